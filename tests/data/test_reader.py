"""Files as people have them give the same series as a clean one, or a message that names the cause."""

import datetime as dt
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescount as bc
from bayescount import limits

without_notes = pytest.mark.filterwarnings("error::bayescount.DataWarning")

DAYS = pd.date_range("2020-01-10", periods=6, name="date", unit="us")
FLOW = pd.Series([5.5, 1234.25, np.nan, -7.0, 0.0, 12.125], index=DAYS, name="flow")
CELLS = ["5.5", "1234.25", "", "-7", "0", "12.125"]
ISO = list(DAYS.strftime("%Y-%m-%d"))


def table(dates=ISO, cells=CELLS, header="date,flow", sep=",", end="\n"):
    rows = [sep.join(row) for row in zip(dates, cells, strict=True)]
    return end.join([header.replace(",", sep), *rows] if header else rows) + end


def read(content, column="flow", **options):
    content = content.encode() if isinstance(content, str) else content
    return bc.read_series(io.BytesIO(content), column, **options)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


CLEAN = table()
ROWS = [["date", "flow"], *([day.to_pydatetime(), None if np.isnan(x) else x] for day, x in FLOW.items())]
SAME = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "latin-1": ("Río Bedón\n" + CLEAN).encode("latin-1"),
    **{f"line end {end!r}": table(end=end) for end in ("\r\n", "\r", "\r\r\n", "\n\n")},
    **{f"separator {sep!r}": table(sep=sep) for sep in ("\t", ";", "|", " ", "   ", ", ", " , ")},
    "decimal comma": table(sep=";").replace(".", ","),
    "quoted decimal comma": table(cells=[f'"{cell}"'.replace(".", ",") for cell in CELLS]),
    "thousands": CLEAN.replace("1234.25", '"1,234.25"'),
    "thousands points": table(sep=";").replace(".", ",").replace("1234", "1.234"),
    "thousands spaces": CLEAN.replace("1234", "1\u202f234"),
    "thousands apostrophes": CLEAN.replace("1234", "1'234"),
    "minus sign": CLEAN.replace("-7", "\u22127"),
    "accounting": CLEAN.replace("-7", "(7)"),
    "title": "Flow, daily\nStation,1234\nExported,2021-05-05\n\n" + CLEAN,
    "title like the column": "Flow\n\n" + CLEAN,
    "title that is a year": "2020\n" + CLEAN,
    "many comments": "# a remark, with 2 commas, here\n" * 300 + CLEAN,
    "commented header": "# " + CLEAN,
    "markdown": "| date | flow |\n|---|---|\n"
    + "".join(f"| {d} | {c} |\n" for d, c in zip(ISO, CELLS, strict=True)),
    "header case": table(header=" DATE , Flow "),
    "two empty columns first": "".join(f",,{line}\n" for line in CLEAN.splitlines()),
    "unnamed dates": table(header=",flow"),
    "dates last": table(CELLS, ISO, header="flow,when"),
    "newest first": table(ISO[::-1], CELLS[::-1]),
    "row numbers first": table([f"{at},{day}" for at, day in enumerate(ISO)], header=",date,flow"),
    "R's write.table": table(
        [f'"{at + 1}" {day}' for at, day in enumerate(ISO)], [c or "NA" for c in CELLS], sep=" "
    ),
    **{
        f"missing {word}": CLEAN.replace(",\n", f",{word}\n")
        for word in ("NA", "n/a", "NaN", "#N/A", "-", ".")
    },
    **{
        f"dates {form}": table([f'"{day}"' for day in DAYS.strftime(form)])
        for form in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y/%m/%d", "%Y%m%d", "%d %b %Y", "%B %d, %Y")
        + ("%d-%b-%Y", "%a, %d %b %Y", "%Y-%m-%dT%H:%M:%S", "%m/%d/%Y %I:%M %p", "%d de enero de %Y")
    },
    "a divider": CLEAN.replace("2020-01-13", "#########\n2020-01-13"),
    "a label like a total": table([f"Average day,{day}" for day in ISO], header="note,date,flow"),
    "an unusual name": table([f"44,{day:%Y%m%d}" for day in DAYS], header="STATIONS_ID,MESS_DATUM,flow"),
    "a category called Total": table([f"Total,{day}" for day in ISO], header="sex,date,flow"),
    "year, mo, dy": table(DAYS.strftime("%Y,%m,%d"), header="YEAR,MO,DY,flow"),
    "SAS": table(DAYS.strftime("%d%b%Y:00:00:00")),
    "year, month, day": table(DAYS.strftime("%Y,%m,%d"), header="Year,Month,Day,flow"),
    "year, day of year": table(DAYS.strftime("%Y,%j"), header="year,doy,flow"),
    "xlsx": workbook(Data=ROWS),
    "xlsx with a cover sheet": workbook(Notes=[["Flows"], ["by", "day"]], Data=[["Title"], [], *ROWS]),
}


