"""The Skellam, geometric and break models' laws. Arithmetic only: PyMC's graph is built from them too."""

from typing import Any

import numpy as np

from bayescount.jit import inner
from bayescount.models.inar.laws.rule import Rule
from bayescount.models.inar.laws.transition import BINOMIAL, NEGBINOMIAL, SIGNED, Law

SKELLAM, GINAR, NGINAR, BREAK = range(4)


@inner
def skellam_law(alpha: Any, mu1: Any, mu2: Any) -> Law:
    return Law(SIGNED, alpha, 1.0, mu1, 0.0, mu2, 0.0, 0.0)


@inner
def ginar_law(alpha: Any, mu: Any) -> Law:
    """Keeps a geometric law of mean `mu`: the innovation is 0 with probability alpha, else geometric."""
    return Law(BINOMIAL, alpha, 1 - alpha, mu, 1.0, 0.0, 0.0, 0.0)


@inner
def nginar_law(beta: Any, mu_before: Any, mu: Any) -> Law:
    """Takes a geometric law of mean `mu_before` to one of mean `mu`, by negative-binomial thinning."""
    return Law(NEGBINOMIAL, beta, beta * mu_before / (mu - beta), beta, 1.0, mu, 1.0, 0.0)


@inner
def beta_bound(mu1: Any, mu2: Any) -> Any:
    """min(mu2 / (1 + mu2), mu2 / (1 + mu1)): above it an innovation would have a negative weight."""
    return mu2 / (1 + (mu1 + mu2 + abs(mu1 - mu2)) / 2)


@inner
def break_laws(alpha: Any, beta: Any, mu1: Any, mu2: Any) -> tuple[Law, Law, Law]:
    """Before the break, at the first value after it, and from then on."""
    return ginar_law(alpha, mu1), nginar_law(beta, mu1, mu2), nginar_law(beta, mu2, mu2)


@inner
def family_laws(family: int, box: Any) -> tuple[Law, Law, Law]:
    """The three laws of a family, from parameters that are free of each other's bounds.

    `box` is (alpha, mu1, mu2), (alpha, mu) or (alpha, beta, mu1, mu2), in which a
    negative-binomial thinning parameter is given as a share of its bound.
    """
    if family == BREAK:
        return break_laws(box[0], box[1] * beta_bound(box[2], box[3]), box[2], box[3])
    if family == SKELLAM:
        law = skellam_law(box[0], box[1], box[2])
    elif family == GINAR:
        law = ginar_law(box[0], box[1])
    else:
        law = nginar_law(box[0] * beta_bound(box[1], box[1]), box[1], box[1])
    return law, law, law


def from_box(family: int, box: Any) -> list[Any]:
    """The parameters themselves, in the order of `box`."""
    values = list(box)
    if family in (NGINAR, BREAK):
        at = int(family == BREAK)
        values[at] = values[at] * beta_bound(values[at + 1], values[-1])
    return values


def to_box(family: int, values: Any) -> list[Any]:
    box = list(values)
    if family in (NGINAR, BREAK):
        at = int(family == BREAK)
        box[at] = box[at] / beta_bound(box[at + 1], box[-1])
    return box


def family_rule(family: int, box: np.ndarray, tau: int, seasons: np.ndarray) -> Rule:
    laws = np.array([(law, law) for law in family_laws(family, box.tolist())])
    return Rule(laws, np.full(3, np.inf), tau, seasons)


def break_start(series: np.ndarray, tau: int) -> np.ndarray:
    """A box from which to search, given the break: each side's mean, or the series' if that side is empty."""
    sides = (series[:tau], series[tau:])
    means = [np.nanmean(series if np.isnan(side).all() else side) + 0.05 for side in sides]
    return np.array([0.3, 0.5, *means])
