"""CLS and CML against brute force and statsmodels."""

import itertools

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize

import bayescount as bc

PARAMS = {
    "thresholds": [0.0],
    "intercept": [2.5, 4.0],
    "ar": [[0.6], [0.2]],
    "sigma": [0.7, 1.2],
    "df": 5.0,
    "shape": 6.0,
}
pytestmark = pytest.mark.filterwarnings("ignore:.*is not used", "ignore:The future of z")


def series(noise, n, params=PARAMS):
    z = np.random.default_rng(0).standard_normal(n)
    return bc.TAR(noise).simulate(n, params, threshold_series=z, random_seed=1).to_numpy().copy(), z


def regressions(y, z, thresholds):
    regime = np.searchsorted(thresholds, z[1:])
    return [
        sm.OLS(y[1:][regime == j], sm.add_constant(y[:-1][regime == j])).fit()
        for j in range(len(thresholds) + 1)
    ]


@pytest.mark.parametrize("method", ["cls", "cml"])
def test_the_threshold_search_finds_the_brute_force_optimum(method):
    y, z = series("normal", 40)
    values = np.sort(z[1:])
    cuts = [values[[a - 1, b - 1]] for a, b in itertools.combinations(range(6, 34), 2) if b - a >= 6]
    best = min(
        cuts, key=lambda c: sum(fit.ssr if method == "cls" else -fit.llf for fit in regressions(y, z, c))
    )
    estimate = bc.TAR("normal", regimes=3, orders=1).estimate(y, method, threshold_series=z)
    assert (np.searchsorted(values, estimate.params["thresholds"]) == np.searchsorted(values, best) + 1).all()
    fits = regressions(y, z, best)
    assert estimate.loglik == pytest.approx(sum(fit.llf for fit in fits))
    assert estimate.aic == pytest.approx(2 * 11 - 2 * estimate.loglik)
    np.testing.assert_allclose(estimate.params["intercept"], [fit.params[0] for fit in fits])
    dof = [1.0 if method == "cls" else np.sqrt(fit.df_resid / fit.nobs) for fit in fits]
    np.testing.assert_allclose(
        estimate.stderr["intercept"], [fit.bse[0] * k for fit, k in zip(fits, dof, strict=True)], rtol=1e-4
    )


@pytest.mark.parametrize("noise", ["t", "gamma", "lognormal"])
def test_cml_is_a_maximum_and_finds_the_structure(noise):
    y, z = series(noise, 1200)
    model = bc.TAR(noise, delay=[0, 1])
    estimate = model.estimate(y, "cml", threshold_series=z)
    assert estimate.details == {"regimes": 2, "orders": (1, 1), "delay": 0}
    assert estimate.loglik == pytest.approx(model.loglik(y, estimate.params, threshold_series=z))
    table = estimate.summary().dropna()
    truth = estimate._process.labelled(PARAMS)
    assert (
        all(abs(row.estimate - truth[label]) < 4 * row.stderr for label, row in table.iterrows())
        and len(table) >= 6
    )

    def loss(change):
        moved = {"intercept": change[:2], "sigma": change[2:4], "df": change[4], "shape": change[4]}
        params = {name: value + moved.get(name, 0) for name, value in estimate.params.items()}
        return -model.loglik(y, params, threshold_series=z)

    polished = optimize.minimize(loss, np.zeros(5), method="Nelder-Mead", options={"maxfev": 300})
    assert -polished.fun < estimate.loglik + 1e-4


def test_least_squares_outside_the_gamma_family_is_inadmissible_but_forecasts():
    y, z = series("gamma", 300)
    with pytest.warns(bc.EstimateWarning, match="skewed to the left"):
        estimate = bc.TAR("gamma").estimate(-y, "cls", threshold_series=z)
    assert not estimate.admissible and estimate.params["shape"] < 0 and np.isnan(estimate.loglik)
    with pytest.warns(bc.EstimateWarning, match="nearest valid"):
        assert np.isfinite(estimate.forecast(3).summary().to_numpy()).all()


def test_boundaries_are_named():
    y, z = series("gamma", 300, PARAMS | {"ar": [[0.6], [-0.2]], "intercept": [2.5, 7.0]})
    with pytest.warns(bc.EstimateWarning, match="standard errors do not hold"):
        estimate = bc.TAR("gamma", positive=True, orders=[1, 1]).estimate(y, "cml", threshold_series=z)
    assert "ar[1, 1]" in estimate.boundary and estimate.admissible


def test_values_next_to_gaps_are_left_out_aloud():
    y, z = series("normal", 200)
    y[[50, 199]], z[[100, 199]] = np.nan, np.nan
    with pytest.warns(bc.DataWarning, match="leaves out 2 observed"):
        estimate = bc.TAR("normal", orders=[1, 1]).estimate(y, "cls", threshold_series=z)
    with pytest.warns(bc.DataWarning, match="leaves out 2 observed"):
        assert estimate.model.loglik(y, estimate.params, threshold_series=z) == pytest.approx(estimate.loglik)
    assert estimate.n_obs == 195 and np.isfinite(estimate.forecast(3).summary().to_numpy()).all()


@pytest.mark.filterwarnings("ignore::bayescount.EstimateWarning")
def test_an_inadmissible_positive_estimate_still_forecasts_at_the_series_level():
    y = 40 - series("gamma", 300)[0]
    estimate = bc.TAR("gamma", positive=True, regimes=1).estimate(y, "cls")
    assert not estimate.admissible
    assert estimate.forecast(20).summary()["mean"].iloc[-1] == pytest.approx(y.mean(), rel=0.02)


@pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")
def test_estimates_beside_a_posterior_keep_to_its_priors():
    y, z = series("normal", 200)
    priors = {
        "ar": bc.Prior("Normal", mu=0, sigma=[1, 0.5, 0.25]),
        "thresholds": bc.Prior("Uniform", lower=0.5, upper=1),
    }
    stages = bc.TAR("normal", regimes=2, priors=priors).fit_stages(
        y, threshold_series=z, draws=50, tune=20, progressbar=False, random_seed=0
    )
    assert stages.regimes.beside().loc["thresholds[0]", (slice(None), "estimate")].between(0.5, 1).all()
