"""Dates continue their pattern, and seasons follow the calendar."""

import numpy as np
import pandas as pd
import pytest

import bayescount as bc
from bayescount.data.series import as_data

pytestmark = pytest.mark.filterwarnings("error::bayescount.DataWarning", "ignore:.*any Friday or Saturday")


def on(index):
    return as_data(pd.Series(np.arange(len(index), dtype=float), index=index))


def dated(start, freq, periods=44, **options):
    """As a file gives them: with no `freq`."""
    return pd.DatetimeIndex(list(pd.date_range(start, periods=periods, freq=freq, **options)))


PATTERNS = {
    **{
        freq: dated("2020-01-31", freq)
        for freq in [
            "D",
            "B",
            "W-SAT",
            "2W-MON",
            "28D",
            "3D",
            "ME",
            "MS",
            "2MS",
            "BME",
            "QE",
            "QS-FEB",
            "YE",
            "YS",
            "SMS",
            "h",
            "15min",
        ]
    },
    "mid-month": dated("2020-01-15", pd.DateOffset(months=1)),
    "the 30th": dated("2020-01-30", pd.DateOffset(months=1, day=30)),
    "Sunday to Thursday": dated("2020-01-05", pd.offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")),
    "daily over a clock change": dated("2021-02-01 09:00", "D", tz="America/New_York"),
    "hourly over a clock change": dated("2021-10-30", "h", tz="Europe/Berlin"),
    "monthly with a zone": dated("2020-01-01", "MS", tz="Europe/Berlin"),
    "periods": pd.period_range("2019-03", periods=44, freq="M"),
    "weekly periods": pd.period_range("2020-06-01", periods=44, freq="W"),
    "years": pd.Index(np.arange(1900, 1944)),
    "every fifth": pd.RangeIndex(0, 220, 5),
    "durations": pd.timedelta_range(0, periods=44, freq="10min"),
    "halves": pd.Index(np.arange(44) / 2),
}


@pytest.mark.parametrize("name", PATTERNS)
def test_the_future_continues_the_pattern(name):
    index = PATTERNS[name]
    timeline = on(index[:40]).timeline
    assert list(timeline.index) == list(index[:40])
    assert list(timeline.future(4)) == list(index[40:])
    assert list(timeline.head(2).future(9)) == list(index[2:11])


@pytest.mark.parametrize("name", PATTERNS)
def test_skipped_times_become_gaps(name):
    index = PATTERNS[name]
    with pytest.warns(bc.DataWarning, match="skips 3 time points"):
        data = on(index.delete([1, 20, 21]))
    assert list(data.timeline.index) == list(index)
    assert list(np.flatnonzero(np.isnan(data.y))) == [1, 20, 21]


def test_a_weekday_that_never_occurs_is_told():
    days = PATTERNS["D"]
    with pytest.warns(bc.DataWarning, match="no value on any Sunday"):
        assert not np.isnan(on(days[days.day_of_week != 6]).y).any()


def test_newest_first_is_sorted_and_repeats_are_named():
    index = PATTERNS["MS"]
    for backwards in (index[::-1], PATTERNS["years"][::-1], pd.date_range("2020", periods=44)[::-1]):
        assert list(on(backwards).y) == list(range(43, -1, -1))
    with pytest.raises(bc.DataError, match="more than one value for 2020-05-01"):
        on(index.insert(3, index[3]))


def test_row_numbers_do_not_undo_the_users_sorting():
    with pytest.warns(bc.DataWarning, match="order given"):
        assert list(as_data(pd.Series([1, 2, 3])[::-1]).y) == [3, 2, 1]


@pytest.mark.parametrize(
    ("freq", "typo"), [("D", "2202-01-01"), ("D", "2021-02-13"), ("MS", "1920-02-01"), ("s", "2021-01-01")]
)
def test_a_mistyped_date_is_no_run_of_gaps(freq, typo):
    index = dated("2020-01-01", freq)
    with pytest.raises(bc.DataError, match=f"{typo}.*mistyped"):
        on(index[:-1].append(pd.DatetimeIndex([typo])))


def test_a_long_real_gap_is_kept():
    with pytest.warns(bc.DataWarning, match="skips 100"):
        assert len(on(dated("2020-01-01", "D", 140).delete(range(20, 120))).y) == 140


def test_uneven_times_are_named_or_moved_to_their_month():
    with pytest.raises(bc.DataError, match="not evenly spaced: 2020-01-07 is followed by 2020-01-11"):
        on(pd.to_datetime([f"2020-01-{day:02}" for day in (1, 4, 7, 11, 14, 17, 20)]))
    with pytest.warns(bc.DataWarning, match="start of its month"):
        index = on(pd.to_datetime(["2020-01-16", "2020-02-15", "2020-03-16", "2020-04-14"])).timeline.index
    assert list(index) == list(dated("2020-01-01", "MS", 4))


def test_market_holidays_are_not_gaps_but_a_long_outage_is(tmp_path):
    days = pd.bdate_range("2019-06-03", "2020-06-30")
    holidays = pd.to_datetime(["2019-07-04", "2019-12-25", "2020-01-01", "2020-04-10"])
    series = pd.Series(1.0, index=days.difference(holidays).difference(days[60:70]), name="returns")
    with pytest.warns(bc.DataWarning, match="4 absent weekdays.*holidays"), pytest.warns(match="skips 10"):
        data = as_data(series)
    assert list(data.timeline.index) == list(days.difference(holidays))
    assert list(data.timeline.seasons(5)) == list(data.timeline.index.day_of_week)
    assert data.timeline.future(4)[-1] == pd.Timestamp("2020-07-06")
    series.to_csv(path := tmp_path / "returns.csv")
    with pytest.warns(bc.DataWarning, match="skips 14"):
        assert len(bc.read_series(path, skipped="missing")) == len(days)
    assert len(as_data(bc.read_series(path, skipped="closed")).y) == len(series)


@pytest.mark.parametrize(
    ("index", "period", "expected"),
    [
        (pd.RangeIndex(5, 9), 3, [0, 1, 2, 0, 1]),
        (dated("2019-11-30", "ME", 4), 12, [10, 11, 0, 1, 2]),
        (dated("2019-11-01", "MS", 4), 6, [4, 5, 0, 1, 2]),
        (pd.period_range("2019-11", periods=4, freq="M"), 12, [10, 11, 0, 1, 2]),
        (dated("2019-09-30", "QE", 4), 4, [2, 3, 0, 1, 2]),
        (pd.period_range("2019Q3", periods=4, freq="Q"), 4, [2, 3, 0, 1, 2]),
        (dated("2020-12-14", "W-MON", 4), 52, [50, 51, 51, 0, 1]),
        (dated("2020-12-19", "W-SAT", 4), 53, [50, 51, 52, 0, 1]),
        (pd.period_range("2020-12-14", periods=4, freq="W"), 52, [50, 51, 51, 0, 1]),
        (dated("2021-01-01", "D", 4), 7, [4, 5, 6, 0, 1]),
        (dated("2021-01-07", "B", 4), 5, [3, 4, 0, 1, 2]),
        (dated("2020-02-27", "D", 4), 365, [57, 58, 58, 59, 60]),
        (dated("2021-02-27", "D", 4), 366, [57, 58, 60, 61, 62]),
        (dated("2021-03-28", "h", 4, tz="Europe/Berlin"), 24, [0, 1, 3, 4, 5]),
        (dated("2020-12-01", "SMS", 4), 24, [22, 23, 0, 1, 2]),
        (pd.Index([1990.833, 1990.917, 1991.0, 1991.083]), 12, [10, 11, 0, 1, 2]),
    ],
)
def test_seasons_follow_the_calendar(index, period, expected):
    assert list(on(index).timeline.seasons(period, 1)) == expected


def test_weeks_keep_their_phase_over_decades():
    weeks = dated("2001-01-01", "W-MON", 1500)
    timeline = on(weeks[:1000]).timeline
    seasons = timeline.seasons(52, 500)
    assert list(seasons == 0) == [(week + pd.Timedelta(days=3)).day_of_year <= 7 for week in weeks]


def test_a_horizon_past_the_calendar_is_refused():
    with pytest.raises(bc.DataError, match="shorter horizon"):
        on(PATTERNS["YS"]).timeline.future(10_000)
