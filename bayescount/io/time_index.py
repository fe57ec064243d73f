"""The times in a table's time columns."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from bayescount.data import calendars, date_parts, dates
from bayescount.data.cells import Column, cleaned
from bayescount.data.time_names import names_dates, part_hinted
from bayescount.data.wording import NO_TIME, tell, written
from bayescount.io.numerals import is_number, parse_numbers
from bayescount.io.options import Options

_SERIAL_ORIGIN = pd.Timestamp("1899-12-30")


def time_index(columns: Mapping[str, Column], options: Options) -> pd.Index:
    """`columns` holds each column under its role, as `time_columns` gives them."""
    lead = columns["date" if "date" in columns else "year"]
    parts = {role: column for role, column in columns.items() if role not in ("hour", "minute", "zone")}
    if "date" in parts or (len(parts) == 1 and "." in lead.cells[-1]):  # years may be decimal
        index = _from_one(lead, options)
    else:
        index = date_parts.from_parts(parts, options.weeks)
    if not isinstance(index, pd.DatetimeIndex):
        return index
    # One zone throughout changes nothing, so the times stay as they are written.
    zones = columns["zone"].cells if "zone" in columns and len(set(columns["zone"].cells)) > 1 else None
    if "hour" in columns:
        days = index.tz_localize(None).to_numpy().astype("datetime64[D]")
        stamps = [f"{day} {clock}" for day, clock in zip(days, _clock(columns), strict=True)]
    elif zones and index.tz is None and not index.is_normalized:
        stamps = list(map(str, index))
    else:
        return index
    if zones:
        if "" in zones:
            raise columns["zone"].error(zones.index(""), "so the time there is uncertain. Write its zone.")
        stamps = list(map(" ".join, zip(stamps, zones, strict=True)))
    return dates.parse_dates(replace(lead, cells=stamps))


def _clock(columns: Mapping[str, Column]) -> list[str]:
    """Times of day like 13:30, from such times, from 1330, or from hours with or without their minutes."""
    hours = [re.sub(r"^(\d+)(\.0*| UTC)$", r"\1", cell) for cell in columns["hour"].cells]
    if "minute" in columns:
        minutes = (cell.removesuffix(".0").zfill(2) for cell in columns["minute"].cells)
        return list(map(":".join, zip(hours, minutes, strict=True)))
    if any(len(cell) > 2 and cell.isdecimal() for cell in hours):
        return [f"{cell.zfill(4)[:-2]}:{cell.zfill(4)[-2:]}" if cell.isdecimal() else cell for cell in hours]
    return [cell if ":" in cell else f"{cell}:00" for cell in hours]


def _from_one(column: Column, options: Options) -> pd.Index:
    if (index := date_parts.from_digits(column, options.weeks)) is not None:
        return index
    if sum(map(is_number, column.cells[:200])) > len(column.cells[:200]) / 2:
        return _from_numbers(column, options.decimal)
    return dates.parse_dates(column, options.dayfirst, options.weeks)


def _from_numbers(column: Column, decimal: str | None) -> pd.Index:
    """Years and counters stay numbers; 1961.0833 is a month, and a spreadsheet's 43861 is a date."""
    if odd := [at for at, cell in enumerate(column.cells) if not is_number(cell)]:
        raise column.error(odd[0], f"which is not a time. Correct it, or pass {NO_TIME}.")
    commas = any("," in cleaned(cell) for cell in column.cells)
    numbers = parse_numbers(column, decimal or ("," if commas else "."))
    if huge := np.flatnonzero(np.abs(numbers) > 2**53).tolist():
        raise column.error(huge[0], "which is too large for a time. Write it as a date.")
    if _are_day_numbers(column.name, numbers):
        index = (_SERIAL_ORIGIN + pd.to_timedelta(np.rint(numbers * 86400), unit="s")).as_unit("us")
        tell(f"{column.where(0)}. It is read as a spreadsheet's day number: {written(index[0])}.")
        return index.rename("date")
    if (months := calendars.decimal_months(numbers)) is not None:
        return dates.date_index(months)
    if column.name.isdecimal() and numbers.min() > 30_000 and numbers.max() < 50_000:
        tell(
            f"{column.where(0)}. It is read as a counter. For a spreadsheet's day numbers, name the column date."
        )
    whole = (numbers == np.rint(numbers)).all()
    name = "year" if part_hinted(column.name) == "year" else "time"
    return pd.Index(numbers.astype(np.int64) if whole else numbers, name=name)


def _are_day_numbers(name: str, numbers: np.ndarray) -> bool:
    """Under a name that is not plainly a date's, the steps must be those of weeks, months, quarters or years."""
    if numbers.min() < 3000 or numbers.max() >= 80_000:
        return False
    steps = np.diff(np.unique(numbers))
    by_calendar = len(set(steps)) > 1 and np.median(steps) // 3 in (10, 30, 121)  # months differ in length
    worded = "date" in name.lower() or (part_hinted(name) == "week" and 7 in steps)
    return names_dates(name) or by_calendar or (worded and numbers.min() > 10_000)
