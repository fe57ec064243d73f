"""A time index as plain numbers and JSON, and back again exactly."""

import datetime as dt
import re
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.spacing import from_numbers, numbers_of
from bayescount.errors import DataWarning, warn


def encode_index(index: pd.Index) -> tuple[np.ndarray, dict[str, Any]]:
    name = index.name if isinstance(index.name, str | int | None) else str(index.name)
    described: dict[str, Any] = {"kind": "numbers", "name": name}
    if isinstance(index, pd.RangeIndex):
        described |= {"kind": "range", "step": index.step}
    elif isinstance(index, pd.PeriodIndex):
        described |= {"kind": "periods", "freq": index.freqstr}
    elif isinstance(index, pd.TimedeltaIndex):
        described |= {"kind": "durations", "unit": index.unit, "freq": _encode_step(index.freq)}
    elif isinstance(index, pd.DatetimeIndex):
        described |= {
            "kind": "dates",
            "unit": index.unit,
            "freq": _encode_step(index.freq),
            "zone": _zone(index),
        }
    return np.array(numbers_of(index)), described


def decode_index(numbers: np.ndarray, described: dict[str, Any]) -> pd.Index:
    kind, name = described["kind"], described["name"]
    if kind == "numbers":
        return pd.Index(numbers, name=name)
    if kind == "range":
        return pd.RangeIndex(
            numbers[0], numbers[0] + len(numbers) * described["step"], described["step"], name=name
        )
    if kind == "periods":
        return from_numbers(numbers, pd.PeriodIndex([], freq=described["freq"], name=name))
    unit, step = described["unit"], _decode_step(described["freq"])
    if kind == "durations":
        return pd.TimedeltaIndex(numbers.astype(f"timedelta64[{unit}]"), freq=step, name=name)
    dates, zone = pd.DatetimeIndex(numbers.astype(f"datetime64[{unit}]")), described["zone"]
    if zone is not None:
        tz = zone if isinstance(zone, str) else dt.timezone(dt.timedelta(seconds=zone))
        dates = dates.tz_localize("UTC").tz_convert(tz)
    return pd.DatetimeIndex(dates, freq=step, name=name)


def _zone(dates: pd.DatetimeIndex) -> str | float | None:
    """The zone's name in the IANA database, or its fixed offset in seconds."""
    if dates.tz is None:
        return None
    if name := getattr(dates.tz, "key", None) or getattr(dates.tz, "zone", None):  # zoneinfo, pytz
        return name
    if found := re.search(r"tzfile\('(?:.*zoneinfo/)?([A-Z][\w/+-]*)'", repr(dates.tz)):  # dateutil
        return found[1]
    if dates.tz.utcoffset(None) is None:
        warn(f"The time zone {dates.tz} has no name, so it is saved as a fixed offset.", DataWarning)
    return dates[-1].utcoffset().total_seconds()


def _encode_step(step: Any) -> dict[str, Any] | None:
    """By class and arguments: frequency strings drop holidays, and change between pandas releases."""
    if step is None:
        return None
    arguments = {name: _plain(value) for name, value in step.kwds.items() if name != "calendar"}
    if "calendar" in step.kwds and np.any(
        np.busdaycalendar(step.weekmask).weekmask != step.calendar.weekmask
    ):
        arguments["weekmask"] = "".join(str(int(day)) for day in step.calendar.weekmask)
    return {"type": type(step).__name__, "n": step.n, "arguments": arguments}


def _plain(value: Any) -> Any:
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    if isinstance(value, dt.timedelta):
        return value.total_seconds()
    if isinstance(value, dt.time):
        return value.strftime("%H:%M")
    return value if isinstance(value, str | int | float | None) else str(value)


def _decode_step(described: dict[str, Any] | None) -> Any:
    if described is None:
        return None
    kind = getattr(pd.offsets, described["type"])
    if not (isinstance(kind, type) and issubclass(kind, pd.offsets.BaseOffset)):
        raise ValueError(f"{described['type']!r} is not a date offset")
    arguments = dict(described["arguments"])
    if "offset" in arguments:
        arguments["offset"] = dt.timedelta(seconds=arguments["offset"])
    return kind(n=described["n"], **arguments)
