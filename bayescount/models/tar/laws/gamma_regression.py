"""A regression with Gamma errors, in coordinates where its log density is concave.

Write y = b + a'x + G / kappa, with G ~ Gamma(c, 1) and b the lower bound. For the *point*
phi = kappa (b, a, 1) and a *row* w = (-1, -x, y), G = w'phi is linear, so the support is a fixed cone.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, compiled_with
from bayescount.linalg import cholesky, solve_transposed


class Objective(NamedTuple):
    """barrier * sum(log G) - sum(G) + log_weights'log(phi) + linear'phi - phi'quadratic phi / 2."""

    rows: np.ndarray
    log_weights: np.ndarray
    linear: np.ndarray
    quadratic: np.ndarray


@compiled_with(fastmath={"reassoc", "contract"})
def residual_sums(rows: np.ndarray, point: np.ndarray, margin: float) -> tuple[float, float]:
    """sum(log G) and sum(G); the first is -inf if any G is `margin` or less."""
    logs, total, product = 0.0, 0.0, 1.0
    for t in range(len(rows)):
        g = 0.0
        for i in range(len(point)):
            g += rows[t, i] * point[i]
        if not g > margin:
            return -np.inf, 0.0
        total += g
        product *= g
        if not 1e-200 < product < 1e200:  # one log for many rows
            logs, product = logs + math.log(product), 1.0
    return logs + math.log(product), total


@compiled
def _value(objective: Objective, barrier: float, point: np.ndarray) -> float:
    logs, total = residual_sums(objective.rows, point, 0.0)
    value = barrier * logs - total
    for i in range(len(point)):
        if objective.log_weights[i] > 0:
            if not point[i] > 0:
                return -np.inf
            value += objective.log_weights[i] * math.log(point[i])
        value += objective.linear[i] * point[i]
        for j in range(len(point)):
            value -= 0.5 * point[i] * objective.quadratic[i, j] * point[j]
    return value


@compiled_with(fastmath={"reassoc", "contract"})
def _newton_step(
    objective: Objective, barrier: float, point: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The step, the Cholesky factor of minus the Hessian, and twice the gain that the step promises."""
    rows, size = objective.rows, len(point)
    step, curvature = np.zeros(size), np.zeros((size, size))
    for t in range(len(rows)):
        g = 0.0
        for i in range(size):
            g += rows[t, i] * point[i]
        inverse = 1 / g
        for i in range(size):
            step[i] += (barrier * inverse - 1) * rows[t, i]
            bend = barrier * inverse * inverse * rows[t, i]
            for j in range(i + 1):
                curvature[i, j] += bend * rows[t, j]
    for i in range(size):
        step[i] += objective.linear[i]
        if objective.log_weights[i] > 0:
            step[i] += objective.log_weights[i] / point[i]
            curvature[i, i] += objective.log_weights[i] / point[i] ** 2
        for j in range(size):
            step[i] -= objective.quadratic[i, j] * point[j]
            curvature[i, j] += objective.quadratic[i, j]
    lower, gain = cholesky(curvature), 0.0
    for i in range(size):
        for j in range(i):
            step[i] -= lower[i, j] * step[j]
        step[i] /= lower[i, i]
        gain += step[i] ** 2
    solve_transposed(lower, step)
    return step, lower, gain


@compiled
def maximise(objective: Objective, barrier: float, point: np.ndarray, tolerance: float) -> np.ndarray:
    """Move a feasible `point` to the maximum; return the Cholesky factor of minus the Hessian there."""
    value, trial = _value(objective, barrier, point), np.zeros(len(point))
    for _ in range(200):
        step, lower, gain = _newton_step(objective, barrier, point)
        if not gain > tolerance:
            break
        length = 1.0
        while True:
            for i in range(len(point)):
                trial[i] = point[i] + length * step[i]
            reached = _value(objective, barrier, trial)
            if reached > value + 0.1 * length * gain:
                break
            length *= 0.5
            if length < 1e-12:
                return lower
        value = reached
        for i in range(len(point)):
            point[i] = trial[i]
    return lower


@compiled
def feasible_point(rows: np.ndarray, shape: float, positive: bool) -> np.ndarray:
    """A point with every G above 0; with `positive`, for positive data, every coordinate too."""
    size = rows.shape[1]
    lowest, highest, total = 1.0, 1.0, 1.0
    for t in range(len(rows)):
        lowest, total = min(lowest, rows[t, -1]), total + rows[t, -1]
        for i in range(size - 1):
            highest = max(highest, -rows[t, i])
    point = np.zeros(size)
    bound = lowest / (2 * size) if positive else lowest - 0.5
    point[-1] = shape / (total / (len(rows) + 1) - bound)
    point[0] = bound * point[-1]
    if positive:
        for i in range(1, size - 1):
            point[i] = point[0] / highest
    return point
