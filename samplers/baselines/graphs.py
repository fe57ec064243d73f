"""The parts of the TAR's engine that are compiled loops, written again as batched PyTensor graphs.

Each graph is checked against its loop and then timed beside it, at the sizes of a sweep over 300 rows.
"""

import time
from functools import partial

import numpy as np
import pytensor.tensor as pt
from numba import njit

from bayescount.models.tar.laws.gamma_regression import log_kernel_sum, variates
from bayescount.samplers.carlin_chib.candidates import Candidates
from bayescount.samplers.carlin_chib.evidence import compiled_graph, marginal
from bayescount.samplers.carlin_chib.lattice import _forward, running_sums

LENGTH, WIDTH, NODES, REGIMES, POINTS = 300, 6, 14, 4, 96


def seconds(call, repeats=2000):
    began = time.process_time()
    for _ in range(repeats):
        call()
    return (time.process_time() - began) / repeats


def sums(rng):
    rows, weights, nodes = pt.dmatrix(), pt.dvector(), pt.lvector()
    outer = (weights[:, None] * rows)[:, :, None] * rows[:, None, :]
    total = pt.zeros((NODES, rows.shape[1], rows.shape[1]))[nodes].inc(outer).cumsum(axis=0)
    graph = compiled_graph([rows, weights, nodes], [total])
    data, bins = (
        (rng.standard_normal((LENGTH, WIDTH)), rng.random(LENGTH)),
        rng.integers(NODES - 1, size=(1, LENGTH)),
    )
    ends, above = np.arange(NODES), bins[0] + 1
    loop = partial(running_sums, *data, bins, ends, ends[:-1], ends[1:])
    np.testing.assert_allclose(np.tril(graph(*data, above)[0]), loop()[0], atol=1e-8)
    return loop, lambda: graph(*data, above)


def paths(rng):
    scores, low, high = pt.dvector(), pt.lvector(), pt.lvector()
    links, totals = pt.full((NODES, NODES), -1e300)[high, low].set(scores), []
    for _ in range(REGIMES - 1):
        totals.append(pt.logsumexp(links + (totals[-1] if totals else links[:, 0]), axis=1))
    graph = compiled_graph([scores, low, high], [pt.stack(totals)])
    last, first = (np.array(part) for part in np.tril_indices(NODES, -1))
    starts, values = last.searchsorted(np.arange(NODES + 1)), rng.standard_normal((len(last), 1))
    candidates = Candidates(np.arange(NODES), np.zeros(NODES), first, last, starts, np.zeros((1, REGIMES)))
    flat = values.ravel()
    np.testing.assert_allclose(graph(flat, first, last)[0][:, -1], _forward(candidates, values)[0, 2:, -1])
    return lambda: _forward(candidates, values), lambda: graph(flat, first, last)


def orders(rng):
    by_order, counts, log_weights = pt.dmatrix(), pt.dcol(), pt.dmatrix()
    summed = pt.logsumexp(by_order[:, None] + log_weights, axis=2) + pt.gammaln(1 + counts / 2)
    graph, links = compiled_graph([by_order, counts, log_weights], [summed]), NODES * (NODES - 1) // 2
    scores, sizes, prior = rng.standard_normal((links, 4)), LENGTH * rng.random((links, 1)), np.zeros((1, 4))
    loop = partial(marginal, scores, sizes, np.ones((1, 1)), prior)
    np.testing.assert_allclose(graph(scores, sizes, prior)[0], loop())
    return loop, lambda: graph(scores, sizes, prior)


def gamma_likelihoods(rng):
    """Of 24 copies at each of four orders of one regime: the dear part of their importance weights."""

    @njit
    def loop(rows, points):
        return np.array([log_kernel_sum(variates(rows, point), 1.5, 0.0) for point in points])

    rows, points = pt.dmatrix(), pt.dmatrix()
    values = points @ rows.T
    graph = compiled_graph(
        [rows, points], [pt.where(values > 0, 1.5 * pt.log(values) - values, -np.inf).sum(axis=1)]
    )
    design, copies = rng.random((LENGTH // 2, WIDTH)), rng.random((POINTS, WIDTH))
    by_column = np.asfortranarray(design)
    np.testing.assert_allclose(graph(design, copies)[0], loop(by_column, copies))
    return lambda: loop(by_column, copies), lambda: graph(design, copies)


def comparisons():
    parts = {
        "Running sums of the rows": sums,
        "Summing over the orders": orders,
        "Summing over the paths of the lattice": paths,
        "The likelihoods in Gamma's importance weights": gamma_likelihoods,
    }
    for name, part in parts.items():
        yield name, *map(seconds, part(np.random.default_rng(0)))
