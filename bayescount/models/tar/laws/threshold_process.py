"""The threshold series' own model, which fills its gaps and continues it. Both forms are conjugate."""

from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayescount.decided import Decided
from bayescount.models.tar.laws.regression import lagged

_MAX_ORDER = 4
_NOTHING = np.zeros(0)


class Transition(NamedTuple):
    """One draw of either process, as the compiled gap sampler reads it. Unused parts are empty."""

    coefficients: np.ndarray = _NOTHING  # intercept, then lags
    scales: np.ndarray = _NOTHING  # noise sd; mean and sd of a first value
    table: np.ndarray = np.zeros((0, 0))  # state by next state; the last row starts the chain
    values: np.ndarray = _NOTHING
    starts: np.ndarray = np.zeros(0, np.int64)


class Normal(NamedTuple):
    mean: np.ndarray
    sd: Any

    def log_density(self, value: Any) -> np.ndarray:
        """Up to a constant."""
        return -0.5 * ((value - self.mean) / self.sd) ** 2

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self.mean, self.sd)


class Step(NamedTuple):
    """The law of the next value, from the last `order` values: the latest first, along the last axis."""

    order: int
    law: Callable[[np.ndarray], Any]


@dataclass(frozen=True, eq=False)
class GaussianAR:
    """An AR(`order`) for the standardized series, with a weak normal-inverse-gamma prior."""

    order: int
    mean: float
    sd: float

    RIDGE = 0.01  # prior precision of each coefficient, in units of the noise precision
    ALPHA, BETA = 1.0, 0.01

    @classmethod
    def of(cls, z: np.ndarray) -> "GaussianAR":
        """The order is BIC's choice on the complete stretches."""
        mean, sd = float(np.nanmean(z)), float(np.nanstd(z)) or 1.0
        most = min(_MAX_ORDER, len(z) - 1)
        design = lagged((z - mean) / sd, most, most)
        design = design[~np.isnan(design).any(axis=1)]
        n = len(design)
        if n < 10 * _MAX_ORDER:
            return cls(1, mean, sd)
        scores = []
        for order in range(1, most + 1):
            fitted = design[:, : order + 1] @ np.linalg.lstsq(design[:, : order + 1], design[:, -1])[0]
            scores.append(n * np.log(np.mean((design[:, -1] - fitted) ** 2) + 1e-12) + order * np.log(n))
        return cls(int(np.argmin(scores)) + 1, mean, sd)

    def _posterior(
        self, z: np.ndarray, count: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        design = lagged((z - self.mean) / self.sd, self.order, self.order)
        gram = design.T @ design
        root = np.linalg.inv(np.linalg.cholesky(gram[:-1, :-1] + self.RIDGE * np.eye(self.order + 1)))
        projected = root @ gram[:-1, -1]
        scale = self.BETA + (gram[-1, -1] - projected @ projected) / 2
        noise = np.sqrt(scale / rng.standard_gamma(self.ALPHA + len(design) / 2, count))
        coefficients = (projected + noise[:, None] * rng.standard_normal((count, self.order + 1))) @ root
        coefficients[:, 0] = self.sd * coefficients[:, 0] + self.mean * (1 - coefficients[:, 1:].sum(axis=1))
        return coefficients, self.sd * noise

    def transition(self, z: np.ndarray, rng: np.random.Generator) -> Transition:
        """A draw of the parameters given a complete series."""
        coefficients, noise = self._posterior(z, 1, rng)
        return Transition(coefficients[0], np.array([noise[0], self.mean, self.sd]))

    def step(self, z: np.ndarray, rng: np.random.Generator) -> Step:
        """At the parameters' posterior mean, given a complete series."""
        coefficients, noise = (values.mean(axis=0) for values in self._posterior(z, 1000, rng))

        def law(before: np.ndarray) -> Normal:
            if before.shape[-1] < self.order:
                return Normal(np.full(before.shape[:-1], self.mean), self.sd)
            return Normal(coefficients[0] + (before * coefficients[1:]).sum(axis=-1), noise)

        return Step(self.order, law)

    def continued(self, z: np.ndarray, ahead: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """`count` copies of `ahead`, which follows the complete series `z`, with each NaN simulated."""
        coefficients, noise = self._posterior(z, count, rng)
        paths = np.tile(np.concatenate([z[-self.order :], ahead]), (count, 1))
        for t in np.flatnonzero(np.isnan(ahead)):
            lags = paths[:, t : t + self.order][:, ::-1]
            mean = coefficients[:, 0] + (coefficients[:, 1:] * lags).sum(axis=1)
            # Only the regime is read from these values, so a runaway path may stop far outside the data.
            paths[:, t + self.order] = np.clip(mean + noise * rng.standard_normal(count), -1e100, 1e100)
        return paths[:, self.order :]


@dataclass(frozen=True, eq=False)
class MarkovChain:
    """A chain on quantile bins of the observed values, which emits an observed value of its bin.

    Equal values share a bin, and a common value, such as zero rain, has a bin of its own.
    """

    values: np.ndarray  # observed, sorted, with repeats
    starts: np.ndarray  # where each bin begins in `values`, then the end

    order = 1
    CONCENTRATION = 2.0  # prior transitions from each bin, shared out by the bins' sizes

    @classmethod
    def of(cls, z: np.ndarray) -> "MarkovChain":
        values = np.sort(z[~np.isnan(z)])
        bins = int(np.clip(np.sqrt(len(values) / 12), 2, 16))
        quantiles = values[np.arange(1, bins) * len(values) // bins]
        first, after = (np.searchsorted(values, quantiles, side=side) for side in ("left", "right"))
        common = after - first >= len(values) / (2 * bins)
        return cls(values, np.unique(np.concatenate([[0, len(values)], after, first[common]])))

    @cached_property
    def distinct(self) -> np.ndarray:
        return np.unique(self.values)

    @property
    def shares(self) -> np.ndarray:
        return np.diff(self.starts) / len(self.values)

    def states(self, z: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.values[self.starts[1:-1] - 1], z)

    def _posterior_counts(self, z: np.ndarray) -> np.ndarray:
        states, size = self.states(z), len(self.starts) - 1
        counts = np.bincount(states[:-1] * size + states[1:], minlength=size * size)
        return counts.reshape(size, size) + self.CONCENTRATION * self.shares

    def transition(self, z: np.ndarray, rng: np.random.Generator) -> Transition:
        """A draw of the transition matrix given a complete series."""
        table = rng.standard_gamma(self._posterior_counts(z))
        table = np.vstack([table / table.sum(axis=1, keepdims=True), self.shares])
        return Transition(table=table, values=self.values, starts=self.starts)

    def step(self, z: np.ndarray, rng: np.random.Generator) -> Step:
        """At the transition matrix's posterior mean, given a complete series."""
        counts = self._posterior_counts(z)

        def law(before: np.ndarray) -> _NextState:
            if not before.shape[-1]:
                return _NextState(self, np.tile(self.shares, (*before.shape[:-1], 1)))
            return _NextState(self, (counts / counts.sum(axis=1, keepdims=True))[self.states(before[..., 0])])

        return Step(self.order, law)

    def continued(self, z: np.ndarray, ahead: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """`count` copies of `ahead`, which follows the complete series `z`, with each NaN simulated."""
        counts = self._posterior_counts(z)
        tables = rng.standard_gamma(counts, (count, *counts.shape))
        paths = np.tile(np.concatenate([z[-1:], ahead]), (count, 1))
        for t in np.flatnonzero(np.isnan(ahead)):
            paths[:, t + 1] = _NextState(self, tables[np.arange(count), self.states(paths[:, t])]).draw(rng)
        return paths[:, 1:]


class _NextState(NamedTuple):
    chain: MarkovChain
    weights: np.ndarray  # of each state, along the last axis

    def log_density(self, value: Any) -> np.ndarray:
        """Up to a constant."""
        return np.log(self.weights[..., self.chain.states(value.item())])

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        cumulative, chain = self.weights.cumsum(axis=-1), self.chain
        state = (cumulative < rng.random((*cumulative.shape[:-1], 1)) * cumulative[..., -1:]).sum(axis=-1)
        return chain.values[rng.integers(chain.starts[state], chain.starts[state + 1])]


ThresholdProcess = GaussianAR | MarkovChain


def threshold_process(z: np.ndarray, kind: str, decided: Decided) -> ThresholdProcess:
    """For `kind` "auto", the Markov chain where a Gaussian would leave the support: one sign, or many ties."""
    observed = z[~np.isnan(z)]

    def chosen() -> str:
        bounded = observed.min() >= 0 or observed.max() <= 0
        tied = np.unique(observed, return_counts=True)[1].max() > 0.1 * len(observed)
        return kind if kind != "auto" else "markov" if bounded or tied else "ar"

    if decided.once("threshold_process", chosen) == "ar":
        return GaussianAR(**decided.once("threshold_ar", lambda: asdict(GaussianAR.of(z))))
    values = decided.once("threshold_values", lambda: np.sort(observed))
    return MarkovChain(values, decided.once("threshold_bins", lambda: MarkovChain.of(z).starts))
