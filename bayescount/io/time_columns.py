"""Which columns tell the time, and the role of each: date, year, month, hour, zone and so on.

Written dates and usual names are believed. Anything else is a guess, which must read as times that run one way.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import groupby, pairwise

import numpy as np
import pandas as pd

from bayescount.data import clocks, date_parts, dates, time_names
from bayescount.data.calendars import TWO_YEARS
from bayescount.data.cells import Column, cleaned, matching, plain
from bayescount.data.regular import shuffled_row_numbers
from bayescount.data.time_names import hints_at_time, names_counter, names_dates, part_hinted, part_named
from bayescount.data.wording import NO_TIME, option, quietly, quoted, tell
from bayescount.errors import DataError
from bayescount.io.numerals import is_number
from bayescount.io.options import Options
from bayescount.io.table import Table, is_datum
from bayescount.io.time_index import time_index

Roles = dict[str, int]  # "date" is any one column that tells the time, a counter too
_IN_ORDER = ("year", "month", "day", "hour", "minute")
_YEAR_LAST = [("month", "year"), ("day", "month", "year"), ("month", "day", "year")]
_INITIALS = {"q": "quarter", "m": "month", "w": "week", "d": "day"}
_LIKE_A_TIME = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2]|[^\d.,]+\d+)")
_ALSO_PLACES = ("wy", "fy", "yy", "hh")  # such as Wyoming and Hamburg


def find_time_columns(table: Table, values: Sequence[int]) -> Roles:
    """By preference: written dates, a year with its parts, a named counter, a guess, a first column that counts."""
    search = _Search(table, values)
    roles = search.dates_or_parts() or search.named_counter() or search.guess() or search.first_column()
    return search.with_zone(roles) if roles else {}


def given_time_columns(table: Table, given: list[str]) -> Roles:
    """The roles of the columns that the user named."""
    if len(given) == 1 and not matching(table.names, given[0]):
        given = [] if plain(given[0]) in ("none", "false") else given[0].split(",")
    if not (places := [table.find(name) for name in given]):
        return {}
    search, first = _Search(table, places[:1]), table.cells(places[0]) or [""]
    roles = {part_hinted(table.names[at]) or "": at for at in reversed(places)}
    if len(places) == 1 or dates.holds_dates(first) or _has_date_digits(first):
        clock = [at for at in places if at != search.zone()]
        roles = search.with_zone(dict(zip(("date", "hour", "minute"), clock, strict=False)))
    elif "" in roles or "year" not in roles or len(roles) < len(places):
        in_order = dict(zip(_IN_ORDER, places, strict=False)) if len(places) > 2 else {}
        roles = next((roles for roles in search.by_position(places) if len(roles) == len(places)), in_order)
    if not set(places) <= set(roles.values()):
        raise DataError(
            "Several time columns must be a date and a time of day, or a year with its quarter, month, week, "
            f"period, day or hour; got {[table.name(at) for at in places]}. Name them so in the file."
        )
    return roles


class _Search:
    """Each way to find the time gives the roles that it found, or {}. All judge by the table's first rows."""

    def __init__(self, table: Table, values: Sequence[int]) -> None:
        free = [at for at in range(len(table.names)) if at not in values]
        self.table, self.names, self.values = table, table.names, values
        self.cells = {at: cells for at in free[:100] + free[100:][-20:] if (cells := table.cells(at))}
        self.written = [at for at, cells in self.cells.items() if dates.holds_dates(cells[:40])]
        self.hours = [at for at in self.written if dates.is_time_of_day(self.cells[at][0])]

    def dates_or_parts(self) -> Roles:
        cells = self.cells
        days = [at for at in self.written if at not in self.hours]
        days += [at for at in cells if names_dates(self.names[at])]
        if self.hours:
            days += [at for at in cells if hints_at_time(self.names[at]) and _has_date_digits(cells[at])]
        # A column of few dates may only give the season, or say when the file was exported.
        distinct = {at: len(set(cells[at])) for at in days}
        few = max(1, max(distinct.values(), default=0) / 4)
        days.sort(key=lambda at: (distinct[at] <= len(cells[at]) / 2, distinct[at] <= few))
        dated = self.with_clock({"date": days[0]}) if days else {}
        if dated and days[0] in self.written and self.variety(dated) > 0.5:
            return dated
        parts = self.named_parts(part_named)
        if parts and (not dated or self.variety(parts) > self.variety(dated)):
            return parts
        if dated and (distinct[days[0]] > 1 or names_dates(self.names[days[0]])):
            return dated
        return next(({"date": at} for at in self.hours if len(set(cells[at])) > 1), {})

    def named_counter(self) -> Roles:
        for at, cells in self.cells.items():
            is_part = part_named(self.names[at])
            if (is_part or names_counter(self.names[at])) and (counts_on(cells) or _is_sorted(cells)):
                # Its year may have an odd name.
                fuller = [self.named_parts(part_hinted), self.unnamed_parts()] if is_part else []
                fitting = (roles for roles in fuller if at in roles.values() and self.way(roles))
                return next(fitting, {"date": at})
        return {}

    def guess(self) -> Roles:
        for roles in self._guesses():
            if (way := self.way(roles)) < 0:
                tell(
                    f"Column {quoted(self.table.name(next(iter(roles.values()))))} is taken as the time, so the "
                    f"rows are read from the last up. To keep the file's order, pass {NO_TIME}."
                )
            if way:
                return roles
        return self.with_clock({"date": self.written[0]}) if self.written else {}

    def _guesses(self) -> Iterator[Roles]:
        yield from (self.with_clock({"date": at}) for at in self.cells if _has_date_digits(self.cells[at]))
        yield self.named_parts(part_hinted)
        yield from ({"date": at} for at in self.cells if hints_at_time(self.names[at]))
        yield self.unnamed_parts()
        if not self.table.has_header:  # years may follow a station's number
            varying = [at for at in range(len(self.names)) if len(set(self.table.cells(at))) > 1]
            yield from ({"date": at} for at in varying[:1] if at in self.cells)

    def first_column(self) -> Roles:
        at = min([*self.values, *self.cells], default=0)
        cells = self.cells.get(at, [])
        if counts_on(cells, by_one=self.table.has_header and bool(self.names[at])):
            numbered = not self.names[at] and all(map(str.isdecimal, cells))
            if not (numbered and shuffled_row_numbers(pd.Index(list(map(int, cells))))):
                return {"date": at}
            tell(
                "The unnamed first column looks like row numbers that run backwards, so the rows are taken in "
                f"the file's order. If it is the time, pass {option('time_column', str(at + 1))}."
            )
        elif unread := list(filter(self._may_be_time, self.cells)):
            tell(
                f"Column {quoted(self.table.name(unread[0]))} holds no readable dates and does not count steadily, "
                f"so the rows are taken in the file's order. To go by it, pass {option('time_column', 'NAME')}."
            )
        return {}

    def _may_be_time(self, at: int) -> bool:
        name, cells = self.names[at], self.cells[at]
        if part_named(name) or names_counter(name) or re.match(r"\d{4}-\d\d-\d\d", cells[0]):
            return True
        if len(cells) > 9 and all(map(_LIKE_A_TIME.fullmatch, cells[:10])):
            return cells[:10] == sorted(set(cells[:10]))
        if len(cells) > 9 and _are_within(cells, 1700, 2100):
            with_a_part = not self.table.has_header and _are_within(self.cells.get(at + 1, []), 1, 53)
            return with_a_part or _is_sorted(cells)
        return dates.holds_dates(cells[-20:]) or (hints_at_time(name) and not is_number(cells[0]))

    def named_parts(self, naming: Callable[[str], str | None], without: Sequence[int] = ()) -> Roles:
        """A year and its parts by their names; and while times still repeat, other columns that order the rows."""
        names = {at: self.names[at] for at in self.cells if at not in without}
        years = [at for at in names if naming(names[at]) == "year"]
        years += [at for at in names if all(map(TWO_YEARS.fullmatch, self.cells[at]))]
        if not years:
            return {}
        parts = {"year": years[0]} | {part: at for at in reversed(names) if (part := part_named(names[at]))}
        if "hour" in parts and parts.get("month") == parts["hour"] + 1:  # hh mm
            del parts["month"]
        for at in [*names] * 2:  # a part may be of use only once a later one is known
            if at not in parts.values() and (part := self._likely_part(at, parts)) and part not in parts:
                # Even a month that never changes is needed beside a day, or 1 June would be 1 January.
                needed = part == "month" and "day" in parts and self.variety({"year": parts["year"]}) < 1
                if self.way(parts | {part: at}) if needed else self._orders(parts, {part: at}):
                    parts[part] = at
        if "day" in parts:
            parts = self.with_clock(parts)
        else:
            parts.pop("hour", None)
        doubtful = [at for at in parts.values() if plain(self.names[at]) in _ALSO_PLACES]
        if doubtful and not self.way(parts):
            return self.named_parts(naming, [*without, doubtful[-1]])
        return (len(parts) == 1 and self.variety(parts) < 0.9 and self.unnamed_parts()) or parts

    def _likely_part(self, at: int, parts: Roles) -> str | None:
        low, high = sorted([parts["year"], parts.get("day", parts["year"])])
        name, worded = plain(self.names[at]), all(map(date_parts.month_number, self.cells[at][:12]))
        month = "month" if low < at < high or re.fullmatch("m[a-z]{0,3}", name) else None
        return "month" if worded else part_hinted(self.names[at]) or _INITIALS.get(name) or month

    def unnamed_parts(self) -> Roles:
        """A year, month and day with no names, or with unknown ones. Under a name, 1 to 12 may be regions."""
        other = {at for at, name in enumerate(self.names) if name and not hints_at_time(name)}
        guesses = [
            roles
            for roles in self.by_position(list(self.cells)[:12])
            if len(roles) > 2 or not self.table.has_header or other.isdisjoint(roles.values())
            if self.variety({"year": roles["year"]}) < 0.7
        ]
        roles = max(guesses, key=lambda roles: min(self.variety(roles), 0.9), default={})
        if roles and "month" not in roles:
            described = ", ".join(f"column {self.table.name(at)} as the {role}" for role, at in roles.items())
            tell(f"The time is guessed, with {described}. If that is wrong, name the columns.")
        return roles

    def by_position(self, places: Sequence[int]) -> Iterator[Roles]:
        """The roles that columns side by side can have, to go by their numbers alone. The shortest come first."""
        above_any_notes = len(self.table.sample) * 3 // 4 + 1
        cells = [self.table.cells(at)[:above_any_notes] for at in places]
        years = {place for place, column in enumerate(cells) if _are_within(column, 1500, 2200)}
        for first in range(len(places) - 1):
            orders = [order for order in _YEAR_LAST if first + len(order) - 1 in years]
            if first in years:
                top = max(map(int, filter(str.isdecimal, self.table.cells(places[first + 1]))), default=0)
                unit = "quarter" if top == 4 else "month" if top <= 12 else "week" if top <= 53 else "day"
                if (
                    12 < top < 52 and len(set(cells[first])) > 1
                ):  # such as half-months: weeks would leave gaps
                    unit = "period"
                orders = [("year", unit), *([("year", "day", "hour")] if top > 12 else [])]
            if first in years or not (first or self.table.has_header):  # there, a year may have two digits
                orders += [_IN_ORDER[:count] for count in (3, 4, 5)]
            for order in orders:
                roles = dict(zip(order, places[first:], strict=False))
                if len(roles) == len(order) and self.way(roles):
                    yield roles

    def with_clock(self, roles: Roles) -> Roles:
        """With the columns of the time of day, if days repeat."""
        for at, cells in self.cells.items():
            if "hour" not in roles and at not in roles.values() and self.variety(roles) < 1:
                numbered = time_names.names_clock(self.names[at]) and not _are_within(cells, 1900, 2100)
                if at in self.hours or (numbered and self._orders(roles, {"hour": at})):
                    roles = roles | {"hour": at}
        at = roles.get("hour", -2) + 1
        if at in self.cells and time_names.names_minutes(self.names[at]) and self.way(roles | {"minute": at}):
            return roles | {"minute": at}
        return roles

    def zone(self) -> int | None:
        for at, cells in self.cells.items():
            likely = cells[-1].isupper() or re.search("tz|zone|offset", plain(self.names[at]))
            if likely and all(re.fullmatch(clocks.ZONE, cleaned(cell)) for cell in cells):
                return at
        return None

    def with_zone(self, roles: Roles) -> Roles:
        """Only a time of day has a zone: WET may also be a season."""
        timed = "hour" in roles or any(":" in cell for cell in self.table.cells(roles.get("date", 0))[:9])
        return roles | {"zone": at} if timed and (at := self.zone()) is not None else roles

    def variety(self, roles: Roles) -> float:
        """The share of the first rows whose time is new."""
        return len({row.pick(roles.values()) for row in self.table.sample}) / len(self.table.sample)

    def _orders(self, roles: Roles, more: Roles) -> bool:
        """Do `more` columns tell apart rows that share a time, and keep the rows in order?"""
        return self.variety(roles | more) > self.variety(roles) and self.way(roles | more) != 0

    def way(self, roles: Roles) -> int:
        """1 if under `roles` the rows have dates or successive years that rise, -1 if they fall, and else 0."""
        lead = roles.get("year", roles.get("date", 0))
        rows = [row for row in self.table.sample if is_datum(row.cell(lead))]
        times = dict.fromkeys(row.pick(roles.values()) for row in rows)
        if not roles or len(times) < 2:
            return 0
        cells = dict(zip(roles, zip(*times, strict=True), strict=True))
        columns = {
            role: Column(self.table.name(at), cells[role], range(len(times))) for role, at in roles.items()
        }
        with suppress(DataError), quietly():
            index = time_index(columns, Options())
            years = index.dtype.kind in "if" and 1500 < index.min() <= index.max() < 2200
            if isinstance(index, pd.DatetimeIndex) or (years and np.median(np.abs(np.diff(index))) <= 1):
                way = np.mean([int(a < b) - int(a > b) for a, b in pairwise(index)])
                return int(np.sign(way)) if abs(way) > 0.9 else 0  # a row out of place is reported later
        return 0


def counts_on(cells: Sequence[str], by_one: bool = False) -> bool:
    """Do the numbers go steadily up or down?"""
    numbers = [float(text) for cell in cells if re.fullmatch(r"-?\d+(\.\d+)?", text := cleaned(cell))]
    steps = np.diff(numbers)
    if len(numbers) < max(0.8 * len(cells), 3) or not ((steps > 0).all() or (steps < 0).all()):
        return False
    return not by_one or np.median(np.abs(steps)) == 1


def _is_sorted(cells: Sequence[str]) -> bool:
    """A counter with repeats is a mistake to report; months that go round and round are no counter."""
    runs = [cell for cell, _ in groupby(cells)]
    return len(runs) == len(set(runs)) and counts_on(runs, by_one=True)


def _has_date_digits(cells: Sequence[str]) -> bool:
    with suppress(DataError), quietly():
        return date_parts.from_digits(Column("", cells, range(len(cells)))) is not None
    return False


def _are_within(cells: Sequence[str], least: int, most: int) -> bool:
    fitting = (re.fullmatch(r"\d{1,4}(\.0*)?", cell) and least <= float(cell) <= most for cell in cells)
    return bool(cells) and all(fitting)
