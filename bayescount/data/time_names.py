"""What a column's name says about time."""

import re
from collections.abc import Callable

from bayescount.data.cells import plain

_PART_NAMES = {
    "year": "year yr yyyy yy ano anio annee jahr anno jaar isoyear epiyear mmwryear wateryear wy fy",
    "quarter": "quarter qtr trimestre quartal",
    "month": "month mon mo mm mnth mth mes mois monat mese maand monthofyear",
    "week": "week wk semana semaine woche kw isoweek epiweek mmwrweek weeknumber weeknum weekno weekofyear woy",
    "dekad": "dekad dekade decad",
    "day": "day dd dy dia jour tag giorno dag doy dayofyear dayofmonth jday yday",
    "hour": "hour hr hh hora heure stunde",
    "period": "period periodo periode",
}
_PARTS = {name: part for part, names in _PART_NAMES.items() for name in names.split()}


def _one_of(names: str) -> Callable[[str], bool]:
    return lambda name: plain(name) in names.split()


names_dates = _one_of("date dates datetime fecha datum ds yearweek yearmonth yyyymm yyyymmdd ym yearmon yrmo")
names_counter = _one_of("time timestamp t index data")  # these may also be something else
names_minutes = _one_of("minute minutes minuto min mi mm mn")  # only beside the hours


def part_named(name: str) -> str | None:
    """Which part of a date the name stands for."""
    return _PARTS.get(plain(name))


def part_hinted(name: str) -> str | None:
    """Which part of a date the name mentions, as fiscal_year, "Week of report" and Meldejahr do."""
    words = [word for word in _words(name) if len(word) > 2]
    compound = re.findall(r"(jahr|woche|monat|quartal|jaar|year|week|month)(?:ofyear)?$", plain(name))
    return next(filter(None, map(part_named, [name, *words, *compound])), None)


def hints_at_time(name: str) -> bool:
    timely = {"date", "datetime", "fecha", "datum", "time", "timestamp"}
    return names_dates(name) or part_hinted(name) is not None or not timely.isdisjoint(_words(name))


def names_clock(name: str) -> bool:
    clocks = {"time", "hhmm", "hrmn", "zeit", "uhrzeit"}
    return part_hinted(name) == "hour" or not clocks.isdisjoint(_words(name))


def names_water_year(name: str) -> bool:
    return re.search(r"water|hydro|fiscal|financial|^[wf]y$", plain(name)) is not None


def weeks_named(name: str) -> str | None:
    """The calendar of weeks that the name points to."""
    if re.search(r"iso(week|year)|woche|^kw$", plain(name)) or "iso" in _words(name):
        return "iso"
    return "mmwr" if re.search(r"mmwr|cdc|epi(w|y|demiol|$)", plain(name)) else None


def _words(name: str) -> list[str]:
    return [plain(word) for word in re.split(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", name)]
