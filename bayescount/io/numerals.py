"""Numbers as people write them. A whole column is read one way, never cell by cell."""

import math
import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from bayescount.data.cells import MISSING, Column, cleaned
from bayescount.data.wording import counted, option, quoted, tell
from bayescount.errors import DataError

_OTHER = {".": ",", ",": "."}
# By decimal mark. Digits may be grouped as 1,234,567 or as 12,34,567.
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?=[.,]?\d)(?!.*[{other}].*e)"
        rf"(\d*|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+|[1-9]\d?({other}\d\d)+{other}\d{{3}})"
        rf"({re.escape(mark)}\d*)?(e[-+]?\d+)?"
    )
    for mark, other in ((".", ","), (",", r"\."))
}
_UNIT = re.compile(r"^[$€£¥] ?| ?[$€£¥%]$")
_FLAG = re.compile(r"(?<=\d)([*#]+| [bdeprsu]{1,3}| ?\([a-z]\)| ?\[[a-z]\])$")  # provisional and so on


def _bare(cell: str) -> str:
    text = _FLAG.sub("", cleaned(cell))
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        return "-" + _UNIT.sub("", text[1:-1])
    return "-" + _UNIT.sub("", text[1:]) if text.startswith("-") else _UNIT.sub("", text)


def _value(text: str, mark: str) -> float | None:
    if not _FORMS[mark].fullmatch(text):
        return None
    return float(re.sub(f"[{_OTHER[mark]} '’]", "", text).replace(mark, "."))


def is_number(cell: str) -> bool:
    text = _bare(cell)
    return any(form.fullmatch(text) for form in _FORMS.values())


def _marks_shown(texts: Iterable[str]) -> list[str]:
    """The decimal mark of each number that can be read one way only."""
    readable = ([mark for mark, form in _FORMS.items() if form.fullmatch(text)] for text in texts)
    return [marks[0] for marks in readable if len(marks) == 1]


def decimal_mark(column: Column, separator: str | None, context: Iterable[str]) -> str:
    """`context` holds the file's other cells, which may show the mark where the column does not."""
    texts = list(map(_bare, column.cells))
    marked = [at for at, text in enumerate(texts) if ("." in text or "," in text) and is_number(text)]
    if not marked:
        return "."
    if shown := _marks_shown(texts[at] for at in marked):
        return max(".,", key=shown.count)
    if len(elsewhere := set(_marks_shown(map(_bare, context)))) == 1:
        return elsewhere.pop()
    # Every marked number is like 1,234 or 1.234.
    at, small = marked[0], [int(text) for text in texts if re.fullmatch(r"\d{1,3}", text)]
    mark = "," if "," in texts[at] else "."
    if mark == "." and (separator == "," or (separator != ";" and not any(small))):
        return "."
    if mark == "," and separator == "," and small and np.median(small) >= 100:
        tell(
            f"{column.where(at)}. Beside values in the hundreds, it is read as {_value(texts[at], '.'):g}. "
            f"For a decimal comma, pass {option('decimal', ',')}."
        )
        return "."
    raise column.error(
        at,
        f"which is ambiguous: {mark!r} could mark thousands or decimals. Pass {option('decimal', '.')} for "
        f"{_value(texts[at], '.'):g}, or {option('decimal', ',')} for {_value(texts[at], ','):g}.",
    )


def parse_numbers(
    column: Column, mark: str, missing: Collection[str] = (), blank: float = np.nan
) -> np.ndarray:
    """Floats, with NaN for missing values, and `blank` for an empty cell or a dash."""
    absent = dict.fromkeys(MISSING, np.nan) | {"": blank, "-": blank}
    absent |= dict.fromkeys(map(cleaned, missing), np.nan)
    values, written = np.empty(len(column.cells)), []
    for at, cell in enumerate(column.cells):
        if (value := absent.get(cleaned(cell))) is None:
            if (value := _value(_bare(cell), mark)) is None or math.isinf(value):
                raise _not_a_number(column, at, mark, missing)
            written.append(at)
        values[at] = value
    codes = np.array([_value(cleaned(word), ".") or _value(cleaned(word), mark) for word in missing], float)
    values[np.isin(values, codes)] = np.nan  # -999 also stands for -999.0
    _check_marks(column, [at for at in written if not math.isnan(values[at])])
    return values


def _not_a_number(column: Column, at: int, mark: str, missing: Collection[str]) -> DataError:
    cell = column.cells[at]
    if cell.startswith("="):
        return column.error(at, "a formula with no stored result. Save the file from a spreadsheet.")
    if _value(_bare(cell), mark) is None and is_number(cell):
        return column.error(at, f"but its decimal mark is {mark!r}. Write all its numbers the same way.")
    # One error names all the words, such as a gauge's Ice and Eqp.
    others = [word for word in dict.fromkeys(column.cells) if word.isalpha() and cleaned(word) not in MISSING]
    words = dict.fromkeys([*missing, cell, *others[:5]])
    shown = [word if len(word) < 20 and word.isprintable() else "WORD" for word in words]
    return column.error(
        at,
        "which is not a finite number. Correct it; or, if it stands for a missing value, empty the cell or "
        f"pass {option('missing', shown if shown[1:] else shown[0])}.",
    )


def _check_marks(column: Column, present: Sequence[int]) -> None:
    """Tell of the flags and signs that the numbers were read without."""
    if flagged := [at for at in present if _FLAG.search(cleaned(column.cells[at]))]:
        count = counted(len(flagged), "such value")
        tell(f"{column.where(flagged[0])}. It is read without its flag ({count} in all).")
    units = [re.sub(r"[^$€£¥%]", "", column.cells[at]) for at in present]
    for at, unit in zip(present, units, strict=True):
        if unit != units[0]:
            first = quoted(column.cells[present[0]])
            raise column.error(at, f"but {first} above it. Write all its numbers in the same unit.")
    if units and units[0]:
        tell(f"{column.where(present[0])}. Its numbers are read without the {units[0]} sign.")
