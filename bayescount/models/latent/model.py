"""The specification: its arguments, and the verbs that need no data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescount.data.series import Data, without_values
from bayescount.data.support import Support
from bayescount.decided import Decided
from bayescount.errors import DataError, one_of, whole_number
from bayescount.limits import MAX_ORDER, MAX_REGIMES
from bayescount.models.base import Model
from bayescount.models.latent.fit import LatentFit
from bayescount.models.latent.layout import make_layout
from bayescount.models.latent.moments import MOMENTS, stationary_moments
from bayescount.models.latent.parameters import Parameters, checked_table
from bayescount.models.latent.particles import MAX_COMPONENTS
from bayescount.models.latent.priors import PRIOR_FAMILIES, SIGMA_SPELLINGS
from bayescount.models.latent.process import LatentProcess
from bayescount.priors import Priors
from bayescount.results.fit import Fit
from bayescount.terms.season import checked_season
from bayescount.terms.trend import DRIFT, LINEAR, checked_trend


@dataclass(frozen=True, repr=False)
class LatentSETAR(Model):
    """Counts whose log mean is a hidden continuous threshold autoregression, or a weighted sum of several.

    ::

        y_t ~ Poisson(mu_t) or NegBin(mean mu_t, variance mu_t + mu_t² / dispersion)
        ln mu_t = sum_k weights_k X_{k,t} + coef' exog_t + season_t + trend_t + ln exposure_t
        X_t = intercept + sum_{l != delay} ar_l X_{t-l} + slope_j (X_{t-delay} - threshold) + noise_t

    Regime j is the side of the threshold (on the log scale) that X_{t-delay} is on. With more thresholds
    the slopes form a continuous linear spline, 0 at the first; with none the term is slope X_{t-delay}.

    Parameters
    ----------
    family : {"poisson", "negbinomial"}
        The law of a count given its mean.
    regimes : int, tuple of int or None
        The number of regimes, or one for each component. None infers one or two, for a single component.
    order, delay : int or tuple of int
        The longest lag, and the lag that sets the regime; or one of each for each component.
    components : int
        How many latent processes are summed. They share `sigma` and a level.
    noise : {"lognormal", "gamma"}
        The law of exp(noise). Either noise is normal with sd `sigma`, or exp(noise) has mean 1 and sd `sigma`.
    regime_sigma : bool
        Whether each regime has its own `sigma`.
    priors : dict, optional
        A `Prior` by parameter name. That on the noise is "sd" or "variance"; "sigma" means "sd".
    season : float, list of float or "auto", optional
        The period of a smooth season, or several.
    trend : {"linear", "drift"}, optional
        A straight line in the log mean, or a random walk from 0 whose steps have the sd `drift`.

    Examples
    --------
    >>> params = {"intercept": 2, "slope": [0.7, -0.3], "thresholds": [2], "sigma": 0.4}
    >>> counts = bc.LatentSETAR().simulate(100, params, random_seed=1)
    >>> fit = bc.LatentSETAR(regimes=None).fit(counts, draws=50, tune=50, chains=1, progressbar=False)
    >>> list(fit.structure().regimes.index)
    [1, 2]
    """

    family: str = "poisson"
    regimes: int | tuple[int, ...] | None = 2
    order: int | tuple[int, ...] = 1
    delay: int | tuple[int, ...] = 1
    components: int = 1
    noise: str = "lognormal"
    regime_sigma: bool = False
    priors: Mapping[str, Any] | None = None
    season: float | tuple[float, ...] | str | None = field(default=None, kw_only=True)
    trend: str | None = field(default=None, kw_only=True)

    methods: ClassVar[tuple[str, ...]] = ("qml", "ml")
    _fit_type: ClassVar[type[Fit]] = LatentFit
    _brief_run: ClassVar[dict[str, int]] = {"chains": 2, "draws": 500, "tune": 120}
    _inputs: ClassVar[tuple[str, ...]] = ("exog", "exposure")

    def __post_init__(self) -> None:
        one_of("family", self.family, ("poisson", "negbinomial"))
        one_of("noise", self.noise, ("lognormal", "gamma"))
        if not isinstance(self.regime_sigma, bool | np.bool_):
            raise DataError(f"regime_sigma must be True or False; got {self.regime_sigma!r}.")
        self._set(
            components=whole_number("components", self.components, 1, MAX_COMPONENTS),
            regime_sigma=bool(self.regime_sigma),
            season=checked_season(self.season),
            trend=checked_trend(self.trend),
        )
        for name, highest in (("regimes", MAX_REGIMES), ("order", MAX_ORDER), ("delay", MAX_ORDER)):
            self._set(**{name: self._for_each_component(name, highest)})
        accepted = {name: PRIOR_FAMILIES[name] for name in self._parameters().places} | {"coef": ("Normal",)}
        priors = Priors(self.priors, accepted | dict.fromkeys(SIGMA_SPELLINGS, accepted["sigma"]))
        if len(twice := [name for name in SIGMA_SPELLINGS if name in priors]) > 1:
            raise DataError(f"The priors on {' and '.join(twice)} are on one parameter. Keep one of them.")
        self._set(priors=priors)

    def _for_each_component(self, name: str, highest: int) -> int | tuple[int, ...] | None:
        given = getattr(self, name)
        if name == "regimes" and given is None and self.components == 1:
            return None
        if given is None or (np.ndim(given) and len(given) not in (1, self.components)):
            where = " for a mixture" if name == "regimes" else ""
            raise DataError(
                f"{name} must be one number, or one for each of the {self.components} components; got "
                f"{given!r}. LatentSETAR does not infer it{where}: fit each candidate and use bc.compare."
            )
        values = tuple(whole_number(name, v, 1, highest) for v in (given if np.ndim(given) else [given]))
        return values if len(set(values)) > 1 else values[0]

    def _parameters(self, centre: float = 0.0) -> Parameters:
        columns = (
            np.broadcast_to(v, self.components).tolist() for v in (self.order, self.delay, self.regimes or 2)
        )
        layout = make_layout(
            list(zip(*columns, strict=True)),
            regime_sigma=self.regime_sigma,
            gamma=self.noise == "gamma",
            negbinomial=self.family == "negbinomial",
            drifts=self.trend == DRIFT,
            infers=self.regimes is None,
        )
        return Parameters(layout._replace(centre=centre))

    @property
    def _support(self) -> Support:
        return "count"

    def _process(self, data: Data, decided: Decided) -> LatentProcess:
        return LatentProcess(self, data, decided)

    def _simulate(self, data: Data, params: Mapping[str, Any], rng: np.random.Generator) -> np.ndarray:
        return LatentProcess(self, data, Decided()).simulate(params, rng)

    def moments(self, params: Mapping[str, Any]) -> pd.Series:
        """The counts' stationary moments, with every term at zero.

        Parameters
        ----------
        params : dict
            As in `simulate`; those of the terms may be left out.

        Returns
        -------
        Series
            The mean, the variance, the dispersion index (their ratio) and the lag-1 autocorrelation.

        Examples
        --------
        >>> bc.LatentSETAR(regimes=1).moments({"intercept": 1, "slope": 0.5, "sigma": 0.3})["mean"].round(2)
        np.float64(7.85)
        """
        plain = replace(self, season=None, trend=DRIFT if self.trend == DRIFT else None, priors=None)
        if isinstance(params, Mapping):
            terms = {"coef": True, "seasonal": self.season, "trend": self.trend == LINEAR}
            params = {name: value for name, value in params.items() if not terms.get(name)}
        process = LatentProcess(plain, without_values(1), Decided())
        table = checked_table(process.parameters, process.read(params))
        return pd.Series(stationary_moments(table, 2_000_000, np.random.default_rng(0)), index=MOMENTS)
