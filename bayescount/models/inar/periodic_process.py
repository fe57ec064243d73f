"""INAR bound to a series: its priors, its PyMC model, its estimators, and what its terms do."""

from collections.abc import Hashable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import expit

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError, one_of
from bayescount.inference.process import Components, Draws, Effect, count_of, thinned
from bayescount.models.inar import arrivals
from bayescount.models.inar.base import Params
from bayescount.models.inar.estimators.common import Solution, require_variation
from bayescount.models.inar.estimators.likelihood import likelihood_estimate
from bayescount.models.inar.estimators.moments import (
    VARIANCE_ESTIMATORS,
    SeasonSteps,
    moment_estimate,
    split_by_season,
)
from bayescount.models.inar.estimators.terms import TermEstimator
from bayescount.models.inar.laws.propagation import expected_path, stationary_mean
from bayescount.models.inar.laws.segments import log_probabilities
from bayescount.models.inar.moves.gaps import Augmented
from bayescount.models.inar.moves.jumps import Thresholds
from bayescount.models.inar.moves.periodic import PeriodicKernel
from bayescount.models.inar.moves.pooling import shared_moves
from bayescount.models.inar.moves.seasons import Target
from bayescount.models.inar.periodic_base import PeriodicModel
from bayescount.models.inar.priors import UNIFORM, log_moments
from bayescount.models.inar.process import ThinningProcess, in_batches
from bayescount.priors import Prior, draw, variable
from bayescount.samplers.metropolis import coded
from bayescount.samplers.regression import ShrinkagePrior
from bayescount.terms.design import Terms


