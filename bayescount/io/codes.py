"""Values that are probably not data: codes for a missing value, and results that were never calculated."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from bayescount.data.cells import Column, Formula
from bayescount.data.wording import counted, listed, named, option, quoted, tell

_REPEATED_DIGITS = re.compile(r"9{2,}|9{3,}[0-8]|([1-8])\1{3,}|888|777")
_FILL_VALUES = (2**15 - 2, 2**15 - 1, 2**15, 2**16 - 1, 2**31 - 2, 2**31 - 1, 2**31, 2**32 - 1)


def _looks_like_code(value: float) -> bool:
    digits = re.sub(r"\D", "", f"{value:.10g}").strip("0")
    return abs(value) >= 1e19 or abs(value) in _FILL_VALUES or _REPEATED_DIGITS.fullmatch(digits) is not None


def suspects(values: np.ndarray) -> np.ndarray:
    """The distinct values that are probably codes. Each is judged against the rest without the others."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    coded = np.zeros(len(distinct), bool)
    for end in (slice(4), slice(-4, None)):
        coded[end] = list(map(_looks_like_code, distinct[end]))
    wild = np.zeros(len(distinct), bool)
    if len(distinct) >= 10:  # any value at all, if it is wildly far from the bulk
        distance = np.abs(distinct - np.median(distinct)) / (distinct[-4] - distinct[3])
        wild = distance > np.where(distinct < 0, 50, np.where(counts > 1, 100, 2000))
    rest = distinct[~coded & ~wild]
    if not rest.size:
        return distinct[coded & ((distinct <= -99) | (distinct > 99))]
    beyond = np.maximum(rest[0] - distinct, distinct - rest[-1])
    # 99 or 9.9 may well be a peak, but -9.99, or 9.99 twice, is as plain as 999.
    plain = (distinct > 900) | (distinct < -90) | (distinct % 1 > 0) & ((distinct < 0) | (counts > 1))
    margin = np.ptp(rest) * np.where(plain, 0.5, 1.5)
    found = wild | (coded & (np.abs(distinct) > 9) & ((beyond > margin) | (distinct < 0) & (rest[0] >= 0)))
    return distinct[found | _stray_negatives(distinct, np.where(found, 0, counts))]


def _stray_negatives(distinct: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Among values that are otherwise never negative, -1 and its like stand for something else."""
    negative = (distinct < 0) & (counts > 0)
    kinds, positive = distinct[negative], distinct[(distinct > 0) & (counts > 0)]
    plausible = all(value % 1 == 0 or _looks_like_code(value) for value in kinds)
    if counts.sum() < 10 or positive.max(initial=0) < 4 or not plausible:
        return np.zeros(len(distinct), bool)
    tail = len(kinds) > 1 and {0, -1, -2} <= set(distinct)  # temperatures and changes thin out below zero
    few = len(kinds) == 1 or (len(kinds) == 2 and np.median(positive) > 8)
    revisions = counts[negative].sum() < 0.03 * counts.sum() and not (positive % 1).any()
    return negative & (not tail and (few or revisions))


def tell_of_codes(read: Sequence[tuple[Column, np.ndarray]], groups: Collection[list[int]]) -> None:
    """`read` pairs columns with their values. Each group's values are judged among themselves."""
    doubtful = []
    for column, values in read:
        found = np.zeros(len(values), bool)
        for places in groups if values.dtype == float else ():
            found[places] = np.isin(values[places], suspects(values[places]))
        if found.any():
            doubtful.append((column, int(found.argmax()), values[found]))
    for column, first, values in doubtful[:5]:
        codes = [repr(code).removesuffix(".0") for code in np.unique(values).tolist()]
        revision = ", or a revision of earlier ones" if values.max() in range(-998, 0) else ""
        tell(
            f"{column.where(first)}, unlike its other values: {listed(codes, 6)} "
            f"({counted(len(values), 'such value')} in all) may be a code for a missing value{revision}. It is kept. "
            f"To make gaps of such values, pass {option('missing', codes[0] if len(codes) == 1 else codes[:6])}."
        )
    if doubtful[5:]:
        tell(f"Such values are also in {named(column.name for column, _, _ in doubtful[5:])}.")


def tell_of_placeholders(column: Column) -> None:
    """Programs that write formulas without calculating them store 0 as each result."""
    results = [cell for cell in column.cells if isinstance(cell, Formula)]
    if "0" in results and set(results) <= {"0", ""}:
        tell(
            f"Column {quoted(column.name)} has {counted(len(results), 'formula')}, and the stored result of each "
            "is 0, which may be a placeholder. To calculate them, open the file in a spreadsheet and save it."
        )
