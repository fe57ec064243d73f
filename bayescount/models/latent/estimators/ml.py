"""Exact maximum likelihood for one component of order 1, on the exact filter."""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from scipy import optimize
from scipy.special import ndtri
from statsmodels.tools.numdiff import approx_fprime, approx_hess3

from bayescount.errors import DataError
from bayescount.inference.point_estimate import PointEstimate
from bayescount.models.latent.estimators.search import SearchSpace
from bayescount.models.latent.quadrature import PRECISE, QUICK, Quadrature, exact_scores, suits_quadrature

_MAX_SLOPE = 0.999
_REACH = 5.0  # of a coefficient from the pilot's; one that goes so far is heading for a mean of zero
_SCOUTED = 2000  # values on which the starting points are tried
_Objective = Callable[[np.ndarray], float]


def maximum_likelihood(space: SearchSpace) -> PointEstimate:
    """Standard errors are from the observed information."""
    if not suits_quadrature(space.table(space.units)):
        raise DataError(
            "Exact maximum likelihood needs one component with order 1 and delay 1. "
            "Use estimate(y, 'qml') or fit()."
        )
    units, seen = space.units, np.flatnonzero(~np.isnan(space.y))
    bounds = _bounds(space) / units[:, None]

    def in_order(scaled: np.ndarray) -> np.ndarray:
        free = scaled * units
        free[space.cuts] = np.sort(free[space.cuts])
        return free

    def objective(times: slice, rule: Quadrature) -> _Objective:
        y = space.y[times]
        count = np.count_nonzero(~np.isnan(y))

        def loss(scaled: np.ndarray) -> float:
            point = in_order(scaled)
            return np.nan_to_num(
                -exact_scores(space.table(point), y, space.effect(point)[times], rule).sum() / count, nan=1e6
            )

        return loss

    def climb(
        function: _Objective, start: np.ndarray, step: float, tolerance: float
    ) -> optimize.OptimizeResult:
        options = {"eps": step, "ftol": tolerance, "gtol": 1e-5, "maxiter": 200, "maxls": 8}
        return optimize.minimize(
            function, start, method="L-BFGS-B", bounds=bounds[: len(start)], options=options
        )

    # The likelihood can have a peak for each place of a threshold, so several are tried, with the terms held.
    rough, held = objective(slice(seen[0], seen[:_SCOUTED][-1] + 1), QUICK), space.pilot / space.spread
    starts = (start / units[: len(start)] for start in _starts(space))
    scouted = min(
        (climb(lambda v: rough(np.append(v, held)), s, 1e-4, 1e-6) for s in starts), key=lambda r: r.fun
    )
    exact = objective(slice(None), PRECISE)
    best = in_order(climb(exact, np.append(scouted.x, held), 1e-6, 1e-11).x) / units
    edges = np.abs(best[:, None] - bounds).min(axis=1) < 1e-3
    gradient, hessian = _derivatives(exact, best, np.flatnonzero(~edges))
    covariance, peaked = np.zeros((len(best), len(best))), np.linalg.eigvalsh(hessian).min() > 0
    covariance[np.ix_(~edges, ~edges)] = np.linalg.inv(hessian * len(seen)) if peaked else np.nan
    # Half the Newton decrement is the log-likelihood still to be gained.
    converged = bool(peaked and len(seen) * gradient @ np.linalg.solve(hessian, gradient) < 0.02)
    return space.result(in_order(best), covariance * np.outer(units, units), edges, converged=converged)


def _bounds(space: SearchSpace) -> np.ndarray:
    layout, spread = space.layout, space.spread
    bounds = np.tile([-_MAX_SLOPE, _MAX_SLOPE], (len(space.units), 1))
    bounds[0] = layout.centre + np.array([-1, 1]) * (6 * spread + 2)
    bounds[space.cuts] = layout.centre + np.array([-2, 2]) * spread
    bounds[layout.sigma_at :] = np.log([0.02, 1e3 / spread**2])  # the dispersion's
    bounds[layout.sigma_at :][: layout.sigmas] = np.log([0.01 * spread, max(4 * spread, 10.0)])
    bounds[space.coefficients] = space.pilot[:, None] + [-_REACH, _REACH]
    return bounds


def _starts(space: SearchSpace) -> list[np.ndarray]:
    layout, cuts = space.layout, space.cuts
    places = layout.centre + space.spread * ndtri(np.arange(1, len(cuts) + 3) / (len(cuts) + 3)) * 1.3
    starts = []
    for chosen in list(combinations(places, len(cuts)))[:: max(1, len(cuts) - 1)]:
        start = np.full(space.coefficients.start, 0.4)
        start[cuts] = chosen
        start[0] = layout.centre + (0.4 * (chosen[0] - layout.centre) if chosen else 0.0)
        start[layout.sigma_at :] = np.log(4 / space.spread**2)
        start[layout.sigma_at :][: layout.sigmas] = np.log(0.7 * space.spread)
        starts.append(start)
    return starts


def _derivatives(function: _Objective, at: np.ndarray, moved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gradient and the Hessian in the elements `moved`, by central differences."""

    def along(steps: np.ndarray) -> float:
        return function(at + steps @ np.eye(len(at))[moved])

    origin, size = np.zeros(len(moved)), 5e-4  # which keeps a slope that is not on its boundary below 1
    return approx_fprime(origin, along, size, centered=True).ravel(), approx_hess3(origin, along, size)
