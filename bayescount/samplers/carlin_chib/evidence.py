"""The evidence for every candidate regime, at every delay and order, as one PyTensor graph.

A regime's n rows follow y = Xb + noise, with variance v ~ InvGamma(alpha, beta) and b ~ Normal(m, v / P). With its
conditional posterior as the Carlin-Chib pseudo-prior, its parameters drop out of the choice between structures.
Up to a factor that all structures share, what is left for its first k columns is

    beta^alpha / Gamma(alpha)  *  sqrt(det P_k / det (X'X + P)_k)  *  Gamma(a) / scale_k^a,

with a = alpha + n / 2 and scale_k = beta + (y'y + m'Pm_k - |L_k^-1 (X'y + Pm)_k|^2) / 2, for LL' = X'X + P. The factor
of the first k columns is the leading block of L, so one Cholesky factor serves every order. No length, order or
number of candidates is baked into the graph.
"""

import math
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt


class ConjugatePrior(NamedTuple):
    """The normal-inverse-gamma prior, in the form that the evidence uses."""

    gram: np.ndarray  # P, bordered by Pm
    alpha: np.ndarray
    beta: np.ndarray  # by order: beta + m'Pm_k / 2
    log_weights: np.ndarray  # regime by order: the order's probability times the prior's normalising constant

    @classmethod
    def of(
        cls, mean: np.ndarray, precision: np.ndarray, alpha: float, beta: float, log_orders: np.ndarray
    ) -> "ConjugatePrior":
        """`log_orders` is regime by order. Regimes whose rows are all the same are weighed as one."""
        gram = np.diag(np.append(precision, 1e200))  # the last pivot is not used, and this keeps it positive
        gram[-1, :-1] = gram[:-1, -1] = precision * mean
        orders = log_orders.shape[1]
        constant = alpha * math.log(beta) - math.lgamma(alpha) + np.cumsum(np.log(precision))[-orders:] / 2
        distinct = log_orders[:1] if (log_orders == log_orders[0]).all() else log_orders
        scale = beta + np.cumsum(precision * mean**2)[-orders:] / 2
        return cls(gram, np.array(float(alpha)), scale, distinct + constant)


class Evidence(NamedTuple):
    """Each array begins with segment by delay."""

    marginal: Any  # by regime: the log evidence, with the order summed out
    by_order: Any  # by regime and order: its terms, up to a constant
    factor: Any  # L, with L^-1 (X'y + Pm) as its last row
    power: Any  # a: the variance's posterior is InvGamma(a, scale)
    scale: Any  # by order


def evidence_graph(prior: ConjugatePrior, sums: Any, counts: Any, low: Any, high: Any) -> Evidence:
    """`sums` and `counts` are node by delay: the Gram matrix and the number of the rows below each node."""
    grams = sums[high] - sums[low]
    power = prior.alpha + (counts[high] - counts[low]) / 2
    factor = pt.linalg.cholesky(grams + prior.gram)

    nested = slice(-prior.beta.shape[0], None)  # the columns that are always in come first
    half_log_det = pt.log(pt.diagonal(factor, axis1=-2, axis2=-1)[..., :-1]).cumsum(axis=-1)[..., nested]
    explained = (factor[..., -1, :-1] ** 2).cumsum(axis=-1)[..., nested]
    scale = pt.maximum(prior.beta + (grams[..., -1, -1, None] - explained) / 2, 1e-300)

    by_order = prior.log_weights - (half_log_det + power[..., None] * pt.log(scale))[..., None, :]
    top = by_order.max(axis=-1)
    marginal = top + pt.log(pt.exp(by_order - top[..., None]).sum(axis=-1)) + pt.gammaln(power)[..., None]
    return Evidence(marginal, by_order, factor, power, scale)


def compiled_graph(inputs: list[Any], outputs: list[Any]) -> Callable[..., Any]:
    # Numba needs neither a C++ compiler nor BLAS, so PyTensor is kept from looking for them.
    with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        return pytensor.function(inputs, outputs, mode="NUMBA", trust_input=True)


@cache
def _compiled() -> Callable[..., Any]:
    prior = ConjugatePrior(pt.dmatrix(), pt.dscalar(), pt.dvector(), pt.dmatrix())
    segments = [pt.dtensor4(), pt.dmatrix(), pt.lvector(), pt.lvector()]
    return compiled_graph([*prior, *segments], list(evidence_graph(prior, *segments)))


def evidence(
    prior: ConjugatePrior, sums: np.ndarray, counts: np.ndarray, low: np.ndarray, high: np.ndarray
) -> Evidence:
    """Of the segments from node `low[i]` to node `high[i]`."""
    return Evidence(*_compiled()(*prior, sums, counts, low, high))
