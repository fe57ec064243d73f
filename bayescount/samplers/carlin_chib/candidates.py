"""The candidates among which one Gibbs move redraws the delay, the number of regimes and all the thresholds.

The grid is divided into blocks that cannot hold two thresholds. A block's candidate is the present cut, if it holds
one. Otherwise it may get a random one, which then stands for all the cuts that were left out. The candidates and
the two ends are *nodes*, a segment between two nodes is a *link*, and a partition is a path from end to end.
"""

import bisect
import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled
from bayescount.samplers.carlin_chib.structure import Partition, PartitionPrior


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
    starts: np.ndarray  # by node: the first link that ends there. Those from nodes 0, 1, ... follow in turn


def draw_candidates(
    rng: np.random.Generator, prior: PartitionPrior, partition: Partition, blocks: Blocks
) -> Candidates:
    return Candidates(*_candidates(rng.random(len(blocks.starts)), prior.reach, partition.bounds, *blocks))


@compiled
def _candidates(
    uniforms: np.ndarray, reach: np.ndarray, bounds: np.ndarray, blocks: np.ndarray, share: float
) -> tuple[np.ndarray, ...]:
    nodes, log_weights = np.zeros(len(blocks) + 1, np.int64), np.zeros(len(blocks) + 1)
    count, present = 1, 1
    for i in range(len(blocks) - 1):
        size, holds = blocks[i + 1] - blocks[i], bounds[present] < blocks[i + 1]
        if holds or uniforms[i] < share:
            nodes[count] = bounds[present] if holds else blocks[i] + int(size * (uniforms[i] / share))
            log_weights[count] = math.log(size / share)
            count, present = count + 1, present + holds
    nodes[count], count = blocks[-1], count + 1
    low, high = np.zeros(count * count // 2, np.int64), np.zeros(count * count // 2, np.int64)
    starts, found = np.zeros(count + 1, np.int64), 0
    for last in range(1, count):
        for first in range(last):
            if reach[nodes[first]] <= nodes[last]:
                low[found], high[found] = first, last
                found += 1
        starts[last + 1] = found
    return nodes[:count], log_weights[:count], low[:found], high[:found], starts


def birth_or_death(
    rng: np.random.Generator, prior: PartitionPrior, partition: Partition
) -> tuple[Partition, float]:
    """A proposal that ignores the data: one threshold slot goes out of use, or comes into use at a random cut.

    With it comes the log ratio that the two partitions' evidence must beat.
    """
    delay, bounds = partition.delay, partition.bounds.tolist()
    cells, slots, cuts = len(prior.reach) - 1, prior.log_probability.shape[1] - 1, len(bounds) - 2
    slot = int(slots * rng.random())
    if slot < cuts:
        del bounds[slot + 1]
    else:
        cut = 1 + int(cells * rng.random())
        at = bisect.bisect(bounds, cut)
        if cut < prior.reach[bounds[at - 1]] or bounds[at] < prior.reach[cut]:
            return partition, 0.0
        bounds.insert(at, cut)
    fewer = min(cuts, len(bounds) - 2)
    log_prior = prior.log_probability[delay]
    birth = log_prior[fewer + 1] - log_prior[fewer] + math.log(cells / (slots - fewer))
    return Partition(delay, np.array(bounds)), birth if slot < cuts else -birth
