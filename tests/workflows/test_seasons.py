import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.datasets import elnino, sunspots

from bayescount.data.series import as_data
from bayescount.terms.detection import detect_seasons, evident_seasons


def dated(values, freq):
    return as_data(pd.Series(values, index=pd.date_range("1980-01-01", periods=len(values), freq=freq)))


def wave(length, period):
    return np.sin(2 * np.pi * np.arange(length) / period)


@pytest.mark.parametrize(
    ("freq", "length", "periods"),
    [("MS", 72, (12,)), ("W", 200, (52,)), ("D", 1100, (7, 365)), ("D", 1100, (365,)), ("h", 700, (24, 168))],
)
def test_the_calendar_seasons_that_are_there_are_found(freq, length, periods):
    mean = np.exp(2 + 0.4 * sum(wave(length, period) for period in periods))
    assert evident_seasons(dated(np.random.default_rng(0).poisson(mean), freq)) == periods


def test_intermittent_demand_has_no_season_off_the_calendar_and_seldom_one_on_it():
    rng = np.random.default_rng(0)
    demands = rng.poisson(3, (100, 36)) * (rng.random((100, 36)) < 0.3)
    found = [evident_seasons(dated(y, "MS")) for y in demands]
    assert set(found) <= {(), (12,)}
    assert found.count((12,)) <= 11  # 5 expected, with a standard error of 2.2
    assert not any(evident_seasons(as_data(y)) for y in demands)


def test_a_cycle_is_not_a_season():
    cycles = lfilter([1], [1, -1.4, 0.85], np.random.default_rng(0).normal(size=(20, 150)))
    for y in [*cycles, sunspots.load_pandas().data["SUNACTIVITY"].to_numpy()]:
        assert evident_seasons(as_data(y)) == ()


def test_seasons_are_found_without_dates_and_through_gaps():
    y = elnino.load_pandas().data.drop(columns="YEAR").to_numpy().ravel()[:120].copy()
    y[::11] = np.nan
    assert evident_seasons(as_data(y)) == (12,)
    assert evident_seasons(as_data(np.random.default_rng(0).normal(2 * wave(300, 9)))) == (9,)


def test_auto_falls_back_on_the_calendar():
    noise = np.random.default_rng(1).normal(size=60)
    assert evident_seasons(dated(noise, "MS")) == ()
    assert detect_seasons(dated(noise, "MS")) == (12,)
    assert detect_seasons(dated(noise, "YS")) == detect_seasons(dated(noise[:20], "MS")) == ()


@pytest.mark.parametrize("y", [[0.0] * 48, np.arange(48.0), [1.0, 2.0, 1.0], [3.0]])
def test_degenerate_series_have_none(y):
    assert evident_seasons(as_data(y)) == ()
    assert len(y) < 3 or evident_seasons(dated(y, "MS")) == ()


def test_decimal_years_and_opening_hours_are_calendars():
    noise, hours = (
        np.random.default_rng(1).normal(size=110),
        pd.date_range("2024-01-01", periods=240, freq="h"),
    )
    assert detect_seasons(as_data(pd.Series(noise, 1990 + np.arange(110) / 12))) == (12,)
    assert detect_seasons(as_data(pd.Series(noise, hours[(hours.hour >= 8) & (hours.hour < 19)]))) == (11,)
