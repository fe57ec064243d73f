"""The Markov chain: where it starts, what warm-up learns, and the order of the moves."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from bayescount.models.ingarch.gaps import InputGaps, update_counts, update_inputs
from bayescount.models.ingarch.moves import hamiltonian, jump, shrink
from bayescount.models.ingarch.prior import JointPrior
from bayescount.models.ingarch.target import State, Target, climb, linearized, new_path
from bayescount.samplers.metropolis import adaptation_rate

_RENEWALS = (
    0,
    10,
    30,
    80,
)  # the iterations of warm-up that fit the stand-in again; all but the last go to its mode
_ACCEPTANCE, _GAP_ACCEPTANCE, _MAX_SPAN = 0.8, 0.55, 64.0
_JUMPS = 3  # for the threshold and for each break, in a sweep


def interpolated(y: np.ndarray) -> np.ndarray:
    seen = np.flatnonzero(~np.isnan(y))
    return np.rint(np.interp(np.arange(len(y)), seen, y[seen]))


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
                choices, known = (
                    rng.integers(candidates.shape[1], size=len(times)),
                    start.get(name, ())[: len(times)],
                )
                choices[: len(known)] = known
                found[name] = InputGaps(times, np.array(candidates, order="C"), choices)
                values = candidates[np.arange(len(times)), choices]
                if name == "z_choice":
                    state.z[times] = values[:, 0]
                else:
                    state.columns[times, : values.shape[1] - 1], state.offset[times] = (
                        values[:, :-1],
                        values[:, -1],
                    )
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
        gaps, inputs = (
            np.flatnonzero(np.isnan(layout.terms.data.y)),
            self._input_gaps(rng, state, start or {}),
        )
        jumps, step, span = bool((target.ranges[:, 0] <= target.ranges[:, 1]).any()), 0.6, 4.0
        for iteration in count():
            if iteration == 0 or (tuning() and iteration in _RENEWALS):
                mode = state.copied()
                for _ in range(1 + (iteration == 0)):
                    climb(target, mode)
                stand_in = linearized(target, mode)
                if iteration < _RENEWALS[-1] and not start:
                    state.theta[:], step = mode.theta, 0.6
            if len(gaps):
                gap_acceptance = update_counts(rng, target, state, gaps, span)
            for name, input_gaps in inputs.items():
                update_inputs(rng, target, state, input_gaps, name == "z_choice")
            height, acceptance = hamiltonian(rng, target, state, stand_in, step)
            if len(state.shrinkage):
                height = shrink(rng, target, state, stand_in, height)
            if jumps:
                stand_in = jump(rng, target, state, stand_in, height, _JUMPS)
            if tuning():
                rate = adaptation_rate(3 * iteration)
                step = min(step * np.exp(rate * (acceptance - _ACCEPTANCE)), 1.2)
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
