"""Estimators of the Skellam and geometric models, and the CML search that the break model shares."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from statsmodels.tools.numdiff import approx_fprime

from bayescount.calculus import hessian, maximise
from bayescount.models.inar.estimators.common import (
    EDGE,
    Solution,
    difference_steps,
    inverse_information,
    on_boundary,
    regression,
)
from bayescount.models.inar.laws.families import GINAR, NGINAR, SKELLAM, constrained, family_schedule
from bayescount.models.inar.laws.segments import Segments, log_probabilities


def family_loglik(family: int, segments: Segments, tau: int) -> Callable[[np.ndarray], float]:
    """The log-likelihood as a function of the family's free parameters."""
    seasons = np.zeros(len(segments.y), np.int64)
    phases = (segments.stops >= tau).astype(int) + (segments.starts >= tau)
    by_stop = seasons.copy()
    by_stop[segments.stops] = phases
    distinct = segments.distinct(by_stop)[0]
    return lambda free: (
        log_probabilities(family_schedule(family, free, tau, seasons), distinct) @ distinct.counts
    )


def free_limits(names: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    upper = [np.inf if name.startswith("mu") else 1 - EDGE for name in names]
    return np.full(len(names), EDGE), np.array(upper)


def likelihood_estimate(
    family: int, names: Sequence[str], loglik: Callable[[np.ndarray], float], starts: Iterable[np.ndarray]
) -> Solution:
    """The best of the maxima near `starts`, with standard errors from the observed information."""
    lower, upper = free_limits(names)
    free, _, converged = max(
        (maximise(loglik, start, lower, upper) for start in starts), key=lambda run: run[1]
    )
    edge = on_boundary(free, lower, upper)
    steps, moves = difference_steps(free, lower, upper)[~edge], np.eye(len(free))[~edge]
    covariance = inverse_information(hessian(lambda d: loglik(free + d @ moves), np.zeros(len(steps)), steps))
    values = constrained(family, free)
    slopes = approx_fprime(free, lambda point: constrained(family, point), 1e-7).T[~edge]
    errors = np.where(edge, np.nan, np.sqrt(np.diag(slopes.T @ covariance @ slopes)))
    return Solution(named(names, values), named(names, errors), len(names), named(names, edge), converged)


def named(names: Sequence[str], values: np.ndarray) -> dict[str, float]:
    return dict(zip(names, values.tolist(), strict=True))


def geometric_cls(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(alpha, mu) and their standard errors, from E[X' | x] = alpha x + (1 - alpha) mu."""
    (alpha, intercept), covariance = regression(np.column_stack([x, np.ones_like(x)]), y)
    if abs(alpha - 1) < 1e-12:  # rounding must not hide a mean that is infinite
        alpha = np.float64(1.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        mu = intercept / (1 - alpha)
        slopes = np.array([[1, 0], [mu / (1 - alpha), 1 / (1 - alpha)]])
        return np.array([alpha, mu]), np.sqrt(np.abs(np.diag(slopes @ covariance @ slopes.T)))


def _skellam_from(slope: float, difference: float, total: float) -> np.ndarray:
    return np.array([(1 + slope) / 2, (total + difference) / 2, (total - difference) / 2])


def skellam_cls(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(alpha, mu1, mu2) and their standard errors.

    The first step regresses y on x, for 2 alpha - 1 and mu1 - mu2. The second takes mu1 + mu2 from the
    squared errors, whose mean is 2 alpha (1 - alpha) x² + mu1 + mu2. The sandwich covers both steps together.
    """
    design = np.column_stack([x, np.ones_like(x)])
    slope, difference = regression(design, y)[0]
    errors = y - slope * x - difference
    totals = errors**2 - (1 - slope**2) / 2 * x**2
    influence = (design * errors[:, None]) @ np.linalg.inv(design.T @ design)
    on_total = (totals - totals.mean()) / len(x) + slope * np.mean(x**2) * influence[:, 0]
    on_params = np.array([influence[:, 0], on_total + influence[:, 1], on_total - influence[:, 1]]) / 2
    return _skellam_from(slope, difference, totals.mean()), np.sqrt((on_params**2).sum(axis=1))


def skellam_yule_walker(series: np.ndarray) -> np.ndarray:
    """(alpha, mu1, mu2) from the mean, variance and autocorrelation. In large samples it equals CLS."""
    mean, variance = np.nanmean(series), np.nanvar(series)
    products = (series[1:] - mean) * (series[:-1] - mean)
    slope = np.nanmean(products) * (1 - 1 / len(series)) / variance
    return _skellam_from(slope, (1 - slope) * mean, (1 - slope**2) / 2 * (variance - mean**2))


LEAST_SQUARES = {SKELLAM: skellam_cls, GINAR: geometric_cls, NGINAR: geometric_cls}


def starts(family: int, series: np.ndarray) -> list[np.ndarray]:
    """Free parameters from which to search for the likelihood's modes."""
    if family == SKELLAM:
        seen = series[~np.isnan(series)]
        return _skellam_starts(seen[:-1], seen[1:])
    return [np.array([alpha, np.nanmean(series) + 0.05]) for alpha in (0.2, 0.8)]


def _skellam_starts(x: np.ndarray, y: np.ndarray) -> list[np.ndarray]:
    """The likelihood can have a mode for each sign that most steps take."""
    starts = []
    for alpha, sign in ((0.1, -1), (0.5, 0), (0.9, 1)):
        errors = y - sign * x
        difference = np.median(errors)
        total = max(np.median(np.abs(errors - difference)) ** 2 / 0.455, abs(difference) + 0.5)
        starts.append(_skellam_from(2 * alpha - 1, difference, total))
    return starts
