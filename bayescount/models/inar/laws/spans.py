"""A series as spans from one observed value to the next, and what a rule says of each."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayescount.jit import compiled
from bayescount.models.inar.laws.generating import log_coefficient
from bayescount.models.inar.laws.propagation import NEGLIGIBLE, advance, log_joint
from bayescount.models.inar.laws.rule import ALWAYS, NEVER, Rule, cell_at, law_at
from bayescount.models.inar.laws.transition import (
    BINOMIAL,
    SIGNED,
    Law,
    log_step,
    moment_coefficients,
    prepare,
)


@dataclass(frozen=True, eq=False)
class Spans:
    """Span i runs from position `starts[i]` to `stops[i]` of `y`, and stands for `counts[i]` equal spans."""

    y: np.ndarray  # integers; whatever stands in a gap is never read
    starts: np.ndarray
    stops: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, y: np.ndarray) -> "Spans":
        seen = np.flatnonzero(~np.isnan(y))
        return cls(np.nan_to_num(y).astype(np.int64), seen[:-1], seen[1:], np.ones(len(seen) - 1))

    def __len__(self) -> int:
        return len(self.stops)

    def __getitem__(self, chosen: np.ndarray | slice) -> "Spans":
        return Spans(self.y, self.starts[chosen], self.stops[chosen], self.counts[chosen])

    @property
    def single(self) -> np.ndarray:
        """Which spans are one step, with no gap inside."""
        return self.stops - self.starts == 1

    def distinct(self, seasons: np.ndarray, apart: np.ndarray | None = None) -> tuple["Spans", np.ndarray]:
        """One span of each kind, by season and then by first value; and the kind of each span.

        Spans marked in `apart` are merged with no other.
        """
        length = self.stops - self.starts
        keys = [seasons[self.stops], self.y[self.starts], self.y[self.stops], length]
        if apart is not None:
            keys.append(self.stops * apart)
        order = np.lexsort(keys[::-1])
        new = np.diff(np.array(keys)[:, order], axis=1, prepend=-1).any(axis=0)
        kinds = np.empty(len(self), np.int64)
        kinds[order] = new.cumsum() - 1
        return replace(self[order[new]], counts=np.bincount(kinds).astype(float)), kinds


@compiled
def _log_steps(rule: Rule, y: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """Each span's log-probability where one law gives it, and NaN elsewhere."""
    result = np.empty(len(stops))
    cell, step = (-1, -1), prepare(law_at(rule, len(rule.seasons) - 1, y[0]))
    for i in range(len(stops)):
        x, stop = y[starts[i]], stops[i]
        if stop - starts[i] > 1:  # Poisson INAR steps compose into one
            alpha, lam = 1.0, 0.0
            for t in range(starts[i] + 1, stop + 1):
                law, phase = law_at(rule, t, x), cell_at(rule, t, x)[0]
                poisson = law.operator == BINOMIAL and law.weight == 1 and law.spread1 == law.floor == 0
                linear = rule.laws[phase, 0, 1] == rule.laws[phase, 1, 1]
                alpha, lam = alpha * law.alpha, lam * law.alpha + law.mean1 if poisson and linear else np.nan
            if np.isnan(lam):
                result[i] = np.nan
                continue
            cell, step = (-1, -1), prepare(Law(BINOMIAL, alpha, 1.0, lam, 0.0, 0.0, 0.0, 0.0))
        elif cell != cell_at(rule, stop, x):
            cell, step = cell_at(rule, stop, x), prepare(law_at(rule, stop, x))
        result[i] = log_step(step, x, y[stop])
    return result


def _is_branching(rule: Rule) -> bool:
    """Whether each individual has its own offspring, whatever the count: no sign and no threshold."""
    return Law(*rule.laws[0, 0]).operator != SIGNED and np.array_equal(rule.laws[:, 0], rule.laws[:, 1])


def _log_bridge(rule: Rule, start: int, stop: int, x: int, y: int) -> float:
    """ln P(X[stop] = y | X[start] = x), summed over the values between."""
    if _is_branching(rule):
        found = log_coefficient(rule, start, stop, x, y)
        if not np.isnan(found):
            return found
    for negligible in (NEGLIGIBLE, 1e-290):
        lowest, masses = advance(rule, start, stop - 1, x, np.ones(1), negligible)
        terms = log_joint(rule, stop, lowest, masses, y)
        largest = terms.max()
        if largest == -np.inf:
            continue
        shares = np.exp(terms - largest)
        if shares @ (masses < 1e4 * negligible) < 1e-7:  # else y is an outlier, reached through the far tail
            break
    return -np.inf if largest == -np.inf else largest + np.log(shares.sum())


def log_probabilities(rule: Rule, spans: Spans) -> np.ndarray:
    """ln P(last value | first value) of each span."""
    result = _log_steps(rule, spans.y, spans.starts, spans.stops)
    for i in np.isnan(result).nonzero()[0]:
        start, stop = spans.starts[i], spans.stops[i]
        result[i] = _log_bridge(rule, start, stop, spans.y[start], spans.y[stop])
    return result


def predictive_summaries(rule: Rule, spans: Spans) -> np.ndarray:
    """By span: the mean, the mean square, P(X <= y) and P(X < y) of its last value given its first."""
    result = np.empty((len(spans), 4))
    known = None
    for i, (start, stop) in enumerate(zip(spans.starts.tolist(), spans.stops.tolist(), strict=True)):
        if (origin := (rule.seasons[stop], spans.y[start], stop - start)) != known:
            known = origin
            lowest, masses = advance(rule, start, stop, spans.y[start], np.ones(1), NEGLIGIBLE)
            values = lowest + np.arange(len(masses), dtype=float)
            moments, below = (masses @ values, masses @ values**2), np.append(0.0, masses.cumsum())
        at = spans.y[stop] - lowest
        result[i] = *moments, below[min(max(at + 1, 0), len(masses))], below[min(max(at, 0), len(masses))]
    return result


def by_span(
    measure: Callable[[Rule, Spans], np.ndarray], rule: Rule, spans: Spans, distinct: Spans, kinds: np.ndarray
) -> np.ndarray:
    """`measure` of every span, computed once for each kind of span on each side of the break."""
    if rule.tau in (NEVER, ALWAYS):
        return measure(rule, distinct)[kinds]
    result = measure(rule._replace(tau=NEVER), distinct)[kinds]
    at = int(np.searchsorted(spans.stops, rule.tau))
    result[at:] = measure(rule._replace(tau=ALWAYS), distinct)[kinds[at:]]
    result[at : at + 1] = measure(rule, spans[at : at + 1])
    return result


def conditional_moments(rule: Rule, start: int, stop: int, mean: float, variance: float = 0.0) -> np.ndarray:
    """Mean and variance (columns) at each position after `start`; exact for a rule without thresholds."""
    rows = []
    for t in range(start + 1, stop + 1):
        m0, m1, v0, v1, v2 = moment_coefficients(law_at(rule, t, mean))
        variance = v0 + v1 * mean + v2 * (variance + mean**2) + m1**2 * variance
        mean = m0 + m1 * mean
        rows.append((mean, variance))
    return np.array(rows)
