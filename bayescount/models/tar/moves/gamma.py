"""Carlin-Chib moves under Gamma noise, where a regime's parameters cannot be integrated out.

Each order of a regime gets a pseudo-prior: a multivariate t about the mode, in the coordinates of
`laws.gamma_regression`. It is a function of the regime's rows and the shape alone, so it needs
no tuning and fits a regime that has never been visited. Copies are drawn for each order.
Choosing one by its importance weight is the Carlin-Chib step for the order. The mean weight is an
unbiased estimate of the regime's evidence, and makes the Metropolis step on the partition exact.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.linalg import solve_transposed
from bayescount.models.tar.laws.gamma_regression import (
    Objective,
    feasible_point,
    log_kernel_sum,
    maximise,
    variates,
)
from bayescount.models.tar.laws.noise import SUPPORT_MARGIN, Noise
from bayescount.models.tar.laws.regression import RegimePrior
from bayescount.models.tar.moves.conditional import update_cuts_and_shape
from bayescount.models.tar.moves.mixture import Priors
from bayescount.samplers.carlin_chib.candidates import PRESENT, Search, draw_candidates
from bayescount.samplers.carlin_chib.lattice import draw_path, path_of, score, weigh
from bayescount.samplers.carlin_chib.structure import Partition, Regimes, Regression
from bayescount.samplers.draws import choose, log_sum, slice_shift

_MOST_COPIES, _FEWEST_COPIES = 24, 2
# Normal noise can misjudge a Gamma structure, so proposals also ignore it.
_INVERSE_TEMPERATURES = (1.0, 1.0, 1.0, 0.5, 0.2, 0.0)
_TAIL = 6.0  # the pseudo-prior's degrees of freedom


class Target(NamedTuple):
    """The posterior of the partition and the regimes, given all else."""

    regression: Regression
    shape: float
    prior: RegimePrior
    log_orders: np.ndarray  # regime by order, with one row if all regimes are alike


@inner
def _log_constant(count: int, size: int, shape: float, prior: RegimePrior) -> float:
    """The part of the likelihood times the prior that depends on the order and the number of rows alone."""
    total = math.log(2.0) + prior.alpha * math.log(prior.beta / shape) - math.lgamma(prior.alpha)
    for k in range(size - 1):
        total += 0.5 * math.log(prior.precision[k] / shape * (2.0 if prior.positive else 0.5) / math.pi)
    return total - count * math.lgamma(shape)


@inner
def _log_joint(rows: np.ndarray, point: np.ndarray, shape: float, prior: RegimePrior) -> float:
    """The rest of the likelihood times the prior, at `point`."""
    kappa = point[-1]
    if not kappa > 0:
        return -np.inf
    total = (2 * prior.alpha - 1 + len(rows)) * math.log(kappa) - prior.beta * kappa * kappa / shape
    for k in range(len(point) - 1):
        if prior.positive and point[k] < 0:
            return -np.inf
        deviation = point[k] - prior.mean[k] * kappa + (shape if k == 0 and not prior.positive else 0.0)
        total -= 0.5 * prior.precision[k] / shape * deviation * deviation
    return total + log_kernel_sum(variates(rows, point), shape - 1, SUPPORT_MARGIN)


@inner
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


@inner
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
    barrier = _barrier(shape, count, size)
    log_weights[-1] = count * (shape - barrier) + 2 * prior.alpha
    return maximise(Objective(rows, log_weights, linear, quadratic), barrier, point, 0.1 * min(barrier, 1.0))


@inner
def _rows(design: np.ndarray, members: np.ndarray, size: int) -> np.ndarray:
    rows = np.empty((size, len(members))).T
    for k in range(size):
        column, sign = (k, -1.0) if k < size - 1 else (design.shape[1] - 1, 1.0)
        for i in range(len(members)):
            rows[i, k] = sign * design[members[i], column]
    return rows


@inner
def _log_scale(count: int, lower: np.ndarray, shape: float, prior: RegimePrior) -> float:
    """The part of an importance weight that is the same for every point."""
    size = len(lower)
    total = _log_constant(count, size, shape, prior) + 0.5 * size * math.log(_TAIL * math.pi)
    for i in range(size):
        total -= math.log(lower[i, i])
    return total + math.lgamma(_TAIL / 2) - math.lgamma((_TAIL + size) / 2)


@inner
def _log_weight(
    rows: np.ndarray,
    point: np.ndarray,
    centre: np.ndarray,
    lower: np.ndarray,
    shape: float,
    prior: RegimePrior,
) -> float:
    """The rest of the likelihood times the prior, over the pseudo-prior."""
    joint, squares = _log_joint(rows, point, shape, prior), 0.0
    if joint == -np.inf:
        return joint
    for i in range(len(point)):
        whitened = 0.0
        for k in range(i, len(point)):
            whitened += lower[k, i] * (point[k] - centre[k])
        squares += whitened * whitened
    return joint + 0.5 * (_TAIL + len(point)) * math.log(1 + squares / _TAIL)


@inner
def _copies(
    rng: np.random.Generator, count: int, centre: np.ndarray, lower: np.ndarray, held: np.ndarray
) -> np.ndarray:
    """Draws from the pseudo-prior. At the regime's present order, the first is its present point."""
    points = np.empty((count, len(centre)))
    for copy in range(count):
        point, spread = points[copy], math.sqrt(0.5 * _TAIL / rng.standard_gamma(_TAIL / 2))
        for i in range(len(point)):
            point[i] = spread * rng.standard_normal()
        solve_transposed(lower, point)
        for i in range(len(point)):
            point[i] = held[i] if copy == 0 and len(held) == len(point) else point[i] + centre[i]
    return points


