"""Standard errors of a TAR's estimates, with the structure taken as known."""

from typing import NamedTuple

import numpy as np

from bayescount.models.tar.estimators.regimes import Fitted, log_likelihood, packed, residuals, unpacked
from bayescount.models.tar.laws.noise import GAMMA, NoiseLaw


class Spread(NamedTuple):
    covariances: list[np.ndarray]  # of each regime's coefficients
    sigma: np.ndarray
    shape: float


def of_least_squares(designs: list[np.ndarray], fitted: Fitted) -> Spread:
    """Each regime has its own variance, and sigma's error allows for the residuals' kurtosis."""
    covariances, sigma = [], []
    for rows, r, sd in zip(designs, residuals(designs, fitted.coefficients), fitted.sigma, strict=True):
        n, size = len(rows), rows.shape[1] - 1
        covariances.append(sd**2 * n / (n - size) * np.linalg.pinv(rows[:, :-1].T @ rows[:, :-1]))
        sigma.append(np.std(r**2) / (2 * sd * np.sqrt(n)))
    return Spread(covariances, np.array(sigma), np.nan)


def of_likelihood(law: NoiseLaw, designs: list[np.ndarray], fitted: Fitted) -> Spread:
    """From the observed information."""
    from statsmodels.tools.numdiff import approx_hess3

    vector = packed(law, fitted)
    steps = np.concatenate(
        [*(np.full(len(b), s) for b, s in zip(fitted.coefficients, fitted.sigma, strict=True))]
    )
    steps = 1e-4 * np.append(steps, np.ones(len(vector) - len(steps)))
    with np.errstate(invalid="ignore"):
        information = -approx_hess3(
            vector, lambda v: log_likelihood(law, designs, unpacked(law, v, fitted)), steps
        )
    covariance = np.full(information.shape, np.nan)
    # Under Gamma noise the information about the lower bound is infinite for a shape of 2 or less.
    if np.isfinite(information).all() and not (law.code == GAMMA and fitted.shape <= 2):
        covariance = np.linalg.pinv(information)
    ends = np.cumsum([0, *map(len, fitted.coefficients)])
    with np.errstate(invalid="ignore"):
        logs = np.sqrt(np.diag(covariance)[ends[-1] :])
    return Spread(
        [covariance[first:stop, first:stop] for first, stop in zip(ends[:-1], ends[1:], strict=True)],
        fitted.sigma * logs[: len(designs)],
        (fitted.shape - law.shape_floor) * logs[-1] if law.shape_name else np.nan,
    )
