"""A one-to-one map between the latent path and noise that is nearly standard normal given the data.

A backward pass through a linear Gaussian stand-in for the model finds what the present and later counts
say of each latent value. The forward pass joins that to the value's true, nonlinear transition:

    x_i = m_i(x_<i) + u_i / sqrt(P_i(x_<i))

Where counts say little, u is the process's own noise (the non-centred form); where they say much, it is the
scaled distance from the log count (the centred form). The stand-in sets only the speed of mixing: every
move is corrected with the true density.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.models.latent.dynamics import (
    count_kernel,
    count_slope,
    delay_of,
    noise_logpdf,
    transition,
)
from bayescount.models.latent.layout import (
    CONSTANT,
    DISPERSION,
    LAG,
    NOISE_MEAN,
    PRECISION,
    SHAPE,
    UPPER,
    WEIGHT,
    compiled,
    inlined,
)

_LEAST_SKEW = 0.02


class Counts(NamedTuple):
    y: np.ndarray  # NaN at gaps, and at the steps before the first count
    peak: np.ndarray  # about the largest `count_kernel` at each time: sums of huge terms would lose digits
    values: np.ndarray  # the distinct counts
    repeats: np.ndarray
    start_mean: float  # of each of the first `span` latent values
    start_sd: float


class Linearisation(NamedTuple):
    """Where the stand-in is fitted: moments of the posterior, learnt in warm-up."""

    path: np.ndarray
    reach: np.ndarray  # 1 / (width of the ramp that smooths a threshold) for each latent value
    log_mean: np.ndarray
    mean: np.ndarray
    overdispersion: float  # 1 / dispersion
    grip: float  # the share of a zero's curvature that is used: far down, its likelihood is flat


@compiled
def backward_filter(
    table: np.ndarray,
    series: Counts,
    near: Linearisation,
    held: np.ndarray,
    path: np.ndarray,
    messages: np.ndarray,
) -> None:
    """Fill ``messages[i]`` with x_i's quadratic form: its linear term, then its precision with x_i, x_i-1, ...

    Times that are `held` keep their values in `path`; the others are integrated out.
    """
    components, span = table.shape[0], table.shape[2] - LAG - 1
    if components == span == 1:  # as constants, these let the compiler remove the inner loops
        _backward_filter(table, series, near, held, path, messages, 1, 1)
    else:
        _backward_filter(table, series, near, held, path, messages, components, span)


@inlined
def _backward_filter(
    table: np.ndarray,
    series: Counts,
    near: Linearisation,
    held: np.ndarray,
    path: np.ndarray,
    messages: np.ndarray,
    components: int,
    span: int,
) -> None:
    band, y, dispersion = span * components, series.y, table[0, 0, DISPERSION]
    row, a = np.empty(band + 1), np.zeros(band + 1)
    messages.fill(0.0)
    for t in range(len(y) - 1, -1, -1):
        if not math.isnan(y[t]):
            mean, log_mean = near.mean[t], near.log_mean[t]
            if 1 / dispersion < near.overdispersion:  # a sharper likelihood draws the mean towards the count
                ratio = (1 + mean / dispersion) / (1 + mean * near.overdispersion)
                mean = y[t] + ratio * (mean - y[t])
                log_mean = math.log(mean)
            gradient, curvature = count_slope(y[t], mean, dispersion)
            curvature *= near.grip if y[t] == 0 else 1.0
            for k in range(components):
                messages[t * components + k, 0] += table[k, 0, WEIGHT] * (gradient + curvature * log_mean)
                for other in range(k + 1):
                    share = table[k, 0, WEIGHT] * table[other, 0, WEIGHT]
                    messages[t * components + k, 1 + k - other] += share * curvature
        for k in range(components - 1, -1, -1):
            i = t * components + k
            if t < span:
                constant, precision = series.start_mean, series.start_sd**-2
                a.fill(0.0)
            else:
                delay = delay_of(table, k, span)
                at, reach = near.path[i - delay * components], near.reach[i - delay * components]
                slope, precision = table[k, 0, LAG + delay], table[k, 0, PRECISION]
                constant = table[k, 0, CONSTANT] + table[k, 0, NOISE_MEAN]
                for j in range(1, table.shape[1]):
                    cut = table[k, j - 1, UPPER]
                    above = min(1.0, 0.5 + (at - cut) * reach)
                    if above > 0:
                        bend = table[k, j, LAG + delay] - table[k, j - 1, LAG + delay]
                        slope += above * bend
                        constant += above * bend * (0.5 * (1 - above) / reach - cut)
                        constant += above * (table[k, j, NOISE_MEAN] - table[k, j - 1, NOISE_MEAN])
                        precision += above * (table[k, j, PRECISION] - table[k, j - 1, PRECISION])
                for lag in range(1, span + 1):
                    a[lag * components] = slope if lag == delay else table[k, 0, LAG + lag]
            linked = min(band, i)
            for j in range(1, linked + 1):
                row[j] = messages[i, 1 + j] - precision * a[j]
            variance = 0.0 if held[t] else 1 / (messages[i, 1] + precision)
            value = path[i] if held[t] else (messages[i, 0] + precision * constant) * variance
            for j in range(1, linked + 1):
                messages[i - j, 0] -= precision * a[j] * constant + row[j] * value
                for far in range(j, linked + 1):
                    messages[i - j, 1 + far - j] += precision * a[j] * a[far] - row[j] * row[far] * variance


@compiled
def forward_pass(
    table: np.ndarray,
    series: Counts,
    messages: np.ndarray,
    path: np.ndarray,
    noise: np.ndarray,
    times: tuple[int, int, int],
    build: bool,
) -> float:
    """Build `path` from `noise`, or else `noise` from `path`, over the times first <= t < free.

    Returns the true log density of the terms at first <= t < last, with the map's Jacobian.
    """
    components, span = table.shape[0], table.shape[2] - LAG - 1
    if components == span == 1:
        return _forward_pass(table, series, messages, path, noise, times, build, 1, 1)
    return _forward_pass(table, series, messages, path, noise, times, build, components, span)


@inlined
def _forward_pass(
    table: np.ndarray,
    series: Counts,
    messages: np.ndarray,
    path: np.ndarray,
    noise: np.ndarray,
    times: tuple[int, int, int],
    build: bool,
    components: int,
    span: int,
) -> float:
    first, free, last = times
    band, y, dispersion = span * components, series.y, table[0, 0, DISPERSION]
    total, jacobian, gamma = 0.0, 1.0, table[0, 0, SHAPE] > 0
    for t in range(first, last):
        log_mean = 0.0
        for k in range(components):
            i = t * components + k
            if t < span:
                j, value, centre, precision = 0, series.start_mean, series.start_mean, series.start_sd**-2
            else:
                j, value = transition(table, k, path, i, components, span)
                centre, precision = value + table[k, j, NOISE_MEAN], table[k, j, PRECISION]
            if t < free:
                pull = messages[i, 0] + precision * centre
                for back in range(1, min(band, i) + 1):
                    pull -= messages[i, 1 + back] * path[i - back]
                variance = 1 / (messages[i, 1] + precision)
                sd = math.sqrt(variance)
                skew, stretch = 0.0, 1.0
                if gamma and t >= span:  # the noise's own skew, as far as the counts leave it any
                    skew = min(math.sqrt((precision * variance) ** 3 / table[k, j, SHAPE]), 1.5)
                if build:
                    score = noise[i]
                    if skew > _LEAST_SKEW:
                        score, stretch = _skewed(score, skew)
                    path[i] = pull * variance + sd * score
                else:
                    noise[i] = (path[i] - pull * variance) / sd
                    if skew > _LEAST_SKEW:
                        noise[i], stretch = _unskewed(noise[i], skew)
                jacobian *= sd * stretch
                if not 1e-200 < jacobian < 1e200:  # one logarithm serves many terms
                    total, jacobian = total + math.log(jacobian), 1.0
            if t < span:
                total -= 0.5 * precision * (path[i] - value) ** 2
            else:
                total += noise_logpdf(table, k, j, path[i] - value)
            log_mean += table[k, 0, WEIGHT] * path[i]
        if not math.isnan(y[t]):
            total += count_kernel(y[t], log_mean, dispersion) - series.peak[t]
    return total + math.log(jacobian)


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
