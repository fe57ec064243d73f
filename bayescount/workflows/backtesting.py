"""Rolling-origin forecasts, scored beside simple baselines."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.future import SIMULATE
from bayescount.data.series import Data, as_data
from bayescount.errors import (
    ConvergenceWarning,
    DataError,
    DataWarning,
    ForecastWarning,
    one_of,
    probability,
    warn,
    whole_number,
)
from bayescount.inference.posterior import Posterior
from bayescount.inference.process import Paths
from bayescount.inference.seeds import as_seed
from bayescount.limits import MAX_HORIZON, MAX_LENGTH
from bayescount.models.base import Model
from bayescount.terms.detection import calendar_period, period_of
from bayescount.workflows.arguments import BAYES, check_model, method_name
from bayescount.workflows.executor import relay_doubts, run_all, sampling_options, task_seed
from bayescount.workflows.scores import Predictive, around, averaged, lower_bound, verdict
from bayescount.workflows.study import Study

_PATHS = 1000  # from each origin
_BASELINE_MEMORY = 5000  # values; keeps the cost of an origin bounded


@dataclass(frozen=True, repr=False, eq=False)
class Backtest(Study):
    """`forecasts` has a row for each method, origin and horizon; `refits`, the last time each fit saw."""

    forecasts: pd.DataFrame
    refits: pd.Index

    def scores(self) -> pd.DataFrame:
        """Every score of the model and of each baseline.

        Returns
        -------
        DataFrame
            By method and horizon: `crps`, `log_score`, `rmse`, `mae`, `coverage`, `width` and `n`.

        Examples
        --------
        >>> test = bc.backtest(bc.INAR(), y, start=90, horizon=2, method="cml", progressbar=False)
        >>> test.scores().loc["model", "n"].tolist()
        [10, 9]
        """
        table = averaged(self.forecasts, ["method", "horizon"]).sort_index(level="horizon")
        return table.loc[list(self.forecasts["method"].unique())]

    def summary(self) -> pd.DataFrame:
        """The model's scores, then each baseline's CRPS. Lower is better.

        Returns
        -------
        DataFrame
            By horizon.

        Examples
        --------
        >>> test = bc.backtest(bc.INAR(), y, start=90, horizon=2, method="cml", progressbar=False)
        >>> "crps_naive" in test.summary()
        True
        """
        scores = self.scores()
        baselines = scores["crps"].unstack("method").drop(columns="model").add_prefix("crps_")
        table = scores.loc["model"].join(baselines)
        return self._labelled(table)

    def plot(self, ax: Any = None) -> Any:
        """Draw the CRPS by horizon, for the model and the baselines.

        Parameters
        ----------
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> test = bc.backtest(bc.INAR(), y, start=90, horizon=2, method="cml", progressbar=False)
        >>> ax = test.plot()
        """
        from bayescount.reporting.studies import plot_backtest

        return plot_backtest(self.scores(), ax)

    def _verdict(self) -> list[str]:
        return verdict(self.forecasts, self.prob)


@dataclass(frozen=True)
class _Plan:
    model: Model
    method: str
    horizon: int
    period: int
    prob: float
    seed: int
    sampling: dict[str, Any]
    foreseen: tuple[str, ...]  # the inputs whose future a forecast is told


def backtest(
    model: Model,
    y: Any,
    *,
    start: Any = None,
    horizon: int = 1,
    threshold_series: Any = None,
    exog: Any = None,
    exposure: Any = None,
    future_exog: str = "known",
    method: str | None = None,
    step: int = 1,
    refit_every: int | None = None,
    period: int | None = None,
    prob: float = 0.9,
    random_seed: Any = None,
    executor: Any = None,
    progressbar: bool = True,
    **sampling: Any,
) -> Backtest:
    """Score a model's forecasts of the later part of a series, each made from the values before it alone.

    Parameters
    ----------
    model : a model, such as ``bc.Auto()``
    y, threshold_series, exog, exposure
        As in `fit`. The future of the threshold series is simulated, and that of the exposure known.
    start : int, date or str, optional
        The position or the time of the first value forecast. By default the last quarter is forecast.
    horizon : int
        How many steps ahead.
    future_exog : {"known", "simulate"}
        Whether a forecast is told the covariates' future. The result says which.
    method : str, optional
        "bayes" (the default), or one of `model.methods`.
    step : int
        The times from one origin to the next.
    refit_every : int, optional
        The origins from one fit to the next; by default, until the series has grown by a tenth. In between,
        the last fit forecasts from the newest values.
    period : int, optional
        That of the seasonal-naive baseline.
    prob : float
        The probability of the central intervals.
    random_seed, progressbar, **sampling
        As in `fit`. Without `draws`, `tune` or `chains`, each fit draws only the 1,000 paths that are
        scored, and runs at full length if those have not mixed.
    executor : int, Dask client or concurrent.futures executor, optional
        Where the fits run. By default here, and in local processes once that pays.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> test = bc.backtest(bc.INAR(), y, start=90, horizon=2, method="cml", progressbar=False)
    >>> list(test.summary().index)
    [1, 2]
    """
    check_model(model)
    data = as_data(y, threshold_series, exog, exposure)
    model._check(data)
    first = _position(start, data)
    if period is None:
        own = getattr(model, "period", 1)
        period = own if own > 1 else calendar_period(data) or period_of(data.y[:first])
    knows = one_of("future_exog", future_exog, ("known", SIMULATE)) == "known"
    plan = _Plan(
        model,
        method_name(model, method),
        min(whole_number("horizon", horizon, 1, MAX_HORIZON), len(data.y) - first),
        whole_number("period", period, 1, MAX_LENGTH),
        probability("prob", prob),
        as_seed(random_seed),
        sampling_options(sampling),
        ("exposure", "exog")[: 1 + knows],
    )
    if plan.horizon < horizon:
        raise DataError(
            f"horizon is {horizon}, but only {plan.horizon} values follow start. "
            "Use an earlier start or a shorter horizon."
        )
    runs = _runs(range(first, len(data.y), whole_number("step", step, 1)), refit_every)
    tasks = [partial(_run, plan, data.head(min(run[-1] + horizon, len(data.y))), run) for run in runs]
    outcomes = run_all(tasks, executor, "Backtest" if progressbar else None, strict=True)
    rows = pd.DataFrame([row for outcome in outcomes for row in outcome.value])
    if rows.empty:
        raise DataError("Every value to be forecast is missing. Use an earlier start.")
    index = data.timeline.index
    rows = rows.assign(origin=index[rows["origin"]], time=index[rows["time"]])
    title = (
        f"{model!r} by {plan.method} on {data.name}: {sum(map(len, runs))} origins from "
        f"{data.timeline.label(first - 1)}, {len(runs)} {'fits' if len(runs) > 1 else 'fit'}{_foresight(data, plan)}"
    )
    refits = index[[run[0] - 1 for run in runs]]
    return Backtest(title, plan.prob, relay_doubts(outcomes, "fits"), rows, refits)


def _position(start: Any, data: Data) -> int:
    """How many values the first fit sees."""
    index, length = data.timeline.index, len(data.y)
    if start is None:
        return length * 3 // 4
    position = _position_of_time(start, index)
    if isinstance(start, int | np.integer) and not isinstance(start, bool) and abs(int(start)) < length:
        as_time, position = position, int(start) % length
        if start > 0 and 1 < as_time < length and abs(as_time - position) > 1:
            warn(
                f"start={start} is taken as a position, which is {data.timeline.label(position)}. "
                f"For the time {start}, pass start={as_time}.",
                DataWarning,
            )
    if not 1 < position < length:
        raise DataError(
            f"start must be a position from 2 to {length - 1}, or a time from "
            f"{data.timeline.label(min(2, length - 1))} to {data.timeline.label(length - 1)}; got {start!r}."
        )
    return position


def _position_of_time(time: Any, index: pd.Index) -> int:
    """0 if it is no time. Among dates, a whole number is a year."""
    if isinstance(time, float | bool):
        return 0
    dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
    if dated and isinstance(time, int | np.integer):
        time = str(time) if 1000 <= time <= 9999 else None
    try:
        return int(index.slice_locs(time if dated else int(time))[0])
    except (TypeError, ValueError, KeyError, OverflowError):
        return 0


def _runs(origins: range, refit_every: int | None) -> list[list[int]]:
    """The origins that share each fit. An origin is the number of values known."""
    if refit_every is not None:
        size = whole_number("refit_every", refit_every, 1)
        return [list(origins[at : at + size]) for at in range(0, len(origins), size)]
    runs: list[list[int]] = []
    for origin in origins:
        if not runs or 10 * origin >= 11 * runs[-1][0]:  # a tenth longer than at the last fit
            runs.append([])
        runs[-1].append(origin)
    return runs


def _learn(plan: _Plan, known: Data) -> tuple[Callable[[Data, np.random.Generator], Paths], bool]:
    """What forecasts from any longer history, and whether in integers. Priors are scaled by `known` alone."""
    try:
        if plan.method == BAYES:
            posterior = _sampled(plan, known)
            return lambda data, rng: posterior.forecast(
                data, plan.horizon, rng, _PATHS
            ), posterior.model._integer
        process = plan.model._bind(known)
        draws = process.as_draws(plan.model._estimate(process, plan.method).params, _PATHS)
        return lambda data, rng: process.forecast(draws, data, plan.horizon, rng), process.integer
    except DataError as error:
        raise DataError(
            f"The fit to the first {len(known.y)} values failed; try a later start. {error}"
        ) from None


def _sampled(plan: _Plan, known: Data) -> Posterior:
    """Only `_PATHS` draws are used, so unless told otherwise no more are drawn, provided that they have mixed."""
    model = plan.model
    options: dict[str, Any] = plan.sampling | {"random_seed": task_seed(plan.seed, "fit", len(known.y))}
    if model._brief_run and not {"draws", "tune", "chains"} & set(options):
        brief = model._sample(known, **model._brief_run, **options)
        if brief.has_mixed():
            for doubt in brief.process.doubts(brief.draws):
                warn(doubt, ConvergenceWarning)
            return brief
    posterior = model._sample(known, **options)
    for doubt in posterior.warnings:
        warn(doubt, ConvergenceWarning)
    return posterior


def _run(plan: _Plan, data: Data, origins: list[int]) -> list[dict[str, Any]]:
    (predict, integer), rows = _learn(plan, data.head(origins[0])), []
    inputs = data.extended(plan.horizon).inputs.arrays()
    for origin in origins:
        known = data.head(origin)
        foreseen = {
            name: inputs[name][origin : origin + plan.horizon] for name in inputs if name in plan.foreseen
        }
        rng = np.random.default_rng(task_seed(plan.seed, "forecast", origin))
        paths = predict(known.extended(plan.horizon, foreseen), rng)
        for doubt in paths.doubts:
            warn(doubt, ForecastWarning)
        for ahead, observed in enumerate(data.y[origin : origin + plan.horizon]):
            if np.isnan(observed):
                continue
            laws = {"model": Predictive.of_paths(paths, ahead)} | _baselines(known.y, ahead + 1, plan.period)
            where = {"origin": origin - 1, "horizon": ahead + 1, "time": origin + ahead}
            for name, law in laws.items():
                scores = law.scored(observed, plan.prob, integer=integer)
                rows.append({"method": name} | where | scores)
    return rows


def _foresight(data: Data, plan: _Plan) -> str:
    """What each forecast knew of the future, for the title."""
    said = {"z": data.threshold_name, "exog": "the covariates", "exposure": "the exposure"}
    return "".join(
        f"; the future of {said[name]} was {'known' if name in plan.foreseen else 'simulated'}"
        for name in data.inputs.arrays()
    )


def _baselines(known: np.ndarray, horizon: int, period: int) -> dict[str, Predictive]:
    target = len(known) - 1 + horizon
    seen = np.flatnonzero(~np.isnan(known))[-_BASELINE_MEMORY:]

    def repeating(position: int) -> Predictive:
        lag, recent = target - position, known[seen[0] :]
        return around(known[position], recent[lag:] - recent[:-lag], lower_bound(known))

    laws = {"naive": repeating(seen[-1])}
    if period > 1:
        same_season = seen[(target - seen) % period == 0]
        laws["seasonal_naive"] = repeating(same_season[-1]) if same_season.size else laws["naive"]
    return laws | {"historical": Predictive.of_draws(known[seen])}
