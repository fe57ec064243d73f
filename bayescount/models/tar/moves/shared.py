"""The season, the trend and the drifting level, drawn together with every regime's coefficients.

Lags, intercepts and shared terms can each do the others' work, so drawn in turn they would hardly move. Given the
partition, the variances and the scale-mixture weights, they are one normal regression.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.regression import RegimePrior
from bayescount.models.tar.moves.completed import CompletedData
from bayescount.models.tar.moves.conditional import mixture_weights
from bayescount.models.tar.moves.level import innovations, smoothed
from bayescount.models.tar.moves.state import Shared, State
from bayescount.samplers.carlin_chib.structure import Partition, Regimes, Regression
from bayescount.samplers.draws import choose, log_sum
from bayescount.samplers.regression import ShrinkagePrior, conditional_law, draw_coefficients

_DRIFT_STEPS = 3
_mixture_weights = compiled(mixture_weights)


class Joint(NamedTuple):
    """The regression of x on the shared columns, and then on each regime's own."""

    rows: np.ndarray  # with x last
    precision: np.ndarray
    prior: ShrinkagePrior
    slots: tuple[
        np.ndarray, np.ndarray
    ]  # the regime and the column of each coefficient after the shared ones

    @classmethod
    def of(cls, data: CompletedData, state: State, weights: np.ndarray, widened: int = -1) -> "Joint":
        """Regime `widened`, if any, gets every lag and comes last, so that its orders are nested."""
        regression, priors = (
            Regression(data.rows, weights, data.bins),
            (data.shared_prior, data.problem.prior),
        )
        parts = _stacked(data.shared_columns, regression, state.partition, state.regimes, priors, widened)
        return cls(parts[0], parts[1], ShrinkagePrior(*parts[2:5]), parts[5:])

    def gram(self, drift: float) -> np.ndarray:
        """With the level integrated out."""
        errors = innovations(self.rows, self.precision, drift)[0]
        return errors.T @ errors

    def leading(self, gram: np.ndarray, size: int) -> tuple[ShrinkagePrior, np.ndarray, np.ndarray]:
        """The prior, the Gram matrix and the score of the first `size` columns."""
        mean, log_sd, loading = self.prior
        return (
            ShrinkagePrior(mean[:size], log_sd[:size], loading[:size]),
            gram[:size, :size].copy(),
            gram[-1, :size],
        )

    def placed(self, state: State, values: np.ndarray, shrinkage: np.ndarray, level: np.ndarray) -> State:
        """`state` with these `values` for the leading coefficients, and zero for the rest."""
        count, (sizes, old, variance) = len(state.shared.coefficients), state.regimes
        owner, column = self.slots[0][: len(values) - count], self.slots[1][: len(values) - count]
        coefficients = np.zeros(old.shape)
        coefficients[owner, column] = values[count:]
        effect = self.rows[:, :count] @ values[:count]
        shared = Shared(
            values[:count], shrinkage, level, state.shared.drift, effect + level if len(level) else effect
        )
        regimes = Regimes(np.bincount(owner, minlength=len(sizes)), coefficients, variance)
        return State(state.partition, regimes, state.noise, shared, state.zero_coefficients)


@compiled
def _stacked(
    columns: np.ndarray,
    regression: Regression,
    partition: Partition,
    regimes: Regimes,
    priors: tuple[ShrinkagePrior, RegimePrior],
    widened: int,
) -> tuple[np.ndarray, ...]:
    """The arrays of a `Joint`."""
    (own, weights, bins), (delay, bounds), (sizes, _, variance), (shared, prior) = (
        regression,
        partition,
        regimes,
        priors,
    )
    first, most = columns.shape[1], len(sizes) * len(prior.mean)
    owner, column, count = np.zeros(most, np.int64), np.zeros(most, np.int64), 0
    for turn in range(len(sizes)):
        j = (turn + widened + 1) % len(sizes)
        for k in range(len(prior.mean) if j == widened else sizes[j]):
            owner[count], column[count], count = j, k, count + 1
    width = first + count
    mean, log_sd, loading = np.zeros(width), np.zeros(width), np.zeros((width, shared.loading.shape[1]))
    for i in range(first):
        mean[i], log_sd[i] = shared.mean[i], shared.log_sd[i]
        for k in range(loading.shape[1]):
            loading[i, k] = shared.loading[i, k]
    for i in range(count):
        mean[first + i] = prior.mean[column[i]]
        log_sd[first + i] = 0.5 * math.log(variance[owner[i]] / prior.precision[column[i]])
    rows, precision = np.zeros((len(own), width + 1)), np.zeros(len(own))
    for t in range(len(own)):
        j = 0
        while bins[delay, t] >= bounds[j + 1]:
            j += 1
        for i in range(first):
            rows[t, i] = columns[t, i]
        for i in range(count):
            rows[t, first + i] = own[t, column[i]] * (owner[i] == j)
        rows[t, width], precision[t] = own[t, -1], weights[t] / variance[j]
    return rows, precision, mean, log_sd, loading, owner[:count], column[:count]


def _weights(rng: np.random.Generator, data: CompletedData, state: State) -> np.ndarray:
    return _mixture_weights(rng, data.regression(state), *state[:3])


