"""The Katz family: p(k + 1) / p(k) = (a + b k) / (k + 1). It is binomial, Poisson or negative binomial.

Survivors and innovations are all built from it. The recursion lets a sum start at its largest term and
stop when the terms vanish, so that its cost grows with the standard deviation, not with the count.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import inner

_LOG_GAMMA = np.array([np.inf, *map(math.lgamma, range(1, 1024))])
_NEGLIGIBLE = 1e-15  # of a sum


class Katz(NamedTuple):
    a: float
    b: float  # negative, zero or positive: binomial, Poisson or negative binomial
    size: float
    log_q: float  # the coefficient of k in log p(k)
    log_p0: float


@inner
def katz(mean: float, overdispersion: float) -> Katz:
    """The law with variance mean (1 + overdispersion mean): at -1 Bernoulli, at 0 Poisson and at 1 geometric."""
    mean = max(mean, 1e-100)
    if overdispersion == 0:
        return Katz(mean, 0.0, 0.0, math.log(mean), -mean)
    scaled = max(overdispersion * mean, 2e-16 - 1)
    b = scaled / (1 + scaled)
    return Katz(
        b / overdispersion, b, abs(1 / overdispersion), math.log(abs(b)), -math.log1p(scaled) / overdispersion
    )


@inner
def summed(law: Katz, count: int) -> Katz:
    """The law of the sum of `count` independent copies."""
    return Katz(law.a * count, law.b, law.size * count, law.log_q, law.log_p0 * count)


@inner
def _log_gamma(x: float) -> float:
    return _LOG_GAMMA[int(x)] if x < 1024 and x == int(x) else math.lgamma(x)


@inner
def log_mass(law: Katz, k: int) -> float:
    if k == 0:
        return law.log_p0
    value = law.log_p0 + k * law.log_q
    if law.b > 0 and law.size == 1:
        return value
    if law.b > 0:
        value += _log_gamma(law.size + k) - _log_gamma(law.size)
    elif law.b < 0:
        value += _log_gamma(law.size + 1) - _log_gamma(law.size - k + 1)
    return value - _log_gamma(k + 1.0)


@inner
def mode(law: Katz) -> int:
    peak = max(0.0, (law.a - law.b) / (1 - law.b))
    return int(min(peak, law.size) if law.b < 0 else peak)


@inner
def _ratio(f: Katz, g: Katz, total: int, sign: int, i: int) -> tuple[float, float]:
    """Term i + 1 over term i of `log_product_sum`, as numerator and denominator."""
    z = total + sign * i
    if sign < 0:
        return (f.a + f.b * i) * z, (i + 1) * (g.a + g.b * (z - 1))
    return (f.a + f.b * i) * (g.a + g.b * z), (i + 1.0) * (z + 1)


@inner
def log_product_sum(f: Katz, g: Katz, total: int, sign: int, lowest: int, highest: int) -> float:
    """ln of the sum of f(i) g(total + sign i), for i from `lowest` to `highest`."""
    if lowest > highest:
        return -np.inf
    peak, beyond = lowest, highest
    while peak < beyond:
        middle = (peak + beyond) >> 1
        above, below = _ratio(f, g, total, sign, middle)
        if above > below:
            peak = middle + 1
        else:
            beyond = middle
    # The terms are log-concave, unless g has a size under 1: then they can rise again, by up to this.
    negligible = _NEGLIGIBLE * (g.size / (total + 1) if 0 < g.size < 1 else 1.0)
    result, term, i = 1.0, 1.0, peak
    while i < highest and term > negligible:
        above, below = _ratio(f, g, total, sign, i)
        term *= above / below
        result += term
        i += 1
    term, i = 1.0, peak
    while i > lowest and term > negligible:
        i -= 1
        above, below = _ratio(f, g, total, sign, i)
        term *= below / above
        result += term
    return log_mass(f, peak) + log_mass(g, total + sign * peak) + math.log(result)


@inner
def draw(rng: np.random.Generator, law: Katz, floor: int) -> int:
    """One value of at least `floor` (0 or 1), by inversion outwards from the mode."""
    if law.b > 0 and law.size == 1:
        return floor + int(math.log1p(-rng.random()) / law.log_q)
    peak = max(mode(law), floor)
    largest = math.exp(log_mass(law, peak)) / (-math.expm1(law.log_p0) if floor else 1.0)
    while True:  # a second round only if rounding left the masses short of one
        left = rng.random() - largest
        if left < 0:
            return peak
        high, low, upper, lower = peak, peak, largest, largest if peak > floor else 0.0
        while upper + lower > 1e-20:
            upper *= (law.a + law.b * high) / (high + 1)
            high += 1
            left -= upper
            if left < 0:
                return high
            if low > floor:
                lower *= low / (law.a + law.b * (low - 1))
                low -= 1
                left -= lower
                if left < 0:
                    return low
            else:
                lower = 0.0


@inner
def extent(law: Katz, negligible: float) -> int:
    """A value beyond which every mass is negligible beside the largest one above zero."""
    k, term = max(mode(law), 1), 1.0
    while term > negligible:
        term *= (law.a + law.b * k) / (k + 1)
        k += 1
    return k


@inner
def scatter(masses: np.ndarray, law: Katz, weight: float, floor: int, negligible: float) -> None:
    """Add `weight` p(k) to `masses[k]`, for each k from `floor` at which that is not negligible."""
    peak = max(mode(law), floor)
    largest = weight * math.exp(log_mass(law, peak))
    k, term = peak, largest
    while k < len(masses) and term > negligible:
        masses[k] += term
        term *= (law.a + law.b * k) / (k + 1)
        k += 1
    k, term = peak, largest
    while k > floor and term > negligible:
        term *= k / (law.a + law.b * (k - 1))
        k -= 1
        masses[k] += term
