"""A plot for each check. The title of one that failed says so, in red."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayescount.checks.suite import Checks
from bayescount.reporting import style
from bayescount.reporting.style import BLUE, GREY, INK, PALE, RED

# Title, x label, y label, and how the curve is drawn.
_CURVES = {
    "pit": ("PIT histogram", "probability integral transform", "density", "bars"),
    "acf": ("ACF of residuals", "lag", "autocorrelation", "stems"),
    "acf_squares": ("ACF of squares", "lag", "autocorrelation", "stems"),
    "periodogram": ("Cumulative periodogram", "frequency", "share of variance", "line"),
    "cusum": ("CUSUM", "", "scaled running sum", "time"),
    "cusumsq": ("CUSUM of squares", "", "share of squares", "time"),
}
_REPLICATED = {
    "dispersion": "Dispersion",
    "zeros": "Share of zeros",
    "autocorrelation": "Lag-1 autocorrelation",
}
KINDS = ("residuals", "qq", "variance", *_CURVES, *_REPLICATED)


def check_panels(checks: Checks) -> dict[str, Callable[[Any], Any]]:
    """By kind, each check that was run."""
    drawers: dict[str, Any] = {"residuals": _residuals, "qq": _qq, "variance": _variance}
    drawers |= {name: partial(_curve, name) for name in _CURVES if name in checks._tests}
    drawers |= {name: partial(_replicated, name) for name in _REPLICATED if _varies(checks, name)}
    return {name: partial(draw, checks) for name, draw in drawers.items()}


def _varies(checks: Checks, name: str) -> bool:
    test = checks._tests.get(name)
    if test is None or np.isnan(test.p_value):
        return False
    return bool(np.mean(test.replicates != test.statistic) > 0.05)


def _finish(ax: Any, checks: Checks, name: str, title: str, xlabel: str, ylabel: str) -> Any:
    failed = name in checks.table.index and not checks.table.loc[name, "passed"]
    return style.finish(ax, f"{title}: fails" if failed else title, xlabel, ylabel, alarm=failed)


def _dots(count: int) -> dict[str, Any]:
    size = float(np.clip(45 / np.sqrt(count), 1.5, 3.5))
    return {"linestyle": "", "marker": "o", "markersize": size, "mew": 0, "color": BLUE} | style.crowded(
        count
    )


def _residuals(checks: Checks, ax: Any) -> Any:
    values = checks.residuals["quantile"]
    ax.axhspan(-1.96, 1.96, color=PALE, zorder=0)
    ax.plot(style.times(values.index), values.to_numpy(), **_dots(len(values)))
    style.time_axis(ax, values.index)
    return _finish(ax, checks, "season", "Quantile residuals", "", "residual")


def _qq(checks: Checks, ax: Any) -> Any:
    values = np.sort(checks.residuals["quantile"])
    expected = ndtri((np.arange(len(values)) + 0.5) / len(values))
    ax.plot(expected[[0, -1]], expected[[0, -1]], color=GREY, linewidth=1)
    ax.plot(expected, values, **_dots(len(values)))
    return _finish(ax, checks, "outlier", "Normal Q-Q", "normal quantile", "quantile residual")


def _variance(checks: Checks, ax: Any) -> Any:
    table = checks.residuals
    x, dots = style.times(table.index), _dots(len(table)) | {"color": GREY}
    ax.plot(x, (table["observed"] - table["mean"]).abs().to_numpy(), label="|error|", **dots)
    deviation = np.sqrt(table["variance"]).reindex(checks.posterior.data.series().index)
    style.draw_series(ax, deviation, color=BLUE, label="conditional sd")
    ax.set_ylim(bottom=0)
    style.legend(ax)
    return _finish(ax, checks, "variance", "Conditional variance", "", "on the scale of the data")


def _curve(name: str, checks: Checks, ax: Any) -> Any:
    title, xlabel, ylabel, form = _CURVES[name]
    curve = checks._tests[name].curve
    assert curve is not None
    x, pixels = curve.x, style.crowded(len(curve.x))
    if form == "time":
        index = checks.posterior.data.series().index[x]
        x = style.times(index)
    band, lower, upper = x, curve.centre - curve.margin, curve.centre + curve.margin
    if form in ("bars", "stems"):  # the band reaches past the first and last marks
        half = 0.05 if form == "bars" else 0.5
        band, lower, upper = np.ravel([x - half, x + half], "F"), lower.repeat(2), upper.repeat(2)
    ax.fill_between(band, lower, upper, color=PALE, linewidth=0, zorder=0, **pixels)
    ax.plot(band[[0, -1]], curve.centre[[0, -1]], color=GREY, linewidth=0.8)
    if form == "bars":
        ax.bar(x, curve.y, width=0.085, color=BLUE, alpha=0.75)
        ax.set_ylim(bottom=0)
    elif form == "stems":
        ax.bar(x, curve.y, width=0.35, color=BLUE)
        ax.use_sticky_edges = False
        style.whole_ticks(ax.xaxis)
    else:
        ax.plot(x, curve.y, color=BLUE, linewidth=1.2, **pixels)
    if form == "time":
        style.time_axis(ax, index)
    return _finish(ax, checks, name, title, xlabel, ylabel)


def _replicated(name: str, checks: Checks, ax: Any) -> Any:
    test = checks._tests[name]
    assert test.replicates is not None
    values = test.replicates[np.isfinite(test.replicates)]
    if values.size:
        low, first, third, high = np.quantile(values, [0, 0.25, 0.75, 1])
        reach = 4 * (third - first) or np.inf  # a few wild replicates must not squeeze the rest
        span = (max(low, first - reach), min(high, third + reach))
        edges = np.histogram_bin_edges(values, 25, span)
        if name == "zeros":  # whole multiples of one value's share, or the bars would beat
            unit = 1 / len(checks.residuals)
            size = unit * max(np.ceil((span[1] - span[0]) / unit / 25), 1)
            edges = np.arange(span[0] - unit / 2, span[1] + size, size)
        ax.hist(values, edges, color=BLUE, alpha=0.45, label="replicates")
    ax.axvline(
        test.statistic,
        ymax=0.88,
        color=INK if checks.table.loc[name, "passed"] else RED,
        linewidth=2,
        label="data",
    )
    ax.set_yticks([])
    style.legend(ax)
    measure = "variance / mean" if checks.posterior.model._support == "count" else "standard deviation"
    return _finish(ax, checks, name, _REPLICATED[name], measure if name == "dispersion" else "", "")
