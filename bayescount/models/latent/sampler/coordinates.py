"""Coordinates in which the posterior is nearly normal, and the proposals made in them.

The data fix the straight line that best matches the spline, and how far the spline bends away from that
line; they say much less of where it bends. A threshold in the tail of the latent values leaves its slope
free, so in the model's own coordinates the posterior is a funnel. Here the level and the first slope stand
for the line, and each bend is measured in its own standard errors.

With one regime of a possible two, the idle slope takes the bend's place. A jump between them then keeps the
line, and changes nothing but the number of regimes: the pseudo-prior of Carlin and Chib, as a change of variables.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.models.latent.layout import (
    REGIMES,
    SLOPE_AT,
    THRESHOLD_AT,
    Layout,
    compiled,
    inlined,
    linear_sum,
    regimes_in,
)
from bayescount.samplers.metropolis import leap

_KNOTS = 48
_PRIOR_PRECISION = 3.0  # about that of a change between two slopes in (-1, 1)
_DEGREES = 7.0  # of the t law that joint proposals leave invariant
# What a hinge max(x - threshold, 0) does over the latent values x; the rows of `Coordinates.hinges`.
_KNOT, _HEIGHT, _TILT, _BEND_SCALE, _ABOVE = range(5)
AXIS, JOINT, MIRROR, SWAP, JUMP = range(5)  # kinds of proposal
_IDLE_SIGMA_SCALE = 0.2  # brings the prior's spread of ln sigma near that of a scaled jump


class Coordinates(NamedTuple):
    centres: np.ndarray  # of each component's latent values
    hinges: np.ndarray  # [component, row, knot]
    idle: tuple[
        float, float
    ]  # an idle slope's centre, and the scale that gives it the range of a doubtful bend
    mean: np.ndarray  # of the posterior, in these coordinates
    root: np.ndarray  # of its covariance
    inverse_root: np.ndarray


def hinge_table(values: np.ndarray, weights: np.ndarray, information: float) -> tuple[float, np.ndarray]:
    """The centre of one component's `values`, and the regression on them of a hinge at each knot.

    `information` is the posterior precision of the line's slope.
    """
    weights = weights / weights.sum()
    centre = weights @ values
    values = values - centre
    variance = weights @ values**2 + 1e-300
    knots = np.linspace(values.min() - 1e-9, values.max() + 1e-9, _KNOTS)
    # A value lies above the knots before its place, so sums over places give every knot's moments.
    places = np.minimum((values - knots[0]) / (knots[1] - knots[0]) + 1, _KNOTS - 1).astype(np.int64)
    above, first, second = (
        np.bincount(places, weights * values**power, _KNOTS + 1)[:0:-1].cumsum()[::-1] for power in range(3)
    )
    height, tilt = first - knots * above, (second - knots * first) / variance
    residual = (second - 2 * knots * first + knots**2 * above - height**2) / variance - tilt**2
    scale = np.sqrt(information * np.maximum(residual, 0) + _PRIOR_PRECISION)
    return centre, np.array([knots + centre, height, tilt, scale, above])


@inlined
def _read(hinges: np.ndarray, k: int, row: int, threshold: float) -> float:
    at = (threshold - hinges[k, _KNOT, 0]) / (hinges[k, _KNOT, 1] - hinges[k, _KNOT, 0])
    at = min(max(at, 0.0), _KNOTS - 1.001)
    value = hinges[k, row, int(at)] + (at - int(at)) * (hinges[k, row, int(at) + 1] - hinges[k, row, int(at)])
    return value + max(hinges[k, _KNOT, 0] - threshold, 0.0) if row == _HEIGHT else value


@compiled
def convert(
    layout: Layout, coordinates: Coordinates, vector: np.ndarray, inward: bool
) -> tuple[np.ndarray, float]:
    """The free vector into the coordinates, or back; and ln |d coordinates / d free|."""
    out, hinges, forms = vector.copy(), coordinates.hinges, layout.forms
    free, height, log_jacobian = vector if inward else out, 0.0, 0.0
    idle = layout.infers and vector[-1] == 1
    for k in range(len(forms)):
        slopes, cuts, regimes = forms[k, SLOPE_AT], forms[k, THRESHOLD_AT], regimes_in(layout, vector, k)
        for j in range(1, regimes):
            cut = vector[cuts + j - 1]
            scale = _read(hinges, k, _BEND_SCALE, cut)
            bend = vector[slopes + j] - vector[slopes + j - 1] if inward else vector[slopes + j] / scale
            out[slopes + j] = bend * scale if inward else bend
            out[slopes] += (bend if inward else -bend) * _read(hinges, k, _TILT, cut)
            height += bend * _read(hinges, k, _HEIGHT, cut)
            log_jacobian += math.log(scale)
        for j in range(1, 1 if inward else regimes):
            out[slopes + j] += out[slopes + j - 1]
        if idle:
            (middle, scale), slope = coordinates.idle, vector[slopes + 1]
            out[slopes + 1] = (slope - middle) * scale if inward else middle + slope / scale
            log_jacobian += math.log(scale)
        height += (coordinates.centres[k] - layout.centre) * linear_sum(layout, free, k)
        if regimes > 1:
            height += free[slopes] * (coordinates.centres[k] - vector[cuts])
    out[0] += (height if inward else -height) / len(forms)
    at = layout.sigma_at
    if layout.sigmas > 1:  # likewise: the mean of ln sigma over time, and its scaled jumps
        k = 0
        while forms[k, REGIMES] < layout.sigmas:
            k += 1
        for j in range(1, layout.sigmas):
            above = 0.0 if idle else _read(hinges, k, _ABOVE, vector[forms[k, THRESHOLD_AT] + j - 1])
            scale = _IDLE_SIGMA_SCALE if idle else math.sqrt(above * (1 - above) + 0.02)
            jump = vector[at + j] - vector[at + j - 1] if inward else vector[at + j] / scale
            out[at + j] = jump * scale if inward else jump
            out[at] += (jump if inward else -jump) * above
            log_jacobian += math.log(scale)
        for j in range(1, 1 if inward else layout.sigmas):
            out[at + j] += out[at + j - 1]
    else:  # the two kinds of noise trade off along an arc in their standard deviations, but an L in logarithms
        out[at] = math.exp(vector[at]) if inward else math.log(vector[at])
        log_jacobian += free[at]
    if layout.drifts:
        at = layout.sigma_at + layout.sigmas
        out[at] = math.exp(0.5 * vector[at]) if inward else 2 * math.log(vector[at])
        log_jacobian += math.log(0.5) + 0.5 * free[at]
    if layout.negbinomial:
        at = layout.weights_at - 1
        out[at] = math.exp(-0.5 * vector[at]) if inward else -2 * math.log(vector[at])
        log_jacobian += math.log(0.5) - 0.5 * free[at]
    return out, log_jacobian


@compiled
def convert_each(layout: Layout, coordinates: Coordinates, frees: np.ndarray) -> np.ndarray:
    points = np.empty(frees.shape)
    for row in range(len(frees)):
        for i, value in enumerate(convert(layout, coordinates, frees[row], np.bool_(True))[0]):
            points[row, i] = value
    return points


@compiled
def propose(
    layout: Layout,
    coordinates: Coordinates,
    point: np.ndarray,
    move: np.ndarray,
    size: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float]:
    """A new point, and the log Hastings ratio. `move` is a kind, its argument, and how many coordinates follow.

    AXIS steps along one coordinate and its regression on the others. JOINT turns through the angle `size` towards
    a fresh draw from a t law (a Crank-Nicolson step). MIRROR reflects the threshold of one component about its
    centre, and SWAP reverses the bend as well. JUMP changes the number of regimes.
    """
    kind, which, count, root, new = move[0], move[1], move[2], coordinates.root, point.copy()
    if kind == AXIS:
        variance = 0.0
        for j in range(which + 1):
            variance += root[which, j] ** 2
        length = size * leap(rng) / math.sqrt(variance)
        new[which] += 0.0 if which < count else length * variance
        for i in range(count):
            for j in range(min(i, which) + 1):
                new[i] += length * root[i, j] * root[which, j]
    elif kind == JOINT:
        white, before, after = np.zeros(count), _DEGREES, _DEGREES
        for i in range(count):
            for j in range(i + 1):
                white[i] += coordinates.inverse_root[i, j] * (point[j] - coordinates.mean[j])
            before += white[i] ** 2
        spread = math.sin(size) * math.sqrt(before / (2 * rng.standard_gamma((_DEGREES + count) / 2)))
        for j in range(count):
            step = (math.cos(size) - 1) * white[j] + spread * rng.standard_normal()
            after += (white[j] + step) ** 2
            for i in range(j, count):
                new[i] += root[i, j] * step
        return new, (_DEGREES + count) / 2 * math.log(after / before)
    elif kind == JUMP:
        new[-1] = 3 - point[-1]
    else:
        cut = layout.forms[which, THRESHOLD_AT]
        new[cut] = 2 * coordinates.centres[which] - point[cut]
        new[layout.forms[which, SLOPE_AT] + 1] *= -1 if kind == SWAP else 1
    return new, 0.0
