"""The shared terms under Gamma noise. Nothing can be integrated out, so normal noise only shows the directions."""

import math
from collections.abc import Callable

import numpy as np

from bayescount.jit import compiled
from bayescount.models.tar.laws.gamma_regression import log_kernel_sum
from bayescount.models.tar.laws.noise import SUPPORT_MARGIN, gamma_variate
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.moves.completed import CompletedData
from bayescount.models.tar.moves.level import normals_behind, smoothed
from bayescount.models.tar.moves.lines import Position, slide_each, slide_tents
from bayescount.models.tar.moves.shared import Joint, ScalesPrior, drift_log_prior
from bayescount.models.tar.moves.state import Shared, State
from bayescount.samplers.regression import conditional_law

_DRIFT_STEPS = 6
_log_kernel_sum = compiled(log_kernel_sum)


def update_shared(rng: np.random.Generator, data: CompletedData, state: State) -> State:
    """Slice moves along the axes of the normal posterior, which the level follows, and then on the level alone."""
    joint, shared, shape = Joint.of(data, state, data.scored), state.shared, state.noise.shape
    width, drift = len(joint.prior.mean), shared.drift
    lower = conditional_law(*joint.leading(joint.gram(drift), width), shared.shrinkage)[1]
    sd = np.exp(joint.prior.log_sd + joint.prior.loading @ shared.shrinkage)
    axes = np.linalg.inv(lower)
    means, normals = axes @ joint.rows[:, :-1].T, axes / sd
    values = np.concatenate([shared.coefficients, state.regimes.coefficients[joint.slots]])
    standardized = (values - joint.prior.mean) / sd
    if drift:
        levels = -np.array([smoothed(mean, joint.precision, drift, 0 * mean) for mean in means])
        means, normals = means + levels, np.hstack([normals, np.diff(levels, prepend=0.0) / drift])
        standardized = np.append(standardized, np.diff(shared.level, prepend=0.0) / drift)
    position = Position(gamma_variate(data.residuals(state)[0] * data.scored, shape), standardized, shape)
    response = -np.sqrt(shape * joint.precision)
    slide_each(rng, position, np.ascontiguousarray(means * response), np.ascontiguousarray(normals))
    if drift:
        slide_tents(rng, position._replace(normals=standardized[width:]), drift * response)
    values, level = joint.prior.mean + sd * standardized[:width], drift * standardized[width:].cumsum()
    state = joint.placed(state, values, shared.shrinkage, level)

    def log_likelihood(trial: Shared) -> float:
        moved = position.variates + response * (trial.effect - state.shared.effect)
        return _log_kernel_sum(moved, shape - 1, SUPPORT_MARGIN)

    shared = _update_shrinkage(rng, data.problem, state.shared, log_likelihood)
    if drift:
        noise = np.divide(shape - position.variates, response, out=np.zeros(len(level)), where=response < 0)
        seen = noise + state.shared.effect - shared.effect + level, joint.precision
        shared = _update_drift(rng, data.problem, shared, log_likelihood, seen)
    return state._replace(shared=shared)


def _update_shrinkage(
    rng: np.random.Generator, problem: Problem, now: Shared, log_likelihood: Callable[[Shared], float]
) -> Shared:
    """Metropolis moves with the coefficients held still, and then with them in proportion to their prior's sd.

    The first suits coefficients that the data determine, and the second those that they do not (Yu and Meng 2011).
    """
    prior, columns = problem.shared_prior, problem.design.shared[problem.start : problem.stop]

    def log_prior(shared: Shared) -> float:
        log_sd = prior.log_sd + prior.loading @ shared.shrinkage
        return -np.sum(log_sd + ((shared.coefficients - prior.mean) / np.exp(log_sd)) ** 2 / 2)

    for k, axis in enumerate(np.eye(len(now.shrinkage))):
        for height in (log_prior, log_likelihood):
            step = 0.1 ** rng.random() * rng.standard_normal()
            trial = now._replace(shrinkage=now.shrinkage + step * axis)
            if height is log_likelihood:
                change = (now.coefficients - prior.mean) * np.expm1(step * prior.loading[:, k])
                trial = trial._replace(
                    coefficients=now.coefficients + change, effect=now.effect + columns @ change
                )
            if -rng.standard_exponential() < height(trial) - height(now) - step * (
                now.shrinkage[k] + step / 2
            ):
                now = trial
    return now


def _update_drift(
    rng: np.random.Generator,
    problem: Problem,
    now: Shared,
    log_likelihood: Callable[[Shared], float],
    seen: tuple[np.ndarray, np.ndarray],
) -> Shared:
    """Metropolis moves in which the level keeps its place within its posterior under normal noise.

    `seen` is the level plus the noise, and the noise's precision.
    """
    prior = ScalesPrior.of(problem)

    def height(shared: Shared) -> float:
        steps = shared.level[0] ** 2 + np.sum((shared.level[1:] - shared.level[:-1]) ** 2)
        walk = -len(shared.level) * math.log(shared.drift) - steps / shared.drift**2 / 2
        log_jacobian = normals_behind(*seen, shared.drift, shared.level)[1]
        return log_likelihood(shared) + walk + log_jacobian + drift_log_prior(prior, shared.drift)

    normals, before = normals_behind(*seen, now.drift, now.level)[0], height(now)
    for _ in range(_DRIFT_STEPS):
        drift = now.drift * math.exp(0.1 ** rng.random() * rng.standard_normal())
        level = smoothed(*seen, drift, normals)
        trial = now._replace(level=level, drift=drift, effect=now.effect + (level - now.level))
        if -rng.standard_exponential() < (reached := height(trial)) - before:
            now, before = trial, reached
    return now
