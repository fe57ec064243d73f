"""Seasons, trends, covariates, transforms, sparse lags and zeros, against the equation written out."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import tar_oracle as oracle
from hypothesis import given
from hypothesis import strategies as st
from monte_carlo import assert_mean
from scipy import special, stats

import bayescount as bc
from bayescount.data.series import as_data
from bayescount.models.tar.laws.transform import Transform

N = 400
T = np.arange(N)
RNG = np.random.default_rng(0)
EXOG = pd.DataFrame({"rain": RNG.gamma(2, 5, N), "law": 1.0 * (T % 50 > 24)})
Z = RNG.standard_normal(N)
WAVES = np.column_stack([np.cos(np.pi * T / 2), np.sin(np.pi * T / 2), np.cos(np.pi * T)])
PARAMS = {
    "thresholds": [0.0],
    "intercept": [1.0, 1.6],
    "ar": [[0.4, 0.2], [0.2, 0.0]],
    "coef": [[0.02, -0.3], [0.05, 0.0]],
    "trend": 0.001,
    "seasonal": [0.3, -0.2, 0.1],
    "sigma": [0.15, 0.3],
}
SHAPES = {"t": {"df": 6.0}, "gamma": {"shape": 6.0}}
TERMS = {"season": 4, "trend": "linear", "lags": [1, 7]}
INPUTS = {"threshold_series": Z, "exog": EXOG}
RUN = {"draws": 150, "tune": 100, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
SCALES = {
    None: (lambda y: y, np.ones_like),
    "log": (np.log, lambda y: 1 / y),
    "log1p": (np.log1p, lambda y: 1 / (1 + y)),
    "sqrt": (np.sqrt, lambda y: 0.5 / np.sqrt(y)),
}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")


def mean_and_sigma(x):
    j, p = (Z[7:] > 0).astype(int), {name: np.array(value) for name, value in PARAMS.items()}
    lags = p["ar"][j, 0] * x[6:-1] + p["ar"][j, 1] * x[:-7]
    terms = (p["coef"][j] * EXOG.to_numpy()[7:]).sum(axis=1) + p["trend"] * T[7:] + WAVES[7:] @ p["seasonal"]
    return p["intercept"][j] + lags + terms, p["sigma"][j]


@pytest.fixture(scope="module")
def fitted():
    model = bc.TAR("normal", max_regimes=3, **TERMS)
    y = model.simulate(N, PARAMS, **INPUTS, random_seed=1)
    return y, model.fit(y, **INPUTS, **RUN)


@given(st.sampled_from(list(SCALES)), st.floats(1e-3, 1e6))
def test_each_transform_has_its_inverse_and_its_slope(name, y):
    transform = Transform(name)
    assert transform.backward(transform.forward(y)) == pytest.approx(y)
    assert np.exp(transform.log_slope(transform.forward(y))) == pytest.approx(SCALES[name][1](y))


@pytest.mark.parametrize(
    ("noise", "transform"), [("t", "sqrt"), ("gamma", "log"), ("normal", "log1p"), ("t", None)]
)
def test_simulation_and_likelihood_follow_the_equation(noise, transform):
    model, params = bc.TAR(noise, transform=transform, **TERMS), PARAMS | SHAPES.get(noise, {})
    y = model.simulate(N, params, **INPUTS, random_seed=1).to_numpy()
    x, slope = (function(y) for function in SCALES[transform])
    law = oracle.noise_law(noise, 6.0, *mean_and_sigma(x))
    assert stats.kstest(law.cdf(x[7:]), "uniform").pvalue > 0.001
    assert model.loglik(y, params, **INPUTS) == pytest.approx(np.sum(law.logpdf(x[7:]) + np.log(slope[7:])))


def test_zeros_follow_their_logistic_law_and_serve_as_lags():
    model = bc.TAR("lognormal", zeros=True, season=4, regimes=1, orders=1)
    logit = np.array([-0.5, 1.5, -0.7, 0.8, 0.0, 0.0])
    params = {"intercept": [1.0], "ar": [[0.3]], "sigma": 0.5, "seasonal": [0.4], "zero_logit": logit[:4]}
    y = model.simulate(N, params | {"zero_stand_in": 0.1}, random_seed=1).to_numpy()
    zero, x = y == 0, np.log(np.where(y == 0, 0.1, y))
    columns = np.column_stack([np.ones(N - 1), zero[:-1], x[:-1] * ~zero[:-1], WAVES[1:]])
    chance, law = special.expit(columns @ logit), stats.norm(1 + 0.3 * x[:-1] + 0.4 * WAVES[1:, 0], 0.5)
    exact = np.where(zero[1:], np.log(chance), np.log1p(-chance) + law.logpdf(x[1:]) - x[1:]).sum()
    assert model.loglik(y, params | {"zero_stand_in": 0.1}) == pytest.approx(exact)
    assert stats.kstest(law.cdf(x[1:])[~zero[1:]], "uniform").pvalue > 0.001
    reference, estimate = sm.Logit(zero[1:], columns).fit(disp=0), model.estimate(y, "cml")
    assert (np.abs(reference.params - logit) < 3.5 * reference.bse).all()
    np.testing.assert_allclose(estimate.params["zero_logit"], reference.params, atol=1e-5)
    np.testing.assert_allclose(estimate.stderr["zero_logit"], reference.bse, rtol=1e-4)
    assert estimate.loglik == pytest.approx(model.loglik(y, estimate.params))


@pytest.mark.parametrize(("noise", "tolerance"), [("normal", 1e-6), ("t", 0.15), ("gamma", 0.3)])
@pytest.mark.parametrize("drift", [0.1, 1.0])
def test_the_level_is_integrated_out_as_on_a_fine_grid(noise, tolerance, drift):
    model = bc.TAR(noise, trend="drift")
    params = {"intercept": [1.0], "ar": [[0.5]], "sigma": 0.5, "drift": drift} | SHAPES.get(noise, {})
    y = model.simulate(40, params, random_seed=2).to_numpy()
    grid = np.arange(-600, 601) * 0.025
    step, mass, exact = stats.norm.pdf(grid, 0, drift) * 0.025, 1.0 * (grid == 0), 0.0
    for error in y[1:] - 1 - 0.5 * y[:-1]:
        mass = np.convolve(mass, step, "same") * oracle.noise_law(noise, 6.0, 0, 0.5).pdf(error - grid)
        exact, mass = exact + np.log(mass.sum()), mass / mass.sum()
    assert model.loglik(y, params) == pytest.approx(exact, abs=tolerance)


@pytest.mark.parametrize("known", [25, 40, 50])
def test_a_drifting_forecast_from_any_origin_is_the_gaussian_conditional(known):
    """The fit has 40 values. The draws are of one parameter, with the level from its exact posterior."""
    model, params = bc.TAR("normal", regimes=1, orders=1, trend="drift"), {"intercept": [0], "ar": [[0.5]]}
    params |= {"sigma": 0.5, "drift": 0.2}
    y, rng = model.simulate(53, params, random_seed=0).to_numpy().copy(), np.random.default_rng(0)
    y[48] = np.nan
    walk = 0.04 * np.minimum.outer(np.arange(1, 53), np.arange(1, 53))
    errors, solve = walk + 0.25 * np.eye(52), np.linalg.inv(np.eye(52) - 0.5 * np.eye(52, k=-1))
    process = model._bind(as_data(y[:40]))
    gain = walk[:39, :39] @ np.linalg.inv(errors[:39, :39])
    level = rng.multivariate_normal(gain @ (y[1:40] - 0.5 * y[:39]), 0.25 * (gain + gain.T) / 2, 4000)
    draws = dict(process.as_draws(params, 4000), scaled_level=level / process.problem.scale)
    paths = process.forecast(draws, as_data(y[: known + 3]), 3, rng).draws[:, -1]
    mean, covariance = solve[:, 0] * 0.5 * y[0], solve @ errors @ solve.T
    seen, at = np.flatnonzero(~np.isnan(y[1:known])), known + 1
    weights = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, at])
    exact = mean[at] + weights @ (y[1:][seen] - mean[seen])
    if known <= 40:  # past the fit, the draws' levels are filtered on, but not reweighted
        assert_mean((paths[None] - exact) ** 2, covariance[at, at] - weights @ covariance[seen, at])
    assert_mean(paths[None], exact, exact_error=0.01 * (known > 40))


@pytest.mark.parametrize("method", ["cls", "cml"])
def test_estimates_with_terms_are_those_of_one_regression(fitted, method):
    y = fitted[0].to_numpy()
    estimate = bc.TAR("normal", thresholds=[0.0], orders=[2, 1], **TERMS).estimate(y, method, **INPUTS)
    own, high = np.column_stack([np.ones(N - 7), EXOG[7:], y[6:-1], y[:-7]]), Z[7:, None] > 0
    columns = np.column_stack([own * ~high, own[:, :-1] * high, T[7:], WAVES[7:]])
    weights = estimate.params["sigma"][high[:, 0] * 1] ** -2 if method == "cml" else 1.0
    reference = sm.WLS(y[7:], columns, weights).fit()
    names = ["intercept[0]", "coef[0, rain]", "coef[0, law]", "ar[0, 1]", "ar[0, 7]", "intercept[1]"]
    names += ["coef[1, rain]", "coef[1, law]", "ar[1, 1]", "trend", "seasonal[cos 1/4]"]
    table = estimate.summary().loc[names]
    np.testing.assert_allclose(table["estimate"], reference.params[:11], atol=1e-8)
    if method == "cml":
        np.testing.assert_allclose(table["stderr"], reference.bse[:11], rtol=0.03)
    assert estimate.loglik == pytest.approx(estimate.model.loglik(y, estimate.params, **INPUTS))


def test_the_classical_search_finds_the_structure_beside_the_terms(fitted):
    estimate = bc.TAR("normal", **TERMS).estimate(fitted[0], **INPUTS)
    assert estimate.details == {"regimes": 2, "orders": (2, 1), "delay": 0}


def test_the_fit_finds_the_parameters_in_the_users_units(fitted):
    fit = fitted[1]
    table, truth = fit.summary(), fit._posterior.process.labelled(PARAMS)
    assert len(table) == 16 and "2 regimes of orders 2, 1" in table.attrs["conditional_on"]
    assert all(abs(row["mean"] - truth[label]) < 4 * row["sd"] for label, row in table.iterrows())
    effects = fit.effects()
    assert effects.loc[("rain", 0), "mean"] == pytest.approx(0.02, abs=0.005)
    assert effects.loc[("rain", 0), "long_run"] == pytest.approx(0.02 / 0.4, abs=0.015)


def test_a_covariates_units_change_no_conclusion(fitted):
    y, fit = fitted
    moved = EXOG.assign(rain=1e6 + 1e-3 * EXOG["rain"])
    other = fit.model.fit(y, threshold_series=Z, exog=moved, **RUN)
    pd.testing.assert_series_equal(other.structure().regimes, fit.structure().regimes)
    np.testing.assert_allclose(other.effects().loc["rain"] * 1e-3, fit.effects().loc["rain"], rtol=1e-4)
    np.testing.assert_allclose(other.components(), fit.components(), atol=1e-4)
    paths = [
        f.forecast(3, threshold_series=Z[:3], exog=x[:3].to_dict("list")).draws
        for f, x in ((fit, EXOG), (other, moved))
    ]
    np.testing.assert_allclose(*paths, rtol=1e-4)


def test_effects_and_components_are_on_the_scale_of_the_data():
    model = bc.TAR("lognormal", regimes=1, orders=1, season=4)
    params = {
        "intercept": [2.0],
        "ar": [[0.5]],
        "coef": {"rain": 0.01, "law": -0.2},
        "seasonal": [0.2],
        "sigma": 0.02,
    }
    y = model.simulate(N, params, exog=EXOG, random_seed=0)
    fit = model.fit(y, exog=EXOG, **RUN)
    effects, typical = fit.effects().xs(0, level="regime"), y[1:].median()
    assert effects.loc["rain", ["mean", "long_run"]].tolist() == pytest.approx(
        [0.01 * typical, 0.02 * typical], rel=0.07
    )
    assert effects.loc["law", "long_run"] == pytest.approx(typical * 2 * np.sinh(-0.2), rel=0.05)
    parts = fit.components()[20:]
    level = np.exp(2 * (2 + EXOG.mean() @ [0.01, -0.2]))
    np.testing.assert_allclose(parts["level"], level, rtol=0.01)
    wave = (0.2 * np.exp(0.5j * np.pi * T[20:]) / (1 + 0.5j)).real  # the season, once through the lag
    np.testing.assert_allclose(parts["season"], level * np.expm1(wave), atol=0.01 * level)
    assert np.std(np.log(parts.sum(axis=1) / y[20:])) < 0.03


def test_a_root_keeps_zeros_and_its_one_step_laws_are_the_datas():
    model = bc.TAR("normal", transform="sqrt", regimes=1, orders=0)
    y = model.simulate(N, {"intercept": [2.0], "sigma": 1.0}, random_seed=0)
    fit = model.fit(y, **RUN)
    assert (y == 0).any() and fit.forecast(5).draws.min(axis=None) == 0
    assert np.isfinite(fit.idata.log_likelihood["y"]).all()
    table, root = fit.surprises(0.95), np.sqrt(y)
    assert table["expected"].mean() == pytest.approx(y.mean(), rel=0.02)
    assert table["upper"].mean() == pytest.approx((root.mean() + 1.645 * root.std()) ** 2, rel=0.02)
    assert (table["tail"][y == 0] == 1).all()


def test_gaps_in_a_covariate_are_integrated_out_of_the_scores():
    rng, model = np.random.default_rng(0), bc.TAR("normal", regimes=1, orders=0)
    x, hidden = 1.0 * (rng.random(200) < 0.5), rng.random(200) < 0.3
    y = model.simulate(200, {"intercept": [0], "coef": [10], "sigma": 1}, exog=x, random_seed=0)
    table = bc.compare(
        {"whole": model.fit(y, exog=x, **RUN), "gappy": model.fit(y, exog=np.where(hidden, np.nan, x), **RUN)}
    )
    assert table.loc["gappy", "elpd_diff"] == pytest.approx(hidden.sum() * np.log(2), rel=0.15)


def test_new_values_weigh_the_draws_by_their_density(fitted):
    y, fit = fitted
    old = fit.model._bind(as_data(y[:-3], Z[:-3], EXOG[:-3]))
    process, draws = fit.model._bind(fit._posterior.data, old.decided), fit._posterior.thinned(20)
    weights = process.carry(draws, N - 3, None)[1]
    np.testing.assert_allclose(weights, process.log_likelihood(draws, None)[:, -3:].sum(axis=1))
    assert process.problem.scale == old.problem.scale and process.problem.grid.size == old.problem.grid.size


def test_a_fit_with_everything_is_saved_whole_and_updated(tmp_path):
    model = bc.TAR(max_regimes=2, season=4, trend="drift", lags=[1, 7], transform="sqrt", zeros=True)
    params = {name: value for name, value in PARAMS.items() if name != "trend"}
    y = model.simulate(N, params | {"df": 6, "drift": 0.02, "zero_logit": [-1, 1]}, **INPUTS, random_seed=0)
    dry, wet = (T[200:][(y[200:] == 0) == zero][at] for zero, at in ((True, 0), (False, 20)))
    y[[2, 100, 101, 102, dry, wet]] = np.nan
    exog, z = EXOG.assign(rain=EXOG["rain"].mask(T == 150)), np.where(T == 50, np.nan, Z)
    fit = model.fit(y[:-2], threshold_series=z[:-2], exog=exog[:-2], **RUN | {"draws": 40})
    fit.save(tmp_path / "fit.nc")
    again, future = bc.load(tmp_path / "fit.nc"), {"threshold_series": z[-2:], "exog": exog[-2:]}
    for verb in (
        lambda f: f.forecast(2, **future).summary(),
        lambda f: f.components(),
        lambda f: f.surprises(),
    ):
        pd.testing.assert_frame_equal(verb(fit), verb(again))
        assert verb(fit).notna().all(axis=None)
    zeros = (fit.impute().draws == 0).mean("sample")
    assert zeros.sel(time=dry) > 0.5 > zeros.sel(time=wet)
    assert (
        again.update(y[-2:], **future, random_seed=0, progressbar=False).idata.posterior.sizes["level_time"]
        == N - 7
    )


def test_an_early_gap_is_backcast_from_its_neighbours_and_the_season():
    model = bc.TAR("normal", regimes=1, season=4, lags=[1, 12])
    y = model.simulate(N, {"intercept": [0], "ar": [[0.9]], "seasonal": [3], "sigma": 0.3}, random_seed=0)
    row = model.fit(y.mask(T == 5), **RUN).impute().summary().loc[5]
    assert row["lower"] - 0.3 < y[5] < row["upper"] + 0.3 and row["upper"] - row["lower"] < 1


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bc.TAR("lognormal", transform="sqrt"), "noise='normal'"),
        (lambda: bc.TAR(transform="cube"), "'sqrt'"),
        (lambda: bc.TAR(transform="sqrt").fit(Z), "not negative"),
        (lambda: bc.TAR(zeros=True).fit(Z), "not negative"),
        (lambda: bc.TAR(lags=[1, 1]), "twice"),
        (lambda: bc.TAR(lags=[0, 1]), "from 1"),
        (lambda: bc.TAR(lags=[1, 12], orders=12), "at most 2"),
        (lambda: bc.TAR(lags=[1, 12], max_order=5), "replaces max_order"),
        (lambda: bc.TAR("gamma", positive=True, season=12), "transform='log'"),
        (lambda: bc.TAR("gamma", positive=True).fit(np.exp(Z), exog=EXOG), "transform='log'"),
        (lambda: bc.TAR(trend="drift").estimate(Z), "not defined with trend='drift'"),
        (lambda: bc.TAR("gamma", regimes=2, season=4).estimate(Z, "cml"), "method='cls'"),
        (lambda: bc.TAR().fit(Z, exposure=np.ones(N)), "takes no exposure"),
    ],
)
def test_mistakes_name_their_cause(make, message):
    with pytest.raises(bc.DataError, match=message):
        make()
