"""Sample a model, then tell of the fit: as text, as JSON and in files."""

from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import Any

import pandas as pd

from bayescount.checks.advice import without_other_models
from bayescount.cli import terminal
from bayescount.cli.destination import Destination
from bayescount.cli.future import Plan
from bayescount.cli.inputs import remember
from bayescount.cli.result import Result
from bayescount.cli.spelling import in_flags
from bayescount.errors import ForecastWarning, warn
from bayescount.inference.seeds import as_seed
from bayescount.io.storage import write_saved
from bayescount.progress import stage
from bayescount.reporting import sections, sentences
from bayescount.reporting.answer import Answer
from bayescount.reporting.protocols import Pooled, Predicted
from bayescount.results.fit import Fit
from bayescount.workflows.executor import attempt

FIT_FILES = (
    *("fit.nc", "summary.csv", "forecast.csv", "imputed.csv", "imputed_threshold.csv"),
    *("effects.csv", "components.csv", "surprises.csv", "report.html"),
)
_BRIEF_ROWS = {"forecast": 14, "effects": None, "pool": None}
_OTHER_ROWS = 8


def sampling(options: Namespace) -> dict[str, Any]:
    """The command line shows the progress itself."""
    given = {name: getattr(options, name) for name in ("draws", "tune", "chains", "cores")}
    return given | {"random_seed": as_seed(options.seed), "progressbar": False}


def relayed(fitting: Callable[[], Fit], name: str = "") -> Fit:
    """The fit, after its warnings. Those of a pool, or of a `name`d entrant in a comparison, recommend no model."""
    outcome = attempt(fitting)
    for category, doubt in outcome.doubts:
        doubt = without_other_models(doubt) if name or isinstance(outcome.value, Pooled) else doubt
        warn(f"{name}: {doubt}" if name else doubt, category)
    return outcome.result()


def model_fields(model: Any) -> dict[str, Any]:
    return {"model": type(model).__name__, "arguments": model._arguments()}


def save(fit: Fit, plan: Plan, out: Destination, *, log_likelihood: bool = True) -> None:
    """Before anything else can fail."""
    remember(fit, plan.known)
    if out.paths:
        with stage("saving"):
            saved = fit._posterior.saved(log_likelihood=log_likelihood)
            write_saved(saved, out.paths["fit.nc"], overwrite=out.overwrite)
        out.done("fit.nc")


def answer_of(
    fit: Fit, plan: Plan, options: Namespace, noted: Sequence[str], truth: pd.Series | None = None
) -> Answer:
    with stage("forecasting"):
        answer = Answer(
            fit, plan.horizon, plan.keywords, options.prob, options.above, tuple(noted), truth, in_flags
        )
    for doubt in answer.prediction_doubts:
        warn(answer.advice(doubt), ForecastWarning)
    return answer


def forecast_fields(prediction: Predicted, options: Namespace, out: Destination) -> dict[str, Any]:
    table, fields = prediction.summary(options.prob), {}
    if options.above is not None:
        table["above"] = prediction.probability_above(options.above)
        fields["above"] = {
            "level": options.above,
            "probability": sentences.chance_above(prediction, options.above),
        }
    out.table("forecast.csv", table)
    return {"forecast": table} | fields


def forecast_text(prediction: Predicted, options: Namespace, most_rows: int | None) -> str:
    shown = sections.forecast(prediction, options.prob, options.above)
    charted = terminal.charted(shown, prediction.summary(options.prob))
    return terminal.section(charted, None if options.details else most_rows)


def pool_fields(fit: Any) -> dict[str, Any]:
    with stage("comparing"):
        return {
            "chosen": fit.weights.idxmax(),
            "reasons": list(filter(None, (in_flags(without_other_models(reason)) for reason in fit.reasons))),
            "comparison": fit.comparison,
            "weights": fit.weights,
        }


def write_files(answer: Answer, options: Namespace, out: Destination) -> dict[str, Any]:
    """The tables and the report. Returns the tables, by their keys in the JSON."""
    tables = {
        "summary": answer.summary,
        "imputed": answer.gaps["series"],
        "imputed_threshold": answer.gaps.get("threshold_series"),
        "effects": answer.effects,
        "components": answer.components,
    }
    for key, table in tables.items():
        if table is not None:
            out.table(f"{key}.csv", table)
    fields: dict[str, Any] = {key: table for key, table in tables.items() if table is not None}
    fields |= {"forecast": []} if answer.forecast is None else forecast_fields(answer.forecast, options, out)
    with stage("checking"):
        fields |= {"answer": answer.findings, "doubts": answer.doubts, "surprises": answer.surprises}
    if options.command == "update" or options.details:
        out.table("surprises.csv", answer.surprises)
    if out.paths:
        from bayescount.reporting.report import write_answer

        with stage("writing the report"):
            write_answer(answer, out.paths["report.html"], out.overwrite)
        out.done("report.html")
    return fields


def present(fit: Fit, answer: Answer, options: Namespace, out: Destination) -> Result:
    with stage("checking"):
        structure, checks = fit.structure(), answer.checks
        result = Result(told=[*answer.doubts, *answer.diagnostics])
    result.add(**model_fields(fit.model), column=fit.series.name, seed=fit.random_seed)
    result.add(**write_files(answer, options, out))
    tables = {"regimes": structure.regimes, "thresholds": structure.thresholds, "orders": structure.orders}
    result.add(
        structure={"findings": answer.all_findings} | tables | structure.more,
        converged=not fit._posterior.warnings,
        checks={
            "passed": checks.passed,
            "advice": list(map(answer.advice, checks.verdict)),
            "table": checks.table,
        },
    )
    if isinstance(fit, Pooled) and options.json:  # the comparison is dear, and only the JSON has it
        result.add(**pool_fields(fit))
    result.add(terminal.bullets(answer.findings))
    result.add(terminal.bullets(answer.doubts, "Doubts"))
    for key, section in (answer.sections() | (answer.details() if options.details else {})).items():
        if key == "forecast" and answer.forecast is not None:
            result.add(forecast_text(answer.forecast, options, _BRIEF_ROWS[key]))
        elif section.tables or section.notes:
            result.add(
                terminal.section(section, None if options.details else _BRIEF_ROWS.get(key, _OTHER_ROWS))
            )
    if options.sensitivity:
        with stage("trying other priors"):
            table = fit.sensitivity(cores=options.cores)
        result.add(terminal.section(sections.sensitivity(table)), sensitivity=table)
    more = "" if options.details else " Add --details for its parameters and checks."
    result.add(terminal.explained(result.text()))
    result.add(
        terminal.paragraph(
            f"The model was {in_flags(repr(fit.model))}, and the seed {fit.random_seed}.{more}"
        )
    )
    if not out.paths:
        result.add("Nothing was saved. Add --out DIR for the tables, the fit and a report with charts.")
    return result
