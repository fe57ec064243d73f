"""One step of each series, as a density and as a draw, for the compiled moves on gaps.

The arrays have a row for each particle. Position `at` of row `i` stands for time `t`.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, compiled_with, inlined
from bayescount.models.tar.laws.noise import draw_noise, log_kernel
from bayescount.models.tar.laws.problem import GAP_RANGE
from bayescount.models.tar.laws.threshold_process import Transition


class Dynamics(NamedTuple):
    coefficients: np.ndarray
    sigma: np.ndarray
    log_sigma: np.ndarray
    thresholds: np.ndarray
    delay: int
    code: int
    shape: float
    start: int
    stop: int
    first_mean: float
    first_sd: float
    lowest: float  # of a first value


@inlined
def in_range(law: Dynamics, value: float) -> bool:
    return abs(value - law.first_mean) < GAP_RANGE * law.first_sd


@inlined
def regime_and_mean(law: Dynamics, x: np.ndarray, z: np.ndarray, i: int, at: int) -> tuple[int, float]:
    regime = 0
    for k in range(len(law.thresholds)):
        regime += z[i, at - law.delay] > law.thresholds[k]
    mean = law.coefficients[regime, 0]
    for lag in range(1, law.coefficients.shape[1]):
        mean += law.coefficients[regime, lag] * x[i, at - lag]
    return regime, mean


@compiled_with(_nrt=False)
def x_log_density(law: Dynamics, x: np.ndarray, z: np.ndarray, i: int, at: int, t: int) -> float:
    if t >= law.stop:
        return 0.0
    if not in_range(law, x[i, at]):
        return -np.inf
    if t < law.start:
        return -0.5 * ((x[i, at] - law.first_mean) / law.first_sd) ** 2 if x[i, at] > law.lowest else -np.inf
    regime, mean = regime_and_mean(law, x, z, i, at)
    return log_kernel(law.code, (x[i, at] - mean) / law.sigma[regime], law.shape) - law.log_sigma[regime]


@compiled
def draw_x(
    law: Dynamics, x: np.ndarray, z: np.ndarray, i: int, at: int, t: int, rng: np.random.Generator
) -> float:
    while t < law.start:
        value = law.first_mean + law.first_sd * rng.standard_normal()
        if value > law.lowest:
            return value
    regime, mean = regime_and_mean(law, x, z, i, at)
    return mean + law.sigma[regime] * draw_noise(law.code, law.shape, rng)


@inlined
def _state(process: Transition, value: float) -> int:
    state = 0
    for k in range(1, len(process.starts) - 1):
        state += value >= process.values[process.starts[k]]
    return state


@inlined
def _z_moments(process: Transition, z: np.ndarray, i: int, at: int, t: int) -> tuple[float, float]:
    mean, sd = process.scales[1], process.scales[2]
    if t >= len(process.coefficients) - 1:
        mean, sd = process.coefficients[0], process.scales[0]
        for lag in range(1, len(process.coefficients)):
            mean += process.coefficients[lag] * z[i, at - lag]
    return mean, sd


@compiled_with(_nrt=False)
def z_log_density(process: Transition, z: np.ndarray, i: int, at: int, t: int) -> float:
    if len(process.table):
        return math.log(process.table[_state(process, z[i, at - 1]) if t else -1, _state(process, z[i, at])])
    mean, sd = _z_moments(process, z, i, at, t)
    return -0.5 * ((z[i, at] - mean) / sd) ** 2


@compiled
def draw_z(process: Transition, z: np.ndarray, i: int, at: int, t: int, rng: np.random.Generator) -> float:
    if not len(process.table):
        mean, sd = _z_moments(process, z, i, at, t)
        return mean + sd * rng.standard_normal()
    row, left, state = _state(process, z[i, at - 1]) if t else -1, rng.random(), 0
    while state < process.table.shape[1] - 1 and left >= process.table[row, state]:
        left -= process.table[row, state]
        state += 1
    first, stop = process.starts[state], process.starts[state + 1]
    return process.values[first + int((stop - first) * rng.random())]
