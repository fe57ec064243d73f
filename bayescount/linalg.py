"""Small dense systems inside compiled loops."""

import numpy as np

from bayescount.jit import inner


@inner
def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor. Written out because LAPACK costs more than it saves here, and is slow to compile."""
    size = len(matrix)
    lower = np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            lower[i, j] = rest / lower[j, j] if j < i else np.sqrt(max(rest, 1e-15 * matrix[i, i]))
    return lower


@inner
def solve_transposed(lower: np.ndarray, vector: np.ndarray) -> None:
    """Overwrite `vector` with the solution of L'x = vector, for the leading block L of that size."""
    for i in range(len(vector) - 1, -1, -1):
        for k in range(i + 1, len(vector)):
            vector[i] -= lower[k, i] * vector[k]
        vector[i] /= lower[i, i]
