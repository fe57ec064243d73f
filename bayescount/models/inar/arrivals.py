"""The arrivals of INAR and ThresholdINAR under terms: lam_t - floor = (lam[s] - floor) exp(terms at t).

All is computed from `lam_centred`, which is lam - floor at the centre of the terms. The reported `lam` is at zero
covariates, where a float may be unable to hold it; `log_lam`, the logarithm of lam - floor there, always can.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescount.data.series import Data
from bayescount.errors import DataError
from bayescount.inference.process import Draws, count_of
from bayescount.limits import MAX_THINNED_COUNT
from bayescount.models.inar.laws.segments import Segments
from bayescount.terms.design import CANDIDATES, Terms

MAX_ARRIVALS = 10 * MAX_THINNED_COUNT  # the largest mean that is simulated: a draw costs an sd of steps
LARGEST_LOG = 300.0  # so that a square is still a float
_COPIED_STEPS, _LEAST_COPIES = 4000, 25


def exp(values: Any) -> np.ndarray:
    return np.exp(np.clip(values, -LARGEST_LOG, LARGEST_LOG))


def least_log(floor: float) -> float:
    """Of the lam - floor that lam holds to eight digits."""
    return -18.0 if floor else -LARGEST_LOG


def held_by_lam(log_lam: np.ndarray, floor: float) -> bool:
    return bool(np.all((log_lam > least_log(floor)) & (log_lam < LARGEST_LOG)))


def reported(terms: Terms | None, floor: float, free: Draws) -> dict[str, np.ndarray]:
    """lam and the terms' parameters, as far as they follow from a model's free variables."""
    if terms is None:
        return {"lam": floor + free["lam_excess"]} if floor else {}
    found = terms.reported(free["term_coefficients"]) if terms.dims else {}
    return found | at_zero(terms, floor, {**free, **found})


def at_zero(terms: Terms, floor: float, values: Mapping[str, Any]) -> dict[str, np.ndarray]:
    log_lam = np.log(values["lam_centred"]) - np.asarray(terms.level_shift(values))[..., None]
    return {"log_lam": log_lam, "lam": floor + exp(log_lam)}


def coefficients_of(terms: Terms, draws: Draws) -> np.ndarray:
    """Draw by column of the design's matrix."""
    units = {"coef": terms.scale[:-1], "trend": terms.line[1], "seasonal": 1.0}
    return np.column_stack(
        [np.empty((count_of(draws), 0)), *(draws[name] * units[name] for name in terms.dims)]
    )


def by_time(terms: Terms, draws: Draws, data: Data, start: int, rng: np.random.Generator) -> np.ndarray:
    """Draw by time from `start`: lam_t - floor."""
    inputs, gaps, drawn = terms.covariates_at(draws, data, rng)
    coefficients, shared = coefficients_of(terms, draws), terms.shared_columns(data)
    own = np.column_stack([coefficients[:, : len(terms.labels)], np.ones(len(coefficients))])
    later = gaps >= start
    effect = own @ inputs[start:].T
    effect[:, gaps[later] - start] = np.einsum("sgc,sc->sg", drawn[:, later], own)
    seasons = data.timeline.seasons(draws["lam_centred"].shape[1])[start:]
    return draws["lam_centred"][:, seasons] * exp(
        effect + coefficients[:, len(terms.labels) :] @ shared[start:].T
    )


def refuse_runaway(arrivals: np.ndarray, model: str) -> tuple[str, ...]:
    """An error if many draws of future arrivals reach the largest that is simulated, and a doubt if a few do."""
    share = np.mean((arrivals >= MAX_ARRIVALS).any(axis=1))
    cause = (
        f"In {share:.1%} of the draws, the terms take the arrivals of {model} past {MAX_ARRIVALS:,} a step"
    )
    if share > 0.05:
        raise DataError(
            f"{cause}, too many to thin one at a time. Check that the future covariates and exposure are in the "
            "units of the past ones, or shorten the horizon."
        )
    return (f"{cause}. They are held there, so the forecast's mean is too low.",) if share else ()


class Unrolled:
    """The series, followed by copies of each segment whose covariates have a gap: one for each candidate value.

    The mean over its copies is a segment's likelihood with those covariates summed out.
    """

    def __init__(self, terms: Terms, segments: Segments, seasons: np.ndarray) -> None:
        design, length = terms.design, len(seasons)
        gap_at = np.full(length, -1)
        gap_at[design.gaps] = np.arange(len(design.gaps))
        seen, sizes = (gap_at >= 0).cumsum(), segments.stops - segments.starts
        copied = np.flatnonzero(seen[segments.stops] > seen[segments.starts])
        copies = int(np.clip(_COPIED_STEPS // max(sizes[copied].sum(), 1), _LEAST_COPIES, CANDIDATES))
        once = np.concatenate(
            [copied[:0], *(np.arange(segments.starts[i], segments.stops[i] + 1) for i in copied)]
        )
        times = np.append(np.arange(length), np.tile(once, copies))
        whole = np.setdiff1d(range(len(segments)), copied)
        self.seasons, self.columns, self.offset = seasons[times], design.matrix[times], design.offset[times]
        if len(at := length + np.flatnonzero(gap_at[times[length:]] >= 0)):
            values = design.candidates[gap_at[times[at]], (at - length) // len(once) * CANDIDATES // copies]
            self.columns[at, : len(terms.labels)], self.offset[at] = values[:, :-1], values[:, -1]
        self.owners = np.append(whole, np.tile(copied, copies))
        stops = np.append(segments.stops[whole], length - 1 + np.tile(sizes[copied] + 1, copies).cumsum())
        self.segments = Segments(segments.y[times], stops - sizes[self.owners], stops, np.ones(len(stops)))
        self._counts = np.bincount(self.owners)

    def arrivals(self, centred: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """lam_t - floor along the last axis."""
        return centred[..., self.seasons] * exp(coefficients @ self.columns.T + self.offset)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """By segment of the series, from a value for each of `self.segments`."""
        return np.bincount(self.owners, values) / self._counts

    def log_mean(self, values: np.ndarray) -> np.ndarray:
        if len(values) == len(self._counts):
            return values
        top = np.full(len(self._counts), -1e300)
        np.maximum.at(top, self.owners, values)
        with np.errstate(divide="ignore"):
            return top + np.log(self.mean(np.exp(values - top[self.owners])))
