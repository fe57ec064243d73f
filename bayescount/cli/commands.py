"""What each command does."""

import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bayescount as bc
from bayescount.checks.advice import without_other_models
from bayescount.cli import future, terminal
from bayescount.cli.console import say
from bayescount.cli.destination import Destination, destination, names_a_file
from bayescount.cli.inputs import Case, columns_of, inputs_from, newer_case, reading, remembered
from bayescount.cli.many import fit_all
from bayescount.cli.model_flags import assignments, models_from, one_model
from bayescount.cli.presenting import (
    FIT_FILES,
    answer_of,
    forecast_fields,
    forecast_text,
    model_fields,
    pool_fields,
    present,
    relayed,
    sampling,
    save,
)
from bayescount.cli.result import Result
from bayescount.cli.spelling import in_flags
from bayescount.errors import DataError, warn
from bayescount.files import as_path
from bayescount.io.reader import read_frame
from bayescount.progress import stage
from bayescount.reporting import sections, sentences
from bayescount.reporting.protocols import Pooled
from bayescount.results.fit import Fit

_HIDDEN_YEARS = 8
_FORECAST_ROWS = 60
_ESTIMATED = "method params stderr loglik aic bic rms ma md n_obs n_params admissible"


def _note(options: Namespace, text: str) -> None:
    if not options.quiet:
        say(text)


def _announce(options: Namespace, verb: str, model: Any) -> None:
    """For a log, which has no progress line."""
    if not sys.stderr.isatty():
        _note(options, f"{verb} {in_flags(repr(model))} ... (the first run of a model compiles it)")


def _read(options: Namespace, file: str) -> Case:
    inputs = inputs_from(options)
    with stage("reading"):
        case = Case.of(
            read_frame(file, [options.column, *columns_of(inputs)], **reading(options, inputs)), inputs
        )
    for note in case.notes():
        _note(options, note)
    return case


def _plan(options: Namespace, case: Case, default: int | None = future.HORIZON) -> future.Plan:
    columns = future.read_future(options, list(case.future)).get(None, {})
    return future.plan(options, case.data(), case.future, columns, default)


def _finished(result: Result, out: Destination) -> Result:
    result.add("Wrote " + ", ".join(out.written) if out.written else None, files=out.written)
    return result


def _sampled(model: Any, case: Case, options: Namespace, settings: dict[str, Any], name: str = "") -> Fit:
    model._check(case.data())  # a refusal comes before the promise to sample
    _announce(options, "Sampling", model)
    return relayed(partial(model.fit, case.y, **case.keywords, **settings), name)


def _fit_one(model: Any, case: Case, options: Namespace, truth: pd.Series | None = None) -> Result:
    plan = _plan(options, case)
    with destination(options, FIT_FILES) as out:
        fitted = _sampled(model, case, options, sampling(options))
        save(fitted, plan, out)
        answer = answer_of(fitted, plan, options, options.doubts, truth)
        return _finished(present(fitted, answer, options, out), out)


def demo(options: Namespace) -> Result:
    from statsmodels.datasets import sunspots

    table = sunspots.load_pandas().data
    years = pd.Index(table["YEAR"].astype(int), name="year")
    truth = pd.Series(table["SUNACTIVITY"].to_numpy(), index=years, name="sunspots")
    hidden = years[np.linspace(30, len(years) - 20, _HIDDEN_YEARS).astype(int)]
    _note(options, f"Yearly sunspot numbers, {years[0]} to {years[-1]}, with {len(hidden)} years hidden.")
    model = bc.TAR(delay=[1, 2, 3], transform="sqrt", lags=[1, 2, 3, 9])  # lag 9 reaches the cycle before
    return _fit_one(model, Case(truth.mask(years.isin(hidden)), {}, {}), options, truth)


def fit(options: Namespace) -> Result:
    model = one_model(options, default="auto")
    if options.by or options.all_columns:
        return fit_all(options, model)
    if options.scheduler is not None:
        raise DataError(
            "--scheduler shares out many series. Add --by COLUMN or --all-columns, or leave it out."
        )
    return _fit_one(model, _read(options, options.file), options)


def _saved_path(name: str) -> Path:
    path = as_path(name)
    return path / "fit.nc" if path.is_dir() else path


def update(options: Namespace) -> Result:
    old = bc.load(_saved_path(options.fit))
    known = remembered(old)
    case = newer_case(options, old._posterior.data, known)
    columns = future.read_future(options, list(known)).get(None, {})
    with destination(options, FIT_FILES) as out:
        with stage("updating"):
            fitted = relayed(
                partial(
                    old.update, case.y, **case.keywords, **sampling(options) | {"random_seed": options.seed}
                )
            )
        data, added = fitted._posterior.data, len(fitted.series) - len(old.series)
        reaches_the_end = case.y.index[-1] == data.timeline.index[-1]  # a file of revisions alone does not
        plan = future.plan(
            options, data, future.after(known, added, case.future if reaches_the_end else {}), columns
        )
        save(fitted, plan, out)
        result = present(fitted, answer_of(fitted, plan, options, options.doubts), options, out)
        result.add(added=added)
        return _finished(result, out)


