"""Offsets and clock changes. People keep to the local clock, so seasons must follow it."""

import datetime as dt
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

import numpy as np
import pandas as pd

from bayescount.data.wording import tell, written

# Hours east of Greenwich. Some of these have other meanings, so they count only where a file has several.
ABBREVIATIONS = {
    name: hours
    for hours, names in {
        -10: "hst", -9: "akst hdt", -8: "pst akdt", -7: "mst pdt", -6: "cst mdt", -5: "est cdt",
        -4: "ast edt", -3.5: "nst", -3: "adt", -2.5: "ndt", 0: "wet", 1: "bst west cet mez",
        2: "cest mesz eet", 3: "eest", 9.5: "acst", 10: "aest", 10.5: "acdt", 11: "aedt", 12: "nzst", 13: "nzdt",
    }.items()
    for name in names.split()
}  # fmt: skip
ZONE = rf"z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?|{'|'.join(ABBREVIATIONS)}"
_COMMON_ZONES = (
    "America/New_York America/Chicago America/Denver America/Los_Angeles America/Anchorage America/Halifax "
    "Europe/Berlin Europe/London Europe/Athens Australia/Sydney Australia/Adelaide Pacific/Auckland"
)


def offset(zone: str) -> dt.timedelta:
    if zone in ABBREVIATIONS:
        return dt.timedelta(hours=ABBREVIATIONS[zone])
    digits = re.sub(r"\D", "", zone).ljust(4, "0")
    return dt.timedelta(hours=int(digits[:2]), minutes=int(digits[2:])) * (-1 if "-" in zone else 1)


def _zones(every: bool) -> Iterator[ZoneInfo]:
    for name in _COMMON_ZONES.split():
        with suppress(ZoneInfoNotFoundError):
            yield ZoneInfo(name)
    if every:
        yield from (ZoneInfo(name) for name in sorted(available_timezones()) if "/" in name)


def _zone_where(universal: pd.DatetimeIndex, fits: Callable[[pd.DatetimeIndex], bool]) -> ZoneInfo | None:
    """The first time zone whose wall clock `fits` at these instants."""
    return next((zone for zone in _zones(True) if fits(universal.tz_convert(zone).tz_localize(None))), None)


def with_offsets(wall: pd.DatetimeIndex, offsets: list[dt.timedelta]) -> pd.DatetimeIndex:
    """Local times in a zone that has just these offsets, so that the clock also changes in a forecast."""
    universal = (wall - pd.TimedeltaIndex(offsets).as_unit("us")).tz_localize("UTC")
    if len(set(offsets)) == 1:
        return universal.tz_convert(dt.timezone(offsets[0]))
    changes = np.flatnonzero(np.diff(pd.TimedeltaIndex(offsets)))[:200]
    probes = np.concatenate([changes, changes + 1, np.arange(0, len(wall), len(wall) // 200 + 1)])
    if zone := _zone_where(universal[probes], lambda local: (local == wall[probes]).all()):
        return universal.tz_convert(zone)
    tell(
        "No time zone changes its offset as these times do, so they are turned to UTC, and seasons follow UTC. "
        "For a local clock, use the series' .tz_convert."
    )
    return universal


def local_days(dates: pd.DatetimeIndex, name: str) -> pd.DatetimeIndex:
    """`dates`; or their days if they are local midnights written in UTC, which a clock change gives away."""
    wall = dates.tz_localize(None)
    if len(wall) < 3 or (wall[1:] - wall[:-1]).min() < pd.Timedelta(hours=23) or len(set(wall.time)) != 2:
        return dates
    universal = wall.tz_localize("UTC") if dates.tz is None else dates
    if (zone := _zone_where(universal, lambda local: local.is_normalized)) is None:
        return dates
    days = universal.tz_convert(zone).tz_localize(None)
    tell(
        f"The times of {name} are the midnights of a zone such as {zone.key}, so they are read as its days: "
        f"{written(dates[0])} is {written(days[0])}."
    )
    return days


def across_clock_change(wall: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Times with no offset, in a zone whose clock change explains why an hour comes twice, if one does."""
    if wall.tz is not None or not 0 < wall.duplicated().mean() < 0.1:
        return wall
    for zone in _zones(False):
        with suppress(Exception):  # pandas 2 raises the errors of pytz, and pandas 3 a ValueError
            local = wall.tz_localize(zone, ambiguous="infer")
            if local.is_unique:
                break
    else:
        return wall
    tell(
        f"The time {written(wall[wall.duplicated()][0])} comes twice, as it does when the clocks go back. The "
        f"file names no zone, so {zone.key} stands in for it. To have the right one, write each time's offset."
    )
    return local
