"""Stationary moments of the counts, by the laws of total expectation and variance.

E y = E mu,   Var y = E mu + E mu² / dispersion + Var mu,   Cov(y_t, y_t+1) = Cov(mu_t, mu_t+1)
"""

import numpy as np

from bayescount.laws.latent.dynamics import stationary_log_means
from bayescount.laws.latent.grid import stationary_law, suits_grid
from bayescount.laws.latent.table import CONSTANT, DISPERSION, LAG, PRECISION, SHAPE, UPPER

MOMENTS = ("mean", "variance", "dispersion_index", "autocorrelation")


def stationary_moments(table: np.ndarray, steps: int, rng: np.random.Generator) -> np.ndarray:
    """By quadrature for one component of order 1, and otherwise from a path of `steps` values."""
    with np.errstate(over="ignore", invalid="ignore"):
        if suits_grid(table):
            first, second, cross = _by_quadrature(table)
        else:
            means = np.exp(stationary_log_means(table[None], steps, rng)[0])
            first, second, cross = means.mean(), np.mean(means**2), np.mean(means * np.roll(means, 1))
        variance = first + second * (1 + 1 / table[0, 0, DISPERSION]) - first**2
        values = np.array([first, variance, variance / first, (cross - first**2) / variance])
    return values if np.isfinite(variance) else np.array([first, np.inf, np.inf, np.nan])


def _by_quadrature(table: np.ndarray) -> tuple[float, float, float]:
    """E mu, E mu² and E mu_t mu_t+1. The last step's noise is integrated in closed form."""
    nodes, masses = stationary_law(table)
    rows = table[0, np.searchsorted(table[0, :, UPPER], nodes)]
    if table[0, 0, SHAPE] > 0:
        first, second = 1.0, 1 + 1 / rows[:, SHAPE]
    else:
        first, second = np.exp(0.5 / rows[:, PRECISION]), np.exp(2 / rows[:, PRECISION])
    ahead = np.exp(rows[:, CONSTANT] + rows[:, LAG + 1] * nodes)
    moments = masses @ (first * ahead), masses @ (second * ahead**2), masses @ (first * ahead * np.exp(nodes))
    # A negative slope turns Gamma noise near 0 into a huge mean: E noise^-q is infinite for q >= shape.
    power = -table[0, 0, LAG + 1] / table[0, :, SHAPE].min() if table[0, 0, SHAPE] > 0 else 0.0
    return moments[0] if power < 1 else np.inf, moments[1] if power < 0.5 else np.inf, moments[2]
