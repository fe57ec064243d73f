"""The Kalman filter and smoother of a random walk that starts from zero and is seen with known precisions."""

import math

import numpy as np

from bayescount.jit import compiled, inner


@compiled
def innovations(columns: np.ndarray, precision: np.ndarray, drift: float) -> tuple[np.ndarray, float]:
    """Each column's standardized one-step errors, and the sum of the logs of their variances.

    A regression on them is the regression with the level integrated out. A row without precision gives zeros.
    """
    errors, predicted = np.zeros(columns.shape), np.zeros(columns.shape[1])
    variance, log_det = 0.0, 0.0
    for t in range(len(columns)):
        variance += drift * drift
        if precision[t] > 0:
            total = variance + 1 / precision[t]
            gain, inverse = variance / total, 1 / math.sqrt(total)
            for k in range(len(predicted)):
                error = columns[t, k] - predicted[k]
                errors[t, k] = inverse * error
                predicted[k] += gain * error
            variance /= total * precision[t]
            log_det += math.log(total)
    return errors, log_det


@inner
def _filtered(
    values: np.ndarray, precision: np.ndarray, drift: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Given `values` and the next level, a level is normal, with mean `base + pull * next` and sd `sd`."""
    base, pull, sd = np.zeros(len(values)), np.zeros(len(values)), np.zeros(len(values))
    mean, variance = 0.0, 0.0
    for t in range(len(values)):
        variance = 1 / (1 / (variance + drift * drift) + precision[t])
        mean += variance * precision[t] * (values[t] - mean)
        pull[t] = variance / (variance + drift * drift) if t < len(values) - 1 else 0.0
        base[t], sd[t] = (1 - pull[t]) * mean, math.sqrt((1 - pull[t]) * variance)
    return base, pull, sd


@compiled
def smoothed(values: np.ndarray, precision: np.ndarray, drift: float, normals: np.ndarray) -> np.ndarray:
    """A draw of the level given `values`, by forward filtering and backward sampling. Zero `normals` give its mean."""
    (level, pull, sd), following = _filtered(values, precision, drift), 0.0
    for t in range(len(values) - 1, -1, -1):
        following = level[t] = level[t] + pull[t] * following + sd[t] * normals[t]
    return level


@compiled
def normals_behind(
    values: np.ndarray, precision: np.ndarray, drift: float, level: np.ndarray
) -> tuple[np.ndarray, float]:
    """The inverse of `smoothed`, and the log determinant of that function's Jacobian."""
    (normals, pull, sd), following, log_det = _filtered(values, precision, drift), 0.0, 0.0
    for t in range(len(values) - 1, -1, -1):
        normals[t], following = (level[t] - normals[t] - pull[t] * following) / sd[t], level[t]
        log_det += math.log(sd[t])
    return normals, log_det
