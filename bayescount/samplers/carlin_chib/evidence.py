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
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt

from bayescount.jit import inner
from bayescount.samplers.carlin_chib.operations import cholesky, floats, log_dot, within_loops

RIDGE = 1e-14  # of a sum of squares: more than rounding can take from it


class Segments(NamedTuple):
    """Candidate regimes. Each holds the rows that are in `sums[high]` and not in `sums[low]`."""

    sums: Any  # running Gram matrices of (X, y); only their lower triangles are read
    low: Any
    high: Any
    power: Any  # a


class ConjugatePrior(NamedTuple):
    """The normal-inverse-gamma prior, in the form that the evidence uses."""

    gram: Any  # its part of LL'
    used: Any  # order by column: 1 if the order has that column, else 0
    unused: Any
    unused_squares: Any  # by order: the sum of P_i m_i^2 over the columns that it lacks
    log_weights: Any  # regime by order: the order's probability times the prior's normalising constant
    alpha: Any

    @classmethod
    def of(
        cls, mean: np.ndarray, precision: np.ndarray, alpha: float, beta: float, log_orders: np.ndarray
    ) -> "ConjugatePrior":
        """`log_orders` is regime by order. Regimes whose rows are all the same are weighed as one."""
        squares, columns = precision * mean**2, np.arange(len(mean) + 1)
        gram = np.diag(np.append(precision, (1 + RIDGE) * squares.sum() + 2 * beta))
        gram[-1, :-1] = gram[:-1, -1] = precision * mean
        sizes = columns[-log_orders.shape[1] :]  # the columns that are always in come first
        used = 1.0 * (columns < sizes[:, None])
        constant = alpha * math.log(beta) - math.lgamma(alpha) + used[:, :-1] @ np.log(precision) / 2
        distinct = log_orders[:1] if (log_orders == log_orders[0]).all() else log_orders
        lacking, used = (1 - used[:, :-1]) @ squares[:, None], used[..., None]
        return cls(gram[None], used, 1 - used, lacking, distinct + constant, float(alpha))


class Evidence(NamedTuple):
    """The last axis of each array is by segment."""

    marginal: Any  # by regime: the log evidence, with the order summed out, but for Gamma(a)
    by_order: Any  # log(det (X'X + P)_k^-1/2 / scale_k^a)
    scale: Any  # by order
    factor: Any  # L; its last row begins with L' times the posterior mean of b


def evidence_graph(prior: ConjugatePrior, segments: Segments) -> Evidence:
    grams = segments.sums[segments.high] - segments.sums[segments.low]
    factor, diagonal, last_row = cholesky(grams + prior.gram)
    half_log_det = (prior.used * pt.log(diagonal)).sum(axis=1)
    scale = pt.maximum(((prior.unused * last_row**2).sum(axis=1) - prior.unused_squares) / 2, 1e-300)
    by_order = -half_log_det - segments.power * pt.log(scale)
    return Evidence(log_dot(prior.log_weights, by_order), by_order, scale, factor)


@within_loops
def _graph() -> tuple[list[Any], list[Any]]:
    masks = floats(None, None, 1), floats(None, None, 1)
    prior = ConjugatePrior(floats(1, None, None), *masks, floats(None, 1), pt.dmatrix(), None)
    segments = Segments(pt.dtensor3(), pt.lvector(), pt.lvector(), pt.dvector())
    return [*prior[:-1], *segments], list(evidence_graph(prior, segments))


@inner
def evidence(prior: ConjugatePrior, segments: Segments) -> Evidence:
    return Evidence(*_graph(*(prior[:-1] + segments[:])))
