"""Regressions on every segment of a threshold grid at once, from running sums."""

import numpy as np

from bayescount.samplers.carlin_chib.sums import eliminate, running_sums, segment_grams

__all__ = ["eliminate", "lagged", "running_sums", "segment_grams"]


def lagged(x: np.ndarray, order: int, start: int) -> np.ndarray:
    """The rows (1, x[t-1], ..., x[t-order], x[t]) for t from `start`."""
    design = np.ones((len(x) - start, order + 2))
    for lag in range(1, order + 1):
        design[:, lag] = x[start - lag : len(x) - lag]
    design[:, -1] = x[start:]
    return design
