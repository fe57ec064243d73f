"""Exact draws of a partition from among candidates, by dynamic programming, and then of its regimes.

Each link is a segment at each delay, and segment `link * delays + delay` is that one.
"""

import math

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.linalg import solve_transposed
from bayescount.samplers.carlin_chib.candidates import Candidates
from bayescount.samplers.carlin_chib.evidence import (
    RIDGE,
    ConjugatePrior,
    Evidence,
    Segments,
    evidence,
    marginal,
)
from bayescount.samplers.carlin_chib.structure import Partition, Regimes, Regression
from bayescount.samplers.draws import choose, log_sum

_BATCH_VALUES = 60_000  # Gram entries in one batch: it should stay in the processor's cache


class Lattice:
    """The posterior under normal noise, given that the cuts are among the candidates.

    With the evidence raised to an `inverse_temperature`, it serves another noise law as a reversible proposal.
    """

    def __init__(
        self,
        prior: ConjugatePrior,
        regression: Regression,
        candidates: Candidates,
        inverse_temperature: float = 1.0,
    ) -> None:
        self._prior, self._candidates = prior, candidates
        segments = Segments(*running_sums(*regression, candidates.nodes, candidates.low, candidates.high))
        self._segments, size = segments, max(1, _BATCH_VALUES // prior.gram.size)
        self._evidence = None if len(segments.low) > size else evidence(prior, segments)
        if self._evidence is None:  # too many segments to keep their factors
            parts = (segments.part(slice(at, at + size)) for at in range(0, len(segments.low), size))
            self._scores = np.concatenate([self._marginal(evidence(prior, part), part) for part in parts])
        else:
            self._scores = self._marginal(self._evidence, segments)
        if inverse_temperature != 1:
            self._scores *= inverse_temperature
        self._totals = _forward(candidates, self._scores)

    def _marginal(self, found: Evidence, segments: Segments) -> np.ndarray:
        return marginal(found.by_order, segments.counts, self._prior.alpha, self._prior.log_weights)

    def _draw_path(self, rng: np.random.Generator) -> tuple[Partition, np.ndarray]:
        uniforms = rng.random(self._totals.shape[1])
        delay, bounds, path = _backward(uniforms, self._candidates, self._scores, self._totals)
        return Partition(delay, bounds), path

    def draw(self, rng: np.random.Generator) -> tuple[Partition, Regimes]:
        """A partition, and then each regime's order, variance and coefficients, jointly."""
        partition, path = self._draw_path(rng)
        if self._evidence is None:
            return partition, _draw_all(rng, self._prior, self._segments.part(path))
        return partition, _draw_regimes(rng, self._prior, self._segments, self._evidence, path)

    def propose(self, rng: np.random.Generator, present: Partition) -> tuple[Partition, float]:
        """A partition, and the log of its tempered evidence over that of `present`."""
        (proposal, path), links = self._draw_path(rng), self._candidates
        nodes = links.nodes.searchsorted(present.bounds)
        firsts = links.starts[nodes[1:]]  # the links into a node come from neighbouring nodes, in turn
        held = (firsts + nodes[:-1] - links.low[firsts]) * len(self._totals) + present.delay
        return proposal, self._total(path) - self._total(held)

    def _total(self, path: np.ndarray) -> float:
        last = self._scores.shape[1] - 1
        return sum(self._scores.item(segment, min(j, last)) for j, segment in enumerate(path.tolist()))


def draw_regimes(
    rng: np.random.Generator, prior: ConjugatePrior, regression: Regression, partition: Partition
) -> Regimes:
    """Given the partition."""
    (rows, weights, bins), links = regression, np.arange(len(partition.bounds) - 1)
    sums = running_sums(rows, weights, bins[[partition.delay]], partition.bounds, links, links + 1)
    return _draw_all(rng, prior, Segments(*sums))


def _draw_all(rng: np.random.Generator, prior: ConjugatePrior, segments: Segments) -> Regimes:
    return _draw_regimes(rng, prior, segments, evidence(prior, segments), np.arange(len(segments.low)))


def _draw_regimes(
    rng: np.random.Generator, prior: ConjugatePrior, segments: Segments, found: Evidence, path: np.ndarray
) -> Regimes:
    alpha, counts = prior.alpha.item(), segments.counts
    variance = np.array([rng.standard_gamma(alpha + counts.item(at) / 2) for at in path.tolist()])
    coefficients = rng.standard_normal((len(path), len(prior.used) - 1))
    sizes = _to_posterior(*found, prior.log_weights, path, rng.random(len(path)), variance, coefficients)
    return Regimes(sizes, coefficients, variance)


@compiled
def _to_posterior(
    by_order: np.ndarray,
    scale: np.ndarray,
    factor: np.ndarray,
    log_weights: np.ndarray,
    path: np.ndarray,
    uniforms: np.ndarray,
    gammas: np.ndarray,
    normals: np.ndarray,
) -> np.ndarray:
    """Each regime's size, from `uniforms`. In place, `gammas` become the variances and `normals` the coefficients."""
    sizes, scores, width = np.zeros(len(path), np.int64), np.zeros(by_order.shape[1]), normals.shape[1]
    for j in range(len(path)):
        for k in range(len(scores)):
            scores[k] = by_order[path[j], k] + log_weights[min(j, len(log_weights) - 1), k]
        order = choose(scores, uniforms[j])
        sizes[j], gammas[j] = width - len(scores) + 1 + order, scale[path[j], order] / gammas[j]
        for k in range(width):
            whitened = factor[path[j], -1, k] + math.sqrt(gammas[j]) * normals[j, k]
            normals[j, k] = whitened if k < sizes[j] else 0.0
        solve_transposed(factor[path[j]], normals[j, : sizes[j]])
    return sizes


@compiled
def running_sums(
    rows: np.ndarray,
    weights: np.ndarray,
    bins: np.ndarray,
    nodes: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
) -> tuple[np.ndarray, ...]:
    """The `Segments` from node `low[i]` to node `high[i]`, at each delay."""
    width, delays = rows.shape[1], len(bins)
    sums, below = np.zeros((len(nodes) * delays, width, width)), np.zeros(len(nodes) * delays)
    node_above = np.zeros(nodes[-1], np.int64)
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
    count = len(low) * delays
    starts, ends, counts = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros((count, 1))
    for link in range(len(low)):
        for d in range(delays):
            at = link * delays + d
            starts[at], ends[at] = low[link] * delays + d, high[link] * delays + d
            counts[at, 0] = below[ends[at]] - below[starts[at]]
    return sums, starts, ends, counts


@inner
def _ways_in(
    links: Candidates, scores: np.ndarray, totals: np.ndarray, delay: int, regime: int, node: int
) -> np.ndarray:
    """The log weight of each link by which `regime` can end at `node`."""
    first, kind = links.starts[node], min(regime, scores.shape[1] - 1)
    ways = np.zeros(links.starts[node + 1] - first)
    for i in range(len(ways)):
        ways[i] = (
            totals[delay, regime, links.low[first + i]] + scores[(first + i) * len(totals) + delay, kind]
        )
    return ways


@compiled
def _forward(links: Candidates, scores: np.ndarray) -> np.ndarray:
    """Entry [delay, j, node]: the log total over all ways for the first j regimes to end at that node."""
    (delays, regimes), nodes = links.log_prior.shape, len(links.nodes)
    totals = np.zeros((delays, regimes + 1, nodes))
    for d in range(delays):
        for node in range(1, nodes):
            totals[d, 0, node] = -np.inf
        for j in range(regimes):
            for node in range(
                nodes - 1 if j == regimes - 1 else 0, nodes
            ):  # the last can end only at the end
                ways = _ways_in(links, scores, totals, d, j, node)
                totals[d, j + 1, node] = log_sum(ways) + links.log_weights[node]
    return totals


@compiled
def _backward(
    uniforms: np.ndarray, links: Candidates, scores: np.ndarray, totals: np.ndarray
) -> tuple[int, np.ndarray, np.ndarray]:
    """The delay, the bounds, and the segments between them."""
    most, ends = links.log_prior.shape[1], np.zeros(links.log_prior.size)
    for i in range(len(ends)):
        ends[i] = links.log_prior[i // most, i % most] + totals[i // most, i % most + 1, -1]
    end = choose(ends, uniforms[0])
    if not ends[end] > -np.inf:
        raise FloatingPointError("No partition has a finite evidence.")
    delay, node, count = end // most, len(links.nodes) - 1, end % most + 1
    bounds, path = np.zeros(count + 1, np.int64), np.zeros(count, np.int64)
    for j in range(count - 1, -1, -1):
        link = links.starts[node] + choose(_ways_in(links, scores, totals, delay, j, node), uniforms[j + 1])
        path[j], bounds[j + 1], node = link * len(totals) + delay, links.nodes[node], links.low[link]
    return delay, bounds, path
