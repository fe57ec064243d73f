"""Quasi maximum likelihood as in sections 2.2 and 3.1 of Kim, Wongsart and Xia (2024).

1. At given thresholds, EM fits the Gaussian model of ln(y + offset).
2. The thresholds (and the dispersion) maximise the count likelihood at the means exp(X_{t|t-1}).
3. The offset maximises the Gaussian likelihood of the errors ln(y + offset) - X_{t|t-1}; 1 and 2 are redone.
"""

import numpy as np
from scipy import optimize, special

from bayescount.errors import DataError, EstimateWarning, warn
from bayescount.inference.point_estimate import PointEstimate
from bayescount.limits import check_stored_values
from bayescount.models.latent.estimators.em import EM, LEAST_WEIGHT
from bayescount.models.latent.estimators.kalman import gaussian_scores
from bayescount.models.latent.estimators.search import SearchSpace
from bayescount.models.latent.layout import (
    AR_AT,
    DELAY,
    ORDER,
    REGIMES,
    SLOPE_AT,
    THRESHOLD_AT,
    TWIN,
    to_free,
    to_natural,
)

_FIRST_OFFSET = 0.5
_QUANTILES = np.linspace(0.1, 0.9, 17)  # of a component's filtered path: the candidate thresholds


def quasi_maximum_likelihood(space: SearchSpace, offset: float | None = None) -> PointEstimate:
    """`offset` fixes the offset instead of tuning it."""
    if offset is not None and not (isinstance(offset, int | float) and 0 < offset < np.inf):
        raise DataError(f"offset must be a positive number, such as 0.5; got {offset!r}.")
    size = space.parameters.components * (space.layout.span + 1)
    check_stored_values("The Kalman smoother", len(space.y), size**2, "Use a lower order.")
    em = EM(space, offset or _FIRST_OFFSET)
    point, edges = _search(em, _start(em))
    if offset is None:
        offset = _tuned_offset(space.y[em.seen], em.filter(point).predictions[em.seen])
        em = EM(space, offset)
        point, edges = _search(em, point)
    point, converged = em.run(point, 1e-8, 500)
    point, edges = _in_order(space, point, edges)
    run, layout = em.filter(point), space.layout
    sigmas = slice(layout.sigma_at, layout.sigma_at + layout.sigmas)
    edges[sigmas] = point[sigmas] < em.log_sigma(np.exp(em.least + 2))
    weights = to_natural(layout, point[:-1])[layout.weights_at :][: len(layout.forms)]
    edges[layout.weights_at : space.coefficients.start] = weights.min() < 1.5 * LEAST_WEIGHT
    covariance = _sandwich(em, point, run.regimes, edges)
    counts = _CountLikelihood(space, run.predictions)
    if counts.negbinomial:
        at = layout.weights_at - 1
        point[at], edges[at] = counts.log_dispersion, counts.on_edge
        covariance[at, at] = 0.0 if counts.on_edge else counts.dispersion_variance()
    details = {
        "offset": float(offset),
        "error_variance": float(np.exp(point[-1])),
        "gaussian_loglik": run.loglik,
        "quasi_loglik": counts.loglik,
        "log_scale_mse": float(np.nanmean((em.z - run.predictions) ** 2)),
    }
    estimate = space.result(point[:-1], covariance, edges, converged=converged, details=details)
    excess, mean = -estimate.errors.mean(), np.nanmean(space.y)
    if abs(excess) > max(0.15 * mean, 3 * estimate.errors.std() / np.sqrt(estimate.n_obs)):
        warn(
            f"The QML estimate is biased: its one-step predictions average {mean + excess:.3g}, and the counts "
            f"{mean:.3g}. ln(y + offset) is a poor stand-in for small counts. Use method='ml' or fit().",
            EstimateWarning,
        )
    return estimate


class _CountLikelihood:
    """The counts' log-likelihood at the predicted means, at its best dispersion (the paper's 2.2.5)."""

    def __init__(self, space: SearchSpace, predictions: np.ndarray) -> None:
        seen = ~np.isnan(space.y)
        self.y, self.log_means = space.y[seen], np.clip(predictions[seen], -50, 50)
        self.negbinomial = "dispersion" in space.parameters.places
        self.log_dispersion, self.on_edge = np.inf, False
        if self.negbinomial:
            bounds = np.log([0.02, 1e3 / space.spread**2])
            found = optimize.minimize_scalar(lambda v: -self.scores(v).sum(), bounds=bounds, method="bounded")
            self.log_dispersion, self.on_edge = found.x, np.abs(found.x - bounds).min() < 0.01
        self.loglik = float(self.scores(self.log_dispersion).sum())

    def scores(self, log_dispersion: float) -> np.ndarray:
        y, means, k = self.y, np.exp(self.log_means), np.exp(log_dispersion)
        if not self.negbinomial:
            return y * self.log_means - means - special.gammaln(y + 1)
        return -special.betaln(k, y + 1) - np.log(k + y) - k * np.log1p(means / k) - y * np.log1p(k / means)

    def dispersion_variance(self) -> float:
        """The sandwich variance of ln dispersion, which is orthogonal to the means."""
        low, middle, high = (self.scores(self.log_dispersion + step) for step in (-0.01, 0, 0.01))
        return float(np.sum(((high - low) / 0.02) ** 2) / (np.sum(high - 2 * middle + low) / 1e-4) ** 2)


