"""The posterior density of the Skellam, geometric and break models, with the break summed out."""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.models.inar.laws.families import BREAK, family_laws
from bayescount.models.inar.laws.transition import Step, log_step, prepare
from bayescount.models.inar.moves.gaps import Pairs
from bayescount.samplers.metropolis import BETA, expit, log_prior

_NEGLIGIBLE = 36.0  # log units below the likeliest break


class Target(NamedTuple):
    family: int
    priors: np.ndarray  # coded, one row for each parameter
    # ln prior of a break after 0, 1, ... steps; and last, of no break: GINAR, then NGINAR, throughout
    log_breaks: np.ndarray


@inner
def _log_pair(step: Step, pairs: Pairs, m: int) -> float:
    return log_step(step, pairs.y[pairs.at[m] - 1], pairs.y[pairs.at[m]]) if pairs.counts[m] else 0.0


@inner
def _sum_over_breaks(
    pairs: Pairs, left: np.ndarray, bridge: Step, right: np.ndarray, log_breaks: np.ndarray, uniform: float
) -> tuple[float, int]:
    steps = len(pairs.kinds)
    terms, running = np.empty(steps + 2), 0.0
    for m in range(len(right)):
        running += pairs.counts[m] * right[m]
    terms[steps + 1], best = running + log_breaks[steps + 1], steps + 1
    for k in range(steps):  # first without the bridging step, which gives an upper bound
        running -= right[pairs.kinds[k]]
        terms[k] = running + log_breaks[k]
        running += left[pairs.kinds[k]]
        if terms[k] > terms[best]:
            best = k
    terms[steps] = running + log_breaks[steps]
    largest = max(terms[steps], terms[steps + 1])
    bridges = np.ones(len(right))  # 1 marks a pair that is not computed yet
    for turn in range(-1, steps):
        k = best if turn < 0 else turn
        if k < steps and terms[k] > largest - _NEGLIGIBLE and turn != best:
            m = pairs.kinds[k]
            if bridges[m] == 1:
                bridges[m] = _log_pair(bridge, pairs, m)
            terms[k] += bridges[m]
            largest = max(largest, terms[k])
    total = 0.0
    for k in range(steps + 2):
        total += math.exp(terms[k] - largest) if terms[k] > largest - _NEGLIGIBLE else 0.0
        terms[k] = total
    chosen = 0
    while chosen <= steps and terms[chosen] <= uniform * total:
        chosen += 1
    return largest + math.log(total), chosen


@compiled
def log_density(target: Target, pairs: Pairs, point: np.ndarray, uniform: float) -> tuple[float, int]:
    """At an unconstrained point; and an exact draw of the break given it, as an index of `log_breaks`."""
    box, total = np.empty(len(point)), 0.0
    for j in range(len(point)):
        family = target.priors[j, 0]
        total += log_prior(family, target.priors[j, 1], target.priors[j, 2], point[j])
        box[j] = expit(point[j]) if family == BETA else math.exp(point[j])
    if not total > -1e9:  # hopeless, and its sums would be long
        return -np.inf, 0
    laws = family_laws(target.family, box)
    sides = np.empty((2, len(pairs.at)))
    for side in range(2 if target.family == BREAK else 1):
        step = prepare(laws[2 * side])
        for m in range(len(pairs.at)):
            sides[side, m] = _log_pair(step, pairs, m)
    if target.family == BREAK:
        loglik, chosen = _sum_over_breaks(
            pairs, sides[0], prepare(laws[1]), sides[1], target.log_breaks, uniform
        )
        return (total + loglik, chosen) if loglik > -np.inf else (-np.inf, 0)
    for m in range(len(pairs.at)):
        total += pairs.counts[m] * sides[0, m]
    return total, 0
