"""What a model supplies so that it inherits every verb."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.inference.point_estimate import PointEstimate
from bayescount.inference.recursion import Filter, OneStep, Recursion, one_step_laws, run_forward
from bayescount.inference.structure import Structure
from bayescount.terms.design import Terms

Draws = Mapping[str, np.ndarray]
"""The posterior's variables by name, each with all chains' draws along its first axis."""


@dataclass(frozen=True)
class Paths:
    """Joint draws (sample by time) of unseen values."""

    draws: np.ndarray
    law: tuple[np.ndarray, np.ndarray] | None = None  # where exact: the integers, and time by probability
    doubts: tuple[str, ...] = ()  # sentences that the user is warned with


class Effect(NamedTuple):
    """Draws of what one unit of a covariate does: a ratio for counts, and otherwise in the data's units."""

    at_once: np.ndarray
    long_run: np.ndarray


class Components(NamedTuple):
    """By time, in the data's units. They add up to the value expected from the terms alone."""

    level: np.ndarray
    season: np.ndarray
    covariates: np.ndarray

    @classmethod
    def of(cls, inverse: Callable[[Any], Any], level: Any, season: Any, covariates: Any) -> "Components":
        """From parts (draw by time) that add up on the model's scale, which `inverse` takes to the data's."""
        stages = np.broadcast_arrays(level, level + season, level + season + covariates)
        return cls(*np.diff([np.median(inverse(stage), axis=0) for stage in stages], axis=0, prepend=0))


class Process(ABC):
    """A model bound to one data set. Making one checks the data, and never imports PyMC.

    A family supplies the abstract methods and `recursion`. One with exact methods overrides those that follow from
    the recursion instead.
    """

    default_draws = 1000
    default_tune = 500
    integer = True
    dims: dict[str, tuple[str, ...]]  # each reported parameter's dimensions, in the order of a summary
    coords: dict[str, np.ndarray]
    scored: np.ndarray  # positions of the observed values that the likelihood scores
    period: int = 1
    terms: Terms | None = None
    effects_on = ""  # the part of a value that a covariate acts on at once, if not the whole
    # What to try when regimes may stand in for a wrong law.
    wider_law = "Refit with a law of heavier tails, and compare."

    def __init__(self, data: Data, decided: Decided) -> None:
        self.data, self.decided = data, decided

    @abstractmethod
    def graph(self) -> Any:
        """The PyMC model, bound to its kernel with `samplers.binding.bind`."""

    @abstractmethod
    def estimate(self, method: str, /, **options: Any) -> PointEstimate: ...

    @abstractmethod
    def as_draws(self, params: Mapping[str, Any], count: int) -> Draws:
        """`count` copies of a point estimate, moved to the nearest admissible point if it is outside."""

    @abstractmethod
    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws: ...

    @abstractmethod
    def structure(self, draws: Draws) -> Structure: ...

    def recursion(self, draws: Draws, data: Data, rng: np.random.Generator) -> Recursion:
        """The one-step law over the times of `data`, which begins with the fitted ones."""
        raise NotImplementedError(
            f"{type(self).__name__} must supply a recursion, or override what follows from it."
        )

    def completed(self, draws: Draws, y: np.ndarray) -> np.ndarray:
        """`y` (the fitted series, cut short or continued), filled by each draw's imputations if it has any."""
        if "y_missing" not in draws:
            return y[None]
        series = np.tile(y, (count_of(draws), 1))
        gaps = np.flatnonzero(np.isnan(self.data.y[: len(y)]))
        series[:, gaps] = draws["y_missing"][:, : len(gaps)]
        return series

    def loglik(self, params: Mapping[str, Any]) -> float:
        return float(self.log_likelihood(self.as_draws(params, 1), np.random.default_rng(0)).sum())

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """Sample by `scored`: each value's log density given those before it, on the scale of the data."""
        run = Filter(self.recursion(draws, self.data, rng), self.data.y, rng)
        return np.column_stack([density for _, _, density in run.steps()])

    def one_step(self, draws: Draws, rng: np.random.Generator, level: float | None = None) -> OneStep:
        """With a `level`, that quantile of each law too."""
        run = Filter(self.recursion(thinned(draws, 200), self.data, rng), self.data.y, rng)
        return one_step_laws(run, level, integer=self.integer)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """Sample by time: a whole new series for each draw, from the data's starting values."""
        recursion, y = self.recursion(draws, self.data, rng), self.data.y
        paths = run_forward(recursion, recursion.start(1, rng), range(recursion.first, len(y)), rng)
        return np.column_stack([np.tile(y[: recursion.first], (len(paths), 1)), paths])

    def forecast(self, draws: Draws, data: Data, horizon: int, rng: np.random.Generator) -> Paths:
        """One path for each draw over the last `horizon` times of `data`, which begins with the fitted series.

        An input that is NaN there is to be simulated.
        """
        recursion, known = self.recursion(draws, data, rng), len(data.y) - horizon
        state = Filter(recursion, self.completed(draws, data.y[:known]), rng).last_state()
        return Paths(run_forward(recursion, state, range(known, len(data.y)), rng))

    def impute(self, draws: Draws, which: str, rng: np.random.Generator) -> Paths:
        """One joint draw of all the gaps, in time order, for each draw."""
        return Paths(draws["y_missing" if which == "series" else "z_missing"].copy())

    def carry(self, draws: Draws, known: int, rng: np.random.Generator) -> tuple[Draws, np.ndarray] | None:
        """Bring `draws`, given the first `known` values, to the whole series: the draws with any path lengthened,
        and their log importance weights. None where that cannot be done, so that the chains run again.
        """
        return None

    def log_prior(self, draws: Draws) -> np.ndarray | None:
        """Each draw's log prior of the parameters in use, as far as it depends on `decided.prior_width`."""
        return None

    def regime_counts(self, draws: Draws) -> np.ndarray:
        """Each draw's number of regimes, as `structure` counts them."""
        return draws["regimes"]

    def finds_change(self, draws: Draws) -> bool:
        """Whether regimes that are assumed, not inferred, are reported to differ."""
        return False

    def law_fault(self, draws: Draws) -> str:
        """A clause, if one regime under a wider law fits as well as the regimes claimed."""
        return ""

    def condition(self, draws: Draws) -> str:
        """The structure that `scalars` is conditional on, with its probability; empty if there is none."""
        return ""

    def effects(self, draws: Draws) -> dict[Any, Effect]:
        """By covariate, or by covariate and regime."""
        ratios = np.exp(draws["coef"]).T
        return {str(name): Effect(r, r) for name, r in zip(self.coords["covariate"], ratios, strict=True)}

    def components(self, draws: Draws, rng: np.random.Generator) -> Components:
        """For a model without terms: the mean of the series that it gives."""
        level = np.nanmean(self.few_replicates(draws))
        return Components(*np.outer([level, 0, 0], np.ones(len(self.data.y))))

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
