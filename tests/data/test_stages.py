"""Each stage of the reader alone, on what the stage before it would give."""

import numpy as np
import pandas as pd

from bayescount.data.cells import Column, Row
from bayescount.data.regular import regular
from bayescount.io import layout, long_format, text, wide_format
from bayescount.io.numerals import parse_numbers
from bayescount.io.options import Options
from bayescount.io.selection import select_columns
from bayescount.io.table import Table
from bayescount.io.time_index import time_index


def rows(*lines):
    return [Row(at + 1, line.split(","), line) for at, line in enumerate(lines)]


def table(header, *lines):
    return Table(header.split(","), lambda: rows(*lines))


def test_cells():
    content = "día;caudal\n1;2,5\n2;3,5\n".encode("cp1252")
    assert text.encoding_of(content, ["día"], None) == "cp1252"
    assert text.separator_of(content, "cp1252", [], marked=False) == ";"
    assert [row.cells for row in text.rows(content, "cp1252", ";")][:2] == [["día", "caudal"], ["1", "2,5"]]


def test_table():
    found = layout.find_table(lambda: rows("A title", "year,n", "# a note", "2001,4", "2002,5"), [], ",")
    assert (found.names, [row.number for row in found.rows()]) == (["year", "n"], [4, 5])


def test_shape():
    across = table("place,2001,2002,2003", "Chad,1,2,3", "Peru,4,5,6")
    down = wide_format.time_down(long_format.select(across, {"place": ["Peru"]}), [], [])
    assert (down.names, down.cells(0), down.cells(1)) == (
        ["year", "Peru"],
        ["2001", "2002", "2003"],
        list("456"),
    )


def test_columns():
    chosen = select_columns(table("n,month,year", "4,12,2001", "7,1,2002", "5,2,2002"), [], [], (), Options())
    assert (chosen.times, chosen.values) == ({"year": 2, "month": 1}, [0])


def test_values():
    parts = {"year": Column("year", ["2020", "2021"], [2, 3]), "week": Column("week", ["53", "1"], [2, 3])}
    assert list(time_index(parts, Options())) == list(pd.to_datetime(["2020-12-28", "2021-01-04"]))
    np.testing.assert_array_equal(
        parse_numbers(Column("n", ["1.204,5", "n/a"], [2, 3]), ","), [1204.5, np.nan]
    )


def test_grid():
    frame = regular(pd.DataFrame({"n": [7.0, 5.0, 4.0]}, [2004, 2002, 2001]), "n", skipped="zero")
    assert frame["n"].fillna(-1).to_dict() == {2001: 4, 2002: 5, 2003: -1, 2004: 7}
