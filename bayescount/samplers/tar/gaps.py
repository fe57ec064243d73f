"""The missing values of both series, given the structure and the parameters.

A conditional particle filter with ancestor sampling (Lindsten, Jordan and Schön 2014) redraws each
stretch of gaps from both sides, under any noise law, also where a gap decides a later regime.
Metropolis shifts at every scale then move long runs whose ends the particles rarely meet.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from bayescount.laws.tar.noise import draw_noise, log_kernel
from bayescount.laws.tar.problem import Problem
from bayescount.laws.tar.threshold_process import Transition
from bayescount.samplers.tar.draw import choose
from bayescount.samplers.tar.state import Completed, Parameters, Partition

_PARTICLES = 6


class _Dynamics(NamedTuple):
    coefficients: np.ndarray
    sigma: np.ndarray
    log_sigma: np.ndarray
    thresholds: np.ndarray
    delay: int
    code: int
    shape: float
    start: int
    first_mean: float
    first_sd: float
    lowest: float  # of a first value


@njit(inline="always")
def _regime_and_mean(law: _Dynamics, x: np.ndarray, z: np.ndarray, i: int, at: int) -> tuple[int, float]:
    regime = 0
    for k in range(len(law.thresholds)):
        regime += z[i, at - law.delay] > law.thresholds[k]
    mean = law.coefficients[regime, 0]
    for lag in range(1, law.coefficients.shape[1]):
        mean += law.coefficients[regime, lag] * x[i, at - lag]
    return regime, mean


@njit(cache=True, error_model="numpy", _nrt=False)
def _x_log_density(law: _Dynamics, x: np.ndarray, z: np.ndarray, i: int, at: int, t: int) -> float:
    """Of x[i, at], which stands for time t, given what precedes it in that row."""
    if t < law.start:
        return -0.5 * ((x[i, at] - law.first_mean) / law.first_sd) ** 2 if x[i, at] > law.lowest else -np.inf
    regime, mean = _regime_and_mean(law, x, z, i, at)
    return log_kernel(law.code, (x[i, at] - mean) / law.sigma[regime], law.shape) - law.log_sigma[regime]


@njit(cache=True)
def _draw_x(
    law: _Dynamics, x: np.ndarray, z: np.ndarray, i: int, at: int, t: int, rng: np.random.Generator
) -> float:
    while t < law.start:
        value = law.first_mean + law.first_sd * rng.standard_normal()
        if value > law.lowest:
            return value
    regime, mean = _regime_and_mean(law, x, z, i, at)
    return mean + law.sigma[regime] * draw_noise(law.code, law.shape, rng)


@njit(inline="always")
def _state(process: Transition, value: float) -> int:
    state = 0
    for k in range(1, len(process.starts) - 1):
        state += value >= process.values[process.starts[k]]
    return state


@njit(inline="always")
def _z_moments(process: Transition, z: np.ndarray, i: int, at: int, t: int) -> tuple[float, float]:
    mean, sd = process.scales[1], process.scales[2]
    if t >= len(process.coefficients) - 1:
        mean, sd = process.coefficients[0], process.scales[0]
        for lag in range(1, len(process.coefficients)):
            mean += process.coefficients[lag] * z[i, at - lag]
    return mean, sd


@njit(cache=True, error_model="numpy", _nrt=False)
def _z_log_density(process: Transition, z: np.ndarray, i: int, at: int, t: int) -> float:
    if len(process.table):
        return math.log(process.table[_state(process, z[i, at - 1]) if t else -1, _state(process, z[i, at])])
    mean, sd = _z_moments(process, z, i, at, t)
    return -0.5 * ((z[i, at] - mean) / sd) ** 2


@njit(cache=True)
def _draw_z(process: Transition, z: np.ndarray, i: int, at: int, t: int, rng: np.random.Generator) -> float:
    if not len(process.table):
        mean, sd = _z_moments(process, z, i, at, t)
        return mean + sd * rng.standard_normal()
    row, left, state = _state(process, z[i, at - 1]) if t else -1, rng.random(), 0
    while state < process.table.shape[1] - 1 and left >= process.table[row, state]:
        left -= process.table[row, state]
        state += 1
    first, stop = process.starts[state], process.starts[state + 1]
    return process.values[first + int((stop - first) * rng.random())]


@njit(cache=True, error_model="numpy")
def _filter_stretches(
    series: np.ndarray,
    missing: np.ndarray,
    stretches: np.ndarray,
    memory: int,
    law: _Dynamics,
    process: Transition,
    rng: np.random.Generator,
) -> None:
    """`series` and `missing` have a row for x and, unless the model is self-exciting, one for z."""
    count = len(series)
    # Each particle's window: `memory` past values, the present one, and room for the reference's future.
    windows = np.zeros((count, _PARTICLES, 2 * memory + 1))
    x, z, past = windows[0], windows[-1], np.zeros((count, _PARTICLES, memory))
    weights, ancestry = np.zeros(_PARTICLES), np.zeros(_PARTICLES)
    for stretch in range(len(stretches)):
        first, stop, has_z_gap = stretches[stretch, 0], stretches[stretch, 1], stretches[stretch, 2]
        history = np.zeros((stop - first, count, _PARTICLES))
        parents = np.zeros((stop - first, _PARTICLES), np.int64)
        for i in range(_PARTICLES):
            weights[i] = 0.0
            for row in range(count):
                for k in range(memory):
                    past[row, i, k] = series[row, max(first - memory + k, 0)]
        for t in range(first, stop):
            if t > first:  # particle 0 is the reference: it picks the past that best leads into its future
                ahead = min(memory, stop - t)
                for i in range(_PARTICLES):
                    for row in range(count):
                        for k in range(memory):
                            windows[row, i, k] = past[row, i, k]
                        for k in range(ahead):
                            windows[row, i, memory + k] = series[row, t + k]
                    ancestry[i] = weights[i]
                    for k in range(ahead):
                        ancestry[i] += _x_log_density(law, x, z, i, memory + k, t + k)
                        if has_z_gap:
                            ancestry[i] += _z_log_density(process, z, i, memory + k, t + k)
                parents[t - first, 0] = choose(ancestry, rng.random())
                _resample(weights, parents[t - first], rng)
            for i in range(_PARTICLES):
                for row in range(count):
                    for k in range(memory):
                        windows[row, i, k] = past[row, parents[t - first, i], k]
                    windows[row, i, memory] = series[row, t]
                weights[i] = 0.0
                if has_z_gap and not missing[1, t]:
                    weights[i] += _z_log_density(process, z, i, memory, t)
                elif has_z_gap and i:
                    z[i, memory] = _draw_z(process, z, i, memory, t, rng)
                if not missing[0, t]:
                    weights[i] += _x_log_density(law, x, z, i, memory, t)
                elif i:
                    x[i, memory] = _draw_x(law, x, z, i, memory, t, rng)
            for i in range(_PARTICLES):
                for row in range(count):
                    history[t - first, row, i] = windows[row, i, memory]
                    for k in range(memory):
                        past[row, i, k] = windows[row, i, k + 1]
        i = choose(weights, rng.random())
        for t in range(stop - 1, first - 1, -1):
            for row in range(count):
                series[row, t] = history[t - first, row, i]
            i = parents[t - first, i]


@njit(cache=True)
def _resample(log_weights: np.ndarray, parents: np.ndarray, rng: np.random.Generator) -> None:
    """Multinomial parents for all but the reference. `log_weights` is overwritten."""
    top, total = -np.inf, 0.0
    for value in log_weights:
        top = max(top, value)
    for i in range(len(log_weights)):
        total += math.exp(log_weights[i] - top)
        log_weights[i] = total
    for i in range(1, len(parents)):
        level = total * rng.random()
        for k in range(len(log_weights) - 1):
            parents[i] += log_weights[k] <= level


@njit(cache=True)
def _shift_runs(
    series: np.ndarray, runs: np.ndarray, memory: int, law: _Dynamics, size: float, rng: np.random.Generator
) -> None:
    """Add a random bump to each block of each run of missing x, for one random block length in each run."""
    x, z, n = series[:1], series[-1:], series.shape[1]
    saved = np.zeros(n)
    for run in range(len(runs)):
        begin, end = runs[run, 0], runs[run, 1]
        length = int((2.0 * (end - begin)) ** rng.random())
        for block in range(begin - int(length * rng.random()), end, length):
            first, stop = max(block, begin), min(block + length, end)
            height = size * rng.standard_normal() * 0.2 * (10.0 * length**1.5) ** rng.random()
            gain = 0.0
            for t in range(first, min(stop + memory, n)):
                gain -= _x_log_density(law, x, z, 0, t, t)
            for t in range(first, stop):
                saved[t] = x[0, t]
                x[0, t] += height * math.sin(math.pi * (t - first + 1) / (stop - first + 1)) ** 2
            for t in range(first, min(stop + memory, n)):
                gain += _x_log_density(law, x, z, 0, t, t)
            if not math.log(1 - rng.random()) < gain:
                for t in range(first, stop):
                    x[0, t] = saved[t]


def _groups(positions: np.ndarray, apart: int) -> np.ndarray:
    """The first and one past the last of each group of positions no more than `apart` from each other."""
    groups = np.split(positions, np.flatnonzero(np.diff(positions) > apart) + 1)
    return np.array([(group[0], group[-1] + 1) for group in groups if len(group)], np.int64).reshape(-1, 2)


class GapSampler:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._missing = np.isnan([problem.x] if problem.z is None else [problem.x, problem.z])
        self._process = problem.z_process if len(problem.z_gaps) else None
        self._memory = int(max(problem.start, 1 if self._process is None else self._process.order))
        spans = _groups(np.union1d(problem.x_gaps, problem.z_gaps), self._memory)
        has_z_gap = np.diff(np.searchsorted(problem.z_gaps, spans), axis=1)
        stops = np.minimum(spans[:, 1] + self._memory, len(problem.x))
        self._stretches = np.column_stack([spans[:, 0], stops, has_z_gap])
        self._runs = _groups(problem.x_gaps, 1)

    def move(
        self,
        completed: Completed,
        partition: Partition,
        parameters: Parameters,
        shape: float,
        rng: np.random.Generator,
    ) -> None:
        problem, sigma = self._problem, parameters.variance**0.5
        mean, sd = problem.first_value_prior
        law = _Dynamics(
            parameters.coefficients,
            sigma,
            np.log(sigma),
            completed.thresholds(partition),
            int(problem.delays[partition.delay]),
            problem.law.code,
            shape,
            problem.start,
            problem.scaled(mean),
            sd / problem.scale,
            0.0 if problem.prior.positive else -np.inf,
        )
        # The threshold process's parameters are integrated out of the model; they are drawn only to be used here.
        process = Transition() if self._process is None else self._process.transition(completed.z, rng)
        series = completed.series
        _filter_stretches(series, self._missing, self._stretches, self._memory, law, process, rng)
        _shift_runs(series, self._runs, self._memory, law, float(sigma.min()), rng)
        completed.refresh()
