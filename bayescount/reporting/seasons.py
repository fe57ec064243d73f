"""Steps and seasons by their names in the calendar."""

import calendar

import numpy as np
import pandas as pd

from bayescount.data.timeline import Timeline
from bayescount.inference.process import Process

_YEAR = 365.25  # days
_DAYS_IN = {
    "minute": 1 / 1440,
    "hour": 1 / 24,
    "day": 1,
    "week": 7,
    "month": _YEAR / 12,
    "quarter": _YEAR / 4,
    "year": _YEAR,
}
_EVERY = {"hour": "hourly", "day": "daily", "week": "weekly", "month": "monthly", "year": "yearly"}


def _clock(index: pd.Index) -> tuple[pd.DatetimeIndex, float] | None:
    """The times as dates, and the days from one to the next."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 2:
        return None
    return index, (index[-1] - index[0]) / pd.Timedelta(days=1) / (len(index) - 1)


def span_name(index: pd.Index, steps: float = 1) -> str | None:
    """Such as "week", if that is how long `steps` steps last."""
    if (clock := _clock(index)) is None:
        return None
    return next((name for name, days in _DAYS_IN.items() if abs(steps * clock[1] / days - 1) < 0.03), None)


def cycle_name(index: pd.Index, period: float) -> str:
    every = _EVERY.get(span_name(index, period) or "")
    return f"{every} cycle" if every else f"cycle of {period:.4g} {span_name(index) or 'step'}s"


def _places(index: pd.Index, period: float) -> pd.Categorical | None:
    """Each time's month, quarter, weekday or hour, if `period` steps make a year, a week or a day."""
    if (clock := _clock(index)) is None:
        return None
    dates, step = clock
    if abs(period * step / _YEAR - 1) < 0.05:
        if round(period) == 4:
            return pd.Categorical.from_codes(dates.quarter - 1, ["Q1", "Q2", "Q3", "Q4"])
        return pd.Categorical.from_codes(dates.month - 1, calendar.month_name[1:])
    if abs(period * step / 7 - 1) < 0.1:
        return pd.Categorical.from_codes(dates.day_of_week, calendar.day_name[:])
    if abs(period * step - 1) < 0.1:
        return pd.Categorical.from_codes(dates.hour, [f"{hour:02}:00" for hour in range(24)])
    return None


def season_names(timeline: Timeline, period: int) -> list[str] | None:
    """A name for each of `period` seasons, if the calendar has one."""
    clock = _clock(timeline.index)
    if clock is not None and round(clock[1]) == 7 and period in (52, 53):
        return [f"week {week}" for week in range(1, period + 1)]
    if (places := _places(timeline.index, period)) is None:
        return None
    pairs = sorted(set(zip(timeline.seasons(period).tolist(), places, strict=True)))
    names = [name for _, name in pairs]
    one_to_one = [season for season, _ in pairs] == list(range(period)) and len(set(names)) == period
    return names if one_to_one else None


def periods_of(process: Process) -> list[float]:
    smooth = () if process.terms is None else process.terms.periods
    return list(dict.fromkeys(period for period in (*smooth, process.period) if period > 1))


def cycle(part: pd.Series, period: float) -> pd.Series:
    """The mean of `part` at each place in one cycle: by name, or else by the steps from the cycle's start."""
    places = _places(part.index, period)
    steps = (np.arange(len(part)) % period).astype(int)
    return part.groupby(steps if places is None else places, observed=True).mean()
