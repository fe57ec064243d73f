"""The period of a series, from its periodogram and from its calendar."""

import numpy as np
import pandas as pd

from bayescount.data.series import Data
from bayescount.limits import MAX_PERIOD
from bayescount.terms.periodicity import strongest_period

LEVEL = 0.05
# The usual step in days, and how many steps make the cycle that such data most often follow.
_CYCLES = ((1 / 24, 24), (1, 7), (7, 52), (28, 13), (30.44, 12), (91.3, 4))


def period_of(y: np.ndarray, max_period: int = MAX_PERIOD, level: float = LEVEL) -> int:
    seen = np.flatnonzero(~np.isnan(y))
    if len(seen) < 8 or np.ptp(y[seen]) == 0:
        return 1
    scaled = (y - y[seen].mean()) / np.ptp(y[seen])
    detrended = scaled - np.polyval(np.polyfit(seen, scaled[seen], 1), np.arange(len(y)))
    if np.nanstd(detrended) < 1e-12:
        return 1
    pairs = np.sum(~np.isnan(detrended[1:] + detrended[:-1]))
    period, p_value = strongest_period(detrended, max_period, lagged=pairs >= len(seen) / 2)
    return period if p_value <= level else 1


def calendar_period(data: Data) -> int | None:
    """12 for months, 52 for weeks, 7 for days and so on; None for a series without such dates."""
    index = data.timeline.index[:40]
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return None
    days = np.diff(index) / pd.Timedelta(days=1)
    if np.median(days) == 1 and index.day_of_week.max() < 5 and len(index) > 5:
        return 5
    return next((steps for step, steps in _CYCLES if abs(days.mean() / step - 1) < 0.04), None)


def detect_seasons(data: Data) -> tuple[float, ...]:
    """The periods for `season="auto"`: the calendar's if there is one, since a season that is absent is shrunk away."""
    period = calendar_period(data) or period_of(data.y)
    return (period,) if 1 < period <= len(data.y) / 2 else ()
