"""Moves with every threshold summed out, and then an exact draw of the thresholds.

Given the thresholds, the high regime's alpha is tied to the few steps above them, and the share of seasons
with a threshold is tied to their number. Both mix far faster when the thresholds are summed out.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.models.inar.laws.transition import log_step
from bayescount.models.inar.moves.gaps import Pairs
from bayescount.models.inar.moves.jumps import Candidates, high_proposal, jump
from bayescount.models.inar.moves.pooling import hyperprior
from bayescount.models.inar.moves.seasons import (
    State,
    Target,
    column_prior,
    extra_value,
    regime_of,
    under_terms,
)
from bayescount.samplers.metropolis import (
    BETA,
    accepts,
    draw_logistic,
    expit,
    leap,
    log_logistic,
    log_prior,
    softplus,
)

_HIGH = 1  # the column of the high regime's alpha


class _Collapsed(NamedTuple):
    """The likelihood with the thresholds summed out."""

    choices: Candidates
    linear: np.ndarray  # by pair: its log-probability in the low regime
    factors: np.ndarray  # by season: the log Bayes factor for a threshold


@inner
def _gains(pairs: Pairs, target: Target, state: State, collapsed: _Collapsed, s: int, u: float) -> np.ndarray:
    """At each of a season's thresholds, the log-likelihood with logit alpha = u above it, less with none."""
    choices = collapsed.choices
    size, lowest = choices.edges[s + 1] - choices.edges[s], choices.lowest[s]
    gains = np.zeros(max(size, 1))
    if size or state.thresholds[s] < np.inf:
        high = regime_of(target, u, state.rows[s, 2], extra_value(target, state.extra[0]))
        for m in range(pairs.edges[s], pairs.edges[s + 1]):
            x = pairs.y[pairs.at[m] - 1]
            if x > lowest:
                gain = (
                    log_step(under_terms(high, pairs.scales[m]), x, pairs.y[pairs.at[m]])
                    - collapsed.linear[m]
                )
                gains[min(x - lowest, len(gains)) - 1] += pairs.counts[m] * gain
    for c in range(size - 2, -1, -1):
        gains[c] += gains[c + 1]
    return gains


@inner
def _log_mean(gains: np.ndarray) -> float:
    """ln of the mean of exp(gains): the log Bayes factor for a threshold."""
    largest, total = -np.inf, 0.0
    for gain in gains:
        largest = max(largest, gain)
    for gain in gains:
        total += math.exp(gain - largest)
    return largest + math.log(total / len(gains))


@inner
def _summed_out(choices: Candidates, s: int, factor: float, odds: float) -> float:
    """A season's log-likelihood, less that with no threshold, from its log Bayes factor."""
    return softplus(odds + factor) - softplus(odds) if choices.edges[s + 1] > choices.edges[s] else factor


@inner
def _move_share(rng: np.random.Generator, choices: Candidates, factors: np.ndarray, odds: float) -> float:
    current = -np.inf
    for turn in range(5):  # the first turn only scores the current point
        new = odds + leap(rng) * (0.0, 8.0, 3.0, 5.0, 3 / math.sqrt(len(factors)))[turn]
        score = log_prior(BETA, choices.share_prior[0], choices.share_prior[1], new)
        for s in range(len(factors)):
            score += _summed_out(choices, s, factors[s], new)
        if accepts(rng, score - current):
            odds, current = new, score
    return odds


@inner
def _renew_each(
    rng: np.random.Generator, pairs: Pairs, target: Target, state: State, collapsed: _Collapsed
) -> None:
    """Propose each season's high alpha from about its prior."""
    choices, factors, odds = collapsed.choices, collapsed.factors, state.odds[0]
    for s in range(len(factors)):
        center, scale = high_proposal(target, state, s)
        family, first, second = column_prior(target, state.hyper, s, _HIGH)
        old, new = state.rows[s, _HIGH], draw_logistic(rng, center, scale)
        factor = _log_mean(_gains(pairs, target, state, collapsed, s, new))
        gain = log_prior(family, first, second, new) - log_logistic(new, center, scale)
        gain -= log_prior(family, first, second, old) - log_logistic(old, center, scale)
        if accepts(
            rng, gain + _summed_out(choices, s, factor, odds) - _summed_out(choices, s, factors[s], odds)
        ):
            state.rows[s, _HIGH], factors[s] = new, factor


