"""The specification: its arguments, and the verbs that need no data."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescount.data.series import Data
from bayescount.data.support import Support
from bayescount.decided import Decided
from bayescount.errors import DataError, one_of, whole_number
from bayescount.limits import MAX_ORDER, MAX_REGIMES
from bayescount.models.base import Model
from bayescount.models.latent.dynamics import LARGEST_MEAN, draw_counts, stationary_log_means
from bayescount.models.latent.fit import LatentFit
from bayescount.models.latent.layout import make_layout
from bayescount.models.latent.moments import MOMENTS, stationary_moments
from bayescount.models.latent.parameters import Parameters, checked_table
from bayescount.models.latent.particles import MAX_COMPONENTS
from bayescount.models.latent.priors import PRIOR_FAMILIES
from bayescount.models.latent.process import LatentProcess
from bayescount.priors import Priors
from bayescount.results.fit import Fit


@dataclass(frozen=True, repr=False)
class LatentSETAR(Model):
    """Counts whose log mean is a hidden continuous threshold autoregression, or a weighted sum of several.

        y_t ~ Poisson(mu_t) or NegBin(mean mu_t, variance mu_t + mu_t² / dispersion)
        ln mu_t = sum_k weights_k X_{k,t}
        X_t = intercept + sum_{l != delay} ar_l X_{t-l} + slope_j (X_{t-delay} - threshold) + noise_t

    Regime j is the side of the threshold (on the log scale) that X_{t-delay} is on. With more thresholds
    the slopes form a continuous linear spline, 0 at the first; with none the term is slope X_{t-delay}.

    `regimes`, `order` and `delay` are one number, or one for each of the `components`. exp(noise) is
    log-normal (noise has mean 0 and sd `sigma`) or Gamma (exp(noise) has mean 1 and sd `sigma`).
    `regime_sigma` gives each regime its own `sigma`. A mixture's components share `sigma` and a level.
    """

    family: str = "poisson"
    regimes: int | tuple[int, ...] = 2
    order: int | tuple[int, ...] = 1
    delay: int | tuple[int, ...] = 1
    components: int = 1
    noise: str = "lognormal"
    regime_sigma: bool = False
    priors: Mapping[str, Any] | None = None

    methods: ClassVar[tuple[str, ...]] = ("qml", "ml")
    _fit_type: ClassVar[type[Fit]] = LatentFit

    def __post_init__(self) -> None:
        one_of("family", self.family, ("poisson", "negbinomial"))
        one_of("noise", self.noise, ("lognormal", "gamma"))
        if not isinstance(self.regime_sigma, bool | np.bool_):
            raise DataError(f"regime_sigma must be True or False; got {self.regime_sigma!r}.")
        self._set(
            components=whole_number("components", self.components, 1, MAX_COMPONENTS),
            regime_sigma=bool(self.regime_sigma),
        )
        for name, highest in (("regimes", MAX_REGIMES), ("order", MAX_ORDER), ("delay", MAX_ORDER)):
            self._set(**{name: self._for_each_component(name, highest)})
        self._set(priors=Priors(self.priors, {n: PRIOR_FAMILIES[n] for n in self._parameters().places}))

    def _for_each_component(self, name: str, highest: int) -> int | tuple[int, ...]:
        given = getattr(self, name)
        if given is None or (np.ndim(given) and len(given) not in (1, self.components)):
            raise DataError(
                f"{name} must be one number, or one for each of the {self.components} components; got "
                f"{given!r}. LatentSETAR does not infer it: fit each candidate and use bc.compare."
            )
        values = tuple(whole_number(name, v, 1, highest) for v in (given if np.ndim(given) else [given]))
        return values if len(set(values)) > 1 else values[0]

    def _parameters(self, centre: float = 0.0) -> Parameters:
        columns = (
            np.broadcast_to(v, self.components).tolist() for v in (self.order, self.delay, self.regimes)
        )
        layout = make_layout(
            list(zip(*columns, strict=True)),
            regime_sigma=self.regime_sigma,
            gamma=self.noise == "gamma",
            negbinomial=self.family == "negbinomial",
            centre=centre,
        )
        return Parameters(layout)

    @property
    def _support(self) -> Support:
        return "count"

    def _process(self, data: Data, decided: Decided) -> LatentProcess:
        return LatentProcess(data, decided, self._parameters(), self.priors or {})

    def _simulate(self, data: Data, params: Mapping[str, Any], rng: np.random.Generator) -> np.ndarray:
        tables = checked_table(self._parameters(), params)[None]
        log_means = stationary_log_means(tables, len(data.y), rng)
        if log_means.max() > np.log(LARGEST_MEAN):
            raise DataError(
                f"These params give a log mean of {log_means.max():.3g}, too large for a count. "
                "The intercept and the thresholds are on the log scale."
            )
        return draw_counts(tables, log_means, rng)[0]

    def moments(self, params: Mapping[str, Any]) -> pd.Series:
        """The counts' stationary mean, variance, dispersion index (their ratio) and lag-1 autocorrelation."""
        table = checked_table(self._parameters(), params)
        return pd.Series(stationary_moments(table, 2_000_000, np.random.default_rng(0)), index=MOMENTS)
