"""The PyMC model. Its log density is what the kernel samples."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescount.models.latent.layout import AR_AT, DELAY, REGIMES, SLOPE_AT, THRESHOLD_AT, TWIN
from bayescount.models.latent.sampler.kernel import SETTLING, LatentKernel
from bayescount.priors import Prior, variable
from bayescount.samplers.binding import bind


def build(kernel: LatentKernel, priors: Mapping[str, Prior]) -> pm.Model:
    parameters, series, layout = kernel.parameters, kernel.series, kernel.parameters.layout
    axes, mixture, lead = parameters.axes(), parameters.components > 1, layout.span + SETTLING
    coords = dict(axes.values()) | {
        "component": np.arange(parameters.components),
        "step": np.arange(len(series.y)) - lead,  # 0 is the first count
    }
    with pm.Model(coords=coords) as model:
        values = {
            name: variable(name, priors[name], axes[name][0] if name in axes else None)
            for name in parameters.places
            if name not in ("intercept", "weights")
        }
        parts = [_Component(kernel, values, k) for k in range(parameters.components)]
        shifts = layout.centre * pt.stack([part.linear_sum() for part in parts])
        mu, sd = priors["intercept"]["mu"], priors["intercept"]["sigma"]
        if mixture:
            intercepts = pm.Deterministic("intercept", pm.Normal("level", mu, sd) - shifts, dims="component")
            shares = kernel.prior.coded[layout.weights_at :, 1]
            weights = pm.Dirichlet("weights", shares, dims="component", default_transform=None)
        else:
            intercepts, weights = pm.Normal("intercept", mu - shifts[0], sd)[None], np.ones(1)
        latent = pm.Flat("latent", dims=("step", "component"))
        start = pm.logp(pm.Normal.dist(series.start_mean, series.start_sd), latent[: layout.span]).sum()
        steps = sum(part.logp(latent[:, k], intercepts[k]) for k, part in enumerate(parts))
        pm.Potential("dynamics", start + steps)
        allowed = [rule for part in parts for rule in part.rules(parts)]
        pm.Potential("constraints", pt.switch(pt.all(pt.stack(allowed)), 0.0, -np.inf))
        seen = np.flatnonzero(~np.isnan(series.y))
        mean, counts = pt.exp((latent[seen] * weights).sum(axis=1)), series.y[seen].astype(np.int64)
        if "dispersion" in values:
            pm.NegativeBinomial("y", mu=mean, alpha=values["dispersion"], observed=counts)
        else:
            pm.Poisson("y", mean, observed=counts)
    return bind(model, kernel)


class _Component:
    def __init__(self, kernel: LatentKernel, values: Mapping[str, Any], k: int) -> None:
        self.layout = kernel.parameters.layout
        self.form, self.sigma = self.layout.forms[k], values["sigma"]
        lags, regimes = kernel.parameters.lags(k), self.form[REGIMES]

        def own(name: str, column: int, count: int) -> list[Any]:
            first = self.form[column] - self.layout.forms[0, column]
            return [values[name][first + i] for i in range(count)]

        self.slopes = own("slope", SLOPE_AT, regimes)
        self.cuts = own("thresholds", THRESHOLD_AT, regimes - 1)
        self.ar = dict(zip(lags, own("ar", AR_AT, len(lags)), strict=True))

    def linear_sum(self) -> Any:
        return sum(self.ar.values(), pt.constant(0.0, dtype="float64") if self.cuts else self.slopes[0])

    def logp(self, path: Any, intercept: Any) -> Any:
        span = self.layout.span
        delayed = path[span - self.form[DELAY] : -self.form[DELAY]]
        mean = intercept + self.slopes[0] * (delayed - self.cuts[0] if self.cuts else delayed)
        mean += sum(a * path[span - lag : -lag] for lag, a in self.ar.items())
        sigma = self.sigma[0] if self.layout.sigmas > 1 else self.sigma
        for j, cut in enumerate(self.cuts, 1):
            mean += (self.slopes[j] - self.slopes[j - 1]) * pt.maximum(delayed - cut, 0)
            sigma = pt.switch(delayed > cut, self.sigma[j], sigma) if self.layout.sigmas > 1 else sigma
        noise, shape = path[span:] - mean, sigma**-2
        if self.layout.gamma:
            return (shape * (pt.log(shape) + noise - pt.exp(noise)) - pt.gammaln(shape)).sum()
        return 0.5 * (pt.log(shape / (2 * np.pi)) - shape * noise**2).sum()

    def rules(self, parts: list["_Component"]) -> list[Any]:
        """Rising thresholds, like components in order, and partial autocorrelations inside (-1, 1)."""
        rules = [low <= high for low, high in zip(self.cuts, self.cuts[1:], strict=False)]
        if self.form[TWIN] >= 0:
            rules.append(sum(self.slopes) <= sum(parts[self.form[TWIN]].slopes))
        slopes, delay = pt.stack(self.slopes), self.form[DELAY]
        lags = range(1, max([delay, *self.ar]) + 1)
        a = pt.stack([slopes if lag == delay else pt.ones_like(slopes) * self.ar.get(lag, 0) for lag in lags])
        for _ in lags:
            rules.append(pt.all(abs(a[-1]) < 1))
            a = (a[:-1] + a[-1] * a[:-1][::-1]) / (1 - a[-1] ** 2)
        return rules
