"""Which plots a fit has, and how they are laid out together."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from bayescount.checks.suite import checks_of
from bayescount.errors import DataError, one_of
from bayescount.inference.posterior import Posterior
from bayescount.reporting import diagnostics, structure, style, terms
from bayescount.reporting.answer import own_horizon
from bayescount.reporting.predictions import plot_prediction
from bayescount.reporting.protocols import Fitted
from bayescount.reporting.seasons import periods_of

Panels = dict[str, Callable[[Any], Any]]
"""By kind, a function that draws on the axes that it is given and returns them."""

FULL_WIDTH = ("series", "forecast", "gaps", "threshold_gaps", "components", "surprises")
_HORIZON = 12


def plot_fit(fit: Fitted, kind: str | None, ax: Any) -> Any:
    """The overview or the checks as a Figure, or one kind of plot as Axes."""
    posterior = fit._posterior
    if kind is None and ax is None:
        return lay_out(series_panel(posterior) | structure_panels(posterior))
    if kind == "checks":
        if ax is not None:
            raise DataError(
                f"The checks fill a figure. To draw on ax, choose among {', '.join(diagnostics.KINDS)}."
            )
        return lay_out(diagnostics.check_panels(checks_of(posterior)))
    panels = (
        series_panel(posterior)
        | structure_panels(posterior)
        | term_panels(posterior)
        | _prediction_panels(fit)
    )
    if kind in diagnostics.KINDS:
        panels |= diagnostics.check_panels(checks_of(posterior))
        offered = [*panels, "checks"]
    else:
        offered = [*panels, "checks", *diagnostics.KINDS]
    kind = one_of("For this fit, kind", kind or "series", offered)
    return panels[kind](style.axes(ax, style.WIDE if kind in FULL_WIDTH else style.NARROW))


def series_panel(posterior: Posterior) -> Panels:
    return {"series": partial(structure.series_by_regime, posterior)}


def term_panels(posterior: Posterior) -> Panels:
    drawers = {"components": terms.components, "surprises": terms.surprises}
    if periods_of(posterior.process):
        drawers["season"] = terms.season
    if posterior.data.inputs.covariates:
        drawers |= {"covariates": terms.covariates, "effects": terms.effects}
    return {kind: partial(draw, posterior) for kind, draw in drawers.items()}


def structure_panels(posterior: Posterior) -> Panels:
    """One for each part of the structure that this model infers."""
    process, found = posterior.process, posterior.structure()
    panels: Panels = {}
    if len(found.regimes) > 1:
        panels["regimes"] = partial(structure.probabilities, found.regimes, "Number of regimes", "regimes")
    seasons = len(process.coords.get("season", ()))
    by_season = [name for name, dims in process.dims.items() if "season" in dims and seasons > 1]
    cuts = [
        v[np.isfinite(v)] for k, v in process.monitored(posterior.draws).items() if k.startswith("thresholds")
    ]
    cuts = [values for values in cuts if values.size and np.ptp(values) > 0]
    if cuts and "thresholds" not in by_season:
        panels["thresholds"] = partial(
            structure.thresholds, cuts[: len(style.PALETTE)], _threshold_scale(posterior)
        )
    if found.orders.shape[1] > 1 and len(found.orders):
        panels["orders"] = partial(structure.orders, found.orders)
    if isinstance(delay := found.more.get("delay"), pd.Series) and len(delay) > 1:
        panels["delay"] = partial(structure.probabilities, delay, "Delay", "steps")
    if isinstance(breaks := found.more.get("tau"), pd.Series):
        panels["break"] = partial(structure.break_time, breaks)
    return panels | {
        name: partial(structure.seasonal, posterior, name) for name in by_season if name in posterior.draws
    }


def _threshold_scale(posterior: Posterior) -> str:
    data = posterior.process.data
    if "thresholds_as_means" in posterior.structure().more:
        return "log of the latent mean"
    return data.name if data.z is None else data.threshold_name


def _prediction_panels(fit: Fitted) -> Panels:
    posterior = fit._posterior
    horizon = own_horizon(posterior, _HORIZON) or _HORIZON  # without one, `forecast` says what it needs
    panels: Panels = {
        "forecast": lambda ax: plot_prediction(fit.forecast(horizon), ax),
        "gaps": lambda ax: plot_prediction(fit.impute(), ax),
    }
    if posterior.data.z is not None:
        panels["threshold_gaps"] = lambda ax: plot_prediction(fit.impute("threshold_series"), ax)
    if posterior.model._integer:
        panels["pmf"] = lambda ax: plot_prediction(fit.forecast(horizon), ax, "pmf")
    return panels


def lay_out(panels: Panels) -> Any:
    """A row for each wide panel, then the others in rows of two or three."""
    narrow = [kind for kind in panels if kind not in FULL_WIDTH]
    across = 2 if len(narrow) in (1, 2, 4) else 3
    rows = [[kind] for kind in panels if kind in FULL_WIDTH]
    heights = [style.WIDE[1]] * len(rows)
    rows += [narrow[at : at + across] for at in range(0, len(narrow), across)]
    heights += [2.8 if across == 2 else 2.5] * (len(rows) - len(heights))
    figure = style.new_figure((style.WIDE[0], sum(heights)))
    figure.get_layout_engine().set(h_pad=0.09, w_pad=0.08)
    grid = figure.add_gridspec(len(rows), across, height_ratios=heights)
    for at, row in enumerate(rows):
        for column, kind in enumerate(row):
            panels[kind](figure.add_subplot(grid[at, :] if len(row) == 1 else grid[at, column]))
    return figure
