import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.datasets import elnino, sunspots

import bayescount as bc
from bayescount.data.series import as_data
from bayescount.terms.detection import calendar_period


@pytest.mark.parametrize("period", [2, 3, 4, 7, 12, 52])
def test_a_period_is_found_under_a_trend_autocorrelation_and_gaps(period):
    rng, time = np.random.default_rng(period), np.arange(520)
    y = 3 * np.cos(2 * np.pi * time / period) + 0.02 * time + lfilter([1], [1, -0.5], rng.normal(size=520))
    y[rng.choice(520, 40)] = np.nan
    assert bc.find_period(y) == bc.find_period(1e-9 * y) == period


def test_the_period_beats_its_stronger_overtone():
    angle = 2 * np.pi * np.arange(240) / 12
    assert (
        bc.find_period(np.cos(angle) + 2 * np.cos(2 * angle) + np.random.default_rng(0).normal(size=240))
        == 12
    )


def test_an_exact_pattern_has_its_shortest_period():
    assert bc.find_period([1, 5, 2] * 20) == 3


@pytest.mark.parametrize("slope", [-0.5, 0, 0.7, 1])
def test_autoregressions_seldom_have_one(slope):
    series = lfilter([1], [1, -slope], np.random.default_rng(5).normal(size=(40, 120)))
    assert sum(bc.find_period(y) > 1 for y in series) <= 6  # 2 expected, with a standard error of 1.4


@pytest.mark.parametrize("y", [[7] * 50, range(50), [1, 2, 1]])
def test_degenerate_series_have_none(y):
    assert bc.find_period(list(y)) == 1


def test_known_cycles():
    assert bc.find_period(sunspots.load_pandas().data["SUNACTIVITY"]) == 11
    assert bc.find_period(elnino.load_pandas().data.drop(columns="YEAR").to_numpy().ravel()) == 12


def test_the_claims_series_has_the_period_that_liu_found(data_dir):
    assert bc.find_period(pd.read_csv(data_dir / "wcb_cuts.csv")["claims"]) == 12


def test_a_cycle_between_two_whole_periods_is_not_doubled():
    y = np.cos(2 * np.pi * np.arange(200) / 9.52) + np.random.default_rng(0).normal(0, 0.3, 200)
    assert bc.find_period(y) == 10


@pytest.mark.parametrize(
    ("freq", "period"), [("MS", 12), ("QE", 4), ("W-SAT", 52), ("D", 7), ("B", 5), ("h", 24), ("YS", None)]
)
def test_calendar_periods(freq, period):
    y = pd.Series(1.0, index=pd.date_range("2020-01-01", periods=30, freq=freq))
    assert calendar_period(as_data(y)) == period
