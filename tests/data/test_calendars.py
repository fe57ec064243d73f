"""Time is never lost or rearranged in silence: weeks, centuries, water years, clocks and closed hours."""

import datetime as dt
import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayescount as bc
from bayescount.data.calendars import full_years
from bayescount.data.series import as_data
from bayescount.data.timeline import Timeline
from bayescount.io.index_codec import decode_index, encode_index

without_notes = pytest.mark.filterwarnings("error::bayescount.DataWarning")
quietly = pytest.mark.filterwarnings("ignore::bayescount.DataWarning")


def read(header, times, **options):
    """The times that are read. The values number the rows, so any change of order shows."""
    lines = [f"{header},flow", *(f"{time},{10 + at}" for at, time in enumerate(times))]
    series = bc.read_series(io.StringIO("\n".join(lines)), "flow", **options)
    assert list(series) == list(range(10, 10 + len(times)))
    return series.index


def assert_same(found, expected):
    assert list(map(str, found)) == list(map(str, expected))


def weeks_from(day, count):
    return pd.date_range(day, periods=count, freq="7D")


@pytest.mark.parametrize(
    ("header", "times", "options", "first"),
    [
        ("epi_year,epi_week", ["2026,1", "2026,2", "2026,3"], {}, "2026-01-04"),
        ("epiweek", ["202601", "202602", "202603"], {}, "2026-01-04"),
        ("year,week", ["2026,1", "2026,2", "2026,3"], {}, "2025-12-29"),
        ("year,week", ["2026,1", "2026,2", "2026,3"], {"weeks": "mmwr"}, "2026-01-04"),
        ("year,epiweek", ["2026,1", "2026,2", "2026,3"], {"weeks": "iso"}, "2025-12-29"),
        ("week", ["2026-W01", "2026-W02", "2026-W03"], {"weeks": "mmwr"}, "2026-01-04"),
        ("week", ["2025-W52", "2025-W53", "2026-W01"], {}, "2025-12-21"),
        ("week", ["2020-W52-7", "2020-W53-7", "2021-W01-7"], {}, "2020-12-27"),
        ("Zeit", ["KW 52/2020", "KW 53/2020", "KW 1/2021"], {}, "2020-12-21"),
        ("yr,weekofyear", ["2020,52", "2020,53", "2021,1"], {}, "2020-12-21"),
        (
            "yr,week_of_year",
            ["2020,52", "2020,53", "2021,1"],
            {"time_column": "yr,week_of_year"},
            "2020-12-21",
        ),
    ],
)
@without_notes
def test_weeks(header, times, options, first):
    assert_same(read(header, times, **options), weeks_from(first, 3))


def test_a_week_that_the_chosen_calendar_lacks_is_refused():
    with pytest.raises(bc.DataError, match="row 3.*among ISO weeks"):
        read("year,week", ["2014,52", "2014,53"], weeks="iso")


def test_the_calendar_that_invents_no_gap_is_taken():
    with pytest.warns(bc.DataWarning, match="read as MMWR.*--weeks iso"):
        assert_same(read("year,week", ["2015,52", "2016,1", "2016,2"]), weeks_from("2015-12-27", 3))


@quietly
@settings(max_examples=25)
@given(st.integers(1990, 2030), st.integers(0, 6))
def test_a_week_keeps_its_place_when_given_the_year_of_its_date(year, weekday):
    mondays = weeks_from(dt.date.fromisocalendar(year, 48, 1), 64)
    days = mondays + pd.Timedelta(days=weekday)
    assert_same(read("year,week", days.strftime("%Y,%V")), mondays)


def test_a_week_that_is_moved_to_its_year_is_told():
    with pytest.warns(bc.DataWarning, match="row 3.*week 52 of 2021"):
        read("year,week", ["2021,51", "2022,52", "2022,1"])


@given(st.integers(1995, 2025), st.integers(2, 180), st.sampled_from([1, -1]))
def test_two_digit_years_keep_their_order(last, count, way):
    years = list(range(last - count + 1, last + 1))[::way]
    assert full_years([year % 100 for year in years]) == years


def test_stacked_two_digit_years_stay_in_one_century():
    years = list(range(1930, 2021)) * 2
    assert full_years([year % 100 for year in years]) == years


@pytest.mark.parametrize(
    ("form", "times"),
    [
        ("%m/%d/%y", pd.date_range("1921-03-15", periods=99, freq=pd.DateOffset(years=1))),
        ("%b-%y", pd.date_range("1922-01-01", "2020-10-01", freq="QS")),
        ("%y/%m/%d", pd.date_range("2021-01-20", periods=30)),
    ],
)
def test_two_digit_years_in_dates(form, times):
    with pytest.warns(bc.DataWarning, match=f"read as {times[0].year}"):
        assert_same(read("date", times.strftime(form)), times)


