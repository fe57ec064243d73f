"""The candidates among which a Gibbs move redraws the delay, the number of regimes and the thresholds.

The grid is divided into blocks that cannot hold two thresholds. A block's candidate is the present cut, if it holds
one. Otherwise it may get a random one, which then stands for all the cuts that were left out. The candidates and
the two ends are *nodes*, a segment between two nodes is a *link*, and a partition is a path from end to end.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled
from bayescount.samplers.carlin_chib.structure import Partition, PartitionPrior

_ALL = -1


class Blocks(NamedTuple):
    starts: np.ndarray  # the first cut of each, and then the upper end
    share: float  # the chance that one without a present cut gets a candidate

    @classmethod
    def of(cls, prior: PartitionPrior, count: int) -> "Blocks":
        """Blocks that give about `count` candidates, or every cut if there are no more than that."""
        cells = len(prior.reach) - 1
        starts = [1 if prior.log_probability.shape[1] > 1 else cells + 1]
        while starts[-1] <= cells:
            starts.append(min(prior.reach[starts[-1]], starts[-1] + math.ceil(cells / count)))
        return cls(np.array(starts, np.int64), min(1.0, count / max(1, len(starts) - 1)))


class Candidates(NamedTuple):
    nodes: np.ndarray
    log_weights: np.ndarray  # by node: how many cuts it stands for
    low: np.ndarray  # by link: the node at which it begins
    high: np.ndarray
    starts: np.ndarray  # the links that end at node i are those from starts[i] to starts[i + 1]
    log_prior: np.ndarray  # of a path: delay by number of cuts


def any_partition(
    rng: np.random.Generator, prior: PartitionPrior, partition: Partition, blocks: Blocks
) -> Candidates:
    """Every path, so that one move can cross between structures that differ in several thresholds."""
    links = _links(rng.random(len(blocks.starts)), prior.reach, partition.bounds, blocks, _ALL)
    return Candidates._make((*links, prior.log_probability))


def birth_death_shift(
    rng: np.random.Generator, prior: PartitionPrior, partition: Partition, blocks: Blocks
) -> Candidates:
    """One threshold slot, in use or not, may go to any node or out of use. Few links, so every cut can be a node."""
    slots, cuts = prior.log_probability.shape[1] - 1, len(partition.bounds) - 2
    slot = int(slots * rng.random())
    others = cuts - (slot < cuts)
    chances = np.full(slots + 1, -np.inf)
    chances[others : others + 2] = math.log(slots - others), 0.0  # any idle slot could have been the one
    links = _links(rng.random(len(blocks.starts)), prior.reach, partition.bounds, blocks, slot)
    return Candidates._make((*links, prior.log_probability + chances))


@compiled
def _links(
    uniforms: np.ndarray, reach: np.ndarray, bounds: np.ndarray, blocks: Blocks, slot: int
) -> tuple[np.ndarray, ...]:
    """Unless `slot` is `_ALL`, paths keep the other present cuts, and add at most one between any two of them."""
    (edges, share), room = blocks, len(uniforms) + 1
    nodes, log_weights, kept = np.zeros(room, np.int64), np.zeros(room), np.zeros(room, np.int64)
    count, present = 1, 1
    for i in range(len(edges) - 1):
        size, holds = edges[i + 1] - edges[i], bounds[present] < edges[i + 1]
        if holds or uniforms[i] < share:
            nodes[count] = bounds[present] if holds else edges[i] + int(size * (uniforms[i] / share))
            log_weights[count] = math.log(size / share)
            kept[count] = holds and slot != _ALL and slot != present - 1
            count, present = count + 1, present + holds
    nodes[count], kept[0], kept[count], count = edges[-1], 1, 1, count + 1
    most = count * count // 2 if slot == _ALL else 2 * count
    low, high, starts = np.zeros(most, np.int64), np.zeros(most, np.int64), np.zeros(count + 1, np.int64)
    found, last_kept = 0, 0
    for last in range(1, count):
        for first in range(last_kept, last if slot == _ALL or kept[last] else last_kept + 1):
            if reach[nodes[first]] <= nodes[last]:
                low[found], high[found] = first, last
                found += 1
        starts[last + 1], last_kept = found, last if kept[last] else last_kept
    return nodes[:count], log_weights[:count], low[:found], high[:found], starts
