"""The whole period whose harmonics stand highest in the periodogram."""

import numpy as np
from scipy.special import fdtrc

_FEW_HARMONICS = (1, 2, 3)
_LONG_CYCLE = 6


def strongest_period(values: np.ndarray, max_period: int, *, lagged: bool = False) -> tuple[int, float]:
    """That period, and the chance of one as strong in noise. NaN is a gap.

    The periodogram at the frequencies j / p is the Fourier transform of the means of p seasons. Each
    period is fitted with its first one, two, three or all harmonics, and BIC chooses, so that a period
    beats both its multiples and its own overtones. The F test's p-value allows for the search. The noise
    is white, or if `lagged` a first-order autoregression, fitted together with the harmonics.
    """
    rows = np.array([values[1:], values[:-1]]) if lagged else values[None]
    times = np.flatnonzero(~np.isnan(rows).any(axis=0))
    count = len(times)
    centred = rows[:, times] - rows[:, times].mean(axis=1, keepdims=True)
    products = centred @ centred.T
    total = _unexplained(products)
    periods = np.arange(2, min(max_period, (count + lagged) // 3) + 1)
    if total <= 0 or not periods.size:
        return 1, 1.0
    # Long periods lie closer in frequency than the series resolves, so each is only part of a new test.
    searched = 1.25 * np.minimum(2.5 * count / periods**2, 1).sum()
    best, found = -np.inf, (1, 1.0)
    for period in map(int, periods):
        seasons = times % period
        sizes = np.bincount(seasons, minlength=period)
        means = np.array([np.bincount(seasons, row, period) for row in centred]) / np.maximum(sizes, 1)
        spectrum = np.fft.rfft(means)
        for harmonics in sorted({min(few, period // 2) for few in _FEW_HARMONICS} | {period // 2}):
            misfit = means - np.fft.irfft(spectrum[:, : harmonics + 1], period)
            left = _unexplained(products - (means * sizes) @ means.T + (misfit * sizes) @ misfit.T)
            left, terms = max(left, 1e-12 * total), min(2 * harmonics, period - 1)
            gain = count * np.log(total / left) - terms * np.log(count)
            if gain > best:
                spare = count - terms - len(rows)
                p_value = fdtrc(terms, spare, max(total - left, 0) / terms / (left / spare))
                power = np.abs(spectrum[0, 1 : harmonics + 1]) ** 2
                best, found = gain, (_nearest_cycle(period, power), min(1.0, float(searched * p_value)))
    return found


def _unexplained(products: np.ndarray) -> float:
    """The sum of squares, less what the lagged value explains. A negative slope would hide a period of 2."""
    if len(products) == 1 or products[1, 1] <= 0:
        return products[0, 0]
    slope = np.clip(products[0, 1] / products[1, 1], 0, 1)
    return products[0, 0] - 2 * slope * products[0, 1] + slope**2 * products[1, 1]


def _nearest_cycle(period: int, power: np.ndarray) -> int:
    """A cycle of 9.5 steps shows as a period of 19 that lacks its first harmonic: call it 10."""
    cycle = period / (power.argmax() + 1)
    between = cycle >= _LONG_CYCLE and cycle % 1 and power[0] < 0.1 * power.max()
    return int(cycle + 0.5) if between else period
