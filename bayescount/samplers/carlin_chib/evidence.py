"""Each segment's evidence under normal noise, as PyTensor graphs vectorized over segments and orders.

With a regime's conditional posterior as its Carlin-Chib pseudo-prior, its parameters drop out of
the choice between structures. What is left, for order k, n rows and a = alpha + n / 2, is

    beta^alpha / Gamma(alpha) * sqrt(det P_k / det (X'X + P)_k) * Gamma(a) / (beta + SSR_k / 2)^a,

up to a factor that every structure shares. No length or order is baked into the graphs.
"""

import math
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pytensor
import pytensor.tensor as pt

from bayescount.samplers.carlin_chib.sums import eliminate, running_sums, segment_grams

_BATCH_VALUES = 60_000  # Gram entries in one batch: it should stay in the processor's cache


@cache
def _compiled() -> tuple[Callable[..., Any], Callable[..., Any]]:
    grams, log_det, power, beta = pt.dtensor3(), pt.dvector(), pt.dvector(), pt.dscalar()
    rest = eliminate(grams)
    new_log_det = log_det + pt.log(grams[0, 0])
    fit = -0.5 * new_log_det - power * pt.log(beta + 0.5 * rest[-1, -1])

    fits, weights = pt.dmatrix(), pt.dvector()
    terms = fits + weights[:, None]
    top = terms.max(axis=0)
    mixed = top + pt.log(pt.exp(terms - top).sum(axis=0)) + pt.gammaln(power)

    # Numba needs neither a C++ compiler nor BLAS, so PyTensor is kept from looking for them.
    with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        options = {"mode": "NUMBA", "trust_input": True}
        add_lag = pytensor.function([grams, log_det, power, beta], [rest, new_log_det, fit], **options)
        mix_orders = pytensor.function([fits, weights, power], mixed, **options)
    return add_lag, mix_orders


class PriorTerms(NamedTuple):
    """The normal-inverse-gamma prior in the form that the evidence uses."""

    gram: np.ndarray  # the prior as pseudo-observations
    beta: np.ndarray  # by order; less what the pseudo-observations of higher lags leave in the SSR
    log_weights: np.ndarray  # regime by order: the order's prior times the prior's normalising constant
    alpha: float

    @classmethod
    def of(cls, prior: Any, log_order_prior: np.ndarray) -> "PriorTerms":
        rows = np.sqrt(prior.precision)[:, None] * np.column_stack([np.eye(len(prior.mean)), prior.mean])
        squares = rows[:, -1] ** 2
        constant = prior.alpha * math.log(prior.beta) - math.lgamma(prior.alpha)
        log_weights = log_order_prior + constant + 0.5 * np.cumsum(np.log(prior.precision))
        return cls(
            rows.T @ rows, prior.beta - (squares.sum() - squares.cumsum()) / 2, log_weights, prior.alpha
        )


class Evidence:
    """The evidence of any segment, for one set of completed rows and of row weights."""

    def __init__(self, terms: PriorTerms, completed: Any, weights: np.ndarray) -> None:
        self._terms, self._completed, self._weights = terms, completed, weights
        self._sums: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        # Regimes differ in their prior only when the user fixed their orders.
        self._order_weights = terms.log_weights[: 1 if completed.problem.infers_orders else None]

    def sums(self, delay: int) -> tuple[np.ndarray, np.ndarray]:
        if delay not in self._sums:
            rows = self._completed
            self._sums[delay] = running_sums(
                rows.design, self._weights, rows.row_bins(delay), len(rows.offsets)
            )
        return self._sums[delay]

    def __call__(self, delay: int, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """The log evidence, orders summed out: regime by segment, with one row if all regimes are alike."""
        size = _BATCH_VALUES // self._terms.gram.size
        if len(low) > size:
            parts = [self(delay, low[i : i + size], high[i : i + size]) for i in range(0, len(low), size)]
            return np.concatenate(parts, axis=1)
        add_lag, mix_orders = _compiled()
        sums, counts = self.sums(delay)
        grams = segment_grams(sums, self._terms.gram, low, high)
        power = self._terms.alpha + 0.5 * (counts[high] - counts[low])
        log_det, fits = np.zeros(len(low)), np.empty((len(self._terms.beta), len(low)))
        for order in range(len(fits)):
            grams, log_det, fits[order] = add_lag(grams, log_det, power, self._terms.beta[order, ...])
        return np.array([mix_orders(fits, weights, power) for weights in self._order_weights])

    def total(self, delay: int, bounds: np.ndarray) -> float:
        """The log evidence of a whole partition."""
        each = self(delay, bounds[:-1], bounds[1:])
        return float(each.sum() if len(each) == 1 else each.trace())
