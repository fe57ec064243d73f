"""Where the table is among a file's rows. The data are found first, and then the header that fits them."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product

from bayescount.data.cells import MISSING, SAMPLE_ROWS, Row, cleaned, matching, plain
from bayescount.data.dates import is_date
from bayescount.data.time_names import hints_at_time, names_counter, names_dates, part_named
from bayescount.data.wording import tell
from bayescount.errors import DataError
from bayescount.io.numerals import is_number
from bayescount.io.table import Table, is_datum, is_word
from bayescount.io.wide_format import parts_across, times_across

_PROSE = re.compile(r"\b(the|of|by|in|for|and|is|are|with|from|at)\b|^\S+:\s|\w\w\.$", re.IGNORECASE)
_KEYS = re.compile("units?|station|site|name|source|parameter|variable|notes?|comment|description|title")


def _is_comment(row: Row) -> bool:
    first = row.cell(0)
    return first.startswith("#") and cleaned(first) not in MISSING and not first.endswith(("!", "?"))


def _gives_formats(row: Row) -> bool:
    """USGS writes a row of widths and types under its headers."""
    return len(row.cells) > 1 and all(re.fullmatch(r"\d+[sdn]", cell) for cell in row.cells)


@dataclass(frozen=True)
class _Body:
    """What the rows of data look like."""

    start: int  # the position of the first among the file's filled rows
    typical: int  # and of an early one that is surely data
    width: int
    widest: int
    held: list[int]  # the columns of numbers or dates
    dated: bool  # is the first of those one of dates?
    spaced: bool  # do spaces part the cells?
    metadata: int  # the position of the last row above them like `station,1234`; -1 if there is none


def _head(rows: Iterable[Row]) -> tuple[list[Row], list[int]]:
    """The first filled rows, and which of them have a number or a date."""
    head: list[Row] = []
    with_data: list[int] = []
    for row in islice((row for row in rows if any(row.cells) and not _gives_formats(row)), 100 * SAMPLE_ROWS):
        if not _is_comment(row) and any(map(is_datum, row.cells[:100])):
            with_data.append(len(head))
        head.append(row)
        if len(with_data) == SAMPLE_ROWS:
            break
    return head, with_data or list(range(len(head)))


def _body(head: list[Row], with_data: list[int], spaced: bool) -> _Body:
    width = Counter(len(head[at].cells) for at in reversed(with_data)).most_common(1)[0][0]
    alike = [at for at in with_data if len(head[at].cells) == width]
    late = [head[at] for at in alike[len(alike) // 2 :][:40]]
    held = [
        at
        for at in range(min(width, 50))
        if sum(is_datum(row.cell(at)) for row in late) > sum(is_word(row.cell(at)) for row in late)
    ]
    dated = bool(held) and sum(is_date(row.cell(held[0])) for row in late) > len(late) / 2

    def is_data(row: Row) -> bool:
        if not held or _is_comment(row) or 2 * len(row.cells) < len(held):
            return False
        words = sum(is_word(row.cell(at)) for at in held)
        return (is_date if dated else is_datum)(row.cell(held[0])) and words <= len(held) / 2

    data = [at for at, row in enumerate(head) if is_data(row)]
    widest = max([width, *(len(head[at].cells) for at in data[1:])])
    start = data[0] if data else len(head)
    pairs = [at for at, row in enumerate(head[:start]) if _is_key_and_value(row)]
    full = [at for at in data if len(head[at].cells) == width] or alike
    typical = full[min(len(full) // 2, 3)]
    return _Body(start, typical, width, widest, held, dated, spaced, max(pairs, default=-1))


def _names(row: Row, body: _Body) -> tuple[list[str], bool]:
    """A row's cells as names, and whether it had to be split another way than the data to give them."""
    cells = row.cells
    if body.spaced and cells[0].startswith(("#", "%")):
        cells = [*filter(None, [cells[0].lstrip("#%")]), *cells[1:]] or [""]
    if body.spaced:
        cells = [cell.rstrip(",;") for cell in cells]
    if body.width <= len(cells) <= body.widest or body.width == 1:
        return cells, False
    spaces = [r"\s{2,}", r"\s+"] if body.spaced or len(cells) == 1 else []
    for separator in (r"\t", ";", r"\|", ",", *spaces):
        names = [name.strip(' "') for name in re.split(separator, row.text.strip().lstrip("#% \t"))]
        if len(names) == body.width and all(names):
            return names, True
    return cells, False


