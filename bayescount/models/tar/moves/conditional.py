"""Moves given the coefficients, under the noise law itself: no scale-mixture weight holds them back."""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.models.tar.laws.noise import (
    GAMMA,
    NORMAL,
    Noise,
    log_kernel,
    log_likelihood,
    log_variance_ridge,
)
from bayescount.models.tar.laws.regression import RegimePrior
from bayescount.samplers.carlin_chib.structure import Partition, Regimes, Regression
from bayescount.samplers.draws import choose, slice_shift
from bayescount.samplers.metropolis import log_prior

_LEAST_EXCESS = 1e-4  # ties can drive the shape to its floor, where the densities are no longer numbers


class ConditionalPrior(NamedTuple):
    reach: np.ndarray  # that of the grid; empty if the thresholds are fixed
    excess: tuple[float, float, float]  # the prior of the shape less its floor, as `log_prior` takes it
    floor: float
    regime: RegimePrior  # the variances move with the shape


@inner
def _residual(rows: np.ndarray, t: int, coefficients: np.ndarray, regime: int) -> float:
    residual = rows[t, -1]
    for k in range(coefficients.shape[1]):
        residual -= coefficients[regime, k] * rows[t, k]
    return residual


@compiled
def standardized_residuals(
    regression: Regression, partition: Partition, regimes: Regimes
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's standardized residual and regime."""
    (rows, _, bins), (delay, bounds), (_, coefficients, variance) = regression, partition, regimes
    e, regime = np.zeros(len(rows)), np.zeros(len(rows), np.int64)
    for t in range(len(rows)):
        j = 0
        for k in range(1, len(bounds) - 1):
            j += bins[delay, t] >= bounds[k]
        e[t], regime[t] = _residual(rows, t, coefficients, j) / math.sqrt(variance[j]), j
    return e, regime


@inner
def _shift_cuts(
    rng: np.random.Generator,
    regression: Regression,
    partition: Partition,
    regimes: Regimes,
    noise: Noise,
    reach: np.ndarray,
) -> None:
    """Redraw each threshold over all the cells between its neighbours."""
    (rows, weights, bins), (delay, bounds), (_, coefficients, variance) = regression, partition, regimes
    for j in range(len(bounds) - 2):
        low, high = bounds[j], bounds[j + 2]
        # Two running sums, not one of differences: a row can be impossible in either regime.
        sides = np.zeros((2, high - low + 1))
        for side in range(2):
            inverse, log_sigma = variance[j + side] ** -0.5, 0.5 * math.log(variance[j + side])
            for t in range(len(rows)):
                if low <= bins[delay, t] < high and weights[t] > 0:
                    e = inverse * _residual(rows, t, coefficients, j + side)
                    sides[side, bins[delay, t] - low + 1 - side] += log_kernel(noise, e) - log_sigma
        scores = np.zeros(high - low)
        for i in range(1, high - low):
            sides[0, i] += sides[0, i - 1]
            sides[1, high - low - 1 - i] += sides[1, high - low - i]
        for i in range(high - low):
            allowed = low + i >= reach[low] and reach[low + i] <= high
            scores[i] = sides[0, i] + sides[1, i] if allowed else -np.inf
        chosen = choose(scores, rng.random())
        if scores[chosen] > -np.inf:  # rounding can leave the present state just outside the support
            bounds[j + 1] = low + chosen


@inner
def _shape_log_density(shift: float, arguments: tuple) -> float:
    """At log(shape - floor) + shift, with each log variance moved along the law's ridge."""
    e, (sizes, coefficients, variance), old, (_, excess, floor, prior), lean = arguments
    u = math.log(old.shape - floor) + shift
    noise = Noise(old.code, floor + math.exp(u))
    if not _LEAST_EXCESS < noise.shape - floor < 1e12:
        return -np.inf
    total = log_prior(excess[0], excess[1], excess[2], u)
    log_ratio = log_variance_ridge(noise, lean) - log_variance_ridge(old, lean)
    for j in range(len(variance)):
        moved, squares = variance[j] * math.exp(log_ratio), 0.0
        for k in range(sizes[j]):
            value = coefficients[j, k]
            if k == 0 and prior.positive:
                value -= math.sqrt(moved * noise.shape)
                if value < 0:
                    return -np.inf
            squares += prior.precision[k] * (value - prior.mean[k]) ** 2.0
        total -= (prior.alpha + 0.5 * sizes[j]) * log_ratio + (prior.beta + 0.5 * squares) / moved
    return total + log_likelihood(noise, e, math.exp(-0.5 * log_ratio)) - 0.5 * len(e) * log_ratio


@compiled
def update_cuts_and_shape(
    rng: np.random.Generator,
    regression: Regression,
    partition: Partition,
    regimes: Regimes,
    noise: Noise,
    prior: ConditionalPrior,
) -> float:
    """Shift each threshold, then make a slice move of the shape together with all the variances.

    The bounds and the variances change in place, and the result is the new shape.
    """
    if len(prior.reach):
        _shift_cuts(rng, regression, partition, regimes, noise, prior.reach)
    if noise.code == NORMAL:
        return noise.shape
    e, count = standardized_residuals(regression, partition, regimes)[0], 0
    for t in range(len(e)):
        e[count] = e[t]
        count += regression.weights[t] > 0
    for move in range(1 + (noise.code == GAMMA)):
        lean = rng.random() if move else 1.0
        line = e[:count], regimes, noise, prior, lean
        shift = slice_shift(_shape_log_density, line, min(3.0, 25 / math.sqrt(count)), rng)
        new = Noise(noise.code, prior.floor + (noise.shape - prior.floor) * math.exp(shift))
        noise, ratio = new, math.exp(log_variance_ridge(new, lean) - log_variance_ridge(noise, lean))
        for j in range(len(regimes.variance)):
            regimes.variance[j] *= ratio
        for t in range(count):
            e[t] *= ratio**-0.5
    return noise.shape
