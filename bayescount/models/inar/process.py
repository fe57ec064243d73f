"""A thinning model bound to a series: scores, forecasts and imputations from the one transition law."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError
from bayescount.inference.point_estimate import PointEstimate
from bayescount.inference.process import Draws, OneStep, Paths, Process, count_of, thinned
from bayescount.inference.structure import Structure
from bayescount.limits import MAX_THINNED_COUNT
from bayescount.models.inar.base import Params, ThinningModel
from bayescount.models.inar.estimators.common import Found
from bayescount.models.inar.laws.prediction import backcast, mixed_law
from bayescount.models.inar.laws.rule import Rule, Rules, simulate
from bayescount.models.inar.laws.spans import (
    Spans,
    by_span,
    log_probabilities,
    predictive_summaries,
)

_ONE_STEP_WORK = 4e6  # draws times distinct steps times the spread: wide laws are averaged over fewer draws
_BACKCAST_LAWS = 200  # parameter draws for which the stationary law is worked out


class ThinningProcess(Process):
    def __init__(self, model: ThinningModel, data: Data, decided: Decided) -> None:
        super().__init__(data, decided)
        self.model, self.period, self.coords = model, model._period, {}
        _refuse_large_counts(data, repr(model))
        self.require_steps(1, "A thinning model")
        self.seasons = data.timeline.seasons(self.period).astype(np.int64)
        self.spans = Spans.of(data.y)
        self.scored = self.spans.stops
        self.first, self.last = int(self.spans.starts[0]), int(self.spans.stops[-1])

    def require_steps(self, needed: int, what: str) -> None:
        if (seen := int((~np.isnan(self.data.y)).sum())) <= needed:
            raise DataError(
                f"{what} needs at least {needed + 1} observed values; {self.data.name} has {seen}."
            )

    @abstractmethod
    def _search(self, method: str, options: dict[str, Any]) -> Found:
        """The estimate. Options that the method reads are removed from `options`."""

    def rules(self, draws: Draws) -> Rules:
        return self.model._rules(draws, len(self.data.y))

    @cached_property
    def _distinct(self) -> tuple[Spans, np.ndarray]:
        return self.spans.distinct(self.seasons)

    def _measure(self, measure: Callable[[Rule, Spans], np.ndarray], rules: Rules) -> Iterator[np.ndarray]:
        for draw in range(len(rules.taus)):
            yield by_span(measure, rules.one(draw, self.seasons), self.spans, *self._distinct)

    def loglik(self, params: Mapping[str, Any]) -> float:
        return next(self._measure(log_probabilities, self.model._rules_at(params, len(self.data.y)))).sum()

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        rows = self._measure(log_probabilities, self.rules(draws))
        return np.fromiter(rows, np.dtype((float, len(self.scored))), count_of(draws))

    def one_step(self, draws: Draws, rng: np.random.Generator, level: float | None = None) -> OneStep:
        work = len(self._distinct[0]) * (1 + np.nanstd(self.data.y))
        draws = thinned(draws, int(np.clip(_ONE_STEP_WORK / work, 10, 200)))
        total = sum(self._measure(predictive_summaries, self.rules(draws)), np.zeros(4))
        mean, square, cdf, below = total.T / count_of(draws)
        return OneStep(mean, square - mean**2, np.minimum(cdf, 1), np.minimum(below, 1))

    def estimate(self, method: str, /, **options: Any) -> PointEstimate:
        found = self._search(method, options)
        if options:
            raise DataError(
                f"{self.model!r} by {method.upper()} takes no option {', '.join(map(repr, options))}."
            )
        with np.errstate(invalid="ignore"):  # an inadmissible estimate may be infinite
            broken, errors = self.model._violations(found.params), self._errors(found.params)
        if len(broken) > 6:
            broken = (*broken[:5], f"and {len(broken) - 5} more")
        return PointEstimate(
            found.params,
            found.stderr,
            np.nan if broken else self.loglik(found.params),
            found.n_params,
            len(self.scored),
            errors,
            broken,
            tuple(label for label, flagged in self.labelled(found.boundary).items() if flagged),
            found.converged,
            found.details,
        )

    @abstractmethod
    def _step_means(self, params: Params, x: np.ndarray, t: np.ndarray) -> np.ndarray:
        """E[X_t | X_(t-1) = x] by its formula, which holds outside the parameter space too."""

    def _errors(self, params: Params) -> np.ndarray:
        steps = self.spans[self.spans.single]
        return steps.y[steps.stops] - self._step_means(params, steps.y[steps.starts], steps.stops)

    def as_draws(self, params: Mapping[str, Any], count: int) -> Draws:
        values = self.model._nearest(self.model._read(params))
        return {name: np.broadcast_to(value, (count, *np.shape(value))) for name, value in values.items()}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        series = np.tile(self.data.y, (count_of(draws), 1))
        start = int(self.data.y[self.first])
        series[:, self.first + 1 :] = simulate(rng, self.rules(draws), self.seasons, self.first, start)
        return series

    def forecast(self, draws: Draws, data: Data, horizon: int, rng: np.random.Generator) -> Paths:
        history = data.head(len(data.y) - horizon)
        _refuse_large_counts(history, repr(self.model))
        seasons = history.timeline.seasons(self.period, horizon).astype(np.int64)
        last = int(np.flatnonzero(~np.isnan(history.y))[-1])
        rules, value = self.rules(draws), int(history.y[last])
        paths = simulate(rng, rules, seasons, last, value)
        return Paths(paths[:, -horizon:], mixed_law(rules, seasons, last, value, horizon, paths))

    def impute(self, draws: Draws, which: str, rng: np.random.Generator) -> Paths:
        """Gaps between observed values were sampled with the parameters; those at the ends are drawn now."""
        rules, count, y = self.rules(draws), count_of(draws), self.spans.y
        leading = np.empty((count, self.first), np.int64)
        for group in np.array_split(np.arange(count), min(count, _BACKCAST_LAWS)) if self.first else ():
            rule = rules.one(group[len(group) // 2], self.seasons)
            leading[group] = backcast(rng, rule, self.period, self.first, y[self.first], len(group))
        trailing = simulate(rng, rules, self.seasons, self.last, int(y[self.last]))
        return Paths(np.hstack([leading, draws.get("missing", leading[:, :0]), trailing]))

    def misfit(self, draws: Draws) -> list[str]:
        """These laws tie the spread to the mean, so a fit can converge and still miss the spread by far."""
        level, spread = np.nanmean(self.data.y), np.nanstd(self.data.y)
        if spread == 0:
            return []
        ratios = np.sqrt(np.mean((self.few_replicates(draws) - level) ** 2, axis=1)) / spread
        low, ratio, high = np.quantile(ratios, [0.01, 0.5, 0.99])
        if ratio < 2 / 3 and high < 1:
            harm, fix = (
                "are too narrow",
                "LatentSETAR, or INAR with negative-binomial innovations",
            )
        elif ratio > 2 and low > 1:
            harm, fix = "are too wide or drift from the data", "INAR, which suits steadier counts, or TAR"
        else:
            return []
        if np.nanmin(self.data.y) < 0 or (ratio > 1 and hasattr(self.model, "innovation")):
            fix = "TAR"
        return [
            f"Series simulated from this {self.model!r} stray {ratio:.2g} times as far from the mean of "
            f"{self.data.name} as the data do, so its intervals {harm}, above all far from an observed value. "
            f"Try {fix}."
        ]

    def monitored(self, draws: Draws) -> dict[str, np.ndarray]:
        rows = self.scalars(draws)
        if "missing" in draws:
            rows["mean of the missing values"] = draws["missing"].mean(axis=1)
        return rows

    def width(self) -> int:
        return 2 * super().width() + int(np.isnan(self.data.y).sum())

    def structure(self, draws: Draws) -> Structure:
        return Structure(("One regime, of order 1: this model has no threshold and no break to infer.",))


def _refuse_large_counts(data: Data, model: str) -> None:
    if (large := np.flatnonzero(np.abs(data.y) > MAX_THINNED_COUNT)).size:
        raise DataError(
            f"{model} sums over the survivors of each count, and takes counts up to {MAX_THINNED_COUNT:,}; "
            f"{data.name} has {data.y[large[0]]:,.0f} at {data.timeline.place(int(large[0]))}. "
            "LatentSETAR suits large counts, and TAR large values of either sign."
        )
