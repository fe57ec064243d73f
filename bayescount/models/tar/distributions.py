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

_LOG_CDFS = {
    "t": lambda e, df: pm.logcdf(pm.StudentT.dist(nu=df, sigma=pt.sqrt((df - 2) / df)), e),
    "gamma": lambda e, c: pm.logcdf(pm.Gamma.dist(c, 1.0), c + pt.sqrt(c) * e),
}


class NoiseRV(RandomVariable):
    """mu + sigma e, for the noise law that the op is named after."""

    signature = "(),(),()->()"
    dtype = "floatX"
    _print_name = ("Noise", "\\operatorname{Noise}")

    @property
    def law(self) -> NoiseLaw:
        return NOISE_LAWS[self.name]

    def rng_fn(self, rng: np.random.Generator, shape: Any, mu: Any, sigma: Any, size: Any) -> np.ndarray:
        size = np.broadcast(shape, mu, sigma).shape if size is None else size
        return mu + sigma * self.law.draw(rng, shape, size)


def _checked(law: NoiseLaw, result: Any, shape: Any, sigma: Any) -> Any:
    message = f"sigma > 0, {law.shape_name} > {law.shape_floor:g}"
    return check_parameters(result, sigma > 0, shape > law.shape_floor, msg=message)


@_logprob.register(NoiseRV)
def _noise_logprob(op: NoiseRV, values: Any, *inputs: Any, **_: Any) -> Any:
    shape, mu, sigma = inputs[2:]
    return _checked(op.law, op.law.formula((values[0] - mu) / sigma, shape, pt) - pt.log(sigma), shape, sigma)


@_logcdf.register(NoiseRV)
def _noise_logcdf(op: NoiseRV, value: Any, *inputs: Any, **_: Any) -> Any:
    shape, mu, sigma = inputs[2:]
    return _checked(op.law, _LOG_CDFS[op.name]((value - mu) / sigma, shape), shape, sigma)


@_support_point.register(NoiseRV)
def _noise_support_point(op: NoiseRV, rv: Any, rng: Any, size: Any, shape: Any, mu: Any, sigma: Any) -> Any:
    return pt.full(rv.shape, mu, dtype=rv.dtype)


def _floats(*values: Any) -> list[Any]:
    return [pt.as_tensor(value).astype("floatX") for value in values]


class StandardizedT(pm.Continuous):
    """Student's t law, by its mean and its standard deviation: a PyMC distribution for models of your own.

    The value is ``mu + sigma * T / sqrt(df / (df - 2))``, with T Student's t on `df` degrees of freedom.

    Parameters
    ----------
    df : float or tensor
        Above 2.
    mu, sigma : float or tensor
        The mean and the standard deviation.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     returns = bc.StandardizedT("returns", df=5, mu=0, sigma=2, observed=[0.3, -1.2])
    >>> model.observed_RVs
    [returns]
    """

    rv_op = NoiseRV(name="t")

    @classmethod
    def dist(cls, df: Any, mu: Any = 0.0, sigma: Any = 1.0, **kwargs: Any) -> Any:
        """The same law outside a model.

        Parameters
        ----------
        df, mu, sigma
            As in the class.
        **kwargs
            Those of PyMC, such as `shape`.

        Returns
        -------
        TensorVariable

        Examples
        --------
        >>> bc.StandardizedT.dist(5, shape=3).type.shape
        (3,)
        """
        return super().dist(_floats(df, mu, sigma), **kwargs)


class StandardizedGamma(pm.Continuous):
    """The Gamma law, shifted to a given mean and standard deviation: a PyMC distribution for models of your own.

    The value is ``mu + sigma * (G - c) / sqrt(c)``, with G ~ Gamma(c, 1). It never falls below
    ``mu - sigma * sqrt(c)``.

    Parameters
    ----------
    c : float or tensor
        The Gamma shape, above 0. PyMC keeps the name `shape` for the shapes of arrays.
    mu, sigma : float or tensor
        The mean and the standard deviation.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     flow = bc.StandardizedGamma("flow", c=4, mu=10, sigma=2, observed=[8.5, 13.0])
    >>> model.observed_RVs
    [flow]
    """

    rv_op = NoiseRV(name="gamma")

    @classmethod
    def dist(cls, c: Any, mu: Any = 0.0, sigma: Any = 1.0, **kwargs: Any) -> Any:
        """The same law outside a model.

        Parameters
        ----------
        c, mu, sigma
            As in the class.
        **kwargs
            Those of PyMC, such as `shape`.

        Returns
        -------
        TensorVariable

        Examples
        --------
        >>> bc.StandardizedGamma.dist(4, shape=3).type.shape
        (3,)
        """
        return super().dist(_floats(c, mu, sigma), **kwargs)