@without_notes
@pytest.mark.parametrize("form", SAME)
def test_same_as_a_clean_file(form):
    pd.testing.assert_series_equal(read(SAME[form]), FLOW)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN + "Total,1244.875\nSource: a gauge\n", "row 8 .*row 9"),
        (CLEAN.replace("flow\n", "flow\n,m3/s\n"), "row 2"),
        (table([f'"{at + 1}";{day}' for at, day in enumerate(ISO)], sep=";"), "row name, as R"),
        (table(header=None), "no header"),
        (table(DAYS.strftime("%d/%m/%y")), "read as 2020"),
        (table([str(43840 + at) for at in range(6)]), "day number: 2020-01-10"),
        (CLEAN.replace("2020-01-12,\n", ""), "skips 1 time point.*2020-01-12"),
        (table(ISO[3:] + ISO[:3], CELLS[3:] + CELLS[:3]), "sorted"),
        (table(cells=[cell and cell + "%" for cell in CELLS]), "without the % sign"),
        (workbook(A=ROWS, B=ROWS), "sheet"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_same_with_a_note(content, note):
    with pytest.warns(bc.DataWarning, match=note):
        pd.testing.assert_series_equal(read(content), FLOW)


@without_notes
@pytest.mark.parametrize(
    ("header", "times", "expected"),
    [
        ("year", ["1821", "1822", "1823"], [1821, 1822, 1823]),
        ("Jahr", ["1823", "1822", "1821"], [1821, 1822, 1823]),
        ("area,TIME_PERIOD", ["US,2001", "US,2002", "US,2003"], [2001, 2002, 2003]),
        ("updated,TIME_PERIOD", [f"21/03/24 11:00:00,{y}" for y in (2001, 2002, 2003)], [2001, 2002, 2003]),
        (",Report Year", ["1,2001", "2,2002", "3,2003"], [2001, 2002, 2003]),
        ("t,time_left", ["1,3", "2,2", "3,1"], [1, 2, 3]),
        ("t,birth_year", ["1,1983", "2,1982", "3,1981"], [1, 2, 3]),
        ("day,order_no", ["1,200101", "2,200103", "3,200105"], [1, 2, 3]),
        ("id", ["200101", "200102", "200103"], [200101, 200102, 200103]),
        ("id,birth_year", ["1,1980", "2,1975", "3,1990"], [1, 2, 3]),
        ("season", ["2005-06", "2006-07", "2007-08"], [2005, 2006, 2007]),
        ("year", ["1998/99", "1999/2000", "2000/01"], [1998, 1999, 2000]),
        ("year_week", ["2020-01", "2020-02", "2020-03"], ["2019-12-30", "2020-01-06", "2020-01-13"]),
        (
            "Meldejahr,Meldewoche",
            ["2020,52", "2020,53", "2021,1"],
            ["2020-12-21", "2020-12-28", "2021-01-04"],
        ),
        (
            "k",
            ["2020010122", "2020010123", "2020010200"],
            pd.date_range("2020-01-01 22:00", periods=3, freq="h"),
        ),
        ("minute", ["1", "2", "3"], [1, 2, 3]),
        ("week", ["2020-W52", "2020-W53", "2021-W01"], ["2020-12-21", "2020-12-28", "2021-01-04"]),
        ("year,week", ["2020,52", "2020,53", "2021,1"], ["2020-12-21", "2020-12-28", "2021-01-04"]),
        ("year,week", ["2014,52", "2014,53", "2015,1"], ["2014-12-21", "2014-12-28", "2015-01-04"]),  # MMWR
        ("yearweek", ["202052", "202053", "202101"], ["2020-12-21", "2020-12-28", "2021-01-04"]),
        ("when", ["2019Q3", "2019 Q4", "Q1 2020"], ["2019-07-01", "2019-10-01", "2020-01-01"]),
        ("year,quarter", ["2019,Q3", "2019,Q4", "2020,Q1"], ["2019-07-01", "2019-10-01", "2020-01-01"]),
        *(
            (header, times, ["2019-11-01", "2019-12-01", "2020-01-01"])
            for header, times in [
                ("month", ["2019-11", "2019-12", "2020-01"]),
                ("month", ["Nov 2019", "December 2019", "janv. 2020"]),
                ("month", ["11/2019", "12/2019", "1/2020"]),
                ("month", ["2019M11", "2019M12", "2020M01"]),
                ("date", ["201911", "201912", "202001"]),
                ("ym", ["201911", "201912", "202001"]),
                ("Monat", ["11.2019", "12.2019", "01.2020"]),
                ("year,month", ["2019,11", "2019,12", "2020,1"]),
                ("month,year", ["Nov,2019", "Dec,", "Jan,2020"]),
            ]
        ),
        (
            "date,time",
            ["2020-01-01,22:00", "2020-01-01,23:00", "2020-01-02,00:00"],
            pd.date_range("2020-01-01 22:00", periods=3, freq="h"),
        ),
        (
            "t",
            ["2020-03-29T01:00+01:00", "2020-03-29T03:00+02:00", "2020-03-29T04:00+02:00"],
            pd.date_range("2020-03-29", periods=3, freq="h", tz="UTC"),
        ),
        ("time", ["09:35", "09:36", "09:37"], pd.timedelta_range("09:35:00", periods=3, freq="min")),
    ],
)
def test_times(header, times, expected):
    index = read(table(times, ["4", "9", "4"], header=f"{header},flow")).index
    assert list(index) == [pd.Timestamp(time) if isinstance(time, str) else time for time in expected]


@without_notes
@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("3\n1\n4\n", {}, [3, 1, 4]),
        ("NA\n1\n4\n", {}, [np.nan, 1, 4]),
        ('cases\n3\n""\n4\n', {}, [3, np.nan, 4]),
        ("cases\n3\n\n4\n\n", {"skipped": "missing"}, [3, np.nan, 4]),
        ("river flow\n3,5\n1,25\n4,5\n", {}, [3.5, 1.25, 4.5]),
        ("3,5\n1\n4,25\n", {}, [3.5, 1, 4.25]),
        ("3,5\n1,5\n4,25\n", {"decimal": ","}, [3.5, 1.5, 4.25]),
        ("visits\n1 234\n2 345\n", {}, [1234, 2345]),
        ("1,7\n2,5\n3,8\n", {}, [7, 5, 8]),
        (",0\n0,7\n1,5\n2,8\n", {}, [7, 5, 8]),
        (",cases\n0,7\n1,5\n2,8\n", {"column": "cases"}, [7, 5, 8]),
        ("a;b\n1;5;\n2;3;7\n3;8;\n", {"column": "b"}, [5, 3, 8]),
        ("y,time_to_event\n5,3\n8,2\n7,1\n", {"column": "y"}, [5, 8, 7]),
        ("t y\n1 5\n### part 2\n2 3\n3 8\n", {"column": "y"}, [5, 3, 8]),
        ("year y flag\n2001 3 A\n2002 5\n2003\n2004 4 A\n", {"column": "y"}, [3, 5, np.nan, 4]),
        ("Counts\n\ncases\n1\n2\n3\n", {}, [1, 2, 3]),
        ("flow\n6.363\n7.113\n", {}, [6.363, 7.113]),
        ("flow\n6\n-999\n7\nlost\n", {"missing": [-999, "lost"]}, [6, np.nan, 7, np.nan]),
        ("a,b\n7,1\n5,9\n8,2\n", {"column": 2}, [1, 9, 2]),
        ("year,11,12\n2001,7,1\n2002,5,9\n", {"column": 12}, [1, 9]),
        ("a;b\n1,234;0,5\n2,345;7\n", {"column": "a"}, [1.234, 2.345]),
        ("год,случаи\n1,7\n2,5\n".encode("cp1251"), {"column": "Случаи"}, [7, 5]),
        ("a,río\n7,1\n5,9\n", {"column": "r\udcc3\udcado"}, [1, 9]),
        ("date,flow\nfirst,3\nsecond,4\n", {"time_column": "none"}, [3, 4]),
        ("flow,k\n3,9\n6,7\n4,5\n", {"column": "flow", "time_column": "k"}, [4, 6, 3]),
        (workbook(A=[["x"], [1.234], [7]], B=[["x"], [2], [3]]), {"sheet": "a"}, [1.234, 7]),
    ],
    ids=lambda value: "xlsx" if isinstance(value, bytes) else None,
)
def test_values(content, options, expected):
    np.testing.assert_array_equal(read(content, **{"column": None} | options), expected)