class _Candidate:
    """A row that may be the header, and the evidence for it."""

    def __init__(self, head: list[Row], at: int, body: _Body, wanted: Sequence[str]) -> None:
        self.at, self.body, self.blanks_above = at, body, head[at].number - at
        self.names, self.resplit = _names(head[at], body)
        self.filled = [name for name in self.names if name]
        self.comment = _is_comment(head[at])
        below_are_dates = any(map(is_date, head[body.typical].cells[-3:]))
        self.across = at <= body.start and not below_are_dates and bool(times_across(self.names))
        self.across |= at < body.start and not self.names[0] and bool(parts_across(self.names)[1])
        # Metadata may well say "period" or the series' name, but not above the columns that hold them.
        doubtful = at <= body.metadata
        over_values = self.names[: body.width] if doubtful else self.names
        over_times = self.names[: min(body.held, default=0) + 1] if doubtful else self.names
        self.spelled = any(matching(over_values, name) for name in wanted if not is_number(name))
        timely = any(part_named(name) or names_dates(name) for name in over_times)
        self.timed = self.across or (timely and not any(map(is_date, self.filled)))

    def possible(self) -> bool:
        body, known = self.body, self.spelled or self.timed
        if self.across or (self.at == 0 and self.names == ["", "0"]):  # pandas writes that for no name
            return True
        if self.at >= body.start:  # a title that is a date or a year stands above it
            return known and self.at < max(body.typical, 2) and not any(map(is_datum, self.filled))
        prose = bool(_PROSE.search(" ".join(self.filled))) and not all(map(part_named, self.names[:2]))
        if self.comment and (body.spaced or self.resplit):
            return known and not prose and body.width <= len(self.names) <= body.widest
        if self.comment:
            return self.spelled or (len(self.filled) >= max(len(body.held), 2) and (self.timed or not prose))
        if self.resplit or (body.spaced and not body.width - 1 <= len(self.names) <= body.widest):
            return known and not prose and len(self.names) <= 2 * body.widest
        title = len(body.held) > 1 and len(self.filled) == 1 and bool(self.names[0])
        key = body.held[:1] == [0] and _KEYS.fullmatch(plain(self.names[0]))
        misfit = body.dated and (key or len(self.filled) > body.widest)
        metadata = body.start >= 3 and (misfit or self.at <= body.metadata)
        return known or (any(map(is_word, self.filled)) and not title and not metadata)

    def merit(self) -> tuple[int, ...]:
        return (
            len(self.filled) + (not self.names[0]) >= len(self.body.held),
            self.spelled,
            self.timed,
            not (self.resplit or self.comment),
            min(len(self.filled), self.body.widest),
            -sum(map(is_datum, self.names[:50])),
            self.blanks_above,
            -self.at,
        )


def _header(head: list[Row], body: _Body, wanted: Sequence[str]) -> tuple[int, list[str]] | None:
    """The position of the row that is most like a header, and its names."""
    rows = (_Candidate(head, at, body, wanted) for at in range(min(body.start + 40, len(head))))
    if not (candidates := list(filter(_Candidate.possible, rows))):
        return None
    if across := [row for row in candidates if row.across]:  # a series below may have the name asked for
        candidates = across + [
            row for row in candidates if 2 * sum(map(is_number, row.names)) < len(row.filled)
        ]
    best = max(candidates, key=_Candidate.merit)
    if best.at >= body.start:  # it may be a repeat
        best = next(row for row in candidates if row.names == best.names)
    above = next((row.cells for row in head if row.number == head[best.at].number - 1), [])
    if not best.names[0] and len(above) > 1 and hints_at_time(above[0]):  # names in two rows
        return best.at, [above[0], *best.names[1:]]
    return best.at, best.names


def _is_key_and_value(row: Row) -> bool:
    return not _is_comment(row) and is_word(row.cell(0)) and any(map(is_datum, row.cells[1:4]))


def _has_row_names(names: Sequence[str], rows: Sequence[Row], separator: str | None) -> bool:
    """R's write.table gives the first column, of row names, no cell in the header."""
    rows = rows[:-1] if len(rows) > 3 else rows  # the last may be unfinished
    if separator in (",", None) or any(len(row.cells) != len(names) + 1 for row in rows):
        return False
    if separator in (" ", "\t") and all(row.cells[-1] for row in rows):
        return True
    firsts = {row.cells[0] for row in rows}
    numbered = len(firsts) == len(rows) and all(map(str.isdecimal, firsts))
    timed = hints_at_time(names[0]) or names_counter(names[0]) or plain(names[0]) == "id"
    if names_dates(names[0]) or part_named(names[0]) == "year":  # 1 is neither, so it is a row number
        timed = "1" not in firsts
    if timed or not numbered or sum(is_datum(row.cells[-1]) for row in rows) <= len(rows) / 2:
        return False
    tell(
        "Each row has one cell more than the header, so the first is taken as a row name, as R writes it. "
        "If it is not, name every column."
    )
    return True