@inner
def _along(shift: float, arguments: tuple) -> float:
    rows, point, direction, trial, shape, prior = arguments
    for i in range(len(point)):
        trial[i] = point[i] + shift * direction[i]
    return _log_joint(rows, trial, shape, prior)


@inner
def _point(regimes: Regimes, j: int, shape: float) -> np.ndarray:
    point, kappa = np.zeros(regimes.sizes[j] + 1), math.sqrt(shape / regimes.variance[j])
    for k in range(len(point) - 1):
        point[k] = kappa * regimes.coefficients[j, k] - shape * (k == 0)
    point[-1] = kappa
    return point


@inner
def _store(regimes: Regimes, j: int, shape: float, point: np.ndarray) -> None:
    regimes.sizes[j], regimes.variance[j] = len(point) - 1, shape / (point[-1] * point[-1])
    for k in range(regimes.coefficients.shape[1]):
        regimes.coefficients[j, k] = (point[k] + shape * (k == 0)) / point[-1] if k < len(point) - 1 else 0.0


@inner
def _weigh(rng: np.random.Generator, target: Target, partition: Partition, regimes: Regimes, j: int) -> float:
    """Redraw regime j, which is new if its size is 0, and return an estimate of its log evidence."""
    (design, weights, bins), shape, prior, log_orders = target
    delay, low, high, kind = (
        partition.delay,
        partition.bounds[j],
        partition.bounds[j + 1],
        min(j, len(log_orders) - 1),
    )
    held = _point(regimes, j, shape)
    members, count = np.zeros(len(design), np.int64), 0
    for t in range(len(design)):
        members[count] = t
        count += (low <= bins[delay, t]) & (bins[delay, t] < high) & (weights[t] > 0)
    total, best, centre = -np.inf, -np.inf, np.zeros(0)
    point, point_rows, point_lower = held, np.zeros((0, 0)).T, np.zeros((0, 0))
    for order in range(log_orders.shape[1]):
        if log_orders[kind, order] == -np.inf:
            continue
        size, previous = design.shape[1] - log_orders.shape[1] + 1 + order, centre
        rows = _rows(design, members[:count], size)
        centre = feasible_point(rows, shape, prior.positive)
        if len(previous) == size - 1:  # start from the order below
            kept = 0.9 if prior.positive else 1.0
            for k in range(size):
                below = 0.0 if k == size - 2 else previous[min(k, size - 2)]
                centre[k] = (1 - kept) * centre[k] + kept * below
        lower = _pseudo_prior(rows, shape, prior, centre)
        # An order whose centre promises less than a lower one's gets fewer copies. The rows alone decide that.
        scale = _log_scale(count, lower, shape, prior) + log_orders[kind, order]
        promise = scale + _log_joint(rows, centre, shape, prior)
        share = math.exp(0.25 * (promise - best)) if promise < best else 1.0
        best, copies = max(best, promise), max(_FEWEST_COPIES, int(_MOST_COPIES * share))
        points, scores = _copies(rng, copies, centre, lower, held), np.empty(copies)
        for copy in range(copies):
            scores[copy] = _log_weight(rows, points[copy], centre, lower, shape, prior)
        weight = scale + log_sum(scores) - math.log(copies)
        if weight > -np.inf:
            total = max(total, weight) + math.log1p(math.exp(-abs(total - weight)))
            if rng.random() < math.exp(weight - total):
                point, point_rows, point_lower = points[choose(scores, rng.random())], rows, lower
    # Slice moves along the pseudo-prior's axes go on where its draws are poor.
    for axis in range(len(point_lower)):
        direction = np.zeros(len(point))
        direction[axis] = 1.0
        solve_transposed(point_lower, direction)
        line = point_rows, point, direction, np.zeros(len(point)), shape, prior
        shift = slice_shift(_along, line, 3.0, rng)
        for i in range(len(point)):
            point[i] += shift * direction[i]
    _store(regimes, j, shape, point)
    return total


