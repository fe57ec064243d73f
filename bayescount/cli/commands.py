"""What each command does."""

import sys
from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayescount as bc
from bayescount.checks.suite import checks_of
from bayescount.cli.console import say
from bayescount.cli.destination import Destination, destination, names_a_file
from bayescount.cli.model_flags import assignments, models_from, one_model
from bayescount.cli.parser import READER_OPTIONS
from bayescount.cli.result import Result
from bayescount.data.future import future_values
from bayescount.data.series import as_data
from bayescount.data.wording import counted, written
from bayescount.errors import DataError, probability, warn, whole_number
from bayescount.files import as_path
from bayescount.inference.seeds import as_seed
from bayescount.io.reader import read_columns
from bayescount.limits import MAX_HORIZON
from bayescount.results.fit import Fit

_FIT_FILES = ("fit.nc", "summary.csv", "forecast.csv", "imputed.csv", "imputed_threshold.csv", "report.html")
_HIDDEN_YEARS = 8


def _note(options: Namespace, text: str) -> None:
    if not options.quiet:
        say(text)


def _read(options: Namespace, file: str) -> tuple[pd.Series, pd.Series | None]:
    columns = [options.column, *([] if options.threshold_column is None else [options.threshold_column])]
    read = read_columns(file, columns, **{name: getattr(options, name) for name in READER_OPTIONS})
    for series in read:
        span = f"{written(series.index[0])} to {written(series.index[-1])}"
        _note(
            options,
            f"Read {series.name}: {counted(len(series), 'value')}, {span}, {series.isna().sum():,} missing.",
        )
    return read[0], read[1] if len(read) > 1 else None


def _sampling(options: Namespace) -> dict[str, Any]:
    given = {name: getattr(options, name) for name in ("draws", "tune", "chains", "cores")}
    return given | {
        "random_seed": as_seed(options.seed),
        "progressbar": not options.quiet and sys.stderr.isatty(),
    }


def _future_threshold(options: Namespace) -> list[Any] | None:
    if options.future_threshold is None:
        return None
    return [
        None if item.strip().lower() in ("", "na") else item for item in options.future_threshold.split(",")
    ]


def _check_forecast(options: Namespace, y: pd.Series, z: pd.Series | None) -> None:
    """Find now what would otherwise stop the forecast after all the sampling."""
    probability("--prob", options.prob)
    horizon = whole_number("--horizon", options.horizon, 1, MAX_HORIZON)
    timeline = as_data(y).timeline
    timeline.future(horizon)
    if (future := _future_threshold(options)) is not None:
        if z is None:
            raise DataError("--future-threshold needs a --threshold-column. Name one, or leave it out.")
        future_values(future, timeline, horizon)


def _add_forecast(
    result: Result, source: Any, options: Namespace, out: Destination, seed: int | None
) -> None:
    prediction = source.forecast(
        options.horizon, threshold_series=_future_threshold(options), random_seed=seed
    )
    table = prediction.summary(options.prob)
    out.table("forecast.csv", table)
    result.add_table("forecast", "Forecast", table)


def _finished(result: Result, out: Destination) -> Result:
    result.add("Wrote " + ", ".join(out.written) if out.written else None, files=out.written)
    return result


def _model_fields(model: Any) -> dict[str, Any]:
    return {"model": type(model).__name__, "arguments": model._arguments()}


def _present(
    result: Result, fit: Fit, options: Namespace, out: Destination, truth: pd.Series | None = None
) -> Result:
    """Save the fit before anything else can fail; then everything that follows from it."""
    if out.paths:
        fit.save(out.paths["fit.nc"], overwrite=options.overwrite)
        out.done("fit.nc")
    series, structure = fit.series, fit.structure()
    heading = f"{fit.model!r} fitted to {series.name}, with seed {fit.random_seed}"
    result.add(heading, **_model_fields(fit.model), column=series.name, seed=fit.random_seed)
    tables = {"regimes": structure.regimes, "thresholds": structure.thresholds, "orders": structure.orders}
    result.add(repr(structure), structure={"findings": structure.findings} | tables | structure.more)
    summary = fit.summary(options.prob)
    out.table("summary.csv", summary)
    result.add_table("summary", "Posterior", summary)
    imputed = fit.impute().summary(options.prob)
    if truth is not None:
        imputed.insert(0, "truth", truth)
    out.table("imputed.csv", imputed)
    result.add_table("imputed", counted(len(imputed), "imputed value"), imputed, most_rows=10)
    if fit._posterior.process.data.z is not None:
        gaps = fit.impute("threshold_series").summary(options.prob)
        out.table("imputed_threshold.csv", gaps)
        result.add(imputed_threshold=gaps)
    _add_forecast(result, fit, options, out, None)
    _note(options, "Checking the fit ...")
    checks = checks_of(fit._posterior)
    verdict = checks.verdict
    result.add(
        "\n".join(["Checks", *verdict]),
        converged=not fit._posterior.warnings,
        checks={"passed": checks.passed, "advice": verdict, "table": checks.table},
    )
    if out.paths:
        _note(options, "Writing the report ...")
        fit.report(
            out.paths["report.html"],
            horizon=options.horizon,
            threshold_series=_future_threshold(options),
            overwrite=options.overwrite,
        )
        out.done("report.html")
        if options.prob != 0.9:
            result.add("The report shows 90% intervals; the tables follow --prob.")
    else:
        result.add("Nothing was saved. Add --out DIR for the tables, the fit and a report with plots.")
    return _finished(result, out)


def _sampled(
    model: Any, y: pd.Series, z: pd.Series | None, options: Namespace, sampling: dict[str, Any]
) -> Fit:
    model._bind(as_data(y, z))  # a refusal comes before the promise to sample
    _note(options, f"Sampling {model!r} ... (the first run of a model compiles it)")
    return model.fit(y, threshold_series=z, **sampling)


