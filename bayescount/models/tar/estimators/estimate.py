"""A TAR estimate: the search, the regimes' parameters, and their way back to the data's units."""

from typing import Any

import numpy as np

from bayescount.errors import DataWarning, warn
from bayescount.inference.point_estimate import PointEstimate
from bayescount.models.tar.estimators import errors, regimes
from bayescount.models.tar.estimators.regimes import Fitted
from bayescount.models.tar.estimators.search import Found, search
from bayescount.models.tar.laws.noise import GAMMA, NORMAL
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.regression import lagged

_MAX_ROUNDS = 20


def estimate_tar(problem: Problem, method: str) -> PointEstimate:
    law = problem.law
    design, bins = _complete_rows(problem)
    found = search(problem, design, bins, least_squares=method == "cls")
    if method == "cls":
        designs = _split(design, bins[found.delay], found)
        fitted = regimes.least_squares(law, designs)
        spread = errors.of_least_squares(designs, fitted)
    else:
        found, fitted = _maximum_likelihood(problem, design, bins[found.delay], found)
        designs = _split(design, bins[found.delay], found)
        spread = errors.of_likelihood(law, designs, fitted)
    params, stderr = _in_data_units(problem, found, fitted, spread)
    x = problem.centre + problem.scale * np.concatenate([rows[:, -1] for rows in designs])
    residuals = problem.scale * np.concatenate(regimes.residuals(designs, fitted.coefficients))
    jacobian = len(x) * np.log(problem.scale)
    if law.logarithmic:
        variance = np.repeat(params["sigma"] ** 2, [len(rows) for rows in designs])
        residuals, jacobian = np.exp(x) - np.exp(x - residuals + variance / 2), jacobian + x.sum()
    loglik = regimes.log_likelihood(law, designs, fitted) - jacobian if fitted.shape > 0 else np.nan
    inadmissible = _broken_constraints(problem, params, loglik)
    searched = (len(designs) - 1) * problem.infers_thresholds
    return PointEstimate(
        params=params,
        stderr=stderr,
        loglik=np.nan if inadmissible else loglik,
        n_params=int(np.sum(found.orders + 2)) + searched + bool(law.shape_name),
        n_obs=len(x),
        errors=residuals,
        inadmissible=inadmissible,
        boundary=_on_boundary(problem, params, found, method),
        converged=fitted.converged,
        details={"regimes": len(designs), "orders": tuple(found.orders.tolist()), "delay": params["delay"]},
    )


def _complete_rows(problem: Problem) -> tuple[np.ndarray, list[np.ndarray]]:
    """The rows with nothing missing, and their bins under each delay. A threshold is its cell's middle."""
    design = lagged(problem.scaled(problem.x), problem.max_order, problem.start)
    z, times = problem.x if problem.z is None else problem.z, np.arange(problem.start, len(problem.x))
    switches = z[times - problem.delays[:, None]]
    complete = ~np.isnan(design).any(axis=1) & (~np.isnan(switches).any(axis=0) | (problem.max_regimes == 1))
    if unused := int(np.sum(~complete & ~np.isnan(design[:, -1]))):
        warn(
            f"The estimate leaves out {unused} observed values whose lags or threshold value are missing. "
            "fit() uses them all.",
            DataWarning,
        )
    middles = (problem.grid.low + problem.grid.high) / 2
    return design[complete], [np.searchsorted(middles, values[complete]) for values in switches]


def _split(design: np.ndarray, bins: np.ndarray, found: Found) -> list[np.ndarray]:
    regime = np.searchsorted(found.bounds[1:-1], bins, side="right")
    return [design[regime == j][:, [*range(order + 1), -1]] for j, order in enumerate(found.orders)]


