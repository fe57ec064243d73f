"""Which filter answers which question, and with how many particles."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bayescount.models.latent.dynamics import LARGEST_MEAN, InitialLaw, from_rest, settling_steps
from bayescount.models.latent.layout import DISPERSION, PRECISION, persistence
from bayescount.models.latent.particles import particle_filter
from bayescount.models.latent.quadrature import QUICK, exact_scores, suits_quadrature

_SETTLING = 3000  # steps at most, for each particle


def _particles(budget: float, steps: int, fewest: int, most: int) -> int:
    """As many as `budget` particle steps allow."""
    return int(np.clip(budget / steps, fewest, most))


def log_likelihood(table: np.ndarray, y: np.ndarray) -> float:
    """Exact where quadrature applies; elsewhere by particles, with one fixed seed."""
    if suits_quadrature(table):
        return float(exact_scores(table, y).sum())
    settling = int(settling_steps(table[None], _SETTLING)[0])
    particles = _particles(1.5e7, len(y) + settling // 4, 1000, 100_000)
    return float(
        particle_filter(table, y, particles, from_rest(settling), 0, np.random.default_rng(0))[0].sum()
    )


def pointwise(tables: np.ndarray, y: np.ndarray, start: InitialLaw, rng: np.random.Generator) -> np.ndarray:
    """Table by observed time: ln p(y_t | the counts before it)."""
    seen = ~np.isnan(y)
    scores = np.empty((len(tables), seen.sum()))
    particles = _particles(1e8, len(tables) * len(y), 64, 1024)
    for row, table in zip(scores, tables, strict=True):
        if suits_quadrature(table):
            row[:] = exact_scores(table, y, QUICK, start)[seen]
        else:
            row[:] = particle_filter(table, y, particles, start, 0, rng)[0][seen]
    return scores


def predicted_means(
    tables: np.ndarray, y: np.ndarray, start: InitialLaw, samples: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Each table, its share of `samples` draws (columns) of each time's mean given the past, and ln p(y_t | past)."""
    kept = -(-samples // len(tables))
    for table in tables:
        scores, log_means, _ = particle_filter(table, y, max(kept, 64), start, kept, rng)
        yield table, np.exp(np.fmin(log_means, np.log(LARGEST_MEAN))), scores


def last_states(tables: np.ndarray, y: np.ndarray, start: InitialLaw, rng: np.random.Generator) -> np.ndarray:
    """For each table, one draw of the latent state at the end of `y`, given `y`."""
    if (tables == tables[0]).all():
        recent = y[-_memory(tables[:1], y)[0] :]
        states = particle_filter(tables[0], recent, 4 * len(tables) + 1000, start, 0, rng)[2]
        return states[rng.choice(len(states), len(tables), replace=False)]
    runs = zip(tables, _memory(tables, y), strict=True)
    return np.array(
        [particle_filter(table, y[-last:], 64, start, 0, rng)[2][rng.integers(64)] for table, last in runs]
    )


def _memory(tables: np.ndarray, y: np.ndarray) -> np.ndarray:
    """How many of the last values bear on the last state: e^-8 of the influence of earlier ones remains.

    The influence shrinks by a root of the process at each step. With one latent value of order 1 it also
    shrinks by the Kalman gain at each count, taken here at the low end of the recent counts.
    """
    rate = -np.log(np.clip(persistence(tables), 1e-3, 1 - 1e-6))
    seen = np.flatnonzero(~np.isnan(y))
    count_rate = rate
    if suits_quadrature(tables[0]):
        noise = 1 / (np.quantile(y[seen[-50:]], 0.2) + 1e-9) + 1 / tables[:, 0, 0, DISPERSION]
        count_rate = rate + np.log1p(1 / (noise * tables[:, 0, :, PRECISION].max(axis=1)))
    counts = np.minimum(8 / count_rate + 5, len(seen)).astype(np.int64)
    return np.minimum(len(y) - seen[-counts], 8 / rate + 5).astype(np.int64)


def one_step_laws(
    tables: np.ndarray, y: np.ndarray, start: InitialLaw, samples: int, rng: np.random.Generator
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