def _add_forecast(
    result: Result, source: Any, plan: future.Plan, options: Namespace, out: Destination
) -> None:
    prediction = source.forecast(plan.horizon or future.HORIZON, **plan.keywords, random_seed=options.seed)
    said = sentences.outlook(prediction, options.prob)
    said += [] if options.above is None else [sentences.risk(prediction, options.above)]
    result.add(terminal.bullets(said), answer=said, **forecast_fields(prediction, options, out))
    result.add(forecast_text(prediction, options, _FORECAST_ROWS))


def estimate(options: Namespace) -> Result:
    model = one_model(options)
    case = _read(options, options.file)
    plan, result = _plan(options, case, None), Result()
    if options.out is not None and (as_path(options.out) / "fit.nc").exists():
        raise DataError(
            f"{options.out} holds a fit's results, which these would mix with. Give another --out."
        )
    one_file = plan.horizon is None and names_a_file(options)
    with destination(options, ["summary.csv"] if one_file else ["summary.csv", "forecast.csv"]) as out:
        found = model._estimate(model._bind(case.data()), options.method, **assignments(options.option))
        figures = {name: getattr(found, name) for name in _ESTIMATED.split()}
        result.add(**model_fields(model), column=case.y.name, **figures, summary=found.summary())
        out.table("summary.csv", found.summary())
        if plan.horizon is not None:
            _add_forecast(result, found, plan, options, out)
        result.add(terminal.section(sections.estimate(list(map(in_flags, found._lines())), found.summary())))
        result.add(terminal.explained(result.text()))
        return _finished(result, out)


def forecast(options: Namespace) -> Result:
    saved = bc.load(_saved_path(options.file))
    known, result = remembered(saved), Result()
    columns = future.read_future(options, list(known)).get(None, {})
    plan = future.plan(options, saved._posterior.data, known, columns)
    result.add(**model_fields(saved.model), column=saved.series.name)
    for doubt in saved.warnings:
        warn(without_other_models(doubt) if isinstance(saved, Pooled) else doubt, bc.ConvergenceWarning)
    with destination(options, ["forecast.csv"]) as out:
        _add_forecast(result, saved, plan, options, out)
        result.add(f"The model was {in_flags(repr(saved.model))}, fitted to {saved.series.name}.")
        return _finished(result, out)


def _fits_to_compare(options: Namespace, models: dict[str, Any]) -> dict[str, Fit]:
    case, settings, fits = _read(options, options.files[0]), sampling(options), {}
    for model in models.values():
        model._check(case.data())
    for place, (name, model) in enumerate(models.items(), 1):
        with stage(name, place=(place, len(models))) if len(models) > 1 else stage(""):
            fits[name] = _sampled(model, case, options, settings, name)
    return fits


def compare(options: Namespace) -> Result:
    files, result = options.files, Result()
    saved = len(files) > 1 or _saved_path(files[0]).suffix.lower() == ".nc"
    models = models_from(options, default=None if saved else "auto")
    if saved and (models or options.column or inputs_from(options)):
        raise DataError("compare takes saved fits, or one data file with --column and --model; not both.")
    with destination(options, ["comparison.csv"]) as out:
        fits = (
            {name: bc.load(_saved_path(name)) for name in files}
            if saved
            else _fits_to_compare(options, models)
        )
        only = next(iter(fits.values()))
        if len(fits) == 1 and isinstance(only, Pooled):
            pooled = sections.pool(only, lambda reason: in_flags(without_other_models(reason)))
            result.add(terminal.section(pooled), **pool_fields(only))
            table = result.values["comparison"]
        else:
            with stage("comparing"):
                table = bc.compare(fits)
            result.add(terminal.section(sections.comparison(table)), comparison=table)
        out.table("comparison.csv", table)
        if options.details:
            result.add(terminal.section(sections.full_comparison(table)))
        result.add(terminal.explained(" ".join([result.text(), *options.doubts])))
        return _finished(result, out)


def backtest(options: Namespace) -> Result:
    model = one_model(options, default="auto")
    case, settings = _read(options, options.file), sampling(options)
    cores = settings.pop("cores")  # the fits run side by side, each in one process
    start = int(options.start) if (options.start or "").lstrip("-").isdecimal() else options.start
    plan = {name: getattr(options, name) for name in ("horizon", "method", "step", "refit_every", "prob")}
    if options.simulate_exog and not options.exog:
        raise DataError("--simulate-exog needs --exog. Name a covariate, or leave it out.")
    plan["future_exog"] = "simulate" if options.simulate_exog else "known"
    result = Result()
    with destination(options, ["backtest.csv", "backtest_forecasts.csv"]) as out:
        _announce(options, "Backtesting", model)
        scores = bc.backtest(model, case.y, **case.keywords, start=start, executor=cores, **plan, **settings)
        said = [in_flags(sentence) for sentence in (*scores._verdict(), f"{scores._title}.")]
        result.add(
            terminal.bullets(said), **model_fields(model), column=case.y.name, seed=settings["random_seed"]
        )
        result.add(answer=said, summary=scores.summary(), scores=scores.scores())
        result.add(terminal.section(sections.backtest(scores.summary(), whole=options.details)))
        result.add(terminal.explained(result.text()))
        out.table("backtest.csv", scores.summary())
        out.table("backtest_forecasts.csv", scores.forecasts.set_index("method"))
        return _finished(result, out)


COMMANDS: dict[str, Callable[[Namespace], Result]] = {
    command.__name__: command for command in (demo, fit, update, estimate, forecast, compare, backtest)
}
