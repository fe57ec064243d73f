"""Matching one series to another's times."""

import numpy as np
import pandas as pd

from bayescount.data.regular import refuse_repeats
from bayescount.data.wording import counted, listed, written
from bayescount.errors import DataError, DataWarning, warn


def kind_of(index: pd.Index) -> str:
    if isinstance(index, pd.DatetimeIndex):
        return "dates" if index.tz is None else "dates with a time zone"
    if isinstance(index, pd.PeriodIndex):
        return f"periods ({index.freqstr})"
    return "durations" if isinstance(index, pd.TimedeltaIndex) else "numbers"


def span_of(index: pd.Index) -> str:
    return f"runs over {kind_of(index)} from {written(index.min())} to {written(index.max())}"


def positions_in(series: pd.Series, times: pd.Index) -> np.ndarray:
    """Where each of `times` is in `series`; -1 where it is not."""
    refuse_repeats(series.index, series.name)
    if kind_of(series.index) != kind_of(times):
        return np.full(len(times), -1)
    if times.dtype.kind == "f":
        return series.index.astype(float).round(6).get_indexer(times.round(6))
    return series.index.get_indexer(times)


def aligned(z: pd.Series, times: pd.Index, name: str) -> np.ndarray:
    positions = positions_in(z, times)
    found = positions >= 0
    finer = (
        found.any() and np.ptp(positions[found]) + 1 > 1.9 * found.sum() and z.index.is_monotonic_increasing
    )
    if found.mean() < 0.5 or finer:
        raise DataError(
            f"The indexes of {name} and {z.name} do not match: {name} {span_of(times)} in {len(times):,} "
            f"steps, {z.name} {span_of(z.index)} in {len(z):,}, and they share {counted(int(found.sum()), 'time')}. "
            f"Give both the same times, or pass the .to_numpy() of {z.name} to match them by position."
        )
    if not found.all():
        absent = [written(time) for time in times[~found]]
        warn(
            f"{z.name} lacks {len(absent):,} of the times of {name}, now missing values: {listed(absent)}.",
            DataWarning,
        )
    if unused := len(z) - int(found.sum()):
        warn(
            f"{z.name} has {counted(unused, 'value')} at times that {name} does not have; they are not used. "
            "Future values go to forecast().",
            DataWarning,
        )
    return np.where(found, z.to_numpy()[positions], np.nan)
