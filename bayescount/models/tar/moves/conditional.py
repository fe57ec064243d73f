"""Moves given the coefficients, under the noise law itself: no scale-mixture weight holds them back."""

import math

import numpy as np

from bayescount.jit import compiled, inlined
from bayescount.models.tar.laws.noise import log_constant, log_kernel, log_variance_ridge
from bayescount.models.tar.laws.problem import Problem, RegimePrior
from bayescount.models.tar.moves.state import Completed, Parameters, Partition
from bayescount.samplers.draws import choose, slice_shift


@inlined
def _standardized(design: np.ndarray, t: int, coefficients: np.ndarray, j: int, sigma: float) -> float:
    residual = design[t, -1]
    for k in range(coefficients.shape[1]):
        residual -= coefficients[j, k] * design[t, k]
    return residual / sigma


@compiled
def _residuals(
    design: np.ndarray, bins: np.ndarray, bounds: np.ndarray, coefficients: np.ndarray, sigma: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    e, regimes = np.zeros(len(design)), np.zeros(len(design), np.int64)
    for t in range(len(design)):
        j = 0
        for k in range(1, len(bounds) - 1):
            j += bins[t] >= bounds[k]
        e[t], regimes[t] = _standardized(design, t, coefficients, j, sigma[j]), j
    return e, regimes


def residuals(
    completed: Completed, partition: Partition, parameters: Parameters
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's standardized residual and regime."""
    bins = completed.row_bins(partition.delay)
    return _residuals(
        completed.design, bins, partition.bounds, parameters.coefficients, parameters.variance**0.5
    )


@compiled
def _shift_cuts(
    design: np.ndarray,
    bins: np.ndarray,
    bounds: np.ndarray,
    reach: np.ndarray,
    coefficients: np.ndarray,
    sigma: np.ndarray,
    code: int,
    shape: float,
    uniforms: np.ndarray,
) -> None:
    for j in range(len(bounds) - 2):
        low, high = bounds[j], bounds[j + 2]
        # Two running sums, not one of differences: a row can be impossible in either regime.
        below, above = np.zeros(high - low + 1), np.zeros(high - low + 1)
        log_below, log_above = math.log(sigma[j]), math.log(sigma[j + 1])
        for t in range(len(design)):
            if low <= bins[t] < high:
                e = _standardized(design, t, coefficients, j, sigma[j])
                below[bins[t] - low + 1] += log_kernel(code, e, shape) - log_below
                e = _standardized(design, t, coefficients, j + 1, sigma[j + 1])
                above[bins[t] - low] += log_kernel(code, e, shape) - log_above
        for i in range(1, high - low):
            below[i] += below[i - 1]
            above[high - low - 1 - i] += above[high - low - i]
        for i in range(high - low):
            allowed = low + i >= reach[low] and reach[low + i] <= high
            below[i] = below[i] + above[i] if allowed else -np.inf
        bounds[j + 1] = low + choose(below[: high - low], uniforms[j])


def shift_cuts(
    completed: Completed, partition: Partition, parameters: Parameters, shape: float, rng: np.random.Generator
) -> Partition:
    """Redraw each threshold over all the cells between its neighbours."""
    problem, bounds = completed.problem, partition.bounds.copy()
    _shift_cuts(
        completed.design,
        completed.row_bins(partition.delay),
        bounds,
        problem.grid.reach,
        parameters.coefficients,
        parameters.variance**0.5,
        problem.law.code,
        shape,
        rng.random(len(bounds) - 2),
    )
    return Partition(partition.delay, bounds)


def shift_within_cells(
    completed: Completed, partition: Partition, parameters: Parameters, shape: float, rng: np.random.Generator
) -> None:
    """A Metropolis move of each threshold within its cell, which matters when the cell holds a value."""

    def log_likelihood() -> float:
        e, regimes = residuals(completed, partition, parameters)
        return np.sum(
            completed.problem.law.log_density(e, shape) - 0.5 * np.log(parameters.variance)[regimes]
        )

    for cell in partition.bounds[1:-1] - 1:
        old, new = completed.offsets[cell], rng.random()
        bins = completed.bins[completed.loose]
        if not ((bins == cell) | (bins == cell + 1)).any():
            completed.offsets[cell] = new
            continue
        before = log_likelihood()
        completed.offsets[cell] = new
        completed.rebin()
        if not -rng.standard_exponential() < log_likelihood() - before:
            completed.offsets[cell] = old
            completed.rebin()


def shape_prior_terms(problem: Problem) -> np.ndarray:
    """(a, b, mu, p): the prior of u = log(shape - floor) has log density a u - b exp(u) - p (u - mu)^2 / 2."""
    prior = problem.shape_prior
    if prior is None:
        return np.zeros(4)
    if prior.family == "Gamma":
        return np.array([prior["alpha"], prior["beta"], 0.0, 0.0])
    return np.array([0.0, 0.0, prior["mu"], prior["sigma"] ** -2])


@compiled
def _shape_log_density(shift: float, arguments: tuple) -> float:
    """At log(shape - floor) + shift, with each log variance moved along the law's ridge."""
    e, orders, coefficients, variance, prior, terms, code, floor, old, lean = arguments
    u = math.log(old - floor) + shift
    shape = floor + math.exp(u)
    if not floor < shape < 1e12:
        return -np.inf
    total = terms[0] * u - terms[1] * math.exp(u) - 0.5 * terms[3] * (u - terms[2]) ** 2
    log_ratio = log_variance_ridge(code, shape, lean) - log_variance_ridge(code, old, lean)
    for j in range(len(variance)):
        moved, squares = variance[j] * math.exp(log_ratio), 0.0
        for k in range(orders[j] + 1):
            value = coefficients[j, k]
            if k == 0 and prior.positive:
                value -= math.sqrt(moved * shape)
                if value < 0:
                    return -np.inf
            squares += prior.precision[k] * (value - prior.mean[k]) ** 2
        total -= (prior.alpha + 0.5 * (orders[j] + 1)) * log_ratio + (prior.beta + 0.5 * squares) / moved
    shrink = math.exp(-0.5 * log_ratio)
    for t in range(len(e)):
        total += log_kernel(code, e[t] * shrink, shape)
    return total + len(e) * (log_constant(code, shape) - 0.5 * log_ratio)


@compiled
def move_shape(
    e: np.ndarray,
    orders: np.ndarray,
    coefficients: np.ndarray,
    variance: np.ndarray,
    prior: RegimePrior,
    terms: np.ndarray,
    code: int,
    floor: float,
    shape: float,
    lean: float,
    rng: np.random.Generator,
) -> float:
    """A slice move of the shape together with all the variances. `variance` and `e` follow in place."""
    arguments = (e, orders, coefficients, variance, prior, terms, code, floor, shape, lean)
    width = min(3.0, 25 / math.sqrt(len(e)))
    new = floor + (shape - floor) * math.exp(slice_shift(_shape_log_density, arguments, width, rng))
    ratio = math.exp(log_variance_ridge(code, new, lean) - log_variance_ridge(code, shape, lean))
    for j in range(len(variance)):
        variance[j] *= ratio
    for t in range(len(e)):
        e[t] /= math.sqrt(ratio)
    return new
