"""The likelihood, the simulator and the moments against independent computations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from latent.reference import DESIGNS, Cloud, as_rows, design, riemann_filter
from scipy import special, stats

import bayescount as bc
from bayescount.data.series import as_data
from bayescount.models.latent.layout import is_stable, log_gamma_moments


def gappy(model, params, n=30):
    y = model.simulate(n, params, random_seed=1).to_numpy(float)
    y[[0, 7, 8, 9]] = np.nan
    return y


@pytest.mark.parametrize("name", DESIGNS)
def test_the_likelihood_matches_a_bootstrap_particle_filter(name):
    model, params = design(name)
    y, rng = gappy(model, params), np.random.default_rng(2)
    runs = np.array([Cloud(model, as_rows(params), 4000, rng, steps=30).filter(y) for _ in range(20)])
    totals = runs.sum(axis=1)
    assert abs(model.loglik(y, params) - totals.mean()) < 4.5 * stats.sem(totals)

    process = model._bind(as_data(y))
    pointwise = process.log_likelihood(process.as_draws(params, 20), rng)
    errors = np.hypot(stats.sem(runs), stats.sem(pointwise))
    assert (np.abs(pointwise.mean(axis=0) - runs.mean(axis=0)) < 5 * errors).all()


@pytest.mark.parametrize(
    ("params", "low", "high"),
    [
        ({"intercept": 0.2, "slope": [0.5, -0.5], "thresholds": 0.0, "sigma": 1.0}, -9, 8),
        ({"intercept": 8.0, "slope": [0.7, -0.3], "thresholds": 8.1, "sigma": 0.2}, 5.5, 9.6),
        ({"intercept": 11.5, "slope": [0.9, 0.5], "thresholds": 11.5, "sigma": 0.03}, 11, 11.8),
        ({"intercept": 2.0, "slope": [-1.4, 0.3], "thresholds": 2.0, "sigma": 0.3}, -0.5, 6.5),
    ],
)
def test_the_likelihood_matches_a_fine_grid_from_sparse_to_huge_counts(params, low, high):
    model = bc.LatentSETAR()
    y = gappy(model, params)
    assert model.loglik(y, params) == pytest.approx(riemann_filter(y, params, low, high, 1200), abs=1e-3)


def test_an_outlier_is_scored_exactly():
    params = {"intercept": 1.0, "slope": [0.5, 0.2], "thresholds": 1.0, "sigma": 0.4}
    y = np.array([3, 2, 4, 150, 3, 0, 2.0])
    exact = riemann_filter(y, params, -3, 7, 1200)
    assert bc.LatentSETAR().loglik(y, params) == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("name", ["sparse", "negbinomial gamma", "three sigmas"])
def test_the_quick_rule_of_the_pointwise_likelihood_is_close_to_the_precise_one(name):
    model, params = design(name)
    y = gappy(model, params, 500)
    process = model._bind(as_data(y))
    quick = process.log_likelihood(process.as_draws(params, 1), np.random.default_rng(0)).sum()
    assert quick == pytest.approx(model.loglik(y, params), abs=0.02)


@given(
    st.floats(-0.9, 0.9), st.floats(-0.9, 0.9), st.floats(0.05, 0.3), st.sampled_from(["lognormal", "gamma"])
)
def test_the_next_count_has_a_proper_law(low, high, sigma, noise):
    model = bc.LatentSETAR(noise=noise)
    params = {"intercept": -1.5, "slope": [low, high], "thresholds": -1.5, "sigma": sigma}
    before = model.loglik([1, 0], params)
    total = sum(np.exp(model.loglik([1, 0, count], params) - before) for count in range(25))
    assert total == pytest.approx(1, abs=1e-5)


@given(st.lists(st.floats(-1.5, 1.5), min_size=1, max_size=5))
def test_stability_is_that_of_the_roots(coefficients):
    layout = bc.LatentSETAR(regimes=1, order=len(coefficients))._parameters().layout
    radius = np.abs(np.roots([1, *np.negative(coefficients)])).max(initial=0)
    assert abs(radius - 1) < 1e-6 or is_stable(layout, np.r_[0.0, coefficients], 0, coefficients[0]) == (
        radius < 1
    )


@given(st.floats(0.01, 1e5))
def test_the_moments_of_gamma_noise(shape):
    exact = special.digamma(shape) - np.log(shape), float(special.polygamma(1, shape))
    assert log_gamma_moments(shape) == pytest.approx(exact, rel=1e-7)


def test_moments_of_a_linear_process_have_their_closed_form():
    params = {"intercept": 0.5, "slope": 0.7, "sigma": 0.6, "dispersion": 4}
    spread = 0.6**2 / (1 - 0.7**2)
    mean = np.exp(0.5 / 0.3 + spread / 2)
    variance = mean + mean**2 * (np.exp(spread) * 1.25 - 1)
    exact = [mean, variance, variance / mean, mean**2 * np.expm1(0.7 * spread) / variance]
    assert bc.LatentSETAR("negbinomial", regimes=1).moments(params).tolist() == pytest.approx(exact, rel=1e-5)
    simulated = bc.LatentSETAR("negbinomial", regimes=1, order=2).moments(params | {"ar": 0})
    assert simulated.tolist() == pytest.approx(exact, rel=0.03)


def test_moments_under_gamma_noise_are_the_product_of_its_fractional_moments():
    model, powers = bc.LatentSETAR(regimes=1, noise="gamma"), 0.5 ** np.arange(60)
    moments = model.moments({"intercept": 0, "slope": 0.5, "sigma": 1})
    mean, square = special.gamma(1 + powers).prod(), special.gamma(1 + 2 * powers).prod()
    assert moments[["mean", "variance"]].tolist() == pytest.approx([mean, mean + square - mean**2], rel=1e-4)
    assert model.moments({"intercept": 0, "slope": -0.6, "sigma": 1})["variance"] == np.inf


@pytest.mark.parametrize("name", [name for name in DESIGNS if name != "drift"])
def test_simulated_counts_follow_the_law(name):
    model, params = design(name)
    y = model.simulate(100_000, params, random_seed=3).to_numpy().reshape(50, -1)
    cloud = Cloud(model, as_rows(params), 30_000, np.random.default_rng(4), steps=30)
    first, second = cloud.step(), cloud.step()
    for seen, exact in [
        (y == 0, cloud.pmf(0, first)),
        ((y[:, :-1] == 1) & (y[:, 1:] == 4), cloud.pmf(1, first) * cloud.pmf(4, second)),
    ]:
        assert abs(seen.mean() - exact.mean()) < 4 * np.hypot(stats.sem(seen.mean(axis=1)), stats.sem(exact))


@pytest.mark.parametrize("name", ["sparse", "negbinomial gamma", "drift", "mixture"])
def test_the_one_step_law_agrees_with_the_likelihood(name):
    model, params = design(name)
    process, rng = model._bind(as_data(gappy(model, params))), np.random.default_rng(5)
    draws = process.as_draws(params, 20)
    law = process.one_step(draws, rng)
    exact = np.exp(process.log_likelihood(draws, rng)).mean(axis=0)
    assert (np.abs(law.cdf - law.cdf_below - exact) < 4 * np.sqrt(exact * (1 - exact) / 8000)).all()


@pytest.mark.parametrize("name", ["three sigmas", "order 3, delay 2", "drift", "mixture"])
@pytest.mark.parametrize("distinct", [False, True])
def test_a_forecast_after_a_longer_history_filters_forward(name, distinct):
    model, params = design(name)
    y, rng = np.r_[gappy(model, params), 14, 12, np.nan], np.random.default_rng(6)
    process = model._bind(as_data(y[:20]))
    draws = dict(process.as_draws(params, 2000))
    draws["sigma"] = draws["sigma"] * (1 + distinct * 1e-9 * rng.random(draws["sigma"].shape))
    paths = process.forecast(draws, as_data(y).extended(2), 2, rng).draws
    cloud = Cloud(model, as_rows(params), 40_000, rng, steps=10)
    cloud.filter(y if name == "drift" else y[-15:])
    for column in paths.T:
        assert abs(column.mean() - cloud.step().mean()) < 4 * stats.sem(column)


def test_the_one_step_law_of_large_counts_keeps_its_far_tails():
    model, params = bc.LatentSETAR(regimes=1), {"intercept": 14.0, "slope": [0.0], "sigma": 0.4}
    deviates = np.random.default_rng(0).standard_normal(2000)
    deviates[[100, 200, 300]] = 4.5, -4.5, 7.0
    process = model._bind(as_data(np.rint(np.exp(14 + 0.4 * deviates))))
    law = process.one_step(process.as_draws(params, 100), np.random.default_rng(1))
    np.testing.assert_allclose(stats.norm.ppf(law.cdf), deviates, atol=0.45)
    np.testing.assert_allclose(stats.norm.ppf(law.cdf[[100, 200, 300]]), [4.5, -4.5, 7.0], atol=0.1)
