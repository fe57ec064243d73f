"""A particle filter for any order and any number of components.

Each particle's noise is proposed near its conditional mode given the new count, so that large counts
do not starve the filter. The proposal is logistic, whose tails cover both noise laws, and is driven
by a randomly shifted lattice, which keeps the likelihood unbiased with less noise than independent draws.
"""

import math

import numpy as np

from bayescount.models.latent.dynamics import (
    InitialLaw,
    count_constant,
    count_kernel,
    draw_noise,
    first_state,
    laplace,
    noise_logpdf,
    transition,
)
from bayescount.models.latent.layout import DISPERSION, LAG, NOISE_MEAN, PRECISION, SHAPE, WEIGHT, compiled

_LOGISTIC_SCALE = 0.58  # for a standard deviation of about 1
_PRIMES = (5.0, 2.0, 3.0, 7.0, 11.0, 13.0, 17.0, 19.0, 23.0)  # their roots generate each component's lattice
MAX_COMPONENTS = len(_PRIMES) - 1  # a drifting level takes the last
_CANDIDATES = 16


@compiled
def first_states(
    table: np.ndarray, start: InitialLaw, particles: int, rng: np.random.Generator
) -> np.ndarray:
    states = np.empty((particles, table.shape[0] * (table.shape[2] - LAG - 1)))
    for p in range(particles):
        for i, value in enumerate(first_state(table, start, rng)):
            states[p, i] = value
    return states


@compiled
def particle_filter(
    table: np.ndarray,
    y: np.ndarray,
    effect: np.ndarray,
    states: np.ndarray,
    kept: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Filter `y` from `states`, one for each particle. `effect` is the terms' part in each log mean.

    Returns ln p(y_t | past) (0 at a gap), `kept` draws of each log mean given the past (time by draw),
    and equally weighted draws of the last state.
    """
    components, dispersion, (particles, size) = table.shape[0], table[0, 0, DISPERSION], states.shape
    stride, span = size + components, size // components
    cloud, spare = np.empty(particles * stride), np.empty(particles * stride)
    for p in range(particles):
        for i in range(size):
            cloud[p * stride + i] = states[p, i]
    regimes = np.empty((particles, components), np.int64)
    means, variances, weights = np.empty(particles), np.empty(particles), np.empty(particles)
    scores, predicted = np.zeros(len(y)), np.zeros((len(y), kept))
    for t in range(len(y)):
        first = second = 0.0
        for p in range(particles):
            mean, variance = effect[t], 0.0
            for k in range(components):
                j, value = transition(table, k, cloud, p * stride + size + k, components, span)
                regimes[p, k], cloud[p * stride + size + k] = j, value
                mean += table[k, j, WEIGHT] * (value + table[k, j, NOISE_MEAN])
                variance += table[k, j, WEIGHT] ** 2 / table[k, j, PRECISION]
            means[p], variances[p], weights[p] = mean, variance, 0.0
            first += (mean - means[0]) / particles
            second += ((mean - means[0]) ** 2 + variance) / particles
        for draw in range(kept):
            p = int((draw + rng.random()) * particles / kept)
            predicted[t, draw] = effect[t]
            for k in range(components):
                noise = draw_noise(table[k, regimes[p, k], SHAPE], table[k, regimes[p, k], PRECISION], rng)
                predicted[t, draw] += table[k, 0, WEIGHT] * (cloud[p * stride + size + k] + noise)
        if math.isnan(y[t]):
            for p in range(particles):
                for k in range(components):
                    j = regimes[p, k]
                    cloud[p * stride + size + k] += draw_noise(
                        table[k, j, SHAPE], table[k, j, PRECISION], rng
                    )
        else:
            mode, gradient, curvature = laplace(y[t], dispersion, means[0] + first, second - first**2)
            for k in range(components):
                u, spacing, share = (
                    rng.random(),
                    (math.sqrt(_PRIMES[k]) - 1) / (1 if k else 2),
                    table[k, 0, WEIGHT],
                )
                for p in range(particles):
                    j = regimes[p, k]
                    variances[p] = max(variances[p] - share**2 / table[k, j, PRECISION], 0.0)
                    damping = share / (
                        1 + curvature * variances[p]
                    )  # later components can still move the sum
                    variance = 1 / (table[k, j, PRECISION] + share * curvature * damping)
                    scale = _LOGISTIC_SCALE * math.sqrt(variance)
                    u = max(u + spacing - math.floor(u + spacing), 1e-16)
                    shift = variance * damping * (gradient + curvature * (mode - means[p]))
                    shift += scale * math.log(u / (1 - u))
                    noise = table[k, j, NOISE_MEAN] + shift
                    cloud[p * stride + size + k] += noise
                    means[p] += share * shift
                    weights[p] += noise_logpdf(table, k, j, noise) + math.log(scale / (u * (1 - u)))
            scores[t] = count_constant(y[t], dispersion)
            for p in range(particles):
                weights[p] += count_kernel(y[t], means[p], dispersion)
        scores[t] += _resample(weights, cloud, spare, components, rng.random())
        cloud, spare = spare, cloud
    return scores, predicted, cloud.reshape(particles, stride)[:, :size]


@compiled
def lengthen(
    tables: np.ndarray, y: np.ndarray, effects: np.ndarray, paths: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Fill each of `paths`, which begins with a state, given the counts `y` that follow.

    Returns log importance weights. Each step keeps one of its particles, and is weighted by their estimate of
    the count's probability.
    """
    components, size = tables.shape[1], paths.shape[1] - len(y) * tables.shape[1]
    log_weights, states = np.zeros(len(tables)), np.empty((_CANDIDATES, size))
    for s in range(len(tables)):
        for t in range(len(y)):
            for p in range(_CANDIDATES):
                for i in range(size):
                    states[p, i] = paths[s, t * components + i]
            score, _, ends = particle_filter(
                tables[s], y[t : t + 1], effects[s, t : t + 1], states, np.int64(0), rng
            )
            log_weights[s] += score[0]
            chosen = int(rng.random() * _CANDIDATES)
            for i in range(size):
                paths[s, (t + 1) * components + i] = ends[chosen, i]
    return log_weights


@compiled
def _resample(weights: np.ndarray, cloud: np.ndarray, out: np.ndarray, dropped: int, offset: float) -> float:
    """Systematic resampling on log `weights`, less each particle's oldest values. Returns ln mean weight."""
    particles, top, total = len(weights), -1e300, 0.0
    stride = len(cloud) // particles
    for p in range(particles):
        top = max(top, weights[p])
    for p in range(particles):
        total += math.exp(weights[p] - top)
        weights[p] = total
    parent = 0
    for p in range(particles):
        while parent < particles - 1 and weights[parent] < (p + offset) * total / particles:
            parent += 1
        for i in range(stride - dropped):
            out[p * stride + i] = cloud[parent * stride + dropped + i]
    return top + math.log(total / particles)
