"""The thinning models' likelihood as a PyTensor graph. The kernels never evaluate it; PyMC's samplers can."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescount.models.inar.laws.transition import BINOMIAL, SIGNED, Law
from bayescount.models.inar.moves.gaps import Completed
from bayescount.priors import Prior

_IMPOSSIBLE = -1e30  # where minus infinity would make the gradient NaN
_LARGEST_IMPUTED = 2**31


def variable(name: str, prior: Prior, dims: tuple[str, ...] | None = None) -> Any:
    arguments = {argument: prior[argument] for argument in prior.to_dict() if argument != "family"}
    return getattr(pm, prior.family)(name, **arguments, dims=dims)


def steps(series: Completed, signed: bool = False) -> tuple[Any, Any]:
    """The previous and the next value of each distinct step. Gaps become the integer variable `missing`."""
    y, at = series.pairs.y, series.pairs.at
    if not len(series.missing):
        return pt.as_tensor(y[at - 1]), pt.as_tensor(y[at])
    pm.modelcontext(None).add_coord("gap", series.missing)
    lowest = -_LARGEST_IMPUTED if signed else 0
    missing = pm.DiscreteUniform("missing", lowest, _LARGEST_IMPUTED, dims="gap", initval=y[series.missing])
    filled = pt.as_tensor(y)[series.missing].set(missing)
    return filled[at - 1], filled[at]


def _is(field: Any, constant: float) -> bool:
    return isinstance(field, float) and field == constant


def _log_mass(k: Any, mean: Any, spread: Any) -> Any:
    if _is(spread, 0):
        return k * pt.log(mean) - mean - pt.gammaln(k + 1.0)
    if _is(spread, 1):
        return k * pt.log(mean) - (k + 1.0) * pt.log1p(mean)
    return _log_negbinomial(k, 1 / spread, mean * spread)


def _log_negbinomial(k: Any, size: Any, odds: Any) -> Any:
    ways = pt.gammaln(k + size) - pt.gammaln(size) - pt.gammaln(k + 1.0)
    return ways + k * pt.log(odds) - (k + size) * pt.log1p(odds)


def _log_innovation(law: Law, k: Any) -> Any:
    def component(mean: Any, spread: Any) -> Any:
        if _is(mean, 0):
            return pt.where(pt.eq(k, 0), 0.0, _IMPOSSIBLE)
        return _log_mass(k, mean, spread) - (pt.log1mexp(_log_mass(0.0, mean, spread)) if law.floor else 0.0)

    first = component(law.mean1, law.spread1)
    if _is(law.weight, 1):
        return first
    return pt.logaddexp(pt.log(law.weight) + first, pt.log1p(-law.weight) + component(law.mean2, law.spread2))


def _log_signed(law: Law, x: Any, y: Any) -> Any:
    alpha, typical = law.alpha, pt.sqrt(law.mean1 * law.mean2)
    smaller = pt.arange(pt.cast(typical + 10 * pt.sqrt(typical) + 30, "int64"))[:, None, None]
    z = y - np.array([[-1], [0], [1]]) * x
    terms = _log_mass(smaller + pt.maximum(z, 0), law.mean1, 0.0)
    terms += _log_mass(smaller + pt.maximum(-z, 0), law.mean2, 0.0)
    signs = pt.log(pt.stack([(1 - alpha) ** 2, 2 * alpha * (1 - alpha), alpha**2]))
    return pt.logsumexp(terms + signs[:, None], axis=(0, 1))


def log_step(law: Law, x: Any, y: Any) -> Any:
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
    return pt.logsumexp(terms, axis=0)
