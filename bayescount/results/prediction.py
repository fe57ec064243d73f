"""Forecasts and imputations: distributions over unseen values."""

from collections.abc import Callable
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.ndimage import gaussian_filter1d

from bayescount.data.future import with_future
from bayescount.data.series import Data, Given
from bayescount.data.wording import listed, quoted, written
from bayescount.errors import DataError, ForecastWarning, probability, warn, whole_number
from bayescount.inference.process import Paths
from bayescount.limits import MAX_HORIZON, check_stored_values

# Times the largest observed value, in figures and in words, and the share of paths that may be so far at one time.
_TOO_FAR = ((10, "ten", 0.02), (1e6, "a million", 0.0))
_MODE_BINS = 256
_MAX_PMF_CELLS = 50_000_000


class Prediction:
    """The distribution of future or missing values, from `forecast` or `impute`.

    Attributes
    ----------
    draws : xarray.DataArray
        `sample` by `time`. Each sample is a joint path.

    Examples
    --------
    >>> fit.forecast(4).draws.dims
    ('sample', 'time')
    """

    def __init__(self, paths: Paths, times: pd.Index, observed: pd.Series, *, integer: bool) -> None:
        self._times = times.rename("time")
        self._observed = observed
        self._integer = integer
        self._law = paths.law
        self.draws = xr.DataArray(
            paths.draws, dims=("sample", "time"), coords={"time": self._times}, name=observed.name
        )

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """What to expect at each time, and how sure that is.

        Parameters
        ----------
        prob : float
            The probability of the central interval.

        Returns
        -------
        DataFrame
            By time: `mean`, `median`, `lower` and `upper`; for integers also `mode`.

        Examples
        --------
        >>> list(fit.forecast(4).summary())
        ['mean', 'median', 'lower', 'upper', 'mode']
        """
        tail = (1 - probability("prob", prob)) / 2
        levels = [0.5, tail, 1 - tail]
        draws = self.draws.values
        if self._law is not None:
            values, masses = self._law
            cumulative = masses.cumsum(axis=1)
            median, lower, upper = (values[(cumulative >= level - 1e-12).argmax(axis=1)] for level in levels)
            mean = masses @ values
            mode: np.ndarray | None = values[masses.argmax(axis=1)]
        else:
            # Order statistics keep integers whole, and never subtract one infinity from another.
            median, lower, upper = np.quantile(draws, levels, axis=0, method="inverted_cdf")
            with np.errstate(invalid="ignore", over="ignore"):
                mean = draws.mean(axis=0)
            mode = np.array([_mode(column) for column in draws.T]) if self._integer else None
        columns = {"mean": mean, "median": median, "lower": lower, "upper": upper}
        table = pd.DataFrame(columns | ({"mode": mode} if self._integer else {}), index=self._times)
        table.attrs["interval"] = f"central {100 * prob:g}% interval"
        return table

    def pmf(self) -> pd.DataFrame:
        """The probability of each value, for a series of integers.

        Returns
        -------
        DataFrame
            Time by value.

        Examples
        --------
        >>> fit.forecast(2).pmf().sum(axis=1).round(6).tolist()
        [1.0, 1.0]
        """
        if not self._integer:
            raise DataError("pmf() is for integer series; this one is continuous. Use summary() or draws.")
        values, masses = self._law if self._law is not None else self._frequencies()
        return pd.DataFrame(masses, index=self._times, columns=pd.Index(values, name="value"))

    def probability_above(self, value: float) -> pd.Series:
        """The probability of exceeding a level at each time. For that of doing so at any time, ask `peak()`.

        Parameters
        ----------
        value : float

        Returns
        -------
        Series
            By time.

        Examples
        --------
        >>> fit.forecast(2).probability_above(-1).round(6).tolist()
        [1.0, 1.0]
        """
        if self._law is None:
            shares = (self.draws.values > value).mean(axis=0)
        else:
            shares = self._law[1] @ (self._law[0] > value)
        return pd.Series(shares, index=self._times, name="probability")

    def total(self) -> "Prediction":
        """The sum over all the times, such as the cases of the coming year.

        Returns
        -------
        Prediction
            Of one row, under the last time.

        Examples
        --------
        >>> list(fit.forecast(12).total().summary().index)
        [111]
        """
        values = self._values_to_reduce()
        wraps = np.abs(values.astype(float)).sum(axis=1).max() >= 2**62
        return self._reduced(values.sum(axis=1, dtype=float if wraps else None), "total")

    def peak(self) -> "Prediction":
        """The largest value over all the times, such as the crest of a flood.

        Returns
        -------
        Prediction
            Of one row, under the last time.

        Examples
        --------
        >>> chance = fit.forecast(12).peak().probability_above(8).item()
        >>> 0 < chance < 1
        True
        """
        return self._reduced(self._values_to_reduce().max(axis=1), "peak")

    def _values_to_reduce(self) -> np.ndarray:
        if not len(self._times):
            raise DataError(f"{self._observed.name} has no missing values, so they have no total or peak.")
        return self.draws.values

    def _reduced(self, values: np.ndarray, what: str) -> "Prediction":
        name = f"{what} of {self._observed.name} from {written(self._times[0])} to {written(self._times[-1])}"
        nothing = self._observed.iloc[:0].rename(name)  # no observed value is comparable with it
        return Prediction(Paths(values[:, None]), self._times[-1:], nothing, integer=self._integer)

    def _frequencies(self) -> tuple[np.ndarray, np.ndarray]:
        draws = self.draws.values
        values = np.unique(draws)
        if len(values) and (values[-1] - values[0]) * draws.shape[1] < _MAX_PMF_CELLS:
            values = np.arange(values[0], values[-1] + 1)  # otherwise only the values that were drawn
        check_stored_values("The pmf", draws.shape[1], len(values), "Use a shorter horizon, or summary().")
        counts = [np.bincount(np.searchsorted(values, column), minlength=len(values)) for column in draws.T]
        return values, np.reshape(counts, (draws.shape[1], len(values))) / len(draws)

    def completed(self, count: int = 5) -> pd.DataFrame:
        """Copies of the series, each filled by one joint draw, for multiple imputation.

        Parameters
        ----------
        count : int

        Returns
        -------
        DataFrame
            Time by copy.

        Examples
        --------
        >>> fit.forecast(4).completed(3).shape
        (104, 3)
        """
        total = self.draws.sizes["sample"]
        chosen = np.arange(whole_number("count", count, 1, total)) * total // count
        index = self._observed.index.union(self._times)
        values = np.tile(self._observed.reindex(index).to_numpy()[:, None], count)
        values[index.get_indexer(self._times)] = self.draws.values[chosen].T
        return pd.DataFrame(values, index=index, columns=pd.RangeIndex(count, name="imputation"))

    def plot(self, ax: Any = None, *, kind: str | None = None) -> Any:
        """Draw a fan chart of a forecast, or the gaps with their intervals.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        kind : "pmf", optional
            Draw the probability of each integer instead.

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> ax = fit.forecast(4).plot()
        """
        from bayescount.reporting.predictions import plot_prediction

        return plot_prediction(self, ax, kind)

    def __repr__(self) -> str:
        return f"{self._heading()}\n{self.summary().to_string(max_rows=30, float_format='{:.4g}'.format)}"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._heading())}</p>{self.summary().to_html(max_rows=30, float_format='{:.4g}'.format)}"

    def _heading(self) -> str:
        if self._observed.empty:
            return f"The {self._observed.name}, with its central 90% interval"
        return f"{len(self._times)} values, with central 90% intervals"