@without_notes
def test_water_years():
    months = pd.date_range("2015-10-01", periods=30, freq="MS")
    ends = [(month + pd.DateOffset(months=3)).year for month in months]
    for count in (12, 30):
        with pytest.warns(bc.DataWarning, match="start in month 10.*ends, so row 2 is in 2015"):
            found = read(
                "water_year,month", [f"{y},{m.month}" for y, m in zip(ends, months[:count], strict=False)]
            )
        assert_same(found, months[:count])
    spans = [f"{year - 1}/{year % 100},{month:%b}" for year, month in zip(ends, months, strict=True)]
    assert_same(read("year,month", spans), months)
    with pytest.warns(bc.DataWarning, match="may not hold calendar years"):
        read("WY,month", ["2016,1", "2016,2", "2016,3"])


@pytest.mark.parametrize(
    "header", ["Year,Mnth,Day", "Year,Mt,Day", "Year,Maaned,Day", "year_nu,month_nu,day_nu"]
)
@without_notes
def test_one_month_of_days_is_not_taken_for_january(header):
    days = pd.date_range("2021-06-01", periods=20)
    assert_same(read(header, days.strftime("%Y,%m,%d")), days)


@pytest.mark.parametrize(("digits", "middle"), [(2, 0), (4, 0), (3, 0.5), (13, 0)])
@without_notes
def test_decimal_years_are_months(digits, middle):
    times = [round(1961 + (at + middle) / 12, digits) for at in range(30)]
    assert_same(read("time", times), pd.date_range("1961-01-01", periods=30, freq="MS"))


@pytest.mark.parametrize("digits", [4, 13])
def test_decimal_years_continue_without_rounding_errors(digits):
    years = (1950 + np.arange(150) / 12).round(digits)
    timeline = as_data(pd.Series(1.0, years[:125])).timeline
    assert list(timeline.future(25)[[7, 19]]) == [1961, 1962]
    np.testing.assert_allclose(timeline.future(25), years[125:], rtol=1e-15)
    assert list(timeline.seasons(12, 25)) == list(np.arange(150) % 12)


def test_day_numbers_a_month_or_a_week_apart():
    for header, days in (
        ("period", pd.date_range("2019", periods=9, freq="ME")),
        ("week", weeks_from("2019", 9)),
    ):
        with pytest.warns(bc.DataWarning, match="day number"):
            assert_same(read(header, (days - pd.Timestamp("1899-12-30")).days), days)
    assert list(read("day", [43466, 43467, 43468])) == [43466, 43467, 43468]


@pytest.mark.parametrize(
    ("zone", "start"),
    [("America/Chicago", "2021-11-06"), ("America/Chicago", "2022-03-12"), ("Europe/Berlin", "2021-10-30")],
)
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("time", "%FT%T%z"),
        ("time", "%F %R %Z"),
        ("datetime,tz_cd", "%F %R,%Z"),
        ("date,time,zone", "%F,%H%M,%Z"),
    ],
)
@without_notes
def test_a_clock_change_keeps_the_hours_and_the_local_clock(zone, start, header, form):
    hours = pd.date_range(start, periods=6000, freq="h", tz=zone)
    index = read(header, hours[:60].strftime(form))
    assert_same(index, hours[:60])
    assert_same(read(header, hours[:60].strftime(form), time_column=header), index)
    assert list(Timeline(index).seasons(24, 5940)) == list(hours.hour)  # past the next change too


def test_an_hour_that_comes_twice_with_no_zone():
    hours = pd.date_range("2021-10-30", periods=60, freq="h", tz="Europe/Berlin")
    with pytest.warns(bc.DataWarning, match="02:00:00 comes twice"):
        assert_same(read("time", hours.strftime("%F %R")), hours)


def test_offsets_of_no_zone_are_told():
    with pytest.warns(bc.DataWarning, match="turned to UTC"):
        read("time", ["2021-05-05T01:00+01:00", "2021-05-05T04:00+03:00", "2021-05-05T05:00+03:00"])


@pytest.mark.parametrize(
    ("zone", "freq"), [("Europe/London", "D"), ("Europe/Paris", "MS"), ("America/Denver", "W")]
)
def test_local_midnights_written_in_utc(zone, freq):
    days = pd.date_range("2021-10-01", periods=40, freq=freq)
    with pytest.warns(bc.DataWarning, match="midnights"):
        assert_same(read("time", days.tz_localize(zone).tz_convert("UTC").strftime("%FT%TZ")), days)


@without_notes
def test_the_hour_2400():
    times = [f"{day:02}MAR2021,{hour:02}00" for day in (1, 2) for hour in range(1, 25)]
    assert_same(read("date,time", times), pd.date_range("2021-03-01 01:00", periods=48, freq="h"))


@without_notes
def test_a_numbered_dekad():
    expected = pd.to_datetime(["2015-12-11", "2015-12-21", "2016-01-01", "2016-01-11"])
    assert_same(read("year,dekad", ["2015,35", "2015,36", "2016,1", "2016,2"]), expected)
    assert_same(read("year,month,dekad", ["2015,12,2", "2015,12,3", "2016,1,1", "2016,1,2"]), expected)


