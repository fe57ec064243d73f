"""The families of priors that the thinning models accept, and how `sensitivity` widens one."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import digamma, polygamma

from bayescount.priors import Prior, arguments

UNIT, POSITIVE = ("Beta",), ("Gamma", "LogNormal")
UNIFORM = Prior("Beta", alpha=1, beta=1)


def widened(prior: Prior, width: float | np.ndarray) -> Prior:
    """With `width` times the sd: of the logit of a probability, and of the logarithm of a Gamma or LogNormal rate."""
    if np.all(width == 1):
        return prior
    if prior.family not in ("Beta", "Gamma"):
        return Prior(**prior.to_dict() | {"sigma": prior["sigma"] * width})

    def factor(first: float, second: float, width: float) -> float:
        """What both arguments are multiplied by, which keeps the mean."""
        shapes = np.array([first, second] if prior.family == "Beta" else [first])
        variance = width**2 * polygamma(1, shapes).sum()
        return np.exp(brentq(lambda u: polygamma(1, np.exp(u) * shapes).sum() - variance, -40, 40))

    factors = np.vectorize(factor)(*arguments(prior), width)
    return Prior(prior.family, alpha=prior["alpha"] * factors, beta=prior["beta"] * factors)


def log_moments(prior: Prior) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of the logarithm of a Gamma or LogNormal rate, or of a Normal variable itself."""
    first, second = arguments(prior)
    return (
        (digamma(first) - np.log(second), polygamma(1, first))
        if prior.family == "Gamma"
        else (first, second**2)
    )
