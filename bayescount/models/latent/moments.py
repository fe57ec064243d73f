"""Stationary moments of the counts, by the laws of total expectation and variance.

E y = E mu,   Var y = E mu + E mu² / dispersion + Var mu,   Cov(y_t, y_t+1) = Cov(mu_t, mu_t+1)
"""

import numpy as np

from bayescount.errors import DataError
from bayescount.models.latent.dynamics import stationary_log_means
from bayescount.models.latent.layout import CONSTANT, DISPERSION, DRIFTS, LAG, PRECISION, SHAPE, UPPER, WEIGHT
from bayescount.models.latent.quadrature import stationary_law, suits_quadrature

MOMENTS = ("mean", "variance", "dispersion_index", "autocorrelation")


def stationary_moments(table: np.ndarray, steps: int, rng: np.random.Generator) -> np.ndarray:
    """By quadrature for one component of order 1, and otherwise from a path of `steps` values."""
    if table[-1, 0, DRIFTS]:
        raise DataError(
            "A drifting level has no stationary law, so there are no moments. Leave out trend='drift'."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        if suits_quadrature(table):
            first, second, cross = _by_quadrature(table)
        else:
            means = np.exp(stationary_log_means(table[None], steps, rng)[0])
            first, second, cross = means.mean(), np.mean(means**2), np.mean(means * np.roll(means, 1))
        power = _tail_power(table)
        first, second = first if power < 1 else np.inf, second if power < 0.5 else np.inf
        variance = first + second * (1 + 1 / table[0, 0, DISPERSION]) - first**2
        values = np.array([first, variance, variance / first, (cross - first**2) / variance])
    return values if np.isfinite(variance) else np.array([first, np.inf, np.inf, np.nan])


def _by_quadrature(table: np.ndarray) -> tuple[float, float, float]:
    """E mu, E mu² and E mu_t mu_t+1. The last step's noise is integrated in closed form."""
    # The upper tail of mu² then comes from far down the lower tail of the value before.
    power = _tail_power(table)
    further = min(12 / (table[0, :, SHAPE].min() * (1 - 2 * power)), 120) if 0 < power < 0.5 else 0.0
    nodes, masses = stationary_law(table, further=further)
    rows = table[0, np.searchsorted(table[0, :, UPPER], nodes)]
    if table[0, 0, SHAPE] > 0:
        first, second = 1.0, 1 + 1 / rows[:, SHAPE]
    else:
        first, second = np.exp(0.5 / rows[:, PRECISION]), np.exp(2 / rows[:, PRECISION])
    ahead = np.exp(rows[:, CONSTANT] + rows[:, LAG + 1] * nodes)
    return masses @ (first * ahead), masses @ (second * ahead**2), masses @ (first * ahead * np.exp(nodes))


def _tail_power(table: np.ndarray) -> float:
    """E mu^q is infinite once q times this reaches 1.

    A negative coefficient in the low regime turns Gamma noise near 0 into a huge mean, and E noise^-q
    is infinite for q >= shape. Only one lag at a time is looked at.
    """
    if not table[0, 0, SHAPE] > 0:
        return 0.0
    steepest = -table[:, 0, LAG + 1 :].min(axis=1) * table[:, 0, WEIGHT]
    return float(np.max(steepest / table[:, :, SHAPE].min(axis=1)))
