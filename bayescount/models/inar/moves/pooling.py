"""Moves on what the seasons share: the centers and spreads that pool them, and the innovation's shape.

Updating a center or spread given the seasons stalls when the spread is small, and carrying the seasons
along with it stalls when the data are strong. Both are done, so one of them always works.
"""

import math

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.models.inar.moves.gaps import Pairs
from bayescount.models.inar.moves.seasons import (
    State,
    Target,
    extra_value,
    regime_sums,
    row_of,
    row_prior,
    season_loglik,
)
from bayescount.samplers.metropolis import accepts, adapted, expit, leap, log_prior

SHIFT, STRETCH, EXTRA = range(3)


def shared_moves(pooled: np.ndarray, extra: bool) -> np.ndarray:
    """Each row is a move: which of the three columns it carries, and its kind."""
    alone = np.eye(3, dtype=int)[pooled]
    moves = [[*columns, kind] for columns in alone for kind in (SHIFT, STRETCH)]
    moves += [[1, 1, 0, SHIFT]] * bool(pooled[1]) + [[0, 0, 0, EXTRA]] * extra
    return np.array(moves, dtype=np.int64).reshape(-1, 4)


@inner
def hyperprior(target: Target, column: int, center: float, log_spread: float) -> float:
    mean, sd, scale = row_of(target.hyperpriors, column)
    return log_spread - 0.5 * (((center - mean) / sd) ** 2 + (math.exp(log_spread) / scale) ** 2)


@inner
def whole_prior(target: Target, rows: np.ndarray, hyper: np.ndarray, extra: float) -> float:
    total = log_prior(target.extra_prior[0], target.extra_prior[1], target.extra_prior[2], extra)
    for column in range(3):
        total += hyperprior(target, column, hyper[column, 0], hyper[column, 1])
    for s in range(len(rows)):
        total += row_prior(target, hyper, s, row_of(rows, s))
    return total


@inner
def _keep_means(pairs: Pairs, state: State, rows: np.ndarray, hyper: np.ndarray, pooled: bool) -> float:
    """Change each lam to make up for the change in alpha. Returns the log Jacobian."""
    jacobian = 0.0
    for s in range(len(rows)):
        count, low, _, high, _ = regime_sums(pairs, s, state.thresholds[s])
        rise = low * (expit(rows[s, 0]) - expit(state.rows[s, 0]))
        rise += high * (expit(rows[s, 1]) - expit(state.rows[s, 1]))
        lam = math.exp(rows[s, 2]) - rise / max(count, 1.0)
        if lam <= 0:
            return -np.inf
        rows[s, 2] = math.log(lam)
        jacobian += state.rows[s, 2] - rows[s, 2]
    if pooled:
        hyper[2, 0] -= jacobian / len(rows)
    return jacobian


@inner
def _move_together(
    rng: np.random.Generator, pairs: Pairs, target: Target, state: State, move: int, step: float
) -> bool:
    rows, hyper, logliks = state.rows.copy(), state.hyper.copy(), state.logliks.copy()
    kind = target.shared_moves[move, 3]
    extra, gain = state.extra[0] + step * (kind == EXTRA), 0.0
    for column in range(3):
        if target.shared_moves[move, column]:
            for s in range(len(rows)):
                rows[s, column] += (
                    step if kind == SHIFT else math.expm1(step) * (rows[s, column] - hyper[column, 0])
                )
            hyper[column, kind] += step
            gain += len(rows) * step * (kind == STRETCH)
    if target.shared_moves[move, 0] or target.shared_moves[move, 1]:
        gain += _keep_means(pairs, state, rows, hyper, target.pooled[2])
    gain += whole_prior(target, rows, hyper, extra) - whole_prior(
        target, state.rows, state.hyper, state.extra[0]
    )
    if not gain > -np.inf:
        return False
    for s in range(len(rows)):
        if state.thresholds[s] < np.inf or target.shared_moves[move, 0] or not target.shared_moves[move, 1]:
            logliks[s] = season_loglik(
                pairs, target, s, row_of(rows, s), state.thresholds[s], extra_value(target, extra)
            )
            gain += logliks[s] - state.logliks[s]
    if not accepts(rng, gain):
        return False
    state.extra[0] = extra
    for column in range(3):
        state.hyper[column, 0], state.hyper[column, 1] = hyper[column, 0], hyper[column, 1]
        for s in range(len(rows)):
            state.rows[s, column], state.logliks[s] = rows[s, column], logliks[s]
    return True


@inner
def _move_given_seasons(rng: np.random.Generator, target: Target, state: State, column: int) -> None:
    count = len(state.rows)
    mean = squares = 0.0
    for s in range(count):
        mean += state.rows[s, column] / count
    for s in range(count):
        squares += (state.rows[s, column] - mean) ** 2
    current = -np.inf
    for turn in range(9):  # the first turn only scores the current point
        center, log_spread = state.hyper[column, 0], state.hyper[column, 1]
        if turn % 2:
            center += 2 * leap(rng) * math.exp(log_spread) / math.sqrt(count)
        elif turn:
            log_spread += 2 * leap(rng) / math.sqrt(2 * count)
        score = hyperprior(target, column, center, log_spread) - count * log_spread
        score -= 0.5 * (squares + count * (mean - center) ** 2) * math.exp(-2 * log_spread)
        if accepts(rng, score - current):
            state.hyper[column, 0], state.hyper[column, 1], current = center, log_spread, score


@compiled
def move_shared(rng: np.random.Generator, pairs: Pairs, target: Target, state: State, rate: float) -> None:
    low = high = 1.0
    for s in range(len(state.rows)):
        sums = regime_sums(pairs, s, state.thresholds[s])
        low += sums[2]
        high += sums[4]
    for move in range(len(target.shared_moves)):
        step = leap(rng) * state.shared_step_sizes[move]
        # The less of the data a regime holds at the current thresholds, the further its alphas can go.
        held = low * target.shared_moves[move, 0] + high * target.shared_moves[move, 1]
        if held > 0:
            step /= math.sqrt(0.02 + held / (low + high))
        accepted = _move_together(rng, pairs, target, state, move, step)
        state.shared_step_sizes[move] = adapted(state.shared_step_sizes[move], accepted, rate)
    for column in range(3):
        if target.pooled[column]:
            _move_given_seasons(rng, target, state, column)
