"""One set of joint paths from several members' paths."""

from collections.abc import Sequence

import numpy as np

_TRIM = 0.2  # of the weight, at each end
_MIXTURE = 1 / 3  # of each quantile


def blend(paths: Sequence[np.ndarray], weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Sample by time, as each of `paths` is.

    At each time, a quantile is mostly the trimmed weighted mean of the members' quantiles, in which one that explodes
    is outvoted. That is no wider where they disagree, so the rest is their mixture's quantile. Each path keeps the
    ranks of one member's path, and the members supply paths in proportion to their weights.
    """
    count, times = paths[0].shape
    rows = np.arange(count)
    sources = rng.permutation(np.searchsorted(weights.cumsum() / weights.sum(), (rows + 0.5) / count))
    pooled = np.empty((count, times))
    for time in range(times):
        values = np.array([member[:, time] for member in paths], dtype=float)
        ordered = np.sort(values)
        agreed = _fenced(_trimmed_mean(ordered, weights), ordered)
        mixture = np.fmax(np.fmin(np.sort(values[sources, rows]), agreed[-1]), agreed[0])
        ranks = _ranks(_ranks(values, rng)[sources, rows], rng)
        pooled[:, time] = (agreed + _MIXTURE * (mixture - agreed))[ranks]
    return pooled


def _ranks(values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Along the last axis, with ties in random order."""
    return np.lexsort((rng.random(values.shape), values)).argsort()


def _trimmed_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Of each column. A row counts for as much of its weight as lies in the middle of that column's order."""
    order = values.argsort(axis=0)
    shares = weights[order] / weights.sum()
    above = shares.cumsum(axis=0)
    kept = np.clip(above, _TRIM, 1 - _TRIM) - np.clip(above - shares, _TRIM, 1 - _TRIM)
    inside = np.where(kept > 1e-12, np.take_along_axis(values, order, axis=0), 0)
    return (kept * inside).sum(axis=0) / (1 - 2 * _TRIM)


def _fenced(quantiles: np.ndarray, ordered: np.ndarray) -> np.ndarray:
    """Hold the outer hundredths within three times the middle member's range: t noise on logs has no mean."""
    edge, middle = len(quantiles) // 100, (len(ordered) - 1) // 2
    low = min(quantiles[edge], -np.sort(-ordered[:, 0])[middle])
    high = max(quantiles[-1 - edge], np.sort(ordered[:, -1])[middle])
    return np.clip(quantiles, 2 * low - high, 2 * high - low)
