"""The Kalman filter and smoother of a random walk that starts from zero and is seen with known precisions."""

import math

import numpy as np

from bayescount.jit import compiled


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


@compiled
def smoothed(values: np.ndarray, precision: np.ndarray, drift: float, normals: np.ndarray) -> np.ndarray:
    """A draw of the level given `values`, by forward filtering and backward sampling. Zero `normals` give its mean."""
    level, variances = np.zeros(len(values)), np.zeros(len(values))
    mean, variance = 0.0, 0.0
    for t in range(len(values)):
        variance = 1 / (1 / (variance + drift * drift) + precision[t])
        mean += variance * precision[t] * (values[t] - mean)
        level[t], variances[t] = mean, variance
    level[-1] += math.sqrt(variance) * normals[-1]
    for t in range(len(values) - 2, -1, -1):
        pull = variances[t] / (variances[t] + drift * drift)
        level[t] += pull * (level[t + 1] - level[t]) + math.sqrt(pull) * drift * normals[t]
    return level
