"""From a path, an open file or standard input to the table that it holds."""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

from bayescount.data.cells import matching
from bayescount.data.wording import named, option, quoted, tell
from bayescount.errors import DataError
from bayescount.files import as_path
from bayescount.io import agencies, text
from bayescount.io.layout import find_table
from bayescount.io.numerals import is_number
from bayescount.io.options import Options
from bayescount.io.table import NO_DATA, Table
from bayescount.io.workbook import Workbook
from bayescount.limits import MAX_FILE_BYTES


def open_table(path: Any, wanted: list[str], options: Options) -> Table:
    """`wanted` are the names that the user gave: they help to find the encoding, the sheet and the header."""
    content = _content(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("The file is an old xls workbook, or has a password. Save it as xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        book = Workbook(content)
        hint = f" The sheets are {named(book.sheets, 20)}." if len(book.sheets) > 1 else ""
        return replace(_sheet(book, wanted, options.sheet), hint=hint)
    if options.sheet is not None:
        raise DataError("The file is text, so it has no sheets. Leave the sheet out.")
    content = agencies.as_plain_table(content)
    typed = wanted + [value for values in options.conditions.values() for value in values]
    encoding = text.encoding_of(content, typed, options.encoding)
    separator = text.separator_of(content, encoding, wanted, options.decimal is not None)
    if not (table := find_table(partial(text.rows, content, encoding, separator), wanted, separator)):
        raise DataError(NO_DATA)
    if encoding.startswith("utf") or options.encoding:
        return table
    hint = f" If these look garbled, name the file's encoding, as in {option('encoding', 'cp1251')}."
    return replace(table, hint=hint, guessed_encoding=encoding if "".join(typed).isascii() else None)


def _content(path: Any) -> bytes:
    if isinstance(path, str) and path == "-":
        path = getattr(sys.stdin, "buffer", sys.stdin)
    if hasattr(path, "read"):
        content = path.read(MAX_FILE_BYTES + 1)
    else:
        path = as_path(path)
        try:
            with path.open("rb") as stream:  # a pipe has no size
                content = stream.read(min(path.stat().st_size or MAX_FILE_BYTES, MAX_FILE_BYTES) + 1)
        except OSError as error:
            raise DataError(f"Cannot read {path}: {error.strerror}. Give the path of a data file.") from None
    if len(content) > MAX_FILE_BYTES:
        raise DataError(
            f"The file is over {MAX_FILE_BYTES // 2**20} MB, the limit. Keep only the columns needed."
        )
    return content.encode("utf-8", "replace") if isinstance(content, str) else content


def _sheet(book: Workbook, wanted: list[str], sheet: Any) -> Table:
    sheets = book.sheets
    if sheet is not None and not (sheets := [sheets[at] for at in matching(sheets, str(sheet))[:1]]):
        raise DataError(f"The workbook has no sheet {quoted(str(sheet))}, only {named(book.sheets, 20)}.")
    tables = {name: table for name in sheets if (table := find_table(partial(book.rows, name), wanted, None))}
    if not tables:
        raise DataError(NO_DATA)
    numeric = [name for name in tables if any(any(map(is_number, row.cells)) for row in tables[name].sample)]
    tables = {name: tables[name] for name in numeric or tables}
    fitting = [name for name, table in tables.items() if all(matching(table.names, w) for w in wanted)]
    if len(fitting) > 1:
        tell(
            f"The sheets {named(fitting)} could each be meant, and the first is read. "
            f"To read another, pass {option('sheet', fitting[1])}."
        )
    return tables[fitting[0] if fitting else max(tables, key=lambda name: len(tables[name].sample))]
