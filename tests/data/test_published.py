"""Invented values, laid out as agencies lay out their files."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayescount as bc

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.DataWarning")

VALUES = [float(value) for value in np.random.default_rng(3).integers(10, 90, 60)]
DAYS = pd.date_range("2019-12-10", periods=60)
MONTHS = pd.date_range("2001-01-01", periods=60, freq="MS")
HOURS = pd.date_range("2020-02-28", periods=60, freq="h")
SUNDAYS = pd.date_range("2015-10-04", periods=60, freq="W-SUN")  # only ISO has a week 53 in 2015
MONDAYS = pd.date_range("2020-06-01", periods=60, freq="W-MON")
YEARS = pd.Index(range(1960, 2020))
NAMES = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
FIXED = "".join(f"{name:>6}" for name in NAMES)


def rows(line, times):
    """A line for each time `t` and value `v`, from a template or a function."""
    make = line if callable(line) else lambda t, v: line.format(t=t, v=v)
    return "".join(make(time, value) + "\n" for time, value in zip(times, VALUES, strict=True))


def by_year(start, cell, end="", years=range(2001, 2006)):
    blocks = np.reshape(VALUES, (5, 12))
    return "".join(
        start.format(year) + "".join(map(cell.format, blocks[year - 2001])) + end + "\n" for year in years
    )


def across(form, items):
    return "".join(map(form.format, items))


def mmwr(sunday):
    wednesday = sunday + pd.Timedelta(days=3)
    return wednesday.year, (wednesday.day_of_year - 1) // 7 + 1


def decimal(month):
    return month.year + (month.month - 0.5) / 12


RDB = (
    '# U.S. survey\n# a lone " mark\n#\n'
    "agency_cd\tsite_no\tdatetime\t{0}_00060\t{0}_00060_cd\n5s\t15s\t20d\t14n\t10s\n"
)
PROSE = "".join(f"These data, number {at} of 30, may be used freely for research\n" for at in range(30))
FILES = {
    "RDB": (RDB.format(7) + rows("USGS\t0123\t{t:%Y-%m-%d}\t{v:g}\tA:e", DAYS), {}, DAYS),
    "RDB of two sites": (
        RDB.format(7)
        + rows("USGS\t0123\t{t:%F}\t1\tA", DAYS)
        + RDB.format(8)
        + rows("USGS\t0456\t{t:%F}\t{v}\tA", DAYS),
        {"where": {"site_no": "0456"}},
        DAYS,
    ),
    "monthly statistics": (
        "site_no\tyear_nu\tmonth_nu\tmean_va\n15s\t4s\t2s\t12n\n"
        + rows("0123\t{t.year}\t{t.month}\t{v}", MONTHS),
        {},
        MONTHS,
    ),
    "yearly peaks": (
        "site_no\tpeak_dt\tpeak_va\n"
        + rows(lambda t, v: f"01\t{t - (t % 4 == 0)}-{11 if t % 4 == 0 else 3:02}-{10 + t % 9}\t{v}", YEARS),
        {},
        pd.date_range("1959-10-01", periods=60, freq="YS-OCT"),
    ),
    "a header in two comments": (
        "# Monthly means\n#      decimal  monthly\n#       date   average\n"
        + rows(lambda t, v: f" {t.year} {t.month:4} {decimal(t):10.4f} {v:7.2f}  -1", MONTHS),
        {"column": 4},
        MONTHS,
    ),
    "a decimal date beside its parts": (
        "# notes\nyear,month,decimal date,average\n"
        + rows(lambda t, v: f"{t.year},{t.month},{decimal(t):.4f},{v}", MONTHS),
        {},
        MONTHS,
    ),
    "no header, with flags": (
        rows(lambda t, v: f"{t:%Y %m} {decimal(t):.3f} {v:6.1f}  -1.0" + " *" * (t.year > 2004), MONTHS),
        {"column": 4},
        MONTHS,
    ),
    "no header, daily": (rows("{t:%Y;%m;%d};{t:%Y.%j};{v:4.0f}; -1.0;0;1", DAYS), {"column": 5}, DAYS),
    "no header, mid-years": (rows("{t}.5;{v:6};-1.0;1", YEARS), {"column": 2}, YEARS + 0.5),
    "no header, a station first": (rows("01013500 {t:%Y %m %d} {v:8.2f} A", DAYS), {"column": 5}, DAYS),
    "no header, day first": (rows("{t:%d,%m,%Y},{v}", DAYS), {}, DAYS),
    "no header, hours": (rows("{t:%Y %m %d %H} {v}", HOURS), {}, HOURS),
    "no header, two-digit years": (rows("{t:%y %m %d} {v}", DAYS), {}, DAYS),
    "no header, days of the year": (rows("{t:%Y %j} {v}", DAYS), {"column": 3}, DAYS),
    "no header, elements": (
        rows("US1,{t:%Y%m%d},TMAX,5,,\nUS1,{t:%Y%m%d},PRCP,{v},,", DAYS),
        {"column": 4, "where": {3: "PRCP"}},
        DAYS,
    ),
    "no header, years and small counts": (
        rows(lambda t, v: f"{t} {1 + t % 12} {v}", YEARS),
        {"column": 3},
        YEARS,
    ),
    "no header, stacked": (rows("{t:%Y %m} a 1\n{t:%Y %m} b {v}", MONTHS), {"where": {3: "b"}}, MONTHS),
    "tabs and spaces": ("year\tmonth  value\n" + rows("{t.year}\t{t.month}   {v}", MONTHS), {}, MONTHS),
    "unknown names": ("rok;miesiac;dzien;przeplyw\n" + rows("{t:%Y;%m;%d};{v}", DAYS), {}, DAYS),
    "y, m, d": ("y,m,d,q\n" + rows("{t:%Y,%m,%d},{v}", DAYS), {"column": "q"}, DAYS),
    "a buoy": (
        "#YY  MM DD hh mm WDIR WSPD\n#yr  mo dy hr mn degT m/s\n" + rows("{t:%Y %m %d %H} 50 999 {v}", HOURS),
        {"column": "WSPD"},
        HOURS + pd.Timedelta(minutes=50),
    ),
    "hours 1 to 24": (
        "# SOURCE: an institute\n# STN,YYYYMMDD,   HH,    T\n"
        + rows(lambda t, v: f"  260,{t:%Y%m%d},{t.hour + 1:5},{v}", HOURS),
        {"column": "T"},
        HOURS + pd.Timedelta(hours=1),
    ),
    "a logger": (
        "year,doy,hhmm,t\n" + rows(lambda t, v: f"{t:%Y,%j},{t.hour * 100},{v}", HOURS),
        {"column": "t"},
        HOURS,
    ),
    "prose above": (
        PROSE + "\nSTAID, SOUID,    DATE,   RR, Q_RR\n" + rows("  1,  35,{t:%Y%m%d},{v:5},  0", DAYS),
        {"column": "RR"},
        DAYS,
    ),
    "commas over spaces": (
        "% Estimated means for 1951 to 1980\n%\n% Year, Month,  Anomaly, Unc.\n\n"
        + rows("  {t.year} {t.month:4} {v:8} 0.5", MONTHS),
        {"column": "Anomaly"},
        MONTHS,
    ),
    "spaces over commas": ("date flow\n" + rows("{t:%F},{v}", DAYS), {"column": "flow"}, DAYS),
    "names with spaces": (
        "Year  Mean flow  Peak flow\n" + rows("{t}  {v}  100", YEARS),
        {"column": "Mean flow"},
        YEARS,
    ),
    "a sentence of three words": ("# Mean by month\n" + rows("{t:%Y %m} {v}", MONTHS), {}, MONTHS),
    "a station's history": (
        "Upton\nLocation: 450900E 207200N, Lat 51.761 Lon -1.262, 63 metres\n"
        "Estimated data is marked with a * after the value.\n"
        "   yyyy  mm   tmax    rain\n              degC      mm\n"
        + rows(
            lambda t, v: (
                f"   {t.year}  {t.month:2}    ---  {v:6}"
                + "*" * (t.month == 3)
                + "  Provisional" * (t.year > 2004)
            ),
            MONTHS,
        ),
        {"column": "rain"},
        MONTHS,
    ),
    "keys and values": (
        "station,4711\nriver,Brook\nopened,1950-01-01\nunits,m3/s\n" + rows("{t:%F},{v}", DAYS),
        {},
        DAYS,
    ),
    "keys and values, then a header": (
        "Station,4711\nLatitude,51.2\nDate,2024-01-01\nwhen,flow\n" + rows("{t:%F},{v}", DAYS),
        {"column": "flow"},
        DAYS,
    ),
    "metadata under the names": (
        "Station,A,B\nLat,1.5,2.5\nLon,3,4\nHeight,5,6\n" + rows("{t:%F},1,{v}", DAYS),
        {"column": "B"},
        DAYS,
    ),
    "titles and a code": (
        "Mean rain, all months\nUnits: mm\nMissing: -999\nDate,Value\n" + rows("{t:%Y%m},{v}", MONTHS),
        {},
        MONTHS,
    ),
    "running seasons": (
        " SEAS  YR   ANOM\n"
        + rows(lambda t, v: f"  {'DJFMAMJJASONDJ'[t.month - 1 :][:3]} {t.year} {v}", MONTHS),
        {},
        MONTHS,
    ),
    "year by month": (
        "Means\nYear," + ",".join(NAMES) + ",J-D\n" + by_year("{}", ",{}", ",5") + "2006" + ",***" * 13,
        {},
        MONTHS,
    ),
    "year by month, newest first": (
        "Year;"
        + ";".join(NAMES)
        + "\n"
        + by_year("{}", ";{}", years=range(2005, 2000, -1))
        + "Mean"
        + ";1" * 12,
        {},
        MONTHS,
    ),
    "year by month, no header": (
        " 2001 2005\n" + by_year(" {}", "{:7.2f}") + "  -99.99\n An index, from 1948\n",
        {},
        MONTHS,
    ),
    "year by month, of fixed width": (
        f"year{FIXED}   win\n" + by_year("{}", "{:6}", "   1.0") + "2006" + " " * 75 + "2.0\n",
        {},
        MONTHS,
    ),
    "year by month, stacked": (
        "PARAMETER,YEAR," + ",".join(NAMES) + "\n" + by_year("T2M,{}", ",1") + by_year("RAIN,{}", ",{}"),
        {"where": {"parameter": "rain"}},
        MONTHS,
    ),
    "water year by month": (
        "Water Year," + ",".join(NAMES[9:] + NAMES[:9]) + "\n" + by_year("{}", ",{}"),
        {},
        MONTHS.shift(-3),
    ),
    "month by year": (
        "Month,2001,2002,2003,2004,2005\n"
        + "".join(name + across(",{}", VALUES[at::12]) + "\n" for at, name in enumerate(NAMES)),
        {},
        MONTHS,
    ),
    "month by day": (
        "year,month"
        + across(",d{}", range(1, 32))
        + "\n2020,2"
        + across(",{}", VALUES[:29])
        + ",-9999,\n2020,3"
        + across(",{}", VALUES[29:]),
        {},
        pd.date_range("2020-02-01", periods=60),
    ),
    "influenza": (
        "PERCENTAGE OF VISITS\nREGION TYPE,REGION,YEAR,WEEK,% WEIGHTED ILI,ILITOTAL\n"
        + rows(lambda t, v: "National,X,{},{},1.5,{}".format(*mmwr(t), v), SUNDAYS),
        {"column": "ILITOTAL"},
        SUNDAYS,
    ),
    "notifiable diseases": (
        "Reporting Area,Current MMWR Year,MMWR WEEK,Label,Current week\n"
        + rows(lambda t, v: "OHIO,{0},{1},Mumps,{2:g}\nOHIO,{0},{1},Polio,1".format(*mmwr(t), v), SUNDAYS),
        {"column": "Current week", "where": {"Label": "Mumps"}},
        SUNDAYS,
    ),
    "seasons of weeks": (
        "season,week,rate\n"
        + rows(lambda t, v: f"{'2015-16' if mmwr(t) < (2016, 40) else '2016-17'},{mmwr(t)[1]},{v}", SUNDAYS),
        {},
        SUNDAYS,
    ),
    "a query with notes": (
        '"Notes"\t"Month"\t"Month Code"\tDeaths\n'
        + rows('\t"{t:%b}., {t:%Y}"\t"{t:%Y/%m}"\t{v:g}', MONTHS)
        + '"Total"\t\t\t999\n"---"\n'
        + '"Caveat 1: deaths in 2001 are provisional"\n' * 70,
        {},
        MONTHS,
    ),
    "an export date first": (
        "Data As Of,End Date,State,Deaths\n"
        + rows("09/27/2023,{t:%m/%d/%Y},Ohio,{v}\n09/27/2023,{t:%m/%d/%Y},Utah,1", DAYS),
        {"where": {"State": "Ohio"}},
        DAYS,
    ),
    "names in two rows": (
        (
            '"Meldewoche"\t"Krankheit"\n""\t"Masern"\t"Mumps"\n' + rows('"{t:%G-KW%V}"\t""\t"{v:g}"', MONDAYS)
        ).encode("utf-16"),
        {"column": "Mumps"},
        MONDAYS,
    ),
    "dates across": (
        "Province/State,Country/Region,Lat,Long"
        + across(",{0.month}/{0.day}/{0:%y}", DAYS)
        + "\nReunion,France,-21.1,55.5"
        + ",1" * 60
        + "\n,France,46.2,2.2"
        + across(",{:g}", VALUES)
        + '\n,"Korea, South",35.9,127.7'
        + ",2" * 60,
        {"column": "France"},
        DAYS,
    ),
    "weeks across, with no leading zero": (
        "Age" + across(",{0:%G}_{0.week}", MONDAYS) + "\nAll" + across(",{}", VALUES) + "\n90+" + ",1" * 60,
        {"column": "All"},
        MONDAYS,
    ),
    "years across": (
        '\ufeff"Data Source","Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
        '"Country Name","Country Code","Indicator Name",'
        + across('"{}",', YEARS)
        + '\n"Aruba","ABW","Births",'
        + '"",' * 60
        + '\n"Chad","TCD","Births",'
        + across('"{}",', VALUES)
        + '\n"Peru","PER","Births",'
        + '"",' * 60,
        {"column": "TCD"},
        YEARS,
    ),
    "years across, with a footer": (
        "Country Name,Series Name"
        + across(",{0} [YR{0}]", YEARS)
        + "\nChad,Deaths"
        + ",.." * 60
        + "\nChad,Births"
        + across(",{}", VALUES)
        + "\nPeru,Births"
        + ",1" * 60
        + "\n"
        + "," * 61
        + "\nLast Updated: 06/28/2024"
        + "," * 61,
        {"column": "Births", "where": {"Country Name": "Chad"}},
        YEARS,
    ),
    "months across, with flags": (
        "freq,geo\\TIME_PERIOD"
        + across("\t{:%Y-%m} ", MONTHS)
        + "\nM,AT"
        + across("\t{} p", VALUES)
        + "\nM,BE"
        + "\t: " * 60,
        {"column": "M,AT"},
        MONTHS,
    ),
    "labels joined in one cell": (
        "unit,geo\\time"
        + across("\t{} ", YEARS)
        + "\nPC,AT"
        + across("\t{} ", VALUES)
        + "\nPC,BE"
        + "\t: c" * 60,
        {"where": {"geo": "AT"}},
        YEARS,
    ),
    "years, quarters and months in turn": (
        '"Title","Rate"\n"CDID","ABCD"\n"2001","1"\n"2001 Q1","2"\n'
        + rows(lambda t, v: f'"{t:%Y %b}","{v}"'.upper(), MONTHS),
        {},
        MONTHS,
    ),
    "a station's days": (
        "XX000000001202002TMAX"
        + "    1  X" * 31
        + "\nXX000000001202002PRCP"
        + across("{:5.0f}T X", VALUES[:29])
        + "-9999   " * 2
        + "\nXX000000001202003PRCP"
        + across("{:5.0f}  X", VALUES[29:]),
        {"where": {"element": "PRCP"}},
        pd.date_range("2020-02-01", periods=60),
    ),
    "a station's months": (by_year("XX000000001{}TAVG", "{:5.0f}  K"), {}, MONTHS),
    "a header that comes again": (
        f"Index\nYear{FIXED}\n"
        + f"\nYear{FIXED}\n".join(by_year("{}", "{:6}", years=[y]) for y in range(2001, 2006)),
        {},
        MONTHS,
    ),
    "no name over the years, and the last unfinished": (
        f"    {FIXED}\n" + by_year("{}", "{:6}") + "2006    NA",
        {},
        MONTHS,
    ),
    "numbers that run together": (
        "Week  SST ANOM  WIND\n" + rows(lambda t, v: f"{t:%d%b%Y} 23.4{(v - 50) / 99:4.1f} {v}", MONDAYS),
        {"column": "WIND"},
        MONDAYS,
    ),
    "headings over some columns": (
        "#         decimal  average  trend\n"
        + rows(lambda t, v: f"{t:%Y %m}  {decimal(t):.3f}  {v:7}  1.234", MONTHS),
        {"column": "average"},
        MONTHS,
    ),
    "no header, six-digit dates": (
        rows("MLO {t:%y%m%d} {v}", DAYS - pd.DateOffset(years=40)),
        {},
        pd.date_range("1979-12-10", periods=60),
    ),
    "no names over a year and its month": (
        ";;Index\n;;2020=100\n" + rows("{t:%Y;%B};{v:g}", MONTHS),
        {"column": "Index"},
        MONTHS,
    ),
    "provisional years": (
        "Year,Deaths\n" + rows(lambda t, v: f"{t}{' (provisional)' * (t > 2017)},{v}", YEARS),
        {},
        YEARS,
    ),
    "influenza, with no week 53": (
        "REGION TYPE,YEAR,WEEK,ILITOTAL\n"
        + rows(lambda t, v: "National,{},{},{}".format(*mmwr(t), v), SUNDAYS.shift(60)),
        {},
        SUNDAYS.shift(60),
    ),
    "running seasons across": (
        "Year"
        + across(",{}", ("DJFMAMJJASONDJ"[at : at + 3] for at in range(12)))
        + "\n"
        + by_year("{}", ",{}"),
        {},
        MONTHS,
    ),
    "years with a footnote": (
        f"YEAR  {FIXED}\n" + by_year("{}  ", "{:6}").replace("2005  ", "2005**") + "** From another source",
        {},
        MONTHS,
    ),
    "a code run together with the year": (by_year("040702{}", "{:7.2f}"), {}, MONTHS),
    "dashes under the names": (
        "NAME             DATE     RAIN\n---------------- -------- -----\n"
        + rows("UPPER BROOK NO 2 {t:%Y%m%d} {v}", DAYS),
        {"column": "RAIN"},
        DAYS,
    ),
    "a thirteenth period": (
        "year\tperiod\tvalue\n"
        + rows(lambda t, v: f"{t:%Y\tM%m}\t{v}" + f"\n{t.year}\tM13\t1" * (t.month == 12), MONTHS),
        {},
        MONTHS,
    ),
    "a thirteenth month": (
        "YYYYMM,Value\n" + rows(lambda t, v: f"{t:%Y%m},{v}" + f"\n{t.year}13,1" * (t.month == 12), MONTHS),
        {},
        MONTHS,
    ),
    "weeks that are not known": (
        "week,deaths\n" + rows("{t:%G-W%V},{v}", MONDAYS) + "2020-W99,1\n2021-W99,2",
        {},
        MONDAYS,
    ),
    "weeks under another name": ("year,time,deaths\n" + rows("{t:%G,%V},{v}", MONDAYS), {}, MONDAYS),
    "semaines": ("semaine,cas\n" + rows("{t:%G-S%V},{v}", MONDAYS), {}, MONDAYS),
    "half-years": (
        "period,price\n" + rows(lambda t, v: f"{1990 + t // 2}-S{1 + t % 2},{v}", range(60)),
        {},
        pd.date_range("1990", periods=60, freq="6MS"),
    ),
    "trimestres": (
        "periodo;total\n" + rows(lambda t, v: f"{1990 + t // 4}T{1 + t % 4};{v:g}", range(60)),
        {},
        pd.date_range("1990", periods=60, freq="QS"),
    ),
    "no header, half-months": (
        rows(lambda t, v: f"{2001 + t // 24} {1 + t % 24} {v}", range(60)),
        {},
        2001 + np.arange(60) // 24 + np.arange(60) % 24 / 24,
    ),
    "a year and its day in one": ("scene,ndvi\n" + rows("{t:%Y%j},{v}", DAYS), {}, DAYS),
    "spans of time": (
        "span,load\n" + rows(lambda t, v: f"{t:%F %R} - {t + pd.Timedelta(hours=1):%F %R},{v}", HOURS),
        {},
        HOURS,
    ),
    "digits for the day and the hour": ("when,level\n" + rows("{t:%Y%m%d %H%M},{v}", HOURS), {}, HOURS),
    "hours with their zone": (
        "Data;Hora UTC;Chuva\n" + rows("{t:%Y/%m/%d;%H%M} UTC;{v:g}", HOURS),
        {},
        HOURS,
    ),
    "a last name of two words": (
        "column 3: an index (NAO)\n\nyyyy mm  NAO   EA  Expl. Var.\n"
        + rows("{t:%Y %m} {v} 0.5-99.90", MONTHS),
        {"column": "NAO"},
        MONTHS,
    ),
    "a trend and a note with numbers": (
        "Year Mo Globe\n"
        + rows("{t:%Y %m} {v}", MONTHS)
        + "\nTrend 0.1 0.2\n\nNOTE: Version 6.0 is the last\n",
        {},
        MONTHS,
    ),
    "numbered months under a second heading": (
        '"Meldejahr"\t"Meldemonat"\n""' + across('\t"{:02}"', range(1, 13)) + "\n" + by_year("{}", "\t{:g}"),
        {},
        MONTHS,
    ),
    "series told apart by a number": (
        "PARAM,Date,Value\n" + rows("1,{t:%F},{v}\n2,{t:%F},1", DAYS),
        {"where": {"param": 1}},
        DAYS,
    ),
}


@pytest.mark.parametrize("layout", FILES)
def test_published_layouts(layout):
    content, options, times = FILES[layout]
    series = bc.read_series(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)
    assert list(series.index) == list(times)
    assert list(series) == VALUES


@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("down", ["month", "day"])
def test_days_laid_out_by_month(down, header):
    days = pd.date_range("2019-01-01", "2020-12-31")
    values = pd.Series(np.random.default_rng(0).integers(0, 90, len(days)), [days.year, days.month, days.day])
    wide = values.unstack(2 if down == "month" else 1, fill_value=-999).rename_axis(["year", down])
    series = bc.read_series(io.StringIO(wide.to_csv(sep=" ", header=header)))
    assert list(series.index) == list(days)
    assert list(series) == list(values)


@settings(max_examples=100)
@given(
    st.sampled_from([layout for layout in FILES if isinstance(FILES[layout][0], str)]),
    st.lists(st.tuples(st.integers(0, 400), st.text('0129,;.-:/" \n\tW#', max_size=3)), max_size=4),
    st.integers(0, 3000),
)
def test_a_mangled_layout_is_read_or_refused(layout, edits, length):
    content, options, _ = FILES[layout]
    for at, text in edits:
        content = content[:at] + text + content[at + 1 : length + at]
    try:
        assert bc.read_table(io.StringIO(content), **options).index.is_monotonic_increasing
    except bc.DataError as error:
        assert str(error).endswith(".")
