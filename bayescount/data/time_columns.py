"""Which columns of a table tell the time, and the index that they make."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescount.data import dates
from bayescount.data.cells import Column, cleaned, plain
from bayescount.data.layout import Table
from bayescount.data.numerals import is_number, parse_numbers
from bayescount.data.wording import option, quoted, written
from bayescount.errors import DataError, DataWarning, warn

_DATE_NAMES = [
    "date",
    "dates",
    "datetime",
    "fecha",
    "datum",
    "ds",
    "yearweek",
    "yearmonth",
    "yyyymm",
    "yyyymmdd",
]
_COUNTER_NAMES = ["time", "timestamp", "t", "index", "data"]  # these may also be something else
_SERIAL_ORIGIN = pd.Timestamp("1899-12-30")


def _distinct(cells: Sequence[str]) -> bool:
    return len(set(cells)) > len(cells) / 2


def _counts_on(cells: Sequence[str], *, by_one: bool) -> bool:
    """Do the numbers go steadily up or down?"""
    numbers = [float(text) for cell in cells if re.fullmatch(r"-?\d+(\.\d+)?", text := cleaned(cell))]
    steps = np.diff(numbers)
    if len(numbers) < max(0.8 * len(cells), 3) or not ((steps > 0).all() or (steps < 0).all()):
        return False
    return not by_one or np.median(np.abs(steps)) == 1


def find_time_columns(table: Table, values: Sequence[int]) -> list[int]:
    """Written dates come first, then a year with its parts, then a column that counts."""
    cells = {at: table.cells(at) for at in range(len(table.names)) if at not in values}
    cells = {at: column for at, column in cells.items() if column}
    parts = {dates.part_named(table.names[at]): at for at in reversed(cells)}
    parts.pop(None, None)
    written_out = [at for at in cells if dates.holds_dates(cells[at][:40])]
    clocks = [at for at in written_out if dates.is_time_of_day(cells[at][len(cells[at]) // 2])]
    days = sorted(set(written_out) - set(clocks), key=lambda at: (not _distinct(cells[at]), at))
    named = [at for at in cells if plain(table.names[at]) in _DATE_NAMES]
    if days and (clocks or "hour" in parts) and len(set(cells[days[0]])) < len(cells[days[0]]):
        return [days[0], clocks[0] if clocks else parts["hour"]]
    if days and _distinct(cells[days[0]]):
        return days[:1]
    if "year" in parts and (len(parts) > 1 or not (days or named)):
        return list(parts.values())
    if days or named or clocks:
        return (days or named or clocks)[:1]
    counters = [at for at in cells if at in parts.values() or plain(table.names[at]) in _COUNTER_NAMES]
    if counting := [at for at in counters if _counts_on(cells[at], by_one=False) or _is_sorted(cells[at])]:
        return counting[:1]
    first = next((at for at in range(len(table.names)) if at in values or at in cells), None)
    if first in cells and _counts_on(cells[first], by_one=table.has_header and bool(table.names[first])):
        return [first]
    if counters and values:
        warn(
            f"Column {quoted(table.names[counters[0]])} holds no dates and does not count steadily, so the "
            f"rows are taken in the file's order. To go by it, pass {option('time_column', 'NAME')}.",
            DataWarning,
        )
    return []


def _is_sorted(cells: Sequence[str]) -> bool:
    """A counter with repeats is a mistake to report; months that go round and round are no counter."""
    return _counts_on(list(dict.fromkeys(cells)), by_one=True) and all(
        cell == cells[at - 1] or cell not in cells[:at] for at, cell in enumerate(cells)
    )


def time_index(columns: Sequence[Column], dayfirst: bool | None, decimal: str | None) -> pd.Index:
    first = columns[0]
    if len(columns) == 1:
        numeric = sum(map(is_number, first.cells[:200])) > len(first.cells[:200]) / 2
        return _from_numbers(first, decimal) if numeric else dates.parse_dates(first, dayfirst)
    if len(columns) == 2 and dates.holds_dates(first.cells):
        clock = [cell if ":" in cell else f"{cell}:00" for cell in columns[1].cells]
        days = [re.sub(r"[T ]00:00:00(\.0+)?$", "", cell) for cell in first.cells]
        return dates.parse_dates(
            replace(first, cells=list(map(" ".join, zip(days, clock, strict=True)))), dayfirst
        )
    parts = {dates.part_named(column.name): column for column in columns}
    if "year" not in parts or None in parts:
        raise DataError(
            "Several time columns must be a date and a time of day, or be named year and quarter, month, "
            f"week, period, day or hour; got {[column.name for column in columns]}. Rename them in the file."
        )
    return dates.from_parts(parts)


def _from_numbers(column: Column, decimal: str | None) -> pd.Index:
    """Years and counters stay numbers; 20200131, 202001 and a spreadsheet's 43861 are dates."""
    texts, name = [cleaned(cell) for cell in column.cells], plain(column.name)
    part = dates.part_named(column.name)
    of_dates = name in _DATE_NAMES
    for at, text in enumerate(texts):
        if not is_number(text):
            raise column.error(
                at, f"which is not a time. Correct it, or pass {option('time_column', 'none')}."
            )
    if all(re.fullmatch(r"[12]\d{3}[01]\d[0-3]\d", text) for text in texts):
        return dates.parse_dates(replace(column, cells=[f"{t[:4]}-{t[4:6]}-{t[6:]}" for t in texts]))
    if (of_dates or part) and all(re.fullmatch(r"[12]\d{3}[0-5]\d", text) for text in texts):
        unit = "week" if "week" in name or part == "week" or max(t[4:] for t in texts) > "12" else "month"
        year, rest = (replace(column, cells=[text[cut] for text in texts]) for cut in (slice(4), slice(4, 6)))
        return dates.from_parts({"year": year, unit: rest})
    comma = any("," in text for text in texts)
    numbers = parse_numbers(column, decimal or ("," if comma else "."), missing=())
    if np.abs(numbers).max() > 2**53:
        raise column.error(
            int(np.abs(numbers).argmax()), "which is too large for a time. Write it as a date."
        )
    if of_dates and numbers.min() >= 3000 and numbers.max() < 80_000:
        index = (_SERIAL_ORIGIN + pd.to_timedelta(np.rint(numbers * 86400), unit="s")).as_unit("us")
        warn(
            f"{column.where(0)}. It is read as a spreadsheet's day number: {written(index[0])}.", DataWarning
        )
        return index.rename("date")
    whole = (numbers == np.rint(numbers)).all()
    return pd.Index(numbers.astype(np.int64) if whole else numbers, name="year" if part == "year" else "time")
