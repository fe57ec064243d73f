"""The PyMC model. Its log density is what the kernel samples, and each variable can be drawn forwards."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescount.interrupts import interruptible
from bayescount.models.latent.dynamics import LARGEST_MEAN, run_forward
from bayescount.models.latent.layout import (
    AR_AT,
    DELAY,
    FIRST,
    REGIMES,
    SLOPE_AT,
    THRESHOLD_AT,
    TWIN,
    stationary_part,
)
from bayescount.models.latent.parameters import CENTRED, Parameters
from bayescount.models.latent.priors import JointPrior
from bayescount.models.latent.sampler.kernel import LatentKernel
from bayescount.models.variables import CustomLaw, custom_variable, term_variables
from bayescount.priors import Prior, arguments, variable
from bayescount.samplers.binding import bind

Values = Mapping[str, Any]


def build(kernel: LatentKernel) -> pm.Model:
    prior, terms, layout, y = kernel.prior, kernel.terms, kernel.prior.layout, kernel.terms.data.y
    parameters, lead, seen = prior.parameters, layout.span + kernel.start.steps, np.flatnonzero(~np.isnan(y))
    steps = np.arange(-lead, len(y))  # 0 is the first count
    coords = dict(parameters.axes().values()) | {
        "component": np.arange(parameters.components),
        "step": steps,
        "time": seen,
    }
    with pm.Model(coords=coords) as model:
        effect, reported = term_variables(terms) if terms else (np.zeros(len(y)), {})
        values = _parameters(prior, terms.level_shift(reported) if terms else None)
        law = CustomLaw("SETAR", partial(_path_logp, kernel), partial(_draw_path, kernel))
        given = {name: values[name] for name in values if name not in ("drift", "dispersion", "weights")}
        start = np.full((len(steps), parameters.components), kernel.start.mean)
        latent = custom_variable("latent", law, given, start, dims=("step", "component"))
        log_mean = (latent[lead:] * values.get("weights", 1.0)).sum(axis=1) + effect
        if layout.drifts:
            model.add_coord("position", np.arange(len(y)))
            walk = CustomLaw("RandomWalk", _walk_logp, partial(_draw_walk, len(y)))
            log_mean += custom_variable(
                "drift_path", walk, {"sd": values["drift"]}, np.zeros(len(y)), dims="position"
            )
        # The cap, far above any count, keeps a draw from the prior within what a generator can give.
        mean = pt.exp(pt.minimum(log_mean[seen], np.log(LARGEST_MEAN / 1e4)))
        if layout.negbinomial:
            pm.NegativeBinomial(
                "y", mu=mean, alpha=values["dispersion"], observed=y[seen].astype(np.int64), dims="time"
            )
        else:
            pm.Poisson("y", mean, observed=y[seen].astype(np.int64), dims="time")
    return bind(model, kernel)


def _parameters(prior: JointPrior, shift: Any) -> dict[str, Any]:
    """Those of the latent process. With terms, whose `level_shift` is `shift`, it is the centred one."""
    parameters, layout, places = prior.parameters, prior.layout, prior.parameters.places
    dims = dict.fromkeys(places) | {name: axis[0] for name, axis in parameters.axes().items()}
    names = {name: name if shift is None else centred for name, centred in CENTRED.items()}
    moved = {
        name: shift if shift is not None and name in prior.uncentred else np.zeros(()) for name in CENTRED
    }
    values, start = (
        {"regimes": pm.DiscreteUniform("regimes", 1, 2)} if layout.infers else {},
        prior.support_point(),
    )
    if "ar" in places:  # its share of the cut to stability is in the slopes' density
        law = CustomLaw("Stable", partial(_log_density, prior.named["ar"]), partial(_draw_part, prior, "ar"))
        values["ar"] = custom_variable("ar", law, {}, start[places["ar"]], dims=dims["ar"])
    law = CustomLaw("Stable", partial(_slope_logp, prior), partial(_draw_slopes, prior))
    given = {"ar": values["ar"]} if "ar" in values else {}
    values["slope"] = custom_variable("slope", law, given, start[places["slope"]], dims=dims["slope"])
    if "thresholds" in places:
        law = CustomLaw("Ordered", partial(_thresholds_logp, prior), partial(_draw_part, prior, "thresholds"))
        given, first = {"shift": moved["thresholds"]}, start[places["thresholds"]] + moved["thresholds"]
        values["thresholds"] = custom_variable(
            names["thresholds"], law, given, first, dims=dims["thresholds"]
        )
    for name in (name for name in places if name in ("sigma", "drift", "dispersion")):
        squared = name == "sigma" and prior.on_variance
        free = variable("variance" if squared else name, prior.named[name], dims[name])
        values[name] = pm.Deterministic(name, pt.sqrt(free), dims=dims[name]) if squared else free
    sums = pt.stack([part.linear_sum() for part in _components(parameters, values)])
    mu, sd = (
        prior.named["intercept"]["mu"] + moved["intercept"] * (1 - sums[0]),
        prior.named["intercept"]["sigma"],
    )
    if parameters.components > 1:
        intercepts = pm.Normal("level", mu, sd) - layout.centre * sums
        values["intercept"] = pm.Deterministic(names["intercept"], intercepts, dims="component")
        shares = prior.coded[layout.weights_at :, FIRST]
        values["weights"] = pm.Dirichlet("weights", shares, dims="component", default_transform=None)
    else:
        values["intercept"], sums = pm.Normal(names["intercept"], mu - layout.centre * sums[0], sd), sums[0]
    for name, share in (("intercept", 1 - sums), ("thresholds", 1)):
        if shift is not None and name in places:
            pm.Deterministic(name, values[name] - shift * share, dims=dims[name])
    return values


def _log_density(prior: Prior, value: Any) -> Any:
    return pm.logp(getattr(pm, prior.family).dist(*arguments(prior)), value).sum()


def _cut_to(rules: list[Any]) -> Any:
    return pt.switch(pt.all(pt.stack(rules)), 0.0, -np.inf) if rules else 0.0


def _slope_logp(prior: JointPrior, value: Any, **given: Any) -> Any:
    """Up to a constant: every regime is stable, and like components are in order."""
    parts = _components(prior.parameters, given | {"slope": value})
    rules = [rule for part in parts for rule in part.stability()]
    rules += [
        sum(part.slopes) <= sum(parts[part.form[TWIN]].slopes) for part in parts if part.form[TWIN] >= 0
    ]
    return _log_density(prior.named["slope"], value) + _cut_to(rules)


def _thresholds_logp(prior: JointPrior, value: Any, shift: Any) -> Any:
    cuts = [part.cuts for part in _components(prior.parameters, {"thresholds": value})]
    rules = [low <= high for own in cuts for low, high in zip(own, own[1:], strict=False)]
    return _log_density(prior.named["thresholds"], value - shift) + _cut_to(rules)


def _draw_part(prior: JointPrior, name: str, rng: np.random.Generator, shift: Any = 0.0) -> np.ndarray:
    return prior.draws(1, rng)[0, prior.parameters.places[name]] + shift


def _draw_slopes(prior: JointPrior, rng: np.random.Generator, ar: Any = ()) -> np.ndarray:
    return prior.slopes_given(ar, rng)


def _walk_logp(value: Any, sd: Any) -> Any:
    return pm.logp(pm.Normal.dist(0, sd), pt.diff(pt.concatenate([np.zeros(1), value]))).sum()


def _draw_walk(length: int, rng: np.random.Generator, sd: Any) -> np.ndarray:
    return rng.normal(0, sd, length).cumsum()


def _path_logp(kernel: LatentKernel, value: Any, **values: Any) -> Any:
    first = pm.Normal.dist(np.array(kernel.start.mean), np.array(kernel.start.sd))
    intercepts, parts = pt.atleast_1d(values["intercept"]), _components(kernel.prior.parameters, values)
    steps = sum(part.logp(value[:, k], intercepts[k], values["sigma"]) for k, part in enumerate(parts))
    return pm.logp(first, value[: kernel.prior.layout.span]).sum() + steps


@interruptible
def _draw_path(kernel: LatentKernel, rng: np.random.Generator, **values: Any) -> np.ndarray:
    parameters, start = kernel.prior.parameters, kernel.start
    draw = dict.fromkeys(parameters.places, 1.0) | {name: value[None] for name, value in values.items()}
    table = stationary_part(parameters.tables(draw)[0])  # type: ignore[arg-type]
    state = rng.normal(start.mean, start.sd, parameters.layout.span * len(table))
    return run_forward(table, state, start.steps + len(kernel.terms.data.y), rng).reshape(-1, len(table))


def _components(parameters: Parameters, values: Values) -> list["_Component"]:
    return [_Component(parameters, values, k) for k in range(parameters.components)]


class _Component:
    """The part of each of `values` that belongs to component k."""

    def __init__(self, parameters: Parameters, values: Values, k: int) -> None:
        self.layout, self.form, lags = parameters.layout, parameters.layout.forms[k], parameters.lags(k)

        def own(name: str, column: int, count: int) -> list[Any]:
            first = self.form[column] - self.layout.forms[0, column]
            return [values[name][first + i] for i in range(count)] if name in values else []

        self.slopes = own("slope", SLOPE_AT, self.form[REGIMES])
        self.cuts = own("thresholds", THRESHOLD_AT, self.form[REGIMES] - 1)
        self.ar = dict(zip(lags, own("ar", AR_AT, len(lags)), strict=False))
        self.bent = pt.gt(values.get("regimes", self.form[REGIMES]), 1)

    def linear_sum(self) -> Any:
        return sum(self.ar.values(), (1 - self.bent) * self.slopes[0])

    def logp(self, path: Any, intercept: Any, sigmas: Any) -> Any:
        span, by_regime = self.layout.span, self.layout.sigmas > 1
        delayed = path[span - self.form[DELAY] : -self.form[DELAY]]
        mean = intercept + self.slopes[0] * (delayed - self.bent * self.cuts[0] if self.cuts else delayed)
        mean += sum(a * path[span - lag : -lag] for lag, a in self.ar.items())
        sigma = sigmas[0] if by_regime else sigmas
        for j, cut in enumerate(self.cuts, 1):
            mean += self.bent * (self.slopes[j] - self.slopes[j - 1]) * pt.maximum(delayed - cut, 0)
            sigma = pt.switch(self.bent & (delayed > cut), sigmas[j], sigma) if by_regime else sigma
        noise, shape = path[span:] - mean, sigma**-2
        if self.layout.gamma:
            return (shape * (pt.log(shape) + noise - pt.exp(noise)) - pt.gammaln(shape)).sum()
        return 0.5 * (pt.log(shape / (2 * np.pi)) - shape * noise**2).sum()

    def stability(self) -> list[Any]:
        """Each partial autocorrelation lies inside (-1, 1)."""
        slopes, delay, rules = pt.stack(self.slopes), self.form[DELAY], []
        lags = range(1, max([delay, *self.ar]) + 1)
        a = pt.stack([slopes if lag == delay else pt.ones_like(slopes) * self.ar.get(lag, 0) for lag in lags])
        for _ in lags:
            rules.append(pt.all(abs(a[-1]) < 1))
            a = (a[:-1] + a[-1] * a[:-1][::-1]) / (1 - a[-1] ** 2)
        return rules
