"""A rough fit of the terms and of the log mean's spread, which scales the priors and starts the searches."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from bayescount.terms.design import Terms

# Of a log count, beyond Poisson's: it keeps the largest counts from taking all the weight.
_EXTRA_VARIANCE = 0.2


class Scale(NamedTuple):
    """Moment estimates for the log mean, with the Poisson part of the variance taken out."""

    centre: float = 0.0
    spread: float = 1.0
    local_spread: float = 1.0  # from one count to the next

    @classmethod
    def of(cls, y: np.ndarray, effect: np.ndarray | float = 0.0) -> "Scale":
        """Of what `effect` leaves of the log mean."""
        counts, effect = y[~np.isnan(y)], np.broadcast_to(effect, y.shape)[~np.isnan(y)]
        if len(counts) < 2 or not counts.any():
            return cls()
        least = min(0.3, 0.5 / np.sqrt(counts.mean())) ** 2  # a smaller variance would hardly show
        if np.mean(counts == 0) > 0.1:  # too sparse for logarithms
            level = counts.mean() / np.exp(effect).mean()
            means = level * np.exp(effect)
            square = np.mean(means**2)
            values, poisson = (counts - means) / np.sqrt(square), means.mean() / square
            variances = np.log1p(np.maximum([values.var() - poisson, np.diff(values).var() / 2 - poisson], 0))
            centre = np.log(level) - variances[0] / 2
        else:
            values, poisson = np.log(counts + 0.5) - effect, np.mean(1 / (counts + 1))
            variances = np.array([values.var(), np.diff(values).var() / 2]) - poisson
            centre = values.mean()
        return cls(float(centre), *np.sqrt(np.maximum(variances, least)).tolist())


class Pilot(NamedTuple):
    coefficients: np.ndarray  # of the terms' design
    effect: np.ndarray
    level: np.ndarray  # a moving average that starts at 0; zeros without drift

    @classmethod
    def of(cls, terms: Terms) -> "Pilot":
        y, design = terms.data.y, terms.design
        informative = np.nansum(y) > 0
        coefficients = _ridge_regression(terms) if informative and terms else terms.prior.mean
        effect = design.offset + design.matrix @ coefficients
        return cls(
            coefficients,
            effect,
            _moving_level(y, effect) if informative and terms.drifts else np.zeros(len(y)),
        )


def _ridge_regression(terms: Terms) -> np.ndarray:
    """A log-linear model of independent counts, by scoring steps from the log counts."""
    seen, prior = ~np.isnan(terms.data.y), terms.prior
    y, offset = terms.data.y[seen], terms.design.offset[seen]
    columns = np.column_stack([terms.design.matrix[seen], np.ones(len(y))])
    precision = np.append(np.exp(-2 * (prior.log_sd + np.maximum(prior.loading, 0).sum(axis=1))), 0.0)
    log_mean = np.log(y + min(0.5, y.mean()))
    for _ in range(12):
        mean = np.exp(log_mean)
        weighted = columns.T / (1 / mean + _EXTRA_VARIANCE)
        response = log_mean - offset + np.minimum(y / mean - 1, 4)
        found = np.linalg.solve(
            weighted @ columns + np.diag(precision),
            weighted @ response + precision * np.append(prior.mean, 0),
        )
        log_mean = np.clip(offset + columns @ found, -30, 30)
    return found[:-1]


def _moving_level(y: np.ndarray, effect: np.ndarray) -> np.ndarray:
    times, window = np.flatnonzero(~np.isnan(y)), max(9, int(np.count_nonzero(~np.isnan(y))) // 8)
    counts, expected = (uniform_filter1d(values, window) for values in (y[times], np.exp(effect[times])))
    level = np.interp(
        np.arange(len(y)), times, np.log((np.abs(counts) + 0.5 / window) / np.maximum(expected, 1e-30))
    )
    return level - level[0]
