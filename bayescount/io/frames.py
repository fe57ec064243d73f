"""Columns of text as frames of values: one for each group, on a regular index."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data import clocks
from bayescount.data.calendars import runs_one_way
from bayescount.data.cells import MISSING, Column, cleaned
from bayescount.data.regular import refuse_repeats, regular, zero_hint
from bayescount.data.wording import counted, listed, named, quoted, tell
from bayescount.errors import DataError
from bayescount.io import codes
from bayescount.io.long_format import naming_the_layout
from bayescount.io.numerals import decimal_mark, is_number, parse_numbers
from bayescount.io.options import Options, words
from bayescount.io.selection import COUNT, Selection
from bayescount.io.table import Table
from bayescount.io.time_index import time_index

Frames = dict[str, pd.DataFrame]  # by group. Without `by`, the one group is called ""
_NO_LABEL = ("", "na", "n/a", "#n/a", "nan", "null")  # "none" or "-" may well be a category


class Reading:
    """The selected columns of a table, read. A bad cell or a repeated time stops only its own group."""

    def __init__(self, table: Table, selection: Selection, options: Options) -> None:
        self.table, self.selection, self.options = table, selection, options
        self.times = list(selection.times.values())
        self.failures: dict[str, DataError] = {}

    def together(self) -> Frames:
        """All groups on one index. An error in any stops them all."""
        with naming_the_layout(self.table, [] if self.options.count else self.times, self.selection.by):
            frames = self._read()
            for failure in self.failures.values():
                raise failure
            return self._on_one_index(frames, self.selection.names[0])

    def apart(self) -> dict[str, pd.DataFrame | DataError]:
        """Each group on its own index, or the error that stops it."""
        with naming_the_layout(self.table, [] if self.options.count else self.times, self.selection.by):
            frames = self._read()
        usable = {name: frame for name, frame in frames.items() if name not in self.failures}
        if self.options.skipped == "zero":  # a group also has zeros before its first row and after its last
            return frames | self.failures | self._on_one_index(usable, self.selection.names[0])
        for name, frame in usable.items():
            try:
                frames |= self._on_one_index({name: frame}, name)
            except DataError as error:
                self.failures[name] = error
        return frames | self.failures

    def _read(self) -> Frames:
        """Each group's values at its own times, in the file's order."""
        selection, options = self.selection, self.options
        others = sorted({*selection.values, *selection.by} - {*self.times, COUNT})
        keep_empty, stacked = options.skipped in ("missing", "zero"), bool(selection.by or options.count)
        columns = self.table.columns(self.times, others, keep_empty, stacked)
        if options.count:
            columns = _dated_rows(columns, self.times)
        length = len(next(iter(columns.values())).cells)
        roles = {role: columns[at] for role, at in selection.times.items()}
        index = time_index(roles, options) if roles else None
        groups = _groups([columns[at] for at in selection.by], length)
        self._tell_of_labels(groups)
        self._tell_of_labels(selection.names)
        values = {
            at: np.ones(length) if at == COUNT else self._values(columns[at], at, groups)
            for at in selection.values
        }
        codes.tell_of_codes([(columns[at], values[at]) for at in values if at != COUNT], groups.values())
        frames = {}
        for name, places in groups.items():
            own = pd.RangeIndex(len(places)) if index is None else index[places]
            if isinstance(own, pd.DatetimeIndex):
                own = own.tz_localize(None).normalize() if options.count else clocks.across_clock_change(own)
            frame = pd.DataFrame({at: column[places] for at, column in values.items()}, own)
            frames[name] = _added_up(frame) if options.count else frame
            try:
                refuse_repeats(frames[name].index, name or selection.names[0])
            except DataError as error:
                self.failures.setdefault(name, error)
        if len(self.failures) == len(frames):
            raise next(iter(self.failures.values()))
        return frames

    def _values(self, column: Column, at: int, groups: Mapping[str, list[int]]) -> np.ndarray:
        """A column is read one way throughout."""
        selection, options, missing = self.selection, self.options, words(self.options.missing)
        if at in selection.text and _is_text(column):
            no_label = {*_NO_LABEL, *map(cleaned, missing)}
            labels = [None if cleaned(cell) in no_label else str(cell) for cell in column.cells]
            self._tell_of_labels(filter(None, labels))
            return np.array(labels, object)
        codes.tell_of_placeholders(column)
        beside = set(range(50)) - set(self.times)
        context = (cell for row in self.table.sample for cell in row.pick(beside))
        mark = options.decimal or decimal_mark(column, self.table.separator, context)
        values, blank = np.full(len(column.cells), np.nan), 0.0 if at in selection.zeroed else np.nan
        for name, places in groups.items():
            try:
                values[places] = parse_numbers(column.take(places), mark, missing, blank)
            except DataError as error:
                self.failures.setdefault(name, error)
        if at == selection.values[0] and not self.failures:
            if not (seen := np.flatnonzero(~np.isnan(values))).size and len(selection.values) == 1:
                name = quoted(selection.names[0])
                raise DataError(f"All values of column {name} are missing. Choose a column with numbers.")
            hint = "" if options.skipped else zero_hint(pd.Series(values))
            if hint and "" in column.cells[: seen[-1]]:
                tell(f"Column {quoted(column.name)} has blank cells, now missing values.{hint}")
        return values

    def _tell_of_labels(self, labels: Iterable[str]) -> None:
        """Names of series and of categories stay as they are written, but may not be what was meant."""
        spellings, distinct = defaultdict(list), dict.fromkeys(labels)
        for label in distinct:
            spellings[cleaned(label).rstrip(".")].append(label)
        if alike := next((labels for labels in spellings.values() if len(labels) > 1), None):
            tell(f"The labels {named(alike)} are kept apart. If they are one, write them alike.")
        if broken := [label for label in distinct if "\ufffd" in label]:
            tell(f"The file has bytes that are not text in {named(broken)}. Correct them.")
        if self.table.guessed_encoding and (odd := [label for label in distinct if not label.isascii()]):
            tell(
                f"The file is read as {self.table.guessed_encoding}, which gives {named(odd)}.{self.table.hint}"
            )

    def _on_one_index(self, frames: Frames, name: str) -> Frames:
        """The frames in time order, each with a row for every time from the first of any to the last."""
        selection, skipped = self.selection, self.options.skipped
        # `regular` says where each time goes. It looks at the values only to see whether a zero is among them.
        lowest, *others = (frame.iloc[:, 0] for frame in frames.values())
        if others:
            lowest = pd.concat([lowest, *others]).groupby(level=0).min()
            _tell_of_groups({group: frame.index for group, frame in frames.items()}, lowest, skipped)
        placed = regular(lowest.to_frame().assign(place=np.arange(len(lowest))), name, skipped)["place"]
        places, spread = placed.fillna(-1).to_numpy(dtype=int), {}
        for group, frame in frames.items():
            rows = np.where(places < 0, -1, frame.index.get_indexer(lowest.index)[places])
            whole = frame.reset_index(drop=True).reindex(rows).set_axis(placed.index)
            whole.loc[rows < 0, [at for at in whole.select_dtypes(float) if at in selection.zeroed]] = 0.0
            spread[group] = whole[selection.values].set_axis(selection.names, axis=1)
        return spread


def _groups(labels: list[Column], length: int) -> dict[str, list[int]]:
    """The places of each group's rows."""
    groups = defaultdict(list)
    for place, cells in enumerate(zip(*(column.cells for column in labels), strict=True)):
        groups[", ".join(filter(None, cells)) or "(blank)"].append(place)
    return groups or {"": list(range(length))}


