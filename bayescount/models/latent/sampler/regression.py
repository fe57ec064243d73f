"""The moves of the terms: their coefficients with the path integrated out, and the gaps in the covariates."""

import math
from typing import NamedTuple

import numpy as np

from bayescount.linalg import solve_transposed
from bayescount.models.latent.dynamics import count_kernel, noise_logpdf, transition
from bayescount.models.latent.layout import (
    DISPERSION,
    DRIFTS,
    LAG,
    WEIGHT,
    compiled,
    log_prior,
    to_natural,
    to_table,
)
from bayescount.models.latent.sampler.density import Counts
from bayescount.models.latent.sampler.information import (
    Linearisation,
    StandIn,
    backward_filter,
    release,
)
from bayescount.models.latent.sampler.moves import State, Target, gripped
from bayescount.models.latent.sampler.whitening import forward_pass, noise_log_density
from bayescount.samplers.metropolis import accepts
from bayescount.samplers.regression import ShrinkagePrior, conditional_law, draw_coefficients

_MOVES, _GAP_MOVES, _RATE = 4, 6, 0.4


class Regression(NamedTuple):
    """The terms on the padded times. Moves change all but the first four fields in place."""

    prior: ShrinkagePrior
    gaps: np.ndarray
    candidates: np.ndarray
    shifts: np.ndarray  # the `level_shift` of one unit of each coefficient, and last that of none
    columns: np.ndarray  # column by time; the last is the offset
    coefficients: np.ndarray
    shrinkage: np.ndarray
    choices: np.ndarray
    log_angle: np.ndarray  # of a Crank-Nicolson step, as its only element


@compiled
def fill_effect(columns: np.ndarray, coefficients: np.ndarray, effect: np.ndarray) -> None:
    for t in range(len(effect)):
        effect[t] = columns[-1, t]
    for c, coefficient in enumerate(coefficients):
        for t in range(len(effect)):
            effect[t] += coefficient * columns[c, t]


@compiled
def shift_of(shifts: np.ndarray, coefficients: np.ndarray) -> float:
    total = shifts[-1]
    for c, coefficient in enumerate(coefficients):
        total += shifts[c] * coefficient
    return total


