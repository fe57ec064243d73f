"""Coordinates in which the posterior is nearly normal, and the proposals made in them.

The data fix the straight line that best matches the spline, and how far the spline bends away from that
line; they say much less of where it bends. A threshold in the tail of the latent values leaves its slope
free, so in the model's own coordinates the posterior is a funnel. Here the level and the first slope stand
for the line, and each bend is measured in its own standard errors.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.models.latent.layout import REGIMES, SLOPE_AT, THRESHOLD_AT, Layout, compiled, linear_sum

_KNOTS = 48
_PRIOR_PRECISION = 3.0  # about that of a change between two slopes in (-1, 1)
_DEGREES = 7.0  # of the t law that joint proposals leave invariant
# What a hinge max(x - threshold, 0) does over the latent values x; the rows of `Coordinates.hinges`.
_KNOT, _HEIGHT, _TILT, _BEND_SCALE, _ABOVE = range(5)
AXIS, JOINT, MIRROR, SWAP = range(4)  # kinds of proposal


class Coordinates(NamedTuple):
    centres: np.ndarray  # of each component's latent values
    hinges: np.ndarray  # [component, row, knot]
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
    places = np.searchsorted(knots, values)
    above, first, second = (
        np.bincount(places, weights * values**power, _KNOTS + 1)[:0:-1].cumsum()[::-1] for power in range(3)
    )
    height, tilt = first - knots * above, (second - knots * first) / variance
    residual = (second - 2 * knots * first + knots**2 * above - height**2) / variance - tilt**2
    scale = np.sqrt(information * np.maximum(residual, 0) + _PRIOR_PRECISION)
    return centre, np.array([knots + centre, height, tilt, scale, above])


@compiled
def _read(hinges: np.ndarray, row: int, threshold: float) -> float:
    at = (threshold - hinges[_KNOT, 0]) / (hinges[_KNOT, 1] - hinges[_KNOT, 0])
    at = min(max(at, 0.0), _KNOTS - 1.001)
    value = hinges[row, int(at)] + (at - int(at)) * (hinges[row, int(at) + 1] - hinges[row, int(at)])
    return value + max(hinges[_KNOT, 0] - threshold, 0.0) if row == _HEIGHT else value


@compiled
def convert(
    layout: Layout, coordinates: Coordinates, vector: np.ndarray, inward: bool
) -> tuple[np.ndarray, float]:
    """The free vector into the coordinates, or back; and ln |d coordinates / d free|."""
    out = vector.copy()
    free, drift, log_jacobian = vector if inward else out, 0.0, 0.0
    for k in range(len(layout.forms)):
        slopes, cuts, regimes = (
            layout.forms[k, SLOPE_AT],
            layout.forms[k, THRESHOLD_AT],
            layout.forms[k, REGIMES],
        )
        hinges, centre = coordinates.hinges[k], coordinates.centres[k]
        for j in range(1, regimes):
            cut = vector[cuts + j - 1]
            scale = _read(hinges, _BEND_SCALE, cut)
            bend = vector[slopes + j] - vector[slopes + j - 1] if inward else vector[slopes + j] / scale
            out[slopes + j] = bend * scale if inward else bend
            out[slopes] += (bend if inward else -bend) * _read(hinges, _TILT, cut)
            drift += bend * _read(hinges, _HEIGHT, cut)
            log_jacobian += math.log(scale)
        for j in range(1, 1 if inward else regimes):
            out[slopes + j] += out[slopes + j - 1]
        drift += (centre - layout.centre) * linear_sum(layout, free, k)
        if regimes > 1:
            drift += free[slopes] * (centre - vector[cuts])
    out[0] += (drift if inward else -drift) / len(layout.forms)
    if layout.sigmas > 1:  # likewise: the mean of ln sigma over time, and its scaled jumps
        k, at = 0, layout.sigma_at
        while layout.forms[k, REGIMES] < layout.sigmas:
            k += 1
        for j in range(1, layout.sigmas):
            above = _read(coordinates.hinges[k], _ABOVE, vector[layout.forms[k, THRESHOLD_AT] + j - 1])
            scale = math.sqrt(above * (1 - above) + 0.02)
            jump = vector[at + j] - vector[at + j - 1] if inward else vector[at + j] / scale
            out[at + j] = jump * scale if inward else jump
            out[at] += (jump if inward else -jump) * above
            log_jacobian += math.log(scale)
        for j in range(1, 1 if inward else layout.sigmas):
            out[at + j] += out[at + j - 1]
    # The two kinds of noise trade off along an arc in their standard deviations, but an L in logarithms.
    for at in range(layout.sigma_at + (layout.sigmas if layout.sigmas > 1 else 0), layout.weights_at):
        power = 1.0 if at == layout.sigma_at else -0.5
        out[at] = math.exp(power * vector[at]) if inward else math.log(vector[at]) / power
        log_jacobian += power * free[at] + math.log(abs(power))
    return out, log_jacobian


@compiled
def propose(
    layout: Layout,
    coordinates: Coordinates,
    free: np.ndarray,
    kind: int,
    which: int,
    size: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float]:
    """A new free vector, and the log Hastings ratio.

    AXIS steps along coordinate `which` and its regression on the others. JOINT turns through the angle
    `size` towards a fresh draw from a t law (a Crank-Nicolson step). MIRROR reflects the threshold of
    component `which` about its centre, and SWAP reverses the bend as well.
    """
    point, log_ratio = convert(layout, coordinates, free, np.bool_(True))
    count = len(point)
    if kind in (MIRROR, SWAP):
        cut = layout.forms[which, THRESHOLD_AT]
        point[cut] = 2 * coordinates.centres[which] - point[cut]
        point[layout.forms[which, SLOPE_AT] + 1] *= -1 if kind == SWAP else 1
    else:
        white, step, before, after = np.zeros(count), np.empty(count), _DEGREES, _DEGREES
        if kind == AXIS:
            norm = 0.0
            for i in range(count):
                norm += coordinates.root[which, i] ** 2
            length = size * rng.standard_normal() / math.sqrt(norm)
            for i in range(count):
                step[i] = length * coordinates.root[which, i]
        else:
            for i in range(count):
                for j in range(i + 1):
                    white[i] += coordinates.inverse_root[i, j] * (point[j] - coordinates.mean[j])
                before += white[i] ** 2
            spread = math.sqrt(before / (2 * rng.standard_gamma((_DEGREES + count) / 2)))
            for i in range(count):
                step[i] = (math.cos(size) - 1) * white[i] + math.sin(size) * spread * rng.standard_normal()
                after += (white[i] + step[i]) ** 2
            log_ratio += (_DEGREES + count) / 2 * math.log(after / before)
        for i in range(count):
            for j in range(i + 1):
                point[i] += coordinates.root[i, j] * step[j]
    proposal, log_jacobian = convert(layout, coordinates, point, np.bool_(False))
    return proposal, log_ratio - log_jacobian
