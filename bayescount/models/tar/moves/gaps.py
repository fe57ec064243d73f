"""The moves on missing values.

The particle filter redraws them. Metropolis shifts at every scale and the normal bridge then move long runs
whose ends the particles rarely meet, and `carry` lets them follow a change of structure.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayescount.jit import compiled
from bayescount.models.tar.laws.noise import draw_precisions
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.regression import lagged
from bayescount.models.tar.laws.threshold_process import ThresholdProcess, Transition
from bayescount.models.tar.moves.bridge import bridge_stretches
from bayescount.models.tar.moves.conditional import residuals
from bayescount.models.tar.moves.dynamics import Dynamics, draw_x, in_range, regime_and_mean, x_log_density
from bayescount.models.tar.moves.particles import filter_stretches
from bayescount.models.tar.moves.state import Completed, Parameters, Partition

_LONG_RUN = 8


@compiled
def _shift_runs(
    series: np.ndarray, runs: np.ndarray, memory: int, law: Dynamics, size: float, rng: np.random.Generator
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
                gain -= x_log_density(law, x, z, 0, t, t)
            for t in range(first, stop):
                saved[t] = x[0, t]
                x[0, t] += height * math.sin(math.pi * (t - first + 1) / (stop - first + 1)) ** 2
            for t in range(first, min(stop + memory, n)):
                gain += x_log_density(law, x, z, 0, t, t)
            if not math.log(1 - rng.random()) < gain:
                for t in range(first, stop):
                    x[0, t] = saved[t]


@compiled
def _carry_noise(
    series: np.ndarray,
    moved: np.ndarray,
    carried: np.ndarray,
    times: np.ndarray,
    old: Dynamics,
    new: Dynamics,
) -> float:
    """Rebuild the gaps in `moved` from the same noise under `new`; return the other values' log ratio."""
    x, z, moved_x, moved_z, gain = series[:1], series[-1:], moved[:1], moved[-1:], 0.0
    for t in times:
        if carried[t]:
            regime, mean = regime_and_mean(old, x, z, 0, t)
            noise = (x[0, t] - mean) / old.sigma[regime]
            regime, mean = regime_and_mean(new, moved_x, moved_z, 0, t)
            moved_x[0, t] = mean + new.sigma[regime] * noise
            if not in_range(new, moved_x[0, t]):
                return -np.inf
        else:
            gain += x_log_density(new, moved_x, moved_z, 0, t, t) - x_log_density(old, x, z, 0, t, t)
    return gain


@compiled
def _run_on(series: np.ndarray, law: Dynamics, low: float, high: float, rng: np.random.Generator) -> None:
    x, z = series[:1], series[-1:]
    for t in range(law.stop, series.shape[1]):
        x[0, t] = min(max(draw_x(law, x, z, 0, t, t, rng), low), high)


def _groups(positions: np.ndarray, apart: int) -> np.ndarray:
    """The first and one past the last of each group of positions no more than `apart` from each other."""
    groups = np.split(positions, np.flatnonzero(np.diff(positions) > apart) + 1)
    return np.array([(group[0], group[-1] + 1) for group in groups if len(group)], np.int64).reshape(-1, 2)


class Gaps(NamedTuple):
    missing: np.ndarray  # a row for x and one for z, if there is one; trailing values of x do not count
    process: ThresholdProcess | None  # None if z has no gap
    memory: int  # how long a value bears on later ones
    stretches: np.ndarray  # rows: the first gap, the end of what the gaps bear on, the number of gaps in z

    @classmethod
    def of(cls, problem: Problem) -> "Gaps":
        missing = np.isnan([problem.x] if problem.z is None else [problem.x, problem.z])
        missing[0, problem.stop :] = False
        process = problem.z_process if len(problem.z_gaps) else None
        memory = int(max(problem.start, 1 if process is None else process.order))
        spans = _groups(np.union1d(problem.inner_gaps, problem.z_gaps), memory)
        z_gaps = np.diff(np.searchsorted(problem.z_gaps, spans), axis=1)
        stops = np.minimum(spans[:, 1] + memory, len(problem.x))
        return cls(missing, process, memory, np.column_stack([spans[:, 0], stops, z_gaps]))


