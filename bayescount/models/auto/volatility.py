"""Real series have calm and rough spells, which no member knows of. The pool's forecast spread follows them."""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

_MEMORY = 0.8  # of the running mean of the errors' sizes
_FEWEST_ERRORS, _LONGEST_LAG, _LONGEST_REACH, _WIDEST = 30, 53, 60, 3.0


def spread_factors(y: np.ndarray, periods: Sequence[float], horizon: int) -> np.ndarray:
    """For each step after `y`: the size of errors to expect up to then, over their usual size.

    It comes from regressing the sizes of the coming errors on those of the recent ones, so it is near 1 unless this
    series' large errors have come in clusters.
    """
    excess = _error_sizes(y, periods) - 1
    if len(excess) < _FEWEST_ERRORS:
        return np.ones(horizon)
    recent, total = lfilter([1 - _MEMORY], [1, -_MEMORY], excess), excess.cumsum()
    reach, steps = min(horizon, _LONGEST_REACH, len(excess) // 4), np.arange(1, horizon + 1)
    slopes = np.array(
        [recent[:-h] @ (total[h:] - total[:-h]) / h / (recent[:-h] @ recent[:-h] + 1) for h in steps[:reach]]
    )
    slopes = np.append(slopes, slopes[-1] * reach / steps[reach:]).clip(0, 1)
    factors = np.minimum(1 + slopes * recent[-1], _WIDEST)
    return np.maximum(factors, np.sqrt(factors))  # a calm can end at once, so it is trusted half as far


def rescaled(draws: np.ndarray, factors: np.ndarray, *, positive: bool) -> np.ndarray:
    """Sample by time, spread about each time's median. If `positive`, the lower half is spread in ratio."""
    middle = np.median(draws, axis=0)
    spread = middle + factors * (draws - middle)
    if not positive:
        return spread
    ratios = np.divide(draws, middle, out=np.zeros(draws.shape), where=middle > 0).clip(0, 1)
    return np.where(draws < middle, middle * ratios**factors, spread)


def _error_sizes(y: np.ndarray, periods: Sequence[float]) -> np.ndarray:
    """Those of a plain seasonal autoregression, on logs if there are any, over their mean. Gaps are skipped."""
    x = np.log(y) if np.nanmin(y) > 0 else y
    seasonal = [round(period) for period in periods if period <= min(_LONGEST_LAG, len(y) / 4)]
    lags = np.array([1, 2, 3, *seasonal, *np.add(seasonal, 1)], int)
    times, x = np.arange(lags.max(), len(x)), x - np.nanmean(x)
    angles = 2 * np.pi * np.outer(times, [h / period for period in periods for h in (1, 2)])
    rows = np.column_stack(
        [np.ones(len(times)), np.sin(angles), np.cos(angles), x[times[:, None] - lags], x[times]]
    )
    rows = rows[~np.isnan(rows).any(axis=1)]
    if len(rows) < 3 * rows.shape[1] or not (scale := np.nanstd(x)):
        return np.empty(0)
    rows[:, -len(lags) - 1 :] /= scale
    sizes = np.abs(rows[:, -1] - rows[:, :-1] @ np.linalg.lstsq(rows[:, :-1], rows[:, -1], rcond=1e-9)[0])
    return sizes / sizes.mean() if sizes.mean() > 1e-9 else np.empty(0)
