"""Given the regimes and the scale-mixture weights, the gaps in x are jointly normal, with a banded precision.

The band is as wide as the number of gaps within the longest lag, so a seasonal lag costs little.
"""

import numpy as np
from scipy.linalg import lapack

from bayescount.models.tar.laws.noise import draw_precisions
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.moves.completed import CompletedData
from bayescount.models.tar.moves.state import State


class Bridge:
    """An *entry* is one gap's part in one row's residual. Two entries in the same row make a term of the precision."""

    def __init__(self, problem: Problem) -> None:
        gaps = problem.inner_gaps
        times = gaps[:, None] + np.append(0, problem.lags)
        gap, column = np.nonzero((times >= problem.start) & (times < problem.stop))
        row = times[gap, column] - problem.start
        by_row = np.lexsort((gap, row))
        self._gap, self._column, self._row = gap[by_row], column[by_row], row[by_row]
        ranks = 1 + np.arange(len(row)) - self._row.searchsorted(self._row)
        self._later = np.repeat(np.arange(len(row)), ranks)
        self._earlier = self._later - (np.arange(ranks.sum()) - np.repeat(ranks.cumsum() - ranks, ranks))
        below = self._gap[self._later] - self._gap[self._earlier]
        self._shape = len(gaps), below.max(initial=0) + 1
        self._cells = self._gap[self._earlier] * self._shape[1] + below
        self._early = gaps[gaps < problem.start]
        mean, sd = problem.first_values[self._early].T
        self._first_mean, self._first_precision = problem.scaled(mean), (problem.scale / sd) ** 2

    def draw(
        self, rng: np.random.Generator, data: CompletedData, state: State
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The step from the gaps' values to their mean, a draw about zero, and each row's regime."""
        (e, regime), (_, coefficients, variance) = data.residuals(state), state.regimes
        slopes = -coefficients[:, data.fixed.shape[1] - 1 :]
        slopes[:, 0] = 1.0
        entries = (slopes / variance[:, None] ** 0.5)[regime[self._row], self._column]
        weighted = entries * draw_precisions(rng, state.noise, e)[self._row]
        count, width = self._shape
        terms = weighted[self._later] * entries[self._earlier]
        band = np.bincount(self._cells, terms, count * width).astype(float, copy=False).reshape(self._shape)
        gradient = -1.0 * np.bincount(self._gap, weighted * e[self._row], count)
        if early := len(self._early):
            band[:early, 0] += self._first_precision
            gradient[:early] += self._first_precision * (self._first_mean - data.x[self._early])
        lower, failed = lapack.dpbtrf(band.T, lower=1)
        if failed:  # an explosive equation over a long run can leave no correct digit: the gaps then stay
            return np.full(count, np.nan), np.full(count, np.nan), regime
        step = lapack.dpbtrs(lower, gradient, lower=1)[0]
        return step, lapack.dtbtrs(lower, rng.standard_normal(count), uplo="L", trans="T")[0], regime
