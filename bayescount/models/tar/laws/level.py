"""The Kalman filter of a wandering level, under noise that is a mixture of normal laws.

Under normal noise it is exact. Otherwise the level's law is kept normal, with the right mean and variance.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, inlined


class Mixture(NamedTuple):
    """Each is draw by component."""

    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray


@inlined
def _update(
    noise: Mixture, s: int, error: float, sigma: float, variance: float
) -> tuple[float, float, float]:
    """Given a level of this `variance`: the log density of `error`, the level's shift, and its new variance."""
    nearest = np.inf
    for k in range(noise.weights.shape[1]):
        gap = error - sigma * noise.means[s, k]
        nearest = min(nearest, gap * gap / (variance + sigma * sigma * noise.variances[s, k]))
    total, shift, square = 0.0, 0.0, 0.0
    for k in range(noise.weights.shape[1]):
        gap, own = error - sigma * noise.means[s, k], sigma * sigma * noise.variances[s, k]
        spread = variance + own
        weight = noise.weights[s, k] * math.exp(0.5 * (nearest - gap * gap / spread)) / math.sqrt(spread)
        gain = variance / spread
        total += weight
        shift += weight * gain * gap
        square += weight * gain * (own + gain * gap * gap)
    shift /= total
    log_density = math.log(total) - 0.5 * (nearest + math.log(2 * math.pi))
    return log_density, shift, max(square / total - shift * shift, 0.0)


@compiled
def filter_level(
    noise: Mixture, drift: np.ndarray, errors: np.ndarray, sigma: np.ndarray, state: np.ndarray
) -> np.ndarray:
    """For draw by particle by time: the level's mean and variance given the past, and the error's log density.

    `errors` is the series less its mean without the level, and NaN where it says nothing. The level's mean and
    variance after the last time replace those before the first, in the first two slots of `state`.
    """
    result = np.zeros((3, *errors.shape))
    for s in range(errors.shape[0]):
        for p in range(errors.shape[1]):
            mean, variance = state[s, p, 0], state[s, p, 1]
            for t in range(errors.shape[2]):
                variance += drift[s] ** 2
                result[0, s, p, t], result[1, s, p, t] = mean, variance
                if not np.isnan(errors[s, p, t]):
                    density, shift, variance = _update(
                        noise, s, errors[s, p, t] - mean, sigma[s, p, t], variance
                    )
                    result[2, s, p, t] = density
                    mean += shift
            state[s, p, 0], state[s, p, 1] = mean, variance
    return result
