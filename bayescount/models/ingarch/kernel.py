"""The Markov chain: where it starts, what warm-up learns, and the order of the moves."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from bayescount.models.ingarch.gaps import InputGaps, update_counts, update_inputs
from bayescount.models.ingarch.modes import fitted_stand_in, restart
from bayescount.models.ingarch.moves import hamiltonian, jump, leap_feedback, shrink
from bayescount.models.ingarch.prior import JointPrior
from bayescount.models.ingarch.target import State, Target, new_path
from bayescount.samplers.metropolis import adaptation_rate, coded
from bayescount.samplers.regression import ShrinkagePrior

# The iterations of warm-up that fit the stand-in, without jumps and with. The early ones also go to its mode.
_RENEWALS, _EARLY = ((0, 15, 60), (0, 4, 10, 20, 40, 90)), 50
_RESTART = 10  # the renewal at which a chain looks at other structures
_ACCEPTANCE, _GAP_ACCEPTANCE, _MAX_SPAN = 0.82, 0.55, 64.0
_MAX_STEP = 1.3
_LEAP_WORTH = 0.4  # leaps that succeed half this often, or more, come in every sweep
_JUMPS = 4  # for the threshold and for each break, in a sweep


def interpolated(y: np.ndarray) -> np.ndarray:
    seen = np.flatnonzero(~np.isnan(y))
    return np.rint(np.interp(np.arange(len(y)), seen, y[seen]))


def _break_proposals(y: np.ndarray, first: int, last: int) -> np.ndarray:
    """By time. Half of them go where the means on the two sides differ most, in windows of three widths."""
    sums, times, chances = np.append(0, np.log1p(y).cumsum()), np.arange(first, last + 1), np.zeros(len(y))
    for width in (1, 6, 30):
        reach = np.minimum(width, np.minimum(times, len(y) - times))
        sharpness = ((sums[times + reach] - 2 * sums[times] + sums[times - reach]) ** 2 / reach) ** 4 + 1e-100
        chances[times] += (sharpness / sharpness.sum() + 1 / len(times)) / 6
    return chances


def target_of(prior: JointPrior) -> Target:
    layout, places, y = prior.layout, prior.layout.places, prior.layout.terms.data.y
    loading = np.zeros((layout.size, layout.terms.prior.loading.shape[1]))
    loading[places["terms"]] = layout.terms.prior.loading
    walls = np.zeros((len(prior.walls), layout.size))
    walls[:, places["dynamics"]] = prior.walls
    others = [[places[name][0], *coded(prior.stated[name])] for name in layout.scalars]
    proposals, choices = np.zeros((2, len(y))), np.arange(len(prior.choices))
    proposals[0, choices[1:]] = 1 / max(len(prior.thresholds), 1)
    if layout.max_breaks:
        proposals[1] = _break_proposals(interpolated(y), *prior.break_range)
    with np.errstate(divide="ignore"):
        return Target(
            layout.form,
            ShrinkagePrior(prior.mean.copy(), np.log(prior.sd), loading),
            np.array(others, dtype=float).reshape(-1, 4),
            walls,
            prior.bounds,
            prior.shared_walls,
            np.append(np.nan, prior.thresholds),
            np.log(prior.choices) - prior.log_masses[np.sign(choices)],
            prior.log_breaks,
            np.array([(1, len(prior.thresholds)), *[prior.break_range] * layout.max_breaks], dtype=np.int64),
            np.log(proposals),
        )


def first_state(prior: JointPrior, dynamics: np.ndarray | None = None) -> State:
    """A state with one regime and no break, inside every wall."""
    layout, terms = prior.layout, prior.layout.terms
    theta, data = prior.mean.copy(), terms.data
    theta[layout.places["contrast"]] = 0.0
    theta[layout.places["average"]] = 0.4 / max(layout.lags, 1) if dynamics is None else dynamics
    theta[0], theta[layout.places["terms"]] = np.log(np.nanmean(data.y) + 0.5 / len(data.y)), 0.0
    return State(
        theta,
        np.zeros(terms.prior.loading.shape[1]),
        np.zeros(1 + layout.max_breaks, dtype=np.int64),
        interpolated(data.y),
        np.empty(0) if data.z is None else data.z.copy(),
        terms.design.matrix.copy(),
        terms.design.offset.copy(),
        new_path(layout.form, len(data.y)),
    )


@dataclass(frozen=True, eq=False)
class IngarchKernel:
    prior: JointPrior
    target: Target
    z_candidates: np.ndarray  # gap by candidate
    stats: tuple[str, ...] = ("acceptance_rate", "step_size")

    def _input_gaps(
        self, rng: np.random.Generator, state: State, start: Mapping[str, Any]
    ) -> dict[str, InputGaps]:
        design, found = self.prior.layout.terms.design, {}
        inputs = {
            "exog_choice": (design.gaps, design.candidates),
            "z_choice": (np.flatnonzero(np.isnan(state.z)), self.z_candidates[..., None]),
        }
        for name, (times, candidates) in inputs.items():
            if len(times):
                choices = rng.integers(candidates.shape[1], size=len(times))
                known = start.get(name, ())[: len(times)]
                choices[: len(known)] = known
                found[name] = InputGaps(times, np.array(candidates, order="C"), choices)
                values = candidates[np.arange(len(times)), choices]
                if name == "z_choice":
                    state.z[times] = values[:, 0]
                else:
                    state.columns[times, : values.shape[1] - 1] = values[:, :-1]
                    state.offset[times] = values[:, -1]
        return found

    def _first_state(self, rng: np.random.Generator, start: Mapping[str, Any]) -> State:
        prior, layout = self.prior, self.prior.layout
        state = first_state(prior, 0.8 * rng.dirichlet(np.ones(layout.lags + 1))[1:])
        state.structure[0] = start.get("threshold_choice", rng.choice(len(prior.choices), p=prior.choices))
        state.shrinkage[:] = start.get("term_shrinkage", rng.standard_normal(len(state.shrinkage)))
        if layout.max_breaks:
            state.structure[1:] = start.get("break_times", prior.draw_break_times(rng))
        if start:
            state.theta[:] = layout.theta({name: np.asarray(value)[None] for name, value in start.items()})[0]
            state.theta[layout.places["terms"]] = start.get("term_coefficients", ())
        return state

    def chain(
        self, rng: np.random.Generator, tuning: Callable[[], bool], start: Mapping[str, Any] | None = None
    ) -> Iterator[dict[str, Any]]:
        layout, target, state = self.prior.layout, self.target, self._first_state(rng, start or {})
        gaps, neutral = np.flatnonzero(np.isnan(layout.terms.data.y)), first_state(self.prior).theta
        inputs = self._input_gaps(rng, state, start or {})
        jumps, step, span = bool((target.ranges[:, 0] <= target.ranges[:, 1]).any()), 0.6, 4.0
        leaps, leap_every = np.array([1, 2]), 1  # its successes and its tries
        for iteration in count():
            if iteration == 0 or (tuning() and iteration in _RENEWALS[jumps]):
                if jumps and iteration == _RESTART and not start:
                    restart(rng, target, state, neutral)
                stand_in = fitted_stand_in(target, state, neutral)
                if iteration < _EARLY and not start:
                    state.theta[:], step = stand_in.case.theta, 0.6
            if len(gaps):
                gap_acceptance = update_counts(rng, target, state, gaps, span)
            for name, input_gaps in inputs.items():
                update_inputs(rng, target, state, input_gaps, name == "z_choice")
            height, acceptance = hamiltonian(rng, target, state, stand_in, step)
            if len(state.shrinkage):
                height = shrink(rng, target, state, stand_in, height)
            if layout.feedback_lags and iteration % leap_every == 0:
                before, height = height, leap_feedback(rng, target, state, height)
                if tuning():  # it is worth its cost where it often succeeds
                    leaps += (height != before, 1)
                    leap_every = int(np.clip(_LEAP_WORTH * leaps[1] / leaps[0], 1, 8))
            if jumps:
                stand_in = jump(rng, target, state, stand_in, height, _JUMPS)
            if tuning():
                rate = adaptation_rate(3 * iteration)
                step = min(step * np.exp(rate * (acceptance - _ACCEPTANCE)), _MAX_STEP)
                if len(gaps):
                    span = min(
                        max(span * np.exp(2 * rate * (gap_acceptance - _GAP_ACCEPTANCE)), 1.0), _MAX_SPAN
                    )
            yield {
                **layout.named(state.theta.copy()),
                **{name: input_gaps.choices.copy() for name, input_gaps in inputs.items()},
                "term_shrinkage": state.shrinkage.copy(),
                "threshold_choice": state.structure[0],
                "break_times": state.structure[1:].copy(),
                "y_missing": state.y[gaps],
                "acceptance_rate": acceptance,
                "step_size": step,
            }

    def derived(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        terms = self.prior.layout.terms
        found = terms.reported(draws["term_coefficients"]) if "term_coefficients" in draws else {}
        if "z_choice" in draws:
            found["z_missing"] = self.z_candidates[np.arange(len(self.z_candidates)), draws["z_choice"]]
        return found | self.prior.derived({**draws, **found})
