"""Maximum likelihood and the paper's quasi maximum likelihood."""

import numpy as np
import pytest
from latent.reference import design
from scipy import linalg, optimize, stats

import bayescount as bc
from bayescount.models.latent.estimators.kalman import gaussian_scores, kalman_filter, kalman_smoother
from bayescount.models.latent.layout import CONSTANT, LAG, PRECISION, WEIGHT
from bayescount.models.latent.parameters import read_params


def z_scores(estimate, params):
    summary = estimate.summary()
    return (summary["estimate"] - np.hstack([params[name] for name in estimate.params])) / summary["stderr"]


def test_the_kalman_smoother_matches_dense_gaussian_conditioning():
    model, params = design("mixture")
    table, z = (
        model._parameters().tables(read_params(model._parameters(), params))[0],
        np.array([0.3, 2.0, np.nan, 1.1, -0.5, 1.7]),
    )
    regimes = np.zeros((len(z), 2), np.int64)
    predictions, variances, states, covariances = kalman_filter(
        table, z, 0.4, np.array([1, 0.7]), regimes, True
    )
    kalman_smoother(table, z - predictions, variances, states, covariances, regimes)
    assert set(regimes[:, 0]) == {0, 1}

    size = 2 * (len(z) + 2)  # two components, and two values before the first
    links, shifts, noise, loadings = np.eye(size), np.ones(size), np.full(size, 0.7), np.zeros((len(z), size))
    for t, k in np.ndindex(regimes.shape):
        row, i = table[k, regimes[t, k]], 2 * (t + 2) + k
        links[i, [i - 2, i - 4]] = -row[LAG + 1 :]
        shifts[i], noise[i], loadings[t, i] = row[CONSTANT], 1 / row[PRECISION], row[WEIGHT]
    seen, inverse = ~np.isnan(z), np.linalg.inv(links)
    mean, covariance, loadings = inverse @ shifts, inverse * noise @ inverse.T, loadings[seen]
    law = stats.multivariate_normal(loadings @ mean, loadings @ covariance @ loadings.T + 0.4 * np.eye(5))
    assert gaussian_scores(z, predictions, variances).sum() == pytest.approx(law.logpdf(z[seen]))
    gain = covariance @ loadings.T @ np.linalg.inv(law.cov)
    mean, covariance = mean + gain @ (z[seen] - law.mean), covariance - gain @ loadings @ covariance
    for t in range(len(z)):
        at = 2 * (t + 2) + np.array([0, 1, -2, -1, -4, -3])
        assert states[t, 0] == pytest.approx(mean[at])
        assert covariances[t] == pytest.approx(covariance[np.ix_(at, at)])


def test_em_reaches_the_gaussian_maximum_of_a_linear_model():
    model = bc.LatentSETAR(regimes=1)
    y = model.simulate(120, {"intercept": 0.4, "slope": 0.8, "sigma": 0.4}, random_seed=1)
    estimate, z, t = model.estimate(y, "qml", offset=0.5), np.log(y.to_numpy() + 0.5), np.arange(1, 121)

    def cost(v):
        intercept, slope, sigma, error = v
        spread = linalg.toeplitz(slope ** (t - 1), np.zeros(120))
        mean = intercept * spread.sum(axis=1) + slope**t * z.mean()
        covariance = sigma**2 * spread @ spread.T + z.var() * np.outer(slope**t, slope**t)
        root = np.linalg.cholesky(covariance + error**2 * np.eye(120))
        return (
            np.log(root.diagonal()).sum()
            + np.sum(linalg.solve_triangular(root, z - mean, lower=True) ** 2) / 2
        )

    best = optimize.minimize(cost, [0.4, 0.7, 0.4, 0.4], bounds=[(0.05, 0.95)] * 4).x
    assert estimate.summary()["estimate"].tolist() == pytest.approx(best[:3], abs=2e-3)
    assert estimate.details["error_variance"] == pytest.approx(best[3] ** 2, abs=2e-3)


@pytest.mark.filterwarnings("ignore::bayescount.BayescountWarning")
@pytest.mark.parametrize("method", ["qml", "ml"])
def test_standard_errors_match_the_spread_of_the_estimates(method):
    model, params = bc.LatentSETAR(regimes=1), {"intercept": 1.0, "slope": 0.7, "sigma": 0.3}
    series = (model.simulate(200, params, random_seed=seed) for seed in range(20))
    scores = np.array([z_scores(model.estimate(y, method), params) for y in series])
    assert np.abs(np.sqrt(np.nanmean(scores**2, axis=0)) - 1).max() < 4 / np.sqrt(2 * 20)


@pytest.mark.parametrize("name", ["sparse", "negbinomial gamma"])
def test_maximum_likelihood_is_a_maximum_near_the_truth(name):
    model, params = design(name)
    y = model.simulate(400, params, random_seed=2).to_numpy(float)
    y[50:55] = np.nan
    estimate = model.estimate(y, "ml")
    assert estimate.loglik == model.loglik(y, estimate.params) > model.loglik(y, params)
    assert estimate.n_obs == 395 and (z_scores(estimate, params).abs() < 4).all()
    for key, factor in ((key, factor) for key in params for factor in (0.97, 1.03)):
        assert model.loglik(y, estimate.params | {key: estimate.params[key] * factor}) < estimate.loglik


@pytest.mark.filterwarnings("ignore::bayescount.EstimateWarning")
@pytest.mark.parametrize(
    ("arguments", "params"),
    [
        ({}, {"intercept": 6, "slope": [0.7, -0.5], "thresholds": 6, "sigma": 0.4}),
        (
            {"order": 2, "delay": 2, "noise": "gamma", "regime_sigma": True},
            {"intercept": 4.2, "slope": [0.3, -0.6], "thresholds": 6.8, "ar": 0.4, "sigma": [0.3, 0.35]},
        ),
        (
            {"components": 2, "regimes": 1},
            {"intercept": [0.6, 9], "slope": [0.9, -0.5], "sigma": 0.5, "weights": [0.4, 0.6]},
        ),
    ],
    ids=["threshold", "order 2", "mixture"],
)
def test_qml_recovers_the_parameters_from_large_counts(arguments, params):
    model = bc.LatentSETAR(**arguments)
    estimate = model.estimate(model.simulate(1200, params, random_seed=3), "qml")
    assert estimate.admissible and 0 < estimate.details["offset"] <= 1
    assert (z_scores(estimate, params).abs() < 4).all()
    assert (estimate.stderr["slope"] < 0.15).all()


def test_an_explosive_qml_estimate_is_returned_as_it_is_and_still_forecasts():
    y = np.round(np.exp(1.04 ** np.arange(60)))
    with pytest.warns(bc.BayescountWarning) as caught:
        estimate = bc.LatentSETAR(regimes=1).estimate(y, "qml")
    assert any("not stationary" in str(warning.message) for warning in caught)
    assert not estimate.admissible and estimate.params["slope"][0] > 1 and np.isnan(estimate.loglik)
    with pytest.warns(bc.EstimateWarning, match="nearest valid"):
        assert (estimate.forecast(2, random_seed=1).draws >= 0).all()


def test_exact_maximum_likelihood_names_the_method_for_higher_orders():
    with pytest.raises(bc.DataError, match="order 1.*qml"):
        bc.LatentSETAR(order=2).estimate(np.arange(40) % 7, "ml")
