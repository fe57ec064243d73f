"""Columns of text as frames of values: one for each group, on a regular index."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data import clocks
from bayescount.data.cells import MISSING, Column, cleaned
from bayescount.data.regular import refuse_repeats, regular, zero_hint
from bayescount.data.wording import counted, listed, named, quoted
from bayescount.errors import DataError, DataWarning, warn
from bayescount.io import codes
from bayescount.io.long_format import naming_the_layout
from bayescount.io.numerals import decimal_mark, is_number, parse_numbers
from bayescount.io.options import Options, words
from bayescount.io.selection import COUNT, Selection
from bayescount.io.table import Table
from bayescount.io.time_index import time_index

Frames = dict[str, pd.DataFrame]  # by group. Without `by`, the one group is called ""
Failures = dict[str, DataError]
_NO_LABEL = ("", "na", "n/a", "#n/a", "nan", "null")  # "none" or "-" may well be a category


def together(table: Table, selection: Selection, options: Options) -> Frames:
    """All groups on one index. An error in any stops them all."""
    with naming_the_layout(table, [] if options.count else list(selection.times.values()), selection.by):
        frames, failures = _read(table, selection, options)
        for failure in failures.values():
            raise failure
        return _on_one_index(frames, selection.names[0], selection, options.skipped)


def apart(table: Table, selection: Selection, options: Options) -> dict[str, pd.DataFrame | DataError]:
    """Each group on its own index, or the error that stops it."""
    with naming_the_layout(table, [] if options.count else list(selection.times.values()), selection.by):
        frames, failures = _read(table, selection, options)
        if len(failures) == len(frames):
            raise next(iter(failures.values()))
    usable = {name: frame for name, frame in frames.items() if name not in failures}
    if options.skipped == "zero":  # a group also has zeros before its first row and after its last
        return frames | failures | _on_one_index(usable, selection.names[0], selection, "zero")
    for name, frame in usable.items():
        try:
            frames |= _on_one_index({name: frame}, name, selection, options.skipped)
        except DataError as error:
            failures[name] = error
    return frames | failures


def _read(table: Table, selection: Selection, options: Options) -> tuple[Frames, Failures]:
    """Each group's values at its own times, in the file's order; and what is wrong with some groups."""
    times = list(selection.times.values())
    others = [at for at in dict.fromkeys(selection.values + selection.by) if at not in (*times, COUNT)]
    keep_empty, stacked = options.skipped in ("missing", "zero"), bool(selection.by or options.count)
    columns = table.columns(times, others, keep_empty, stacked)
    if options.count:
        columns = _dated_rows(columns, times)
    index = (
        time_index({role: columns[at] for role, at in selection.times.items()}, options) if times else None
    )
    groups = _groups([columns[at] for at in selection.by], len(next(iter(columns.values())).cells))
    _tell_of_labels(table, groups)
    _tell_of_labels(table, selection.names)
    if options.count and index is not None:
        return {name: _counts(index[places]) for name, places in groups.items()}, {}
    values, failures = _values(table, columns, groups, selection, options)
    frames = {}
    for name, places in groups.items():
        own = pd.RangeIndex(len(places)) if index is None else index[places]
        own = clocks.across_clock_change(own) if isinstance(own, pd.DatetimeIndex) else own
        frames[name] = pd.DataFrame({at: column[places] for at, column in values.items()}, own)
        try:
            refuse_repeats(own, name or selection.names[0])
        except DataError as error:
            failures.setdefault(name, error)
    return frames, failures


def _groups(labels: list[Column], length: int) -> dict[str, list[int]]:
    """The places of each group's rows."""
    if not labels:
        return {"": list(range(length))}
    groups = defaultdict(list)
    for place, cells in enumerate(zip(*(column.cells for column in labels), strict=True)):
        groups[", ".join(filter(None, cells)) or "(blank)"].append(place)
    return groups


def _tell_of_labels(table: Table, labels: Iterable[str]) -> None:
    """Names of series and of categories stay as they are written, but may not be what was meant."""
    spellings = defaultdict(list)
    for label in dict.fromkeys(labels):
        spellings[cleaned(label).rstrip(".")].append(label)
    if alike := next((labels for labels in spellings.values() if len(labels) > 1), None):
        warn(f"The labels {named(alike)} are kept apart. If they are one, write them alike.", DataWarning)
    if broken := [first for first, *_ in spellings.values() if "\ufffd" in first]:
        warn(f"The file has bytes that are not text in {named(broken)}. Correct them.", DataWarning)
    if table.guessed_encoding and (odd := [first for first, *_ in spellings.values() if not first.isascii()]):
        warn(
            f"The file is read as {table.guessed_encoding}, which gives {named(odd)}.{table.hint}",
            DataWarning,
        )


def _dated_rows(columns: dict[int, Column], times: list[int]) -> dict[int, Column]:
    dated = np.all([[cleaned(cell) not in MISSING for cell in columns[at].cells] for at in times], axis=0)
    if not dated.any():
        raise DataError(f"Column {quoted(columns[times[0]].name)} has no dates. Count by another column.")
    if undated := np.array(columns[times[0]].rows)[~dated].tolist():
        warn(
            f"Not counted, for want of a date: {counted(len(undated), 'row')} ({listed(undated)}).",
            DataWarning,
        )
    return {at: column.take(np.flatnonzero(dated).tolist()) for at, column in columns.items()}


