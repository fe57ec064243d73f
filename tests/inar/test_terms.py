"""Seasons, trends, covariates and exposure, against sums and quadrature that use none of the package's laws."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from inar.reference import (
    EXTRAS,
    INNOVATIONS,
    binomial_step,
    both_moments,
    by_chain,
    check,
    grid,
    innovation,
    matrix,
    own_params,
    quick_fit,
)
from scipy import optimize, special, stats
from statsmodels.tools.numdiff import approx_hess3

import bayescount as bc
from bayescount.terms.season import SCALE, SCALE_SPREAD

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.BayescountWarning")

Y = [2, 1, 3, 6, 5, 7, 6, 2, 1, 1, 2, 4, 5, 5, 3, 1, 2]
X = np.array([0, -1, 1, 2, 0, 1, 0, -2, -1, 0, 1, 2, 0, -1, 0, -1, 1]) * 2.0 + 3
EXPOSURE = np.array([1, 2, 1.5, 1] * 5)[:17]
PRIORS = {
    "alpha": bc.Prior("Beta", alpha=2, beta=3),
    "lam": bc.Prior("Gamma", alpha=3, beta=1.5),
    "coef": bc.Prior("Normal", mu=0.1, sigma=0.15),
}
as_alpha, as_lam, as_coef = stats.beta(2, 3).ppf, stats.gamma(3, scale=1 / 1.5).ppf, stats.norm(0.1, 0.15).ppf


def step(x, y, alpha, lam, name="poisson", **extra):
    return binomial_step(x, y, alpha, innovation(name, lam, **extra))


@settings(max_examples=30)
@given(st.sampled_from(INNOVATIONS), st.floats(-0.3, 0.3), st.floats(-0.1, 0.1), st.floats(-1, 1))
def test_the_likelihood_has_the_terms_in_the_log_of_the_arrivals(name, coef, trend, sine):
    model, t, floor = bc.INAR(name, 2, season=5, trend="linear"), np.arange(5), name.startswith("zt")
    params = {"alpha": [0.3, 0.6], "lam": [2, 3], "coef": coef, "trend": trend, "seasonal": [0.2, sine]}
    season = 0.2 * np.cos(2 * np.pi * t / 5) + sine * np.sin(2 * np.pi * t / 5)
    lam = floor + (2 + t % 2 - floor) * np.exp(coef * X[:5] + trend * t + season) * EXPOSURE[:5]

    def into(t, x, y):
        return step(x, y, params["alpha"][t % 2], lam[t], name, **EXTRAS)

    exact = into(1, 2, 1) * sum(into(2, 1, v) * into(3, v, 4) for v in range(40)) * into(4, 4, 5)
    found = model.loglik(
        [2, 1, np.nan, 4, 5], own_params(model, params | EXTRAS), exog=X[:5], exposure=EXPOSURE[:5]
    )
    assert found == pytest.approx(np.log(exact), abs=1e-6)


def test_posterior_with_gaps_in_the_series_and_in_a_covariate():
    y, x = np.array(Y[:10], float), X[:10].copy()
    y[7], x[3] = np.nan, np.nan
    model = bc.INAR(priors=PRIORS)
    fit = quick_fit(model, y, 3000, exog=x, exposure=EXPOSURE[:10])
    candidates = fit._posterior.process.terms.design.candidates[0, :, :1] * np.nanstd(x) + np.nanmean(x)
    u, exposure = grid(3, 11), EXPOSURE[:10] / stats.gmean(EXPOSURE[:10])
    alpha, centred, coef = as_alpha(u[0]), as_lam(u[1]), as_coef(u[2])

    def into(t, before, after, value=None):
        lam = centred * np.exp(coef * ((x[t] if value is None else value) - np.nanmean(x))) * exposure[t]
        return step(before, after, alpha, lam)

    by_candidate = into(3, Y[2], Y[3], candidates)
    by_gap = np.array([into(7, Y[6], v) * into(8, v, Y[8]) for v in range(20)])
    weights = np.prod([into(t, Y[t - 1], Y[t]) for t in (1, 2, 4, 5, 6, 9)], axis=0)
    weights *= by_candidate.mean(axis=0) * by_gap.sum(axis=0)
    lam = centred * np.exp(-coef * np.nanmean(x)) / stats.gmean(EXPOSURE[:10])
    check(
        weights,
        gap=(by_chain(fit, "missing")[..., 0], np.arange(20) @ by_gap / by_gap.sum(axis=0)),
        x=(
            candidates[by_chain(fit, "exog_choice")[..., 0], 0],
            candidates[:, 0] @ by_candidate / by_candidate.sum(axis=0),
        ),
        **both_moments(fit, alpha=alpha, lam=lam, coef=coef),
    )
    at = {"alpha": alpha[5], "lam": lam[5], "coef": coef[5]}
    assert model.loglik(y, at, exog=x, exposure=EXPOSURE[:10]) == pytest.approx(np.log(weights[5]))


def test_probability_of_a_threshold_given_a_covariate():
    u = grid(4)
    low, high, centred, coef = as_alpha(u[0]), as_alpha(u[1]), as_lam(u[2]), as_coef(u[3])
    lam = centred * np.exp(coef * (X - X.mean())[:, None])
    both = {t: [step(Y[t - 1], Y[t], alpha, lam[t]) for alpha in (low, high)] for t in range(1, 17)}
    cuts = np.array([[1], [2], [3], [4], [5], [99]])
    weights = np.array(
        [np.prod([b[Y[t - 1] > c] for t, b in both.items()], axis=0) for c in cuts.ravel().tolist()]
    )
    priors = PRIORS | {"thresholds": bc.Prior("Uniform", lower=1, upper=5)}
    fit = quick_fit(bc.ThresholdINAR(priors=priors), Y, 3000, exog=X)
    cut = np.where(by_chain(fit, "split"), by_chain(fit, "thresholds"), 99)[..., 0]
    check(
        weights * np.where(cuts == 99, 0.5, 0.1),
        high=(by_chain(fit, "alpha")[..., 0, 1], np.where(cuts == 99, low, high)),
        **both_moments(fit, lam_centred=centred, coef=coef),
        **{f"cut {c}": (cut == c, cuts == c) for c in cuts.ravel()},
    )


def test_a_shrunken_season_beside_pooled_seasons():
    u, t = grid(11, 16), np.arange(17)
    normal, spreads = stats.norm.ppf(u), 0.5 * stats.halfnorm.ppf(u[:2])
    centers = normal[2:4] * [[1], [0.5]] + [[0], [0.5]]
    alpha, lam = centers[:, None] + spreads[:, None] * normal[4:8].reshape(2, 2, -1)
    alpha, lam, seasonal = (
        special.expit(alpha),
        np.exp(lam),
        SCALE * np.exp(SCALE_SPREAD * normal[8]) * normal[9:],
    )
    effect = np.column_stack([np.cos(2 * np.pi * t / 3), np.sin(2 * np.pi * t / 3)]) @ seasonal
    steps = [
        step(Y[t - 1], Y[t], alpha[t % 2], lam[t % 2] * np.exp(effect[t].clip(-20, 20))) for t in range(1, 17)
    ]
    priors = {
        "alpha_center": bc.Prior("Normal", mu=0, sigma=1),
        "lam_center": bc.Prior("Normal", mu=0.5, sigma=0.5),
        **dict.fromkeys(["alpha_spread", "lam_spread"], bc.Prior("HalfNormal", sigma=0.5)),
    }
    fit = quick_fit(bc.INAR(period=2, season=3, priors=priors), Y, 3000)
    check(
        np.prod(steps, axis=0),
        cosine=(by_chain(fit, "seasonal")[..., 0] ** 2, seasonal[0] ** 2),
        shrinkage=(by_chain(fit, "term_shrinkage")[..., 0], normal[8]),
        lam=(by_chain(fit, "lam")[..., 1], lam[1]),
        **both_moments(fit, alpha_center=centers[0], lam_center=centers[1], lam_spread=spreads[1]),
    )


TRUTH = {"alpha": [[0.2, 0.6]], "lam": [2.0], "thresholds": [4], "coef": [0.4]}
HEAT = np.random.default_rng(0).normal(size=402)


@pytest.fixture(scope="module")
def counts():
    return bc.ThresholdINAR().simulate(400, TRUTH, exog=HEAT[:400], random_seed=0).to_numpy()


def test_units_change_no_conclusion(counts):
    model, found = bc.ThresholdINAR(), []
    for x, exposure in ((HEAT, 1.0), (HEAT * 1000 + 1e9, 1e7)):
        inputs, future = (
            {"exog": x[:150], "exposure": [exposure] * 150},
            {"exog": x[150:152], "exposure": exposure},
        )
        fit, estimate = quick_fit(model, counts[:150], 400, **inputs), model.estimate(counts[:150], **inputs)
        assert np.isfinite(fit.summary()["sd"]).all() and np.isfinite(estimate.summary()["estimate"]).all()
        ratios = np.log(fit.effects().iloc[0][["lower", "long_run"]]) * x.std()
        means = [result.forecast(2, **future).summary()["mean"] for result in (fit, estimate)]
        found.append(
            np.hstack([fit.structure().regimes[2], ratios, means[0] / 10, means[1], estimate.loglik])
        )
    np.testing.assert_allclose(
        found[0][:5], found[1][:5], atol=0.06
    )  # Monte Carlo error: rounding parts the chains
    np.testing.assert_allclose(found[0][5:], found[1][5:], rtol=1e-4)
    assert "log_lam[0]" in fit.summary().index and "log_lam[0]" in estimate.summary().index


def test_an_effect_is_said_to_act_on_the_arrivals_first(counts):
    findings = " ".join(quick_fit(bc.INAR(), counts[:60], 50, exog=HEAT[:60]).structure().findings)
    assert "multiplies the new arrivals by" in findings and "at once, and y by" in findings


def test_estimators_are_the_optima_with_their_standard_errors(counts):
    x, y, heat, survivors = counts[:-1], counts[1:], HEAT[1:400], np.arange(counts.max() + 1)[:, None]

    def parts(p):
        return np.where(x > 4, p[1], p[0]), p[2] * np.exp(p[3] * heat)

    def loss(p):
        alpha, lam = parts(p)
        return -np.log(
            (stats.binom.pmf(survivors, x, alpha) * stats.poisson.pmf(y - survivors, lam)).sum(axis=0)
        ).sum()

    def errors(p):
        return y - parts(p)[0] * x - parts(p)[1]

    found = {m: bc.ThresholdINAR().estimate(counts, m, exog=HEAT[:400]) for m in ("cml", "cls", "mql")}
    tables = {
        m: e.summary().loc[["alpha[0, 0]", "alpha[0, 1]", "lam[0]", "coef[x0]"]] for m, e in found.items()
    }
    assert all(e.params["thresholds"] == [4] and e.n_params == 5 for e in found.values())
    best = optimize.minimize(
        loss, [0.2, 0.6, 2, 0.4], method="L-BFGS-B", bounds=[(0.01, 0.99), (0.01, 0.99), (0.5, 5), (0, 1)]
    )
    np.testing.assert_allclose(
        [*tables["cml"].estimate, -found["cml"].loglik], [*best.x, best.fun], rtol=1e-3
    )
    np.testing.assert_allclose(
        tables["cml"].stderr ** 2, np.diag(np.linalg.inv(approx_hess3(best.x, loss))), rtol=1e-2
    )
    least = optimize.least_squares(errors, best.x)
    influence = (least.jac * least.fun[:, None]) @ np.linalg.inv(least.jac.T @ least.jac)
    np.testing.assert_allclose(
        tables["cls"].iloc[:, :2].T, [least.x, np.linalg.norm(influence, axis=0)], rtol=1e-3
    )
    assert found["cls"].rms == pytest.approx(np.sqrt(np.mean(least.fun**2)))
    alpha, lam = parts(least.x)
    thinning = alpha * (1 - alpha) * x
    sd = np.sqrt(thinning + lam * (least.fun**2 - thinning).sum() / lam.sum())
    np.testing.assert_allclose(
        tables["mql"].estimate, optimize.least_squares(lambda p: errors(p) / sd, best.x).x, rtol=1e-3
    )


def test_forecasts_and_effects_follow_the_transition_matrices(counts):
    model, values = bc.ThresholdINAR(), np.arange(46)
    estimate = model.estimate(counts, exog=HEAT[:400])
    p, process = estimate.params, estimate._process

    def at(heat):
        return matrix(model, p | {"lam": p["lam"] * np.exp(p["coef"] * heat)}, 0)

    law = at(1.5)[counts[-1]] @ at(-1)
    np.testing.assert_allclose(
        estimate.forecast(2, exog=[1.5, -1]).pmf().iloc[1].reindex(values, fill_value=0), law, atol=1e-7
    )
    point = model.point_forecast(counts, p, 1, exog=HEAT[:400], future_exog=[1.5])
    assert point.item() == pytest.approx(at(1.5)[counts[-1]] @ values)
    below, above = (np.linalg.matrix_power(at(HEAT[:400].mean() + d), 64)[0] @ values for d in (-0.25, 0.25))
    effect = process.effects(process.as_draws(p, 1))["x0"]
    assert effect.at_once == pytest.approx(np.exp(p["coef"]))
    assert (
        effect.long_run == pytest.approx((above / below) ** 2, rel=0.01)
        and effect.long_run > 1.05 * effect.at_once
    )
    with pytest.raises(bc.DataError, match="units of the past"):
        estimate.forecast(1, exog=[100.0])


def test_components_add_up_to_the_mean_that_the_terms_give():
    model, params = (
        bc.INAR(season=6, trend="linear"),
        {"alpha": 0.6, "lam": 2, "coef": 0.1, "trend": 0.02, "seasonal": [0.5]},
    )
    process = model.estimate(np.tile(Y, 3), "cls", exog=np.tile(X, 3))._process
    draws, rng = process.as_draws(params, 4000), np.random.default_rng(0)
    parts, series = (
        process.components(process.as_draws(params, 1), rng),
        process.replicate(draws, rng)[:, 20:],
    )
    assert (np.abs(sum(parts)[20:] - series.mean(axis=0)) < 4 * series.std(axis=0) / np.sqrt(4000)).all()
    np.testing.assert_allclose(np.diff(np.log(parts.level[20:])), 0.02, atol=1e-4)
    assert (
        np.corrcoef(parts.covariates, np.tile(X, 3))[0, 1] > 0.6 and parts.season[24] > 0 > parts.season[27]
    )
