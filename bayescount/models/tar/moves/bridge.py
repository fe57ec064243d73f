"""Given the regimes and the scale-mixture weights, the gaps in x are jointly normal, with a banded precision.

The band is as wide as the number of gaps within the longest lag, so a seasonal lag costs little.
"""

import math

import numpy as np

from bayescount.jit import compiled
from bayescount.models.tar.laws.noise import draw_precisions
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.moves.completed import CompletedData
from bayescount.models.tar.moves.state import State


class Bridge:
    """An *entry* is one gap's part in one row's residual. Two entries in the same row make a term of the precision."""

    def __init__(self, problem: Problem) -> None:
        gaps = problem.inner_gaps
        times = gaps[:, None] + np.append(0, problem.lags)
        gap, place = np.nonzero((times >= problem.start) & (times < problem.stop))
        row = times[gap, place] - problem.start
        column = np.where(place > 0, problem.fixed_columns + place - 1, -1)  # -1 is the response
        self._entries = np.column_stack([row, gap, column])[np.lexsort((gap, row))]
        row, gap, _ = self._entries.T
        self._shape = len(gaps), (gap - gap[row.searchsorted(row)]).max(initial=0) + 1
        self._early = gaps[gaps < problem.start]
        mean, sd = problem.first_values[self._early].T
        self._first_mean, self._first_precision = problem.scaled(mean), (problem.scale / sd) ** 2

    def draw(
        self, rng: np.random.Generator, data: CompletedData, state: State
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The step from the gaps' values to their mean, a draw about zero, and each row's regime."""
        (e, regime), (_, coefficients, variance) = data.residuals(state), state.regimes
        band, step = np.zeros(self._shape), np.zeros(self._shape[0])
        if early := len(self._early):
            band[:early, 0] = self._first_precision
            step[:early] = self._first_precision * (self._first_mean - data.x[self._early])
        rows = e, regime, draw_precisions(rng, state.noise, e)
        _add_rows(band, step, self._entries, rows, coefficients, variance)
        deviate = rng.standard_normal(len(step))
        if not _solve(band, step, deviate):
            # An explosive equation over a long run can leave no correct digit: the gaps then stay.
            step[:] = np.nan
        return step, deviate, regime


@compiled
def _add_rows(
    band: np.ndarray,
    gradient: np.ndarray,
    entries: np.ndarray,
    rows: tuple[np.ndarray, np.ndarray, np.ndarray],
    coefficients: np.ndarray,
    variance: np.ndarray,
) -> None:
    """`band[i, k]` is the precision between gaps i and i + k."""
    (e, regime, precision), slopes = rows, np.zeros(len(entries))
    for i in range(len(entries)):
        row, gap, column = entries[i, 0], entries[i, 1], entries[i, 2]
        slopes[i] = (1.0 if column < 0 else -coefficients[regime[row], column]) / math.sqrt(
            variance[regime[row]]
        )
        gradient[gap] -= precision[row] * slopes[i] * e[row]
        for k in range(i, -1, -1):
            if entries[k, 0] != row:
                break
            band[entries[k, 1], gap - entries[k, 1]] += precision[row] * slopes[i] * slopes[k]


@compiled
def _solve(band: np.ndarray, gradient: np.ndarray, normals: np.ndarray) -> bool:
    """In place, for the precision LL': L, (LL')^-1 `gradient`, and L'^-1 `normals`. False if there is no such L."""
    count, width = band.shape
    for i in range(count):
        if not band[i, 0] > 0:
            return False
        pivot, reach = math.sqrt(band[i, 0]), min(width, count - i)
        gradient[i] /= pivot
        for k in range(reach):
            band[i, k] /= pivot
        for k in range(1, reach):
            gradient[i + k] -= band[i, k] * gradient[i]
            for m in range(k, reach):
                band[i + k, m - k] -= band[i, k] * band[i, m]
    for i in range(count - 1, -1, -1):
        for k in range(1, min(width, count - i)):
            gradient[i] -= band[i, k] * gradient[i + k]
            normals[i] -= band[i, k] * normals[i + k]
        gradient[i] /= band[i, 0]
        normals[i] /= band[i, 0]
    return True
