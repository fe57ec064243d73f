"""A TAR's regime and conditional mean, for many parameter draws at once."""

from typing import NamedTuple

import numpy as np

from bayescount.jit import inner_with, without_allocation

X, Z, COVARIATES = range(3)  # the columns of `Particles.slots`


class Equation(NamedTuple):
    """Draws along the first axis, on the scale of x."""

    coefficients: np.ndarray  # draw by regime by column: the intercept, the covariates, the lags
    shared: np.ndarray  # draw by column of `History.shared`
    sigma: np.ndarray  # draw by regime
    thresholds: np.ndarray  # draw by threshold; +inf where unused
    delay: np.ndarray
    lags: np.ndarray


class History(NamedTuple):
    """By time, NaN where unknown. All but `shared` have a row for each draw, or one row for all draws."""

    x: np.ndarray
    z: np.ndarray  # the same array as `x` when self-exciting
    level: np.ndarray
    covariates: np.ndarray  # centred and scaled
    shared: np.ndarray  # the line and the harmonics


class Particles(NamedTuple):
    """Values that stand in for unknown ones. `slots[t]` says where in `state` those of time t are; else it is -1."""

    state: np.ndarray  # draw by particle by slot
    slots: np.ndarray


@inner_with(forceinline=True)
def _regime_and_mean(
    equation: Equation, history: History, particles: Particles, s: int, p: int, t: int
) -> tuple[int, float]:
    x, z, level, covariates, shared = history
    state, slots = particles
    at, regime, width = t - equation.delay[s], 0, covariates.shape[2]
    switch = z[min(s, len(z) - 1), at] if slots[at, Z] < 0 else state[s, p, slots[at, Z]]
    for k in range(equation.thresholds.shape[1]):
        if np.isnan(switch) and equation.thresholds[s, k] < np.inf:
            return 0, np.nan
        regime += switch > equation.thresholds[s, k]
    mean = equation.coefficients[s, regime, 0] + level[min(s, len(level) - 1), t]
    for k in range(shared.shape[1]):
        mean += equation.shared[s, k] * shared[t, k]
    for k in range(width):
        slot = slots[t, COVARIATES]
        value = covariates[min(s, len(covariates) - 1), t, k] if slot < 0 else state[s, p, slot + k]
        mean += equation.coefficients[s, regime, 1 + k] * value
    for k in range(len(equation.lags)):
        at = t - equation.lags[k]
        value = x[min(s, len(x) - 1), at] if slots[at, X] < 0 else state[s, p, slots[at, X]]
        mean += equation.coefficients[s, regime, 1 + width + k] * value
    return regime, mean


def regimes_and_means(equation: Equation, history: History, particles: Particles, times: np.ndarray) -> tuple:
    """Each is draw by particle by time. A mean that needs an unknown value is NaN."""
    shape = *particles.state.shape[:2], len(times)
    results = np.empty(shape, np.int64), np.empty(shape)
    _fill_means(equation, history, particles, times, results)
    return results


@without_allocation
def _fill_means(
    equation: Equation, history: History, particles: Particles, times: np.ndarray, results: tuple
) -> None:
    regimes, means = results
    for s in range(len(means)):
        for p in range(means.shape[1]):
            for i in range(len(times)):
                regimes[s, p, i], means[s, p, i] = _regime_and_mean(
                    equation, history, particles, s, p, times[i]
                )


@without_allocation
def fill_forward(
    equation: Equation, history: History, particles: Particles, noise: np.ndarray, ceiling: float
) -> None:
    """Simulate the last values of `history.x` in place, one for each column of `noise`, within `ceiling` of zero."""
    first = history.x.shape[1] - noise.shape[1]
    for s in range(len(noise)):
        for t in range(first, history.x.shape[1]):
            regime, mean = _regime_and_mean(equation, history, particles, s, 0, t)
            value = mean + equation.sigma[s, regime] * noise[s, t - first]
            history.x[s, t] = min(max(value, -ceiling), ceiling)
