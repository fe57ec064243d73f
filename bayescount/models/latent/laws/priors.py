"""The prior density of the free vector, in a form that compiled code can read."""

import math

import numpy as np

from bayescount.errors import DataError
from bayescount.models.latent.laws.table import Layout, compiled, is_ordered, is_stable, to_natural, to_table

FAMILIES = ("Normal", "Uniform", "LogNormal", "HalfNormal", "Gamma", "InverseGamma")
_NORMAL, _UNIFORM, _LOGNORMAL, _HALFNORMAL, _GAMMA, _INVERSE_GAMMA = range(len(FAMILIES))


@compiled
def log_prior(layout: Layout, prior: np.ndarray, free: np.ndarray, natural: np.ndarray) -> float:
    """Up to a constant, with the Jacobians, and before the constraints.

    Row i of `prior` is the family of ``natural[i]`` and its two arguments. The weights' rows are Gamma
    laws: normalised, they are Dirichlet.
    """
    total = 0.0
    for i in range(layout.weights_at):
        family, a, b = prior[i, 0], prior[i, 1], prior[i, 2]
        if family == _UNIFORM:
            if not a <= natural[i] <= b:
                return -np.inf
            total += free[i] if i >= layout.sigma_at else 0.0
        elif family == _HALFNORMAL:
            total += free[i] - 0.5 * (natural[i] / a) ** 2
        elif family == _GAMMA:
            total += a * free[i] - b * natural[i]
        elif family == _INVERSE_GAMMA:
            total -= a * free[i] + b / natural[i]
        else:  # a log-normal parameter is normal in the free vector
            total -= 0.5 * ((free[i] - a) / b) ** 2
    for i in range(layout.weights_at, len(prior)):
        total += prior[i, 1] * math.log(natural[i])
    return total


def _unconstrained_draws(
    layout: Layout, prior: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Free vectors (rows) from the prior before its constraints."""
    laws = {
        _NORMAL: lambda a, b: rng.normal(a, b, count),
        _UNIFORM: lambda a, b: rng.uniform(a, b, count),
        _LOGNORMAL: lambda a, b: rng.lognormal(a, b, count),
        _HALFNORMAL: lambda a, _: np.abs(rng.normal(0, a, count)),
        _GAMMA: lambda a, b: rng.gamma(a, 1 / b, count),
        _INVERSE_GAMMA: lambda a, b: b / rng.gamma(a, 1, count),
    }
    values = np.column_stack([laws[int(family)](a, b) for family, a, b in prior])
    values[:, layout.sigma_at :] = np.log(values[:, layout.sigma_at :])
    values[:, layout.weights_at :] -= values[:, [layout.weights_at]]
    return np.delete(values, layout.weights_at, axis=1)


def in_support(layout: Layout, prior: np.ndarray, free: np.ndarray) -> bool:
    natural = to_natural(layout, free)
    allowed = is_ordered(layout, free) and is_stable(to_table(layout, natural))
    return allowed and log_prior(layout, prior, free, natural) > -np.inf


def constrained_draws(layout: Layout, prior: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Free vectors (rows) from the prior: by rejection, or by Gibbs sweeps where few draws are stable."""
    kept: list[np.ndarray] = []
    for _ in range(30):
        batch = _unconstrained_draws(layout, prior, max(count, 20), rng)
        kept += [free for free in batch if in_support(layout, prior, free)]
        if len(kept) >= count:
            return np.array(kept[:count])
    current = kept[0].copy() if kept else _a_stable_point(layout, prior, rng)
    while len(kept) < count:
        for fresh in _unconstrained_draws(layout, prior, 10, rng):
            for i in range(1, layout.sigma_at):
                old, current[i] = current[i], fresh[i]
                if not in_support(layout, prior, current):
                    current[i] = old
            current[0], current[layout.sigma_at :] = fresh[0], fresh[layout.sigma_at :]
        kept.append(current.copy())
    return np.array(kept)


def _a_stable_point(layout: Layout, prior: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    middle = np.where(prior[:, 0] == _UNIFORM, prior[:, 1:].mean(axis=1), prior[:, 1])[: layout.sigma_at]
    free = _unconstrained_draws(layout, prior, 1, rng)[0]
    free[: layout.sigma_at] = middle
    if not in_support(layout, prior, free):
        raise DataError(
            "The priors leave almost no room for a stationary process with rising thresholds. "
            "Move the priors on slope and ar towards 0, and those on thresholds into rising order."
        )
    return free
