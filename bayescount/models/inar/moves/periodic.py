"""The kernel of INAR and ThresholdINAR."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from scipy.special import expit, logit

from bayescount.models.inar.laws.rule import NEVER, Rule
from bayescount.models.inar.moves.gaps import Completed, redraw_gaps
from bayescount.models.inar.moves.jumps import Candidates
from bayescount.models.inar.moves.pooling import move_shared
from bayescount.models.inar.moves.seasons import Spec, State, extra_value, move_seasons, season_laws
from bayescount.models.inar.moves.thresholds import move_thresholds
from bayescount.samplers.metropolis import adaptation_rate


@dataclass(frozen=True, eq=False)
class Thresholds:
    choices: Candidates
    fixed: np.ndarray  # by season; NaN where inferred, infinite where there is one regime


@dataclass(frozen=True, eq=False)
class PeriodicKernel:
    series: Completed
    spec: Spec
    thresholds: Thresholds | None
    extra_name: str | None
    stats: tuple[str, ...] = ()

    def _start(self, rng: np.random.Generator) -> State:
        """A random alpha, with the lam that roughly gives each season its mean."""
        pairs, period = self.series.pairs, len(self.spec.priors)
        season = self.series.seasons[pairs.at]
        steps = np.bincount(season, pairs.counts, period) + 1e-9
        before, after = (
            np.bincount(season, pairs.counts * pairs.y[pairs.at - k], period) / steps for k in (1, 0)
        )
        room = np.maximum(after - self.spec.floor, 0.1)
        alpha = rng.uniform(0.15, 0.85) * np.minimum(1, room / (before + 1e-9))
        rows = np.column_stack([logit(alpha), logit(alpha), np.log(room - alpha * before)])
        hyper = np.column_stack([rows.mean(axis=0), np.log(rows.std(axis=0) + rng.uniform(0.1, 0.5, 3))])
        cuts = np.full(period, np.inf)
        if self.thresholds is not None:
            cuts = np.where(np.isnan(self.thresholds.fixed), np.inf, self.thresholds.fixed)
        scales = np.tile((2 / np.sqrt(1 + steps))[:, None, None], (1, 2, 4))
        shared = np.full(len(self.spec.shared_moves), 2 / np.sqrt(steps.sum()))
        return State(rows, cuts, hyper, rng.normal(size=1), np.zeros(period), scales, shared)

    def chain(self, rng: np.random.Generator, tuning: Callable[[], bool]) -> Iterator[Mapping[str, Any]]:
        series, spec, thresholds = self.series, self.spec, self.thresholds
        pairs, state, odds = series.fresh(), self._start(rng), 0.0
        gaps, shared = bool(len(series.runs)), bool(len(spec.shared_moves))
        alone = not (gaps or shared or thresholds)
        sweeps = 1 if alone else 2 * series.sweeps
        for iteration in count():
            rate = adaptation_rate(iteration) if tuning() else 0.0
            for _ in range(sweeps):
                move_seasons(rng, pairs, spec, state, rate, 3 if alone else 1, gaps or iteration == 0)
                if shared:
                    move_shared(rng, pairs, spec, state, rate)
                if thresholds:
                    odds = move_thresholds(rng, pairs, spec, state, thresholds.choices, odds)
                if gaps:
                    rule = Rule(season_laws(spec, state), state.cuts, NEVER, series.seasons)
                    redraw_gaps(rng, rule, pairs.y, series.runs)
            draw = self._named(state)
            if thresholds:
                draw |= self._named_thresholds(rng, state, thresholds, odds)
            if gaps:
                draw["missing"] = pairs.y[series.missing]
            yield draw

    def _named(self, state: State) -> dict[str, Any]:
        """The state as the PyMC model's free variables."""
        spec, two = self.spec, self.thresholds is not None
        columns = slice(0, 2) if two else 0
        draw = {
            "regime_alpha" if two else "alpha": expit(state.rows[:, columns]),
            "lam_excess" if spec.floor else "lam": np.exp(state.rows[:, 2]),
        }
        for name, at, pooled in (("alpha", columns, spec.pooled[0]), ("lam", 2, spec.pooled[2])):
            if pooled:
                draw[f"{name}_center"] = state.hyper[at, 0].copy()
                draw[f"{name}_spread"] = np.exp(state.hyper[at, 1])
        if self.extra_name:
            draw[self.extra_name] = extra_value(spec, state.extra[0])
        return draw

    @staticmethod
    def _named_thresholds(
        rng: np.random.Generator, state: State, thresholds: Thresholds, odds: float
    ) -> dict[str, Any]:
        lowest, edges, jumps, _ = thresholds.choices
        if not len(jumps):
            return {}
        split = state.cuts < np.inf
        idle = lowest + rng.random(len(split)) * (edges[1:] - edges[:-1])  # unused, so drawn from the prior
        return {
            "thresholds": np.where(split, state.cuts, idle).astype(np.int64),
            "split": split.astype(np.int64),
            "threshold_share": expit(odds),
        }

    def derived(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        found = {"lam": self.spec.floor + draws["lam_excess"]} if self.spec.floor else {}
        if self.thresholds is not None:
            alpha = draws["regime_alpha"]
            split = draws.get("split", np.isfinite(self.thresholds.fixed))
            found["alpha"] = np.where(split[..., None], alpha, alpha[..., :1])
            if "thresholds" not in draws:
                found["thresholds"] = np.tile(self.thresholds.choices.lowest, (len(alpha), 1))
                found["split"] = np.tile(split.astype(np.int64), (len(alpha), 1))
        return found