DAYS = pd.date_range("2019-10-01", "2023-01-01", unit="us")
HOURS = pd.date_range("2021-03-01", periods=24 * 7 * 8, freq="h", unit="us")
LOCAL = pd.date_range("2021-03-01", periods=24 * 7 * 8, freq="h", tz="Europe/Berlin")
TIMETABLES = {  # the times, and how many make a year, a day or a week
    "dekads": (DAYS[DAYS.day.isin([1, 11, 21])], 36),
    "dekads by their last day": (DAYS[DAYS.day.isin([10, 20]) | DAYS.is_month_end], 36),
    "half-months": (DAYS[DAYS.day.isin([1, 16])], 24),
    "pentads": (DAYS[DAYS.day.isin([1, 6, 11, 16, 21, 26])], 72),
    "eight days": (DAYS[DAYS.day_of_year % 8 == 1], 46),
    "opening hours": (HOURS[HOURS.hour.isin(range(7, 18))], 11),
    "three readings a day": (HOURS[HOURS.hour.isin([7, 14, 21])], 3),
    "office hours": (LOCAL[LOCAL.hour.isin(range(9, 17)) & (LOCAL.day_of_week < 5)], 40),
    "a short Saturday": (
        HOURS[(HOURS.hour >= 9) & (HOURS.hour < np.where(HOURS.day_of_week == 5, 12, 17))],
        51,
    ),
}


@quietly
@pytest.mark.parametrize("name", TIMETABLES)
def test_a_timetable_continues_keeps_its_gaps_and_is_saved(name):
    times, period = TIMETABLES[name]
    known = len(times) * 2 // 3
    data = as_data(pd.Series(20.0, times[:known].delete([5, 30])))
    assert list(np.flatnonzero(np.isnan(data.y))) == [5, 30]
    assert period in data.timeline.timetable_periods()
    numbers, described = encode_index(data.timeline.index)
    first = 0 if times[0].year == 2021 else (times.year == 2019).sum()  # a Monday morning, or 1 January
    for timeline in (data.timeline, Timeline(decode_index(numbers, json.loads(json.dumps(described))))):
        assert_same(timeline.index.append(timeline.future(len(times) - known)), times)
        assert_same(timeline.head(2).future(9), times[2:11])
        assert list(timeline.seasons(period, 9)) == list((np.arange(known + 9) - first) % period)


def test_closed_hours_are_told_and_can_be_gaps():
    times = TIMETABLES["opening hours"][0][:33]
    with pytest.warns(bc.DataWarning, match="closed.*17:00 is followed by Tuesday 07:00.*--skipped missing"):
        index = read("time", times)
    assert list(Timeline(index).seasons(24)) == list(times.hour)
    with pytest.warns(bc.DataWarning, match="skips 26"):
        series = bc.read_series(io.StringIO(pd.Series(20, times, name="y").to_csv()), skipped="missing")
    assert len(as_data(series).y) == 59


@quietly
@settings(max_examples=40)
@given(st.integers(30, 600), st.integers(0, 2**32), st.sampled_from([0.003, 0.03, 0.3]))
def test_hours_absent_by_chance_are_gaps(length, seed, share):
    absent = np.random.default_rng(seed).random(length) < share
    absent[[0, -1]] = False
    assert len(as_data(pd.Series(20.0, HOURS[:length][~absent])).y) == length


@quietly
@pytest.mark.filterwarnings("ignore::bayescount.BayescountWarning")
@pytest.mark.parametrize("name", ["office hours", "dekads"])
def test_a_timetable_in_a_saved_fit(name, tmp_path):
    times, period = TIMETABLES[name]
    y = pd.Series(np.random.default_rng(0).poisson(5, 100), times[:100])
    fit = bc.INAR(period=period).fit(y, draws=20, tune=10, chains=1, random_seed=1, progressbar=False)
    fit.save(tmp_path / "fit.nc")
    forecasts = [one.forecast(9, random_seed=1).summary() for one in (fit, bc.load(tmp_path / "fit.nc"))]
    # As text, since pandas 2 takes the same zone from pytz and from zoneinfo for two types.
    pd.testing.assert_frame_equal(*(forecast.rename(index=str) for forecast in forecasts))
    assert_same(forecasts[0].index, times[100:109])


def test_years_that_would_seem_out_of_order():
    with pytest.warns(bc.DataWarning, match="read as 1998"):
        assert list(read("yy", ["98", "99", "00", "01"])) == [1998, 1999, 2000, 2001]
    assert list(read("year", [1, 2, 3])) == [1, 2, 3]
    months = pd.date_range("1961-09-01", periods=6, freq="MS")
    assert_same(read("Date", [float(month) for month in months.strftime("%Y.%m")]), months)
    assert_same(read("year", (1961 + np.arange(8, 14) / 12).round(4)), months)


def test_unnamed_dates_that_cannot_be_read_are_told():
    with pytest.warns(bc.DataWarning, match="in the file's order"):
        bc.read_series(io.StringIO("".join(f"2021 2 {day} 7\n" for day in range(1, 31))), 4)


@without_notes
def test_numbers_that_are_no_months_stay_numbers():
    for times in (list(1961 + np.arange(20) / 4), list(range(3000, 3600, 30))):
        assert list(read("time", times)) == times
