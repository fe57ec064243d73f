"""A TAR bound to its data."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError
from bayescount.inference.point_estimate import PointEstimate
from bayescount.inference.process import Draws, OneStep, Paths, Process, count_of, thinned
from bayescount.inference.structure import Structure
from bayescount.models.tar import findings, forecasting, simulation
from bayescount.models.tar.estimators import estimate_tar
from bayescount.models.tar.laws.noise import GAMMA
from bayescount.models.tar.laws.paths import regimes_and_means
from bayescount.models.tar.laws.problem import interpolated
from bayescount.models.tar.laws.reporting import equations, shapes
from bayescount.models.tar.moves.predictive import after_gaps
from bayescount.models.tar.params import as_draw
from bayescount.models.tar.prior import prior_draws
from bayescount.models.tar.setup import make_problem

if TYPE_CHECKING:
    from bayescount.models.tar.model import TAR

_BATCH_VALUES = 1_000_000
_LONG_SERIES = 30_000
_POSITIVITY_HORIZON = 12
_RUNAWAY = 1000  # times the range of the data


class TarProcess(Process):
    default_tune = 300
    integer = False

    def __init__(self, model: "TAR", data: Data, decided: Decided) -> None:
        super().__init__(data, decided)
        self.model = model
        self.problem = problem = make_problem(model, data)
        # Imputed values slow the moves between structures, so a series with many gaps gets longer chains.
        self.default_draws = 2500 if len(problem.x_gaps) > 0.05 * len(data.y) else 1500
        if len(data.y) > _LONG_SERIES:  # each draw is dear, and the pointwise likelihood must fit in memory
            self.default_draws = 500
        self.scored = problem.start + np.flatnonzero(~np.isnan(data.y[problem.start :]))
        self.dims = {
            "thresholds": ("threshold",),
            "intercept": ("regime",),
            "ar": ("regime", "lag"),
            "sigma": ("regime",),
        }
        if problem.law.shape_name:
            self.dims[problem.law.shape_name] = ()
        self.coords = {
            "regime": np.arange(problem.max_regimes),
            "threshold": np.arange(problem.max_regimes - 1),
            "lag": np.arange(1, problem.max_order + 1),
            "term": np.arange(problem.max_order + 1),
            "y_gap": problem.x_gaps,
            "z_gap": problem.z_gaps,
        }

    def width(self) -> int:
        return 2 * super().width() + len(self.problem.x_gaps) + 2 * len(self.problem.z_gaps)

    def graph(self) -> Any:
        from bayescount.models.tar.graph import build

        return build(self.problem, {dim: labels for dim, labels in self.coords.items() if len(labels)})

    def estimate(self, method: str, /, **options: Any) -> PointEstimate:
        if options:
            raise DataError(
                f"A TAR's estimators take no options; got {sorted(options)}. Set them on the model."
            )
        return estimate_tar(self.problem, method)

    def conditioned(self, draws: Draws) -> Process:
        fixed = self.model._fixed_at(draws, orders=True)  # the orders also fix the number of regimes
        searched = {name: prior for name, prior in self.model._priors.items() if name == "thresholds"}
        return replace(fixed, thresholds=self.model.thresholds, priors=searched)._bind(self.data)

    def loglik(self, params: Mapping[str, Any]) -> float:
        draw = as_draw(self.model, params, exogenous=self.data.z is not None)
        return simulation.log_likelihood(self.problem.law, draw, self.data)

    def as_draws(self, params: Mapping[str, Any], count: int) -> Draws:
        law, params = self.problem.law, dict(params)
        if law.shape_name and not params[law.shape_name] > law.shape_floor:
            params[law.shape_name] = 1e6  # a moment estimate on the wrong side of the normal law
        if self.model.positive:  # keep each regime's mean at the series' level, and let the shape give way
            lost = np.minimum(params["ar"], 0.0).sum(axis=1) * np.nanmean(self.data.y)
            params["ar"] = np.maximum(params["ar"], 0.0)
            params["intercept"] = np.maximum(params["intercept"] + lost, 0.5 * params["sigma"])
            params["shape"] = min(params["shape"], np.min(params["intercept"] / params["sigma"]) ** 2)
        return {
            name: np.repeat(v, count, axis=0)
            for name, v in as_draw(self.model, params, exogenous=self.data.z is not None).items()
        }

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        return prior_draws(self.problem, count, rng)

    def _completed(self, draws: Draws) -> tuple[np.ndarray, np.ndarray | None]:
        """Each draw's own series, on the autoregression's scale, and threshold series."""
        problem = self.problem
        x = problem.law.forward(forecasting.with_imputations(draws, "y_missing", problem.y, problem.x_gaps))
        if problem.z is None:
            return x, None
        return x, forecasting.with_imputations(draws, "z_missing", problem.z, problem.z_gaps)

    def _batches(self, draws: Draws) -> Iterator[tuple[Draws, np.ndarray, np.ndarray | None]]:
        size = max(1, _BATCH_VALUES // len(self.data.y))
        for first in range(0, count_of(draws), size):
            batch = {name: values[first : first + size] for name, values in draws.items()}
            yield batch, *self._completed(batch)

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        result, done = np.empty((count_of(draws), len(self.scored))), 0
        for batch, x, z in self._batches(draws):
            rows = result[done : done + len(x)]
            rows[:] = simulation.log_densities(self.problem.law, batch, x, z, self.scored)
            near = after_gaps(self.problem, batch, x, z, rng)
            jacobian = x[:, near.times] if self.problem.law.logarithmic else 0.0
            rows[:, np.searchsorted(self.scored, near.times)] = near.log_density - jacobian
            done += len(x)
        return result

    def one_step(self, draws: Draws, rng: np.random.Generator, level: float | None = None) -> OneStep:
        law, observed = self.problem.law, self.data.y[self.scored]
        sums = np.zeros((3, len(self.scored)))
        for batch, x, z in self._batches(draws):
            mean, sigma, _ = simulation.standardized(law, batch, x, z, self.scored)
            near = after_gaps(self.problem, batch, x, z, rng)
            columns = np.searchsorted(self.scored, near.times)
            mean[:, columns], sigma[:, columns] = near.mean, near.sigma
            e, variance = (x[:, self.scored] - mean) / sigma, sigma**2
            if law.logarithmic:
                mean = np.exp(mean + variance / 2)
                variance = np.expm1(variance) * mean**2
            error = mean - observed  # centred, so that the variance of the means keeps its digits
            sums += np.sum([error, error**2 + variance, law.cdf(e, shapes(batch, law))], axis=1)
        error, square, cdf = sums / count_of(draws)
        return OneStep(observed + error, square - error**2, cdf, cdf)

    def regime_probabilities(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        """Within the likeliest number of regimes and delay, where a regime's number has one meaning."""
        problem, best = self.problem, findings.likeliest(draws)
        draws = thinned({name: values[best.same_partition] for name, values in draws.items()}, 1000)
        times = np.arange(problem.start, len(problem.y))
        shares = np.full((len(problem.y), best.regimes), np.nan)
        shares[times] = 0.0
        for batch, x, z in self._batches(draws):
            regimes, _ = regimes_and_means(
                equations(batch, problem.law, z is None), x, x if z is None else z, times
            )
            shares[times] += (regimes[..., None] == np.arange(best.regimes)).sum(axis=0)
        return shares / count_of(draws)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        problem = self.problem
        x, z = self._completed(draws)
        x = np.where(np.isnan(x), interpolated(problem.x), x)
        x[:, problem.start :] = np.nan
        if z is not None and problem.z is not None:
            z = np.where(np.isnan(z), interpolated(problem.z), z)
        simulation.run_forward(problem.law, draws, x, z, problem.start, rng)
        return problem.law.backward(x)

    def forecast(self, draws: Draws, data: Data, horizon: int, rng: np.random.Generator) -> Paths:
        history = data.head(len(data.y) - horizon)
        return forecasting.forecast(
            self.problem, draws, history, horizon, None if data.z is None else data.z[-horizon:], rng
        )

    def impute(self, draws: Draws, which: str, rng: np.random.Generator) -> Paths:
        return Paths(draws["y_missing" if which == "series" else "z_missing"].copy())

    def structure(self, draws: Draws) -> Structure:
        positivity = None
        if self.problem.law.code == GAMMA and not self.model.positive:
            paths = self.forecast(
                draws, self.data.extended(_POSITIVITY_HORIZON), _POSITIVITY_HORIZON, np.random.default_rng(0)
            ).draws
            negative = {f"negative value within {_POSITIVITY_HORIZON} steps": (paths < 0).any(axis=1).mean()}
            positivity = pd.Series(findings.positivity_conditions(draws) | negative, name="probability")
        return findings.structure(self.problem, self.data, draws, self.model._regime_range[1], positivity)

    def _within(self, draws: Draws, regimes: int, orders: Any, keep: np.ndarray) -> dict[str, np.ndarray]:
        """The parameters of a structure, NaN in the draws outside `keep`."""
        cut = {name: draws[name][:, :regimes] for name in ("intercept", "ar", "sigma") if name in draws}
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
        if name := self.problem.law.shape_name:
            rows[name] = draws[name]
        for name, gaps in (("y_missing", self.problem.x_gaps), ("z_missing", self.problem.z_gaps)):
            if len(gaps):  # the middle of the longest run is the slowest of them
                run = max(np.split(np.arange(len(gaps)), np.flatnonzero(np.diff(gaps) > 1) + 1), key=len)
                middle = run[len(run) // 2]
                rows[f"{name} at {self.data.timeline.label(gaps[middle])}"] = draws[name][:, middle]
        return rows

    def misfit(self, draws: Draws) -> list[str]:
        """The prior does not hold a TAR to stability, and one that fits step by step may still run away."""
        y = self.data.y
        reach = _RUNAWAY * (np.nanmax(y) - np.nanmin(y))
        share = (~(np.abs(self.few_replicates(draws) - np.nanmean(y)) < reach)).any(axis=1).mean()
        if share < 0.25:
            return []
        logs = "noise='lognormal', " if np.nanmin(y) > 0 and not self.problem.law.logarithmic else ""
        return [
            f"{share:.0%} of the series simulated from this {self.model!r} explode, so trust it only a few steps "
            f"from an observed value. Try {logs}fewer regimes, or differencing."
        ]

    def doubts(self, draws: Draws) -> list[str]:
        doubts = []
        if (kept := findings.likeliest(draws).same_structure).sum() < min(100, 0.05 * len(kept)):
            doubts.append(
                f"No single structure stands out: summary() rests on {kept.sum()} draws. Forecasts and imputations "
                "average over all structures and are sound. For a summary, fix the orders or lower max_order."
            )
        if self.problem.law.code == GAMMA and np.median(draws["shape"]) < 0.6:
            doubts.append(
                f"The Gamma shape is about {np.median(draws['shape']):.2g}, so the density is unbounded at its lower "
                "edge, and tied or rounded values there can dominate the fit. Compare with noise='lognormal' or 't'."
            )
        return doubts
