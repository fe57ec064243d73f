"""Two PyTensor operations on many small matrices, and the way from a graph into compiled loops.

`pt.linalg.cholesky` and `pt.logsumexp` give the same results. But the first calls LAPACK once a matrix, and each
takes longer to compile than all the rest of the evidence's graph. The stack runs along the last axis of each
result, so that the processor works on several matrices at once.
"""

import math
import warnings
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from numba.extending import overload
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayescount.jit import source_digest
from bayescount.linking import ONLY_LINKED


def floats(*shape: int | None) -> Any:
    return pt.tensor(dtype="float64", shape=shape)


class _Loop(Op):
    """An operation that is written as a loop."""

    __props__ = ()
    loop: Callable[..., Any]
    shapes: tuple[tuple[int | None, ...], ...]  # of the results

    def make_node(self, *inputs: Any) -> Apply:
        return Apply(self, inputs, [floats(*shape) for shape in self.shapes])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        results = self.loop(*inputs)
        for output, result in zip(outputs, results if len(outputs) > 1 else [results], strict=True):
            output[0] = result


@register_funcify_default_op_cache_key(_Loop)
def _in_numba(op: _Loop, **_: Any) -> tuple[Any, int]:
    return numba_njit(op.loop, error_model="numpy", **ONLY_LINKED), int(source_digest(Path(__file__)), 16)


class _Cholesky(_Loop):
    """From the lower triangles of a stack: those of the factors, their diagonals, and their last rows."""

    shapes = (None, None, None), (1, None, None), (1, None, None)

    @staticmethod
    def loop(stack: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        count, size, _ = stack.shape
        lower = np.empty((size, size, count))
        diagonal, last = np.empty((1, size, count)), np.empty((1, size, count))
        for j in range(size):
            for i in range(j, size):
                for s in range(count):
                    last[0, j, s] = stack[s, i, j]
                for k in range(j):
                    for s in range(count):
                        last[0, j, s] -= lower[i, k, s] * lower[j, k, s]
                for s in range(count if i == j else 0):
                    rest, least = last[0, j, s], 1e-15 * stack[s, j, j]
                    last[0, j, s] = rest = rest if rest > least else least
                    diagonal[0, j, s] = math.sqrt(rest)
                for s in range(count):
                    lower[i, j, s] = last[0, j, s] = last[0, j, s] / diagonal[0, j, s]
        return lower, diagonal, last


class _LogDot(_Loop):
    """log(exp(left) @ exp(right))."""

    shapes = ((None, None),)

    @staticmethod
    def loop(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        result = np.empty((len(left), right.shape[1]))
        for j in range(len(left)):
            for s in range(right.shape[1]):
                top, total = -np.inf, 0.0
                for k in range(len(right)):
                    top = top if top > left[j, k] + right[k, s] else left[j, k] + right[k, s]
                for k in range(len(right)):
                    total += math.exp(left[j, k] + right[k, s] - top)
                result[j, s] = top + math.log(total)
        return result


cholesky, log_dot = _Cholesky(), _LogDot()


def compiled_graph(inputs: list[Any], outputs: list[Any]) -> Any:
    """The Numba function that PyTensor makes of a graph, without the checks that it wraps round each call."""
    # Numba needs no C++ compiler and finds BLAS by itself, so PyTensor is kept from looking for them. Its cache
    # would compile each operation twice more, and ours keeps the whole.
    with pytensor.config.change_flags(cxx="", numba__cache=False), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")
        return pytensor.function(inputs, outputs, mode="NUMBA").vm.jit_fn


def within_loops(graph: Callable[[], tuple[list[Any], list[Any]]]) -> Callable[..., Any]:
    """Make a graph's inputs and outputs a function that compiled code can call. It is built only on a cache miss."""
    built = cache(lambda: compiled_graph(*graph()))

    def call(*arrays: np.ndarray) -> Any:
        return built()(*arrays)

    overload(call, strict=False, jit_options=ONLY_LINKED)(lambda *_: built().py_func)
    return call
