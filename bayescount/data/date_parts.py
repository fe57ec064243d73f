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

from bayescount.data.cells import Column, cleaned, plain
from bayescount.data.dates import MONTHS, date_index, full_year, parse_dates
from bayescount.data.time_names import hints_at_time, part_hinted
from bayescount.data.wording import option

_YEAR = r"(?P<year>(?:1[5-9]|2[01])\d\d)"
_DAY = re.compile(_YEAR + r"([01]\d)([0-3]\d)")
_DAY_AND_TIME = re.compile(r"(19\d\d|20\d\d)(0[1-9]|1[0-2])([0-3]\d)([0-2]\d)(?::?([0-5]\d)(?:00)?)?")
_YEAR_AND_NUMBER = re.compile(_YEAR + r"(?P<dash>-?)(?P<number>0[1-9]|[1-4]\d|5[0-3])")
_MONTH_AND_YEAR = re.compile(r"(?P<number>0?[1-9]|1[0-2])\." + _YEAR)
_TWO_YEARS = re.compile(_YEAR + r"[-/](?:\d\d)?(?P<next>\d\d)")


def _whole_numbers(column: Column, part: str) -> list[int]:
    numbers: list[int] = []
    for at, cell in enumerate(map(cleaned, column.cells)):
        if part == "month" and plain(cell) in MONTHS:
            numbers.append(MONTHS[plain(cell)])
        elif found := re.fullmatch(r"(?:[qwmp]|week|kw)? ?(\d{1,4})(?:[.,]0*)?", cell):
            numbers.append(int(found[1]))
        elif re.fullmatch(r"\d\.?\d*e\+?0?[0-3]", cell) and float(cell).is_integer():
            numbers.append(int(float(cell)))
        elif part == "year" and numbers and not cell:  # written once, above its months
            numbers.append(numbers[-1])
        else:
            raise column.error(
                at, f"which is not a {part}. Correct it, or pass {option('time_column', 'none')}."
            )
    return numbers


def _epidemiological_week(year: int, week: int) -> dt.date:
    """The Sunday that starts an MMWR week. Week 1 is the one that holds 4 January."""
    fourth = dt.date(year, 1, 4)
    sunday = fourth + dt.timedelta(days=7 * (week - 1) - fourth.isoweekday() % 7)
    if (sunday + dt.timedelta(days=3)).year != year:
        raise ValueError
    return sunday


def _day_of_year(year: int, day: int, hour: int = 0) -> dt.datetime:
    if not 1 <= day <= 365 + calendar.isleap(year):
        raise ValueError
    return dt.datetime(year, 1, 1) + dt.timedelta(days=day - 1, hours=hour)


def _day_of_month(year: int, month: int, day: int = 1, hour: int = 0) -> dt.datetime:
    return dt.datetime(year, month, day) + dt.timedelta(hours=hour)


_CALENDARS: dict[tuple[str, ...], tuple[Callable[..., dt.date], ...]] = {
    ("month", "day", "hour"): (_day_of_month,),
    ("month", "day"): (_day_of_month,),
    ("week",): (lambda year, week: dt.date.fromisocalendar(year, week, 1), _epidemiological_week),
    ("month",): (_day_of_month,),
    ("day", "hour"): (_day_of_year,),
    ("day",): (_day_of_year,),
    ("quarter",): (lambda year, quarter: dt.date(year, 3 * quarter - 2, 1),),
}


def from_parts(parts: Mapping[Any, Column]) -> pd.Index:
    """The times in a year column and, if there are any, columns of months, weeks, days and the like."""
    years = _whole_numbers(parts["year"], "year")
    names = next((names for names in _CALENDARS if set(names) <= set(parts)), None)
    if names is None and "period" in parts:
        periods = _whole_numbers(parts["period"], "period")
        names = next(
            (unit for unit, count in ((("quarter",), 4), (("month",), 12)) if max(periods) == count), None
        )
        if cleaned(parts["period"].cells[0]).startswith("m"):  # M13 is a yearly figure, not a 13th period
            names = ("month",)
        if names is None:  # decimal years, as in R
            return pd.Index(np.array(years) + (np.array(periods) - 1) / max(*periods, 1), name="year")
        parts = {names[0]: parts["period"]}
    if names is None:
        return pd.Index(years, name="year")
    values = list(zip(map(full_year, years), *(_whole_numbers(parts[n], n) for n in names), strict=True))
    reached = 0
    for make in _CALENDARS[names]:
        made: list[dt.date] = []
        try:
            made.extend(make(*value) for value in values)
            return date_index(made)
        except (ValueError, OverflowError):
            reached = max(reached, len(made))
    raise parts[names[-1]].error(
        reached,
        f"but {years[reached]} has no such date. Correct it, or pass {option('time_column', 'none')}.",
    )


def from_digits(column: Column) -> pd.Index | None:
    """The times in a column like 20200131, 2020013123, 202001, 01.2020, 2020-53 or 2005/06; else None."""

    def matches(form: re.Pattern[str]) -> list[re.Match[str]]:
        found = list(takewhile(bool, (form.fullmatch(cleaned(cell)) for cell in column.cells)))
        return [match for match in found if match] if len(found) == len(column.cells) else []

    if found := matches(_DAY):
        return parse_dates(replace(column, cells=["-".join(match.groups()) for match in found]))
    if found := matches(_DAY_AND_TIME):
        return parse_dates(replace(column, cells=["{}-{}-{} {}:{}".format(*m.groups("00")) for m in found]))
    found = matches(_TWO_YEARS)
    if len(found) > 1 and all((int(match["year"]) + 1) % 100 == int(match["next"]) for match in found):
        return pd.Index([int(match["year"]) for match in found], name="year")
    if found := matches(_MONTH_AND_YEAR):
        unit = "month"
    elif found := matches(_YEAR_AND_NUMBER):
        # With no name to go by, six digits are a counter unless they jump at the turn of a year.
        steps = np.abs(np.diff([int(match["year"] + match["number"]) for match in found]))
        jumps = len({match["year"] for match in found}) > 1 and steps.min() == 1
        if not (found[0]["dash"] or jumps or hints_at_time(column.name)):
            return None
        past_december = {match["number"] for match in found if int(match["number"]) > 12}
        named_week = "week" in plain(column.name) or part_hinted(column.name) == "week"
        typos = 2 if found[0]["dash"] else 0  # 2020-13 is more likely a mistyped month
        unit = "week" if named_week or len(past_december) > typos else "month"
        if unit == "month" and found[0]["dash"]:
            return None
    else:
        return None
    year, number = (replace(column, cells=[match[part] for match in found]) for part in ("year", "number"))
    return from_parts({"year": year, unit: number})
