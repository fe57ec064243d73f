"""The search for modes, which places each chain's stand-in and gives the classical estimate."""

from collections.abc import Callable, Iterator
from functools import partial
from math import log, perm

import numpy as np
from scipy.optimize import minimize

from bayescount.models.ingarch.prior import EDGE
from bayescount.models.ingarch.target import (
    StandIn,
    State,
    Target,
    gradient,
    linearized,
    log_constant,
    log_posterior,
    traced,
    wall_count,
)
from bayescount.samplers.regression import conditional_law


def height(target: Target, state: State) -> float:
    return log_posterior(target, state) + log_constant(target, state)


def round_axes(target: Target, state: State) -> np.ndarray:
    """Columns along which the posterior near `state` is about standard normal."""
    stand_in = linearized(target, state)
    return np.linalg.inv(conditional_law(target.prior, stand_in.gram, stand_in.score, state.shrinkage)[1]).T


def climb(target: Target, state: State, density: Callable[[np.ndarray], float] | None = None) -> bool:
    """Move `state.theta` near a mode of the posterior, or exactly to one of `density`. Says if it got there."""
    start, axes, count = state.theta.copy(), round_axes(target, state), wall_count(target, state)
    axes /= np.maximum(1, abs(axes).max(axis=0))  # no first step goes far where the data say nothing
    walls, room = target.walls[:count] @ axes, (target.bounds - target.walls @ start)[:count]
    best, least = start, np.inf

    def loss(point: np.ndarray) -> float:
        nonlocal best, least
        state.theta[:] = start + axes @ point
        value = -(density(state.theta) if density else height(target, state))
        if value < least and (walls @ point < room).all():
            best, least = state.theta.copy(), value
        return value if value < 1e100 else 1e100

    def slopes(point: np.ndarray) -> np.ndarray:
        state.theta[:] = start + axes @ point
        return -np.nan_to_num(gradient(target, state) @ axes, posinf=0, neginf=0)

    inside = {"type": "ineq", "fun": lambda point: room - 1e-6 - walls @ point, "jac": lambda _: -walls}
    with np.errstate(all="ignore"):
        found = minimize(
            loss,
            np.zeros(len(start)),
            jac="3-point" if density else slopes,
            method="SLSQP",
            constraints=[inside] if count else [],
            options={"ftol": 1e-8, "maxiter": 200} if density else {"ftol": 0.01, "maxiter": 40},
        )
    state.theta[:] = best
    return bool(found.success)


def _log_mass(target: Target, state: State) -> float:
    """Climb, and weigh the mode by Laplace's rule. Its breaks could stand in their slots in any order."""
    if target.log_thresholds[state.structure[0]] == -np.inf:
        return -np.inf
    climb(target, state)
    orders = perm(len(state.structure) - 1, np.count_nonzero(state.structure[1:]))
    mass = height(target, state) + np.linalg.slogdet(round_axes(target, state))[1] + log(orders)
    return -np.inf if np.isnan(mass) else mass


def fitted_stand_in(target: Target, state: State, neutral: np.ndarray) -> StandIn:
    """At the mode nearest to `state`, or else to the `neutral` theta, whichever has more mass."""
    mode = max(state.copied(), state.copied()._replace(theta=neutral.copy()), key=partial(_log_mass, target))
    climb(target, mode)
    # A mode on a wall still has a slope, and the posterior falls away from the wall at that rate.
    slopes, form = np.zeros(len(neutral)), target.form
    lags = slice(form.ar_at, form.ar_at + len(form.ar_lags) + len(form.feedback_lags))
    slopes[lags] = gradient(target, mode)[lags]
    stand_in = linearized(target, mode)
    stand_in.gram[:] += np.outer(slopes, slopes)
    stand_in.score[:] += slopes * (slopes @ mode.theta - 1)
    return stand_in


def segmentations(target: Target, state: State, neutral: np.ndarray) -> Iterator[State]:
    """The modes with no break, one, two and so on, each where it best divides the series into flat stretches.

    A long memory can explain several breaks better than any one of them does, so that adding them singly finds none.
    """
    form, terms = target.form, slice(1, target.form.ar_at)
    errors = np.log1p(state.y) - np.log1p(np.exp(neutral[0] + traced(target, state).effect))
    sums, cuts = np.append(0, errors.cumsum()), np.array([0, len(errors)])
    for count in range(len(state.structure)):
        if count:
            times = np.flatnonzero(abs(np.arange(len(errors))[:, None] - cuts).min(axis=1) >= EDGE)
            if not len(times):
                return
            left, right = (cuts[np.searchsorted(cuts, times) - side] for side in (1, 0))
            share = (times - left) / (right - left)
            excess = sums[times] - sums[left] - share * (sums[right] - sums[left])
            cuts = np.sort(np.append(cuts, times[np.argmax(excess**2 / share / (right - times))]))
        mode, means = state.copied()._replace(theta=neutral.copy()), np.diff(sums[cuts]) / np.diff(cuts)
        mode.theta[0], mode.theta[terms] = neutral[0] + means[0], state.theta[terms]
        mode.structure[1:] = 0
        mode.structure[1 : 1 + count], mode.theta[form.breaks_at :][:count] = cuts[1:-1], np.diff(means)
        climb(target, mode)
        yield mode


def restart(rng: np.random.Generator, target: Target, state: State, neutral: np.ndarray) -> None:
    """Move to one of several structures' modes. A poor stand-in can hold a chain where there is next to no mass.

    The chances are the roots of the masses, so that chains still part, and R-hat warns, where two modes compete.
    """
    modes, candidates = [state.copied()], len(target.thresholds) - 1
    if len(state.structure) > 1:
        modes += segmentations(target, state, neutral)
    for choice in np.unique(np.ceil(candidates * np.array([0, 0.2, 0.5, 0.9])))[: 4 * candidates]:
        modes.append(state.copied()._replace(theta=neutral.copy()))
        modes[-1].structure[0] = choice
    masses = np.array([_log_mass(target, mode) for mode in modes])
    chosen = modes[np.argmax(masses / 2 + rng.gumbel(size=len(modes)))]
    state.theta[:], state.structure[:] = chosen.theta, chosen.structure
