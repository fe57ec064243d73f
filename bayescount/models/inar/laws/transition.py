"""One step of a thinning model: X' = alpha o X + e. Its probability, a draw from it, and its moments.

A law is built as `transition(binomial(alpha), geometric(lam))`. The builders are arithmetic only, so that compiled
code, NumPy and PyMC's graph all use them.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bayescount.jit import inner
from bayescount.models.inar.laws.katz import Katz, draw, katz, log_product_sum, summed

# The operators. The first two are the Katz overdispersion of what one individual leaves behind.
BINOMIAL, NEGBINOMIAL, SIGNED = -1.0, 1.0, 2.0


class Thinning(NamedTuple):
    operator: Any
    alpha: Any


class Innovation(NamedTuple):
    """The first Katz law with probability `weight` and otherwise the second, each truncated to values from `floor`."""

    weight: Any
    mean1: Any
    overdispersion1: Any
    mean2: Any
    overdispersion2: Any
    floor: Any


class Transition(NamedTuple):
    """A `Thinning` and an `Innovation` in one row of floats, arrays or tensors. `transition` makes it."""

    operator: Any
    alpha: Any
    weight: Any
    mean1: Any
    overdispersion1: Any
    mean2: Any
    overdispersion2: Any
    floor: Any


FIELDS = len(Transition._fields)


@inner
def transition(thinning: Thinning, innovation: Innovation) -> Transition:
    weight, mean1, overdispersion1, mean2, overdispersion2, floor = innovation
    return Transition(
        thinning.operator, thinning.alpha, weight, mean1, overdispersion1, mean2, overdispersion2, floor
    )


@inner
def binomial(alpha: Any) -> Thinning:
    """Each individual survives with probability alpha."""
    return Thinning(BINOMIAL, alpha)


@inner
def geometric_offspring(alpha: Any) -> Thinning:
    """Negative-binomial thinning: each individual leaves a geometric number, of mean alpha."""
    return Thinning(NEGBINOMIAL, alpha)


@inner
def random_sign(alpha: Any) -> Thinning:
    """The value is multiplied by Binomial(2, alpha) - 1. The innovation that goes with it is `poisson_difference`."""
    return Thinning(SIGNED, alpha)


@inner
def poisson(mean: Any) -> Innovation:
    return Innovation(1.0, mean, 0.0, 0.0, 0.0, 0.0)


@inner
def negbinomial(mean: Any, dispersion: Any) -> Innovation:
    return Innovation(1.0, mean, 1 / dispersion, 0.0, 0.0, 0.0)


@inner
def geometric(mean: Any) -> Innovation:
    return negbinomial(mean, 1.0)


@inner
def mixture(weight: Any, first: Innovation, second: Innovation) -> Innovation:
    """Of two plain laws. `poisson(0.0)` is a point mass at zero."""
    return Innovation(weight, first.mean1, first.overdispersion1, second.mean1, second.overdispersion1, 0.0)


@inner
def zero_truncated(plain: Innovation) -> Innovation:
    return Innovation(1.0, plain.mean1, plain.overdispersion1, 0.0, 0.0, 1.0)


@inner
def poisson_difference(mean1: Any, mean2: Any) -> Innovation:
    """Skellam's law: under a random sign, the second component is taken from the first."""
    return Innovation(1.0, mean1, 0.0, mean2, 0.0, 0.0)


class Prepared(NamedTuple):
    """A `Transition` with its logarithms taken, to be used many times."""

    law: Transition
    offspring: Katz
    first: Katz
    second: Katz
    log_first: float  # each component's weight, over its mass from the floor up
    log_second: float


@inner
def _log_weight(weight: float, component: Katz, floor: float) -> float:
    if weight <= 0:
        return -np.inf
    if floor:
        return math.log(weight / -math.expm1(component.log_p0))
    return 0.0 if weight == 1 else math.log(weight)


