"""One probability several steps ahead, from the generating function.

Carrying the whole law across a gap costs its width times the survivors' spread. One coefficient of its
generating function costs only the count itself.
"""

import cmath
import math

from bayescount.jit import compiled, inner
from bayescount.models.inar.laws.rule import Rule, law_at
from bayescount.models.inar.laws.transition import Law

_POINTS = 8  # on the circle, for each unit of the count
_ALIASING = 1e-14  # the weight with which the probability of y + (the number of points) leaks into that of y
_SMALLEST = 1e-8  # under this, rounding could show in the result


@inner
def _katz(mean: float, spread: float, s: complex) -> complex:
    """E[s^X] for the Katz law with variance mean (1 + spread mean)."""
    if spread == 0:
        return cmath.exp(mean * (s - 1))
    rise = spread * mean * (1 - s)
    if abs(spread) == 1:
        return 1 / (1 + rise) if spread > 0 else 1 + rise
    # Near the Poisson law the rise is tiny, and 1 + rise loses its digits.
    log_modulus = math.log1p(rise.real * (2 + rise.real) + rise.imag**2) / 2
    return cmath.exp(-complex(log_modulus, cmath.phase(1 + rise)) / spread)


@inner
def _component(mean: float, spread: float, floor: float, s: complex) -> complex:
    if not floor:
        return _katz(mean, spread, s)
    zero = _katz(mean, spread, 0j).real
    if zero > 0.99:  # the subtraction would lose digits
        return complex(math.nan)
    return (_katz(mean, spread, s) - zero) / (1 - zero)


@inner
def _innovation(law: Law, s: complex) -> complex:
    value = law.weight * _component(law.mean1, law.spread1, law.floor, s)
    if law.weight < 1:
        value += (1 - law.weight) * _component(law.mean2, law.spread2, law.floor, s)
    return value


@compiled
def log_coefficient(rule: Rule, start: int, stop: int, x: int, y: int) -> float:
    """ln P(X[stop] = y | X[start] = x), with no threshold or sign on the way; NaN if too small to trust.

    Cauchy's integral, by the trapezoid rule on a circle just inside the unit one.
    """
    half = _POINTS * (y + 1) // 2
    log_radius = math.log(_ALIASING) / (2 * half)
    total = 0.0
    for k in range(half + 1):
        s = cmath.rect(math.exp(log_radius), math.pi * k / half)
        value = cmath.rect(math.exp(-y * log_radius), -math.pi * (k * y % (2 * half)) / half)
        for t in range(stop, start, -1):
            law = law_at(rule, t, x)
            value *= _innovation(law, s)
            s = _katz(law.alpha, law.operator, s)
        total += (value * cmath.rect(abs(s) ** x, x * cmath.phase(s))).real * (1 if k in (0, half) else 2)
    total /= 2 * half
    return math.log(total) if total > _SMALLEST else math.nan
