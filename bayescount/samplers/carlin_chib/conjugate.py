"""Each regime's order, variance and coefficients, drawn jointly and exactly under normal noise."""

import math

import numpy as np

from bayescount.jit import compiled
from bayescount.linalg import cholesky, solve_transposed
from bayescount.samplers.carlin_chib.evidence import Evidence, PriorTerms
from bayescount.samplers.carlin_chib.structure import Parameters, Partition
from bayescount.samplers.draws import choose


def draw_parameters(
    terms: PriorTerms, evidence: Evidence, partition: Partition, rng: np.random.Generator
) -> Parameters:
    sums, counts = evidence.sums(partition.delay)
    return Parameters(*_draw(sums, counts, partition.bounds, *terms, rng))


@compiled
def _draw(
    sums: np.ndarray,
    counts: np.ndarray,
    bounds: np.ndarray,
    prior_gram: np.ndarray,
    beta: np.ndarray,
    log_weights: np.ndarray,
    alpha: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    regimes, width = len(bounds) - 1, len(prior_gram)
    orders, variance = np.zeros(regimes, np.int64), np.zeros(regimes)
    coefficients, gram = np.zeros((regimes, width - 1)), np.zeros((width, width))
    scales, scores = np.zeros(width - 1), np.zeros(width - 1)
    for j in range(regimes):
        for a in range(width):
            for b in range(width):
                gram[a, b] = (
                    sums[bounds[j + 1], a * width + b] - sums[bounds[j], a * width + b] + prior_gram[a, b]
                )
        lower = cholesky(gram)
        power = alpha + 0.5 * (counts[bounds[j + 1]] - counts[bounds[j]])
        residual, half_log_det = gram[-1, -1], 0.0
        for k in range(width - 1):
            residual -= lower[-1, k] ** 2
            half_log_det += math.log(lower[k, k])
            scales[k] = beta[k] + 0.5 * residual
            scores[k] = log_weights[j, k] - half_log_det - power * math.log(scales[k])
        order = orders[j] = choose(scores, rng.random())
        variance[j] = scales[order] / rng.standard_gamma(power)
        for k in range(order + 1):
            coefficients[j, k] = lower[-1, k] + math.sqrt(variance[j]) * rng.standard_normal()
        solve_transposed(lower, coefficients[j, : order + 1])
    return orders, coefficients, variance
