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
    DRIFTS,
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
    stationary_part,
)

LARGEST_MEAN = 1e18  # that a 64-bit count can be drawn from


class InitialLaw(NamedTuple):
    """A path begins with independent normal values, and runs `steps` steps before the first count.

    A drifting level is 0 until then.
    """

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
def bend(table: np.ndarray, k: int, cut: int, span: int) -> float:
    """The change of slope at a threshold."""
    column = LAG + delay_of(table, k, span)
    return table[k, cut + 1, column] - table[k, cut, column]


@inlined
def transition(
    table: np.ndarray, k: int, path: np.ndarray, i: int, components: int, span: int
) -> tuple[int, float]:
    """The regime of ``path[i]``, a value of component k, and what it would be without noise."""
    delayed = path[i - delay_of(table, k, span) * components]
    j, value = 0, table[k, 0, CONSTANT]
    for lag in range(1, span + 1):
        value += table[k, 0, LAG + lag] * path[i - lag * components]
    for cut in range(table.shape[1] - 1):  # as a spline, so that the value need not wait for the regime
        j += delayed > table[k, cut, UPPER]
        value += bend(table, k, cut, span) * max(delayed - table[k, cut, UPPER], 0.0)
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
    """The path that goes on from `state`, which it begins with."""
    components, size = table.shape[0], len(state)
    path = np.empty(size + steps * components)
    for i in range(size):
        path[i] = state[i]
    for t in range(steps):
        for k in range(components):
            i = size + t * components + k
            j, value = transition(table, k, path, i, components, size // components)
            path[i] = value + draw_noise(table[k, j, SHAPE], table[k, j, PRECISION], rng)
    return path


@compiled
def first_state(table: np.ndarray, start: InitialLaw, rng: np.random.Generator) -> np.ndarray:
    """A draw of the state before the first count."""
    state, components = resting_state(table), table.shape[0]
    for i in range(len(state) if start.sd > 0 else 0):
        state[i] = start.mean + start.sd * rng.standard_normal()
    path = run_forward(table, state, start.steps, rng)
    for i in range(len(state)):
        state[i] = 0.0 if table[i % components, 0, DRIFTS] else path[start.steps * components + i]
    return state


@interruptible
@compiled
def continued(tables: np.ndarray, states: np.ndarray, steps: int, rng: np.random.Generator) -> np.ndarray:
    """Table by time by component: the values that follow each state."""
    paths = np.empty((len(tables), steps * tables.shape[1]))
    for s in range(len(tables)):
        for i, value in enumerate(run_forward(tables[s], states[s], steps, rng)[states.shape[1] :]):
            paths[s, i] = value
    return paths.reshape(len(tables), steps, tables.shape[1])


def weighted(tables: np.ndarray, paths: np.ndarray) -> np.ndarray:
    """Table by time: the log mean that each path gives, before any terms."""
    return np.einsum("stk,sk->st", paths, tables[:, :, 0, WEIGHT])


def settling_steps(tables: np.ndarray, most: int) -> np.ndarray:
    """For each table, how long a path takes to forget that it began at rest."""
    return np.clip(6 / np.maximum(1 - persistence(tables), 1e-9), 10, most).astype(np.int64)


@interruptible
def stationary_log_means(tables: np.ndarray, length: int, rng: np.random.Generator) -> np.ndarray:
    """Table by time: a stretch of each process, from its stationary law."""
    log_means = np.empty((len(tables), length))
    for row, table, steps in zip(log_means, tables, settling_steps(tables, 20_000), strict=True):
        path = run_forward(table, first_state(table, from_rest(steps), rng), length, rng)
        row[:] = path.reshape(-1, len(table))[-length:] @ table[:, 0, WEIGHT]
    return log_means


def has_stationary_law(table: np.ndarray) -> bool:
    """Both outer regimes must pull inwards, and a trial path must stay bounded."""
    table = stationary_part(table)
    if (table[:, [0, -1], LAG + 1 :].sum(axis=-1) >= 1).any():
        return False
    trial = continued(table[None], resting_state(table)[None] + 10, 5000, np.random.default_rng(0))
    return bool(np.abs(weighted(table[None], trial)[0, -100:]).max() < 1e4)


def draw_counts(tables: np.ndarray, log_means: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Table by time. A mean that has exploded is held at `LARGEST_MEAN`; callers say so."""
    means = np.exp(np.fmin(log_means, math.log(LARGEST_MEAN)))
    dispersion = tables[:, 0, 0, DISPERSION, None]
    if np.isfinite(dispersion).all():
        means = np.minimum(means * rng.gamma(dispersion, 1 / dispersion, means.shape), LARGEST_MEAN)
    return rng.poisson(means)
