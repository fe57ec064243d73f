"""The series as a kernel sees it, and the move that redraws its missing values."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayescount.jit import compiled
from bayescount.models.inar.laws.schedule import Schedule, transition_at
from bayescount.models.inar.laws.segments import Segments
from bayescount.models.inar.laws.transition import SIGNED, draw_step, log_step, moment_coefficients, prepare
from bayescount.samplers.metropolis import accepts, leap


class Pairs(NamedTuple):
    """The distinct steps (y[at - 1], y[at]), by season. A step that touches a gap is a kind of its own."""

    y: np.ndarray  # with the current imputations
    at: np.ndarray
    counts: np.ndarray
    scales: np.ndarray  # what the terms multiply the arrivals by; under terms no two steps are of a kind
    edges: np.ndarray  # season s has the pairs from edges[s] to edges[s + 1]
    kinds: np.ndarray  # the pair of each step, in time order
    first: int  # the position of the first observed value


class Augmented:
    """A series from its first observed value to its last, augmented with the gaps between as unknowns."""

    def __init__(
        self, y: np.ndarray, seasons: np.ndarray, period: int, floor: float = -np.inf, *, merged: bool = True
    ) -> None:
        segments = Segments.of(y)
        seen = np.append(segments.starts, segments.stops[-1])
        stops = np.arange(seen[0] + 1, seen[-1] + 1)
        self.seasons = seasons
        self.missing = stops[np.isnan(y[stops])]
        self.runs = np.column_stack([segments.starts + 1, segments.stops])[~segments.single]
        filled = segments.y.copy()
        filled[self.missing] = np.maximum(np.interp(self.missing, seen, y[seen]).round(), floor)
        loose = np.isnan(y[stops] + y[stops - 1])
        steps = Segments(filled, stops - 1, stops, np.ones(len(stops)))
        distinct, kinds = steps.distinct(seasons, loose | (not merged))
        edges = np.searchsorted(seasons[distinct.stops], np.arange(period + 1))
        ones = np.ones(len(distinct))
        self.pairs = Pairs(filled, distinct.stops, distinct.counts, ones, edges, kinds, int(seen[0]))
        self.observed_counts = np.bincount(kinds, ~loose)
        # Imputed values tie the parameters to their last draw, so the more of them, the more sweeps.
        self.sweeps = min(8, round(len(stops) / max(1, (~loose).sum())))

    def fresh(self, start: Mapping[str, Any] | None) -> Pairs:
        """Pairs that one chain may overwrite, with the imputations of the draw `start` as far as they go."""
        y, known = self.pairs.y.copy(), (start or {}).get("missing", ())[: len(self.missing)]
        y[self.missing[: len(known)]] = known
        return self.pairs._replace(y=y, scales=self.pairs.scales.copy())


@compiled
def redraw_gaps(rng: np.random.Generator, schedule: Schedule, y: np.ndarray, runs: np.ndarray) -> None:
    """Metropolis moves on each run of missing values, y[start:stop].

    Blocks are proposed by simulating forward, so only the step out of the block is in the ratio, and a long
    run is renewed at once. Then each value takes a random-walk step, to reach for an outlying neighbour.
    """
    for run in range(len(runs)):
        start, stop = runs[run, 0], runs[run, 1]
        proposal = np.empty(stop - start, np.int64)
        for whole in range(2):
            size = stop - start if whole else int((stop - start + 1) ** rng.random())
            left, right = start, start + (size if whole else 1 + int(size * rng.random()))
            while left < stop:
                x = y[left - 1]
                for t in range(left, right):
                    x = draw_step(rng, prepare(transition_at(schedule, t, x)), x)
                    proposal[t - start] = x
                old = y[right - 1]
                gain = log_step(prepare(transition_at(schedule, right, x)), x, y[right])
                if accepts(rng, gain - log_step(prepare(transition_at(schedule, right, old)), old, y[right])):
                    for t in range(left, right):
                        y[t] = proposal[t - start]
                left, right = right, min(right + size, stop)
        for t in range(start, stop):
            x, old = y[t - 1], y[t]
            step = prepare(transition_at(schedule, t, x))
            _, _, v0, v1, _ = moment_coefficients(step.law)
            jump = leap(rng) * math.sqrt(v0 + v1 * x) * 2 * rng.random()
            new = old + int(jump + math.copysign(1.0, jump))
            if new >= 0 or step.law.operator == SIGNED:
                gain = log_step(step, x, new) + log_step(
                    prepare(transition_at(schedule, t + 1, new)), new, y[t + 1]
                )
                loss = log_step(step, x, old) + log_step(
                    prepare(transition_at(schedule, t + 1, old)), old, y[t + 1]
                )
                if accepts(rng, gain - loss):
                    y[t] = new