def test_ambiguous_dates_ask_for_the_order():
    content = table(["01/02/2020", "01/03/2020", "01/04/2020"], "123")
    with pytest.raises(bc.DataError, match=r"'01/02/2020' at row 2.*dayfirst=True \(--dayfirst\)"):
        read(content)
    assert read(content, dayfirst=True).index[-1] == pd.Timestamp("2020-04-01")
    assert read(content, dayfirst=False).index[-1] == pd.Timestamp("2020-01-04")


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y"])
def test_even_spacing_settles_the_order_of_monthly_dates(form):
    months = pd.date_range("2019-01-01", periods=30, freq="MS")
    with pytest.warns(bc.DataWarning, match="evenly spaced"):
        assert list(read(table(months.strftime(form), ["1"] * 30)).index) == list(months)


@pytest.mark.parametrize(("sep", "mark"), [(";", ","), (";", "."), ("\t", ",")])
def test_ambiguous_numbers_ask_for_the_decimal_mark(sep, mark):
    content = table(ISO[:2], [f"1{mark}234", f"2{mark}500"], sep=sep)
    with pytest.raises(bc.DataError, match="at row 2, which is ambiguous.*--decimal"):
        read(content)
    assert list(read(content, decimal=mark)) == [1.234, 2.5]
    assert list(read(content, decimal=".,".replace(mark, ""))) == [1234, 2500]


