"""Which year or week a label means. A file runs one way, so a reading that would reorder it is suspect."""

import datetime as dt
import re
from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from bayescount.data.cells import Column, plain
from bayescount.data.time_names import names_water_year, weeks_named
from bayescount.data.wording import NO_TIME, option, quoted, tell

YEAR = r"(?P<year>(?:1[5-9]|2[01])\d\d)"
TWO_YEARS = re.compile(YEAR + r"[-/](?:\d\d)?(?P<next>\d\d)")
_IN_A_YEAR = {"quarter": 4, "month": 12, "dekad": 36, "week": 53, "day": 366}
_WEEKS = {"iso": "ISO weeks, from Monday", "mmwr": "MMWR weeks, from Sunday"}


def runs_one_way(times: Sequence[Any]) -> bool:
    """Do the times only rise or only fall? Repeats do not count, since several series may be stacked."""
    distinct = list(dict.fromkeys(times))
    return distinct in (rising := sorted(distinct), rising[::-1])


def full_years(years: Sequence[int]) -> list[int]:
    """Two-digit years with their century: the one that keeps the file's order, or else the latest."""
    limit = dt.date.today().year + 5
    latest = [year if year >= 100 else limit - (limit - year) % 100 for year in years]
    if max(years, default=100) >= 100:
        return latest
    over_a_century = len(set(years)) == 100
    order = list(years if over_a_century else dict.fromkeys(years))
    steps = (np.diff(order) + 50) % 100 - 50
    if (steps > 0).any() and (steps < 0).any():
        return latest
    counted = order[0] + np.concatenate([[0], np.cumsum(steps)]).astype(int)
    counted += (limit - counted.max()) // 100 * 100
    by_digits = dict(zip(order, counted.tolist(), strict=True))
    return counted.tolist() if over_a_century else [by_digits[year] for year in years]


def calendar_years(column: Column, years: list[int], parts: Sequence[int], unit: str) -> list[int]:
    """The calendar year of each month or week, where the file's own years start in another than January."""
    labels = list(dict.fromkeys(zip(years, parts, strict=True)))

    def fits(start: int) -> bool:
        """Do the rows then run one way, with few gaps?"""
        places = [(year - (part >= start)) * _IN_A_YEAR[unit] + part for year, part in labels]
        return runs_one_way(places) and max(places) - min(places) < 2 * len(places)

    start = None if runs_one_way(labels) else next(filter(fits, sorted(set(parts))[1:]), None)
    if start is None:
        if names_water_year(column.name):
            tell(
                f"Column {quoted(column.name)} may not hold calendar years, but the order of the rows does not "
                f"show when its years start, so {unit} 1 is taken to be in January. If it is not, write dates."
            )
        return years
    spans = TWO_YEARS.fullmatch(column.cells[0]) is not None
    late = unit != "week" and start > _IN_A_YEAR[unit] / 2  # a season of influenza is named by its start
    by_its_end = not spans and (late or (unit == "week" and names_water_year(column.name)))
    moved = [year + (part < start) - by_its_end for year, part in zip(years, parts, strict=True)]
    if not spans:
        tell(
            f"The years in column {quoted(column.name)} start in {unit} {start}, as water years and seasons do. "
            f"Each is taken to have the number of the year in which it {'ends' if by_its_end else 'starts'}, so "
            f"{column.unit} {column.rows[0]} is in {moved[0]}. If that is wrong, write the years like 2005/06."
        )
    return moved


def _week_years(column: Column, years: Sequence[int], weeks: Sequence[int]) -> list[int]:
    """A week across New Year belongs to one year, but files often give it the year of its date."""
    runs = [(label, len(list(rows))) for label, rows in groupby(zip(years, weeks, strict=True))]
    labels = [label for label, _ in runs]
    way = 1 if sum(np.sign((b[1] - a[1] + 26) % 53 - 26) for a, b in pairwise(labels)) >= 0 else -1
    shifts, before = [], (0, 0)
    for (year, week), after in pairwise([*labels[::way], (9999, 0)]):
        early = week == 1 and before[0] == year and before[1] >= 51 and after[0] > year
        late = week >= 52 and before[0] < year and after[0] == year and after[1] <= 2
        shifts.append(early - late)
        before = year + early - late, week
    shift = np.repeat(shifts[::way], [length for _, length in runs])
    if shift.any():
        at = int(np.flatnonzero(shift)[0])
        tell(
            f"{column.where(at)}, with the year {years[at]}. By its place in the file it is week {weeks[at]} of "
            f"{years[at] + shift[at]}, which runs across New Year, and it is read so."
        )
    return (years + shift).tolist()


def _week_start(year: int, week: int, weeks: str) -> dt.date | None:
    """In both calendars, week 1 is the one that holds 4 January."""
    if not (1 < year < 9999 and 1 <= week <= 53):
        return None
    fourth = dt.date(year, 1, 4)
    into_week = fourth.weekday() if weeks == "iso" else fourth.isoweekday() % 7
    start = fourth + dt.timedelta(days=7 * (week - 1) - into_week)
    return start if (start + dt.timedelta(days=3)).year == year else None


def week_starts(
    year: Column, week: Column, labels: Sequence[tuple[int, int]], weeks: str | None
) -> list[dt.date]:
    """The first day of each (year, week). The calendar is `weeks`, or the one that names and numbers show."""
    years, numbers = [label[0] for label in labels], [label[1] for label in labels]
    years = calendar_years(year, _week_years(week, years, numbers), numbers, "week")
    named = weeks or weeks_named(week.name) or weeks_named(year.name)
    readings: dict[str, list[Any]] = {
        name: [_week_start(*label, name) for label in zip(years, numbers, strict=True)]
        for name in ([weeks] if weeks else _WEEKS)
    }
    possible = [name for name, starts in readings.items() if None not in starts]
    if not possible:
        at = max(starts.index(None) for starts in readings.values())
        among = f" among {_WEEKS[weeks]}" if weeks else ""
        raise week.error(at, f"but {years[at]} has no such date{among}. Correct it, or pass {NO_TIME}.")
    if named in possible:
        return readings[named]
    written_as_iso = re.search(r"\dk?w\d", plain(week.cells[0]))
    chosen = min(possible, key=lambda name: 0 if written_as_iso else np.ptp(readings[name]).days)
    if named or chosen != possible[0]:
        tell(
            f"Column {quoted(week.name)} is read as {_WEEKS[chosen]}, because only they fit the years that have "
            f"a week 53. To settle it, pass {option('weeks', chosen)} or {option('weeks', named or 'iso')}."
        )
    return readings[chosen]


def decimal_months(years: np.ndarray) -> np.ndarray | None:
    """Decimal years a month apart, at the start or the middle of each, as months; else None."""
    distinct = np.unique(years)
    if len(distinct) < 3 or not 1000 < distinct[0] < distinct[-1] < 2500:
        return None
    hundredths = np.round(years % 1 * 100, 6)
    if np.isin(hundredths, range(1, 13)).all() and np.isclose(np.median(np.diff(distinct)), 0.01):  # 1961.10
        return ((years.astype(int) - 1970) * 12 + hundredths.astype(int) - 1).astype("datetime64[M]")
    months, into_month = np.divmod((years - 1970) * 12 + 0.2, 1)
    steps = np.diff(np.unique(months))
    monthly = len(steps) == len(distinct) - 1 and np.median(steps) == 1 and np.ptp(into_month) < 0.25
    return months.astype(int).astype("datetime64[M]") if monthly else None
