"""The moves on missing values of the series and of its threshold series, and which of them a state needs."""

import numpy as np

from bayescount.models.tar.laws.noise import GAMMA
from bayescount.models.tar.laws.problem import GAP_RANGE, Problem
from bayescount.models.tar.moves.bridge import Bridge
from bayescount.models.tar.moves.completed import CompletedData
from bayescount.models.tar.moves.dynamics import Dynamics, Support
from bayescount.models.tar.moves.runs import Ellipse, Runs, carry_noise, run_on, slice_ellipse, update_runs
from bayescount.models.tar.moves.state import State
from bayescount.models.tar.moves.zeros import ZeroChance

_LONG_RUN = 8
_NO_HURDLE = np.zeros((0, 0))


def _groups(positions: np.ndarray, apart: int) -> np.ndarray:
    """The first and one past the last of each group of positions no more than `apart` from each other."""
    groups = np.split(positions, np.flatnonzero(np.diff(positions) > apart) + 1)
    return np.array([(group[0], group[-1] + 1) for group in groups if len(group)], np.int64).reshape(-1, 2)


def _counts(positions: np.ndarray, spans: np.ndarray) -> np.ndarray:
    return np.diff(np.searchsorted(positions, spans))[:, 0]


def _support(problem: Problem) -> Support:
    mean, sd = problem.first_value_prior
    first = problem.first_values
    return Support(
        np.array(problem.lags, np.int64),
        problem.start,
        problem.stop,
        np.column_stack([problem.scaled(first[:, 0]), first[:, 1] / problem.scale]),
        0.0 if problem.prior.positive else -np.inf,
        problem.scaled(mean - GAP_RANGE * sd),
        problem.scaled(mean + GAP_RANGE * sd),
        np.nan if problem.hurdle is None else problem.scaled(problem.hurdle.zero),
    )


def _runs(problem: Problem) -> Runs:
    missing = np.isnan([problem.x] if problem.z is None else [problem.x, problem.z])
    missing[0, problem.stop :] = False
    z_order = problem.z_process.order if problem.z_process and len(problem.z_gaps) else 1
    distances = np.unique(np.concatenate([problem.lags, problem.delays, np.arange(1, z_order + 1)]))
    next_lag = distances[distances.searchsorted(np.arange(distances[-1] + 1))].astype(np.int64)
    spans = _groups(np.union1d(problem.inner_gaps, problem.z_gaps), 1)
    return Runs(spans, missing, next_lag, np.zeros(missing.shape))


class GapSampler:
    def __init__(self, problem: Problem, zero_chance: ZeroChance | None) -> None:
        self._problem, self._zero_chance = problem, zero_chance
        self._support, self._runs, gaps = _support(problem), _runs(problem), problem.inner_gaps
        self._z_runs = self._runs._replace(
            spans=self._runs.spans[_counts(problem.z_gaps, self._runs.spans) > 0]
        )
        spans = _groups(gaps, problem.start)
        spans = spans[_counts(gaps, spans) > 1]  # forward proposals suit a lone gap
        self._stretches = np.column_stack(
            [spans[:, 0], np.minimum(spans[:, 1] + problem.start, problem.stop)]
        )
        may_decide = problem.z is None and problem.max_regimes > 1  # then forward proposals are needed anyway
        bridged = len(self._stretches) if may_decide else len(gaps)
        self._bridge = Bridge(problem) if bridged and zero_chance is None else None
        # Around a short gap the observed values say more than the noise does, so it is better left in place.
        self._carried = np.zeros(problem.stop, dtype=bool)
        for first, stop in _groups(gaps, 1):
            self._carried[max(first, problem.start) : stop] = stop - first >= _LONG_RUN
        self.has_long_runs = self._carried.mean() > 0.05 and zero_chance is None
        reach = np.concatenate([[0], problem.lags, problem.delays if problem.z is None else []]).astype(int)
        touched = self._carried[np.arange(problem.start, problem.stop)[:, None] - reach].any(axis=1)
        self.sound_rows, self._touched = ~touched, problem.start + np.flatnonzero(touched)

    def _dynamics(self, data: CompletedData, state: State) -> Dynamics:
        (_, coefficients, variance), fixed = state.regimes, data.fixed.shape[1]
        offsets = coefficients[:, :fixed] @ data.fixed.T
        offsets[:, self._support.start :][:, : len(state.shared.effect)] += state.shared.effect
        logits, slope = _NO_HURDLE, 0.0
        if (chance := self._zero_chance) is not None:
            logits = np.array(
                [part @ state.zero_coefficients for part in (chance.after_zero, chance.after_value)]
            )
            slope = chance.slope @ state.zero_coefficients
        return Dynamics(
            self._support,
            offsets,
            coefficients[:, fixed:].copy(),
            np.sqrt(variance),
            data.thresholds(state.partition),
            int(self._problem.delays[state.partition.delay]),
            state.noise,
            logits,
            slope,
        )

    def update(self, rng: np.random.Generator, data: CompletedData, state: State) -> None:
        """Where the gaps in x are jointly normal they are drawn exactly. Otherwise that law still guides a move."""
        problem, gaps = self._problem, self._problem.inner_gaps
        decides_regimes = problem.z is None and len(state.regimes.variance) > 1
        exact = self._bridge is not None and state.noise.code != GAMMA and not decides_regimes
        runs = self._z_runs if exact else self._runs
        if len(runs.spans):
            law, process = self._dynamics(data, state), None
            if len(problem.z_gaps) and problem.z_process is not None:
                # The model integrates these parameters out; they are drawn only to be used here.
                process = problem.z_process.transition(data.z, rng)
            update_runs(rng, data.series, runs, law, process)
            data.refresh()
        if self._bridge is None or not (exact or len(self._stretches)):
            return
        step, deviate, regimes = self._bridge.draw(rng, data, state)
        if exact:
            values = data.x[gaps] + step + deviate
            if self._support.low < values.min() and values.max() < self._support.high:
                data.x[gaps] = values
        elif not np.isnan(step[0]):
            by_time = np.zeros((3, len(data.x)))
            by_time[0, gaps], by_time[1, gaps] = step, deviate
            slice_ellipse(
                rng, data.series, self._stretches, law, Ellipse(by_time[0], by_time[1], regimes, by_time[2])
            )
        data.refresh()

    def carry(self, rng: np.random.Generator, data: CompletedData, old: State, new: State) -> State:
        """Accept or refuse `new`, proposed from `sound_rows` alone, with the noise in long runs held fixed.

        Values imputed under one structure vouch for it as if they had been observed. Held as noise they
        follow the proposal, and only the few observed values that lean on them enter the ratio.
        """
        moved, laws = data.series.copy(), (self._dynamics(data, state) for state in (old, new))
        if not -rng.standard_exponential() < carry_noise(
            data.series, moved, self._carried, self._touched, *laws
        ):
            return old
        data.series[:] = moved
        data.refresh()
        return new

    def values(self, rng: np.random.Generator, data: CompletedData, state: State) -> np.ndarray:
        """Every missing x, unscaled. Those after the last observed one are simulated, so `state` must reach the end."""
        problem, series = self._problem, data.series
        if problem.stop < len(problem.x):
            series, ceiling = series.copy(), problem.transform.ceiling
            low, high = problem.scaled(-ceiling), problem.scaled(ceiling)
            run_on(rng, series, self._dynamics(data, state), low, high)
        scaled = series[0][problem.x_gaps]
        values = problem.centre + problem.scale * scaled
        return (
            values if problem.hurdle is None else np.where(scaled == data.zero, problem.hurdle.zero, values)
        )
