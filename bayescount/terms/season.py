"""A smooth season: harmonics whose prior shrinks them, the more the higher they are."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from bayescount.data.timeline import Timeline
from bayescount.errors import DataError
from bayescount.limits import MAX_LENGTH

AUTO = "auto"
MAX_HARMONICS = 10
# ln sd of harmonic h = ln SCALE + SCALE_SPREAD u - (DECAY + DECAY_SPREAD v) ln h, for standard normal u and v.
SCALE, SCALE_SPREAD, DECAY, DECAY_SPREAD = 0.3, 1.2, 1.2, 0.5

Harmonic = tuple[
    float, int, bool
]  # the period, its multiple of the base frequency, and whether it is the sine


def checked_season(season: Any) -> float | tuple[float, ...] | str | None:
    """The argument in the form that a model keeps."""
    if season is None or (isinstance(season, str) and season == AUTO):
        return season
    several = isinstance(season, Sequence | np.ndarray) and not isinstance(season, str)
    periods = list(season) if several else [season]
    if not periods or not all(isinstance(p, Real) and 2 <= float(p) <= MAX_LENGTH for p in periods):
        raise DataError(
            "season must be a period of at least 2 steps, such as 12 or 52.18, a list of periods, "
            f"or 'auto'; got {season!r}."
        )
    plain = tuple(int(p) if p == int(p) else float(p) for p in periods)
    if len(set(plain)) < len(plain):
        raise DataError(f"season lists a period twice: {list(plain)}.")
    return plain if several else plain[0]


def harmonics_of(periods: Sequence[float]) -> list[Harmonic]:
    """Cosine then sine of each frequency. One that a shorter period has too is left to that period."""
    found: list[Harmonic] = []
    for period in periods:
        for multiple in range(1, min(int(period / 2), MAX_HARMONICS) + 1):
            shorter = (other * multiple / period for other in periods if other < period)
            if not any(abs(ratio - round(ratio)) < 1e-9 and ratio <= MAX_HARMONICS for ratio in shorter):
                found += [(period, multiple, False), (period, multiple, True)][: 1 + (2 * multiple < period)]
    return found


def harmonic_label(harmonic: Harmonic) -> str:
    period, multiple, sine = harmonic
    return f"{'sin' if sine else 'cos'} {multiple}/{period:g}"


def season_columns(harmonics: Sequence[Harmonic], timeline: Timeline) -> np.ndarray:
    """Time by harmonic. A whole period follows the calendar, so week 53 and clock changes keep it in phase."""
    steps = np.arange(len(timeline.index))
    phases = {
        period: (timeline.seasons(int(period)) if period == int(period) else steps) / period
        for period in {harmonic[0] for harmonic in harmonics}
    }
    columns = [(np.sin if sine else np.cos)(2 * np.pi * h * phases[period]) for period, h, sine in harmonics]
    return np.reshape(columns, (len(harmonics), len(steps))).T


def season_prior(harmonics: Sequence[Harmonic], periods: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Each harmonic's ln sd at the centre of its prior, and its loading on each period's u and v."""
    log_multiples = np.log([harmonic[1] for harmonic in harmonics])
    loading = np.zeros((len(harmonics), 2 * len(periods)))
    for row, (period, _, _) in enumerate(harmonics):
        at = 2 * list(periods).index(period)
        loading[row, at : at + 2] = SCALE_SPREAD, -DECAY_SPREAD * log_multiples[row]
    return np.log(SCALE) - DECAY * log_multiples, loading
