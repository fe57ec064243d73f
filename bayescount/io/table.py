"""A table of text: its names, its rows, and whole columns without the units above and the totals below."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

from bayescount.data.calendars import TWO_YEARS
from bayescount.data.cells import MISSING, SAMPLE_ROWS, Column, Row, cleaned, matching, plain
from bayescount.data.dates import is_date
from bayescount.data.regular import check_length
from bayescount.data.wording import listed, named, option, quoted, tell
from bayescount.errors import DataError
from bayescount.io.numerals import is_number

NO_DATA = "The file is empty, or has a header and no rows of numbers. Give a file with data."
MOST_ROWS = 3_000_000  # of stacked series or of cases
_TOTALS = re.compile("total[se]?|totaal|grandtotal|sum(me|a)?|soma|gesamt|mean|average|trend")


def is_datum(cell: str) -> bool:
    return is_number(cell) or is_date(cell) or TWO_YEARS.fullmatch(cell) is not None


def is_word(cell: str) -> bool:
    return cleaned(cell) not in MISSING and not is_datum(cell)


@dataclass(frozen=True)
class Table:
    """The rows are read afresh when they are needed, so of a wide file only the chosen cells are kept."""

    names: list[str]
    rows: Callable[[], Iterable[Row]]  # below the header, without comments
    has_header: bool = True
    separator: str | None = None
    unit: str = "row"  # what the rows are in the file: "column", if time runs across there
    hint: str = ""  # for when a name is not found
    guessed_encoding: str | None = None

    @cached_property
    def sample(self) -> list[Row]:
        return list(islice((row for row in self.rows() if any(row.cells)), SAMPLE_ROWS))

    def with_rows(self, rows: Sequence[Row]) -> "Table":
        return replace(self, rows=lambda: rows)

    def cells(self, at: int) -> list[str]:
        """The first filled cells of a column."""
        return [cell for row in self.sample if cleaned(cell := row.cell(at)) not in MISSING]

    def name(self, at: int) -> str:
        return self.names[at] or str(at + 1)

    def find(self, name: str) -> int:
        """The position of the column with this name, or with this number counted from 1."""
        found, line = matching(self.names, name), "column" if self.unit == "row" else "row"
        if len(found) > 1:
            numbers = " and ".join(str(at + 1) for at in found)
            raise DataError(f"Columns {numbers} are each called {quoted(name)}. Give one by its number.")
        if found:
            return found[0]
        if name.isdecimal() and len(name) < 9 and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        for row in islice(self.rows(), 100_000 if is_word(name) else 0):
            if name in row.cells[: len(self.names)]:
                column = self.name(row.cells.index(name))
                raise DataError(
                    f"The file has no column {quoted(name)}, but that is a value in column {quoted(column)}. "
                    f"To select its rows, pass {option('where', {column: name})}."
                )
        raise DataError(f"The file has no {line} {quoted(name)}. {self.contents()}{self.hint}")

    def contents(self) -> str:
        if self.unit == "column":
            return f"Time runs across it, and its rows are {named(self.names[1:], 20)}."
        if self.has_header:
            return f"Its columns are {named(filter(None, self.names), 40)}."
        first = [f"{at + 1} ({quoted(self.sample[0].cell(at))})" for at in range(len(self.names))]
        numbered = (
            f"It has no header, so its columns are numbered. With their first cells: {listed(first, 14)}."
        )
        if self.separator != "," or len(self.names) > 2:
            return numbered
        return f"{numbered} If the commas are part of its numbers, pass {option('decimal', ',')}."

    def columns(
        self, times: Sequence[int], others: Sequence[int], keep_empty: bool = False, stacked: bool = False
    ) -> dict[int, Column]:
        """The chosen columns, whole. Only a `stacked` table may have more rows than a series has times."""
        chosen, kept, labels = [*times, *others], list[Row](), {}
        for row in self.rows():
            if any(row.cells):
                self.check_width(row, times)
                if label := _total_label(row, times):
                    labels[row.number] = label
                cells = list(row.pick(chosen))  # a case with no date is told of by its other cells
                kept.append(Row(row.number, cells, " ".join(row.cells) if stacked and not any(cells) else ""))
            elif not times and (kept or row.cells == [""]):  # pandas writes a lone gap as ""
                kept.append(Row(row.number, [""] if row.cells == [""] else []))
            _check_rows(len(kept))
            if not stacked:
                check_length((len(kept) - SAMPLE_ROWS) // (1 if times else 4), "The file")
        kept = _without_yearly_rows(kept, list(map(self.name, times)))
        common = Counter(labels.values())  # a label that most rows have is a category
        totals = {number for number, label in labels.items() if common[label] <= max(len(kept) / 2, 2)}
        many, kept = len(kept) > 10, _without_empty_rows(_trimmed(kept, len(times), totals), keep_empty)
        if not kept and times and many:
            raise DataError(
                f"No row has a time in column {quoted(self.name(times[0]))}. If the cells are out of line with "
                f"their names, save the file with commas; else pass {option('time_column', 'NAME')}."
            )
        if not kept:
            raise DataError(NO_DATA)
        numbers = [row.number for row in kept]
        return {
            at: Column(self.name(at), [row.cell(place) for row in kept], numbers, self.unit)
            for place, at in enumerate(chosen)
        }

    def check_width(self, row: Row, times: Sequence[int]) -> None:
        width = len(self.names)
        if any(map(is_datum, row.cells[width:])) and not is_word(row.cell(0)):
            raise DataError(
                f"Row {row.number} has {row.width} cells, but the table has {width} columns: "
                f"{named(row.cells, 6)}. If a number holds the separator, as 5,6 or 1,234 does, put it in "
                "quotes or save the file with semicolons; else name every column."
            )
        short = len(row.cells)
        if self.separator != " " or short >= width or short - 1 in times or not self._numeric[short]:
            return
        note = is_word(row.cell(0)) and (self._numeric[0] or _total_label(row, []))
        if is_number(row.cell(short - 1)) and not note:
            raise DataError(
                f"Row {row.number} has {short} of the table's {width} cells, and only spaces part them, so "
                "it is unclear which is empty. Write NA there, or save the file with commas."
            )

    @cached_property
    def _numeric(self) -> list[bool]:
        counts = (sum(is_number(row.cell(at)) for row in self.sample) for at in range(len(self.names)))
        return [count > len(self.sample) / 2 for count in counts]


def filled(rows: Iterable[Row], weight: int = 1) -> list[Row]:
    """The rows that are not empty. Towards the limit, each counts as the `weight` rows that it will become."""
    kept = list(islice((row for row in rows if any(row.cells)), MOST_ROWS // max(weight, 1) + 1))
    _check_rows(len(kept) * max(weight, 1))
    return kept


def _check_rows(count: int) -> None:
    if count > MOST_ROWS:
        select = option("where", {"region": "North"})
        raise DataError(f"The file has more than {MOST_ROWS:,} rows, the limit. Select some, as in {select}.")


def tell_left_out(rows: Sequence[Row]) -> None:
    if rows:
        shown = [f"row {row.number} ({quoted(' '.join(row.cells).strip() or row.text)})" for row in rows]
        tell(f"Left out as units, totals, notes or rows with no time: {listed(shown)}.")


def _total_label(row: Row, times: Sequence[int]) -> str | None:
    """The cell that marks a row as a total. A row with a time is none."""
    if times and all(is_datum(row.cell(at)) for at in times):
        return None
    for label in [next(filter(None, row.cells), ""), *map(row.cell, times)]:
        if any(_TOTALS.fullmatch(plain(part)) for part in [label, *label.split()[:1]]):
            return label
    return None


def _trimmed(rows: list[Row], times: int, totals: set[int]) -> list[Row]:
    """Without units at the top, and totals and notes at the bottom. The first `times` cells are the time."""

    def undated(row: Row) -> bool:
        return times > 0 and not any(map(is_datum, row.cells[:times]))

    def note(row: Row) -> bool:
        return undated(row) and (row.cells[0].endswith(":") or not any(map(is_number, row.cells[times:])))

    def heading(row: Row) -> bool:  # such as each station's latitude
        return undated(row) and re.fullmatch(r"\D+", row.cells[0]) is not None

    start, end = 0, len(rows)
    dated = any(not undated(row) for row in rows[:11])
    while start < min(end, 10) and (note(rows[start]) or (dated and heading(rows[start]))):
        start += 1
    while end > start and (not rows[end - 1].cells or rows[end - 1].number in totals or note(rows[end - 1])):
        end -= 1
    subtotals = {row.number for row in rows[start:end] if row.number in totals and undated(row)}
    dropped = rows[:start] + [row for row in rows if row.number in subtotals] + rows[end:]
    tell_left_out([row for row in dropped if any(row.cells) or row.text or row.number in totals])
    return [row for row in rows[start:end] if row.number not in subtotals]


def _without_yearly_rows(rows: list[Row], times: Sequence[str]) -> list[Row]:
    """A year's own figure may be month 13, and what fell in no known week, week 99. Just one may be a slip."""
    form = re.compile(r"\d{4}13" if "YYYYMM" in times else r"M13|Q05|\d{4}-?W99")
    yearly = {row.number: row for row in rows if any(map(form.fullmatch, row.cells[: len(times)]))}
    if len(yearly) < 2:
        return rows
    tell_left_out(list(yearly.values()))
    return [row for row in rows if row.number not in yearly]


def _without_empty_rows(rows: list[Row], keep: bool) -> list[Row]:
    """Without dates, an empty row may be layout or a missing value."""
    if keep or not (empty := [row.number for row in rows if not row.cells]):
        return rows
    tell(
        f"The file has no dates, and empty rows between its values (row {listed(empty)}). They are left "
        f"out. If they are missing values, pass {option('skipped', 'missing')}."
    )
    return [row for row in rows if row.cells]
