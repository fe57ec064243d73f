"""The posterior that the kernel samples: its density, its gradient, and a normal stand-in for it."""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, compiled_with
from bayescount.models.ingarch.counts import Noise, log_density_at_own_mean, scores
from bayescount.models.ingarch.paths import DENSITY, MEAN, Case, Form, jacobian, noise_of, run, score_path
from bayescount.samplers.metropolis import log_prior
from bayescount.samplers.regression import ShrinkagePrior

_vectorized = compiled_with(fastmath={"contract", "reassoc"})


class Target(NamedTuple):
    form: Form
    prior: ShrinkagePrior  # of `theta`; for those in `others`, a normal law near their own
    others: np.ndarray  # a row for each prior that is not normal: its place, and its `metropolis.coded` form
    walls: np.ndarray  # walls @ theta < 1 or 0, their `bounds`
    bounds: np.ndarray
    shared_walls: int  # how many hold with one regime too
    thresholds: np.ndarray  # NaN, for none, and then the candidates
    log_thresholds: np.ndarray  # the prior of each
    log_breaks: np.ndarray  # by the number of breaks, the prior of any one set of their times
    ranges: np.ndarray  # for the threshold and for each break, its first and last choice
    log_proposals: np.ndarray  # of each of those choices: a row for the threshold, and one for the breaks


class State(NamedTuple):
    """Arrays that the moves change in place."""

    theta: np.ndarray
    shrinkage: np.ndarray
    structure: np.ndarray  # the choice of threshold, and then each break's time; 0 for none
    y: np.ndarray
    z: np.ndarray
    columns: np.ndarray  # of the terms
    offset: np.ndarray
    path: np.ndarray  # room to work in

    def copied(self) -> "State":
        return State(*(part.copy() for part in self))


class StandIn(NamedTuple):
    """The log-likelihood score'theta - theta'gram theta / 2, from making ln mean linear along one `case`'s path."""

    gram: np.ndarray
    score: np.ndarray
    case: Case
    path: np.ndarray
    columns: np.ndarray
    weights: np.ndarray
    response: np.ndarray  # weighted


@_vectorized
def _times(matrix: np.ndarray, vector: np.ndarray, start: np.ndarray) -> np.ndarray:
    found = start.copy()
    for t in range(len(matrix)):
        total = 0.0
        for c in range(matrix.shape[1]):
            total += matrix[t, c] * vector[c]
        found[t] += total
    return found


@compiled
def traced(target: Target, state: State) -> Case:
    """The state as a case, whose path is left in `state.path`."""
    effect = _times(state.columns, state.theta[1:], state.offset)
    threshold = target.thresholds[state.structure[0]]
    case = Case(state.theta, threshold, state.structure[1:], state.y, effect, state.z)
    run(target.form, case, state.path, np.int64(0), len(state.y))
    return case


@compiled
def wall_count(target: Target, state: State) -> int:
    return len(target.walls) if state.structure[0] else target.shared_walls


@compiled
def _log_prior(target: Target, state: State) -> tuple[float, np.ndarray]:
    """Within the walls; and its gradient."""
    prior, theta = target.prior, state.theta
    terms, slopes = _times(prior.loading, state.shrinkage, prior.log_sd), np.empty(len(theta))
    for i in range(len(theta)):
        slopes[i] = (prior.mean[i] - theta[i]) * math.exp(-2 * terms[i])
        terms[i] = -terms[i] + 0.5 * slopes[i] * (theta[i] - prior.mean[i])
    for row in target.others:
        i, family, a, b = int(row[0]), row[1], row[2], row[3]
        terms[i] = log_prior(family, a, b, theta[i])
        slopes[i] = (log_prior(family, a, b, theta[i] + 1e-6) - terms[i]) / 1e-6
    breaks, total = 0, target.log_thresholds[state.structure[0]]
    for time in state.structure[1:]:
        breaks += time > 0
    for value in terms:
        total += value
    for value in state.shrinkage:
        total -= 0.5 * value**2
    return total + target.log_breaks[breaks], slopes


