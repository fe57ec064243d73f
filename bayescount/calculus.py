"""Maxima and curvatures of a log-density of a few parameters, by finite differences."""

from collections.abc import Callable
from itertools import combinations_with_replacement

import numpy as np
from scipy.optimize import minimize

Function = Callable[[np.ndarray], float]
_HOPELESS = -1e15  # stands for minus infinity, which a line search cannot use


def maximise(
    function: Function, start: np.ndarray, lower: np.ndarray, upper: np.ndarray, tolerance: float = 1e-13
) -> tuple[np.ndarray, float, bool]:
    """The maximum within a box, its height, and whether the search converged."""
    start = np.clip(start, lower, upper)
    scale = np.maximum(np.abs(start), 1.0)  # so that a rate in the thousands and a probability weigh alike

    def height(point: np.ndarray) -> float:
        value = function(point)
        return value if value > _HOPELESS else _HOPELESS

    def loss(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        point = np.clip(scaled * scale, lower, upper)
        slopes = np.empty(len(point))
        for j, step in enumerate(1e-6 * np.maximum(np.abs(point), 0.1)):
            above, below = point.copy(), point.copy()
            above[j], below[j] = min(point[j] + step, upper[j]), max(point[j] - step, lower[j])
            slopes[j] = (height(above) - height(below)) / (above[j] - below[j])
        return -height(point), -slopes * scale

    options = {"ftol": tolerance, "gtol": 1e-6, "maxiter": 300, "maxls": 40}
    bounds = list(zip(lower / scale, upper / scale, strict=True))
    found = minimize(loss, start / scale, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    # Status 2 is a line search that could gain nothing more, which is how a tight tolerance usually ends.
    return np.clip(found.x * scale, lower, upper), -found.fun, found.status != 1 and -found.fun > _HOPELESS


def second_derivative(function: Function, point: np.ndarray, steps: np.ndarray, i: int, j: int) -> float:
    total = 0.0
    for first, second in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        moved = point.copy()
        moved[i] += first * steps[i] / 2
        moved[j] += second * steps[j] / 2
        total += first * second * function(moved)
    return total / (steps[i] * steps[j])


def hessian(function: Function, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    result = np.empty((len(point), len(point)))
    for i, j in combinations_with_replacement(range(len(point)), 2):
        result[i, j] = result[j, i] = second_derivative(function, point, steps, i, j)
    return result
