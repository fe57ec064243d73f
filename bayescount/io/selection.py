"""Which of a table's columns are to be read, and as what."""

import re
import warnings
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from bayescount.data import dates
from bayescount.data.cells import SAMPLE_ROWS, matching
from bayescount.data.time_names import hints_at_time, names_counter
from bayescount.data.wording import named, option, quoted
from bayescount.errors import DataError, DataWarning, warn
from bayescount.io.long_format import naming_the_layout, why_times_repeat
from bayescount.io.numerals import is_number
from bayescount.io.options import Options, words
from bayescount.io.part_columns import Roles
from bayescount.io.table import Table
from bayescount.io.time_columns import counts_on, find_time_columns, given_time_columns

COUNT = -1  # stands for the column that counting the rows makes
_LABEL = re.compile(r"(^|[\W_])(id|code|cd|fips|site_no|station|lat|lon|latitude|longitude)$", re.IGNORECASE)


@dataclass(frozen=True)
class Selection:
    """Columns by their position."""

    times: Roles
    by: list[int]
    values: list[int]
    names: list[str]  # of the values, as the user wrote them
    text: Collection[int] = ()  # the values that may be text
    zeroed: Collection[int] = ()  # and those in which absent means zero


def select_values(
    table: Table, asked: Sequence[str | None] | None, by: list[int], text: bool, options: Options
) -> Selection:
    """The columns `asked` for, where None is the only series; or all series, and with `text` all other columns."""
    found = {
        name: table.find(name) for name in asked or [] if name and (table.has_header or name in table.names)
    }
    values, names = (
        [found.get(name or "", COUNT) for name in asked or []],
        [name or "" for name in asked or []],
    )
    hidden = list(found.values())
    if asked is None or COUNT in values:
        with warnings.catch_warnings():  # they are given below, once the values are known
            warnings.simplefilter("ignore", DataWarning)
            times = list(_time_columns(table, hidden, by, options).values())
        series = _series(table, times, by + hidden, text and asked is None)
        if asked is None:
            values, names = series, list(map(table.name, series))
        else:
            with naming_the_layout(table, times, by):
                only = _the_only(table, series, names[values.index(COUNT)])
            values = [only if at == COUNT else at for at in values]
        hidden = values if asked is not None or set(times) & set(series) else []
    if not values:
        raise DataError(f"The file has no column of values left to read. {table.contents()}")
    if not text and dates.holds_dates(table.cells(values[0])):
        layout = why_times_repeat(table, values[:1], by) or f"Choose a column of numbers. {table.contents()}"
        raise DataError(f"Column {quoted(table.name(values[0]))} holds dates, not values. {layout}")
    names = [_name(table, at, name, name in found) for at, name in zip(values, names, strict=True)]
    if asked is None:
        repeats = Counter(names)
        names = [
            f"{name} ({at + 1})" if repeats[name] > 1 else name
            for at, name in zip(values, names, strict=True)
        ]
    return Selection(_time_columns(table, hidden, by, options), by, values, names)


def _name(table: Table, at: int, typed: str, found: bool) -> str:
    """A name stays as the user typed it, but a column's number gives way to its name."""
    if found and not matching(table.names, typed):
        return table.names[at] or "y"
    return typed or (table.has_header and table.names[at]) or "y"


def _time_columns(table: Table, values: list[int], by: list[int], options: Options) -> Roles:
    if by:  # the first rows of a long file may all have one time, so those of one group are looked at
        common = Counter(tuple(map(row.cell, by)) for row in table.sample).most_common(1)[0][0]
        rows = table.rows
        one = replace(table, rows=lambda: (row for row in rows() if tuple(map(row.cell, by)) == common))
        table = one if len(one.sample) > 2 else table
    if options.time_column is not None:
        return given_time_columns(table, words(options.time_column))
    return find_time_columns(table, values + by)


def _series(table: Table, times: list[int], taken: list[int], text: bool) -> list[int]:
    """The columns that hold series, and with `text` any others that may be covariates."""
    cells = {at: table.cells(at) for at in range(len(table.names)) if at not in taken}

    def numbers_rows(at: int) -> bool:
        return (not table.names[at] or names_counter(table.names[at])) and counts_on(cells[at], by_one=True)

    def describes(at: int) -> bool:
        retells_time = hints_at_time(table.names[at]) and counts_on(cells[at], by_one=False)
        worded = 2 * sum(map(is_number, cells[at])) < len(set(cells[at]))
        return table.unit == "row" and (bool(_LABEL.search(table.names[at])) or retells_time or worded)

    rest = [at for at in cells if at not in times and (cells[at] or table.names[at]) and not numbers_rows(at)]
    numeric = [at for at in cells if any(map(is_number, cells[at]))]
    may_start_later = len(table.sample) == SAMPLE_ROWS or table.unit == "column"
    series = [at for at in rest if at in numeric or (may_start_later and not cells[at])]
    likeliest = rest if text else [at for at in series if not describes(at)]
    return likeliest or series or [at for at in numeric if at not in times] or numeric or list(cells)


def _the_only(table: Table, series: list[int], name: str) -> int:
    series = [at for at in series if table.cells(at)] or series
    if len(series) != 1:
        line = "column" if table.unit == "row" else "row"
        asked = f"The file has no column {quoted(name)}" if name else f"Say which {line} to read"
        raise DataError(
            f"{asked}. {table.contents()} Pass one as {option('column', 'NAME')}, or read them all with "
            f"bc.read_table (--all-columns).{table.hint}"
        )
    if name:
        warn(f"The file has no header. Its one column of values is read as {quoted(name)}.", DataWarning)
    return series[0]


def select_count(table: Table, asked: Sequence[str | None], by: list[int], options: Options) -> Selection:
    """The time of a line list. A column of dates that is asked for is that time; another only names the count."""
    if len(asked) > 1:
        raise DataError(f"{option('count', True)} gives one series. Leave out the other columns.")
    cells = {at: table.cells(at) for at in range(len(table.names))}
    dated = [at for at in cells if dates.holds_dates(cells[at]) and not dates.is_time_of_day(cells[at][0])]
    meant = [at for at in matching(table.names, asked[0] or "") if at in dated]
    if options.time_column is not None:
        times = given_time_columns(table, words(options.time_column))
    elif dated:
        times = {"date": (meant or [at for at in dated if len(set(cells[at])) > 1] or dated)[0]}
        if len(dated) > 1 and not meant:
            warn(
                f"The rows are counted by {quoted(table.name(times['date']))}, one of the columns of dates "
                f"{named(map(table.name, dated), 5)}. For another, pass {option('time_column', 'NAME')}.",
                DataWarning,
            )
    else:  # a first column that counts is the number of the case
        times = find_time_columns(table, by + [at for at in cells if not hints_at_time(table.names[at])])
    if not times:
        raise DataError(
            f"To count the rows, say which column dates them: {option('time_column', 'NAME')}. {table.contents()}"
        )
    days = {role: at for role, at in times.items() if role not in ("hour", "minute", "zone")}
    return Selection(days, by, [COUNT], ["count" if meant else asked[0] or "count"], zeroed=[COUNT])
