"""The models that suit a series.

They differ where one series cannot be trusted to decide: in the scale, in whether the level wanders, in the length
of the memory, in the tails, and in having regimes. Each is named for those choices.
"""

from dataclasses import replace
from functools import partial
from typing import Any

from bayescount.data.series import Data
from bayescount.data.wording import counted
from bayescount.errors import DataError
from bayescount.models.auto.survey import Survey
from bayescount.models.base import Model
from bayescount.models.ingarch.model import INGARCH
from bayescount.models.tar.model import TAR
from bayescount.terms.season import AUTO

FAMILIES = {"TAR": TAR, "INGARCH": INGARCH}
_SCALES = {None: "raw", "sqrt": "root", "log": "log", "log1p": "log"}
_LEVELS = {None: "fixed level", "linear": "trend", "drift": "drift"}

_SHORT_MEMORY, _LONG_MEMORY = 3, 10  # lags with a season, and without one: then they must describe any cycle
_VALUES_PER_LAG = 8
_LONGEST_SEASONAL_LAG = 53
_FEWEST_FOR_REGIMES = 60


def candidates(survey: Survey, data: Data, trend: str | None = AUTO) -> dict[str, Model]:
    if data.inputs.exposure is not None and survey.support != "count":
        raise DataError(
            f"An exposure multiplies the mean of a count, but the values of {data.name} are not all counts. "
            "Divide the series by it, or pass it as a covariate in exog."
        )
    models: list[Any] = _count_models(survey, data) if survey.support == "count" else []
    if data.inputs.exposure is None:
        models += _autoregressions(survey, data)
    if trend != AUTO:
        models = [replace(model, trend=trend) for model in models]
    return {_name(model): model for model in models}


def has_regimes(model: Any) -> bool:
    return model.regimes != 1


def seen_by(model: Any, data: Data) -> Data:
    """`data` without the threshold series, unless `model` has a use for it."""
    return data if has_regimes(model) else replace(data, inputs=replace(data.inputs, z=None))


def _count_models(survey: Survey, data: Data) -> list[Model]:
    season: Any = survey.possible_seasons or None
    ingarch = partial(INGARCH, regimes=1, zero_inflated=survey.dry_spells, season=season)
    models: list[Model] = [ingarch(trend="drift")]
    alone = data.inputs.exposure is not None
    if alone:
        models += [ingarch(p=_lags(survey, seasonal=False), trend=trend) for trend in (None, "linear")]
    if alone or survey.small_counts:  # cases that cause cases add up, so this link follows an outbreak
        models.append(ingarch(link="identity", regimes=None if _seeks_regimes(survey, data) else 1))
    return models


def _autoregressions(survey: Survey, data: Data) -> list[Model]:
    """The plainest first, since its refusal of a series is the one to show."""
    root = None if survey.negative else "sqrt"
    log = "log1p" if survey.support == "count" else root if survey.zeros or survey.negative else "log"
    heavy = "normal" if survey.tied else "t"
    recent, seasonal = _lags(survey, seasonal=False), _lags(survey, seasonal=True)
    possible: Any = survey.possible_seasons or None
    tar = partial(TAR, season=survey.seasons or None, zeros=survey.dry_spells)
    linear = partial(tar, regimes=1)
    models: list[Model] = [
        linear("normal", transform=root, trend="drift", orders=0, season=possible),
        linear(heavy, transform=root, trend="drift", lags=seasonal),
        linear("normal", trend="drift", lags=recent),
    ]
    if survey.small_counts:
        return [
            *models,
            linear("normal", transform=log, lags=recent, season=possible),
            linear(heavy, transform=root, trend="linear", lags=seasonal),
        ]
    models += [
        linear(heavy, transform=log, trend="drift", lags=[1]),
        linear("normal", transform=root, lags=seasonal),
        linear(heavy, trend="linear", lags=seasonal),
        linear("normal", transform=log, trend="linear", lags=seasonal),
    ]
    if _seeks_regimes(survey, data):
        threshold = partial(tar, max_regimes=3, delay=[1, 2] if data.z is None else [0, 1, 2])
        models.append(threshold(heavy, transform=log))
        if data.z is not None:  # one alone would be outvoted
            models.append(threshold("normal"))
    return models


def _seeks_regimes(survey: Survey, data: Data) -> bool:
    return data.z is not None or survey.explained >= _FEWEST_FOR_REGIMES


def _lags(survey: Survey, *, seasonal: bool) -> list[int]:
    """The latest values; and those of one and two seasons ago, which let a season change its shape."""
    memory = _SHORT_MEMORY if survey.seasons else _LONG_MEMORY
    lags = set(range(1, max(1, min(memory, survey.explained // _VALUES_PER_LAG)) + 1))
    for period in survey.seasons if seasonal else ():
        for lag in (round(period), round(2 * period)):
            if lag <= min(_LONGEST_SEASONAL_LAG, survey.explained / 4):
                lags |= {lag, lag + 1}
    return sorted(lags)


def _name(model: Any) -> str:
    """Such as "root t TAR, drift, 7 lags"."""
    form = "regimes" if has_regimes(model) else _LEVELS[model.trend]
    if isinstance(model, INGARCH):
        return f"{'additive ' * (model.link == 'identity')}INGARCH, {form}"
    memory = "" if has_regimes(model) or not model.lags else f", {counted(len(model.lags), 'lag')}"
    return f"{_SCALES[model.transform]} {model.noise} TAR, {form}{memory}"
