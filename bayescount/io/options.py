"""The reader's options. The command line imports their names, so nothing heavy is imported here."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

from bayescount.errors import DataError, one_of

_CHOICES = {"decimal": (".", ","), "skipped": ("missing", "closed", "zero"), "weeks": ("iso", "mmwr")}


@dataclass(frozen=True)
class Options:
    """As `read_series` describes them. None leaves the choice to the file."""

    time_column: Any = None
    dayfirst: bool | None = None
    decimal: str | None = None
    missing: Any = None
    skipped: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    where: Any = None
    weeks: str | None = None
    count: bool | None = None

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        for name in ("dayfirst", "count"):
            if getattr(self, name) not in (None, True, False):
                raise DataError(f"{name} must be True or False; got {getattr(self, name)!r}.")
        if self.count and self.skipped not in (None, "zero"):
            raise DataError("With count=True (--count), a day with no row is a zero. Leave skipped out.")
        if self.count:
            object.__setattr__(self, "skipped", "zero")

    @property
    def conditions(self) -> dict[str, list[str]]:
        """`where`, as the values that each column may have."""
        if isinstance(self.where, Mapping):
            return {typed(name): words(values) for name, values in self.where.items()}
        conditions: dict[str, list[str]] = {}
        for condition in words(self.where):
            name, equals, value = condition.partition("=")
            if not equals:
                raise DataError(
                    'where needs a column and a value, as in where={"region": "North"} '
                    f"(--where region=North); got {condition!r}."
                )
            conditions.setdefault(name, []).append(value)
        return conditions


OPTIONS = tuple(field.name for field in fields(Options))


def typed(word: Any) -> str:
    """In an ASCII locale, the bytes of a name on the command line arrive undecoded."""
    return str(word).encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def words(given: Any) -> list[str]:
    """An option that takes one value or several."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, str) and getattr(given, "ndim", 1) > 0
    return [typed(word) for word in (given if several else [given])]
