"""Read series from CSV, TSV, plain text, xlsx or standard input."""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.cells import plain
from bayescount.data.regular import regular
from bayescount.data.wording import listed, option, quoted
from bayescount.errors import DataError, DataWarning, one_of, warn
from bayescount.files import as_path
from bayescount.io import text
from bayescount.io.layout import Table, matching
from bayescount.io.numerals import is_number, parse_numbers
from bayescount.io.time_columns import find_time_columns, time_index
from bayescount.io.workbook import Workbook
from bayescount.limits import MAX_FILE_BYTES


def read_series(
    path: Any,
    column: str | int | None = None,
    *,
    time_column: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    skipped: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
) -> pd.Series:
    """One column of a file, in time order on a regular index, with NaN at gaps.

    `path` is a file's name, an open file, or "-" for standard input. `column` is a name, or a number
    counted from 1; it may be left out if there is one column of values. The rest is found from the file,
    and is needed only when a message asks for it:

    - `time_column`: the column or columns that tell the time; "none" numbers the rows from 0.
    - `dayfirst`: is 01/02/2020 the first of February?
    - `decimal`: the decimal mark, "." or ","; the other one then separates thousands.
    - `missing`: more words or numbers that stand for a missing value.
    - `skipped`: are absent days and empty rows "missing" values, or days when the source was "closed"?
    - `sheet`, `encoding`: of a workbook, and of a text file.
    """
    options = {"time_column": time_column, "dayfirst": dayfirst, "decimal": decimal, "missing": missing}
    return read_columns(path, [column], **options, skipped=skipped, sheet=sheet, encoding=encoding)[0]


def read_columns(path: Any, columns: Sequence[str | int | None], **options: Any) -> list[pd.Series]:
    """Several columns on one index, in one pass: standard input can be read only once."""
    decimal, skipped = options.get("decimal"), options.get("skipped")
    for name, value, choices in (
        ("decimal", decimal, (".", ",")),
        ("skipped", skipped, ("missing", "closed")),
    ):
        if value is not None:
            one_of(name, value, choices)
    dayfirst = options.get("dayfirst")
    if dayfirst not in (None, True, False):
        raise DataError(f"dayfirst must be True or False; got {dayfirst!r}.")
    wanted = [None if column is None else _typed(column) for column in columns]
    table, separator, hint = _table(_content(path), [name for name in wanted if name], options)
    given_times = _given_times(table, options.get("time_column"), hint)
    chosen = [_choose(table, name, given_times, hint) for name in wanted]
    places = [at for at, _ in chosen]
    times = find_time_columns(table, places) if given_times is None else given_times
    context = [cell for row in table.sample for at, cell in enumerate(row.cells[:50]) if at not in times]
    cells = table.columns(times, places, keep_empty=skipped == "missing")
    missing = _words(options.get("missing"))
    frame = pd.DataFrame(
        {at: parse_numbers(cells[at], decimal, missing, separator, context) for at in places}
    )
    for at, name in chosen:
        if frame[at].isna().all():
            raise DataError(f"All values of column {quoted(name)} are missing. Choose a column with numbers.")
    if times:
        index = time_index([cells[at] for at in times], dayfirst, decimal)
        frame = regular(frame.set_axis(index), chosen[0][1], skipped)
    return [frame[at].rename(name) for at, name in chosen]


def _typed(column: str | int) -> str:
    """In an ASCII locale, the bytes of a name on the command line arrive undecoded."""
    return str(column).encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def _words(given: Any) -> list[str]:
    return [] if given is None else [str(word) for word in np.atleast_1d(np.array(given, dtype=object))]


def _content(path: Any) -> bytes:
    too_large = DataError(
        f"The file is over {MAX_FILE_BYTES // 2**20} MB, which is the limit. Keep only the columns needed."
    )
    if isinstance(path, str) and path == "-":
        path = getattr(sys.stdin, "buffer", sys.stdin)
    if hasattr(path, "read"):
        content = path.read(MAX_FILE_BYTES + 1)
    else:
        path = as_path(path)
        try:
            if path.stat().st_size > MAX_FILE_BYTES:
                raise too_large
            with path.open("rb") as stream:
                content = stream.read(path.stat().st_size or MAX_FILE_BYTES + 1)  # a pipe has no size
        except OSError as error:
            raise DataError(f"Cannot read {path}: {error.strerror}. Give the path of a data file.") from None
    if len(content) > MAX_FILE_BYTES:
        raise too_large
    return content.encode("utf-8", "replace") if isinstance(content, str) else content


