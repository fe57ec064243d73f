"""A thinning model bound to a series: scores, forecasts and imputations, all exact, from its transitions."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError
from bayescount.inference.point_estimate import PointEstimate
from bayescount.inference.process import Draws, OneStep, Paths, Process, count_of, thinned
from bayescount.inference.structure import Structure
from bayescount.limits import MAX_THINNED_COUNT
from bayescount.models.inar import arrivals
from bayescount.models.inar.base import Params, ThinningModel
from bayescount.models.inar.estimators import rival
from bayescount.models.inar.estimators.common import Solution
from bayescount.models.inar.laws.propagation import average_law, backcast, geometric_tail, settled
from bayescount.models.inar.laws.schedule import Schedule, Schedules, simulate
from bayescount.models.inar.laws.segments import Segments, by_segment, log_probabilities, predictive_summaries

_ONE_STEP_WORK = 4e6  # draws times distinct steps times the spread: wide laws are averaged over fewer draws
_BACKCAST_LAWS = 200  # parameter draws for which the stationary law is worked out
_QUANTILE_POINTS = 32  # at which one pass evaluates each law
_BATCH = 200_000  # phases of all the draws whose transitions are held at once
_EXACT_WORK = 3e7  # of an exact forecast, in squared ranges of the paths: about half a second
_LEAST_EXACT_DRAWS = 400  # fewer would add more Monte Carlo error than the paths have
_MAX_PROBABILITIES = 20_000_000


class ThinningProcess(Process):
    def __init__(self, model: ThinningModel, data: Data, decided: Decided) -> None:
        super().__init__(data, decided)
        self.model, self.period, self.coords = model, model._period, {}
        _refuse_large_counts(data, repr(model))
        self.require_steps(1, "A thinning model")
        self.seasons = data.timeline.seasons(self.period).astype(np.int64)
        self.segments = Segments.of(data.y)
        self.scored = self.segments.stops
        self.first, self.last = int(self.segments.starts[0]), int(self.segments.stops[-1])
        self.terms = model._terms(data, decided)

    def require_steps(self, needed: int, what: str) -> None:
        if (seen := int((~np.isnan(self.data.y)).sum())) <= needed:
            raise DataError(
                f"{what} needs at least {needed + 1} observed values; {self.data.name} has {seen}."
            )

    @abstractmethod
    def _solve(self, method: str, options: dict[str, Any]) -> Solution:
        """The estimate. Options that the method reads are removed from `options`."""

    @abstractmethod
    def _expected(self, params: Params) -> np.ndarray:
        """By segment: E[X_t | X_(t-1)] by its formula, which holds outside the parameter space too."""

    def with_arrivals(self, draws: Draws, data: Data, start: int, rng: np.random.Generator) -> Draws:
        """Under terms, the draws with their arrivals at each time of `data` from `start`."""
        if self.terms is None:
            return draws
        found = arrivals.by_time(self.terms, draws, data, start, rng)
        return {**draws, "arrivals": np.minimum(found, arrivals.MAX_ARRIVALS)}

    def batches(self, draws: Draws, seasons: np.ndarray) -> Iterator[Schedules]:
        for batch in in_batches(draws, draws["arrivals"].shape[1] if self.terms else self.period):
            yield self.model._schedules(batch, seasons, len(self.data.y))

    def schedules(self, draws: Draws, seasons: np.ndarray) -> Iterator[Schedule]:
        return (schedule for batch in self.batches(draws, seasons) for schedule in batch.each())

    def _paths(
        self, draws: Draws, seasons: np.ndarray, start: int, x: int, rng: np.random.Generator
    ) -> np.ndarray:
        return np.vstack([simulate(rng, batch, start, x) for batch in self.batches(draws, seasons)])

    @cached_property
    def _distinct(self) -> tuple[Segments, np.ndarray]:
        return self.segments.distinct(np.arange(len(self.seasons)) if self.terms else self.seasons)

    @property
    def _alike(self) -> tuple[Segments, np.ndarray]:
        """Segments that have one law under every draw."""
        return self._distinct

    def _measure(
        self, measure: Callable[[Schedule, Segments], np.ndarray], draws: Draws
    ) -> Iterator[np.ndarray]:
        for schedule in self.schedules(draws, self.seasons):
            yield by_segment(measure, schedule, self.segments, *self._distinct)

    def _log_likelihoods(self, draws: Draws) -> Iterator[np.ndarray]:
        return self._measure(log_probabilities, draws)

    def loglik(self, params: Mapping[str, Any]) -> float:
        return next(self._log_likelihoods(self.model._one_draw(params, self.terms))).sum()

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return np.fromiter(self._log_likelihoods(draws), np.dtype((float, len(self.scored))), count_of(draws))

    def carry(self, draws: Draws, known: int, rng: np.random.Generator) -> tuple[Draws, np.ndarray] | None:
        new = self.segments[self.segments.stops >= known]
        if not new.single.all():
            return None
        schedules = self.schedules(self.with_arrivals(draws, self.data, known - 1, rng), self.seasons)
        return draws, np.array([log_probabilities(schedule, new).sum() for schedule in schedules])

    def one_step(self, draws: Draws, rng: np.random.Generator, level: float | None = None) -> OneStep:
        work = len(self._distinct[0]) * (1 + np.nanstd(self.data.y))
        draws = thinned(draws, int(np.clip(_ONE_STEP_WORK / work, 10, 200)))
        # A covariate's imputation has seen the value that is to be predicted, so it is drawn afresh.
        draws = self.with_arrivals({k: v for k, v in draws.items() if k != "exog_choice"}, self.data, 0, rng)
        mean, square, cdf, below = sum(self._measure(predictive_summaries, draws), np.zeros(4)).T / count_of(
            draws
        )
        variance = square - mean**2
        upper = (
            None if level is None else self._quantiles(draws, level, mean, np.sqrt(np.maximum(variance, 0)))
        )
        return OneStep(mean, variance, np.minimum(cdf, 1), np.minimum(below, 1), upper)

    def _quantiles(self, draws: Draws, level: float, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """Each lies above `low` and not above `high`, which begin at Cantelli's bounds."""
        segments, kinds = self._alike
        own, rows = np.unique(kinds, return_index=True)[1], np.arange(len(segments))
        odds = np.sqrt(level / (1 - level))
        low, high = np.floor(mean - sd / odds - 1)[own], np.ceil(mean + sd * odds)[own]
        while (high - low > 1).any():
            points = np.ceil(np.linspace(low, high, _QUANTILE_POINTS, axis=1)).astype(np.int64, order="C")
            measure = partial(predictive_summaries, segments=segments, points=points)
            cdf = sum(map(measure, self.schedules(draws, self.seasons)), np.zeros(1))[:, 2:] / count_of(draws)
            reached = np.clip((cdf < level).sum(axis=1), 1, _QUANTILE_POINTS - 1)
            low, high = points[rows, reached - 1], points[rows, reached]
        return high[kinds].astype(float)

    def estimate(self, method: str, /, **options: Any) -> PointEstimate:
        found = self._solve(method, options)
        if options:
            raise DataError(
                f"{self.model!r} by {method.upper()} takes no option {', '.join(map(repr, options))}"
                f"{' when it has terms' * bool(self.terms)}."
            )
        with np.errstate(invalid="ignore"):  # an inadmissible estimate may be infinite
            broken = self.model._violations(found.params)
            errors = (self.segments.y[self.scored] - self._expected(found.params))[self.segments.single]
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

    def as_draws(self, params: Mapping[str, Any], count: int) -> Draws:
        values = self.model._nearest(self.model._read(params, self.terms))
        return {name: np.broadcast_to(value, (count, *np.shape(value))) for name, value in values.items()}

    def replicate(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return self._replicated(self.with_arrivals(draws, self.data, 0, rng), rng)

    def _replicated(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        series = np.tile(self.data.y, (count_of(draws), 1))
        series[:, self.first + 1 :] = self._paths(
            draws, self.seasons, self.first, int(self.data.y[self.first]), rng
        )
        return series

    def draw_series(self, rng: np.random.Generator, **values: np.ndarray) -> np.ndarray:
        """One series for PyMC's forward sampling, from the parents of its variable."""
        if "arrivals" in values:
            values["arrivals"] = np.minimum(values["arrivals"], arrivals.MAX_ARRIVALS)
        return np.nan_to_num(self._replicated({name: value[None] for name, value in values.items()}, rng)[0])

    def forecast(self, draws: Draws, data: Data, horizon: int, rng: np.random.Generator) -> Paths:
        history = data.head(len(data.y) - horizon)
        _refuse_large_counts(history, repr(self.model))
        seasons = history.timeline.seasons(self.period, horizon).astype(np.int64)
        last = int(np.flatnonzero(~np.isnan(history.y))[-1])
        draws = self.with_arrivals(draws, data, last + 1, rng)
        doubts = arrivals.refuse_runaway(draws["arrivals"], repr(self.model)) if self.terms else ()
        paths = self._paths(draws, seasons, last, int(history.y[last]), rng)
        law = self._exact_law(draws, seasons, int(history.y[last]), paths, horizon)
        return Paths(paths[:, -horizon:], law, doubts)

    def _exact_law(
        self, draws: Draws, seasons: np.ndarray, x: int, paths: np.ndarray, horizon: int
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The values and their probabilities, averaged over draws; None if the `paths` show that it is too dear."""
        (count, steps), width = paths.shape, np.ptp(paths) + 20.0
        if steps * width**1.5 > 2 * _EXACT_WORK:
            return None
        # A rare innovation with a long geometric tail may be in no path, and would still have to be summed.
        tail = max(geometric_tail(batch.transitions) for batch in self.batches(draws, seasons))
        alike = all((values == values[0]).all() for values in draws.values())
        affordable = 1 if alike else min(count, int(_EXACT_WORK / steps / width**2))
        if 4 * (width + tail + abs(x - paths.mean())) * steps > _MAX_PROBABILITIES:
            return None
        if not alike and affordable < min(count, _LEAST_EXACT_DRAWS):
            return None
        lowest, table = average_law(
            self.schedules(thinned(draws, affordable), seasons), len(seasons) - steps - 1, x, steps
        )
        used = np.flatnonzero(table[-horizon:].max(axis=0) > 1e-16)
        return lowest + np.arange(used[0], used[-1] + 1), table[-horizon:, used[0] : used[-1] + 1]

    def impute(self, draws: Draws, which: str, rng: np.random.Generator) -> Paths:
        """Gaps between observed values were sampled with the parameters; those at the ends are drawn now."""
        leading, later = self._backcast(draws, rng), self.with_arrivals(draws, self.data, self.last, rng)
        doubts = arrivals.refuse_runaway(later["arrivals"], repr(self.model)) if self.terms else ()
        trailing = self._paths(later, self.seasons, self.last, int(self.data.y[self.last]), rng)
        return Paths(np.hstack([leading, draws.get("missing", leading[:, :0]), trailing]), doubts=doubts)

    def _backcast(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """Under the stationary law; with terms, under that of their first values."""
        count, y = count_of(draws), self.segments.y[self.first]
        if not self.first:
            return np.empty((count, 0), np.int64)
        groups = np.array_split(np.arange(count), min(count, _BACKCAST_LAWS))
        chosen = {
            name: values[[group[len(group) // 2] for group in groups]] for name, values in draws.items()
        }
        cycle, drawn = (self.seasons[0] + np.arange(self.period)) % self.period, []
        if self.terms:
            cycle = np.array([np.argmax(self.seasons == season) for season in cycle])
        schedules = self.schedules(self.with_arrivals(chosen, self.data, 0, rng), self.seasons)
        for group, schedule in zip(groups, schedules, strict=True):
            initial = settled(schedule._replace(phases=cycle), y)
            drawn.append(backcast(rng, schedule, initial, self.first, y, len(group)))
        return np.vstack(drawn)

    def misfit(self, draws: Draws) -> list[str]:
        """These laws tie the spread to the mean, so a fit can converge and still miss the spread by far."""
        level, spread = np.nanmean(self.data.y), np.nanstd(self.data.y)
        if spread == 0:
            return []
        ratios = np.sqrt(np.mean((self.few_replicates(draws) - level) ** 2, axis=1)) / spread
        low, ratio, high = np.quantile(ratios, [0.01, 0.5, 0.99])
        if ratio < 2 / 3 and high < 1:
            harm, fix = "are too narrow", "INGARCH or LatentSETAR"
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

    def _claiming(self, draws: Draws) -> Draws:
        """A few of the draws that have two regimes."""
        several = self.regime_counts(draws) > 1
        return thinned({name: values[several] for name, values in draws.items()}, rival.DRAWS)

    def monitored(self, draws: Draws) -> dict[str, np.ndarray]:
        rows = self.scalars(draws)
        if "missing" in draws:
            rows["mean of the missing values"] = draws["missing"].mean(axis=1)
        return rows

    def width(self) -> int:
        gaps = int(np.isnan(self.data.y).sum()) + (len(self.terms.design.gaps) if self.terms else 0)
        return 2 * super().width() + gaps

    def regime_counts(self, draws: Draws) -> np.ndarray:
        return np.ones(count_of(draws), np.int64)

    def structure(self, draws: Draws) -> Structure:
        return Structure(("One regime, of order 1: this model has no threshold and no break to infer.",))


def in_batches(draws: Draws, phases: int) -> Iterator[Draws]:
    """So few draws at a time that their transitions in so many phases fit in memory."""
    size = max(1, _BATCH // phases)
    for at in range(0, count_of(draws), size):
        yield {name: values[at : at + size] for name, values in draws.items()}


def _refuse_large_counts(data: Data, model: str) -> None:
    if (large := np.flatnonzero(np.abs(data.y) > MAX_THINNED_COUNT)).size:
        raise DataError(
            f"{model} sums over the survivors of each count, and takes counts up to {MAX_THINNED_COUNT:,}; "
            f"{data.name} has {data.y[large[0]]:,.0f} at {data.timeline.place(int(large[0]))}. "
            "INGARCH and LatentSETAR suit large counts, and TAR large values of either sign."
        )
