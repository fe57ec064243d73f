"""Dates as people write them. A whole column is read one way, never cell by cell."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayescount.data.cells import Column, cleaned, plain
from bayescount.data.wording import option
from bayescount.errors import DataError, DataWarning, warn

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
    r" ?([ap]m)? ?(z|utc|gmt|[+-]\d\d(?::?\d\d)?)?$"
)
_YEAR_AND_PART = re.compile(r"(?P<year>\d{4})[-/ ]?(?P<mark>[wqm]) ?(?P<part>\d\d?)(?:-(?P<weekday>[1-7]))?")
_PART_AND_YEAR = re.compile(r"(?P<mark>w|q|week) ?(?P<part>\d\d?)[-/ ,]+(?P<year>\d{4})")
_NUMBER_LIKE = re.compile(r"[-+]?\d*[.,]?\d*|\d{1,3}([ .,]\d{3})+([.,]\d+)?")
_WRITE_ISO = f"Write it like 2020-01-31, or read the file without dates: {option('time_column', 'none')}."


class AmbiguousDates(DataError):
    """Day first and month first both make sense."""


class _Written(NamedTuple):
    """A date as it stands in a cell. If `open_order`, then `day` and `month` may be the other way round."""

    year: int
    month: int
    day: int
    open_order: bool = False


def _split_date(text: str) -> _Written | None:
    if found := _YEAR_AND_PART.fullmatch(text) or _PART_AND_YEAR.fullmatch(text):
        year, part = int(found["year"]), int(found["part"])
        if found["mark"].startswith("w"):
            day = dt.date.fromisocalendar(year, part, int(found.groupdict().get("weekday") or 1))
            return _Written(day.year, day.month, day.day)
        return _Written(year, part if found["mark"] == "m" else 3 * part - 2, 1)
    tokens = re.findall(r"\d+|[^\W\d_]+", re.sub("[年月日]", " ", _FILLER.sub(" ", text)))
    digits = [token for token in tokens if token.isdigit()]
    numbers, sizes = [int(token) for token in digits], "".join("y" if len(t) > 2 else "n" for t in digits)
    if len(tokens) == len(digits) + 1 and sizes in ("y", "n", "ny", "nn", "yn"):
        month = MONTHS.get(plain(next(token for token in tokens if not token.isdigit())))
        day_of_month, year = [1, *numbers][-2:] if sizes != "yn" else numbers[::-1]
        return None if month is None else _Written(year, month, day_of_month)
    if len(tokens) != len(digits) or max(map(len, digits), default=0) > 5:
        return None
    if sizes in ("ynn", "yn"):
        return _Written(numbers[0], numbers[1], (*numbers, 1)[2])
    if sizes == "ny":
        return _Written(numbers[1], numbers[0], 1)
    return _Written(numbers[2], numbers[1], numbers[0], True) if sizes in ("nny", "nnn") else None


def _split(cell: str) -> tuple[_Written | None, dt.timedelta, str] | None:
    """The date, the time of day and the zone in a cell; None if it holds neither a date nor a time."""
    text, time, zone = cleaned(cell), dt.timedelta(), ""
    if _NUMBER_LIKE.fullmatch(text):
        return None
    if clock := _CLOCK.search(text):
        hour = int(clock[1]) % 12 + 12 * (clock[4] == "pm") if clock[4] else int(clock[1])
        seconds = float((clock[3] or "0").replace(",", "."))
        time, zone = dt.timedelta(hours=hour, minutes=int(clock[2]), seconds=seconds), clock[5] or ""
        if not (text := text[: clock.start()]):
            return None, time, zone
    try:
        date = _split_date(text)
    except ValueError:
        return None
    return None if date is None else (date, time, zone)


def is_date(cell: str) -> bool:
    return len(cell) < 60 and _split(cell) is not None


def is_time_of_day(cell: str) -> bool:
    return _CLOCK.fullmatch(cleaned(cell)) is not None


def holds_dates(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells[:200] if cell]
    return sum(map(is_date, filled)) > len(filled) / 2


def full_year(year: int) -> int:
    if year >= 100:
        return year
    return year + (2000 if 2000 + year <= dt.date.today().year + 5 else 1900)


def _reading(dates: Sequence[_Written], dayfirst: bool) -> list[dt.datetime]:
    """The dates under one order, up to the first that does not exist."""
    read = []
    for year, month, day, open_order in dates:
        if open_order and not dayfirst:
            month, day = day, month
        try:
            read.append(dt.datetime(full_year(year), month, day))
        except ValueError:
            break
    return read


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
        warn(
            f"{column.where(differ[0])}. It is read as {readings[even][differ[0]].date()}, because only then "
            f"are the dates evenly spaced. For the other order, pass {option('dayfirst', not even)}.",
            DataWarning,
        )
        return readings[even]
    raise AmbiguousDates(
        f"{column.where(differ[0])}, which is ambiguous: it could be day first or month first. Pass "
        f"{option('dayfirst', True)} for {readings[True][differ[0]].date()}, or "
        f"{option('dayfirst', False)} for {readings[False][differ[0]].date()}."
    )


def date_index(times: Any) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.array(times, dtype="datetime64[us]"), name="date")


def _offset(zone: str) -> dt.timedelta:
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return dt.timedelta(hours=int(digits[:2]), minutes=int(digits[2:])) * (-1 if "-" in zone else 1)


def parse_dates(column: Column, dayfirst: bool | None = None) -> pd.Index:
    """Dates; or durations since midnight, if the cells hold times of day alone."""
    pieces = [piece for cell in column.cells if (piece := _split(cell)) is not None]
    dates = [date for date, _, _ in pieces if date is not None]
    times, zones = [time for _, time, _ in pieces], [zone for _, _, zone in pieces]
    if len(pieces) == len(column.cells) and not dates:
        return pd.TimedeltaIndex(times, name="time")
    if len(dates) < len(column.cells):
        at = next(at for at, cell in enumerate(column.cells) if not is_date(cell) or is_time_of_day(cell))
        raise column.error(at, f"which is not a date. {_WRITE_ISO}")
    days = _settled(column, dates, dayfirst)
    if short := [at for at, date in enumerate(dates) if date.year < 100]:
        warn(f"{column.where(short[0])}. Its two-digit year is read as {days[short[0]].year}.", DataWarning)
    index = date_index(days) + pd.TimedeltaIndex(times).as_unit("us")
    if len(set(zones)) > 1 and len(set(times)) == 1 or not any(zones):  # daily, across a clock change
        return index.rename("date")
    offsets = [_offset(zone) for zone in zones]
    if (largest := max(offsets, key=abs)) and abs(largest) >= dt.timedelta(days=1):
        raise column.error(offsets.index(largest), f"whose time zone does not exist. {_WRITE_ISO}")
    universal = (index - pd.TimedeltaIndex(offsets).as_unit("us")).tz_localize("UTC").rename("date")
    return universal.tz_convert(dt.timezone(offsets[0])) if len(set(offsets)) == 1 else universal
