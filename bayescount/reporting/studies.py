"""Plots of backtests and imputation studies."""

from typing import Any

import pandas as pd

from bayescount.reporting import style
from bayescount.reporting.style import BLUE, GREY, PALETTE, RED


def plot_backtest(scores: pd.DataFrame, ax: Any) -> Any:
    ax = style.axes(ax, (6.0, 3.4))
    for colour, (method, crps) in zip(PALETTE, scores["crps"].groupby("method", sort=False), strict=False):
        line = {"linewidth": 2.0} if method == "model" else {"linewidth": 1.1, "linestyle": "--"}
        horizons = crps.index.get_level_values("horizon")
        ax.plot(
            horizons,
            crps.to_numpy(),
            marker="o",
            markersize=4,
            color=colour,
            label=method.replace("_", " "),
            **line,
        )
    ax.set_ylim(bottom=0)
    style.whole_ticks(ax.xaxis)
    style.legend(ax)
    return style.finish(ax, "Forecast error by horizon", "steps ahead", "CRPS (lower is better)")


def plot_imputations(rows: pd.DataFrame, prob: float, ax: Any) -> Any:
    ax = style.axes(ax, (6.0, 4.0))
    inside = rows["observed"].between(rows["lower"], rows["upper"])
    for part, colour, label in ((rows[inside], BLUE, "holds the value"), (rows[~inside], RED, "misses it")):
        ax.vlines(part["observed"], part["lower"], part["upper"], color=colour, alpha=0.25, linewidth=1)
        ax.plot(part["observed"], part["median"], "o", color=colour, markersize=3, label=label)
    ends = [rows["observed"].min(), rows["observed"].max()]
    ax.plot(ends, ends, color=GREY, linewidth=1)
    style.legend(ax)
    return style.finish(
        ax, f"Imputed medians and central {100 * prob:g}% intervals", "hidden value", "imputed value"
    )
