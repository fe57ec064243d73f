"""One set of joint paths from several members' paths."""

from collections.abc import Sequence

import numpy as np

_TRIM = 0.2  # of the weight, at each end
_FENCE = 2  # usual ranges, beyond the usual range


def blend(paths: Sequence[np.ndarray], weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Sample by time, as each of `paths` is.

    At each time, half of a quantile is the trimmed weighted mean of the members' quantiles, in which one that
    explodes is outvoted. That is no wider where they disagree, so the other half is their mixture's quantile. Each
    path keeps the ranks of one member's path, and the members supply paths in proportion to their weights.
    """
    count, times = paths[0].shape
    rows = np.arange(count)
    sources = rng.permutation(np.searchsorted(weights.cumsum() / weights.sum(), (rows + 0.5) / count))
    pooled = np.empty((count, times))
    for time in range(times):
        values = np.array([member[:, time] for member in paths], dtype=float)
        agreed = _trimmed_mean(np.sort(values), weights)
        mixture = np.fmax(np.fmin(np.sort(values[sources, rows]), agreed[-1]), agreed[0])
        ranks = _ranks(_ranks(values, rng)[sources, rows], rng)
        pooled[:, time] = (agreed + mixture)[ranks] / 2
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


def fences(pooled: np.ndarray, paths: Sequence[np.ndarray], y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """By time, the least and the most that a draw may be. Without them the mean would be a few wild paths'.

    The usual range holds the series, the pool's 90% interval, and all the draws of its tamest member.
    """
    lower, upper = np.quantile(pooled, [0.05, 0.95], axis=0, method="inverted_cdf")
    low = np.minimum(lower, np.nanmin(y)).clip(max=np.fmax.reduce([each.min(axis=0) for each in paths]))
    high = np.maximum(upper, np.nanmax(y)).clip(min=np.fmin.reduce([each.max(axis=0) for each in paths]))
    return low - _FENCE * (high - low), high + _FENCE * (high - low)
