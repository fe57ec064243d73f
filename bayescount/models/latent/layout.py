"""One set of parameters in the three shapes that the compiled code uses.

free     level, slopes, thresholds, ar, ln sigma, ln drift, ln dispersion, log odds of the later weights
natural  level, slopes, thresholds, ar, sigma, drift, dispersion, weights, intercepts
table    [component, regime, column]: each regime as a linear autoregression, with the columns below

A drifting level is one more component of the table. Where the number of regimes is inferred, it ends both vectors.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled_with

# No flag that assumes finite numbers: infinity marks the top regime and the Poisson family.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}}
compiled = compiled_with(**_OPTIONS)
inlined = compiled_with(**_OPTIONS, inline="always")

ORDER, DELAY, REGIMES, SLOPE_AT, THRESHOLD_AT, AR_AT, TWIN = range(7)  # columns of `Layout.forms`
# Columns of a table. SHAPE is 0 under log-normal noise; lag l's coefficient is in column LAG + l.
UPPER, CONSTANT, SHAPE, NORMALISER, NOISE_MEAN, PRECISION, WEIGHT, DISPERSION, DRIFTS, LAG = range(10)

FAMILIES = ("Normal", "Uniform", "LogNormal", "HalfNormal", "Gamma", "InverseGamma")
_NORMAL, _UNIFORM, _LOGNORMAL, _HALFNORMAL, _GAMMA, _INVERSE_GAMMA = range(len(FAMILIES))
# Columns of a coded prior. It is on the POWER of its element; if UNCENTRED, on the element less the terms' shift.
FAMILY, FIRST, SECOND, POWER, UNCENTRED = range(5)


class Layout(NamedTuple):
    """Where each parameter sits in the free and the natural vector."""

    forms: np.ndarray  # a row for each component; TWIN is the last earlier one of the same form, or -1
    sigma_at: int
    sigmas: int
    weights_at: int  # a dispersion, if there is one, comes just before
    span: int  # the largest lag
    widest: int  # the largest number of regimes
    gamma: bool
    negbinomial: bool
    drifts: bool
    infers: bool  # one regime or two; with one, the second's parameters are idle
    centre: float = 0.0  # the level is the conditional mean when the linear lags are here


def make_layout(forms: list[tuple[int, int, int]], *, regime_sigma: bool, **switches: bool) -> Layout:
    """The layout for components of the given (order, delay, regimes). `switches` are its Boolean fields."""
    orders, delays, regimes = np.array(forms).T
    sizes = np.concatenate([[1], regimes, regimes - 1, orders - (delays <= orders)])
    ends = np.cumsum(sizes)
    twins = [max((j for j in range(k) if forms[j] == form), default=-1) for k, form in enumerate(forms)]
    columns = np.column_stack([orders, delays, regimes, *ends[:-1].reshape(3, -1), twins]).astype(np.int64)
    sigma_at, widest = int(ends[-1]), int(regimes.max())
    sigmas = widest if regime_sigma else 1
    span = int(max(orders.max(), delays.max()))
    weights_at = sigma_at + sigmas + switches["drifts"] + switches["negbinomial"]
    return Layout(np.ascontiguousarray(columns), sigma_at, sigmas, weights_at, span, widest, **switches)


@inlined
def regimes_in(layout: Layout, vector: np.ndarray, k: int) -> int:
    return int(vector[-1]) if layout.infers else layout.forms[k, REGIMES]


@compiled
def log_gamma_moments(shape: float) -> tuple[float, float]:
    """The mean and variance of ln G, G ~ Gamma(shape, rate shape): digamma less ln shape, and trigamma."""
    mean, variance, z = 0.0, 0.0, shape
    while z < 12:
        mean -= 1 / z
        variance += 1 / z**2
        z += 1
    r = 1 / z**2
    mean += math.log(z / shape) - 0.5 / z - r * (1 / 12 - r * (1 / 120 - r / 252))
    return mean, variance + 0.5 * r + (1 + r * (1 / 6 - r * (1 / 30 - r / 42))) / z


@inlined
def linear_sum(layout: Layout, vector: np.ndarray, k: int) -> float:
    """The sum of component k's coefficients that multiply a lag itself, not its distance from a threshold."""
    form = layout.forms[k]
    total = vector[form[SLOPE_AT]] if regimes_in(layout, vector, k) == 1 else 0.0
    for i in range(form[ORDER] - (form[DELAY] <= form[ORDER])):
        total += vector[form[AR_AT] + i]
    return total


