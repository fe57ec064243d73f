"""Which of a table's columns are to be read, and as what."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from bayescount.data import dates
from bayescount.data.cells import SAMPLE_ROWS, matching, plain
from bayescount.data.time_names import hints_at_time, names_counter
from bayescount.data.wording import named, option, quietly, quoted, tell
from bayescount.errors import DataError
from bayescount.io.long_format import naming_the_layout, why_times_repeat
from bayescount.io.numerals import is_number
from bayescount.io.options import Options, typed, words
from bayescount.io.table import Table
from bayescount.io.time_columns import Roles, counts_on, find_time_columns, given_time_columns

COUNT = -1  # stands for the column that counting the rows makes
_LABEL = re.compile(r"(?i)(^|[\W_])(id|codes?|cd|flags?|fips|site_no|station|lat|lon|latitude|longitude)$")
_CASES = re.compile(r"anzahl.*|n|(new|numberof|n)?(cases|deaths|counts?)")


@dataclass(frozen=True)
class Selection:
    """Columns by their position."""

    times: Roles
    by: list[int]
    values: list[int]
    names: list[str]  # of the values, as the user wrote them
    text: Collection[int] = ()  # the values that may be text
    zeroed: Collection[int] = ()  # and those in which absent means zero


def select_columns(
    table: Table, asked: list[str], by: list[str], text: Collection[str] | bool, options: Options
) -> Selection:
    """The columns `asked` for, or else all. Those named in `text`, or any if it is True, may be text."""
    groups = list(map(table.find, by))
    if options.count:
        selection, text = _counted(table, asked or [""], groups, options), ()
    elif asked:
        selection = _named(table, asked, groups, text is True, options)
    else:
        selection = _all(table, groups, text is True, options)
    values = selection.values
    texts = values if text is True else [table.find(typed(name)) for name in text or ()]
    zeroed = [] if options.skipped != "zero" else values[:1] if asked else values
    return replace(selection, text=texts, zeroed=zeroed)


def _all(table: Table, by: list[int], text: bool, options: Options) -> Selection:
    """Every series, and with `text` the other columns that may be covariates."""
    times, values = _times_and_series(table, [], by, options, text)
    if not values:
        raise DataError(f"The file has no column of values left to read. {table.contents()}")
    names = [(table.has_header and table.names[at]) or table.name(at) for at in values]
    repeats = Counter(names)
    names = [name + f" ({at + 1})" * (repeats[name] > 1) for at, name in zip(values, names, strict=True)]
    not_times = values if set(times) & set(values) else []
    return Selection(_times(table, not_times, by, options), by, values, names)


def _named(table: Table, asked: Sequence[str], by: list[int], text: bool, options: Options) -> Selection:
    """The columns `asked` for. "" is the only series, and so is any name in a file with no header."""
    found = {name: table.find(name) for name in asked if name and (table.has_header or name in table.names)}
    for name in asked:
        if name not in found:
            found[name] = _the_only(table, name, list(found.values()), by, options)
    values = [found[name] for name in asked]
    if not text and dates.holds_dates(table.cells(values[0])):
        layout = why_times_repeat(table, values[:1], by) or f"Choose a column of numbers. {table.contents()}"
        raise DataError(f"Column {quoted(table.name(values[0]))} holds dates, not values. {layout}")
    # A name stays as the user typed it, but a column's number gives way to its name.
    names = [
        (table.names[found[name]] if table.has_header and not matching(table.names, name) else name) or "y"
        for name in asked
    ]
    return Selection(_times(table, values, by, options), by, values, names)


def _the_only(table: Table, name: str, taken: list[int], by: list[int], options: Options) -> int:
    times, series = _times_and_series(table, taken, by, options)
    late = [at for at in series if not table.cells(at)]
    if len(series := [at for at in series if at not in late] or series) != 1:
        line = "column" if table.unit == "row" else "row"
        asked = f"The file has no column {quoted(name)}" if name else f"Say which {line} to read"
        with naming_the_layout(table, times, by):
            raise DataError(
                f"{asked}. {table.contents()} Pass one as {option('column', 'NAME')}, or read them all with "
                f"bc.read_table (--all-columns).{table.hint}"
            )
    for at in late:
        if at != series[0] and any(is_number(row.cell(at)) for row in table.rows()):
            tell(
                f"{quoted(table.name(series[0]))} is read, but {quoted(table.name(at))} has later values too."
            )
    if name:
        tell(f"The file has no header. Its one column of values is read as {quoted(name)}.")
    return series[0]


def _times(table: Table, values: list[int], by: list[int], options: Options) -> Roles:
    if by:  # the first rows of a long file may all have one time, so those of one group are looked at
        common, rows = Counter(row.pick(by) for row in table.sample).most_common(1)[0][0], table.rows
        one = replace(table, rows=lambda: (row for row in rows() if row.pick(by) == common))
        table = one if len(one.sample) > 2 else table
    if options.time_column is not None:
        return given_time_columns(table, words(options.time_column))
    return find_time_columns(table, values + by)


def _times_and_series(
    table: Table, taken: list[int], by: list[int], options: Options, text: bool = False
) -> tuple[list[int], list[int]]:
    """A first look, before the values are known. A file's only column is a series, even if it counts up."""
    with quietly():
        times = list(_times(table, taken, by, options).values())
    cells = {at: table.cells(at) for at in range(len(table.names)) if at not in taken + by}

    def numbers_rows(at: int) -> bool:
        return (not table.names[at] or names_counter(table.names[at])) and counts_on(cells[at], by_one=True)

    def describes(at: int) -> bool:
        retells_time = hints_at_time(table.names[at]) and counts_on(cells[at])
        worded = 2 * sum(map(is_number, cells[at])) < len(set(cells[at]))
        label = _LABEL.search(table.names[at]) or matching(list(options.conditions), table.names[at])
        return table.unit == "row" and (bool(label) or retells_time or worded)

    rest = [at for at in cells if at not in times and (cells[at] or table.names[at]) and not numbers_rows(at)]
    numeric = [at for at in cells if any(map(is_number, cells[at]))]
    may_start_later = len(table.sample) == SAMPLE_ROWS or table.unit == "column"
    series = [at for at in rest if at in numeric or (may_start_later and not cells[at])]
    likeliest = rest if text else [at for at in series if not describes(at)]
    return times, likeliest or series or [at for at in numeric if at not in times] or numeric or list(cells)


