"""The state of a periodic model, and the moves on one season's parameters given its threshold.

A season's row holds logit alpha in the low regime, logit alpha in the high one, and ln(lam - floor).
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.models.inar.laws.innovations import inar
from bayescount.models.inar.laws.transition import FIELDS, Prepared, log_step, prepare, prepare_with
from bayescount.models.inar.moves.gaps import Pairs
from bayescount.samplers.metropolis import BETA, NORMAL, accepts, adapted, expit, leap, log_prior, logit

Row = tuple[float, float, float]


class Target(NamedTuple):
    """The innovation law and the priors."""

    code: int  # of the innovation law
    floor: float
    priors: np.ndarray  # season by column: a coded prior, unless the column is pooled
    pooled: np.ndarray  # by column
    hyperpriors: np.ndarray  # by column: the center's mean and sd, and the spread's scale
    extra_prior: np.ndarray  # coded; of the innovation's second parameter
    shared_moves: np.ndarray


class State(NamedTuple):
    rows: np.ndarray
    thresholds: np.ndarray  # by season; infinite where there is one regime
    hyper: np.ndarray  # by column: the center, and ln spread
    extra: np.ndarray  # one value, unconstrained
    odds: np.ndarray  # one value: the log odds that a season has a threshold
    logliks: np.ndarray  # by season, at this state
    step_sizes: np.ndarray  # season by number of regimes by move
    shared_step_sizes: np.ndarray


class Regime(NamedTuple):
    """One regime of one season: its transition without terms, and what is needed to make it with them."""

    plain: Prepared
    code: int
    floor: float
    arrivals: float  # lam - floor
    extra: float


@inner
def row_of(rows: np.ndarray, s: int) -> Row:
    return rows[s, 0], rows[s, 1], rows[s, 2]


@inner
def set_row(rows: np.ndarray, s: int, row: Row) -> None:
    rows[s, 0], rows[s, 1], rows[s, 2] = row


@inner
def extra_value(target: Target, u: float) -> float:
    return expit(u) if target.extra_prior[0] == BETA else math.exp(u)


@inner
def regime_of(target: Target, u_alpha: float, u_lam: float, extra: float) -> Regime:
    arrivals = math.exp(u_lam)
    plain = prepare(inar(target.code, expit(u_alpha), target.floor + arrivals, extra))
    return Regime(plain, target.code, target.floor, arrivals, extra)


@inner
def under_terms(regime: Regime, scale: float) -> Prepared:
    if scale == 1:
        return regime.plain
    law = inar(regime.code, regime.plain.law.alpha, regime.floor + regime.arrivals * scale, regime.extra)
    return prepare_with(law, regime.plain.offspring)


@inner
def season_loglik(pairs: Pairs, target: Target, s: int, row: Row, threshold: float, extra: float) -> float:
    low = regime_of(target, row[0], row[2], extra)
    high = regime_of(target, row[1], row[2], extra) if threshold < np.inf else low
    total = 0.0
    for m in range(pairs.edges[s], pairs.edges[s + 1]):
        x, y = pairs.y[pairs.at[m] - 1], pairs.y[pairs.at[m]]
        total += pairs.counts[m] * log_step(
            under_terms(high if x > threshold else low, pairs.scales[m]), x, y
        )
    return total


@inner
def column_prior(target: Target, hyper: np.ndarray, s: int, column: int) -> Row:
    if target.pooled[column]:
        return NORMAL, hyper[column, 0], math.exp(hyper[column, 1])
    return target.priors[s, column, 0], target.priors[s, column, 1], target.priors[s, column, 2]


@inner
def row_prior(target: Target, hyper: np.ndarray, s: int, row: Row) -> float:
    total = 0.0
    for column in range(3):
        family, first, second = column_prior(target, hyper, s, column)
        total += log_prior(family, first, second, row[column])
    return total


@inner
def regime_sums(pairs: Pairs, s: int, threshold: float) -> tuple[float, float, float, float, float]:
    """The number of steps, weighted by their terms; and the sums of x and x² in the low regime and in the high one."""
    count = low = low_squares = high = high_squares = 0.0
    for m in range(pairs.edges[s], pairs.edges[s + 1]):
        x, weight = pairs.y[pairs.at[m] - 1], pairs.counts[m]
        count += weight * pairs.scales[m]
        if x > threshold:
            high, high_squares = high + weight * x, high_squares + weight * x * x
        else:
            low, low_squares = low + weight * x, low_squares + weight * x * x
    return count, low, low_squares, high, high_squares


@inner
def _shifted(u: float, change: float) -> tuple[float, float]:
    """The logit after `change` is added to the probability, and the log Jacobian of that."""
    if change == 0:
        return u, 0.0
    old = expit(u)
    new = old + change
    if not 0 < new < 1:
        return u, -np.inf
    return logit(new), math.log(old * (1 - old) / (new * (1 - new)))


@inner
def _move_season(
    rng: np.random.Generator, pairs: Pairs, target: Target, state: State, s: int, rate: float
) -> None:
    """Each parameter alone; then lam with each alpha following it along the ridge of equal fitted means."""
    threshold, extra = state.thresholds[s], extra_value(target, state.extra[0])
    split = int(threshold < np.inf)
    _, low, low_squares, high, high_squares = regime_sums(pairs, s, threshold)
    row = row_of(state.rows, s)
    prior = row_prior(target, state.hyper, s, row)
    for move in range(4):
        if move == 1 and not split:
            continue
        step, jacobian = leap(rng) * state.step_sizes[s, split, move], 0.0
        new = (row[0] + step * (move == 0), row[1] + step * (move == 1), row[2] + step * (move >= 2))
        if move == 3:
            fall = math.exp(row[2]) - math.exp(new[2])
            u_low, by_low = _shifted(row[0], fall * low / max(low_squares, 1.0))
            u_high, by_high = _shifted(row[1], fall * high / max(high_squares, 1.0))
            new, jacobian = (u_low, u_high, new[2]), by_low + by_high
        new_prior = row_prior(target, state.hyper, s, new)
        accepted = False
        if new_prior + jacobian > -np.inf:
            loglik = season_loglik(pairs, target, s, new, threshold, extra)
            accepted = accepts(rng, loglik + new_prior + jacobian - state.logliks[s] - prior)
            if accepted:
                row, prior, state.logliks[s] = new, new_prior, loglik
        state.step_sizes[s, split, move] = adapted(state.step_sizes[s, split, move], accepted, rate)
    set_row(state.rows, s, row)


@compiled
def move_seasons(
    rng: np.random.Generator, pairs: Pairs, target: Target, state: State, rate: float, repeats: int
) -> None:
    for s in range(len(state.rows)):
        for _ in range(repeats):
            _move_season(rng, pairs, target, state, s, rate)


@compiled
def rescore(pairs: Pairs, target: Target, state: State) -> None:
    """Bring the state's log-likelihoods up to date, as when the imputations have changed."""
    extra = extra_value(target, state.extra[0])
    for s in range(len(state.rows)):
        state.logliks[s] = season_loglik(pairs, target, s, row_of(state.rows, s), state.thresholds[s], extra)


@compiled
def transition_table(target: Target, state: State, seasons: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """The transitions of a `Schedule` whose phases have these seasons, and these multiples of their arrivals."""
    table, extra = np.empty((len(seasons), 2, FIELDS)), extra_value(target, state.extra[0])
    for phase, s in enumerate(seasons):
        lam = target.floor + math.exp(state.rows[s, 2]) * scales[phase]
        for regime in range(2):
            law = inar(target.code, expit(state.rows[s, regime]), lam, extra)
            for field in range(FIELDS):
                table[phase, regime, field] = law[field]
    return table
