"""The parts of the TAR's engine that are compiled loops, written again as batched PyTensor graphs.

Each graph is checked against its loop and then timed beside it, at the sizes of a sweep over 300 rows. Both are
called from compiled code, as they would be in a sweep.
"""

import time

import numpy as np
import pytensor.tensor as pt
from numba import njit

from bayescount.models.tar.laws.gamma_regression import log_kernel_sum, variates
from bayescount.samplers.carlin_chib.candidates import Candidates
from bayescount.samplers.carlin_chib.lattice import running_sums, sum_paths
from bayescount.samplers.carlin_chib.operations import compiled_graph, floats
from bayescount.samplers.carlin_chib.structure import Regression

LENGTH, WIDTH, NODES, REGIMES, POINTS = 300, 5, 14, 4, 96
REPEATS, ROUNDS = 500, 9


def timer(function, *arguments):
    """A call that gives the seconds of one evaluation."""

    @njit
    def repeat(given):
        for _ in range(REPEATS):
            result = function(*given)
        return result

    def seconds():
        began = time.process_time()
        repeat(arguments)
        return (time.process_time() - began) / REPEATS

    return seconds


def every_link():
    """The candidates, and the node at which each link ends."""
    last, first = (np.array(part) for part in np.tril_indices(NODES, -1))
    starts = last.searchsorted(np.arange(NODES + 1))
    return Candidates(np.arange(NODES), np.zeros(NODES), first, starts, np.zeros((1, REGIMES))), last


def sums(rng):
    rows, weights, nodes = pt.dmatrix(), pt.dvector(), pt.lvector()
    outer = (weights[:, None] * rows)[:, :, None] * rows[:, None, :]
    total = pt.zeros((NODES, rows.shape[1], rows.shape[1]))[nodes].inc(outer).cumsum(axis=0)
    graph, links = compiled_graph([rows, weights, nodes], [total]), every_link()[0]
    bins = rng.integers(NODES - 1, size=(1, LENGTH))
    data = Regression(rng.standard_normal((LENGTH, WIDTH)), rng.random(LENGTH), bins)
    given = data.rows, data.weights, bins[0] + 1
    np.testing.assert_allclose(np.tril(graph(*given)[0]), running_sums(data, links, 1.0).sums, atol=1e-8)
    return timer(running_sums, data, links, 1.0), timer(graph, *given)


def paths(rng):
    scores, low, high = pt.dvector(), pt.lvector(), pt.lvector()
    table, totals = pt.full((NODES, NODES), -1e300)[high, low].set(scores), []
    for _ in range(REGIMES - 1):
        totals.append(pt.logsumexp(table + (totals[-1] if totals else table[:, 0]), axis=1))
    graph, (links, last) = compiled_graph([scores, low, high], [pt.stack(totals)]), every_link()
    values = rng.standard_normal((1, len(last)))
    given = values[0], links.low, last
    np.testing.assert_allclose(graph(*given)[0][:, -1], sum_paths(links, values)[0, 2:, -1])
    return timer(sum_paths, links, values), timer(graph, *given)


def gamma_likelihoods(rng):
    """Of 24 copies at each of four orders of one regime: the dear part of their importance weights."""

    @njit
    def loop(rows, points):
        return np.array([log_kernel_sum(variates(rows, point), 1.5, 0.0) for point in points])

    columns, points = floats(None, None), floats(None, None)
    values = points @ columns
    each = pt.where(values > 0, 1.5 * pt.log(values) - values, -np.inf)
    graph = compiled_graph([columns, points], [each.sum(axis=1)])
    design, copies = rng.random((WIDTH, LENGTH // 2)), rng.random((POINTS, WIDTH))
    np.testing.assert_allclose(graph(design, copies)[0], loop(design.T, copies))
    return timer(loop, design.T, copies), timer(graph, design, copies)


def comparisons():
    """Each part's name, and the least seconds of its loop and of its graph over several rounds."""
    parts = {
        "The likelihoods in Gamma's importance weights": gamma_likelihoods,
        "Summing over the paths of the lattice": paths,
        "Running sums of the rows": sums,
    }
    for name, part in parts.items():
        timers = part(np.random.default_rng(0))
        yield name, *np.min([[seconds() for seconds in timers] for _ in range(ROUNDS)], axis=0)
