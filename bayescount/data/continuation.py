"""Joining newer values to a series that has been fitted."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.alignment import kind_of, span_of
from bayescount.data.containers import unwrap
from bayescount.data.future import refuse_new_inputs
from bayescount.data.inputs import columns_of
from bayescount.data.regular import refuse_repeats
from bayescount.data.series import Data, Given, as_data
from bayescount.data.wording import counted, listed
from bayescount.errors import DataError


def continued(data: Data, new: Any, given: Given) -> tuple[Data, list[str]]:
    """The longer series, and a sentence for each column whose old values were revised.

    `new` holds the values after the last, or a longer series that overlaps the old one.
    """
    refuse_new_inputs(data, given, "update")
    inputs, index = data.inputs, data.timeline.index
    series, indexed = unwrap([new] if np.isscalar(new) else new, "new")
    if not indexed or _restarts_numbering(series, data):
        series = series.set_axis(data.timeline.future(len(series)))
    revisions: list[str] = []

    def joined(old: np.ndarray, values: Any, name: str) -> pd.Series:
        if values is None:
            raise DataError(
                f"This model was fitted with {name}, so its update needs that for the new times too."
            )
        column = _on_times(values, series.index, name, index)
        whole = column.combine_first(pd.Series(old, index=index)).sort_index()
        revisions.extend(_revised(data, old, whole.reindex(index).to_numpy(), name))
        return whole[whole.index <= max(index[-1], series.index.max())].rename(name).rename_axis(index.name)

    beside: dict[str, Any] = {}
    y = joined(data.y, series, data.name)
    if inputs.z is not None:
        beside["threshold_series"] = joined(inputs.z, given.get("threshold_series"), "threshold_series")
    if inputs.exposure is not None:
        beside["exposure"] = joined(inputs.exposure, given.get("exposure"), "exposure")
    if inputs.exog is not None:
        columns = {} if given.get("exog") is None else columns_of(given["exog"], inputs.covariates)
        beside["exog"] = {
            c.name: joined(old, c.coded(columns[c.name]) if columns else None, c.name if columns else "exog")
            for c, old in zip(inputs.covariates, inputs.exog.T, strict=True)
        }
    longer = as_data(y, **beside)
    if not longer.timeline.index[: len(index)].equals(index):
        raise DataError(
            f"The fitted series {span_of(index)}, and the new values {span_of(series.index).replace('runs', 'run')}: "
            "they do not continue it. Give values on the same steps, or fit the whole series afresh."
        )
    names = replace(longer.inputs, threshold_name=inputs.threshold_name, covariates=inputs.covariates)
    return replace(longer, inputs=names), revisions


def _restarts_numbering(series: pd.Series, data: Data) -> bool:
    """A Series that pandas numbered from 0 holds new values, unless it repeats the old ones."""
    if not series.index.equals(pd.RangeIndex(len(series))):
        return False
    if len(series) < len(data.y) or not data.timeline.index.equals(pd.RangeIndex(len(data.y))):
        return True
    seen = ~np.isnan(data.y)
    return bool(np.mean(series.to_numpy()[: len(data.y)][seen] == data.y[seen]) < 0.5)


def _on_times(values: Any, times: pd.Index, name: str, fitted: pd.Index) -> pd.Series:
    column, indexed = unwrap([values] * len(times) if np.isscalar(values) else values, name)
    if not indexed or (len(column) == len(times) and column.index.equals(pd.RangeIndex(len(times)))):
        if len(column) != len(times):
            raise DataError(
                f"There are {counted(len(times), 'new value')}, and {len(column):,} of {name}. Give one for each."
            )
        column = column.set_axis(times)
    refuse_repeats(column.index, name)
    if kind_of(column.index) != kind_of(fitted):
        raise DataError(
            f"The fitted series {span_of(fitted)}, but the new {name} {span_of(column.index)}. "
            "Give it the same kind of index, or pass a list of the next values."
        )
    if zone := getattr(fitted, "tz", None):  # or pandas would join them in UTC, and lose the local clock
        column = column.tz_convert(zone)
    if fitted.dtype.kind == "f":  # decimal years from two sources differ in their last digits
        at = fitted.get_indexer(column.index, method="nearest", tolerance=1e-6)
        column = column.set_axis(np.where(at < 0, column.index, fitted[at]))
    return column


def _revised(data: Data, old: np.ndarray, now: np.ndarray, name: str) -> list[str]:
    changed = np.flatnonzero(~np.isclose(old, now, rtol=1e-12, atol=0, equal_nan=True))
    changes = [
        f"{data.timeline.label(t)} ({'missing' if np.isnan(old[t]) else f'{old[t]:.10g}'} to {now[t]:.10g})"
        for t in changed.tolist()
    ]
    sentence = f"{name} was revised at {counted(len(changed), 'earlier time')}: {listed(changes, 5)}."
    return [f"{sentence} The update uses the revised values."] * bool(len(changed))