def _draw(rng: np.random.Generator, joint: Joint, state: State, gram: np.ndarray, size: int) -> State:
    values, shrinkage = draw_coefficients(rng, *joint.leading(gram, size), state.shared.shrinkage)
    level = state.shared.level
    if len(level):
        rest = joint.rows[:, -1] - joint.rows[:, :size] @ values
        level = smoothed(rest, joint.precision, state.shared.drift, rng.standard_normal(len(level)))
    return joint.placed(state, values, shrinkage, level)


def draw_shared(rng: np.random.Generator, data: CompletedData, state: State, rows: np.ndarray) -> State:
    """At the present orders and drift. It is reversible for the posterior given `rows` alone."""
    joint = Joint.of(data, state, _weights(rng, data, state) * rows)
    return _draw(rng, joint, state, joint.gram(state.shared.drift), len(joint.prior.mean))


def update_shared(rng: np.random.Generator, data: CompletedData, state: State) -> State:
    """First the drift, the variances and one regime's order, with all coefficients and the level integrated out."""
    problem, (sizes, coefficients, variance) = data.problem, state.regimes
    widened = int(len(sizes) * rng.random())
    joint, variance = Joint.of(data, state, _weights(rng, data, state), widened), variance.copy()
    gram, order, drift = _update_scales_and_order(
        rng, joint, variance, state.shared, problem.log_order_prior[widened], ScalesPrior.of(problem)
    )
    regimes, shared = Regimes(sizes, coefficients, variance), state.shared._replace(drift=drift)
    state = State(state.partition, regimes, state.noise, shared, state.zero_coefficients)
    return _draw(rng, joint, state, gram, len(joint.prior.mean) - problem.max_order + order)


class ScalesPrior(NamedTuple):
    """variance ~ InvGamma(alpha, beta), and drift ~ LogNormal(mu, sigma)."""

    alpha: float
    beta: float
    mu: float
    sigma: float

    @classmethod
    def of(cls, problem: Problem) -> "ScalesPrior":
        drift = problem.drift_prior
        mu, sigma = (0.0, 1.0) if drift is None else (drift["mu"].item(), drift["sigma"].item())
        return cls(problem.prior.alpha, problem.prior.beta, mu, sigma)


@inner
def drift_log_prior(prior: ScalesPrior, drift: float) -> float:
    """The log density of log(drift)."""
    return -0.5 * ((math.log(drift) - prior.mu) / prior.sigma) ** 2.0


@compiled
def _update_scales_and_order(
    rng: np.random.Generator,
    joint: Joint,
    variance: np.ndarray,
    shared: Shared,
    log_orders: np.ndarray,
    prior: ScalesPrior,
) -> tuple[np.ndarray, int, float]:
    """The Gram matrix, the last regime's order and the drift. `variance` changes in place, and `joint` with it.

    Each step is symmetric in the log of the drift over sigma, and about keeps the one-step error's sd, which is
    sigma * exp(asinh(drift / sigma / 2)): the data fix that far better than either of the two.
    """
    drift, height, gram, scores = shared.drift, -np.inf, np.zeros((0, 0)), np.zeros(0)
    for attempt in range(1 + _DRIFT_STEPS * (drift > 0)):  # the first only weighs the present scales
        step, rise, total = 0.0, 0.0, 0.0
        if attempt:
            for value in variance:
                total += value
            ratio, step = (
                drift / math.sqrt(total / len(variance)),
                0.3 * 6.0 ** rng.random() * rng.standard_normal(),
            )
            rise = math.asinh(ratio / 2) - math.asinh(ratio * math.exp(step) / 2)
            rise += 0.5 * rng.standard_normal() / math.sqrt(len(joint.rows))
        _raise_sigmas(joint, variance, rise)
        trial = drift * math.exp(step + rise)
        trial_gram, trial_scores = _order_scores(joint, trial, shared.shrinkage, log_orders)
        reached = log_sum(trial_scores) + (drift_log_prior(prior, trial) if drift > 0 else 0.0)
        for value in variance:
            reached -= prior.alpha * math.log(value) + prior.beta / value
        if not attempt or math.log(1 - rng.random()) < reached - height:
            drift, height, gram, scores = trial, reached, trial_gram, trial_scores
        else:
            _raise_sigmas(joint, variance, -rise)
    return gram, choose(scores, rng.random()), drift


@inner
def _raise_sigmas(joint: Joint, variance: np.ndarray, rise: float) -> None:
    """Add `rise` to the log of every regime's sigma."""
    factor = math.exp(-2 * rise)
    for j in range(len(variance)):
        variance[j] /= factor
    for t in range(len(joint.precision)):
        joint.precision[t] *= factor
    for i in range(len(joint.slots[0])):
        joint.prior.log_sd[-1 - i] += rise


@inner
def _order_scores(
    joint: Joint, drift: float, shrinkage: np.ndarray, log_orders: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The Gram matrix, and the log posterior of each order of the last regime."""
    (errors, log_det), (mean, log_sd, _) = innovations(joint.rows, joint.precision, drift), joint.prior
    gram, width = np.dot(errors.T, errors), len(mean)
    total, lower, whitened = conditional_law(
        joint.prior, gram[:width, :width].copy(), gram[-1, :width], shrinkage
    )
    scores, total = np.zeros(len(log_orders)), total - (log_det + gram[-1, -1]) / 2
    for dropped in range(len(scores)):
        scores[-1 - dropped], i = total + log_orders[-1 - dropped], width - 1 - dropped
        gain = whitened[i] ** 2.0 - (mean[i] / math.exp(log_sd[i])) ** 2.0
        total -= gain / 2 - log_sd[i] - math.log(lower[i, i])
    return gram, scores