class GapSampler:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._missing, self._process, self._memory, self._stretches = Gaps.of(problem)
        self._runs = _groups(problem.inner_gaps, 1)
        spans = _groups(problem.inner_gaps, self._memory)
        spans = spans[
            np.diff(np.searchsorted(problem.inner_gaps, spans))[:, 0] > 1
        ]  # particles suit a lone gap
        self._bridged = np.column_stack([spans[:, 0], np.minimum(spans[:, 1] + self._memory, problem.stop)])
        # Around a short gap the observed values say more than the noise does, so it is better left in place.
        self._carried = np.zeros(problem.stop, dtype=bool)
        for first, stop in self._runs[np.diff(self._runs)[:, 0] >= _LONG_RUN]:
            self._carried[first:stop] = True
        self.has_long_runs = self._carried.mean() > 0.05
        reach = problem.start if problem.z is None else problem.max_order
        self.sound_rows: Any = ~lagged(self._carried, reach, problem.start)[:, 1:].any(axis=1)
        self._touched = problem.start + np.flatnonzero(~self.sound_rows)

    def _dynamics(
        self, completed: Completed, partition: Partition, parameters: Parameters, shape: float
    ) -> Dynamics:
        problem, sigma = self._problem, parameters.variance**0.5
        mean, sd = problem.first_value_prior
        return Dynamics(
            parameters.coefficients,
            sigma,
            np.log(sigma),
            completed.thresholds(partition),
            int(problem.delays[partition.delay]),
            problem.law.code,
            shape,
            problem.start,
            problem.stop,
            problem.scaled(mean),
            sd / problem.scale,
            0.0 if problem.prior.positive else -np.inf,
        )

    def move(
        self,
        completed: Completed,
        partition: Partition,
        parameters: Parameters,
        shape: float,
        rng: np.random.Generator,
    ) -> None:
        law = self._dynamics(completed, partition, parameters, shape)
        # The model integrates the threshold process's parameters out; they are drawn only to be used here.
        process = Transition() if self._process is None else self._process.transition(completed.z, rng)
        filter_stretches(completed.series, self._missing, self._stretches, self._memory, law, process, rng)
        _shift_runs(completed.series, self._runs, self._memory, law, float(law.sigma.min()), rng)
        completed.refresh()
        if len(self._bridged):
            weights = draw_precisions(law.code, residuals(completed, partition, parameters)[0], shape, rng)
            bridge_stretches(completed.series, self._missing[0], self._bridged, weights, law, rng)
            completed.refresh()

    def values(
        self,
        completed: Completed,
        partition: Partition,
        parameters: Parameters,
        shape: float,
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Every missing x, in the data's units. Those after the last observed one are simulated afresh."""
        problem, series = self._problem, completed.series
        if problem.stop < len(problem.x):
            series, limits = series.copy(), problem.scaled(np.array([-1.0, 1.0]) * problem.law.ceiling)
            _run_on(
                series, self._dynamics(completed, partition, parameters, shape), limits[0], limits[1], rng
            )
        return problem.law.backward(problem.centre + problem.scale * series[0, problem.x_gaps])

    def carry(
        self,
        completed: Completed,
        old: tuple[Partition, Parameters],
        new: tuple[Partition, Parameters],
        shape: float,
        rng: np.random.Generator,
    ) -> bool:
        """Accept or refuse `new`, proposed from `sound_rows` alone, with the noise in long runs held fixed.

        Values imputed under one structure vouch for it as if they had been observed. Held as noise they
        follow the proposal, and only the few observed values that lean on them enter the ratio.
        """
        moved = completed.series.copy()
        laws = (self._dynamics(completed, *state, shape) for state in (old, new))
        gain = _carry_noise(completed.series, moved, self._carried, self._touched, *laws)
        if not -rng.standard_exponential() < gain:
            return False
        completed.series[:] = moved
        completed.refresh()
        return True
