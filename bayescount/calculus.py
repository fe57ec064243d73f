"""Maxima and curvatures of a log-density of a few parameters, by finite differences."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from statsmodels.tools.numdiff import approx_hess3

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
        """With its gradient: statsmodels' would step outside the box, and SciPy's step has no floor near 0."""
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


def hessian(function: Function, point: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """By central differences that move no coordinate further than its step."""
    return approx_hess3(point, function, epsilon=steps / 2) if len(point) else np.zeros((0, 0))
