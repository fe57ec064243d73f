"""Pieces of the messages about data."""

import json
import re
import shlex
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from bayescount.errors import DataWarning, warn


def tell(message: str) -> None:
    """Say what was left out, moved or guessed."""
    warn(message, DataWarning)


def quietly() -> warnings.catch_warnings:
    """For trying out a reading that may not be the one taken."""
    return warnings.catch_warnings(action="ignore", category=DataWarning)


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
    if isinstance(value, dict):
        words = [f"{key}={item}" for key, item in value.items()]
    else:
        words = value if isinstance(value, list) else [str(value)]
    flags = " ".join(f"--{flag}{_as_argument(word)}" for word in words)
    return f"{name}={json.dumps(value, ensure_ascii=False)} ({flags})"


def _as_argument(word: str) -> str:
    """As a shell needs it. After a space, -1e30 would be taken for a flag."""
    word = "".join(letter if letter.isprintable() else "?" for letter in word)
    return ("=" if re.match(r"-(?![\d.]+$)", word) else " ") + shlex.quote(word)


def quoted(text: str) -> str:
    """A user's text, cut short, and with control characters escaped so that a terminal ignores them."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def named(names: Iterable[str], most: int = 3) -> str:
    return listed([quoted(name) for name in names], most)


def listed(items: Sequence[Any], most: int = 3) -> str:
    shown = ", ".join(map(str, items[:most]))
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


NO_TIME = option("time_column", "none")
AS_CONSECUTIVE = (
    "To take the values as consecutive whatever their times, pass the series' .to_numpy(), "
    f"or read the file with {NO_TIME}."
)
