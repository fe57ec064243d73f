"""Given the regimes and the scale-mixture weights, the gaps in x are jointly normal, with a banded precision.

The band is as wide as the number of gaps within the longest lag, so a seasonal lag costs little.
"""

import math

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.models.tar.laws.noise import Noise, draw_precision
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.moves.completed import CompletedData
from bayescount.models.tar.moves.conditional import standardized_residuals
from bayescount.models.tar.moves.state import State
from bayescount.samplers.carlin_chib.structure import Partition, Regimes, Regression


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
        self._width = int((gap - gap[row.searchsorted(row)]).max(initial=0)) + 1
        early = gaps[gaps < problem.start]
        mean, sd = problem.first_values[early].T
        self._first = np.column_stack([problem.scaled(mean), (problem.scale / sd) ** 2])
        self._gaps = gaps

    def draw(
        self, rng: np.random.Generator, data: CompletedData, state: State
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The step from the gaps' values to their mean, a draw about zero, and each row's regime."""
        layout = self._entries, self._width, self._first
        return _draw(rng, data.regression(state), *state[:3], data.x[self._gaps], layout)


@compiled
def _draw(
    rng: np.random.Generator,
    regression: Regression,
    partition: Partition,
    regimes: Regimes,
    noise: Noise,
    values: np.ndarray,
    layout: tuple[np.ndarray, int, np.ndarray],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`band[i, k]` is the precision between gaps i and i + k. `first` holds the early ones' mean and precision."""
    (entries, width, first), (_, coefficients, variance) = layout, regimes
    band, step, deviate = np.zeros((len(values), width)), np.zeros(len(values)), np.zeros(len(values))
    for i in range(len(values)):
        deviate[i] = rng.standard_normal()
        if i < len(first):
            band[i, 0], step[i] = first[i, 1], first[i, 1] * (first[i, 0] - values[i])
    e, regime = standardized_residuals(regression, partition, regimes)
    slopes, precision = np.zeros(len(entries)), 1.0
    for i in range(len(entries)):
        row, gap, column = entries[i, 0], entries[i, 1], entries[i, 2]
        if i == 0 or row != entries[i - 1, 0]:
            precision = draw_precision(rng, noise, e[row])
        slope = 1.0 if column < 0 else -coefficients[regime[row], column]
        slopes[i] = slope / math.sqrt(variance[regime[row]])
        step[gap] -= precision * slopes[i] * e[row]
        for k in range(i, -1, -1):
            if entries[k, 0] != row:
                break
            band[entries[k, 1], gap - entries[k, 1]] += precision * slopes[i] * slopes[k]
    if not _solve(band, step, deviate):
        step[:] = (
            np.nan
        )  # an explosive equation over a long run can leave no correct digit: the gaps then stay
    return step, deviate, regime


@inner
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
