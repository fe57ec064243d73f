"""A family's one-step law, and all that follows from it: simulation, forecasts, scores and residuals.

Arrays are draw by particle, so parameters enter as columns. Particles carry what a draw leaves unknown, such as a
gap; where nothing is unknown there is one.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

PARTICLES = 16


class Distribution(Protocol):
    """The law of one value on the data's scale, for each draw and particle."""

    def log_density(self, value: Any) -> np.ndarray: ...

    def cdf(self, value: Any) -> np.ndarray:
        """P(X <= value)."""

    def cdf_below(self, value: Any) -> np.ndarray:
        """P(X < value)."""

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance."""

    def draw(self, rng: np.random.Generator) -> np.ndarray: ...


class Recursion(ABC):
    """A model at many parameter draws, on one timeline. A state is an array of draw by particle by anything."""

    first = 0  # the first time that has a law
    hidden = False  # whether the state is random even given the series

    @abstractmethod
    def start(self, particles: int, rng: np.random.Generator) -> np.ndarray:
        """The state before time `first`."""

    @abstractmethod
    def law(self, state: np.ndarray, t: int) -> Distribution:
        """That of the value at time t."""

    @abstractmethod
    def advance(self, state: np.ndarray, t: int, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The state once the value at time t is known. `values` broadcasts to draw by particle."""


@dataclass(frozen=True)
class OneStep:
    """The law of each scored value given the values before it, averaged over draws."""

    mean: np.ndarray
    variance: np.ndarray
    cdf: np.ndarray  # P(X <= x)
    cdf_below: np.ndarray  # P(X < x)
    upper: np.ndarray | None = None  # the quantile that was asked for


class Filter:
    """Runs a recursion through `series`: one row, or a row for each draw, with NaN where a value is unknown."""

    def __init__(self, recursion: Recursion, series: np.ndarray, rng: np.random.Generator) -> None:
        self.recursion, self.series, self.rng = recursion, np.atleast_2d(series), rng
        self.unknown = np.isnan(self.series[0])
        # A gap after the last value needs no weighing, so one particle serves.
        weighed = np.isnan(self.series[0, : np.flatnonzero(~self.unknown).max(initial=0)]).any()
        self.particles = PARTICLES if recursion.hidden or weighed else 1
        self.state = recursion.start(self.particles, rng)

    def steps(self, scored_from: int = 0) -> Iterator[tuple[int, Distribution, np.ndarray]]:
        """From time `scored_from`, each known value's time, its law, and each draw's log density of it."""
        recursion, rng = self.recursion, self.rng
        for t in range(recursion.first, self.series.shape[1]):
            values = self.series[:, t, None]
            if self.unknown[t]:
                values = recursion.law(self.state, t).draw(rng)
            elif t >= scored_from or self.particles > 1:
                law = recursion.law(self.state, t)
                density = self._resample(law.log_density(values))
                if t >= scored_from:
                    yield t, law, density
            self.state = recursion.advance(self.state, t, values, rng)

    def _resample(self, log_weights: np.ndarray) -> np.ndarray:
        """Systematically, within each draw. Returns the log of each draw's mean weight."""
        if self.particles == 1:
            return log_weights[:, 0]
        top = log_weights.max(axis=1, keepdims=True)
        possible = np.isfinite(top)
        cumulative = np.exp(np.where(possible, log_weights - np.where(possible, top, 0), 0)).cumsum(axis=1)
        rows = np.arange(len(cumulative))[:, None]
        levels = (np.arange(self.particles) + self.rng.random(rows.shape)) / self.particles
        parents = np.searchsorted((cumulative / cumulative[:, -1:] + rows).ravel(), (levels + rows).ravel())
        self.state = self.state.reshape(-1, *self.state.shape[2:])[parents].reshape(self.state.shape)
        return top[:, 0] + np.log(cumulative[:, -1] / self.particles)

    def last_state(self) -> np.ndarray:
        """One particle of each draw, at the end of the series."""
        for _ in self.steps(self.series.shape[1]):
            pass
        return self.state[:, [self.rng.integers(self.particles)]]


def run_forward(
    recursion: Recursion, state: np.ndarray, times: range, rng: np.random.Generator
) -> np.ndarray:
    """Draw by time: one path of each draw over `times`, from a state with one particle."""
    path = []
    for t in times:
        path.append(recursion.law(state, t).draw(rng))
        state = recursion.advance(state, t, path[-1], rng)
    return np.concatenate(path, axis=1)


def one_step_laws(run: Filter, level: float | None, *, integer: bool) -> OneStep:
    rows = []
    for t, law, _ in run.steps():
        value, (means, variances) = run.series[:, t, None], law.moments()
        mean, variance = means.mean(), variances.mean() + means.var()
        rows.append([mean, variance, law.cdf(value).mean(), law.cdf_below(value).mean()])
        if level is not None:
            guess = np.median(means), np.sqrt(np.median(variances))
            rows[-1].append(quantile(lambda x, law=law: law.cdf(x).mean(), level, *guess, integer=integer))  # type: ignore[misc]
    return OneStep(*np.array(rows, dtype=float).T)


def quantile(cdf: Callable[[Any], Any], level: float, centre: Any, spread: Any, *, integer: bool) -> Any:
    """The smallest x with cdf(x) >= level, elementwise, by bisection. `centre` and `spread` say where to look."""
    step = np.maximum(np.ceil(spread), 1.0) if integer else np.maximum(spread, 1e-300)
    low = np.floor(centre) if integer else np.asarray(centre, dtype=float)
    high = low + 4 * step
    for _ in range(200):
        too_high, too_low = cdf(low) >= level, cdf(high) < level
        if not np.any(too_high | too_low):
            break
        step = 4 * step
        low, high = np.where(too_high, low - step, low), np.where(too_low, high + step, high)
    for _ in range(64 if integer else 16):
        if integer and np.all(high - low <= 1):
            break
        middle = np.floor((low + high) / 2) if integer else (low + high) / 2
        reached = cdf(middle) >= level
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    return high
