"""Which plots a fit has, and how they are laid out together."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescount.checks.suite import checks_of
from bayescount.errors import DataError, one_of
from bayescount.reporting import diagnostics, posterior, style
from bayescount.reporting.predictions import plot_prediction

if TYPE_CHECKING:
    from bayescount.results.fit import Fit

Panels = Mapping[str, Callable[[Any], Any]]
"""By kind, a function that draws on the axes that it is given and returns them."""

_FULL_WIDTH = ("series", "forecast", "gaps", "threshold_gaps")
_HORIZON = 12


def plot_fit(fit: "Fit", kind: str | None, ax: Any) -> Any:
    """The overview or the checks as a Figure, or one kind of plot as Axes."""
    if kind in (None, "checks"):
        if ax is not None:
            if kind is None:
                return posterior.series_by_regime(fit, ax)
            raise DataError(
                f"The checks fill a figure. To draw on ax, choose among {', '.join(diagnostics.KINDS)}."
            )
        if kind == "checks":
            return lay_out(diagnostics.check_panels(checks_of(fit._posterior)), style.new_figure)
        return lay_out(series_panel(fit) | structure_panels(fit), style.new_figure)
    panels = series_panel(fit) | structure_panels(fit) | _prediction_panels(fit)
    if kind in diagnostics.KINDS:
        panels |= diagnostics.check_panels(checks_of(fit._posterior))
        offered = [*panels, "checks"]
    else:
        offered = [*panels, "checks", *diagnostics.KINDS]
    draw = panels[one_of("For this fit, kind", kind, offered)]
    return draw(style.axes(ax, style.WIDE if kind in _FULL_WIDTH else style.NARROW))


def series_panel(fit: "Fit") -> dict[str, Callable[[Any], Any]]:
    return {"series": partial(posterior.series_by_regime, fit)}


def structure_panels(fit: "Fit") -> dict[str, Callable[[Any], Any]]:
    """One for each part of the structure that this model infers."""
    process, structure = fit._posterior.process, fit.structure()
    panels: dict[str, Callable[[Any], Any]] = {}
    if len(structure.regimes) > 1:
        panels["regimes"] = partial(
            posterior.probabilities, structure.regimes, "Number of regimes", "regimes"
        )
    seasons = len(process.coords.get("season", ()))
    by_season = [name for name, dims in process.dims.items() if "season" in dims and seasons > 1]
    cuts = [
        v[np.isfinite(v)]
        for k, v in process.monitored(fit._posterior.draws).items()
        if k.startswith("thresholds")
    ]
    cuts = [values for values in cuts if values.size and np.ptp(values) > 0]
    if cuts and "thresholds" not in by_season:
        panels["thresholds"] = partial(
            posterior.thresholds, cuts[: len(style.PALETTE)], _threshold_scale(fit)
        )
    if structure.orders.shape[1] > 1 and len(structure.orders):
        panels["orders"] = partial(posterior.orders, structure.orders)
    if isinstance(delay := structure.more.get("delay"), pd.Series) and len(delay) > 1:
        panels["delay"] = partial(posterior.probabilities, delay, "Delay", "steps")
    if "tau" in fit._posterior.draws:
        panels["break"] = partial(posterior.break_time, fit)
    return panels | {
        name: partial(posterior.seasonal, fit, name) for name in by_season if name in fit._posterior.draws
    }


def _threshold_scale(fit: "Fit") -> str:
    data = fit._posterior.process.data
    if type(fit.model).__name__ == "LatentSETAR":
        return "log of the latent mean"
    return data.name if data.z is None else data.threshold_name


def _prediction_panels(fit: "Fit") -> dict[str, Callable[[Any], Any]]:
    panels = {
        "forecast": lambda ax: plot_prediction(fit.forecast(_HORIZON), ax),
        "gaps": lambda ax: plot_prediction(fit.impute(), ax),
    }
    if fit._posterior.process.data.z is not None:
        panels["threshold_gaps"] = lambda ax: plot_prediction(fit.impute("threshold_series"), ax)
    if fit.model._integer:
        panels["pmf"] = lambda ax: plot_prediction(fit.forecast(_HORIZON), ax, "pmf")
    return panels


def lay_out(panels: Panels, make_figure: Callable[[tuple[float, float]], Any]) -> Any:
    """A row for each wide panel, then the others in rows of two or three."""
    narrow = [kind for kind in panels if kind not in _FULL_WIDTH]
    across = 2 if len(narrow) in (1, 2, 4) else 3
    rows = [[kind] for kind in panels if kind in _FULL_WIDTH]
    heights = [style.WIDE[1]] * len(rows)
    rows += [narrow[at : at + across] for at in range(0, len(narrow), across)]
    heights += [2.8 if across == 2 else 2.5] * (len(rows) - len(heights))
    figure = make_figure((style.WIDE[0], sum(heights)))
    figure.get_layout_engine().set(h_pad=0.09, w_pad=0.08)
    grid = figure.add_gridspec(len(rows), across, height_ratios=heights)
    for at, row in enumerate(rows):
        for column, kind in enumerate(row):
            panels[kind](figure.add_subplot(grid[at, :] if len(row) == 1 else grid[at, column]))
    return figure
