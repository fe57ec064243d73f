"""What one chain of the engine carries from move to move. All of it is on the scaled series."""

import numpy as np

from bayescount.models.tar.laws.problem import Problem, interpolated
from bayescount.models.tar.laws.regression import lagged
from bayescount.samplers.carlin_chib.structure import Parameters, Partition

__all__ = ["Completed", "Parameters", "Partition"]


class Completed:
    """The series with their gaps filled, sorted into bins by one candidate threshold in each cell.

    A threshold is uniform within its cell. The cells that are not in use hold a draw from that
    prior as their Carlin-Chib pseudo-prior, which makes every move on thresholds a discrete one.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem = problem
        x = problem.scaled(interpolated(problem.x))
        self.series = np.array([x] if problem.z is None else [x, problem.z])
        self.x, self.z = self.series[0], self.series[-1]  # views, and one and the same when self-exciting
        if problem.z is None:
            unknown = problem.inner_gaps
            self._low, high = problem.scaled(problem.grid.low), problem.scaled(problem.grid.high)
        else:
            unknown = problem.z_gaps
            self.z[unknown] = rng.choice(np.delete(problem.z, unknown), len(unknown))
            self._low, high = problem.grid.low, problem.grid.high
        self._width = high - self._low
        self.offsets = rng.random(problem.grid.size)
        self.bins = np.searchsorted(self._low, self.z)
        # Only an imputed value, or one inside a cell, can change its bin.
        inside = self.bins != np.searchsorted(high, self.z, side="right")
        loose = np.union1d(unknown, np.flatnonzero(inside & problem.infers_thresholds))
        self.loose = np.intersect1d(loose, np.arange(problem.start, problem.stop) - problem.delays[:, None])
        self.refresh()

    def refresh(self) -> None:
        """Follow a change in the imputed values."""
        self.design = lagged(self.x[: self.problem.stop], self.problem.max_order, self.problem.start)
        self.rebin()

    def rebin(self) -> None:
        if len(self.loose):
            self.bins[self.loose] = np.searchsorted(
                self._low + self.offsets * self._width, self.z[self.loose]
            )

    def redraw_candidates(self, partition: Partition, rng: np.random.Generator) -> None:
        used = partition.bounds[1:-1] - 1
        kept = self.offsets[used]
        self.offsets = rng.random(len(self.offsets))
        self.offsets[used] = kept
        self.rebin()

    def thresholds(self, partition: Partition) -> np.ndarray:
        used = partition.bounds[1:-1] - 1
        return self._low[used] + self.offsets[used] * self._width[used]

    def row_bins(self, delay: int) -> np.ndarray:
        """The bin that decides each row of the design."""
        lag = self.problem.delays[delay]
        return self.bins[self.problem.start - lag : self.problem.stop - lag]
