"""Gibbs moves on the delay, the number of regimes and the thresholds, with all else summed out.

Each is reversible for the prior times the evidence to the power `inverse_temperature`. That is the posterior at
`inverse_temperature` 1 under normal noise; under Gamma noise the moves serve as proposals.
"""

import math

import numpy as np

from bayescount.jit import compiled
from bayescount.samplers.carlin_chib.evidence import Evidence
from bayescount.samplers.carlin_chib.structure import Partition, PartitionPrior
from bayescount.samplers.draws import choose, log_sum

_FEW_CELLS = 32  # so few that each can be a block


def birth_death_shift(
    prior: PartitionPrior,
    evidence: Evidence,
    partition: Partition,
    rng: np.random.Generator,
    inverse_temperature: float = 1.0,
) -> Partition:
    """Lift one threshold slot, in use or not, and redraw it over every cell or "off": birth, death or shift."""
    slots, reach = len(prior.log_set_prior) - 1, prior.reach
    slot = int(slots * rng.random())
    bounds = partition.bounds
    if slot < len(bounds) - 2:
        bounds = np.concatenate([bounds[: slot + 1], bounds[slot + 2 :]])
    # With the number of regimes fixed, a threshold stays between its neighbours, so regimes keep their orders.
    first, last = (0, len(bounds) - 1) if prior.infers_regimes else (slot, slot + 1)
    cuts = np.arange(bounds[first] + 1, bounds[last])
    segment = np.searchsorted(bounds, cuts, side="right") - 1
    allowed = (cuts >= reach[bounds[segment]]) & (reach[cuts] <= bounds[segment + 1])
    cuts, segment = cuts[allowed], segment[allowed]
    low = np.concatenate([bounds[segment], cuts, bounds[:-1]])
    high = np.concatenate([cuts, bounds[segment + 1], bounds[1:]])
    scores = evidence(partition.delay, low, high)
    below, above = (scores[0], scores[0]) if len(scores) == 1 else (scores[slot], scores[slot + 1])
    count, others = len(cuts), len(bounds) - 2
    gain = below[:count] + above[count : 2 * count] - below[2 * count :][segment]
    # Any of the idle slots could have been the one that was switched on.
    off = prior.log_set_prior[others] - prior.log_set_prior[others + 1] + math.log(slots - others)
    chosen = choose(np.append(inverse_temperature * gain, off), rng.random())
    if chosen < count:
        at = segment[chosen] + 1
        bounds = np.concatenate([bounds[:at], cuts[chosen : chosen + 1], bounds[at:]])
    return Partition(partition.delay, bounds)


class Lattice:
    """The exact law of the whole partition when its cuts must come from `cuts`, by dynamic programming."""

    def __init__(
        self,
        prior: PartitionPrior,
        evidence: Evidence,
        cuts: np.ndarray,
        log_weights: np.ndarray,
        inverse_temperature: float = 1.0,
    ) -> None:
        self._nodes = np.concatenate([[0], cuts, [len(prior.reach)]])
        first, second = np.nonzero(prior.reach[self._nodes[:-1], None] <= self._nodes)
        size = len(self._nodes)
        scores = np.array(
            [evidence(d, self._nodes[first], self._nodes[second]) for d in range(len(prior.delay_prior))]
        )
        self._links = np.full((*scores.shape[:2], size, size), -np.inf)
        self._links[:, :, second, first] = (
            inverse_temperature * scores + np.concatenate([[0.0], log_weights, [0.0]])[second]
        )
        self._totals = _forward(self._links, len(prior.log_set_prior))
        self._ends = (
            self._totals[:, :, -1] + prior.log_set_prior + np.log(prior.delay_prior)[:, None]
        ).ravel()

    def draw(self, rng: np.random.Generator) -> Partition:
        regimes = self._totals.shape[1]
        delay, cuts = divmod(choose(self._ends, rng.random()), regimes)
        return Partition(
            delay, self._nodes[_backward(self._links[delay], self._totals[delay], rng.random(cuts))]
        )


@compiled
def _forward(links: np.ndarray, regimes: int) -> np.ndarray:
    """Entry [delay, j, node]: the log total over all ways for regimes 0 to j to end at that node."""
    delays, kinds, size, _ = links.shape
    totals, terms = np.zeros((delays, regimes, size)), np.zeros(size)
    for d in range(delays):
        for node in range(size):
            totals[d, 0, node] = links[d, 0, node, 0]
        for j in range(1, regimes):
            for node in range(size):
                for before in range(node):
                    terms[before] = totals[d, j - 1, before] + links[d, min(j, kinds - 1), node, before]
                totals[d, j, node] = log_sum(terms[:node])
    return totals


@compiled
def _backward(links: np.ndarray, totals: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    kinds, size, _ = links.shape
    path, terms = np.zeros(len(uniforms) + 2, np.int64), np.zeros(size)
    path[-1] = size - 1
    for j in range(len(uniforms), 0, -1):
        node = path[j + 1]
        for before in range(node):
            terms[before] = totals[j - 1, before] + links[min(j, kinds - 1), node, before]
        path[j] = choose(terms[:node], uniforms[j - 1])
    return path


def blocks_of(reach: np.ndarray, count: int) -> np.ndarray:
    """The first cut of each of about `count` blocks, then the upper end. No block can hold two thresholds."""
    widest = 1 if (len(reach) - 1) <= _FEW_CELLS else math.ceil((len(reach) - 1) / count)
    starts = [1]
    while starts[-1] <= (len(reach) - 1):
        starts.append(min(reach[starts[-1]], starts[-1] + widest))
    return np.array(starts)


def redraw(
    prior: PartitionPrior,
    evidence: Evidence,
    partition: Partition,
    blocks: np.ndarray,
    rng: np.random.Generator,
    inverse_temperature: float = 1.0,
) -> Partition:
    """Redraw the delay and all the cuts at once, among the present cuts and a random cut in each other block.

    This crosses between structures that differ in several thresholds, which `birth_death_shift` can do only step by step.
    """
    sizes = blocks[1:] - blocks[:-1]
    cuts = blocks[:-1] + (sizes * rng.random(len(sizes))).astype(np.int64)
    present = partition.bounds[1:-1]
    cuts[np.searchsorted(blocks, present, side="right") - 1] = present
    return Lattice(prior, evidence, cuts, np.log(sizes), inverse_temperature).draw(rng)
