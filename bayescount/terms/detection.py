"""The seasons of a series: those of its calendar that it shows, or else one that its periodogram insists on."""

import numpy as np
import pandas as pd
from scipy.special import fdtrc, ndtri

from bayescount.data.series import Data
from bayescount.limits import MAX_PERIOD
from bayescount.terms.periodicity import strongest_period

LEVEL = 0.05
# The usual step in days, and how many steps make each cycle that such data follow, the commonest first.
_CYCLES = (
    *((1 / per_day, (per_day, 7 * per_day)) for per_day in (288, 144, 96, 48, 24, 12, 8, 6, 4, 3, 2)),
    *((1, (7, 365)), (7, (52,)), (10.15, (36,)), (14, (26,)), (15.22, (24,)), (28, (13,))),
    *((365.25 / per_year, (per_year,)) for per_year in (12, 6, 4, 3, 2)),
    (365.25, ()),
)
_BUSINESS_DAYS = (5, 261)
_FAMILIAR = (4, 5, 7, 12, 24, 52)  # a series without dates may well have had them
_FAMILIAR_LEVEL, _STRANGE_LEVEL = 2e-3, 5e-4
_FEWEST_SEARCHED = 24  # values other than the commonest; a few spikes line up by chance
_SHORT_MEMORY, _LONG_MEMORY = 3, 12  # lags; the longer can explain a cycle that drifts in and out of phase
_HARMONICS = (1, 3, 10)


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


def calendar_periods(data: Data) -> tuple[int, ...] | None:
    """(12,) for months, (7, 365) for days, () for years and so on; None for a series without such dates."""
    if periods := data.timeline.timetable_periods():
        return tuple(period for period in periods if 1 < period <= MAX_PERIOD)
    index = data.timeline.index[:40]
    if index.dtype.kind == "f" and len(index) > 2 and index[0] > 1000:  # decimal years
        return next(((n,) for n in (4, 12, 52) if abs(np.diff(index).mean() * n - 1) < 0.01), None)
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if not isinstance(index, pd.DatetimeIndex) or len(index) < 3:
        return None
    days = np.diff(index) / pd.Timedelta(days=1)
    if np.median(days) == 1 and index.day_of_week.max() < 5 and len(index) > 5:
        return _BUSINESS_DAYS
    return next((periods for step, periods in _CYCLES if abs(days.mean() / step - 1) < 0.04), None)


def calendar_period(data: Data) -> int | None:
    """The commonest of `calendar_periods`."""
    return next(iter(calendar_periods(data) or ()), None)


def evident_seasons(data: Data) -> tuple[int, ...]:
    """The periods that the series gives evidence of, shortest first.

    A calendar makes its periods likely beforehand, so they need little evidence. Any other is one of many tried,
    and must also beat a long autoregression: a cycle like that of lynx or sunspots is no season.
    """
    calendar = calendar_periods(data)
    if calendar == ():
        return ()
    values = _normal_scores(data.y)
    found: tuple[int, ...] = ()
    for period in calendar or ():
        if _p_value(values, data, (*found, period), _SHORT_MEMORY) <= LEVEL:
            found += (period,)
    informative = pd.Series(data.y).value_counts().iloc[1:].sum()
    if found or informative < _FEWEST_SEARCHED or (period := period_of(values)) == 1:
        return found
    familiar = calendar is None and period in _FAMILIAR
    memory, level = (_SHORT_MEMORY, _FAMILIAR_LEVEL) if familiar else (_LONG_MEMORY, _STRANGE_LEVEL)
    return (period,) if _p_value(values, data, (period,), memory) <= level else ()


def detect_seasons(data: Data) -> tuple[float, ...]:
    """The periods for `season="auto"`. Failing evidence, the calendar's: a season that is absent is shrunk away."""
    period = calendar_period(data)
    return evident_seasons(data) or ((period,) if period and period <= len(data.y) / 2 else ())


def _normal_scores(y: np.ndarray) -> np.ndarray:
    """By rank, so that neither a few spikes nor the scale decide."""
    ranks = pd.Series(y).rank()
    return ndtri(ranks.to_numpy() / (ranks.count() + 1))


def _p_value(values: np.ndarray, data: Data, periods: tuple[int, ...], memory: int) -> float:
    """F tests of the last period's harmonics, beside a line, `memory` lags and the other periods."""
    seen = ~np.isnan(values)
    if len(values) < 2 * periods[-1]:
        return 1.0
    past = pd.Series(values).ffill().bfill()
    lags = [past.shift(lag).bfill() for lag in range(1, min(memory, seen.sum() // 12) + 1)]
    waves = [_waves(data, period) for period in periods]
    base = np.column_stack([np.ones(len(values)), np.linspace(-1, 1, len(values)), *lags, *waves[:-1]])
    total, known = _misfit(base[seen], values[seen])
    p_values = []
    for count in sorted({min(count, periods[-1] // 2) for count in _HARMONICS}):
        left, rank = _misfit(np.column_stack([base, waves[-1][:, : 2 * count]])[seen], values[seen])
        added, spare = rank - known, seen.sum() - rank
        if added > 0 and spare > 0 and total - left > 1e-9:
            p_values.append(fdtrc(added, spare, (total - left) / added / (max(left, 1e-12) / spare)))
    return min(p_values) * len(p_values) if p_values else 1.0


def _waves(data: Data, period: int) -> np.ndarray:
    multiples = np.arange(1, min(period // 2, _HARMONICS[-1]) + 1)
    angles = 2 * np.pi * np.outer(data.timeline.seasons(period) / period, multiples)
    return np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(len(angles), -1)


def _misfit(columns: np.ndarray, values: np.ndarray) -> tuple[float, int]:
    """The sum of squared residuals, and the rank of `columns`."""
    slopes, _, rank, _ = np.linalg.lstsq(columns, values, rcond=1e-9)
    return float(np.sum((values - columns @ slopes) ** 2)), int(rank)