@compiled
def to_natural(layout: Layout, free: np.ndarray) -> np.ndarray:
    components, at = len(layout.forms), layout.weights_at
    natural = np.empty(at + 2 * components + layout.infers)
    natural[-1] = free[-1]
    for i in range(at):
        natural[i] = free[i] if i < layout.sigma_at else math.exp(free[i])
    total = 0.0
    for k in range(components):
        natural[at + k] = math.exp(free[at + k - 1]) if k else 1.0
        total += natural[at + k]
    for k in range(components):
        natural[at + k] /= total
        natural[at + components + k] = free[0] - layout.centre * linear_sum(layout, free, k)
    return natural


def to_free(layout: Layout, natural: np.ndarray) -> np.ndarray:
    at = layout.weights_at
    weights = natural[at : at + len(layout.forms)]
    positive = np.concatenate([natural[layout.sigma_at : at], weights[1:] / weights[0]])
    return np.concatenate([natural[: layout.sigma_at], np.log(positive), natural[at + 2 * len(weights) :]])


@compiled
def to_table(layout: Layout, natural: np.ndarray) -> np.ndarray:
    """A component with fewer regimes than the widest repeats its top one."""
    components, at = len(layout.forms), layout.weights_at
    table = np.zeros((components + layout.drifts, layout.widest, LAG + 1 + layout.span))
    for k in range(components):
        form = layout.forms[k]
        slopes, cuts, top = form[SLOPE_AT], form[THRESHOLD_AT], regimes_in(layout, natural, k) - 1
        constant = natural[at + components + k] - (natural[slopes] * natural[cuts] if top else 0.0)
        for place in range(layout.widest):
            row, j = table[k, place], min(place, top)
            if 0 < place <= top:  # the lines meet at the threshold
                constant += (natural[slopes + j - 1] - natural[slopes + j]) * natural[cuts + j - 1]
            row[UPPER] = natural[cuts + j] if j < top else np.inf
            row[CONSTANT], row[WEIGHT], row[LAG] = constant, natural[at + k], form[DELAY]
            row[DISPERSION] = natural[at - 1] if layout.negbinomial else np.inf
            for lag in range(1, form[ORDER] + 1):
                if lag != form[DELAY]:
                    row[LAG + lag] = natural[form[AR_AT] + lag - 1 - (lag > form[DELAY])]
            row[LAG + form[DELAY]] = natural[slopes + j]
            inverse = natural[layout.sigma_at + min(j, layout.sigmas - 1)] ** -2
            if layout.gamma:
                row[NOISE_MEAN], variance = log_gamma_moments(inverse)
                row[SHAPE], row[PRECISION] = inverse, 1 / variance
                row[NORMALISER] = inverse * (math.log(inverse) - 1) - math.lgamma(inverse)
            else:
                row[PRECISION], row[NORMALISER] = inverse, 0.5 * math.log(inverse / (2 * math.pi))
    for place in range(layout.widest if layout.drifts else 0):
        row, inverse = table[components, place], natural[layout.sigma_at + layout.sigmas] ** -2
        row[UPPER], row[DISPERSION] = np.inf, table[0, 0, DISPERSION]
        row[DRIFTS] = row[WEIGHT] = row[LAG] = row[LAG + 1] = 1.0
        row[PRECISION], row[NORMALISER] = inverse, 0.5 * math.log(inverse / (2 * math.pi))
    return table


