"""Where thresholds may lie: cells, and the spacing that keeps every regime populated.

Cells are numbered from 1, and a *cut* is the number of a threshold's cell. With one candidate
threshold in each cell, a value's *bin* is the number of candidates below it. A regime is then a
*segment* of bins, ``low <= bin < high``, between two cuts or the ends, 0 and ``size + 1``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_UNIFORM_CELLS = 100
_TIE = 1e-12  # relative to the largest value: closer neighbours differ by rounding alone


@dataclass(frozen=True, eq=False)
class Grid:
    low: np.ndarray
    high: np.ndarray
    reach: np.ndarray  # reach[cut] is the first cut allowed after it; the upper end is always allowed

    @property
    def size(self) -> int:
        return len(self.low)

    @classmethod
    def between_values(cls, samples: Sequence[np.ndarray], min_size: int) -> "Grid":
        """A cell between each two neighbouring values, so ties never straddle a threshold.

        Each regime must hold `min_size` values of every sample; there is a sample for each delay.
        """
        values = np.unique(np.concatenate(samples))
        low, high = values[:-1], values[1:]
        below = np.array([np.searchsorted(np.sort(sample), low, side="right") for sample in samples])
        above = np.array([[len(sample)] for sample in samples]) - below
        keep = (np.minimum(below, above) >= min_size).all(axis=0)
        keep &= high - low > _TIE * np.abs(values).max(initial=0.0)
        reach = np.max([np.searchsorted(row, row + min_size) for row in below[:, keep]], axis=0) + 1
        return cls(low[keep], high[keep], np.concatenate([[1], reach]))

    @classmethod
    def uniform(cls, lower: float, upper: float, min_share: float) -> "Grid":
        """Equal cells, with thresholds at least `min_share` of them apart."""
        edges = np.linspace(lower, upper, _UNIFORM_CELLS + 1)
        spaced = np.arange(1, _UNIFORM_CELLS + 1) + round(min_share * _UNIFORM_CELLS)
        return cls(edges[:-1], edges[1:], np.concatenate([[1], np.minimum(spaced, _UNIFORM_CELLS + 1)]))

    @classmethod
    def fixed(cls, thresholds: np.ndarray) -> "Grid":
        return cls(thresholds, thresholds, np.arange(1, len(thresholds) + 2))

    def table(self) -> np.ndarray:
        """One array, to be saved."""
        return np.array([np.append(self.low, 0.0), np.append(self.high, 0.0), self.reach])

    @classmethod
    def from_table(cls, table: np.ndarray) -> "Grid":
        return cls(table[0, :-1].copy(), table[1, :-1].copy(), table[2].astype(np.int64))

    def completions(self, most: int) -> np.ndarray:
        """Entry [m, cut]: the number of allowed ways to place m more cuts after `cut`."""
        ways = np.ones((most + 1, self.size + 1))
        for m in range(1, most + 1):
            from_cut = np.append(np.cumsum(ways[m - 1, ::-1])[::-1], 0.0)
            ways[m] = from_cut[self.reach]
        return ways

    def random_cuts(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Uniform over the allowed sets of `count` cuts."""
        ways = self.completions(count)
        cuts = [0]
        for left in reversed(range(count)):
            first = self.reach[cuts[-1]]
            cuts.append(
                first + rng.choice(self.size + 1 - first, p=ways[left, first:] / ways[left, first:].sum())
            )
        return np.array(cuts[1:], dtype=np.int64)

    def random_positions(self, used: int, slots: int, rng: np.random.Generator) -> np.ndarray:
        """The first `used` are in an allowed set of cells, and the rest anywhere."""
        return rng.random(slots) * np.where(np.arange(slots) < used, 1, self.size) + np.pad(
            self.random_cuts(used, rng) - 1, (0, slots - used)
        )

    def values(self, positions: np.ndarray) -> np.ndarray:
        """The thresholds at `positions`: each a cell's number less one, plus the share of the way across it."""
        cells = np.minimum(positions.astype(np.int64), self.size - 1)
        return self.low[cells] + (positions - cells) * (self.high[cells] - self.low[cells])
