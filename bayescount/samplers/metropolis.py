"""Priors on the unconstrained scale, and the small parts of a Metropolis move."""

import math

import numpy as np

from bayescount.jit import inner
from bayescount.priors import Prior, arguments

NORMAL, BETA, GAMMA = 0.0, 1.0, 2.0
_FAMILIES = {"LogNormal": NORMAL, "Beta": BETA, "Gamma": GAMMA}
_ACCEPTANCE = 0.33  # the best rate for `leap` on a normal target


def coded(prior: Prior, shape: tuple[int, ...] = ()) -> np.ndarray:
    """A prior as its family and two arguments, along the last axis."""
    columns = [np.array(_FAMILIES[prior.family]), *arguments(prior)]
    return np.stack([np.broadcast_to(column, shape) for column in columns], axis=-1).astype(float, order="C")


# Compiled code cannot call SciPy's expit and logit, which the rest of the package uses.
@inner
def expit(u: float) -> float:
    return 1 / (1 + math.exp(-u))


@inner
def logit(p: float) -> float:
    return math.log(p / (1 - p))


@inner
def softplus(u: float) -> float:
    return max(u, 0.0) + math.log1p(math.exp(-abs(u)))


@inner
def log_prior(family: float, first: float, second: float, u: float) -> float:
    """The density, up to a constant, of the logit of a Beta variable or the logarithm of a positive one."""
    if not -200 < u < 34:  # beyond this a float cannot tell a probability from 1, nor hold a count
        return -np.inf
    if family == BETA:
        return first * u - (first + second) * softplus(u)
    if family == GAMMA:
        return first * u - second * math.exp(u)
    if family == NORMAL:
        return -0.5 * ((u - first) / second) ** 2.0 - math.log(second)
    raise ValueError("The family of this prior has no code.")


@inner
def leap(rng: np.random.Generator) -> float:
    """A Bactrian step, of size 0.5 to 1.5. Never wasting a move on a tiny step beats a normal one by half."""
    u = 2 * rng.random() - 1
    return u + math.copysign(0.5, u)


@inner
def accepts(rng: np.random.Generator, log_ratio: float) -> bool:
    return log_ratio >= 0 or rng.random() < math.exp(log_ratio)


@inner
def adapted(scale: float, accepted: bool, rate: float) -> float:
    """A step size moved toward the best acceptance rate. `rate` is zero after warm-up."""
    return min(scale * math.exp(rate * (accepted - _ACCEPTANCE)), 20.0) if rate else scale


@inner
def draw_logistic(rng: np.random.Generator, center: float, scale: float) -> float:
    return center + scale * logit(max(rng.random(), 1e-300))


@inner
def log_logistic(x: float, center: float, scale: float) -> float:
    z = (x - center) / scale
    return z - 2 * softplus(z) - math.log(scale)


def adaptation_rate(iteration: int) -> float:
    return max(0.02, 0.7 / math.sqrt(1 + iteration / 10))
