"""Which columns of a table tell the time, and the role of each: date, year, month, hour, zone and so on."""

import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from bayescount.data import clocks, date_parts, dates
from bayescount.data.calendars import TWO_YEARS
from bayescount.data.cells import Column, cleaned, matching, plain
from bayescount.data.regular import shuffled_row_numbers
from bayescount.data.time_names import (
    hints_at_time,
    names_clock,
    names_counter,
    names_dates,
    names_minutes,
    part_hinted,
    part_named,
)
from bayescount.data.wording import option, quoted
from bayescount.errors import DataError, DataWarning, warn
from bayescount.io.numerals import is_number
from bayescount.io.options import Options
from bayescount.io.table import Table, is_datum
from bayescount.io.time_index import time_index

Roles = dict[str, int]  # "date" is any one column that tells the time, a counter too
_IN_ORDER = ("year", "month", "day", "hour", "minute")
_YEAR_LAST = [("day", "month", "year"), ("month", "day", "year"), ("month", "year")]
_INITIALS = {"q": "quarter", "m": "month", "w": "week", "d": "day"}
_Cells = dict[int, list[str]]  # the first filled cells of each column that may tell the time


def given_time_columns(table: Table, given: list[str]) -> Roles:
    """The roles of the columns that the user named."""
    if len(given) == 1 and not matching(table.names, given[0]):
        given = [] if plain(given[0]) in ("none", "false") else given[0].split(",")
    places = [table.find(name) for name in given]
    if not places:
        return {}
    cells = {at: table.cells(at) or [""] for at in places}
    if len(places) == 1:
        return {"date": places[0]} | _zone(table, _candidates(table, places))
    if dates.holds_dates(cells[places[0]]) or _has_date_digits(cells[places[0]]):
        zone = _zone(table, _candidates(table, places[:1]))
        rest = [at for at in places[1:] if at not in zone.values()]
        roles = {"date": places[0]} | dict(zip(("hour", "minute"), rest, strict=False)) | zone
    else:
        roles = {part_hinted(table.names[at]) or "": at for at in reversed(places)}
        if "" in roles or "year" not in roles or len(roles) < len(places):
            in_order = dict(zip(_IN_ORDER, places, strict=False))
            fitting = (roles for roles in _by_position(table, places) if len(roles) == len(places))
            roles = next(fitting, in_order if len(places) > 2 and _trial(table, in_order) is not None else {})
    if not set(places) <= set(roles.values()):
        raise DataError(
            "Several time columns must be a date and a time of day, or a year with its quarter, month, week, "
            f"period, day or hour; got {[table.name(at) for at in places]}. Name them so in the file."
        )
    return roles


def find_time_columns(table: Table, values: Sequence[int]) -> Roles:
    """By preference: written dates, a year with its parts, a named counter, a guess, a first column that counts."""
    cells = _candidates(table, values)
    for finder in (_dates_or_parts, _named_counter, _likely_time):
        if roles := finder(table, cells):
            return roles | _zone(table, cells)
    first = next((at for at in range(len(table.names)) if at in values or at in cells), None)
    if first in cells and counts_on(cells[first], by_one=table.has_header and bool(table.names[first])):
        if table.names[first] or not _reversed_row_numbers(cells[first]):
            return {"date": first}
        warn(
            "The unnamed first column looks like row numbers that run backwards, so the rows are taken in "
            f"the file's order. If it is the time, pass {option('time_column', str(first + 1))}.",
            DataWarning,
        )
    elif unread := [at for at in cells if _may_be_time(table, cells, at)]:
        warn(
            f"Column {quoted(table.name(unread[0]))} holds no readable dates and does not count steadily, so the "
            f"rows are taken in the file's order. To go by it, pass {option('time_column', 'NAME')}.",
            DataWarning,
        )
    return {}


def _candidates(table: Table, values: Sequence[int]) -> _Cells:
    free = [at for at in range(len(table.names)) if at not in values]
    return {at: cells for at in free[:100] + free[100:][-20:] if (cells := table.cells(at))}


def _variety(table: Table, roles: Roles) -> float:
    """The share of the first rows whose time is new."""
    return len({tuple(map(row.cell, roles.values())) for row in table.sample}) / len(table.sample)


