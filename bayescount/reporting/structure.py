"""Plots of a posterior: the series by regime, thresholds, orders, breaks and seasons."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap

from bayescount.inference.posterior import Posterior
from bayescount.reporting import style
from bayescount.reporting.seasons import season_names
from bayescount.reporting.style import BLUE, GREY, INK, PALETTE

_DRAWS = 400  # of the latent mean
_CELLS = 4_000_000


def series_by_regime(posterior: Posterior, ax: Any) -> Any:
    series, process = posterior.data.series(), posterior.process
    draws = posterior.thinned(int(np.clip(_CELLS // len(series), 40, _DRAWS)))
    x, pixels = style.times(series.index), style.crowded(len(series))
    shares = posterior.regime_probabilities()
    likeliest = np.where(np.isnan(shares).any(axis=1), -1, shares.argmax(axis=1))
    regimes = np.unique(likeliest[likeliest >= 0])
    latent = process.mean_path(draws, posterior.rng("mean_path"))
    split = len(regimes) > 1
    style.draw_series(ax, series, color=GREY if split or latent is not None else INK)
    if latent is not None:
        lower, median, upper = np.quantile(latent, [0.05, 0.5, 0.95], axis=0)
        ax.fill_between(x, lower, upper, color=INK, alpha=0.13, linewidth=0, label="central 90%", **pixels)
        ax.plot(x, median, color=INK, linewidth=0.9, label="modelled mean", **pixels)
    size = float(np.clip(100 / np.sqrt(len(series)), 2.0, 4.5))
    for regime in regimes if split else ():
        own = likeliest == regime
        look = {"color": PALETTE[regime % len(PALETTE)], "markersize": size, "mew": 0}
        ax.plot(x[own], series[own].to_numpy(), "o", label=f"regime {regime}", **look, **pixels)
    if posterior.model._integer:
        style.whole_ticks(ax.yaxis)
    style.legend(ax)
    return style.finish(
        ax, f"{series.name}{', by likeliest regime' if split else ''}", ylabel=str(series.name)
    )


def probabilities(shares: pd.Series, title: str, xlabel: str, ax: Any) -> Any:
    bars = ax.bar([str(value) for value in shares.index], shares.to_numpy(), width=0.6, color=BLUE)
    ax.bar_label(bars, fmt="{:.2f}", fontsize=8.5, padding=2)
    ax.set(ylim=(0, 1.1), yticks=np.linspace(0, 1, 5))
    return style.finish(ax, title, xlabel, "probability")


def orders(table: pd.DataFrame, ax: Any) -> Any:
    shades = LinearSegmentedColormap.from_list("probability", ["#f3f7fa", BLUE])
    ax.pcolormesh(table.to_numpy(dtype=float), cmap=shades, vmin=0, vmax=1, edgecolors="white", linewidth=2)
    for (row, column), share in np.ndenumerate(table.to_numpy(dtype=float)):
        if share >= (0.005 if table.shape[1] <= 8 else 0.05):
            text = f"{share:.2f}" if table.shape[1] <= 8 else f"{share:.1f}".lstrip("0")
            colour = "white" if share > 0.6 else INK
            ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", fontsize=8.5, color=colour)
    every = -(-table.shape[1] // 13)
    ax.set_xticks(np.arange(table.shape[1])[::every] + 0.5, map(str, table.columns[::every]))
    ax.set_yticks(np.arange(len(table)) + 0.5, map(str, table.index))
    style.finish(ax, "Probability of each order", "order", "regime")
    ax.grid(False)
    ax.spines[:].set_visible(False)
    ax.tick_params(length=0)
    return ax


def thresholds(draws: list[np.ndarray], scale: str, ax: Any) -> Any:
    """A histogram of each threshold; bars, where they take a few whole values."""
    pooled = np.concatenate(draws)
    whole = (pooled == np.round(pooled)).all() and np.ptp(pooled) < 60
    if whole:
        edges = np.arange(pooled.min() - 0.5, pooled.max() + 1)
        style.whole_ticks(ax.xaxis)
    else:
        edges = np.histogram_bin_edges(pooled, 50, tuple(np.quantile(pooled, [0.002, 0.998])))
    for at, values in enumerate(draws):
        label = f"regimes {at} | {at + 1}" if len(draws) > 1 else None
        look = {"color": PALETTE[at], "alpha": 0.85, "rwidth": 0.8 if whole else 1, "label": label}
        ax.hist(values, edges, weights=np.full(len(values), 1 / len(values)), **look)
    style.legend(ax, 2)
    return style.finish(ax, "Thresholds" if len(draws) > 1 else "Threshold", scale, "probability")


def break_time(shares: pd.Series, ax: Any) -> Any:
    """`shares` is the probability that a break follows each time."""
    x, drawn = style.times(shares.index), shares.to_numpy() > 0
    ax.vlines(x[drawn], 0, shares[drawn], color=BLUE, linewidth=float(np.clip(250 / len(shares), 1, 3)))
    ax.plot(x[[0, -1]], [0, 0], color=GREY, linewidth=0.8)
    style.time_axis(ax, shares.index)
    ax.set_ylim(bottom=0)
    return style.finish(ax, "Time of the break", "last time before the break", "probability")


def seasonal(posterior: Posterior, name: str, ax: Any) -> Any:
    """Medians and central 90% intervals by season, of the draws in which the parameter exists."""
    process = posterior.process
    scalars, count = process.scalars(posterior.draws), len(process.coords["season"])
    labels = list(process.labelled({name: posterior.draws[name][0]}))
    position = process.dims[name].index("season")
    lines = np.moveaxis(np.reshape(labels, posterior.draws[name].shape[1:]), position, -1).reshape(-1, count)
    for at, line in enumerate(lines):
        lower, median, upper = np.transpose([_band(scalars.get(label, np.empty(0))) for label in line])
        x = np.arange(count) + 0.25 * (at - (len(lines) - 1) / 2)
        ax.vlines(x, lower, upper, color=PALETTE[at], alpha=0.55, linewidth=2 if count < 30 else 1)
        label = f"regime {at}" if len(lines) > 1 else None
        ax.plot(x, median, "o", color=PALETTE[at], markersize=4 if count < 30 else 2.5, label=label)
    style.whole_ticks(ax.xaxis)
    if names := season_names(posterior.data.timeline, count):
        style.season_ticks(ax, names)
    style.legend(ax)
    return style.finish(ax, f"{name} by season", "" if names else "season", "median and central 90%")


def _band(values: np.ndarray) -> np.ndarray:
    values = values[np.isfinite(values)]
    return (
        np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf") if values.size else np.full(3, np.nan)
    )
