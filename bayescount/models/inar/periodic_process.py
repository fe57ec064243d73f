"""INAR bound to a series: its priors, its PyMC model and its estimators."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import expit

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError, one_of
from bayescount.inference.process import Draws
from bayescount.models.inar.base import Params
from bayescount.models.inar.estimators.common import Found, require_variation
from bayescount.models.inar.estimators.periodic_likelihood import likelihood_estimate
from bayescount.models.inar.estimators.periodic_moments import (
    VARIANCE_ESTIMATORS,
    Season,
    moment_estimate,
    split_by_season,
)
from bayescount.models.inar.laws.innovations import innovation_law
from bayescount.models.inar.moves.gaps import Completed
from bayescount.models.inar.moves.periodic import PeriodicKernel, Thresholds
from bayescount.models.inar.moves.pooling import shared_moves
from bayescount.models.inar.moves.seasons import Spec
from bayescount.models.inar.periodic import PeriodicModel
from bayescount.models.inar.priors import UNIFORM, draw
from bayescount.models.inar.process import ThinningProcess
from bayescount.priors import Prior
from bayescount.samplers.metropolis import coded


class PeriodicProcess(ThinningProcess):
    model: PeriodicModel

    def __init__(self, model: PeriodicModel, data: Data, decided: Decided) -> None:
        super().__init__(model, data, decided)
        self.innovation = model._innovation
        if (low := 1 + np.flatnonzero(data.y[1:] < self.innovation.floor)).size:
            raise DataError(
                f"Under {model.innovation!r} innovations no value can be zero, but {data.name} is zero at "
                f"{data.timeline.place(int(low[0]))}. Use {model.innovation.removeprefix('zt-')!r} instead."
            )
        self.coords = {"season": np.arange(self.period)}
        self.dims = {"alpha": ("season",), "lam": ("season",)}
        if self.innovation.extra:
            self.dims[self.innovation.extra.name] = ()
        self.pooled = [
            n for n in ("alpha", "lam") if model.pooled and self.period > 1 and n not in model.priors
        ]
        self.priors = self._default_priors() | dict(model.priors)

    def _default_priors(self) -> dict[str, Prior]:
        """The prior named lam is that of lam less the smallest innovation. Its scale is the mean count."""
        y, seasons = self.data.y[self.scored] - self.innovation.floor, self.seasons[self.scored]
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
        if extra := self.innovation.extra:
            priors[extra.name] = (
                UNIFORM if extra.unit else Prior("LogNormal", mu=np.log1p(level) / 2, sigma=1.5)
            )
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
        draws["lam"] += self.innovation.floor
        if extra := self.innovation.extra:
            draws[extra.name] = draw(self.priors[extra.name], (count,), rng)
        return draws

    def _seasonal_variable(self, name: str, stored_as: str) -> Any:
        import pymc as pm

        from bayescount.models.inar.graph import variable

        dims = self.dims[name]
        if name not in self.pooled:
            return variable(stored_as, self.priors[name], dims)
        center, spread = (
            variable(n, self.priors[n], dims[1:] or None) for n in (f"{name}_center", f"{name}_spread")
        )
        return (pm.LogitNormal if name == "alpha" else pm.LogNormal)(
            stored_as, mu=center, sigma=spread, dims=dims
        )

    def _step_alphas(self, x: Any, seasons: np.ndarray) -> Any:
        """Declare alpha, and return that of each step."""
        return self._seasonal_variable("alpha", "alpha")[seasons]

    def _thresholds(self, series: Completed) -> Thresholds | None:
        return None

    def graph(self) -> Any:
        import pymc as pm

        from bayescount.models.inar import graph
        from bayescount.samplers.binding import bind

        self.require_steps(max(2, self.period), f"Fitting {self.model!r}")
        floor, extra = self.innovation.floor, self.innovation.extra
        series = Completed(self.data.y, self.seasons, self.period, floor)
        seasons = self.seasons[series.pairs.at]
        with pm.Model(coords=self.coords) as model:
            x, y = graph.steps(series)
            alpha = self._step_alphas(x, seasons)
            lam = self._seasonal_variable("lam", "lam_excess" if floor else "lam")
            if floor:
                lam = pm.Deterministic("lam", floor + lam, dims="season")
            second = graph.variable(extra.name, self.priors[extra.name]) if extra else 0.0
            law = innovation_law(self.innovation.code, alpha, lam[seasons], second)
            pm.Potential("likelihood", (series.pairs.counts * graph.log_step(law, x, y)).sum())
        kernel = PeriodicKernel(series, self._spec(), self._thresholds(series), extra.name if extra else None)
        return bind(model, kernel)

    def _spec(self) -> Spec:
        def columns(alpha: np.ndarray, lam: np.ndarray) -> np.ndarray:
            """The two regimes' alpha and lam, along the last axis but one."""
            alpha = alpha.reshape(*lam.shape[:-1], -1, 3)
            return np.stack([alpha[..., 0, :], alpha[..., -1, :], lam], axis=-2)

        def hyperprior(name: str) -> np.ndarray:
            center, spread = self.priors[f"{name}_center"], self.priors[f"{name}_spread"]
            return np.stack(np.broadcast_arrays(center["mu"], center["sigma"], spread["sigma"]), axis=-1)

        extra = self.innovation.extra
        pooled = np.isin(["alpha", "alpha", "lam"], self.pooled) & [True, "regime" in self.coords, True]
        return Spec(
            self.innovation.code,
            float(self.innovation.floor),
            columns(*(coded(self.priors[name], self._shape(name)) for name in ("alpha", "lam"))),
            pooled,
            columns(hyperprior("alpha"), hyperprior("lam")),
            coded(self.priors[extra.name] if extra else UNIFORM),
            shared_moves(pooled, extra is not None),
        )

    def _cuts(self, seasons: list[Season], method: str, variance: str, options: dict[str, Any]) -> np.ndarray:
        return np.full(self.period, np.inf)

    def _search(self, method: str, options: dict[str, Any]) -> Found:
        variance = one_of("variance", options.pop("variance", "conditional"), VARIANCE_ESTIMATORS)
        needed = 3 + len(self.model._regimes)
        seasons = split_by_season(self.spans, self.seasons, self.period, needed, varied=method != "cml")
        require_variation(np.concatenate([season.x for season in seasons]))
        cuts = self._cuts(seasons, method, variance, options)
        if method == "cml":
            found = likelihood_estimate(self.spans, self.seasons, seasons, cuts, self.innovation)
        else:
            found = moment_estimate(seasons, cuts, self.innovation, method, variance)
        return self._shaped(found, cuts)

    def _shaped(self, found: Found, cuts: np.ndarray) -> Found:
        """The estimators always give two alphas; this model has one."""
        low = {
            part: values | {"alpha": values["alpha"][:, 0]}
            for part in ("params", "stderr", "boundary")
            if (values := getattr(found, part))
        }
        return replace(found, **low)

    def _step_means(self, params: Params, x: np.ndarray, t: np.ndarray) -> np.ndarray:
        s, alpha = self.seasons[t], params["alpha"].reshape(self.period, -1)
        cuts = params.get("thresholds", np.full(self.period, np.inf))
        return np.where(x > cuts[s], alpha[s, -1], alpha[s, 0]) * x + params["lam"][s]
