"""Lists, arrays, DataArrays and pandas, Polars or Arrow data, unwrapped to one float Series with an index of times."""

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from bayescount.data import date_parts, dates
from bayescount.data.cells import Column
from bayescount.data.regular import check_length
from bayescount.data.time_names import part_named
from bayescount.data.timeline import Timeline
from bayescount.data.wording import listed, quoted, tell
from bayescount.errors import DataError
from bayescount.limits import MAX_LENGTH

_LARGEST = 1e100  # sums of squares of larger values overflow
_NO_INDEX = "(by position)"  # the name of the index of what came without one


def as_pandas(given: Any) -> Any:
    """A Polars or Arrow table or series as pandas; anything else unchanged.

    Such a table has no index, so its one column of distinct dates, if it has one, becomes the index.
    Otherwise its rows, and those of each column taken from it, are matched by position.
    """
    if type(given).__module__.partition(".")[0] not in ("polars", "pyarrow"):
        return given
    native = nw.from_native(_arrow_whole(given), allow_series=True, pass_through=True)
    if isinstance(native, nw.Series):
        return _pandas_column(native)
    if isinstance(native, nw.LazyFrame):
        native = native.collect()
    if not isinstance(native, nw.DataFrame):
        return given
    frame = pd.DataFrame({column.name: _pandas_column(column) for column in native.iter_columns()})
    timed = [name for name, column in frame.items() if _holds_times(column)]
    if len(timed) == 1 and frame.shape[1] > 1 and frame[timed[0]].is_unique:
        frame = frame.set_index(timed[0])
        return frame.set_axis(_times(frame.index, "the table"))
    return frame


def _arrow_whole(given: Any) -> Any:
    """Narwhals knows Arrow's tables and chunked arrays, but not the pieces that they are made of."""
    arrow = nw.dependencies.get_pyarrow()
    if arrow and isinstance(given, arrow.Array):
        return arrow.chunked_array([given])
    return arrow.Table.from_batches([given]) if arrow and isinstance(given, arrow.RecordBatch) else given


def _pandas_column(column: Any) -> pd.Series:
    """By way of NumPy, because Polars' own `to_pandas` needs Arrow to be installed."""
    kind = column.dtype
    if kind.is_numeric() or (kind == nw.Boolean and column.null_count()):
        values = column.cast(nw.Float64).to_numpy()
    elif kind == nw.Enum:  # its first level is the baseline
        values = pd.Categorical(column.to_list(), kind.categories)
    elif zone := getattr(kind, "time_zone", None):
        universal = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        values = pd.DatetimeIndex(universal.to_numpy(), tz="UTC").tz_convert(zone)
    else:
        values = column.to_numpy() if kind.is_temporal() else column.to_list()
    return pd.Series(values, pd.RangeIndex(len(column), name=_NO_INDEX), name=column.name or None)


def _holds_times(column: pd.Series) -> bool:
    if column.dtype.kind != "O":
        return column.dtype.kind == "M"
    return dates.holds_dates([str(cell) for cell in column.iloc[:200]])


def unwrap(given: Any, role: str) -> tuple[pd.Series, bool]:
    """A float64 copy of `given`, named, with NaN at gaps; and whether it came with an index of its own."""
    if isinstance(given, str | bytes | os.PathLike):
        raise DataError(f"{role} must be a series of numbers, not text. To read a file, use bc.read_series.")
    if hasattr(given, "dims") and hasattr(given, "to_series"):  # xarray, without importing it
        given = given.squeeze() if given.ndim > 1 else given
        given = given.to_series() if given.ndim == 1 and given.dims[0] in given.coords else given.to_numpy()
    given = as_pandas(given)
    if isinstance(given, pd.DataFrame):
        if given.shape[1] != 1:
            columns = listed([quoted(str(column)) for column in given.columns], 10)
            raise DataError(f"{role} must be one series; this frame has the columns {columns}. Select one.")
        given = given.iloc[:, 0]
    indexed = isinstance(given, pd.Series | Mapping)
    series = pd.Series(given) if indexed else pd.Series(_flat(given, role))
    if series.index.name == _NO_INDEX:
        series, indexed = series.reset_index(drop=True), False
    check_length(len(series), role)
    name = role if series.name is None else str(series.name)
    if series.empty:
        raise DataError(f"{name} is empty. Pass a series with values.")
    index = _times(series.index, name)
    return pd.Series(_floats(series, Timeline(index), name), index=index, name=name), indexed


