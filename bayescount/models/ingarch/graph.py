"""The PyMC model. The law of `y` depends on the reported parameters, so that `pm.do` can set any of them."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

from bayescount import priors
from bayescount.interrupts import interruptible
from bayescount.models.ingarch import equations
from bayescount.models.ingarch.kernel import IngarchKernel, interpolated
from bayescount.models.ingarch.layout import Layout
from bayescount.models.ingarch.paths import completed_paths
from bayescount.models.ingarch.prior import JointPrior
from bayescount.models.variables import CustomLaw, Sampled, custom_variable, observed_series, term_variables
from bayescount.samplers.binding import bind


def build(kernel: IngarchKernel, dims: dict[str, tuple[str, ...]], coords: dict[str, np.ndarray]) -> pm.Model:
    prior, layout, data = kernel.prior, kernel.prior.layout, kernel.prior.layout.terms.data
    with pm.Model(coords=coords) as model:
        effect, terms = term_variables(layout.terms)
        values = {name: priors.variable(name, prior.stated[name]) for name in ("level", *layout.scalars)}
        values |= _threshold_variables(prior) | _break_variables(prior)
        if len(layout.places["dynamics"]):
            dynamics = _dynamics(prior, values.get("regimes", 1))
            for name, value in layout.by_regime(values | {"dynamics": dynamics}).items():
                values[name] = pm.Deterministic(name, value, dims=dims.get(name))
        implied = layout.intercept(values | terms)
        values |= {"intercept": pm.Deterministic("intercept", implied, dims="regime"), "implied": implied}
        values |= {
            "effect": effect,
            "level_shift": pt.as_tensor(np.float64(0) + layout.terms.level_shift(terms)),
        }
        if data.z is not None:
            values["z"] = _threshold_series(data.z, kernel.z_candidates)
        law = CustomLaw("INGARCH", partial(_log_densities, layout), partial(_draw_series, layout))
        missing, filled = np.isnan(data.y), interpolated(data.y).astype(np.int64)
        observed_series(law, values, filled, np.flatnonzero(~missing), Sampled(np.flatnonzero(missing)))
    return bind(model, kernel)


def _threshold_variables(prior: JointPrior) -> dict[str, Any]:
    if prior.layout.regimes == 1:
        return {}
    choice = pm.Categorical("threshold_choice", prior.choices)
    shown = pt.as_tensor(prior.shown_thresholds)[pt.clip(choice, 0, len(prior.thresholds))]
    return {
        "regimes": pm.Deterministic("regimes", 1 + (choice > 0).astype("int64")),
        "thresholds": pm.Deterministic("thresholds", shown[None], dims="threshold"),
    }


def _threshold_series(z: np.ndarray, candidates: np.ndarray) -> Any:
    gaps, last = np.flatnonzero(np.isnan(z)), candidates.shape[1] - 1
    if not len(gaps):
        return pt.as_tensor(z)
    pm.modelcontext(None).add_coord("z_gap", gaps)
    choice = pt.clip(pm.DiscreteUniform("z_choice", 0, last, dims="z_gap"), 0, last)
    drawn = pm.Deterministic(
        "z_missing", pt.as_tensor(candidates)[np.arange(len(gaps)), choice], dims="z_gap"
    )
    return pt.as_tensor(np.nan_to_num(z))[gaps].set(drawn)


def _break_variables(prior: JointPrior) -> dict[str, Any]:
    if not prior.layout.max_breaks:
        return {}
    at, (first, last) = prior.layout.places["break_sizes"], prior.break_range

    def logp(times: Any) -> Any:
        possible = pt.all(pt.eq(times, 0) | ((times >= first) & (times <= last)))
        return pt.where(possible, pt.as_tensor(prior.log_breaks)[(times > 0).sum()], -np.inf)

    law = CustomLaw("BreakTimes", logp, prior.draw_break_times)
    times = custom_variable("break_times", law, {}, np.zeros(len(at), np.int64), dims="break")
    pm.Deterministic("breaks", (times > 0).sum())
    return {
        "break_times": times,
        "break_sizes": pm.Normal("break_sizes", prior.mean[at], prior.sd[at], dims="break"),
    }


def _dynamics(prior: JointPrior, regimes: Any) -> Any:
    at, lags = prior.layout.places["dynamics"], prior.layout.lags
    shared = np.arange(len(prior.walls)) < prior.shared_walls

    def logp(value: Any, regimes: Any) -> Any:
        inside = ((prior.walls * value).sum(axis=1) < prior.bounds) | (~shared & (regimes < 2))
        normal = pm.logp(pm.Normal.dist(prior.mean[at], prior.sd[at]), value).sum()
        return pt.where(inside.all(), normal - pt.as_tensor(prior.log_masses)[regimes - 1], -np.inf)

    pm.modelcontext(None).add_coord("coefficient", range(len(at)))
    law = CustomLaw("StableNormal", logp, lambda rng, regimes: prior.draw_dynamics(rng, int(regimes)))
    start = (np.arange(len(at)) < lags) * 0.4 / max(lags, 1)
    return custom_variable("dynamics", law, {"regimes": regimes}, start, dims="coefficient")


def _as_set(layout: Layout, values: dict[str, Any], xp: Any) -> dict[str, Any]:
    """With the level and the shift that go with an intercept which has been set."""
    ar, feedback = (
        values.get(name, np.zeros((layout.regimes, 0))).sum(axis=-1) for name in ("ar", "feedback")
    )
    level, shift = equations.level_and_shift(layout.log_link, values["intercept"], ar, feedback)
    changed = ((values["intercept"] > values["implied"]) | (values["intercept"] < values["implied"])).any()
    return values | {
        "level": xp.where(changed, level + values["level_shift"], values["level"]),
        "regime_shift": xp.where(changed, shift, values.get("regime_shift", 0.0)),
    }


@interruptible
def _draw_series(layout: Layout, rng: np.random.Generator, **values: Any) -> np.ndarray:
    with np.errstate(all="ignore"):
        draw = {name: np.asarray(value)[None] for name, value in _as_set(layout, values, np).items()}
    cases = layout.cases(draw, np.full(draw["effect"].shape, np.nan), draw["effect"], draw.get("z"))
    return completed_paths(rng, layout.form, cases, -1, 0)[0]


def _log_densities(layout: Layout, y: Any, **values: Any) -> Any:
    y, k, extra = y.astype("float64"), values.get("dispersion"), values.get("zero_probability")
    mean = _means(layout, y, _as_set(layout, values, pt))
    if k is None:
        density = y * pt.log(mean) - mean - pt.gammaln(y + 1)
    else:
        ways = pt.gammaln(y + k) - pt.gammaln(k) - pt.gammaln(y + 1)
        density = ways - k * pt.log1p(mean / k) - y * pt.log1p(k / mean)
    if extra is not None:
        density += pt.log1p(-extra)
        density = pt.where(y > 0, density, pt.logaddexp(density, pt.log(extra)))
    return pt.where((y < 0) | pt.isnan(density), -np.inf, density)


def _means(layout: Layout, y: Any, values: dict[str, Any]) -> Any:
    link, times = layout.log_link, np.arange(len(layout.terms.data.y))
    depth = max(layout.form.depth, 2)  # scan's rewrites break on a state of length 1
    levels, sides = values["level"] + values["effect"], pt.zeros(len(times))
    if layout.max_breaks:
        after = (values["break_times"] > 0) & (values["break_times"] <= times[:, None])
        levels += (after * values["break_sizes"]).sum(axis=1)
    if layout.regimes == 2:
        driver, known = (values["z"], 1.0) if "z" in values else (pt.roll(y, 1), times > 0)
        sides = pt.where(driver > values["thresholds"][0], 1.0, -1.0) * known * (values["regimes"] - 1)
    # Time by lag, with zeros at the lags that are left out.
    weights, sums = [], []
    for name, lags in (("ar", layout.ar_lags), ("feedback", layout.feedback_lags)):
        rows = pt.zeros((layout.regimes, depth))
        rows = rows[:, np.array(lags) - 1].set(values[name]) if lags else rows
        weights.append(rows.mean(axis=0) + sides[:, None] * (rows[-1] - rows[0]) / 2)
        sums.append(rows.sum() / layout.regimes)
    extra, share = (values.get(name, pt.zeros(())) for name in ("zero_probability", "drift_share"))

    def step(*arguments: Any) -> list[Any]:
        count, level, shift, ar, feedback, news, past, drift, extra, share = arguments
        baseline, deviation = pt.exp(level + drift), shift + (ar * news).sum() + (feedback * past).sum()
        mean = equations.mean_of(link, baseline, deviation)
        if layout.terms.drifts:
            drift += share * equations.drift_error(count, (1 - extra) * mean)
        latest = equations.news_of(link, baseline, count)
        return [pt.roll(news, 1)[0].set(latest), pt.roll(past, 1)[0].set(deviation), drift + 0, mean]

    start = [value * np.ones(depth) for value in equations.before_start(link, levels[0], *sums)]
    sequences, states = [y, levels, sides * values["regime_shift"], *weights], [*start, pt.zeros(()), None]
    return pytensor.scan(step, sequences, states, [extra, share], return_updates=False)[-1]
