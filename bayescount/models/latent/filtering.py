"""Which filter answers which question, and with how many particles."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from bayescount.inference.recursion import OneStep
from bayescount.interrupts import interruptible
from bayescount.models.latent.dynamics import LARGEST_MEAN, InitialLaw, draw_counts, from_rest, settling_steps
from bayescount.models.latent.layout import DISPERSION, DRIFTS, PRECISION, persistence
from bayescount.models.latent.particles import first_states, particle_filter
from bayescount.models.latent.quadrature import QUICK, exact_scores, suits_quadrature

_SETTLING = 3000  # steps at most, for each particle


def _particles(budget: float, steps: int, fewest: int, most: int) -> int:
    """As many as `budget` particle steps allow."""
    return int(np.clip(budget / steps, fewest, most))


@interruptible
def log_likelihood(table: np.ndarray, y: np.ndarray, effect: np.ndarray) -> float:
    """Exact where quadrature applies; elsewhere by particles, with one fixed seed."""
    if suits_quadrature(table):
        return float(exact_scores(table, y, effect).sum())
    settling, rng = int(settling_steps(table[None], _SETTLING)[0]), np.random.default_rng(0)
    states = first_states(
        table, from_rest(settling), _particles(1.5e7, len(y) + settling // 4, 1000, 100_000), rng
    )
    return float(particle_filter(table, y, effect, states, 0, rng)[0].sum())


@dataclass(frozen=True, eq=False)
class Filters:
    """One series under several draws. Each answer about a time is given the counts before it alone."""

    tables: np.ndarray
    effects: np.ndarray  # the terms' part in the log mean: one row, or one for each table
    y: np.ndarray
    start: InitialLaw

    def _effect(self, s: int) -> np.ndarray:
        return np.array(self.effects[s % len(self.effects), : len(self.y)])

    def _run(
        self, s: int, particles: int, rng: np.random.Generator, *, kept: int = 0, first: int = 0
    ) -> tuple:
        start = self.start._replace(steps=0) if first else self.start  # a later start is forgotten anyway
        states = first_states(self.tables[s], start, particles, rng)
        return particle_filter(self.tables[s], self.y[first:], self._effect(s)[first:], states, kept, rng)

    @interruptible
    def pointwise(self, rng: np.random.Generator) -> np.ndarray:
        """Table by observed time: ln p(y_t | past)."""
        seen = ~np.isnan(self.y)
        scores = np.empty((len(self.tables), seen.sum()))
        particles = _particles(1e8, len(self.tables) * len(self.y), 64, 1024)
        for s, table in enumerate(self.tables):
            if suits_quadrature(table):
                scores[s] = exact_scores(table, self.y, self._effect(s), QUICK, self.start)[seen]
            else:
                scores[s] = self._run(s, particles, rng)[0][seen]
        return scores

    def predicted(
        self, samples: int, rng: np.random.Generator
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Each table, its share of `samples` draws (columns) of each observed time's mean, and ln p(y_t | past)."""
        kept, seen = -(-samples // len(self.tables)), ~np.isnan(self.y)
        particles = max(kept, 256 if self.tables[0, -1, 0, DRIFTS] else 64)
        for s, table in enumerate(self.tables):
            scores, log_means, _ = interruptible(self._run)(s, particles, rng, kept=kept)
            yield table, np.exp(np.fmin(log_means[seen], np.log(LARGEST_MEAN))), scores[seen]

    @interruptible
    def last_states(self, each: int, rng: np.random.Generator) -> np.ndarray:
        """For each table in turn, `each` draws of the latent state at the end of the series."""
        drifts = self.tables[0, -1, 0, DRIFTS]
        firsts = np.zeros(len(self.tables), int) if drifts else len(self.y) - _memory(self.tables, self.y)
        particles = 4 * each + (1000 if len(self.tables) == 1 else 200 if drifts else 48)
        clouds = (self._run(s, particles, rng, first=first)[2] for s, first in enumerate(firsts))
        return np.concatenate([cloud[rng.choice(particles, each, replace=False)] for cloud in clouds])

    def one_step(self, samples: int, level: float | None, rng: np.random.Generator) -> OneStep:
        """From `samples` simulated means at each observed time."""
        counts, share = self.y[~np.isnan(self.y)], 1 / len(self.tables)
        moments, chances, drawn = np.zeros((2, len(counts))), np.zeros((3, len(counts))), []
        # Two runs: with shared simulation error, the residuals' size would seem to depend on the variance.
        for table, means, _ in self.predicted(samples, rng):
            moments += share * np.mean([means, means + means**2 * (1 + 1 / table[0, 0, DISPERSION])], axis=2)
        for table, means, scores in self.predicted(samples, rng):
            cdfs = [_count_cdf(value, means.T, table[0, 0, DISPERSION]) for value in (counts, counts - 1)]
            chances += share * np.array([*np.mean(cdfs, axis=1), np.exp(scores)])
            if level is not None:
                drawn.append(draw_counts(table[None], np.log(means + 1e-300), rng))
        (mean, square), (cdf, below, mass) = moments, chances
        variance = square - mean**2
        tail = mass * _tail_length(counts, mean, variance)
        # Simulated means hardly ever reach a far tail, but the filter's probability of the count holds there.
        high = (counts > mean) & (1 - below < np.minimum(tail / 2, 3 / samples))
        low = (counts < mean) & (cdf < np.minimum(tail / 2, 3 / samples))
        below = np.select([high, low], [1 - tail, tail - mass], below)
        cdf = np.where(high | low, below + mass, cdf)
        if level is None:
            return OneStep(mean, variance, cdf, below)
        upper = np.quantile(np.hstack(drawn), level, axis=1, method="inverted_cdf")
        # The tail probabilities are the more precise, so they decide which side of the count the quantile is on.
        upper = np.where(below >= level, np.minimum(upper, counts - 1), np.maximum(upper, counts))
        return OneStep(mean, variance, cdf, below, upper)


def _memory(tables: np.ndarray, y: np.ndarray) -> np.ndarray:
    """How many of the last values bear on the last state: e^-8 of the influence of earlier ones remains.

    The influence shrinks by a root of the process at each step. With one latent value of order 1 it also
    shrinks by the Kalman gain at each count, taken here at the low end of the recent counts.
    """
    rate = -np.log(np.clip(persistence(tables), 1e-3, 1 - 1e-6))
    seen = np.flatnonzero(~np.isnan(y))
    if not len(seen):
        return np.zeros(len(tables), np.int64)
    count_rate = rate
    if suits_quadrature(tables[0]):
        noise = 1 / (np.quantile(y[seen[-50:]], 0.2) + 1e-9) + 1 / tables[:, 0, 0, DISPERSION]
        count_rate = rate + np.log1p(1 / (noise * tables[:, 0, :, PRECISION].max(axis=1)))
    counts = np.minimum(8 / count_rate + 5, len(seen)).astype(np.int64)
    return np.minimum(len(y) - seen[-counts], 8 / rate + 5).astype(np.int64)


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
