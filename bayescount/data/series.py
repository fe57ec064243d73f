"""Whatever the user passes as a series becomes one `Data`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.containers import unwrap
from bayescount.data.regular import refuse_repeats, regular, shuffled_row_numbers
from bayescount.data.timeline import Timeline
from bayescount.data.wording import counted, listed, written
from bayescount.errors import DataError, DataWarning, warn


@dataclass(frozen=True, eq=False)
class Data:
    """A series `y` and its optional threshold series `z`: float64, NaN at gaps, on one timeline."""

    y: np.ndarray
    z: np.ndarray | None
    timeline: Timeline
    name: str = "y"
    threshold_name: str = "z"

    def head(self, length: int) -> "Data":
        """The first `length` points, as they were known at that time."""
        z = None if self.z is None else self.z[:length]
        return replace(self, y=self.y[:length], z=z, timeline=self.timeline.head(length))


def as_data(y: Any, threshold_series: Any = None) -> Data:
    """Two indexed series are matched by their index; a list or an array is matched by position."""
    series, indexed = unwrap(y, "y")
    frame, z = series.to_frame("y"), None
    if threshold_series is not None:
        z, z_indexed = unwrap(threshold_series, "threshold_series")
        if not (indexed and z_indexed) or z.index.equals(series.index):
            if len(z) != len(series):
                raise DataError(
                    f"{series.name} has {len(series):,} values and {z.name} has {len(z):,}. Give them the "
                    "same length, with NaN for missing values, or pass two Series to match them by index."
                )
            frame = frame.assign(z=z.to_numpy()).set_axis(series.index if indexed else z.index)
    if shuffled_row_numbers(frame.index):
        if z is not None and "z" not in frame:
            frame["z"] = _aligned(z, frame.index, series.name)
        warn(
            f"The index of {series.name} looks like row numbers out of order, so the values are taken in the "
            "order given. If the index is the time, pass the series' .sort_index().",
            DataWarning,
        )
        frame = frame.reset_index(drop=True)
    frame = regular(frame, series.name)
    if z is not None and "z" not in frame:
        frame = frame.assign(z=_aligned(z, frame.index, series.name))
    data = Data(_observed(frame["y"], series.name), None, Timeline(frame.index), series.name)
    if z is None:
        return data
    name = "z" if z.name == "threshold_series" else z.name
    return replace(data, z=_observed(frame["z"], z.name), threshold_name=name)


def future_values(values: Any, timeline: Timeline, horizon: int) -> np.ndarray:
    """The user's values for the `horizon` points after `timeline`; NaN where none is given."""
    series, indexed = unwrap(values, "threshold_series")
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
    positions = _positions(series, times)
    if (positions < 0).all():
        raise DataError(
            f"The forecast {_span(times)}, but the future {series.name} {_span(series.index)}. Give it "
            "the forecast's times, or pass a list, whose first value is for the first step."
        )
    return np.where(positions < 0, np.nan, series.to_numpy()[positions])


def _observed(column: pd.Series, name: str) -> np.ndarray:
    if column.isna().all():
        raise DataError(f"All {len(column):,} values of {name} are missing, so there is nothing to fit.")
    return np.array(column, dtype=float)


def _kind(index: pd.Index) -> str:
    if isinstance(index, pd.DatetimeIndex):
        return "dates" if index.tz is None else "dates with a time zone"
    if isinstance(index, pd.PeriodIndex):
        return f"periods ({index.freqstr})"
    return "durations" if isinstance(index, pd.TimedeltaIndex) else "numbers"


def _span(index: pd.Index) -> str:
    return f"runs over {_kind(index)} from {written(index.min())} to {written(index.max())}"


def _positions(series: pd.Series, times: pd.Index) -> np.ndarray:
    """Where each of `times` is in `series`; -1 where it is not."""
    refuse_repeats(series.index, series.name)
    if _kind(series.index) != _kind(times):
        return np.full(len(times), -1)
    if times.dtype.kind == "f":
        return series.index.astype(float).round(6).get_indexer(times.round(6))
    return series.index.get_indexer(times)


def _aligned(z: pd.Series, times: pd.Index, name: str) -> np.ndarray:
    positions = _positions(z, times)
    found = positions >= 0
    finer = (
        found.any() and np.ptp(positions[found]) + 1 > 1.9 * found.sum() and z.index.is_monotonic_increasing
    )
    if found.mean() < 0.5 or finer:
        raise DataError(
            f"The indexes of {name} and {z.name} do not match: {name} {_span(times)} in {len(times):,} "
            f"steps, {z.name} {_span(z.index)} in {len(z):,}, and they share {counted(found.sum(), 'time')}. "
            "Give both the same times, or pass the threshold series' .to_numpy() to match them by position."
        )
    if not found.all():
        absent = [written(time) for time in times[~found]]
        warn(
            f"{z.name} lacks {len(absent):,} of the times of {name}, now missing values: {listed(absent)}.",
            DataWarning,
        )
    if unused := len(z) - found.sum():
        warn(
            f"{z.name} has {counted(unused, 'value')} at times that {name} does not have; they are not used. "
            "Future values go to forecast(threshold_series=...).",
            DataWarning,
        )
    return np.where(found, z.to_numpy()[positions], np.nan)
