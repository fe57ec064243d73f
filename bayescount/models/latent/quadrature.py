"""The exact filter for one component of order 1: the latent value is integrated out by quadrature.

    p(y_t | past) = ∫ p(y_t | x) Σ_i w_i p(x | x_i) dx,     (x_i, w_i) the nodes and weights of time t - 1

Each time has its own nodes: Gauss-Legendre panels, laid outwards from the mode until the integrand dies
away, and cut at the thresholds, where it has a kink or a jump. A count of 0 and a count of a million
therefore cost the same.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.models.latent.dynamics import (
    InitialLaw,
    continued,
    count_constant,
    count_kernel,
    laplace,
    resting_state,
    settling_steps,
)
from bayescount.models.latent.layout import (
    CONSTANT,
    DISPERSION,
    LAG,
    NOISE_MEAN,
    NORMALISER,
    PRECISION,
    SHAPE,
    UPPER,
    compiled,
    inlined,
)

_PANEL = 4.0  # a panel's width, in standard deviations of the narrowest factor of the integrand
_MAX_PANELS = 100  # on each side of the mode
_NEGLIGIBLE = 1e-40
# Rows of a mixture: what each node says of the next value.
_CENTRE, _LOG_WEIGHT, _RATE, _SCALE = range(4)


class Quadrature(NamedTuple):
    nodes: np.ndarray  # on (0, 1)
    weights: np.ndarray
    depth: float  # panels stop when the log integrand has fallen this far


def _gauss_legendre(points: int, depth: float) -> Quadrature:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return Quadrature((nodes + 1) / 2, weights / 2, depth)


PRECISE, QUICK = _gauss_legendre(10, 30.0), _gauss_legendre(6, 11.0)


@inlined
def _exp(z: float) -> float:
    """exp(z) for z under about 30, as a polynomial that the compiler can vectorize."""
    z = max(z, -600.0) / 1024
    e = 1 + z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720))))))
    for _ in range(10):
        e *= e
    return e


@compiled
def _mix(
    table: np.ndarray, nodes: np.ndarray, log_weights: np.ndarray, size: int, width: float, out: np.ndarray
) -> tuple:
    """Fill `out` with the predictive mixture. Returns its mean and variance.

    Noise too fine for panels of this `width` would leave a comb of spikes, so it is widened to fill them in.
    That happens only under a 40th of the latent value's own spread, and adds as little to it.
    """
    first = second = 0.0
    origin = nodes[0]
    for i in range(size):
        j = 0
        while nodes[i] > table[0, j, UPPER]:
            j += 1
        centre = table[0, j, CONSTANT] + table[0, j, LAG + 1] * nodes[i]
        shape, precision, normaliser = table[0, j, SHAPE], table[0, j, PRECISION], table[0, j, NORMALISER]
        excess = precision * (table[0, j, LAG + 1] * width / _PANEL) ** 2
        if excess > 1.1:
            shape, precision = shape / excess, precision / excess
            normaliser -= 0.5 * math.log(excess)
            if shape > 0:
                normaliser = shape * (math.log(shape) - 1) - math.lgamma(shape)
        out[_CENTRE, i], out[_LOG_WEIGHT, i] = centre, log_weights[i] + normaliser
        if shape > 0:
            out[_RATE, i], out[_SCALE, i] = shape, math.exp(min(-centre, 700.0))
        else:
            out[_RATE, i] = 0.5 * precision
        weight, mean = _exp(log_weights[i]), centre + table[0, j, NOISE_MEAN] - origin
        first += weight * mean
        second += weight * (mean * mean + 1 / table[0, j, PRECISION])
    return origin + first, second - first * first


@inlined
def _log_predictive(mixture: np.ndarray, size: int, gamma: bool, x: float, terms: np.ndarray) -> float:
    if gamma:
        grown = math.exp(x)
        for i in range(size):
            noise = x - mixture[_CENTRE, i] + 1 - grown * mixture[_SCALE, i]
            terms[i] = mixture[_LOG_WEIGHT, i] + mixture[_RATE, i] * noise
    else:
        for i in range(size):
            terms[i] = mixture[_LOG_WEIGHT, i] - mixture[_RATE, i] * (x - mixture[_CENTRE, i]) ** 2
    total = 0.0
    for i in range(size):
        total += _exp(terms[i])
    if total > 1e-30:
        return math.log(total)
    top, total = -1e300, 0.0  # far in the tail
    for i in range(size):
        top = max(top, terms[i])
    for i in range(size):
        total += _exp(terms[i] - top)
    return top + math.log(total)


@compiled
def _panel_end(table: np.ndarray, start: float, step: float) -> float:
    end = start + step
    for j in range(table.shape[1] - 1):
        if min(start, end) < table[0, j, UPPER] < max(start, end):
            end = table[0, j, UPPER]
    return end


@compiled
def _finest_scale(table: np.ndarray) -> float:
    """How far the latent value moves before the law of the next one changes much."""
    sharpest = 0.0
    for j in range(table.shape[1]):
        sharpest = max(sharpest, max(table[0, j, PRECISION], 2 * table[0, j, SHAPE]))
    steepest = 1.0
    for j in range(table.shape[1]):
        steepest = max(steepest, abs(table[0, j, LAG + 1]))
    return 1 / (math.sqrt(sharpest) * steepest)


@compiled
def _filter(
    table: np.ndarray,
    y: np.ndarray,
    effect: np.ndarray,
    start: np.ndarray,
    log_start: np.ndarray,
    rule: Quadrature,
) -> np.ndarray:
    points, gamma, dispersion = len(rule.nodes), table[0, 0, SHAPE] > 0, table[0, 0, DISPERSION]
    room = max(len(start), 2 * _MAX_PANELS * points)
    nodes, logs, terms, mixture = np.empty(room), np.empty(room), np.empty(room), np.empty((4, room))
    log_rule, finest, scores = np.log(rule.weights), _finest_scale(table), np.zeros(len(y))
    size = len(start)
    mode, variance = _mix(table, start, log_start, size, (start[-1] - start[0]) * points / size, mixture)
    for t in range(len(y)):
        seen, curvature = not math.isnan(y[t]), 0.0
        if seen:
            mode, _, curvature = laplace(y[t], dispersion, mode + effect[t], variance)
            mode -= effect[t]
        spread = 1 / math.sqrt(curvature + 1 / variance)
        # A small count's likelihood is flat on one side and falls as exp(-exp(x)) on the other.
        width = _PANEL * max(min(spread, finest, 0.6 if seen else np.inf), spread / 40)
        used, top = 0, -np.inf
        for side in (1, -1):
            edge = mode
            for _ in range(_MAX_PANELS):
                end = _panel_end(table, edge, side * width)
                log_width, value = math.log(abs(end - edge)), 0.0
                for i in range(points):
                    x = edge + (end - edge) * rule.nodes[i]
                    value = _log_predictive(mixture, size, gamma, x, terms)
                    if seen:
                        value += count_kernel(y[t], x + effect[t], dispersion)
                    top = max(top, value)
                    nodes[used], logs[used] = x, value + log_width + log_rule[i]
                    used += 1
                edge = end
                if not value > top - rule.depth:
                    break
        total = 0.0
        for i in range(used):
            total += _exp(logs[i] - top)
        total = top + math.log(total)
        for i in range(used):
            logs[i] -= total
        if seen:
            scores[t] = total + count_constant(y[t], dispersion)
        size = used
        mode, variance = _mix(table, nodes, logs, size, width, mixture)
    return scores


@compiled
def _stationary(
    table: np.ndarray, low: float, high: float, rule: Quadrature
) -> tuple[np.ndarray, np.ndarray]:
    points, width = len(rule.nodes), max(_PANEL * _finest_scale(table), (high - low) / _MAX_PANELS)
    room = (_MAX_PANELS + table.shape[1] + 1) * points
    nodes, logs, size = np.empty(room), np.empty(room), 0
    while low < high:
        end = _panel_end(table, low, width)
        for i in range(points):
            nodes[size], logs[size] = (
                low + (end - low) * rule.nodes[i],
                math.log((end - low) * rule.weights[i]),
            )
            size += 1
        low = end
    mixture, moves = np.empty((4, size)), np.empty((size, size))
    _mix(table, nodes, np.zeros(size), size, 0.0, mixture)
    for i in range(size):
        for to in range(size):
            noise = nodes[to] - mixture[_CENTRE, i]
            fall = math.exp(noise) - noise - 1 if table[0, 0, SHAPE] > 0 else noise * noise
            moves[i, to] = _exp(max(logs[to] + mixture[_LOG_WEIGHT, i] - mixture[_RATE, i] * fall, -200.0))
    # The Grassmann-Taksar-Heyman elimination never subtracts, so the tails keep their relative accuracy.
    for last in range(size - 1, 0, -1):
        leaving, nearest = 0.0, 0
        for to in range(last):
            leaving += moves[last, to]
        while moves[last, nearest] < _NEGLIGIBLE * leaving:  # a persistent process has a narrow band
            nearest += 1
        for i in range(last):
            share = moves[i, last] = moves[i, last] / leaving
            if share > _NEGLIGIBLE:
                source, target = moves[last, nearest:last], moves[i, nearest:last]
                for to in range(len(source)):
                    target[to] += share * source[to]
    masses = np.zeros(size)
    masses[0] = 1.0
    for to in range(1, size):
        for i in range(to):
            masses[to] += masses[i] * moves[i, to]
    return nodes[:size], masses


def stationary_law(
    table: np.ndarray, rule: Quadrature = PRECISE, further: float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and their probabilities. A trial path shows where to put them."""
    steps = max(2000, 4 * int(settling_steps(table[None], 5000)[0]))
    trial = continued(table[None], resting_state(table)[None], steps, np.random.default_rng(0))
    margin = np.ptp(trial) * rule.depth / 36
    nodes, masses = _stationary(table, trial.min() - margin - further, trial.max() + margin + further, rule)
    return nodes, masses / masses.sum()


def exact_scores(
    table: np.ndarray,
    y: np.ndarray,
    effect: np.ndarray,
    rule: Quadrature = PRECISE,
    start: InitialLaw | None = None,
) -> np.ndarray:
    """ln p(y_t | the counts before it) from `start`, or else from the stationary law; 0 at a gap.

    `effect` is the terms' part in each log mean.
    """
    if start is None:
        nodes, masses = stationary_law(table, rule)
        return _filter(table, y, effect, nodes, np.log(masses + 1e-300), rule)
    reach = math.sqrt(2 * rule.depth)
    panels = int(np.clip(2 * reach * start.sd / (_PANEL * _finest_scale(table)), 4, _MAX_PANELS))
    scores = reach * (2 * (np.arange(panels)[:, None] + rule.nodes).ravel() / panels - 1)
    masses = np.tile(rule.weights, panels) * np.exp(-0.5 * scores**2)
    y, effect = (np.append(np.full(start.steps, np.nan), values) for values in (y, effect))
    return _filter(table, y, effect, start.mean + start.sd * scores, np.log(masses / masses.sum()), rule)[
        start.steps :
    ]


def suits_quadrature(table: np.ndarray) -> bool:
    return table.shape[0] == 1 and table.shape[2] == LAG + 2
