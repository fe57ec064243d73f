"""Times spread over several columns. A guess at their roles must read as times that run one way."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from bayescount.data import date_parts, dates
from bayescount.data.calendars import TWO_YEARS
from bayescount.data.cells import Column, plain
from bayescount.data.time_names import names_clock, names_minutes, part_hinted, part_named
from bayescount.errors import DataError, DataWarning, warn
from bayescount.io.options import Options
from bayescount.io.table import Table, is_datum
from bayescount.io.time_index import time_index

Roles = dict[str, int]  # "date" is any one column that tells the time, a counter too
Cells = dict[int, list[str]]  # the first filled cells of each column that may tell the time
IN_ORDER = ("year", "month", "day", "hour", "minute")
_YEAR_LAST = [("month", "year"), ("day", "month", "year"), ("month", "day", "year")]
_INITIALS = {"q": "quarter", "m": "month", "w": "week", "d": "day"}
_ALSO_PLACES = ("wy", "fy", "yy", "hh")  # such as Wyoming and Hamburg


def named_parts(table: Table, cells: Cells, naming: Callable[[str], str | None]) -> Roles:
    """A year and its parts by their names; and while times still repeat, other columns that order the rows."""
    years = [at for at in cells if naming(table.names[at]) == "year"]
    years += [at for at in cells if all(map(TWO_YEARS.fullmatch, cells[at]))]
    if not years:
        return {}
    parts = {"year": years[0]} | {part: at for at in reversed(cells) if (part := part_named(table.names[at]))}
    if "hour" in parts and parts.get("month") == parts["hour"] + 1:  # hh mm
        del parts["month"]
    parts = _completed(table, cells, parts)
    if "day" in parts:
        parts = with_clock(table, cells, parts)
    else:
        parts.pop("hour", None)
    doubtful = [at for at in parts.values() if plain(table.names[at]) in _ALSO_PLACES]
    if doubtful and not direction(table, parts):
        return named_parts(table, {at: cells[at] for at in cells if at != doubtful[-1]}, naming)
    if len(parts) == 1 and variety(table, parts) < 0.9:
        return unnamed_parts(table, cells) or parts
    return parts


def _completed(table: Table, cells: Cells, parts: Roles) -> Roles:
    """With the parts whose names are unusual."""
    free = {at: table.names[at] for at in cells if at not in parts.values()}
    hinted = {at: part_hinted(name) or _INITIALS.get(plain(name)) for at, name in free.items()}
    hinted |= {at: "month" for at in free if all(map(date_parts.month_number, cells[at][:12]))}
    for at, part in hinted.items():
        if part and part not in parts and _orders(table, parts, {part: at}):
            parts = parts | {part: at}
    if "month" in parts:
        return parts
    # Even a month that never changes is needed beside a day, or 1 June would be the first day of the year.
    daily = "day" in parts and variety(table, {"year": parts["year"]}) < 1
    low, high = sorted([parts["year"], parts.get("day", parts["year"])])
    for at, name in free.items():
        likely = hinted[at] == "month" or low < at < high or re.fullmatch("m[a-z]{0,3}", plain(name))
        month = {"month": at}
        if likely and (direction(table, parts | month) if daily else _orders(table, parts, month)):
            return parts | month
    return parts


def unnamed_parts(table: Table, cells: Cells) -> Roles:
    """A year, month and day with no names, or with unknown ones. Under a name, 1 to 12 may be regions."""
    guesses = [
        roles
        for roles in by_position(table, list(cells)[:12])
        if (len(roles) > 2 or not table.has_header) and variety(table, {"year": roles["year"]}) < 0.7
    ]
    roles = max(guesses, key=lambda roles: min(variety(table, roles), 0.9), default={})
    if roles and "month" not in roles:
        described = ", ".join(f"column {table.name(at)} as the {role}" for role, at in roles.items())
        warn(f"The time is guessed, with {described}. If that is wrong, name the columns.", DataWarning)
    return roles


def by_position(table: Table, places: Sequence[int]) -> Iterator[Roles]:
    """The roles that columns side by side can have, to go by their numbers alone. The shortest come first."""
    cells = [table.cells(at)[: len(table.sample) * 3 // 4 + 1] for at in places]  # above any footnotes
    years = {place for place, column in enumerate(cells) if are_within(column, 1500, 2200)}
    for first in range(len(places) - 1):
        orders = [order for order in _YEAR_LAST if first + len(order) - 1 in years]
        if first in years:
            top = max(map(int, filter(str.isdecimal, cells[first + 1])), default=0)
            unit = "quarter" if top == 4 else "month" if top <= 12 else "week" if top <= 53 else "day"
            orders = [("year", unit), IN_ORDER[:3], ("year", "day", "month")]
            orders += [("year", "day", "hour")] if top > 12 else []
        if first in years or (first == 0 and not table.has_header):  # there, a year may have two digits
            orders += [IN_ORDER[:count] for count in (3, 4, 5)]
        for order in dict.fromkeys(orders):
            roles = dict(zip(order, places[first:], strict=False))
            if len(roles) == len(order) and direction(table, roles):
                yield roles


def with_clock(table: Table, cells: Cells, roles: Roles) -> Roles:
    """With the columns of the time of day, if days repeat."""
    for at, column in cells.items():
        if "hour" in roles or at in roles.values() or variety(table, roles) == 1:
            continue
        written = dates.is_time_of_day(column[len(column) // 2])
        numbered = names_clock(table.names[at]) and not are_within(column, 1900, 2100)
        if written or (numbered and _orders(table, roles, {"hour": at})):
            roles = roles | {"hour": at}
    after = roles.get("hour", -2) + 1
    if after in cells and names_minutes(table.names[after]) and direction(table, roles | {"minute": after}):
        return roles | {"minute": after}
    return roles


def variety(table: Table, roles: Roles) -> float:
    """The share of the first rows whose time is new."""
    return len({tuple(map(row.cell, roles.values())) for row in table.sample}) / len(table.sample)


def _orders(table: Table, roles: Roles, more: Roles) -> bool:
    """Do `more` columns tell apart rows that share a time, and keep the rows in order?"""
    return variety(table, roles | more) > variety(table, roles) and direction(table, roles | more) != 0


def trial(table: Table, roles: Roles) -> pd.Index | None:
    """The distinct times of the first rows under `roles`, if they can be read so."""
    lead = roles.get("year", next(iter(roles.values())))
    keys = list(
        dict.fromkeys(
            tuple(map(row.cell, roles.values())) for row in table.sample if is_datum(row.cell(lead))
        )
    )
    columns = {
        role: Column(table.name(at), [key[place] for key in keys], range(len(keys)))
        for place, (role, at) in enumerate(roles.items())
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        try:
            return time_index(columns, Options()) if len(keys) > 1 else None
        except DataError:
            return None


def direction(table: Table, roles: Roles) -> int:
    """1 if the rows' dates or successive years rise under `roles`, -1 if they fall, and else 0."""
    if (index := trial(table, roles)) is None:
        return 0
    if not isinstance(index, pd.DatetimeIndex):
        years = index.dtype.kind in "if" and 1500 < index.min() <= index.max() < 2200
        if not years or np.median(np.abs(np.diff(index))) > 1:
            return 0
    way = np.mean([int(a < b) - int(a > b) for a, b in pairwise(index)])
    return int(np.sign(way)) if abs(way) > 0.9 else 0  # a row out of place is reported later


def are_within(cells: Sequence[str], least: int, most: int) -> bool:
    return bool(cells) and all(
        re.fullmatch(r"\d{1,4}(\.0*)?", cell) and least <= float(cell) <= most for cell in cells
    )
