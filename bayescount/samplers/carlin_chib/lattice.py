"""Exact draws of a partition from among candidates, by dynamic programming, and then of its regimes.

Each link is a segment at each delay, and segment `link * delays + delay` is that one.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import inner
from bayescount.linalg import solve_transposed
from bayescount.samplers.carlin_chib.candidates import Candidates
from bayescount.samplers.carlin_chib.evidence import RIDGE, ConjugatePrior, Segments, evidence
from bayescount.samplers.carlin_chib.structure import Partition, Regimes, Regression
from bayescount.samplers.draws import choose, log_sum

_BATCH_VALUES = 60_000  # Gram entries in one batch: it should stay in the processor's cache


class Lattice(NamedTuple):
    """The posterior under normal noise, given that the cuts are among the candidates."""

    links: Candidates
    segments: Segments
    scores: np.ndarray  # regime by segment: the log evidence. One row serves regimes that are alike
    totals: np.ndarray  # [delay, j, node]: the log total over all ways for the first j regimes to end there


@inner
def weigh(
    prior: ConjugatePrior, regression: Regression, links: Candidates, inverse_temperature: float
) -> Lattice:
    """With the evidence raised to an `inverse_temperature`, it serves another noise law as a reversible proposal."""
    sums, low, high, power = segments = running_sums(regression, links, prior.alpha)
    scores, batch = np.empty((len(prior.log_weights), len(low))), 1 + _BATCH_VALUES // prior.gram.size
    for first in range(0, len(low), batch):
        part = slice(first, first + batch)
        marginal = evidence(prior, Segments(sums, low[part], high[part], power[part])).marginal
        for s in range(marginal.shape[1]):
            log_gamma = math.lgamma(power[first + s])
            for j in range(len(marginal)):
                scores[j, first + s] = inverse_temperature * (log_gamma + marginal[j, s])
    return Lattice(links, segments, scores, sum_paths(links, scores))


@inner
def running_sums(regression: Regression, links: Candidates, alpha: float) -> Segments:
    (rows, weights, bins), nodes = regression, links.nodes
    width, delays = rows.shape[1], len(bins)
    sums, below = np.zeros((len(nodes) * delays, width, width)), np.zeros(len(nodes) * delays)
    node_above = np.empty(nodes[-1], np.int64)
    for node in range(1, len(nodes)):
        for b in range(nodes[node - 1], nodes[node]):
            node_above[b] = node
    for d in range(delays):
        for t in range(len(rows)):
            at = node_above[bins[d, t]] * delays + d
            below[at] += weights[t] > 0
            for i in range(width):
                weighted = weights[t] * rows[t, i]
                for j in range(i + 1):
                    sums[at, i, j] += weighted * rows[t, j]
    for at in range(delays, len(sums)):
        below[at] += below[at - delays]
        for i in range(width):
            for j in range(i + 1):
                sums[at, i, j] += sums[at - delays, i, j]
    for at in range(delays, len(sums)):  # rounding must not leave a difference of two sums indefinite
        for i in range(width):
            sums[at, i, i] += RIDGE * (at // delays) * sums[-1, i, i]
    count = len(links.low) * delays
    low, high, power = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count)
    for node in range(len(nodes)):
        for at in range(links.starts[node] * delays, links.starts[node + 1] * delays):
            low[at], high[at] = links.low[at // delays] * delays + at % delays, node * delays + at % delays
            power[at] = alpha + (below[high[at]] - below[low[at]]) / 2
    return Segments(sums, low, high, power)


@inner
def sum_paths(links: Candidates, scores: np.ndarray) -> np.ndarray:
    (delays, regimes), nodes = links.log_prior.shape, len(links.nodes)
    totals, ways = np.empty((delays, regimes + 1, nodes)), np.empty(nodes)
    for d in range(delays):
        for node in range(nodes):
            totals[d, 0, node] = -np.inf if node else 0.0
        for j in range(regimes):
            kind = j if len(scores) > 1 else 0
            for node in range(nodes - 1 if j == regimes - 1 else 0, nodes):  # the last ends only at the end
                first, count = links.starts[node], links.starts[node + 1] - links.starts[node]
                for i in range(count):
                    ways[i] = totals[d, j, links.low[first + i]] + scores[kind, (first + i) * delays + d]
                totals[d, j + 1, node] = log_sum(ways[:count]) + links.log_weights[node]
    return totals


@inner
def draw_path(rng: np.random.Generator, lattice: Lattice) -> tuple[Partition, np.ndarray]:
    """A partition, and the segments between its bounds."""
    links, _, scores, totals = lattice
    delays, most = links.log_prior.shape
    ends, ways = np.empty(delays * most), np.empty(len(links.nodes))
    for i in range(len(ends)):
        ends[i] = links.log_prior[i // most, i % most] + totals[i // most, i % most + 1, -1]
    end = choose(ends, rng.random())
    if not ends[end] > -np.inf:
        raise FloatingPointError("No partition has a finite evidence.")
    d, node, regimes = end // most, len(links.nodes) - 1, end % most + 1
    bounds, path = np.empty(regimes + 1, np.int64), np.empty(regimes, np.int64)
    for j in range(regimes - 1, -1, -1):
        first, count = links.starts[node], links.starts[node + 1] - links.starts[node]
        kind = j if len(scores) > 1 else 0
        for i in range(count):
            ways[i] = totals[d, j, links.low[first + i]] + scores[kind, (first + i) * delays + d]
        link = first + choose(ways[:count], rng.random())
        path[j], bounds[j + 1], node = link * delays + d, links.nodes[node], links.low[link]
    bounds[0] = 0
    return Partition(d, bounds), path


@inner
def path_of(lattice: Lattice, partition: Partition) -> np.ndarray:
    """The segments of a partition whose cuts are among the candidates."""
    (nodes, _, low, starts, log_prior), (delay, bounds) = lattice.links, partition
    path, j = np.empty(len(bounds) - 1, np.int64), 0
    for node in range(1, len(nodes)):
        if nodes[node] == bounds[j + 1]:
            for link in range(starts[node], starts[node + 1]):
                if nodes[low[link]] == bounds[j]:
                    path[j] = link * len(log_prior) + delay
            j += 1
    return path


@inner
def score(lattice: Lattice, path: np.ndarray) -> float:
    total = 0.0
    for j in range(len(path)):
        total += lattice.scores[j if len(lattice.scores) > 1 else 0, path[j]]
    return total


@inner
def along(segments: Segments, path: np.ndarray) -> Segments:
    low, high, power = np.empty(len(path), np.int64), np.empty(len(path), np.int64), np.empty(len(path))
    for j in range(len(path)):
        low[j], high[j], power[j] = segments.low[path[j]], segments.high[path[j]], segments.power[path[j]]
    return Segments(segments.sums, low, high, power)


@inner
def draw_regimes(rng: np.random.Generator, prior: ConjugatePrior, segments: Segments) -> Regimes:
    """The order, the variance and the coefficients of each segment's regime, jointly."""
    _, by_order, scale, factor = evidence(prior, segments)
    (orders, count), width = by_order.shape, len(factor) - 1
    sizes, coefficients, variance = np.empty(count, np.int64), np.empty((count, width)), np.empty(count)
    scores = np.empty(orders)
    for j in range(count):
        for k in range(orders):
            scores[k] = by_order[k, j] + prior.log_weights[j if len(prior.log_weights) > 1 else 0, k]
        order = choose(scores, rng.random())
        sizes[j] = width - orders + 1 + order
        variance[j] = scale[order, j] / rng.standard_gamma(segments.power[j])
        for k in range(width):
            whitened = factor[-1, k, j] + math.sqrt(variance[j]) * rng.standard_normal()
            coefficients[j, k] = whitened if k < sizes[j] else 0.0
        solve_transposed(factor[:, :, j], coefficients[j, : sizes[j]])
    return Regimes(sizes, coefficients, variance)
