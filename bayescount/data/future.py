"""The inputs of a forecast: matched by index and by name, and never guessed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.alignment import positions_in, span_of
from bayescount.data.containers import unwrap
from bayescount.data.inputs import columns_of
from bayescount.data.series import Data, Given, check_exposure
from bayescount.data.timeline import Timeline
from bayescount.data.wording import counted, listed, quoted, written
from bayescount.errors import DataError, DataWarning, warn

SIMULATE = "simulate"
_FIELDS = {"threshold_series": "z", "exog": "exog", "exposure": "exposure"}


def refuse_new_inputs(data: Data, given: Given, verb: str) -> None:
    for keyword, value in given.items():
        if value is not None and _FIELDS[keyword] not in data.inputs.arrays():
            article = "a " * (keyword == "threshold_series")
            raise DataError(f"This model was fitted without {article}{keyword}, so its {verb} takes none.")


def with_future(data: Data, horizon: int, given: Given) -> Data:
    """`data` and `horizon` more times. An input is NaN where it is to be simulated."""
    refuse_new_inputs(data, given, "forecast")
    timeline, covariates, known = data.timeline, data.inputs.covariates, {}
    if (threshold_series := given.get("threshold_series")) is not None:
        known["z"] = future_values(threshold_series, timeline, horizon)
    exog, exposure = given.get("exog"), given.get("exposure")
    if covariates and exog is None:
        raise DataError(
            f"The forecast needs {listed([quoted(c.name) for c in covariates], 10)} {_needed(timeline, horizon)}. "
            "Pass them as exog= (--future FILE), or pass exog='simulate' (--simulate-exog) to simulate them."
        )
    if covariates and not _asks_to_simulate(exog):
        columns = columns_of(exog, covariates)
        known["exog"] = np.column_stack(
            [_all_future_values(columns[c.name], c.name, timeline, horizon, c.coded) for c in covariates]
        )
    if data.inputs.exposure is not None:
        if exposure is None:
            raise DataError(
                f"The forecast needs the exposure {_needed(timeline, horizon)}. Pass it as exposure= "
                "(--future FILE); one number stands for every step."
            )
        known["exposure"] = _all_future_values(exposure, "exposure", timeline, horizon, lambda values: values)
    extended = data.extended(horizon, known)
    check_exposure(extended)
    return extended


def _asks_to_simulate(value: Any) -> bool:
    return isinstance(value, str) and value == SIMULATE


def _needed(timeline: Timeline, horizon: int) -> str:
    times = timeline.future(horizon)
    return f"for {counted(horizon, 'step')}, from {written(times[0])} to {written(times[-1])}"


def _all_future_values(values: Any, name: str, timeline: Timeline, horizon: int, code: Any) -> np.ndarray:
    if np.ndim(values) == 0 and not isinstance(values, Mapping):
        values = [values] * horizon
    drawn = np.zeros(horizon, bool)
    if isinstance(values, list | tuple):
        drawn[: len(values)] = [_asks_to_simulate(value) for value in values[:horizon]]
        values = [None if _asks_to_simulate(value) else value for value in values]
    found = future_values(code(values), timeline, horizon, name)
    if (absent := np.isnan(found) & ~drawn).any():
        raise DataError(
            f"The forecast needs {quoted(name)} {_needed(timeline, horizon)}, but {absent.sum():,} of those values "
            f"are missing, the first at {written(timeline.future(horizon)[absent][0])}. "
            "Give them, or shorten the horizon."
        )
    return found


def future_values(
    values: Any, timeline: Timeline, horizon: int, role: str = "threshold_series"
) -> np.ndarray:
    """The user's values for the `horizon` points after `timeline`; NaN where none is given."""
    series, indexed = unwrap(values, role)
    known = timeline.index
    numbered = series.index.equals(pd.RangeIndex(len(series)))
    extends = numbered and len(series) > len(known) and series.index[: len(known)].equals(known)
    if not indexed or (numbered and not extends):
        if len(series) > horizon:
            warn(
                f"The future {series.name} has {len(series):,} values, and only the first {horizon:,} are used. "
                "It must begin at the first step of the forecast, not with the past.",
                DataWarning,
            )
        given = series.to_numpy()[:horizon]
        return np.concatenate([given, np.full(horizon - len(given), np.nan)])
    times = timeline.future(horizon)
    positions = positions_in(series, times)
    if (positions < 0).all():
        raise DataError(
            f"The forecast {span_of(times)}, but the future {series.name} {span_of(series.index)}. Give it "
            "the forecast's times, or pass a list, whose first value is for the first step."
        )
    return np.where(positions < 0, np.nan, series.to_numpy()[positions])