def _counted(table: Table, asked: Sequence[str], by: list[int], options: Options) -> Selection:
    """The time of a line list. A column that is asked for is that time, or each row's cases, or just a name."""
    if len(asked) > 1:
        raise DataError(f"{option('count', True)} gives one series. Leave out the other columns.")
    cells = {at: table.cells(at) for at in range(len(table.names))}
    dated = [at for at in cells if dates.holds_dates(cells[at]) and not dates.is_time_of_day(cells[at][0])]
    meant = [at for at in matching(table.names, asked[0]) if at in dated]
    if options.time_column is not None:
        times = given_time_columns(table, words(options.time_column))
    elif dated:
        times = {"date": (meant or [at for at in dated if len(set(cells[at])) > 1] or dated)[0]}
        if len(dated) > 1 and not meant:
            tell(
                f"The rows are counted by {quoted(table.name(times['date']))}, one of the columns of dates "
                f"{named(map(table.name, dated), 5)}. For another, pass {option('time_column', 'NAME')}."
            )
    else:  # a first column that counts is the number of the case
        times = find_time_columns(table, by + [at for at in cells if not hints_at_time(table.names[at])])
    if not times:
        raise DataError(
            f"To count the rows, say which column dates them: {option('time_column', 'NAME')}. {table.contents()}"
        )
    numeric = [at for at in cells if any(map(is_number, cells[at]))]
    cases = [at for at in numeric if _CASES.fullmatch(plain(table.names[at]))]
    added = [at for at in matching(table.names, asked[0]) if at in cases][:1]
    if cases and not added:
        name = table.names[cases[0]]
        tell(f"Each row counts as one. To add up {quoted(name)} instead, also pass {option('column', name)}.")
    days = {role: at for role, at in times.items() if role not in ("hour", "minute", "zone")}
    return Selection(days, by, added or [COUNT], ["count" if meant else asked[0] or "count"])
