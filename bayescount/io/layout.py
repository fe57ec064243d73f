"""Where the table is among a file's rows: below titles and units, above totals and footnotes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain

from bayescount.data.cells import MISSING, SAMPLE_ROWS, Column, Row, cleaned, plain
from bayescount.data.dates import is_date
from bayescount.data.regular import check_length
from bayescount.data.time_names import hints_at_time, names_counter, names_dates, part_named
from bayescount.data.wording import listed, option, quoted
from bayescount.errors import DataError, DataWarning, warn
from bayescount.io.numerals import is_number
from bayescount.limits import MAX_LENGTH

_TOTALS = [
    "total",
    "totals",
    "totale",
    "totaal",
    "grandtotal",
    "sum",
    "summe",
    "suma",
    "soma",
    "gesamt",
    "mean",
    "average",
]
_NO_DATA = "The file is empty, or has a header and no rows of numbers. Give a file with data."


def _is_datum(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _is_word(cell: str) -> bool:
    return cleaned(cell) not in MISSING and not _is_datum(cell)


def _is_comment(row: Row) -> bool:
    first = row.cell(0)
    return first.startswith("#") and cleaned(first) not in MISSING and not first.endswith(("!", "?"))


def matching(names: Sequence[str], wanted: str) -> list[int]:
    """The columns called `wanted`: exactly if possible, else in any case, else by letters and digits."""
    for form in (str.strip, lambda name: name.strip().casefold(), plain):
        if form(wanted) and (found := [at for at, name in enumerate(names) if form(name) == form(wanted)]):
            return found
    return []


def _header_among(rows: Sequence[Row], wanted: Sequence[str]) -> tuple[int | None, int]:
    """The position of the header, if there is one, and of the first row after it or after the titles."""
    uncommented = [row for row in rows if not _is_comment(row)] or rows
    late = uncommented[len(uncommented) // 2 :][:40]
    width = max(len(row.cells) for row in late)
    held = [
        at
        for at in range(min(width, 50))
        if sum(_is_datum(row.cell(at)) for row in late) > sum(_is_word(row.cell(at)) for row in late)
    ]
    start = next((at for at, row in enumerate(rows) if held and _is_datum(row.cell(held[0]))), len(rows))
    named = [name for name in wanted if not is_number(name)]

    def spells(row: Row) -> bool:
        return any(matching(row.cells, name) for name in named)

    def could_be_header(at: int) -> bool:
        filled = [cell for cell in rows[at].cells if cell]
        if at >= start:  # a title that is a date or a year stands above it
            return at < 10 and spells(rows[at]) and not any(map(_is_datum, filled))
        title = len(held) > 1 and len(filled) == 1 and bool(rows[at].cell(0)) and not spells(rows[at])
        comment = _is_comment(rows[at]) and len(filled) < max(len(held), 2) and not spells(rows[at])
        pandas_unnamed = at == 0 and rows[at].cells == ["", "0"]
        return pandas_unnamed or (any(map(_is_word, filled)) and not title and not comment)

    def merit(at: int) -> tuple[int, ...]:
        cells = rows[at].cells
        timed = any(part_named(cell) or plain(cell) == "date" for cell in cells)
        blanks_above = rows[at].number - at
        filled = sum(map(bool, cells))
        return (
            filled >= len(held),
            spells(rows[at]),
            timed,
            filled,
            -sum(map(_is_datum, cells)),
            blanks_above,
            -at,
        )

    header = max(filter(could_be_header, range(min(max(start, 10), len(rows)))), key=merit, default=None)
    if header is not None:
        return header, header + 1
    return None, next(
        (at for at, row in enumerate(rows) if not all(map(_is_word, filter(None, row.cells)))), 0
    )


def _has_row_names(names: Sequence[str], rows: Sequence[Row], separator: str | None) -> bool:
    """R's write.table gives the first column, of row names, no cell in the header."""
    if separator in (",", None) or any(len(row.cells) != len(names) + 1 for row in rows):
        return False
    if separator in (" ", "\t") and all(row.cells[-1] for row in rows):
        return True
    firsts = {row.cells[0] for row in rows}
    numbered = len(firsts) == len(rows) and all(map(str.isdecimal, firsts))
    timed = hints_at_time(names[0]) or names_counter(names[0]) or plain(names[0]) == "id"
    if names_dates(names[0]) or part_named(names[0]) == "year":  # 1 is neither, so it is a row number
        timed = "1" not in firsts
    if timed or not numbered or sum(_is_datum(row.cells[-1]) for row in rows) <= len(rows) / 2:
        return False
    warn(
        "Each row has one cell more than the header, so the first is taken as a row name, as R writes it. "
        "If it is not, name every column.",
        DataWarning,
    )
    return True


def _total_label(row: Row, times: Sequence[int]) -> str | None:
    """The cell that marks a row as a total. A row with a time is none."""
    if times and all(_is_datum(row.cell(at)) for at in times):
        return None
    labels = [next(filter(None, row.cells), ""), *map(row.cell, times)]
    return next(
        (label for label in labels if {plain(label), *map(plain, label.split()[:1])} & set(_TOTALS)), None
    )