def _start(em: EM) -> np.ndarray:
    layout, components = em.layout, len(em.layout.forms)
    point = np.zeros(len(em.space.units) + 1)
    point[0], point[em.space.coefficients] = em.start[0], em.space.pilot
    for form, slope in zip(layout.forms, np.linspace(0.5, 0.0, components), strict=True):
        point[form[SLOPE_AT] :][: form[REGIMES]] = slope
        shares = np.arange(1, form[REGIMES]) / form[REGIMES]
        point[form[THRESHOLD_AT] :][: len(shares)] = em.start[0] + np.sqrt(em.variance / 2) * special.ndtri(
            shares
        )
    point[layout.sigma_at :][: layout.sigmas] = em.log_sigma(components * em.variance / 2)
    point[-1] = np.log(em.variance / 3)
    return point


def _search(em: EM, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The best thresholds, one at a time, with EM redone at each; and which lie at an end of the range."""
    space, components = em.space, len(em.layout.forms)
    point, edges = em.run(point, 1e-5, 50)[0], np.zeros(len(point) - 1, bool)
    for _ in range(1 if len(space.cuts) == 1 else 2):
        for k, form in enumerate(em.layout.forms):
            own = range(form[THRESHOLD_AT], form[THRESHOLD_AT] + form[REGIMES] - 1)
            for at in own:
                path = em.filter(point).states[:, 0, form[DELAY] * components + k]
                low, high = (
                    point[at - 1] if at - 1 in own else -np.inf,
                    point[at + 1] if at + 1 in own else np.inf,
                )
                between = path[(low < path) & (path < high)]
                if not len(between):
                    continue
                tried = []
                for place in np.unique(np.quantile(between, _QUANTILES)):
                    trial = point.copy()
                    trial[at] = place
                    if at == own[0]:  # the level is the height at the first threshold
                        slope = point[form[SLOPE_AT] + (place > point[at])]
                        trial[0] += slope * (place - point[at]) / components
                    trial = em.run(trial, 1e-4, 20)[0]
                    tried.append((_CountLikelihood(space, em.filter(trial).predictions).loglik, trial))
                best = int(np.argmax([loglik for loglik, _ in tried]))
                point, edges[at] = tried[best][1], best in (0, len(tried) - 1)
    return point, edges


def _tuned_offset(y: np.ndarray, predictions: np.ndarray) -> float:
    """With their variance profiled out, the errors are likeliest where their mean square is least."""

    def mean_square(offset: float) -> float:
        return float(np.mean((np.log(y + offset) - predictions) ** 2))

    return float(optimize.minimize_scalar(mean_square, bounds=(1e-3, 1.0), method="bounded").x)


def _in_order(space: SearchSpace, point: np.ndarray, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Components of one form, relabelled so that their mean slopes fall."""
    layout, natural = space.layout, to_natural(space.layout, point[:-1])
    places = []
    for k, form in enumerate(layout.forms):
        sizes = form[REGIMES], form[REGIMES] - 1, form[ORDER] - (form[DELAY] <= form[ORDER])
        runs = [
            np.arange(size) + form[at]
            for at, size in zip((SLOPE_AT, THRESHOLD_AT, AR_AT), sizes, strict=True)
        ]
        places.append(np.concatenate([*runs, [layout.weights_at + k]]))
    for _ in layout.forms:
        for later, form in zip(places, layout.forms, strict=True):
            earlier, slopes = places[form[TWIN]], slice(form[REGIMES])
            if form[TWIN] >= 0 and natural[later[slopes]].sum() > natural[earlier[slopes]].sum():
                natural[later], natural[earlier] = natural[earlier], natural[later]
                edges[later[:-1]], edges[earlier[:-1]] = edges[earlier[:-1]], edges[later[:-1]]
    return np.append(to_free(layout, natural), point[space.coefficients.start :]), edges


def _sandwich(em: EM, point: np.ndarray, regimes: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """B⁻¹ A B⁻¹ for the Gaussian likelihood that EM maximises, with each time's regime held.

    A is the outer product of the scores and B the information. NaN where B is singular.
    """
    moved = np.append(~edges, point[-1] > em.least + 2)
    if "dispersion" in em.space.parameters.places:
        moved[em.layout.weights_at - 1] = False
    steps = 1e-5 * np.append(em.space.units, 1.0)

    def parts(at: np.ndarray) -> np.ndarray:
        run = em.filter(at, regimes)
        scores = gaussian_scores(em.z, run.predictions, run.variances)
        return np.array([scores, run.predictions[em.seen], run.variances[em.seen]])

    changes = np.array([parts(point + step) - parts(point - step) for step in np.diag(steps)[moved]])
    scores, means, variances = np.moveaxis(changes, 1, 0) / 2
    variance = parts(point)[2]
    information = means / variance @ means.T + 0.5 * variances / variance**2 @ variances.T
    covariance = np.zeros((len(point), len(point)))
    covariance[np.ix_(moved, moved)] = np.nan
    if np.linalg.cond(information) < 1e12:
        influence = np.linalg.solve(information, scores) * steps[moved, None]
        covariance[np.ix_(moved, moved)] = influence @ influence.T
    return covariance[:-1, :-1]
