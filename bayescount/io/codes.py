"""Values that are probably not data: codes for a missing value, and results that were never calculated."""

import re
from collections.abc import Mapping

import numpy as np

from bayescount.data.cells import Column, Formula
from bayescount.data.wording import counted, listed, named, option, quoted
from bayescount.errors import DataWarning, warn

_REPEATED_DIGITS = re.compile(r"9{2,}|9{3,}[0-8]|([1-8])\1{3,}|888|777")
_FILL_VALUES = (2**15 - 2, 2**15 - 1, 2**15, 2**16 - 1, 2**31 - 2, 2**31 - 1, 2**31, 2**32 - 1)


def _looks_like_code(value: float) -> bool:
    digits = re.sub(r"\D", "", f"{value:.10g}").strip("0")
    return abs(value) >= 1e19 or abs(value) in _FILL_VALUES or _REPEATED_DIGITS.fullmatch(digits) is not None


def suspects(values: np.ndarray) -> np.ndarray:
    """The distinct values that are probably codes. Each is judged against the rest without the others."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    ends = np.isin(np.arange(len(distinct)), [*range(4), *range(len(distinct) - 4, len(distinct))])
    coded = np.array(
        [end and _looks_like_code(value) for end, value in zip(ends, distinct, strict=True)], bool
    )
    wild = np.zeros(len(distinct), bool)
    if len(distinct) >= 10:  # any value at all, if it is wildly far from the bulk
        distance = np.abs(distinct - np.median(distinct)) / (distinct[-4] - distinct[3])
        wild = distance > np.where(distinct < 0, 50, np.where(counts > 1, 100, 2000))
    rest = distinct[~coded & ~wild]
    if not rest.size:
        return distinct[coded & (distinct <= -99)]
    beyond = np.maximum(rest[0] - distinct, distinct - rest[-1])
    margin = np.ptp(rest) * np.where((distinct > 900) | (distinct < -90), 0.5, 1.5)
    found = wild | (coded & (np.abs(distinct) > 9) & ((beyond > margin) | (distinct < 0) & (rest[0] >= 0)))
    return distinct[found | _stray_negatives(distinct, np.where(found, 0, counts))]


def _stray_negatives(distinct: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Among values that are otherwise never negative, -1 and its like stand for something else."""
    negative = (distinct < 0) & (counts > 0)
    kinds, positive = distinct[negative], distinct[(distinct > 0) & (counts > 0)]
    if (
        counts.sum() < 10
        or positive.max(initial=0) < 4
        or not all(x % 1 == 0 or _looks_like_code(x) for x in kinds)
    ):
        return np.zeros(len(distinct), bool)
    revisions = counts[negative].sum() < 0.03 * counts.sum() and not (positive % 1).any()
    return negative & (len(kinds) == 1 or (len(kinds) == 2 and np.median(positive) > 8) or revisions)


def tell_of_codes(columns: Mapping[int, Column], suspected: Mapping[int, np.ndarray]) -> None:
    """`suspected` holds each column's values where they may be codes, and NaN elsewhere."""
    doubtful = [at for at, values in suspected.items() if not np.isnan(values).all()]
    for at in doubtful[:5]:
        places = np.flatnonzero(~np.isnan(suspected[at]))
        codes = [repr(code).removesuffix(".0") for code in np.unique(suspected[at][places]).tolist()]
        small = -99 < suspected[at][places].max() < 0
        meaning = (
            "a code for a missing value, or a revision of earlier ones"
            if small
            else "a code for a missing value"
        )
        warn(
            f"{columns[at].where(places[0])}, unlike its other values: {listed(codes, 6)} "
            f"({counted(len(places), 'such value')} in all) may be {meaning}. It is kept. To make gaps of such "
            f"values, pass {option('missing', codes[0] if len(codes) == 1 else codes[:6])}.",
            DataWarning,
        )
    if doubtful[5:]:
        warn(f"Such values are also in {named(columns[at].name for at in doubtful[5:])}.", DataWarning)


def tell_of_placeholders(column: Column) -> None:
    """Programs that write formulas without calculating them store 0 as each result."""
    results = [cell for cell in column.cells if isinstance(cell, Formula)]
    if "0" in results and set(results) <= {"0", ""}:
        warn(
            f"Column {quoted(column.name)} has {counted(len(results), 'formula')}, and the stored result of each "
            "is 0, which may be a placeholder. To calculate them, open the file in a spreadsheet and save it.",
            DataWarning,
        )
