"""A TAR bound to its data."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError
from bayescount.inference.point_estimate import PointEstimate
from bayescount.inference.process import Components, Draws, Effect, OneStep, Paths, Process, thinned
from bayescount.inference.structure import Structure
from bayescount.models.tar import collapse, effects, findings, forecasting, priors, scoring, simulation
from bayescount.models.tar.estimators.estimate import estimate_tar
from bayescount.models.tar.laws.autoregression import Form
from bayescount.models.tar.laws.hurdle import OWN_TERMS
from bayescount.models.tar.laws.noise import GAMMA, NORMAL, STUDENT
from bayescount.models.tar.laws.paths import regimes_and_means
from bayescount.models.tar.params import as_draw
from bayescount.models.tar.rival import rival_fits_as_well
from bayescount.models.tar.setup import make_problem
from bayescount.models.tar.specification import Specification

_BATCH_VALUES = 1_000_000
_LONG_SERIES = 30_000
_MANY_ZEROS = 0.1
_POSITIVITY_HORIZON = 12
_RUNAWAY = 1000  # times the range of the data
_BY_REGIME = ("intercept", "ar", "coef", "sigma")


class TarProcess(Process):
    default_tune = 300
    integer = False

    def __init__(self, model: Specification, data: Data, decided: Decided) -> None:
        super().__init__(data, decided)
        self.model = model
        self.problem = problem = make_problem(model, data, decided)
        self.terms = terms = problem.terms
        # Imputed values slow the moves between structures, so a series with many gaps gets longer chains.
        self.default_draws = 2500 if len(problem.x_gaps) > 0.05 * len(data.y) else 1500
        if terms.drifts:  # each draw holds a whole path
            self.default_draws = 1000
        if len(data.y) > _LONG_SERIES:  # each draw is dear, and the pointwise likelihood must fit in memory
            self.default_draws = 500
        self.scored = problem.start + np.flatnonzero(~np.isnan(data.y[problem.start :]))
        self.dims = {"thresholds": ("threshold",), "intercept": ("regime",), "ar": ("regime", "lag")}
        self.dims |= {
            name: ("regime", *dims) if name == "coef" else dims for name, dims in terms.dims.items()
        }
        self.dims |= {"drift": ()} if terms.drifts else {}
        self.dims |= {"sigma": ("regime",)} | ({problem.law.shape_name: ()} if problem.law.shape_name else {})
        self.coords = terms.coords | {
            "regime": np.arange(problem.max_regimes),
            "threshold": np.arange(problem.max_regimes - 1),
            "lag": problem.lags,
            "term": np.arange(len(problem.prior.mean)),
            "y_gap": problem.x_gaps,
            "z_gap": problem.z_gaps,
            "level_time": np.arange(problem.start, len(data.y) * terms.drifts),
        }
        if model.zeros:
            harmonics = Form.of(problem).hurdle_columns - ("trend" in terms.dims)
            self.dims["zero_logit"] = ("zero_term",)
            self.coords["zero_term"] = np.array(
                [*OWN_TERMS, *(terms.coords["harmonic"][at] for at in harmonics)]
            )
        self.wider_law = _wider_law(model, data)

    def width(self) -> int:
        problem = self.problem
        gaps = (
            (1 + problem.transform.cut) * len(problem.x_gaps)
            + 2 * len(problem.z_gaps)
            + len(problem.design.gaps)
        )
        return 2 * super().width() + gaps + len(self.coords["level_time"])

    def graph(self) -> Any:
        from bayescount.models.tar.graph import build

        collapse.refuse_degenerate(self.problem, self.data.name)
        return build(
            self.problem, self.dims, {dim: labels for dim, labels in self.coords.items() if len(labels)}
        )

    def estimate(self, method: str, /, **options: Any) -> PointEstimate:
        if options:
            raise DataError(
                f"A TAR's estimators take no options; got {sorted(options)}. Set them on the model."
            )
        return estimate_tar(self.problem, method)

    def conditioned(self, draws: Draws) -> Process:
        fixed = findings.fixed_at(self.model, draws, orders=True)  # the orders also fix the number of regimes
        searched = {name: prior for name, prior in self.model._priors.items() if name == "thresholds"}
        return replace(fixed, thresholds=self.model.thresholds, priors=searched)._bind(self.data)

    def loglik(self, params: Mapping[str, Any]) -> float:
        return self.model._loglik(self.data, params)

    def as_draws(self, params: Mapping[str, Any], count: int) -> Draws:
        law, params = self.problem.law, dict(params)
        if law.shape_name and not params[law.shape_name] > law.shape_floor:
            params[law.shape_name] = 1e6  # a moment estimate on the wrong side of the normal law
        if self.model.positive:  # keep each regime's mean at the series' level, and let the shape give way
            lost = np.minimum(params["ar"], 0.0).sum(axis=1) * np.nanmean(self.problem.x)
            params["ar"] = np.maximum(params["ar"], 0.0)
            params["intercept"] = np.maximum(params["intercept"] + lost, 0.5 * params["sigma"])
            params["shape"] = min(params["shape"], np.min(params["intercept"] / params["sigma"]) ** 2)
        draw = as_draw(self.model, params, Form.of(self.problem))
        return {name: np.repeat(values, count, axis=0) for name, values in draw.items()}

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        return priors.prior_draws(self.problem, count, rng)

    def log_prior(self, draws: Draws) -> np.ndarray:
        return priors.log_coefficient_prior(self.problem, draws)

    def law_fault(self, draws: Draws) -> str:
        rivalled = self.problem.law.code != STUDENT and rival_fits_as_well(self.model, self, draws)
        return "one regime with t noise fits them at least as well" * rivalled

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return scoring.log_likelihood(self.problem, draws, self.scored, rng)

    def one_step(self, draws: Draws, rng: np.random.Generator, level: float | None = None) -> OneStep:
        return scoring.one_step(self.problem, draws, self.scored, rng, level)

    def carry(self, draws: Draws, known: int, rng: np.random.Generator) -> tuple[Draws, np.ndarray] | None:
        return scoring.carry(self.problem, draws, known, rng)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return simulation.replicate(self.problem, draws, rng)

    def forecast(self, draws: Draws, data: Data, horizon: int, rng: np.random.Generator) -> Paths:
        return forecasting.forecast(self.problem, draws, data, horizon, rng)

    def regime_probabilities(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """Within the likeliest number of regimes and delay, where a regime's number has one meaning."""
        return self._regime_shares(draws, 1000)

    def _regime_shares(self, draws: Draws, count: int) -> np.ndarray:
        problem, best = self.problem, findings.likeliest(draws)
        chosen = thinned({"rows": np.flatnonzero(best.same_partition)}, count)["rows"]
        times = np.arange(problem.start, len(problem.y))
        shares = np.full((len(problem.y), best.regimes), np.nan)
        shares[times] = 0.0
        for rows in np.array_split(chosen, min(len(chosen), 1 + len(chosen) * len(times) // _BATCH_VALUES)):
            batch = {name: values[rows] for name, values in draws.items()}
            model, history = Form.of(problem).at(batch), simulation.filled_history(problem, batch)
            regimes = regimes_and_means(model.equation, history, model.particles(history), times)[0][:, 0]
            shares[times] += (regimes[..., None] == np.arange(best.regimes)).sum(axis=0)
        return shares / len(chosen)

    def _likeliest_regimes(self, draws: Draws) -> np.ndarray:
        """At each time that the autoregression explains."""
        return self._regime_shares(draws, 25)[self.problem.explained].argmax(axis=1)

    def effects(self, draws: Draws) -> dict[Hashable, Effect]:
        best = findings.likeliest(draws)
        within = {name: draws[name][best.same_partition] for name in ("coef", "ar") if name in draws}
        return effects.effects(self.problem, within, best.regimes, self._likeliest_regimes(draws))

    def components(self, draws: Draws, rng: np.random.Generator) -> Components:
        if not self.problem.terms and not self.problem.terms.drifts:
            return super().components(draws, rng)
        return effects.components(self.problem, draws, rng)

    def condition(self, draws: Draws) -> str:
        return findings.condition(self.problem, draws)

    def structure(self, draws: Draws) -> Structure:
        positivity = None
        if self.problem.law.code == GAMMA and not (
            self.model.positive or self.model.transform or self.model.zeros
        ):
            steps, positivity = (
                _POSITIVITY_HORIZON,
                {} if self.terms else findings.positivity_conditions(draws),
            )
            paths = self.forecast(draws, self.data.extended(steps), steps, np.random.default_rng(0)).draws
            positivity[f"negative value within {steps} steps"] = (paths < 0).any(axis=1).mean()
        table = None if positivity is None else pd.Series(positivity, name="probability")
        return findings.structure(self.model, self.problem, draws, table)

    def _within(self, draws: Draws, regimes: int, orders: Any, keep: np.ndarray) -> dict[str, np.ndarray]:
        """The parameters of a structure, NaN in the draws outside `keep`."""
        cut = {name: draws[name][:, :regimes] for name in _BY_REGIME if name in draws}
        if regimes > 1:
            cut["thresholds"] = draws["thresholds"][:, : regimes - 1]
        rows = self.labelled({name: draws[name] for name in self.dims if name in draws} | cut, leading=1)
        absent = {f"thresholds[{j}]" for j in range(regimes - 1, self.problem.max_regimes)}
        absent |= {f"ar[{j}, {lag}]" for j, order in enumerate(orders) for lag in self.coords["lag"][order:]}
        return {
            label: np.where(keep, values, np.nan) for label, values in rows.items() if label not in absent
        }

    def scalars(self, draws: Draws) -> dict[str, np.ndarray]:
        best = findings.likeliest(draws)
        return self._within(draws, best.regimes, best.orders, best.same_structure)

    def monitored(self, draws: Draws) -> dict[str, np.ndarray]:
        best = findings.likeliest(draws)
        rows = {"regimes": draws["regimes"], "delay": draws["delay"]}
        rows |= {
            f"orders[{j}]": np.where(best.same_partition, draws["orders"][:, j], np.nan)
            for j in range(best.regimes)
        }
        rows |= self._within(draws, best.regimes, best.orders, best.same_partition)
        rows |= self.labelled(
            {name: draws[name] for name in self.dims if name not in (*_BY_REGIME, "thresholds")}, 1
        )
        for name, gaps in (("y_missing", self.problem.x_gaps), ("z_missing", self.problem.z_gaps)):
            if len(gaps):  # the middle of the longest run is the slowest of them
                run = max(np.split(np.arange(len(gaps)), np.flatnonzero(np.diff(gaps) > 1) + 1), key=len)
                middle = run[len(run) // 2]
                rows[f"{name} at {self.data.timeline.label(gaps[middle])}"] = draws[name][:, middle]
        return rows

    def misfit(self, draws: Draws) -> list[str]:
        """The prior does not hold a TAR to stability, and one that fits step by step may still run away."""
        y, said = self.data.y, self._collapse(draws)
        reach = _RUNAWAY * (np.nanmax(y) - np.nanmin(y))
        share = (~(np.abs(self.few_replicates(draws) - np.nanmean(y)) < reach)).any(axis=1).mean()
        if share < 0.25:
            return said
        options = ["transform='log'"] * bool(np.nanmin(y) > 0 and self.problem.transform.name != "log")
        options += ["noise='normal'"] * (self.problem.transform.name in ("log", "log1p") and "df" in draws)
        options += ["fewer regimes"] * (self.problem.max_regimes > 1) + ["trend='drift'"] * (
            not self.model.trend
        )
        return [
            *said,
            f"{share:.0%} of the series simulated from this {self.model!r} explode, so trust it only a few steps "
            f"from an observed value. Try {', or '.join(options or ['fewer lags'])}.",
        ]

    def _collapse(self, draws: Draws) -> list[str]:
        sampled = "orders" in draws  # an estimate names its own boundaries
        return collapse.collapse(self.problem, draws, self._likeliest_regimes(draws)) if sampled else []

    def doubts(self, draws: Draws) -> list[str]:
        doubts = self._collapse(draws)
        if (kept := findings.likeliest(draws).same_structure).sum() < min(100, 0.05 * len(kept)):
            doubts.append(
                f"No single structure stands out: summary() rests on {kept.sum()} draws. Forecasts and imputations "
                "average over all structures and are sound. For a summary, fix the orders or lower max_order."
            )
        return doubts


def _wider_law(model: Specification, data: Data) -> str:
    least = np.nanmin(data.y)
    if least == 0 and not model.zeros and np.mean(data.y == 0) > _MANY_ZEROS:
        return "Refit with zeros=True, and compare."
    options = ["noise='t'"] * (model._law.code == NORMAL and model.noise != "lognormal")
    options += ["noise='t' with transform='log'"] * (model.noise == "lognormal")
    if least >= 0 and model._transform_name is None:
        options.append("transform='log'" if least > 0 or model.zeros else "transform='sqrt'")
    others = ["noise='t'" if model.noise == "gamma" else "noise='gamma'"]
    return f"Refit with {', or '.join(options or others)}, and compare."