@inner
def _carry_all(
    rng: np.random.Generator, pairs: Pairs, target: Target, state: State, collapsed: _Collapsed
) -> None:
    """Shift or stretch the pooled high alphas, with center and spread. The Jacobian cancels their prior."""
    choices, factors, odds = collapsed.choices, collapsed.factors, state.odds[0]
    center, log_spread = state.hyper[_HIGH, 0], state.hyper[_HIGH, 1]
    shift = leap(rng) * 3 * rng.random() ** 2
    stretch = leap(rng) * 2 * rng.random() if abs(shift) < 0.5 else 0.0
    gain = hyperprior(target, _HIGH, center + shift, log_spread + stretch) - hyperprior(
        target, _HIGH, center, log_spread
    )
    moved = np.empty((len(factors), 2))
    for s in range(len(factors)):
        u = center + shift + math.exp(stretch) * (state.rows[s, _HIGH] - center)
        if not log_prior(BETA, 1.0, 1.0, u) > -np.inf:
            return
        moved[s, 0], moved[s, 1] = u, _log_mean(_gains(pairs, target, state, collapsed, s, u))
        gain += _summed_out(choices, s, moved[s, 1], odds) - _summed_out(choices, s, factors[s], odds)
    if accepts(rng, gain):
        state.hyper[_HIGH, 0], state.hyper[_HIGH, 1] = center + shift, log_spread + stretch
        for s in range(len(factors)):
            state.rows[s, _HIGH], factors[s] = moved[s, 0], moved[s, 1]


@compiled
def move_thresholds(
    rng: np.random.Generator, pairs: Pairs, target: Target, state: State, choices: Candidates
) -> None:
    linear, factors = np.empty(len(pairs.at)), np.empty(len(state.rows))
    collapsed = _Collapsed(choices, linear, factors)
    for s in range(len(factors)):
        if choices.edges[s + 1] > choices.edges[s]:
            jump(rng, pairs, target, state, choices, s)
        low = regime_of(target, state.rows[s, 0], state.rows[s, 2], extra_value(target, state.extra[0]))
        state.logliks[s] = 0.0
        for m in range(pairs.edges[s], pairs.edges[s + 1]):
            linear[m] = log_step(
                under_terms(low, pairs.scales[m]), pairs.y[pairs.at[m] - 1], pairs.y[pairs.at[m]]
            )
            state.logliks[s] += pairs.counts[m] * linear[m]
        factors[s] = _log_mean(_gains(pairs, target, state, collapsed, s, state.rows[s, _HIGH]))
    _renew_each(rng, pairs, target, state, collapsed)
    if target.pooled[_HIGH]:
        _carry_all(rng, pairs, target, state, collapsed)
    odds = state.odds[0] = _move_share(rng, choices, factors, state.odds[0])
    for s in range(len(factors)):
        if choices.edges[s + 1] == choices.edges[s]:
            state.logliks[s] += factors[s]
        elif rng.random() < expit(odds + factors[s]):
            gains = _gains(pairs, target, state, collapsed, s, state.rows[s, _HIGH])
            chosen, left = 0, rng.random() * len(gains) - math.exp(gains[0] - factors[s])
            while left >= 0 and chosen < len(gains) - 1:
                chosen += 1
                left -= math.exp(gains[chosen] - factors[s])
            state.thresholds[s] = choices.lowest[s] + chosen
            state.logliks[s] += gains[chosen]
        else:
            state.thresholds[s] = np.inf
