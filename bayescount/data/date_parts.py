"""Times made of numbered parts: a year and a month or week, in several columns or run together in one."""

import calendar
import datetime as dt
import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data import calendars
from bayescount.data.calendars import TWO_YEARS, YEAR
from bayescount.data.cells import Column, cleaned, plain
from bayescount.data.dates import MONTHS, date_index, parse_dates
from bayescount.data.time_names import hints_at_time, names_dates, part_hinted
from bayescount.data.wording import NO_TIME, tell

_DAY = re.compile(YEAR + r"([01]\d)([0-3]\d)")
_DAY_AND_TIME = re.compile(r"(19\d\d|20\d\d)(0[1-9]|1[0-2])([0-3]\d)([0-2]\d)(?::?([0-5]\d)(?:00)?)?")
_YEAR_AND_DAY = re.compile("a?" + YEAR + r"[-_]?(?P<number>00[1-9]|0[1-9]\d|[12]\d\d|3[0-5]\d|36[0-6])")
_SHORT_DAY = re.compile(r"(\d\d)(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")
_YEAR_AND_NUMBER = re.compile(YEAR + r"(?P<dash>[-/_]?)(?P<number>0[1-9]|[1-4]\d|5[0-3]|(?<=\D)[1-9])")
_MONTH_AND_YEAR = re.compile(r"(?P<number>0?[1-9]|1[0-2])\." + YEAR)
_PART = re.compile(r"(?:[qwmpd]|week|kw|wy|fy)? ?(\d{1,4})(?:[.,]0*|\*+| \(provisional.*)?")
# Climate indices name a month by the three that it is the middle of.
_MONTHS = MONTHS | {"djfmamjjasondj"[at : at + 3]: at + 1 for at in range(12)}


def month_number(cell: str) -> int | None:
    """The month that a word names."""
    return _MONTHS.get(plain(cell))


def _whole_numbers(column: Column, part: str) -> list[int]:
    numbers: list[int] = []
    for at, cell in enumerate(map(cleaned, column.cells)):
        if part == "month" and (month := month_number(cell)):
            numbers.append(month)
        elif part == "year" and (found := TWO_YEARS.fullmatch(cell)):
            numbers.append(int(found["year"]))
        elif found := _PART.fullmatch(cell):
            numbers.append(int(found[1]))
        elif re.fullmatch(r"\d\.?\d*e\+?0?[0-3]", cell) and float(cell).is_integer():
            numbers.append(int(float(cell)))
        elif part == "year" and numbers and not cell:  # written once, above its months
            numbers.append(numbers[-1])
        else:
            raise column.error(at, f"which is not a {part}. Correct it, or pass {NO_TIME}.")
    return numbers


def _day_of_year(year: int, day: int) -> dt.date:
    if not 1 <= day <= 365 + calendar.isleap(year):
        raise ValueError
    return dt.date(year, 1, 1) + dt.timedelta(days=day - 1)


