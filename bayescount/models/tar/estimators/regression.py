"""Estimates and their errors, given which rows belong to each regime. All are for the scaled series."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from bayescount.errors import DataError
from bayescount.jit import compiled
from bayescount.models.tar.laws.gamma_regression import Objective, feasible_point, maximise
from bayescount.models.tar.laws.noise import GAMMA, NORMAL, NoiseLaw

MAX_SHAPE = 1000.0  # the law is then as good as normal
MIN_EXCESS = 0.01  # of t's df over 2, and of the Gamma shape over 1, where the likelihood stops being bounded
MIN_SIGMA = 1e-12
_REWEIGHINGS = 50
_feasible_point, _maximise = compiled(feasible_point), compiled(maximise)


class Regression(NamedTuple):
    """Each regime's columns are zero outside it. The shared columns come last."""

    columns: np.ndarray
    response: np.ndarray
    regime: np.ndarray  # of each row
    used: np.ndarray  # regime by its own possible columns: which of them it has

    @classmethod
    def of(cls, rows: np.ndarray, shared: np.ndarray, regime: np.ndarray, used: np.ndarray) -> "Regression":
        blocks = [rows[:, :-1][:, own] * (regime == j)[:, None] for j, own in enumerate(used)]
        return cls(np.hstack([*blocks, shared]), rows[:, -1], regime, used)

    def residuals(self, coefficients: np.ndarray) -> np.ndarray:
        return self.response - self.columns @ coefficients

    def split(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Along the last axis: regime by column, with zeros where unused; and the shared ones."""
        own = np.zeros((*coefficients.shape[:-1], *self.used.shape))
        own[..., self.used] = coefficients[..., : self.used.sum()]
        return own, coefficients[..., self.used.sum() :]


@dataclass
class Fitted:
    coefficients: np.ndarray
    sigma: np.ndarray
    shape: float
    converged: bool = True


class Spread(NamedTuple):
    covariance: np.ndarray  # of the coefficients
    sigma: np.ndarray
    shape: float


def log_likelihood(law: NoiseLaw, regression: Regression, fitted: Fitted) -> float:
    sigma = fitted.sigma[regression.regime]
    e = regression.residuals(fitted.coefficients) / sigma
    return float(np.sum(law.log_density(e, fitted.shape) - np.log(sigma)))


def least_squares(law: NoiseLaw, regression: Regression, *, reweigh: bool = False) -> Fitted:
    """The shape comes from the residuals: by their skewness for Gamma noise, by likelihood otherwise.

    With `reweigh` each regime is weighed by its own noise, which matters only to the shared columns.
    """
    regime, sigma = regression.regime, np.ones(len(regression.used))
    for _ in range(_REWEIGHINGS if reweigh and regression.columns.shape[1] > regression.used.sum() else 1):
        weights = 1 / sigma[regime]
        coefficients = np.linalg.lstsq(regression.columns * weights[:, None], regression.response * weights)[
            0
        ]
        residuals = regression.residuals(coefficients)
        sigma = np.maximum(np.sqrt(np.bincount(regime, residuals**2) / np.bincount(regime)), MIN_SIGMA)
    e, shape = residuals / sigma[regime], 1.0
    if law.code == GAMMA:
        skewness = np.mean(e**3)
        shape = 4 / (skewness * abs(skewness) or 4 / MAX_SHAPE)  # negative if no Gamma law has that skewness
    elif law.shape_name:
        shape = _best_shape(lambda shape: law.log_density(e, shape).sum(), law.shape_floor)
    return Fitted(coefficients, sigma, shape)


def _best_shape(log_likelihood_at: Callable[[float], float], floor: float) -> float:
    bounds = np.log([MIN_EXCESS, MAX_SHAPE])
    best = optimize.minimize_scalar(
        lambda u: -log_likelihood_at(floor + np.exp(u)), bounds=bounds, options={"xatol": 1e-7}
    )
    return floor + float(np.exp(best.x))


def maximum_likelihood(law: NoiseLaw, regression: Regression, positive: bool) -> Fitted:
    if law.code == GAMMA:
        shape = _best_shape(
            lambda c: log_likelihood(law, regression, _gamma_given_shape(regression, c, positive)), 1.0
        )
        return _gamma_given_shape(regression, shape, positive)
    start = least_squares(law, regression, reweigh=True)
    if law.code == NORMAL:
        return start
    bounds = [(None, None)] * len(start.coefficients) + [(np.log(MIN_SIGMA), None)] * len(start.sigma)
    best = optimize.minimize(
        lambda v: -log_likelihood(law, regression, _unpacked(law, v, start)) / len(regression.response),
        _packed(law, start),
        method="L-BFGS-B",
        jac="3-point",
        bounds=[*bounds, tuple(np.log([MIN_EXCESS, MAX_SHAPE]))],
        options={"ftol": 1e-14, "gtol": 1e-8, "maxiter": 2000, "maxfun": 10**6},
    )
    fitted = _unpacked(law, best.x, start)
    fitted.converged = bool(best.success or np.abs(best.jac[:-1]).max() < 1e-5)
    return fitted


def _gamma_given_shape(regression: Regression, shape: float, positive: bool) -> Fitted:
    """Each regime's likelihood is concave on its own, but not with columns that regimes share."""
    if len(regression.used) > 1 and regression.columns.shape[1] > regression.used.sum():
        raise DataError(
            "Under Gamma noise, the likelihood of regimes that share a season or a trend has no maximum that can "
            "be found reliably. Use method='cls', or fit()."
        )
    coefficients, sigma = [], []
    for j, own in enumerate(np.split(regression.columns, regression.used.sum(axis=1).cumsum()[:-1], axis=1)):
        rows = np.ascontiguousarray(np.column_stack([-own, regression.response])[regression.regime == j])
        size = rows.shape[1]
        point, log_weights = _feasible_point(rows, shape, positive), np.zeros(size)
        objective = Objective(rows, log_weights, np.zeros(size), 1e-12 * np.eye(size))
        for slack in 10.0 ** -np.arange(9):  # an interior-point path: the extra barriers vanish by stages
            log_weights[:-1], log_weights[-1] = slack * positive, len(rows)
            _maximise(objective, shape - 1 + slack, point, 1e-3 * slack)
        coefficients.append(np.append(point[0] + shape, point[1:-1]) / point[-1])
        sigma.append(np.sqrt(shape) / point[-1])
    return Fitted(np.concatenate(coefficients), np.array(sigma), shape)


def _packed(law: NoiseLaw, fitted: Fitted) -> np.ndarray:
    """The coefficients, then each log sigma, then the log of the shape's excess over its floor."""
    shape = [np.log(fitted.shape - law.shape_floor)] if law.shape_name else []
    return np.concatenate([fitted.coefficients, np.log(fitted.sigma), shape])


def _unpacked(law: NoiseLaw, vector: np.ndarray, like: Fitted) -> Fitted:
    coefficients, rest = np.split(vector, [len(like.coefficients)])
    shape = law.shape_floor + np.exp(rest[-1]) if law.shape_name else 1.0
    return Fitted(coefficients, np.exp(rest[: len(like.sigma)]), shape)


def least_squares_spread(regression: Regression, fitted: Fitted) -> Spread:
    """Each regime has its own variance, and sigma's error allows for the residuals' kurtosis."""
    regime, inverse = regression.regime, np.linalg.pinv(regression.columns)
    counts, leverage = np.bincount(regime), np.einsum("tc,ct->t", regression.columns, inverse)
    variance = fitted.sigma**2 * counts / (counts - np.bincount(regime, leverage))
    squares = regression.residuals(fitted.coefficients) ** 2
    sds = np.array([np.std(squares[regime == j]) for j in range(len(counts))])
    return Spread(inverse * variance[regime] @ inverse.T, sds / (2 * fitted.sigma * np.sqrt(counts)), np.nan)


def likelihood_spread(law: NoiseLaw, regression: Regression, fitted: Fitted) -> Spread:
    """From the observed information."""
    from statsmodels.tools.numdiff import approx_hess3

    vector, size = _packed(law, fitted), len(fitted.coefficients)
    steps = np.full(len(vector), 1e-4)
    sigma = np.where(regression.columns != 0, fitted.sigma[regression.regime, None], fitted.sigma.max())
    steps[:size] *= sigma.min(axis=0)
    with np.errstate(invalid="ignore"):
        information = -approx_hess3(
            vector, lambda v: log_likelihood(law, regression, _unpacked(law, v, fitted)), steps
        )
    covariance = np.full(information.shape, np.nan)
    # Under Gamma noise the information about the lower bound is infinite for a shape of 2 or less.
    if np.isfinite(information).all() and not (law.code == GAMMA and fitted.shape <= 2):
        covariance = np.linalg.pinv(information)
    with np.errstate(invalid="ignore"):
        logs = np.sqrt(np.diag(covariance)[size:])
    shape = (fitted.shape - law.shape_floor) * logs[-1] if law.shape_name else np.nan
    return Spread(covariance[:size, :size], fitted.sigma * logs[: len(fitted.sigma)], shape)
