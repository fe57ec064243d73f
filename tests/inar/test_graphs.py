"""The PyMC model's density is the one that its kernel samples."""

import numpy as np
import pytest
from inar.reference import EXAMPLES, INNOVATIONS

import bayescount as bc

Y = np.array([2, 1, 3, 6, np.nan, 7, 6, 2, 1, np.nan, np.nan, 4, 5, 5, 3, 1, 2])
MODELS = [
    *(model for model, _ in EXAMPLES.values()),
    *(bc.INAR(name, 2, pooled=False) for name in INNOVATIONS[1:]),
    bc.ThresholdINAR(period=2, thresholds=[3, np.inf]),
    bc.BreakINAR(tau=5),
]


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_likelihood_and_deterministics_at_the_kernels_draws(model):
    graph = model.to_pymc(Y)
    kernel = bc.GibbsStep(model=graph).kernel
    outputs = graph.replace_rvs_by_values([graph["likelihood"], *graph.deterministics])
    evaluate = graph.compile_fn(
        outputs, inputs=graph.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    step, chain = bc.GibbsStep(model=graph), kernel.chain(np.random.default_rng(0), lambda: True)
    for _ in range(5):
        draw = next(chain)
        step._chain = iter([draw])
        loglik, *deterministics = evaluate(step.step({})[0])
        derived = {
            k: v[0] for k, v in kernel.derived({k: np.asarray(v)[None] for k, v in draw.items()}).items()
        }
        assert set(derived) == {variable.name for variable in graph.deterministics}
        for variable, value in zip(graph.deterministics, deterministics, strict=True):
            np.testing.assert_allclose(value, derived[variable.name])
        filled = Y.copy()
        filled[np.isnan(Y)] = draw["missing"]
        assert loglik == pytest.approx(model.loglik(filled, draw | derived))


@pytest.mark.parametrize(
    "model", [bc.ThresholdINAR("negbinomial", 2), bc.BreakINAR(), bc.SkellamINAR()], ids=repr
)
def test_the_graphs_priors_are_the_processs(model):
    import pymc as pm
    from scipy import stats

    from bayescount.data.series import as_data

    y = np.nan_to_num(Y)
    ours = model._bind(as_data(y)).prior_draws(600, np.random.default_rng(0))
    graph = model.to_pymc(y)
    theirs = pm.draw([graph[name] for name in ours], 600, random_seed=0, mode="FAST_COMPILE")
    for name, values in zip(ours, theirs, strict=True):
        last = [draws.reshape(600, -1)[:, -1] for draws in (ours[name], values)]
        assert stats.ks_2samp(*last, method="asymp").pvalue > 1e-3, name
