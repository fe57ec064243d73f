"""SkellamINAR and GeometricINAR: one stationary law, with its moments in closed form."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import comb
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescount.data.series import Data
from bayescount.data.support import Support
from bayescount.decided import Decided
from bayescount.errors import DataError, one_of, whole_number
from bayescount.inference.process import Draws, Process
from bayescount.limits import MAX_HORIZON
from bayescount.models.base import parameter
from bayescount.models.inar.base import Limits, Params, ThinningModel, by_lag
from bayescount.models.inar.estimators import stationary as estimators
from bayescount.models.inar.estimators.common import Found, observed_steps, require_variation
from bayescount.models.inar.family_process import FamilyProcess
from bayescount.models.inar.laws.families import (
    GINAR,
    NGINAR,
    SKELLAM,
    beta_bound,
    ginar_law,
    nginar_law,
    skellam_law,
)
from bayescount.models.inar.laws.rule import NEVER, Rules, one_regime_rules
from bayescount.models.inar.laws.transition import Law, moment_coefficients
from bayescount.models.inar.priors import POSITIVE, UNIT, check_shapes
from bayescount.priors import Prior, Priors

LEAST_MEAN = 1e-12  # of a geometric law


@dataclass(frozen=True, repr=False)
class FamilyModel(ThinningModel):
    priors: Any = field(default=None, kw_only=True)

    _names: ClassVar[tuple[str, ...]]
    _structure_priors: ClassVar[dict[str, tuple[str, ...]]] = {}

    def __post_init__(self) -> None:
        accepted = {name: POSITIVE if name.startswith("mu") else UNIT for name in self._names}
        self._set(priors=Priors(self.priors, {**accepted, **self._structure_priors}))
        check_shapes(self.priors, {"regimes": (2,)})

    def _read(self, params: Mapping[str, Any]) -> Params:
        return {name: parameter(params, name, ()) for name in self._names}


@dataclass(frozen=True, repr=False)
class StationaryModel(FamilyModel):
    @abstractmethod
    def _law(self, draws: Mapping[str, Any]) -> Law: ...

    def _rules(self, draws: Draws, length: int | None) -> Rules:
        return one_regime_rules([self._law(draws)])

    def _law_at(self, params: Mapping[str, Any]) -> Law:
        return Law(*self._rules_at(params).laws[0, 0, 0].tolist())

    def autocorrelation(self, params: Mapping[str, Any], lags: int = 10) -> pd.Series:
        """The stationary autocorrelation at lags 1 to `lags`: a power of the conditional mean's slope."""
        slope = moment_coefficients(self._law_at(params))[1]
        return by_lag(slope ** np.arange(1, whole_number("lags", lags, 1, MAX_HORIZON) + 1))

    def conditional_moments(self, params: Mapping[str, Any], value: int, steps: int = 1) -> pd.DataFrame:
        """The mean and the variance 1 to `steps` steps after `value`."""
        return self._moments_ahead(params, value, steps)


@dataclass(frozen=True, repr=False)
class SkellamINAR(StationaryModel):
    """Z_t = I_t Z_(t-1) + e_t, of either sign. I_t + 1 is Binomial(2, alpha); e_t is Skellam(mu1, mu2)."""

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

    def _law(self, draws: Mapping[str, Any]) -> Law:
        return skellam_law(draws["alpha"], draws["mu1"], draws["mu2"])

    def _process(self, data: Data, decided: Decided) -> Process:
        return SkellamProcess(self, data, decided, SKELLAM, self._names, self.priors)

    def _stationary(self, params: Mapping[str, Any]) -> tuple[float, float, float]:
        law = self._law_at(params)
        if not 0 < law.alpha < 1:
            raise DataError(f"A stationary law needs 0 < alpha < 1; got {law.alpha}.")
        return law.alpha, law.mean1, law.mean2

    def moments(self, params: Mapping[str, Any]) -> pd.Series:
        """The stationary mean, variance, skewness and excess kurtosis, from E Z^k = E (I Z + e)^k."""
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
        """E exp(i u Z) under the stationary law. The moment generating function exists only near 0."""
        alpha, mu1, mu2 = self._stationary(params)
        turn = np.exp(1j * np.asarray(u, dtype=float))
        noise = np.exp(mu1 * (turn - 1) + mu2 * (turn.conj() - 1))
        slope, kept = 2 * alpha - 1, 1 - 2 * alpha * (1 - alpha)
        below = 1 - 2 * alpha**2 * noise.real + slope * kept * np.abs(noise) ** 2
        return (1 - kept) * noise * (1 - slope * noise.conj()) / below


