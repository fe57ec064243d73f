"""The pieces of an offline HTML page that fits any screen. All text is escaped here."""

import os
import re
from collections.abc import Iterable, Mapping
from html import escape
from importlib import resources
from typing import Any

import pandas as pd

from bayescount.data.wording import written
from bayescount.display import short
from bayescount.files import atomic_path

_OPEN_ROWS = 16  # a longer table is folded away
_MAX_ROWS = 2000
# The letters across that fit a phone, and a full page. The rows of a wider table are stacked as labelled cells.
_PHONE_LETTERS, _PAGE_LETTERS = 44, 95
_WRAPS_AT = 14  # letters of a first cell that must stay on one line
_UNBROKEN = re.compile(r"(?<![\w-])(?:\d{4}-\d\d(?:-\d\d)?|--[a-z][a-z-]{1,24})(?![\w-])")  # dates and flags
# The page runs nothing and fetches nothing, whatever text it holds.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_page(path: str | os.PathLike[str], title: str, body: Iterable[str], overwrite: bool) -> None:
    css = resources.files("bayescount.reporting").joinpath("report.css").read_text(encoding="utf-8")
    parts = "\n".join(body)
    page = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}: bayescount report</title>
<style>{css}</style>
</head>
<body><main>
{tag("h1", title)}
{parts}
</main></body>
</html>
"""
    with atomic_path(path, overwrite) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def tag(name: str, text: str, kind: str = "") -> str:
    attribute = f' class="{kind}"' if kind else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def bullets(sentences: Iterable[str], kind: str) -> str:
    items = "".join(tag("li", sentence) for sentence in sentences)
    items = re.sub(
        r"`(bayescount \w+)`", r"<code>\1</code>", _UNBROKEN.sub(r'<span class="whole">\g<0></span>', items)
    )
    return f'<ul class="{kind}">{items}</ul>' if items else ""


def definitions(words: Mapping[str, str]) -> str:
    items = "".join(f"<div>{tag('dt', word)} {tag('dd', meaning)}</div>" for word, meaning in words.items())
    return f"<dl>{items}</dl>" if items else ""


def folded(title: str, inside: str, kind: str = "") -> str:
    return f'<details class="{kind}">{tag("summary", title)}{inside}</details>'


def _cell(value: Any) -> str:
    return "" if pd.isna(value) else short(value) if isinstance(value, float) else written(value)


def table(frame: pd.DataFrame, title: str = "") -> str:
    flat = frame.iloc[:_MAX_ROWS].reset_index(allow_duplicates=True)
    heads = [written(name) for name in flat.columns]
    rows = [[written(row[0]), *map(_cell, row[1:])] for row in flat.itertuples(index=False)]
    widths = [max(map(len, column)) for column in zip(heads, *rows, strict=True)]
    letters = min(widths[0], _WRAPS_AT) + sum(width + 2 for width in widths[1:])
    kind = "stacked" if letters > _PAGE_LETTERS else "wide" if letters > _PHONE_LETTERS else "narrow"
    labels = [f' data-label="{escape(head)}"' * (kind != "narrow") for head in heads]
    body = "".join(
        f"<tr>{''.join(f'<td{label}>{escape(cell)}</td>' for label, cell in zip(labels, row, strict=True))}</tr>"
        for row in rows
    )
    head = "".join(tag("th", name) for name in heads)
    shown = f'<table class="{kind}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
    if len(frame) > _OPEN_ROWS:
        which = "all" if len(flat) == len(frame) else f"the first {len(flat):,} of"
        shown = folded(f"Show {which} {len(frame):,} rows", shown)
    return f'<div class="table">{tag("h3", title) if title else ""}{shown}</div>'
