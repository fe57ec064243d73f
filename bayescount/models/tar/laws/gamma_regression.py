"""A regression with Gamma errors, in coordinates where its log density is concave.

Write y = b + a'x + G / kappa, with G ~ Gamma(c, 1) and b the lower bound. For the *point*
phi = kappa (b, a, 1) and a *row* w = (-1, -x, y), G = w'phi is linear, so the support is a fixed cone.
The loops run down the columns, so they are quickest on rows in Fortran order.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import inner, vectorized
from bayescount.linalg import cholesky, solve_transposed
from bayescount.models.tar.laws.noise import SHARING_A_LOG

_TO_THE_EDGE = 0.95  # the most of the way that one step may go


class Objective(NamedTuple):
    """barrier * sum(log G) - sum(G) + log_weights'log(phi) + linear'phi - phi'quadratic phi / 2."""

    rows: np.ndarray
    log_weights: np.ndarray
    linear: np.ndarray
    quadratic: np.ndarray


@vectorized
def log_kernel_sum(values: np.ndarray, power: float, margin: float) -> float:
    """sum(power * log G - G), or -inf if any G is `margin` or less."""
    total, first, count = 0.0, 0, SHARING_A_LOG
    while first < len(values):
        block, product, subtotal, outside = values[first : first + count], 1.0, 0.0, 0
        for t in range(len(block)):
            product, subtotal, outside = (
                product * block[t],
                subtotal + block[t],
                outside + (not block[t] > margin),
            )
        if outside:
            return -np.inf
        if count == 1 or 1e-200 < product < 1e200:
            total, first = total + power * math.log(product) - subtotal, first + count
        else:
            count //= 2
    return total


@vectorized
def variates(rows: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Each row's G. There are at least two columns."""
    values, first, second = np.empty(len(rows)), point[0], point[1]
    for t in range(len(rows)):
        values[t] = rows[t, 0] * first + rows[t, 1] * second
    for i in range(2, len(point)):
        weight = point[i]
        for t in range(len(rows)):
            values[t] += rows[t, i] * weight
    return values


@inner
def _value(objective: Objective, barrier: float, point: np.ndarray, values: np.ndarray) -> float:
    value = log_kernel_sum(values, barrier, 0.0)
    for i in range(len(point)):
        if objective.log_weights[i] > 0:
            if not point[i] > 0:
                return -np.inf
            value += objective.log_weights[i] * math.log(point[i])
        value += objective.linear[i] * point[i]
        for j in range(len(point)):
            value -= 0.5 * point[i] * objective.quadratic[i, j] * point[j]
    return value


@vectorized
def _newton_step(
    objective: Objective, barrier: float, point: np.ndarray, inverse: np.ndarray, duals: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The step, the Cholesky factor of minus the Hessian, and twice the gain that the step promises."""
    rows, size = objective.rows, len(point)
    step, curvature, weighted = np.empty(size), np.empty((size, size)), np.empty(len(rows))
    for i in range(size):
        slope = 0.0
        for t in range(len(rows)):
            slope += (barrier * inverse[t] - 1) * rows[t, i]
        step[i] = slope
        for t in range(len(rows)):
            weighted[t] = duals[t] * inverse[t] * rows[t, i]
        for j in range(i + 1):
            bend = 0.0
            for t in range(len(rows)):
                bend += weighted[t] * rows[t, j]
            curvature[i, j] = bend
    for i in range(size):
        step[i] += objective.linear[i]
        if objective.log_weights[i] > 0:
            step[i] += objective.log_weights[i] / point[i]
            curvature[i, i] += objective.log_weights[i] / point[i] ** 2
        for j in range(size):
            step[i] -= objective.quadratic[i, j] * point[j]
        for j in range(i + 1):
            curvature[i, j] += objective.quadratic[i, j]
    lower, gain = cholesky(curvature), 0.0
    for i in range(size):
        for j in range(i):
            step[i] -= lower[i, j] * step[j]
        step[i] /= lower[i, i]
        gain += step[i] ** 2
    solve_transposed(lower, step)
    return step, lower, gain


@vectorized
def maximise(objective: Objective, barrier: float, point: np.ndarray, tolerance: float) -> np.ndarray:
    """Move a feasible `point` to the maximum; return the Cholesky factor of minus the Hessian there.

    It is a primal-dual method: in the Hessian each row's barrier / G is a variable of its own, and lags behind.
    Plain Newton steps stick to the edge of the support when the barrier is small.
    """
    rows, values = objective.rows, variates(objective.rows, point)
    value, trial = _value(objective, barrier, point, values), np.empty(len(point))
    inverse, duals = np.empty(len(rows)), np.empty(len(rows))
    for t in range(len(rows)):
        duals[t] = barrier / values[t]
    for _ in range(200):
        for t in range(len(rows)):
            inverse[t] = 1 / values[t]
        step, lower, gain = _newton_step(objective, barrier, point, inverse, duals)
        if not gain > tolerance:
            break
        change, steepest = variates(rows, step), _TO_THE_EDGE
        for t in range(len(rows)):
            moved, least = (barrier - duals[t] * change[t]) * inverse[t], 0.1 * duals[t]
            duals[t] = moved if moved > least else least
        for t in range(len(rows)):
            if -change[t] * inverse[t] > steepest:
                steepest = -change[t] * inverse[t]
        length = _TO_THE_EDGE / steepest
        while True:
            for i in range(len(point)):
                trial[i] = point[i] + length * step[i]
            values = variates(rows, trial)
            reached = _value(objective, barrier, trial, values)
            if reached > value + 0.1 * length * gain:
                break
            length *= 0.5
            if not length > 1e-12:
                return lower
        value = reached
        for i in range(len(point)):
            point[i] = trial[i]
    return lower


@inner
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
