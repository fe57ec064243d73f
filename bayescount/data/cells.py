"""The text of a row or a column, and how a cell is cleaned before it is read."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bayescount.data.wording import quoted
from bayescount.errors import DataError

SAMPLE_ROWS = 200  # the layout of a file is judged from this many
MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "missing", "\\n"]
    + ["nd", "n/d", "n.d.", "s/d", "no data", "not available", "#nv", "#n/d", "k.a."]
    + ["-", "--", "---", ".", "..", "...", "?", ":", "*"]
)
_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2013\u2014", "-") | dict.fromkeys("\u200b\u200e\u200f\ufeff")
)


class Row(NamedTuple):
    number: int  # from 1, as an editor or a spreadsheet shows it
    cells: list[str]

    def cell(self, at: int) -> str:
        return self.cells[at] if at < len(self.cells) else ""

    @property
    def width(self) -> int:
        """Up to the last filled cell."""
        return next((at for at in range(len(self.cells), 0, -1) if self.cells[at - 1]), 0)


@dataclass(frozen=True)
class Column:
    name: str
    cells: Sequence[str]
    rows: Sequence[int]  # where each cell is, as the user would count
    unit: str = "row"

    def error(self, at: int, problem: str) -> DataError:
        return DataError(f"{self.where(at)}, {problem}")

    def where(self, at: int) -> str:
        subject = f"Column {quoted(self.name)}" if self.unit == "row" else "The index"
        return f"{subject} has {quoted(self.cells[at])} at {self.unit} {self.rows[at]}"


def cleaned(cell: str) -> str:
    """Lower case, with plain digits, signs and spaces, and without a spreadsheet's marks for text."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_SIGNS)
        cell = re.sub(r"\d", lambda digit: str(int(digit[0])), cell)
    cell = cell.strip().lower()
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else cell.strip("'")


def plain(text: str) -> str:
    """Letters and digits alone, so that "La Plata" is la_plata and "Bedón" is bedon."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))
