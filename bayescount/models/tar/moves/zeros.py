"""The hurdle's logistic regression, given the completed series."""

import numpy as np
from scipy.special import expit

from bayescount.models.tar.laws.hurdle import Hurdle
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.moves.completed import CompletedData

_TAIL = 8.0  # the proposal's degrees of freedom
_TRIES = 8


class ZeroChance:
    """The logit at time t is `after_zero[t]`, or else `after_value[t] + slope * x[t-1]`, times the coefficients."""

    def __init__(self, problem: Problem, hurdle: Hurdle) -> None:
        def columns(previous: float) -> np.ndarray:
            return hurdle.logit(np.eye(len(hurdle.prior_sd)), np.array(previous), hurdle.season[:, None])

        self._prior_sd, self.after_zero = hurdle.prior_sd, columns(hurdle.zero)
        low, high = (hurdle.zero + hurdle.sd * step for step in (1, 2))
        self.slope = (columns(high) - columns(low))[0] * problem.scale / hurdle.sd
        self.after_value = columns(low) - self.slope * problem.scaled(low)
        # The proposal is a fixed function of the observed values: their normal approximation, with heavier tails.
        x = problem.scaled(problem.x)
        times = problem.start + np.flatnonzero(~np.isnan(x[problem.start :] + x[problem.start - 1 : -1]))
        design, zeros = self._regression(x, times, problem.scaled(hurdle.zero))
        self._mode = np.zeros(len(self.slope))
        for _ in range(30):
            chance = expit(design @ self._mode)
            curvature = design.T * chance * (1 - chance) @ design + np.diag(self._prior_sd**-2.0)
            step = np.linalg.solve(curvature, design.T @ (zeros - chance) - self._mode / self._prior_sd**2)
            self._mode += step / max(1.0, np.abs(step).max())
        self._lower = np.linalg.cholesky(curvature)
        self._spread = np.linalg.inv(self._lower)

    def _regression(self, x: np.ndarray, times: np.ndarray, zero: float) -> tuple[np.ndarray, np.ndarray]:
        previous = x[times - 1, None]
        after_value = self.after_value[times] + previous * self.slope
        return np.where(previous == zero, self.after_zero[times], after_value), x[times] == zero

    def propose(self, rng: np.random.Generator, count: int) -> np.ndarray:
        stretch = np.sqrt(_TAIL / rng.chisquare(_TAIL, (count, 1)))
        return self._mode + stretch * rng.standard_normal((count, len(self._mode))) @ self._spread

    def update(self, rng: np.random.Generator, data: CompletedData, coefficients: np.ndarray) -> np.ndarray:
        """A choice among the present coefficients and a few proposals, by their importance weights."""
        design, zeros = self._regression(data.x, data.times, data.zero)
        tries = self.propose(rng, _TRIES)
        tries[0] = coefficients
        against = tries @ design.T * (1 - 2 * zeros)
        scores = -np.sum(np.maximum(against, 0) + np.log1p(np.exp(-np.abs(against))), axis=1)
        scores -= np.sum((tries / self._prior_sd) ** 2, axis=1) / 2
        distances = np.sum(((tries - self._mode) @ self._lower) ** 2, axis=1)
        scores += (_TAIL + len(coefficients)) / 2 * np.log1p(distances / _TAIL)
        return tries[np.argmax(scores + rng.gumbel(size=_TRIES))]
