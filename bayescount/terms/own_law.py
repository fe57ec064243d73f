"""A covariate's own law, which its gaps and its simulated future are drawn from.

One with few distinct values is a Markov chain on them. Any other is a Gaussian AR(1) in its normal scores, so
draws stay among the values seen, and keep their ties and their skew.
"""

import numpy as np
from scipy.special import ndtr, ndtri

_FEW_VALUES = 10
_PRIOR_STEPS = 0.1  # from each state of the chain: a law that came in once is unlikely to go again


def draw_missing(values: np.ndarray, count: int, rng: np.random.Generator, *, discrete: bool) -> np.ndarray:
    """`count` joint draws (rows) of the NaNs in `values`, each run given the values on both of its sides."""
    seen = np.sort(values[~np.isnan(values)])
    states = np.unique(seen)
    law = _Chain(values, states) if discrete or len(states) <= _FEW_VALUES else _Scores(values, seen)
    gaps = np.flatnonzero(np.isnan(values))
    runs = np.split(gaps, np.flatnonzero(np.diff(gaps) > 1) + 1)
    return np.column_stack([law.bridge(run[0], run[-1] + 1, count, rng) for run in runs])


class _Chain:
    def __init__(self, values: np.ndarray, states: np.ndarray) -> None:
        self.states, seen = states, ~np.isnan(values)
        self.codes = np.searchsorted(states, values)
        self.shares = np.bincount(self.codes[seen]) / seen.sum()
        steps, pairs = np.tile(_PRIOR_STEPS * self.shares, (len(states), 1)), seen[:-1] & seen[1:]
        np.add.at(steps, (self.codes[:-1][pairs], self.codes[1:][pairs]), 1)
        self.table = steps / steps.sum(axis=1, keepdims=True)

    def bridge(self, first: int, stop: int, count: int, rng: np.random.Generator) -> np.ndarray:
        later = [self.table[:, self.codes[stop]] if stop < len(self.codes) else np.ones(len(self.states))]
        for _ in range(stop - first - 1):
            later.append(self.table @ later[-1])
        chances = np.tile(self.table[self.codes[first - 1]] if first else self.shares, (count, 1))
        path = []
        for evidence in reversed(later):
            cumulative = (chances * evidence).cumsum(axis=1)
            path.append((cumulative < rng.random((count, 1)) * cumulative[:, -1:]).sum(axis=1))
            chances = self.table[path[-1]]
        return self.states[np.column_stack(path)]


class _Scores:
    def __init__(self, values: np.ndarray, seen: np.ndarray) -> None:
        self.seen = seen
        ranks = (np.searchsorted(seen, values, "left") + np.searchsorted(seen, values, "right")) / 2
        self.scores = np.where(np.isnan(values), np.nan, ndtri(ranks / len(seen)))
        changes = np.diff(self.scores)
        changes = changes[~np.isnan(changes)]
        slope = 1 - np.mean(changes**2) / (2 * np.nanvar(self.scores)) if len(changes) > 2 else 0.0
        self.slope = float(np.clip(slope, -0.99, 0.9999))

    def bridge(self, first: int, stop: int, count: int, rng: np.random.Generator) -> np.ndarray:
        mean, variance = (self.slope * self.scores[first - 1], 1 - self.slope**2) if first else (0.0, 1.0)
        path = []
        for t in range(first, stop):
            if stop < len(self.scores):
                pull = self.slope ** (stop - t)
                gain = pull * variance / (pull**2 * variance + 1 - pull**2)
                mean, variance = mean + gain * (self.scores[stop] - pull * mean), variance * (1 - gain * pull)
            path.append(mean + np.sqrt(variance) * rng.standard_normal(count))
            mean, variance = self.slope * path[-1], 1 - self.slope**2
        return np.quantile(self.seen, ndtr(np.column_stack(path)), method="hazen")
