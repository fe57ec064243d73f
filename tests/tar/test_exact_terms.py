"""Seasons, drift, sparse lags, covariates with gaps and zeros, against integration that shares no code with the moves.

The priors are read from the `Problem`, whose docstring has the equation that is written out here.
"""

import itertools

import numpy as np
import pytest
import tar_oracle as oracle
from monte_carlo import assert_mean
from scipy import special, stats

import bayescount as bc
from bayescount.data.series import as_data
from bayescount.models.tar.laws.noise import Noise, draw_noise, draw_precision, log_kernel
from bayescount.models.tar.moves.kernel import CarlinChib

DRIFT = {"drift": bc.Prior("LogNormal", mu=-1.3, sigma=0.5)}


def chain(problem, count, start=None):
    draws = CarlinChib(problem).chain(np.random.default_rng(1), lambda: False, start)
    kept = list(itertools.islice(draws, count))
    return {name: np.array([draw[name] for draw in kept]) for name in kept[0]}


def assert_weighted_means(draws, values, log_weights):
    """`draws` are a chain's, and `values` the same quantities at points of the prior, which have these weights."""
    weights = special.softmax(log_weights)
    assert 1 / (weights @ weights) > 150, "the integration must be sharp enough to tell"
    for name, value in values.items():
        mean = weights @ value
        error = np.linalg.norm(weights * (value - mean))
        assert_mean(1.0 * draws[name][None, 100:], mean, exact_error=error, label=name)


def test_drift_and_season_match_the_gaussian_marginal():
    """Given the scales and the orders, the values are jointly normal, and so is each quantity with them."""
    rng, n = np.random.default_rng(2), 34
    y = (
        0.3 * rng.standard_normal(n).cumsum()
        + np.tile([1.0, 0.2, -0.9, 0.0], 9)[:n]
        + 0.8 * rng.standard_normal(n)
    )
    z, priors = rng.permutation(np.arange(n) % 2), oracle.priors("normal") | DRIFT
    model = bc.TAR("normal", thresholds=[0.5], delay=0, lags=[1, 4], season=4, trend="drift", priors=priors)
    problem = model._bind(as_data(y, z)).problem
    prior, shared, x, times = problem.prior, problem.shared_prior, problem.scaled(y), np.arange(4, n)
    u = stats.qmc.Sobol(7, seed=0).random_base2(13).T
    variance, orders = stats.invgamma.ppf(u[:2].T, prior.alpha, scale=prior.beta), (3 * u[2:4].T).astype(int)
    drift, shrinkage = np.exp(stats.norm.ppf(u[4], -1.3, 0.5)) / problem.scale, stats.norm.ppf(u[5:].T)
    own, used = np.column_stack([np.ones(30), x[times - 1], x[times - 4]]), np.arange(3) <= orders[..., None]
    design = np.hstack(
        [own * (z[times, None] == 0), own * (z[times, None] == 1), problem.design.shared[times]]
    )
    means = np.hstack([(used * prior.mean).reshape(-1, 6), np.zeros((len(drift), 3))])
    own_variances = (used * variance[..., None] / prior.precision).reshape(-1, 6)
    variances = np.hstack([own_variances, np.exp(2 * (shared.log_sd + shrinkage @ shared.loading.T))])
    walk = drift[:, None, None] ** 2 * np.minimum.outer(times - 3, times - 3)
    covariance = walk + design * variances[:, None] @ design.T + variance[:, z[times], None] * np.eye(30)
    errors = x[times] - means @ design.T
    solved = np.linalg.solve(covariance, errors[..., None])[..., 0]
    log_weights = -(np.linalg.slogdet(covariance)[1] + np.sum(errors * solved, axis=1)) / 2
    coefficients, level = means + variances * (solved @ design), np.sum(walk[:, -1] * solved, axis=1)

    def quantities(orders, variance, drift, shrinkage, coefficients, level):
        named = {"orders": orders, "variance": variance, "shrinkage": shrinkage, "coefficient": coefficients}
        each = {f"{name} {k}": column for name, values in named.items() for k, column in enumerate(values.T)}
        return each | {"log drift": np.log(drift), "last level": level}

    draws = chain(problem, 2500)
    in_use = draws["scaled_coefficients"] * (np.arange(3) <= draws["orders"][..., None])
    drawn = quantities(
        *(draws[name] for name in ("orders", "scaled_variance", "scaled_drift", "term_shrinkage")),
        np.hstack([in_use.reshape(-1, 6), draws["term_coefficients"]]),
        draws["scaled_level"][:, -1],
    )
    assert_weighted_means(
        drawn, quantities(orders, variance, drift, shrinkage, coefficients, level), log_weights
    )


