"""Long files, with several series or many cases at each time: select from them, or say what they are."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache
from itertools import islice

from bayescount.data.cells import Row, cleaned
from bayescount.data.wording import counted, named, option, quoted, tell
from bayescount.errors import DataError
from bayescount.io.table import Table, filled, is_datum, is_word


def select(table: Table, conditions: Mapping[str, Sequence[str]]) -> Table:
    """The rows that have one of the given values in each given column."""
    if not conditions:
        return table
    places = {table.find(name): values for name, values in conditions.items()}
    loose = {at: set(map(_loosely, values)) for at, values in places.items()}
    rows = filled(row for row in table.rows() if all(_loosely(row.cell(at)) in loose[at] for at in loose))
    for at, values in places.items():
        held = {row.cell(at) for row in rows}
        if loose[at] - set(map(_loosely, held)):
            every = dict.fromkeys(row.cell(at) for row in table.rows() if any(row.cells))
            if absent := [value for value in values if _loosely(value) not in set(map(_loosely, every))]:
                raise DataError(
                    f"No row has {quoted(absent[0])} in column {quoted(table.name(at))}. Its values are "
                    f"{named(every, 10)}.{table.hint}"
                )
        inexact = {_loosely(value) for value in values if value not in held}
        near = {cell for cell in held if cell not in values and _loosely(cell) not in inexact}
        if worded := sorted(filter(is_word, near)):
            tell(
                f"Rows with {named(worded)} in column {quoted(table.name(at))} are left out. If that is another "
                f"spelling of {named(values)}, list them all in where (--where), or write them alike."
            )
        rows = [row for row in rows if row.cell(at) not in near]
    if not rows:
        raise DataError(f"No row meets the conditions on {named(conditions)} together. Leave one out.")
    return table.with_rows(rows)


@lru_cache(maxsize=2**12)
def _loosely(value: str) -> str:
    """Where no cell is exactly the value asked for, north is North and 7 is 007."""
    return re.sub(r"^0*(\d+)(\.0+)?$", r"\1", cleaned(value).rstrip("."))


@contextmanager
def naming_the_layout(table: Table, times: Sequence[int], by: Sequence[int]) -> Iterator[None]:
    """Whatever goes wrong in a file whose times repeat, its layout is the thing to settle first."""
    try:
        yield
    except DataError:
        if times and (layout := why_times_repeat(table, times, by)):
            raise DataError(layout) from None
        raise


def why_times_repeat(table: Table, times: Sequence[int], by: Sequence[int]) -> str | None:
    """The layout that makes many rows of a group share their time, and the option for it; None if few do."""
    rows = [
        row for row in islice(table.rows(), 100_000) if all(row.pick(times)) and is_datum(row.cell(times[0]))
    ]
    repeats = Counter(row.pick([*times, *by]) for row in rows)
    if len(rows) - len(repeats) < max(0.1 * len(rows), 3):
        return None
    most, time = max(repeats.values()), quoted(table.name(times[0]))
    if labels := _series_labels(table, rows, [*times, *by], most):
        values = list(dict.fromkeys(row.cell(labels[0]) for row in rows))
        where = {table.name(at): rows[0].cell(at) for at in labels}
        groups = [table.name(at) for at in (*by, *labels)]
        return (
            f"The file stacks several series in long format: column {quoted(table.name(labels[0]))} has "
            f"{counted(len(values), 'value')} ({named(values)}). Select one series with {option('where', where)}, "
            f"or read them all with bc.read_table and {option('by', groups if groups[1:] else groups[0])}."
        )
    if len(repeats) > 12 and len(rows) > 0.95 * most * len(repeats):
        return (
            f"Each time in column {time} has {most:,} rows, and no column tells them apart. If the file holds "
            f"several tables, give each its own file. To count the rows, pass {option('count', True)}."
        )
    return (
        f"Up to {most:,} rows share a time in column {time}, so the file looks like a line list, with one row "
        f"for each case or event. To count the rows of each day, pass {option('count', True)}. If it is no "
        "such list, keep one value for each time, or add them up."
    )


def _series_labels(table: Table, rows: Sequence[Row], keys: list[int], most: int) -> list[int]:
    """The few columns that, with `keys`, tell the rows apart, if there are such. Text is tried first."""

    def distinct(*places: int) -> int:
        return len({row.pick(places) for row in rows})

    free = [at for at in range(min(len(table.names), 60)) if at not in keys]
    few = [at for at in free if 1 < distinct(at) <= min(2 * most, len(rows) / 2)]
    labels = [at for at in few if any(map(is_word, table.cells(at)[:5]))]
    by_all = distinct(*keys, *labels)
    for at in labels[::-1]:  # a country and its continent say no more than the country
        if distinct(*keys, *(other for other in labels if other != at)) == by_all:
            labels.remove(at)
    choices = [labels, *([at] for at in few), *([*labels, at] for at in few)]
    enough = (some for some in choices if len(some) <= 4 and distinct(*keys, *some) > 0.98 * len(rows))
    return next(enough, [])
