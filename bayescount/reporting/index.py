"""The page that links the reports of many series, the surprising ones first."""

import os
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple
from urllib.parse import quote

from bayescount.data.wording import counted
from bayescount.reporting import markup


class Entry(NamedTuple):
    """`tail` is the chance of the most surprising recent value, and None if none was unusual."""

    name: str
    report: str  # relative to the page
    sentence: str
    tail: float | None
    doubts: int


def surprising(entries: Sequence[Entry]) -> list[Entry]:
    return sorted((entry for entry in entries if entry.tail is not None), key=lambda entry: entry.tail or 0.0)


def tally(entries: Sequence[Entry], failures: Mapping[str, str]) -> str:
    unusual, doubted = len(surprising(entries)), sum(bool(entry.doubts) for entry in entries)
    chance = " (chance alone lists up to about 1 in 25)" * bool(unusual)
    return (
        f"{len(entries):,} of {len(entries) + len(failures):,} series were fitted. Unusually high lately: "
        f"{unusual:,}{chance}. With doubts in their reports: {doubted:,}."
    )


def write_index(path: str | os.PathLike[str], entries: Sequence[Entry], failures: Mapping[str, str]) -> None:
    first = surprising(entries)
    body = [markup.tag("p", tally(entries, failures), "about")]
    if first:
        body += [markup.tag("h2", "Unusually high lately"), _links(first, "doubts")]
    if others := [entry for entry in entries if entry.tail is None]:
        body += [markup.tag("h2", "Nothing unusual lately"), _links(others, "findings")]
    if failures:
        reasons = (f"{name}: {why}" for name, why in failures.items())
        body += [markup.tag("h2", "Could not be fitted"), markup.bullets(reasons, "doubts")]
    markup.write_page(path, f"{len(entries) + len(failures):,} series", body, overwrite=True)


def _links(entries: Sequence[Entry], kind: str) -> str:
    items = []
    for entry in entries:
        link = f'<a href="{quote(entry.report)}">{escape(entry.name or "(no name)")}</a>'
        doubts = f" Its report lists {counted(entry.doubts, 'doubt')}." if entry.doubts else ""
        items.append(f"<li>{link}: {escape(entry.sentence)}{doubts}</li>")
    return f'<ul class="{kind}">{"".join(items)}</ul>'
