"""Plots of forecasts and imputations."""

from typing import Any

import numpy as np
import pandas as pd

from bayescount.errors import one_of
from bayescount.reporting import style
from bayescount.reporting.protocols import Predicted
from bayescount.reporting.style import BLUE, ORANGE, PALETTE, RED

_MAX_BARS = 22
_MAX_STEPS = 40


def plot_prediction(prediction: Predicted, ax: Any = None, kind: str | None = None, prob: float = 0.9) -> Any:
    """A fan chart or the gaps with their bands; with `kind="pmf"`, the probabilities of the integers."""
    if kind is not None:
        one_of("kind", kind, ("pmf",))
        return _pmf(prediction, prediction.pmf(), style.axes(ax, style.NARROW))
    ahead = not prediction._times.isin(prediction._observed.index).all()
    if prediction._observed.empty:
        return _spread(prediction, style.axes(ax, style.NARROW))
    ax = (_fan if ahead else _gaps)(prediction, prob, style.axes(ax))
    if prediction._integer:
        style.whole_ticks(ax.yaxis)
    style.legend(ax)
    return ax


def _drawable(prediction: Predicted, prob: float) -> pd.DataFrame:
    """Exploding paths run off the plot: they must not flatten the data or overflow the axis."""
    reach = 20 * (prediction._observed.abs().max() or 1.0)
    return prediction.summary(prob)[["median", "lower", "upper"]].astype(float).clip(-reach, reach)


def _fan(prediction: Predicted, widest: float, ax: Any) -> Any:
    horizon = len(prediction._times)
    past = prediction._observed.iloc[-max(60, 4 * horizon) :]
    style.draw_series(ax, past, label="observed")
    x, last = style.times(past.index[-1:].append(prediction._times)), past.iloc[-1]
    for prob, opacity in ((widest, 0.18), (0.5, 0.32))[: 1 + (widest > 0.5)]:
        table = _drawable(prediction, prob)
        label = f"central {100 * prob:g}%"
        if horizon == 1:
            ax.vlines(
                x[1:],
                table["lower"],
                table["upper"],
                color=BLUE,
                alpha=1.5 * opacity,
                linewidth=7,
                label=label,
            )
        else:
            lower, upper = (np.append(last, table[end]) for end in ("lower", "upper"))
            ax.fill_between(x, lower, upper, color=BLUE, alpha=opacity, linewidth=0, label=label)
    ax.plot(x, np.append(last, table["median"]), color=BLUE, linewidth=1.6, label="median")
    return style.finish(ax, f"Forecast of {past.name}", ylabel=str(past.name))


def _gaps(prediction: Predicted, prob: float, ax: Any) -> Any:
    observed = prediction._observed
    style.draw_series(ax, observed, label="observed")
    count = len(prediction._times)
    if count:
        table, x = _drawable(prediction, prob), style.times(prediction._times)
        width = float(np.clip(500 / len(observed), 0.7, 4))
        pixels = style.crowded(count)
        ax.vlines(
            x,
            table["lower"],
            table["upper"],
            color=ORANGE,
            alpha=0.55,
            linewidth=width,
            label=f"central {100 * prob:g}%",
            **pixels,
        )
        ax.plot(
            x,
            table["median"],
            "o",
            color=RED,
            markersize=max(width, 1.5),
            mew=0,
            label="imputed median",
            **pixels,
        )
    title = f"{count} imputed {'value' if count == 1 else 'values'}" if count else "No missing values"
    return style.finish(ax, f"{title} of {observed.name}", ylabel=str(observed.name))


def _spread(prediction: Predicted, ax: Any) -> Any:
    """A total or a peak, which no observed value is comparable with."""
    values = prediction.draws.values.ravel()
    span = np.quantile(values[np.isfinite(values)], [0.002, 0.998])
    ax.hist(values, 30, tuple(span), weights=np.full(len(values), 1 / len(values)), color=BLUE)
    return style.finish(ax, f"The {prediction._observed.name}", ylabel="probability")


def _pmf(prediction: Predicted, pmf: pd.DataFrame, ax: Any) -> Any:
    """The first, second and last times, over the values that hold all but 1% of each."""
    rows = sorted({0, 1, len(pmf) - 1} & set(range(len(pmf))))
    cumulative = pmf.iloc[rows].cumsum(axis=1)
    shown = pmf.iloc[rows].loc[:, (cumulative > 0.005).any() & (cumulative - pmf.iloc[rows] < 0.995).any()]
    values, width = shown.columns.to_numpy(dtype=float), 0.8 / max(len(rows), 1)
    for at, label in enumerate(shown.index.astype(str)):
        look = {"color": PALETTE[at], "label": label}
        if len(values) <= _MAX_BARS:
            ax.bar(values + (at + 0.5) * width - 0.4, shown.iloc[at], width, **look)
        else:  # pool neighbouring values, or the frequencies of wide laws are all noise
            size = np.ceil((np.ptp(values) + 1) / _MAX_STEPS)
            edges = np.arange(values[0] - 0.5, values[-1] + size, size)
            ax.stairs(
                np.histogram(values, edges, weights=shown.iloc[at])[0] / size, edges, linewidth=1.4, **look
            )
    style.whole_ticks(ax.xaxis)
    style.legend(ax, 3)
    return style.finish(ax, "Probability of each value", str(prediction._observed.name), "probability")
