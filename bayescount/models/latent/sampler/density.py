"""The log density of a latent path and of the counts given it, by time, in loops that the compiler vectorizes."""

import math
from typing import NamedTuple

import numpy as np

from bayescount.models.latent.dynamics import InitialLaw, bend, count_constant, count_kernel, delay_of
from bayescount.models.latent.layout import (
    CONSTANT,
    DISPERSION,
    DRIFTS,
    LAG,
    NORMALISER,
    PRECISION,
    SHAPE,
    UPPER,
    WEIGHT,
    compiled,
    inlined,
)


class Counts(NamedTuple):
    """The series, after `lead` unobserved steps."""

    y: np.ndarray  # NaN where there is no count
    log_y: (
        np.ndarray
    )  # ln(y + 1/2). Densities are relative to their height there: huge terms would lose digits
    effect: np.ndarray  # the terms' part in the log mean, which moves with their coefficients
    values: np.ndarray  # the distinct counts
    repeats: np.ndarray
    start: InitialLaw
    lead: int


def padded_counts(y: np.ndarray, start: InitialLaw, span: int) -> Counts:
    padded = np.concatenate([np.full(span + start.steps, np.nan), y])
    values, repeats = np.unique(y[~np.isnan(y)], return_counts=True)
    return Counts(
        padded, np.log(padded + 0.5), np.zeros(len(padded)), values, repeats * 1.0, start, span + start.steps
    )


@inlined
def _expm1(z: float) -> float:
    """By halving z ten times, with no call to a library."""
    z = max(z, -600.0) / 1024
    e = z * (1 + z * (1 / 2 + z * (1 / 6 + z * (1 / 24 + z * (1 / 120 + z * (1 / 720))))))
    for _ in range(10):
        e *= 2 + e
    return e


@compiled
def add_path_terms(table: np.ndarray, counts: Counts, path: np.ndarray, terms: np.ndarray) -> None:
    """Add to `terms` the log density of each time's latent values, given the earlier ones."""
    components, span = table.shape[0], table.shape[2] - LAG - 1
    for k in range(components):
        x = path if components == 1 else path[k::components].copy()
        first = counts.lead if table[k, 0, DRIFTS] else span
        for t in range(0 if table[k, 0, DRIFTS] else span):
            terms[t] -= 0.5 * ((x[t] - counts.start.mean) / counts.start.sd) ** 2
        now, delayed, out = x[first:], x[first - delay_of(table, k, span) :], terms[first:]
        noise, constant = np.empty(len(now)), table[k, 0, CONSTANT]
        for t in range(len(now)):
            noise[t] = now[t] - constant
        for lag in range(1, span + 1):
            past, slope = x[first - lag :], table[k, 0, LAG + lag]
            for t in range(len(now)):
                noise[t] -= slope * past[t]
        for j in range(table.shape[1] - 1):
            cut, change = table[k, j, UPPER], bend(table, k, j, span)
            for t in range(len(now)):
                noise[t] -= change * max(delayed[t] - cut, 0.0)
        lower = -np.inf
        for j in range(table.shape[1]):
            upper, shape, precision = table[k, j, UPPER], table[k, j, SHAPE], table[k, j, PRECISION]
            if j + 1 < table.shape[1] and table[k, j + 1, PRECISION] == precision:
                continue  # regimes with the same noise share one pass
            normaliser = table[k, j, NORMALISER]
            for t in range(len(now) if shape > 0 else 0):
                term = normaliser + shape * (noise[t] - _expm1(noise[t]))
                out[t] += 0.0 if (delayed[t] <= lower) | (delayed[t] > upper) else term
            for t in range(0 if shape > 0 else len(now)):
                term = normaliser - 0.5 * precision * noise[t] ** 2
                out[t] += 0.0 if (delayed[t] <= lower) | (delayed[t] > upper) else term
            lower = upper


@compiled
def add_count_terms(table: np.ndarray, counts: Counts, path: np.ndarray, terms: np.ndarray) -> None:
    """Add to `terms` each count's log probability, but for `constant_terms`."""
    components, y, log_y, dispersion = table.shape[0], counts.y, counts.log_y, table[0, 0, DISPERSION]
    log_mean = counts.effect.copy()
    for k in range(components):
        x, weight = path if components == 1 else path[k::components].copy(), table[k, 0, WEIGHT]
        for t in range(len(y)):
            log_mean[t] += weight * x[t]
    if dispersion == np.inf:
        for t in range(len(y)):
            excess = log_mean[t] - log_y[t]
            term = y[t] * excess - (y[t] + 0.5) * _expm1(excess) - 0.5
            terms[t] += 0.0 if math.isnan(y[t]) else term
    else:
        for t in range(len(y)):
            if not math.isnan(y[t]):
                terms[t] += count_kernel(y[t], log_mean[t], dispersion) - y[t] * (log_y[t] - 1)


@compiled
def constant_terms(counts: Counts, dispersion: float) -> float:
    """What depends on the dispersion and not on the path."""
    total = 0.0
    for i in range(len(counts.values) if dispersion < np.inf else 0):
        count = counts.values[i]
        total += counts.repeats[i] * (count_constant(count, dispersion) + count * (math.log(count + 0.5) - 1))
    return total


@compiled
def drained(terms: np.ndarray) -> float:
    """The sum of `terms`, which are left at zero."""
    total = 0.0
    for t in range(len(terms)):
        total += terms[t]
        terms[t] = 0.0
    return total