@compiled
def height_of_path(target: Target, state: State) -> float:
    """`log_posterior`, for a state that has just been traced."""
    heights = _times(target.walls, state.theta, -target.bounds)
    for w in range(wall_count(target, state)):
        if not heights[w] < 0:
            return -np.inf
    total = score_path(state.y, noise_of(target.form, state.theta), state.path, np.int64(0), len(state.y))
    return -np.inf if math.isnan(total) else total + _log_prior(target, state)[0]


@compiled
def log_posterior(target: Target, state: State) -> float:
    """Without `log_constant`, which changes only with the dispersion and the gaps."""
    traced(target, state)
    return height_of_path(target, state)


@compiled
def log_constant(target: Target, state: State) -> float:
    dispersion, total = noise_of(target.form, state.theta).dispersion, 0.0
    small = np.full(64, np.nan)  # most series repeat their small counts
    for count in state.y:
        if count >= len(small):
            total += log_density_at_own_mean(count, dispersion)
            continue
        if math.isnan(small[int(count)]):
            small[int(count)] = log_density_at_own_mean(count, dispersion)
        total += small[int(count)]
    return total


@_vectorized
def gradient(target: Target, state: State) -> np.ndarray:
    form, y, path = target.form, state.y, state.path
    rows, noise = jacobian(form, traced(target, state), path, state.columns), noise_of(form, state.theta)
    slopes = _log_prior(target, state)[1]
    for t in range(len(y)):
        _, error, spread, zeros = scores(y[t], path[t, MEAN], noise)
        for c in range(len(slopes)):
            slopes[c] += error * rows[t, c]
        slopes[form.dispersion_at] += spread
        slopes[form.zero_at] += zeros
    return slopes


@_vectorized
def _regress(stand_in: StandIn, rows: np.ndarray, first: int) -> None:
    """Renew the rows of `gram` (its lower triangle) and of `score` from `first` on."""
    gram, score, weights, response = stand_in.gram, stand_in.score, stand_in.weights, stand_in.response
    for i in range(first, len(score)):
        sums, total = np.zeros(len(score)), 0.0
        for t in range(len(rows)):
            total += rows[t, i] * response[t]
            weight = rows[t, i] * weights[t]
            for c in range(len(sums)):
                sums[c] += weight * rows[t, c]
        score[i] = total
        for c in range(i + 1):
            gram[i, c] = sums[c]


@compiled
def linearized(target: Target, state: State) -> StandIn:
    """One step of Fisher scoring from `state`, whose arrays the result keeps."""
    form, y, theta, size = target.form, state.y, state.theta, len(state.theta)
    case, noise = traced(target, state), noise_of(form, theta)
    rows = jacobian(form, case, state.path, state.columns)
    weights, response = np.empty(len(y)), _times(rows, theta, np.zeros(len(y)))
    found = StandIn(
        np.zeros((size, size)), np.zeros(size), case, state.path, state.columns, weights, response
    )
    spread_information, zero_information = 0.0, 0.0
    wider = Noise(1.01 * noise.dispersion, noise.zero_probability)
    for t in range(len(y)):
        weights[t], error, spread, zeros = scores(y[t], state.path[t, MEAN], noise)
        response[t] = weights[t] * response[t] + error
        spread_information += (spread - scores(y[t], state.path[t, MEAN], wider)[2]) / 0.01
        zero_information += zeros**2
    _regress(found, rows, np.int64(0))
    for at, information in (
        (form.dispersion_at, max(spread_information, 0.0)),
        (form.zero_at, zero_information),
    ):
        found.gram[at, at] += information
        found.score[at] += information * theta[at]
    return found


@compiled
def restructured(target: Target, stand_in: StandIn, structure: np.ndarray) -> StandIn:
    """The stand-in along the same path, for another threshold and other breaks."""
    form, (gram, score, old, path, columns, weights, response) = target.form, stand_in
    case = Case(old.theta, target.thresholds[structure[0]], structure[1:], old.y, old.effect, old.z)
    found = StandIn(gram.copy(), score.copy(), old, path, columns, weights, response)
    _regress(found, jacobian(form, case, path, columns), form.contrast_at or form.breaks_at)
    return found


def new_path(form: Form, length: int) -> np.ndarray:
    return np.zeros((length + form.depth, DENSITY + 1))
