"""Put values in time order on a regular grid, and say what that changed."""

import calendar

import numpy as np
import pandas as pd

from bayescount.data import clocks, spacing
from bayescount.data.timetable import Timetable
from bayescount.data.wording import AS_CONSECUTIVE, counted, listed, option, tell, written
from bayescount.errors import DataError
from bayescount.limits import MAX_LENGTH

_LONGEST_HOLIDAY = 6  # working days: some markets close for a week and a day at the lunar new year
_UNITS = {"D": ("day", 1), "W": ("week", 7), "M": ("month", 30.4), "Q": ("quarter", 91.3), "Y": ("year", 365)}
_UNITS["Y-SEP"] = ("water year", 365)  # a river's yearly peaks


def check_length(count: int, name: str) -> None:
    if count > MAX_LENGTH:
        raise DataError(
            f"{name} has more than {MAX_LENGTH:,} time points, which is the limit. "
            "Use a part of it, or add it up to a longer step."
        )


def refuse_repeats(index: pd.Index, name: str) -> None:
    untimed = ~np.isfinite(index) if index.dtype.kind == "f" else index.isna()
    if untimed.any():
        raise DataError(f"{name} has no time at position {untimed.argmax()}. Give it one, or drop it.")
    if index.has_duplicates:
        repeats = [written(time) for time in index[index.duplicated()].unique()[:1000]]
        raise DataError(
            f"{name} has more than one value for {listed(repeats)}. Keep one value for each time, or add "
            f"them up; if several series are stacked, select one. {AS_CONSECUTIVE}"
        )


def shuffled_row_numbers(index: pd.Index) -> bool:
    """What `frame.sort_values("date")` or `[::-1]` leaves behind. Sorting by it would undo that."""
    if index.dtype.kind != "i" or index.name is not None or index.is_monotonic_increasing:
        return False
    may_be_years = index.min() >= 1000 and index.max() < 2200
    return index.is_unique and not may_be_years and index.max() < 10**7


def zero_hint(values: pd.Series) -> str:
    """Small counts with gaps but no zero: the source probably leaves its zeros out."""
    seen = values.dropna().to_numpy()
    if seen.dtype.kind not in "iuf" or len(seen) < 8 or not 1 <= seen.min() <= 3 or (seen % 1).any():
        return ""
    read = option("skipped", "zero")
    return f" No count is zero. If an absent or blank one means zero, read the file with {read}."


def regular(frame: pd.DataFrame, name: str, skipped: str | None = None) -> pd.DataFrame:
    """`frame` sorted by time, with a row of NaN for each skipped time.

    `skipped` says what absent times are: "missing" values, times when the source was "closed", or "zero".
    Rows for zeros come without a warning, and the caller fills the columns that it applies to.
    """
    refuse_repeats(frame.index, name)
    hint = zero_hint(frame.iloc[:, 0]) if skipped is None and frame.shape[1] else ""
    try:
        spacing.refuse_runaway(frame.index.sort_values(), name, skipped)
        frame = _sorted(frame, name)
        index, grid = _times_and_grid(frame.index, name, skipped)
    except DataError as error:
        raise DataError(f"{error}{hint}") from None
    check_length(len(grid), name)
    if len(grid) == len(index):
        return frame.set_axis(grid.rename(index.name) if isinstance(index, pd.DatetimeIndex) else index)
    if skipped != "zero":
        absent = [written(time) for time in grid[~grid.isin(index)]]
        if isinstance(grid, pd.DatetimeIndex) and grid.freq == pd.offsets.BusinessDay() and skipped is None:
            hint += f" If they are holidays, read the file with {option('skipped', 'closed')}."
        skips = f"{name} skips {counted(len(absent), 'time point')}, now missing values: {listed(absent)}."
        tell(skips + hint)
    return frame.set_axis(index).reindex(grid.rename(index.name))