def _dates_or_parts(table: Table, cells: _Cells) -> Roles:
    written = [at for at in cells if dates.holds_dates(cells[at][:40])]
    hours = [at for at in written if dates.is_time_of_day(cells[at][len(cells[at]) // 2])]
    days = [at for at in written if at not in hours] + [at for at in cells if names_dates(table.names[at])]
    days += [at for at in cells if hints_at_time(table.names[at]) and hours and _has_date_digits(cells[at])]
    # A column of one date may only say when the file was exported.
    days.sort(key=lambda at: (len(set(cells[at])) <= len(cells[at]) / 2, len(set(cells[at])) == 1))
    dated = _with_clock(table, cells, {"date": days[0]}) if days else {}
    if dated and days[0] in written and _variety(table, dated) > 0.5:
        return dated
    parts = _parts(table, cells, part_named)
    if "year" in parts and (not dated or _variety(table, parts) > _variety(table, dated)):
        return parts
    if dated and (len(set(cells[days[0]])) > 1 or names_dates(table.names[days[0]])):
        return dated
    return next(({"date": at} for at in hours if len(set(cells[at])) > 1), {})


def _with_clock(table: Table, cells: _Cells, roles: Roles) -> Roles:
    """With the columns of the time of day, if days repeat."""
    for at in cells:
        if "hour" in roles or at in roles.values() or _variety(table, roles) == 1:
            continue
        numbered = names_clock(table.names[at]) and not _are_within(cells[at], 1900, 2100)
        if dates.is_time_of_day(cells[at][len(cells[at]) // 2]) or (
            numbered and _orders(table, roles, {"hour": at})
        ):
            roles = roles | {"hour": at}
    after = roles.get("hour", -2) + 1
    if after in cells and names_minutes(table.names[after]) and _runs(table, roles | {"minute": after}):
        return roles | {"minute": after}
    return roles


def _orders(table: Table, roles: Roles, more: Roles) -> bool:
    """Do `more` columns tell apart rows that share a time, and keep the rows in order?"""
    return _variety(table, roles | more) > _variety(table, roles) and _runs(table, roles | more) != 0


def _zone(table: Table, cells: _Cells) -> Roles:
    for at, column in cells.items():
        lettered = is_number(column[-1]) <= bool(re.search("tz|zone|offset", plain(table.names[at])))
        if lettered and all(re.fullmatch(clocks.ZONE, cleaned(cell)) for cell in column):
            return {"zone": at}
    return {}


def _parts(table: Table, cells: _Cells, naming: Callable[[str], str | None]) -> Roles:
    """A year and its parts by their names; and while times still repeat, other columns that order the rows."""
    parts = {part: at for at in reversed(cells) if (part := part_named(table.names[at]))}
    years = [
        at for at in cells if naming(table.names[at]) == "year" or all(map(TWO_YEARS.fullmatch, cells[at]))
    ]
    if not years:
        return {}
    parts = {"year": years[0]} | parts
    if "hour" in parts and parts.get("month") == parts["hour"] + 1:  # hh mm
        del parts["month"]
    hinted = {
        at: "month"
        if all(map(date_parts.month_number, cells[at][:12]))
        else part_hinted(table.names[at]) or _INITIALS.get(plain(table.names[at]))
        for at in cells
        if at not in parts.values()
    }
    for at, part in hinted.items():
        if part and part not in parts and _orders(table, parts, {part: at}):
            parts[part] = at
    for at, part in hinted.items():  # without its month, 1 June would be the first day of the year
        ends = sorted([parts["year"], parts.get("day", parts["year"])])
        likely = (
            part == "month" or ends[0] < at < ends[1] or re.fullmatch("m[a-z]{0,3}", plain(table.names[at]))
        )
        daily = "day" in parts and _variety(table, {"year": parts["year"]}) < 1
        if likely and "month" not in parts and (daily or _orders(table, parts, {"month": at})):
            parts |= {"month": at} if _runs(table, parts | {"month": at}) else {}
    if "day" in parts:
        return _with_clock(table, cells, parts)
    parts.pop("hour", None)
    if len(parts) == 1 and _variety(table, parts) < 0.9:
        return _guessed(table, cells) or parts
    return parts


def _by_position(table: Table, places: Sequence[int]) -> Iterator[Roles]:
    """The roles that columns side by side can have, to go by their numbers alone. The shortest come first."""
    cells = [table.cells(at)[: len(table.sample) * 3 // 4 + 1] for at in places]  # above any footnotes
    for first in range(len(places) - 1):
        run, years = (
            places[first : first + 5],
            [_are_within(column, 1500, 2200) for column in cells[first : first + 3]],
        )
        orders = [order for order in _YEAR_LAST if years[len(order) - 1 :][:1] == [True]]
        if years[0]:
            top = max(map(int, filter(str.isdecimal, cells[first + 1])), default=0)
            unit = "quarter" if top == 4 else "month" if top <= 12 else "week" if top <= 53 else "day"
            orders = [("year", unit), _IN_ORDER[:3], ("year", "day", "month")]
            orders += [("year", "day", "hour")] * (top > 12)
        if years[0] or (first == 0 and not table.has_header):  # there, a year may have two digits
            orders += [_IN_ORDER[:count] for count in (3, 4, 5)]
        for order in dict.fromkeys(orders):
            if len(order) <= len(run) and _runs(table, roles := dict(zip(order, run, strict=False))):
                yield roles


def _guessed(table: Table, cells: _Cells) -> Roles:
    """A year, month and day with no names, or with unknown ones. Under a name, 1 to 12 may be regions."""
    guesses = (
        roles for roles in _by_position(table, list(cells)[:12]) if len(roles) > 2 or not table.has_header
    )
    guesses = (roles for roles in guesses if _variety(table, {"year": roles["year"]}) < 0.7)
    roles = max(guesses, key=lambda roles: min(_variety(table, roles), 0.9), default={})
    if roles and "month" not in roles:
        described = ", ".join(f"column {table.name(at)} as the {role}" for role, at in roles.items())
        warn(f"The time is guessed, with {described}. If that is wrong, name the columns.", DataWarning)
    return roles


def _named_counter(table: Table, cells: _Cells) -> Roles:
    counters = [at for at in cells if part_named(table.names[at]) or names_counter(table.names[at])]
    counting = [at for at in counters if counts_on(cells[at], by_one=False) or _is_sorted(cells[at])]
    if counting and part_named(
        table.names[counting[0]]
    ):  # it may be part of a date whose year has an odd name
        for roles in (_parts(table, cells, part_hinted), _guessed(table, cells)):
            if counting[0] in roles.values() and _runs(table, roles):
                return roles
    return {"date": counting[0]} if counting else {}


def _likely_time(table: Table, cells: _Cells) -> Roles:
    """Columns with no usual name. To pass for the time they must read as dates or years, and run one way."""

    def candidates() -> Iterator[Roles]:
        yield from (_with_clock(table, cells, {"date": at}) for at in cells if _has_date_digits(cells[at]))
        yield _parts(table, cells, part_hinted)
        yield from ({"date": at} for at in cells if hints_at_time(table.names[at]))
        yield _guessed(table, cells)
        varying = [at for at in range(len(table.names)) if len(set(table.cells(at))) > 1]
        yield from (
            {"date": at} for at in varying[:1] if at in cells and not table.has_header
        )  # after a station

    for roles in candidates():
        if roles and (way := _runs(table, roles)):
            if way < 0:
                warn(
                    f"Column {quoted(table.name(next(iter(roles.values()))))} is taken as the time, so the rows "
                    f"are read from the last up. To keep the file's order, pass {option('time_column', 'none')}.",
                    DataWarning,
                )
            return roles
    return next(
        (_with_clock(table, cells, {"date": at}) for at in cells if dates.holds_dates(cells[at][:40])), {}
    )


def _trial(table: Table, roles: Roles) -> pd.Index | None:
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


def _runs(table: Table, roles: Roles) -> int:
    """1 if the rows' dates or successive years rise under `roles`, -1 if they fall, and else 0."""
    if (index := _trial(table, roles)) is None:
        return 0
    if not isinstance(index, pd.DatetimeIndex):
        years = index.dtype.kind in "if" and 1500 < index.min() <= index.max() < 2200
        if not years or np.median(np.abs(np.diff(index))) > 1:
            return 0
    way = np.mean([int(a < b) - int(a > b) for a, b in pairwise(index)])
    return int(np.sign(way)) if abs(way) > 0.9 else 0  # a row out of place is reported later


def _are_within(cells: Sequence[str], least: int, most: int) -> bool:
    return bool(cells) and all(
        re.fullmatch(r"\d{1,4}(\.0*)?", cell) and least <= float(cell) <= most for cell in cells
    )


def counts_on(cells: Sequence[str], *, by_one: bool) -> bool:
    """Do the numbers go steadily up or down?"""
    numbers = [float(text) for cell in cells if re.fullmatch(r"-?\d+(\.\d+)?", text := cleaned(cell))]
    steps = np.diff(numbers)
    if len(numbers) < max(0.8 * len(cells), 3) or not ((steps > 0).all() or (steps < 0).all()):
        return False
    return not by_one or np.median(np.abs(steps)) == 1


def _has_date_digits(cells: Sequence[str]) -> bool:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        try:
            return date_parts.from_digits(Column("", cells, range(len(cells)))) is not None
        except DataError:
            return False


def _may_be_time(table: Table, cells: _Cells, at: int) -> bool:
    name, column = table.names[at], cells[at]
    if part_named(name) or names_counter(name) or re.match(r"\d{4}-\d\d-\d\d", column[0]):
        return True
    if len(column) > 9 and _are_within(column, 1700, 2100):
        return _is_sorted(column) or (not table.has_header and _are_within(cells.get(at + 1, []), 1, 53))
    return hints_at_time(name) and not is_number(column[0])


def _reversed_row_numbers(cells: Sequence[str]) -> bool:
    return all(map(str.isdecimal, cells)) and shuffled_row_numbers(pd.Index([int(cell) for cell in cells]))


def _is_sorted(cells: Sequence[str]) -> bool:
    """A counter with repeats is a mistake to report; months that go round and round are no counter."""
    return counts_on(list(dict.fromkeys(cells)), by_one=True) and all(
        cell == cells[at - 1] or cell not in cells[:at] for at, cell in enumerate(cells)
    )