class PeriodicProcess(ThinningProcess):
    model: PeriodicModel
    effects_on = "the new arrivals"

    def __init__(self, model: PeriodicModel, data: Data, decided: Decided) -> None:
        super().__init__(model, data, decided)
        self.innovation, self.pooled = model._innovation, model._pooled
        self.floor, self.extra = self.innovation.floor, self.innovation.extra
        if (low := 1 + np.flatnonzero(data.y[1:] < self.floor)).size:
            raise DataError(
                f"Under {model.innovation!r} innovations no value can be zero, but {data.name} is zero at "
                f"{data.timeline.place(int(low[0]))}. Use {model.innovation.removeprefix('zt-')!r} instead."
            )
        self.coords = {"season": np.arange(self.period)}
        self.dims = {"alpha": ("season",), "lam": ("season",)}
        if self.terms:
            self.coords |= self.terms.coords
            self.dims |= {"log_lam": ("season",), **self.terms.dims}
        if self.extra:
            self.dims[self.extra.name] = ()
        self.priors = decided.priors(self._default_priors) | dict(model.priors)

    def _default_priors(self) -> dict[str, Prior]:
        """The prior named lam is that of lam less the smallest innovation. Its scale is the mean count."""
        y, seasons = self.data.y[self.scored] - self.floor, self.seasons[self.scored]
        level = max(y.mean(), 0.5)
        means = np.bincount(seasons, y, self.period) / np.maximum(np.bincount(seasons, None, self.period), 1)
        priors = {
            "alpha": UNIFORM,
            "lam": Prior("Gamma", alpha=1, beta=1 / np.maximum(means, level)),
            "alpha_center": Prior("Normal", mu=0, sigma=1.5),
            "alpha_spread": Prior("HalfNormal", sigma=1),
            "lam_center": Prior("Normal", mu=np.log(level / 2), sigma=1.5),
            "lam_spread": Prior("HalfNormal", sigma=1),
        }
        if self.extra:
            positive = Prior("LogNormal", mu=np.log1p(level) / 2, sigma=1.5)
            priors[self.extra.name] = UNIFORM if self.extra.unit else positive
        return priors

    def _shape(self, name: str) -> tuple[int, ...]:
        return tuple(len(self.coords[dim]) for dim in self.dims[name])

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        draws = {}
        for name, link in (("alpha", expit), ("lam", np.exp)):
            shape = (count, *self._shape(name))
            if name in self.pooled:
                for part in (f"{name}_center", f"{name}_spread"):
                    draws[part] = draw(self.priors[part], (count, *shape[2:]), rng)
                center, spread = draws[f"{name}_center"][:, None], draws[f"{name}_spread"][:, None]
                draws[name] = link(rng.normal(center, spread, shape))
            else:
                draws[name] = draw(self.priors[name], shape, rng)
        if self.terms:
            draws |= {"lam_centred": draws["lam"], **self.terms.prior_draws(count, rng)}
            draws |= arrivals.at_zero(self.terms, self.floor, draws)
        else:
            draws["lam"] += self.floor
        if self.extra:
            draws[self.extra.name] = draw(self.priors[self.extra.name], (count,), rng)
        return draws

    def _seasonal_variable(self, name: str, stored_as: str) -> Any:
        import pymc as pm

        dims = self.dims[name]
        if name not in self.pooled:
            return variable(stored_as, self.priors[name], dims)
        center, spread = (
            variable(n, self.priors[n], dims[1:] or None) for n in (f"{name}_center", f"{name}_spread")
        )
        return (pm.LogitNormal if name == "alpha" else pm.LogNormal)(
            stored_as, mu=center, sigma=spread, dims=dims
        )

    def _survival_variables(self) -> dict[str, Any]:
        return {"alpha": self._seasonal_variable("alpha", "alpha")}

    @property
    def _thresholds(self) -> Thresholds | None:
        return None

    def graph(self) -> Any:
        import pymc as pm

        from bayescount.models.inar import graph
        from bayescount.samplers.binding import bind

        self.require_steps(max(2, self.period), f"Fitting {self.model!r}")
        series = Augmented(self.data.y, self.seasons, self.period, self.floor, merged=not self.terms)
        lam = "lam_centred" if self.terms else "lam_excess" if self.floor else "lam"
        with pm.Model(coords=self.coords) as model:
            parents = self._survival_variables()
            parents |= graph.arrival_variables(
                self._seasonal_variable("lam", lam), self.floor, self.terms, self.seasons
            )
            if self.extra:
                parents[self.extra.name] = variable(self.extra.name, self.priors[self.extra.name])
            log_steps = partial(graph.periodic_steps, self.innovation, self.seasons)
            graph.declare_series(type(self.model).__name__, series, log_steps, self.draw_series, parents)
        thresholds = self._thresholds
        kernel = PeriodicKernel(
            series,
            self._target(),
            ("regime_alpha" if thresholds else "alpha", lam, self.extra.name if self.extra else None),
            partial(arrivals.reported, self.terms, self.floor),
            thresholds,
            (self.terms.design, self._regression_prior(self.terms)) if self.terms else None,
        )
        return bind(model, kernel)

    def _regression_prior(self, terms: Terms) -> ShrinkagePrior:
        """That of the terms, after a normal law close to that of the mean of ln lam over the seasons."""
        means, variances = log_moments(self.priors["lam_center" if "lam" in self.pooled else "lam"])
        variance = variances.mean() / (1 if "lam" in self.pooled else self.period)
        mean, log_sd, loading = terms.prior
        return ShrinkagePrior(
            np.append(means.mean(), mean),
            np.append(np.log(variance) / 2, log_sd),
            np.vstack([np.zeros(loading.shape[1]), loading]),
        )

    def _target(self) -> Target:
        def columns(alpha: np.ndarray, lam: np.ndarray) -> np.ndarray:
            """The two regimes' alpha and lam, along the last axis but one."""
            alpha = alpha.reshape(*lam.shape[:-1], -1, 3)
            return np.stack([alpha[..., 0, :], alpha[..., -1, :], lam], axis=-2)

        def hyperprior(name: str) -> np.ndarray:
            center, spread = self.priors[f"{name}_center"], self.priors[f"{name}_spread"]
            return np.stack(np.broadcast_arrays(center["mu"], center["sigma"], spread["sigma"]), axis=-1)

        pooled = np.isin(["alpha", "alpha", "lam"], self.pooled) & [True, "regime" in self.coords, True]
        return Target(
            self.innovation.code,
            float(self.floor),
            columns(*(coded(self.priors[name], self._shape(name)) for name in ("alpha", "lam"))),
            pooled,
            columns(hyperprior("alpha"), hyperprior("lam")),
            coded(self.priors[self.extra.name] if self.extra else UNIFORM),
            shared_moves(pooled, self.extra is not None),
        )

    @cached_property
    def _unrolled(self) -> arrivals.Unrolled:
        assert self.terms is not None
        return arrivals.Unrolled(self.terms, self.segments, self.seasons)

    def _log_likelihoods(self, draws: Draws) -> Iterator[np.ndarray]:
        if self.terms is None:
            yield from super()._log_likelihoods(draws)
            return
        unrolled = self._unrolled
        for batch in in_batches(draws, len(unrolled.seasons)):
            found = unrolled.arrivals(batch["lam_centred"], arrivals.coefficients_of(self.terms, batch))
            for schedule in self.schedules({**batch, "arrivals": found}, unrolled.seasons):
                yield unrolled.log_mean(log_probabilities(schedule, unrolled.segments))

    def _search_thresholds(
        self, steps: list[SeasonSteps], method: str, variance: str, options: dict[str, Any]
    ) -> np.ndarray:
        return self.model._fixed

    def _solve(self, method: str, options: dict[str, Any]) -> Solution:
        needed, varied = 3 + len(self.model._regimes), method != "cml" or bool(self.terms)
        steps = split_by_season(self.segments, self.seasons, self.period, needed, varied)
        require_variation(np.concatenate([season.x for season in steps]))
        if self.terms:
            estimator = TermEstimator(
                self.terms, self._unrolled, steps, self.innovation, options.pop("harmonics", None)
            )
            return self._shaped(*estimator.solve(method, self.model._fixed))
        variance = one_of("variance", options.pop("variance", "conditional"), VARIANCE_ESTIMATORS)
        thresholds = self._search_thresholds(steps, method, variance, options)
        if method == "cml":
            found = likelihood_estimate(self.segments, self.seasons, steps, thresholds, self.innovation)
        else:
            found = moment_estimate(steps, thresholds, self.innovation, method, variance)
        return self._shaped(found, thresholds)

    def _shaped(self, found: Solution, thresholds: np.ndarray) -> Solution:
        """The estimators always give two alphas; this model has one."""
        low = {
            part: values | {"alpha": values["alpha"][:, 0]}
            for part in ("params", "stderr", "boundary")
            if (values := getattr(found, part))
        }
        return replace(found, **low)

    def _expected(self, params: Params) -> np.ndarray:
        x = self.segments.y[self.segments.starts]
        s = self.seasons[self.scored]
        alpha = params["alpha"].reshape(self.period, -1)
        high = x > params.get("thresholds", self.model._fixed)[s]
        if self.terms is None:
            return np.where(high, alpha[s, -1], alpha[s, 0]) * x + params["lam"][s]
        point, unrolled = self.as_draws(params, 1), self._unrolled
        found = unrolled.arrivals(point["lam_centred"], arrivals.coefficients_of(self.terms, point))[0]
        return (
            np.where(high, alpha[s, -1], alpha[s, 0]) * x
            + self.floor
            + unrolled.mean(found[unrolled.segments.stops])
        )

    def scalars(self, draws: Draws) -> dict[str, np.ndarray]:
        unused = (
            "log_lam" if self.terms is None or arrivals.held_by_lam(draws["log_lam"], self.floor) else "lam"
        )
        return super().scalars({name: values for name, values in draws.items() if name != unused})

    def monitored(self, draws: Draws) -> dict[str, np.ndarray]:
        centred = {
            f"lam_centred[{s}]": values for s, values in enumerate(np.transpose(draws.get("lam_centred", ())))
        }
        return super().monitored(draws) | centred

    def effects(self, draws: Draws) -> dict[Hashable, Effect]:
        """At once on the arrivals. In the long run on the mean, which is the same but for a threshold or a floor."""
        elasticity = self._elasticity(draws) if self.floor or "thresholds" in draws else 1.0
        columns = zip(self.coords["covariate"], draws["coef"].T, strict=True)
        return {str(name): Effect(np.exp(coef), np.exp(coef * elasticity)) for name, coef in columns}

    def _elasticity(self, draws: Draws) -> np.ndarray:
        """Of the stationary mean to the arrivals, at the centre of the terms. Neighbouring draws share one."""
        level, count, cycle = np.nanmean(self.data.y), count_of(draws), np.arange(self.period)
        few = thinned(draws, int(np.clip(20_000 / (level + self.period), 10, 200)))
        means = []
        for change in (-0.1, 0.1):
            schedules = self.model._schedules(
                {**few, "lam": self.floor + few["lam_centred"] * np.exp(change)}, cycle
            )
            means.append([stationary_mean(schedule, int(level)) for schedule in schedules.each()])
        return (np.diff(np.log(means), axis=0)[0] / 0.2)[np.arange(count) * count_of(few) // count]

    def _mean_survival(self, draws: Draws) -> np.ndarray:
        """Draw by season: the share of the observed individuals that survive."""
        return draws["alpha"]

    def components(self, draws: Draws, rng: np.random.Generator) -> Components:
        """The arrivals of each stage, with their survivors. The season includes what `period` adds."""
        alpha, names = self._mean_survival(draws), ("trend", "season", "covariates", "exposure")
        centred = draws["lam_centred"] if self.terms else draws["lam"] - self.floor
        parts = self.terms.parts(draws, self.data, rng) if self.terms else dict.fromkeys(names, 0.0)
        usual = expected_path(alpha, self.floor + centred, np.arange(self.period))
        level, seasonal, whole = (
            expected_path(alpha, self.floor + centred[:, self.seasons] * arrivals.exp(effect), self.seasons)
            for effect in (sum(parts[name] for name in names[:stage]) for stage in (1, 2, 4))
        )
        level = level * usual.mean(axis=1, keepdims=True) / usual[:, self.seasons]
        return Components.of(lambda stage: stage, level, seasonal - level, whole - seasonal)
