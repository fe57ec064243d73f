"""The season, the trend and the drifting level, drawn together with every regime's coefficients.

Lags, intercepts and shared terms can each do the others' work, so drawn in turn they would hardly move. Given the
partition, the variances and the scale-mixture weights, they are one normal regression.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.models.tar.laws.noise import draw_precisions
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.moves.completed import CompletedData
from bayescount.models.tar.moves.level import innovations, smoothed
from bayescount.models.tar.moves.state import Shared, State
from bayescount.samplers.carlin_chib.structure import Regimes
from bayescount.samplers.draws import choose, log_sum
from bayescount.samplers.regression import ShrinkagePrior, conditional_law, draw_coefficients

_DRIFT_STEPS = 3


class Joint(NamedTuple):
    """The regression of x on the shared columns, and then on each regime's own."""

    rows: np.ndarray  # with x last
    precision: np.ndarray
    prior: ShrinkagePrior
    slots: tuple[
        np.ndarray, np.ndarray
    ]  # the regime and the column of each coefficient after the shared ones

    @classmethod
    def of(cls, data: CompletedData, state: State, weights: np.ndarray, last: int = 0) -> "Joint":
        """Regime `last` comes last, so that its orders are nested."""
        problem, (sizes, _, variance), (delay, bounds) = data.problem, state.regimes, state.partition
        regime = bounds[1:].searchsorted(data.bins[delay], side="right")
        in_turn = (np.arange(len(sizes)) + last + 1) % len(sizes)
        turn, column = (np.arange(len(problem.prior.mean)) < sizes[in_turn, None]).nonzero()
        owner, shared = in_turn[turn], problem.shared_prior
        own = data.rows[:, column] if len(sizes) == 1 else data.rows[:, column] * (regime[:, None] == owner)
        rows = np.empty((len(own), len(shared.mean) + len(column) + 1))
        np.concatenate([problem.design.shared[problem.start : problem.stop], own, data.rows[:, -1:]], 1, rows)
        prior = ShrinkagePrior(
            np.concatenate([shared.mean, problem.prior.mean[column]]),
            np.concatenate([shared.log_sd, np.log(variance[owner] / problem.prior.precision[column]) / 2]),
            np.concatenate([shared.loading, np.zeros((len(column), shared.loading.shape[1]))]),
        )
        return cls(rows, weights / variance[regime], prior, (owner, column))

    def gram(self, drift: float) -> tuple[np.ndarray, float]:
        """With the level integrated out: the Gram matrix, and the log likelihood at zero coefficients."""
        errors, log_det = innovations(self.rows, self.precision, drift)
        gram = errors.T @ errors
        return gram, -(log_det + gram[-1, -1]) / 2

    def leading(self, gram: np.ndarray, size: int) -> tuple[ShrinkagePrior, np.ndarray, np.ndarray]:
        """The prior, the Gram matrix and the score of the first `size` columns."""
        prior = ShrinkagePrior(*(part[:size] for part in self.prior))
        return prior, gram[:size, :size].copy(), gram[-1, :size]

    def placed(self, state: State, values: np.ndarray, shrinkage: np.ndarray, level: np.ndarray) -> State:
        """`state` with these `values` for the leading coefficients, and zero for the rest."""
        count, (sizes, old, variance) = len(state.shared.coefficients), state.regimes
        owner, column = (part[: len(values) - count] for part in self.slots)
        coefficients = np.zeros(old.shape)
        coefficients[owner, column] = values[count:]
        effect = self.rows[:, :count] @ values[:count]
        shared = Shared(
            values[:count], shrinkage, level, state.shared.drift, effect + level if len(level) else effect
        )
        regimes = Regimes(np.bincount(owner, minlength=len(sizes)), coefficients, variance)
        return state._replace(regimes=regimes, shared=shared)


def _weights(rng: np.random.Generator, data: CompletedData, state: State) -> np.ndarray:
    return data.scored * draw_precisions(rng, state.noise, data.residuals(state)[0])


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
    return _draw(rng, joint, state, joint.gram(state.shared.drift)[0], len(joint.prior.mean))