def find_table(
    read: Callable[[], Iterable[Row]], wanted: Sequence[str], separator: str | None
) -> Table | None:
    """The table among the rows that `read` gives; None if there is none. A workbook has no `separator`."""
    head, with_data = _head(read())
    if not head:
        return None
    body = _body(head, with_data, separator == " ")
    header = _header(head, body, wanted)
    titles = [at for at, row in enumerate(head[: body.start]) if _is_title(row, body)]
    start = (header[0] if header else max(titles, default=-1)) + 1
    if not (below := [row for row in head[start:] if not _is_comment(row)]):
        return None
    width = body.widest if body.spaced else max(row.width for row in below)
    names = header[1] if header else [str(at + 1) for at in range(width)]
    if body.spaced and not header:
        _name_by_place(names, head[:start][-2:], head[body.typical], wanted)
    if header and _has_row_names(names, below, separator):
        names = ["", *names]
    if separator not in (",", " "):  # there, a surplus cell may be half of a number or of a name
        names = names + [""] * (width - len(names))
    top = head[header[0]] if header else Row(head[start].number - 1, [])
    ends = _cell_ends(head[body.typical]) if body.spaced else []
    return Table(names, lambda: _data_rows(read(), top, ends, len(names)), bool(header), separator)


def _name_by_place(names: list[str], above: Sequence[Row], data: Row, wanted: Sequence[str]) -> None:
    """Headings may be too few to be a header, as in NOAA's files, and still stand over their columns."""
    cells = [set(range(*cell.span())) for cell in re.finditer(r"\S+", data.text)]
    for row, name in product(above, wanted):
        headings = list(re.finditer(r"\S+( \S+)*", row.text))
        for place in matching([heading[0] for heading in headings], name) if len(headings) > 2 else []:
            under = [at for at, cell in enumerate(cells) if cell & set(range(*headings[place].span()))]
            if len(under) == 1 and name not in names:
                names[under[0]] = name


def _is_title(row: Row, body: _Body) -> bool:
    return any(map(is_word, row.cells)) or 2 * len(row.cells) < len(body.held)


def _data_rows(rows: Iterable[Row], header: Row, ends: list[int], width: int) -> Iterator[Row]:
    """The rows below `header`, without comments and repeats of it."""
    started = False
    for row in rows:
        comment = _is_comment(row) and not _is_overflow(row, width, started and not ends)
        if comment or row.number <= header.number:
            continue
        started = started or any(row.cells)
        if len(header.cells) > 1 and any(header.cells[:2]) and row.cells[:2] == header.cells[:2]:
            _check_repeat(row, header.cells)
        elif not _gives_formats(row):
            yield _aligned(row, ends) if 0 < len(row.cells) < len(ends) else row


def _is_overflow(row: Row, width: int, started: bool) -> bool:
    """Whether ### is no comment, but how a spreadsheet shows a value too wide for its column."""
    among_data = started if width == 1 else any(map(is_datum, row.cells)) and not is_word(row.cell(1))
    return among_data and re.fullmatch("###+", row.cell(0)) is not None


def _check_repeat(row: Row, header: list[str]) -> None:
    """A header may come again for each page or site. USGS starts a name with a number of the site's own."""
    first, again = ([re.sub(r"^\d+_", "", name) for name in names if name] for names in (header, row.cells))
    if first != again:
        raise DataError(f"Row {row.number} starts a second table. Give each table its own file.")


def _cell_ends(row: Row) -> list[int]:
    return [cell.end() for cell in re.finditer(r"\S+", row.text)]


def _aligned(row: Row, ends: list[int]) -> Row:
    """In columns of fixed width, a cell's place shows which of the others are empty."""
    cells = dict(zip(_cell_ends(row), row.cells, strict=False))
    # With single spaces, cells that happen to be as wide as those above them would seem to be in place.
    if len(cells) == len(row.cells) and set(cells) <= set(ends) and "  " in row.text.strip():
        return row._replace(cells=[cells.get(end, "") for end in ends])
    return row