def _flat(given: Any, role: str) -> np.ndarray:
    if isinstance(given, Iterator):
        given = list(islice(given, MAX_LENGTH + 1))
    if isinstance(given, list | tuple | range):
        check_length(len(given), role)
        given = np.array([None if value is np.ma.masked else value for value in given], dtype=object)
    array = np.asanyarray(given)
    if array.ndim == 0 or array.size != max(array.shape) and array.size:
        got = f"an array of shape {array.shape}" if array.ndim else f"{given!r:.60}"
        raise DataError(f"{role} must be one series: a list, a 1-D array or a pandas Series. Got {got}.")
    check_length(array.size, role)
    if np.ma.is_masked(array):
        array = np.where(np.ma.getmaskarray(array), None, np.asarray(array).astype(object))  # type: ignore[call-overload]
    return np.asarray(array, dtype=array.dtype.newbyteorder("=")).ravel()


def _floats(series: pd.Series, timeline: Timeline, name: str) -> np.ndarray:
    if series.dtype.kind in "biuf":
        values = series.to_numpy(dtype=float, na_value=np.nan, copy=True)
    else:
        values = np.full(len(series), np.nan)
        for position, (value, absent) in enumerate(zip(series, series.isna(), strict=True)):
            try:
                values[position] = np.nan if absent else float(value)
            except (TypeError, ValueError, OverflowError):
                raise DataError(
                    f"{name} has {quoted(str(value))} at {timeline.place(position)}, which is not a real "
                    "number. Correct it, or write NaN for a missing value."
                ) from None
    if (wild := np.abs(values) > _LARGEST).any():
        position = int(wild.argmax())
        raise DataError(
            f"{name} has {values[position]:g} at {timeline.place(position)}. Even TAR, which fits any real "
            f"values, needs them finite and under {_LARGEST:g}. Correct it, or write NaN for a missing value."
        )
    return values


def _labels(index: pd.Index) -> Column:
    return Column(str(index.name or ""), [str(label) for label in index], range(len(index)), "position")


def _times(index: pd.Index, name: str) -> pd.Index:
    """`index` as dates, periods, durations or numbers. Labels that are none of these become positions."""
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(index.to_numpy(), name=index.name)
    if index.dtype == object and index.nlevels == 1:
        index = index.infer_objects()
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex | pd.RangeIndex):
        return index.copy()
    if index.dtype.kind in "iuO" and index.nlevels == 1:
        with suppress(DataError):  # a counter may look like dates that do not exist
            if (times := date_parts.from_digits(_labels(index))) is not None:
                return times.rename(index.name or times.name)
    if index.dtype.kind in "iuf":
        whole = index.dtype.kind != "f" and not index.hasnans
        return pd.Index(index.to_numpy(dtype=np.int64) if whole else index.astype(float), name=index.name)
    if index.dtype.kind == "M":  # backed by Arrow
        return pd.DatetimeIndex(list(index), name=index.name)
    levels = [_labels(index.get_level_values(at)) for at in range(index.nlevels)]
    if len(levels) == 1 and dates.holds_dates(levels[0].cells):
        try:
            return dates.parse_dates(levels[0]).rename(index.name)
        except dates.AmbiguousDates:
            raise DataError(
                f"The index of {name} is text such as {quoted(levels[0].cells[-1])}, which could be day "
                "or month first. Convert it with pd.to_datetime(index, dayfirst=True), or dayfirst=False."
            ) from None
    parts = {part_named(level.name): level for level in levels}
    if "year" in parts and None not in parts and len(parts) == len(levels):
        return date_parts.from_parts(parts)
    with suppress(ValueError):
        if len(levels) == 1:
            return pd.Index([int(cell) for cell in levels[0].cells], name=index.name)
    tell(f"The index of {name} holds no times, so its values are numbered from 0 in their order.")
    return pd.RangeIndex(len(index))
