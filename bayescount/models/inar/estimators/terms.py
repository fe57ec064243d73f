"""CLS, MQL and CML for INAR and ThresholdINAR under terms, which tie all the seasons together.

The point is each season's (alpha low, alpha high, ln of the centred lam - floor); then the innovation's second
parameter, as 1 / (1 + value) if it is unbounded; and then the coefficients, none of which is shrunk.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import least_squares
from statsmodels.tools.numdiff import approx_fprime

from bayescount.calculus import hessian, maximise
from bayescount.errors import DataError, whole_number
from bayescount.models.inar import arrivals
from bayescount.models.inar.estimators.common import (
    EDGE,
    Solution,
    best_threshold,
    difference_steps,
    inverse_information,
    on_boundary,
    placed,
    regression,
)
from bayescount.models.inar.estimators.moments import LEAST_VARIANCE, SeasonSteps, extra_by_moments
from bayescount.models.inar.laws.innovations import InnovationLaw, inar
from bayescount.models.inar.laws.schedule import NEVER, Schedule, as_table
from bayescount.models.inar.laws.segments import log_probabilities
from bayescount.terms.design import Terms

_MAX_PARAMETERS = 150  # the curvature costs their square in evaluations of the likelihood
_LARGEST = 15.0  # of a logarithm, and of a coefficient of a standardised column
_LEAST_DISPERSION = 0.01
_ROUNDS = 6

Climb = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, float, bool]]


class TermEstimator:
    def __init__(
        self,
        terms: Terms,
        unrolled: arrivals.Unrolled,
        steps: list[SeasonSteps],
        law: InnovationLaw,
        harmonics: Any,
    ) -> None:
        self.terms, self.unrolled, self.steps, self.law = terms, unrolled, steps, law
        self.extra_at, count, segments = 3 * len(steps), len(terms.prior.mean), unrolled.segments
        most = np.inf if harmonics is None else whole_number("harmonics", harmonics, 1)
        used = [True] * (count - len(terms.harmonics)) + [
            multiple <= most for _, multiple, _ in terms.harmonics
        ]
        self.columns = self.extra_at + 1 + np.flatnonzero(used)
        self.single = unrolled.mean(segments.single) > 0
        self.x, self.y, seasons = (
            unrolled.mean(values)[self.single]
            for values in (
                segments.y[segments.starts],
                segments.y[segments.stops],
                unrolled.seasons[segments.stops],
            )
        )
        self.seasons, self.weights = seasons.astype(int), np.ones(len(self.x))
        self.thresholds = np.full(len(steps), np.inf)
        self.lower = np.array([*(EDGE, EDGE, -_LARGEST) * len(steps), EDGE, *[-_LARGEST] * count])
        self.upper = np.where(self.lower == EDGE, 1 - EDGE, _LARGEST)
        if law.extra and not law.extra.unit:
            self.upper[self.extra_at] = 1 / (1 + _LEAST_DISPERSION)

    def _splits(self) -> np.ndarray:
        return np.array(
            [s.splits(threshold) for s, threshold in zip(self.steps, self.thresholds, strict=True)]
        )

    def _free(self) -> np.ndarray:
        """Those that the mean depends on."""
        return np.append(np.flatnonzero([[True, split, True] for split in self._splits()]), self.columns)

    def _unpacked(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """alpha by season and regime, lam_t by unrolled time, and the innovation's second parameter."""
        rows, extra = point[: self.extra_at].reshape(-1, 3), point[self.extra_at]
        lam = self.law.floor + self.unrolled.arrivals(arrivals.exp(rows[:, 2]), point[self.extra_at + 1 :])
        alpha = np.where(self.split[:, None], rows[:, :2], rows[:, :1])
        return alpha, lam, 1 / extra - 1 if self.law.extra and not self.law.extra.unit else extra

    def _steps_at(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By step with both ends observed: the error, the variance of the survivors, and the mean of the arrivals."""
        alpha, lam, _ = self._unpacked(point)
        alpha = alpha[self.seasons, (self.x > self.thresholds[self.seasons]) * 1]
        lam = self.unrolled.mean(lam[self.unrolled.segments.stops])[self.single]
        return self.y - alpha * self.x - lam, alpha * (1 - alpha) * self.x, lam

    def _loglik(self, point: np.ndarray) -> float:
        (alpha, lam, extra), seasons = self._unpacked(point), self.unrolled.seasons
        table = as_table(inar(self.law.code, alpha[seasons], lam[:, None], extra))
        schedule = Schedule(table, self.thresholds[seasons], NEVER, np.arange(len(seasons)))
        return self.unrolled.log_mean(log_probabilities(schedule, self.unrolled.segments)).sum()

    def _by_squares(self, point: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, float, bool]:
        found = least_squares(
            lambda values: np.sqrt(self.weights) * self._steps_at(placed(point, free, values))[0],
            point[free],
            bounds=np.where(self.lower == EDGE, [[-np.inf], [np.inf]], [self.lower, self.upper])[:, free],
            x_scale="jac",
            ftol=1e-12,
        )
        return placed(point, free, found.x), -found.cost, found.success

    def _by_likelihood(self, point: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, float, bool]:
        point = np.clip(point, self.lower, self.upper)
        free = np.union1d(free, [self.extra_at] if self.law.extra else free)
        # A gap is dear to sum over under a wide law, which a search with no bounds near its start would try.
        for _ in range(_ROUNDS):
            reach = np.where(self.lower == EDGE, 0.3, 1.5)
            lower = np.maximum(self.lower, point - reach)[free]
            upper = np.minimum(self.upper, point + reach)[free]
            function = partial(lambda values, base: self._loglik(placed(base, free, values)), base=point)
            values, height, converged = maximise(function, point[free], lower, upper)
            point = placed(point, free, values)
            if (
                converged
                and not (
                    on_boundary(values, lower, upper) & ~on_boundary(point, self.lower, self.upper)[free]
                ).any()
            ):
                return point, height, True
        return point, height, False

    def _set_threshold(self, season: int | slice, value: Any) -> None:
        self.thresholds[season] = value
        self.split = self._splits()

    def _searched(
        self, climb: Climb, point: np.ndarray, unknown: np.ndarray, *, jointly: bool
    ) -> tuple[np.ndarray, bool]:
        """Each unknown threshold in turn, with its season's parameters or `jointly` with all; then the rest."""

        def climbed(s: int, start: np.ndarray, threshold: float) -> tuple[np.ndarray, float, bool]:
            self._set_threshold(s, threshold)
            free = self._free()
            return climb(start, free if jointly else free[free // 3 == s])

        for _ in range(_ROUNDS):
            point, _, converged = climb(point, self._free())
            before = self.thresholds.copy()
            for s in unknown:
                at = partial(climbed, s, point)
                point = at(best_threshold(self.steps[s].allowed_thresholds(), lambda c, at=at: at(c)[1]))[0]  # type: ignore[misc]
            if np.array_equal(before, self.thresholds):
                return point, converged
        return climb(point, self._free())[0], False

    def _start(self, searched: int) -> np.ndarray:
        rows = [(0.3, 0.3, np.log(max(0.7 * season.y.mean() - self.law.floor, 0.1))) for season in self.steps]
        point, free = np.array([*np.ravel(rows), 0.5, *np.zeros(len(self.terms.prior.mean))]), self._free()
        if len(free) + searched > _MAX_PARAMETERS:
            raise DataError(
                f"A classical estimate with terms takes up to {_MAX_PARAMETERS} parameters, and this one has "
                f"{len(free) + searched}. Use season= in place of period=, or fit()."
            )
        if len(self.x) <= len(free) + searched or np.linalg.matrix_rank(
            self._slopes(point, free), rtol=1e-7
        ) < len(free):
            raise DataError(
                f"These {len(self.x)} steps cannot tell {len(free) + searched} parameters apart. Use fewer terms, "
                "or fewer harmonics of a season (harmonics=2), or fit(), whose priors shrink them."
            )
        return point

    def _slopes(self, point: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Of each step's mean."""
        errors = approx_fprime(
            point[free], lambda v: self._steps_at(placed(point, free, v))[0], centered=True
        )
        return -errors.reshape(len(self.x), -1)

    def solve(self, method: str, fixed: np.ndarray) -> tuple[Solution, np.ndarray]:
        """The estimate and its thresholds. `fixed` is NaN where one is to be searched for."""
        unknown = np.flatnonzero(np.isnan(fixed))
        self._set_threshold(slice(None), np.where(np.isnan(fixed), np.inf, fixed))
        start = self._start(2 * len(unknown))
        point, converged = self._searched(self._by_squares, start, unknown, jointly=len(fixed) == 1)
        if method == "mql":  # equation 6, with the arrivals' variance in proportion to their mean
            errors, thinning, lam = self._steps_at(point)
            variances = thinning + lam * (errors**2 - thinning).sum() / lam.sum()
            self.weights = 1 / np.maximum(variances, LEAST_VARIANCE * np.mean(errors**2) + 1e-9)
            point, converged = self._searched(self._by_squares, point, unknown, jointly=len(fixed) == 1)
        if method == "cml":
            inside = np.where(self.lower == EDGE, np.clip(point, 0.05, 0.95), point)
            start = max(inside, start, key=self._loglik)  # least squares can run far out of bounds
            point, converged = self._searched(self._by_likelihood, start, unknown, jointly=False)
        return self._solution(method, point, converged), self.thresholds

    def _solution(self, method: str, point: np.ndarray, converged: bool) -> Solution:
        free, extra, at = self._free(), self.law.extra, self.extra_at
        count, free = len(free) + bool(extra), np.union1d(free, [at] if extra and method == "cml" else free)
        edge = on_boundary(point, self.lower, self.upper) & ((self.lower != EDGE) | (method == "cml"))
        edge &= np.isin(np.arange(len(point)), free)
        free, covariance = free[~edge[free]], np.zeros((len(point), len(point)))
        (alpha, _, second), (errors, thinning, lam) = self._unpacked(point), self._steps_at(point)
        if method == "cml":
            steps = difference_steps(point, self.lower, self.upper)[free]
            found = inverse_information(
                hessian(lambda v: self._loglik(placed(point, free, v)), point[free], steps)
            )
        else:
            weights = self.weights if method == "mql" else None
            found = regression(self._slopes(point, free), errors, weights)[1]
        covariance[np.ix_(free, free)] = found
        sd = np.where(np.isin(np.arange(len(point)), free), np.sqrt(np.abs(np.diag(covariance))), np.nan)
        name, level, level_sd = self._level(point, covariance)
        params, stderr, boundary = (
            {"alpha": values[:at].reshape(-1, 3)[:, :2], name: own, **self.terms.reported(values[at + 1 :])}
            for values, own in (
                (point, level),
                (sd, np.where(edge[2:at:3], np.nan, level_sd)),
                (edge, edge[2:at:3]),
            )
        )
        if extra:
            params[extra.name], boundary[extra.name] = float(second), edge[at]
            stderr[extra.name] = sd[at] / (1 if extra.unit else point[at] ** 2)
            params |= {} if method == "cml" else extra_by_moments(self.law, lam, errors**2 - thinning)
        return Solution(params | {"alpha": alpha}, stderr, count, boundary, converged)

    def _level(self, point: np.ndarray, covariance: np.ndarray) -> tuple[str, np.ndarray, np.ndarray]:
        """lam at zero covariates with its standard error, or else log_lam."""
        terms, at, units = self.terms, self.extra_at, np.eye(len(point))
        shift, origin, each = (
            terms.level_shift(terms.reported(v[..., at + 1 :])) for v in (point, 0 * point, units)
        )
        log_lam, slopes = point[2:at:3] - shift, units[2:at:3] - (each - origin)
        sd = np.sqrt(np.abs(np.diag(slopes @ covariance @ slopes.T)))
        if not arrivals.held_by_lam(log_lam, self.law.floor):
            return "log_lam", log_lam, sd
        return "lam", self.law.floor + np.exp(log_lam), np.exp(log_lam) * sd
