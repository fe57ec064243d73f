"""One step of each series, as a density and as a draw, for the compiled moves on gaps."""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import inner
from bayescount.models.tar.laws.noise import STANDARD, Noise, draw_noise, log_kernel
from bayescount.models.tar.laws.threshold_process import Transition
from bayescount.samplers.metropolis import expit, softplus


class Support(NamedTuple):
    """What no parameter changes. All values are scaled."""

    lags: np.ndarray
    start: int
    stop: int
    first_values: np.ndarray  # time by (mean, sd): the prior of a gap before `start`
    lowest_first: float
    low: float  # the range of any gap
    high: float
    zero: float  # what stands for a zero; NaN without a hurdle


class Dynamics(NamedTuple):
    support: Support
    offsets: np.ndarray  # regime by time: all of the mean but the lags
    ar: np.ndarray
    sigma: np.ndarray
    thresholds: np.ndarray
    delay: int
    noise: Noise
    zero_logits: (
        np.ndarray
    )  # by time: after a zero, and after a value of 0 that is not one; empty without a hurdle
    zero_slope: float


@inner
def in_range(support: Support, value: float, t: int) -> bool:
    return support.low < value < support.high and (t >= support.start or value > support.lowest_first)


@inner
def regime_and_mean(law: Dynamics, series: np.ndarray, t: int) -> tuple[int, float]:
    """`series` has a row for x and, unless the model is self-exciting, one for z."""
    regime = 0
    for k in range(len(law.thresholds)):
        regime += series[-1, t - law.delay] > law.thresholds[k]
    mean = law.offsets[regime, t]
    for k in range(law.ar.shape[1]):
        mean += law.ar[regime, k] * series[0, t - law.support.lags[k]]
    return regime, mean


@inner
def _zero_logit(law: Dynamics, previous: float, t: int) -> float:
    if previous == law.support.zero:
        return law.zero_logits[0, t]
    return law.zero_logits[1, t] + law.zero_slope * previous


@inner
def x_log_density(law: Dynamics, series: np.ndarray, t: int) -> float:
    """Without the noise law's constant: no move turns a value that it weighs into a zero, or back."""
    support, value, total = law.support, series[0, t], 0.0
    if t >= support.stop:
        return 0.0
    if t < support.start:
        deviate = (value - support.first_values[t, 0]) / support.first_values[t, 1]
        return -0.5 * deviate * deviate
    if len(law.zero_logits):
        logit = _zero_logit(law, series[0, t - 1], t)
        if value == support.zero:
            return -softplus(-logit)
        total = -softplus(logit)
    regime, mean = regime_and_mean(law, series, t)
    return total + log_kernel(law.noise, (value - mean) / law.sigma[regime]) - math.log(law.sigma[regime])


@inner
def draw_x(rng: np.random.Generator, law: Dynamics, series: np.ndarray, t: int) -> float:
    support = law.support
    if t < support.start:
        return support.first_values[t, 0] + support.first_values[t, 1] * draw_noise(rng, STANDARD)
    if len(law.zero_logits) and rng.random() < expit(_zero_logit(law, series[0, t - 1], t)):
        return support.zero
    regime, mean = regime_and_mean(law, series, t)
    return mean + law.sigma[regime] * draw_noise(rng, law.noise)


@inner
def _state(process: Transition, value: float) -> int:
    state = 0
    for k in range(1, len(process.starts) - 1):
        state += value >= process.values[process.starts[k]]
    return state


@inner
def _z_moments(process: Transition, series: np.ndarray, t: int) -> tuple[float, float]:
    mean, sd = process.scales[1], process.scales[2]
    if t >= len(process.coefficients) - 1:
        mean, sd = process.coefficients[0], process.scales[0]
        for lag in range(1, len(process.coefficients)):
            mean += process.coefficients[lag] * series[-1, t - lag]
    return mean, sd


@inner
def z_log_density(process: Transition, series: np.ndarray, t: int) -> float:
    if len(process.table):
        return math.log(
            process.table[_state(process, series[-1, t - 1]) if t else -1, _state(process, series[-1, t])]
        )
    mean, sd = _z_moments(process, series, t)
    return -0.5 * ((series[-1, t] - mean) / sd) ** 2.0


@inner
def draw_z(rng: np.random.Generator, process: Transition, series: np.ndarray, t: int) -> float:
    if not len(process.table):
        mean, sd = _z_moments(process, series, t)
        return mean + sd * rng.standard_normal()
    row, left, state = _state(process, series[-1, t - 1]) if t else -1, rng.random(), 0
    while state < process.table.shape[1] - 1 and left >= process.table[row, state]:
        left -= process.table[row, state]
        state += 1
    first, stop = process.starts[state], process.starts[state + 1]
    return process.values[first + int((stop - first) * rng.random())]
