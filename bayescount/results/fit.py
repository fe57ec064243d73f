"""A posterior, and everything that can be asked of it. The examples use `fit`, an INAR fitted to 100 counts."""

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from html import escape
from typing import Any, Self

import numpy as np
import pandas as pd

from bayescount import compat
from bayescount.checks.claims import claim_doubts
from bayescount.checks.suite import Checks, checks_of
from bayescount.data.continuation import continued
from bayescount.data.series import Data
from bayescount.errors import ConvergenceWarning, DataError, DataWarning, one_of, warn, whole_number
from bayescount.inference import sensitivity, tables
from bayescount.inference.posterior import Posterior
from bayescount.inference.process import Paths
from bayescount.inference.seeds import as_seed
from bayescount.inference.structure import Structure
from bayescount.inference.updating import updated
from bayescount.io.storage import write_saved
from bayescount.limits import check_stored_values
from bayescount.results.prediction import Prediction, checked_prediction, forecast

_IDATA_BUDGET = 50_000_000  # draws times values; past it, `check` leaves idata as it is


class Fit:
    """The posterior of a model given one series. It is made by `model.fit` or `bc.load`.

    Attributes
    ----------
    model
        The model that was fitted.
    random_seed : int
        The seed that repeats the fit.

    Examples
    --------
    >>> y = bc.INAR().simulate(100, {"alpha": 0.5, "lam": 2}, random_seed=1)
    >>> fit = bc.INAR().fit(y, random_seed=1, progressbar=False)
    >>> fit.model, fit.random_seed
    (INAR(), 1)
    """

    def __init__(self, posterior: Posterior) -> None:
        self.model: Any = posterior.model
        self.random_seed = posterior.seed
        self._posterior = posterior

    def _announced(self) -> Self:
        for doubt in self.warnings:
            warn(doubt, ConvergenceWarning)
        return self

    @property
    def series(self) -> pd.Series:
        """The fitted series, on its regular time index."""
        return self._posterior.data.series()

    @cached_property
    def idata(self) -> Any:
        """ArviZ's container. The pointwise log-likelihood is computed on first use."""
        self._posterior.add_log_likelihood()
        return compat.container(self._posterior.all_groups())

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Why this posterior may not be trusted; empty when there is no reason."""
        return (*self._posterior.warnings, *claim_doubts(self._posterior))

    def sample_predictive(self, draws: int = 200, *, random_seed: Any = None) -> Any:
        """Add the prior, and whole series simulated from the prior and from the posterior, to `idata`.

        Parameters
        ----------
        draws : int
            How many of each.
        random_seed : int or numpy.random.Generator, optional

        Returns
        -------
        ArviZ's container, `idata`.

        Examples
        --------
        >>> fit.sample_predictive(20).prior_predictive["y"].shape
        (1, 20, 99)
        """
        draws = whole_number("draws", draws, 1)
        check_stored_values(
            "Each predictive group", draws, len(self._posterior.data.y), "Ask for fewer draws."
        )
        return self._add_predictive(draws, random_seed, every_draw=False)

    def _add_predictive(self, draws: int, random_seed: Any, *, every_draw: bool) -> Any:
        posterior = self._posterior
        added = posterior.predictive_groups(
            draws, posterior.rng("predictive", random_seed), every_draw=every_draw
        )
        posterior.datasets |= added
        for name, dataset in added.items():
            compat.add_group(self.idata, name, dataset)
        return self.idata

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """The posterior of each parameter.

        Where a parameter's meaning depends on the structure, as in a TAR, this is within the likeliest structure,
        which ``attrs["conditional_on"]`` names, with its probability.

        Parameters
        ----------
        prob : float
            The probability of the central interval.

        Returns
        -------
        DataFrame
            By parameter: `mean`, `sd`, `median`, `lower`, `upper`, `ess` (effective draws) and `r_hat`.

        Examples
        --------
        >>> fit.summary().loc["alpha[0]", ["lower", "upper"]].between(0, 1).tolist()
        [True, True]
        """
        return tables.summary(self._posterior, prob)

    def structure(self) -> Structure:
        """How many regimes there are, where, and of which orders, with probabilities.

        Returns
        -------
        Structure
            Its `findings` also state any unusual recent value, each effect, and each doubt about the regimes.

        Examples
        --------
        >>> fit.structure().regimes.to_dict()
        {1: 1.0}
        """
        return self._structure

    @cached_property
    def _structure(self) -> Structure:
        posterior, found = self._posterior, self._posterior.structure()
        doubts = (*claim_doubts(posterior), *sensitivity.reversal(posterior))
        news, effects = tables.surprise_sentences(posterior), tables.effect_sentences(posterior)
        return replace(found, findings=(*news, *found.findings, *doubts, *effects))

    def regime_probabilities(self) -> pd.DataFrame:
        """The probability of each regime at each time.

        Returns
        -------
        DataFrame
            Time by regime, with NaN at first values, which have no regime.

        Examples
        --------
        >>> fit.regime_probabilities().shape
        (100, 1)
        """
        shares = pd.DataFrame(self._posterior.regime_probabilities(), index=self.series.index)
        return shares.rename_axis(index="time", columns="regime")

    def sensitivity(self, widths: Sequence[float] = sensitivity.WIDTHS, **sampling: Any) -> pd.DataFrame:
        """How far the probability of each number of regimes moves under narrower and wider priors.

        A regime is charged for the room that the prior gives its parameters, so wider priors favour fewer regimes.
        The model is sampled again for each width.

        Parameters
        ----------
        widths : sequence of float
            What the spread of those priors is multiplied by.
        **sampling
            Options of `fit`, such as `draws`.

        Returns
        -------
        DataFrame
            Prior width by number of regimes. With `max_breaks`, the column ``break`` is the probability of any.

        Examples
        --------
        >>> fit.sensitivity([1, 3]).shape
        (2, 1)
        """
        if np.ndim(widths) != 1 or not all(isinstance(w, int | float) and 0.01 <= w <= 100 for w in widths):
            raise DataError(
                f"widths must be a list of numbers from 0.01 to 100, such as [0.5, 1, 2]; got {widths!r}."
            )
        return sensitivity.regimes_by_width(self._posterior, list(map(float, widths)), **sampling)

    def effects(self, prob: float = 0.9) -> pd.DataFrame:
        """What one unit of each covariate does: a rate ratio for counts, and otherwise a change in the data's units.

        Parameters
        ----------
        prob : float
            The probability of the central intervals.

        Returns
        -------
        DataFrame
            By covariate (in a TAR, by covariate and regime). `mean`, `lower` and `upper` are the effect at once.
            `long_run` is the median effect of a lasting change, between `long_run_lower` and `long_run_upper`.

        Examples
        --------
        >>> law = pd.Series(np.arange(100) >= 50, name="law")
        >>> with_law = bc.INAR().fit(fit.series, exog=law, draws=50, tune=50, chains=1, progressbar=False)
        >>> list(with_law.effects().index)
        ['law']
        """
        return tables.effects(self._posterior, prob)

    def components(self) -> pd.DataFrame:
        """The series' level, its season and its covariates' part, in the data's units.

        Returns
        -------
        DataFrame
            By time: `level` (with any trend and exposure), `season` and `covariates`. They add up to the value to
            expect from the terms alone. The covariates' part is measured from their means.

        Examples
        --------
        >>> list(fit.components())
        ['level', 'season', 'covariates']
        """
        return tables.components(self._posterior)

    def surprises(self, prob: float = 0.99) -> pd.DataFrame:
        """Which values were unusually high, given the values before them.

        The parameters are those of the whole fit; each prediction sees no later value.

        Parameters
        ----------
        prob : float
            An ordinary value raises an alarm with a chance of at most 1 - `prob`.

        Returns
        -------
        DataFrame
            By time: `observed`, `expected`, `upper` (the `prob` quantile), `tail` (the chance of a value at least
            so high) and `alarm`.

        Examples
        --------
        >>> fit.update([40]).surprises()["alarm"].tail(1).tolist()
        [True]
        """
        return tables.surprises(self._posterior, prob)

    def forecast(
        self,
        horizon: int,
        *,
        threshold_series: Any = None,
        exog: Any = None,
        exposure: Any = None,
        random_seed: Any = None,
    ) -> Prediction:
        """The next values, averaged over the parameters and the structures.

        Future inputs are matched by index and by column name; a list is matched by position.

        Parameters
        ----------
        horizon : int
            How many steps ahead.
        threshold_series : Series or list, optional
            Its future values. Those not given are simulated, with a warning.
        exog : DataFrame, dict, Series, array or "simulate"
            The covariates' future values, if the fit has covariates. In a dict, one value stands for every step,
            and "simulate" draws that covariate from its own past. If the fitted rows ended with covariates but
            no value, those rows are the future, and `exog` can be left out.
        exposure : Series, list or float
            The future exposure, if the fit has one.
        random_seed : int or numpy.random.Generator, optional
            Without it, asking twice gives the same answer.

        Returns
        -------
        Prediction

        Examples
        --------
        >>> list(fit.forecast(3).summary().index)
        [100, 101, 102]
        """
        posterior, rng = self._posterior, self._posterior.rng("forecast", random_seed)
        if exog is None and exposure is None and (planned := posterior.data.planned_rows()):
            return self._planned_forecast(
                whole_number(f"horizon (with {planned} future rows)", horizon, 1, planned), rng
            )

        def predict(data: Data, steps: int) -> Paths:
            paths = posterior.forecast(data, steps, rng)
            return replace(paths, doubts=(*posterior.misfit(), *paths.doubts))

        given = {"threshold_series": threshold_series, "exog": exog, "exposure": exposure}
        return forecast(
            posterior.data, horizon, given, predict, count=posterior.count, integer=self.model._integer
        )

    def _planned_forecast(self, horizon: int, rng: np.random.Generator) -> Prediction:
        posterior, series = self._posterior, self.series
        planned, imputed = posterior.data.planned_rows(), posterior.impute("series", rng)
        paths = Paths(imputed.draws[:, -planned:][:, :horizon], doubts=(*posterior.misfit(), *imputed.doubts))
        times = series.index[-planned:][:horizon]
        return checked_prediction(paths, times, series.iloc[:-planned], integer=self.model._integer)

    def impute(self, which: str = "series", *, random_seed: Any = None) -> Prediction:
        """The missing values, given the values on both sides of them.

        Parameters
        ----------
        which : {"series", "threshold_series"}
        random_seed : int or numpy.random.Generator, optional

        Returns
        -------
        Prediction
            With one time for each gap.

        Examples
        --------
        >>> with_gap = bc.INAR().fit([3, 1, 4, None, 5, 9, 2, 6], draws=50, tune=50, chains=1, progressbar=False)
        >>> list(with_gap.impute().summary().index)
        [3]
        """
        posterior = self._posterior
        one_of("which", which, ("series", "threshold_series"))
        if which == "threshold_series" and posterior.data.z is None:
            raise DataError("This model was fitted without a threshold_series, so there is none to impute.")
        observed = posterior.data.series(which)
        gaps = observed.index[observed.isna()]
        check_stored_values("The imputation", posterior.count, len(gaps), "Refit with fewer draws.")
        paths = Paths(np.empty((posterior.count, 0)))
        if len(gaps):
            paths = posterior.impute(which, posterior.rng(which, random_seed))
            paths = replace(paths, doubts=(*posterior.misfit(), *paths.doubts))
        return checked_prediction(paths, gaps, observed, integer=self.model._integer and which == "series")

    def update(
        self,
        new: Any,
        *,
        threshold_series: Any = None,
        exog: Any = None,
        exposure: Any = None,
        random_seed: Any = None,
        progressbar: bool = False,
        **sampling: Any,
    ) -> Self:
        """A new fit to the old values and the new, under the priors of this one.

        For a few ordinary values the draws are reweighted, which is quick. Otherwise the chains run on from them.

        Parameters
        ----------
        new : Series, list or number
            The next values; or a longer series, in which revised old values are noticed, reported and used.
        threshold_series, exog, exposure
            Their values at the new times, for each that this fit has.
        random_seed, progressbar, **sampling
            As in `fit`. Giving `draws`, `tune` or `chains` makes the chains run.

        Returns
        -------
        Fit
            This one is left as it is.

        Examples
        --------
        >>> len(fit.update([4, 5]).series)
        102
        """
        given = {"threshold_series": threshold_series, "exog": exog, "exposure": exposure}
        data, revisions = continued(self._posterior.data, new, given)
        for sentence in revisions:
            warn(sentence, DataWarning)
        if not revisions and len(data.y) == len(self._posterior.data.y):
            warn(f"There is no new value of {data.name}, so the fit is as it was.", DataWarning)
            return self
        seed = as_seed(self._posterior.rng("update") if random_seed is None else random_seed)
        options = {name: value for name, value in sampling.items() if value is not None} | {
            "progressbar": progressbar
        }
        return type(self)(self._updated(data, revised=bool(revisions), seed=seed, **options))._announced()

    def _updated(self, data: Data, **options: Any) -> Posterior:
        return updated(self._posterior, data, **options)

    def beside(self, methods: str | Sequence[str] | None = None) -> pd.DataFrame:
        """The posterior and the classical estimates side by side.

        Parameters
        ----------
        methods : str or sequence of str, optional
            By default, all that the model has.

        Returns
        -------
        DataFrame
            By parameter, an `estimate` and a `stderr` for the posterior and for each method.

        Examples
        --------
        >>> list(fit.beside("cls").columns.unique("method"))
        ['posterior', 'cls']
        """
        posterior, model = self._posterior, self._posterior.process_model
        found = {"posterior": self.summary()[["mean", "sd"]].set_axis(["estimate", "stderr"], axis=1)}
        for method in [methods] if isinstance(methods, str) else methods or model.methods:
            estimate = model._estimate(posterior.process.conditioned(posterior.draws), method)
            found[method] = estimate.summary()[["estimate", "stderr"]]
        return pd.concat(found, axis=1, names=["method", None], sort=False)

    def check(self) -> Checks:
        """Test whether the model suits the data, by its convergence, its residuals and series simulated from it.

        Afterwards `idata` holds a simulated series for each draw, as `az.loo_pit` and ArviZ's plots need.

        Returns
        -------
        Checks
            It prints as a table of tests, followed by plain advice.

        Examples
        --------
        >>> fit.check().passed
        True
        """
        posterior = self._posterior
        drawn = posterior.datasets.get("posterior_predictive")
        if posterior.count * len(posterior.scored) <= _IDATA_BUDGET and (
            drawn is None or drawn.sizes["chain"] * drawn.sizes["draw"] != posterior.count
        ):
            self._add_predictive(200, None, every_draw=True)
        checks = checks_of(posterior)
        checks.plotter = self.plot
        return checks

    def plot(self, kind: str | None = None, ax: Any = None) -> Any:
        """Draw an overview of the fit, or one kind of plot.

        Parameters
        ----------
        kind : str, optional
            Such as "series", "forecast", "gaps", "components", "effects", "surprises" or "checks". An unknown kind
            raises an error that lists those of this fit.
        ax : matplotlib Axes, optional

        Returns
        -------
        A Figure for the overview and for "checks", and otherwise the Axes.

        Examples
        --------
        >>> fit.plot("forecast").get_title(loc="left")
        'Forecast of y'
        """
        from bayescount.reporting.overview import plot_fit

        return plot_fit(self, kind, ax)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        horizon: int = 12,
        threshold_series: Any = None,
        exog: Any = None,
        exposure: Any = None,
        overwrite: bool = False,
    ) -> None:
        """Write one HTML page, which needs no network, with the findings, plots and tables.

        Parameters
        ----------
        path : str or path
        horizon, threshold_series, exog, exposure
            Those of its forecast, as in `forecast`.
        overwrite : bool
            Whether an existing file may be replaced.

        Examples
        --------
        >>> fit.report("report.html")
        """
        from bayescount.reporting.report import write_report

        future = {"threshold_series": threshold_series, "exog": exog, "exposure": exposure}
        write_report(self, path, horizon=horizon, future=future, overwrite=overwrite)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write one netCDF file, which `bc.load` and ArviZ open. It contains your data.

        Parameters
        ----------
        path : str or path
        overwrite : bool
            Whether an existing file may be replaced.

        Examples
        --------
        >>> fit.save("fit.nc")
        """
        write_saved(self._posterior.saved(), path, overwrite=overwrite)

    def __reduce__(self) -> tuple[type, tuple[Posterior]]:
        return type(self), (self._posterior,)

    def _lines(self) -> list[str]:
        data, findings = self._posterior.data, self.structure().findings
        condition = self._posterior.process.condition(self._posterior.draws)
        return [
            f"{self.model!r} fitted to {data.name}: {len(data.y)} values, {np.isnan(data.y).sum()} missing",
            *findings,
            *(f"Warning: {doubt}" for doubt in self.warnings if doubt not in findings),
            f"Posterior{f' given {condition}' if condition else ''}, with central 90% intervals:",
        ]

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), self.summary().to_string(float_format="{:.4g}".format)])

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format="{:.4g}".format)
        return f"<p>{'<br>'.join(map(escape, self._lines()))}</p>{table}"
