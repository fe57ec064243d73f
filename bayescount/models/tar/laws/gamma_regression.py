"""A regression with Gamma errors, in coordinates where its log density is concave.

Write y = b + a'x + G / kappa, with G ~ Gamma(c, 1) and b the lower bound. For the *point*
phi = kappa (b, a, 1) and a *row* w = (-1, -x, y), G = w'phi is linear, so the support is a fixed cone.
The loops run down the columns, so they are quickest on rows in Fortran order.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, compiled_with, inner
from bayescount.linalg import cholesky, solve_transposed

_FACTORS = 24  # so many values from 1e-12 to 1e12 can be multiplied, and then share one log
_vectorized = compiled_with(fastmath={"reassoc", "contract"})


class Objective(NamedTuple):
    """barrier * sum(log G) - sum(G) + log_weights'log(phi) + linear'phi - phi'quadratic phi / 2."""

    rows: np.ndarray
    log_weights: np.ndarray
    linear: np.ndarray
    quadratic: np.ndarray


@_vectorized
def log_kernel_sum(values: np.ndarray, power: float, margin: float) -> float:
    """sum(power * log G - G), or -inf if any G is `margin` or less."""
    total, outside = 0.0, 0
    for t in range(len(values)):
        total -= values[t]
        outside += not values[t] > margin
    if outside:
        return -np.inf
    for first in range(0, len(values), _FACTORS):
        product = 1.0
        for t in range(first, min(first + _FACTORS, len(values))):
            product *= values[t]
        if 1e-300 < product < 1e300:
            total += power * math.log(product)
        else:
            for t in range(first, min(first + _FACTORS, len(values))):
                total += power * math.log(values[t])
    return total


@inner
def variates(rows: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Each row's G."""
    values = np.zeros(len(rows))
    for i in range(len(point)):
        weight = point[i]
        for t in range(len(rows)):
            values[t] += rows[t, i] * weight
    return values


@inner
def _value(objective: Objective, barrier: float, point: np.ndarray) -> float:
    value = log_kernel_sum(variates(objective.rows, point), barrier, 0.0)
    for i in range(len(point)):
        if objective.log_weights[i] > 0:
            if not point[i] > 0:
                return -np.inf
            value += objective.log_weights[i] * math.log(point[i])
        value += objective.linear[i] * point[i]
        for j in range(len(point)):
            value -= 0.5 * point[i] * objective.quadratic[i, j] * point[j]
    return value


@_vectorized
def _newton_step(
    objective: Objective, barrier: float, point: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The step, the Cholesky factor of minus the Hessian, and twice the gain that the step promises."""
    rows, size = objective.rows, len(point)
    step, curvature, inverse = np.zeros(size), np.zeros((size, size)), variates(rows, point)
    for t in range(len(rows)):
        inverse[t] = 1 / inverse[t]
    for i in range(size):
        slope = 0.0
        for t in range(len(rows)):
            slope += (barrier * inverse[t] - 1) * rows[t, i]
        step[i] = slope
        for j in range(i + 1):
            bend = 0.0
            for t in range(len(rows)):
                bend += inverse[t] * inverse[t] * rows[t, i] * rows[t, j]
            curvature[i, j] = barrier * bend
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
