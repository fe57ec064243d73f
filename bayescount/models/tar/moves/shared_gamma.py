"""The shared terms under Gamma noise. Nothing can be integrated out, so normal noise only shows the directions."""

import math

import numpy as np

from bayescount.models.tar.laws.noise import SUPPORT_MARGIN, gamma_variate
from bayescount.models.tar.moves.completed import CompletedData
from bayescount.models.tar.moves.level import smoothed
from bayescount.models.tar.moves.lines import Position, slide, slide_tents
from bayescount.models.tar.moves.shared import Joint, drift_log_prior
from bayescount.models.tar.moves.state import Shared, State
from bayescount.samplers.regression import conditional_law


def update_shared(rng: np.random.Generator, data: CompletedData, state: State) -> State:
    """Slice moves along the axes of the normal posterior, which the level follows, and then on the level alone."""
    joint, shared, shape = Joint.of(data, state, data.scored), state.shared, state.noise.shape
    width, drift = len(joint.prior.mean), shared.drift
    lower = conditional_law(*joint.leading(joint.gram(drift)[0], width), shared.shrinkage)[1]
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
    for mean, direction in zip(means, np.ascontiguousarray(normals), strict=True):
        slide(rng, position, mean * response, direction)
    if drift:
        slide_tents(rng, position._replace(normals=standardized[width:]), drift * response)
    values, level = joint.prior.mean + sd * standardized[:width], drift * standardized[width:].cumsum()
    state = joint.placed(state, values, shared.shrinkage, level)
    return state._replace(shared=_update_scales(rng, data, state, position.variates, response))


def _update_scales(
    rng: np.random.Generator, data: CompletedData, state: State, variates: np.ndarray, response: np.ndarray
) -> Shared:
    """Metropolis moves on the shrinkage and the drift: with the terms held still, and with the terms in proportion.

    The first suits terms that the data determine, and the second those that they do not (Yu and Meng 2011).
    """
    problem, first, shape = data.problem, state.shared, state.noise.shape
    prior, columns = problem.shared_prior, problem.design.shared[problem.start : problem.stop]

    def log_likelihood(shared: Shared) -> float:
        moved = variates + response * (shared.effect - first.effect)
        return np.sum((shape - 1) * np.log(moved) - moved) if moved.min() > SUPPORT_MARGIN else -np.inf

    def log_prior(shared: Shared) -> float:
        """Of the terms' coefficients and the level's steps, given their scales."""
        log_sd = prior.log_sd + prior.loading @ shared.shrinkage
        total = -np.sum(log_sd + ((shared.coefficients - prior.mean) / np.exp(log_sd)) ** 2 / 2)
        if shared.drift:
            squares = shared.level[0] ** 2 + np.sum(np.diff(shared.level) ** 2)
            total -= len(shared.level) * math.log(shared.drift) + squares / shared.drift**2 / 2
        return total

    now = first
    for k in range(len(first.shrinkage) + bool(first.drift)):
        for follows, height in ((False, log_prior), (True, log_likelihood)):
            steps = np.zeros(len(first.shrinkage) + 1)
            narrow = k == len(first.shrinkage) and not follows
            steps[k] = rng.standard_normal() * (
                1.5 / math.sqrt(len(variates)) if narrow else 0.1 ** rng.random()
            )
            trial = now._replace(shrinkage=now.shrinkage + steps[:-1], drift=now.drift * math.exp(steps[-1]))
            if follows:
                values = prior.mean + (now.coefficients - prior.mean) * np.exp(prior.loading @ steps[:-1])
                level = now.level * math.exp(steps[-1])
                effect = columns @ values + (level if len(level) else 0.0)
                trial = trial._replace(coefficients=values, level=level, effect=effect)
            gain = (
                height(trial)
                - height(now)
                + (now.shrinkage @ now.shrinkage - trial.shrinkage @ trial.shrinkage) / 2
            )
            if -rng.standard_exponential() < gain + drift_log_prior(data, trial.drift) - drift_log_prior(
                data, now.drift
            ):
                now = trial
    return now
