"""A chain's own copy of the data, with every gap filled. Moves on the gaps change it in place."""

import math
from typing import Any

import numpy as np

from bayescount.jit import compiled
from bayescount.models.tar.laws.noise import log_kernel
from bayescount.models.tar.laws.problem import Problem, interpolated
from bayescount.models.tar.moves.conditional import standardized_residuals
from bayescount.models.tar.moves.state import State
from bayescount.samplers.carlin_chib.structure import Partition, Regression
from bayescount.samplers.regression import ShrinkagePrior

_COVARIATE_TRIES = 8
_residuals = compiled(standardized_residuals)


class CompletedData:
    """The scaled series, its covariates, and its rows sorted into bins by one candidate threshold in each cell.

    A threshold is uniform within its cell. The cells that are not in use hold a draw from that
    prior as their Carlin-Chib pseudo-prior, which makes every move on thresholds a discrete one.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.times = problem, np.arange(problem.start, problem.stop)
        self.zero = np.nan if problem.hurdle is None else problem.scaled(problem.hurdle.zero)
        x, early = interpolated(problem.x), problem.x_gaps[problem.x_gaps < problem.start]
        x[early] = problem.first_values[early, 0]
        self.series = np.array([problem.scaled(x)] + ([] if problem.z is None else [problem.z]))
        self.x, self.z = self.series[0], self.series[-1]  # views, and one and the same when self-exciting
        if problem.z is None:
            unknown = problem.inner_gaps
            self._low, high = problem.scaled(problem.grid.low), problem.scaled(problem.grid.high)
        else:
            unknown = problem.z_gaps
            self.z[unknown] = rng.choice(np.delete(problem.z, unknown), len(unknown))
            self._low, high = problem.grid.low, problem.grid.high
        self._width = high - self._low
        self.positions = rng.random(problem.grid.size)  # of each cell's candidate, as a share of its width
        self._deciding = self.times - problem.delays[:, None]
        self._bins = np.searchsorted(self._low, self.z)
        # Only an imputed value, or one inside a cell, can change its bin.
        inside = self._bins != np.searchsorted(high, self.z, side="right")
        inside &= problem.infers_thresholds
        self.loose = np.intersect1d(np.union1d(unknown, np.flatnonzero(inside)), self._deciding)
        self._moving = bool(len(unknown))  # whether the values that decide regimes can change
        # In one memory layout, so that one compilation serves every model.
        self.shared_columns = np.ascontiguousarray(problem.design.shared[problem.start : problem.stop])
        self.shared_prior = ShrinkagePrior(*map(np.ascontiguousarray, problem.shared_prior))
        self.fixed = np.column_stack([np.ones(len(x)), problem.design.covariates])  # time by column
        self.rows = np.zeros((len(self.times), problem.fixed_columns + len(problem.lags) + 1))
        lagged = self.times[:, None] - np.append(problem.lags, 0)
        self.rows[:, problem.fixed_columns :] = self.x[lagged]
        row, column = np.isnan(problem.x)[lagged].nonzero()  # the entries that hold an imputed value
        self._imputed = row * self.rows.shape[1] + problem.fixed_columns + column, lagged[row, column]
        self.scored, self.bins = np.ones(len(self.times)), self._bins[self._deciding]
        self.choose_covariates(
            rng.integers(problem.design.candidates.shape[1] or 1, size=len(problem.design.gaps))
        )
        self.refresh()
        self._locate()

    def refresh(self) -> None:
        """Follow a change in the imputed values."""
        self.rows.put(self._imputed[0], self.x[self._imputed[1]])
        if self.problem.hurdle is not None:
            self.scored = 1.0 * (self.rows[:, -1] != self.zero)
        if self._moving:
            self._locate()

    def _locate(self) -> None:
        """Find the one cell whose candidate can fall on either side of each loose value."""
        self._values = self.z[self.loose]
        self._cells = self._low[1:].searchsorted(self._values)
        self._rebin()

    def _rebin(self) -> None:
        if len(self.loose) and len(self.positions):
            self._bins[self.loose] = self._cells + (self._values > self._candidates(self._cells))
            self.bins = self._bins[self._deciding]

    def choose_covariates(self, choice: np.ndarray) -> None:
        design, self.covariate_choice = self.problem.design, choice
        if len(choice):
            self.fixed[design.gaps, 1:] = design.candidates[np.arange(len(choice)), choice, :-1]
        self.rows[:, : self.fixed.shape[1]] = self.fixed[self.problem.start : self.problem.stop]

    def _candidates(self, cells: Any) -> Any:
        return self._low[cells] + self.positions[cells] * self._width[cells]

    def thresholds(self, partition: Partition) -> np.ndarray:
        return self._candidates(partition.bounds[1:-1] - 1)

    def regression(self, state: State) -> Regression:
        """The regimes' own regression: its response is x less the shared terms, and zeros have no weight."""
        rows = self.rows
        if len(state.shared.effect):
            rows = rows.copy()
            rows[:, -1] -= state.shared.effect
        return Regression(rows, self.scored, self.bins)

    def residuals(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """Each row's standardized residual and regime."""
        return _residuals(self.regression(state), state.partition, state.regimes)

    def log_likelihood(self, state: State) -> float:
        """Of the rows that the autoregression scores."""
        e, regime = self.residuals(state)
        each = self.problem.law.log_density(e, state.noise.shape) - np.log(state.regimes.variance)[regime] / 2
        return float(each[self.scored > 0].sum())

    def update_positions(self, rng: np.random.Generator, state: State) -> None:
        """Redraw each cell's candidate from its prior: a Metropolis move where that changes a row's regime."""
        before, self.positions = self.positions, rng.random(len(self.positions))
        cells, (delay, bounds) = self._cells.tolist(), state.partition
        for j, cut in enumerate(bounds[1:-1].tolist()):
            if (cell := cut - 1) not in cells:
                continue
            gain, new = 0.0, self._candidates(cell)
            for time in self.loose[self._cells == cell].tolist():
                leaves, joins = j + int(self._bins[time] >= cut), j + int(self.z[time] > new)
                row = time + self.problem.delays[delay] - self.problem.start
                if leaves != joins and 0 <= row < len(self.rows) and self.scored[row]:
                    gain += self._log_density(state, row, joins) - self._log_density(state, row, leaves)
            if gain and not -rng.standard_exponential() < gain:
                self.positions[cell] = before[cell]
        self._rebin()

    def _log_density(self, state: State, row: int, regime: int) -> float:
        """Up to the noise law's constant."""
        (_, coefficients, variance), effect = state.regimes, state.shared.effect
        mean = self.rows[row, :-1] @ coefficients[regime] + (effect[row] if len(effect) else 0.0)
        sigma = math.sqrt(variance[regime])
        return log_kernel(state.noise, float(self.rows[row, -1] - mean) / sigma) - math.log(sigma)

    def update_covariates(self, rng: np.random.Generator, state: State) -> None:
        """At each gap, a Gibbs choice among the present candidate and a few random ones."""
        design, (e, regime) = self.problem.design, self.residuals(state)
        gaps = np.arange(len(design.gaps))
        tries = rng.integers(design.candidates.shape[1], size=(len(gaps), _COVARIATE_TRIES))
        tries[:, 0] = self.covariate_choice
        row = np.clip(design.gaps - self.problem.start, 0, len(e) - 1)
        scored = (self.times[row] == design.gaps) & (self.scored[row] > 0)
        slopes = (
            state.regimes.coefficients[:, 1 : self.fixed.shape[1]] / state.regimes.variance[:, None] ** 0.5
        )
        means = np.einsum("gkc,gc->gk", design.candidates[gaps[:, None], tries, :-1], slopes[regime[row]])
        scores = self.problem.law.log_density(e[row, None] + (means[:, :1] - means), state.noise.shape)
        scores = np.where(scored[:, None], scores, 0.0) + rng.gumbel(size=tries.shape)
        self.choose_covariates(tries[gaps, scores.argmax(axis=1)])