def _tell_of_groups(times: Mapping[str, Any], lowest: pd.Series, skipped: str | None) -> None:
    if mixed := [name for name, own in times.items() if not runs_one_way(own.to_numpy().tolist())]:
        tell(f"The rows of {named(mixed)} were sorted by time.")
    if skipped != "zero" and (lacking := [name for name, own in times.items() if len(own) < len(lowest)]):
        hint = zero_hint(lowest) if skipped is None else ""
        tell(f"Some times have no row for {named(lacking)}, and are missing values there.{hint}")


def _dated_rows(columns: dict[int, Column], times: list[int]) -> dict[int, Column]:
    dated = np.all([[cleaned(cell) not in MISSING for cell in columns[at].cells] for at in times], axis=0)
    if not dated.any():
        raise DataError(f"Column {quoted(columns[times[0]].name)} has no dates. Count by another column.")
    if undated := np.array(columns[times[0]].rows)[~dated].tolist():
        tell(f"Not counted, for want of a date: {counted(len(undated), 'row')} ({listed(undated)}).")
    return {at: column.take(np.flatnonzero(dated).tolist()) for at, column in columns.items()}


def _is_text(column: Column) -> bool:
    """Mostly words, or codes such as 007 that a number would not keep."""
    filled = [cell for cell in column.cells if cleaned(cell) not in MISSING]
    distinct = set(filled)
    if len(set(map(len, distinct))) == 1 and any(re.fullmatch(r"0\d\d+", cell) for cell in distinct):
        return True
    worded = {cell for cell in distinct if not is_number(cell)}
    numbers = len(distinct) - len(worded)  # a river may be "Ice" for most of the year, and still have many
    often_words = sum(cell in worded for cell in filled) > len(filled) / 4
    return len(worded) > numbers or (numbers <= 5 and often_words)


def _added_up(frame: pd.DataFrame) -> pd.DataFrame:
    """A day's total is missing if one of its parts is."""
    return frame.groupby(level=0).sum().mask(frame.isna().groupby(level=0).any())
