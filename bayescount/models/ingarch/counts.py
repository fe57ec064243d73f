"""The law of one count given its mean: Poisson or negative binomial, with extra zeros or without."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayescount.jit import compiled

LARGEST_MEAN = 1e15  # floats skip whole numbers soon after it
_NEARLY_POISSON = 1e8  # a dispersion past which a difference of log-gammas is mostly rounding


class Noise(NamedTuple):
    dispersion: Any  # infinite for the Poisson
    zero_probability: Any


@compiled
def log_density_at_own_mean(count: float, dispersion: float) -> float:
    """The part of a count's log density that no mean changes."""
    if count == 0:
        return 0.0
    poisson = count * math.log(count) - count - math.lgamma(count + 1)
    if dispersion > _NEARLY_POISSON:
        return poisson - 0.5 * math.log1p(count / dispersion)
    total = count + dispersion
    rising = math.lgamma(total) - math.lgamma(dispersion)
    return poisson + count + rising - total * math.log(total) + dispersion * math.log(dispersion)


@compiled
def log_density_from_mean(count: float, mean: float, noise: Noise) -> float:
    """The rest. As minus half a deviance it stays small, so sums of it keep their digits at counts of billions."""
    k, extra = noise
    value = count - mean if k == np.inf else (count + k) * math.log1p((count - mean) / (k + mean))
    if count > 0:
        return value + count * math.log(mean / count) + (math.log1p(-extra) if extra else 0.0)
    return math.log(extra + (1 - extra) * math.exp(value)) if extra else value


@compiled
def scores(count: float, mean: float, noise: Noise) -> tuple[float, float, float, float]:
    """The information on ln mean; and the slopes of the log density in it, in ln dispersion and in logit zeros.

    The slope in the dispersion takes a short series for the digamma function: slopes only steer proposals.
    """
    k, extra = noise
    damping, own = 1 / (1 + mean / k), 1.0
    if extra and count == 0:
        ordinary = (1 - extra) * math.exp(-mean if k == np.inf else -k * math.log1p(mean / k))
        own = ordinary / (extra + ordinary)
    error, spread = (count - mean) * damping, 0.0
    if k < np.inf:
        spread = k * math.log((count + k + 0.5) / (k + 0.5) * damping) + count / (count + k) - error
        spread += k / 24 * (1 / (count + k + 0.5) ** 2 - 1 / (k + 0.5) ** 2)
    return own * mean * damping, own * error, own * spread, 1 - own - extra


@compiled
def draw_count(rng: np.random.Generator, mean: float, noise: Noise) -> float:
    """An explosive mean gives LARGEST_MEAN itself, which callers report."""
    if not mean < LARGEST_MEAN:
        return LARGEST_MEAN
    k, extra = noise
    if extra and rng.random() < extra:
        return 0.0
    rate = mean if k == np.inf else mean * rng.standard_gamma(k) / k
    return float(rng.poisson(max(rate, 0.0))) if rate < LARGEST_MEAN else LARGEST_MEAN


class Counts:
    """The same law for arrays, as a `recursion.Distribution`."""

    def __init__(self, mean: np.ndarray, noise: Noise) -> None:
        self.mean = np.clip(np.nan_to_num(mean, nan=LARGEST_MEAN), 1e-300, LARGEST_MEAN)
        self.k, self.extra = noise
        self.poisson = np.isinf(self.k).all()

    def log_density(self, value: Any) -> np.ndarray:
        mean, k = self.mean, self.k
        if self.poisson:
            density = value * np.log(mean) - mean - special.gammaln(value + 1)
        else:
            ways = -np.log(value + k) - special.betaln(k, value + 1)
            density = ways - k * np.log1p(mean / k) - value * np.log1p(k / mean)
        if not np.any(self.extra):
            return density
        with np.errstate(divide="ignore"):
            return np.logaddexp(density + np.log1p(-self.extra), np.log(self.extra * (value == 0)))

    def cdf(self, value: Any) -> np.ndarray:
        above, mean, k = np.maximum(value, 0) + 1, self.mean, self.k
        ordinary = (
            special.gammaincc(above, mean) if self.poisson else special.betainc(k, above, k / (k + mean))
        )
        return (self.extra + (1 - self.extra) * ordinary) * (value >= 0)

    def cdf_below(self, value: Any) -> np.ndarray:
        return self.cdf(value - 1)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        expected = (1 - self.extra) * self.mean
        return expected, expected * (1 + self.mean * (self.extra + 1 / self.k))

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        rate = self.mean if self.poisson else self.mean * rng.standard_gamma(self.k, self.mean.shape) / self.k
        return rng.poisson(np.minimum(rate, LARGEST_MEAN)) * (rng.random(rate.shape) >= self.extra) * 1.0
