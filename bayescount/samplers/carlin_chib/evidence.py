"""The evidence for every candidate regime, at every delay and order, as one PyTensor graph.

A regime's n rows follow y = Xb + noise, with variance v ~ InvGamma(alpha, beta) and b ~ Normal(m, v / P). With its
conditional posterior as the Carlin-Chib pseudo-prior, its parameters drop out of the choice between structures.
Up to a factor that all structures share, what is left for its first k columns is

    beta^alpha / Gamma(alpha)  *  sqrt(det P_k / det (X'X + P)_k)  *  Gamma(a) / scale_k^a,

where v's posterior is InvGamma(a, scale_k), with a = alpha + n / 2. One Cholesky factor serves every order:

    LL' = | X'X + P      X'y + Pm            |     det (X'X + P)_k = prod(L[i, i]^2 for i < k)
          | (X'y + Pm)'  y'y + m'Pm + 2 beta |     2 scale_k = sum(L[-1, i]^2 - P_i m_i^2 for i >= k)

No length, order or number of candidates is baked into the graph. Each operation in it adds about a second to a new
user's first fit, which is why its inputs come ready to broadcast, and why it sums by multiplying with zeros and ones.
"""

import math
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayescount.jit import compiled
from bayescount.samplers.carlin_chib.cholesky import cholesky

RIDGE = 1e-14  # of a sum of squares: more than rounding can take from it


class Segments(NamedTuple):
    """Candidate regimes. Each holds the rows that are in `sums[high]` and not in `sums[low]`."""

    sums: Any  # running Gram matrices of (X, y); only their lower triangles are read
    low: Any
    high: Any
    counts: Any  # n, as a column

    def part(self, which: Any) -> "Segments":
        return Segments(self.sums, self.low[which], self.high[which], self.counts[which])


class ConjugatePrior(NamedTuple):
    """The normal-inverse-gamma prior, in the form that the evidence uses."""

    gram: Any  # its part of LL'
    alpha: Any
    used: Any  # column by order: 1 if the order has that column, else 0
    unused: Any
    unused_squares: Any  # by order: the sum of P_i m_i^2 over the columns that it lacks
    log_weights: Any  # regime by order: the order's probability times the prior's normalising constant

    @classmethod
    def of(
        cls, mean: np.ndarray, precision: np.ndarray, alpha: float, beta: float, log_orders: np.ndarray
    ) -> "ConjugatePrior":
        """`log_orders` is regime by order. Regimes whose rows are all the same are weighed as one."""
        squares, columns = precision * mean**2, np.arange(len(mean) + 1)
        gram = np.diag(np.append(precision, (1 + RIDGE) * squares.sum() + 2 * beta))
        gram[-1, :-1] = gram[:-1, -1] = precision * mean
        used = 1.0 * (
            columns[:, None] < columns[-log_orders.shape[1] :]
        )  # those that are always in come first
        constant = alpha * math.log(beta) - math.lgamma(alpha) + np.log(precision) @ used[:-1] / 2
        distinct = log_orders[:1] if (log_orders == log_orders[0]).all() else log_orders
        lacking = squares[None] @ (1 - used[:-1])
        return cls(gram[None], np.full((1, 1), float(alpha)), used, 1 - used, lacking, distinct + constant)


class Evidence(NamedTuple):
    """Each array is by segment."""

    by_order: Any  # log(det (X'X + P)_k^-1/2 / scale_k^a)
    scale: Any  # by order
    factor: Any  # L; its last row begins with L' times the posterior mean of b


def evidence_graph(prior: ConjugatePrior, segments: Segments) -> Evidence:
    grams = segments.sums[segments.high] - segments.sums[segments.low]
    factor = cholesky(grams + prior.gram)
    half_log_det = pt.log(pt.diagonal(factor, axis1=1, axis2=2)) @ prior.used
    scale = pt.maximum((factor[:, -1] ** 2 @ prior.unused - prior.unused_squares) / 2, 1e-300)
    power = prior.alpha + segments.counts / 2
    return Evidence(-half_log_det - power * pt.log(scale), scale, factor)


def compiled_graph(inputs: list[Any], outputs: list[Any]) -> Callable[..., Any]:
    """The Numba function that PyTensor makes of a graph, without the checks that it wraps round each call."""
    # Numba needs no C++ compiler and finds BLAS by itself, so PyTensor is kept from looking for them.
    with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        return pytensor.function(inputs, outputs, mode="NUMBA").vm.jit_fn


@cache
def _compiled() -> Callable[..., Any]:
    def floats(*shape: int | None) -> Any:
        return pt.tensor(dtype="float64", shape=shape)

    prior = ConjugatePrior(floats(1, None, None), floats(1, 1), pt.dmatrix(), pt.dmatrix(), pt.drow(), None)
    segments = Segments(pt.dtensor3(), pt.lvector(), pt.lvector(), pt.dcol())
    return compiled_graph([*prior[:-1], *segments], list(evidence_graph(prior, segments)))


def evidence(prior: ConjugatePrior, segments: Segments) -> Evidence:
    return Evidence(*_compiled()(*prior[:-1], *segments))


@compiled
def marginal(
    by_order: np.ndarray, counts: np.ndarray, alpha: np.ndarray, log_weights: np.ndarray
) -> np.ndarray:
    """Segment by regime: the log evidence, with its constants put in and the order summed out."""
    result = np.zeros((len(by_order), len(log_weights)))
    for s in range(len(by_order)):
        for j in range(len(log_weights)):
            top, total = -np.inf, 0.0
            for k in range(by_order.shape[1]):
                top = max(top, by_order[s, k] + log_weights[j, k])
            for k in range(by_order.shape[1]):
                total += math.exp(by_order[s, k] + log_weights[j, k] - top)
            result[s, j] = top + math.log(total) + math.lgamma(alpha[0, 0] + counts[s, 0] / 2)
    return result