def _maximum_likelihood(
    problem: Problem, design: np.ndarray, bins: np.ndarray, found: Found
) -> tuple[Found, Fitted]:
    """From the Gaussian optimum, alternate between the parameters and the thresholds until neither moves."""
    law, reach = problem.law, problem.grid.reach
    for _ in range(_MAX_ROUNDS):
        fitted = regimes.maximum_likelihood(law, _split(design, bins, found), problem.prior.positive)
        if law.code == NORMAL or not problem.infers_thresholds:
            return found, fitted
        by_bin = []
        for b, sigma in zip(fitted.coefficients, fitted.sigma, strict=True):
            scores = law.log_density(
                (design[:, -1] - design[:, : len(b)] @ b) / sigma, fitted.shape
            ) - np.log(sigma)
            by_bin.append(np.bincount(bins, scores, problem.grid.size + 1))
        bounds, below = (
            found.bounds.copy(),
            np.append(0, np.bincount(bins, minlength=problem.grid.size + 1).cumsum()),
        )
        for j in range(len(bounds) - 2):
            low, high = bounds[j], bounds[j + 2]
            cuts = np.arange(low + 1, high)
            totals = by_bin[j][low : high - 1].cumsum() + by_bin[j + 1][low + 1 : high][::-1].cumsum()[::-1]
            enough = np.minimum(below[cuts] - below[low], below[high] - below[cuts]) >= problem.max_order + 2
            bounds[j + 1] = cuts[
                np.argmax(np.where(enough & (cuts >= reach[low]) & (reach[cuts] <= high), totals, -np.inf))
            ]
        if np.array_equal(bounds, found.bounds):
            return found, fitted
        previous, found = found, found._replace(bounds=bounds)
    fitted.converged = False
    return previous, fitted


def _in_data_units(
    problem: Problem, found: Found, fitted: Fitted, spread: errors.Spread
) -> tuple[dict[str, Any], dict[str, Any]]:
    law, count = problem.law, len(found.orders)
    values, sds = np.zeros((count, problem.max_order + 1)), np.full((count, problem.max_order + 1), np.nan)
    for j, (b, covariance) in enumerate(zip(fitted.coefficients, spread.covariances, strict=True)):
        change = np.eye(len(b))
        change[0] = [problem.scale, *[-problem.centre] * (len(b) - 1)]
        values[j, : len(b)] = change @ b
        with np.errstate(invalid="ignore"):
            sds[j, : len(b)] = np.sqrt(np.diag(change @ covariance @ change.T))
    thresholds = problem.fixed_thresholds
    if thresholds is None:
        thresholds = problem.grid.values(found.bounds[1:-1] - 0.5)
        thresholds = law.backward(thresholds) if problem.z is None else thresholds
    params = {
        "thresholds": thresholds.copy(),
        "intercept": values[:, 0] + problem.centre,
        "ar": values[:, 1:],
        "sigma": problem.scale * fitted.sigma,
        "delay": int(problem.delays[found.delay]),
    }
    # A threshold's estimate converges at rate n to a law that is not normal, so it has no standard error.
    stderr: dict[str, Any] = {
        "thresholds": np.full(count - 1, np.nan),
        "intercept": sds[:, 0],
        "ar": sds[:, 1:],
        "sigma": problem.scale * spread.sigma,
        "delay": np.nan,
    }
    if law.shape_name:
        params[law.shape_name], stderr[law.shape_name] = float(fitted.shape), float(spread.shape)
    return params, stderr


def _broken_constraints(problem: Problem, params: dict[str, Any], loglik: float) -> tuple[str, ...]:
    if problem.law.code != GAMMA:
        return ()
    if params["shape"] <= 0:
        return (f"shape is {params['shape']:.3g}, because the residuals are skewed to the left",)
    broken = ["some values lie below the Gamma noise's lower bound"] if loglik == -np.inf else []
    if problem.prior.positive and (params["ar"] < 0).any():
        broken.append("an ar coefficient is negative")
    if problem.prior.positive and (params["intercept"] < params["sigma"] * np.sqrt(params["shape"])).any():
        broken.append("an intercept is below sigma * sqrt(shape)")
    return tuple(broken)


def _on_boundary(problem: Problem, params: dict[str, Any], found: Found, method: str) -> tuple[str, ...]:
    law, labels = problem.law, []
    if law.shape_name and (method == "cml" or law.code != GAMMA):
        shape = params[law.shape_name]
        lowest = 2.0 if law.code == GAMMA else law.shape_floor + 1.01 * regimes.MIN_EXCESS
        if not lowest < shape < 0.99 * regimes.MAX_SHAPE:
            labels.append(law.shape_name)
    if problem.prior.positive and method == "cml":
        room = params["intercept"] - params["sigma"] * np.sqrt(params["shape"])
        labels += [f"intercept[{j}]" for j in np.flatnonzero(room < 1e-5 * problem.scale)]
        labels += [f"ar[{j}, {k + 1}]" for j, k in np.argwhere(params["ar"] < 1e-5) if k < found.orders[j]]
    return tuple(labels)
