"""A posterior as checks, plots and workflows read it."""

import zlib
from contextlib import suppress
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from bayescount.data.series import Data
from bayescount.data.support import Support
from bayescount.errors import DataError
from bayescount.inference import groups
from bayescount.inference.convergence import convergence_doubts, convergence_table
from bayescount.inference.process import Components, Draws, Effect, Paths, Process, count_of, thinned
from bayescount.inference.recursion import OneStep
from bayescount.inference.seeds import generator
from bayescount.inference.structure import Structure
from bayescount.io.storage import Saved
from bayescount.limits import check_stored_values

_MAX_SAVED_LOG_LIKELIHOOD = 4_000_000  # values: 32 MB
_BRIEF_RHAT, _BRIEF_ESS = 1.05, 100  # a forecast's Monte Carlo error is then a tenth of its spread at most


class Specification(Protocol):
    """What a result needs of its model."""

    @property
    def methods(self) -> tuple[str, ...]: ...

    @property
    def _support(self) -> Support: ...

    @property
    def _integer(self) -> bool: ...

    def _arguments(self) -> dict[str, Any]: ...


class Posterior:
    """One process and its draws. A pool of several overrides the methods that predict."""

    def __init__(
        self, model: Specification, process: Process, datasets: dict[str, xr.Dataset], seed: int
    ) -> None:
        self.model, self.process, self.seed = model, process, seed
        self.datasets = datasets  # ArviZ groups by name: the posterior, and others as they are computed
        self.kept: dict[str, Any] = {}  # dear results, such as the checks

    def __getstate__(self) -> dict[str, Any]:
        cached = ("draws", "convergence", "warnings")
        return {name: value for name, value in vars(self).items() if name not in cached} | {"kept": {}}

    @property
    def process_model(self) -> Any:
        """The model that `process` and `draws` belong to; in a pool, the leading member."""
        return self.model

    @property
    def data(self) -> Data:
        return self.process.data

    @property
    def scored(self) -> np.ndarray:
        return self.process.scored

    @property
    def chains(self) -> int:
        return self.datasets["posterior"].sizes["chain"]

    @cached_property
    def draws(self) -> Draws:
        return groups.stacked(self.datasets["posterior"])

    @property
    def count(self) -> int:
        return count_of(self.draws)

    def thinned(self, count: int | None) -> Draws:
        return self.draws if count is None else thinned(self.draws, count)

    def rng(self, purpose: str, random_seed: Any = None) -> np.random.Generator:
        """The user's seed; or else a stream of the fit's own, so that asking twice gives one answer."""
        if random_seed is not None:
            return generator(random_seed)
        return np.random.default_rng([self.seed, zlib.crc32(purpose.encode())])

    @cached_property
    def convergence(self) -> pd.DataFrame:
        return convergence_table(self.process.monitored(self.draws), self.chains)

    @property
    def convergence_doubts(self) -> list[str]:
        return convergence_doubts(self.convergence, self.count // self.chains)

    def has_mixed(self) -> bool:
        """Well enough to forecast from, which takes fewer draws than to report parameters."""
        common = self.convergence[self.convergence["share"] > 0.5]
        return bool((common["r_hat"] < _BRIEF_RHAT).all() and (common["ess"] > _BRIEF_ESS).all())

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return (*self.convergence_doubts, *self.process.doubts(self.draws))

    def forecast(self, data: Data, horizon: int, rng: np.random.Generator, count: int | None = None) -> Paths:
        return self.process.forecast(self.thinned(count), data, horizon, rng)

    def impute(self, which: str, rng: np.random.Generator) -> Paths:
        return self.process.impute(self.draws, which, rng)

    def one_step(self, count: int, rng: np.random.Generator, level: float | None = None) -> OneStep:
        return self.process.one_step(self.thinned(count), rng, level)

    def residual_laws(self) -> OneStep:
        """The one-step laws that the checks and the findings share."""
        if "one_step" not in self.kept:
            count = int(np.clip(4_000_000 // len(self.data.y), 100, 400))
            self.kept["one_step"] = self.one_step(count, self.rng("residuals"))
        return self.kept["one_step"]

    def replicate(self, count: int | None, rng: np.random.Generator) -> np.ndarray:
        return self.process.replicate(self.thinned(count), rng)

    def log_likelihood(self, count: int | None = None) -> np.ndarray:
        return self.process.log_likelihood(self.thinned(count), self.rng("log_likelihood"))

    def misfit(self) -> list[str]:
        if "misfit" not in self.kept:
            self.kept["misfit"] = self.process.misfit(self.draws)
        return self.kept["misfit"]

    def structure(self) -> Structure:
        if "structure" not in self.kept:
            self.kept["structure"] = self.process.structure(self.draws)
        return self.kept["structure"]

    def regime_probabilities(self) -> np.ndarray:
        return self.process.regime_probabilities(self.draws, self.rng("regimes"))

    def effects(self, steps: np.ndarray | float = 1.0) -> dict[Any, Effect]:
        """Of a change of `steps` in each covariate."""
        return self.process.effects({**self.draws, "coef": self.draws["coef"] * steps})

    def components(self) -> Components:
        count = int(np.clip(4_000_000 // len(self.data.y), 40, 400))
        return self.process.components(self.thinned(count), self.rng("components"))

    def add_log_likelihood(self) -> None:
        if "log_likelihood" not in self.datasets:
            fix = "Refit with fewer draws to use idata; the fit's other methods work as they are."
            check_stored_values("The pointwise log-likelihood", self.count, len(self.scored), fix)
            self.datasets["log_likelihood"] = groups.by_time(
                self.data, self.scored, self.log_likelihood(), self.chains
            )

    def predictive_groups(
        self, count: int, rng: np.random.Generator, *, every_draw: bool
    ) -> dict[str, xr.Dataset]:
        """`count` draws of the prior and of each predictive series; or of the posterior's, one for every draw."""
        prior = self.process.prior_draws(count, rng)

        def group(series: np.ndarray, chains: int = 1) -> xr.Dataset:
            series = series[:, self.scored]
            whole = (
                self.model._integer and (np.abs(series) < 2**63).all()
            )  # ArviZ's count plots go by the dtype
            return groups.by_time(
                self.data, self.scored, series.astype(np.int64) if whole else series, chains
            )

        return {
            "prior": groups.like(self.datasets["posterior"], prior),
            "prior_predictive": group(self.process.replicate(prior, rng)),
            "posterior_predictive": (
                group(self.replicate(None, rng), self.chains)
                if every_draw
                else group(self.replicate(count, rng))
            ),
        }

    def all_groups(self) -> dict[str, xr.Dataset]:
        return self.datasets | {
            "observed_data": groups.observed(self.data, self.scored, integer=self.model._integer)
        }

    def saved(self, *, log_likelihood: bool = True) -> Saved:
        """A huge log-likelihood is left out: `Fit.idata` computes it again, from the same seed."""
        if log_likelihood := log_likelihood and self.count * len(self.scored) <= _MAX_SAVED_LOG_LIKELIHOOD:
            with suppress(DataError, MemoryError):  # the posterior is worth saving without it
                self.add_log_likelihood()
        datasets = {
            name: v for name, v in self.all_groups().items() if log_likelihood or name != "log_likelihood"
        }
        name, arguments = type(self.model).__name__, self.model._arguments()
        return Saved(name, arguments, self.data, datasets, self.seed, self.process.decided)
