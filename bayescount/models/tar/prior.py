"""Draws from a TAR's prior."""

import numpy as np

from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.reporting import reported


def prior_draws(problem: Problem, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    prior, most = problem.prior, problem.max_regimes
    variance = prior.beta / rng.standard_gamma(prior.alpha, (count, most))
    spread = np.sqrt(variance[..., None] / prior.precision)
    coefficients = prior.mean + spread * rng.standard_normal(spread.shape)
    free = {
        "regimes": 1 + rng.choice(most, count, p=problem.regimes_prior),
        "delay_choice": rng.choice(len(problem.delays), count, p=problem.delay_prior),
        "orders": np.column_stack([rng.choice(len(row), count, p=row) for row in problem.order_prior]),
        "scaled_variance": variance,
        "scaled_coefficients": np.abs(coefficients) if prior.positive else coefficients,
        "threshold_position": rng.random((count, most - 1)),
    }
    for position, regimes in zip(free["threshold_position"], free["regimes"], strict=True):
        position[: regimes - 1] += problem.grid.random_cuts(regimes - 1, rng) - 1
    if (shape := problem.shape_prior) and shape.family == "Gamma":
        free["shape_excess"] = rng.gamma(shape["alpha"], 1 / shape["beta"], count)
    elif shape:
        free["shape_excess"] = rng.lognormal(shape["mu"], shape["sigma"], count)
    return reported(problem, free)
