"""Tables whose time runs across, wholly or in part, turned so that it runs down."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from bayescount.data import dates
from bayescount.data.cells import MISSING, Row, cleaned, matching, plain
from bayescount.data.time_names import part_hinted
from bayescount.data.wording import named, option, quoted
from bayescount.errors import DataError, DataWarning, warn
from bayescount.io.numerals import is_number
from bayescount.io.table import Table, check_rows, is_word, tell_left_out

# Years in a header, also as R, the FAO and the World Bank write them.
_YEAR = re.compile(r"(?:x|y|yr|f)?((?:1[5-9]|2[01])\d\d)(?:\.0| \[yr\d{4}\])?")
_DATE_DIGITS = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?")
_NUMBERED_PART = re.compile(r"(q|qtr|m|month|w|week|kw|d|day|)0?(\d\d?)")
_NOT_IN_EVERY_ROW = {"week": (53,), "day": (29, 30, 31)}


def time_down(table: Table, wanted: Sequence[str], by: Sequence[str]) -> Table:
    """`table` with time running down. One that has a `wanted` column as it stands is left as it is."""
    numbers = [str(at + 1) for at in range(len(table.names))]
    if any(matching(table.names, name) or name in numbers for name in wanted):
        return table
    across = times_across(table.names) if table.has_header else {}
    if across and not any(_runs_down(table, at) for at in range(min(across))):
        table = _melted(table, across, wanted, by) if by else _transposed(table, across, wanted)
        if any(matching(table.names, name) for name in wanted):
            return table
    return _unfolded(table, wanted, by) or table


def times_across(names: Sequence[str]) -> dict[int, str]:
    """The names that are dates or successive years, by position, if there are three or more."""
    years = {at: found[1] for at, name in enumerate(names) if (found := _YEAR.fullmatch(cleaned(name)))}
    steps = {int(b) - int(a) for a, b in pairwise(years.values())}
    steady = steps <= set(range(1, 11)) or steps <= set(range(-10, 0))
    if steady and len(years) >= (3 if len(steps) == 1 else 5):
        return years
    serials = {at: name for at, name in enumerate(names) if re.fullmatch(r"[2-5]\d{4}", name)}
    days = {int(b) - int(a) for a, b in pairwise(serials.values())}
    if len(serials) >= 8 and (days in ({1}, {7}) or days <= {28, 29, 30, 31}):  # a spreadsheet's day numbers
        return serials
    labels = enumerate(re.sub(r"^X(?=\d)", "", name) for name in names)
    dated = {
        at: label
        for at, label in labels
        if (dates.is_date(label) and not dates.is_time_of_day(label)) or _DATE_DIGITS.fullmatch(label)
    }
    return dated if len(set(dated.values())) >= 3 and 2 * len(dated) > len(names) - min(dated) else {}


def _runs_down(table: Table, at: int) -> bool:
    """If a column tells the time, the years in the header are the numbers of stations or the like."""
    cells = table.cells(at)
    timely = dates.holds_dates(cells) or (
        part_hinted(table.names[at]) == "year" and all(map(_is_year, cells))
    )
    return timely and len(set(cells)) > len(cells) / 2 > 1


def _series_rows(table: Table, across: dict[int, str]) -> tuple[list[Row], list[int]]:
    """The rows that hold a series, and the columns that describe them."""
    rows = _filled_rows(table, len(across) // 5)
    end, labels = len(rows), [at for at in range(len(table.names)) if at not in across]
    while end > 1 and rows[end - 1].width == 1 and (len(labels) > 1 or " " in rows[end - 1].cell(0)):
        end -= 1
    tell_left_out(rows[end:])
    for row in rows[:end]:
        table.check_width(row, [])
    return rows[:end], labels


def _filled_rows(table: Table, weight: int) -> list[Row]:
    rows: list[Row] = []
    for row in filter(lambda row: any(row.cells), table.rows()):
        rows.append(row)
        check_rows(len(rows) * max(weight, 1))
    return rows


def _row_names(rows: Sequence[Row], labels: list[int]) -> list[str]:
    """From the first column of text that tells the rows apart, or else from as many as it takes."""
    texts = [at for at in labels if any(is_word(row.cell(at)) for row in rows)]
    joined = [texts[:count] for count in range(2, len(texts) + 1)]
    for chosen in [*([at] for at in texts), *joined, *([at] for at in labels)]:
        names = [", ".join(filter(None, map(row.cell, chosen))) for row in rows]
        if all(names) and len(set(names)) == len(rows):
            return names
    return [f"row {row.number}" for row in rows]


def _called(name: str, rows: Sequence[Row], labels: list[int]) -> list[int]:
    """A row may be asked for by any of its labels, such as a country's code."""
    return sorted(
        {place // len(labels) for place in matching([row.cell(at) for row in rows for at in labels], name)}
    )


def _turned(table: Table, names: list[str], unit: str = "row") -> Table:
    """The separator still hints at the decimal mark, but cells are no longer lost between spaces."""
    separator = None if table.separator == " " else table.separator
    return replace(table, names=names, has_header=True, separator=separator, unit=unit)


def _transposed(table: Table, across: dict[int, str], wanted: Sequence[str]) -> Table:
    rows, labels = _series_rows(table, across)
    names = _row_names(rows, labels)
    for name in wanted:
        found = matching(names, name) or _called(name, rows, labels)
        if len(found) > 1:
            raise DataError(
                f"Time runs across the file, and {len(found):,} rows are called {quoted(name)}: "
                f"{named(names[place] for place in found)}. Give one of these names, or select a row with "
                f"{option('where', {'COLUMN': 'VALUE'})}."
            )
        if found and not matching(names, name):
            names[found[0]] = name
    turned = [Row(at + 1, [time, *(row.cell(at) for row in rows)]) for at, time in across.items()]
    return _turned(table, [_time_name(across), *names], "column").with_rows(turned)


def _melted(table: Table, across: dict[int, str], wanted: Sequence[str], by: Sequence[str]) -> Table:
    """One row for each time of each series, so that the series can be grouped."""
    rows, labels = _series_rows(table, across)
    if wanted and not (rows := [rows[place] for place in _called(wanted[0], rows, labels)]):
        raise DataError(
            f"Time runs across the file, and no row is called {quoted(wanted[0])}. Leave the column out."
        )
    kept = _carried(table, labels, by)

    def melted() -> Iterator[Row]:
        for row in rows:
            described = [row.cell(at) for at in kept]
            yield from (Row(row.number, [time, row.cell(at), *described]) for at, time in across.items())

    names = [_time_name(across), wanted[0] if wanted else "value", *map(table.name, kept)]
    return replace(_turned(table, names), rows=melted)


def _time_name(across: dict[int, str]) -> str:
    return "year" if all(len(time) == 4 for time in across.values()) else "date"


def _carried(table: Table, labels: Sequence[int], by: Sequence[str]) -> list[int]:
    """The columns that may tell series apart. Latitudes and yearly totals would pass for series."""
    groups = [table.find(name) for name in by]
    return [at for at in labels if at in groups or any(map(is_word, table.cells(at)[:3]))]


def _parts_across(table: Table) -> tuple[str, dict[int, int]]:
    """The unit and the numbers of the columns that are the months, quarters, weeks or days of each row."""
    if not table.has_header:  # a year and twelve values, perhaps with their total
        years = table.cells(0)[:12]
        fits = (
            len(table.names) in (13, 14)
            and len(set(years)) == len(years)
            and _is_year(table.sample[0].cell(0))
        )
        return "month", {at: at for at in range(1, 13) if fits}
    names = dict(enumerate(map(plain, table.names)))
    months = {at: dates.MONTHS[name] for at, name in names.items() if name in dates.MONTHS}
    if len(months) == len(set(months.values())) == 12:
        return "month", months
    found = {at: match for at, name in names.items() if (match := _NUMBERED_PART.fullmatch(name))}
    numbers = {at: int(match[2]) for at, match in found.items()}
    unit = {4: "quarter", 12: "month", 31: "day", 52: "week", 53: "week"}.get(len(numbers), "")
    marks = {match[1][:1].replace("k", "w") for match in found.values()}
    marked = marks == {unit[:1]} or (marks == {""} and unit != "quarter")
    return unit, numbers if unit and marked and sorted(numbers.values()) == list(
        range(1, len(numbers) + 1)
    ) else {}


def _unfolded(table: Table, wanted: Sequence[str], by: Sequence[str]) -> Table | None:
    """A table with a row for each year and a column for each month, or the like, as one long column."""
    unit, parts = _parts_across(table)
    labels = [at for at in range(len(table.names)) if at not in parts]
    leading = sorted(labels if parts else [], key=lambda at: part_hinted(table.names[at]) != "year")
    years = [at for at in leading if at < min(parts) or part_hinted(table.names[at]) == "year"]
    years = [at for at in years if 2 * sum(map(_is_year, table.cells(at))) > len(table.cells(at))]
    months = [at for at in leading if at < min(parts) and part_hinted(table.names[at]) == "month"]
    if not years or bool(months) != (unit == "day"):
        return None
    if is_number(first := table.names[min(parts)]):
        warn(
            f"The file's {len(parts)} numbered columns are read as the {unit}s of each row. To read one as a "
            f"series of its own, pass {option('column', first)}.",
            DataWarning,
        )
    times, long = years[:1] + months[:1], list[Row]()
    kept = _carried(table, [at for at in labels if at not in times and table.has_header], by)
    for row in _year_rows(table, times, list(parts), keep_order=bool(by)):
        for at, number in parts.items():
            absent = cleaned(row.cell(at)) in MISSING or row.cell(at).startswith("-99")
            if not (absent and number in _NOT_IN_EVERY_ROW.get(unit, ())):
                long.append(Row(row.number, [row.cell(at), str(number), *map(row.cell, times + kept)]))
    while len(long) > 1 and cleaned(long[-1].cell(0)) in MISSING:  # the rest of this year has not come yet
        long.pop()
    year = table.names[years[0]] if part_hinted(table.names[years[0]]) == "year" else "year"
    names = [wanted[0] if wanted else "value", unit, year, *["month"] * bool(months), *map(table.name, kept)]
    return _turned(table, names).with_rows(long)


def _year_rows(table: Table, times: list[int], parts: list[int], keep_order: bool) -> list[Row]:
    """The rows from the oldest year to the newest, without the notes and means around them."""
    rows = _filled_rows(table, len(parts))
    dated = [
        place
        for place, row in enumerate(rows)
        if _is_year(row.cell(times[0])) and not all(is_word(row.cell(at)) for at in parts[:2])
    ] or [0]
    tell_left_out(rows[: dated[0]] + rows[dated[-1] + 1 :])
    rows = rows[dated[0] : dated[-1] + 1]
    if rows[0].cell(times[0]) > rows[-1].cell(times[0]) and not keep_order:
        rows.reverse()
    for row in rows:
        if row is not rows[-1] or len(row.cells) > len(table.names):  # the last year may be unfinished
            table.check_width(row, times)
    return rows


def _is_year(cell: str) -> bool:
    return re.fullmatch(r"(1[5-9]|2[01])\d\d([-/]\d\d(\d\d)?|\.0+)?", cleaned(cell)) is not None
