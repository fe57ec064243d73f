"""One offline HTML page that leads with the findings in words."""

import base64
import io
import os
import warnings
from collections.abc import Iterable
from functools import partial
from html import escape
from importlib import resources
from typing import TYPE_CHECKING

import matplotlib
import pandas as pd
from matplotlib.figure import Figure

from bayescount._version import __version__
from bayescount.checks.suite import FALSE_ALARMS, LEVEL, Checks, checks_of
from bayescount.display import short
from bayescount.errors import ForecastWarning
from bayescount.files import atomic_path, check_destination
from bayescount.reporting.diagnostics import check_panels
from bayescount.reporting.overview import Panels, lay_out, series_panel, structure_panels
from bayescount.reporting.predictions import plot_prediction

if TYPE_CHECKING:
    from bayescount.results.fit import Fit
    from bayescount.results.prediction import Prediction

_OPEN_ROWS = 16  # a longer table is folded away
_MAX_ROWS = 2000
# The page runs nothing and fetches nothing, whatever text it holds.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
# Text stays text in the pictures, so the browser's fonts show any script; the salt fixes their ids.
_SVG: dict = {"svg.fonttype": "none", "svg.hashsalt": "bayescount", "svg.image_inline": True}


def write_report(
    fit: "Fit", path: str | os.PathLike[str], *, horizon: int, future: dict, overwrite: bool
) -> None:
    check_destination(path, overwrite)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ForecastWarning)
        forecast = fit.forecast(horizon, **future)
    doubts = [str(w.message) for w in caught if issubclass(w.category, ForecastWarning)]
    checks = checks_of(fit._posterior)
    sections = [
        _findings(fit, forecast, checks, doubts),
        _structure(fit),
        _forecast(forecast),
        _gaps(fit),
        _parameters(fit),
        _checks(checks),
    ]
    page = _page(fit, "\n".join(sections))
    with atomic_path(path, overwrite) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _page(fit: "Fit", body: str) -> str:
    series, data, sizes = fit.series, fit._posterior.process.data, fit._posterior.datasets["posterior"].sizes
    about = (
        f"{fit.model!r} fitted to {len(series):,} values from {data.timeline.label(0)} to "
        f"{data.timeline.label(len(series) - 1)}, {series.isna().sum() or 'none'} of them missing"
        f"{'' if data.z is None else f', with regimes set by {data.threshold_name}'}."
    )
    css = resources.files("bayescount.reporting").joinpath("report.css").read_text(encoding="utf-8")
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(data.name)}: bayescount report</title>
<style>{css}</style>
</head>
<body><main>
<h1>{escape(data.name)}</h1>
<p class="about">{escape(about)}</p>
{body}
<footer>bayescount {__version__}; {sizes["chain"]} chains of {sizes["draw"]:,} draws; seed {fit.random_seed}.
Intervals are central 90% credible intervals.</footer>
</main></body>
</html>
"""


def _findings(fit: "Fit", forecast: "Prediction", checks: Checks, doubts: list[str]) -> str:
    table = forecast.summary().iloc[[0, -1]].astype({"median": float, "lower": float, "upper": float})
    ends = dict(zip(table.index.astype(str), table.itertuples(), strict=True))
    outlook = ", and ".join(
        f"{short(row.median)} (90% interval {short(row.lower)} to {short(row.upper)}) at {time}"
        for time, row in ends.items()
    )
    found = [*fit.structure().findings, f"The median forecast is {outlook}."]
    verdict = checks.verdict
    sound = not checks._faults
    found, doubts = (
        [*found, *(verdict if sound else ())],
        list(dict.fromkeys([*fit.warnings, *(() if sound else verdict), *doubts])),
    )
    return (
        f"<h2>Findings</h2>{_list(found, 'findings')}{_list(doubts, 'doubts')}"
        f"{_picture(series_panel(fit), 'The series')}"
    )


def _structure(fit: "Fit") -> str:
    panels, tables = structure_panels(fit), fit.structure().tables()
    if not panels and not tables:
        return ""
    shown = "".join(_table(table, title) for title, table in tables.items())
    picture = _picture(panels, "The posterior of the structure")
    return f'<h2>Structure</h2>{picture}<div class="tables">{shown}</div>'


def _forecast(forecast: "Prediction") -> str:
    panels = {"forecast": partial(plot_prediction, forecast)}
    if forecast._integer:
        panels["pmf"] = partial(plot_prediction, forecast, kind="pmf")
    return f"<h2>Forecast</h2>{_picture(panels, 'The forecast')}{_table(forecast.summary())}"


def _gaps(fit: "Fit") -> str:
    parts = []
    for which in ("series", "threshold_series")[: 1 + (fit._posterior.process.data.z is not None)]:
        imputed = fit.impute(which)
        if len(imputed._times):
            parts += [
                _picture({"gaps": partial(plot_prediction, imputed)}, "The gaps"),
                _table(imputed.summary()),
            ]
    return f"<h2>Missing values</h2>{''.join(parts)}" if parts else ""


def _parameters(fit: "Fit") -> str:
    table = fit.summary()
    table = table.assign(ess=table["ess"].round(), r_hat=table["r_hat"].map("{:.3f}".format))
    return f"<h2>Parameters</h2>{_table(table.rename(columns={'ess': 'ESS', 'r_hat': 'R-hat'}))}"


def _checks(checks: Checks) -> str:
    table = checks.table.set_index("test")
    table = pd.DataFrame(
        {
            "statistic": table["statistic"],
            "p-value": table["p_value"].map(lambda p: "< 0.0001" if p < 1e-4 else f"{p:.2g}"),
            "result": table["passed"].map({True: "passes", False: "FAILS"}),
        }
    )
    note = (
        f"A test fails at p < {LEVEL:.4f}, so that a right model fails any of them about "
        f"{FALSE_ALARMS:.0%} of the time. The grey bands of the CUSUMs and the periodogram are at that "
        "level; the others hold 95% of points."
    )
    picture = _picture(check_panels(checks), "Residual and predictive checks")
    return f'<h2>Checks</h2>{picture}<p class="note">{escape(note)}</p>{_table(table) if len(table) else ""}'


def _list(sentences: Iterable[str], kind: str) -> str:
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in sentences)
    return f'<ul class="{kind}">{items}</ul>' if items else ""


def _table(table: pd.DataFrame, title: str = "") -> str:
    flat = table.iloc[:_MAX_ROWS].rename_axis(columns=None).reset_index(allow_duplicates=True)
    cells = flat.to_html(index=False, border=0, float_format=short, na_rep="", justify="unset")
    heading = f"<h3>{escape(title)}</h3>" if title else ""
    if len(table) > _OPEN_ROWS:
        label = (
            f"Show {'all' if len(flat) == len(table) else f'the first {len(flat):,} of'} {len(table):,} rows"
        )
        cells = f"<details><summary>{label}</summary>{cells}</details>"
    return f'<div class="table">{heading}{cells}</div>'


def _picture(panels: Panels, description: str) -> str:
    """An image, not inline SVG, so that nothing in it can touch the page. No pyplot window is opened."""
    if not panels:
        return ""
    drawn = io.BytesIO()
    with matplotlib.rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = lay_out(panels, lambda size: Figure(size, layout="constrained"))
        figure.savefig(drawn, format="svg", dpi=150, metadata={"Date": None})
    source = base64.b64encode(drawn.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/svg+xml;base64,{source}">'
