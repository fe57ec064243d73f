"""A posterior, and everything that can be asked of it."""

import os
import zlib
from collections.abc import Sequence
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescount import compat
from bayescount.errors import DataError, one_of, probability, whole_number
from bayescount.inference import groups
from bayescount.inference.convergence import convergence_doubts, convergence_table
from bayescount.inference.process import Draws, Paths, Process, count_of, thinned
from bayescount.inference.seeds import generator
from bayescount.inference.structure import Structure
from bayescount.limits import check_stored_values
from bayescount.results.prediction import (
    Prediction,
    checked_prediction,
    forecast,
    observed_series,
    warn_of_misfit,
)

if TYPE_CHECKING:
    from bayescount.models.base import Model


class Fit:
    """The posterior of `model` given one series. Made by `model.fit` or `bc.load`."""

    def __init__(self, model: "Model", process: Process, datasets: dict[str, xr.Dataset], seed: int) -> None:
        self.model = model
        self.random_seed = seed
        self._process = process
        self._datasets = datasets  # ArviZ groups by name: the posterior, and others as they are computed

    @cached_property
    def _draws(self) -> Draws:
        return groups.stacked(self._datasets["posterior"])

    def _rng(self, purpose: str, random_seed: Any = None) -> np.random.Generator:
        """The user's seed; or else a stream of the fit's own, so that asking twice gives one answer."""
        if random_seed is not None:
            return generator(random_seed)
        return np.random.default_rng([self.random_seed, zlib.crc32(purpose.encode())])

    @property
    def series(self) -> pd.Series:
        """The fitted series, on its regular time index."""
        return observed_series(self._process.data)

    @cached_property
    def idata(self) -> Any:
        """ArviZ's container. The pointwise log-likelihood is computed on first use."""
        if "log_likelihood" not in self._datasets:
            self._datasets["log_likelihood"] = groups.log_likelihood(
                self._process, self._datasets["posterior"], self._rng("log_likelihood")
            )
        return compat.container(self._datasets | groups.data_groups(self._process))

    def sample_predictive(self, draws: int = 200, *, random_seed: Any = None) -> Any:
        """Add the prior and the prior and posterior predictive series to `idata`, and return it."""
        draws = whole_number("draws", draws, 1)
        check_stored_values("Each predictive group", draws, len(self._process.data.y), "Ask for fewer draws.")
        rng = self._rng("predictive", random_seed)
        added = groups.predictive(self._process, self._datasets["posterior"], draws, rng)
        self._datasets |= added
        for name, dataset in added.items():
            compat.add_group(self.idata, name, dataset)
        return self.idata

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """Mean, sd, median, central `prob` interval, ESS and R-hat; for a TAR, within its likeliest structure."""
        tail = (1 - probability("prob", prob)) / 2
        scalars = self._process.scalars(self._draws)
        rows = {}
        for name, values in scalars.items():
            if (present := values[~np.isnan(values)]).size:
                quantiles = np.quantile(present, [0.5, tail, 1 - tail], method="inverted_cdf")
                rows[name] = [present.mean(), present.std(), *quantiles]
        table = pd.DataFrame.from_dict(
            rows, orient="index", columns=["mean", "sd", "median", "lower", "upper"]
        )
        table = table.join(convergence_table(scalars, self._chains)[["ess", "r_hat"]])
        table.index.name = "parameter"
        table.attrs["interval"] = f"central {100 * prob:g}% interval"
        return table

    @property
    def _chains(self) -> int:
        return self._datasets["posterior"].sizes["chain"]

    @cached_property
    def _convergence(self) -> pd.DataFrame:
        return convergence_table(self._process.monitored(self._draws), self._chains)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Why this posterior may not be trusted; empty when there is no reason."""
        draws = self._datasets["posterior"].sizes["draw"]
        return (*convergence_doubts(self._convergence, draws), *self._process.doubts(self._draws))

    def structure(self) -> Structure:
        """How many regimes, where, and of which orders, with probabilities."""
        return self._process.structure(self._draws)

    def regime_probabilities(self) -> pd.DataFrame:
        """The probability of each regime (columns) at each time (rows)."""
        shares = self._process.regime_probabilities(self._draws, self._rng("regimes"))
        columns = pd.RangeIndex(shares.shape[1], name="regime")
        return pd.DataFrame(shares, index=self._process.data.timeline.index.rename("time"), columns=columns)

    def forecast(self, horizon: int, *, threshold_series: Any = None, random_seed: Any = None) -> Prediction:
        """The next `horizon` values. `threshold_series` holds future values; those not given are simulated."""
        rng = self._rng("forecast", random_seed)
        return forecast(
            self._process, self._draws, horizon, threshold_series, rng, integer=self.model._integer
        )

    def impute(self, which: str = "series", *, random_seed: Any = None) -> Prediction:
        """The missing values of the series, or of the threshold series."""
        one_of("which", which, ("series", "threshold_series"))
        if which == "threshold_series" and self._process.data.z is None:
            raise DataError("This model was fitted without a threshold_series, so there is none to impute.")
        observed = observed_series(self._process.data, which)
        gaps = observed.index[observed.isna()]
        count = count_of(self._draws)
        check_stored_values("The imputation", count, len(gaps), "Refit with fewer draws.")
        rng = self._rng(which, random_seed)
        paths = Paths(np.empty((count, 0)))
        if len(gaps):
            paths = self._process.impute(self._draws, which, rng)
            warn_of_misfit(self._process, self._draws)
        return checked_prediction(paths, gaps, observed, integer=self.model._integer and which == "series")

    def beside(self, methods: str | Sequence[str] | None = None) -> pd.DataFrame:
        """The posterior and the classical estimates (by default, all the model has) side by side."""
        chosen = [methods] if isinstance(methods, str) else methods or self.model.methods
        posterior = self.summary()[["mean", "sd"]].set_axis(["estimate", "stderr"], axis=1)
        tables = {"posterior": posterior}
        for method in chosen:
            estimate = self.model._estimate(self._process.conditioned(self._draws), method)
            tables[method] = estimate.summary()[["estimate", "stderr"]]
        return pd.concat(tables, axis=1, names=["method", None], sort=False)

    def check(self) -> Any:
        """Convergence, residual and predictive checks, ending in plain advice."""
        from bayescount.checks.suite import check

        return check(self)

    def plot(self, kind: str | None = None, ax: Any = None) -> Any:
        """An overview figure; or one `kind` of plot, on `ax` if given, returning the axes."""
        from bayescount.reporting.overview import plot_fit

        return plot_fit(self, kind, ax)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        horizon: int = 12,
        threshold_series: Any = None,
        overwrite: bool = False,
    ) -> None:
        """Write one offline HTML page. `horizon` and `threshold_series` are its forecast's."""
        from bayescount.reporting.report import write_report

        write_report(self, path, horizon=horizon, future_z=threshold_series, overwrite=overwrite)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one netCDF file that `bc.load` opens."""
        from bayescount.io.storage import save_fit

        save_fit(self, path, overwrite=overwrite)

    def _thinned(self, count: int) -> Draws:
        return thinned(self._draws, count)

    def __getstate__(self) -> dict[str, Any]:
        return {name: self.__dict__[name] for name in ("model", "random_seed", "_process", "_datasets")}

    def _lines(self) -> list[str]:
        y = self._process.data.y
        return [
            f"{self.model!r} fitted to {self._process.data.name}: {len(y)} values, {np.isnan(y).sum()} missing",
            *self.structure().findings,
            *(f"Warning: {doubt}" for doubt in self.warnings),
            "Posterior, with central 90% intervals:",
        ]

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), self.summary().to_string(float_format="{:.4g}".format)])

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format="{:.4g}".format)
        return f"<p>{'<br>'.join(map(escape, self._lines()))}</p>{table}"