def update_shared(rng: np.random.Generator, data: CompletedData, state: State) -> State:
    """First the drift, the variances and one regime's order, with all coefficients and the level integrated out."""
    problem, sizes = data.problem, state.regimes.sizes.copy()
    last = int(len(sizes) * rng.random())
    sizes[last] = len(problem.prior.mean)
    widened = state._replace(regimes=state.regimes._replace(sizes=sizes))
    joint = Joint.of(data, widened, _weights(rng, data, state), last)
    gram, scores = _order_scores(data, joint, state, last)
    height = log_sum(scores) + _scales_log_prior(problem, state) if state.shared.drift else 0.0
    for _ in range(_DRIFT_STEPS if state.shared.drift else 0):
        trial, trial_joint = _along_ridge(rng, joint, state)
        trial_gram, trial_scores = _order_scores(data, trial_joint, trial, last)
        reached = log_sum(trial_scores) + _scales_log_prior(problem, trial)
        if -rng.standard_exponential() < reached - height:
            state, joint, gram, scores, height = trial, trial_joint, trial_gram, trial_scores, reached
    return _draw(
        rng, joint, state, gram, len(joint.prior.mean) - problem.max_order + choose(scores, rng.random())
    )


def _order_scores(
    data: CompletedData, joint: Joint, state: State, last: int
) -> tuple[np.ndarray, np.ndarray]:
    """The Gram matrix, and the log posterior of each order of regime `last`."""
    (gram, height), width = joint.gram(state.shared.drift), len(joint.prior.mean)
    total, lower, whitened = conditional_law(*joint.leading(gram, width), state.shared.shrinkage)
    lags, gains = slice(width - data.problem.max_order, width), np.zeros(data.problem.max_order + 1)
    sd = np.exp(joint.prior.log_sd[lags])
    each = (whitened[lags] ** 2 - (joint.prior.mean[lags] / sd) ** 2) / 2 - np.log(
        sd * lower.diagonal()[lags]
    )
    each.cumsum(out=gains[1:])
    return gram, gains + (height + total - gains[-1]) + data.problem.log_order_prior[last]


def _along_ridge(rng: np.random.Generator, joint: Joint, state: State) -> tuple[State, Joint]:
    """A symmetric step in the log of the drift over sigma, which about keeps the one-step error's variance.

    That error's sd is sigma * exp(asinh(drift / sigma / 2)), and the data fix it far better than either of the two.
    """
    (sizes, coefficients, variance), drift = state.regimes, state.shared.drift
    ratio, step = drift / math.sqrt(variance.mean()), 0.3 * 6 ** rng.random() * rng.standard_normal()
    rise = math.asinh(ratio / 2) - math.asinh(ratio * math.exp(step) / 2)
    rise += 0.5 * rng.standard_normal() / math.sqrt(len(joint.rows))
    log_sd = joint.prior.log_sd.copy()
    log_sd[len(state.shared.coefficients) :] += rise
    return state._replace(
        regimes=Regimes(sizes, coefficients, variance * math.exp(2 * rise)),
        shared=state.shared._replace(drift=drift * math.exp(step + rise)),
    ), joint._replace(
        precision=joint.precision * math.exp(-2 * rise), prior=joint.prior._replace(log_sd=log_sd)
    )


def _scales_log_prior(problem: Problem, state: State) -> float:
    """Of the logs of the variances and of the drift."""
    alpha, beta = problem.prior.alpha, problem.prior.beta
    variances = sum(-alpha * math.log(v) - beta / v for v in state.regimes.variance.tolist())
    return variances + drift_log_prior(problem, state.shared.drift)


def drift_log_prior(problem: Problem, drift: float) -> float:
    """The log density of log(drift)."""
    assert problem.drift_prior is not None
    return (
        -(((math.log(drift) - problem.drift_prior["mu"].item()) / problem.drift_prior["sigma"].item()) ** 2)
        / 2
    )
