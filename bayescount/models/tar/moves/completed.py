"""A chain's own copy of the data, with every gap filled. Moves on the gaps change it in place."""

import math

import numpy as np

from bayescount.models.tar.laws.noise import log_kernel
from bayescount.models.tar.laws.problem import Problem, interpolated
from bayescount.models.tar.moves.conditional import standardized_residuals
from bayescount.models.tar.moves.state import State
from bayescount.samplers.carlin_chib.structure import Partition, Regression
from bayescount.samplers.regression import ShrinkagePrior

_COVARIATE_TRIES = 8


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
            self._low, self._high = problem.scaled(problem.grid.low), problem.scaled(problem.grid.high)
        else:
            unknown = problem.z_gaps
            self.z[unknown] = rng.choice(np.delete(problem.z, unknown), len(unknown))
            self._low, self._high = problem.grid.low, problem.grid.high
        self.positions = rng.random(problem.grid.size)  # of each cell's candidate, as a share of its width
        self._deciding = self.times - problem.delays[:, None]
        self._lagged = self.times[:, None] - np.append(problem.lags, 0)
        self._bins = np.searchsorted(self._low, self.z)
        # Only an imputed value, or one inside a cell, can change its bin.
        inside = self._bins != np.searchsorted(self._high, self.z, side="right")
        inside &= problem.infers_thresholds
        self.loose = np.intersect1d(np.union1d(unknown, np.flatnonzero(inside)), self._deciding)
        self._moving = bool(len(unknown))  # whether the values that decide regimes can change
        # In one memory layout, so that one compilation serves every model.
        self.shared_columns = np.ascontiguousarray(problem.design.shared[problem.start : problem.stop])
        self.shared_prior = ShrinkagePrior(*map(np.ascontiguousarray, problem.shared_prior))
        self.fixed = np.column_stack([np.ones(len(x)), problem.design.covariates])  # time by column
        self.rows = np.zeros((len(self.times), problem.fixed_columns + len(problem.lags) + 1))
        self.scored, self.bins = np.ones(len(self.times)), self._bins[self._deciding]
        self.choose_covariates(
            rng.integers(problem.design.candidates.shape[1] or 1, size=len(problem.design.gaps))
        )
        self.refresh()
        self.rebin()

    def refresh(self) -> None:
        """Follow a change in the imputed values."""
        self.rows[:, self.fixed.shape[1] :] = self.x[self._lagged]
        if self.problem.hurdle is not None:
            self.scored = 1.0 * (self.rows[:, -1] != self.zero)
        if self._moving:
            self.rebin()

    def rebin(self) -> None:
        if len(self.loose):
            self._bins[self.loose] = self._candidates(slice(None)).searchsorted(self.z[self.loose])
            self.bins = self._bins[self._deciding]

    def choose_covariates(self, choice: np.ndarray) -> None:
        design, self.covariate_choice = self.problem.design, choice
        if len(choice):
            self.fixed[design.gaps, 1:] = design.candidates[np.arange(len(choice)), choice, :-1]
        self.rows[:, : self.fixed.shape[1]] = self.fixed[self.problem.start : self.problem.stop]

    def _candidates(self, cells: np.ndarray | slice) -> np.ndarray:
        return self._low[cells] + self.positions[cells] * (self._high[cells] - self._low[cells])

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
        return standardized_residuals(self.regression(state), state.partition, state.regimes)

    def log_likelihood(self, state: State) -> float:
        """Of the rows that the autoregression scores."""
        e, regime = self.residuals(state)
        each = self.problem.law.log_density(e, state.noise.shape) - np.log(state.regimes.variance)[regime] / 2
        return float(each[self.scored > 0].sum())

    def update_positions(self, rng: np.random.Generator, state: State) -> None:
        """Redraw each cell's candidate from its prior: a Metropolis move where that changes a row's regime."""
        used, values = state.partition.bounds[1:-1] - 1, self.z[self.loose]
        before, old = self.positions, self._candidates(used)
        self.positions = rng.random(len(before))
        new = self._candidates(used)
        cuts, crossed = ((values > old[:, None]) != (values > new[:, None])).nonzero()
        rows = self.loose[crossed] + (self.problem.delays[state.partition.delay] - self.problem.start)
        gains = [0.0] * len(used)
        for j, row in zip(cuts.tolist(), rows.tolist(), strict=True):
            if 0 <= row < len(self.rows) and self.scored[row]:
                leaves, joins = (j + 1, j) if new[j] > old[j] else (j, j + 1)
                gains[j] += self._log_density(state, row, joins) - self._log_density(state, row, leaves)
        for cell, gain in zip(used.tolist(), gains, strict=True):
            if gain and not -rng.standard_exponential() < gain:
                self.positions[cell] = before[cell]
        self.rebin()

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