@pytest.mark.parametrize(
    ("content", "values", "note"),
    [
        ("flow\n3\n\n4\n", [3, 4], "row 3.*--skipped missing"),
        ("month,flow\nJan,3\nFeb,5\n", [3, 5], "in the file's order"),
        ('"","flow"\n"3",10\n"2",20\n"1",30\n', [10, 20, 30], "run backwards.*--time-column 1"),
        ("a,TIME_PERIOD,flow\nUS,2002,1\nUS,2001,2\n", [2, 1], "read from the last up"),
        ("area,flow\n" + "Total north,2\n" * 4 + "Total,8\n", [2] * 4, "totals.*row 6"),
        ("site,flow\na,1\nb,2\nTotal flow,3\n", [1, 2], "totals.*row 4"),
        ("at,flow\n2020-01-02 00:00 XYZ,1\n2020-01-01 00:00 XYZ,2\n", [1, 2], "in the file's order"),
        ("flow\n20\n950\n-999\n300\n", [20, 950, -999, 300], "--missing -999"),
        ("flow\n3\n-999\n4\n", [3, -999, 4], "--missing -999"),
        ('year,flow\n2001,980\n2002,"1,234"\n', [980, 1234], "read as 1234"),
    ],
)
def test_a_doubtful_reading_is_told(content, values, note):
    with pytest.warns(bc.DataWarning, match=note):
        assert list(read(content)) == values


REFUSED = {
    "no column 'flow'. Its columns are 'date', 'rain'": table(header="date,rain"),
    "Columns 2 and 3 are each called": "date,flow,flow\n2020-01-01,1,2\n",
    "'dry' at row 2": CLEAN.replace("5.5", "dry"),
    "'<0.5' at row 7": CLEAN.replace("12.125", "<0.5"),
    "'dry' at row 5": "flow\n1\n2\n3\ndry\n5\n6\n7\n8\n9\n",
    "'first' at row 2": "flow\nfirst\n2\n3\n",
    "'last' at row 4": "flow\n2\n3\nlast\n",
    "'inf' at row 5": CLEAN.replace("-7", "inf"),
    "'1e999' at row 5": CLEAN.replace("-7", "1e999"),
    "'#DIV/0!' at row 3": "flow\n2\n#DIV/0!\n3\n",
    "'########' at row 4": "flow\n1\n2\n########\n4\n",
    "Row 3 has 2 of the table's 3 cells": "year flow b\n2001 3 103\n2002 107\n2003 4 104\n",
    "'M13' at row 3": "Year,Period,flow\n2020,M12,1\n2020,M13,2\n2021,M01,3\n",
    "'7%' at row 5.*same unit": CLEAN.replace("-7", "7%"),
    "'7,5' at row 5.*decimal mark": table(sep=";").replace("-7", "7,5"),
    "Row 5 has 3 cells": CLEAN.replace("-7", "7,5"),
    "'2020-02-30' at row 5": CLEAN.replace("01-13", "02-30"),
    "'' at row 5": CLEAN.replace("2020-01-13", ""),
    "'soon' at row 7": CLEAN.replace("2020-01-15", "soon"),
    "more than one value for 2020-01-11": CLEAN.replace("01-13", "01-11"),
    "from 2020-01-14 to 9020-01-15.*mistyped": CLEAN.replace("2020-01-15", "9020-01-15"),
    "'54' at row 3.*2020 has no such date": "year,week,flow\n2020,53,1\n2020,54,2\n",
    "All values of column 'flow' are missing": table(cells=["NA"] * 6),
    "never closed": 'flow\n"1\n' + "2\n" * 30,
    "is empty": "",
    "no rows of numbers": "date,flow\n",
    "not text": b"\x1f\x8b\x08\0\0\0",
    "old xls": b"\xd0\xcf\x11\xe0\xa1\xb1",
    "damaged": workbook(A=ROWS)[:900],
    "'=1\\+1' at row 3, a formula": workbook(A=[["flow"], [1], ["=1+1"], [3]]),
    "over 16,384 cells": "1," * 20_000,
    "line of over": "1," * 2**20,
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_cause(message):
    with pytest.raises(bc.DataError, match=message):
        read(REFUSED[message])


def test_paths_and_standard_input(tmp_path, monkeypatch):
    (path := tmp_path / "río [1].TXT").write_text(CLEAN)
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(CLEAN.encode("utf-16"))))
    for source in (path, str(path), "-", io.StringIO(CLEAN)):
        pd.testing.assert_series_equal(bc.read_series(source, "flow"), FLOW)
    for source in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(bc.DataError, match="Cannot read"):
            bc.read_series(source, "flow")


