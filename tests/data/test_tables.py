"""Several series in one file, rows that are absent, and values that are not data."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayescount as bc
from bayescount.io.codes import suspects
from bayescount.io.reader import read_frame, read_groups

pytestmark = pytest.mark.filterwarnings("error::bayescount.DataWarning")


def file(*lines):
    return io.StringIO("\n".join(lines) + "\n")


def long(*more):
    rows = [
        f"2021-03-0{day},{site},{day * size},{day}.5"
        for day in range(1, 6)
        for site, size in (("007", 1), ("7", 10))
    ]
    return file("date,site,cases,rain", *rows, *more)


def assert_columns(frame, **expected):
    assert list(frame) == list(expected)
    for name, values in expected.items():
        np.testing.assert_array_equal(frame[name], values)


def test_a_table_keeps_text_and_future_rows():
    table = bc.read_table(
        file(
            ",date,sales,offer,shop,price",
            "0,2021-03-01,4,none,007,1.5",
            "1,2021-03-02,6,half,007,2",
            "2,2021-03-03,,NA,012,3",
        )
    )
    assert list(table.index) == list(pd.date_range("2021-03-01", periods=3))
    assert_columns(
        table.fillna({"offer": "?"}),
        sales=[4, 6, np.nan],
        offer=["none", "half", "?"],
        shop=["007", "007", "012"],
        price=[1.5, 2, 3],
    )


def test_one_error_names_every_word_that_stands_for_a_value():
    with pytest.raises(bc.DataError, match=re.escape('missing=["-9", "Ice", "Eqp"]')):
        bc.read_series(file("year,flow", "2001,4", "2002,Ice", "2003,Eqp", "2004,-9", "2005,NA"), missing=-9)


def test_fluview_writes_x_for_a_missing_value():
    rows = ("REGION TYPE,REGION,YEAR,WEEK,ILI", "States,A,2021,1,4", "States,A,2021,2,X", "States,A,2021,3,5")
    assert_columns(bc.read_table(file(*rows), "ILI", by="REGION"), A=[4, np.nan, 5])


@pytest.mark.parametrize("spelling", ["NORTH", "North."])
def test_another_spelling_of_a_selected_value_is_told(spelling):
    source = file("year,region,n", f"2001,{spelling},1", "2002,North,2", "2003,North,3", "2003,South,4")
    with pytest.warns(bc.DataWarning, match=f"Rows with '{spelling}'"):
        assert list(bc.read_series(source, where={"region": "North"})) == [2, 3]


def test_a_first_row_that_lacks_a_label_is_no_header():
    rows = ["Ship,,1,2,3", *(f"Port{at},1.5,4,5,6" for at in range(5))]
    assert list(bc.read_series(file("Place,Lat,2021-03-01,2021-03-02,2021-03-03", *rows), "Ship")) == [
        1,
        2,
        3,
    ]


def test_unnamed_numbers_that_may_be_days_are_told():
    with pytest.warns(bc.DataWarning, match="read as a counter"):
        assert bc.read_series(file("44256,5", "44257,2", "44258,7")).index[0] == 44256


@pytest.mark.parametrize("codes", [[-9.9], [-9.99], [9.99, 9.99]])
def test_small_codes_in_a_standardized_index(codes):
    index = np.random.default_rng(0).normal(size=900).round(2)
    assert list(suspects(np.append(index, codes))) == codes[:1]


def test_a_series_that_starts_late_is_not_passed_over_in_silence():
    rows = (f"{year},1.5,{year if year > 2000 else ''}" for year in range(1700, 2010))
    with pytest.warns(bc.DataWarning, match="'b' has later values"):
        assert bc.read_series(file("year,a,b", *rows)).name == "a"


def test_columns_with_no_names_are_shown_by_their_first_cells():
    with pytest.raises(bc.DataError, match=re.escape("1 ('2001'), 2 ('4.5'), 3 ('9')")):
        bc.read_series(file("2001 4.5 9", "2002 3.5 7", "2003 6.5 8"))


def test_rows_out_of_line_with_their_names():
    with (
        pytest.raises(bc.DataError, match="No row has a time in column 'date'"),
        pytest.warns(bc.DataWarning),
    ):
        bc.read_series(
            file("site date n", *(f"Upper Long Brook 2021-03-{day} 5" for day in range(10, 30))), "n"
        )


def test_a_season_is_not_taken_for_the_time_of_a_long_file():
    weeks = pd.date_range("2020-10-05", periods=60, freq="7D")
    rows = [
        f"{'2020/21' if at < 52 else '2021/22'},{kind},{week:%G-W%V},3"
        for at, week in enumerate(weeks)
        for kind in "ab"
    ]
    with pytest.raises(bc.DataError, match="long format: column 'kind'"):
        bc.read_series(file("season,kind,reported,n", *rows), "n")


def test_times_in_an_unknown_notation_are_told():
    with pytest.warns(bc.DataWarning, match="'when' holds no readable dates"):
        bc.read_series(file("when,n", *(f"{year}JJ00,3" for year in range(2000, 2012))), "n")


def test_a_stray_word_does_not_turn_numbers_into_text():
    with pytest.raises(bc.DataError, match=r"'Ice' at row 3.*--missing Ice"):
        bc.read_table(file("year,flow", "2001,4", "2002,Ice", "2003,6", "2004,7"))


def test_every_real_file_is_a_table(data_dir):
    for name in ("seatbelts", "pittsburgh_burglary"):
        expected = pd.read_csv(data_dir / f"{name}.csv", index_col="date")
        assert_columns(bc.read_table(data_dir / f"{name}.csv"), **expected)


def test_groups_keep_their_names_as_text():
    assert_columns(bc.read_table(long(), "cases", by="site"), **{"007": range(1, 6), "7": range(10, 60, 10)})
    assert list(bc.read_table(long(), by="site")["rain"]) == ["007", "7"]


@pytest.mark.parametrize(("where", "first"), [({"site": "007"}, 1), ({"SITE": 7}, 10), (["site=007"], 1)])
def test_where(where, first):
    assert bc.read_series(long(), "cases", where=where).iloc[0] == first


def test_groups_with_other_times():
    lines = ("year,site,n", "2001,a,5", "2002,a,6", "2004,a,NA", "2002,b,7", "2003,b,", "2004,b,8")
    with pytest.warns(bc.DataWarning, match="no row for 'a', 'b'"):
        assert_columns(
            bc.read_table(file(*lines), by="site"), a=[5, 6, np.nan, np.nan], b=[np.nan, 7, np.nan, 8]
        )
    assert_columns(
        bc.read_table(file(*lines), by="site", skipped="zero"), a=[5, 6, 0, np.nan], b=[0, 7, 0, 8]
    )


def test_the_first_rows_may_all_have_one_time():
    rows = [
        f"{at},{year},{month},s{at},{month}"
        for year, month in ((2020, 11), (2020, 12), (2021, 1))
        for at in range(250)
    ]
    table = bc.read_table(file("id,year,month,site,n", *rows), "n", by="site")
    assert (table.shape, table.index[-1]) == ((3, 250), pd.Timestamp("2021-01-01"))


def test_a_bad_group_stops_only_itself():
    more = ("2021-03-01,word,many,1", "2021-03-01,twice,1,1", "2021-03-01,twice,2,1")
    groups = read_groups(long(*more), ["cases", "rain"], "site")
    assert list(groups) == ["007", "7", "word", "twice"]
    assert_columns(groups["007"], cases=range(1, 6), rain=np.arange(1, 6) + 0.5)
    assert "'many' at row 12" in str(groups["word"]) and "more than one value" in str(groups["twice"])


ACROSS = ("Region,Code,Lat,2001,2002,2003", "North,007,1.5,1,2,3", "South,012,2.5,4,,6")


def test_time_across():
    assert_columns(bc.read_table(file(*ACROSS)), North=[1, 2, 3], South=[4, np.nan, 6])
    assert_columns(read_frame(file(*ACROSS), None), North=[1, 2, 3], South=[4, np.nan, 6])
    assert_columns(bc.read_table(file(*ACROSS), by="Code"), **{"007": [1, 2, 3], "012": [4, np.nan, 6]})
    with pytest.warns(bc.DataWarning, match="holds one time of many series"):
        assert list(bc.read_series(file(*ACROSS), "2003")) == [3, 6]


def test_stations_numbered_like_years_are_columns():
    table = bc.read_table(file("date,2001,2002,2003", *(f"2021-03-0{day},1,2,3" for day in (1, 2, 3))))
    assert list(table) == ["2001", "2002", "2003"]


CASES = ("id,onset,sex,age", "1,2021-03-09,f,30", "2,2021-03-01,m,41", "3,2021-03-01,f,8", "4,2021-03-03,f,8")
CASES += ("5,2021-03-01,f,77", "6,2021-03-03,m,19", "7,2021-03-03,m,52")


def test_a_line_list_is_counted():
    for column in (None, "onset"):
        counts = bc.read_series(file(*CASES), column, count=True)
        assert (list(counts), counts.index[0]) == ([3, 0, 3, 0, 0, 0, 0, 0, 1], pd.Timestamp("2021-03-01"))
    assert_columns(
        bc.read_table(file(*CASES), by="sex", count=True),
        f=[2, 0, 1, 0, 0, 0, 0, 0, 1],
        m=[1, 0, 2, 0, 0, 0, 0, 0, 0],
    )
    with pytest.warns(bc.DataWarning, match=r"want of a date: 1 row \(9\)"):
        assert bc.read_series(file(*CASES, "8,,f,3", "9,2021-03-02,f,1"), count=True).sum() == 8
    with pytest.warns(bc.DataWarning, match="no time: row 9"):
        assert bc.read_series(file(*CASES, "8,,f,3"), count=True).sum() == 7
    weekly = file("id,year,week", "1,2021,3", "2,2021,1", "3,2021,3", "4,2021,4")
    assert list(bc.read_series(weekly, count=True)) == [1, 0, 2, 1]


@settings(max_examples=40)
@given(st.lists(st.integers(0, 200 * 24), min_size=12, max_size=60))
def test_counting_events_is_a_histogram_of_their_days(hours):
    hours = [0, 24, *range(400, 4800, 700), *hours]
    times = pd.Timestamp("2021-01-01") + pd.to_timedelta(hours, unit="h")
    counts = bc.read_series(file("at,kind", *times.strftime("%F %R,a")), count=True)
    assert list(counts) == list(np.bincount(np.array(hours) // 24))


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (long, {"column": "cases"}, "long format: column 'site' has 2 values.*--where site=007.*--by site"),
        (long, {}, "long format"),
        (long, {"where": {"site": "8"}}, "No row has '8'.*'007', '7'"),
        (long, {"where": "site"}, "needs a column and a value"),
        (lambda: file(*CASES), {}, "line list.*--count"),
        (lambda: file(*CASES), {"column": "onset"}, "holds dates.*line list.*--count"),
        (lambda: file(*CASES), {"column": "f"}, "value in column 'sex'.*--where sex=f"),
        (lambda: file(*CASES), {"count": True, "skipped": "missing"}, "Leave skipped out"),
        (lambda: file("id,age", "1,5", "2,9", "3,4"), {"count": True}, "--time-column"),
        (lambda: file(*ACROSS), {}, "Time runs across.*'North', 'South'.*--all-columns"),
        (lambda: file(*ACROSS), {"column": "East"}, "no row 'East'. Time runs across"),
        (
            lambda: file(*ACROSS, "North,013,1,1,1,1"),
            {"column": "North"},
            "2 rows are called 'North'.*--where",
        ),
        (
            lambda: file("site,t,a", "x,1,5", "x,2,6", "site,t,b", "y,1,7"),
            {"column": "a"},
            "Row 4 starts a second",
        ),
    ],
)
def test_an_error_names_the_layout_and_the_option(source, options, message):
    with pytest.raises(bc.DataError, match=message) as raised:
        bc.read_series(source(), **options)
    assert len(str(raised.value)) < 400


def test_series_stacked_by_two_columns():
    rows = [
        f"{year},{area},{area}x,{sex},{year % 7}"
        for year in range(2001, 2006)
        for area in "ab"
        for sex in "fm"
    ]
    with pytest.raises(bc.DataError, match="--where area=a --where sex=f.*--by area --by sex"):
        bc.read_table(file("year,area,code,sex,n", *rows))
    assert list(bc.read_table(file("year,area,code,sex,n", *rows), by=["area", "sex"])) == [
        "a, f",
        "a, m",
        "b, f",
        "b, m",
    ]


@pytest.mark.parametrize("freq", ["D", "W-SAT", "MS", "ME", "QS", "h"])
def test_absent_means_zero_however_sparse(freq):
    counts = pd.Series(0, pd.date_range("2020-01-01", periods=400, freq=freq), name="cases")
    counts.iloc[[0, 35, 91, 140, 161, 245, 301, 340, 399]] = [1, 2, 1, 1, 3, 1, 1, 2, 1]
    content = counts[counts > 0].to_csv()
    with pytest.raises(bc.DataError, match="--skipped zero"):
        bc.read_series(io.StringIO(content))
    found = bc.read_series(io.StringIO(content), skipped="zero")
    assert (list(found), list(found.index)) == (list(counts), list(counts.index))


@pytest.mark.parametrize("absent", [[], ["2004,"]])
def test_counts_with_gaps_and_no_zero_get_a_hint(absent):
    rows = sorted([f"{year},{1 + year % 3}" for year in range(2001, 2013) if year != 2004] + absent)
    with pytest.warns(bc.DataWarning, match="No count is zero.*--skipped zero"):
        bc.read_series(file("year,cases", *rows))
    assert bc.read_series(file("year,cases", *rows), skipped="zero")[2004] == 0


def test_an_absent_covariate_is_not_zero():
    frame = read_frame(file("t,cases,heat", "1,2,20", "2,,", "4,1,25"), ["cases", "heat"], skipped="zero")
    assert_columns(frame, cases=[2, 0, 0, 1], heat=[20, np.nan, np.nan, 25])


RNG = np.random.default_rng(1)
SERIES = {
    "counts": RNG.poisson(8, 300).astype(float),
    "flows": RNG.lognormal(3, 0.7, 300).round(1),
    "temperatures": RNG.normal(5, 9, 300).round(1),
}


@pytest.mark.parametrize("kind", SERIES)
@pytest.mark.parametrize(
    "codes",
    [
        [-999999],
        [-999, -999999],
        [-99.9],
        [9999],
        [-8888, 9999.9],
        [9.96921e36],
        [-3.4e38],
        [-32768],
        [1e20],
        [-12345],
    ],
)
def test_codes_of_any_size_or_sign_are_found(kind, codes):
    assert list(suspects(np.concatenate([SERIES[kind], codes]))) == sorted(codes)


def test_real_values_are_not_taken_for_codes():
    rng = np.random.default_rng(2)
    storms = np.where(rng.random(2000) < 0.8, 0, rng.lognormal(1, 1.3, 2000)).round(1)
    changes = rng.poisson(3, 300) - rng.poisson(3, 300)
    for values in (
        *SERIES.values(),
        storms,
        changes,
        np.arange(1000),
        rng.standard_t(2, 5000),
        [-1, 0, 1] * 9,
    ):
        assert not suspects(np.array(values, float)).size


def test_codes_are_named_with_the_option_that_removes_them():
    lines = ["n", *map(str, SERIES["counts"]), "-1", "9.96921E+36", "-1"]
    with pytest.warns(bc.DataWarning, match=r"'-1' at row 302.*3 such") as told:
        assert bc.read_series(file(*lines)).notna().all()
    codes = re.findall(r"--missing[ =]([^ )]+)", str(told[0].message))
    assert list(bc.read_series(file(*lines), missing=codes).dropna()) == list(SERIES["counts"])


@pytest.mark.parametrize("stored", ["0", "7"])
def test_formulas_whose_results_are_all_placeholders(stored, recwarn):
    book = openpyxl.Workbook()
    for row in (["flow"], ["=1+6"], [3], ["=3+4"]):
        book.active.append(row)
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(saved := io.BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb"<v ?/>|<v></v>", f"<v>{stored}</v>".encode(), source.read(name)))
    assert list(bc.read_series(io.BytesIO(saved.getvalue()))) == [int(stored), 3, int(stored)]
    assert any("placeholder" in str(told.message) for told in recwarn) == (stored == "0")


def test_labels_that_may_not_be_what_was_meant():
    lines = "year,town,n\n1,Zürich,4\n1,Омск,5\n2,Zu\u0308rich,6\n2,Омск,7\n"
    assert list(bc.read_table(io.BytesIO(lines.encode()), by="town")) == ["Zürich", "Омск"]
    assert list(bc.read_table(io.BytesIO(b"# caf\xe9\n" + lines.encode()), by="town")) == ["Zürich", "Омск"]
    legacy = "year,town,n\n1,Омск,4\n2,Омск,5\n".encode("cp1251")
    with pytest.warns(bc.DataWarning, match="read as cp1252.*--encoding"):
        bc.read_table(io.BytesIO(legacy), by="town")
    assert list(bc.read_series(io.BytesIO(legacy), "n", where={"town": "Омск"})) == [4, 5]
    with pytest.warns(bc.DataWarning, match="'dry', 'Dry' are kept apart"):
        bc.read_table(file("t,n,sky", "1,4,dry", "2,7,Dry", "3,5,wet"))


def test_columns_of_one_name_are_told_apart():
    assert list(bc.read_table(file("year,a,anom,b,anom", "2001,1,2,3,4"))) == [
        "a",
        "anom (3)",
        "b",
        "anom (5)",
    ]


def test_columns_that_only_look_like_parts_of_the_time():
    table = bc.read_table(file("week,WY,season", "1,9,WET", "2,4,WET", "3,7,WET"))
    assert (list(table), list(table.index)) == (["WY", "season"], [1, 2, 3])


def test_rows_that_stand_for_several_cases():
    lines = ("date,age,cases", "2021-03-01,30,2", "2021-03-04,41,1", "2021-03-01,8,3", "2021-03-02,9,NA")
    np.testing.assert_array_equal(bc.read_series(file(*lines), "cases", count=True), [5, np.nan, 0, 1])
    with pytest.warns(bc.DataWarning, match="counts as one.*--column cases"):
        assert list(bc.read_series(file(*lines), count=True)) == [2, 1, 0, 1]


def test_a_heading_of_several_words_is_not_split_into_names():
    lines = (
        '"Year and week"\t"State"',
        '""\t"A"\t"B"\t"C"',
        *(f"2021-W0{week}\t1\t2\t3" for week in (1, 2, 3)),
    )
    assert list(bc.read_table(file(*lines))) == ["A", "B", "C"]


def test_two_tables_are_not_taken_for_a_line_list():
    table = ["year,n", *(f"{year},{year}.5" for year in range(2001, 2021))]
    with pytest.raises(bc.DataError, match="has 2 rows.*several tables"):
        bc.read_series(file(*table, *table))


def test_a_thin_tail_below_zero_is_no_code():
    assert not suspects(np.array([*range(20)] * 9 + [-1, -1, -2], float)).size


def test_a_column_of_nothing_but_a_code():
    assert list(suspects(np.full(30, 999.9))) == [999.9]
