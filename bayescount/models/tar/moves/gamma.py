"""Carlin-Chib moves under Gamma noise, where a regime's parameters cannot be integrated out.

Each order of a regime gets a pseudo-prior: a multivariate t about the mode, in the coordinates of
`laws.tar.gamma_regression`. It is a function of the regime's rows and the shape alone, so it needs
no tuning and fits a regime that has never been visited. Several copies are drawn for each order.
Choosing one by its importance weight is the Carlin-Chib step for the order. The mean weight is an
unbiased estimate of the regime's evidence, and makes the Metropolis step on the partition exact.
"""

import math

import numpy as np

from bayescount.jit import compiled
from bayescount.linalg import solve_transposed
from bayescount.models.tar.laws.gamma_regression import Objective, feasible_point, maximise, residual_sums
from bayescount.models.tar.laws.noise import SUPPORT_MARGIN
from bayescount.models.tar.laws.problem import RegimePrior
from bayescount.models.tar.moves.state import Completed, Parameters, Partition
from bayescount.samplers.draws import choose, log_sum, slice_shift

_COPIES = 8
_TAIL = 6.0  # the pseudo-prior's degrees of freedom


@compiled
def _log_joint(rows: np.ndarray, point: np.ndarray, shape: float, prior: RegimePrior) -> float:
    """Likelihood times prior at `point`, with every constant that depends on the order or the rows."""
    kappa = point[-1]
    if not kappa > 0:
        return -np.inf
    total = math.log(2) + prior.alpha * math.log(prior.beta / shape) - math.lgamma(prior.alpha)
    total += (2 * prior.alpha - 1 + len(rows)) * math.log(kappa) - prior.beta * kappa**2 / shape
    for k in range(len(point) - 1):
        if prior.positive and point[k] < 0:
            return -np.inf
        deviation = point[k] - prior.mean[k] * kappa + (shape if k == 0 and not prior.positive else 0.0)
        precision = prior.precision[k] / shape
        total += 0.5 * math.log(precision * (2.0 if prior.positive else 0.5) / math.pi)
        total -= 0.5 * precision * deviation**2
    logs, residuals = residual_sums(rows, point, SUPPORT_MARGIN)
    if logs == -np.inf:
        return -np.inf
    return total + (shape - 1) * logs - residuals - len(rows) * math.lgamma(shape)


@compiled
def _barrier(shape: float, count: int, size: int) -> float:
    """The weight of sum(log G) that puts the mode where the posterior's mass is.

    From a shape of 2 up it is the true weight, shape - 1. Near 1 and below, the true mode is on the
    edge of the support, so the weight is 1 / E[1 / G] with the smallest residuals held off zero.
    """
    if shape >= 2:
        return shape - 1
    smallest = min(0.9, (math.exp(math.lgamma(shape + 1)) * size / (count + size)) ** (1 / shape))
    power = shape - 1 if abs(shape - 1) > 1e-6 else 1e-6
    bulk = (1 - smallest**power) / power / math.exp(math.lgamma(shape))
    return max(shape - 1, min(1 / (size / ((count + size) * smallest) + bulk), shape / 2), 1e-6)


@compiled
def _pseudo_prior(rows: np.ndarray, shape: float, prior: RegimePrior, point: np.ndarray) -> np.ndarray:
    """Move the feasible `point` to the pseudo-prior's centre; return the Cholesky factor of its precision."""
    count, size = rows.shape
    log_weights, linear, quadratic = np.zeros(size), np.zeros(size), np.zeros((size, size))
    quadratic[-1, -1] = 2 * prior.beta / shape
    for k in range(size - 1):
        precision, mean = prior.precision[k] / shape, prior.mean[k]
        quadratic[k, k] = precision
        quadratic[k, -1] = quadratic[-1, k] = -precision * mean
        quadratic[-1, -1] += precision * mean**2
        log_weights[k] = 1.0 if prior.positive else 0.0
    if not prior.positive:
        linear[0], linear[-1] = -prior.precision[0], prior.precision[0] * prior.mean[0]
    objective = Objective(rows, log_weights, linear, quadratic)
    target = _barrier(shape, count, size)
    barrier = max(target, min(shape / 2, 3 * target))
    while True:  # Newton's method is quick only if the barrier comes down by stages
        log_weights[-1] = count * (shape - barrier) + 2 * prior.alpha
        lower = maximise(objective, barrier, point, 0.1 * min(barrier, 1.0))
        if barrier == target:
            return lower
        barrier = target