@dataclass(frozen=True, repr=False)
class GeometricINAR(StationaryModel):
    """X_t = alpha o X_(t-1) + e_t, with the innovation that makes X_t geometric with mean mu.

    `thinning="binomial"` is GINAR. `"negbinomial"` is NGINAR, which needs alpha <= mu / (1 + mu); its
    prior named alpha is that of alpha as a share of this bound.
    """

    thinning: str = "binomial"

    methods: ClassVar[tuple[str, ...]] = ("cml", "cls")
    _names: ClassVar[tuple[str, ...]] = ("alpha", "mu")

    def __post_init__(self) -> None:
        one_of("thinning", self.thinning, ("binomial", "negbinomial"))
        super().__post_init__()

    def _limits(self, params: Params) -> Limits:
        mu = max(float(params["mu"]), LEAST_MEAN)
        return {
            "mu": (LEAST_MEAN, np.inf),
            "alpha": (0, 1 if self.thinning == "binomial" else beta_bound(mu, mu)),
        }

    def _law(self, draws: Mapping[str, Any]) -> Law:
        alpha, mu = draws["alpha"], draws["mu"]
        return ginar_law(alpha, mu) if self.thinning == "binomial" else nginar_law(alpha, mu, mu)

    def _process(self, data: Data, decided: Decided) -> Process:
        family = GINAR if self.thinning == "binomial" else NGINAR
        return GeometricProcess(self, data, decided, family, self._names, self.priors)

    def moments(self, params: Mapping[str, Any]) -> pd.Series:
        """The stationary mean and variance."""
        self._law_at(params)
        mu = float(self._read(params)["mu"])
        return pd.Series({"mean": mu, "variance": mu * (1 + mu)})


class StationaryProcess(FamilyProcess):
    @abstractmethod
    def _boxes(self) -> list[np.ndarray]:
        """Points from which to search for the likelihood's modes."""

    @abstractmethod
    def _by_moments(self, method: str, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    def _starts(self) -> list[tuple[np.ndarray, np.ndarray]]:
        return [(np.ones(1, bool), box) for box in self._boxes()]

    def _search(self, method: str, options: dict[str, Any]) -> Found:
        x, y = observed_steps(self.spans, len(self.names) + 1)
        require_variation(x)
        if method == "cml":
            loglik = estimators.family_loglik(self.family, self.spans, NEVER)
            return estimators.likelihood_estimate(self.family, self.names, loglik, self._boxes())
        values, errors = self._by_moments(method, x, y)
        return Found(
            estimators.named(self.names, values), estimators.named(self.names, errors), len(self.names)
        )


class SkellamProcess(StationaryProcess):
    def _mean_prior(self) -> Prior:
        """Exponential, with a mean that neither rate can much pass, given the series' mean and variance."""
        scale = max(np.nanvar(self.data.y) / 2, abs(np.nanmean(self.data.y)), 0.5)
        return Prior("Gamma", alpha=1, beta=1 / scale)

    def _boxes(self) -> list[np.ndarray]:
        return estimators.skellam_starts(self.spans.y[self.spans.starts], self.spans.y[self.spans.stops])

    def _by_moments(self, method: str, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, errors = estimators.skellam_cls(x, y)
        return values if method == "cls" else estimators.skellam_yule_walker(self.data.y), errors

    def _step_means(self, params: Params, x: np.ndarray, t: np.ndarray) -> np.ndarray:
        return (2 * params["alpha"] - 1) * x + params["mu1"] - params["mu2"]


class GeometricProcess(StationaryProcess):
    def _boxes(self) -> list[np.ndarray]:
        return [np.array([alpha, np.nanmean(self.data.y) + 0.05]) for alpha in (0.2, 0.8)]

    def _by_moments(self, method: str, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return estimators.geometric_cls(x, y)

    def _step_means(self, params: Params, x: np.ndarray, t: np.ndarray) -> np.ndarray:
        return params["alpha"] * (x - params["mu"]) + params["mu"]
