"""Steps that are regular by the calendar though unequal in length: opening hours, dekads and half-months."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bayescount.limits import MAX_LENGTH

DAY = pd.Timedelta(days=1)
A_MONDAY = np.datetime64("2001-01-01", "us")


@dataclass(frozen=True, eq=False)
class Timetable:
    """The same times in every week, month or year, by the local clock."""

    cycle: str  # "W", "M" or "Y"
    slots: np.ndarray  # sorted durations since the start of a cycle; in a short month, the last day will do

    def _starts(self, cycles: np.ndarray) -> np.ndarray:
        if self.cycle == "W":
            return A_MONDAY + cycles * np.timedelta64(7, "D")
        return cycles.astype(f"datetime64[{self.cycle}]").astype("datetime64[us]")

    def positions(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """How many slots lie between each date and a fixed Monday or 1 January."""
        wall = dates.tz_localize(None).as_unit("us").to_numpy()
        if self.cycle == "W":
            cycles = (wall - A_MONDAY) // np.timedelta64(7, "D")
        else:
            cycles = wall.astype(f"datetime64[{self.cycle}]").astype(np.int64)
        return cycles * len(self.slots) + np.searchsorted(self.slots, wall - self._starts(cycles))

    def periods(self) -> tuple[int, ...]:
        """The slots in a year; or those in a day, if open days are alike, and in a week."""
        if self.cycle != "W":
            return (len(self.slots) * (12 if self.cycle == "M" else 1),)
        daily = set(np.unique(self.slots // np.timedelta64(1, "D"), return_counts=True)[1].tolist())
        alike = len(daily) == 1 and len(self.slots) not in daily
        return (*daily, len(self.slots)) if alike else (len(self.slots),)

    def spans_whole_days(self, period: int) -> bool:
        """Do `period` of the shortest steps make a day or a week, closed hours included?"""
        return self.cycle == "W" and period * pd.Timedelta(np.diff(self.slots).min()) in (DAY, 7 * DAY)

    def date_range(
        self, start: pd.Timestamp, end: pd.Timestamp | None = None, periods: int = 0
    ) -> pd.DatetimeIndex:
        first, last = self.positions(pd.DatetimeIndex([start, end or start]))
        spare = 0 if end else 2 * periods + len(self.slots)  # a clock change may skip some slots
        cycles, slots = np.divmod(np.arange(first, last + spare + 1), len(self.slots))
        times, following = self._starts(cycles) + self.slots[slots], self._starts(cycles + 1)
        wall = pd.DatetimeIndex(np.where(times < following, times, following - np.timedelta64(1, "D")))
        dates = wall.tz_localize(start.tz, ambiguous=np.ones(len(wall), bool), nonexistent="NaT")
        return dates.dropna()[: periods or None].as_unit(start.unit)


def _durations(times: pd.TimedeltaIndex) -> np.ndarray:
    return np.unique(times.as_unit("us").to_numpy())


def opening_hours(dates: pd.DatetimeIndex, step: pd.Timedelta, certain: bool) -> Timetable | None:
    """The hours of the week at which a source is open, if others are absent too steadily to be gaps."""
    wall = dates.tz_localize(None)
    days, weeks = wall.normalize(), (wall[-1] - wall[0]) // (7 * DAY)
    hours, weekdays = _durations(wall - days), set(wall.day_of_week)
    passed = set(pd.date_range(days[0], periods=min((days[-1] - days[0]).days + 1, 7)).day_of_week)
    shut = passed - weekdays
    closes_daily = len(hours) * step < DAY
    if not (certain or weeks >= 2 or (closes_daily and shut <= {5, 6})):  # it may be one outage
        shut = set()
    open_days = pd.to_timedelta([day for day in range(7) if day not in shut], unit="D")
    if len(hours) > MAX_LENGTH / 7:
        return None
    by_weekday = _durations(wall - days + pd.to_timedelta(wall.day_of_week, unit="D"))
    alike = np.add.outer(_durations(open_days), hours).ravel()
    for slots, chances in ((by_weekday, weeks), (alike, min(days.nunique(), (wall[-1] - wall[0]) // DAY))):
        timetable = Timetable("W", slots)
        length = np.ptp(timetable.positions(dates[[0, -1]])) + 1
        if len(slots) * step >= 7 * DAY or chances < 2 or not len(dates) <= length <= MAX_LENGTH:
            continue
        absent = (length - len(dates) + 1) / (length + 1)
        by_chance = (7 * DAY if slots is by_weekday else DAY) / step * absent**chances
        nights = length == len(dates) and len(hours) * step <= 0.75 * DAY
        if (absent < 0.4 and by_chance < 0.01) or ((certain or nights) and slots is alike):
            return timetable
    return None


def days_of_month(wall: pd.DatetimeIndex) -> Timetable | None:
    """Half-months, dekads or pentads, dated by their first, middle or last day."""
    days = np.unique(np.where(wall.is_month_end, 31, wall.day))
    if len(days) > 1 and days[-2] >= 28:  # the 30th, except in February
        days = days[:-1]
    if not 2 <= len(days) <= min(6, len(wall) - 1) or np.abs(np.diff(days) - 30 / len(days)).max() > 2:
        return None
    return Timetable("M", _durations(pd.to_timedelta(days - 1, unit="D") + (wall[0] - wall[0].normalize())))


def days_of_year(step: pd.Timedelta) -> Timetable:
    """Steps that start again each 1 January, as satellites' 8-day and 16-day composites do."""
    return Timetable("Y", _durations(pd.timedelta_range(0, 364 * DAY, freq=step)))
