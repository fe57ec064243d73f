"""Look at a series, fit the models that suit it, and say which is best and why."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import bayescount as bc
from bayescount.data.series import Data, as_data
from bayescount.data.support import geometric_share, narrowest_support
from bayescount.display import Displayed
from bayescount.errors import DataError, warn
from bayescount.inference.seeds import as_seed
from bayescount.models.base import Model
from bayescount.results.fit import Fit
from bayescount.terms.detection import calendar_period, period_of
from bayescount.workflows.comparison import compare
from bayescount.workflows.executor import attempt

_MAX_THINNED = 500  # larger counts are slow to thin, and thinning leaves them far too little variance
_MAX_SIGNED = 200  # larger signed integers are as good as continuous
_MAX_SEASONS = 53


@dataclass(frozen=True, repr=False, eq=False)
class Selection(Displayed):
    """The best fit and its name, the comparison of all candidates, and the reasons in sentences."""

    fit: Fit
    name: str
    comparison: pd.DataFrame
    reasons: tuple[str, ...]

    def _blocks(self) -> list[str | pd.DataFrame]:
        return [*self.reasons, self.comparison]


def candidates(y: Any, threshold_series: Any = None) -> dict[str, Model]:
    """The models that suit the series, by name. All give probabilities, or all give densities."""
    return _survey(as_data(y, threshold_series))[0]


def fit_best(y: Any, *, threshold_series: Any = None, **fit_options: Any) -> Selection:
    """Fit every candidate, and keep the one with the best leave-one-out score."""
    data = as_data(y, threshold_series)
    models, reasons = _survey(data)
    options: dict[str, Any] = fit_options | {"random_seed": as_seed(fit_options.get("random_seed"))}
    outcomes = {name: attempt(partial(model._fit, data, **options)) for name, model in models.items()}
    fits = {name: outcome.value for name, outcome in outcomes.items() if outcome.error is None}
    if not fits:
        next(iter(outcomes.values())).result()
    for name, outcome in outcomes.items():
        if isinstance(outcome.error, DataError):
            reasons.append(f"{name} could not be fitted. {outcome.error}")
        else:
            outcome.result()
    table = attempt(partial(compare, fits)).result()  # its warnings are in the table, and in the reasons
    name = table.index[0]
    for category, doubt in outcomes[name].doubts:
        warn(doubt, category)
    return Selection(fits[name], name, table, (*reasons, *_why(table, fits[name])))


def _survey(data: Data) -> tuple[dict[str, Model], list[str]]:
    values = data.y[~np.isnan(data.y)]
    support = narrowest_support(data.y)
    whole = support in ("count", "integer")
    if support == "count" and data.z is None:
        return _for_counts(data, values)
    if whole and data.z is None and np.abs(values).max() <= _MAX_SIGNED:
        return {"Skellam INAR": bc.SkellamINAR()}, ["The values are signed integers."]
    positive = values.min() > 0
    noises = ["t", "lognormal", "gamma"] if positive else ["t", "normal", "gamma"]
    reasons = [f"The values are {'positive' if positive else 'real numbers, not all positive'}."]
    if whole:
        cause = "large" if data.z is None else "given a threshold series, which only TAR takes"
        reasons.append(f"They are whole numbers, but {cause}, so they are treated as continuous.")
    return {f"TAR, {noise} noise": bc.TAR(noise=noise) for noise in noises}, reasons


def _for_counts(data: Data, values: np.ndarray) -> tuple[dict[str, Model], list[str]]:
    reasons = [f"The values are counts, with mean {values.mean():.4g} and variance {values.var():.4g}."]
    latent: dict[str, Model] = {"Latent SETAR": bc.LatentSETAR()}
    if values.max() > _MAX_THINNED:
        reasons.append("Counts this large suit a latent mean better than thinning.")
        if values.min() > 0:
            reasons.append(
                "A log-normal TAR may suit too; only a backtest can compare it with a count model."
            )
        return latent, reasons
    models: dict[str, Model] = {
        "Poisson INAR": bc.INAR(),
        "Negative-binomial INAR": bc.INAR(innovation="negbinomial"),
    }
    innovation = "negbinomial" if values.var() > 1.25 * values.mean() else "poisson"
    models["Threshold INAR"] = bc.ThresholdINAR(innovation=innovation)
    period, calendar = period_of(data.y, _MAX_SEASONS + 2), calendar_period(data)
    if period == 1:
        reasons.append("The periodogram shows no period.")
    else:
        reasons.append(f"The periodogram shows a period of {period}.")
        if calendar and period != calendar and (calendar % period == 0 or abs(period / calendar - 1) < 0.1):
            reasons.append(f"The calendar's {calendar} seasons cover that.")
            period = calendar
        models[f"INAR, period {period}"] = bc.INAR(innovation=innovation, period=period)
        models[f"Threshold INAR, period {period}"] = bc.ThresholdINAR(innovation=innovation, period=period)
    if geometric_share(values) > 0.5:
        models["INAR with a break"] = bc.BreakINAR()
    return models | latent, reasons


def _why(table: pd.DataFrame, fit: Fit) -> list[str]:
    name = table.index[0]
    if len(table) == 1:
        return [f"Chose {name}, {fit.model!r}: the one model that suits."]
    second = table.iloc[1]
    sentences = [
        f"Chose {name}, {fit.model!r}: of {len(table)} candidates it predicts left-out values best, ahead of "
        f"{second.name} by {second['elpd_diff']:.1f} in log score (standard error {second['dse']:.1f})."
    ]
    close = [other for other, row in table.iloc[1:].iterrows() if row["elpd_diff"] < max(2 * row["dse"], 4)]
    if close:
        sentences.append(f"The data do not clearly set it apart from: {'; '.join(close)}.")
    if table["warning"].iloc[0]:
        sentences.append(
            "Its score leans on a few values (high Pareto k), so confirm the choice with a backtest."
        )
    return sentences
