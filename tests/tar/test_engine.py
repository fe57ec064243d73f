"""The parts of the engine, each against a closed form or a plain calculation."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from monte_carlo import assert_mean
from scipy import optimize, special, stats

import bayescount as bc
from bayescount.data.series import as_data
from bayescount.jit import compiled, inner
from bayescount.models.tar.laws.gamma_regression import Objective, feasible_point, log_kernel_sum, maximise
from bayescount.models.tar.laws.noise import NORMAL, Noise
from bayescount.models.tar.moves.completed import CompletedData
from bayescount.models.tar.moves.state import Shared, State
from bayescount.samplers.carlin_chib.candidates import Candidates
from bayescount.samplers.carlin_chib.evidence import ConjugatePrior, evidence
from bayescount.samplers.carlin_chib.lattice import running_sums
from bayescount.samplers.carlin_chib.operations import cholesky, log_dot
from bayescount.samplers.carlin_chib.structure import Partition, Regimes, Regression
from bayescount.samplers.draws import slice_shift

compiled_maximise, compiled_kernel_sum = compiled(maximise), compiled(log_kernel_sum)


def test_the_operations_give_what_numpy_and_scipy_do():
    rng = np.random.default_rng(0)
    roots, left, right = rng.normal(size=(7, 4, 9)), rng.normal(size=(2, 3)), 900 * rng.normal(size=(3, 5))
    stack, left[0, 1] = roots @ roots.transpose(0, 2, 1), -np.inf
    outputs = [*cholesky(pt.constant(np.tril(stack))), log_dot(pt.constant(left), pt.constant(right))]
    factor, diagonal, last_row, summed = pytensor.function([], outputs, mode="FAST_COMPILE")()
    exact = np.linalg.cholesky(stack)
    np.testing.assert_allclose(np.tril(factor.transpose(2, 0, 1)), exact)
    np.testing.assert_allclose(diagonal[0].T, exact.diagonal(axis1=1, axis2=2))
    np.testing.assert_allclose(last_row[0].T, exact[:, -1])
    np.testing.assert_allclose(summed, special.logsumexp(left[..., None] + right, axis=1))


@given(st.integers(0, 2**32), st.integers(1, 2), st.integers(1, 4))
def test_the_evidence_at_every_order_is_a_multivariate_t(seed, fixed, orders):
    rng, width, alpha, beta = np.random.default_rng(seed), fixed + orders - 1, 1.5, 0.7
    rows, weights, bins = rng.normal(size=(12, width + 1)), rng.gamma(3, size=12), np.arange(12) % 3
    mean, precision = rng.normal(size=width), rng.gamma(2, size=width)
    log_orders = np.log(rng.dirichlet(np.ones(orders), 1))
    prior = ConjugatePrior.of(mean, precision, alpha, beta, log_orders)
    links = Candidates(np.arange(4), None, np.array([0, 0, 1, 1]), np.array([0, 0, 1, 3, 4]), None)
    segments = running_sums(Regression(rows, weights, bins[None]), links, alpha)
    found = evidence(prior, segments)
    for s, (low, high) in enumerate([(0, 1), (0, 2), (1, 2), (1, 3)]):
        own, exact = (low <= bins) & (bins < high), []
        for size in range(fixed, width + 1):
            x = rows[own, :size]
            spread = beta / alpha * (np.diag(1 / weights[own]) + x / precision[:size] @ x.T)
            exact.append(stats.multivariate_t.logpdf(rows[own, -1], x @ mean[:size], spread, 2 * alpha))
        left_out = special.gammaln(alpha + own.sum() / 2) + np.log(weights[own] / (2 * np.pi)).sum() / 2
        assert left_out + found.by_order[:, s] + prior.log_weights[0] == pytest.approx(exact + log_orders[0])
        assert left_out + found.marginal[0, s] == pytest.approx(special.logsumexp(exact + log_orders[0]))


@given(st.integers(0, 2**32), st.integers(0, 700), st.sampled_from([1e-6, 1.0, 1e9]))
def test_values_that_share_a_logarithm_lose_no_digits(seed, count, scale):
    values = scale * np.random.default_rng(seed).uniform(0.01, 3, count)
    assert compiled_kernel_sum(values, -0.4, 0.0) == pytest.approx(np.sum(-0.4 * np.log(values) - values))
    assert compiled_kernel_sum(np.append(values, 0.0), -0.4, 0.0) == -np.inf


@pytest.mark.parametrize("shape", [0.5, 1.0, 3.0])
def test_a_vanishing_barrier_solves_the_linear_programme(shape):
    """At a fixed scale, the best lower bound is the highest plane that leaves no value below it."""
    rng = np.random.default_rng(1)
    columns = np.column_stack([np.ones(80), rng.normal(size=(80, 2))])
    y = columns @ [1.0, 0.5, -0.3] + rng.gamma(shape, size=80)
    rows = np.asfortranarray(np.column_stack([-columns, y]))
    point = feasible_point(rows, shape, False)
    objective = Objective(rows, np.array([0.0, 0, 0, 80]), np.zeros(4), np.zeros((4, 4)))
    compiled_maximise(objective, 1e-7, point, 1e-10)
    exact = optimize.linprog(-columns.sum(axis=0), columns, y, bounds=(None, None)).x
    assert point[:-1] / point[-1] == pytest.approx(exact, abs=1e-5)


@inner
def gamma_log_density(shift, value):
    return 2 * np.log(value + shift) - (value + shift) if value + shift > 0 else -np.inf


@pytest.mark.parametrize("width", [0.3, 30.0])
def test_slice_moves_keep_their_law_whether_they_step_out_or_shrink(width):
    rng, values = np.random.default_rng(2), [1.0]
    for _ in range(8000):
        values.append(values[-1] + slice_shift(gamma_log_density, values[-1], width, rng))
    assert_mean(np.array([values]), 3.0)
    assert_mean(np.array([values]) < 1, stats.gamma(3).cdf(1))


def test_a_threshold_within_its_cell_follows_the_rows_that_it_crosses():
    """The cells come from the observed rows, so the threshold series at a gap can lie inside one."""
    rng = np.random.default_rng(4)
    y, z, gaps = rng.normal(size=40), np.arange(40.0) % 2, [10, 20]
    y[gaps], z[gaps] = np.nan, [0.2, 0.7]
    problem = bc.TAR("normal", regimes=2, orders=0)._bind(as_data(y, z)).problem
    data, nothing = CompletedData(problem, rng), np.zeros(0)
    data.x[gaps] = 0.9, -0.4
    data.refresh()
    regimes = Regimes(np.ones(2, np.int64), np.array([[-0.5], [0.5]]), np.array([1.0, 0.6]))
    shared = Shared(nothing, nothing, nothing, 0.0, nothing)
    state, drawn = State(Partition(0, np.arange(3)), regimes, Noise(NORMAL, 1.0), shared, nothing), []
    for _ in range(6000):
        data.update_positions(rng, state)
        drawn += data.thresholds(state.partition).tolist()
        assert (data.bins[0] == (z[problem.start :] > drawn[-1])).all()
    low, high = stats.norm.pdf(data.x[gaps], [[-0.5], [0.5]], np.sqrt([[1.0], [0.6]]))
    mass = np.array([0.2 * high[0] * high[1], 0.5 * low[0] * high[1], 0.3 * low[0] * low[1]])
    for part, exact in enumerate(mass / mass.sum()):
        assert_mean(np.digitize([drawn], [0.2, 0.7]) == part, exact)
