"""The candidates among which a Gibbs move redraws the delay, the number of regimes and the thresholds.

The grid is divided into blocks that cannot hold two thresholds. A block's candidate is the present cut, if it holds
one. Otherwise it may get a random one, which then stands for all the cuts that were left out. The candidates and
the two ends are *nodes*, a segment between two nodes is a *link*, and a partition is a path from end to end.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import inner
from bayescount.samplers.carlin_chib.structure import Partition, PartitionPrior

# Which paths a move may take.
ANY = 0  # every one, so that one move can cross between structures that differ in several thresholds
ONE_SLOT = (
    1  # one threshold, in use or not, goes to any node or out of use. Few links, so every cut can be a node
)
PRESENT = 2


class Search(NamedTuple):
    starts: np.ndarray  # the first cut of each block, and then the upper end
    share: float  # the chance that a block without a present cut gets a candidate
    paths: int

    @classmethod
    def of(cls, prior: PartitionPrior, count: int, paths: int) -> "Search":
        """Blocks that give about `count` candidates, or every cut if there are no more than that."""
        cells = len(prior.reach) - 1
        starts = [1 if prior.log_probability.shape[1] > 1 else cells + 1]
        while starts[-1] <= cells:
            starts.append(min(prior.reach[starts[-1]], starts[-1] + math.ceil(cells / count)))
        share = 0.0 if paths == PRESENT else min(1.0, count / max(1, len(starts) - 1))
        return cls(np.array(starts, np.int64), share, paths)


class Candidates(NamedTuple):
    nodes: np.ndarray
    log_weights: np.ndarray  # by node: how many cuts it stands for
    low: np.ndarray  # by link: the node at which it begins
    starts: np.ndarray  # the links that end at node i are those from starts[i] to starts[i + 1]
    log_prior: np.ndarray  # of a path: delay by number of cuts


@inner
def draw_candidates(
    rng: np.random.Generator, prior: PartitionPrior, partition: Partition, search: Search
) -> Candidates:
    """A *kept* node is one that every path must pass. Between two of them `ONE_SLOT` adds at most one cut."""
    (edges, share, paths), (reach, log_probability), (delay, bounds) = search, prior, partition
    delays, slots, cuts = len(log_probability), log_probability.shape[1] - 1, len(bounds) - 2
    slot = int(slots * rng.random()) if paths == ONE_SLOT else cuts
    room = len(edges) + 1
    nodes, log_weights, kept = np.empty(room, np.int64), np.empty(room), np.empty(room, np.int64)
    nodes[0], log_weights[0], count, present = 0, 0.0, 1, 1
    for i in range(len(edges) - 1):
        size, holds, uniform = edges[i + 1] - edges[i], bounds[present] < edges[i + 1], rng.random()
        if holds or uniform < share:
            nodes[count] = bounds[present] if holds else edges[i] + int(size * (uniform / share))
            kept[count] = holds and paths != ANY and slot != present - 1
            log_weights[count] = 0.0 if kept[count] else math.log(size / share)
            count, present = count + 1, present + holds
    nodes[count], log_weights[count], kept[count], count = edges[-1], 0.0, 1, count + 1

    low = np.empty(count * count // 2 if paths == ANY else 2 * count, np.int64)
    starts, found, last_kept = np.empty(count + 1, np.int64), 0, 0
    starts[0] = starts[1] = 0
    for last in range(1, count):
        for first in range(last_kept, last if paths == ANY or kept[last] else last_kept + 1):
            if reach[nodes[first]] <= nodes[last]:
                low[found], found = first, found + 1
        starts[last + 1], last_kept = found, last if kept[last] else last_kept

    log_prior, others = np.empty((delays, slots + 1)), cuts - (slot < cuts)
    for d in range(delays):
        for m in range(slots + 1):
            chance = 1
            if paths == PRESENT:
                chance = d == delay
            elif paths == ONE_SLOT:  # any idle slot could have been the one
                chance = slots - others if m == others else m == others + 1
            log_prior[d, m] = log_probability[d, m] + math.log(chance) if chance else -np.inf
    return Candidates(nodes[:count], log_weights, low[:found], starts, log_prior)
