"""The PyMC model's density is the one that its kernel samples."""

import numpy as np
import pymc as pm
import pytest
from inar.reference import EXAMPLES, INNOVATIONS
from monte_carlo import assert_mean
from scipy import stats

import bayescount as bc
from bayescount.data.series import as_data

Y = np.array([2, 1, 3, 6, np.nan, 7, 6, 2, 1, np.nan, np.nan, 4, 5, 5, 3, 1, 2])
MODELS = [
    *(model for model, _ in EXAMPLES.values()),
    *(bc.INAR(name, 2, pooled=False) for name in INNOVATIONS[1:]),
    bc.ThresholdINAR(period=2, thresholds=[3, np.inf]),
    bc.BreakINAR(tau=5),
]
X = np.cos(np.arange(len(Y)) * 1.3) + 5
WITH_TERMS = [bc.INAR("zt-poisson", trend="linear"), bc.ThresholdINAR("negbinomial", 2, season=5)]


def inputs_of(model):
    return {"exog": X, "exposure": X[::-1]} if model in WITH_TERMS else {}


@pytest.mark.parametrize("model", MODELS + WITH_TERMS, ids=repr)
def test_likelihood_and_deterministics_at_the_kernels_draws(model):
    graph = model.to_pymc(Y, **inputs_of(model))
    step = bc.GibbsStep(model=graph, rng=0)
    outputs = graph.replace_rvs_by_values([*graph.free_RVs, *graph.deterministics])
    evaluate = graph.compile_fn(
        [graph.logp([graph["y"], graph["missing"]]), *outputs],
        inputs=graph.value_vars,
        mode="FAST_COMPILE",
        on_unused_input="ignore",
    )
    for _ in range(3):
        loglik, *values = evaluate(step.step({})[0])
        draw = {v.name: value for v, value in zip(graph.free_RVs + graph.deterministics, values, strict=True)}
        derived = step.kernels[0].derived({v.name: draw[v.name][None] for v in graph.free_RVs})
        assert set(derived) == {variable.name for variable in graph.deterministics}
        for name, value in derived.items():
            np.testing.assert_allclose(value[0], draw[name])
        filled = Y.copy()
        filled[np.isnan(Y)] = draw["missing"]
        assert loglik == pytest.approx(model.loglik(filled, draw, **inputs_of(model)))


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (bc.BreakINAR(tau=5), {"alpha": 0.4, "beta": 0.5, "mu1": 1.0, "mu2": 3.0}),
        (bc.ThresholdINAR(), {"alpha": [[0.1, 0.6]], "lam": [2.0], "thresholds": [3]}),
        (WITH_TERMS[0], {"alpha": [0.4], "lam": [1.1], "coef": [0.3], "trend": 0.05}),
    ],
    ids=["break", "threshold", "terms"],
)
def test_the_series_follows_an_intervention_on_the_reported_parameters(model, params):
    graph = pm.do(model.to_pymc(Y, **inputs_of(model)), {name: np.array(v) for name, v in params.items()})
    drawn = pm.draw(graph["y"], 300, random_seed=0, mode="FAST_COMPILE")
    process = model._bind(as_data(Y, **inputs_of(model)))
    expected = process.replicate(process.as_draws(params, 20_000), np.random.default_rng(0))
    for at in (0, 5, -1):
        assert_mean(drawn[None, :, at], expected[:, process.scored[at]].mean())


@pytest.mark.parametrize(
    "model", [bc.ThresholdINAR("negbinomial", 2, season=5), bc.BreakINAR(), bc.SkellamINAR()], ids=repr
)
def test_the_graphs_priors_are_the_processs(model):
    y = np.nan_to_num(Y)
    ours = model._bind(as_data(y)).prior_draws(600, np.random.default_rng(0))
    graph = model.to_pymc(y)
    theirs = pm.draw([graph[name] for name in ours], 600, random_seed=0, mode="FAST_COMPILE")
    for name, values in zip(ours, theirs, strict=True):
        last = [draws.reshape(600, -1)[:, -1] for draws in (ours[name], values)]
        assert stats.ks_2samp(*last, method="asymp").pvalue > 1e-3, name
