"""The likelihood, in each of its three forms, against the papers' equations and against published figures."""

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from ingarch.reference import log_pmf

import bayescount as bc
from bayescount.data.series import as_data
from bayescount.models.ingarch import counts
from bayescount.models.ingarch.kernel import first_state, target_of
from bayescount.models.ingarch.target import gradient, log_constant, log_posterior

Y = np.array([3, 0, 1, 4, 8, 3, 5, 19, 2, 0, 6, 11, 4, 2, 1, 3, 7, 8, 3, 4.0])
X = np.sin(np.arange(20.0))


@given(
    st.integers(0, 300),
    st.floats(0.01, 200),
    st.sampled_from([0.1, 3.0, 1e4, np.inf]),
    st.sampled_from([0, 0.3]),
)
def test_the_law_of_a_count(y, mean, dispersion, zeros):
    noise, values = counts.Noise(dispersion, float(zeros)), np.arange(y + 1)
    with np.errstate(divide="ignore"):
        exact = log_pmf(values, mean, None if dispersion == np.inf else dispersion, zeros)
    law = counts.Counts(np.array(mean), noise)
    assert law.cdf(y) == pytest.approx(np.exp(exact).sum(), abs=1e-9)
    if exact[-1] > -600:
        compiled = counts.log_density_at_own_mean(float(y), dispersion)
        compiled += counts.log_density_from_mean(float(y), mean, noise)
        assert [compiled, law.log_density(y)] == pytest.approx([exact[-1]] * 2, abs=1e-7)


@pytest.mark.parametrize("link", ["log", "identity"])
def test_two_regimes_follow_the_papers_recursion(link):
    """After a long run-in, so that the start is forgotten. The low regime is explosive, as in Wang et al."""
    intercept, ar, feedback = np.array([0.5, 0.3]), np.array([[0.7, 0.1], [0.2, 0.05]]), np.array([0.3, 0.1])
    y, scale = np.tile(Y, 4), np.log1p if link == "log" else np.asarray
    means = [1.0] * 3
    for t in range(3, len(y)):
        j = int(y[t - 1] > 4)
        means.append(intercept[j] + ar[j] @ scale(y[[t - 1, t - 3]]) + feedback[j] * means[-1])
    exact = log_pmf(y, np.exp(means) if link == "log" else np.array(means), 5.0, 0.1)[60:].sum()
    model = bc.INGARCH(link=link, p=[1, 3], zero_inflated=True)
    params = {"intercept": intercept, "ar": ar, "feedback": feedback, "thresholds": 4}
    params |= {"dispersion": 5, "zero_probability": 0.1}
    assert model.loglik(y, params) - model.loglik(y[:60], params) == pytest.approx(exact)


def everything(link):
    model = bc.INGARCH("negbinomial", link, [1, 3], [2], None, True, 2, season=4, trend="drift")
    process = model._bind(as_data(Y, None, X, 2 + X))
    target, state = target_of(process.prior), first_state(process.prior)
    state.theta[1:] += np.random.default_rng(0).normal(0, 0.02, len(state.theta) - 1)
    return process, target, state


@pytest.mark.parametrize("link", ["log", "identity"])
def test_the_gradient_is_that_of_the_density(link):
    _, target, state = everything(link)
    state.structure[:] = 2, 0, 9

    def height(theta):
        moved = state._replace(theta=theta)
        return log_posterior(target, moved) + log_constant(target, moved)

    steps = 1e-6 * np.eye(len(state.theta))
    exact = [(height(state.theta + step) - height(state.theta - step)) / 2e-6 for step in steps]
    assert gradient(target, state) == pytest.approx(exact, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("link", ["log", "identity"])
def test_pymc_numpy_and_the_kernel_have_one_density(link):
    process, target, state = everything(link)
    graph, differences = pm.model.transform.conditioning.remove_value_transforms(process.graph()), []
    logp = graph.compile_fn([graph.logp(), graph.datalogp], inputs=graph.value_vars, mode="FAST_COMPILE")
    for structure in [(0, 0, 0), (3, 12, 0), (1, 4, 15)]:
        state.structure[:], state.shrinkage[:] = structure, structure[0] / 3
        state.theta[:] *= 0.9
        point = process.layout.named(state.theta) | {"term_shrinkage": state.shrinkage}
        point |= {"threshold_choice": state.structure[0], "break_times": state.structure[1:]}
        joint, likelihood = logp(point)
        draws = {name: np.asarray(value)[None] for name, value in point.items()}
        draws |= process.terms.reported(draws["term_coefficients"])
        draws |= process.prior.derived(draws)
        assert process.log_likelihood(draws, np.random.default_rng(0)).sum() == pytest.approx(likelihood)
        shares = np.array([point["drift_share"], point["zero_probability"]])
        jacobian = np.log(point["dispersion"] * np.prod(shares * (1 - shares)))
        differences.append(joint + jacobian - log_posterior(target, state) - log_constant(target, state))
    assert np.ptp(differences) < 1e-8


def test_setting_the_reported_parameters_in_pymc_sets_the_law():
    model = bc.INGARCH("poisson", regimes=2)
    params = {"intercept": [0.5, 1.2], "ar": [[0.4], [0.1]], "feedback": [[0.3], [0.2]], "thresholds": [4.0]}
    params = {name: np.array(value) for name, value in (params | {"coef": [0.3]}).items()}
    graph = model._bind(as_data(Y, None, X + 5)).graph()
    graph = pm.do(graph, params)
    point = {"level": 0.0, "term_coefficients": np.zeros(1), "threshold_choice": 1, "dynamics": np.zeros(5)}
    logp = graph.compile_fn(
        graph.datalogp, inputs=graph.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )
    assert logp(point) == pytest.approx(model.loglik(Y, params, exog=X + 5))


@pytest.mark.parametrize(
    ("link", "printed", "loglik"),
    [("identity", (2.389, 0.518, 0.269), -436.73), ("log", (0.292, 0.637, 0.228), -435.97)],
)
def test_campylobacter_as_tscount(data_dir, link, printed, loglik):
    """Its optimiser stops a little short, so ours must be at least as high."""
    y, model = pd.read_csv(data_dir / "campylobacter.csv")["cases"], bc.INGARCH("poisson", link, regimes=1)
    params = dict(zip(("intercept", "ar", "feedback"), printed, strict=True))
    assert model.loglik(y, params) == pytest.approx(loglik, abs=0.02)
    found = model.estimate(y)
    assert loglik <= found.loglik < loglik + 0.2
    assert found.summary()["estimate"].tolist() == pytest.approx(printed, abs=0.035)


def test_polio_regression_and_its_standard_errors(data_dir):
    y, t = pd.read_csv(data_dir / "polio.csv")["cases"].to_numpy(), np.arange(1, 169) - 73
    x = np.column_stack(
        [t / 1000, *(f(2 * np.pi * t / period) for period in (12, 6) for f in (np.cos, np.sin))]
    )
    found = bc.INGARCH("poisson", p=0, q=0, regimes=1).estimate(y, exog=x).summary()
    assert found["estimate"].tolist() == pytest.approx(
        [0.207, -4.799, -0.149, -0.532, 0.169, -0.432], abs=1e-3
    )
    design = np.column_stack([np.ones(168), x])
    information = design.T * np.exp(design @ found["estimate"]) @ design
    assert found["stderr"].tolist() == pytest.approx(np.sqrt(np.diag(np.linalg.inv(information))), rel=1e-3)
