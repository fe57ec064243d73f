"""The regular grid that a sorted index lies on, skipped points included."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd
from pandas import offsets

from bayescount.data import timetable
from bayescount.data.timetable import DAY, Timetable
from bayescount.data.wording import AS_CONSECUTIVE, option, written
from bayescount.errors import DataError
from bayescount.limits import MAX_LENGTH

MONTH = 30.44 * DAY
_AS_EVENTS = f"If each row of a file is an event, count them with {option('count', True)}."


def usual(steps: np.ndarray) -> Any:
    """The shortest common step: longer ones are skips, and a rare shorter one is a typing error."""
    return np.sort(steps)[(len(steps) - 1) // 5]


def working_days(dates: pd.DatetimeIndex, holidays: Sequence[Any] = ()) -> Any:
    """The step from one to the next of the days of the week that `dates` use."""
    weekmask = "".join("01"[day in dates.day_of_week] for day in range(7))
    return offsets.CustomBusinessDay(weekmask=weekmask, holidays=list(holidays))


def numbers_of(index: pd.Index) -> np.ndarray:
    """The index as plain numbers, in its own unit."""
    timed = isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex | pd.PeriodIndex)
    return index.array.view("i8") if timed else index.to_numpy()


def from_numbers(numbers: np.ndarray, like: pd.Index) -> pd.Index:
    if isinstance(like, pd.PeriodIndex):
        return pd.PeriodIndex.from_ordinals(numbers, freq=like.freq, name=like.name)
    return pd.Index(numbers.astype(like.dtype) if like.dtype.kind == "m" else numbers, name=like.name)


def number_step(index: pd.Index) -> Any:
    """The step of an index of numbers, periods or durations."""
    if isinstance(index, pd.RangeIndex):
        return index.step
    numbers = numbers_of(index)
    if len(index) < 2:
        return index.freq.n if isinstance(index, pd.PeriodIndex) else 1
    steps = np.diff(numbers)
    if numbers.dtype.kind != "f":
        return int(usual(steps))
    # Decimal years are rounded, as in 1990.083, so the step is measured over the whole span.
    single = steps[steps < 1.5 * usual(steps)].mean()
    step = steps.sum() / np.rint(steps / single).sum()
    per_unit = max(round(1 / step), 1)
    return 1 / per_unit if abs(step - 1 / per_unit) * len(steps) < 0.05 * step else float(step)


def numbers_at(known: np.ndarray, origin: Any, step: Any, counts: np.ndarray) -> np.ndarray:
    """The times `counts` steps after `origin`. Decimals get no rounding error that `known` does not have."""
    times = origin + step * counts
    if known.dtype.kind != "f":
        return times
    halves = 2 * round(1 / step)  # a month may be dated by its start or its middle
    digits = next((d for d in range(10) if (known.round(d) == known).all() and 10.0**-d <= step), 12)
    off_grid = np.abs(known - np.rint(known * halves) / halves).max() if halves else np.inf
    if np.isclose(step * halves, 2) and off_grid <= 0.51 * 10.0 ** -min(digits, 8):
        times = np.rint(times * halves) / halves
    return times.round(digits) if digits < 12 else times


def date_range(start: pd.Timestamp, step: Any, **extent: Any) -> pd.DatetimeIndex:
    """`pd.date_range`, also where a clock change skips or repeats the hour of a daily reading."""
    if isinstance(step, Timetable):
        return step.date_range(start, **extent)
    if start.tz is None or (isinstance(step, offsets.Tick) and not isinstance(step, offsets.Day)):
        return pd.date_range(start, freq=step, unit=start.unit, **extent)
    if "end" in extent:
        extent = {"end": extent["end"].tz_localize(None)}
    naive = pd.date_range(start.tz_localize(None), freq=step, unit=start.unit, **extent)
    return naive.tz_localize(start.tz, ambiguous=np.ones(len(naive), bool), nonexistent="shift_forward")


def _month_steps(wall: pd.DatetimeIndex, months: int) -> Iterator[Any]:
    if months == 12:
        yield from (offsets.YearBegin(month=wall[0].month), offsets.YearEnd(month=wall[0].month))
    if months == 3:
        yield offsets.QuarterBegin(startingMonth=(wall[0].month - 1) % 3 + 1)
        yield offsets.QuarterEnd(startingMonth=(wall[0].month - 1) % 3 + 10)
    if months:
        yield from (offsets.MonthBegin(months), offsets.MonthEnd(months))
        yield pd.DateOffset(months=months, day=int(wall.day.max()))
        yield from (offsets.BusinessMonthBegin(months), offsets.BusinessMonthEnd(months))


def _date_steps(dates: pd.DatetimeIndex) -> Iterator[Any]:
    """The steps that could have made `dates`, the likeliest first."""
    wall = dates.tz_localize(None)
    steps = np.diff(wall.to_numpy())
    step = pd.Timedelta(usual(steps))
    if step >= DAY and not step % DAY:
        seen = np.isin(np.arange(7), wall.day_of_week)
        if step.days >= 28:
            yield from _month_steps(wall, int(usual(np.diff(wall.year * 12 + wall.month))))
        if step.days < 7 and not seen.all() and (steps != steps[0]).any():
            if step.days == 1 and not seen[5:].any() and (np.diff(wall.day_of_week) < 0).any():
                yield offsets.BusinessDay()
            if wall[-1] - wall[0] >= 28 * DAY:  # long enough to be sure that a weekday is never used
                yield working_days(wall)
        weeks, days = divmod(step.days, 7)
        yield offsets.Day(step.days) if days else offsets.Week(weeks, weekday=wall[0].day_of_week)
        if 13 <= step.days <= 16:
            yield from (offsets.SemiMonthBegin(), offsets.SemiMonthEnd())
        if 5 <= step.days <= 16:
            yield from filter(None, [timetable.days_of_month(wall)])
        if step.days in (8, 16):
            yield timetable.days_of_year(step)
    if step < DAY or dates.tz is not None:
        yield pd.tseries.frequencies.to_offset(pd.Timedelta(usual((dates[1:] - dates[:-1]).to_numpy())))


def _finest_steps(dates: pd.DatetimeIndex) -> Iterator[Any]:
    """Where most times may be absent, neither the usual step nor an unused weekday means anything."""
    wall = dates.tz_localize(None)
    step = pd.Timedelta(np.gcd.reduce(np.diff(numbers_of(wall))), unit=wall.unit)
    if step % DAY:
        if (dates[-1] - dates[0]) / step <= MAX_LENGTH:
            yield pd.tseries.frequencies.to_offset(step)
        return
    if len(dates) > 2:
        yield from _month_steps(wall, int(np.gcd.reduce(np.diff(wall.year * 12 + wall.month))))
        yield from filter(None, [timetable.days_of_month(wall) if step.days % 7 else None])
    yield offsets.Day() if step.days % 7 else offsets.Week(weekday=wall[0].day_of_week)


def opening_hours(dates: pd.DatetimeIndex, skipped: str | None = None) -> Timetable | None:
    if len(dates) < 3 or skipped in ("missing", "zero"):
        return None
    steps = np.diff(numbers_of(dates))
    step = pd.Timedelta(usual(steps), unit=dates.unit)
    if step > DAY / 2 or (steps == steps[0]).all():
        return None
    return timetable.opening_hours(dates, step, certain=skipped == "closed")


def date_grid(dates: pd.DatetimeIndex, skipped: str | None = None) -> tuple[pd.DatetimeIndex, Any] | None:
    """The regular dates that include all of `dates`, and their step; None if there are none."""
    if dates.freq is not None or len(dates) < 2:
        return dates, dates.freq or offsets.Day()
    steps = _finest_steps(dates) if skipped == "zero" else _date_steps(dates)
    for step in chain(filter(None, [opening_hours(dates, skipped)]), steps):
        grid = date_range(dates[0], step, end=dates[-1])
        if dates.isin(grid).all():
            return grid, step
    return None


def number_grid(index: pd.Index, skipped: str | None = None) -> pd.Index | None:
    numbers, step = numbers_of(index), number_step(index)
    if skipped == "zero" and numbers.dtype.kind == "i" and len(index) > 1:
        step = int(np.gcd.reduce(np.diff(numbers)))
    places = (numbers - numbers[0]) / step
    whole = np.rint(places).astype(int)
    tolerance = 0.1 if numbers.dtype.kind == "f" else 0
    if np.abs(places - whole).max() > tolerance or (np.diff(whole) == 0).any() or whole[-1] > 2 * MAX_LENGTH:
        return None
    grid = numbers_at(numbers, numbers[0], step, np.arange(whole[-1] + 1))
    grid[whole] = numbers
    return from_numbers(grid, index)


def _relative_steps(index: pd.Index) -> np.ndarray:
    steps = np.diff(numbers_of(index)).astype(float)
    return steps / usual(steps)


def refuse_runaway(index: pd.Index, name: str, skipped: str | None = None) -> None:
    """Refuse times whose grid would be mostly empty, before that grid is made."""
    if len(index) < 3 or (isinstance(index, pd.DatetimeIndex) and index.freq is not None):
        return
    if isinstance(index, pd.DatetimeIndex) and opening_hours(index, skipped):
        return
    steps, count = _relative_steps(index), len(index)
    at, length = int(steps.argmax()), steps.sum() + 1
    stray = min(at + 1, count - at - 1) <= 2 and steps[at] > max(50, count / 4)
    if skipped == "zero":  # rare events are far apart, but not many times further than all the rest
        stray &= steps[at] > 0.8 * length
    if stray or (length > max(4 * count, count + 200) and skipped != "zero") or length > 1.5 * MAX_LENGTH:
        raise DataError(
            f"The times of {name} jump from {written(index[at])} to {written(index[at + 1])}; its "
            f"{count:,} values would be spread over about {length:,.0f} time points. Is a date mistyped? "
            f"If those values really are missing, give them rows with empty cells. {_AS_EVENTS} {AS_CONSECUTIVE}"
        )


def uneven(index: pd.Index, name: str) -> DataError:
    """The error for times that lie on no grid. It names the first odd step."""
    steps = _relative_steps(index)
    at = int((np.abs(steps - np.maximum(np.rint(steps), 1)) > 0.1).argmax())
    return DataError(
        f"The times of {name} are not evenly spaced: {written(index[at])} is followed by "
        f"{written(index[at + 1])}. Correct the time, or resample the series to a regular step. "
        f"{_AS_EVENTS} {AS_CONSECUTIVE}"
    )
