"""SkellamINAR and GeometricINAR: one stationary law, with its moments in closed form."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import comb
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescount.data.support import Support
from bayescount.errors import DataError, one_of
from bayescount.models.inar.base import Limits, Params
from bayescount.models.inar.family import LEAST_MEAN, FamilyModel
from bayescount.models.inar.laws.families import GINAR, NGINAR, SKELLAM, beta_bound
from bayescount.priors import Prior


@dataclass(frozen=True, repr=False)
class SkellamINAR(FamilyModel):
    """Whole numbers of either sign, in which the last value is kept, dropped or reversed::

        Z_t = I_t Z_(t-1) + e_t,    I_t + 1 ~ Binomial(2, alpha),    e_t = Poisson(mu1) - Poisson(mu2)

    Parameters
    ----------
    priors : dict, optional
        A `Prior` by parameter name: Beta for `alpha`, and Gamma or LogNormal for `mu1` and `mu2`.

    Examples
    --------
    >>> y = bc.SkellamINAR().simulate(500, {"alpha": 0.8, "mu1": 1, "mu2": 2}, random_seed=1)
    >>> round(bc.SkellamINAR().estimate(y).params["alpha"], 1)
    0.8
    """

    methods: ClassVar[tuple[str, ...]] = ("cml", "cls", "yw")
    _names: ClassVar[tuple[str, ...]] = ("alpha", "mu1", "mu2")

    @property
    def _support(self) -> Support:
        return "integer"

    def _limits(self, params: Params) -> Limits:
        return {"alpha": (0, 1), "mu1": (0, np.inf), "mu2": (0, np.inf)}

    def _nearest(self, params: Params) -> Params:
        """Both rates are raised together, which keeps the drift mu1 - mu2 and so the conditional mean."""
        lift = -np.nan_to_num(min(params["mu1"], params["mu2"], 0.0))
        return super()._nearest(params | {name: params[name] + lift for name in ("mu1", "mu2")})

    @property
    def _family(self) -> int:
        return SKELLAM

    def _mean_prior(self, y: np.ndarray) -> Prior:
        """Exponential, with a mean that neither rate can much pass, given the series' mean and variance."""
        return Prior("Gamma", alpha=1, beta=1 / max(np.nanvar(y) / 2, abs(np.nanmean(y)), 0.5))

    def _step_means(self, params: Params, x: np.ndarray, t: np.ndarray) -> np.ndarray:
        return (2 * params["alpha"] - 1) * x + params["mu1"] - params["mu2"]

    def _stationary(self, params: Mapping[str, Any]) -> tuple[float, float, float]:
        alpha, mu1, mu2 = (value.item() for value in self._one_draw(params).values())
        if not 0 < alpha < 1:
            raise DataError(f"A stationary law needs 0 < alpha < 1; got {alpha}.")
        return alpha, mu1, mu2

    def moments(self, params: Mapping[str, Any]) -> pd.Series:
        """The moments of the stationary law, from E Z^k = E (I Z + e)^k.

        Parameters
        ----------
        params : dict
            As in `simulate`.

        Returns
        -------
        Series
            The mean, the variance, the skewness and the excess kurtosis.

        Examples
        --------
        >>> float(bc.SkellamINAR().moments({"alpha": 0.75, "mu1": 2, "mu2": 1})["mean"])
        2.0
        """
        alpha, mu1, mu2 = self._stationary(params)
        signs = [1.0] + [alpha**2 + (-1) ** k * (1 - alpha) ** 2 for k in range(1, 5)]
        noise, raw = [1.0], [1.0]
        for k in range(1, 5):  # the innovation's cumulants are mu1 - mu2 and mu1 + mu2 by turns
            noise.append(
                sum(comb(k - 1, j - 1) * (mu1 + (-1) ** j * mu2) * noise[k - j] for j in range(1, k + 1))
            )
            raw.append(sum(comb(k, j) * signs[j] * raw[j] * noise[k - j] for j in range(k)) / (1 - signs[k]))
        m2, m3, m4 = (
            sum(comb(k, j) * raw[j] * (-raw[1]) ** (k - j) for j in range(k + 1)) for k in (2, 3, 4)
        )
        shape = (m3 / m2**1.5, m4 / m2**2 - 3) if m2 else (np.nan, np.nan)
        return pd.Series([raw[1], m2, *shape], index=["mean", "variance", "skewness", "kurtosis"])

    def characteristic_function(self, params: Mapping[str, Any], u: Any) -> np.ndarray:
        """E exp(i u Z) under the stationary law. The moment generating function exists only near 0.

        Parameters
        ----------
        params : dict
            As in `simulate`.
        u : float or array

        Returns
        -------
        complex or array

        Examples
        --------
        >>> float(abs(bc.SkellamINAR().characteristic_function({"alpha": 0.75, "mu1": 2, "mu2": 1}, 0)))
        1.0
        """
        alpha, mu1, mu2 = self._stationary(params)
        turn = np.exp(1j * np.asarray(u, dtype=float))
        noise = np.exp(mu1 * (turn - 1) + mu2 * (turn.conj() - 1))
        slope, kept = 2 * alpha - 1, 1 - 2 * alpha * (1 - alpha)
        below = 1 - 2 * alpha**2 * noise.real + slope * kept * np.abs(noise) ** 2
        return (1 - kept) * noise * (1 - slope * noise.conj()) / below


