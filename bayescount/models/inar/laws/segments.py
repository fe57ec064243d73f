"""A series as segments from one observed value to the next, and what a schedule says of each."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayescount.jit import compiled
from bayescount.models.inar.laws.generating import log_coefficient
from bayescount.models.inar.laws.propagation import NEGLIGIBLE, advance, log_joint
from bayescount.models.inar.laws.schedule import ALWAYS, NEVER, Schedule, phase_and_regime, transition_at
from bayescount.models.inar.laws.transition import (
    BINOMIAL,
    SIGNED,
    Transition,
    binomial,
    log_step,
    poisson,
    prepare,
    transition,
)


@dataclass(frozen=True, eq=False)
class Segments:
    """Segment i runs from position `starts[i]` to `stops[i]` of `y`, and stands for `counts[i]` equal segments."""

    y: np.ndarray  # integers; whatever stands in a gap is never read
    starts: np.ndarray
    stops: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, y: np.ndarray) -> "Segments":
        seen = np.flatnonzero(~np.isnan(y))
        return cls(np.nan_to_num(y).astype(np.int64), seen[:-1], seen[1:], np.ones(len(seen) - 1))

    def __len__(self) -> int:
        return len(self.stops)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Segments":
        return Segments(self.y, self.starts[chosen], self.stops[chosen], self.counts[chosen])

    @property
    def single(self) -> np.ndarray:
        """Which segments are one step, with no gap inside."""
        return self.stops - self.starts == 1

    def distinct(self, phases: np.ndarray, apart: np.ndarray | None = None) -> tuple["Segments", np.ndarray]:
        """One segment of each kind, by phase and then by first value; and the kind of each segment.

        Segments marked in `apart` are merged with no other.
        """
        length = self.stops - self.starts
        keys = [phases[self.stops], self.y[self.starts], self.y[self.stops], length]
        if apart is not None:
            keys.append(self.stops * apart)
        order = np.lexsort(keys[::-1])
        new = np.diff(np.array(keys)[:, order], axis=1, prepend=-1).any(axis=0)
        kinds = np.empty(len(self), np.int64)
        kinds[order] = new.cumsum() - 1
        return replace(self[order[new]], counts=np.bincount(kinds).astype(float)), kinds


@compiled
def _log_steps(schedule: Schedule, y: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Each segment's log-probability where one law gives it, and NaN elsewhere."""
    result = np.empty(len(stops))
    held, step = (-1, -1), prepare(transition_at(schedule, len(schedule.phases) - 1, y[0]))
    for i in range(len(stops)):
        x, stop = y[starts[i]], stops[i]
        if stop - starts[i] > 1:  # Poisson INAR steps compose into one
            alpha, lam = 1.0, 0.0
            for t in range(starts[i] + 1, stop + 1):
                law, other = transition_at(schedule, t, -1.0), transition_at(schedule, t, 1e18)
                plain = law.operator == BINOMIAL and law.weight == 1 and law.overdispersion1 == law.floor == 0
                lam = lam * law.alpha + law.mean1 if plain and law.alpha == other.alpha else np.nan
                alpha *= law.alpha
            if np.isnan(lam):
                result[i] = np.nan
                continue
            held, step = (-1, -1), prepare(transition(binomial(alpha), poisson(lam)))
        elif held != phase_and_regime(schedule, stop, x):
            held, step = phase_and_regime(schedule, stop, x), prepare(transition_at(schedule, stop, x))
        result[i] = log_step(step, x, y[stop])
    return result


def _is_branching(schedule: Schedule) -> bool:
    """Whether each individual has its own offspring, whatever the count: no sign and no threshold."""
    low, high = schedule.transitions[:, 0], schedule.transitions[:, 1]
    return Transition(*low[0]).operator != SIGNED and np.array_equal(low, high)


def _log_bridge(schedule: Schedule, start: int, stop: int, x: int, y: int) -> float:
    """ln P(X[stop] = y | X[start] = x), summed over the values between."""
    for negligible in (NEGLIGIBLE, 1e-290):
        lowest, masses = advance(schedule, start, stop - 1, x, np.ones(1), negligible)
        terms = log_joint(schedule, stop, lowest, masses, y)
        largest = terms.max()
        if largest == -np.inf:
            continue
        shares = np.exp(terms - largest)
        if shares @ (masses < 1e4 * negligible) < 1e-7:  # else y is an outlier, reached through the far tail
            break
    return -np.inf if largest == -np.inf else largest + np.log(shares.sum())


def log_probabilities(schedule: Schedule, segments: Segments) -> np.ndarray:
    """ln P(last value | first value) of each segment."""
    result = _log_steps(schedule, segments.y, segments.starts, segments.stops)
    bridged = np.isnan(result).nonzero()[0]
    branching = len(bridged) and _is_branching(schedule)
    for i in bridged:
        start, stop = segments.starts[i], segments.stops[i]
        ends = start, stop, segments.y[start], segments.y[stop]
        found = log_coefficient(schedule, *ends) if branching else np.nan
        result[i] = _log_bridge(schedule, *ends) if np.isnan(found) else found
    return result


@compiled
def _summaries(
    schedule: Schedule, y: np.ndarray, starts: np.ndarray, stops: np.ndarray, points: np.ndarray
) -> np.ndarray:
    result = np.zeros((len(stops), 2 + points.shape[1]))
    known, lowest, cdf, mean, square = (-1, -1, 0, 0), 0, np.ones(1), 0.0, 0.0
    for i in range(len(stops)):
        start, stop, x = starts[i], stops[i], y[starts[i]]
        origin = (
            phase_and_regime(schedule, start + 1, x)[0],
            phase_and_regime(schedule, stop, x)[0],
            x,
            stop - start,
        )
        if origin != known:
            lowest, cdf = advance(schedule, start, stop, x, np.ones(1), NEGLIGIBLE)
            known, mean, square = origin, 0.0, 0.0
            for k in range(len(cdf)):
                mean, square = mean + cdf[k] * (lowest + k), square + cdf[k] * float(lowest + k) ** 2
                cdf[k] += cdf[k - 1] if k else 0.0
        result[i, 0], result[i, 1] = mean, square
        for k in range(points.shape[1]):
            if points[i, k] >= lowest:
                result[i, 2 + k] = cdf[min(points[i, k] - lowest, len(cdf) - 1)]
    return result


def predictive_summaries(
    schedule: Schedule, segments: Segments, points: np.ndarray | None = None
) -> np.ndarray:
    """By segment, of its last value given its first: the mean, the mean square, and the cdf at each of `points`.

    By default the points are the last value itself and the one below it.
    """
    points = segments.y[segments.stops, None] - np.arange(2) if points is None else points
    return _summaries(schedule, segments.y, segments.starts, segments.stops, points)


def by_segment(
    measure: Callable[[Schedule, Segments], np.ndarray],
    schedule: Schedule,
    segments: Segments,
    distinct: Segments,
    kinds: np.ndarray,
) -> np.ndarray:
    """`measure` of every segment, computed once for each kind of segment on each side of the break."""
    if schedule.tau in (NEVER, ALWAYS):
        return measure(schedule, distinct)[kinds]
    result = measure(schedule._replace(tau=NEVER), distinct)[kinds]
    at = int(np.searchsorted(segments.stops, schedule.tau))
    result[at:] = measure(schedule._replace(tau=ALWAYS), distinct)[kinds[at:]]
    result[at : at + 1] = measure(schedule, segments[at : at + 1])
    return result