def _counts(times: pd.Index) -> pd.DataFrame:
    days = times.tz_localize(None).normalize() if isinstance(times, pd.DatetimeIndex) else times
    return days.value_counts().sort_index().astype(float).to_frame(COUNT)


def _is_text(column: Column) -> bool:
    """Mostly words, or codes such as 007 that a number would not keep."""
    filled = [cell for cell in column.cells if cleaned(cell) not in MISSING]
    distinct = set(filled)
    if len(set(map(len, distinct))) == 1 and any(re.fullmatch(r"0\d\d+", cell) for cell in distinct):
        return True
    worded = {cell for cell in distinct if not is_number(cell)}
    numbers = len(distinct) - len(worded)  # a river may be "Ice" for most of the year, and still have many
    return len(worded) > numbers or (
        numbers <= 5 and 4 * sum(cell in worded for cell in filled) > len(filled)
    )


def _values(
    table: Table,
    columns: Mapping[int, Column],
    groups: Mapping[str, list[int]],
    selection: Selection,
    options: Options,
) -> tuple[dict[int, Any], Failures]:
    """A column is read one way throughout, but a bad cell stops only its own group."""
    missing, times = words(options.missing), selection.times.values()
    no_label = {*_NO_LABEL, *map(cleaned, missing)}
    context = [cell for row in table.sample for at, cell in enumerate(row.cells[:50]) if at not in times]
    values, suspected, failures = dict[int, Any](), {}, Failures()
    for at in selection.values:
        column = columns[at]
        if at in selection.text and _is_text(column):
            values[at] = np.array(
                [None if cleaned(cell) in no_label else str(cell) for cell in column.cells], object
            )
            _tell_of_labels(table, filter(None, values[at]))
            continue
        codes.tell_of_placeholders(column)
        mark = options.decimal or decimal_mark(column, table.separator, context)
        values[at], suspected[at] = np.full((2, len(column.cells)), np.nan)
        for name, places in groups.items():
            try:
                own = parse_numbers(
                    column.take(places), mark, missing, 0.0 if at in selection.zeroed else np.nan
                )
            except DataError as error:
                failures.setdefault(name, error)
            else:
                values[at][places] = own
                suspected[at][places] = np.where(np.isin(own, codes.suspects(own)), own, np.nan)
    codes.tell_of_codes(columns, suspected)
    if not failures:
        _check_series(columns[selection.values[0]], values[selection.values[0]], selection, options)
    return values, failures


def _check_series(column: Column, values: np.ndarray, selection: Selection, options: Options) -> None:
    if (absent := pd.isna(values)).all() and len(selection.values) == 1:
        raise DataError(
            f"All values of column {quoted(selection.names[0])} are missing. Choose a column with numbers."
        )
    has_blanks = "" in column.cells[: len(values) - int((~absent)[::-1].argmax())]
    if has_blanks and options.skipped is None and (hint := zero_hint(pd.Series(values))):
        warn(f"Column {quoted(column.name)} has blank cells, now missing values.{hint}", DataWarning)


def _on_one_index(frames: Frames, name: str, selection: Selection, skipped: str | None) -> Frames:
    """The frames in time order, each with a row for every time from the first of any to the last."""
    # `regular` says where each time goes. It looks at the values only to see whether a zero is among them.
    lowest, *others = (frame.iloc[:, 0] for frame in frames.values())
    if others:
        lowest = pd.concat([lowest, *others]).groupby(level=0).min()
        _tell_of_groups(frames, lowest, skipped)
    placed = regular(lowest.to_frame().assign(place=np.arange(len(lowest))), name, skipped)["place"]
    places = placed.fillna(-1).to_numpy(dtype=int)
    spread = {}
    for group, frame in frames.items():
        rows = np.where(places < 0, -1, frame.index.get_indexer(lowest.index)[places])
        whole = frame.reset_index(drop=True).reindex(rows).set_axis(placed.index)
        whole.loc[
            rows < 0, [at for at in whole if at in selection.zeroed and whole[at].dtype.kind == "f"]
        ] = 0.0
        spread[group] = whole[selection.values].set_axis(selection.names, axis=1)
    return spread


def _tell_of_groups(frames: Frames, lowest: pd.Series, skipped: str | None) -> None:
    times = {name: frame.index for name, frame in frames.items()}
    if mixed := [
        name
        for name, own in times.items()
        if not (own.is_monotonic_increasing or own.is_monotonic_decreasing)
    ]:
        warn(f"The rows of {named(mixed)} were sorted by time.", DataWarning)
    if skipped != "zero" and (lacking := [name for name, own in times.items() if len(own) < len(lowest)]):
        hint = zero_hint(lowest) if skipped is None else ""
        warn(f"Some times have no row for {named(lacking)}, and are missing values there.{hint}", DataWarning)
