"""Moves on the terms' coefficients, with the mean of ln(lam - floor) over the seasons as their intercept.

Under terms every step has its own law, so each evaluation of the likelihood is dear and must count. The coefficients
are proposed all at once from a normal stand-in for the likelihood; and when alpha moves, they follow it.

The stand-in is a quasi-likelihood for y - alpha x, linearised at a reference point and corrected to have the true
slope there. It is chosen during warm-up. It depends on alpha, the thresholds and the gaps, never on the coefficients.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, compiled_with, inner
from bayescount.models.inar.laws.transition import log_step, moment_coefficients
from bayescount.models.inar.moves.gaps import Pairs
from bayescount.models.inar.moves.pooling import whole_prior
from bayescount.models.inar.moves.seasons import (
    State,
    Target,
    extra_value,
    regime_of,
    row_of,
    season_loglik,
    under_terms,
)
from bayescount.samplers.metropolis import accepts, adapted, expit, leap
from bayescount.samplers.regression import ShrinkagePrior, draw_coefficients

_RENEWED = 0.5  # of the coefficients' variance, in one sweep
_MOST_PROPOSALS = 8
_CHOICE_PROPOSALS = 6


class Regression(NamedTuple):
    """The terms in one chain. The intercept comes first, and its prior stands in for that of lam."""

    prior: ShrinkagePrior
    columns: np.ndarray  # column by pair, at the current choices for the covariates' gaps
    offset: np.ndarray
    coefficients: np.ndarray
    shrinkage: np.ndarray
    tuned: (
        np.ndarray
    )  # the step size of alpha, that of the coefficients, and what one proposal renews of them


class StandIn(NamedTuple):
    reference: np.ndarray
    scales: np.ndarray  # by pair, at the reference
    weights: np.ndarray  # by pair: the arrivals' mean over the step's variance
    corrections: np.ndarray  # by pair: the true slope in ln lam, less the quasi-likelihood's
    gram: np.ndarray
    root: np.ndarray  # of the gram plus the identity
    covariance: np.ndarray  # of the posterior


class CovariateGaps(NamedTuple):
    pairs: np.ndarray  # by gap; -1 for one at a time that the likelihood does not score
    candidates: np.ndarray
    choices: np.ndarray


@compiled_with(fastmath={"reassoc"})
def _times(matrix: np.ndarray, vector: np.ndarray) -> np.ndarray:
    result = np.empty(len(matrix))
    for i in range(len(matrix)):
        total = 0.0
        for j in range(len(vector)):
            total += matrix[i, j] * vector[j]
        result[i] = total
    return result


@compiled
def term_scales(columns: np.ndarray, offset: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """What the terms multiply each pair's arrivals by. The intercept is not among them."""
    result = offset.copy()
    for j in range(1, len(coefficients)):
        column, coefficient = columns[j], coefficients[j]
        for m in range(len(result)):
            result[m] += coefficient * column[m]
    for m in range(len(result)):
        result[m] = math.exp(result[m])
    return result


@compiled
def pair_summaries(pairs: Pairs, target: Target, state: State) -> np.ndarray:
    """Rows by pair: the log-probability, its slope in ln(lam - floor), that mean, the error and its variance."""
    result, extra = np.empty((5, len(pairs.at))), extra_value(target, state.extra[0])
    for s in range(len(state.rows)):
        for m in range(pairs.edges[s], pairs.edges[s + 1]):
            x, y = pairs.y[pairs.at[m] - 1], pairs.y[pairs.at[m]]
            regime = regime_of(target, state.rows[s, int(x > state.thresholds[s])], state.rows[s, 2], extra)
            step = under_terms(regime, pairs.scales[m])
            m0, m1, v0, v1, _ = moment_coefficients(step.law)
            result[0, m] = log_step(step, x, y)
            result[1, m] = (
                log_step(under_terms(regime, pairs.scales[m] * (1 + 1e-6)), x, y) - result[0, m]
            ) * 1e6
            result[2, m], result[3, m] = regime.arrivals * pairs.scales[m], y - m0 - m1 * x
            result[4, m] = v0 + v1 * x + 1e-12
    return result


