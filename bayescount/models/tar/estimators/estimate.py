"""A TAR estimate: the search, the regimes' parameters, and their way back to the data's units."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from bayescount.errors import DataError, DataWarning, warn
from bayescount.inference.point_estimate import PointEstimate
from bayescount.models.tar.collapse import refuse_ties
from bayescount.models.tar.estimators import regression as fitting
from bayescount.models.tar.estimators.regression import Fitted, Regression, Spread
from bayescount.models.tar.estimators.search import Found, search
from bayescount.models.tar.laws.autoregression import Form
from bayescount.models.tar.laws.noise import GAMMA, NOISE_LAWS, NORMAL
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.reporting import parameters
from bayescount.models.tar.simulation import observed_history

_MAX_ROUNDS = 20
_MAX_LOGIT = 20.0


class _Sample(NamedTuple):
    """The values with nothing missing that the autoregression explains."""

    times: np.ndarray
    rows: np.ndarray  # 1, the covariates, the lags, the value
    shared: np.ndarray
    bins: np.ndarray  # delay by row. A threshold is its cell's middle.

    def without_shared(self, coefficients: np.ndarray) -> np.ndarray:
        return np.column_stack([self.rows[:, :-1], self.rows[:, -1] - self.shared @ coefficients])

    def regression(self, found: Found, fixed: int) -> Regression:
        """A covariate that is constant within a regime is left out of it."""
        regime = np.searchsorted(found.bounds[1:-1], self.bins[found.delay], side="right")
        used = np.arange(self.rows.shape[1] - 1) < fixed + found.orders[:, None]
        used[:, 1:fixed] = [np.ptp(self.rows[regime == j, 1:fixed], axis=0) > 0 for j in range(len(used))]
        return Regression.of(self.rows, self.shared, regime, used)


def estimate_tar(problem: Problem, method: str) -> PointEstimate:
    if problem.drift_prior is not None:
        raise DataError(
            f"{method.upper()} is not defined with trend='drift', whose level is not observed. "
            "Use fit(), or trend='linear'."
        )
    complete = _complete_times(problem)
    law, sample = problem.law, _sample(problem, complete[problem.x[complete] != problem.transform.zero])
    found = _structure(problem, sample, least_squares=method == "cls")
    if method == "cls":
        regression = sample.regression(found, problem.fixed_columns)
        fitted = fitting.least_squares(law, regression)
        spread = fitting.least_squares_spread(regression, fitted)
    else:
        found, fitted = _maximum_likelihood(problem, sample, found)
        regression = sample.regression(found, problem.fixed_columns)
        for j in range(len(found.orders)):
            refuse_ties(problem, sample.times[regression.regime == j], f"in regime {j}")
        spread = fitting.likelihood_spread(law, regression, fitted)
    params, stderr = _in_data_units(problem, found, regression, fitted, spread)
    boundary = _on_boundary(problem, params, regression, method)
    if problem.hurdle is not None:
        params["zero_logit"], stderr["zero_logit"], logit = _logistic_regression(problem, complete)
        boundary += ("zero_logit",) * bool(np.abs(logit).max() > _MAX_LOGIT / 2)
    loglik, errors = _scores(problem, params, complete)
    inadmissible = _broken_constraints(problem, params, loglik)
    count = len(found.orders)
    sizes = len(fitted.coefficients), count, (count - 1) * problem.infers_thresholds, bool(law.shape_name)
    return PointEstimate(
        params=params,
        stderr=stderr,
        loglik=np.nan if inadmissible else loglik,
        n_params=sum(sizes) + len(params.get("zero_logit", ())),
        n_obs=len(complete),
        errors=errors,
        inadmissible=inadmissible,
        boundary=boundary,
        converged=fitted.converged,
        details={"regimes": count, "orders": tuple(found.orders.tolist()), "delay": params["delay"]},
    )


def _switches(problem: Problem, times: np.ndarray) -> np.ndarray:
    return (problem.x if problem.z is None else problem.z)[times - problem.delays[:, None]]


def _complete_times(problem: Problem) -> np.ndarray:
    times = problem.start + np.flatnonzero(~np.isnan(problem.x[problem.start :]))
    lags = np.append(problem.lags, [1] * (problem.hurdle is not None)).astype(np.int64)
    missing = np.isnan(problem.x[times[:, None] - lags]).any(axis=1) | np.isin(times, problem.design.gaps)
    missing |= np.isnan(_switches(problem, times)).any(axis=0) & (problem.max_regimes > 1)
    if missing.any():
        warn(
            f"The estimate leaves out {missing.sum()} observed values whose lags, covariates or threshold value "
            "are missing. fit() uses them all.",
            DataWarning,
        )
    return times[~missing]


def _sample(problem: Problem, times: np.ndarray) -> _Sample:
    x, middles = problem.scaled(problem.x), (problem.grid.low + problem.grid.high) / 2
    own = np.ones(len(times)), problem.design.covariates[times], x[times[:, None] - problem.lags], x[times]
    bins = np.searchsorted(middles, _switches(problem, times))
    return _Sample(times, np.column_stack(own), problem.terms.design.shared[times], bins)


def _structure(problem: Problem, sample: _Sample, *, least_squares: bool) -> Found:
    """The search takes the shared terms as known, so the two take turns until the structure stays."""
    if not (width := sample.shared.shape[1]):
        return search(problem, sample.rows, sample.bins, least_squares=least_squares)
    if len(sample.times) < 2 * (width + sample.rows.shape[1]):
        raise DataError(
            f"Only {len(sample.times)} values have all their lags observed: too few for a classical estimate of "
            f"{width} terms of the season and the trend. fit() shrinks them, and needs fewer."
        )
    shared = np.linalg.lstsq(np.hstack([sample.shared, sample.rows[:, :-1]]), sample.rows[:, -1])[0][:width]
    for _ in range(_MAX_ROUNDS):
        found = search(problem, sample.without_shared(shared), sample.bins, least_squares=least_squares)
        regression = sample.regression(found, problem.fixed_columns)
        fitted = fitting.least_squares(NOISE_LAWS["normal"], regression, reweigh=not least_squares)
        before, shared = shared, fitted.coefficients[-width:]
        if np.allclose(before, shared):
            break
    return found


def _maximum_likelihood(problem: Problem, sample: _Sample, found: Found) -> tuple[Found, Fitted]:
    """From the Gaussian optimum, alternate between the parameters and the thresholds until neither moves."""
    law, reach, bins = problem.law, problem.grid.reach, sample.bins[found.delay]
    below = np.append(0, np.bincount(bins, minlength=problem.grid.size + 1).cumsum())
    for _ in range(_MAX_ROUNDS):
        regression = sample.regression(found, problem.fixed_columns)
        fitted = fitting.maximum_likelihood(law, regression, problem.prior.positive)
        if law.code == NORMAL or not problem.infers_thresholds:
            return found, fitted
        own, shared = regression.split(fitted.coefficients)
        rows, bounds = sample.without_shared(shared), found.bounds.copy()
        scores = law.log_density((rows[:, -1:] - rows[:, :-1] @ own.T) / fitted.sigma, fitted.shape)
        by_bin = [np.bincount(bins, s, problem.grid.size + 1) for s in (scores - np.log(fitted.sigma)).T]
        for j in range(len(bounds) - 2):
            low, high = bounds[j], bounds[j + 2]
            cuts = np.arange(low + 1, high)
            totals = by_bin[j][low : high - 1].cumsum() + by_bin[j + 1][low + 1 : high][::-1].cumsum()[::-1]
            enough = np.minimum(below[cuts] - below[low], below[high] - below[cuts]) >= rows.shape[1]
            bounds[j + 1] = cuts[
                np.argmax(np.where(enough & (cuts >= reach[low]) & (reach[cuts] <= high), totals, -np.inf))
            ]
        if np.array_equal(bounds, found.bounds):
            return found, fitted
        previous, found = found, found._replace(bounds=bounds)
    fitted.converged = False
    return previous, fitted


def _in_data_units(
    problem: Problem, found: Found, regression: Regression, fitted: Fitted, spread: Spread
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The change of units is affine, so its values at zero and at each unit vector give the errors too."""
    size, count = len(fitted.coefficients), len(found.orders)
    own, shared = regression.split(np.vstack([fitted.coefficients, np.zeros(size), np.eye(size)]))
    free = {"scaled_coefficients": own, "term_coefficients": problem.scale * shared}
    plain = replace(problem, noise="normal", prior=problem.prior._replace(positive=False), hurdle=None)
    values = {"ar": own[..., :0]} | parameters(plain, free | {"scaled_variance": np.ones(1)}, found.orders)
    thresholds = problem.fixed_thresholds
    if thresholds is None:
        thresholds = problem.grid.values(found.bounds[1:-1] - 0.5)
        thresholds = problem.transform.backward(thresholds) if problem.z is None else thresholds
    # A threshold's estimate converges at rate n to a law that is not normal, so it has no standard error.
    params: dict[str, Any] = {"thresholds": thresholds.copy()}
    stderr: dict[str, Any] = {"thresholds": np.full(count - 1, np.nan)}
    for name in ("intercept", "ar", *problem.terms.dims):
        slopes = values[name][2:] - values[name][1]
        variance = np.einsum("i...,ij,j...->...", slopes, spread.covariance, slopes)
        params[name], stderr[name] = values[name][0], np.sqrt(np.where(variance > 0, variance, np.nan))
    params |= {"sigma": problem.scale * fitted.sigma, "delay": int(problem.delays[found.delay])}
    stderr |= {"sigma": problem.scale * spread.sigma, "delay": np.nan}
    if name := problem.law.shape_name or "":
        params[name], stderr[name] = float(fitted.shape), float(spread.shape)
    return params, stderr


