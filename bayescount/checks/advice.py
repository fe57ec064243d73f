"""What each failed check means, and what to try, in plain sentences.

Advice runs one way, so that it cannot go in a circle: first to an argument that the model has and does not use, then
from the other count models to INGARCH, and last to Auto, which recommends no model.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescount.checks.statistics import Test
from bayescount.inference.posterior import Posterior

_PIT_FAULTS = {
    "narrow": "The model is too sure of itself: too many values fall far from their forecasts",
    "wide": "The model is too cautious: too few values fall far from their forecasts",
    "skewed": "The forecast errors lean to one side more, or less, than the model allows",
    "tails": "Large forecast errors are more common, or less, than the model allows",
}
_LATER_PART = "fitting the later part alone"
_RECOMMENDS = re.compile(r"(?i)\b(?:try|use|fit|refit|raise|lower|fix|see its own)\b")
_NAMES_A_MODEL = re.compile(
    r"INAR|TAR|INGARCH|Auto\(|\b(?:max|min)_\w+|structure\(\)|\blaw of\b"
    r"|\b(?!draws|tune|chains|exog|exposure|threshold_series)\w+="
)


def _offered(remedies: Mapping[str, Any]) -> list[str]:
    return [remedy for remedy, applies in remedies.items() if applies]


def _for_values(own: Mapping[str, Any], y: np.ndarray, failed: Mapping[str, Test]) -> dict[str, list[str]]:
    skewed = "pit" in failed and failed["pit"].detail == "skewed"
    raw = own.get("transform") is None and own["noise"] != "lognormal" and not own["positive"]
    noises = _offered(
        {
            "noise='t'": own["noise"] == "normal" and not skewed,
            "noise='gamma'": own["noise"] in ("normal", "t"),
        }
    )
    scales = _offered({"transform='log'": raw and y.min() > 0, "transform='sqrt'": raw and y.min() == 0})
    zeros = _offered({"zeros=True": not own.get("zeros") and y.min() == 0 and np.mean(y == 0) > 0.1})
    return {
        "shape": [*zeros, *scales, *noises],
        "memory": ["more lags" if own.get("lags") else "a larger max_order"],
        "variance": [*scales, "more regimes"],
        "level": _offered({"trend='drift'": own.get("trend") != "drift"}),
        "regimes": ["more regimes", "another delay or threshold series"],
    }


def _for_counts(own: Mapping[str, Any], failed: Mapping[str, Test]) -> dict[str, list[str]]:
    wider = _offered(
        {f"{name}='negbinomial'": own.get(name) == "poisson" for name in ("innovation", "family")}
    )
    if "zero_inflated" not in own:
        onward = dict.fromkeys(("memory", "regimes"), ["INGARCH()"]) | {"level": ["INGARCH(trend='drift')"]}
        return onward | dict.fromkeys(("shape", "variance"), [*wider, "INGARCH()"])
    more_zeros = "zeros" in failed and failed["zeros"].detail == "more"
    return {
        "shape": wider + _offered({"zero_inflated=True": more_zeros and not own["zero_inflated"]}),
        "variance": wider,
        "memory": _offered({"more lags, as in p=[1, 2, 3]": own["p"] == 1}),
        "regimes": _offered({"regimes=2": own["regimes"] == 1}),
        "level": _offered({"trend='drift'": own["trend"] != "drift", "max_breaks=1": not own["max_breaks"]}),
    }


def _remedies(posterior: Posterior, failed: Mapping[str, Test]) -> dict[str, list[str]]:
    """By kind of fault. Nothing that the model already has is suggested."""
    model, y = posterior.process_model, posterior.data.y
    own, remedies = model._arguments(), {}
    if "noise" in own and not model._integer:
        remedies = _for_values(own, y[~np.isnan(y)], failed)
    elif model._support == "count":
        remedies = _for_counts(own, failed)
    if "season" in failed:
        period, terms = int(failed["season"].detail), posterior.process.terms
        periods = [] if terms is None else [round(p, 2) for p in terms.periods]
        if "season" not in own:
            remedies["season"] = _offered({f"INGARCH(season={period})": model._support == "count"})
        elif all(abs(known / period - 1) > 0.05 for known in periods):
            remedies["season"] = [f"season={[*periods, period] if periods else period}"]
    return remedies | {"spread": [_LATER_PART]}


def _symptom(posterior: Posterior, check: str, test: Test) -> tuple[str, str]:
    """The kind of fault, and a clause that describes it."""
    detail = test.detail
    when = posterior.data.timeline.label(detail) if check in ("cusum", "cusumsq", "outlier") else ""  # type: ignore[arg-type]
    driver = "threshold series at the same time" if detail else "previous value"
    return {
        "pit": ("shape", _PIT_FAULTS.get(str(detail), "")),
        "dispersion": ("shape", f"The series varies {detail} than series simulated from the model"),
        "zeros": (
            "shape",
            f"The series has {'more' if detail == 'more' else 'fewer'} zeros than the model gives",
        ),
        "outlier": ("shape", f"The value at {when} is too extreme for the model"),
        "season": ("season", f"The forecast errors repeat with a period of {detail}"),
        "acf": (
            "memory",
            f"The forecast errors are related to earlier ones (autocorrelated), most at lag {detail}",
        ),
        "autocorrelation": ("memory", f"Each value follows the last {detail} closely than in the model"),
        "periodogram": ("memory", "The forecast errors have cycles or slow swings that the model misses"),
        "cusum": ("level", f"The level shifts near {when}"),
        "cusumsq": ("spread", f"The values grow calmer or wilder: their variance shifts near {when}"),
        "acf_squares": ("variance", "Large forecast errors come in clusters"),
        "variance": (
            "variance",
            "The size of the errors does not follow what the model expects (its conditional variance)",
        ),
        "linearity": ("regimes", f"The forecast errors still depend on the {driver}"),
    }[check]


def advise(posterior: Posterior, failed: Mapping[str, Test]) -> list[str]:
    """One short paragraph for each kind of fault, the strongest evidence first."""
    clauses: dict[str, list[str]] = {}
    for check, test in sorted(failed.items(), key=lambda item: item[1].p_value):
        fault, clause = _symptom(posterior, check, test)
        clauses.setdefault(fault, []).append(clause)
    symptoms = {fault: ". ".join(found[:2]) for fault, found in clauses.items()}
    if symptoms and posterior.model is not posterior.process_model:
        strongest = [found[0] for found in clauses.values()][:3]
        return [
            f"The heaviest of the pooled models misses something. {'. '.join(strongest)}. "
            "To see whether the pool's forecasts suffer, use bc.backtest."
        ]
    remedies = _remedies(posterior, failed)
    return [
        f"{symptom}. Try {', or '.join(remedies.get(fault) or ['Auto()'])}."
        for fault, symptom in symptoms.items()
    ]


def without_other_models(text: str) -> str:
    """`text` less its advice to change the model, for where the other models have been weighed already."""
    kept = []
    for sentence in re.split(r"(?<=\.) (?=[A-Z])", text):
        clauses = sentence.removesuffix(".").split("; ")
        sound = [
            c for c in clauses if not (_RECOMMENDS.match(c.removeprefix("or ")) and _NAMES_A_MODEL.search(c))
        ]
        if sound == clauses:
            kept.append(sentence)
        elif sound[:1] == clauses[:1]:
            kept.append(f"{'; '.join(sound)}.")
    return " ".join(kept)