@inner
def _linearised(
    pairs: Pairs, target: Target, state: State, regression: Regression, stand_in: StandIn
) -> tuple[float, np.ndarray]:
    """The ratio of the arrivals that these alphas leave to those at the reference; and the score given that."""
    left, fitted, total_left, total_fitted = np.empty(len(pairs.at)), np.empty(len(pairs.at)), 0.0, 1e-300
    for s in range(len(state.rows)):
        low, high = expit(state.rows[s, 0]), expit(state.rows[s, 1])
        arrivals = math.exp(state.rows[s, 2] - regression.coefficients[0] + stand_in.reference[0])
        for m in range(pairs.edges[s], pairs.edges[s + 1]):
            x, weight = pairs.y[pairs.at[m] - 1], stand_in.weights[m]
            survivors = (high if x > state.thresholds[s] else low) * x
            left[m] = stand_in.corrections[m] + weight * (pairs.y[pairs.at[m]] - survivors - target.floor)
            fitted[m] = weight * arrivals * stand_in.scales[m]
            total_left, total_fitted = total_left + left[m], total_fitted + fitted[m]
    ratio = min(max(total_left / total_fitted, 0.1), 10.0)
    for m in range(len(left)):
        left[m] -= ratio * fitted[m]
    return ratio, _times(regression.columns, left)


@inner
def _copied(state: State) -> State:
    rows, hyper, logliks = state.rows.copy(), state.hyper.copy(), state.logliks.copy()
    return State(
        rows,
        state.thresholds,
        hyper,
        state.extra,
        state.odds,
        logliks,
        state.step_sizes,
        state.shared_step_sizes,
    )


@inner
def _scored(
    pairs: Pairs, target: Target, state: State, regression: Regression, trial: State, coefficients: np.ndarray
) -> tuple[float, np.ndarray]:
    """Complete `trial` with the new coefficients. Returns its gain but for their own prior, and its scales."""
    shift, extra = coefficients[0] - regression.coefficients[0], state.extra[0]
    trial.hyper[2, 0] += shift * target.pooled[2]
    for s in range(len(trial.rows)):
        trial.rows[s, 2] += shift
    gain = whole_prior(target, trial.rows, trial.hyper, extra) - whole_prior(
        target, state.rows, state.hyper, extra
    )
    scales = term_scales(regression.columns, regression.offset, coefficients)
    moved, extra = (
        Pairs(pairs.y, pairs.at, pairs.counts, scales, pairs.edges, pairs.kinds, pairs.first),
        extra_value(target, extra),
    )
    for s in range(len(trial.rows) if gain > -np.inf else 0):
        trial.logliks[s] = season_loglik(moved, target, s, row_of(trial.rows, s), trial.thresholds[s], extra)
        gain += trial.logliks[s] - state.logliks[s]
    return gain, scales


@inner
def _overwrite(old: np.ndarray, new: np.ndarray) -> None:
    """Slice assignment takes seconds to compile."""
    for at in np.ndindex(old.shape):
        old[at] = new[at]


@inner
def _adopt(state: State, trial: State) -> None:
    _overwrite(state.rows, trial.rows)
    _overwrite(state.hyper, trial.hyper)
    _overwrite(state.logliks, trial.logliks)


@inner
def _log_normal(prior: ShrinkagePrior, shrinkage: np.ndarray, j: int, value: float) -> float:
    log_sd = prior.log_sd[j]
    for k in range(len(shrinkage)):
        log_sd += prior.loading[j, k] * shrinkage[k]
    return -0.5 * ((value - prior.mean[j]) * math.exp(-log_sd)) ** 2


@inner
def _proposed(
    rng: np.random.Generator,
    regression: Regression,
    stand_in: StandIn,
    ratio: float,
    score: np.ndarray,
    size: float,
) -> tuple[np.ndarray, np.ndarray, float]:
    """Coefficients and shrinkage, by a move that is reversible under the stand-in; and the stand-in's gain.

    At a `size` under 1, the move is held near the old coefficients by a noisy observation of them.
    """
    old, count, hold = regression.coefficients, len(score), ratio * (1 / size**2 - 1)
    centre, noise = stand_in.reference.copy(), np.empty(count)
    centre[0] += math.log(ratio)
    for j in range(count):
        noise[j] = math.sqrt(hold) * rng.standard_normal()
    linear, at_old, noise = (
        _times(stand_in.gram, centre),
        _times(stand_in.gram, old),
        _times(stand_in.root, noise),
    )
    gram, held = stand_in.gram.copy(), np.empty(count)
    for j in range(count):
        linear[j] = score[j] + ratio * linear[j]
        held[j] = linear[j] + hold * (at_old[j] + old[j]) + noise[j]
        for k in range(count):
            gram[j, k] = (ratio + hold) * gram[j, k] + hold * (j == k)
    new, shrinkage = draw_coefficients(rng, regression.prior, gram, held, regression.shrinkage)
    at_new, prior = _times(stand_in.gram, new), regression.prior
    gain = _log_normal(prior, shrinkage, 0, new[0]) - _log_normal(prior, shrinkage, 0, old[0])
    for j in range(count):
        gain += (new[j] - old[j]) * (linear[j] - ratio * (at_new[j] + at_old[j]) / 2)
    return new, shrinkage, gain


