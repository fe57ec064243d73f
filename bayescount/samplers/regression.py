"""Shrunken regression coefficients under a normal likelihood, or under a normal stand-in for another."""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled
from bayescount.linalg import cholesky, solve_transposed

_SHRINKAGE_STEPS = 4


class ShrinkagePrior(NamedTuple):
    """coefficient[i] ~ Normal(mean[i], exp(log_sd[i] + loading[i] @ shrinkage)), with standard normal shrinkage."""

    mean: np.ndarray
    log_sd: np.ndarray
    loading: np.ndarray


@compiled
def conditional_law(
    prior: ShrinkagePrior, gram: np.ndarray, score: np.ndarray, shrinkage: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """For the log-likelihood score'b - b'gram b / 2: the log density of `shrinkage` with b integrated out,
    the Cholesky factor L of b's posterior precision, and L' times its posterior mean.
    """
    precision, whitened, total = gram.copy(), score.copy(), 0.0
    for value in shrinkage:
        total -= 0.5 * value**2
    for i in range(len(score)):
        log_sd = prior.log_sd[i]
        for k in range(len(shrinkage)):
            log_sd += prior.loading[i, k] * shrinkage[k]
        weight = math.exp(-2 * log_sd)
        precision[i, i] += weight
        whitened[i] += weight * prior.mean[i]
        total -= log_sd + 0.5 * weight * prior.mean[i] ** 2
    lower = cholesky(precision)
    for i in range(len(score)):
        for k in range(i):
            whitened[i] -= lower[i, k] * whitened[k]
        whitened[i] /= lower[i, i]
        total += 0.5 * whitened[i] ** 2 - math.log(lower[i, i])
    return total, lower, whitened


@compiled
def draw_coefficients(
    rng: np.random.Generator,
    prior: ShrinkagePrior,
    gram: np.ndarray,
    score: np.ndarray,
    shrinkage: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """New coefficients and shrinkage: Metropolis steps on the second with the first integrated out, then an exact draw.

    The move is reversible for the normal likelihood. So for another likelihood it is a proposal, to be accepted on
    the change in (true log-likelihood - normal one), provided that `gram` and `score` do not depend on the state.
    """
    height, lower, whitened = conditional_law(prior, gram, score, shrinkage)
    for _ in range(_SHRINKAGE_STEPS if len(shrinkage) else 0):
        trial, size = shrinkage.copy(), (0.25 + 1.5 * rng.random()) / math.sqrt(len(shrinkage))
        for k in range(len(trial)):
            trial[k] += size * rng.standard_normal()
        reached, trial_lower, trial_whitened = conditional_law(prior, gram, score, trial)
        if math.log(1 - rng.random()) < reached - height:
            shrinkage, height, lower, whitened = trial, reached, trial_lower, trial_whitened
    for i in range(len(whitened)):
        whitened[i] += rng.standard_normal()
    solve_transposed(lower, whitened)
    return whitened, shrinkage
