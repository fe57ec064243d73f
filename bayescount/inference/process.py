"""What a model supplies so that it inherits every verb."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescount.data.series import Data
from bayescount.inference.point_estimate import PointEstimate
from bayescount.inference.structure import Structure

Draws = Mapping[str, np.ndarray]
"""The posterior's variables by name, each with all chains' draws along its first axis."""


@dataclass(frozen=True)
class Paths:
    """Joint draws (sample by time) of unseen values."""

    draws: np.ndarray
    law: tuple[np.ndarray, np.ndarray] | None = None  # where exact: the integers, and time by probability
    doubts: tuple[str, ...] = ()  # sentences that the user is warned with


@dataclass(frozen=True)
class OneStep:
    """The law of each scored value given the values before it, averaged over draws."""

    mean: np.ndarray
    variance: np.ndarray
    cdf: np.ndarray  # P(X <= x)
    cdf_below: np.ndarray  # P(X < x); the same for a continuous series


class Process(ABC):
    """A model bound to one data set. Making one checks the data, and never imports PyMC."""

    default_draws = 1000
    default_tune = 500
    dims: dict[str, tuple[str, ...]]  # each reported parameter's dimensions, in the order of a summary
    coords: dict[str, np.ndarray]
    scored: np.ndarray  # positions of the observed values that the likelihood scores
    period: int = 1

    def __init__(self, data: Data) -> None:
        self.data = data

    @abstractmethod
    def graph(self) -> Any:
        """The PyMC model, bound to its kernel with `samplers.step.bind`."""

    @abstractmethod
    def estimate(self, method: str, /, **options: Any) -> PointEstimate: ...

    @abstractmethod
    def loglik(self, params: Mapping[str, Any]) -> float: ...

    @abstractmethod
    def as_draws(self, params: Mapping[str, Any], count: int) -> Draws:
        """`count` copies of a point estimate, moved to the nearest admissible point if it is outside."""

    @abstractmethod
    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws: ...

    @abstractmethod
    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """Sample by `scored`: each value's log density given those before it, on the scale of the data."""

    @abstractmethod
    def one_step(self, draws: Draws, rng: np.random.Generator) -> OneStep: ...

    @abstractmethod
    def replicate(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """Sample by time: a whole new series for each draw, from the data's starting values."""

    @abstractmethod
    def forecast(
        self, draws: Draws, history: Data, horizon: int, future_z: np.ndarray | None, rng: np.random.Generator
    ) -> Paths:
        """One path for each draw, after `history`: the fitted data, or a longer series that begins with it."""

    @abstractmethod
    def impute(self, draws: Draws, which: str, rng: np.random.Generator) -> Paths:
        """One joint draw of all the gaps, in time order, for each draw."""

    @abstractmethod
    def structure(self, draws: Draws) -> Structure: ...

    def regime_probabilities(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """Time by regime; NaN where a time has no regime."""
        return np.ones((len(self.data.y), 1))

    def mean_path(self, draws: Draws, rng: np.random.Generator) -> np.ndarray | None:
        """Sample by time: the latent mean, for a model that has one."""
        return None

    def scalars(self, draws: Draws) -> dict[str, np.ndarray]:
        """The rows of a summary. A NaN marks a draw in which that quantity does not exist."""
        return self.labelled(draws, leading=1)

    def monitored(self, draws: Draws) -> dict[str, np.ndarray]:
        """The quantities whose convergence is checked."""
        return self.scalars(draws)

    def width(self) -> int:
        """About how many values one posterior draw holds."""
        return sum(int(np.prod([len(self.coords[dim]) for dim in dims])) for dims in self.dims.values())

    def conditioned(self, draws: Draws) -> "Process":
        """The process whose classical estimates are comparable, row for row, with this posterior's summary."""
        return self

    def doubts(self, draws: Draws) -> list[str]:
        """Sentences that warn of a doubtful posterior, beyond poor R-hat and ESS."""
        return []

    def misfit(self, draws: Draws) -> list[str]:
        """Sentences that warn, with every forecast and imputation, that the model cannot describe these data."""
        return []

    def few_replicates(self, draws: Draws) -> np.ndarray:
        """Enough series to judge a misfit by, at the observed times; the same ones whenever they are asked for."""
        few = thinned(draws, min(200, 4_000_000 // len(self.data.y)))
        return self.replicate(few, np.random.default_rng(0))[:, ~np.isnan(self.data.y)]

    def labelled(self, values: Mapping[str, Any], leading: int = 0) -> dict[str, np.ndarray]:
        """Each element of each reported parameter under its label, such as ``ar[0, 1]``."""
        rows = {}
        for name, dims in self.dims.items():
            if name not in values:
                continue
            array = np.asarray(values[name], dtype=float)
            for at in np.ndindex(array.shape[leading:]):
                where = ", ".join(str(self.coords[dim][i]) for dim, i in zip(dims, at, strict=True))
                rows[f"{name}[{where}]" if at else name] = array[(..., *at)]
        return rows


def count_of(draws: Draws) -> int:
    return len(next(iter(draws.values())))


def thinned(draws: Draws, count: int) -> Draws:
    """At most `count` draws, evenly spread over all chains."""
    total = count_of(draws)
    keep = np.arange(min(count, total)) * total // min(count, total)
    return {name: values[keep] for name, values in draws.items()}
