"""A conditional particle filter with ancestor sampling (Lindsten, Jordan and Schön 2014).

It redraws each stretch of gaps in both series from both sides, under any noise law, also where a
gap decides a later regime.
"""

import math

import numpy as np

from bayescount.jit import compiled
from bayescount.models.tar.laws.threshold_process import Transition
from bayescount.models.tar.moves.dynamics import (
    Dynamics,
    draw_x,
    draw_z,
    in_range,
    x_log_density,
    z_log_density,
)
from bayescount.samplers.draws import choose

_PARTICLES = 6


@compiled
def filter_stretches(
    series: np.ndarray,
    missing: np.ndarray,
    stretches: np.ndarray,
    memory: int,
    law: Dynamics,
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
        # Inside a run nothing tells the particles apart, and resampling them often would merge their paths.
        rate = 0.02 ** rng.random()
        for t in range(first, stop):
            inside = t > first and missing[0, t] and missing[0, t - 1]
            if t == first or (inside and rng.random() > rate):
                for i in range(_PARTICLES):
                    parents[t - first, i] = i
            else:  # particle 0 is the reference: it picks the past that best leads into its future
                ahead = min(memory, stop - t)
                for i in range(_PARTICLES):
                    for row in range(count):
                        for k in range(memory):
                            windows[row, i, k] = past[row, i, k]
                        for k in range(ahead):
                            windows[row, i, memory + k] = series[row, t + k]
                    ancestry[i] = weights[i]
                    for k in range(ahead):
                        ancestry[i] += x_log_density(law, x, z, i, memory + k, t + k)
                        if has_z_gap:
                            ancestry[i] += z_log_density(process, z, i, memory + k, t + k)
                parents[t - first, 0] = choose(ancestry, rng.random())
                resample(weights, parents[t - first], rng)
            for i in range(_PARTICLES):
                for row in range(count):
                    for k in range(memory):
                        windows[row, i, k] = past[row, parents[t - first, i], k]
                    windows[row, i, memory] = series[row, t]
                if has_z_gap and not missing[1, t]:
                    weights[i] += z_log_density(process, z, i, memory, t)
                elif has_z_gap and i:
                    z[i, memory] = draw_z(process, z, i, memory, t, rng)
                if not missing[0, t]:
                    weights[i] += x_log_density(law, x, z, i, memory, t)
                elif i:
                    x[i, memory] = draw_x(law, x, z, i, memory, t, rng)
                    if not in_range(law, x[i, memory]):
                        weights[i] = -np.inf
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


@compiled
def resample(log_weights: np.ndarray, parents: np.ndarray, rng: np.random.Generator) -> None:
    """Multinomial parents for all but the reference; the weights start afresh."""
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
    for i in range(len(log_weights)):
        log_weights[i] = 0.0
