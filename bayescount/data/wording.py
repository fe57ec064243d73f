"""Pieces of the messages about data."""

import json
from collections.abc import Sequence
from typing import Any

import pandas as pd


def written(time: Any) -> str:
    """A time as a person would write it."""
    if isinstance(time, pd.Timestamp) and not (time.hour or time.minute or time.second or time.microsecond):
        return str(time)[:10]
    if isinstance(time, float):
        return f"{time:.10g}"
    return str(time)


def option(name: str, value: Any) -> str:
    """An option of the reader, as Python and as the command line spell it."""
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return f"{name}={value} (--{'' if value else 'no-'}{flag})"
    return f"{name}={json.dumps(value, ensure_ascii=False)} (--{flag} {value})"


def quoted(text: str) -> str:
    """A user's text, cut short, and with control characters escaped so that a terminal ignores them."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Sequence[Any], most: int = 3) -> str:
    shown = ", ".join(map(str, items[:most]))
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


AS_CONSECUTIVE = (
    "To take the values as consecutive whatever their times, pass the series' .to_numpy(), "
    f"or read the file with {option('time_column', 'none')}."
)
