"""CLS and MQL for periodic and threshold INAR, and their threshold searches (Liu, Cheng and Wang, 2021)."""

import math
from dataclasses import dataclass

import numpy as np

from bayescount.models.inar.estimators.common import Solution, observed_steps, regression, require_variation
from bayescount.models.inar.laws.innovations import InnovationLaw
from bayescount.models.inar.laws.segments import Segments

VARIANCE_ESTIMATORS = ("conditional", "marginal")  # the paper's equations 6 and 7
SEARCHES = ("cls", "mql", "profile", "cml")
_REJECTED = 14.0  # a likelihood-ratio statistic; about the 0.2% point of Hansen's law for a threshold
LEAST_VARIANCE = 0.05  # of the mean squared error; an estimate below it would give a step unbounded weight


def least_in_regime(steps: int) -> int:
    """A tenth of a season's steps; but 20 are enough, so that a long series may have a rare regime."""
    return min(math.ceil(steps / 10), 20)


@dataclass(frozen=True, eq=False)
class SeasonSteps:
    """One season's steps from x to y. Its coefficients are (alpha low, alpha high, lam)."""

    x: np.ndarray
    y: np.ndarray

    def splits(self, threshold: float) -> bool:
        """Whether the data tell the two alphas and lam apart."""
        low, high = self.x[self.x <= threshold], self.x[self.x > threshold]
        return bool(low.any() and high.any() and (np.ptp(low) or np.ptp(high)))

    def fit(self, threshold: float, weights: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The coefficients and their standard errors. Where `threshold` splits nothing, there is one alpha."""
        split = self.splits(threshold)
        columns = [self.x * (self.x <= threshold), self.x * (self.x > threshold)] if split else [self.x]
        values, covariance = regression(np.column_stack([*columns, np.ones_like(self.x)]), self.y, weights)
        errors = np.sqrt(np.abs(np.diag(covariance)))
        return (values, errors) if split else (values[[0, 0, 1]], np.insert(errors, 1, np.nan))

    def innovation_variance(self, threshold: float, coefficients: np.ndarray, estimator: str) -> float:
        alpha = np.where(self.x > threshold, coefficients[1], coefficients[0])
        thinning = np.mean(alpha * (1 - alpha) * self.x)
        if estimator == "conditional":
            return np.mean((self.y - alpha * self.x - coefficients[2]) ** 2) - thinning
        return self.y.var() - np.var(alpha * self.x) - thinning  # equation 7, with its terms gathered

    def weights(self, threshold: float, coefficients: np.ndarray, variance: float) -> np.ndarray:
        """One over each step's conditional variance, kept positive when the coefficients are inadmissible."""
        alpha = np.where(self.x > threshold, coefficients[1], coefficients[0])
        least = LEAST_VARIANCE * np.mean((self.y - alpha * self.x - coefficients[2]) ** 2) + 1e-9
        return 1 / np.maximum(alpha * (1 - alpha) * self.x + variance, least)

    def quasi_likelihood(self, threshold: float, estimator: str) -> tuple[np.ndarray, np.ndarray, float]:
        """MQL weighted from CLS: coefficients, standard errors, and the innovation variance used."""
        first = self.fit(threshold)[0]
        variance = self.innovation_variance(threshold, first, estimator)
        return *self.fit(threshold, self.weights(threshold, first, variance)), variance

    def best_threshold(self, weights: np.ndarray, lam: float) -> float:
        """Equations 9 and 10: with `lam` held fixed, the smallest threshold of least error."""
        values, at = np.unique(self.x, return_inverse=True)
        products = np.bincount(at, weights * self.x * (self.y - lam)).cumsum()
        squares = np.bincount(at, weights * self.x**2).cumsum()
        sides = ((products, squares), (products[-1] - products, squares[-1] - squares))
        explained = sum(np.divide(p**2, s, out=np.zeros(len(s)), where=s > 0) for p, s in sides)
        return float(values[np.argmax(explained >= np.max(explained) * (1 - 1e-12))])

    def profile(self) -> tuple[np.ndarray, np.ndarray]:
        """Each threshold, and the least sum of squares there with lam estimated too."""
        values, at = np.unique(self.x, return_inverse=True)
        y = self.y - self.y.mean()
        low = np.array([np.bincount(at, term).cumsum() for term in (self.x, self.x**2, self.x * y)])
        ones, cross, squares = len(y), 0.0, y @ y  # what is left of them once both slopes are taken out
        for sx, sxx, sxy in (low, low[:, -1:] - low):
            sxx = np.maximum(sxx, 1)
            ones, cross, squares = ones - sx**2 / sxx, cross - sx * sxy / sxx, squares - sxy**2 / sxx
        return values, np.maximum(squares - cross**2 / np.maximum(ones, 1e-9), 1e-9)

    def allowed_thresholds(self) -> np.ndarray:
        """The thresholds that leave each regime enough steps; failing that, one that splits nothing."""
        values, counts = np.unique(self.x, return_counts=True)
        below = counts.cumsum()
        allowed = np.minimum(below, len(self.x) - below) >= max(2, least_in_regime(len(self.x)))
        return values[allowed] if allowed.any() else values[-1:]

    def profile_threshold(self) -> float:
        (values, squares), thresholds = self.profile(), self.allowed_thresholds()
        return float(thresholds[squares[np.searchsorted(values, thresholds)].argmin()])

    def rejects(self, threshold: float) -> bool:
        """Whether another threshold fits far better than `threshold`."""
        values, squares = self.profile()
        return bool((len(self.x) - 3) * np.log(squares[values == threshold][0] / squares.min()) > _REJECTED)

    def search(self, search: str, estimator: str, lam: float) -> float:
        if search == "profile":
            return self.profile_threshold()
        threshold = self.best_threshold(np.ones_like(self.x), lam)
        if search == "cls":
            return threshold
        coefficients, _, variance = self.quasi_likelihood(threshold, estimator)
        return self.best_threshold(self.weights(threshold, coefficients, variance), lam)


def split_by_season(
    segments: Segments, seasons: np.ndarray, period: int, needed: int, varied: bool
) -> list[SeasonSteps]:
    result = []
    for s in range(period):
        where = f"season {s}" if period > 1 else "the series"
        result.append(SeasonSteps(*observed_steps(segments[seasons[segments.stops] == s], needed, where)))
        if varied:
            require_variation(result[-1].x, where)
    return result


def extra_by_moments(innovation: InnovationLaw, lam: np.ndarray, variances: np.ndarray) -> dict[str, float]:
    if innovation.extra is None:
        return {}
    return {innovation.extra.name: innovation.extra.from_excess(float((variances - lam).sum() / (lam @ lam)))}


def moment_estimate(
    seasons: list[SeasonSteps], thresholds: np.ndarray, innovation: InnovationLaw, method: str, estimator: str
) -> Solution:
    rows = []
    for season, threshold in zip(seasons, thresholds, strict=True):
        values, errors = (
            season.fit(threshold) if method == "cls" else season.quasi_likelihood(threshold, estimator)[:2]
        )
        rows.append((values, errors, season.innovation_variance(threshold, values, estimator)))
    values, errors, variances = map(np.array, zip(*rows, strict=True))
    extra = extra_by_moments(innovation, values[:, 2], variances)
    return Solution(
        {"alpha": values[:, :2], "lam": values[:, 2], **extra},
        {"alpha": errors[:, :2], "lam": errors[:, 2], **dict.fromkeys(extra, np.nan)},
        int(np.isfinite(errors).sum()) + len(extra),
        details={"innovation_variance": variances},
    )
