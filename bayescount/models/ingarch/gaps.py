"""The moves on missing counts and missing inputs.

A change at one time alters every later mean, but ever less. Its path is followed until it meets the old one to
rounding error, so that a sweep costs in proportion to the length of the series.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.models.ingarch.counts import log_density_at_own_mean
from bayescount.models.ingarch.paths import DENSITY, DRIFT, MEAN, Case, Form, fill, noise_of, run, score_path
from bayescount.models.ingarch.target import State, Target, traced
from bayescount.samplers.metropolis import accepts, leap

_MET = 1e-10
_STRETCH = 12  # times between looks at whether the paths have met


class InputGaps(NamedTuple):
    """At `times[g]`, the input is `candidates[g, choices[g]]`: the threshold series, or the covariates and offset."""

    times: np.ndarray
    candidates: np.ndarray  # gap by candidate by column
    choices: np.ndarray


@compiled
def _follow(
    form: Form, case: Case, paths: tuple[np.ndarray, np.ndarray], start: int, last: int
) -> tuple[float, int]:
    """After changes from `start` to `last`: the change in the densities, and the time by which the paths have met."""
    (trial, path), noise = paths, noise_of(form, case.theta)
    change, stop, apart = 0.0, last + 1 + form.depth, True
    while apart and start < len(case.y):
        stop, apart = min(stop + _STRETCH, len(case.y)), False
        run(form, case, trial, start, stop)
        change += score_path(case.y, noise, trial, start, stop)
        for t in range(start, stop):
            change -= path[t, DENSITY]
        for t in range(stop - form.depth, stop):
            for column in range(DRIFT + 1):
                apart |= abs(trial[t, column] - path[t, column]) > _MET
        start = stop
    return change, stop


@compiled
def _settle(paths: tuple[np.ndarray, np.ndarray], accepted: bool, start: int, stop: int) -> None:
    """Make the two paths one again."""
    kept, other = paths if accepted else (paths[1], paths[0])
    for t in range(start, stop):
        for column in range(DENSITY + 1):
            other[t, column] = kept[t, column]


@inner
def _scored(target: Target, state: State) -> tuple[Case, tuple[np.ndarray, np.ndarray]]:
    case = traced(target, state)
    score_path(state.y, noise_of(target.form, state.theta), state.path, np.int64(0), len(state.y))
    return case, (state.path.copy(), state.path)


@compiled
def update_counts(
    rng: np.random.Generator, target: Target, state: State, gaps: np.ndarray, span: float
) -> float:
    """Draw blocks of up to `span` gaps from the past, and accept on what follows. Returns the share accepted.

    Sometimes a block takes a whole run of gaps, and sometimes one gap takes a random-walk step instead.
    """
    form, y, (case, paths) = target.form, state.y, _scored(target, state)
    (trial, path), noise = paths, noise_of(form, state.theta)
    first, blocks, successes, old = 0, 0, 0, np.empty(len(gaps))
    while first < len(gaps):
        end, kind = min(first + int((span + 1) ** rng.random()), len(gaps)), rng.random()
        while kind < 0.3 and end < len(gaps) and gaps[end] == gaps[end - 1] + 1:
            end += 1
        for g in range(first, end):
            old[g], y[gaps[g]] = y[gaps[g]], np.nan
        start, last, walks = gaps[first], gaps[end - 1], kind > 0.7 and end == first + 1
        if walks:
            mean = path[start, MEAN]
            step = leap(rng) * math.sqrt(mean + mean**2 / noise.dispersion)
            moved = old[first] + np.trunc(step + math.copysign(1, step))
            y[start] = abs(moved + 0.5) - 0.5  # reflected at zero
        else:
            fill(rng, form, case, trial, start, last + 1)
        log_ratio, stop = _follow(form, case, paths, start, last)
        if walks:
            log_ratio += log_density_at_own_mean(y[start], noise.dispersion)
            log_ratio -= log_density_at_own_mean(old[first], noise.dispersion)
        for g in range(first, first if walks else end):  # their own densities are those of the proposals
            log_ratio -= trial[gaps[g], DENSITY] - path[gaps[g], DENSITY]
        accepted = accepts(rng, log_ratio)
        _settle(paths, accepted, start, stop)
        for g in range(first, first if accepted else end):
            y[gaps[g]] = old[g]
        first, blocks, successes = end, blocks + 1, successes + accepted
    return successes / blocks


@inner
def _choose(state: State, case: Case, t: int, values: np.ndarray, of_z: bool) -> None:
    if of_z:
        state.z[t] = values[0]
        return
    case.effect[t] += values[-1] - state.offset[t]
    state.offset[t] = values[-1]
    for c in range(len(values) - 1):
        case.effect[t] += state.theta[1 + c] * (values[c] - state.columns[t, c])
        state.columns[t, c] = values[c]


@compiled
def update_inputs(
    rng: np.random.Generator, target: Target, state: State, gaps: InputGaps, of_z: bool
) -> None:
    """Propose another candidate at each gap."""
    case, paths = _scored(target, state)
    for g, t in enumerate(gaps.times):
        choice = int(gaps.candidates.shape[1] * rng.random())
        _choose(state, case, t, gaps.candidates[g, choice], of_z)
        log_ratio, stop = _follow(target.form, case, paths, t, t)
        accepted = accepts(rng, log_ratio)
        _settle(paths, accepted, t, stop)
        gaps.choices[g] = choice if accepted else gaps.choices[g]
        _choose(state, case, t, gaps.candidates[g, gaps.choices[g]], of_z)
        if t == 0:  # the rows before the start follow the first baseline
            _settle(paths, accepted, -target.form.depth, t)