@inner
def prepare_with(law: Transition, offspring: Katz) -> Prepared:
    """For a law whose thinning is prepared already."""
    first = katz(law.mean1, law.overdispersion1)
    second = katz(law.mean2, law.overdispersion2) if law.weight < 1 or law.operator == SIGNED else first
    log_first = _log_weight(law.weight, first, law.floor)
    log_second = _log_weight(1 - law.weight, second, law.floor)
    return Prepared(law, offspring, first, second, log_first, log_second)


@inner
def prepare(law: Transition) -> Prepared:
    return prepare_with(law, katz(law.alpha, law.operator))


@inner
def log_add(a: float, b: float) -> float:
    if a == -np.inf or b == -np.inf:
        return max(a, b)
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@inner
def sign_probability(alpha: float, sign: int) -> float:
    """P(I = sign), where I + 1 is Binomial(2, alpha)."""
    return 2 * alpha * (1 - alpha) if sign == 0 else (alpha if sign > 0 else 1 - alpha) ** 2


@inner
def log_step(step: Prepared, x: int, y: int) -> float:
    """ln P(X' = y | X = x)."""
    law = step.law
    signed = law.operator == SIGNED
    total = -np.inf
    for part in range(3 if signed else 2):
        if signed:  # P(N1 - N2 = z) is the sum over i of P(N2 = i) P(N1 = z + i)
            chance = sign_probability(law.alpha, part - 1)
            log_weight = math.log(chance) if chance > 0 else -np.inf
            f, g, z, sign = step.second, step.first, y - (part - 1) * x, 1
            lowest = max(0, -z)
            highest = lowest + int(2 * math.sqrt(law.mean1 * law.mean2)) + 60
        else:  # i survivors and y - i newcomers
            log_weight = step.log_second if part else step.log_first
            f, g, z, sign = summed(step.offspring, x), step.second if part else step.first, y, -1
            lowest, highest = 0, y - int(law.floor)
            if law.operator == BINOMIAL or x == 0:
                lowest, highest = x if law.alpha >= 1 else 0, min(highest, x)
        if log_weight > -np.inf:
            total = log_add(total, log_weight + log_product_sum(f, g, z, sign, lowest, highest))
    return total


@inner
def draw_step(rng: np.random.Generator, step: Prepared, x: int) -> int:
    law = step.law
    floor = int(law.floor)
    if law.operator == SIGNED:
        sign = int(rng.random() < law.alpha) + int(rng.random() < law.alpha) - 1
        return sign * x + draw(rng, step.first, floor) - draw(rng, step.second, floor)
    survivors = draw(rng, summed(step.offspring, x), 0) if x else 0
    return survivors + draw(rng, step.first if rng.random() < law.weight else step.second, floor)


@inner
def _mean_and_variance(mean: float, overdispersion: float, floor: float) -> tuple[float, float]:
    mean = max(mean, 1e-100)
    kept = -math.expm1(katz(mean, overdispersion).log_p0) if floor else 1.0
    return mean / kept, mean * (1 + overdispersion * mean) / kept - (mean / kept) ** 2 * (1 - kept)


@inner
def moment_coefficients(law: Transition) -> tuple[float, float, float, float, float]:
    """(m0, m1, v0, v1, v2): given x, the next value has mean m0 + m1 x and variance v0 + v1 x + v2 x²."""
    alpha = law.alpha
    if law.operator == SIGNED:
        return law.mean1 - law.mean2, 2 * alpha - 1, law.mean1 + law.mean2, 0.0, 2 * alpha * (1 - alpha)
    mean1, variance1 = _mean_and_variance(law.mean1, law.overdispersion1, law.floor)
    mean2, variance2 = _mean_and_variance(law.mean2, law.overdispersion2, law.floor)
    mean = law.weight * mean1 + (1 - law.weight) * mean2
    variance = law.weight * variance1 + (1 - law.weight) * (variance2 + law.weight * (mean1 - mean2) ** 2)
    return mean, alpha, max(variance, 0.0), alpha * (1 + law.operator * alpha), 0.0
