"""A series' regular time index: how it continues, and the season of each point."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data import spacing
from bayescount.data.spacing import MONTH
from bayescount.data.timetable import A_MONDAY, DAY, Timetable
from bayescount.data.wording import written
from bayescount.errors import DataError


@dataclass(frozen=True, eq=False)
class Timeline:
    """`index` is sorted and skips nothing: `regular.regular` makes it so."""

    index: pd.Index
    whole: "Timeline | None" = None  # the timeline that this is the head of: a few points hide the pattern

    @cached_property
    def _step(self) -> Any:
        if self.whole is not None:
            return self.whole._step
        if not isinstance(self.index, pd.DatetimeIndex):
            return spacing.number_step(self.index)
        if (found := spacing.date_grid(self.index)) is None:
            raise spacing.uneven(self.index, "the series")
        return found[1]

    def future(self, horizon: int) -> pd.Index:
        """The `horizon` labels after the last."""
        index, step = self.index, self._step
        if not isinstance(index, pd.DatetimeIndex):
            known, last = spacing.numbers_of((self.whole or self).index), spacing.numbers_of(index)[-1]
            numbers = spacing.numbers_at(known, last, step, np.arange(1, horizon + 1))
            return spacing.from_numbers(numbers, index)
        try:
            dates = spacing.date_range(index[-1], step, periods=horizon + 1)
        except (OverflowError, ValueError, NotImplementedError):
            dates = index[:0]
        if len(dates) <= horizon or dates[-1].year > 9999:
            raise DataError(
                f"{horizon:,} steps after {written(index[-1])} is past the last date that can be written. "
                "Use a shorter horizon."
            )
        return dates[1:].rename(index.name)

    def seasons(self, period: int, horizon: int = 0) -> np.ndarray:
        """The season, from 0, of each point and of `horizon` points after the last."""
        count = len(self.index) + horizon
        if period > 1 and isinstance(self.index, pd.DatetimeIndex | pd.PeriodIndex):
            dates = _as_dates(self.index.append(self.future(max(horizon, 4))))
            # With opening hours, a period of 24 hours still goes by the clock, and one of 11 by those open.
            if isinstance(self._step, Timetable) and not self._step.spans_whole_days(period):
                return self._step.positions(dates)[:count] % period
            return _calendar_seasons(dates, period)[:count]
        first = 0
        if period > 1 and self.index.dtype.kind == "f" and np.isclose(self._step * period, 1):
            first = round(self.index[0] * period)  # decimal years
        return (first + np.arange(count)) % period

    def timetable_periods(self) -> tuple[int, ...] | None:
        """With opening hours, the steps in a day and in a week; with dekads and the like, in a year. Else None."""
        return self._step.periods() if isinstance(self._step, Timetable) else None

    def label(self, position: int) -> str:
        """The time at `position`, as a person would write it."""
        return written(self.index[position])

    def place(self, position: int) -> str:
        """Where a value is, for a message."""
        label = self.label(position)
        return f"position {position}" + ("" if label == str(position) else f" ({label})")

    def head(self, length: int) -> "Timeline":
        return Timeline(self.index[:length], self.whole or self)


def _as_dates(index: pd.Index) -> pd.DatetimeIndex:
    if not isinstance(index, pd.PeriodIndex):
        return index.tz_localize(None)
    # A week has the number of the ISO week that holds its middle.
    return index.to_timestamp() + (3 * DAY if index.freqstr.startswith("W") else 0 * DAY)


def _calendar_seasons(dates: pd.DatetimeIndex, period: int) -> np.ndarray:
    """Seasons are read off the calendar where it has a cycle of `period` steps, and else counted on."""
    steps = dates[1:] - dates[:-1]
    step, first = steps.median(), 0
    days_used = np.unique(dates.day_of_week)
    if step == 7 * DAY:
        week = dates.isocalendar().week.to_numpy(dtype=int) - 1
        if period in (13, 26, 52, 53):
            return week if period == 53 else np.minimum(week, 51) % period  # week 53 joins week 52
        first = week[0]
    elif step == DAY and period in (365, 366):
        day, leap = dates.day_of_year.to_numpy(dtype=int) - 1, dates.is_leap_year
        # In a year of 365 seasons, 29 February joins 28 February.
        return day - (leap & (day >= 59)) if period == 365 else day + (~leap & (day >= 59))
    elif DAY <= step < 7 * DAY and steps.max() > step and period == len(days_used):
        return np.searchsorted(days_used, dates.day_of_week)  # a holiday leaves the week in phase
    elif step <= DAY and not (7 * DAY) % (period * step):
        return ((dates.as_unit("us") - A_MONDAY) // step).to_numpy(dtype=int) % period
    elif step > 28 * DAY and abs(step / MONTH - round(step / MONTH)) < 0.1:
        first = (dates[0].month - 1) // round(step / MONTH)
    elif abs(period * step / (12 * MONTH) - 1) < 0.1:
        first = int((dates[0].day_of_year + 1) / 368 * period + 0.05)
    return (first + np.arange(len(dates))) % period