def _table(content: bytes, wanted: list[str], options: dict[str, Any]) -> tuple[Table, str | None, str]:
    """The table, its separator, and a hint for when a column is not found."""
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            "The file is an old xls workbook, or has a password. Save it as plain xlsx or as CSV."
        )
    if content.startswith(b"PK\x03\x04"):
        book = Workbook(content)
        hint = (
            f" The sheets are {listed(list(map(quoted, book.sheets)), 20)}." if len(book.sheets) > 1 else ""
        )
        return _sheet(book, wanted, options.get("sheet")), None, hint
    if options.get("sheet") is not None:
        raise DataError("The file is text, so it has no sheets. Leave the sheet out.")
    encoding = text.encoding_of(content, wanted, options.get("encoding"))
    separator = text.separator_of(content, encoding, wanted, options.get("decimal") is not None)
    rows = text.text_rows(content, encoding, separator)
    return Table.find(rows, wanted, separator), separator, text.encoding_hint(encoding)


def _sheet(book: Workbook, wanted: list[str], sheet: Any) -> Table:
    if sheet is not None:
        if not (found := matching(book.sheets, str(sheet))):
            sheets = listed(list(map(quoted, book.sheets)), 20)
            raise DataError(f"The workbook has no sheet {quoted(str(sheet))}. Its sheets are {sheets}.")
        return Table.find(book.rows(book.sheets[found[0]]), wanted, None)
    tables = dict(_tables(book, wanted))
    if not tables:
        raise DataError("No sheet of the workbook has rows of numbers. Give a file with data.")
    fitting = [name for name, table in tables.items() if all(matching(table.names, w) for w in wanted)]
    if len(fitting) > 1:
        warn(
            f"The sheets {listed(list(map(quoted, fitting)))} could each be meant, and the first is read. "
            f"To read another, pass {option('sheet', fitting[1])}.",
            DataWarning,
        )
    return tables[fitting[0] if fitting else max(tables, key=lambda name: len(tables[name].sample))]


def _tables(book: Workbook, wanted: list[str]) -> Iterator[tuple[str, Table]]:
    for name in book.sheets:
        if (table := Table.find_any(book.rows(name), wanted, None)) is not None:
            yield name, table


def _find(table: Table, name: str, hint: str) -> int:
    found = matching(table.names, name)
    if len(found) > 1:
        numbers = " and ".join(str(at + 1) for at in found)
        raise DataError(f"Columns {numbers} are each called {quoted(name)}. Rename one, or give its number.")
    if found:
        return found[0]
    if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(table.names):
        return int(name) - 1
    raise DataError(f"The file has no column {quoted(name)}. {_columns_are(table)}{hint}")


def _columns_are(table: Table) -> str:
    if table.has_header:
        return f"Its columns are {listed([quoted(name) for name in table.names if name], 100)}."
    return (
        f"It has no header, so its columns are numbered: {listed(table.names, 100)}. If it is one column "
        f"with commas in its numbers, name the decimal mark, as in {option('decimal', ',')}."
    )


def _given_times(table: Table, time_column: Any, hint: str) -> list[int] | None:
    if time_column is None:
        return None
    names = _words(time_column)
    if len(names) == 1 and not matching(table.names, names[0]):
        names = [] if plain(names[0]) in ("none", "false") else names[0].split(",")
    return [_find(table, name, hint) for name in names]


def _choose(table: Table, name: str | None, given_times: list[int] | None, hint: str) -> tuple[int, str]:
    """The position of the wanted column, and the series' name."""
    if name is not None and (table.has_header or name in table.names):
        at = _find(table, name, hint)
        return at, name if table.has_header and matching(table.names, name) else table.names[at] or "y"
    times = find_time_columns(table, []) if given_times is None else given_times
    numeric = [at for at in range(len(table.names)) if any(map(is_number, table.cells(at)))]
    choices = [at for at in numeric if at not in times] or numeric or list(range(len(table.names)))
    if len(choices) != 1:
        asked = "Say which column to read" if name is None else f"The file has no column {quoted(name)}"
        raise DataError(f"{asked}. {_columns_are(table)} Pass one as {option('column', 'NAME')}.{hint}")
    if name is not None:
        warn(f"The file has no header. Its one column of values is read as {quoted(name)}.", DataWarning)
    return choices[0], name or (table.has_header and table.names[choices[0]]) or "y"