def from_the_prior(problem, count):
    """The free variables and the gaps of a self-exciting TAR, run forward, and the density of what was observed."""
    rng, prior, design, hurdle = np.random.default_rng(0), problem.prior, problem.design, problem.hurdle
    size, each = (count, problem.max_regimes), np.arange(count)
    variance = prior.beta / rng.standard_gamma(prior.alpha, size)
    orders, shrinkage = (
        rng.integers(2, size=size),
        rng.standard_normal((count, problem.shared_prior.loading.shape[1])),
    )
    coefficients = rng.normal(prior.mean, np.sqrt(variance[..., None] / prior.precision))
    seasonal = rng.normal(0, np.exp(problem.shared_prior.log_sd + shrinkage @ problem.shared_prior.loading.T))
    _, floor, alpha, beta = oracle.SHAPE_PRIORS[problem.noise]
    excess, drift = rng.gamma(alpha, 1 / beta, count), rng.lognormal(-1.3, 0.5, count) / problem.scale
    choice = rng.integers(200, size=(count, len(design.gaps)))
    zero_coefficients = rng.normal(0, hurdle.prior_sd if hurdle else 1, (count, 3))
    noise = oracle.noise_law(problem.noise, floor + excess)
    x, level, total = list(problem.x), np.zeros(count), 0.0
    for t in range(len(x)):
        if t < problem.start:
            x[t] = rng.normal(*problem.first_values[t], count) if np.isnan(x[t]) else np.full(count, x[t])
            continue
        j = np.searchsorted(problem.grid.low, x[t - 1]) if problem.max_regimes > 1 else 0
        level = level + (drift * rng.standard_normal(count) if problem.drift_prior else 0.0)
        own, sigma = coefficients[each, j], np.sqrt(variance[each, j])
        covariates = design.candidates[0, choice[:, 0], :-1] if t in design.gaps else design.covariates[t]
        mean = own[:, 0] + np.sum(own[:, 1:-1] * covariates, axis=1) + seasonal @ design.shared[t] + level
        mean += orders[each, j] * own[:, -1] * problem.scaled(x[t - problem.lags[0]])
        chance = 0.0
        if hurdle:
            first, after_zero, slope = zero_coefficients.T
            chance = special.expit(
                first + np.where(x[t - 1] == 0, after_zero, slope * (x[t - 1] - hurdle.mean) / hurdle.sd)
            )
        if np.isnan(x[t]):
            value = problem.centre + problem.scale * (mean + sigma * noise.rvs(random_state=rng))
            x[t] = np.where(rng.random(count) < chance, 0.0, value)
            continue
        density = np.log1p(-chance) + noise.logpdf((problem.scaled(x[t]) - mean) / sigma) - np.log(sigma)
        total, x[t] = total + (np.log(chance) if hurdle and x[t] == 0 else density), np.full(count, x[t])
    free = {
        "orders": orders,
        "scaled_variance": variance,
        "scaled_coefficients": coefficients,
        "shape_excess": excess,
    }
    free |= {
        "term_coefficients": seasonal,
        "term_shrinkage": shrinkage,
        "scaled_drift": drift,
        "exog_choice": choice,
    }
    free |= {"scaled_level": level[:, None], "zero_coefficients": zero_coefficients}
    return free, np.column_stack([x[t] for t in problem.x_gaps]), total


