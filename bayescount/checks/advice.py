"""What each failed check means, and what to try, in plain sentences."""

from collections.abc import Mapping

from bayescount.checks.statistics import Test
from bayescount.data.support import geometric_share
from bayescount.inference.posterior import Posterior

_PIT_FAULTS = {
    "narrow": "The one-step forecasts are too narrow: too many values fall in their tails",
    "wide": "The one-step forecasts are too wide: too few values fall in their tails",
    "skewed": "The one-step errors do not have the model's skewness",
    "tails": "The tails of the one-step errors have another shape than the model's",
}


def _remedies(posterior: Posterior, period: int, skewed: bool) -> dict[str, list[str]]:
    """By kind of fault. Nothing that the model already has is suggested."""
    model = posterior.model
    name = type(model).__name__
    if not model._integer:
        noises = ["t", "gamma", *(["lognormal"] if (posterior.data.series().dropna() > 0).all() else [])]
        others = [f"noise={noise!r}" for noise in noises if noise != getattr(model, "noise", None)]
        return {
            "shape": [other for other in others if not (skewed and other == "noise='t'")] or others,
            "memory": ["a larger max_order", "another delay"],
            "season": ["removing the seasonal means first", f"max_order={period}"][: 1 + (period <= 24)],
            "variance": ["more regimes", "a threshold series that tracks the variance", *others[2:]],
            "change": ["fitting the parts before and after it apart", "differencing the series"],
            "regimes": ["more regimes", "another delay or threshold series"],
        }
    if model._support == "integer":
        faults = ("shape", "memory", "season", "variance", "regimes")
        return dict.fromkeys(faults, ["TAR, which treats the values as continuous"]) | {
            "change": ["fitting the parts before and after it apart"]
        }
    if name == "LatentSETAR":
        heavier = ["family='negbinomial'"] if getattr(model, "family", None) == "poisson" else []
        shape, memory, regimes = (
            [*heavier, "components=2"],
            ["a higher order", "components=2"],
            ["more regimes"],
        )
    else:
        heavier = (
            [] if getattr(model, "innovation", None) == "negbinomial" else ["INAR(innovation='negbinomial')"]
        )
        shape, memory = [*heavier, "LatentSETAR"], ["LatentSETAR, whose memory is longer"]
        regimes = ["LatentSETAR"] if name == "ThresholdINAR" else ["ThresholdINAR", "LatentSETAR"]
    can_break = name != "BreakINAR" and geometric_share(posterior.data.y) > 0.5
    return {
        "shape": shape,
        "memory": memory,
        "season": [f"{'ThresholdINAR' if name == 'ThresholdINAR' else 'INAR'}(period={period})"],
        "variance": shape,
        "change": [*(["BreakINAR"] if can_break else []), "fitting the later part alone"],
        "regimes": regimes,
    }


def _symptom(posterior: Posterior, check: str, test: Test) -> tuple[str, str]:
    """The kind of fault, and a clause that describes it."""
    detail = test.detail
    when = posterior.data.timeline.label(detail) if check in ("cusum", "cusumsq", "outlier") else ""  # type: ignore[arg-type]
    driver = "threshold series at the same time" if detail else "previous value"
    return {
        "pit": ("shape", _PIT_FAULTS.get(str(detail), "")),
        "dispersion": ("shape", f"The series is {detail} dispersed than the model's replicates"),
        "zeros": (
            "shape",
            f"The series has {'more' if detail == 'more' else 'fewer'} zeros than the model gives",
        ),
        "outlier": ("shape", f"The value at {when} is an outlier under the model"),
        "season": ("season", f"The residuals repeat with a period of {detail}"),
        "acf": ("memory", f"The residuals are autocorrelated, most at lag {detail}"),
        "autocorrelation": (
            "memory",
            f"The series has {detail} lag-1 autocorrelation than the model's replicates",
        ),
        "periodogram": ("memory", "The residuals' spectrum is not flat"),
        "cusum": ("change", f"The level shifts near {when}"),
        "cusumsq": ("change", f"The variance shifts near {when}"),
        "acf_squares": ("variance", "Large errors come in clusters"),
        "variance": ("variance", "The size of the errors does not follow the model's conditional variance"),
        "linearity": ("regimes", f"The residuals still depend on the {driver}"),
    }[check]


def advise(posterior: Posterior, failed: Mapping[str, Test]) -> list[str]:
    """One short paragraph for each kind of fault, the strongest evidence first."""
    period = int(failed["season"].detail) if "season" in failed else 1
    remedies = _remedies(posterior, period, "pit" in failed and failed["pit"].detail == "skewed")
    clauses: dict[str, list[str]] = {}
    for check, test in sorted(failed.items(), key=lambda item: item[1].p_value):
        fault, clause = _symptom(posterior, check, test)
        clauses.setdefault(fault, []).append(clause)
    return [
        f"{'. '.join(found[:2])}. Try {', or '.join(remedies[fault])}." for fault, found in clauses.items()
    ]