@inner
def _accepts(
    rng: np.random.Generator,
    target: Target,
    present: tuple[Partition, Regimes],
    proposed: tuple[Partition, Regimes],
    log_proposal_ratio: float,
) -> bool:
    """Redraw the orders and parameters of both structures in place, and say whether to accept the proposed one.

    Its regimes come empty. `log_proposal_ratio` compares the partitions' evidence under the law that proposed it.
    """
    (partition, regimes), (proposal, new) = present, proposed
    count = len(regimes.sizes)
    weights, gain = np.zeros(count + len(new.sizes)), -log_proposal_ratio
    for at in range(len(weights)):
        j, same = at - count, -1
        for i in range(count if j >= 0 and proposal.delay == partition.delay else 0):
            # A segment is the same regime wherever it stands, unless each regime's order is fixed.
            if (
                partition.bounds[i] == proposal.bounds[j]
                and partition.bounds[i + 1] == proposal.bounds[j + 1]
            ):
                same = i if i == j or len(target.log_orders) == 1 else -1
        if same >= 0:
            weights[at] = weights[same]
            _store(new, j, target.shape, _point(regimes, same, target.shape))
        else:
            owner = present if j < 0 else proposed
            weights[at] = _weigh(rng, target, owner[0], owner[1], at if j < 0 else j)
        gain += weights[at] if j >= 0 else -weights[at]
    return math.log(1 - rng.random()) < gain


@inner
def _empty_regimes(partition: Partition, prior: RegimePrior) -> Regimes:
    count = len(partition.bounds) - 1
    return Regimes(np.zeros(count, np.int64), np.zeros((count, len(prior.mean))), np.zeros(count))


@compiled
def draw_structure(
    rng: np.random.Generator,
    regression: Regression,
    partition: Partition,
    regimes: Regimes,
    noise: Noise,
    priors: Priors,
    search: Search,
    settle: bool,
    log_orders: np.ndarray,
) -> tuple[Partition, Regimes, float]:
    """As `mixture.draw_structure`, whose draw is here only a proposal."""
    partitions, conjugate, conditional = priors
    target, proposal, ratio = Target(regression, noise.shape, conditional.regime, log_orders), partition, 0.0
    if search.paths != PRESENT:
        power = _INVERSE_TEMPERATURES[int(len(_INVERSE_TEMPERATURES) * rng.random())]
        lattice = weigh(conjugate, regression, draw_candidates(rng, partitions, partition, search), power)
        proposal, path = draw_path(rng, lattice)
        ratio = score(lattice, path) - score(lattice, path_of(lattice, partition))
    new = _empty_regimes(proposal, conditional.regime)
    if _accepts(rng, target, (partition, regimes), (proposal, new), ratio):
        partition, regimes = proposal, new
    if not settle:
        return partition, regimes, noise.shape
    return partition, regimes, update_cuts_and_shape(rng, regression, partition, regimes, noise, conditional)


@compiled
def feasible_regimes(target: Target, partition: Partition) -> Regimes:
    """A start for any partition, at each regime's lowest order."""
    (design, _, _), shape, prior, log_orders = target
    regimes = _empty_regimes(partition, prior)
    for j in range(len(regimes.sizes)):
        order = 0
        while log_orders[j % len(log_orders), order] == -np.inf:
            order += 1
        rows = _rows(design, np.arange(len(design)), design.shape[1] - log_orders.shape[1] + 1 + order)
        _store(regimes, j, shape, feasible_point(rows, shape, prior.positive))
    return regimes
