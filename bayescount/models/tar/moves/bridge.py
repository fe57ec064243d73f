"""An elliptical slice move (Murray, Adams and MacKay 2010) on each stretch of missing values.

Given the regimes and the scale-mixture weights, the missing values are jointly normal, with a banded
precision. The move follows that normal, so it suits a smooth or high-order series, whose far end
particles cannot aim at. It keeps every regime as it is; Gamma noise enters as a correction.
"""

import math

import numpy as np

from bayescount.jit import compiled
from bayescount.models.tar.laws.noise import GAMMA
from bayescount.models.tar.moves.dynamics import Dynamics, in_range, regime_and_mean, x_log_density


@compiled
def _mean_and_deviate(
    x: np.ndarray,
    z: np.ndarray,
    missing: np.ndarray,
    first: int,
    regimes: np.ndarray,
    weights: np.ndarray,
    law: Dynamics,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """From `first` on: the step from x to the normal's mean, and a draw about zero. Both are 0 where x is observed."""
    size, width = len(regimes), law.coefficients.shape[1]
    band = np.zeros(
        (size, width)
    )  # band[i, k] is the precision's entry (i, i - k), then its Cholesky factor's
    step, deviate, row = np.zeros(size), np.zeros(size), np.zeros(width)
    for i in range(size):
        t = first + i
        if not missing[t]:
            band[i, 0] = 1.0
        if t < law.start:
            if missing[t]:
                band[i, 0] += law.first_sd**-2
                step[i] += (law.first_mean - x[0, t]) / law.first_sd**2
            continue
        regime, mean = regime_and_mean(law, x, z, 0, t)
        regimes[i], precision = regime, weights[t - law.start] / law.sigma[regime] ** 2
        for k in range(min(width, i + 1)):
            row[k] = (-law.coefficients[regime, k] if k else 1.0) * missing[t - k]
            step[i - k] -= precision * row[k] * (x[0, t] - mean)
            for j in range(k + 1):
                band[i - j, k - j] += precision * row[j] * row[k]
    for i in range(size):
        reach = min(width - 1, i)
        for k in range(reach, -1, -1):
            for j in range(k + 1, reach + 1):
                band[i, k] -= band[i, j] * band[i - k, j - k]
            band[i, k] = band[i, k] / band[i - k, 0] if k else math.sqrt(band[i, 0])
        for k in range(1, reach + 1):
            step[i] -= band[i, k] * step[i - k]
        step[i] /= band[i, 0]
        deviate[i] = rng.standard_normal() if missing[first + i] else 0.0
    for i in range(size - 1, -1, -1):
        for k in range(1, min(width, size - i)):
            step[i] -= band[i + k, k] * step[i + k]
            deviate[i] -= band[i + k, k] * deviate[i + k]
        step[i] /= band[i, 0]
        deviate[i] /= band[i, 0]
    return step, deviate


@compiled
def _log_correction(x: np.ndarray, z: np.ndarray, first: int, regimes: np.ndarray, law: Dynamics) -> float:
    """The true density over the normal one, up to a constant."""
    total = 0.0
    for t in range(first, first + len(regimes)):
        if not in_range(law, x[0, t]) or (t < law.start and not x[0, t] > law.lowest):
            return -np.inf
        if t >= law.start:
            regime, mean = regime_and_mean(law, x, z, 0, t)
            if regime != regimes[t - first]:
                return -np.inf
            if law.code == GAMMA:
                total += x_log_density(law, x, z, 0, t, t) + 0.5 * ((x[0, t] - mean) / law.sigma[regime]) ** 2
    return total


@compiled
def bridge_stretches(
    series: np.ndarray,
    missing: np.ndarray,
    stretches: np.ndarray,
    weights: np.ndarray,
    law: Dynamics,
    rng: np.random.Generator,
) -> None:
    """Each row of `stretches` is a first missing time, and one past the last time that leans on the gaps."""
    x, z = series[:1], series[-1:]
    for stretch in range(len(stretches)):
        first, size = stretches[stretch, 0], stretches[stretch, 1] - stretches[stretch, 0]
        regimes, before = np.zeros(size, np.int64), np.zeros(size)
        step, deviate = _mean_and_deviate(x, z, missing, first, regimes, weights, law, rng)
        for i in range(size):
            before[i] = x[0, first + i]
        level = _log_correction(x, z, first, regimes, law) + math.log(1 - rng.random())
        angle = 2 * math.pi * rng.random()
        low, high = angle - 2 * math.pi, angle
        while True:
            inward, sideways = 1 - math.cos(angle), math.sin(angle)
            for i in range(size):
                x[0, first + i] = before[i] + inward * step[i] + sideways * deviate[i]
            if angle == 0 or _log_correction(x, z, first, regimes, law) > level:
                break
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * rng.random() if high - low > 1e-6 else 0.0
