"""The look that all plots share. It is set on the axes, so the user's rcParams are never changed."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import dates
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PALETTE = (BLUE, ORANGE, GREEN, RED, "#cc79a7", "#56b4e9", "#8c6d31", "#000000")
INK, GREY, PALE = "#24292f", "#8c959f", "#e6e9ec"
WIDE, NARROW = (9.5, 3.2), (4.75, 3.0)
_CROWDED = 3000  # points; more are drawn as pixels, to keep a vector file small


def axes(ax: Any, size: tuple[float, float] = WIDE) -> Any:
    """The user's axes, or those of a new figure."""
    return new_figure(size).add_subplot() if ax is None else ax


def new_figure(size: tuple[float, float]) -> Any:
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained")


def _inches(ax: Any) -> float:
    """About how wide `ax` will be."""
    return ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi


def cut(text: str, letters: int) -> str:
    shown = "".join(letter if letter.isprintable() else " " for letter in text)
    return shown if len(shown) <= letters else f"{shown[: letters - 1]}…"


def plain(text: str) -> dict[str, Any]:
    """Arguments for a Text that shows `text` as typed: never as mathematics or TeX."""
    return {"text": text, "parse_math": False, "usetex": False}


def finish(ax: Any, title: str, xlabel: str = "", ylabel: str = "", *, alarm: bool = False) -> Any:
    """Label and tidy `ax`, and return it."""
    letters = max(int(11.5 * _inches(ax)), 30)
    title = textwrap.fill(cut(title, 2 * letters - 8), letters)
    ax.set_title("", loc="left", fontsize=10.5, fontweight="bold", color=RED if alarm else INK).update(
        plain(title)
    )
    for label, text in ((ax.xaxis.label, xlabel), (ax.yaxis.label, ylabel)):
        label.update(plain(cut(text, 32)) | {"fontsize": 9, "color": INK})
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    ax.tick_params(labelsize=8.5, color=GREY, labelcolor=INK)
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set_fontsize(8.5)
    ax.grid(False)
    ax.grid(axis="y", color=PALE, linewidth=0.7)
    ax.set_axisbelow(True)
    return ax


def legend(ax: Any, columns: int = 6) -> None:
    """A legend in room made for it above the data, so that it hides none."""
    if count := len(labels := ax.get_legend_handles_labels()[1]):
        if sum(len(label) + 6 for label in labels[:columns]) > 15 * _inches(ax):
            columns = 2
        low, high = ax.get_ylim()
        ax.set_ylim(low, high + 0.12 * -(-count // columns) * (high - low))
        spacing = {"handlelength": 1.3, "handletextpad": 0.5, "columnspacing": 1.2, "borderaxespad": 0}
        drawn = ax.legend(loc="upper right", ncols=columns, fontsize=8.5, frameon=False, **spacing)
        for handle in drawn.legend_handles:  # dots and bars may be too fine to tell their colour
            if isinstance(handle, Line2D):
                dots = handle.get_linestyle() == "None"
                handle.set(markersize=5 if dots else 0, linewidth=max(handle.get_linewidth(), 1.5))


def times(index: pd.Index) -> np.ndarray:
    """`index` in a form that Matplotlib places, on the local clock."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        return index.tz_localize(None).to_numpy()
    if isinstance(index, pd.TimedeltaIndex):
        return (index / pd.Timedelta(days=1)).to_numpy()
    return index.to_numpy()


def time_axis(ax: Any, index: pd.Index) -> None:
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        locator = dates.AutoDateLocator(minticks=2 + (_inches(ax) > 4), maxticks=8 if _inches(ax) > 4 else 6)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    elif index.dtype.kind in "iu":
        whole_ticks(ax.xaxis)
    ax.margins(x=0.01)


def season_ticks(ax: Any, names: list[str]) -> None:
    """Label the positions 0, 1, ... with as many of `names` as fit."""
    brief = [name if name[-1].isdigit() else name[:3] for name in names]
    every = int(np.ceil(sum(len(name) + 1 for name in brief) / (14 * _inches(ax))))
    ax.set_xticks(range(0, len(names), every), brief[::every])


def whole_ticks(axis: Any) -> None:
    axis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def crowded(count: int) -> dict[str, bool]:
    return {"rasterized": count > _CROWDED}


def draw_series(ax: Any, series: pd.Series, **style: Any) -> None:
    """A line, with a dot for each value that has a gap on both sides and so no line."""
    seen = np.pad(series.notna().to_numpy(), 1)
    alone = np.flatnonzero(seen[1:-1] & ~seen[:-2] & ~seen[2:])
    line = {"color": INK, "linewidth": 1.0 if len(series) < 400 else 0.7} | style | crowded(len(series))
    ax.plot(times(series.index), series.to_numpy(), marker=".", markersize=3, markevery=list(alone), **line)
    time_axis(ax, series.index)
