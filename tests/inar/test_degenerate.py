"""Series on which a parameter drops out of the likelihood, or an estimate runs off to a limit."""

import numpy as np
import pytest

import bayescount as bc

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.BayescountWarning")


def test_a_low_regime_of_zeros_is_not_a_threshold():
    y = bc.INAR().simulate(3000, {"alpha": 0.8, "lam": 0.1}, random_seed=1)
    fit = bc.ThresholdINAR().fit(y, draws=200, tune=100, chains=2, random_seed=1, progressbar=False)
    assert fit.idata.posterior["thresholds"].min() >= 1 and fit.structure().regimes[2] < 0.3


def test_an_underdispersed_negative_binomial_estimate_forecasts_as_poisson():
    y = bc.INAR().simulate(200, {"alpha": 0.5, "lam": 3}, random_seed=17)
    estimate = bc.INAR("negbinomial").estimate(y, "cls")
    assert estimate.params["dispersion"] < 0 and not estimate.admissible
    poisson = bc.INAR().estimate(y, "cls").forecast(3).summary()
    np.testing.assert_allclose(estimate.forecast(3).summary(), poisson, rtol=1e-5)


@pytest.mark.parametrize("n", [10, 11])
def test_a_straight_line_has_no_geometric_mean(n):
    estimate = bc.GeometricINAR().estimate(np.arange(n), "cls")
    assert not estimate.admissible and estimate.forecast(1).summary()["median"].item() == n - 1


def test_a_season_of_zeros_spares_the_other_standard_errors():
    y = bc.INAR(period=3).simulate(300, {"alpha": 0.4, "lam": 3}, random_seed=1).to_numpy().copy()
    y[::3] = 0
    estimate = bc.INAR(period=3).estimate(y, "cml")
    assert "alpha[1]" in estimate.boundary
    assert estimate.stderr["lam"][1] == pytest.approx(np.sqrt(y[1::3].mean() / 100), rel=1e-3)