# The first of these whose parts a table has makes its dates.
_CALENDARS: dict[tuple[str, ...], Callable[..., dt.date] | None] = {
    ("month", "day"): dt.date,
    ("week",): None,  # the whole column decides which weeks they are
    ("month", "dekad"): lambda year, month, dekad: dt.date(year, month, 10 * ((dekad - 1) % 3) + 1),
    ("dekad",): lambda year, dekad: dt.date(year, (dekad + 2) // 3, 10 * ((dekad - 1) % 3) + 1),
    ("month",): lambda year, month: dt.date(year, month, 1),
    ("day",): _day_of_year,
    ("quarter",): lambda year, quarter: dt.date(year, 3 * quarter - 2, 1),
}


def from_parts(parts: Mapping[Any, Column], weeks: str | None = None) -> pd.Index:
    """The times in a year column and, if there are any, columns of months, weeks, days and the like."""
    written = _whole_numbers(parts["year"], "year")
    names = next((names for names in _CALENDARS if set(names) <= set(parts)), None)
    if names is None and "period" in parts:
        return _from_periods(parts, written)
    years = calendars.full_years(written)
    if names is None and (calendars.runs_one_way(written) or not calendars.runs_one_way(years)):
        years = written  # years 1, 2, 3 of a study
    if years[0] != written[0]:
        tell(f"{parts['year'].where(0)}. Its two-digit year is read as {years[0]}.")
    if names is None:
        return pd.Index(years, name="year")
    numbers = [_whole_numbers(parts[name], name) for name in names]
    if (make := _CALENDARS[names]) is None:
        labels = list(zip(years, numbers[0], strict=True))
        return date_index(calendars.week_starts(parts["year"], parts["week"], labels, weeks))
    years = calendars.calendar_years(parts["year"], years, numbers[0], names[0])
    made: list[dt.date] = []
    try:
        made.extend(map(make, years, *numbers))
    except (ValueError, OverflowError):
        problem = f"but {years[len(made)]} has no such date. Correct it, or pass {NO_TIME}."
        raise parts[names[-1]].error(len(made), problem) from None
    hours = _whole_numbers(parts["hour"], "hour") if "hour" in parts and "day" in names else [0]
    return date_index(np.array(made, "datetime64[D]") + np.array(hours, "timedelta64[h]"))


def _from_periods(parts: Mapping[Any, Column], years: list[int]) -> pd.Index:
    periods = _whole_numbers(parts["period"], "period")
    monthly = cleaned(parts["period"].cells[0]).startswith("m")
    if unit := "month" if monthly else {4: "quarter", 12: "month"}.get(max(periods)):
        return from_parts({"year": parts["year"], unit: parts["period"]})
    return pd.Index(np.array(years) + (np.array(periods) - 1) / max(*periods, 1), name="year")  # as in R


def _is_no_counter(found: list[re.Match[str]]) -> bool:
    """Digits alone may be a counter, unless they jump at the turn of a year."""
    steps = np.abs(np.diff([int(match["year"] + match["number"]) for match in found]))
    jumps = len({match["year"] for match in found}) > 1 and steps.min() == 1
    return jumps or not found[0][0].isdecimal()


def from_digits(column: Column, weeks: str | None = None) -> pd.Index | None:
    """Times like 20200131, 580329, 2020013123, 2020366, 202001, 01.2020, 2020-53 or 2005/06; else None."""

    def matches(form: re.Pattern[str]) -> list[re.Match[str]]:
        found = list(takewhile(bool, (form.fullmatch(cleaned(cell)) for cell in column.cells)))
        return [match for match in found if match] if len(found) == len(column.cells) else []

    if found := matches(_DAY):
        return parse_dates(replace(column, cells=["-".join(match.groups()) for match in found]))
    if found := matches(_DAY_AND_TIME):
        return parse_dates(replace(column, cells=["{}-{}-{} {}:{}".format(*m.groups("00")) for m in found]))
    found = matches(TWO_YEARS)
    if len(found) > 1 and all((int(match["year"]) + 1) % 100 == int(match["next"]) for match in found):
        return pd.Index([int(match["year"]) for match in found], name="year")
    if found := matches(_MONTH_AND_YEAR):
        unit = "month"
    elif (found := matches(_YEAR_AND_DAY)) and (names_dates(column.name) or _is_no_counter(found)):
        unit = "day"
    elif (found := matches(_YEAR_AND_NUMBER)) and (hints_at_time(column.name) or _is_no_counter(found)):
        past_december = {match["number"] for match in found if int(match["number"]) > 12}
        named_week = "week" in plain(column.name) or part_hinted(column.name) == "week"
        typos = 2 if found[0]["dash"] else 0  # 2020-13 is more likely a mistyped month
        unit = "week" if named_week or len(past_december) > typos else "month"
        if unit == "month" and found[0]["dash"] in ("-", "/"):
            return None
    elif (found := matches(_SHORT_DAY)) and len({match[2] for match in found}) > 1 and len(found) >= 12:
        return parse_dates(replace(column, cells=["{2}/{1}/{0}".format(*m.groups()) for m in found]), True)
    else:
        return None
    year, number = (replace(column, cells=[match[part] for match in found]) for part in ("year", "number"))
    return from_parts({"year": year, unit: number}, weeks)
