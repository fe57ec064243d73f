"""The moves on the parameters and the structure. They change the state in place, and pass on its `height`, the log
posterior.

All lean on a normal stand-in that is fixed in warm-up. Its precision is the mass matrix of Hamiltonian moves. When
the threshold, a break or the shrinkage changes, `theta` goes to the same place in the new stand-in as it had in
the old, so that added parameters arrive where the data want them and the others make room.
"""

import math

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.linalg import solve_transposed
from bayescount.models.ingarch.counts import scores
from bayescount.models.ingarch.paths import MEAN, jacobian, noise_of
from bayescount.models.ingarch.target import (
    StandIn,
    State,
    Target,
    gradient,
    height_of_path,
    log_constant,
    log_posterior,
    restructured,
    traced,
    wall_count,
)
from bayescount.samplers.draws import choose
from bayescount.samplers.metropolis import accepts, leap
from bayescount.samplers.regression import conditional_law

_MAX_LEAPFROGS, _MAX_BOUNCES = 20, 20
_SHRINKAGE_STEPS = 14
_DEATHS = 0.3  # their share of the proposals for a threshold or a break that is there


@compiled
def _whitened(lower: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    found = slopes.copy()
    for i in range(len(found)):
        for k in range(i):
            found[i] -= lower[i, k] * found[k]
        found[i] /= lower[i, i]
    return found


@compiled
def _dot(first: np.ndarray, second: np.ndarray) -> float:
    total = 0.0
    for i in range(len(first)):
        total += first[i] * second[i]
    return total


@compiled
def _add(vector: np.ndarray, factor: float, other: np.ndarray) -> None:
    for i in range(len(vector)):
        vector[i] += factor * other[i]


@inner
def _moved(state: State) -> State:
    theta, shrinkage, structure, y, z, columns, offset, path = state
    return State(theta.copy(), shrinkage.copy(), structure.copy(), y, z, columns, offset, path)


@compiled
def _adopt(state: State, trial: State) -> None:
    for i in range(len(state.theta)):
        state.theta[i] = trial.theta[i]
    for i in range(len(state.shrinkage)):
        state.shrinkage[i] = trial.shrinkage[i]
    for i in range(len(state.structure)):
        state.structure[i] = trial.structure[i]


@inner
def _glide(target: Target, state: State, lower: np.ndarray, momentum: np.ndarray, time: float) -> bool:
    """Move in a straight line, and bounce off the walls. False if that never ends."""
    for _ in range(_MAX_BOUNCES):
        velocity, free, hit = momentum.copy(), time, -1
        solve_transposed(lower, velocity)
        for w in range(wall_count(target, state)):
            speed = _dot(target.walls[w], velocity)
            room = target.bounds[w] - _dot(target.walls[w], state.theta)
            if speed > 0 and room < speed * free:
                free, hit = room / speed, w
        _add(state.theta, free, velocity)
        if hit < 0:
            return True
        normal, time = _whitened(lower, target.walls[hit]), time - free
        _add(momentum, -2 * _dot(momentum, normal) / _dot(normal, normal), normal)
    return False


@compiled
def hamiltonian(
    rng: np.random.Generator, target: Target, state: State, stand_in: StandIn, step: float
) -> tuple[float, float]:
    """Move all of `theta`, for about a quarter of the stand-in's period. Also returns the chance of accepting."""
    lower = conditional_law(target.prior, stand_in.gram, stand_in.score, state.shrinkage)[1]
    trial, momentum = _moved(state), np.empty(len(lower))
    for i in range(len(momentum)):
        momentum[i] = rng.standard_normal()
    slopes = _whitened(lower, gradient(target, state))
    height = height_of_path(target, state)
    energy = 0.5 * _dot(momentum, momentum) - height - log_constant(target, state)
    # Short steps get out of narrow places, of which two regimes make many. And the stand-in does not know that
    # extra zeros trade off against the level, so those paths need longer.
    step *= 0.3 if rng.random() < (0.35 if state.structure[0] else 0.05) else 1
    duration = 1.6 + rng.random() * (5 if target.form.zero_at else 0.9)
    leapfrogs = min(1 + int(duration / step), _MAX_LEAPFROGS)
    step = min(step, duration / leapfrogs)
    # With the tangent and the sine, a leapfrog of any length is exact for the stand-in.
    for _ in range(leapfrogs):
        _add(momentum, math.tan(step / 2), slopes)
        if not _glide(target, trial, lower, momentum, math.sin(step)):
            return height, 0.0
        slopes = _whitened(lower, gradient(target, trial))
        _add(momentum, math.tan(step / 2), slopes)
    reached = height_of_path(target, trial)
    log_ratio = energy - (0.5 * _dot(momentum, momentum) - reached - log_constant(target, trial))
    if accepts(rng, log_ratio):
        _adopt(state, trial)
        height = reached
    return height, 0.0 if math.isnan(log_ratio) else math.exp(min(log_ratio, 0.0))


@compiled
def _transport(target: Target, state: State, old: tuple, new: tuple) -> float:
    """Take `theta` from one `conditional_law` to another. Returns the log of the Jacobian."""
    (_, lower, centre), (_, new_lower, new_centre) = old, new
    theta, log_jacobian, at = state.theta, 0.0, target.form.dispersion_at
    dispersion = theta[at]
    for i in range(len(theta)):
        standard = -centre[i]
        for k in range(i, len(theta)):
            standard += lower[k, i] * theta[k]
        theta[i] = new_centre[i] + standard
        log_jacobian += math.log(lower[i, i] / new_lower[i, i])
    solve_transposed(new_lower, theta)
    if at:  # it is the same in every stand-in, so only rounding could change `log_constant`
        theta[at] = dispersion
    return log_jacobian


@compiled
def shrink(rng: np.random.Generator, target: Target, state: State, stand_in: StandIn, height: float) -> float:
    """Metropolis steps on the season's shrinkage under the stand-in, and then one correction."""
    trial = _moved(state)
    old = new = conditional_law(target.prior, stand_in.gram, stand_in.score, state.shrinkage)
    for _ in range(_SHRINKAGE_STEPS):
        shrinkage = trial.shrinkage.copy()
        size = 2 * 0.2 ** rng.random() / math.sqrt(len(shrinkage))
        for k in range(len(shrinkage)):
            shrinkage[k] += size * rng.standard_normal()
        law = conditional_law(target.prior, stand_in.gram, stand_in.score, shrinkage)
        if accepts(rng, law[0] - new[0]):
            new = law
            for k in range(len(shrinkage)):
                trial.shrinkage[k] = shrinkage[k]
    log_jacobian, reached = _transport(target, trial, old, new), log_posterior(target, trial)
    if not accepts(rng, reached - height + log_jacobian - (new[0] - old[0])):
        return height
    _adopt(state, trial)
    return reached


@compiled
def _first_ar_law(target: Target, state: State) -> tuple[float, float]:
    """Its mean and sd given all else, by one step of Fisher scoring, a little widened."""
    form, at, noise = target.form, target.form.ar_at, noise_of(target.form, state.theta)
    rows = jacobian(form, traced(target, state), state.path, state.columns)
    precision = math.exp(-2 * target.prior.log_sd[at])
    slope = precision * (target.prior.mean[at] - state.theta[at])
    for t in range(len(rows)):
        information, error, _, _ = scores(state.y[t], state.path[t, MEAN], noise)
        precision, slope = precision + information * rows[t, at] ** 2, slope + error * rows[t, at]
    return state.theta[at] + slope / precision, 1.1 / math.sqrt(precision)


@compiled
def leap_feedback(rng: np.random.Generator, target: Target, state: State, height: float) -> float:
    """Move one feedback far, and the first `ar` with it.

    In a series with little memory the feedback is free, with a mode near each end of its range and `ar` of
    another sign in each. No one stand-in fits that.
    """
    form, trial = target.form, _moved(state)
    at, ar = form.ar_at + len(form.ar_lags) + int(len(form.feedback_lags) * rng.random()), form.ar_at
    if rng.random() < 0.7:
        trial.theta[at] = rng.uniform(-1.0 * form.log_link, 1.0)
    else:
        trial.theta[at] += 0.3 * leap(rng)
    # Both proposals of `ar` are worked out at zero, where every feedback gives a stable path.
    trial.theta[ar], back = 0.0, _moved(state)
    back.theta[ar] = 0.0
    (mean, sd), (back_mean, back_sd) = _first_ar_law(target, trial), _first_ar_law(target, back)
    drawn = rng.standard_normal()
    trial.theta[ar] = mean + sd * drawn
    log_ratio = math.log(sd / back_sd) + 0.5 * (drawn**2 - ((state.theta[ar] - back_mean) / back_sd) ** 2)
    reached = log_posterior(target, trial)
    if not accepts(rng, reached - height + log_ratio):
        return height
    _adopt(state, trial)
    return reached


@inner
def _propose_choice(rng: np.random.Generator, target: Target, slot: int, now: int) -> tuple[int, float]:
    """A birth, a death, a fresh choice, or a step of any size; and the log ratio of the proposals. -1 is no choice."""
    first, last, kind = target.ranges[slot, 0], target.ranges[slot, 1], rng.random()
    proposals = target.log_proposals[min(slot, 1)]
    if now == 0 or kind < 0.2:
        choice = choose(proposals, rng.random())
        return choice, (proposals[now] if now else math.log(_DEATHS)) - proposals[choice]
    if kind < 0.2 + _DEATHS:
        return 0, proposals[now] - math.log(_DEATHS)
    step = leap(rng) * (last - first + 1) ** (0.7 * rng.random()) / 1.5
    choice = now + int(step + math.copysign(0.7, step))
    return choice if first <= choice <= last else -1, 0.0


@compiled
def jump(
    rng: np.random.Generator, target: Target, state: State, stand_in: StandIn, height: float, attempts: int
) -> StandIn:
    """Add, remove or move the threshold and each break in turn. Returns the stand-in of the structure reached."""
    form, prior = target.form, target.prior
    for attempt in range(attempts * len(state.structure)):
        slot = attempt % len(state.structure)
        if target.ranges[slot, 1] < target.ranges[slot, 0]:
            continue
        if state.structure[slot] == 0:  # parameters that are not in use follow their prior
            for i in range(form.breaks_at + slot - 1 if slot else form.contrast_at, form.breaks_at + slot):
                sd, drawn = math.exp(prior.log_sd[i]), rng.standard_normal()
                height += 0.5 * (((state.theta[i] - prior.mean[i]) / sd) ** 2 - drawn**2)
                state.theta[i] = prior.mean[i] + sd * drawn
        trial = _moved(state)
        trial.structure[slot], log_ratio = _propose_choice(rng, target, slot, state.structure[slot])
        if trial.structure[slot] < 0 or target.log_thresholds[trial.structure[0]] == -np.inf:
            continue
        other = restructured(target, stand_in, trial.structure)
        old = conditional_law(prior, stand_in.gram, stand_in.score, state.shrinkage)
        log_ratio += _transport(
            target, trial, old, conditional_law(prior, other.gram, other.score, state.shrinkage)
        )
        reached = log_posterior(target, trial)
        if accepts(rng, reached - height + log_ratio):
            _adopt(state, trial)
            height, stand_in = reached, other
    return stand_in
