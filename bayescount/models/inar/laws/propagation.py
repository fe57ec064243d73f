"""Exact laws several steps ahead. A law is its smallest value and the masses from there on.

These are the laws of forecasts, and of the values in a gap. Only the window that holds the mass is carried, never a
transition matrix.
"""

import math
from collections.abc import Iterable

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.models.inar.laws.katz import Katz, extent, scatter, summed
from bayescount.models.inar.laws.schedule import Schedule, transition_at
from bayescount.models.inar.laws.transition import (
    SIGNED,
    Prepared,
    Transition,
    log_step,
    moment_coefficients,
    prepare,
    sign_probability,
)

NEGLIGIBLE = 1e-18
Masses = tuple[int, np.ndarray]


@inner
def _trimmed(lowest: int, masses: np.ndarray, negligible: float) -> Masses:
    start, stop = 0, len(masses)
    while stop > 1 and masses[stop - 1] <= negligible:
        stop -= 1
    while start < stop - 1 and masses[start] <= negligible:
        start += 1
    return lowest + start, masses[start:stop]


@inner
def _thinned(schedule: Schedule, t: int, lowest: int, masses: np.ndarray, negligible: float) -> Masses:
    highest = lowest + len(masses) - 1
    step = prepare(transition_at(schedule, t, lowest))
    if step.law.operator == SIGNED:
        reach = max(abs(lowest), abs(highest))
        result = np.zeros(2 * reach + 1)
        for i in range(len(masses)):
            for sign in range(-1, 2):
                result[reach + sign * (lowest + i)] += masses[i] * sign_probability(step.law.alpha, sign)
        return _trimmed(-reach, result, negligible)
    top = extent(summed(step.offspring, highest), negligible) if step.offspring.b > 0 else highest
    result = np.zeros(top + 1)
    for i in range(len(masses)):
        law = transition_at(schedule, t, lowest + i)
        if law.alpha != step.law.alpha:
            step = prepare(law)
        scatter(result, summed(step.offspring, lowest + i), masses[i], 0, negligible)
    return _trimmed(0, result, negligible)


@inner
def _add_sum(
    result: np.ndarray, masses: np.ndarray, law: Katz, weight: float, floor: int, negligible: float
) -> None:
    """Add to `result` the convolution of `masses` with `weight` times the Katz law from `floor`, as far as fits."""
    if law.b > 0 and law.size == 1:  # a geometric tail is long, but its convolution is a recursion
        carried, first = 0.0, weight * math.exp(law.log_p0 + floor * law.log_q)
        for k in range(len(result) - floor):
            carried = carried * law.b + (first * masses[k] if k < len(masses) else 0.0)
            result[k + floor] += carried
        return
    other = np.zeros(len(result) - len(masses) + 1)
    scatter(other, law, weight, floor, negligible)
    for k in range(len(other)):
        if other[k] > 0:
            target, share = result[k:], other[k]
            for i in range(len(masses)):
                target[i] += share * masses[i]


@inner
def _with_innovation(step: Prepared, lowest: int, masses: np.ndarray, negligible: float) -> Masses:
    signed, floor = step.law.operator == SIGNED, int(step.law.floor)
    top = max(extent(step.first, negligible), extent(step.second, negligible))
    result = np.zeros(len(masses) + top)
    for part in range(2):
        weight = math.exp(step.log_second if part else step.log_first)
        if signed and part:  # subtracting is adding, with the values in reverse order
            lowest, masses = _trimmed(lowest, result, negligible)
            masses = masses[::-1].copy()
            result, weight = np.zeros(len(masses) + top), 1.0
        if weight > 0:
            _add_sum(result, masses, step.second if part else step.first, weight, floor, negligible)
    if signed:
        lowest, result = lowest - top, result[::-1].copy()
    return _trimmed(lowest, result, negligible)


@compiled
def advance(
    schedule: Schedule, start: int, stop: int, lowest: int, masses: np.ndarray, negligible: float
) -> Masses:
    """The law at position `stop`, from the law at position `start`."""
    for t in range(start + 1, stop + 1):
        step = prepare(transition_at(schedule, t, lowest))
        lowest, masses = _thinned(schedule, t, lowest, masses, negligible)
        lowest, masses = _with_innovation(step, lowest, masses, negligible)
    return lowest, masses


@compiled
def log_joint(schedule: Schedule, t: int, lowest: int, masses: np.ndarray, y: int) -> np.ndarray:
    """ln P(X[t - 1] = x, X[t] = y), for each x of the law at position t - 1."""
    result = np.empty(len(masses))
    step = prepare(transition_at(schedule, t, lowest))
    for i in range(len(masses)):
        law = transition_at(schedule, t, lowest + i)
        if law.alpha != step.law.alpha:
            step = prepare(law)
        result[i] = math.log(masses[i]) + log_step(step, lowest + i, y) if masses[i] > 0 else -np.inf
    return result


