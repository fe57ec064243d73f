"""One offline HTML page: the answer in words, then the charts, and last, folded, the parameters and the checks."""

import base64
import io
import os
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from html import escape
from typing import Any

import matplotlib
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator

from bayescount._version import __version__
from bayescount.files import check_destination
from bayescount.progress import stage
from bayescount.reporting import markup, style
from bayescount.reporting.answer import Answer, own_horizon
from bayescount.reporting.diagnostics import check_panels
from bayescount.reporting.glossary import words_in
from bayescount.reporting.overview import FULL_WIDTH, Panels, series_panel, structure_panels, term_panels
from bayescount.reporting.predictions import plot_prediction
from bayescount.reporting.protocols import Fitted
from bayescount.reporting.sections import Section

# Text stays text in the pictures, so the browser's fonts show any script; the salt fixes their ids.
_SVG: dict = {"svg.fonttype": "none", "svg.hashsalt": "bayescount", "svg.image_inline": True}
_PHONE = (3.7, 2.7)  # inches: at full size on a screen of 390 pixels
_ORDER = ("forecast", "components", "effects", "gaps", "surprises", "pool")
_BANDS = "The grey bands of the CUSUMs and the periodogram are at that level; the others hold 95% of points."


def write_report(
    fit: Fitted, path: str | os.PathLike[str], *, horizon: int, future: Mapping[str, Any], overwrite: bool
) -> None:
    check_destination(path, overwrite)
    told = future.get("exog") is not None or future.get("exposure") is not None
    write_answer(
        Answer(fit, horizon if told else own_horizon(fit._posterior, horizon), future), path, overwrite
    )


def write_answer(answer: Answer, path: str | os.PathLike[str], overwrite: bool) -> None:
    posterior, panels = answer.posterior, _panels(answer)
    sections, details = answer.sections() | {"components": _about_components(answer)}, answer.details()
    details["checks"].notes.append(_BANDS)
    words = words_in(" ".join([*answer.findings, *answer.doubts]))
    body = [markup.tag("h2", "Findings"), markup.bullets(answer.findings, "findings")]
    if answer.doubts:
        body += [markup.tag("h3", "Doubts"), markup.bullets(answer.doubts, "doubts")]
    if words:
        body.append(markup.folded(f"What these words mean: {', '.join(words)}", markup.definitions(words)))
    with stage("drawing", total=len(_ORDER) + len(details)) as drawing:
        for key in _ORDER:
            if key in sections:
                body += [markup.tag("h2", sections[key].title), _section(sections[key], panels.get(key, {}))]
            drawing.advance()
        body.append(markup.tag("h2", "For specialists"))
        for key, section in details.items():
            if section.notes or section.tables or panels.get(key):
                body.append(markup.folded(section.title, _section(section, panels.get(key, {})), "part"))
            drawing.advance()
    made = (
        f"{answer.spell(repr(posterior.model))}, fitted by bayescount {__version__} with {posterior.chains} chains of "
        f"{posterior.count // posterior.chains:,} draws and seed {posterior.seed}."
    )
    markup.write_page(path, posterior.data.name, [*body, markup.tag("footer", made)], overwrite)


def _about_components(answer: Answer) -> Section:
    if answer.components is None:
        return Section("The whole series")
    note = "The level is the series without its passing ups and downs, and without the parts shown beside it."
    return Section("Components", [note])


def _panels(answer: Answer) -> dict[str, Panels]:
    """The charts of each section."""
    posterior = answer.posterior
    terms = term_panels(posterior)
    found: dict[str, Panels] = {}

    def among_terms(*kinds: str) -> Panels:
        return {kind: terms[kind] for kind in kinds if kind in terms}

    if answer.forecast is not None:
        found["forecast"] = {"forecast": partial(plot_prediction, answer.forecast, prob=answer.prob)}
    if answer.components is None or posterior.structure().regimes.idxmax() > 1:
        found["components"] = series_panel(posterior)
    if answer.components is not None:
        found["components"] = among_terms("components", "season", "covariates") | found.get("components", {})
    kinds = {"series": "gaps", "threshold_series": "threshold_gaps"}
    found["gaps"] = {
        kinds[which]: partial(plot_prediction, prediction, prob=answer.prob)
        for which, prediction in answer.imputed.items()
        if len(answer.gaps[which])
    }
    return found | {
        "effects": among_terms("effects"),
        "surprises": among_terms("surprises"),
        "structure": structure_panels(posterior),
        "checks": check_panels(answer.checks),
    }


def _section(section: Section, panels: Panels) -> str:
    pictures = "".join(_picture(draw, kind in FULL_WIDTH) for kind, draw in panels.items())
    tables = "".join(markup.table(table, title) for title, table in section.tables.items())
    notes = "".join(markup.tag("p", note) for note in section.notes)
    return (
        f'<div class="charts">{pictures}</div>{notes}<div class="tables">{tables}</div>'
        f"{markup.definitions(section.jargon())}"
    )


def _picture(draw: Callable[[Any], Any], wide: bool) -> str:
    """A wide chart is drawn again for phones: shrunk to fit one, its text would be unreadable."""
    small, title = _drawn(draw, _PHONE)
    if not wide:
        return f'<img alt="{escape(title)}" src="{small}">'
    source = f'<source media="(min-width: 800px)" srcset="{_drawn(draw, style.WIDE)[0]}">'
    return f'<picture>{source}<img alt="{escape(title)}" src="{small}"></picture>'


def _drawn(draw: Callable[[Any], Any], size: tuple[float, float]) -> tuple[str, str]:
    """An image, not inline SVG, so that nothing in it can touch the page; and its title. No window is opened."""
    drawn = io.BytesIO()
    with matplotlib.rc_context(_SVG), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        ax = draw(Figure(size, layout="constrained").add_subplot())
        if isinstance(ax.yaxis.get_major_locator(), FixedLocator):  # named rows, of which there may be many
            ax.figure.set_figheight(max(size[1], 1 + 0.4 * len(ax.get_yticks())))
        ax.figure.set_dpi(150)
        FigureCanvasSVG(ax.figure).print_svg(drawn, metadata={"Date": None})  # savefig would draw it twice
    return f"data:image/svg+xml;base64,{base64.b64encode(drawn.getvalue()).decode()}", ax.get_title("left")
