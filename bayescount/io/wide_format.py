"""Tables whose time runs across, wholly or in part, turned so that it runs down."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise, product

from bayescount.data import dates
from bayescount.data.calendars import YEAR
from bayescount.data.cells import MISSING, Row, cleaned, matching, plain
from bayescount.data.date_parts import month_number
from bayescount.data.time_names import part_hinted
from bayescount.data.wording import named, option, quoted, tell
from bayescount.errors import DataError
from bayescount.io.numerals import is_number
from bayescount.io.table import Table, filled, is_word, tell_left_out

# Years in a header, also as R, the FAO and the World Bank write them.
_YEAR = re.compile("(?:x|y|yr|f)?" + YEAR + r"(?:\.0| \[yr\d{4}\])?")
_DATE_DIGITS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?")
# How many numbered columns make a row, their unit, and what may stand before each number.
_PARTS = {
    4: ("quarter", "q|qtr"),
    12: ("month", "m|month|"),
    31: ("day", "d|day|"),
    52: ("week", "w|week|kw|"),
    53: ("week", "w|week|kw|"),
}
_MAY_NOT_EXIST = {("week", "53"), ("day", "29"), ("day", "30"), ("day", "31")}


def time_down(table: Table, wanted: Sequence[str], by: Sequence[str]) -> Table:
    """`table` with time running down. One that has a `wanted` column as it stands is left as it is."""
    across = times_across(table.names) if table.has_header else {}
    if across and any(_runs_down(table, at) for at in range(min(across))):
        across = {}
    numbers = [str(at + 1) for at in range(len(table.names))]
    if held := [name for name in wanted if matching(table.names, name) or name in numbers]:
        if across and table.find(held[0]) in across:
            tell(
                f"Time seems to run across the file, so column {quoted(held[0])} holds one time of many series. "
                "It is read from the top down. To read a series, give the name of its row as the column."
            )
        return table
    if across:
        table = _turned(table, across, wanted, by)
        if any(matching(table.names, name) for name in wanted):
            return table
    return _unfolded(table, wanted, by) or table


def times_across(names: Sequence[str]) -> dict[int, str]:
    """The names that are dates or successive years, by position, if there are three or more."""
    years = {at: found[1] for at, name in enumerate(names) if (found := _YEAR.fullmatch(cleaned(name)))}
    steps = {int(b) - int(a) for a, b in pairwise(years.values())}
    one_way = steps <= {*range(1, 11)} or steps <= {*range(-10, 0)}
    if one_way and len(years) >= (3 if len(steps) == 1 else 5):
        return years
    dated = {
        at: label
        for at, label in enumerate(re.sub(r"^X(?=\d)", "", name) for name in names)
        if (dates.is_date(label) and not dates.is_time_of_day(label)) or _DATE_DIGITS.fullmatch(label)
    }
    return dated if len(set(dated.values())) >= 3 and 2 * len(dated) > len(names) - min(dated) else {}


def _runs_down(table: Table, at: int) -> bool:
    """If a column tells the time, the years in the header are the numbers of stations or the like."""
    cells = table.cells(at)
    years = part_hinted(table.names[at]) == "year" and all(map(_is_year, cells))
    return (years or dates.holds_dates(cells)) and len(set(cells)) > len(cells) / 2 > 1


def _turned(table: Table, across: dict[int, str], wanted: Sequence[str], by: Sequence[str]) -> Table:
    """With a column for each series; or, so that `by` can group them, a row for each time of each."""
    rows = filled(table.rows(), len(across) // 5)
    labels = [at for at in range(len(table.names)) if at not in across]
    end = len(rows)
    while end > 1 and rows[end - 1].width == 1 and (len(labels) > 1 or " " in rows[end - 1].cell(0)):
        end -= 1
    tell_left_out(rows[end:])
    for row in (rows := rows[:end]):
        table.check_width(row, [])
    time = "year" if all(len(time) == 4 for time in across.values()) else "date"
    if not by:
        turned = [Row(at + 1, [when, *(row.cell(at) for row in rows)]) for at, when in across.items()]
        return _relaid(table, [time, *_row_names(rows, labels, wanted)], "column").with_rows(turned)
    if wanted and not (rows := [rows[place] for place in _called(wanted[0], rows, labels)]):
        raise DataError(
            f"Time runs across the file, and no row is called {quoted(wanted[0])}. Leave the column out."
        )
    kept = _carried(table, labels, by)

    def melted() -> Iterator[Row]:
        for row, at in product(rows, across):
            yield Row(row.number, [across[at], *row.pick([at, *kept])])

    return replace(_relaid(table, [time, (*wanted, "value")[0], *map(table.name, kept)]), rows=melted)


def _row_names(rows: Sequence[Row], labels: list[int], wanted: Sequence[str]) -> list[str]:
    """From the first column of text that tells the rows apart, or else from as many as it takes."""
    texts = [at for at in labels if any(is_word(row.cell(at)) for row in rows)]
    several = [texts[:count] for count in range(2, len(texts) + 1)]
    choices = [*([at] for at in texts), *several, *([at] for at in labels)]
    tried = ([", ".join(filter(None, row.pick(chosen))) for row in rows] for chosen in choices)
    numbered = [f"row {row.number}" for row in rows]
    names = next((names for names in tried if all(names) and len(set(names)) == len(rows)), numbered)
    for name in wanted:
        if len(found := matching(names, name) or _called(name, rows, labels)) > 1:
            raise DataError(
                f"Time runs across the file, and {len(found):,} rows are called {quoted(name)}: "
                f"{named(names[place] for place in found)}. Give one of these names, or select a row with "
                f"{option('where', {'COLUMN': 'VALUE'})}."
            )
        if found and not matching(names, name):
            names[found[0]] = name
    return names


def _called(name: str, rows: Sequence[Row], labels: list[int]) -> list[int]:
    """A row may be asked for by any of its labels, such as a country's code."""
    cells = [cell for row in rows for cell in row.pick(labels)]
    return sorted({place // len(labels) for place in matching(cells, name)})


def _relaid(table: Table, names: list[str], unit: str = "row") -> Table:
    """The separator still hints at the decimal mark, but cells are no longer lost between spaces."""
    separator = None if table.separator == " " else table.separator
    return replace(table, names=names, has_header=True, separator=separator, unit=unit)


def _carried(table: Table, labels: Sequence[int], by: Sequence[str]) -> list[int]:
    """The columns that may tell series apart. Latitudes and yearly totals would pass for series."""
    return [at for at in labels if at in map(table.find, by) or any(map(is_word, table.cells(at)[:3]))]


def _headed(table: Table) -> Table:
    """With names, if the file has none and a row is a year's months, a month's days, or one day of each month."""
    width, rows = len(table.names), table.sample[:12]
    if table.has_header or not _is_year(rows[0].cell(0)):
        return table
    counting = [row.cell(1).lstrip("0") for row in rows] == [str(at + 1) for at in range(12)]
    if counting and width in (14, 33):
        names = ["year", "day" if width == 14 else "month", *map(str, range(1, width - 1))]
    elif width in (13, 14) and len({row.cell(0) for row in rows}) == len(rows):  # perhaps with their total
        names = ["year", *map(str, range(1, 13)), ""][:width]
    else:
        return table
    return replace(table, names=names)


def parts_across(names: Sequence[str]) -> tuple[str, dict[int, int]]:
    """The unit and the numbers of the columns that are the months, quarters, weeks or days of each row."""
    for month_of in (dates.MONTHS.get, month_number):  # DJF is a month only where Jan is not there too
        months = {at: month for at, name in enumerate(names) if (month := month_of(plain(name)))}
        if sorted(months.values()) == list(range(1, 13)):
            return "month", months
    for count, (unit, marks) in _PARTS.items():
        form = re.compile(rf"(?:{marks})(\d\d?)")
        numbers = {
            at: int(found[1]) for at, name in enumerate(names) if (found := form.fullmatch(plain(name)))
        }
        if sorted(numbers.values()) == list(range(1, count + 1)):
            return unit, numbers
    return "", {}


def _unfolded(table: Table, wanted: Sequence[str], by: Sequence[str]) -> Table | None:
    """A table with a row for each year and a column for each month, or the like, as one long column."""
    table = _headed(table)
    unit, parts = parts_across(table.names)
    labels = {at: part_hinted(name) for at, name in enumerate(table.names) if parts and at not in parts}
    years = [at for at in labels if labels[at] == "year"] + [at for at in labels if at < min(parts)]
    years = [at for at in years if 2 * sum(map(_is_year, table.cells(at))) > len(table.cells(at))]
    down = {"day": "month", "month": "day"}.get(unit, "")  # the part of the date that runs down, if any
    inner = [at for at in labels if at < min(parts) and labels[at] == down][:1]
    if not years or (unit == "day" and not inner):
        return None
    if is_number(table.names[min(parts)]):
        first = table.names[min(parts)] if table.has_header else str(min(parts) + 1)
        alone = "" if inner else f" To read one as a series of its own, pass {option('column', first)}."
        tell(f"The file's {len(parts)} numbered columns are read as the {unit}s of each row.{alone}")
    times = years[:1] + inner
    kept = _carried(table, [at for at in labels if at not in times and table.has_header], by)
    long = _one_a_row(_year_rows(table, times, list(parts), keep_order=bool(by)), unit, parts, times, kept)
    year = table.names[years[0]] if labels[years[0]] == "year" else "year"
    names = [(*wanted, "value")[0], unit, year, *[down] * len(inner), *map(table.name, kept)]
    return _relaid(table, names).with_rows(long)


def _one_a_row(
    rows: list[Row], unit: str, parts: dict[int, int], times: list[int], kept: list[int]
) -> list[Row]:
    """A row for each value. Where a row holds one day of each month, a year is read a column at a time."""
    by_day, long = unit == "month" and len(times) > 1, []
    for _, block in groupby(rows, lambda row: row.pick([times[0], *kept]) if by_day else row.number):
        for at, row in product(parts, list(block)):
            absent = cleaned(row.cell(at)) in MISSING or row.cell(at).startswith("-99")
            finest = ("day", row.cell(times[1])) if by_day else (unit, str(parts[at]))
            if not (absent and finest in _MAY_NOT_EXIST):
                long.append(Row(row.number, [row.cell(at), str(parts[at]), *row.pick(times + kept)]))
    while len(long) > 1 and cleaned(long[-1].cell(0)) in MISSING:  # the rest of this year has not come yet
        long.pop()
    return long


def _year_rows(table: Table, times: list[int], parts: list[int], keep_order: bool) -> list[Row]:
    """The rows from the oldest year to the newest, without the notes and means around them."""
    rows = filled(table.rows(), len(parts))
    is_data = [_is_year(row.cell(times[0])) and not all(map(is_word, row.pick(parts[:2]))) for row in rows]
    dated = [place for place, is_one in enumerate(is_data) if is_one] or [0]
    tell_left_out(rows[: dated[0]] + rows[dated[-1] + 1 :])
    rows = rows[dated[0] : dated[-1] + 1]
    if rows[0].cell(times[0]) > rows[-1].cell(times[0]) and not keep_order:
        rows.reverse()
    for row in rows:
        if row is not rows[-1] or len(row.cells) > len(table.names):  # the last year may be unfinished
            table.check_width(row, times)
    return rows


def _is_year(cell: str) -> bool:
    return re.fullmatch(YEAR + r"([-/]\d\d(\d\d)?|\.0+|\*+)?", cleaned(cell)) is not None
