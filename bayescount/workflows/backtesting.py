"""Rolling-origin forecasts, scored beside simple baselines."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.series import Data, as_data
from bayescount.errors import DataError, DataWarning, ForecastWarning, probability, warn, whole_number
from bayescount.inference.process import Draws, Process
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
        """Every score of the model and of each baseline, by method and horizon."""
        table = averaged(self.forecasts, ["method", "horizon"]).sort_index(level="horizon")
        return table.loc[list(self.forecasts["method"].unique())]

    def summary(self) -> pd.DataFrame:
        """The model's scores by horizon, then each baseline's CRPS."""
        scores = self.scores()
        baselines = scores["crps"].unstack("method").drop(columns="model").add_prefix("crps_")
        table = scores.loc["model"].join(baselines)
        return self._labelled(table)

    def plot(self, ax: Any = None) -> Any:
        """CRPS by horizon, for the model and the baselines. Returns the axes."""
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


def backtest(
    model: Model,
    y: Any,
    *,
    start: Any = None,
    horizon: int = 1,
    threshold_series: Any = None,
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
    """Forecast `horizon` steps from every `step`-th origin, each time from the values before it alone.

    `start` is the position or date of the first value forecast; by default the last quarter is.
    `method` is "bayes" (the default) or one of `model.methods`. The model is refitted at every
    `refit_every`-th origin, or by default when the series has grown by a tenth; in between, the
    last fit forecasts from the newest values. `period` is that of the seasonal-naive baseline.
    """
    check_model(model)
    data = as_data(y, threshold_series)
    whole = model._bind(data)  # only to refuse unsuitable data now, not after minutes of sampling
    first = _position(start, data)
    if period is None:
        period = whole.period if whole.period > 1 else calendar_period(data) or period_of(data.y[:first])
    plan = _Plan(
        model,
        method_name(model, method),
        min(whole_number("horizon", horizon, 1, MAX_HORIZON), len(data.y) - first),
        whole_number("period", period, 1, MAX_LENGTH),
        probability("prob", prob),
        as_seed(random_seed),
        sampling_options(sampling),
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
        f"{data.timeline.label(first - 1)}, {len(runs)} {'fits' if len(runs) > 1 else 'fit'}"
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


def _learn(plan: _Plan, known: Data) -> tuple[Process, Draws]:
    """Priors that scale with the data are set here, from `known` alone."""
    try:
        if plan.method == BAYES:
            seed = task_seed(plan.seed, "fit", len(known.y))
            fit = plan.model._fit(known, random_seed=seed, **plan.sampling)
            return fit._posterior.process, fit._posterior.thinned(_PATHS)
        process = plan.model._bind(known)
        return process, process.as_draws(plan.model._estimate(process, plan.method).params, _PATHS)
    except DataError as error:
        raise DataError(
            f"The fit to the first {len(known.y)} values failed; try a later start. {error}"
        ) from None


def _run(plan: _Plan, data: Data, origins: list[int]) -> list[dict[str, Any]]:
    process, draws = _learn(plan, data.head(origins[0]))
    rows = []
    for origin in origins:
        known = data.head(origin)
        rng = np.random.default_rng(task_seed(plan.seed, "forecast", origin))
        paths = process.forecast(draws, known.extended(plan.horizon), plan.horizon, rng)
        for doubt in paths.doubts:
            warn(doubt, ForecastWarning)
        for ahead, observed in enumerate(data.y[origin : origin + plan.horizon]):
            if np.isnan(observed):
                continue
            laws = {"model": Predictive.of_paths(paths, ahead)} | _baselines(known.y, ahead + 1, plan.period)
            where = {"origin": origin - 1, "horizon": ahead + 1, "time": origin + ahead}
            for name, law in laws.items():
                scores = law.scored(observed, plan.prob, integer=plan.model._integer)
                rows.append({"method": name} | where | scores)
    return rows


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
