"""Each count's law given the counts before it, from simulated means: what residuals are made of."""

import numpy as np
from scipy import special

from bayescount.models.latent.laws.dynamics import Start
from bayescount.models.latent.laws.filtering import predicted_means
from bayescount.models.latent.laws.table import DISPERSION


def one_step_laws(
    tables: np.ndarray, y: np.ndarray, start: Start, samples: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """By observed time: the mean, the variance, P(Y <= y) and P(Y < y), averaged over `tables`."""
    seen = ~np.isnan(y)
    counts, moments, chances = y[seen], np.zeros((2, seen.sum())), np.zeros((3, seen.sum()))
    # Two runs: with shared simulation error, the residuals' size would seem to depend on the variance.
    for table, means, _ in predicted_means(tables, y, start, samples, rng):
        square = means + means**2 * (1 + 1 / table[0, 0, DISPERSION])
        moments += np.mean([means[seen], square[seen]], axis=2) / len(tables)
    for table, means, scores in predicted_means(tables, y, start, samples, rng):
        cdfs = [_count_cdf(value, means[seen].T, table[0, 0, DISPERSION]) for value in (counts, counts - 1)]
        chances += np.array([*np.mean(cdfs, axis=1), np.exp(scores[seen])]) / len(tables)
    (mean, square), (cdf, below, mass) = moments, chances
    variance = square - mean**2
    tail = mass * _tail_length(counts, mean, variance)
    # Simulated means hardly ever reach a far tail, but the filter's probability of the count holds there.
    high = (counts > mean) & (1 - below < np.minimum(tail / 2, 3 / samples))
    low = (counts < mean) & (cdf < np.minimum(tail / 2, 3 / samples))
    below = np.select([high, low], [1 - tail, tail - mass], below)
    return mean, variance, np.where(high | low, below + mass, cdf), below


def _tail_length(counts: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """A far tail's probability over that of its first count: Mills' ratio, for a log-normal of these moments."""
    spread = np.log1p(np.maximum(variance, 1e-300) / mean**2)
    distance = np.abs(np.log((counts + 0.5) / mean) + spread / 2)
    return np.maximum(counts * spread / np.maximum(distance, np.sqrt(spread)), 1.0)


def _count_cdf(counts: np.ndarray, means: np.ndarray, dispersion: float) -> np.ndarray:
    above = np.maximum(counts, 0) + 1
    if np.isinf(dispersion):
        return np.where(counts < 0, 0.0, special.gammaincc(above, means))
    return np.where(counts < 0, 0.0, special.betainc(dispersion, above, dispersion / (dispersion + means)))
