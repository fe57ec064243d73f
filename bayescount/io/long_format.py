"""Long files, with several series or many cases at each time: select from them, or say what they are."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice

from bayescount.data.cells import Row, cleaned
from bayescount.data.wording import counted, named, option, quoted
from bayescount.errors import DataError
from bayescount.io.table import Table, check_rows, is_word


def select(table: Table, conditions: Mapping[str, Sequence[str]]) -> Table:
    """The rows that have one of the given values in each given column."""
    if not conditions:
        return table
    places = {table.find(name): values for name, values in conditions.items()}
    loose = {at: set(map(_loosely, values)) for at, values in places.items()}
    seen: dict[int, dict[str, bool]] = {at: {} for at in places}
    rows = []
    for row in table.rows():
        for at in places:
            if any(row.cells) and row.cell(at) not in seen[at]:
                seen[at][row.cell(at)] = _loosely(row.cell(at)) in loose[at]
        if any(row.cells) and all(seen[at][row.cell(at)] for at in places):
            rows.append(row)
            check_rows(len(rows))
    for at, values in places.items():
        meant: set[str] = set()
        for value in values:
            alike = [cell for cell, near in seen[at].items() if near and _loosely(cell) == _loosely(value)]
            if not alike:
                raise DataError(
                    f"No row has {quoted(value)} in column {quoted(table.name(at))}. Its values are "
                    f"{named(seen[at], 10)}.{table.hint}"
                )
            meant.update([value] if value in alike else alike)
        rows = [row for row in rows if row.cell(at) in meant]
    if not rows:
        raise DataError(f"No row meets the conditions on {named(conditions)} together. Leave one out.")
    return table.with_rows(rows)


def _loosely(value: str) -> str:
    """Where no cell is exactly the value asked for, north is North and 7 is 007."""
    return re.sub(r"^0*(\d+)(\.0+)?$", r"\1", cleaned(value))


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
    rows = [row for row in islice(table.rows(), 100_000) if all(map(row.cell, times))]
    repeats = Counter(tuple(map(row.cell, [*times, *by])) for row in rows)
    if len(rows) - len(repeats) < max(0.1 * len(rows), 3):
        return None
    most = max(repeats.values())
    if not (labels := _series_labels(table, rows, [*times, *by], most)):
        return (
            f"Up to {most:,} rows share a time in column {quoted(table.name(times[0]))}, so the file looks like a "
            f"line list, with one row for each case or event. To count the rows of each day, pass "
            f"{option('count', True)}. If it is no such list, keep one value for each time, or add them up."
        )
    values = list(dict.fromkeys(row.cell(labels[0]) for row in rows))
    where = {table.name(at): rows[0].cell(at) for at in labels}
    groups = [table.name(at) for at in (*by, *labels)]
    return (
        f"The file stacks several series in long format: column {quoted(table.name(labels[0]))} has "
        f"{counted(len(values), 'value')} ({named(values)}). Select one series with {option('where', where)}, or "
        f"read them all with bc.read_table and {option('by', groups if groups[1:] else groups[0])}."
    )


def _series_labels(table: Table, rows: Sequence[Row], keys: list[int], most: int) -> list[int]:
    """The few columns that, with `keys`, tell the rows apart, if there are such. Text is tried first."""

    def distinct(places: Sequence[int]) -> int:
        return len({tuple(map(row.cell, places)) for row in rows})

    free = [at for at in range(min(len(table.names), 60)) if at not in keys]
    few = [at for at in free if 1 < distinct([at]) <= min(2 * most, len(rows) / 2)]
    texts = [at for at in few if any(map(is_word, table.cells(at)[:5]))]
    labels: list[int] = []
    for at in texts:
        if distinct([*keys, *labels, at]) > distinct([*keys, *labels]):
            labels.append(at)
    for at in labels[::-1]:  # a country and its continent say no more than the country
        if distinct([*keys, *(other for other in labels if other != at)]) == distinct([*keys, *labels]):
            labels.remove(at)
    choices = [labels, *([at] for at in few), *([*labels, at] for at in few)]
    return next(
        (chosen for chosen in choices if len(chosen) <= 4 and distinct(keys + chosen) > 0.98 * len(rows)), []
    )
