import pandas as pd
import pytest

import bayescount as bc


@pytest.fixture
def quick():
    return {"draws": 150, "tune": 100, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}


@pytest.fixture
def counts():
    """Ten years of months."""
    y = bc.INAR().simulate(120, {"alpha": 0.6, "lam": 2}, random_seed=1).astype(float)
    return y.set_axis(pd.date_range("2010-01-01", periods=120, freq="MS"))


@pytest.fixture
def driven():
    """A positive series whose regime is set by another, and that other."""
    z = bc.TAR(noise="normal").simulate(160, {"intercept": [0], "ar": [[0.5]], "sigma": [1]}, random_seed=1)
    params = {"thresholds": [0.0], "intercept": [0.5, 1.5], "ar": [[0.5], [0.5]], "sigma": [0.3, 0.3]}
    return bc.TAR(noise="lognormal").simulate(160, params, threshold_series=z, random_seed=2), z
