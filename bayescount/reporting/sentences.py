"""The plain sentences on a series and its forecast, which the terminal and the report share."""

import numpy as np
import pandas as pd

from bayescount.data.series import Data
from bayescount.data.support import narrowest_support
from bayescount.data.wording import counted, written
from bayescount.display import short
from bayescount.inference.posterior import Posterior
from bayescount.inference.process import Process
from bayescount.reporting.protocols import Predicted
from bayescount.reporting.seasons import cycle, cycle_name, periods_of, span_name

_KINDS = {"count": "count", "integer": "whole number", "positive": "positive value", "real": "value"}
_NEARLY_RHAT, _NEARLY_ESS = 0.05, 100  # within these, the error of sampling is about a tenth of an sd


def rounded(value: float, spread: float) -> str:
    """`value` to the digits that matter beside an uncertainty of `spread`."""
    if not np.isfinite(value) or not 0 < spread < np.inf:
        return f"{value:,.10g}"
    if not 1e-6 < spread < 1e12 or abs(value) >= 1e15:
        return short(value)
    decimals = 0 if value == round(value) else max(0, 1 - int(np.floor(np.log10(spread))))
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def percent(chance: float) -> str:
    """Draws cannot show that something is impossible, or certain."""
    return "under 1%" if chance < 0.01 else "over 99%" if chance > 0.99 else f"{chance:.0%}"


def kind_of_series(data: Data) -> str:
    y = data.y[: len(data.y) - data.planned_rows()]
    low, high = np.nanquantile(y, [0.05, 0.95], method="inverted_cdf")
    missing, zeros = np.isnan(y).sum(), np.mean(y[~np.isnan(y)] == 0)
    return (
        f"The series {data.name} has {counted(len(y), _KINDS[narrowest_support(y)])} from {data.timeline.label(0)} to "
        f"{data.timeline.label(len(y) - 1)}{f', {missing:,} of them missing' if missing else ''}. "
        f"Most lie between {rounded(low, high - low)} and {rounded(high, high - low)}"
        f"{f', and {zeros:.0%} are zero' if zeros > 0.25 else ''}."
    )


def level_and_season(process: Process, components: pd.DataFrame) -> list[str]:
    spread, sentences = float(np.nanstd(process.data.y)), []
    level, inputs = components["level"], process.data.inputs
    if process.terms is not None and process.terms.trend:
        subject = "The covariates aside, its" if inputs.covariates else "Its"
        first, last = (rounded(value, spread) for value in level.iloc[[0, -1]])
        change = f"was about {first} at the start, and is about {last} at the end"
        if inputs.exposure is not None:
            rate = (level / inputs.exposure).dropna()
            change = f"per unit of exposure ends at about {rate.iloc[-1] / rate.iloc[0]:.2g} times what it was at first"
        sentences.append(f"{subject} underlying level {change}.")
    for period in periods_of(process):
        shape = cycle(components["season"], period)
        high, low = (
            f" {_preposition(str(place))} {place}" if isinstance(place, str) else ""
            for place in (shape.idxmax(), shape.idxmin())
        )
        subject = "Its" if inputs.exposure is None else "Allowing for the exposure, its"
        sentences.append(
            f"{subject} {cycle_name(components.index, period)} is highest{high}, about "
            f"{rounded(shape.max(), spread)} above its level, and lowest{low}, about "
            f"{rounded(-shape.min(), spread)} below."
        )
    return sentences


def _preposition(season: str) -> str:
    return "at" if ":" in season else "on" if season.endswith("day") else "in"


def _step(forecast: Predicted) -> str:
    return span_name(forecast._observed.index) or "step"


def _range(row: pd.Series, chance: str = "") -> str:
    middle, low, high = (rounded(row[k], row["upper"] - row["lower"]) for k in ("median", "lower", "upper"))
    return f"about {middle}, {f'with a {chance} chance of lying ' if chance else ''}between {low} and {high}"


def outlook(forecast: Predicted, prob: float) -> list[str]:
    """What comes next, and how sure that is."""
    table, chance = forecast.summary(prob).astype(float), f"{100 * prob:g}%"
    times, steps = list(map(written, table.index)), len(table)
    sentence = f"The next value, for {times[0]}, should be {_range(table.iloc[0], chance)}."
    if steps == 1:
        return [sentence]
    sentences = [
        f"{sentence} For {times[-1]}, {steps:,} {_step(forecast)}s ahead, expect {_range(table.iloc[-1])}."
    ]
    medians, top = table["median"].to_numpy(), int(table["median"].argmax())
    if medians[top] - medians[[0, -1]].max() > 0.2 * (table["upper"] - table["lower"]).iloc[top]:
        sentences.append(f"The forecast is highest for {times[top]}: {_range(table.iloc[top])}.")
    if forecast._integer and forecast._observed.min() >= 0:
        total = forecast.total().summary(prob).astype(float).iloc[0]
        sentences.append(f"The {steps:,} values should add up to {_range(total, chance)}.")
    return sentences


def chance_above(forecast: Predicted, level: float) -> float:
    """That of passing `level` at any time. The draws' own noise must not put it below that of one time."""
    by_time = forecast.probability_above(level)
    return float(np.clip(forecast.peak().probability_above(level).item(), by_time.max(), by_time.sum()))


def risk(forecast: Predicted, level: float) -> str:
    by_time, chance = forecast.probability_above(level), chance_above(forecast, level)
    when = (
        "at the next step"
        if len(by_time) == 1
        else f"at least once in the next {len(by_time):,} {_step(forecast)}s"
    )
    sentence = (
        f"The chance that {forecast._observed.name} goes above {level:,.10g} {when} is {percent(chance)}."
    )
    if len(by_time) > 1 and by_time.max() >= 0.05:  # below that, the draws' noise would choose it
        sentence += f" The likeliest time is {written(by_time.idxmax())} ({percent(by_time.max())})."
    return sentence


def unsettled(posterior: Posterior) -> str:
    """What the warnings on R-hat and ESS mean for the results, without either word."""
    table = posterior.convergence.query("share >= 0.05")
    longer = f"draws={4 * posterior.count // posterior.chains}"
    if (
        (table["r_hat"] <= 1 + _NEARLY_RHAT / table["share"]) & (table["ess"] >= _NEARLY_ESS * table["share"])
    ).all():
        return (
            f"The fit was a little short, so another run might change its last digits. Refit with {longer}."
        )
    return (
        "The fit did not converge: another run might give other results, so do not rely on these. "
        f"Refit with {longer} or more and a longer tune."
    )


def ranking(table: pd.DataFrame) -> list[str]:
    """On the table of `compare`."""
    if len(table) == 1:
        return [f"{table.index[0]} is the only model, so there is nothing to rank it against."]
    close = ", ".join(map(str, table.index[1:][too_close(table)[1:]]))
    lead = (
        f"The data cannot clearly tell it from {close}."
        if close
        else "Its lead is more than chance would give."
    )
    return [
        f"Of these {len(table)} models, {table.index[0]} best predicts values that were held back. {lead}"
    ]


def too_close(table: pd.DataFrame) -> np.ndarray:
    """Within two standard errors of the best, or within 4, where those errors are too small (Sivula et al. 2020)."""
    return (table["elpd_diff"].abs() < np.maximum(2 * table["dse"], 4)).to_numpy()
