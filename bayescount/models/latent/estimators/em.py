"""The EM algorithm of Shumway and Stoffer (1982) on the piecewise filter, at given thresholds.

A point is one of the search space, with the log variance of the observation error appended.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from bayescount.models.latent.estimators.kalman import gaussian_scores, kalman_filter, kalman_smoother
from bayescount.models.latent.estimators.search import SearchSpace
from bayescount.models.latent.layout import CONSTANT, LAG, NOISE_MEAN, WEIGHT, log_gamma_moments

LEAST_WEIGHT = 0.01
_PATIENCE = 3  # cycles without gain; a change of regimes can lower the likelihood for a while


@dataclass(frozen=True, eq=False)
class Filtered:
    predictions: np.ndarray  # with the terms
    variances: np.ndarray
    states: np.ndarray
    covariances: np.ndarray
    regimes: np.ndarray
    loglik: float


class EM:
    def __init__(self, space: SearchSpace, offset: float) -> None:
        self.space, self.layout = space, space.layout
        self.z = np.log(space.y + offset)
        self.seen = ~np.isnan(self.z)
        left = self.z - space.terms.design.offset - space.columns @ space.pilot
        self.variance = max(float(np.nanvar(left)), space.spread**2)
        self.start = np.array([np.nanmean(left), self.variance])
        self.least = np.log(1e-4 * self.variance)  # of either variance
        self.linear = np.setdiff1d(np.arange(self.layout.sigma_at), space.cuts)

    def filter(self, point: np.ndarray, regimes: np.ndarray | None = None) -> Filtered:
        choose = regimes is None
        used = np.zeros((len(self.z), len(self.layout.forms)), np.int64) if regimes is None else regimes
        table, effect = self.space.table(point[:-1]), self.space.effect(point)
        means, variances, states, covariances = kalman_filter(
            table, self.z - effect, np.exp(point[-1]), self.start, used, choose
        )
        means += effect
        loglik = np.fmax(gaussian_scores(self.z, means, variances).sum(), -np.inf)  # never NaN
        return Filtered(means, variances, states, covariances, used, float(loglik))

    def run(self, point: np.ndarray, tolerance: float, cycles: int) -> tuple[np.ndarray, bool]:
        """The best point met, and whether the gain fell under `tolerance` for each count.

        Each cycle takes two EM steps and extrapolates along them (Varadhan and Roland's SQUAREM).
        """
        design = self._design(point)
        best, highest, idle = point, -np.inf, 0
        for _ in range(cycles):
            once, loglik = self._step(point, design)
            idle = 0 if loglik > highest + tolerance * self.seen.sum() else idle + 1
            if loglik > highest:
                best, highest = point, loglik
            if idle == _PATIENCE:
                return best, True
            twice, loglik = self._step(once, design)
            first, second = once - point, twice - 2 * once + point
            stride = np.clip(np.linalg.norm(first) / (np.linalg.norm(second) + 1e-300), 1, 100)
            base, point = point, twice
            while stride > 1.5:
                leap = base + 2 * stride * first + stride**2 * second
                if np.abs(leap - twice).max() < 1 and self.filter(leap).loglik > loglik:
                    point = self._step(leap, design)[0]
                    break
                stride /= 3
        return best, False

    def _design(self, point: np.ndarray) -> np.ndarray:
        """[component, regime, term, coefficient]: each regime's constant and lags are linear in these."""
        free = point[:-1].copy()
        free[self.linear] = 0.0
        tables = np.array([self.space.table(free + unit) for unit in np.eye(len(free))[self.linear]])
        return np.moveaxis(np.concatenate([tables[..., [CONSTANT]], tables[..., LAG + 1 :]], axis=-1), 0, -1)

    def _step(self, point: np.ndarray, design: np.ndarray) -> tuple[np.ndarray, float]:
        """The next point, and the Gaussian log-likelihood at this one."""
        layout, table, run = self.layout, self.space.table(point[:-1]), self.filter(point)
        kalman_smoother(
            table, self.z - run.predictions, run.variances, run.states, run.covariances, run.regimes
        )
        moments = self._moments(run, table)
        sigma_of = np.minimum(np.arange(layout.widest), layout.sigmas - 1)
        precision = np.exp(-2 * point[layout.sigma_at + sigma_of])
        weighted = design * precision[:, None, None]
        gram = np.einsum("kjap,kjab,kjbq->pq", weighted, moments[:, :, 1:, 1:], design)
        target = np.einsum("kjap,kja->p", weighted, moments[:, :, 1:, 0])
        new = point.copy()
        # Solved as a change, so that the slope of an empty regime stays where it was.
        new[self.linear] += np.linalg.lstsq(gram, target - gram @ point[self.linear], rcond=1e-14)[0]
        residual = np.concatenate([np.ones((*design.shape[:2], 1)), -design @ new[self.linear]], axis=-1)
        squares = np.bincount(sigma_of, np.einsum("kja,kjab,kjb->j", residual, moments, residual))
        counts = np.bincount(sigma_of, moments[:, :, 1, 1].sum(axis=0))
        for j in np.flatnonzero(counts > 2):
            new[layout.sigma_at + j] = self.log_sigma(max(squares[j] / counts[j], np.exp(self.least)))
        weights, error_variance = self._observation_step(run, table[:, 0, WEIGHT], self.space.effect(point))
        new[layout.weights_at : self.space.coefficients.start] = np.log(weights[1:] / weights[0])
        new[-1] = np.log(max(error_variance, np.exp(self.least)))
        if len(self.space.pilot):
            new[self.space.coefficients] += self._regression_step(new, run.regimes)
        return new, run.loglik

    def _regression_step(self, point: np.ndarray, regimes: np.ndarray) -> np.ndarray:
        """Generalised least squares: with the regimes held, the predictions are linear in the coefficients."""
        run, steps = self.filter(point, regimes), np.eye(len(point))[self.space.coefficients]
        columns = np.array(
            [self.filter(point + step, regimes).predictions - run.predictions for step in steps]
        )
        whitened = (np.vstack([columns, self.z - run.predictions]) / np.sqrt(run.variances))[:, self.seen]
        return np.linalg.lstsq(whitened[:-1].T, whitened[-1])[0]

    def _moments(self, run: Filtered, table: np.ndarray) -> np.ndarray:
        """[component, regime]: the expected sum of v v', v = (X_t less the noise's mean, 1, the lags)."""
        components, size = len(table), self.layout.span + 2
        moments, random = np.zeros((components, self.layout.widest, size, size)), np.r_[0, 2:size]
        for k, j in np.ndindex(moments.shape[:2]):
            inside = run.regimes[:, k] == j
            terms = np.ones((inside.sum(), size))
            terms[:, random] = run.states[inside, 0, k::components]
            terms[:, 0] -= table[k, j, NOISE_MEAN]
            moments[k, j] = terms.T @ terms
            moments[k, j, random[:, None], random] += run.covariances[
                inside, k::components, k::components
            ].sum(0)
        return moments

    def _observation_step(
        self, run: Filtered, weights: np.ndarray, effect: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The weights, summing to 1, that minimise E (z - weights'X)², and that minimum."""
        components = len(weights)
        misses = run.states[self.seen, 0, :components] - (self.z - effect)[self.seen, None]
        squares = misses.T @ misses / len(misses) + run.covariances[self.seen, :components, :components].mean(
            0
        )
        if components > 1:
            weights = np.linalg.solve(squares, np.ones(components))
            weights = np.maximum(weights / weights.sum(), LEAST_WEIGHT)
            weights /= weights.sum()
        return weights, weights @ squares @ weights

    def log_sigma(self, variance: float) -> float:
        """ln sigma for noise of this variance on the log scale."""
        if not self.layout.gamma:
            return 0.5 * np.log(variance)
        return optimize.brentq(lambda s: np.log(log_gamma_moments(np.exp(-2 * s))[1] / variance), -25, 10)