def _sorted(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    index = frame.index
    if not (index.is_monotonic_increasing or index.is_monotonic_decreasing):
        late = index[1:][index[1:] < index[:-1]][0]
        tell(f"{name} was sorted by time: {written(late)} came after a later time.")
    return frame if index.is_monotonic_increasing else frame.sort_index()


def _times_and_grid(index: pd.Index, name: str, skipped: str | None) -> tuple[pd.Index, pd.Index]:
    """The times, moved if they lie only near a grid, and that grid."""
    if isinstance(index, pd.RangeIndex) or (isinstance(index, pd.DatetimeIndex) and index.freq is not None):
        return index, index
    if isinstance(index, pd.DatetimeIndex):
        return _dates_and_grid(index, name, skipped)
    if (grid := spacing.number_grid(index, skipped)) is None:
        raise spacing.uneven(index, name)
    return index, grid


def _dates_and_grid(dates: pd.DatetimeIndex, name: str, skipped: str | None) -> tuple[pd.Index, pd.Index]:
    dates = clocks.local_days(dates, name)
    if (found := spacing.date_grid(dates, skipped)) is None:
        moved, unit = _snapped(dates)
        if moved is None or (found := spacing.date_grid(moved, skipped)) is None:
            raise spacing.uneven(dates, name)
        tell(
            f"The times of {name} are not evenly spaced, but no {unit} has two. "
            f"Each value is now dated at the start of its {unit}."
        )
        dates = moved
    grid, step = found
    if isinstance(step, Timetable) and step.cycle == "W":
        if skipped is None:
            at = int(np.diff(spacing.numbers_of(grid)).argmax())
            tell(
                f"{name} never has a value at some hours, so they are taken as closed, not as missing values: "
                f"{grid[at]:%A %H:%M} is followed by {grid[at + 1]:%A %H:%M}. To impute them, use the series' "
                f".asfreq, or read the file with {option('skipped', 'missing')}."
            )
        return dates, grid
    if isinstance(step, pd.offsets.CustomBusinessDay):
        unused = [day for at, day in enumerate(calendar.day_name) if at not in dates.day_of_week]
        tell(
            f"{name} has no value on any {' or '.join(unused)}, so those days are taken as closed, not as "
            "missing values. To impute them, pass the series' .asfreq('D'), or give them empty rows."
        )
    if len(grid) > len(dates) and skipped in (None, "closed"):
        grid = _without_holidays(dates, grid, step, name, certain=skipped == "closed")
    return dates, grid


def _snapped(dates: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex | None, str]:
    """Readings taken about once a day, week, month, quarter or year, moved to the start of it."""
    wall = dates.tz_localize(None)
    days = (wall[1:] - wall[:-1]).median() / spacing.DAY
    for code, (unit, length) in _UNITS.items():
        if abs(days / length - 1) < 0.15 and (periods := wall.to_period(code)).is_unique:
            return pd.DatetimeIndex(periods.to_timestamp().to_numpy(), name=dates.name), unit
    return None, ""


def _without_holidays(
    dates: pd.DatetimeIndex, grid: pd.DatetimeIndex, step: pd.DateOffset, name: str, *, certain: bool
) -> pd.DatetimeIndex:
    """A market has no return on a holiday, so there is nothing to impute: Tuesday follows Friday."""
    working = isinstance(step, pd.offsets.BusinessDay)
    if certain and not (working or step == pd.offsets.Day()):
        raise DataError(
            f"{option('skipped', 'closed')} is for daily series, and for hours that never occur. {AS_CONSECUTIVE}"
        )
    closed = ~grid.isin(dates)
    if not certain:
        day = grid.month * 100 + grid.day
        keeps_holidays = closed[day.isin([101, 1225])].any() and closed[day == 101].all()
        if not (working and keeps_holidays and closed.mean() < 0.15):
            return grid
        run = np.cumsum(~closed)
        closed &= np.bincount(run, weights=closed)[run] <= _LONGEST_HOLIDAY
        if not closed.any():
            return grid
        tell(
            f"{name} looks like trading days, so its {counted(closed.sum(), 'absent weekday')} "
            f"({listed([written(time) for time in grid[closed]])}) are taken as holidays, not as missing "
            f"values. To impute them, pass the series' .asfreq('B'), or read the file with "
            f"{option('skipped', 'missing')}."
        )
    return pd.DatetimeIndex(grid[~closed], freq=spacing.working_days(grid, grid[closed].date))
