"""Dates as people write them. A whole column is read one way, never cell by cell."""

import datetime as dt
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescount.data import calendars, clocks
from bayescount.data.cells import Column, cleaned, plain
from bayescount.data.wording import NO_TIME, option, tell
from bayescount.errors import DataError

# English, Spanish, Portuguese, French, German, Italian and Dutch; any unambiguous abbreviation matches.
_MONTH_NAMES = (
    "january enero janeiro janvier januar gennaio januari",
    "february febrero fevereiro fevrier februar febbraio februari",
    "march marzo marco mars marz mrz maart mrt",
    "april abril avril aprile",
    "may mayo maio mai maggio mei",
    "june junio junho juin juni giugno",
    "july julio julho juillet juli luglio",
    "august agosto aout augustus",
    "september septiembre setembro septembre settembre",
    "october octubre outubro octobre oktober ottobre",
    "november noviembre novembro novembre",
    "december diciembre dezembro decembre dezember dicembre",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\b\.?,?|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b"
)
_CLOCK = re.compile(
    r"(?:^|(?<=\d)t|(?<=[a-z]\d{4}):|[ ,]+)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?"
    rf" ?([ap]m)? ?({clocks.ZONE})?$"
)
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)[ t](\d\d):?(\d\d)(?:00)?")  # 20200131 1330
_WEEK = "w|kw|wk|ew|se|week|woche|semana"
_MONTHS_IN = {"m": 1, "mm": 1, "q": 3, "t": 3, "s": 6, "h": 6}  # T is a trimestre, and S or H a half-year
_YEAR_AND_PART = re.compile(
    rf"(?P<year>\d{{4}})[-/_: ]*(?P<mark>{'|'.join(_MONTHS_IN)}|{_WEEK})[-. ]*(?P<part>\d\d?)(?:-(?P<weekday>[1-7]))?"
)
_PART_AND_YEAR = re.compile(rf"(?P<mark>q|{_WEEK})[-. ]*(?P<part>\d\d?)[-/ ,]+(?P<year>\d{{4}})")
_NUMBER_LIKE = re.compile(r"[-+]?\d*[.,]?\d*|\d{1,3}([ .,]\d{3})+([.,]\d+)?")
_WRITE_ISO = f"Write it like 2020-01-31, or read the file without dates: {NO_TIME}."


class AmbiguousDates(DataError):
    """Day first and month first both make sense."""


class _Written(NamedTuple):
    """A date as it stands in a cell. If `open_order`, then `day` and `month` may be the other way round."""

    year: int
    month: int
    day: int
    open_order: bool = False
    week: int | None = None  # if so, `day` counts from the start of that week


def _split_date(text: str) -> _Written | None:
    if found := _YEAR_AND_PART.fullmatch(text) or _PART_AND_YEAR.fullmatch(text):
        year, part = int(found["year"]), int(found["part"])
        if found["mark"] == "s" and (len(found["part"]) > 1 or part > 2):  # a semaine or semana
            return _Written(year, 1, 1, week=part)
        if months := _MONTHS_IN.get(found["mark"]):
            return _Written(year, months * (part - 1) + 1, 1)
        return _Written(year, 1, int(found.groupdict().get("weekday") or 1), week=part)
    tokens = re.findall(r"\d+|[^\W\d_]+", re.sub("[年月日]", " ", _FILLER.sub(" ", text)))
    digits = [token for token in tokens if token.isdigit()]
    numbers, sizes = [int(token) for token in digits], "".join("y" if len(t) > 2 else "n" for t in digits)
    if len(tokens) == len(digits) + 1 and sizes in ("y", "n", "ny", "nn", "yn"):
        month = MONTHS.get(plain(next(token for token in tokens if not token.isdigit())))
        day_of_month, year = [1, *numbers][-2:] if sizes != "yn" else numbers[::-1]
        return None if month is None else _Written(year, month, day_of_month)
    if len(tokens) != len(digits) or re.search(r"\d{6}|0\d{4}", text):  # USGS has columns like 01_00060
        return None
    if sizes in ("ynn", "yn"):
        return _Written(numbers[0], numbers[1], (*numbers, 1)[2])
    if sizes == "ny":
        return _Written(numbers[1], numbers[0], 1)
    return _Written(numbers[2], numbers[1], numbers[0], True) if sizes in ("nny", "nnn") else None


@lru_cache(maxsize=2**12)  # stacked series repeat their dates
def _split(cell: str) -> tuple[_Written | None, dt.timedelta, str] | None:
    """The date, the time of day and the zone in a cell; None if it holds neither a date nor a time."""
    text, time, zone = cleaned(cell), dt.timedelta(), ""
    if _NUMBER_LIKE.fullmatch(text):
        return None
    start, _, end = text.partition(" - ")
    if len(start) == len(end) > 7:  # a span is dated by its start
        text = start
    if clock := _CLOCK.search(text := _COMPACT.sub(r"\1-\2-\3 \4:\5", text)):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        seconds = float((clock[3] or "0").replace(",", "."))
        time, zone = dt.timedelta(hours=hour, minutes=int(clock[2]), seconds=seconds), clock[5] or ""
        if not (text := text[: clock.start()]):
            return None, time, zone
    with suppress(ValueError):
        if date := _split_date(text):
            return date, time, zone
    return None


def is_date(cell: str) -> bool:
    return len(cell) < 60 and _split(cell) is not None


