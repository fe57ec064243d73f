"""One probability several steps ahead, from the generating function.

Carrying the whole law across a gap costs its width times the survivors' spread. One coefficient of its
generating function costs only the count itself.
"""

import cmath
import math

from bayescount.jit import compiled, inner
from bayescount.models.inar.laws.schedule import Schedule, transition_at
from bayescount.models.inar.laws.transition import Transition

_POINTS = 8  # on the circle, for each unit of the count
_ALIASING = 1e-14  # the weight with which the probability of y + (the number of points) leaks into that of y
_SMALLEST = 1e-8  # under this, rounding could show in the result


@inner
def _katz(mean: float, overdispersion: float, s: complex) -> complex:
    """E[s^X] for the Katz law with variance mean (1 + overdispersion mean)."""
    if overdispersion == 0:
        return cmath.exp(mean * (s - 1))
    rise = overdispersion * mean * (1 - s)
    if abs(overdispersion) == 1:
        return 1 / (1 + rise) if overdispersion > 0 else 1 + rise
    # Near the Poisson law the rise is tiny, and 1 + rise loses its digits.
    log_modulus = math.log1p(rise.real * (2 + rise.real) + rise.imag**2) / 2
    return cmath.exp(-complex(log_modulus, cmath.phase(1 + rise)) / overdispersion)


@inner
def _component(mean: float, overdispersion: float, floor: float, s: complex) -> complex:
    if not floor:
        return _katz(mean, overdispersion, s)
    zero = _katz(mean, overdispersion, 0j).real
    if zero > 0.99:  # the subtraction would lose digits
        return complex(math.nan)
    return (_katz(mean, overdispersion, s) - zero) / (1 - zero)


@inner
def _innovation(law: Transition, s: complex) -> complex:
    value = law.weight * _component(law.mean1, law.overdispersion1, law.floor, s)
    if law.weight < 1:
        value += (1 - law.weight) * _component(law.mean2, law.overdispersion2, law.floor, s)
    return value


@compiled
def log_coefficient(schedule: Schedule, start: int, stop: int, x: int, y: int) -> float:
    """ln P(X[stop] = y | X[start] = x), with no threshold or sign on the way; NaN if too small to trust.

    Cauchy's integral, by the trapezoid schedule on a circle just inside the unit one.
    """
    half = _POINTS * (y + 1) // 2
    log_radius = math.log(_ALIASING) / (2 * half)
    total = 0.0
    for k in range(half + 1):
        s = cmath.rect(math.exp(log_radius), math.pi * k / half)
        value = cmath.rect(math.exp(-y * log_radius), -math.pi * (k * y % (2 * half)) / half)
        for t in range(stop, start, -1):
            law = transition_at(schedule, t, x)
            value *= _innovation(law, s)
            s = _katz(law.alpha, law.operator, s)
        total += (value * cmath.rect(abs(s) ** x, x * cmath.phase(s))).real * (1 if k in (0, half) else 2)
    total /= 2 * half
    return math.log(total) if total > _SMALLEST else math.nan
