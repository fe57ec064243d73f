"""Tests that residuals are independent standard normals. NaN is a time without a residual."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.legendre import legval
from scipy import special, stats


@dataclass(frozen=True)
class Curve:
    """A statistic along `x`, and the band round `centre` that it keeps inside under a right model."""

    x: np.ndarray
    y: np.ndarray
    centre: np.ndarray
    margin: np.ndarray


@dataclass(frozen=True)
class Test:
    """`detail` is what the advice needs: the position, lag or period at fault, or the kind of fault."""

    statistic: float
    p_value: float
    detail: int | str = 0
    curve: Curve | None = None
    replicates: np.ndarray | None = None


def _standardized(values: np.ndarray) -> np.ndarray:
    """Mean 0 and variance 1, with 0 at the gaps."""
    return np.nan_to_num((values - np.nanmean(values)) / (np.nanstd(values) or 1.0))


def ljung_box(values: np.ndarray, lags: int) -> Test:
    """Q = n (n + 2) sum r_k² / n_k, where n_k counts the observed pairs at lag k: n - k without gaps."""
    seen, scaled = ~np.isnan(values), _standardized(values)
    count, at = seen.sum(), np.arange(1, lags + 1)
    acf = np.array([scaled[lag:] @ scaled[:-lag] for lag in at]) / count
    pairs = np.array([np.sum(seen[lag:] & seen[:-lag]) for lag in at])
    error = np.sqrt(np.maximum(pairs, 1) / (count * (count + 2.0)))
    terms = (acf / error) ** 2
    p_value = special.chdtrc(max(np.count_nonzero(pairs), 1), terms.sum())
    return Test(terms.sum(), p_value, int(at[terms.argmax()]), Curve(at, acf, 0 * acf, 1.96 * error))


def cusum(values: np.ndarray, level: float) -> Test:
    """The running sum of centred values over sd * sqrt(n): a Brownian bridge, with Kolmogorov's law."""
    times = np.flatnonzero(~np.isnan(values))
    path = _standardized(values)[times].cumsum() / np.sqrt(len(times))
    furthest = np.abs(path).argmax()
    curve = Curve(times, path, 0 * path, np.full(len(path), special.kolmogi(level)))
    return Test(abs(path[furthest]), special.kolmogorov(abs(path[furthest])), int(times[furthest]), curve)


def cusum_of_squares(values: np.ndarray, level: float) -> Test:
    """The running share of the sum of squares. The band uses the squares' own variance, not a normal's."""
    squares = values**2
    test = cusum(squares, level)
    assert test.curve is not None
    count = len(test.curve.x)
    unit = np.nanstd(squares) / np.nanmean(squares) / np.sqrt(count)
    line = np.arange(1, count + 1) / count
    curve = Curve(test.curve.x, line + unit * test.curve.y, line, unit * test.curve.margin)
    return Test(test.statistic, test.p_value, test.detail, curve)


def cumulative_periodogram(values: np.ndarray, level: float) -> Test:
    """Bartlett's test: white noise spreads its variance evenly over the frequencies."""
    scaled = _standardized(values[~np.isnan(values)])  # white noise stays white with its gaps closed
    count = (len(scaled) - 1) // 2
    power = np.abs(np.fft.rfft(scaled)[1 : count + 1]) ** 2
    path, line = power.cumsum() / power.sum(), np.arange(1, count + 1) / count
    distance = np.sqrt(count) * np.abs(path - line).max()
    margin = np.full(count, special.kolmogi(level) / np.sqrt(count))
    curve = Curve(np.arange(1, count + 1) / len(scaled), path, line, margin)
    return Test(distance, special.kolmogorov(distance), curve=curve)


def uniformity(cdf_below: np.ndarray, cdf: np.ndarray, pit: np.ndarray, bins: int = 10) -> Test:
    """Neyman's smooth test of the randomised PIT, on four Legendre terms.

    The curve is the histogram of Czado, Gneiting and Held (2009), which is not random: it spreads each
    count evenly from P(X < x) to P(X <= x).
    """
    count = len(pit)
    terms = np.array(
        [legval(2 * pit - 1, np.eye(5)[k]).sum() * np.sqrt((2 * k + 1) / count) for k in range(1, 5)]
    )
    edges = np.linspace(0, 1, bins + 1)
    inner = np.clip((edges[1:-1, None] - cdf_below) / np.maximum(cdf - cdf_below, 1e-12), 0, 1).mean(axis=1)
    heights = bins * np.diff([0, *inner, 1])
    margin = np.full(bins, 1.96 * np.sqrt((bins - 1) / count))
    faults = ("skewed", "narrow" if terms[1] > 0 else "wide", "skewed", "tails")
    curve = Curve((edges[1:] + edges[:-1]) / 2, heights, np.ones(bins), margin)
    return Test(terms @ terms, special.chdtrc(4, terms @ terms), faults[np.abs(terms).argmax()], curve)


def outlier(values: np.ndarray) -> Test:
    """The largest residual, against the largest of as many standard normals."""
    position = int(np.nanargmax(np.abs(values)))
    size = abs(values[position])
    return Test(size, -np.expm1(np.sum(~np.isnan(values)) * np.log1p(-2 * special.ndtr(-size))), position)


def dependence(values: np.ndarray, drivers: list[np.ndarray]) -> Test:
    """Kruskal and Wallis's test that `values` are alike in each fifth of each driver; the worst driver."""
    tests = []
    for number, driver in enumerate(drivers):
        both = ~np.isnan(values + driver)
        if both.sum() < 10:
            continue
        fifth = np.searchsorted(np.quantile(driver[both], [0.2, 0.4, 0.6, 0.8]), driver[both])
        groups = [values[both][fifth == label] for label in np.unique(fifth)]
        if len(groups) > 1:
            statistic, p_value = stats.kruskal(*groups)
            tests.append(Test(statistic, min(1.0, len(drivers) * p_value), number))
    return min(tests, key=lambda test: test.p_value, default=Test(0.0, 1.0))


def predictive(observed: float, replicates: np.ndarray, resolution: float = 0.0) -> Test:
    """The two-sided posterior predictive p-value. Beyond every replicate, a normal tail extends it.

    `resolution` is the statistic's smallest step, which stands in for the spread of identical replicates.
    """
    replicates = replicates[~np.isnan(replicates)]
    if not replicates.size or np.isnan(observed):
        return Test(observed, np.nan, replicates=replicates)
    above, below = np.sum(replicates >= observed), np.sum(replicates <= observed)
    p_value = min(1.0, 2 * (min(above, below) + 1) / (len(replicates) + 1))
    if min(above, below) == 0:
        middle, edge = np.quantile(replicates, [0.5, 0.025 if above else 0.975], method="inverted_cdf")
        if np.isfinite(middle) and (spread := max(abs(edge - middle) / 1.96, resolution)):
            p_value = min(p_value, 2 * special.ndtr(-abs(observed - middle) / spread))
    return Test(observed, p_value, "more" if above < below else "less", replicates=replicates)
