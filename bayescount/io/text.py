"""A text file's bytes as rows of cells: its encoding, line ends and separator."""

import codecs
import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice, tee

from bayescount.data.cells import SAMPLE_ROWS, Row, plain
from bayescount.data.dates import is_date
from bayescount.data.regular import check_length
from bayescount.errors import DataError
from bayescount.io.numerals import is_number

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp932 gb18030 cp949 cp950 mac-roman cp850"
_RUN_TOGETHER = re.compile(r"(?<=\d)(?=-(\d*\.\d|9{3}))")  # as 23.4-0.4 is, in columns of fixed width
_NO_CELLS = re.compile(r" *([-|:+= ]{5,}|sep=.|```.*)")
_LONGEST_LINE = 2**20
_MOST_COLUMNS = 2**14  # as in a spreadsheet


def encoding_of(content: bytes, names: Sequence[str], given: str | None) -> str:
    """Digits are the same in every code page, so the one that spells the wanted columns will do."""
    if given is not None:
        try:
            content.decode(given)
            content[:64].decode(given, "replace")  # as the rows are read, which not every codec allows
        except (LookupError, ValueError, TypeError) as error:
            raise DataError(f"Cannot read the file as {given!r}: {error}. Give another encoding.") from None
        return given
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    start = content[:4096]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 0.7 * len(high_bytes) < high_bytes.count(0) < 0.9 * len(start):
            return encoding
    if b"\0" in start or start.startswith(b"%PDF"):
        raise DataError("The file is not text or an xlsx workbook. Unpack it, or save it as CSV or xlsx.")
    decoded = content.decode("utf-8", "replace")
    broken = decoded.count("\ufffd") - content.count("\ufffd".encode())
    if 4 * broken <= len(decoded) - len(decoded.encode("ascii", "ignore")):
        return "utf-8"  # a stray byte does not make it another encoding
    headings = {page: content[:65536].decode(page, "replace").casefold() for page in _CODE_PAGES.split()}
    return max(headings, key=lambda encoding: sum(name.casefold() in headings[encoding] for name in names))


def _lines(content: bytes, encoding: str) -> Iterator[str]:
    stream, empty = io.TextIOWrapper(io.BytesIO(content), encoding, errors="replace"), 0
    for line in iter(lambda: stream.readline(_LONGEST_LINE + 1), ""):
        if len(line) > _LONGEST_LINE:
            raise DataError(
                f"The file has a line of over {_LONGEST_LINE:,} characters. Give each time a row."
            )
        line = unicodedata.normalize("NFC", line.rstrip(" \n\ufeff\x1a").lstrip("\ufeff"))
        if not line or _NO_CELLS.fullmatch(line):
            check_length((empty := empty + 1) // 5, "The file")  # or there would be no end to them
            line = ""
        yield (line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line) + "\n"


def rows(content: bytes, encoding: str, separator: str | None) -> Iterator[Row]:
    """`separator` is None in a file of one column."""
    lines = _lines(content, encoding)
    if separator == " ":
        lines = (_RUN_TOGETHER.sub(" ", line.expandtabs()) for line in lines)
    lines, texts = tee(lines)
    reader = csv.reader(lines, delimiter=separator or "\x1f", skipinitialspace=True)
    line = 0
    try:
        for cells in reader:
            if reader.line_num - line > 20:
                raise csv.Error("a quotation mark is never closed")
            if len(cells) > _MOST_COLUMNS:
                raise csv.Error(f"it has over {_MOST_COLUMNS:,} cells, and time must run down the rows")
            text = "".join(islice(texts, reader.line_num - line))
            yield Row(line + 1, [cell.strip() for cell in cells], text)
            line = reader.line_num
    except csv.Error as error:
        raise DataError(f"Cannot read row {line + 1} of the file: {error}. Correct that row.") from None


def _one_column(lines: Sequence[str], separator: str, names: Sequence[str], marked: bool) -> bool:
    """Is `separator` only part of each value, as in 5,6 or 1 234?"""
    texts = [line.strip() for line in lines]
    whole = [is_number(text) for text in texts]
    if sum(whole) < 0.6 * len(texts) or any(map(is_date, texts[-3:])):
        return False
    above = texts[whole.index(True) - 1] if not whole[0] else None
    if above is not None:
        # A name may hold the separator; but ",cases" heads an unnamed index and a column.
        one_name = plain(above) in map(plain, names) and bool(plain(above.split(separator)[0]))
        if separator not in above or one_name:
            return True
    firsts = [text.split(separator)[0] for text in texts if separator in text]
    counts_up = all(map(str.isdecimal, firsts)) and sorted(set(firsts), key=int) == firsts
    ragged = any(separator not in text for text, number in zip(texts, whole, strict=True) if number)
    return above is None and (marked or (ragged and not counts_up))


def _has_spaced_numbers(line: str) -> bool:
    """Do spaces as well as tabs part the numbers?"""
    cells = [cell for cell in line.split("\t") if "  " in cell or not (is_number(cell) or is_date(cell))]
    return any(len(words) > 1 and all(map(is_number, words)) for words in map(str.split, cells))


def separator_of(content: bytes, encoding: str, names: Sequence[str], marked: bool) -> str | None:
    """The first separator that splits most rows alike. `marked`: the user named the decimal mark."""
    sample = islice(_lines(content, encoding), 10 * SAMPLE_ROWS)
    kept = (line.lstrip(" ") for line in sample if line.strip() and not re.match(r" *[#%]\s", line))
    lines = list(islice(kept, SAMPLE_ROWS))
    body = [line for line in lines if re.search(r"\d", line) and not re.fullmatch(r'"[^"]* [^"]*"\n', line)]
    body = body or lines
    body = body[len(body) // 3 :]  # past any title
    for separator in "\t;|, ":
        widths = Counter(separator in re.sub(r'"[^"]*"', "", line) for line in body)
        if widths[True] and separator in ", " and _one_column(lines, separator, names, marked):
            return None
        if widths[True] > widths[False]:
            return " " if separator == "\t" and all(map(_has_spaced_numbers, body)) else separator
    return None
