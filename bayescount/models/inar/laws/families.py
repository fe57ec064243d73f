"""The transitions of the Skellam, geometric and break models: the families with a few scalar parameters.

Samplers and searches move the `free` parameters: (alpha, mu1, mu2), (alpha, mu) or (alpha, beta, mu1, mu2), in which
a negative-binomial thinning parameter is a share of its bound, so that no range depends on another parameter.
"""

from typing import Any

import numpy as np

from bayescount.jit import inner
from bayescount.models.inar.laws.schedule import Schedule
from bayescount.models.inar.laws.transition import (
    Transition,
    binomial,
    geometric,
    geometric_offspring,
    mixture,
    poisson,
    poisson_difference,
    random_sign,
    transition,
)

SKELLAM, GINAR, NGINAR, BREAK = range(4)
BOUNDED = {NGINAR: 0, BREAK: 1}  # which parameter is free as a share of its bound


@inner
def _ginar(alpha: Any, mu: Any) -> Transition:
    """Keeps a geometric law of mean `mu`: the innovation is 0 with probability alpha, else geometric."""
    return transition(binomial(alpha), mixture(1 - alpha, geometric(mu), poisson(0.0)))


@inner
def _nginar(beta: Any, mu_before: Any, mu: Any) -> Transition:
    """Takes a geometric law of mean `mu_before` to one of mean `mu`, by negative-binomial thinning."""
    weight = beta * mu_before / (mu - beta)
    return transition(geometric_offspring(beta), mixture(weight, geometric(beta), geometric(mu)))


@inner
def beta_bound(mu1: Any, mu2: Any) -> Any:
    """min(mu2 / (1 + mu2), mu2 / (1 + mu1)): above it an innovation would have a negative weight."""
    return mu2 / (1 + (mu1 + mu2 + abs(mu1 - mu2)) / 2)


@inner
def family_transitions(family: int, values: Any) -> tuple[Transition, Transition, Transition]:
    """Before a break, at the first value after it, and from then on; from the parameters themselves."""
    if family == BREAK:
        alpha, beta, mu1, mu2 = values[0], values[1], values[2], values[3]
        return _ginar(alpha, mu1), _nginar(beta, mu1, mu2), _nginar(beta, mu2, mu2)
    if family == SKELLAM:
        law = transition(random_sign(values[0]), poisson_difference(values[1], values[2]))
    elif family == GINAR:
        law = _ginar(values[0], values[1])
    elif family == NGINAR:
        law = _nginar(values[0], values[1], values[1])
    else:
        raise ValueError("No family has this code.")
    return law, law, law


@inner
def constrained(family: int, free: Any) -> Any:
    """The parameters themselves, from a list or an array of the free ones."""
    values = free.copy()
    if family in (NGINAR, BREAK):
        at = int(family == BREAK)
        values[at] = free[at] * beta_bound(free[at + 1], free[-1])
    return values


def family_schedule(family: int, free: np.ndarray, tau: int, phases: np.ndarray) -> Schedule:
    laws = family_transitions(family, constrained(family, free.tolist()))
    return Schedule(np.array([(law, law) for law in laws]), np.full(3, np.inf), tau, phases)


def break_start(series: np.ndarray, tau: int) -> np.ndarray:
    """Free parameters from which to search, given the break: each side's mean, or the series' if it is empty."""
    sides = (series[:tau], series[tau:])
    means = [np.nanmean(series if np.isnan(side).all() else side) + 0.05 for side in sides]
    return np.array([0.3, 0.5, *means])
