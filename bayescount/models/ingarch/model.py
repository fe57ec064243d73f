"""The specification: its arguments, and what data it takes."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from bayescount.data.series import Data
from bayescount.data.support import Support
from bayescount.decided import Decided
from bayescount.errors import DataError, one_of, whole_number
from bayescount.limits import MAX_LATENT_COUNT, MAX_ORDER, MAX_PERIOD
from bayescount.models.base import Model
from bayescount.models.ingarch.counts import LARGEST_MEAN
from bayescount.models.ingarch.layout import SCALES
from bayescount.models.ingarch.prior import EDGE, FAMILIES, MAX_BREAKS
from bayescount.models.ingarch.process import IngarchProcess
from bayescount.priors import Priors, check_shapes
from bayescount.terms.season import checked_season
from bayescount.terms.trend import DRIFT, checked_trend


@dataclass(frozen=True, repr=False)
class INGARCH(Model):
    """Counts of any size, whose mean follows the last counts and the last means.

    ::

        y_t ~ Poisson(mu_t), or negative binomial with variance mu_t + mu_t² / dispersion
        log link:       ln mu_t = intercept_j + sum ar_jl ln(1 + y_(t-l)) + sum feedback_jl ln mu_(t-l)
        identity link:     mu_t = intercept_j + sum ar_jl y_(t-l)         + sum feedback_jl mu_(t-l)

    The regime j is 1 when the last count, or the threshold series at time t, is above the threshold, and otherwise 0.
    A season, a trend, covariates, an exposure and breaks multiply a baseline, and the recursion acts on the series
    relative to it. So a covariate's effect is the same at once and in the long run.

    Parameters
    ----------
    family : {"negbinomial", "poisson"}
    link : {"log", "identity"}
        The log link allows negative coefficients.
    p, q : int or list of int
        How many lags of the count, and of its mean; or the lags themselves, such as ``[1, 12]``.
    regimes : {None, 1, 2}
        By default, the number is inferred.
    zero_inflated : bool
        Whether each count is replaced by zero with the chance ``zero_probability``.
    max_breaks : int
        The most shifts of level at unknown dates. Their number is inferred. In `params`, ``break_times`` are the
        first positions at each new level, and ``break_sizes`` the logs of the ratios.
    season : float, list of float or "auto", optional
        The period of a smooth season.
    trend : {"linear", "drift"}, optional
        With drift, the log of the level moves by ``drift_share`` of each relative error.
    priors : dict of Prior, optional
        Normal on ``level`` (the log of the baseline), ``ar``, ``feedback``, ``regime_shift``, ``break_sizes`` and
        ``coef``; LogNormal or Gamma on ``dispersion``; Beta on ``zero_probability`` and ``drift_share``;
        Categorical on ``regimes`` and ``breaks``.

    Examples
    --------
    >>> model = bc.INGARCH(regimes=1)
    >>> y = model.simulate(200, {"intercept": 0.5, "ar": 0.4, "feedback": 0.3, "dispersion": 10}, random_seed=1)
    >>> list(model.fit(y, draws=50, tune=50, chains=1, progressbar=False).summary().index)
    ['intercept[0]', 'ar[0, 1]', 'feedback[0, 1]', 'dispersion']
    """

    family: str = "negbinomial"
    link: str = "log"
    p: int | Sequence[int] = 1
    q: int | Sequence[int] = 1
    regimes: int | None = None
    zero_inflated: bool = False
    max_breaks: int = 0
    _: KW_ONLY
    season: Any = None
    trend: str | None = None
    priors: Any = None

    methods: ClassVar[tuple[str, ...]] = ("cml",)
    _inputs: ClassVar[tuple[str, ...]] = ("z", "exog", "exposure")

    def __post_init__(self) -> None:
        one_of("family", self.family, ("negbinomial", "poisson"))
        one_of("link", self.link, ("log", "identity"))
        if not isinstance(self.zero_inflated, bool | np.bool_):
            raise DataError(f"zero_inflated must be True or False; got {self.zero_inflated!r}.")
        self._set(
            p=_checked_lags("p", self.p),
            q=_checked_lags("q", self.q),
            regimes=None if self.regimes is None else whole_number("regimes", self.regimes, 1, 2),
            zero_inflated=bool(self.zero_inflated),
            max_breaks=whole_number("max_breaks", self.max_breaks, 0, MAX_BREAKS),
            season=checked_season(self.season),
            trend=checked_trend(self.trend),
        )
        if self.q and not self.p:
            raise DataError(
                "With p=0 the mean never hears of the counts, so its own lags do nothing. Set q=0 too."
            )
        present = {name: name in self._scalars for name in SCALES} | {"ar": self.p, "feedback": self.q}
        present |= {"regimes": self.regimes is None, "regime_shift": self.regimes != 1}
        present |= {"breaks": self.max_breaks, "break_sizes": self.max_breaks}
        self._set(priors=Priors(self.priors, {k: v for k, v in FAMILIES.items() if present.get(k, True)}))
        shapes = {"ar": (len(self._lags("p")),), "feedback": (len(self._lags("q")),)}
        shapes |= {"regimes": (2,), "breaks": (self.max_breaks + 1,)}
        check_shapes({name: prior for name, prior in self.priors.items() if name != "coef"}, shapes)
        for name in {"regimes", "breaks"} & set(self.priors):
            if self.priors[name]["p"].shape != shapes[name]:
                raise DataError(
                    f"The prior on {name} needs {shapes[name][0]} probabilities; got {self.priors[name]!r}."
                )

    @property
    def _support(self) -> Support:
        return "count"

    @property
    def _scalars(self) -> tuple[str, ...]:
        present = (self.trend == DRIFT, self.family == "negbinomial", self.zero_inflated)
        return tuple(name for name, has in zip(SCALES, present, strict=True) if has)

    def _lags(self, name: str) -> tuple[int, ...]:
        given = getattr(self, name)
        return given if isinstance(given, tuple) else tuple(range(1, given + 1))

    def _refuse_inputs(self, given: Any) -> None:
        if "z" in given and self.regimes == 1:
            raise DataError("With regimes=1 a threshold_series would do nothing. Leave out one or the other.")

    def _process(self, data: Data, decided: Decided) -> IngarchProcess:
        needed = max((*self._lags("p"), *self._lags("q"), 1, (2 * EDGE - 1) * (self.max_breaks > 0))) + 1
        if len(data.y) < needed:
            raise DataError(
                f"{self!r} needs at least {needed} values, and {data.name} has {len(data.y)}. "
                "Use a longer series, or shorter lags and no breaks."
            )
        if (largest := np.nanmax(data.y)) > MAX_LATENT_COUNT:
            raise DataError(
                f"{data.name} reaches {largest:.3g}, past the limit of {MAX_LATENT_COUNT:.0e} for a count. "
                "TAR(transform='log') fits such values."
            )
        return IngarchProcess(self, data, decided)

    def _simulate(self, data: Data, params: Mapping[str, Any], rng: np.random.Generator) -> np.ndarray:
        process = IngarchProcess(self, data, Decided())
        y = process.replicate(process.as_draws(params, 1), rng)[0]
        if y.max() >= LARGEST_MEAN:
            raise DataError(
                f"With these params the series passes {LARGEST_MEAN:g} at step {y.argmax()}. Lower the intercept, "
                "or the sum of ar and feedback."
            )
        return y.astype(np.int64)


def _checked_lags(name: str, given: Any) -> int | tuple[int, ...]:
    if np.ndim(given) == 0:
        return whole_number(name, given, 0, MAX_ORDER)
    lags = sorted(whole_number(f"Each lag in {name}", lag, 1, 2 * MAX_PERIOD + 1) for lag in given)
    if len(set(lags)) < len(lags) or len(lags) > MAX_ORDER:
        raise DataError(f"{name} must list at most {MAX_ORDER} lags, each once; got {given!r}.")
    return tuple(lags)
