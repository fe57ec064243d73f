"""Which transition makes each value: by season or time, by the side of a threshold, and by the side of a break."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from bayescount.interrupts import interruptible
from bayescount.jit import compiled, inner
from bayescount.models.inar.laws.transition import Transition, draw_step, prepare

NEVER, ALWAYS = 2**60, -(2**60)  # a break after, or before, every time


class Schedule(NamedTuple):
    """The value at position t is made in phase `phases[t]`; a break adds 1 at t = `tau`, and 2 after it.

    A phase is a set of times that share their transitions: a season or, under terms, a single time.
    """

    transitions: np.ndarray  # phase by regime by field; the two regimes share their innovation
    thresholds: np.ndarray  # by phase: the low regime holds while the previous value is at most this
    tau: int
    phases: np.ndarray


class Schedules(NamedTuple):
    """A `Schedule` for each of many draws. They share their phases."""

    transitions: np.ndarray
    thresholds: np.ndarray
    taus: np.ndarray
    phases: np.ndarray

    def each(self) -> Iterator[Schedule]:
        for transitions, thresholds, tau in zip(
            self.transitions, self.thresholds, self.taus.tolist(), strict=True
        ):
            yield Schedule(transitions, thresholds, tau, self.phases)


def as_table(law: Transition) -> np.ndarray:
    """A transition whose fields broadcast together, with the fields along a new last axis."""
    return np.ascontiguousarray(np.stack(np.broadcast_arrays(*law), axis=-1), dtype=float)


def without_thresholds(
    laws: Sequence[Transition], phases: np.ndarray, taus: np.ndarray | None = None
) -> Schedules:
    """From each phase's transition, whose fields run over the draws."""
    table = np.stack([as_table(law) for law in laws], axis=1)
    taus = np.full(len(table), NEVER) if taus is None else np.array(taus, dtype=np.int64)
    return Schedules(np.stack([table, table], axis=2), np.full(table.shape[:2], np.inf), taus, phases)


@inner
def phase_and_regime(schedule: Schedule, t: int, x: float) -> tuple[int, int]:
    """Of the step from the value x into position t."""
    phase = schedule.phases[t] + (t >= schedule.tau) + (t > schedule.tau)
    return phase, int(x > schedule.thresholds[phase])


@inner
def transition_at(schedule: Schedule, t: int, x: float) -> Transition:
    phase, regime = phase_and_regime(schedule, t, x)
    row = schedule.transitions[phase, regime]
    return Transition(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7])


@interruptible
@compiled
def simulate(rng: np.random.Generator, schedules: Schedules, start: int, x: int) -> np.ndarray:
    """Draw by time: the values after position `start`, where the value is x, to the end of the phases."""
    transitions, thresholds, taus, phases = schedules
    paths = np.empty((len(taus), len(phases) - start - 1), np.int64)
    for draw in range(len(paths)):
        schedule, value = Schedule(transitions[draw], thresholds[draw], taus[draw], phases), x
        for t in range(start + 1, len(phases)):
            value = draw_step(rng, prepare(transition_at(schedule, t, value)), value)
            paths[draw, t - start - 1] = value
    return paths