def _logistic_regression(problem: Problem, times: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The hurdle's likelihood is a factor of its own: its estimate, the errors, and each time's logit."""
    hurdle, zero = problem.hurdle, problem.y[times] == 0
    assert hurdle is not None
    units = np.eye(len(hurdle.prior_sd))
    columns = hurdle.logit(units[:, None], problem.x[times - 1], hurdle.season[times]).T

    def loss(b: np.ndarray) -> tuple[float, np.ndarray]:
        logit = columns @ b
        return np.mean(np.logaddexp(0, logit) - zero * logit), (special.expit(logit) - zero) @ columns / len(
            zero
        )

    bounds, options = [(-_MAX_LOGIT, _MAX_LOGIT)] * len(units), {"ftol": 1e-15, "gtol": 1e-10}
    best = optimize.minimize(loss, np.zeros(len(units)), jac=True, bounds=bounds, options=options).x
    chance, change = special.expit(columns @ best), hurdle.reported(units)
    covariance = change.T @ np.linalg.pinv(columns.T * (chance * (1 - chance)) @ columns) @ change
    return best @ change, np.sqrt(np.abs(np.diag(covariance))), columns @ best


def _scores(problem: Problem, params: dict[str, Any], times: np.ndarray) -> tuple[float, np.ndarray]:
    """The log-likelihood and the one-step errors, on the scale of the data."""
    draw = {name: np.array([value]) for name, value in params.items()}
    form = Form.of(problem)
    if not params.get("shape", 1) > 0:
        form = form._replace(law=NOISE_LAWS["normal"])
    model, history = (
        form.at(draw | {"regimes": np.array([len(params["sigma"])])}),
        observed_history(form, form.terms.data),
    )
    law, x = model.laws(history, model.particles(history), times), problem.x[times]
    return float(np.sum(law.log_density(x) + form.transform.log_slope(x))), problem.y[times] - law.moments()[
        0
    ][0]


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


def _on_boundary(
    problem: Problem, params: dict[str, Any], regression: Regression, method: str
) -> tuple[str, ...]:
    law, used, fixed = problem.law, regression.used, problem.fixed_columns
    labels = [f"sigma[{j}]" for j in np.flatnonzero(params["sigma"] < 1e-8 * problem.scale)]
    labels += [f"coef[{j}, {problem.terms.labels[k]}]" for j, k in np.argwhere(~used[:, 1:fixed])]
    if law.shape_name and (method == "cml" or law.code != GAMMA):
        lowest = 2.0 if law.code == GAMMA else law.shape_floor + 1.01 * fitting.MIN_EXCESS
        if not lowest < params[law.shape_name] < 0.99 * fitting.MAX_SHAPE:
            labels.append(law.shape_name)
    if problem.prior.positive and method == "cml":
        room = params["intercept"] - params["sigma"] * np.sqrt(params["shape"])
        labels += [f"intercept[{j}]" for j in np.flatnonzero(room < 1e-5 * problem.scale)]
        labels += [
            f"ar[{j}, {problem.lags[k]}]" for j, k in np.argwhere((params["ar"] < 1e-5) & used[:, fixed:])
        ]
    return tuple(labels)
