"""The state of a periodic model, and the moves on one season's parameters given its threshold.

A season's row holds logit alpha in the low regime, logit alpha in the high one, and ln(lam - floor).
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.models.inar.laws.innovations import innovation_law
from bayescount.models.inar.laws.transition import Step, log_step, prepare
from bayescount.models.inar.moves.gaps import Pairs
from bayescount.samplers.metropolis import BETA, NORMAL, accepts, adapted, expit, leap, log_prior, logit

Row = tuple[float, float, float]


class Spec(NamedTuple):
    code: int  # of the innovation law
    floor: float
    priors: np.ndarray  # season by column: a coded prior, unless the column is pooled
    pooled: np.ndarray  # by column
    hyperpriors: np.ndarray  # by column: the center's mean and sd, and the spread's scale
    extra_prior: np.ndarray  # coded; of the innovation's second parameter
    shared_moves: np.ndarray


class State(NamedTuple):
    rows: np.ndarray
    cuts: np.ndarray  # by season; infinite where there is one regime
    hyper: np.ndarray  # by column: the center, and ln spread
    extra: np.ndarray  # one value, unconstrained
    logliks: np.ndarray  # by season, at this state
    scales: np.ndarray  # season by number of regimes by move
    shared_scales: np.ndarray


@inner
def row_of(rows: np.ndarray, s: int) -> Row:
    return rows[s, 0], rows[s, 1], rows[s, 2]


@inner
def set_row(rows: np.ndarray, s: int, row: Row) -> None:
    rows[s, 0], rows[s, 1], rows[s, 2] = row


@inner
def extra_value(spec: Spec, u: float) -> float:
    return expit(u) if spec.extra_prior[0] == BETA else math.exp(u)


@inner
def regime_step(spec: Spec, u_alpha: float, u_lam: float, extra: float) -> Step:
    return prepare(innovation_law(spec.code, expit(u_alpha), spec.floor + math.exp(u_lam), extra))


@inner
def season_loglik(pairs: Pairs, spec: Spec, s: int, row: Row, cut: float, extra: float) -> float:
    low = regime_step(spec, row[0], row[2], extra)
    high = regime_step(spec, row[1], row[2], extra) if cut < np.inf else low
    total = 0.0
    for m in range(pairs.edges[s], pairs.edges[s + 1]):
        x = pairs.y[pairs.at[m] - 1]
        total += pairs.counts[m] * log_step(high if x > cut else low, x, pairs.y[pairs.at[m]])
    return total


@inner
def column_prior(spec: Spec, hyper: np.ndarray, s: int, column: int) -> Row:
    if spec.pooled[column]:
        return NORMAL, hyper[column, 0], math.exp(hyper[column, 1])
    return spec.priors[s, column, 0], spec.priors[s, column, 1], spec.priors[s, column, 2]


@inner
def row_prior(spec: Spec, hyper: np.ndarray, s: int, row: Row) -> float:
    total = 0.0
    for column in range(3):
        family, first, second = column_prior(spec, hyper, s, column)
        total += log_prior(family, first, second, row[column])
    return total


@inner
def regime_sums(pairs: Pairs, s: int, cut: float) -> tuple[float, float, float, float, float]:
    """The number of steps, and the sums of x and x² in the low regime and in the high one."""
    count = low = low_squares = high = high_squares = 0.0
    for m in range(pairs.edges[s], pairs.edges[s + 1]):
        x, weight = pairs.y[pairs.at[m] - 1], pairs.counts[m]
        count += weight
        if x > cut:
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
    rng: np.random.Generator, pairs: Pairs, spec: Spec, state: State, s: int, rate: float
) -> None:
    """Each parameter alone; then lam with each alpha following it along the ridge of equal fitted means."""
    cut, extra = state.cuts[s], extra_value(spec, state.extra[0])
    split = int(cut < np.inf)
    _, low, low_squares, high, high_squares = regime_sums(pairs, s, cut)
    row = row_of(state.rows, s)
    prior = row_prior(spec, state.hyper, s, row)
    for move in range(4):
        if move == 1 and not split:
            continue
        step, jacobian = leap(rng) * state.scales[s, split, move], 0.0
        new = (row[0] + step * (move == 0), row[1] + step * (move == 1), row[2] + step * (move >= 2))
        if move == 3:
            fall = math.exp(row[2]) - math.exp(new[2])
            u_low, by_low = _shifted(row[0], fall * low / max(low_squares, 1.0))
            u_high, by_high = _shifted(row[1], fall * high / max(high_squares, 1.0))
            new, jacobian = (u_low, u_high, new[2]), by_low + by_high
        new_prior = row_prior(spec, state.hyper, s, new)
        accepted = False
        if new_prior + jacobian > -np.inf:
            loglik = season_loglik(pairs, spec, s, new, cut, extra)
            accepted = accepts(rng, loglik + new_prior + jacobian - state.logliks[s] - prior)
            if accepted:
                row, prior, state.logliks[s] = new, new_prior, loglik
        state.scales[s, split, move] = adapted(state.scales[s, split, move], accepted, rate)
    set_row(state.rows, s, row)


@compiled
def move_seasons(
    rng: np.random.Generator, pairs: Pairs, spec: Spec, state: State, rate: float, repeats: int, stale: bool
) -> None:
    """`stale` says that the data have changed since the state's log-likelihoods were computed."""
    for s in range(len(state.rows)):
        if stale:
            extra = extra_value(spec, state.extra[0])
            state.logliks[s] = season_loglik(pairs, spec, s, row_of(state.rows, s), state.cuts[s], extra)
        for _ in range(repeats):
            _move_season(rng, pairs, spec, state, s, rate)


@compiled
def season_laws(spec: Spec, state: State) -> np.ndarray:
    """The `laws` of this state's Rule."""
    laws, extra = np.empty((len(state.rows), 2, 8)), extra_value(spec, state.extra[0])
    for s in range(len(laws)):
        for regime in range(2):
            lam = spec.floor + math.exp(state.rows[s, 2])
            law = innovation_law(spec.code, expit(state.rows[s, regime]), lam, extra)
            for field in range(8):
                laws[s, regime, field] = law[field]
    return laws