@dataclass
class Table:
    """The names of a table's columns and its first rows. `columns` reads on to the end, once."""

    names: list[str]
    has_header: bool
    sample: list[Row]
    _rest: Iterator[Row]
    _spaced: bool  # spaces part the cells, so an empty one leaves no trace

    @classmethod
    def find(cls, rows: Iterator[Row], wanted: Sequence[str], separator: str | None) -> "Table":
        if (table := cls.find_any(rows, wanted, separator)) is None:
            raise DataError(_NO_DATA)
        return table

    @classmethod
    def find_any(cls, rows: Iterator[Row], wanted: Sequence[str], separator: str | None) -> "Table | None":
        head: list[Row] = []
        filled: list[Row] = []
        comments = 0
        for row in rows:
            if row.cells and (filled or any(row.cells)):
                head.append(row)
            if any(row.cells):
                filled.append(row)
            comments += _is_comment(row)
            if len(filled) - comments == SAMPLE_ROWS or len(head) > MAX_LENGTH:
                break
        if not filled:
            return None
        header, start = _header_among(filled, wanted)
        if start == len(filled):
            return None
        above = filled[start].number - 1 if header is None else filled[header].number
        sample = [row for row in head if row.number > above]
        if header is None:
            numbers = [str(at + 1) for at in range(max(row.width for row in sample))]
            return cls(numbers, False, sample, rows, separator == " ")
        names = filled[header].cells
        if _has_row_names(names, filled[start:], separator):
            names = ["", *names]
        if separator != ",":  # there, a surplus cell may be half of a number
            names = names + [""] * (max(row.width for row in sample) - len(names)) * (separator != " ")
        return cls(names, True, sample, rows, separator == " ")

    def cells(self, at: int) -> list[str]:
        """The first filled cells of a column."""
        return [
            cell
            for row in self.sample
            if cleaned(cell := row.cell(at)) not in MISSING and not _is_comment(row)
        ]

    def columns(self, times: Sequence[int], values: Sequence[int], keep_empty: bool) -> dict[int, Column]:
        """The chosen columns, whole. Of each row only those cells are kept, however wide the file is."""
        kept: list[Row] = []
        chosen, labelled, comments = [*times, *values], defaultdict(list), set()
        for row in chain(self.sample, self._rest):
            if _is_comment(row) and not self._is_overflow(row, started=bool(kept)):
                comments.add(row.number)
                continue
            if not (any(row.cells) or (row.cells == [""] and not times)):  # pandas writes a lone gap as ""
                continue
            if row.width > len(self.names):
                self._check_surplus(row)
            if self._spaced and row.width < len(self.names) and row.width - 1 not in times:
                self._check_shortfall(row)
            if label := _total_label(row, times):
                labelled[label].append(row.number)
            kept.append(Row(row.number, [row.cell(at) for at in chosen]))
            check_length(len(kept) - SAMPLE_ROWS, "The file")
        # A label that most rows have is a category.
        totals = {at for rows in labelled.values() if len(rows) <= max(len(kept) / 2, 2) for at in rows}
        kept = _trimmed(kept, len(times), totals)
        if not kept:
            raise DataError(_NO_DATA)
        if not times:
            kept = _with_empty_rows(kept, keep_empty, comments)
        check_length(len(kept), "The file")
        numbers = [row.number for row in kept]
        return {
            at: Column(self.names[at] or str(at + 1), [row.cell(place) for row in kept], numbers)
            for place, at in enumerate(chosen)
        }

    def _is_overflow(self, row: Row, started: bool) -> bool:
        """Whether ### is no comment, but how a spreadsheet shows a value too wide for its column."""
        if set(row.cell(0)) != {"#"} or len(row.cell(0)) < 3 or self._spaced:
            return False
        return started if len(self.names) == 1 else any(map(_is_datum, row.cells))

    def _check_shortfall(self, row: Row) -> None:
        usual = sum(is_number(other.cell(row.width)) for other in self.sample) > len(self.sample) / 2
        if usual and is_number(row.cell(row.width - 1)) and not _total_label(row, []):
            raise DataError(
                f"Row {row.number} has {row.width} of the table's {len(self.names)} cells, and only spaces part "
                "them, so it is unclear which is empty. Write NA there, or save the file with commas."
            )

    def _check_surplus(self, row: Row) -> None:
        if any(map(_is_datum, row.cells[len(self.names) :])) and not _is_word(row.cell(0)):
            raise DataError(
                f"Row {row.number} has {row.width} cells, but the table has {len(self.names)} columns: "
                f"{listed([quoted(cell) for cell in row.cells], 6)}. If a number holds the separator, as 5,6 "
                "or 1,234 does, put it in quotes or save the file with semicolons; else name every column."
            )


def _trimmed(rows: list[Row], times: int, totals: set[int]) -> list[Row]:
    """Without units at the top, and totals and notes at the bottom. The first `times` cells are the time."""

    def undated(row: Row) -> bool:
        return times > 0 and not any(map(_is_datum, row.cells[:times]))

    def valueless(row: Row) -> bool:
        return not any(map(is_number, row.cells[times:]))

    start, end = 0, len(rows)
    while start < min(end, 3) and undated(rows[start]) and valueless(rows[start]):
        start += 1
    while end > start and (
        rows[end - 1].number in totals or (undated(rows[end - 1]) and valueless(rows[end - 1]))
    ):
        end -= 1
    if dropped := [row for row in rows[:start] + rows[end:] if any(row.cells) or row.number in totals]:
        shown = [f"row {row.number} ({quoted(' '.join(row.cells).strip())})" for row in dropped]
        warn(f"Left out as units, totals or notes: {listed(shown)}.", DataWarning)
    return rows[start:end]


def _with_empty_rows(rows: list[Row], keep: bool, comments: set[int]) -> list[Row]:
    """Without dates, an empty row may be layout or a missing value."""
    check_length((rows[-1].number - rows[0].number) // 4, "The file")
    by_number = {row.number: row for row in rows}
    span = [number for number in range(rows[0].number, rows[-1].number + 1) if number not in comments]
    if keep:
        return [by_number.get(number, Row(number, [])) for number in span]
    if empty := [number for number in span if number not in by_number]:
        warn(
            f"The file has no dates, and empty rows between its values (row {listed(empty)}). They are left "
            f"out. If they are missing values, pass {option('skipped', 'missing')}.",
            DataWarning,
        )
    return rows