def is_time_of_day(cell: str) -> bool:
    return _CLOCK.fullmatch(cleaned(cell)) is not None


def holds_dates(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells[:200] if cell]
    return sum(map(is_date, filled)) > len(filled) / 2


def _reading(dates: Sequence[_Written], dayfirst: bool) -> list[dt.datetime]:
    """The dates under one order, up to the first that does not exist."""
    read = []
    for year, date in zip(calendars.full_years([date.year for date in dates]), dates, strict=True):
        month, day = (date.day, date.month) if date.open_order and not dayfirst else (date.month, date.day)
        try:
            read.append(dt.datetime(year, month, day))
        except (ValueError, OverflowError):
            break
    return read


def _year_first(dates: Sequence[_Written]) -> list[dt.datetime] | None:
    """Dates like 21/03/01 with the year in front, if only that keeps the file's order."""
    if len(dates) < 12 or not all(date.open_order and date.year < 100 for date in dates):
        return None
    turned = [_Written(date.day, date.month, date.year) for date in dates]
    readings = [_reading(turned, True), _reading(dates, True), _reading(dates, False)]
    orderly = [len(reading) == len(dates) and calendars.runs_one_way(reading) for reading in readings]
    return readings[0] if orderly == [True, False, False] else None


def _sparseness(dates: Sequence[dt.datetime]) -> float:
    """The mean step over the median step: about 1 for evenly spaced dates."""
    steps = np.diff(np.unique([date.toordinal() for date in dates]))
    return steps.mean() / np.median(steps) if steps.size else 1.0


def _settled(column: Column, dates: Sequence[_Written], dayfirst: bool | None) -> list[dt.datetime]:
    orders = [dayfirst] if dayfirst is not None else [True, False][: 1 + any(d.open_order for d in dates)]
    readings = {order: _reading(dates, order) for order in orders}
    longest = max(readings.values(), key=len)
    if len(longest) < len(dates):
        raise column.error(len(longest), f"which is no date if read like those before it. {_WRITE_ISO}")
    if any(len(reading) < len(dates) for reading in readings.values()) or len(readings) == 1:
        return longest
    differ = [at for at, (a, b) in enumerate(zip(*readings.values(), strict=True)) if a != b]
    if not differ:
        return longest
    even = min(readings, key=lambda order: _sparseness(readings[order]))
    if _sparseness(readings[even]) < 1.5 and _sparseness(readings[not even]) > 5:
        tell(
            f"{column.where(differ[0])}. It is read as {readings[even][differ[0]].date()}, because only then "
            f"are the dates evenly spaced. For the other order, pass {option('dayfirst', not even)}."
        )
        return readings[even]
    raise AmbiguousDates(
        f"{column.where(differ[0])}, which is ambiguous: it could be day first or month first. Pass "
        f"{option('dayfirst', True)} for {readings[True][differ[0]].date()}, or "
        f"{option('dayfirst', False)} for {readings[False][differ[0]].date()}."
    )


def date_index(times: Any) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.array(times, dtype="datetime64[us]"), name="date")


def _days(
    column: Column, dates: list[_Written], dayfirst: bool | None, weeks: str | None
) -> pd.DatetimeIndex:
    if odd := [at for at, date in enumerate(dates) if (date.week is None) != (dates[0].week is None)]:
        raise column.error(odd[0], f"which mixes weeks with other dates. {_WRITE_ISO}")
    if dates[0].week is not None:
        starts = calendars.week_starts(column, column, [(date.year, date.week or 0) for date in dates], weeks)
        return date_index(starts) + pd.to_timedelta([date.day - 1 for date in dates], unit="D").as_unit("us")
    days = (dayfirst is None and _year_first(dates)) or _settled(column, dates, dayfirst)
    if short := [at for at, date in enumerate(dates) if date.year < 100]:
        tell(f"{column.where(short[0])}. Its two-digit year is read as {days[short[0]].year}.")
    return date_index(days)


def parse_dates(column: Column, dayfirst: bool | None = None, weeks: str | None = None) -> pd.Index:
    """Dates; or durations since midnight, if the cells hold times of day alone."""
    pieces = [piece for cell in column.cells if (piece := _split(cell)) is not None]
    dates = [date for date, _, _ in pieces if date is not None]
    times, zones = [time for _, time, _ in pieces], [zone for _, _, zone in pieces]
    if len(pieces) == len(column.cells) and not dates:
        return pd.TimedeltaIndex(times, name="time")
    if len(dates) < len(column.cells):
        at = next(at for at, cell in enumerate(column.cells) if not is_date(cell) or is_time_of_day(cell))
        raise column.error(at, f"which is not a date. {_WRITE_ISO}")
    index = _days(column, dates, dayfirst, weeks) + pd.TimedeltaIndex(times).as_unit("us")
    # Where the zone changes but the time of day does not, the values are daily.
    offsetless = len(set(times)) == 1 if len(set(zones)) > 1 else zones[0] in ("", *clocks.ABBREVIATIONS)
    if offsetless:
        return index.rename("date")
    offsets = [clocks.offset(zone) for zone in zones]
    if abs(largest := max(offsets, key=abs)) >= dt.timedelta(days=1):
        raise column.error(offsets.index(largest), f"whose time zone does not exist. {_WRITE_ISO}")
    return clocks.with_offsets(index, offsets).rename("date")
