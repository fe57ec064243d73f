"""Moves given the coefficients, under the noise law itself: no scale-mixture weight holds them back."""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import inner
from bayescount.models.tar.laws.noise import (
    GAMMA,
    NORMAL,
    STUDENT,
    Noise,
    draw_precision,
    log_kernel_ratio,
    log_likelihood,
    log_variance_ridge,
)
from bayescount.models.tar.laws.regression import RegimePrior
from bayescount.samplers.carlin_chib.structure import Partition, Regimes, Regression
from bayescount.samplers.draws import choose, slice_shift
from bayescount.samplers.metropolis import leap, log_prior

_LEAST_EXCESS = 1e-4  # ties can drive the shape to its floor, where the densities are no longer numbers
_VARIANCE_STEPS = 2


class ConditionalPrior(NamedTuple):
    reach: np.ndarray  # that of the grid; empty if the thresholds are fixed
    excess: tuple[float, float, float]  # the prior of the shape less its floor, as `log_prior` takes it
    floor: float
    regime: RegimePrior  # the variances move with the shape


@inner
def standardized_residuals(
    regression: Regression, partition: Partition, regimes: Regimes
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's standardized residual and regime."""
    (rows, _, bins), (delay, bounds), (_, coefficients, variance) = regression, partition, regimes
    e, regime = np.empty(len(rows)), np.empty(len(rows), np.int64)
    for t in range(len(rows)):
        j, residual = 0, rows[t, -1]
        for k in range(1, len(bounds) - 1):
            j += bins[delay, t] >= bounds[k]
        for k in range(coefficients.shape[1]):
            residual -= coefficients[j, k] * rows[t, k]
        e[t], regime[t] = residual / math.sqrt(variance[j]), j
    return e, regime


@inner
def mixture_weights(
    rng: np.random.Generator, regression: Regression, partition: Partition, regimes: Regimes, noise: Noise
) -> np.ndarray:
    """The rows' weights, each times a draw of the precision under which its noise is normal."""
    weights = standardized_residuals(regression, partition, regimes)[0]
    for t in range(len(weights)):
        weights[t] = regression.weights[t] * draw_precision(rng, noise, weights[t])
    return weights


@inner
def _sorted_rows(
    regression: Regression, partition: Partition, regimes: Regimes
) -> tuple[np.ndarray, np.ndarray]:
    """The standardized residuals under every regime, in the order of the rows' bins; and where each bin begins."""
    (rows, weights, bins), (delay, bounds), (sizes, coefficients, variance) = regression, partition, regimes
    starts, inverse_sd = np.empty(bounds[-1] + 2, np.int64), np.empty(len(sizes))
    for b in range(len(starts)):
        starts[b] = 0
    for j in range(len(sizes)):
        inverse_sd[j] = 1 / math.sqrt(variance[j])
    for t in range(len(rows)):
        starts[bins[delay, t] + 2] += weights[t] > 0
    for b in range(2, len(starts)):
        starts[b] += starts[b - 1]
    e = np.empty((len(sizes), starts[-1]))
    for t in range(len(rows)):
        if weights[t] > 0:
            at = starts[bins[delay, t] + 1]
            starts[bins[delay, t] + 1] += 1
            for j in range(len(sizes)):
                residual = rows[t, -1]
                for k in range(sizes[j]):
                    residual -= coefficients[j, k] * rows[t, k]
                e[j, at] = residual * inverse_sd[j]
    return e, starts


@inner
def _shift_cuts(
    rng: np.random.Generator,
    e: np.ndarray,
    starts: np.ndarray,
    bounds: np.ndarray,
    variance: np.ndarray,
    noise: Noise,
    reach: np.ndarray,
) -> None:
    """Redraw each threshold over all the cells between its neighbours."""
    for j in range(len(bounds) - 2):
        first, stop = reach[bounds[j]], bounds[j + 1]
        while stop < bounds[j + 2] and reach[stop] <= bounds[j + 2]:
            stop += 1
        # Outward from the present cut, where every row is possible: a row can be impossible in the other regime.
        scores, present = np.empty(stop - first), bounds[j + 1]
        scores[present - first] = 0.0
        for way in range(-1, 2, 2):
            leaves, joins, total = j + (way > 0), j + (way < 0), 0.0
            log_ratio = 0.5 * math.log(variance[leaves] / variance[joins])
            for cut in range(present + way, stop if way > 0 else first - 1, way):
                crossed = cut - (way > 0)
                for t in range(starts[crossed], starts[crossed + 1] if total > -np.inf else 0):
                    total += log_kernel_ratio(noise, e[joins, t], e[leaves, t]) + log_ratio
                scores[cut - first] = total if total < np.inf else -np.inf  # rounding left a row just outside
        bounds[j + 1] = first + choose(scores, rng.random())


@inner
def _log_density(
    e: np.ndarray, regimes: Regimes, j: int, noise: Noise, prior: RegimePrior, log_ratio: float
) -> float:
    """Of regime j, whose residuals are `e`, with `log_ratio` added to its log variance."""
    (sizes, coefficients, variance), squares = regimes, 0.0
    moved = variance[j] * math.exp(log_ratio)
    for k in range(sizes[j]):
        value = coefficients[j, k]
        if k == 0 and prior.positive:
            value -= math.sqrt(moved * noise.shape)
            if value < 0:
                return -np.inf
        squares += prior.precision[k] * (value - prior.mean[k]) ** 2.0
    total = -(prior.alpha + 0.5 * (sizes[j] + len(e))) * log_ratio - (prior.beta + 0.5 * squares) / moved
    return total + log_likelihood(noise, e, math.exp(-0.5 * log_ratio))


@inner
def _shape_log_density(shift: float, arguments: tuple) -> float:
    """At log(shape - floor) + shift, with each log variance moved along the law's ridge."""
    e, ends, log_ratios, regimes, old, (_, excess, floor, prior), lean = arguments
    u = math.log(old.shape - floor) + shift
    noise = Noise(old.code, floor + math.exp(u))
    if not _LEAST_EXCESS < noise.shape - floor < 1e12:
        return -np.inf
    total = log_prior(excess[0], excess[1], excess[2], u)
    ridge = log_variance_ridge(noise, lean) - log_variance_ridge(old, lean)
    for j in range(len(log_ratios)):
        total += _log_density(e[j, ends[j] : ends[j + 1]], regimes, j, noise, prior, log_ratios[j] + ridge)
    return total


@inner
def _update_shape(
    rng: np.random.Generator,
    e: np.ndarray,
    ends: np.ndarray,
    regimes: Regimes,
    noise: Noise,
    prior: ConditionalPrior,
) -> float:
    """Regime j has the residuals of `e[j]` from `ends[j]` to `ends[j + 1]`."""
    log_ratios = np.empty(len(e))  # of each variance to the one that `e` is standardized by
    for j in range(len(e)):
        log_ratios[j] = 0.0
        if noise.code != STUDENT:  # given the t's weights, a variance moves half as fast
            continue
        own, height = e[j, ends[j] : ends[j + 1]], -np.inf
        size = 2.3 / math.sqrt(prior.regime.alpha + 0.5 * len(own) * noise.shape / (noise.shape + 3))
        for attempt in range(1 + _VARIANCE_STEPS):  # the first only weighs the present one
            trial = log_ratios[j] + (size * leap(rng) if attempt else 0.0)
            reached = _log_density(own, regimes, j, noise, prior.regime, trial)
            if math.log(1 - rng.random()) < reached - height:
                log_ratios[j], height = trial, reached
    for move in range(1 + (noise.code == GAMMA)):
        lean = rng.random() if move else 1.0
        line = e, ends, log_ratios, regimes, noise, prior, lean
        shift = slice_shift(_shape_log_density, line, min(3.0, 25 / math.sqrt(ends[-1])), rng)
        new = Noise(noise.code, prior.floor + (noise.shape - prior.floor) * math.exp(shift))
        noise, ridge = new, log_variance_ridge(new, lean) - log_variance_ridge(noise, lean)
        for j in range(len(e)):
            log_ratios[j] += ridge
    for j in range(len(e)):
        regimes.variance[j] *= math.exp(log_ratios[j])
    return noise.shape


@inner
def update_cuts_and_shape(
    rng: np.random.Generator,
    regression: Regression,
    partition: Partition,
    regimes: Regimes,
    noise: Noise,
    prior: ConditionalPrior,
) -> float:
    """Shift each threshold; under t noise move each variance; then move the shape together with all the variances.

    The bounds and the variances change in place, and the result is the new shape.
    """
    (e, starts), bounds = _sorted_rows(regression, partition, regimes), partition.bounds
    if len(prior.reach):
        _shift_cuts(rng, e, starts, bounds, regimes.variance, noise, prior.reach)
    if noise.code == NORMAL:
        return noise.shape
    ends = np.empty(len(bounds), np.int64)
    for j in range(len(bounds)):
        ends[j] = starts[bounds[j]]
    return _update_shape(rng, e, ends, regimes, noise, prior)
