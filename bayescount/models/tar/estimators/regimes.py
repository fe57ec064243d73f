"""Estimates of the regimes' parameters, given which rows belong to each. All are for the scaled series."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bayescount.models.tar.laws.gamma_regression import Objective, feasible_point, maximise
from bayescount.models.tar.laws.noise import GAMMA, NORMAL, NoiseLaw

MAX_SHAPE = 1000.0  # the law is then as good as normal
MIN_EXCESS = 0.01  # of t's df over 2, and of the Gamma shape over 1, where the likelihood stops being bounded


@dataclass
class Fitted:
    coefficients: list[np.ndarray]
    sigma: np.ndarray
    shape: float
    converged: bool = True


def residuals(designs: list[np.ndarray], coefficients: list[np.ndarray]) -> list[np.ndarray]:
    return [rows[:, -1] - rows[:, :-1] @ b for rows, b in zip(designs, coefficients, strict=True)]


def log_likelihood(law: NoiseLaw, designs: list[np.ndarray], fitted: Fitted) -> float:
    each = zip(residuals(designs, fitted.coefficients), fitted.sigma, strict=True)
    return float(sum(np.sum(law.log_density(r / sigma, fitted.shape) - np.log(sigma)) for r, sigma in each))


def least_squares(law: NoiseLaw, designs: list[np.ndarray]) -> Fitted:
    """The shape comes from the residuals: by their skewness for Gamma noise, by likelihood otherwise."""
    coefficients = [np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0] for rows in designs]
    errors = residuals(designs, coefficients)
    sigma = np.array([max(np.sqrt(np.mean(r**2)), 1e-12) for r in errors])
    e = np.concatenate([r / s for r, s in zip(errors, sigma, strict=True)])
    shape = 1.0
    if law.code == GAMMA:
        skewness = np.mean(e**3)
        shape = 4 / (
            skewness * abs(skewness) or 4 / MAX_SHAPE
        )  # negative when no Gamma law has that skewness
    elif law.shape_name:
        shape = _best_shape(lambda shape: law.log_density(e, shape).sum(), law.shape_floor)
    return Fitted(coefficients, sigma, shape)


def _best_shape(log_likelihood_at: Callable[[float], float], floor: float) -> float:
    bounds = np.log([MIN_EXCESS, MAX_SHAPE])
    best = optimize.minimize_scalar(
        lambda u: -log_likelihood_at(floor + np.exp(u)), bounds=bounds, options={"xatol": 1e-7}
    )
    return floor + float(np.exp(best.x))


def maximum_likelihood(law: NoiseLaw, designs: list[np.ndarray], positive: bool) -> Fitted:
    if law.code == GAMMA:
        shape = _best_shape(
            lambda c: log_likelihood(law, designs, _gamma_given_shape(designs, c, positive)), 1.0
        )
        return _gamma_given_shape(designs, shape, positive)
    start = least_squares(law, designs)
    if law.code == NORMAL:
        return start
    bounds = [(None, None)] * (len(packed(law, start)) - 1) + [tuple(np.log([MIN_EXCESS, MAX_SHAPE]))]
    count = sum(map(len, designs))
    best = optimize.minimize(
        lambda v: -log_likelihood(law, designs, unpacked(law, v, start)) / count,
        packed(law, start),
        method="L-BFGS-B",
        jac="3-point",
        bounds=bounds,
        options={"ftol": 1e-14, "gtol": 1e-8, "maxiter": 2000, "maxfun": 10**6},
    )
    fitted = unpacked(law, best.x, start)
    fitted.converged = bool(best.success or np.abs(best.jac[:-1]).max() < 1e-5)
    return fitted


def _gamma_given_shape(designs: list[np.ndarray], shape: float, positive: bool) -> Fitted:
    coefficients, sigma = [], []
    for design in designs:
        rows, size = np.column_stack([-design[:, :-1], design[:, -1]]), design.shape[1]
        point, log_weights = feasible_point(rows, shape, positive), np.zeros(size)
        objective = Objective(rows, log_weights, np.zeros(size), 1e-12 * np.eye(size))
        for slack in 10.0 ** -np.arange(9):  # an interior-point path: the extra barriers vanish by stages
            log_weights[:-1], log_weights[-1] = slack * positive, len(rows)
            maximise(objective, shape - 1 + slack, point, 1e-3 * slack)
        coefficients.append(np.append(point[0] + shape, point[1:-1]) / point[-1])
        sigma.append(np.sqrt(shape) / point[-1])
    return Fitted(coefficients, np.array(sigma), shape)


def packed(law: NoiseLaw, fitted: Fitted) -> np.ndarray:
    """All coefficients, then each log sigma, then the log of the shape's excess over its floor."""
    shape = [np.log(fitted.shape - law.shape_floor)] if law.shape_name else []
    return np.concatenate([*fitted.coefficients, np.log(fitted.sigma), shape])


def unpacked(law: NoiseLaw, vector: np.ndarray, like: Fitted) -> Fitted:
    *coefficients, rest = np.split(vector, np.cumsum([len(b) for b in like.coefficients]))
    shape = law.shape_floor + np.exp(rest[-1]) if law.shape_name else 1.0
    return Fitted(coefficients, np.exp(rest[: len(coefficients)]), shape)
