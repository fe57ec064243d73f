"""The kernel of INAR and ThresholdINAR."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from scipy.special import expit, logit

from bayescount.models.inar.laws.schedule import NEVER, Schedule
from bayescount.models.inar.moves.coefficients import (
    CovariateGaps,
    Regression,
    StandIn,
    move_choices,
    move_coefficients,
    pair_summaries,
    term_scales,
)
from bayescount.models.inar.moves.gaps import Augmented, Pairs, redraw_gaps
from bayescount.models.inar.moves.jumps import Thresholds
from bayescount.models.inar.moves.pooling import move_shared
from bayescount.models.inar.moves.seasons import (
    State,
    Target,
    extra_value,
    move_seasons,
    rescore,
    transition_table,
)
from bayescount.models.inar.moves.thresholds import move_thresholds
from bayescount.samplers.metropolis import BETA, adaptation_rate
from bayescount.samplers.regression import ShrinkagePrior
from bayescount.terms.design import CANDIDATES, Design

Draw = Mapping[str, Any]
_SCORING_STEPS = 30
# The steps past which two sweeps under terms would cost three plain fits, by whether the model is a simple one.
_LONG = {True: 300, False: 700}


@dataclass(frozen=True, eq=False)
class PeriodicKernel:
    series: Augmented
    target: Target
    names: tuple[str, str, str | None]  # of the variables for alpha, lam - floor and the second parameter
    derive: Callable[[Draw], dict[str, np.ndarray]]  # lam and the terms, as they are reported
    thresholds: Thresholds | None = None
    terms: tuple[Design, ShrinkagePrior] | None = None  # the prior has an intercept first
    stats: tuple[str, ...] = ()

    def _random_state(self, rng: np.random.Generator) -> State:
        """A random alpha, with the lam that roughly gives each season its mean."""
        pairs, period = self.series.pairs, len(self.target.priors)
        season = self.series.seasons[pairs.at]
        steps = np.bincount(season, pairs.counts, period) + 1e-9
        before, after = (
            np.bincount(season, pairs.counts * pairs.y[pairs.at - k], period) / steps for k in (1, 0)
        )
        room = np.maximum(after - self.target.floor, 0.1)
        alpha = rng.uniform(0.15, 0.85) * np.minimum(1, room / (before + 1e-9))
        rows = np.column_stack([logit(alpha), logit(alpha), np.log(room - alpha * before)])
        hyper = np.column_stack([rows.mean(axis=0), np.log(rows.std(axis=0) + rng.uniform(0.1, 0.5, 3))])
        thresholds = np.full(period, np.inf)
        if self.thresholds is not None:
            thresholds = np.where(np.isnan(self.thresholds.fixed), np.inf, self.thresholds.fixed)
        sizes = np.tile((2 / np.sqrt(1 + steps))[:, None, None], (1, 2, 4))
        shared = np.full(len(self.target.shared_moves), 2 / np.sqrt(steps.sum()))
        return State(
            rows, thresholds, hyper, rng.normal(size=1), np.zeros(1), np.zeros(period), sizes, shared
        )

    @property
    def _alphas(self) -> slice | int:
        """Their columns in the state."""
        return 0 if self.thresholds is None else slice(0, 2)

    def _place(self, state: State, start: Draw) -> None:
        """The inverse of `_named`."""
        alpha, lam, extra = self.names
        state.rows[:, self._alphas], state.rows[:, 2] = logit(start[alpha]), np.log(start[lam])
        for name, at in (("alpha", self._alphas), ("lam", 2)):
            if f"{name}_center" in start:
                state.hyper[at, 0] = start[f"{name}_center"]
                state.hyper[at, 1] = np.log(start[f"{name}_spread"])
        if extra:
            state.extra[0] = (logit if self.target.extra_prior[0] == BETA else np.log)(start[extra])
        if self.thresholds is not None and "threshold_share" in start:
            inferred = (self.thresholds.sizes > 0) & (start["split"] == 1)
            state.thresholds[inferred] = start["thresholds"][inferred]
            state.odds[0] = logit(start["threshold_share"])

    def chain(
        self, rng: np.random.Generator, tuning: Callable[[], bool], start: Draw | None = None
    ) -> Iterator[Draw]:
        series, target, thresholds = self.series, self.target, self.thresholds
        pairs, state = series.fresh(start), self._random_state(rng)
        if start is not None:
            self._place(state, start)
        terms = self.terms and _TermChain(rng, (pairs, target, state), *self.terms, start)
        choices = thresholds and thresholds.candidates(pairs, series.observed_counts)
        redraw = self._gap_move(pairs, state) if len(series.runs) else None
        shared, seasonal = bool(len(target.shared_moves)), len(state.rows) > 1
        simple = not (redraw or shared or thresholds)
        alone, dear = simple and not terms, terms and not seasonal and len(pairs.at) > _LONG[simple]
        sweeps = series.sweeps * (1 if alone or dear else 2)
        rescore(pairs, target, state)
        for iteration in count():
            rate = adaptation_rate(iteration) if tuning() else 0.0
            if terms and rate and iteration and (iteration.bit_count() == 1 or iteration % 96 == 0):
                terms.refit()
                choices = thresholds and thresholds.candidates(terms.at_reference(), series.observed_counts)
            for _ in range(sweeps):
                # With one season, the terms' move does most of this one's work.
                if seasonal or not terms or iteration % (2 if thresholds else 8) == 0:
                    move_seasons(rng, pairs, target, state, rate, 3 if alone else 1)
                if shared:
                    move_shared(rng, pairs, target, state, rate)
                if choices:
                    move_thresholds(rng, pairs, target, state, choices)
                if terms:
                    terms.move(rng, rate)
                if redraw:
                    redraw(rng)
            draw = self._named(rng, state) | (terms.named() if terms else {})
            if redraw:
                draw["missing"] = pairs.y[series.missing]
            yield draw

    def _gap_move(self, pairs: Pairs, state: State) -> Callable[[np.random.Generator], None]:
        """Its schedule has a phase for each season or, under terms, for each step that touches a gap."""
        series, phases, seasons = self.series, self.series.seasons, np.arange(len(state.rows))
        scaled = np.zeros_like(seasons)  # a pair with each phase's scale
        if self.terms:
            scaled = np.flatnonzero(series.observed_counts == 0)
            phases, seasons = np.zeros_like(phases), phases[pairs.at[scaled]]
            phases[pairs.at[scaled]] = np.arange(len(scaled))

        def redraw(rng: np.random.Generator) -> None:
            table = transition_table(self.target, state, seasons, pairs.scales[scaled])
            redraw_gaps(rng, Schedule(table, state.thresholds[seasons], NEVER, phases), pairs.y, series.runs)
            rescore(pairs, self.target, state)

        return redraw

    def _named(self, rng: np.random.Generator, state: State) -> dict[str, Any]:
        """The state as the PyMC model's free variables."""
        (alpha, lam, extra), pooled, thresholds = self.names, self.target.pooled, self.thresholds
        draw = {alpha: expit(state.rows[:, self._alphas]), lam: np.exp(state.rows[:, 2])}
        for name, at, present in (("alpha", self._alphas, pooled[0]), ("lam", 2, pooled[2])):
            if present:
                draw[f"{name}_center"] = state.hyper[at, 0].copy()
                draw[f"{name}_spread"] = np.exp(state.hyper[at, 1])
        if extra:
            draw[extra] = extra_value(self.target, state.extra[0])
        if thresholds is not None and thresholds.sizes.any():
            split = state.thresholds < np.inf
            idle = thresholds.lowest + rng.random(len(split)) * thresholds.sizes  # from the prior
            draw["thresholds"] = np.where(split, state.thresholds, idle).astype(np.int64)
            draw["split"], draw["threshold_share"] = split.astype(np.int64), expit(state.odds[0])
        return draw

    def derived(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        found = self.derive(draws)
        if self.thresholds is not None:
            alpha = draws["regime_alpha"]
            split = draws.get("split", np.isfinite(self.thresholds.fixed))
            found["alpha"] = np.where(split[..., None], alpha, alpha[..., :1])
            if "thresholds" not in draws:
                found["thresholds"] = np.tile(self.thresholds.lowest, (len(alpha), 1))
                found["split"] = np.tile(split.astype(np.int64), (len(alpha), 1))
        return found


class _TermChain:
    """The terms' part of one chain. It starts at `start`, or else at their mode given the rest of the state."""

    def __init__(
        self,
        rng: np.random.Generator,
        chain: tuple[Pairs, Target, State],
        design: Design,
        prior: ShrinkagePrior,
        start: Draw | None,
    ) -> None:
        self.chain, (pairs, _, state), given = chain, chain, start or {}
        choices, known = rng.integers(CANDIDATES, size=len(design.gaps)), given.get("exog_choice", ())
        choices[: len(known)] = known[: len(choices)]
        pair_at = np.full(len(design.offset), -1)
        pair_at[pairs.at] = np.arange(len(pairs.at))
        candidates = design.candidates if len(choices) else np.zeros((0, 1, 1))
        self.gaps = CovariateGaps(pair_at[design.gaps], candidates, choices)
        columns, offset = np.column_stack([np.ones(len(pair_at)), design.matrix]), design.offset.copy()
        chosen = candidates[np.arange(len(choices)), choices]
        columns[design.gaps, 1 : chosen.shape[1]], offset[design.gaps] = chosen[:, :-1], chosen[:, -1]
        self.regression = Regression(
            prior,
            np.array(columns[pairs.at].T, order="C"),
            offset[pairs.at],
            np.append(0.0, given.get("term_coefficients", np.zeros(len(prior.mean) - 1))),
            np.array(given.get("term_shrinkage", np.zeros(prior.loading.shape[1]))),
            np.array([4 / np.sqrt(len(pairs.at)), 1.0, 0.4]),
        )
        self.refit()
        coefficients = self.regression.coefficients
        if start is None:
            state.rows[:, 2] += self.stand_in.reference[0] - state.rows[:, 2].mean()
            coefficients[:] = self.stand_in.reference
        pairs.scales[:] = term_scales(self.regression.columns, self.regression.offset, coefficients)

    def refit(self) -> None:
        """Move the stand-in's reference to the coefficients' conditional mode, by Fisher scoring."""
        pairs, target, state = self.chain
        prior, columns, offset, coefficients, shrinkage, _ = self.regression
        precision, level = np.exp(-2 * (prior.log_sd + prior.loading @ shrinkage)), state.rows[:, 2].mean()
        point, best = np.append(level, coefficients[1:]), -np.inf
        step = np.zeros(len(point))
        for _ in range(_SCORING_STEPS):
            trial = point + step
            scales = term_scales(columns, offset, trial)
            moved = pairs._replace(scales=scales * np.exp(trial[0] - level))
            logliks, slopes, arrivals, errors, variances = pair_summaries(moved, target, state)
            height = logliks.sum() - precision @ (trial - prior.mean) ** 2 / 2
            if not height > best:
                step /= 2
                continue
            point, best, weights = trial, height, arrivals / variances
            gram = (columns * (weights * arrivals)) @ columns.T
            root = np.linalg.cholesky(gram + np.eye(len(gram)))
            covariance = np.linalg.inv(gram + np.diag(precision))
            self.stand_in = StandIn(point, scales, weights, slopes - weights * errors, gram, root, covariance)
            gradient = columns @ slopes - precision * (point - prior.mean)
            step = covariance @ gradient
            if step @ gradient < 0.2:
                break
            step /= max(1.0, np.abs(step @ columns).max() / 2)

    def at_reference(self) -> Pairs:
        return self.chain[0]._replace(scales=self.stand_in.scales)

    def move(self, rng: np.random.Generator, rate: float) -> None:
        terms = self.regression, self.stand_in
        move_coefficients(rng, *self.chain, terms, rate)
        if len(self.gaps.pairs):
            move_choices(rng, *self.chain, terms, self.gaps)

    def named(self) -> dict[str, np.ndarray]:
        values = {
            "term_coefficients": self.regression.coefficients[1:],
            "term_shrinkage": self.regression.shrinkage,
            "exog_choice": self.gaps.choices,
        }
        return {name: value.copy() for name, value in values.items() if len(value)}
