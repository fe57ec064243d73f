"""Terms and an inferred threshold, against importance sampling, quadrature and closed forms."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from latent.reference import Cloud, design, riemann_filter
from monte_carlo import assert_mean
from scipy import stats

import bayescount as bc
from bayescount.data.series import as_data
from bayescount.models.latent.quadrature import QUICK, exact_scores

QUIET = {"cores": 1, "progressbar": False, "random_seed": 1}
SHORT = QUIET | {"draws": 150, "tune": 100, "chains": 2}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning", "error::RuntimeWarning")
PRIORS = {
    "intercept": bc.Prior("Normal", mu=0.8, sigma=0.4),
    "slope": bc.Prior("Uniform", lower=-0.6, upper=0.8),
    "thresholds": bc.Prior("Normal", mu=1, sigma=0.5),
}


def assert_weighted_means(drawn, exact, weights):
    weights = weights / weights.sum()
    for label, power in product(exact, (1, 2)):
        values, draws = ((v[label] - (power - 1) * weights @ exact[label]) ** power for v in (exact, drawn))
        error = np.sqrt(weights**2 @ (values - weights @ values) ** 2)
        assert_mean(draws.reshape(2, -1), weights @ values, exact_error=error, label=f"{label}^{power}")


@pytest.mark.parametrize("trend", ["linear", "drift"])
def test_all_terms_with_gaps_and_an_inferred_threshold_match_importance_sampling(trend):
    y, x, exposure = np.array(
        [[1, 0, 9, np.nan, 3, 12], [1, 0, np.nan, np.nan, 3, 2.5], [1, 2, 2, 1, np.nan, 3]]
    )
    priors = PRIORS | {
        "variance": bc.Prior("Gamma", alpha=3, beta=8),
        "coef": bc.Prior("Normal", mu=0.1, sigma=0.3),
    }
    priors |= {"drift": bc.Prior("LogNormal", mu=-1.5, sigma=0.4)} if trend == "drift" else {}
    model = bc.LatentSETAR(regimes=None, regime_sigma=True, season=3, trend=trend, priors=priors)
    fit = model.fit(y, exog=x, exposure=exposure, draws=2000, tune=250, chains=2, **QUIET)
    process, draws, rng, count = (
        fit._posterior.process,
        fit._posterior.draws,
        np.random.default_rng(1),
        150_000,
    )
    terms, regimes = process.terms, np.repeat([1, 2], count // 2)
    params = {
        "intercept": rng.normal(0.8, 0.4, (count, 1)),
        "slope": rng.uniform(-0.6, 0.8, (count, 2)),
        "thresholds": rng.normal(1, 0.5, (count, 1)),
        "sigma": np.sqrt(rng.gamma(3, 1 / 8, (count, 2))),
    } | ({"drift": rng.lognormal(-1.5, 0.4, (count, 1))} if trend == "drift" else {})
    shared, coef = terms.prior_draws(count, rng), rng.normal(0.1, 0.3, count)
    inputs = np.tile(np.column_stack([x, np.log(exposure)]), (count, 1, 1))
    choices = rng.integers(200, size=(count, 3))
    inputs[:, 2:5] = terms.design.candidates[np.arange(3), choices] * terms.scale + terms.centre
    angles, slope = 2 * np.pi * np.arange(6) / 3, shared.get("trend", np.zeros(count))
    effect = coef[:, None] * inputs[..., 0] + inputs[..., 1] + slope[:, None] * np.arange(6)
    effect += shared["seasonal"] @ [np.cos(angles), np.sin(angles)]
    means = []
    for number in (1, 2):
        own = {name: values[regimes == number] for name, values in params.items()}
        cloud = Cloud(bc.LatentSETAR(regimes=number, regime_sigma=True), own, count // 2, rng, steps=20)
        means.append([cloud.step() for _ in y])
    means = np.hstack(means).T * np.exp(effect)
    weights = np.nanprod(stats.poisson.pmf(y, means), axis=1)

    exact = process.labelled(
        params
        | shared
        | {"coef": coef[:, None]}
        | {k: params[k][:, 0] for k in {"intercept", "drift"} & set(params)},
        1,
    )
    drawn, log_means = process.labelled(draws, 1), np.log(process.mean_path(draws, rng))
    exact["regimes"], drawn["regimes"] = regimes, draws["regimes"]
    for gap, column in ((0, 0), (2, 1)):
        values = terms.design.candidates[gap, :, column]
        exact[f"input {gap}"], drawn[f"input {gap}"] = (
            values[choices[:, gap]],
            values[draws["exog_choice"][:, gap]],
        )
    for t in (1, 2, 3):
        exact[t], drawn[t] = np.log(means[:, t]), log_means[:, t]
    assert_weighted_means(drawn, exact, weights)


def test_the_probability_of_a_threshold_matches_quadrature():
    exposure, truth = (
        np.tile([1.0, 3.0], 10),
        {"intercept": 1.2, "slope": [0.8, -0.6], "thresholds": 0.7, "sigma": 0.6},
    )
    y = bc.LatentSETAR().simulate(20, truth, exposure=exposure, random_seed=8).to_numpy(float)
    priors = PRIORS | {
        "intercept": bc.Prior("Normal", mu=1, sigma=0.15),
        "sigma": bc.Prior("Uniform", lower=0.5, upper=0.7),
    }
    legendre, hermite = np.polynomial.legendre.leggauss, np.polynomial.hermite_e.hermegauss
    rules = [
        (hermite(5), 1, 0.15),
        (legendre(2), 0.6, 0.1),
        *[(legendre(7), 0.1, 0.7)] * 2,
        (hermite(7), 1, 0.5),
    ]

    def evidence(regimes):
        used = rules[: 1 + 2 * regimes]
        points = np.array(list(product(*(middle + half * nodes for (nodes, _), middle, half in used))))
        weights = np.prod(list(product(*(w / w.sum() for (_, w), _, _ in used))), axis=1)
        named = {
            "intercept": points[:, 0],
            "sigma": points[:, 1],
            "slope": points[:, 2:4],
            "thresholds": points[:, 4:],
        }
        tables = bc.LatentSETAR(regimes=regimes)._parameters().tables(named)
        return weights @ np.exp([exact_scores(table, y, np.log(exposure), QUICK).sum() for table in tables])

    chance = 1 / (1 + evidence(1) / evidence(2))
    fit = bc.LatentSETAR(regimes=None, priors=priors).fit(y, exposure=exposure, draws=2000, chains=2, **QUIET)
    assert 0.15 < abs(chance - 0.5) < 0.45
    assert_mean(fit._posterior.draws["regimes"].reshape(2, -1) == 2, chance)


@pytest.mark.parametrize(("slopes", "regimes"), [([0.5, 0.5], 1), ([0.8, -0.6], 2)])
def test_the_summary_is_that_of_the_likeliest_number_of_regimes(slopes, regimes):
    y = bc.LatentSETAR().simulate(
        300, {"intercept": 4, "slope": slopes, "thresholds": 4, "sigma": 0.4}, random_seed=3
    )
    fit, fixed = (bc.LatentSETAR(regimes=number).fit(y, **SHORT) for number in (None, regimes))
    ours, theirs = fit.summary(), fixed.summary()
    assert fit.structure().regimes[regimes] > 0.7 and "probability" in ours.attrs["conditional_on"]
    assert (
        ours.index.equals(theirs.index) and ((ours["mean"] - theirs["mean"]).abs() < 0.5 * theirs["sd"]).all()
    )
    assert fit.regime_probabilities().shape == (300, regimes) and "specified" not in str(fixed.structure())


def test_the_likelihood_with_terms_matches_a_fine_grid():
    (_, params), t = design("sparse"), np.arange(24)
    inputs = {"exog": 2000 + np.sin(t), "exposure": 1.0 + t % 5}
    terms = {"coef": 0.001, "trend": -0.05, "seasonal": [0.3, -0.4]}
    effect = (
        0.001 * inputs["exog"]
        + np.log(inputs["exposure"])
        - 0.05 * t
        + 0.5 * np.cos(np.pi * t / 3 + np.arctan(4 / 3))
    )
    model = bc.LatentSETAR(season=6, trend="linear")
    y = model.simulate(24, params | terms, **inputs, random_seed=1).mask(t == 7)
    exact = riemann_filter(y, params, -9, 8, 1000, effect)
    assert model.loglik(y, params | terms, **inputs) == pytest.approx(exact, abs=1e-3)


PARAMS = {
    "intercept": 1.0,
    "slope": 0.5,
    "sigma": 0.3,
    "coef": [0.4],
    "trend": -0.004,
    "seasonal": [0.3, -0.2],
}
SEASONAL = bc.LatentSETAR(regimes=1, season=3, trend="linear")
INPUTS = {"exog": np.random.default_rng(1).normal(2, 1, 150), "exposure": 1.0 + np.arange(150) % 7}


@pytest.fixture(scope="module")
def series():
    return SEASONAL.simulate(150, PARAMS, **INPUTS, random_seed=2)


@pytest.mark.parametrize("method", ["qml", "ml"])
def test_the_estimators_agree_with_the_truth_and_the_posterior(series, method):
    estimate, posterior = (
        SEASONAL.estimate(series, method, **INPUTS),
        SEASONAL.fit(series, **INPUTS, **SHORT).summary(),
    )
    table = estimate.summary()
    assert ((table.estimate - np.hstack(list(PARAMS.values()))).abs() < 3.5 * table.stderr).all()
    # QML also fits the variance of ln(y + offset) about the path, which blurs the intercept, slope and sigma.
    assert (table.stderr / posterior["sd"])[3 * (method == "qml") :].between(0.7, 1.5).all()
    assert estimate.loglik == pytest.approx(SEASONAL.loglik(series, estimate.params, **INPUTS))


def test_units_change_no_conclusion(series):
    other = {"exog": 1e9 + 1e3 * INPUTS["exog"], "exposure": 1e-6 * INPUTS["exposure"]}
    model = bc.LatentSETAR(regimes=None, season=3)
    first, second = (model.fit(series, **inputs, **SHORT | {"draws": 400}) for inputs in (INPUTS, other))
    for name, unit in (("coef", 1e3), ("regimes", 1), ("sigma", 1), ("centred_thresholds", 1)):
        ours, theirs = (fit._posterior.draws[name].reshape(2, -1) for fit in (first, second))
        assert_mean(ours - unit * theirs, 0.0, label=name)
    pd.testing.assert_frame_equal(first.components(), second.components(), rtol=0.05, atol=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"regimes": None}, "regimes=1 or regimes=2"),
        ({"trend": "drift"}, "no classical"),
        ({}, "missing at position 4"),
    ],
)
def test_an_undefined_estimate_says_why(series, arguments, message):
    with pytest.raises(bc.DataError, match=message):
        bc.LatentSETAR(**arguments).estimate(series, exog=np.where(series.index == 4, np.nan, INPUTS["exog"]))


def test_carried_draws_are_weighted_to_the_longer_posterior():
    model, params = design("drift")
    y, x = model.simulate(43, params, random_seed=1).mask(lambda y: y.index == 41), np.cos(np.arange(43))
    old = model.fit(y[:40], exog=x[:40], **SHORT | {"draws": 1500})._posterior
    new = model._sample(as_data(y, exog=x), decided=old.process.decided, **SHORT | {"draws": 1000})
    rng = np.random.default_rng(1)
    carried, log_weights = new.process.carry(old.draws, 40, rng)
    weights = np.exp(log_weights) / np.exp(log_weights).sum()
    ours, theirs = (np.log(new.process.mean_path(draws, rng)) for draws in (carried, new.draws))
    for t in (39, 41, 42):
        error = ours[:, t].std() * np.sqrt(2 * weights @ weights)
        assert_mean(theirs[:, t].reshape(2, -1), weights @ ours[:, t], exact_error=error)
