"""The noise laws as PyMC distributions, with `mu` the mean and `sigma` the standard deviation."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logcdf, _logprob
from pytensor.tensor.random.op import RandomVariable

from bayescount.models.tar.laws.noise import NOISE_LAWS, NoiseLaw


class NoiseRV(RandomVariable):
    """mu + sigma e, or its exponential, for the noise law that the op is named after."""

    signature = "(),(),()->()"
    dtype = "floatX"
    _print_name = ("Noise", "\\operatorname{Noise}")

    @property
    def law(self) -> NoiseLaw:
        return NOISE_LAWS[self.name]

    def rng_fn(self, rng: np.random.Generator, shape: Any, mu: Any, sigma: Any, size: Any) -> np.ndarray:
        size = np.broadcast(shape, mu, sigma).shape if size is None else size
        return self.law.backward(mu + sigma * self.law.draw(rng, shape, size))


def _checked(law: NoiseLaw, result: Any, shape: Any, sigma: Any) -> Any:
    message = f"sigma > 0, {law.shape_name} > {law.shape_floor:g}" if law.shape_name else "sigma > 0"
    return check_parameters(result, sigma > 0, shape > law.shape_floor, msg=message)


def log_density(law: NoiseLaw, value: Any, shape: Any, mu: Any, sigma: Any) -> Any:
    x = pt.log(value) if law.logarithmic else value
    result = law.formula((x - mu) / sigma, shape, pt) - pt.log(sigma)
    return _checked(law, result - x if law.logarithmic else result, shape, sigma)


@_logprob.register(NoiseRV)
def _noise_logprob(op: NoiseRV, values: Any, rng: Any, size: Any, *parameters: Any, **_: Any) -> Any:
    return log_density(op.law, values[0], *parameters)


@_logcdf.register(NoiseRV)
def _noise_logcdf(
    op: NoiseRV, value: Any, rng: Any, size: Any, shape: Any, mu: Any, sigma: Any, **_: Any
) -> Any:
    e = (value - mu) / sigma
    if op.name == "t":
        result = pm.logcdf(pm.StudentT.dist(nu=shape, sigma=pt.sqrt((shape - 2) / shape)), e)
    elif op.name == "gamma":
        result = pm.logcdf(pm.Gamma.dist(shape, 1.0), shape + pt.sqrt(shape) * e)
    else:
        raise NotImplementedError(f"No log CDF for {op.name} noise.")
    return _checked(op.law, result, shape, sigma)


@_support_point.register(NoiseRV)
def _noise_support_point(op: NoiseRV, rv: Any, rng: Any, size: Any, shape: Any, mu: Any, sigma: Any) -> Any:
    return pt.full(rv.shape, pt.exp(mu) if op.law.logarithmic else mu, dtype=rv.dtype)


class _Noise(pm.Continuous):
    @classmethod
    def dist(cls, *args: Any, **kwargs: Any) -> Any:
        """`args` are the law's shape, mu and sigma."""
        return super().dist([pt.as_tensor(value).astype("floatX") for value in args], **kwargs)


NOISE_DISTRIBUTIONS: dict[str, Any] = {
    name: type(f"Noise_{name}", (_Noise,), {"rv_op": NoiseRV(name=name)}) for name in NOISE_LAWS
}


class StandardizedT(_Noise):
    """mu + sigma T / sqrt(df / (df - 2)), with T Student's t on `df` > 2 degrees of freedom."""

    rv_op = NoiseRV(name="t")

    @classmethod
    def dist(cls, df: Any, mu: Any = 0.0, sigma: Any = 1.0, **kwargs: Any) -> Any:
        return super().dist(df, mu, sigma, **kwargs)


class StandardizedGamma(_Noise):
    """mu + sigma (G - c) / sqrt(c), with G ~ Gamma(c, 1). PyMC keeps the name `shape` for array shapes."""

    rv_op = NoiseRV(name="gamma")

    @classmethod
    def dist(cls, c: Any, mu: Any = 0.0, sigma: Any = 1.0, **kwargs: Any) -> Any:
        return super().dist(c, mu, sigma, **kwargs)
