"""The kernel of SkellamINAR, GeometricINAR and BreakINAR.

With the break summed out there are four parameters at most, so proposals from a fitted mixture are close to
independent draws, and pass between modes. A random-walk step follows, for wherever the mixture is too thin.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayescount.jit import compiled, inner
from bayescount.models.inar.laws.families import BREAK, constrained, family_schedule, family_transitions
from bayescount.models.inar.laws.schedule import ALWAYS, NEVER
from bayescount.models.inar.laws.transition import Prepared, log_step, prepare
from bayescount.models.inar.moves.gaps import Augmented, Pairs, redraw_gaps
from bayescount.samplers.independence import Density, Proposal
from bayescount.samplers.metropolis import BETA, adaptation_rate, adapted, expit, log_prior

_BATCH = 200  # sweeps whose random numbers are drawn together
_JUMPS = 2  # independence proposals in a sweep
_NEGLIGIBLE = 36.0  # log units below the likeliest break


class FamilyTarget(NamedTuple):
    family: int
    priors: np.ndarray  # coded, one row for each parameter
    # ln prior of a break after 0, 1, ... steps; and last, of no break: GINAR, then NGINAR, throughout
    log_breaks: np.ndarray


@inner
def _log_pair(step: Prepared, pairs: Pairs, m: int) -> float:
    return log_step(step, pairs.y[pairs.at[m] - 1], pairs.y[pairs.at[m]]) if pairs.counts[m] else 0.0


@inner
def _sum_over_breaks(
    pairs: Pairs,
    left: np.ndarray,
    bridge: Prepared,
    right: np.ndarray,
    log_breaks: np.ndarray,
    uniform: float,
) -> tuple[float, int]:
    steps = len(pairs.kinds)
    terms, running = np.empty(steps + 2), 0.0
    for m in range(len(right)):
        running += pairs.counts[m] * right[m]
    terms[steps + 1], best = running + log_breaks[steps + 1], steps + 1
    for k in range(steps):  # first without the bridging step, which gives an upper bound
        running -= right[pairs.kinds[k]]
        terms[k] = running + log_breaks[k]
        running += left[pairs.kinds[k]]
        if terms[k] > terms[best]:
            best = k
    terms[steps] = running + log_breaks[steps]
    largest = max(terms[steps], terms[steps + 1])
    bridges = np.ones(len(right))  # 1 marks a pair that is not computed yet
    for turn in range(-1, steps):
        k = best if turn < 0 else turn
        if k < steps and terms[k] > largest - _NEGLIGIBLE and turn != best:
            m = pairs.kinds[k]
            if bridges[m] == 1:
                bridges[m] = _log_pair(bridge, pairs, m)
            terms[k] += bridges[m]
            largest = max(largest, terms[k])
    total = 0.0
    for k in range(steps + 2):
        total += math.exp(terms[k] - largest) if terms[k] > largest - _NEGLIGIBLE else 0.0
        terms[k] = total
    chosen = 0
    while chosen <= steps and terms[chosen] <= uniform * total:
        chosen += 1
    return largest + math.log(total), chosen


@compiled
def log_density(target: FamilyTarget, pairs: Pairs, point: np.ndarray, uniform: float) -> tuple[float, int]:
    """At an unconstrained point; and an exact draw of the break given it, as an index of `log_breaks`."""
    free, total = np.empty(len(point)), 0.0
    for j in range(len(point)):
        family = target.priors[j, 0]
        total += log_prior(family, target.priors[j, 1], target.priors[j, 2], point[j])
        free[j] = expit(point[j]) if family == BETA else math.exp(point[j])
    if not total > -1e9:  # hopeless, and its sums would be long
        return -np.inf, 0
    laws = family_transitions(target.family, constrained(target.family, free))
    sides = np.empty((2, len(pairs.at)))
    for side in range(2 if target.family == BREAK else 1):
        step = prepare(laws[2 * side])
        for m in range(len(pairs.at)):
            sides[side, m] = _log_pair(step, pairs, m)
    if target.family == BREAK:
        loglik, chosen = _sum_over_breaks(
            pairs, sides[0], prepare(laws[1]), sides[1], target.log_breaks, uniform
        )
        return (total + loglik, chosen) if loglik > -np.inf else (-np.inf, 0)
    for m in range(len(pairs.at)):
        total += pairs.counts[m] * sides[0, m]
    return total, 0


@dataclass(frozen=True, eq=False)
class FamilyKernel:
    series: Augmented
    target: FamilyTarget
    names: tuple[str, ...]  # of the free variables, in the family's order
    starts: list[tuple[np.ndarray, np.ndarray]]  # each a mask on `log_breaks`, and a point near its mode
    widest: float  # the sd of a proposal for a parameter that the data leave to its prior
    stats: tuple[str, ...] = ()

    @cached_property
    def _unit(self) -> np.ndarray:
        return self.target.priors[:, 0] == BETA

    @cached_property
    def _proposal(self) -> Proposal:
        pairs = self.series.pairs._replace(counts=self.series.observed_counts)

        def density(mask: Any) -> Density:
            target = self.target._replace(log_breaks=np.where(mask, self.target.log_breaks, -np.inf))
            return lambda point: log_density(target, pairs, point, 0.0)[0]

        return Proposal(
            density(True),
            [(density(mask), self._unconstrained(free)) for mask, free in self.starts],
            self.widest,
        )

    def _unconstrained(self, free: np.ndarray) -> np.ndarray:
        return np.where(self._unit, special.logit(np.minimum(free, 0.999)), np.log(free))

    def _sweeps(self, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, ...]]:
        """For each sweep: proposed points and their log densities, a step, and uniforms."""
        while True:
            points = self._proposal.draw(rng, _BATCH * _JUMPS).reshape(_BATCH, _JUMPS, -1)
            heights, steps = self._proposal.log_density(points).tolist(), self._proposal.steps(rng, _BATCH)
            yield from zip(
                points, heights, steps, (1 - rng.random((_BATCH, _JUMPS + 2, 2))).tolist(), strict=True
            )

    def chain(
        self, rng: np.random.Generator, tuning: Callable[[], bool], start: Mapping[str, Any] | None = None
    ) -> Iterator[Mapping[str, Any]]:
        series, target, proposal = self.series, self.target, self._proposal
        pairs, sweeps, gaps = series.fresh(start), self._sweeps(rng), bool(len(series.runs))
        density, scale = -np.inf, 1.0
        if start is not None:
            point = self._unconstrained(np.array([start[name] for name in self.names]))
            density, index = log_density(target, pairs, point, rng.random())
        while density == -np.inf:
            point = proposal.draw(rng, 1)[0]
            density, index = log_density(target, pairs, point, rng.random())
        height = proposal.log_density(point)
        for iteration in count():
            rate = adaptation_rate(iteration) if tuning() else 0.0
            for _ in range(series.sweeps):
                points, heights, step, uniforms = next(sweeps)
                for new, new_height, (coin, pick) in zip(points, heights, uniforms, strict=False):
                    new_density, new_index = log_density(target, pairs, new, 1 - pick)
                    if math.log(coin) < new_density - new_height - density + height:
                        point, density, index, height = new, new_density, new_index, new_height
                new, (coin, pick) = point + scale * step, uniforms[-2]
                new_density, new_index = log_density(target, pairs, new, 1 - pick)
                if accepted := math.log(coin) < new_density - density:
                    point, density, index, height = new, new_density, new_index, proposal.log_density(new)
                scale = adapted(scale, accepted, rate)
                if gaps:
                    schedule = family_schedule(
                        target.family, self._free(point), self._tau(index), series.seasons
                    )
                    redraw_gaps(rng, schedule, pairs.y, series.runs)
                    density, index = log_density(target, pairs, point, 1 - uniforms[-1][1])
            draw: dict[str, Any] = dict(zip(self.names, self._free(point), strict=True))
            if target.family == BREAK:
                draw["tau"] = min(max(self._tau(index), 0), len(pairs.y))
            if gaps:
                draw["missing"] = pairs.y[series.missing]
            yield draw

    def _free(self, point: np.ndarray) -> np.ndarray:
        return np.where(self._unit, special.expit(point), np.exp(point))

    def _tau(self, index: int) -> int:
        steps = len(self.series.pairs.kinds)
        if self.target.family != BREAK or index == steps:
            return NEVER
        return ALWAYS if index > steps else self.series.pairs.first + 1 + index

    def derived(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        values = constrained(self.target.family, [draws[name] for name in self.names])
        named = zip(self.names, values, strict=True)
        return {name.removesuffix("_share"): value for name, value in named if name.endswith("_share")}
