"""The forms of input, followed through to a fit and its forecast."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescount as bc

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")

QUICK = {"draws": 20, "tune": 10, "chains": 1, "random_seed": 1, "progressbar": False}


def test_every_container_gives_the_same_fit():
    values = np.random.default_rng(0).poisson(4, 30).astype(float)
    values[5] = np.nan
    saturdays = pd.DatetimeIndex(list(pd.date_range("2020-01-04", periods=30, freq="7D")))
    dated = pd.Series(values, index=saturdays).astype("Int64")
    forms = [list(values), np.ma.masked_invalid(values), xr.DataArray(values), dated.to_frame(), dated[::-1]]
    expected = bc.INAR().fit(values, **QUICK).forecast(2).draws
    for form in forms:
        found = bc.INAR().fit(form, **QUICK).forecast(2)
        np.testing.assert_array_equal(found.draws, expected)
    assert list(found.summary().index) == list(pd.to_datetime(["2020-08-01", "2020-08-08"]))


@pytest.mark.filterwarnings("ignore::bayescount.EstimateWarning")
def test_a_yearly_peak_stays_in_its_week_across_week_53():
    weeks = pd.date_range("2015-03-02", "2022-02-21", freq="W-MON")  # 2015 and 2020 have 53
    peaks = weeks.isocalendar().week.to_numpy() == 10
    y = pd.Series(np.random.default_rng(0).poisson(np.where(peaks, 60, 3)), index=weeks)
    fit = bc.INAR(period=52, pooled=False).fit(y, **QUICK)
    assert len(fit.series) == len(y)
    assert fit.summary()["mean"].idxmax() == "lam[9]"
    assert fit.forecast(4).summary()["mean"].idxmax() == pd.Timestamp.fromisocalendar(2022, 10, 1)
