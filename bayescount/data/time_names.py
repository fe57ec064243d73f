"""What a column's name says about time."""

import re

from bayescount.data.cells import plain

_PART_NAMES = {
    "year": "year yr yyyy ano anio annee jahr anno jaar isoyear epiyear mmwryear",
    "quarter": "quarter qtr trimestre quartal",
    "month": "month mon mo mm mes mois monat mese maand",
    "week": "week wk semana semaine woche kw isoweek epiweek mmwrweek weeknumber",
    "day": "day dd dy dia jour tag giorno dag doy dayofyear",
    "hour": "hour hr hora heure stunde",
    "period": "period periodo periode",
}
_DATE_NAMES = "date dates datetime fecha datum ds yearweek yearmonth yyyymm yyyymmdd ym yearmon yrmo"
_COUNTER_NAMES = "time timestamp t index data"  # these may also be something else


def part_named(name: str) -> str | None:
    """Which part of a date the name stands for."""
    return next((part for part, names in _PART_NAMES.items() if plain(name) in names.split()), None)


def part_hinted(name: str) -> str | None:
    """Which part of a date the name mentions, as fiscal_year, "Week of report" and Meldejahr do."""
    words = _words(name)
    compound = re.findall(r"(jahr|woche|monat|quartal|jaar|year|week|month)$", plain(name))
    return next(
        filter(None, map(part_named, [name, *(word for word in words if len(word) > 2), *compound])), None
    )


def names_dates(name: str) -> bool:
    return plain(name) in _DATE_NAMES.split()


def names_counter(name: str) -> bool:
    return plain(name) in _COUNTER_NAMES.split()


def hints_at_time(name: str) -> bool:
    timely = {"date", "datetime", "fecha", "datum", "time", "timestamp"}
    return names_dates(name) or part_hinted(name) is not None or not timely.isdisjoint(_words(name))


def _words(name: str) -> list[str]:
    return [plain(word) for word in re.split(r"[\W\d_]+|(?<=[a-z])(?=[A-Z])", name)]
