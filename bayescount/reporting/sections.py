"""Results as tables for people: few columns, under plain names. Files and JSON keep the full tables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayescount.checks.suite import FALSE_ALARMS, LEVEL, Checks
from bayescount.data.wording import counted, written
from bayescount.display import short
from bayescount.inference.posterior import Posterior
from bayescount.inference.structure import Structure
from bayescount.inference.tables import effect_steps
from bayescount.reporting import glossary
from bayescount.reporting.protocols import Pooled, Predicted
from bayescount.reporting.seasons import season_names
from bayescount.reporting.sentences import percent, ranking, rounded, too_close


@dataclass(frozen=True)
class Section:
    """`tables` are by title, which may be empty. `words` are those that need explaining beyond the glossary's."""

    title: str
    notes: list[str] = field(default_factory=list)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    words: Mapping[str, str] = field(default_factory=dict)

    def jargon(self) -> dict[str, str]:
        """The technical words in it, with their meanings."""
        labels = [f"{title} {t.head(20).to_csv()}" for title, t in self.tables.items()]
        return glossary.words_in(" ".join([*self.notes, *labels])) | dict(self.words)


def _rounded(table: pd.DataFrame, names: Mapping[str, str], spread: float) -> pd.DataFrame:
    """The columns in `names`, renamed, with the digits that matter."""
    shown = {
        new: [rounded(value, spread) for value in table[old].astype(float)] for old, new in names.items()
    }
    return pd.DataFrame(shown, index=table.index.map(written))


def _intervals(table: pd.DataFrame, middle: str) -> pd.DataFrame:
    names = {"truth": "truth", "median": middle, "lower": "low", "upper": "high"}
    widths = table["upper"].astype(float) - table["lower"].astype(float)
    return _rounded(table, {old: new for old, new in names.items() if old in table}, widths.median())


def _chance(prob: float) -> str:
    return f"has a {100 * prob:g}% chance of lying between low and high"


def forecast(prediction: Predicted, prob: float, above: float | None) -> Section:
    table = _intervals(prediction.summary(prob), "forecast")
    if above is not None:
        table[f"above {above:.10g}"] = prediction.probability_above(above).map(percent).to_numpy()
    note = f"Each value is as likely to fall above its forecast as below, and {_chance(prob)}."
    return Section("Forecast", [note], {"": table})


def imputations(gaps: Mapping[str, pd.DataFrame], prob: float) -> Section:
    tables = {
        f"{counted(len(t), 'imputed value')} of {name}": _intervals(t, "estimate") for name, t in gaps.items()
    }
    note = f"Each is estimated from the values on both sides of it, and {_chance(prob)}."
    return Section("Missing values", [note], tables)


def surprises(table: pd.DataFrame) -> Section:
    alarms = table[table["alarm"]].iloc[::-1]
    note = (
        f"{len(alarms):,} of {len(table):,} values were above the alarm limit, which an ordinary value passes at "
        f"most once in 100 times, given the values before it. "
        f"Chance alone would give up to about {max(round(len(table) / 100), 1):,}."
    )
    names = {"observed": "observed", "expected": "expected", "upper": "limit"}
    shown = _rounded(alarms, names, (alarms["observed"] - alarms["expected"]).median())
    return Section("Unusually high values", [note], {"": shown} if len(alarms) else {})


def effects(posterior: Posterior, prob: float) -> Section:
    """Medians, for the changes that the findings speak of: one unit may be far outside a covariate's range."""
    tail, rows = (1 - prob) / 2, {}
    for label, effect in labelled_effects(posterior).items():
        at_once = np.quantile(effect.at_once, [0.5, tail, 1 - tail], method="inverted_cdf")
        rows[label] = [*at_once, np.quantile(effect.long_run, 0.5, method="inverted_cdf")]
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["effect", "low", "high", "long run"])
    name, part = posterior.data.name, posterior.process.effects_on
    does = (
        f"multiplies {part or name} by (1 means no effect)"
        if posterior.process.integer
        else f"adds to {name}"
    )
    note = f"What each change {does}. The effect {_chance(prob)}."
    if np.allclose(table["effect"], table["long run"], atol=0):
        table = table.drop(columns="long run")
    else:
        note += f" It is the effect at once; the long run is the effect on {name} of a change that lasts."
    return Section(
        "Effects", [note], {"": table.rename_axis("change").map(lambda v: short(float(f"{v:.3g}")))}
    )


def labelled_effects(posterior: Posterior) -> dict[str, Any]:
    """The draws of each effect, under a name such as "rain + 10, regime 1"."""
    assert posterior.process.terms is not None
    steps = effect_steps(posterior.process.terms)
    with np.errstate(over="ignore", divide="ignore"):
        found = posterior.effects(np.array(list(steps.values())))
    labelled = {}
    for key, effect in found.items():
        name, where = (key[0], f", regime {key[1]}") if isinstance(key, tuple) else (key, "")
        labelled[f"{name} + {steps[name]:g}{where * (len(found) > len(steps))}"] = effect
    return labelled


