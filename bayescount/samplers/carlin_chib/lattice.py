"""Exact draws of a partition from among candidates, by dynamic programming, and then of its regimes."""

import math

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.linalg import solve_transposed
from bayescount.samplers.carlin_chib.candidates import Candidates
from bayescount.samplers.carlin_chib.evidence import ConjugatePrior, Evidence, evidence
from bayescount.samplers.carlin_chib.structure import Partition, Regimes, Regression
from bayescount.samplers.draws import choose, log_sum

_BATCH_VALUES = 60_000  # Gram entries in one batch: it should stay in the processor's cache
_RIDGE = 1e-14  # of a column's sum of squares: more than rounding can take from a difference of running sums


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
        self._sums = running_sums(*regression, candidates.nodes)
        size, low, high = max(1, _BATCH_VALUES // self._sums[0][0].size), candidates.low, candidates.high
        self._evidence = None if len(low) > size else evidence(self._prior, *self._sums, low, high)
        if self._evidence is None:  # too many links to keep their factors
            batches = (slice(first, first + size) for first in range(0, len(low), size))
            scores = np.concatenate(
                [evidence(self._prior, *self._sums, low[i], high[i]).marginal for i in batches]
            )
        else:
            scores = self._evidence.marginal
        self._scores = inverse_temperature * scores
        self._totals = _forward(candidates, self._scores)

    def _draw_path(self, rng: np.random.Generator) -> tuple[Partition, np.ndarray]:
        uniforms = rng.random(self._totals.shape[1])
        delay, bounds, path = _backward(uniforms, self._candidates, self._scores, self._totals)
        return Partition(delay, bounds), path

    def draw(self, rng: np.random.Generator) -> tuple[Partition, Regimes]:
        """A partition, and then each regime's order, variance and coefficients, jointly."""
        (partition, path), found = self._draw_path(rng), self._evidence
        if found is None:
            found = evidence(
                self._prior, *self._sums, self._candidates.low[path], self._candidates.high[path]
            )
            path = np.arange(len(path))
        return partition, Regimes(*_draw_regimes(rng, found, partition.delay, path))

    def propose(self, rng: np.random.Generator, present: Partition) -> tuple[Partition, float]:
        """A partition, and the log of its tempered evidence over that of `present`."""
        (proposal, path), links = self._draw_path(rng), self._candidates
        nodes = links.nodes.searchsorted(present.bounds)
        firsts = links.starts[nodes[1:]]  # the links into a node come from neighbouring nodes, in turn
        return proposal, self._total(proposal, path) - self._total(
            present, firsts + nodes[:-1] - links.low[firsts]
        )

    def _total(self, partition: Partition, path: np.ndarray) -> float:
        each = self._scores[path, partition.delay]
        return float(each.sum() if each.shape[1] == 1 else each.trace())


def draw_regimes(
    rng: np.random.Generator, prior: ConjugatePrior, regression: Regression, partition: Partition
) -> Regimes:
    """Given the partition."""
    path = np.arange(len(partition.bounds) - 1)
    found = evidence(prior, *running_sums(*regression, partition.bounds), path, path + 1)
    return Regimes(*_draw_regimes(rng, found, partition.delay, path))


@compiled
def running_sums(
    rows: np.ndarray, weights: np.ndarray, bins: np.ndarray, nodes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Node by delay: the lower triangle of the weighted Gram matrix of the rows below it, and their number."""
    width, count = rows.shape[1], len(nodes)
    sums, counts = np.zeros((count, len(bins), width, width)), np.zeros((count, len(bins)))
    node_above = np.zeros(nodes[-1], np.int64)
    for node in range(1, count):
        for b in range(nodes[node - 1], nodes[node]):
            node_above[b] = node
    for d in range(len(bins)):
        for t in range(len(rows)):
            node = node_above[bins[d, t]]
            counts[node, d] += weights[t] > 0
            for i in range(width):
                weighted = weights[t] * rows[t, i]
                for j in range(i + 1):
                    sums[node, d, i, j] += weighted * rows[t, j]
        for node in range(1, count):
            counts[node, d] += counts[node - 1, d]
            for i in range(width):
                for j in range(i + 1):
                    sums[node, d, i, j] += sums[node - 1, d, i, j]
        for node in range(1, count):
            for i in range(width):
                sums[node, d, i, i] += _RIDGE * node * sums[-1, d, i, i]
    return sums, counts


@inner
def _ways_in(
    links: Candidates, scores: np.ndarray, totals: np.ndarray, delay: int, regime: int, node: int
) -> np.ndarray:
    """The log weight of each link by which `regime` can end at `node`."""
    first, kind = links.starts[node], min(regime, scores.shape[2] - 1)
    ways = np.zeros(links.starts[node + 1] - first)
    for i in range(len(ways)):
        ways[i] = totals[delay, regime, links.low[first + i]] + scores[first + i, delay, kind]
    return ways


@compiled
def _forward(links: Candidates, scores: np.ndarray) -> np.ndarray:
    """Entry [delay, j, node]: the log total over all ways for the first j regimes to end at that node."""
    regimes = links.log_prior.shape[1]
    totals = np.zeros((scores.shape[1], regimes + 1, len(links.nodes)))
    for d in range(len(totals)):
        for node in range(1, len(links.nodes)):
            totals[d, 0, node] = -np.inf
        for j in range(regimes):
            for node in range(len(links.nodes)):
                ways = _ways_in(links, scores, totals, d, j, node)
                totals[d, j + 1, node] = log_sum(ways) + links.log_weights[node]
    return totals


@compiled
def _backward(
    uniforms: np.ndarray, links: Candidates, scores: np.ndarray, totals: np.ndarray
) -> tuple[int, np.ndarray, np.ndarray]:
    """The delay, the bounds, and the links between them."""
    most, ends = links.log_prior.shape[1], np.zeros(links.log_prior.size)
    for i in range(len(ends)):
        ends[i] = links.log_prior[i // most, i % most] + totals[i // most, i % most + 1, -1]
    end = choose(ends, uniforms[0])
    if not ends[end] > -np.inf:
        raise FloatingPointError("No partition has a finite evidence.")
    delay, node, count = end // most, len(links.nodes) - 1, end % most + 1
    bounds, path = np.zeros(count + 1, np.int64), np.zeros(count, np.int64)
    for j in range(count - 1, -1, -1):
        path[j] = links.starts[node] + choose(
            _ways_in(links, scores, totals, delay, j, node), uniforms[j + 1]
        )
        bounds[j + 1], node = links.nodes[node], links.low[path[j]]
    return delay, bounds, path


@compiled
def _draw_regimes(
    rng: np.random.Generator, found: Evidence, delay: int, path: np.ndarray
) -> tuple[np.ndarray, ...]:
    count, kinds, orders = len(path), found.by_order.shape[2], found.by_order.shape[3]
    width = found.factor.shape[-1] - 1
    sizes, coefficients, variance = np.zeros(count, np.int64), np.zeros((count, width)), np.zeros(count)
    for j in range(count):
        order = choose(found.by_order[path[j], delay, min(j, kinds - 1)], rng.random())
        sizes[j] = width - orders + 1 + order
        variance[j] = found.scale[path[j], delay, order] / rng.standard_gamma(found.power[path[j], delay])
        for k in range(sizes[j]):
            coefficients[j, k] = (
                found.factor[path[j], delay, -1, k] + math.sqrt(variance[j]) * rng.standard_normal()
            )
        solve_transposed(found.factor[path[j], delay], coefficients[j, : sizes[j]])
    return sizes, coefficients, variance
