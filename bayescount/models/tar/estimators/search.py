"""The classical search for a TAR's structure, by least squares or by Gaussian likelihood."""

from typing import NamedTuple

import numpy as np

from bayescount.errors import DataError
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.regression import eliminate, running_sums, segment_grams

_EXHAUSTIVE = 400  # cuts searched jointly; a finer grid is then searched one threshold at a time
_BATCH = 4096


class Found(NamedTuple):
    delay: int
    bounds: np.ndarray  # as in `laws.grid`
    orders: np.ndarray


class _Costs:
    """The cost of any segment, for one delay."""

    def __init__(self, problem: Problem, design: np.ndarray, bins: np.ndarray) -> None:
        self.sums, self.counts = running_sums(design, np.ones(len(design)), bins, problem.grid.size)
        self.problem, self.penalty = problem, np.log(len(design))

    def by_order(self, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Order by segment: the residual sum of squares, and BIC with the segment's own variance."""
        fixed, width = self.problem.fixed_columns, len(self.problem.prior.mean) + 1
        grams, squares = segment_grams(self.sums, 1e-9 * np.eye(width), low, high), []
        for _ in range(width - 1):
            grams = eliminate(grams)
            squares.append(np.maximum(grams[-1, -1], 1e-12))
        n, squares = self.counts[high] - self.counts[low], squares[fixed - 1 :]
        size = np.arange(fixed + 1, width + 1)[:, None]
        bic = n * np.log(np.array(squares) / np.maximum(n, 1)) + size * self.penalty
        enough = n >= width
        return np.where(enough, squares, np.inf), np.where(enough, bic, np.inf)

    def __call__(self, low: np.ndarray, high: np.ndarray, least_squares: bool) -> np.ndarray:
        """Regime by segment, each at the best order that the regime may have."""
        allowed = self.problem.order_prior[:, :, None] > 0
        parts = [
            np.where(
                allowed, self.by_order(low[i : i + _BATCH], high[i : i + _BATCH])[not least_squares], np.inf
            ).min(axis=1)
            for i in range(0, len(low), _BATCH)
        ]
        return np.concatenate(parts, axis=1)


def search(problem: Problem, design: np.ndarray, bins: np.ndarray, *, least_squares: bool) -> Found:
    """Thresholds by the sum of squares or by the likelihood; the delay, regimes and orders by BIC."""
    best, lowest = None, np.inf
    for delay, row_bins in enumerate(bins):
        costs = _Costs(problem, design, row_bins)
        for bounds in _best_bounds(problem, costs, least_squares):
            bounds = _refined(problem, costs, bounds, least_squares)
            regimes = len(bounds) - 1
            bic = np.where(
                problem.order_prior[:regimes].T > 0, costs.by_order(bounds[:-1], bounds[1:])[1], np.inf
            )
            total = bic.min(axis=0).sum() + (regimes - 1) * costs.penalty
            if total < lowest:
                best, lowest = Found(delay, bounds, bic.argmin(axis=0)), total
    if best is None:
        raise DataError(
            f"Only {len(design)} values have all their lags observed: too few for a classical estimate with "
            f"{design.shape[1]} in each regime. fit() imputes the gaps and uses every value."
        )
    return best


def _best_bounds(problem: Problem, costs: _Costs, least_squares: bool) -> list[np.ndarray]:
    """The cheapest cuts for each allowed number of regimes, by dynamic programming."""
    grid = problem.grid
    nodes = np.unique(np.linspace(0, grid.size + 1, min(grid.size, _EXHAUSTIVE) + 2).round().astype(np.int64))
    first, second = np.nonzero(grid.reach[nodes[:-1], None] <= nodes)
    links = np.full((problem.max_regimes, len(nodes), len(nodes)), np.inf)
    links[:, first, second] = costs(nodes[first], nodes[second], least_squares)
    cheapest, paths, found = links[0, 0], [[0, node] for node in range(len(nodes))], []
    for regime in range(problem.max_regimes):
        if regime:
            totals = cheapest[:, None] + links[regime]
            cheapest = totals.min(axis=0)
            paths = [[*paths[before], node] for node, before in enumerate(totals.argmin(axis=0))]
        if problem.regimes_prior[regime] and np.isfinite(cheapest[-1]):
            found.append(nodes[paths[-1]])
    return found


def _refined(problem: Problem, costs: _Costs, bounds: np.ndarray, least_squares: bool) -> np.ndarray:
    reach, before = problem.grid.reach, np.zeros(0)
    while problem.grid.size > _EXHAUSTIVE and not np.array_equal(bounds, before):
        before, bounds = bounds, bounds.copy()
        for j in range(len(bounds) - 2):
            cuts = np.arange(reach[bounds[j]], bounds[j + 2])
            cuts = cuts[reach[cuts] <= bounds[j + 2]]
            below = costs(np.full_like(cuts, bounds[j]), cuts, least_squares)[j]
            above = costs(cuts, np.full_like(cuts, bounds[j + 2]), least_squares)[j + 1]
            bounds[j + 1] = cuts[np.argmin(below + above)]
    return bounds