def pool(fit: Pooled, advice: Callable[[str], str]) -> Section:
    table = fit.weights.map(percent).rename_axis("model").to_frame("weight")
    # The table says what the one sentence that lists every weight does.
    notes = [reason for reason in fit.reasons if not all(f"{name} (" in reason for name in fit.weights.index)]
    weighed = "The forecast pools these models. Those that forecast the series' own past better weigh more."
    return Section(
        "How the models compared", [weighed, " ".join(filter(None, map(advice, notes)))], {"": table}
    )


def comparison(table: pd.DataFrame) -> Section:
    verdicts = np.where(too_close(table), "close to the best", "clearly worse")
    shown = pd.DataFrame(
        {
            "behind the best": table["elpd_diff"].abs().map("{:.1f}".format),
            "give or take": table["dse"].map("{:.1f}".format),
            "verdict": ["best", *verdicts[1:]],
        }
    )
    score = "The score adds up the log of the probability that a model gave to each value held back."
    return Section("How the models compared", [*ranking(table), score], {"": shown})


def full_comparison(table: pd.DataFrame) -> Section:
    words = {
        "elpd_loo, se": "the score (higher is better), and its standard error.",
        "elpd_diff, dse": "how far the score is from the best, and the standard error of that.",
        "p_loo": "how many parameters the model uses in effect.",
        "weight": "the model's share in the mixture that would predict best.",
        "high_k, warning": "how many values sway the fit so much that the score is unsure, and whether any does.",
        "n": "how many values were scored.",
    }
    return Section("Scores", tables={"": table}, words=words)


def backtest(table: pd.DataFrame, *, whole: bool) -> Section:
    baselines = {name: name.removeprefix("crps_") for name in table if name.startswith("crps_")}
    brief = table[["crps", *baselines]].rename(columns={"crps": "model"} | baselines)
    brief = brief.assign(coverage=table["coverage"].map("{:.0%}".format))
    note = "By the steps ahead: the CRPS of the model and of each baseline, and the model's coverage."
    return Section("Scores", [] if whole else [note], {"": table if whole else brief})


def estimate(lines: list[str], table: pd.DataFrame) -> Section:
    return Section("Estimates", lines, {"": table}, glossary.parameters_in(list(table.index)))


def sensitivity(table: pd.DataFrame) -> Section:
    note = "The probability of each number of regimes, with the priors made so many times as wide."
    return Section("Other priors", [note], {"": table.rename(index="{:.2g}".format).round(2)})


def _named_seasons(posterior: Posterior) -> dict[int, str]:
    count = len(posterior.process.coords.get("season", ()))
    return dict(enumerate(count > 1 and season_names(posterior.data.timeline, count) or []))


def structure(found: Structure, posterior: Posterior, notes: list[str]) -> Section:
    names = _named_seasons(posterior)
    tables = {
        title: table.rename(index=names) if table.index.name == "season" else table
        for title, table in found.tables().items()
        if table.index.name != "member"  # a pool's weights have their own section
    }
    return Section("Regimes and memory", notes, tables)


def parameters(table: pd.DataFrame, posterior: Posterior, doubts: list[str]) -> Section:
    names, dims = _named_seasons(posterior), posterior.process.dims

    def named(label: str) -> str:
        name, _, inside = label.removesuffix("]").partition("[")
        if not names or "season" not in dims.get(name, ()):
            return label
        places = zip(dims[name], inside.split(", "), strict=True)
        return f"{name}[{', '.join(names[int(at)] if dim == 'season' else at for dim, at in places)}]"

    shown = table.assign(ess=table["ess"].round().map(short), r_hat=table["r_hat"].map("{:.3f}".format))
    shown = shown.rename(
        index=named, columns={"lower": "low", "upper": "high", "ess": "ESS", "r_hat": "R-hat"}
    )
    notes = [f"Low and high are the ends of the {table.attrs['interval']}; sd is the standard deviation."]
    if member := table.attrs.get("member"):
        notes.append(f"These are the parameters of {member}.")
    if condition := table.attrs.get("conditional_on"):
        notes.append(f"They hold given {condition}.")
    return Section("Parameters", notes + doubts, {"": shown}, glossary.parameters_in(list(table.index)))


def checks(found: Checks) -> Section:
    table = found.table.set_index("test")
    shown = pd.DataFrame(
        {
            "statistic": table["statistic"],
            "p-value": table["p_value"].map(lambda p: "< 0.0001" if p < 1e-4 else f"{p:.2g}"),
            "result": table["passed"].map({True: "passes", False: "FAILS"}),
        }
    )
    note = (
        f"A test fails at a p-value under {LEVEL:.4f}, so that a right model fails any of them about "
        f"{FALSE_ALARMS:.0%} of the time."
    )
    return Section(
        "Checks", [*(() if found._faults else found.verdict), note], {"": shown} if len(shown) else {}
    )