def _mode(column: np.ndarray) -> Any:
    """The commonest value; but where none is common, and that would be chance, the peak of a smoothed histogram."""
    values, counts = np.unique(column, return_counts=True)
    lowest, low, high, highest = np.quantile(column, [0.005, 0.25, 0.75, 0.9], method="inverted_cdf")
    if counts.max() > 0.03 * len(column) or not 0 < high - low < np.inf:
        return values[counts.argmax()]
    heights, edges = np.histogram(column, _MODE_BINS, (lowest, highest))
    bandwidth = 0.7 * (high - low) * len(column) ** (-1 / 7)
    peak = gaussian_filter1d(heights * 1.0, bandwidth / (edges[1] - edges[0])).argmax()
    return column.dtype.type(np.rint(edges[peak : peak + 2].mean()))


def forecast(
    data: Data,
    horizon: int,
    given: Given,
    predict: Callable[[Data, int], Paths],
    *,
    count: int,
    integer: bool,
) -> Prediction:
    """The forecast that `Fit` and `Estimate` share. `predict` gives `count` paths."""
    horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
    check_stored_values("The forecast", count, horizon, "Use a shorter horizon.")
    ahead = with_future(data, horizon, given)
    paths = predict(ahead, horizon)
    if ahead.inputs.exog is not None:
        unknown = np.isnan(ahead.inputs.exog[-horizon:]).any(axis=0)
        if names := [
            quoted(c.name) for c, drawn in zip(data.inputs.covariates, unknown, strict=True) if drawn
        ]:
            note = f"The future of {listed(names, 10)} is simulated, within the range seen so far."
            paths = replace(paths, doubts=(*paths.doubts, note))
    return checked_prediction(paths, ahead.timeline.index[-horizon:], data.series(), integer=integer)


def checked_prediction(paths: Paths, times: pd.Index, observed: pd.Series, *, integer: bool) -> Prediction:
    """A prediction, with a warning for whatever is doubtful in its paths."""
    if (broken := np.isnan(paths.draws).any(axis=1)).any():
        raise DataError(
            f"{broken.sum():,} of {len(broken):,} predicted paths of {observed.name} are not numbers: the fit has "
            "collapsed or overflowed. Read fit.warnings, and try another model or a shorter horizon."
        )
    for doubt in (*paths.doubts, *_explosions(paths.draws, times, observed)):
        warn(doubt, ForecastWarning)
    return Prediction(paths, times, observed, integer=integer)


def _explosions(paths: np.ndarray, times: pd.Index, observed: pd.Series) -> list[str]:
    size = np.abs(paths) / (observed.abs().max() or 1.0)
    for factor, words, share in _TOO_FAR:
        wild = ~(size <= factor)
        if (most := wild.mean(axis=0).max(initial=0)) > share:
            advice = "The median and the interval still hold; or use"
            if most > 0.05:
                advice = "So is the interval: use"
            count, first = wild.any(axis=1).sum(), wild.any(axis=0).argmax()
            where, fix = f"step {first + 1}", "a shorter horizon or another model"
            if times[first] in observed.index:  # a gap
                where, fix = written(times[first]), "another model"
            return [
                f"{count} of {len(paths)} paths are explosive: from {where} they pass "
                f"{words} times the largest observed value. They are kept, so the mean is unreliable. "
                f"{advice} {fix}."
            ]
    return []