@pytest.mark.parametrize("name", ["<script>", "=cmd()", "../x", "$x^$", "-"])
def test_a_name_stays_as_typed(name):
    assert read(table(header=f"date,{name}"), name).name == name


def test_limits(tmp_path, monkeypatch):
    with (path := tmp_path / "large.csv").open("wb") as sparse:
        sparse.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(bc.DataError, match="over 200 MB"):
        bc.read_series(path, "flow")
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("xl/worksheets/sheet1.xml", "")
        archive.filelist[0].file_size = limits.MAX_FILE_BYTES + 1
    with pytest.raises(bc.DataError, match="Unpacked, the workbook is over"):
        read(buffer.getvalue())
    monkeypatch.setattr("bayescount.data.regular.MAX_LENGTH", 1000)
    assert len(read("flow\n" + "1\n" * 1000)) == 1000
    for rows in ("1\n" * 1001, "1\n" + "\n" * 10_000):
        with pytest.raises(bc.DataError, match="more than 1,000"):
            read("flow\n" + rows)


@pytest.mark.filterwarnings("ignore::bayescount.DataWarning")
@given(
    values=st.lists(st.none() | st.floats(-1e12, 1e12), min_size=35, max_size=50).filter(any),
    start=st.dates(dt.date(1700, 1, 1), dt.date(2200, 1, 1)),
    freq=st.sampled_from(["D", "W-SAT", "ME", "B", "QS"]),
    form=st.sampled_from(["%Y-%m-%d", "%d %B %Y", "%Y%m%d"]),
    style=st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ",")]),
)
def test_what_pandas_writes_reads_back(values, start, freq, form, style):
    series = pd.Series(values, pd.date_range(start, periods=len(values), freq=freq), float, "flow")
    found = read(series.to_csv(sep=style[0], decimal=style[1], date_format=form), decimal=style[1])
    np.testing.assert_array_equal(found, series)
    assert list(found.index) == list(series.index)


@pytest.mark.filterwarnings("ignore::bayescount.DataWarning")
@given(
    st.lists(st.tuples(st.integers(0, len(CLEAN)), st.text('0129,;.-:/" \n\tWQe#', max_size=3)), max_size=4)
)
def test_a_mangled_file_is_read_or_refused(edits):
    content = CLEAN
    for at, text in edits:
        content = content[:at] + text + content[at + 1 :]
    try:
        assert read(content).index.is_monotonic_increasing
    except bc.DataError as error:
        assert str(error).endswith(".")


@pytest.mark.filterwarnings("ignore::bayescount.DataWarning")
def test_every_real_series_reads_by_its_name_alone(data_dir):
    paths = sorted(data_dir.glob("*.csv"))
    assert paths
    for path in paths:
        frame = pd.read_csv(path)
        np.testing.assert_allclose(bc.read_series(path, frame.columns[-1]), frame.iloc[:, -1], rtol=1e-10)