@dataclass(frozen=True, repr=False)
class GeometricINAR(FamilyModel):
    """Counts whose stationary law is geometric, with mean mu and variance mu (1 + mu)::

        X_t = alpha o X_(t-1) + e_t

    The innovation e_t is the one that keeps that law.

    Parameters
    ----------
    thinning : {"binomial", "negbinomial"}
        Under the first (GINAR) each individual survives with probability alpha. Under the second (NGINAR) it leaves
        a geometric number of mean alpha, which can be at most mu / (1 + mu).
    priors : dict, optional
        A `Prior` by parameter name: Beta for `alpha`, and Gamma or LogNormal for `mu`. Under NGINAR, the prior
        named `alpha` is that of alpha as a share of its bound.

    Examples
    --------
    >>> y = bc.GeometricINAR().simulate(2000, {"alpha": 0.4, "mu": 3}, random_seed=1)
    >>> round(bc.GeometricINAR().estimate(y).params["mu"])
    3
    """

    thinning: str = "binomial"

    methods: ClassVar[tuple[str, ...]] = ("cml", "cls")
    _names: ClassVar[tuple[str, ...]] = ("alpha", "mu")

    def __post_init__(self, season: Any, trend: Any) -> None:
        one_of("thinning", self.thinning, ("binomial", "negbinomial"))
        super().__post_init__(season, trend)

    def _limits(self, params: Params) -> Limits:
        mu = max(float(params["mu"]), LEAST_MEAN)
        return {
            "mu": (LEAST_MEAN, np.inf),
            "alpha": (0, 1 if self.thinning == "binomial" else beta_bound(mu, mu)),
        }

    @property
    def _family(self) -> int:
        return {"binomial": GINAR, "negbinomial": NGINAR}[self.thinning]

    def _step_means(self, params: Params, x: np.ndarray, t: np.ndarray) -> np.ndarray:
        return params["alpha"] * (x - params["mu"]) + params["mu"]

    def moments(self, params: Mapping[str, Any]) -> pd.Series:
        """The moments of the stationary law.

        Parameters
        ----------
        params : dict
            As in `simulate`.

        Returns
        -------
        Series
            The mean and the variance.

        Examples
        --------
        >>> bc.GeometricINAR().moments({"alpha": 0.5, "mu": 2}).tolist()
        [2.0, 6.0]
        """
        mu = self._one_draw(params)["mu"].item()
        return pd.Series({"mean": mu, "variance": mu * (1 + mu)})