@compiled
def _rows(design: np.ndarray, order: int) -> np.ndarray:
    rows = np.zeros((len(design), order + 2))
    for t in range(len(design)):
        for k in range(order + 1):
            rows[t, k] = -design[t, k]
        rows[t, -1] = design[t, -1]
    return rows


@compiled
def _log_pseudo_prior(point: np.ndarray, centre: np.ndarray, lower: np.ndarray) -> float:
    size, squares = len(point), 0.0
    total = math.lgamma((_TAIL + size) / 2) - math.lgamma(_TAIL / 2) - 0.5 * size * math.log(_TAIL * math.pi)
    for i in range(size):
        whitened = 0.0
        for k in range(i, size):
            whitened += lower[k, i] * (point[k] - centre[k])
        squares += whitened**2
        total += math.log(lower[i, i])
    return total - 0.5 * (_TAIL + size) * math.log(1 + squares / _TAIL)


@compiled
def _along(shift: float, arguments: tuple) -> float:
    rows, point, direction, trial, shape, prior = arguments
    for i in range(len(point)):
        trial[i] = point[i] + shift * direction[i]
    return _log_joint(rows, trial, shape, prior)


@compiled
def _carlin_chib(
    design: np.ndarray,
    held: np.ndarray,
    shape: float,
    prior: RegimePrior,
    log_order_prior: np.ndarray,
    rng: np.random.Generator,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    """The log evidence estimate, and the chosen point with its rows and its pseudo-prior's factor.

    `held` is the regime's present point, or empty for a new regime.
    """
    width = design.shape[1]
    scores = np.zeros(_COPIES)
    total, centre = -np.inf, np.zeros(0)
    chosen, chosen_rows, chosen_lower = held, design, design
    for order in range(width - 1):
        if log_order_prior[order] == -np.inf:
            continue
        rows, size, previous = _rows(design, order), order + 2, centre
        centre = feasible_point(rows, shape, prior.positive)
        if len(previous) == size - 1:  # start from the order below
            kept = 0.9 if prior.positive else 1.0
            for k in range(size):
                centre[k] = (1 - kept) * centre[k] + kept * (0.0 if k == order else previous[min(k, order)])
        lower = _pseudo_prior(rows, shape, prior, centre)
        points = np.zeros((_COPIES, size))
        for copy in range(_COPIES):
            point, spread = points[copy], math.sqrt(0.5 * _TAIL / rng.standard_gamma(_TAIL / 2))
            for i in range(size):
                point[i] = spread * rng.standard_normal()
            solve_transposed(lower, point)
            for i in range(size):
                point[i] = held[i] if copy == 0 and len(held) == size else point[i] + centre[i]
            scores[copy] = _log_joint(rows, point, shape, prior) - _log_pseudo_prior(point, centre, lower)
        weight = log_sum(scores) - math.log(_COPIES) + log_order_prior[order]
        if weight > -np.inf:
            total = max(total, weight) + math.log1p(math.exp(-abs(total - weight)))
            if rng.random() < math.exp(weight - total):
                chosen, chosen_rows, chosen_lower = points[choose(scores, rng.random())], rows, lower
    return total, chosen, chosen_rows, chosen_lower


@compiled
def _slice_sweep(
    rows: np.ndarray,
    point: np.ndarray,
    lower: np.ndarray,
    shape: float,
    prior: RegimePrior,
    rng: np.random.Generator,
) -> None:
    """Slice moves along the pseudo-prior's axes, which go on where its draws are poor."""
    trial = np.zeros(len(point))
    for axis in range(len(point)):
        direction = np.zeros(len(point))
        direction[axis] = 1.0
        solve_transposed(lower, direction)
        shift = slice_shift(_along, (rows, point, direction, trial, shape, prior), 3.0, rng)
        for i in range(len(point)):
            point[i] += shift * direction[i]


_NEW = np.zeros(0)


def _points(parameters: Parameters, shape: float) -> list[np.ndarray]:
    points = []
    for order, coefficients, variance in zip(
        parameters.orders, parameters.coefficients, parameters.variance, strict=True
    ):
        point = math.sqrt(shape / variance) * np.append(coefficients[: order + 1], 1.0)
        point[0] -= shape
        points.append(point)
    return points


def _parameters(points: list[np.ndarray], shape: float, max_order: int) -> Parameters:
    coefficients = np.zeros((len(points), max_order + 1))
    for row, point in zip(coefficients, points, strict=True):
        row[: len(point) - 1] = point[:-1] / point[-1]
        row[0] += shape / point[-1]
    orders = np.array([len(point) - 2 for point in points])
    return Parameters(orders, coefficients, np.array([shape / point[-1] ** 2 for point in points]))


def _segments(partition: Partition) -> list[tuple[int, int, int]]:
    bounds = partition.bounds.tolist()
    return [(partition.delay, low, high) for low, high in zip(bounds[:-1], bounds[1:], strict=True)]


def _weigh(
    completed: Completed,
    segment: tuple[int, int, int],
    regime: int,
    held: np.ndarray,
    shape: float,
    rng: np.random.Generator,
) -> tuple[float, np.ndarray, np.ndarray, np.ndarray]:
    delay, low, high = segment
    bins, problem = completed.row_bins(delay), completed.problem
    design = completed.design[(bins >= low) & (bins < high)]
    return _carlin_chib(design, held, shape, problem.prior, problem.log_order_prior[regime], rng)


def first_parameters(
    completed: Completed, partition: Partition, shape: float, rng: np.random.Generator
) -> Parameters:
    """A feasible start for any partition."""
    problem, points = completed.problem, []
    for regime, segment in enumerate(_segments(partition)):
        lowest = int(np.flatnonzero(problem.order_prior[regime])[0])
        feasible = feasible_point(_rows(completed.design, lowest), shape, problem.prior.positive)
        points.append(_weigh(completed, segment, regime, feasible, shape, rng)[1])
    return _parameters(points, shape, problem.max_order)


def move(
    completed: Completed,
    partition: Partition,
    parameters: Parameters,
    proposal: Partition,
    log_proposal_ratio: float,
    shape: float,
    rng: np.random.Generator,
) -> tuple[Partition, Parameters]:
    """Accept or refuse `proposal`; then redraw each regime's order and parameters.

    `log_proposal_ratio` is that of the two partitions' evidence under the law that made the proposal.
    """
    problem = completed.problem

    def keys(of: Partition) -> list[tuple[tuple[int, int, int], int]]:
        # A segment is the same regime wherever it stands, unless the user fixed each regime's order.
        return [(segment, 0 if problem.infers_orders else j) for j, segment in enumerate(_segments(of))]

    held = zip(keys(partition), _points(parameters, shape), strict=True)
    old = {key: _weigh(completed, *key, point, shape, rng) for key, point in held}
    new = {key: old.get(key) or _weigh(completed, *key, _NEW, shape, rng) for key in keys(proposal)}
    gain = sum(weighed[0] for weighed in new.values()) - sum(weighed[0] for weighed in old.values())
    if -rng.standard_exponential() < gain - log_proposal_ratio:
        partition, old = proposal, new
    for weight, point, rows, lower in old.values():
        if weight > -np.inf:  # rounding can leave the held point just outside the margin
            _slice_sweep(rows, point, lower, shape, problem.prior, rng)
    return partition, _parameters([weighed[1] for weighed in old.values()], shape, problem.max_order)