def assert_matches_the_weighted_prior(problem, sweeps):
    def quantities(free, gaps):
        names = ["orders", "scaled_variance", "scaled_coefficients", "shape_excess"]
        named = {name: free[name] for name in names} | {"gap": gaps, "squared gap": gaps**2}
        if problem.hurdle:
            named |= {"zero": gaps == 0, "zero_coefficients": free["zero_coefficients"]}
        else:
            named |= {name: free[name] for name in ("term_coefficients", "term_shrinkage", "scaled_drift")}
            named["level"] = free["scaled_level"][:, -1]
            named["covariate"] = problem.design.candidates[0, free["exog_choice"][:, 0], 0]
        flat = {name: values.reshape(len(gaps), -1).T for name, values in named.items()}
        return {f"{name} {k}": column for name, values in flat.items() for k, column in enumerate(values)}

    free, gaps, log_weights = from_the_prior(problem, 200_000)
    draws = chain(problem, sweeps)
    assert_weighted_means(quantities(draws, problem.gap_values(draws)), quantities(free, gaps), log_weights)


@pytest.mark.parametrize("noise", ["t", "gamma"])
def test_every_term_and_gaps_match_the_weighted_prior(noise):
    y = np.array([np.nan, 1.1, -0.4, 1.6, 0.1, np.nan, np.nan, 2.9, 0.3, 1.9, 1.2, 2.6, 0.4, np.nan])
    covariate = np.array([0.3, 1.0, -1.0, 0.5, 0.2, 1.1, -0.6, np.nan, -1.4, 0.0, 0.9, 1.3, -0.8, 0.1])
    priors = oracle.priors(noise, covariate=True) | DRIFT
    model = bc.TAR(noise, regimes=1, lags=[2], season=2, trend="drift", priors=priors)
    assert_matches_the_weighted_prior(model._bind(as_data(y, None, covariate)).problem, 2000)


@pytest.mark.parametrize("noise", ["t", "gamma"])
def test_zeros_and_gaps_that_decide_regimes_match_the_weighted_prior(noise):
    y = np.array(
        [
            0.9,
            0.0,
            0.0,
            1.4,
            0.5,
            np.nan,
            np.nan,
            0.0,
            0.7,
            1.9,
            1.2,
            0.3,
            np.nan,
            1.6,
            1.5,
            0.2,
            1.1,
            1.3,
            0.4,
            0.6,
            1.8,
        ]
    )
    model = bc.TAR(noise, thresholds=[1.0], max_order=1, zeros=True, priors=oracle.priors(noise))
    assert_matches_the_weighted_prior(model._bind(as_data(y)).problem, 2000)


@pytest.mark.parametrize("noise", ["t", "gamma"])
def test_a_chain_starts_from_a_draw_given_a_shorter_series(noise, monkeypatch):
    params = {
        "thresholds": [0.5],
        "intercept": [1.5, -1.0],
        "ar": [[0.3], [0.2]],
        "sigma": 0.5,
        oracle.SHAPE_PRIORS[noise][0]: 5,
    }
    y = bc.TAR(noise).simulate(90, params, random_seed=1).to_numpy().copy()
    y[[20, 85]] = np.nan
    model = bc.TAR(noise, season=3, trend="drift", max_order=1)
    short = model._bind(as_data(y[:80]))
    free = chain(short.problem, 30)
    start = {name: values[-1] for name, values in (free | CarlinChib(short.problem).derived(free)).items()}
    problem = model._bind(as_data(y), short.decided).problem
    monkeypatch.setattr(CarlinChib, "_sweep", lambda self, rng, data, state, tuning: state)
    first = {name: values[0] for name, values in chain(problem, 1, start).items()}
    cuts = start["regimes"] - 1
    assert first["regimes"] == start["regimes"] > 1
    assert np.array_equal(first["threshold_position"][:cuts] // 1, start["threshold_position"][:cuts] // 1)
    assert first["y_missing"][0] == pytest.approx(start["y_missing"][0])
    assert first["shape_excess"] == pytest.approx(start["shape_excess"])
    np.testing.assert_allclose(first["term_coefficients"], start["term_coefficients"])
    np.testing.assert_allclose(first["scaled_level"][:79], start["scaled_level"])


def test_an_unknown_noise_code_is_an_error():
    rng, noise = np.random.default_rng(0), Noise(7, 3.0)
    for call in (
        lambda: log_kernel(noise, 0.0),
        lambda: draw_noise(rng, noise),
        lambda: draw_precision(rng, noise, 1.0),
    ):
        with pytest.raises(ValueError, match="No noise law"):
            call()
