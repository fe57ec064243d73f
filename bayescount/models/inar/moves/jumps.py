"""A jump between a season's thresholds, or to none, that carries its parameters along.

An exact draw given them would rarely leave a threshold once alpha and lam have settled. Write the mean as
lam + alpha x + d h, with h = x above the threshold and 0 below, and let p + q x be the regression of h on x.
The jump keeps lam + d p and alpha + d q, which the data fix whatever the threshold, and proposes the
threshold and d afresh from a least-squares approximation to their posterior.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayescount.jit import inner
from bayescount.models.inar.moves.gaps import Pairs
from bayescount.models.inar.moves.seasons import (
    Row,
    State,
    Target,
    column_prior,
    extra_value,
    row_of,
    row_prior,
    season_loglik,
    set_row,
)
from bayescount.samplers.metropolis import (
    BETA,
    accepts,
    draw_logistic,
    expit,
    log_logistic,
    logit,
    softplus,
)

_PROPOSE_NONE = 0.3
_CONTRAST_VARIANCE = 0.16  # of d, in the approximation: about that of two uniform alphas


class Candidates(NamedTuple):
    """Season s has a row of `jumps` for each threshold from lowest[s]; none unless it is inferred."""

    lowest: np.ndarray
    edges: np.ndarray
    jumps: np.ndarray  # the probability of proposing it, p, q, and the center and scale of d
    share_prior: np.ndarray  # Beta arguments, for the probability that a season has a threshold


def _approximation(pairs: Pairs, own: slice, counts: np.ndarray, thresholds: np.ndarray) -> np.ndarray:
    """The rows of `jumps`, from the pairs `own` of one season."""
    x, y = (pairs.y[pairs.at[own] - lag].astype(float) for lag in (1, 0))
    order = np.argsort(x)
    x, y, scales, counts = x[order], y[order], pairs.scales[own][order], counts[own][order] + 1e-9
    steps, total = counts.sum(), (counts * scales**2).sum()
    x_mean, y_mean = counts * scales @ x / total, counts * scales @ y / total
    centered = x - x_mean * scales
    squares = counts @ centered**2 + 1e-6
    residuals = y - y_mean * scales - centered * (counts @ (centered * y)) / squares
    variance = (counts @ residuals**2 + 1 + y_mean) / (steps + 1)
    products = counts * x * np.array([scales, centered, x, residuals])
    above = np.append(products[:, ::-1].cumsum(axis=1)[:, ::-1], np.zeros((4, 1)), axis=1)
    h, hx, hh, hy = above[:, np.searchsorted(x, thresholds, side="right")]
    q = hx / squares
    precision = np.maximum(hh - h**2 / total - q * hx, 0) / variance + 1 / _CONTRAST_VARIANCE
    contrast = hy / variance / precision
    evidence = 0.5 * (contrast**2 * precision - np.log(precision))
    chance = np.exp(evidence - evidence.max())
    chance = 0.7 * chance / chance.sum() + 0.3 / len(thresholds)
    return np.column_stack([chance, h / total - q * x_mean, q, contrast, 0.65 / np.sqrt(precision)])


@dataclass(frozen=True, eq=False)
class Thresholds:
    """By season: where a threshold may lie."""

    fixed: np.ndarray  # NaN where it is inferred, infinite where there is one regime
    lowest: np.ndarray
    sizes: np.ndarray  # how many values an inferred one can take; otherwise 0
    share_prior: np.ndarray

    def candidates(self, pairs: Pairs, counts: np.ndarray) -> Candidates:
        """`counts` weighs each pair. Under terms, lam stands beside the pairs' scales in the regression."""
        jumps = [
            _approximation(pairs, slice(*pairs.edges[s : s + 2]), counts, self.lowest[s] + np.arange(size))
            for s, size in enumerate(self.sizes)
            if size
        ]
        edges = np.append(0, self.sizes.cumsum())
        return Candidates(self.lowest, edges, np.vstack([np.empty((0, 5)), *jumps]), self.share_prior)


@inner
def high_proposal(target: Target, state: State, s: int) -> tuple[float, float]:
    """A logistic law close to the prior of the high regime's logit alpha; equal to it, if that is uniform."""
    family, first, second = column_prior(target, state.hyper, s, 1)
    if family == BETA:
        variance = (1 / first + 1 / second) / 2  # the tails of a U-shaped prior are that long, not its root
        return math.log(first / second), max(math.sqrt(variance), variance)
    return first, 0.58 * second


@inner
def _jump_weight(target: Target, state: State, choices: Candidates, s: int, row: Row, at: int) -> float:
    """ln(prior / proposal) of a row at candidate `at` (-1 for none), as densities of alpha and lam."""
    weight = row_prior(target, state.hyper, s, row) + softplus(row[0]) + softplus(-row[0]) - row[2]
    if at < 0:
        center, scale = high_proposal(target, state, s)
        return weight - math.log(_PROPOSE_NONE) - log_logistic(row[1], center, scale)
    size = choices.edges[s + 1] - choices.edges[s]
    weight += softplus(row[1]) + softplus(-row[1]) + state.odds[0]
    weight -= math.log(size * (1 - _PROPOSE_NONE) * choices.jumps[at, 0])
    return weight - log_logistic(expit(row[1]) - expit(row[0]), choices.jumps[at, 3], choices.jumps[at, 4])


@inner
def jump(
    rng: np.random.Generator, pairs: Pairs, target: Target, state: State, choices: Candidates, s: int
) -> None:
    old, base = row_of(state.rows, s), choices.edges[s] - choices.lowest[s]
    alpha, lam, was, at = expit(old[0]), math.exp(old[2]), -1, -1
    if state.thresholds[s] < np.inf:
        was, contrast = base + int(state.thresholds[s]), expit(old[1]) - alpha
        alpha, lam = alpha + contrast * choices.jumps[was, 2], lam + contrast * choices.jumps[was, 1]
    if rng.random() < _PROPOSE_NONE:
        center, scale = high_proposal(target, state, s)
        high, threshold = draw_logistic(rng, center, scale), np.inf
    else:
        at, left = choices.edges[s], rng.random()
        while at < choices.edges[s + 1] - 1 and left >= choices.jumps[at, 0]:
            at, left = at + 1, left - choices.jumps[at, 0]
        contrast = draw_logistic(rng, choices.jumps[at, 3], choices.jumps[at, 4])
        alpha, lam = alpha - contrast * choices.jumps[at, 2], lam - contrast * choices.jumps[at, 1]
        if not 0 < alpha + contrast < 1:
            return
        high, threshold = logit(alpha + contrast), float(at - base)
    if not (0 < alpha < 1 and lam > 0):
        return
    new = (logit(alpha), high, math.log(lam))
    loglik = season_loglik(pairs, target, s, new, threshold, extra_value(target, state.extra[0]))
    gain = loglik + _jump_weight(target, state, choices, s, new, at)
    if accepts(rng, gain - state.logliks[s] - _jump_weight(target, state, choices, s, old, was)):
        set_row(state.rows, s, new)
        state.thresholds[s], state.logliks[s] = threshold, loglik