def conditional_moments(schedule: Schedule, start: int, stop: int, mean: float) -> np.ndarray:
    """Mean and variance (columns) at each position after `start`; exact for a schedule without thresholds."""
    rows, variance = [], 0.0
    for t in range(start + 1, stop + 1):
        m0, m1, v0, v1, v2 = moment_coefficients(transition_at(schedule, t, mean))
        variance = v0 + v1 * mean + v2 * (variance + mean**2) + m1**2 * variance
        mean = m0 + m1 * mean
        rows.append((mean, variance))
    return np.array(rows)


def average_law(schedules: Iterable[Schedule], start: int, x: int, steps: int) -> Masses:
    """The smallest value, and step by value: the laws after position `start`, averaged over the schedules."""
    base, table, count = x, np.zeros((steps, 1)), 0
    for schedule in schedules:
        lowest, masses, count = x, np.ones(1), count + 1
        for step in range(steps):
            lowest, masses = advance(schedule, start + step, start + step + 1, lowest, masses, NEGLIGIBLE)
            left, right = max(0, base - lowest), max(0, lowest + len(masses) - base - table.shape[1])
            if left or right:
                base, table = base - left, np.pad(table, ((0, 0), (left, right)))
            table[step, lowest - base : lowest - base + len(masses)] += masses
    return base, table / count


def geometric_tail(transitions: np.ndarray) -> float:
    """How many values the longest tail of these innovations adds to a law that is carried."""
    laws = Transition(*np.moveaxis(transitions, -1, 0))
    scales = laws.mean1 * laws.overdispersion1, laws.mean2 * laws.overdispersion2
    return -np.log(NEGLIGIBLE) * max(map(np.max, scales))


def settled(cycle: Schedule, x: int) -> Masses:
    """The stationary law at the first of the phases of `cycle`: they are repeated until the value x is forgotten."""
    laws, period = Transition(*np.moveaxis(cycle.transitions, -1, 0)), len(cycle.phases)
    alpha = laws.alpha.max(axis=1)
    if laws.operator[0, 0] == SIGNED:
        alpha = 1 - 2 * alpha * (1 - alpha)
    memory = np.log(np.clip(alpha if period > 1 else alpha.max(), 0.1, 0.99)).mean()
    lead = int(np.log(1e-5) / memory) + period
    earlier = cycle._replace(tau=cycle.tau + lead, phases=cycle.phases[np.arange(-lead, 1) % period])
    return advance(earlier, 0, lead, x, np.ones(1), NEGLIGIBLE)


def stationary_mean(cycle: Schedule, x: int) -> float:
    """Averaged over the phases of `cycle`."""
    laws = [settled(cycle, x)]
    for t in range(1, len(cycle.phases)):
        laws.append(advance(cycle, t - 1, t, *laws[-1], NEGLIGIBLE))
    return float(np.mean([lowest + masses @ np.arange(len(masses)) for lowest, masses in laws]))


def expected_path(alpha: np.ndarray, lam: np.ndarray, seasons: np.ndarray) -> np.ndarray:
    """Draw by time: m_t = alpha[s] m_(t-1) + lam_t, as if the first cycle of seasons had always been repeated."""
    means, kept, added = np.empty(lam.shape), 1.0, 0.0
    for t, s in enumerate(seasons[: alpha.shape[1]]):
        kept, added = kept * alpha[:, s], added * alpha[:, s] + lam[:, t]
    mean = added / np.maximum(1 - kept, 1e-9)
    for t, s in enumerate(seasons):
        mean = means[:, t] = alpha[:, s] * mean + lam[:, t]
    return means


def backcast(
    rng: np.random.Generator, schedule: Schedule, initial: Masses, first: int, y: int, count: int
) -> np.ndarray:
    """Draws of the values before position `first`, which holds y. `initial` is the law at position 0."""
    laws = [initial]
    for t in range(first - 1):
        laws.append(advance(schedule, t, t + 1, *laws[-1], NEGLIGIBLE))
    values = np.full((count, first + 1), y)
    for t in reversed(range(first)):
        lowest, masses = laws[t]
        for following in np.unique(values[:, t + 1]):
            terms = log_joint(schedule, t + 1, lowest, masses, following)
            cumulative, which = np.exp(terms - terms.max()).cumsum(), values[:, t + 1] == following
            values[which, t] = lowest + np.searchsorted(cumulative, cumulative[-1] * rng.random(which.sum()))
    return values[:, :-1]