def _selected(y: pd.Series, z: pd.Series | None, options: Namespace) -> Any:
    from bayescount.workflows.selection import candidates, fit_best

    _note(options, f"Sampling the models that suit the series: {'; '.join(candidates(y, z))} ...")
    return fit_best(y, threshold_series=z, **_sampling(options))


def demo(options: Namespace) -> Result:
    from statsmodels.datasets import sunspots

    table = sunspots.load_pandas().data
    years = pd.Index(table["YEAR"].astype(int), name="year")
    truth = pd.Series(table["SUNACTIVITY"].to_numpy(), index=years, name="sunspots")
    hidden = years[np.linspace(30, len(years) - 20, _HIDDEN_YEARS).astype(int)]
    y = truth.mask(years.isin(hidden))
    _check_forecast(options, y, None)
    result = Result()
    result.add(f"Yearly sunspot numbers, {years[0]} to {years[-1]}, with {len(hidden)} years hidden.")
    with destination(options, _FIT_FILES) as out:
        model = bc.TAR(delay=[1, 2, 3])
        return _present(result, _sampled(model, y, None, options, _sampling(options)), options, out, truth)


def fit(options: Namespace) -> Result:
    model = one_model(options) if options.model or models_from(options) else None
    y, z = _read(options, options.file)
    _check_forecast(options, y, z)
    result = Result()
    with destination(options, _FIT_FILES) as out:
        if model is not None:
            return _present(result, _sampled(model, y, z, options, _sampling(options)), options, out)
        selection = _selected(y, z, options)
        result.add("\n".join(selection.reasons), chosen=selection.name, reasons=selection.reasons)
        result.add_table("comparison", "Candidates, best first", selection.comparison)
        return _present(result, selection.fit, options, out)


def estimate(options: Namespace) -> Result:
    model = one_model(options)
    y, z = _read(options, options.file)
    forecasts = options.horizon is not None
    if forecasts:
        _check_forecast(options, y, z)
    result = Result()
    if options.out is not None and (as_path(options.out) / "fit.nc").exists():
        raise DataError(
            f"{options.out} holds a fit's results, which these would mix with. Give another --out."
        )
    one_file = not forecasts and names_a_file(options)
    with destination(options, ["summary.csv"] if one_file else ["summary.csv", "forecast.csv"]) as out:
        found = model._estimate(model._bind(as_data(y, z)), options.method, **assignments(options.option))
        names = [
            "method",
            "params",
            "stderr",
            "loglik",
            "aic",
            "bic",
            "rms",
            "ma",
            "md",
            "n_obs",
            "n_params",
            "admissible",
        ]
        figures = {name: getattr(found, name) for name in names}
        result.add(repr(found), **_model_fields(model), column=y.name, **figures, summary=found.summary())
        out.table("summary.csv", found.summary())
        if forecasts:
            _add_forecast(result, found, options, out, options.seed)
        return _finished(result, out)


def _saved_path(name: str) -> Path:
    path = as_path(name)
    return path / "fit.nc" if path.is_dir() else path


def forecast(options: Namespace) -> Result:
    saved = bc.load(_saved_path(options.file))
    result = Result()
    name = saved.series.name
    result.add(f"{saved.model!r} fitted to {name}", **_model_fields(saved.model), column=name)
    for doubt in saved.warnings:
        warn(doubt, bc.ConvergenceWarning)
    with destination(options, ["forecast.csv"]) as out:
        _add_forecast(result, saved, options, out, options.seed)
        return _finished(result, out)


def compare(options: Namespace) -> Result:
    models, files, result = models_from(options), options.files, Result()
    saved = len(files) > 1 or _saved_path(files[0]).suffix.lower() == ".nc"
    if saved and (models or options.column):
        raise DataError("compare takes saved fits, or one data file with --column and --model; not both.")
    with destination(options, ["comparison.csv"]) as out:
        if saved:
            table = bc.compare({name: bc.load(_saved_path(name)) for name in files})
        elif models:
            (y, z), sampling = _read(options, files[0]), _sampling(options)
            table = bc.compare(
                {name: _sampled(model, y, z, options, sampling) for name, model in models.items()}
            )
        else:
            selection = _selected(*_read(options, files[0]), options)
            result.add("\n".join(selection.reasons), reasons=selection.reasons)
            table = selection.comparison
        out.table("comparison.csv", table)
        result.add_table("comparison", "Leave-one-out log scores, best first", table)
        return _finished(result, out)


def backtest(options: Namespace) -> Result:
    model = one_model(options)
    y, z = _read(options, options.file)
    sampling = _sampling(options)
    cores = sampling.pop("cores")  # the fits run side by side, each in one process
    start = (
        options.start
        if options.start is None or not options.start.lstrip("-").isdecimal()
        else int(options.start)
    )
    plan = {name: getattr(options, name) for name in ("horizon", "method", "step", "refit_every", "prob")}
    result = Result()
    with destination(options, ["backtest.csv", "backtest_forecasts.csv"]) as out:
        _note(options, f"Backtesting {model!r} ...")
        scores = bc.backtest(model, y, threshold_series=z, start=start, executor=cores, **plan, **sampling)
        result.add(repr(scores), **_model_fields(model), column=y.name, seed=sampling["random_seed"])
        result.add(summary=scores.summary(), scores=scores.scores())
        out.table("backtest.csv", scores.summary())
        out.table("backtest_forecasts.csv", scores.forecasts.set_index("method"))
        return _finished(result, out)


COMMANDS: dict[str, Callable[[Namespace], Result]] = {
    command.__name__: command for command in (demo, fit, estimate, forecast, compare, backtest)
}
