"""A TAR's one-step law where values are unknown: gaps in the series, its threshold series and its covariates."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bayescount.inference.recursion import Recursion
from bayescount.models.tar.laws.autoregression import Autoregression
from bayescount.models.tar.laws.paths import COVARIATES, History, Particles, X, Z
from bayescount.models.tar.laws.threshold_process import Normal, Step

_LEVEL_SLOTS = 2  # its mean and its variance


class GapLaws(NamedTuple):
    """Where the unknown values that the autoregression does not explain come from."""

    first_values: np.ndarray  # time by (mean, sd)
    z_step: Step | None
    candidates: np.ndarray  # gap in the covariates by candidate by covariate


class _AnyCandidate(NamedTuple):
    choices: int
    size: tuple[int, ...]

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return rng.integers(self.choices, size=self.size)


class TarRecursion(Recursion):
    """Its steps are the unknown values, and the observed ones that lean on them, of all three series in turn.

    So a filter weighs a gap in z by the next values of z too, and skips the times where nothing is unknown.
    """

    def __init__(
        self,
        model: Autoregression,
        history: History,
        times: range,
        gaps: GapLaws | None = None,
        kept: Mapping[int, np.ndarray] | None = None,
    ) -> None:
        """`kept` holds each draw's own imputations, by series. They stay in as the first particle, so that no
        density is zero, and LOO's weights, which are 1 / density, stay unbiased.
        """
        self.model, self.history, self.gaps, self.kept, self.scored_from = (
            model,
            history,
            gaps,
            kept,
            times.start,
        )
        exogenous, delays = history.z is not history.x, np.unique(model.equation.delay)
        unknown = np.column_stack(
            [
                np.isnan(history.x[0]),
                np.isnan(history.z[0]) & exogenous,
                np.isnan(history.covariates[0]).any(axis=1),
            ]
        )
        self.rank = unknown.cumsum(axis=0) - 1
        z_order = gaps.z_step.order if gaps and gaps.z_step else 0
        self.slots, self.width = _ring_slots(unknown, times.start + z_order + 2, history.covariates.shape[2])
        if not exogenous:
            self.slots[:, Z] = self.slots[:, X]
        lags = [*model.equation.lags, *([] if model.zero_logit is None else [1])]
        leaning = _after(unknown[:, X], lags) | _after(self.slots[:, Z] >= 0, delays) | unknown[:, COVARIATES]
        needed = unknown.copy()
        needed[times.start :, X] |= leaning[times.start :] | (model.drift is not None)
        needed[:, Z] |= _after(unknown[:, Z], range(1, z_order + 1))
        time, series = np.nonzero(needed)
        # Whatever the delay, z is seen one step past the value that decides, so no delay gains by seeing more.
        due = time + (series == Z) * (delays[0] - 1)
        order = np.lexsort((series == X, due))[: np.sum(due < times.stop)]
        self.times, self.series = time[order], series[order]
        known = np.column_stack([history.x[0], history.z[0], np.full(len(unknown), np.nan)])
        self.values = known[self.times, self.series]

    def start(self, particles: int, rng: np.random.Generator) -> np.ndarray:
        state = np.zeros((len(self.model.shape), particles, self.width))
        self._first_particle = state[:, 0].copy()
        return state

    def law(self, state: np.ndarray, t: int) -> Any:
        time, series, gaps = self.times[t], self.series[t], self.gaps
        if series == X and time >= self.scored_from:
            level = state if self.model.drift is None else state.copy()  # only `advance` moves the level on
            return self.model.laws(
                self.history, Particles(level, self.slots), self.times[t : t + 1], self.values[t]
            )
        assert gaps is not None
        if series == X:
            return Normal(np.full(state.shape[:2], gaps.first_values[time, 0]), gaps.first_values[time, 1])
        if series == COVARIATES:
            return _AnyCandidate(gaps.candidates.shape[1], state.shape[:2])
        assert gaps.z_step is not None
        before = time - np.arange(1, min(gaps.z_step.order, time) + 1)
        slots = self.slots[before, Z]
        return gaps.z_step.law(np.where(slots < 0, self.history.z[0, before], state[..., slots]))

    def advance(self, state: np.ndarray, t: int, values: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        time, series = self.times[t], self.series[t]
        slot, rank = self.slots[time, series], self.rank[time, series]
        if self.kept is not None:
            state[:, 0] = self._first_particle
            if slot >= 0:
                values[:, 0] = self.kept[series][:, rank]
        if series == COVARIATES and self.gaps is not None:
            state[..., slot : slot + self.gaps.candidates.shape[2]] = self.gaps.candidates[rank, values]
        elif slot >= 0:
            state[..., slot] = values
        if series == X and time >= self.scored_from and self.model.drift is not None:
            self.model.laws(
                self.history, Particles(state, self.slots), self.times[t : t + 1], values[..., None]
            )
        if self.kept is not None:
            self._first_particle = state[:, 0].copy()
        return state


def _after(marked: np.ndarray, lags: Any) -> np.ndarray:
    """The times that are one of `lags` after a marked one."""
    found = np.zeros(len(marked), bool)
    for lag in lags:
        found[lag:] |= marked[: max(len(marked) - lag, 0)]
    return found


def _ring_slots(unknown: np.ndarray, memory: int, covariates: int) -> tuple[np.ndarray, int]:
    """A place in the state for each unknown value, which another takes only after `memory` steps; and how many."""
    slots, width = np.full(unknown.shape, -1), _LEVEL_SLOTS
    for series in (X, Z):
        times = np.flatnonzero(unknown[:, series])
        size = int(np.max(np.searchsorted(times, times + memory) - np.arange(len(times)), initial=0))
        slots[times, series] = width + np.arange(len(times)) % max(size, 1)
        width += size
    slots[unknown[:, COVARIATES], COVARIATES] = width
    return slots, width + covariates * bool(unknown[:, COVARIATES].any())
