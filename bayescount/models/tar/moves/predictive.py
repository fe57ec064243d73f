"""The law of each value that follows a gap, given only what was observed before it.

A draw's imputations were made to fit the next values, so scoring those values on them would flatter the model:
an imputed threshold value even gives the regime away. A particle filter integrates the gaps out instead. It keeps
the draw's own imputations as one particle, so that no density is zero and LOO's weights, 1 / density, stay unbiased.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayescount.interrupts import interruptible
from bayescount.jit import compiled
from bayescount.models.tar.laws.noise import log_constant
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.reporting import equations, shapes
from bayescount.models.tar.laws.threshold_process import Transition
from bayescount.models.tar.moves.dynamics import (
    Dynamics,
    draw_x,
    draw_z,
    in_range,
    regime_and_mean,
    x_log_density,
    z_log_density,
)
from bayescount.models.tar.moves.gaps import Gaps
from bayescount.models.tar.moves.particles import resample
from bayescount.samplers.draws import choose, log_sum

_PARTICLES = 16
_DRAWS_FOR_EACH_TRANSITION = 20  # of the threshold process, whose parameters the posterior does not keep


class Predictive(NamedTuple):
    """Draw by `times`, on the scale of the autoregression. `mean` and `sigma` are one random particle's."""

    times: np.ndarray
    log_density: np.ndarray
    mean: np.ndarray
    sigma: np.ndarray


@interruptible
@compiled
def _filter(
    series: np.ndarray,
    missing: np.ndarray,
    stretches: np.ndarray,
    memory: int,
    lead: int,
    law: Dynamics,
    process: Transition,
    result: np.ndarray,
    rng: np.random.Generator,
) -> None:
    """Fill the columns of `result` with the log density, mean and sigma of each scored value in the stretches.

    z is read `lead` steps ahead of x, so a stretch is entered one step early.
    """
    count, last, done = len(series), series.shape[1] - 1, 0
    windows, before = np.zeros((count, _PARTICLES, memory + 1)), np.zeros((count, _PARTICLES, memory + 1))
    weights, parents = np.zeros(_PARTICLES), np.zeros(_PARTICLES, np.int64)
    for stretch in range(len(stretches)):
        first, has_z_gap = stretches[stretch, 0], stretches[stretch, 2]
        for i in range(_PARTICLES):
            weights[i], parents[i] = 0.0, i
            for row in range(count):
                for k in range(memory + 1):
                    windows[row, i, k] = series[row, max(first - 2 - memory + k + row * lead, 0)]
        for t in range(first - 1, min(stretches[stretch, 1], law.stop)):
            windows, before = before, windows
            x, z, s = windows[0], windows[-1], t + lead
            reads_z = has_z_gap and first <= s <= last
            for i in range(_PARTICLES):
                for row in range(count):
                    for k in range(memory):
                        windows[row, i, k] = before[row, parents[i], k + 1]
                    windows[row, i, memory] = series[row, min(max(t + row * lead, 0), last)]
                parents[i] = i
                if reads_z and not missing[1, s]:
                    weights[i] += z_log_density(process, z, i, memory, s)
                elif reads_z and i:
                    z[i, memory] = draw_z(process, z, i, memory, s, rng)
                if t >= first and missing[0, t] and i:
                    x[i, memory] = draw_x(law, x, z, i, memory, t, rng)
                    if not in_range(law, x[i, memory]):
                        weights[i], x[i, memory] = -np.inf, law.first_mean
            if t < max(first, law.start) or missing[0, t]:
                continue
            regime, mean = regime_and_mean(law, x, z, choose(weights, rng.random()), memory)
            total = log_sum(weights)
            for i in range(_PARTICLES):
                weights[i] += x_log_density(law, x, z, i, memory, t) - total
            result[0, done] = log_sum(weights) + log_constant(law.code, law.shape)
            result[1, done], result[2, done] = mean, law.sigma[regime]
            done += 1
            # Resampling adds noise, which is worth it only when the particles have far to go.
            if stretches[stretch, 1] - t > memory:
                for i in range(_PARTICLES):
                    parents[i] = 0
                resample(weights, parents, rng)


def after_gaps(
    problem: Problem,
    draws: Mapping[str, np.ndarray],
    x: np.ndarray,
    z: np.ndarray | None,
    rng: np.random.Generator,
) -> Predictive:
    """For the values that lean on a gap. `x` and `z` are draw by time, completed by the draws' imputations."""
    gaps, near = Gaps.of(problem), np.zeros(len(problem.x), dtype=bool)
    for first, stop, _ in gaps.stretches:
        near[first:stop] = True
    times = problem.start + np.flatnonzero((near & ~np.isnan(problem.x))[problem.start :])
    result = np.empty((len(x), 3, len(times)))
    found, shape = equations(draws, problem.law, z is None), shapes(draws, problem.law)[:, 0]
    process = Transition()
    for draw in range(len(x) if len(times) else 0):
        if gaps.process is not None and z is not None and draw % _DRAWS_FOR_EACH_TRANSITION == 0:
            process = gaps.process.transition(z[draw], rng)
        # Under every delay, z is seen one step past the value that decides: no delay gains by seeing more.
        lead = 0 if z is None else 1 - int(found.delay[draw])
        law = Dynamics(
            found.coefficients[draw],
            found.sigma[draw],
            np.log(found.sigma[draw]),
            found.thresholds[draw],
            int(found.delay[draw]) + lead,
            problem.law.code,
            float(shape[draw]),
            problem.start,
            problem.stop,
            *problem.first_value_prior,
            0.0 if problem.prior.positive else -np.inf,
        )
        series = np.array([x[draw]] if z is None else [x[draw], z[draw]])
        _filter(series, gaps.missing, gaps.stretches, gaps.memory, lead, law, process, result[draw], rng)
    return Predictive(times, *result.transpose(1, 0, 2))