@compiled
def move_coefficients(
    rng: np.random.Generator,
    pairs: Pairs,
    target: Target,
    state: State,
    terms: tuple[Regression, StandIn],
    rate: float,
) -> None:
    """Shift every alpha, with the coefficients following the stand-in's mode; then renew the coefficients."""
    regression, stand_in = terms
    prior, current, tuned = regression.prior, regression.coefficients, regression.tuned
    current[0] = 0.0
    trial, step = _copied(state), leap(rng) * tuned[0]
    trial.hyper[0, 0] += step * target.pooled[0]
    for s in range(len(state.rows)):
        current[0] += state.rows[s, 2] / len(state.rows)
        trial.rows[s, 0] += step
        trial.rows[s, 1] += step * (state.thresholds[s] < np.inf)
    ratio, score = _linearised(pairs, target, state, regression, stand_in)
    new_ratio, new_score = _linearised(pairs, target, trial, regression, stand_in)
    new, before = _times(stand_in.covariance, new_score), _times(stand_in.covariance, score)
    for j in range(len(new)):
        new[j] = current[j] + new[j] / new_ratio - before[j] / ratio
    new[0] += math.log(new_ratio / ratio)
    gain, scales = _scored(pairs, target, state, regression, trial, new)
    for j in range(1, len(new)):
        gain += _log_normal(prior, regression.shrinkage, j, new[j])
        gain -= _log_normal(prior, regression.shrinkage, j, current[j])
    accepted = accepts(rng, gain)
    if accepted:
        ratio, score = new_ratio, new_score
        _adopt(state, trial)
        _overwrite(current, new)
        _overwrite(pairs.scales, scales)
    tuned[0] = adapted(tuned[0], accepted, rate)
    for _ in range(math.ceil(_RENEWED / max(tuned[2], _RENEWED / _MOST_PROPOSALS))):
        size = min(
            1.0, tuned[1] * math.exp(0.7 * rng.standard_normal())
        )  # some small ones lead out of a tail
        new, shrinkage, expected = _proposed(rng, regression, stand_in, ratio, score, size)
        trial = _copied(state)
        gain, scales = _scored(pairs, target, state, regression, trial, new)
        accepted = accepts(rng, gain - expected)
        if accepted:
            _adopt(state, trial)
            _overwrite(current, new)
            _overwrite(pairs.scales, scales)
            _overwrite(regression.shrinkage, shrinkage)
        tuned[1] = min(max(adapted(tuned[1], accepted, rate), 0.02), 2.5)
        tuned[2] += 0.03 * (rate > 0) * (accepted * size**2 - tuned[2])


@compiled
def move_choices(
    rng: np.random.Generator,
    pairs: Pairs,
    target: Target,
    state: State,
    terms: tuple[Regression, StandIn],
    gaps: CovariateGaps,
) -> None:
    """Metropolis moves on each gap in the covariates, proposed from its prior."""
    (regression, stand_in), extra = terms, extra_value(target, state.extra[0])
    _, count, width = gaps.candidates.shape
    for gap, m in enumerate(gaps.pairs):
        if m < 0:
            gaps.choices[gap] = int(count * rng.random())
            continue
        s, x, y = 0, pairs.y[pairs.at[m] - 1], pairs.y[pairs.at[m]]
        while pairs.edges[s + 1] <= m:
            s += 1
        regime = regime_of(target, state.rows[s, int(x > state.thresholds[s])], state.rows[s, 2], extra)
        height = log_step(under_terms(regime, pairs.scales[m]), x, y)
        for _ in range(_CHOICE_PROPOSALS):
            choice = int(count * rng.random())
            values = gaps.candidates[gap, choice]
            change = at_reference = values[-1] - regression.offset[m]
            for j in range(1, width):
                change += (values[j - 1] - regression.columns[j, m]) * regression.coefficients[j]
                at_reference += (values[j - 1] - regression.columns[j, m]) * stand_in.reference[j]
            reached = log_step(under_terms(regime, pairs.scales[m] * math.exp(change)), x, y)
            if accepts(rng, reached - height):
                state.logliks[s] += reached - height
                height, gaps.choices[gap], regression.offset[m] = reached, choice, values[-1]
                pairs.scales[m] *= math.exp(change)
                stand_in.scales[m] *= math.exp(at_reference)
                for j in range(1, width):
                    regression.columns[j, m] = values[j - 1]
