"""A PyTensor operation for the Cholesky factors of many small matrices.

`pt.linalg.cholesky` gives the same. But it calls LAPACK once a matrix, and takes longer to compile than all the rest
of the evidence's graph.
"""

import math
from pathlib import Path
from typing import Any

import numpy as np
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key

from bayescount.jit import source_digest


def _lower_factors(stack: np.ndarray) -> np.ndarray:
    lower = np.zeros(stack.shape)
    for j in range(stack.shape[1]):
        for s in range(len(stack)):  # inside, so that one matrix's square root need not wait for another's
            rest = stack[s, j, j]
            for k in range(j):
                rest -= lower[s, j, k] * lower[s, j, k]
            lower[s, j, j] = pivot = math.sqrt(max(rest, 1e-15 * stack[s, j, j]))
            for i in range(j + 1, stack.shape[1]):
                rest = stack[s, i, j]
                for k in range(j):
                    rest -= lower[s, i, k] * lower[s, j, k]
                lower[s, i, j] = rest / pivot
    return lower


class StackedCholesky(Op):
    """It reads only the lower triangles."""

    __props__ = ()

    def make_node(self, stack: Any) -> Apply:
        return Apply(self, [stack], [stack.type()])

    def perform(self, node: Apply, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = np.linalg.cholesky(inputs[0])


@register_funcify_default_op_cache_key(StackedCholesky)
def _in_numba(op: StackedCholesky, **_: Any) -> tuple[Any, int]:
    return numba_njit(_lower_factors, error_model="numpy"), int(source_digest(Path(__file__)), 16)


cholesky = StackedCholesky()
