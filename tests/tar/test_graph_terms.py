"""With terms, a transform, drift or zeros, the PyMC model is still the one that the page states."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from monte_carlo import assert_mean
from scipy import special, stats

import bayescount as bc
from bayescount.data.series import as_data

N, GAPS = 48, [20, 21, 30]
X = np.random.default_rng(0).normal(50, 10, N)
WAVES = np.column_stack([np.cos(2 * np.pi * np.arange(N) / 3), np.sin(2 * np.pi * np.arange(N) / 3)])
RUN = {"draws": 30, "tune": 20, "chains": 1, "cores": 1, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.BayescountWarning")


@pytest.fixture(autouse=True)
def uncompiled_graphs():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


@pytest.fixture(
    scope="module", params=[("sqrt", "linear", False), ("log", "drift", True), (None, None, True)], ids=str
)
def case(request):
    transform, trend, zeros = request.param
    model = bc.TAR(
        "normal",
        thresholds=[3.0],
        orders=2,
        lags=[1, 4],
        season=3,
        trend=trend,
        transform=transform,
        zeros=zeros,
    )
    rng = np.random.default_rng(1)
    y = rng.gamma(6, 1, N) * (rng.random(N) > 0.35)
    y[GAPS] = np.nan
    exog = np.where(np.arange(N) == 10, np.nan, X)
    return model, y, model.to_pymc(y, exog=exog), model.fit(y, exog=exog, **RUN)


def series_log_density(model, y, problem, draw):
    """Of the observed values and the gaps, up to a constant."""
    scale = {"sqrt": np.sqrt, "log": lambda v: np.log(np.maximum(v, np.nanmin(y[y > 0]) / 2)), None: np.array}
    forward, t, zero, exog = scale[model.transform], np.arange(4, N), y == 0, X.copy()
    x, zero[GAPS] = forward(y), draw.get("zero_missing", 0)
    idle = stats.norm.logpdf(draw["x_missing"], np.nanmean(x), np.nanstd(x))[zero[GAPS]].sum()
    x[GAPS] = np.where(zero[GAPS], forward(0.0), draw["x_missing"])
    known = np.delete(X, 10)
    exog[10] = known.mean() + known.std() * problem.design.candidates[0, draw["exog_choice"][0], 0]
    j = (x[t - 1] > forward(3.0)).astype(int)
    mean = draw["intercept"][j] + draw["ar"][j, 0] * x[t - 1] + draw["ar"][j, 1] * x[t - 4]
    mean += draw["coef"][j, 0] * exog[t] + WAVES[t] @ draw["seasonal"] + draw.get("trend", 0) * t
    densities = stats.norm.logpdf(x[t], mean + problem.scale * draw.get("scaled_level", 0), draw["sigma"][j])
    if not model.zeros:
        return densities.sum()
    columns = np.column_stack([np.ones(len(t)), zero[t - 1], x[t - 1] * ~zero[t - 1], WAVES[t]])
    chance = special.expit(columns @ draw["zero_logit"])
    return idle + np.where(zero[t], np.log(chance), np.log1p(-chance) + densities).sum()


def test_the_density_of_the_series_and_the_deterministics(case):
    model, y, graph, fit = case
    series = [graph[name] for name in ("y", "x_missing")]
    outputs = [graph.logp(series, jacobian=False), *graph.replace_rvs_by_values(graph.deterministics)]
    function, offsets = graph.compile_fn(outputs, inputs=graph.value_vars, on_unused_input="ignore"), []
    for at in range(0, 30, 5):
        draw = {name: values[at] for name, values in fit._posterior.draws.items()}
        point = {
            graph.rvs_to_values[v].name: np.log(draw[v.name]) if graph.rvs_to_transforms[v] else draw[v.name]
            for v in graph.free_RVs
        }
        logp, *derived = function(point)
        for variable, value in zip(graph.deterministics, derived, strict=True):
            np.testing.assert_allclose(draw[variable.name], value, err_msg=variable.name)
        offsets.append(logp - series_log_density(model, y, fit._posterior.process.problem, draw))
    assert np.ptp(offsets) < 1e-6
    assert np.isfinite(graph.compile_logp()(graph.initial_point()))


def test_prior_draws_are_series_that_the_model_allows(case):
    graph = case[2]
    drawn = pm.sample_prior_predictive(20, model=graph.copy(), random_seed=0)
    for values in (drawn.prior["y_missing"], drawn.prior_predictive["y"]):
        assert np.isfinite(values).all() and values.min() == 0 < values.max()


def test_an_intervention_on_a_coefficient_reaches_the_series():
    y = bc.TAR("normal").simulate(N, {"intercept": [0], "ar": [[0]], "sigma": 1}, random_seed=0)
    graph = bc.TAR("normal", regimes=1, orders=0).to_pymc(y, exog=X)
    changed = pm.do(
        graph, {"coef": np.array([[2.0]]), "intercept": np.array([1.0]), "sigma": np.array([0.5])}
    )
    errors = (pm.draw(changed["y"], 20, random_seed=0) - 1 - 2 * X[1:]).reshape(1, -1)
    assert_mean(errors, 0.0)
    assert_mean(errors**2, 0.25)


def test_pymc_and_the_fit_draw_from_one_prior():
    y, model = (
        np.random.default_rng(1).normal(size=N),
        bc.TAR(max_regimes=3, max_order=1, season=3, trend="drift"),
    )
    graph, names = (
        model.to_pymc(y, exog=X),
        ["regimes", "thresholds", "coef", "seasonal", "drift", "df", "sigma"],
    )
    ours = model._bind(as_data(y, None, X)).prior_draws(300, np.random.default_rng(0))
    for name, theirs in zip(names, pm.draw([graph[name] for name in names], 300, random_seed=0), strict=True):
        assert (
            stats.ks_2samp(*(np.reshape(v, (300, -1))[:, 0] for v in (ours[name], theirs))).pvalue > 0.001
        ), name
    assert (np.diff(ours["thresholds"]) >= 0).all()
