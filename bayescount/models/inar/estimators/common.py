"""What the thinning models' estimators share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from bayescount.errors import DataError
from bayescount.models.inar.laws.segments import Segments

EDGE = 1e-9  # how near to an open boundary a search may go
_AT_ONCE = 40


@dataclass(frozen=True)
class Solution:
    """An estimate before it is scored."""

    params: dict[str, Any]
    stderr: dict[str, Any]
    n_params: int
    boundary: dict[str, Any] = field(default_factory=dict)  # by parameter: which elements are on one
    converged: bool = True
    details: dict[str, Any] = field(default_factory=dict)


def observed_steps(
    segments: Segments, needed: int, where: str = "the series"
) -> tuple[np.ndarray, np.ndarray]:
    """The previous and the next value of each step that has both."""
    steps = segments[segments.single]
    if len(steps) < needed:
        raise DataError(
            f"A classical estimate needs at least {needed} pairs of consecutive observed values in {where}; "
            f"there are {len(steps)}. Use a longer series, or fit(), which can work with fewer."
        )
    x, y = steps.y[steps.starts].astype(float), steps.y[steps.stops].astype(float)
    return x, y


def require_variation(x: np.ndarray, where: str = "the series") -> None:
    if np.ptp(x) == 0:
        raise DataError(
            f"In {where} the previous value is constant, at {x[0]:.0f}, so this method cannot tell what "
            "survives from what is new. Use fit(), which shows how little is known."
        )


def regression(
    design: np.ndarray, y: np.ndarray, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Least squares and its covariance: Klimko and Nelson's sandwich, or if weighted the usual."""
    weighted = design.T if weights is None else design.T * weights
    bread = np.linalg.inv(weighted @ design)
    coefficients = bread @ (weighted @ y)
    if weights is not None:
        return coefficients, bread
    influence = (design * (y - design @ coefficients)[:, None]) @ bread
    return coefficients, influence.T @ influence


def best_threshold(thresholds: np.ndarray, height: Callable[[float], float]) -> float:
    """Up to `_AT_ONCE` candidates, all are tried; past that, ever finer grids around the best so far."""
    rounded = cache(lambda threshold: round(height(threshold), 6))  # so that the smallest of ties wins
    while len(thresholds) > _AT_ONCE:
        stride = -(-2 * len(thresholds) // _AT_ONCE)
        best = stride * int(np.argmax([rounded(threshold) for threshold in thresholds[::stride]]))
        thresholds = thresholds[max(best - stride + 1, 0) : best + stride]
    return float(max(thresholds, key=rounded))


def placed(point: np.ndarray, free: np.ndarray, values: np.ndarray) -> np.ndarray:
    """A copy of `point`, with `values` at the coordinates `free`."""
    point = point.copy()
    point[free] = values
    return point


def on_boundary(point: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return (point - lower < 1e-5) | (upper - point < 1e-5)


def difference_steps(point: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Steps for second differences that stay inside the limits."""
    return np.minimum(2e-4 * np.maximum(point, 0.5), np.minimum(point - lower, upper - point) / 4)


def inverse_information(curvature: np.ndarray) -> np.ndarray:
    """The covariance from a log-likelihood's Hessian; NaN if that is not a strict maximum."""
    scale = np.sqrt(np.abs(np.diag(curvature))) + 1e-300
    information = -curvature / scale / scale[:, None]
    if not np.isfinite(information).all() or (np.linalg.eigvalsh(information) < 1e-9).any():
        return np.full(curvature.shape, np.nan)
    return np.linalg.inv(information) / scale / scale[:, None]
