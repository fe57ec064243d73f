"""Exact laws several steps ahead. A law is its smallest value and the masses from there on.

Only the window that holds the mass is carried, never a transition matrix.
"""

import math

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.models.inar.laws.katz import Katz, extent, scatter, summed
from bayescount.models.inar.laws.rule import Rule, law_at
from bayescount.models.inar.laws.transition import SIGNED, Step, log_step, prepare, sign_probability

NEGLIGIBLE = 1e-18
Masses = tuple[int, np.ndarray]


@inner
def _trimmed(lowest: int, masses: np.ndarray, negligible: float) -> Masses:
    start, stop = 0, len(masses)
    while stop > 1 and masses[stop - 1] <= negligible:
        stop -= 1
    while start < stop - 1 and masses[start] <= negligible:
        start += 1
    return lowest + start, masses[start:stop]


@inner
def _thinned(rule: Rule, t: int, lowest: int, masses: np.ndarray, negligible: float) -> Masses:
    highest = lowest + len(masses) - 1
    step = prepare(law_at(rule, t, lowest))
    if step.law.operator == SIGNED:
        reach = max(abs(lowest), abs(highest))
        result = np.zeros(2 * reach + 1)
        for i in range(len(masses)):
            for sign in range(-1, 2):
                result[reach + sign * (lowest + i)] += masses[i] * sign_probability(step.law.alpha, sign)
        return _trimmed(-reach, result, negligible)
    top = extent(summed(step.offspring, highest), negligible) if step.offspring.b > 0 else highest
    result = np.zeros(top + 1)
    for i in range(len(masses)):
        law = law_at(rule, t, lowest + i)
        if law.alpha != step.law.alpha:
            step = prepare(law)
        scatter(result, summed(step.offspring, lowest + i), masses[i], 0, negligible)
    return _trimmed(0, result, negligible)


@inner
def _add_sum(
    result: np.ndarray, masses: np.ndarray, law: Katz, weight: float, floor: int, top: int, negligible: float
) -> None:
    """Add to `result` the convolution of `masses` with `weight` times the Katz law from `floor` to `top`."""
    if law.b > 0 and law.size == 1:  # a geometric tail is long, but its convolution is a recursion
        carried, first = 0.0, weight * math.exp(law.log_p0 + floor * law.log_q)
        for k in range(len(result) - floor):
            carried = carried * law.b + (first * masses[k] if k < len(masses) else 0.0)
            result[k + floor] += carried
        return
    other = np.zeros(top + 1)
    scatter(other, law, weight, floor, negligible)
    for k in range(top + 1):
        if other[k] > 0:
            target, share = result[k:], other[k]
            for i in range(len(masses)):
                target[i] += share * masses[i]


@inner
def _with_innovation(step: Step, lowest: int, masses: np.ndarray, negligible: float) -> Masses:
    signed, floor = step.law.operator == SIGNED, int(step.law.floor)
    top = max(extent(step.first, negligible), extent(step.second, negligible))
    result = np.zeros(len(masses) + top)
    for part in range(2):
        weight = math.exp(step.log_second if part else step.log_first)
        if signed and part:  # subtracting is adding, with the values in reverse order
            lowest, masses = _trimmed(lowest, result, negligible)
            masses = masses[::-1].copy()
            result, weight = np.zeros(len(masses) + top), 1.0
        if weight > 0:
            _add_sum(result, masses, step.second if part else step.first, weight, floor, top, negligible)
    if signed:
        lowest, result = lowest - top, result[::-1].copy()
    return _trimmed(lowest, result, negligible)


@compiled
def advance(rule: Rule, start: int, stop: int, lowest: int, masses: np.ndarray, negligible: float) -> Masses:
    """The law at position `stop`, from the law at position `start`."""
    for t in range(start + 1, stop + 1):
        step = prepare(law_at(rule, t, lowest))
        lowest, masses = _thinned(rule, t, lowest, masses, negligible)
        lowest, masses = _with_innovation(step, lowest, masses, negligible)
    return lowest, masses


@compiled
def log_joint(rule: Rule, t: int, lowest: int, masses: np.ndarray, y: int) -> np.ndarray:
    """ln P(X[t - 1] = x, X[t] = y), for each x of the law at position t - 1."""
    result = np.empty(len(masses))
    step = prepare(law_at(rule, t, lowest))
    for i in range(len(masses)):
        law = law_at(rule, t, lowest + i)
        if law.alpha != step.law.alpha:
            step = prepare(law)
        result[i] = math.log(masses[i]) + log_step(step, lowest + i, y) if masses[i] > 0 else -np.inf
    return result
