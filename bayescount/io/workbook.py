"""An xlsx workbook's sheets as rows of cells."""

import datetime as dt
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import repeat
from typing import Any

from bayescount.data.cells import Formula, Row
from bayescount.data.wording import named
from bayescount.errors import DataError
from bayescount.limits import MAX_FILE_BYTES

_LAST_ROW = 2**20  # of any worksheet


@contextmanager
def _parsing() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, not of values
            yield
    except (DataError, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have their own
        raise DataError(
            f"The file is damaged, or is not an xlsx workbook ({error}). Save it again as xlsx or CSV."
        ) from None


class Workbook:
    def __init__(self, content: bytes) -> None:
        import openpyxl

        with _parsing(), zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_FILE_BYTES:
                raise DataError(
                    f"Unpacked, the workbook is over {MAX_FILE_BYTES // 2**20} MB, which is the limit. "
                    "Save the columns that you need as CSV."
                )
            if "[Content_Types].xml" not in archive.namelist():
                raise DataError(f"The file is an archive of {named(archive.namelist())}. Unpack it first.")
            sheets = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
            has_formulas = any(re.search(rb"<(\w+:)?f[ >]", sheet) for sheet in sheets)
            load = partial(openpyxl.load_workbook, read_only=True)
            self._values = load(io.BytesIO(content), data_only=True)
            self._formulas = load(io.BytesIO(content)) if has_formulas else None
        ordered = sorted(self._values.worksheets, key=lambda sheet: sheet.sheet_state != "visible")
        self.sheets: list[str] = [sheet.title for sheet in ordered]

    def rows(self, sheet: str) -> Iterator[Row]:
        values = _cells(self._values[sheet])
        formulas = repeat(None) if self._formulas is None else _cells(self._formulas[sheet])
        for number in range(1, _LAST_ROW + 1):
            with _parsing():
                row, sources = next(values, None), next(formulas, None)
            if row is None:
                return
            yield Row(number, [_text(*pair) for pair in zip(row, sources or row, strict=True)])


def _cells(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs declare a size that is too small
    return iter(sheet.iter_rows())


def _text(cell: Any, source: Any) -> str:
    if source.data_type != "f":
        return _written(cell.value)
    if cell.value is None and cell.data_type == "n":
        return str(source.value)  # a formula that was never calculated is not a missing value
    return Formula(_written(cell.value))


def _written(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, dt.datetime):  # stored as a fraction of a day, so the last digits are noise
        return (value + dt.timedelta(milliseconds=2)).isoformat(timespec="milliseconds")[:-1]
    if isinstance(value, float):  # an exponent shows that 1.234 has a decimal point
        return re.sub(r"(\.\d{3})$", r"\1e0", repr(value).removesuffix(".0"))
    return unicodedata.normalize("NFC", str(value).strip())