@compiled
def _normal_likelihood(
    table: np.ndarray, stand_in: StandIn, columns: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The stand-in's curvature and gradient in the coefficients, with the path integrated out."""
    size, times, components, factor = len(columns) - 1, columns.shape[1], table.shape[0], stand_in.factor
    linear, curvature, variance, value = stand_in.counts[0], stand_in.counts[1], factor[0], factor[1]
    links = np.empty((size, len(variance)))  # each coefficient's precision with each latent value
    for c in range(size):
        for k in range(components):
            for t in range(times):
                links[c, t * components + k] = table[k, 0, WEIGHT] * curvature[t] * columns[c, t]
    for i in range(len(variance) - 1, 0, -1):
        for back in range(1, min(len(factor) - 2, i) + 1):
            multiplier = factor[1 + back, i] * variance[i]
            for c in range(size):
                links[c, i - back] -= multiplier * links[c, i]
    gram, gradient = np.empty((size, size)), np.empty(size)
    ones = np.ones(len(variance))
    for c in range(size):
        gradient[c] = _inner(columns[c], linear, ones) - _inner(links[c], value, ones)
        for d in range(c + 1):
            gram[c, d] = gram[d, c] = _inner(columns[c], columns[d], curvature) - _inner(
                links[c], links[d], variance
            )
    return gram, gradient


@compiled
def _inner(a: np.ndarray, b: np.ndarray, weights: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i] * weights[i]
    return total


@compiled
def move_coefficients(
    rng: np.random.Generator,
    target: Target,
    state: State,
    around: Linearisation,
    terms: Regression,
    gain: float,
) -> None:
    """With the noise held, so that the path follows. Each proposal is reversible for the stand-in's posterior,
    and is accepted on what the true density adds to that.
    """
    (layout, prior, counts, _), (free, path, work), around = target, state, gripped(rng, around)
    natural, now, shrinkage = to_natural(layout, free), terms.coefficients, terms.shrinkage
    table, trial = to_table(layout, natural), path.copy()
    release(table, counts, work.stand_in.held)
    backward_filter(table, counts, around, path, work.stand_in)
    forward_pass(table, counts, path, work, np.bool_(False))
    current = noise_log_density(work) + log_prior(layout, prior, free, natural, shift_of(terms.shifts, now))
    (gram, gradient), origin = _normal_likelihood(table, work.stand_in, terms.columns), now.copy()
    score, ones = gradient.copy(), np.ones(len(now))
    for c in range(len(now)):
        score[c] += _inner(gram[c], origin, ones)
    for step in range(_MOVES):
        _, lower, whitened = conditional_law(terms.prior, gram, score, shrinkage)
        angle, new, new_shrinkage = math.exp(terms.log_angle[0]), np.empty(len(now)), shrinkage
        for c in range(len(now)):
            deviation = -whitened[c]
            for d in range(c, len(now)):
                deviation += lower[d, c] * now[d]
            new[c] = math.cos(angle) * deviation + math.sin(angle) * rng.standard_normal()
        if step % 2 == 0 and len(shrinkage):
            new_shrinkage = draw_coefficients(rng, terms.prior, gram, score, shrinkage)[1]
            _, lower, whitened = conditional_law(terms.prior, gram, score, new_shrinkage)
        for c in range(len(now)):
            new[c] += whitened[c]
        solve_transposed(lower, new)
        fill_effect(terms.columns, new, counts.effect)
        backward_filter(table, counts, around, path, work.stand_in)
        forward_pass(table, counts, trial, work, np.bool_(True))
        density = noise_log_density(work) + log_prior(
            layout, prior, free, natural, shift_of(terms.shifts, new)
        )
        for c in range(len(now)):
            density -= (new[c] - origin[c]) * gradient[c]
            for d in range(len(now)):
                density += 0.5 * (new[c] - origin[c]) * gram[c, d] * (new[d] - origin[d])
        accepted = accepts(rng, density - current)
        if accepted:
            current = density
            for source, kept in ((new, now), (new_shrinkage, shrinkage), (trial, path)):
                for i in range(len(kept)):
                    kept[i] = source[i]
        if step % 2:
            terms.log_angle[0] = min(
                max(terms.log_angle[0] + gain * (accepted - _RATE), -6.0), math.log(math.pi / 2)
            )
    fill_effect(terms.columns, now, counts.effect)


@compiled
def move_gaps(
    rng: np.random.Generator, table: np.ndarray, counts: Counts, path: np.ndarray, terms: Regression
) -> None:
    """Try other candidates at each gap, in turn with the path held and with the log mean held."""
    components, dispersion, covariates = (
        table.shape[0],
        table[0, 0, DISPERSION],
        terms.candidates.shape[2] - 1,
    )
    for g, t in enumerate(terms.gaps):
        for step in range(_GAP_MOVES):
            choice = int(rng.random() * terms.candidates.shape[1])
            candidate = terms.candidates[g, choice]
            change, log_mean, log_ratio = candidate[-1] - terms.columns[-1, t], counts.effect[t], 0.0
            for c in range(covariates):
                change += terms.coefficients[c] * (candidate[c] - terms.columns[c, t])
            if step % 2:
                log_ratio = _lowered(table, path, t, change)
            elif not math.isnan(counts.y[t]):
                for k in range(components):
                    log_mean += table[k, 0, WEIGHT] * path[t * components + k]
                log_ratio = count_kernel(counts.y[t], log_mean + change, dispersion)
                log_ratio -= count_kernel(counts.y[t], log_mean, dispersion)
            if accepts(rng, log_ratio):
                terms.choices[g], terms.columns[-1, t] = choice, candidate[-1]
                counts.effect[t] += change
                for c in range(covariates):
                    terms.columns[c, t] = candidate[c]
            elif step % 2:
                _lowered(table, path, t, -change)


@compiled
def _lowered(table: np.ndarray, path: np.ndarray, t: int, change: float) -> float:
    """Lower the autoregressions at time t by `change`. Returns the gain in the path's log density."""
    components, span, gain = table.shape[0], table.shape[2] - LAG - 1, 0.0
    for k in range(components - int(table[-1, 0, DRIFTS])):
        for sign in (-1, 1):
            if sign == 1:
                path[t * components + k] -= change
            for i in range(t * components + k, min(len(path), (t + span + 1) * components), components):
                j, value = transition(table, k, path, i, components, span)
                gain += sign * noise_logpdf(table, k, j, path[i] - value)
    return gain
