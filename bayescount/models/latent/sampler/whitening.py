"""A one-to-one map between the latent path and noise that is nearly standard normal given the data.

It joins each value's true, nonlinear transition to the stand-in's message from the later counts:

    x_i = m_i(x_<i) + u_i / sqrt(P_i(x_<i))

Where counts say little, u is the process's own noise (the non-centred form); where they say much, it is the
scaled distance from the log count (the centred form).
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.models.latent.dynamics import transition
from bayescount.models.latent.layout import CONSTANT, LAG, NOISE_MEAN, PRECISION, SHAPE, UPPER, compiled
from bayescount.models.latent.sampler.density import Counts, add_count_terms, add_path_terms
from bayescount.models.latent.sampler.information import StandIn

_LEAST_SKEW = 0.02


class Whitening(NamedTuple):
    stand_in: StandIn
    noise: np.ndarray
    terms: np.ndarray  # each time's log density, with the part of the Jacobian that depends on the path


@compiled
def forward_pass(table: np.ndarray, counts: Counts, path: np.ndarray, work: Whitening, build: bool) -> None:
    """Build `path` from the noise, or else the noise from `path`."""
    terms, plain = work.terms, table[0, 0, SHAPE] == 0  # plain: one normal noise for all regimes
    terms.fill(0.0)
    for k in range(table.shape[0]):
        for j in range(table.shape[1]):
            plain &= table[k, j, PRECISION] == table[k, 0, PRECISION]
    if plain and len(work.stand_in.messages) == 3 and table.shape[1] <= 2:
        _forward_chain(table, path, work, build)
    else:
        _forward_band(table, path, work, build, plain)
    add_path_terms(table, counts, path, terms)
    add_count_terms(table, counts, path, terms)


@compiled
def noise_log_density(work: Whitening) -> float:
    """The true one, after a forward pass."""
    total, variances, terms = 0.0, work.stand_in.factor[0], work.terms
    for t in range(len(terms)):
        total += terms[t]
    for first in range(0, len(variances), 16):  # one logarithm serves many terms of the Jacobian
        product = 1.0
        for i in range(np.uint64(first), np.uint64(min(first + 16, len(variances)))):
            product *= variances[i] if variances[i] else 1.0
        total += 0.5 * math.log(product)
    return total


@compiled
def _forward_band(table: np.ndarray, path: np.ndarray, work: Whitening, build: bool, plain: bool) -> None:
    components, span = table.shape[0], table.shape[2] - LAG - 1
    (held, _, steps, messages, factor), noise, terms = work
    for t in range(len(terms)):
        for k in range(components):
            i = t * components + k
            if held[i]:
                continue
            centre, precision, variance, skew, stretch = (
                steps[k, 0, t],
                steps[k, 2, t],
                factor[0, i],
                0.0,
                1.0,
            )
            if t >= span:
                j, centre = transition(table, k, path, i, components, span)
                if not plain:
                    centre, precision = centre + table[k, j, NOISE_MEAN], table[k, j, PRECISION]
                    variance = 1 / (messages[1, i] + precision)
                    if table[k, j, SHAPE] > 0:  # the noise's own skew, as far as the counts leave it any
                        skew = min(math.sqrt((precision * variance) ** 3 / table[k, j, SHAPE]), 1.5)
            pull, sd = messages[0, i] + precision * centre, math.sqrt(variance)
            for back in range(1, min(span * components, i) + 1):
                pull -= messages[1 + back, i] * path[i - back]
            if build:
                score = noise[i]
                if skew > _LEAST_SKEW:
                    score, stretch = _skewed(score, skew)
                path[i] = pull * variance + sd * score
            else:
                noise[i] = (path[i] - pull * variance) / sd
                if skew > _LEAST_SKEW:
                    noise[i], stretch = _unskewed(noise[i], skew)
            if not plain:
                terms[t] += 0.5 * math.log(stretch**2 * variance / factor[0, i])


@compiled
def _forward_chain(table: np.ndarray, path: np.ndarray, work: Whitening, build: bool) -> None:
    """The same for the default model. Only a few operations wait for the last value, which stays in a register."""
    (held, _, steps, messages, factor), noise, _ = work
    constant, slope, cut = table[0, 0, CONSTANT], table[0, 0, LAG + 1], table[0, 0, UPPER]
    change, count = table[0, -1, LAG + 1] - slope, len(path)
    pulls, precisions, variances = messages[0], steps[0, 2], factor[0]
    if not build:
        noise[0] = steps[0, 0, 0]  # at first, each value's centre
        for t in range(count - 1):
            noise[t + 1] = constant + slope * path[t] + change * max(path[t] - cut, 0.0)
        for t in range(count):
            mean = (pulls[t] + precisions[t] * noise[t]) * variances[t]
            noise[t] = 0.0 if held[t] else (path[t] - mean) / math.sqrt(variances[t])
        return
    for t in range(count):  # at first, each value but for what the last one adds to its centre
        own = (pulls[t] + precisions[t] * (constant if t else steps[0, 0, 0])) * variances[t]
        path[t] = path[t] if held[t] else own + math.sqrt(variances[t]) * noise[t]
    value = path[0]
    for t in range(1, count):
        weight = precisions[t] * variances[t]  # 0 where the value is held
        value = path[t] = path[t] + weight * slope * value + weight * change * max(value - cut, 0.0)


@compiled
def _skewed(normal: float, skew: float) -> tuple[float, float]:
    """Nearly the standardized log-Gamma(1 / skew²) quantile at a normal score, and its derivative."""
    w = skew * (normal - skew / 3) / 3
    z, sd = w + math.sqrt(1 + w * w), math.sqrt(1 + skew * skew / 2)
    return ((1.5 * math.log(z) + 0.75 * (1 - 1 / (z * z))) / skew + skew / 2) / sd, 1 / (z * sd)


@compiled
def _unskewed(score: float, skew: float) -> tuple[float, float]:
    """The inverse of `_skewed`, and the same derivative. Newton's steps in ln z rise to the root."""
    sd = math.sqrt(1 + skew * skew / 2)
    target = (score * sd - skew / 2) * skew
    log_z = target / 3 if target > -1.5 else -0.5 * math.log(1 - target / 0.75)
    for _ in range(50):
        fall = math.exp(-2 * log_z)
        step = (target - 1.5 * log_z - 0.75 * (1 - fall)) / (1.5 * (1 + fall))
        log_z += step
        if abs(step) < 1e-7:  # the error left is about its square
            break
    z = math.exp(log_z)
    return 1.5 * (z - 1 / z) / skew + skew / 3, 1 / (z * sd)
