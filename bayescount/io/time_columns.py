"""Which columns of a table tell the time, and the index that they make."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescount.data import date_parts, dates
from bayescount.data.cells import Column, cleaned
from bayescount.data.regular import shuffled_row_numbers
from bayescount.data.time_names import hints_at_time, names_counter, names_dates, part_hinted, part_named
from bayescount.data.wording import option, quoted, written
from bayescount.errors import DataError, DataWarning, warn
from bayescount.io.layout import Table
from bayescount.io.numerals import is_number, parse_numbers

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
    """By preference: written dates, a year with its parts, a named counter, a guess, a first column that counts."""
    cells = {at: table.cells(at) for at in range(len(table.names)) if at not in values}
    cells = {at: column for at, column in cells.items() if column}
    parts = {part_named(table.names[at]): at for at in reversed(cells)}
    parts.pop(None, None)
    written_out = [at for at in cells if dates.holds_dates(cells[at][:40])]
    clocks = [at for at in written_out if dates.is_time_of_day(cells[at][len(cells[at]) // 2])]
    days = sorted(set(written_out) - set(clocks), key=lambda at: (not _distinct(cells[at]), at))
    named = [at for at in cells if names_dates(table.names[at])]
    if days and (clocks or "hour" in parts) and len(set(cells[days[0]])) < len(cells[days[0]]):
        return [days[0], clocks[0] if clocks else parts["hour"]]
    if days and _distinct(cells[days[0]]):
        return days[:1]
    if "year" in parts and (len(parts) > 1 or not (days or named)):
        return list(parts.values())
    if named or any(len(set(cells[at])) > 1 for at in days + clocks):  # a constant one may date the export
        return (days or named or clocks)[:1]
    counters = [at for at in cells if at in parts.values() or names_counter(table.names[at])]
    if counting := [at for at in counters if _counts_on(cells[at], by_one=False) or _is_sorted(cells[at])]:
        return counting[:1]
    if likely := _likely_time(table, cells, tell=bool(values)) or (days or clocks)[:1]:
        return likely
    first = next((at for at in range(len(table.names)) if at in values or at in cells), None)
    if first in cells and _counts_on(cells[first], by_one=table.has_header and bool(table.names[first])):
        if table.names[first] or not _reversed_row_numbers(cells[first]):
            return [first]
        if values:
            warn(
                "The unnamed first column looks like row numbers that run backwards, so the rows are taken in "
                f"the file's order. If it is the time, pass {option('time_column', str(first + 1))}.",
                DataWarning,
            )
        return []
    counters += [at for at in cells if _unread_time(table.names[at], cells[at])]
    if counters and values:
        warn(
            f"Column {quoted(table.names[counters[0]])} holds no readable dates and does not count steadily, so the "
            f"rows are taken in the file's order. To go by it, pass {option('time_column', 'NAME')}.",
            DataWarning,
        )
    return []


def _likely_time(table: Table, cells: dict[int, list[str]], tell: bool) -> list[int]:
    """Columns with no usual name. To pass for the time they must read as dates or years, and run one way."""
    hinted = {part_hinted(table.names[at]): at for at in reversed(cells)}
    hinted.pop(None, None)
    candidates = [[at] for at in cells if _has_date_digits(Column(table.names[at], cells[at], []))]
    candidates += [list(hinted.values())] if "year" in hinted else []
    candidates += [[at] for at in cells if hints_at_time(table.names[at])]
    for chosen in candidates:
        length = min(len(cells[at]) for at in chosen)
        index = _calendar_times([Column(table.names[at], cells[at][:length], range(length)) for at in chosen])
        if index is not None and index.is_monotonic_decreasing and tell:
            warn(
                f"Column {quoted(table.names[chosen[0]])} is taken as the time, so the rows are read from the "
                f"last up. To keep the file's order, pass {option('time_column', 'none')}.",
                DataWarning,
            )
        if index is not None and (index.is_monotonic_increasing or index.is_monotonic_decreasing):
            return chosen
    return []


def _calendar_times(columns: Sequence[Column]) -> pd.Index | None:
    """The distinct dates or successive years in `columns`, if that is what they hold."""
    with suppress(DataError), warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        index = time_index(columns, None, None)
        if len(index) > 1 and index.is_unique:
            if isinstance(index, pd.DatetimeIndex):
                return index
            if index.dtype.kind in "if" and 1500 < index.min() <= index.max() < 2200:
                return index if np.median(np.abs(np.diff(index))) <= 1 else None
    return None


def _has_date_digits(column: Column) -> bool:
    try:
        return date_parts.from_digits(replace(column, rows=range(len(column.cells)))) is not None
    except DataError:
        return False


def _unread_time(name: str, cells: Sequence[str]) -> bool:
    return hints_at_time(name) and not is_number(cells[0]) or bool(re.match(r"\d{4}-\d\d-\d\d", cells[0]))


def _reversed_row_numbers(cells: Sequence[str]) -> bool:
    return all(map(str.isdecimal, cells)) and shuffled_row_numbers(pd.Index([int(cell) for cell in cells]))


def _is_sorted(cells: Sequence[str]) -> bool:
    """A counter with repeats is a mistake to report; months that go round and round are no counter."""
    return _counts_on(list(dict.fromkeys(cells)), by_one=True) and all(
        cell == cells[at - 1] or cell not in cells[:at] for at, cell in enumerate(cells)
    )


def time_index(columns: Sequence[Column], dayfirst: bool | None, decimal: str | None) -> pd.Index:
    first = columns[0]
    if len(columns) == 1:
        if (index := date_parts.from_digits(first)) is not None:
            return index
        numeric = sum(map(is_number, first.cells[:200])) > len(first.cells[:200]) / 2
        return _from_numbers(first, decimal) if numeric else dates.parse_dates(first, dayfirst)
    if len(columns) == 2 and dates.holds_dates(first.cells):
        clock = [cell if ":" in cell else f"{cell}:00" for cell in columns[1].cells]
        days = [re.sub(r"[T ]00:00:00(\.0+)?$", "", cell) for cell in first.cells]
        return dates.parse_dates(
            replace(first, cells=list(map(" ".join, zip(days, clock, strict=True)))), dayfirst
        )
    parts = {part_hinted(column.name): column for column in columns}
    if "year" not in parts or None in parts:
        raise DataError(
            "Several time columns must be a date and a time of day, or be named year and quarter, month, "
            f"week, period, day or hour; got {[column.name for column in columns]}. Rename them in the file."
        )
    return date_parts.from_parts(parts)


def _from_numbers(column: Column, decimal: str | None) -> pd.Index:
    """Years and counters stay numbers; a spreadsheet's 43861 is a date."""
    texts = [cleaned(cell) for cell in column.cells]
    part = part_hinted(column.name)
    for at, text in enumerate(texts):
        if not is_number(text):
            raise column.error(
                at, f"which is not a time. Correct it, or pass {option('time_column', 'none')}."
            )
    comma = any("," in text for text in texts)
    numbers = parse_numbers(column, decimal or ("," if comma else "."), missing=())
    if np.abs(numbers).max() > 2**53:
        raise column.error(
            int(np.abs(numbers).argmax()), "which is too large for a time. Write it as a date."
        )
    if names_dates(column.name) and numbers.min() >= 3000 and numbers.max() < 80_000:
        index = (_SERIAL_ORIGIN + pd.to_timedelta(np.rint(numbers * 86400), unit="s")).as_unit("us")
        warn(
            f"{column.where(0)}. It is read as a spreadsheet's day number: {written(index[0])}.", DataWarning
        )
        return index.rename("date")
    whole = (numbers == np.rint(numbers)).all()
    return pd.Index(numbers.astype(np.int64) if whole else numbers, name="year" if part == "year" else "time")
