"""The law of the next latent value, the law of a count given it, and simulation from both.

A path is one flat array: component k at time t is at ``t * components + k``.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.interrupts import interruptible
from bayescount.models.latent.layout import (
    CONSTANT,
    DISPERSION,
    LAG,
    NOISE_MEAN,
    NORMALISER,
    PRECISION,
    SHAPE,
    UPPER,
    WEIGHT,
    compiled,
    inlined,
    persistence,
)

LARGEST_MEAN = 1e18  # that a 64-bit count can be drawn from


class InitialLaw(NamedTuple):
    """A path begins with independent normal values, and runs `steps` steps before the first count."""

    mean: float
    sd: float
    steps: int


def from_rest(steps: int) -> InitialLaw:
    """The stationary law, as `steps` steps from `resting_state`."""
    return InitialLaw(0.0, 0.0, int(steps))


@inlined
def delay_of(table: np.ndarray, k: int, span: int) -> int:
    return 1 if span == 1 else int(table[k, 0, LAG])


@inlined
def transition(
    table: np.ndarray, k: int, path: np.ndarray, i: int, components: int, span: int
) -> tuple[int, float]:
    """The regime of ``path[i]``, a value of component k, and what it would be without noise."""
    delayed = path[i - delay_of(table, k, span) * components]
    j = 0
    for cut in range(table.shape[1] - 1):
        j += delayed > table[k, cut, UPPER]
    value = table[k, j, CONSTANT]
    for lag in range(1, span + 1):
        value += table[k, j, LAG + lag] * path[i - lag * components]
    return j, value


@inlined
def noise_logpdf(table: np.ndarray, k: int, j: int, noise: float) -> float:
    shape = table[k, j, SHAPE]
    if shape > 0:
        return table[k, j, NORMALISER] + shape * (noise + 1 - math.exp(noise))
    return table[k, j, NORMALISER] - 0.5 * table[k, j, PRECISION] * noise * noise


@compiled
def count_constant(count: float, dispersion: float) -> float:
    """The part of a count's log probability that is free of its mean."""
    if dispersion == np.inf:
        return -math.lgamma(count + 1)
    if dispersion > 1e3:  # Stirling's series: the two log gammas would cancel, and rounding make false modes
        rising = (dispersion + count - 0.5) * math.log1p(count / dispersion) - count
        rising += 1 / (12 * (dispersion + count)) - 1 / (12 * dispersion)
    else:
        rising = math.lgamma(count + dispersion) - math.lgamma(dispersion) - count * math.log(dispersion)
    return rising - math.lgamma(count + 1)


@compiled
def count_kernel(count: float, log_mean: float, dispersion: float) -> float:
    """The rest of it."""
    mean = math.exp(log_mean)
    if dispersion == np.inf:
        return count * log_mean - mean
    return count * log_mean - (count + dispersion) * math.log1p(mean / dispersion)


@compiled
def count_slope(count: float, mean: float, dispersion: float) -> tuple[float, float]:
    """The first derivative of a count's log probability in the log mean, and minus the second."""
    damping = 1 / (1 + mean / dispersion)
    return (count - mean) * damping, mean * (1 + count / dispersion) * damping**2


@compiled
def laplace(count: float, dispersion: float, centre: float, variance: float) -> tuple[float, float, float]:
    """The mode of a normal log mean given a count, and `count_slope` there."""
    mode = math.log(count + 0.5)
    mode = min(mode, centre) if count == 0 else mode
    gradient = curvature = 0.0
    for _ in range(100):
        gradient, curvature = count_slope(count, math.exp(mode), dispersion)
        precision = curvature + 1 / variance
        step = (gradient + (centre - mode) / variance) / precision
        if step * step * precision < 1e-3:
            break
        mode += max(-1.0, min(1.0, step))
    return mode, gradient, curvature


@compiled
def resting_state(table: np.ndarray) -> np.ndarray:
    """The last `span` values of a path that sits at a fixed point of the noiseless process."""
    components, span = table.shape[0], table.shape[2] - LAG - 1
    state = np.zeros(span * components)
    for k in range(components):
        lower = -np.inf
        for j in range(table.shape[1]):
            pull = 1.0
            for lag in range(1, span + 1):
                pull -= table[k, j, LAG + lag]
            point = (table[k, j, CONSTANT] + table[k, j, NOISE_MEAN]) / pull
            if pull > 0 and lower < point <= table[k, j, UPPER]:
                for lag in range(span):
                    state[lag * components + k] = point
            lower = table[k, j, UPPER]
    return state


@compiled
def draw_noise(shape: float, precision: float, rng: np.random.Generator) -> float:
    if shape > 0:  # by way of Gamma(shape + 1), which cannot underflow
        return math.log(rng.standard_gamma(shape + 1) / shape) + math.log(1 - rng.random()) / shape
    return rng.standard_normal() / math.sqrt(precision)


@compiled
def run_forward(table: np.ndarray, state: np.ndarray, steps: int, rng: np.random.Generator) -> np.ndarray:
    """Move `state` on in place, and return the log mean at each step."""
    components, size = table.shape[0], len(state)
    path = np.empty(size + steps * components)
    log_mean = np.zeros(steps)
    for i in range(size):
        path[i] = state[i]
    for t in range(steps):
        for k in range(components):
            i = size + t * components + k
            j, value = transition(table, k, path, i, components, size // components)
            path[i] = value + draw_noise(table[k, j, SHAPE], table[k, j, PRECISION], rng)
            log_mean[t] += table[k, 0, WEIGHT] * path[i]
    for i in range(size):
        state[i] = path[steps * components + i]
    return log_mean


advance = interruptible(run_forward)  # for callers that are not compiled


def settling_steps(tables: np.ndarray, most: int) -> np.ndarray:
    """For each table, how long a path takes to forget that it began at rest."""
    return np.clip(6 / np.maximum(1 - persistence(tables), 1e-9), 10, most).astype(np.int64)


def stationary_log_means(tables: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """Table by time: a stretch of each stationary process."""
    settling = settling_steps(tables, 20_000)
    return np.array(
        [
            advance(table, resting_state(table), int(skip) + length, rng)[skip:]
            for table, skip in zip(tables, settling, strict=True)
        ]
    )


def has_stationary_law(table: np.ndarray) -> bool:
    """Both outer regimes must pull inwards, and a trial path must stay bounded."""
    if (table[:, [0, -1], LAG + 1 :].sum(axis=-1) >= 1).any():
        return False
    start = resting_state(table) + 10
    return bool(np.abs(advance(table, start, 5000, np.random.default_rng(0))[-100:]).max() < 1e4)


def draw_counts(tables: np.ndarray, log_means: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Table by time. A mean that has exploded is held at `LARGEST_MEAN`; callers say so."""
    means = np.exp(np.fmin(log_means, math.log(LARGEST_MEAN)))
    dispersion = tables[:, 0, 0, DISPERSION, None]
    if np.isfinite(dispersion).all():
        means = np.minimum(means * rng.gamma(dispersion, 1 / dispersion, means.shape), LARGEST_MEAN)
    return rng.poisson(means)
