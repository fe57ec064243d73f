"""From a path, an open file or standard input to the table that it holds."""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

from bayescount.data.cells import matching
from bayescount.data.wording import named, option, quoted
from bayescount.errors import DataError, DataWarning, warn
from bayescount.files import as_path
from bayescount.io import text
from bayescount.io.layout import find_table
from bayescount.io.options import Options
from bayescount.io.table import NO_DATA, Table, is_datum
from bayescount.io.workbook import Workbook
from bayescount.limits import MAX_FILE_BYTES


def open_table(path: Any, wanted: list[str], options: Options) -> Table:
    """`wanted` are the names that the user gave: they help to find the encoding, the sheet and the header."""
    content = _content(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError(
            "The file is an old xls workbook, or has a password. Save it as plain xlsx or as CSV."
        )
    if content.startswith(b"PK\x03\x04"):
        book = Workbook(content)
        hint = f" The sheets are {named(book.sheets, 20)}." if len(book.sheets) > 1 else ""
        return replace(_sheet(book, wanted, options.sheet), hint=hint)
    if options.sheet is not None:
        raise DataError("The file is text, so it has no sheets. Leave the sheet out.")
    values = [value for values in options.conditions.values() for value in values]
    encoding = text.encoding_of(content, wanted + values, options.encoding)
    separator = text.separator_of(content, encoding, wanted, options.decimal is not None)
    if (
        table := find_table(partial(text.text_rows, content, encoding, separator), wanted, separator)
    ) is None:
        raise DataError(NO_DATA)
    if encoding.startswith("utf") or options.encoding:
        return table
    hint = f" If these look garbled, name the file's encoding, as in {option('encoding', 'cp1251')}."
    return replace(
        table, hint=hint, guessed_encoding=encoding if "".join(wanted + values).isascii() else None
    )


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


def _sheet(book: Workbook, wanted: list[str], sheet: Any) -> Table:
    if sheet is not None and not matching(book.sheets, str(sheet)):
        raise DataError(
            f"The workbook has no sheet {quoted(str(sheet))}. Its sheets are {named(book.sheets, 20)}."
        )
    sheets = book.sheets if sheet is None else [book.sheets[matching(book.sheets, str(sheet))[0]]]
    tables = {name: table for name in sheets if (table := find_table(partial(book.rows, name), wanted, None))}
    if not tables:
        raise DataError(
            "No sheet of the workbook has rows of numbers. Give a file with data."
            if sheet is None
            else NO_DATA
        )
    with_data = {
        name: table
        for name, table in tables.items()
        if any(is_datum(cell) for row in table.sample for cell in row.cells)
    }
    tables = with_data or tables
    fitting = [name for name, table in tables.items() if all(matching(table.names, w) for w in wanted)]
    if len(fitting) > 1:
        warn(
            f"The sheets {named(fitting)} could each be meant, and the first is read. "
            f"To read another, pass {option('sheet', fitting[1])}.",
            DataWarning,
        )
    return tables[fitting[0] if fitting else max(tables, key=lambda name: len(tables[name].sample))]
