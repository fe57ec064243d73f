"""Plots of what moves a series (its level, season and covariates), and of the values that nothing foretold."""

from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from bayescount.inference import tables
from bayescount.inference.posterior import Posterior
from bayescount.reporting import style
from bayescount.reporting.answer import kept_table
from bayescount.reporting.seasons import cycle, periods_of
from bayescount.reporting.sections import labelled_effects
from bayescount.reporting.style import BLUE, GREY, ORANGE, RED

_RECENT = 160  # values whose alarm limits are drawn


def components(posterior: Posterior, ax: Any) -> Any:
    table, series = kept_table(posterior, tables.components), posterior.data.series()
    style.draw_series(ax, series, color=GREY, linewidth=0.7, label="observed")
    if added := [name for name in ("season", "covariates") if table[name].any()]:
        style.draw_series(ax, table.sum(axis=1), color=BLUE, linewidth=1.0, label=f"+ {', '.join(added)}")
    level = "level" if posterior.data.inputs.exposure is None else "level × exposure"
    style.draw_series(ax, table["level"], color=RED, linewidth=1.6, label=level)
    style.legend(ax)
    return style.finish(ax, f"Components of {series.name}", ylabel=str(series.name))


def season(posterior: Posterior, ax: Any) -> Any:
    """The longest cycle."""
    period = max(periods_of(posterior.process))
    shape = cycle(kept_table(posterior, tables.components)["season"], period)
    ax.bar(np.arange(len(shape)), shape.to_numpy(), color=BLUE, **style.crowded(10 * len(shape)))
    if named := isinstance(shape.index[0], str):
        style.season_ticks(ax, list(shape.index))
    else:
        style.whole_ticks(ax.xaxis)
    xlabel = "" if named else f"steps into the cycle of {period:.4g}"
    return style.finish(ax, "The season", xlabel, f"added to {posterior.data.name}")


def covariates(posterior: Posterior, ax: Any) -> Any:
    ax.axhline(0, color=GREY, linewidth=0.8)
    style.draw_series(ax, kept_table(posterior, tables.components)["covariates"], color=BLUE)
    return style.finish(ax, "The covariates' part", ylabel=f"added to {posterior.data.name}")


def effects(posterior: Posterior, ax: Any) -> Any:
    """For a change of about each covariate's own spread, as in the findings, so that one axis suits them all."""
    ratio, labels = posterior.process.integer, []
    for row, (label, effect) in enumerate(labelled_effects(posterior).items()):
        name, _, change = label.rpartition(" + ")
        labels.append(f"{style.cut(name, 26)} + {change}")
        lasts = not np.allclose(effect.at_once, effect.long_run)
        for at, (values, colour, when) in enumerate(
            zip(effect[: 1 + lasts], (BLUE, ORANGE), ("at once", "long run"), strict=False)
        ):
            low, middle, high = np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf")
            height = -0.2 * (1 + at) - row
            ax.plot([low, high], [height, height], color=colour, linewidth=2, alpha=0.6)
            ax.plot(
                middle, height, "o", color=colour, markersize=5, label=when if lasts and not row else None
            )
    ax.axvline(int(ratio), color=GREY, linewidth=0.8, ymax=0.88)
    ax.set_yticks(-np.arange(len(labels)), labels, ha="left", va="bottom", parse_math=False, usetex=False)
    ax.tick_params(axis="y", pad=-4, length=0)  # above its row, a long name takes no room from the intervals
    ax.set_ylim(0.3 - len(labels), 0.6)
    ax.xaxis.set_major_locator(MaxNLocator(4))
    style.legend(ax)
    xlabel = f"{'multiplies' if ratio else 'adds to'} {posterior.data.name}"
    return style.finish(ax, "Effects, with 90% intervals", xlabel)


def surprises(posterior: Posterior, ax: Any) -> Any:
    table = kept_table(posterior, tables.surprises)
    first = posterior.scored[-_RECENT:][0]
    table = table.reindex(posterior.data.timeline.index[first : posterior.scored[-1] + 1])
    alarms = table["observed"][table["alarm"].eq(True)]
    style.draw_series(ax, table["observed"], label="observed")
    style.draw_series(ax, table["upper"].astype(float), color=ORANGE, label="alarm limit")
    if len(alarms):
        ax.plot(
            style.times(alarms.index), alarms.to_numpy(), "o", color=RED, markersize=5, mew=0, label="alarm"
        )
    style.legend(ax)
    return style.finish(
        ax, f"Alarms{' lately' * (len(posterior.scored) > _RECENT)}", ylabel=posterior.data.name
    )