@compiled
def is_stable(layout: Layout, vector: np.ndarray, k: int, slope: float) -> bool:
    """Is component k, at this slope, a stationary autoregression? Its partial autocorrelations then lie in (-1, 1)."""
    if layout.span == 1:
        return abs(slope) < 1
    form, a = layout.forms[k], np.zeros(layout.span)
    for lag in range(1, form[ORDER] + 1):
        if lag != form[DELAY]:
            a[lag - 1] = vector[form[AR_AT] + lag - 1 - (lag > form[DELAY])]
    a[form[DELAY] - 1] = slope
    for order in range(layout.span - 1, -1, -1):
        last = a[order]
        if not abs(last) < 1:
            return False
        for i in range((order + 1) // 2):
            near, far = a[i], a[order - 1 - i]
            a[i] = (near + last * far) / (1 - last**2)
            a[order - 1 - i] = (far + last * near) / (1 - last**2)
    return True


@compiled
def is_allowed(layout: Layout, vector: np.ndarray) -> bool:
    """Are regimes stable, do thresholds rise, and does the mean slope fall from a component to the next of its form?"""
    for k in range(len(layout.forms)):
        form = layout.forms[k]
        for j in range(form[REGIMES]):
            if not is_stable(layout, vector, k, vector[form[SLOPE_AT] + j]):
                return False
        for j in range(form[THRESHOLD_AT], form[THRESHOLD_AT] + form[REGIMES] - 2):
            if vector[j] > vector[j + 1]:
                return False
        if form[TWIN] >= 0:
            excess = 0.0
            for j in range(form[REGIMES]):
                excess += vector[form[SLOPE_AT] + j] - vector[layout.forms[form[TWIN], SLOPE_AT] + j]
            if excess > 0:
                return False
    return True


def stationary_part(tables: np.ndarray) -> np.ndarray:
    """One table or several, without a drifting level."""
    return tables[..., :-1, :, :] if tables[..., -1, 0, DRIFTS].any() else tables


def persistence(tables: np.ndarray) -> np.ndarray:
    """For each table, the largest modulus of a root of any of its regimes."""
    coefficients = stationary_part(tables)[..., LAG + 1 :]
    span = coefficients.shape[-1]
    companion = np.broadcast_to(np.eye(span, k=-1), (*coefficients.shape, span)).copy()
    companion[..., 0, :] = coefficients
    roots = coefficients if span == 1 else np.linalg.eigvals(companion)
    return np.abs(roots).max(axis=(-3, -2, -1))


@compiled
def log_prior(
    layout: Layout, prior: np.ndarray, free: np.ndarray, natural: np.ndarray, shift: float
) -> float:
    """Of the free vector, up to a constant. Row i of `prior` codes the law of ``natural[i]``."""
    if not is_allowed(layout, free):
        return -np.inf
    total = 0.0
    for i in range(layout.weights_at):
        family, a, b = prior[i, FAMILY], prior[i, FIRST], prior[i, SECOND]
        value, unbounded = natural[i] ** 2 if prior[i, POWER] == 2 else natural[i], prior[i, POWER] * free[i]
        if prior[i, UNCENTRED]:
            value = unbounded = value - shift * (1.0 if i else 1 - linear_sum(layout, free, 0))
        if family == _UNIFORM:
            if not a <= value <= b:
                return -np.inf
            total += unbounded if i >= layout.sigma_at else 0.0
        elif family == _HALFNORMAL:
            total += unbounded - 0.5 * (value / a) ** 2
        elif family == _GAMMA:
            total += a * unbounded - b * value
        elif family == _INVERSE_GAMMA:
            total -= a * unbounded + b / value
        elif family in (_NORMAL, _LOGNORMAL):
            total -= 0.5 * ((unbounded - a) / b) ** 2
        else:
            raise ValueError("Unknown family of prior.")
    for i in range(layout.weights_at, len(prior)):
        total += prior[i, FIRST] * math.log(natural[i])
    return total
