"""Which columns of a table tell the time, and the role of each: date, year, month, hour, zone and so on."""

import re
import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from bayescount.data import clocks, date_parts, dates
from bayescount.data.cells import Column, cleaned, matching, plain
from bayescount.data.regular import shuffled_row_numbers
from bayescount.data.time_names import (
    hints_at_time,
    names_counter,
    names_dates,
    part_hinted,
    part_named,
)
from bayescount.data.wording import option, quoted
from bayescount.errors import DataError, DataWarning, warn
from bayescount.io.numerals import is_number
from bayescount.io.part_columns import (
    IN_ORDER,
    Cells,
    Roles,
    are_within,
    by_position,
    direction,
    named_parts,
    trial,
    unnamed_parts,
    variety,
    with_clock,
)
from bayescount.io.table import Table


def given_time_columns(table: Table, given: list[str]) -> Roles:
    """The roles of the columns that the user named."""
    if len(given) == 1 and not matching(table.names, given[0]):
        given = [] if plain(given[0]) in ("none", "false") else given[0].split(",")
    places = [table.find(name) for name in given]
    if not places:
        return {}
    first, others = table.cells(places[0]) or [""], _candidates(table, places[:1])
    if len(places) == 1 or dates.holds_dates(first) or _has_date_digits(first):
        zone = _zone(table, others, {"hour": 0}).get("zone")
        roles = dict(zip(("date", "hour", "minute"), (at for at in places if at != zone), strict=False))
        roles = _zone(table, others, roles)
    else:
        roles = {part_hinted(table.names[at]) or "": at for at in reversed(places)}
        if "" in roles or "year" not in roles or len(roles) < len(places):
            in_order = dict(zip(IN_ORDER, places, strict=False))
            fitting = (roles for roles in by_position(table, places) if len(roles) == len(places))
            roles = next(fitting, in_order if len(places) > 2 and trial(table, in_order) is not None else {})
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
            return _zone(table, cells, roles)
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


def _candidates(table: Table, values: Sequence[int]) -> Cells:
    free = [at for at in range(len(table.names)) if at not in values]
    return {at: cells for at in free[:100] + free[100:][-20:] if (cells := table.cells(at))}


def _dates_or_parts(table: Table, cells: Cells) -> Roles:
    written = [at for at in cells if dates.holds_dates(cells[at][:40])]
    hours = [at for at in written if dates.is_time_of_day(cells[at][len(cells[at]) // 2])]
    days = [at for at in written if at not in hours] + [at for at in cells if names_dates(table.names[at])]
    days += [at for at in cells if hints_at_time(table.names[at]) and hours and _has_date_digits(cells[at])]
    # A column of one date may only say when the file was exported.
    days.sort(key=lambda at: (len(set(cells[at])) <= len(cells[at]) / 2, len(set(cells[at])) == 1))
    dated = with_clock(table, cells, {"date": days[0]}) if days else {}
    if dated and days[0] in written and variety(table, dated) > 0.5:
        return dated
    parts = named_parts(table, cells, part_named)
    if "year" in parts and (not dated or variety(table, parts) > variety(table, dated)):
        return parts
    if dated and (len(set(cells[days[0]])) > 1 or names_dates(table.names[days[0]])):
        return dated
    return next(({"date": at} for at in hours if len(set(cells[at])) > 1), {})


def _zone(table: Table, cells: Cells, roles: Roles) -> Roles:
    """`roles` with the column that gives each time of day its zone. WET may also be a season."""
    if "hour" not in roles and not any(":" in cell for cell in table.cells(roles.get("date", 0))[:9]):
        return roles
    for at, column in cells.items():
        likely = column[-1].isupper() or re.search("tz|zone|offset", plain(table.names[at]))
        if likely and all(re.fullmatch(clocks.ZONE, cleaned(cell)) for cell in column):
            return roles | {"zone": at}
    return roles


def _named_counter(table: Table, cells: Cells) -> Roles:
    counters = [at for at in cells if part_named(table.names[at]) or names_counter(table.names[at])]
    counting = [at for at in counters if counts_on(cells[at], by_one=False) or _is_sorted(cells[at])]
    if counting and part_named(table.names[counting[0]]):  # its year may have an odd name
        for roles in (named_parts(table, cells, part_hinted), unnamed_parts(table, cells)):
            if counting[0] in roles.values() and direction(table, roles):
                return roles
    return {"date": counting[0]} if counting else {}


def _likely_time(table: Table, cells: Cells) -> Roles:
    """Columns with no usual name. To pass for the time they must read as dates or years, and run one way."""

    def candidates() -> Iterator[Roles]:
        yield from (with_clock(table, cells, {"date": at}) for at in cells if _has_date_digits(cells[at]))
        yield named_parts(table, cells, part_hinted)
        yield from ({"date": at} for at in cells if hints_at_time(table.names[at]))
        yield unnamed_parts(table, cells)
        if not table.has_header:  # years may follow a station's number
            varying = [at for at in range(len(table.names)) if len(set(table.cells(at))) > 1]
            yield from ({"date": at} for at in varying[:1] if at in cells)

    for roles in candidates():
        if roles and (way := direction(table, roles)):
            if way < 0:
                warn(
                    f"Column {quoted(table.name(next(iter(roles.values()))))} is taken as the time, so the rows "
                    f"are read from the last up. To keep the file's order, pass {option('time_column', 'none')}.",
                    DataWarning,
                )
            return roles
    constant = [at for at in cells if dates.holds_dates(cells[at][:40])]
    return with_clock(table, cells, {"date": constant[0]}) if constant else {}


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


def _may_be_time(table: Table, cells: Cells, at: int) -> bool:
    name, column = table.names[at], cells[at]
    if part_named(name) or names_counter(name) or re.match(r"\d{4}-\d\d-\d\d", column[0]):
        return True
    if len(column) > 9 and are_within(column, 1700, 2100):
        return _is_sorted(column) or (not table.has_header and are_within(cells.get(at + 1, []), 1, 53))
    return hints_at_time(name) and not is_number(column[0])


def _reversed_row_numbers(cells: Sequence[str]) -> bool:
    return all(map(str.isdecimal, cells)) and shuffled_row_numbers(pd.Index([int(cell) for cell in cells]))


def _is_sorted(cells: Sequence[str]) -> bool:
    """A counter with repeats is a mistake to report; months that go round and round are no counter."""
    return counts_on(list(dict.fromkeys(cells)), by_one=True) and all(
        cell == cells[at - 1] or cell not in cells[:at] for at, cell in enumerate(cells)
    )
