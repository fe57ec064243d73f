"""Which law makes each value: by season, by the side of a threshold, and by the side of a break."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayescount.interrupts import interruptible
from bayescount.jit import compiled, inner
from bayescount.models.inar.laws.transition import Law, draw_step, prepare

NEVER, ALWAYS = 2**60, -(2**60)  # a break after, or before, every time


class Rule(NamedTuple):
    """The value at position t is made in phase `seasons[t]`; a break adds 1 at t = `tau`, and 2 after it."""

    laws: np.ndarray  # phase by regime by the fields of Law; the two regimes share their innovation
    cuts: np.ndarray  # by phase: the low regime holds while the previous value is at most this
    tau: int
    seasons: np.ndarray


class Rules(NamedTuple):
    """The first three fields of `Rule`, for each of many draws."""

    laws: np.ndarray
    cuts: np.ndarray
    taus: np.ndarray

    def one(self, draw: int, seasons: np.ndarray) -> Rule:
        return Rule(self.laws[draw], self.cuts[draw], int(self.taus[draw]), seasons)


def law_array(law: Law) -> np.ndarray:
    """A law whose fields broadcast together, with the fields along a new last axis."""
    return np.stack(np.broadcast_arrays(*law), axis=-1).astype(float, order="C")


def one_regime_rules(phases: Sequence[Law], taus: np.ndarray | None = None) -> Rules:
    """Rules without thresholds, from each phase's law for all the draws."""
    laws = np.stack([law_array(law) for law in phases], axis=1)
    taus = np.full(len(laws), NEVER) if taus is None else np.array(taus, dtype=np.int64)
    return Rules(np.stack([laws, laws], axis=2), np.full(laws.shape[:2], np.inf), taus)


@inner
def cell_at(rule: Rule, t: int, x: float) -> tuple[int, int]:
    """The phase and the regime of the step from the value x into position t."""
    phase = rule.seasons[t] + (t >= rule.tau) + (t > rule.tau)
    return phase, int(x > rule.cuts[phase])


@inner
def law_at(rule: Rule, t: int, x: float) -> Law:
    phase, regime = cell_at(rule, t, x)
    row = rule.laws[phase, regime]
    return Law(row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7])


@interruptible
@compiled
def simulate(rng: np.random.Generator, rules: Rules, seasons: np.ndarray, start: int, x: int) -> np.ndarray:
    """Draw by time: the values after position `start`, where the value is x, to the end of `seasons`."""
    paths = np.empty((len(rules.taus), len(seasons) - start - 1), np.int64)
    for draw in range(len(paths)):
        rule = Rule(rules.laws[draw], rules.cuts[draw], rules.taus[draw], seasons)
        value = x
        for t in range(start + 1, len(seasons)):
            value = draw_step(rng, prepare(law_at(rule, t, value)), value)
            paths[draw, t - start - 1] = value
    return paths
