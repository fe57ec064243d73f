"""The thinning models in PyMC. The kernels never evaluate this likelihood; PyMC's own samplers and tools do."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescount.models.inar.arrivals import LARGEST_LOG, least_log
from bayescount.models.inar.laws.families import BREAK, family_transitions
from bayescount.models.inar.laws.innovations import InnovationLaw, inar
from bayescount.models.inar.laws.transition import BINOMIAL, SIGNED, Transition
from bayescount.models.inar.moves.gaps import Augmented
from bayescount.models.variables import CustomLaw, Sampled, observed_series, term_variables
from bayescount.terms.design import Terms

_IMPOSSIBLE = -1e30  # where minus infinity would make the gradient NaN


def declare_series(
    name: str,
    series: Augmented,
    log_steps: Callable[..., Any],
    draw: Callable[..., Any],
    parents: Mapping[str, Any],
) -> None:
    """The observed `y`, and `missing` for the gaps between its values.

    `log_steps(t, x, y, parents)` is ln P(y | x) for the steps into the positions t.
    """
    pairs = series.pairs
    t = pairs.first + 1 + np.arange(len(pairs.kinds))

    def logp(values: Any, **given: Any) -> Any:
        return pt.zeros(len(pairs.y))[t].set(log_steps(t, values[t - 1], values[t], given))

    gaps = Sampled(series.missing, "missing", "gap")
    observed_series(CustomLaw(name, logp, draw), parents, pairs.y, np.setdiff1d(t, series.missing), gaps)


def arrival_variables(free: Any, floor: int, terms: Terms | None, seasons: np.ndarray) -> dict[str, Any]:
    """Declare lam and the terms, from the variable that has the prior of lam. Returns what the series depends on."""
    if terms is None:
        return {"lam": pm.Deterministic("lam", floor + free, dims="season") if floor else free}
    effect, reported = term_variables(terms)
    shift = terms.level_shift(reported)
    log_lam = pm.Deterministic("log_lam", pt.log(free) - shift, dims="season")
    lam = pm.Deterministic("lam", floor + pt.exp(pt.clip(log_lam, -LARGEST_LOG, LARGEST_LOG)), dims="season")
    # Through lam wherever a float holds it, so that pm.do on lam reaches the series.
    held = (log_lam > least_log(floor)) & (log_lam < LARGEST_LOG)
    centred = pt.where(held, (lam - floor) * pt.exp(pt.where(held, shift, 0.0)), pt.exp(log_lam + shift))
    return {"arrivals": centred[seasons] * pt.exp(effect)}


def periodic_steps(
    law: InnovationLaw, seasons: np.ndarray, t: np.ndarray, x: Any, y: Any, parents: Any
) -> Any:
    alpha = parents["alpha"][seasons[t]]
    if "thresholds" in parents:
        alpha = pt.where(x > parents["thresholds"][seasons[t]], alpha[:, 1], alpha[:, 0])
    lam = law.floor + parents["arrivals"][t] if "arrivals" in parents else parents["lam"][seasons[t]]
    return log_step(inar(law.code, alpha, lam, parents[law.extra.name] if law.extra else 0.0), x, y)


def family_steps(family: int, names: tuple[str, ...], t: np.ndarray, x: Any, y: Any, parents: Any) -> Any:
    laws = family_transitions(family, [parents[name] for name in names])
    if family != BREAK:
        return log_step(laws[0], x, y)
    before, bridge, after = (log_step(law, x, y) for law in laws)
    return pt.where(parents["tau"] > t, before, pt.where(parents["tau"] < t, after, bridge))


def _is(field: Any, constant: float) -> bool:
    return isinstance(field, float) and field == constant


def _log_mass(k: Any, mean: Any, overdispersion: Any) -> Any:
    if _is(overdispersion, 0):
        return k * pt.log(mean) - mean - pt.gammaln(k + 1.0)
    if _is(overdispersion, 1):
        return k * pt.log(mean) - (k + 1.0) * pt.log1p(mean)
    return _log_negbinomial(k, 1 / overdispersion, mean * overdispersion)


def _log_negbinomial(k: Any, size: Any, odds: Any) -> Any:
    ways = pt.gammaln(k + size) - pt.gammaln(size) - pt.gammaln(k + 1.0)
    return ways + k * pt.log(odds) - (k + size) * pt.log1p(odds)


def _log_innovation(law: Transition, k: Any) -> Any:
    def component(mean: Any, overdispersion: Any) -> Any:
        if _is(mean, 0):
            return pt.where(pt.eq(k, 0), 0.0, _IMPOSSIBLE)
        return _log_mass(k, mean, overdispersion) - (
            pt.log1mexp(_log_mass(0.0, mean, overdispersion)) if law.floor else 0.0
        )

    first = component(law.mean1, law.overdispersion1)
    if _is(law.weight, 1):
        return first
    return pt.logaddexp(
        pt.log(law.weight) + first, pt.log1p(-law.weight) + component(law.mean2, law.overdispersion2)
    )


def _log_signed(law: Transition, x: Any, y: Any) -> Any:
    alpha, typical = law.alpha, pt.sqrt(law.mean1 * law.mean2)
    smaller = pt.arange(pt.cast(typical + 10 * pt.sqrt(typical) + 30, "int64"))[:, None, None]
    z = y - np.array([[-1], [0], [1]]) * x
    terms = _log_mass(smaller + pt.maximum(z, 0), law.mean1, 0.0)
    terms += _log_mass(smaller + pt.maximum(-z, 0), law.mean2, 0.0)
    signs = pt.log(pt.stack([(1 - alpha) ** 2, 2 * alpha * (1 - alpha), alpha**2]))
    return pt.logsumexp(terms + signs[:, None], axis=(0, 1))


def log_step(law: Transition, x: Any, y: Any) -> Any:
    """ln P(y | x) for vectors x and y; the law's fields are scalars or vectors like them."""
    if law.operator == SIGNED:
        return _log_signed(law, x, y)
    most = pt.minimum(x, y - law.floor) if law.operator == BINOMIAL else pt.where(x > 0, y, 0)
    grid = pt.arange(pt.maximum(most.max(), 0) + 1, dtype="float64")[:, None]
    survivors = pt.minimum(grid, pt.maximum(most, 0))
    if law.operator == BINOMIAL:
        ways = pt.gammaln(x + 1.0) - pt.gammaln(survivors + 1) - pt.gammaln(x - survivors + 1)
        thinning = ways + survivors * pt.log(law.alpha) + (x - survivors) * pt.log1p(-law.alpha)
    else:
        thinning = pt.where(x > 0, _log_negbinomial(survivors, pt.maximum(x, 1), law.alpha), 0.0)
    terms = pt.where(grid <= most, thinning + _log_innovation(law, y - survivors), _IMPOSSIBLE)
    return pt.where((x >= 0) & (y >= law.floor), pt.logsumexp(terms, axis=0), -np.inf)
