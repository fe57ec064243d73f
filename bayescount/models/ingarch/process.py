"""INGARCH bound to a series: what each verb needs of it."""

from collections.abc import Mapping
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import logsumexp

from bayescount.data.series import Data
from bayescount.data.wording import counted, listed, quoted
from bayescount.decided import Decided
from bayescount.errors import DataError, whole_number
from bayescount.inference.point_estimate import PointEstimate
from bayescount.inference.process import Components, Draws, Paths, Process, count_of, thinned
from bayescount.inference.structure import Structure
from bayescount.interrupts import interruptible
from bayescount.models.ingarch import findings, params, paths
from bayescount.models.ingarch.counts import LARGEST_MEAN, Counts
from bayescount.models.ingarch.estimator import maximum_likelihood
from bayescount.models.ingarch.kernel import IngarchKernel, target_of
from bayescount.models.ingarch.layout import Layout
from bayescount.models.ingarch.prior import JointPrior
from bayescount.models.ingarch.recursion import IngarchRecursion
from bayescount.terms.design import CANDIDATES, Terms
from bayescount.terms.own_law import draw_missing

_SERIES = -1  # in place of a column of the path


class IngarchProcess(Process):
    terms: Terms
    given: tuple[int, int] | None = None  # the numbers of regimes and breaks that an estimate must have

    def __init__(self, model: Any, data: Data, decided: Decided) -> None:
        super().__init__(data, decided)
        self.model, self.terms = model, Terms.of(model, data, decided, unit=1.0)
        self.scored = np.flatnonzero(~np.isnan(data.y))
        self.period = round(max(self.terms.periods, default=1))
        ar, feedback = model._lags("p"), model._lags("q")
        regimes, breaks = model.regimes or 2, model.max_breaks
        self.layout = Layout(model.link == "log", ar, feedback, regimes, breaks, model._scalars, self.terms)
        axes = {"regime": range(regimes), "threshold": range(regimes - 1), "break": range(breaks), "lag": ar}
        axes[feedback_dim := "lag" if feedback == ar else "feedback_lag"] = feedback
        self.coords = {dim: np.array(labels) for dim, labels in axes.items() if labels} | self.terms.coords
        dims = {"intercept": ("regime",), "ar": ("regime", "lag"), "feedback": ("regime", feedback_dim)}
        dims |= {"thresholds": ("threshold",), **dict.fromkeys(model._scalars, ())}
        dims |= {"break_times": ("break",), "break_sizes": ("break",), **self.terms.dims}
        self.dims = {name: own for name, own in dims.items() if set(own) <= set(self.coords)}
        self.default_draws, self.default_tune = (1500, 200) if regimes == 2 or breaks else (1000, 100)
        if model.family == "poisson":
            self.wider_law = "Refit with family='negbinomial', and compare."
        elif not model.zero_inflated and np.mean(data.y == 0) > 0.05:
            self.wider_law = "Refit with zero_inflated=True, and compare."
        else:
            self.wider_law = "Mark any outlier as missing, or add a season or a trend, and compare."

    @cached_property
    def prior(self) -> JointPrior:
        return JointPrior(self.layout, self.model.priors, self.model.regimes, self.decided)

    def z_candidates(self) -> np.ndarray:
        """For each gap in the threshold series, equally likely values from that series' own law."""
        if self.data.z is None or not np.isnan(self.data.z).any():
            return np.empty((0, CANDIDATES))
        return draw_missing(self.data.z, CANDIDATES, np.random.default_rng(0), discrete=False).T

    def graph(self) -> Any:
        from bayescount.models.ingarch.graph import build

        return build(
            IngarchKernel(self.prior, target_of(self.prior), self.z_candidates()), self.dims, self.coords
        )

    def estimate(self, method: str, /, **options: Any) -> PointEstimate:
        regimes, breaks = self.model.regimes, options.pop("breaks", None)
        if options:
            raise DataError(
                f"INGARCH's CML takes only breaks=, the number to place; got {next(iter(options))!r}."
            )
        if breaks is not None:
            breaks = whole_number("breaks", breaks, 0, self.layout.max_breaks)
        regimes, breaks = self.given or (regimes, breaks)
        return maximum_likelihood(self.prior, regimes, breaks, self.labelled)

    def conditioned(self, draws: Draws) -> Process:
        process = copy(self)
        process.given = findings.likeliest(draws)[:2]
        return process

    def as_draws(self, values: Mapping[str, Any], count: int) -> Draws:
        draw = params.read(self.layout, values, self.dims, self.model.regimes)
        return {name: np.repeat(np.asarray(value)[None], count, axis=0) for name, value in draw.items()}

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        return self.prior.draws(count, rng)

    def log_prior(self, draws: Draws) -> np.ndarray:
        (regimes, _), places, prior = findings.regimes_and_breaks(draws), self.layout.places, self.prior
        used = np.zeros((len(regimes), self.layout.size), bool)
        used[:, places["contrast"]] = regimes[:, None] == 2
        used[:, places["break_sizes"]] = draws.get("break_times", 0) > 0
        densities = -0.5 * ((self.layout.theta(draws) - prior.mean) / prior.sd) ** 2 - np.log(prior.sd)
        return (used * densities).sum(axis=1) - prior.log_masses[regimes - 1]

    def _cases(self, draws: Draws, data: Data, y: np.ndarray, rng: np.random.Generator) -> paths.Case:
        """Each draw on the inputs of `data`. Those that are unknown come from the draws, or from their own past."""
        z = None if data.z is None else data.z[None]
        if z is not None and (gaps := np.flatnonzero(np.isnan(z[0]))).size:
            drawn = draw_missing(z[0], count_of(draws), rng, discrete=False)
            if "z_missing" in draws and self.data.z is not None:
                fitted = np.flatnonzero(np.isnan(self.data.z))
                drawn[:, np.isin(gaps, fitted)] = draws["z_missing"][:, np.isin(fitted, gaps)]
            z = z.repeat(len(drawn), axis=0)
            z[:, gaps] = drawn
        return self.layout.cases(draws, y, self.terms.effect(draws, data, rng), z)

    @interruptible
    def _run(self, cases: paths.Case, rng: np.random.Generator, column: int, first: int = 0) -> np.ndarray:
        return paths.completed_paths(rng, self.layout.form, cases, column, first)

    def _fitted(self, draws: Draws, rng: np.random.Generator) -> paths.Case:
        return self._cases(draws, self.data, self.completed(draws, self.data.y), rng)

    def recursion(self, draws: Draws, data: Data, rng: np.random.Generator) -> IngarchRecursion:
        return IngarchRecursion(self.layout, self._cases(draws, data, data.y[None], rng))

    def loglik(self, values: Mapping[str, Any]) -> float:
        """Gaps are summed out by simulation."""
        inputs = self.data.inputs.arrays().values()
        count = 256 if any(np.isnan(series).any() for series in (self.data.y, *inputs)) else 1
        totals = self.log_likelihood(self.as_draws(values, count), np.random.default_rng(0)).sum(axis=1)
        return float(logsumexp(totals) - np.log(count))

    # The recursion would give the next two as well, but a backtest asks for many, and these are compiled.
    def replicate(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return self._run(
            self._cases(draws, self.data, np.full((1, len(self.data.y)), np.nan), rng), rng, _SERIES
        )

    def forecast(self, draws: Draws, data: Data, horizon: int, rng: np.random.Generator) -> Paths:
        known = len(data.y) - horizon
        y = np.pad(self.completed(draws, data.y[:known]), ((0, 0), (0, horizon)), constant_values=np.nan)
        drawn, doubts = self._run(self._cases(draws, data, y, rng), rng, _SERIES, known), []
        if data.z is not None and np.isnan(data.z[known:]).any():
            name = quoted(data.threshold_name)
            doubts.append(
                f"The future of {name} is simulated from its past. If you know it, or want a scenario, "
                "pass it as threshold_series= (--future FILE)."
            )
        if held := (drawn >= LARGEST_MEAN).any(axis=1).sum():
            doubts.append(f"{held} of {len(drawn)} paths explode, and are held at {LARGEST_MEAN:g}.")
        return Paths(drawn.astype(np.int64), doubts=tuple(doubts))

    def carry(self, draws: Draws, known: int, rng: np.random.Generator) -> tuple[Draws, np.ndarray] | None:
        """Not with breaks: one may begin among the new values, where no old draw has any."""
        new = [series[known:] for series in (self.data.y, self.data.z) if series is not None]
        if self.layout.max_breaks or np.isnan(new).any():
            return None
        cases = self._fitted(draws, rng)
        law = Counts(self._run(cases, rng, paths.MEAN, known), IngarchRecursion(self.layout, cases).noise)
        return draws, law.log_density(self.data.y[known:]).sum(axis=1)

    def mean_path(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return self._run(self._fitted(draws, rng), rng, paths.MEAN)

    def components(self, draws: Draws, rng: np.random.Generator) -> Components:
        """The level is the baseline's, scaled so that it has the mean of the expected counts."""
        cases, parts = self._fitted(draws, rng), self.terms.parts(draws, self.data, rng)
        means, baselines = (self._run(cases, rng, column) for column in (paths.MEAN, paths.BASELINE))
        scale = (1 - draws.get("zero_probability", 0.0)) * means.sum(axis=1) / baselines.sum(axis=1)
        level = np.log(scale[:, None] * baselines) - parts["season"] - parts["covariates"]
        return Components.of(np.exp, level, parts["season"], parts["covariates"])

    def regime_probabilities(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        if self.layout.regimes == 1:
            return super().regime_probabilities(draws, rng)
        few = thinned(draws, max(100, 4_000_000 // len(self.data.y)))
        high = (self._run(self._fitted(few, rng), rng, paths.SIDE) > 0).mean(axis=0)
        high[: self.data.z is None] = np.nan
        return np.column_stack([1 - high, high])

    def structure(self, draws: Draws) -> Structure:
        return findings.structure_of(self.prior, draws)

    def scalars(self, draws: Draws) -> dict[str, np.ndarray]:
        """Within the likeliest numbers of regimes and breaks."""
        regimes, breaks, chosen = findings.likeliest(draws)
        sizes = {"regime": regimes, "threshold": regimes - 1}
        values = {
            name: draws[name][:, : sizes[own[0]]] for name, own in self.dims.items() if set(own) & set(sizes)
        }
        values |= findings.matched_breaks(draws, breaks) if self.layout.max_breaks else {}
        return {
            name: np.where(chosen, row, np.nan) for name, row in self.labelled({**draws, **values}, 1).items()
        }

    def monitored(self, draws: Draws) -> dict[str, np.ndarray]:
        """The level stands for the intercepts, which move with the origin of the covariates."""
        rows = {name: row for name, row in self.scalars(draws).items() if not name.startswith("intercept")}
        return rows | {name: draws[name] for name in ("level", "regimes", "breaks") if name in draws}

    def condition(self, draws: Draws) -> str:
        regimes, breaks, chosen = findings.likeliest(draws)
        parts = [counted(regimes, "regime")] * (self.model.regimes is None)
        parts += [counted(breaks, "break")] * (self.layout.max_breaks > 0)
        return f"{listed(parts, 2)} (probability {chosen.mean():.2f})" if parts else ""

    def width(self) -> int:
        return 2 * super().width() + len(self.data.y) - len(self.scored)
