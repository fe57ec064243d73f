"""The kernel of SkellamINAR, GeometricINAR and BreakINAR.

With the break summed out there are four parameters at most, so proposals from a fitted mixture are close to
independent draws, and pass between modes. A random-walk step follows, for wherever the mixture is too thin.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np
from scipy.special import expit, logit

from bayescount.models.inar.laws.families import BREAK, family_rule, from_box
from bayescount.models.inar.laws.rule import ALWAYS, NEVER
from bayescount.models.inar.moves.family_target import Target, log_density
from bayescount.models.inar.moves.gaps import Completed, redraw_gaps
from bayescount.samplers.independence import Density, Proposal
from bayescount.samplers.metropolis import BETA, adaptation_rate, adapted

_BATCH = 200  # sweeps whose random numbers are drawn together
_JUMPS = 2  # independence proposals in a sweep


@dataclass(frozen=True, eq=False)
class FamilyKernel:
    series: Completed
    target: Target
    names: tuple[str, ...]  # of the free variables, in the order of the family's box
    starts: list[tuple[np.ndarray, np.ndarray]]  # each a mask on `log_breaks`, and a box near the mode there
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

        def unconstrained(box: np.ndarray) -> np.ndarray:
            return np.where(self._unit, logit(np.minimum(box, 0.999)), np.log(box))

        return Proposal(density(True), [(density(mask), unconstrained(box)) for mask, box in self.starts])

    def _sweeps(self, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, ...]]:
        """For each sweep: proposed points and their log densities, a step, and uniforms."""
        while True:
            points = self._proposal.draw(rng, _BATCH * _JUMPS).reshape(_BATCH, _JUMPS, -1)
            heights, steps = self._proposal.log_density(points).tolist(), self._proposal.steps(rng, _BATCH)
            yield from zip(
                points, heights, steps, (1 - rng.random((_BATCH, _JUMPS + 2, 2))).tolist(), strict=True
            )

    def chain(self, rng: np.random.Generator, tuning: Callable[[], bool]) -> Iterator[Mapping[str, Any]]:
        series, target, proposal = self.series, self.target, self._proposal
        pairs, sweeps, gaps = series.fresh(), self._sweeps(rng), bool(len(series.runs))
        density, scale = -np.inf, 1.0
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
                    rule = family_rule(target.family, self._box(point), self._tau(index), series.seasons)
                    redraw_gaps(rng, rule, pairs.y, series.runs)
                    density, index = log_density(target, pairs, point, 1 - uniforms[-1][1])
            draw: dict[str, Any] = dict(zip(self.names, self._box(point), strict=True))
            if target.family == BREAK:
                draw["tau"] = min(max(self._tau(index), 0), len(pairs.y))
            if gaps:
                draw["missing"] = pairs.y[series.missing]
            yield draw

    def _box(self, point: np.ndarray) -> np.ndarray:
        return np.where(self._unit, expit(point), np.exp(point))

    def _tau(self, index: int) -> int:
        steps = len(self.series.pairs.kinds)
        if self.target.family != BREAK or index == steps:
            return NEVER
        return ALWAYS if index > steps else self.series.pairs.first + 1 + index

    def derived(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        values = from_box(self.target.family, [draws[name] for name in self.names])
        named = zip(self.names, values, strict=True)
        return {name.removesuffix("_share"): value for name, value in named if name.endswith("_share")}
