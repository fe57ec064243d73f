"""The text of a row or a column, and how a cell is cleaned before it is read."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from bayescount.data.wording import quoted
from bayescount.errors import DataError

SAMPLE_ROWS = 200  # the layout of a file is judged from this many
MISSING = frozenset(
    ["", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "-nan", "null", "none", "missing", "\\n"]
    + ["nd", "n/d", "n.d.", "s/d", "no data", "not available", "#nv", "#n/d", "k.a."]
    + ["-", "--", "---", ".", "..", "...", "?", ":"]
    + ["*" * count for count in range(1, 9)]
)
_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2013\u2014", "-") | dict.fromkeys("\u200b\u200e\u200f\ufeff")
)


class Formula(str):
    """The result that a workbook stores for a formula."""


class Row(NamedTuple):
    number: int  # from 1, as an editor or a spreadsheet shows it
    cells: list[str]
    text: str = ""  # the line of a text file, for a header that is split another way

    def cell(self, at: int) -> str:
        return self.cells[at] if at < len(self.cells) else ""

    def pick(self, places: Iterable[int]) -> tuple[str, ...]:
        return tuple(map(self.cell, places))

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
        line = {"row": "Column", "column": "Row"}.get(self.unit)
        subject = f"{line} {quoted(self.name)}" if line else "The index"
        return f"{subject} has {quoted(self.cells[at])} at {self.unit} {self.rows[at]}"

    def take(self, places: Sequence[int]) -> "Column":
        return replace(self, cells=[self.cells[at] for at in places], rows=[self.rows[at] for at in places])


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


def matching(names: Sequence[str], wanted: str) -> list[int]:
    """The columns called `wanted`: exactly if possible, else in any case, else by letters and digits."""
    for form in (str.strip, lambda name: name.strip().casefold(), plain):
        if form(wanted) and (found := [at for at, name in enumerate(names) if form(name) == form(wanted)]):
            return found
    return []
