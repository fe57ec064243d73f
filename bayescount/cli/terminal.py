"""Sentences and sections as text."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescount.display import short
from bayescount.reporting.glossary import words_in
from bayescount.reporting.sections import Section

_WIDEST = 100
_BAR = 30  # letters across a forecast's chart


def paragraph(text: str, first: str = "") -> str:
    """Wrapped for a terminal; a pipe or a file gets whole lines."""
    if sys.__stdout__ is None or not sys.__stdout__.isatty():
        return first + text
    width = min(shutil.get_terminal_size().columns - 1, _WIDEST)
    indents = {"initial_indent": first, "subsequent_indent": " " * len(first)}
    return textwrap.fill(text, width, break_on_hyphens=False, break_long_words=False, **indents)  # type: ignore[arg-type]


def bullets(sentences: Iterable[str], title: str = "") -> str:
    lines = [paragraph(sentence, "- ") for sentence in sentences]
    return "\n".join([title] * bool(title and lines) + lines)


def definitions(words: Mapping[str, str]) -> str:
    return "\n".join(paragraph(f"{word}: {meaning}", "  ") for word, meaning in words.items())


def explained(text: str, known: Iterable[str] = ()) -> str:
    """The meaning of each technical word in `text` that is not `known`."""
    words = {word: meaning for word, meaning in words_in(text).items() if word not in set(known)}
    return f"What the words mean\n{definitions(words)}" if words else ""


def section(shown: Section, most_rows: int | None = None) -> str:
    """Of a longer table, the first rows, and then others evenly spread to the last."""
    lines = [shown.title, *map(paragraph, shown.notes)]
    for title, table in shown.tables.items():
        rows = np.arange(len(table))
        if most_rows is not None and len(table) > most_rows:
            first = most_rows // 3
            rows = np.append(
                rows[:first], np.linspace(first, rows[-1], most_rows - first).round().astype(int)
            )
        named = table.iloc[rows]
        if named.index.nlevels == 1 and named.columns.name is None:  # saves a line
            named = named.rename_axis(index=None, columns=named.index.name)
        lines += [title, *map(str.rstrip, named.to_string(float_format=short, na_rep="").split("\n"))]
        if len(rows) < len(table):
            lines.append(f"({len(rows)} of {len(table):,} rows; --details shows all.)")
    return "\n".join(filter(None, [*lines, definitions(shown.words)]))


def charted(forecast: Section, summary: pd.DataFrame) -> Section:
    """With each interval as a bar, and the forecast marked on it."""
    ends = summary[["lower", "median", "upper"]].to_numpy(dtype=float)
    if not np.isfinite(ends).all() or len(ends) < 2 or not np.ptp(ends):
        return forecast
    places = np.rint((ends - ends.min()) / np.ptp(ends) * (_BAR - 1)).astype(int)
    bars = [f"{' ' * low}{'-' * (mid - low)}o{'-' * (high - mid)}".ljust(_BAR) for low, mid, high in places]
    return replace(forecast, tables={"": forecast.tables[""].assign(**{" ": bars})})
