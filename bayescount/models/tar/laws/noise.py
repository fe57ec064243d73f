"""The noise laws, each with mean 0 and variance 1. A normal scale mixture needs no code elsewhere."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from bayescount.jit import inner, inner_with, vectorized
from bayescount.priors import Prior

NORMAL, STUDENT, GAMMA = range(3)

# The engine keeps Gamma residuals this far inside the support, so that rounding cannot push one out.
SUPPORT_MARGIN = 1e-10
SHARING_A_LOG = 256  # values whose product is tried at first; it is halved while the product is out of range

_NUMPY = SimpleNamespace(log=np.log, gammaln=special.gammaln, where=np.where)
_UNKNOWN = "No noise law has this code."


@inner
def _log_constant(code: int, shape: Any, log: Any, gammaln: Any) -> Any:
    """For numbers, arrays or tensors, given the functions that suit them."""
    if code == NORMAL:
        return -0.5 * math.log(2 * math.pi)
    if code == STUDENT:
        return gammaln((shape + 1) / 2) - gammaln(shape / 2) - 0.5 * log(math.pi * (shape - 2))
    if code == GAMMA:
        return 0.5 * log(shape) - gammaln(shape)
    raise ValueError(_UNKNOWN)


@inner
def _kernel_parts(code: int, e: Any, shape: Any) -> tuple[Any, Any, Any]:
    """The rest of the log density is power * log(base) + rest."""
    if code == NORMAL:
        return 0.0, 1.0, -0.5 * e * e
    if code == STUDENT:
        return -0.5 * (shape + 1), 1 + e * e * (1 / (shape - 2)), 0.0
    if code == GAMMA:
        return shape - 1, gamma_variate(e, shape), -gamma_variate(e, shape)
    raise ValueError(_UNKNOWN)


@inner
def gamma_variate(e: Any, shape: Any) -> Any:
    """The Gamma(shape, 1) value that standardizes to `e`."""
    return shape + shape**0.5 * e


@dataclass(frozen=True)
class NoiseLaw:
    code: int
    cdf: Callable[[Any, Any], Any]
    draw: Callable[[np.random.Generator, Any, Any], np.ndarray]
    shape_name: str | None = None
    shape_floor: float = 0.0
    shape_prior: Prior | None = None  # on shape - shape_floor

    def formula(self, e: Any, shape: Any, ops: Any) -> Any:
        """The log density, with `ops` either NumPy's functions or PyTensor's."""
        constant = _log_constant(self.code, shape, ops.log, ops.gammaln)
        power, base, rest = _kernel_parts(self.code, e, shape)
        if self.code == NORMAL:
            return constant + rest
        return ops.where(
            base <= 0, -np.inf, constant + power * ops.log(ops.where(base <= 0, 1.0, base)) + rest
        )

    def log_density(self, e: Any, shape: Any) -> np.ndarray:
        with np.errstate(invalid="ignore", divide="ignore"):
            return self.formula(e, shape, _NUMPY)


_GAUSSIAN: dict[str, Any] = {
    "code": NORMAL,
    "cdf": lambda e, _: special.ndtr(e),
    "draw": lambda rng, _, size: rng.standard_normal(size),
}

NOISE_LAWS = {
    "t": NoiseLaw(
        STUDENT,
        cdf=lambda e, df: special.stdtr(df, e * np.sqrt(df / (df - 2))),
        draw=lambda rng, df, size: rng.standard_t(df, size) * np.sqrt((df - 2) / df),
        shape_name="df",
        shape_floor=2.0,
        shape_prior=Prior("LogNormal", mu=2.0, sigma=1.2),
    ),
    "lognormal": NoiseLaw(**_GAUSSIAN),
    "gamma": NoiseLaw(
        GAMMA,
        cdf=lambda e, c: special.gammainc(c, np.maximum(gamma_variate(e, c), 0.0)),
        draw=lambda rng, c, size: (rng.standard_gamma(c, size) - c) / np.sqrt(c),
        shape_name="shape",
        shape_prior=Prior("LogNormal", mu=1.5, sigma=1.25),
    ),
    "normal": NoiseLaw(**_GAUSSIAN),
}


class Noise(NamedTuple):
    """A law with its shape, as the moves hold it. The functions below take one value at a time."""

    code: int
    shape: float


STANDARD = Noise(NORMAL, 1.0)


@inner
def log_constant(noise: Noise) -> float:
    """The part of the log density that is free of the residual."""
    return _log_constant(noise.code, noise.shape, math.log, math.lgamma)


@inner
def log_kernel(noise: Noise, e: float) -> float:
    """The rest of the log density."""
    power, base, rest = _kernel_parts(noise.code, e, noise.shape)
    return power * math.log(base) + rest if base > SUPPORT_MARGIN else -np.inf


@inner
def log_kernel_ratio(noise: Noise, new: float, old: float) -> float:
    """`log_kernel` at `new` less that at `old`, which must be possible, for the cost of one log."""
    power, base, rest = _kernel_parts(noise.code, new, noise.shape)
    _, old_base, old_rest = _kernel_parts(noise.code, old, noise.shape)
    return power * math.log(base / old_base) + rest - old_rest if base > SUPPORT_MARGIN else -np.inf


@vectorized
def log_likelihood(noise: Noise, e: np.ndarray, factor: float) -> float:
    """The sum of the log densities of `factor * e`. Many values share one log, which is the dear part."""
    total, first, count = len(e) * log_constant(noise), 0, SHARING_A_LOG
    while first < len(e):
        block, power, product, rests, outside = e[first : first + count], 0.0, 1.0, 0.0, 0
        for t in range(len(block)):
            power, base, rest = _kernel_parts(noise.code, factor * block[t], noise.shape)
            product, rests, outside = product * base, rests + rest, outside + (not base > SUPPORT_MARGIN)
        if outside:
            return -np.inf
        if count == 1 or 1e-200 < product < 1e200:
            total, first = total + rests + power * math.log(product), first + count
        else:
            count //= 2
    return total


@inner_with(_nrt=True)  # as in the other moves, so that all share one compilation of the generator's laws
def draw_noise(rng: np.random.Generator, noise: Noise) -> float:
    code, shape = noise
    if code == NORMAL:
        return rng.standard_normal()
    if code == STUDENT:
        return rng.standard_normal() * math.sqrt(0.5 * (shape - 2) / rng.standard_gamma(shape / 2))
    if code == GAMMA:
        return (rng.standard_gamma(shape) - shape) / math.sqrt(shape)
    raise ValueError(_UNKNOWN)


@inner
def draw_precision(rng: np.random.Generator, noise: Noise, e: float) -> float:
    """For a scale mixture, where e given w is normal with precision w: a draw of w given e."""
    code, shape = noise
    if code == STUDENT:
        return 2 * rng.standard_gamma((shape + 1) / 2) / (shape - 2 + e * e)
    if code in (NORMAL, GAMMA):  # Gamma noise is no scale mixture: normal noise stands in for it
        return 1.0
    raise ValueError(_UNKNOWN)


@inner
def log_variance_ridge(noise: Noise, lean: float) -> float:
    """How the log variance should follow the shape for the fit to stay good. It affects mixing alone.

    Under t noise it holds the orthogonal scale fixed. Under Gamma noise `lean` runs from holding
    the variance fixed (0), right for large shapes, to holding the lower bound fixed (1).
    """
    code, shape = noise
    if code == STUDENT:
        return 2 * math.log(shape / (shape + 1)) + math.log(shape / (shape - 2))
    if code == GAMMA:
        return -lean * math.log(shape)
    raise ValueError("Only t and Gamma noise have a shape.")
