"""A regime's regression: its prior, its rows, and least squares on every segment of a grid at once."""

from typing import Any, NamedTuple

import numpy as np

from bayescount.jit import compiled


class RegimePrior(NamedTuple):
    """For the scaled series: variance ~ InvGamma(alpha, beta), coefficient ~ N(mean, variance / precision).

    The coefficients are the intercept, the covariates, and then the candidate lags in their order of entry.
    With `positive` the normals are folded, and the first is on the lower bound, not on the intercept.
    """

    mean: np.ndarray
    precision: np.ndarray
    alpha: float
    beta: float
    positive: bool

    def draw(self, rng: np.random.Generator, shape: int | tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
        """Variances and their coefficients. A very vague prior is cut where a variance would overflow."""
        variance = self.beta / np.maximum(rng.standard_gamma(self.alpha, shape), 1e-60)
        spread = np.sqrt(variance[..., None] / self.precision)
        coefficients = self.mean + spread * rng.standard_normal(spread.shape)
        return variance, np.abs(coefficients) if self.positive else coefficients


def lagged(x: np.ndarray, order: int, start: int) -> np.ndarray:
    """The rows (1, x[t-1], ..., x[t-order], x[t]) for t from `start`."""
    design = np.ones((len(x) - start, order + 2))
    for lag in range(1, order + 1):
        design[:, lag] = x[start - lag : len(x) - lag]
    design[:, -1] = x[start:]
    return design


@compiled
def running_sums(
    design: np.ndarray, weights: np.ndarray, bins: np.ndarray, cells: int
) -> tuple[np.ndarray, np.ndarray]:
    """Entry b: the weighted Gram matrix, and the number, of the rows with weight whose bin is below b."""
    width = design.shape[1]
    sums = np.zeros((cells + 2, width * width))
    counts = np.zeros(cells + 2)
    for t in range(len(design)):
        b = bins[t] + 1
        counts[b] += weights[t] > 0
        for i in range(width):
            weighted = weights[t] * design[t, i]
            for j in range(width):
                sums[b, i * width + j] += weighted * design[t, j]
    for b in range(1, cells + 2):
        counts[b] += counts[b - 1]
        for i in range(width * width):
            sums[b, i] += sums[b - 1, i]
    return sums, counts


@compiled
def segment_grams(sums: np.ndarray, added: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Each segment's Gram matrix plus `added`, with the segments along the last axis."""
    width = len(added)
    grams = np.zeros((width, width, len(low)))
    for i in range(width):
        for j in range(width):
            for s in range(len(low)):
                grams[i, j, s] = sums[high[s], i * width + j] - sums[low[s], i * width + j] + added[i, j]
    return grams


def eliminate(grams: Any) -> Any:
    """Regress the first column out of a stack of Gram matrices, in NumPy or in PyTensor.

    The last diagonal entry is then the residual sum of squares, so one pass serves every nested order.
    """
    row = grams[0, 1:]
    return grams[1:, 1:] - row[:, None] * (row / grams[0, 0])[None]
