"""The recursion X_t = a0_j + a1_j X_{t-1} + ... + h_j e_t, for many parameter draws at once."""

from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, inlined


class Equations(NamedTuple):
    """Draws along the first axis, on the scale of the autoregression."""

    coefficients: np.ndarray  # draw, regime, intercept then lags
    sigma: np.ndarray  # draw, regime
    thresholds: np.ndarray  # draw, threshold; +inf where unused
    delay: np.ndarray  # draw


@inlined
def _regime_and_mean(equations: Equations, x: np.ndarray, z: np.ndarray, s: int, t: int) -> tuple[int, float]:
    regime = 0
    for k in range(equations.thresholds.shape[1]):
        regime += z[s, t - equations.delay[s]] > equations.thresholds[s, k]
    mean = equations.coefficients[s, regime, 0]
    for lag in range(1, equations.coefficients.shape[2]):
        mean += equations.coefficients[s, regime, lag] * x[s, t - lag]
    return regime, mean


@compiled
def regimes_and_means(equations: Equations, x: np.ndarray, z: np.ndarray, times: np.ndarray) -> tuple:
    """Draw by `times`: the regime and the conditional mean. `x` and `z` are draw by time."""
    regimes, means = np.zeros((len(x), len(times)), np.int64), np.zeros((len(x), len(times)))
    for s in range(len(x)):
        for i in range(len(times)):
            regimes[s, i], means[s, i] = _regime_and_mean(equations, x, z, s, times[i])
    return regimes, means


@compiled
def fill_forward(
    equations: Equations, x: np.ndarray, z: np.ndarray, noise: np.ndarray, ceiling: float
) -> int:
    """Simulate each NaN among the last columns of `x`, one for each column of `noise`, in place.

    Pass `x` as `z` for a self-exciting model. Values are held within `ceiling` of zero, so that they
    stay numbers; the result is how many paths had to be.
    """
    first, held = x.shape[1] - noise.shape[1], 0
    for s in range(len(x)):
        exploded = False
        for t in range(first, x.shape[1]):
            if np.isnan(x[s, t]):
                regime, mean = _regime_and_mean(equations, x, z, s, t)
                value = mean + equations.sigma[s, regime] * noise[s, t - first]
                exploded |= abs(value) > ceiling
                x[s, t] = min(max(value, -ceiling), ceiling)
        held += exploded
    return held
