"""The backward information filter of a linear Gaussian stand-in for the model.

It finds what the present and later counts say of each latent value. The stand-in sets only the speed of mixing:
every move is corrected with the true density.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled_with
from bayescount.models.latent.dynamics import bend, count_slope, delay_of
from bayescount.models.latent.layout import (
    CONSTANT,
    DISPERSION,
    DRIFTS,
    LAG,
    NOISE_MEAN,
    PRECISION,
    UPPER,
    WEIGHT,
    compiled,
)
from bayescount.models.latent.sampler.density import Counts

_UNDIVIDED_STEPS = 8  # the product of so many precisions stays within range
_as_written = compiled_with(fastmath={"contract"})  # reordered, the steps would wait for each other again


class Linearisation(NamedTuple):
    """Where the stand-in is fitted: moments of the posterior, learnt in warm-up."""

    path: np.ndarray  # component by time
    reach: np.ndarray  # 1 / (width of the ramp that smooths a threshold) for each latent value
    log_mean: np.ndarray
    mean: np.ndarray
    overdispersion: float  # 1 / dispersion
    grip: float  # the share of a zero's curvature that is used: far down, its likelihood is flat


class StandIn(NamedTuple):
    """The last axis is that of the latent values, or of the times."""

    held: np.ndarray  # such values keep their place in the path; the others are integrated out
    counts: np.ndarray  # each count's linear term and curvature in the weighted sum of the components
    steps: np.ndarray  # by component: each transition's constant, slope and precision
    messages: np.ndarray  # x_i's quadratic form: its linear term, then its precision with x_i, x_i-1, ...
    factor: (
        np.ndarray
    )  # given its past: x_i's variance, its mean at zero lags, and its precision with x_i-1, ...


def empty_stand_in(times: int, components: int, span: int) -> StandIn:
    banded = (span * components + 2, times * components)
    return StandIn(
        np.zeros(banded[1], bool), *map(np.zeros, [(2, times), (components, 3, times), banded, banded])
    )


@compiled
def release(table: np.ndarray, counts: Counts, held: np.ndarray) -> None:
    """Hold nothing but a drifting level before the first count."""
    held.fill(False)
    for t in range(counts.lead if table[-1, 0, DRIFTS] else 0):
        held[(t + 1) * len(table) - 1] = True


@compiled
def backward_filter(
    table: np.ndarray, counts: Counts, around: Linearisation, path: np.ndarray, stand_in: StandIn
) -> None:
    _linearise_counts(table[0, 0, DISPERSION], counts, around, stand_in.counts)
    for k in range(len(table)):
        _linearise_steps(table, k, counts, around, stand_in.steps[k])
    if len(stand_in.messages) == 3:
        _eliminate_chain(path, stand_in)
    else:
        _eliminate_band(table, path, stand_in)


@compiled
def _linearise_counts(dispersion: float, counts: Counts, around: Linearisation, forms: np.ndarray) -> None:
    y, effect, (_, _, log_means, means, overdispersion, grip) = counts.y, counts.effect, around
    linear, curvatures = forms[0], forms[1]
    for t in range(len(y) if dispersion == np.inf else 0):
        curvature, unseen = means[t] * (grip if y[t] == 0 else 1.0), math.isnan(y[t])
        term = y[t] - means[t] + curvature * (log_means[t] - effect[t])
        linear[t], curvatures[t] = 0.0 if unseen else term, 0.0 if unseen else curvature
    for t in range(0 if dispersion == np.inf else len(y)):
        if not math.isnan(y[t]):
            mean, log_mean = means[t], log_means[t]
            if 1 / dispersion < overdispersion:  # a sharper likelihood draws the mean towards the count
                mean = y[t] + (1 + mean / dispersion) / (1 + mean * overdispersion) * (mean - y[t])
                log_mean = math.log(mean)
            gradient, curvature = count_slope(y[t], mean, dispersion)
            curvatures[t] = curvature * (grip if y[t] == 0 else 1.0)
            linear[t] = gradient + curvatures[t] * (log_mean - effect[t])


@compiled
def _linearise_steps(
    table: np.ndarray, k: int, counts: Counts, around: Linearisation, steps: np.ndarray
) -> None:
    span = table.shape[2] - LAG - 1
    delay = delay_of(table, k, span)
    for t in range(span):
        steps[0, t], steps[1, t], steps[2, t] = counts.start.mean, 0.0, counts.start.sd**-2
    constant, slope, precision = steps[0, span:], steps[1, span:], steps[2, span:]
    usual, reach = around.path[k, span - delay :], around.reach[k, span - delay :]
    constant.fill(table[k, 0, CONSTANT] + table[k, 0, NOISE_MEAN])
    slope.fill(table[k, 0, LAG + delay])
    precision.fill(table[k, 0, PRECISION])
    for j in range(table.shape[1] - 1):
        cut, change = table[k, j, UPPER], bend(table, k, j, span)
        raised = table[k, j + 1, NOISE_MEAN] - table[k, j, NOISE_MEAN]
        sharper = table[k, j + 1, PRECISION] - table[k, j, PRECISION]
        for t in range(len(slope) if cut < np.inf else 0):
            above = max(0.0, min(1.0, 0.5 + (usual[t] - cut) * reach[t]))
            constant[t] += above * (raised + change * (0.5 * (1 - above) / reach[t] - cut))
            slope[t] += above * change
            precision[t] += above * sharper


@compiled
def _eliminate_band(table: np.ndarray, path: np.ndarray, stand_in: StandIn) -> None:
    components, span, (held, forms, steps, messages, factor) = len(table), table.shape[2] - LAG - 1, stand_in
    a = np.zeros(span * components + 1)
    messages.fill(0.0)
    for t in range(forms.shape[1] - 1, -1, -1):
        for k in range(components - 1, -1, -1):
            i, weight, delay = t * components + k, table[k, 0, WEIGHT], delay_of(table, k, span)
            constant, precision, linked = steps[k, 0, t], steps[k, 2, t], min(span * components, i)
            messages[0, i] += weight * forms[0, t]
            for other in range(k + 1):
                messages[1 + k - other, i] += weight * table[other, 0, WEIGHT] * forms[1, t]
            for lag in range(1, span + 1):
                a[lag * components] = steps[k, 1, t] if lag == delay or t < span else table[k, 0, LAG + lag]
            for j in range(1, linked + 1):
                factor[1 + j, i] = messages[1 + j, i] - precision * a[j]
            variance = 0.0 if held[i] else 1 / (messages[1, i] + precision)
            value = path[i] if held[i] else (messages[0, i] + precision * constant) * variance
            factor[0, i], factor[1, i] = variance, value
            for j in range(1, linked + 1):
                link, pull = factor[1 + j, i], precision * a[j]
                messages[0, i - j] -= pull * constant + link * value
                for far in range(j, linked + 1):
                    messages[1 + far - j, i - j] += pull * a[far] - link * factor[1 + far, i] * variance


@_as_written
def _eliminate_chain(path: np.ndarray, stand_in: StandIn) -> None:
    """The same for one component of order 1, where the message stays in registers.

    Its information is carried as `top / bottom`, so that a step need not wait for the last one's division.
    """
    (held, forms, steps, messages, factor), linear, information = stand_in, 0.0, 0.0
    for last in range(len(path) - 1, -1, -_UNDIVIDED_STEPS):
        top, bottom = information, 1.0
        for back in range(min(_UNDIVIDED_STEPS, last + 1)):
            t = np.uint64(last - back)  # unsigned, to spare each index a test of its sign
            constant, slope, precision = steps[0, 0, t], steps[0, 1, t], steps[0, 2, t]
            linear, top, link = linear + forms[0, t], top + forms[1, t] * bottom, -precision * slope
            messages[0, t], messages[1, t], total = linear, top / bottom, top + precision * bottom
            if held[t]:
                variance, base, top, bottom = 0.0, path[t], -link * slope, 1.0
            else:
                variance, top, bottom = bottom / total, -link * slope * top, total
                base = precision * constant * variance
            factor[0, t], factor[1, t], factor[2, t] = variance, base + variance * linear, link
            linear = link * (constant - base) - link * variance * linear
        information = top / bottom
