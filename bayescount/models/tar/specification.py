"""A TAR's arguments: their checks, and what follows from them alone."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from bayescount.data.support import Support
from bayescount.errors import DataError, one_of, whole_number
from bayescount.limits import MAX_ORDER, MAX_PERIOD, MAX_REGIMES
from bayescount.models.base import Model
from bayescount.models.tar.laws.noise import GAMMA, NOISE_LAWS, NoiseLaw
from bayescount.models.tar.laws.transform import TRANSFORMS
from bayescount.priors import Prior, Priors, check_shapes
from bayescount.terms.season import checked_season
from bayescount.terms.trend import DRIFT, checked_trend

_MAX_LAG = 2 * MAX_PERIOD + 1


@dataclass(frozen=True, repr=False)
class Specification(Model):
    noise: str = "t"
    min_regimes: int = 1
    max_regimes: int = 4
    max_order: int = 3
    regimes: int | None = None
    thresholds: Sequence[float] | None = None
    orders: int | Sequence[int] | None = None
    delay: int | Sequence[int] | None = None
    positive: bool = False
    min_share: float = 0.05
    threshold_process: str = "auto"
    priors: Mapping[str, Prior] | None = None
    _: KW_ONLY
    season: float | Sequence[float] | str | None = None
    trend: str | None = None
    transform: str | None = None
    lags: int | Sequence[int] | None = None
    zeros: bool = False

    def __post_init__(self) -> None:
        one_of("noise", self.noise, NOISE_LAWS)
        one_of("threshold_process", self.threshold_process, ("auto", "ar", "markov"))
        if self.transform is not None:
            one_of("transform", self.transform, list(filter(None, TRANSFORMS)))
        if self.positive not in (True, False) or (self.positive and self._law.code != GAMMA):
            raise DataError("positive=True goes with noise='gamma'. Log-normal noise is always positive.")
        if self.zeros not in (True, False):
            raise DataError(f"zeros must be True or False; got {self.zeros!r}.")
        if not isinstance(self.min_share, float) or not 0.01 <= self.min_share < 0.5:
            raise DataError(f"min_share must be from 0.01 to below 0.5; got {self.min_share!r}.")
        fewest = whole_number("min_regimes", self.min_regimes, 1, MAX_REGIMES)
        self._set(
            min_regimes=fewest,
            max_regimes=whole_number(
                f"max_regimes (with min_regimes={fewest})", self.max_regimes, fewest, MAX_REGIMES
            ),
            max_order=whole_number("max_order", self.max_order, 0, MAX_ORDER),
            regimes=None if self.regimes is None else whole_number("regimes", self.regimes, 1, MAX_REGIMES),
            thresholds=_checked_thresholds(self.thresholds),
            orders=_whole_numbers("orders", self.orders),
            delay=_whole_numbers("delay", self.delay),
            positive=bool(self.positive),
            season=checked_season(self.season),
            trend=checked_trend(self.trend),
            lags=_checked_lags(self.lags),
            zeros=bool(self.zeros),
        )
        self._check_agreement()
        self._check_spread_prior()
        self._set(priors=Priors(self.priors, self._accepted_priors()))
        single = ("df", "shape", "drift", "thresholds")
        check_shapes({name: prior for name, prior in self._priors.items() if name in single}, {})

    def _check_agreement(self) -> None:
        for name, values in (("delay", self.delay), ("lags", self.lags)):
            if isinstance(values, tuple) and len(set(values)) < len(values):
                raise DataError(f"{name} lists a candidate twice: {list(values)}.")
        if self.noise == "lognormal" and self.transform not in (None, "log"):
            raise DataError(
                f"noise='lognormal' is normal noise on the log scale. With transform={self.transform!r}, "
                "use noise='normal'."
            )
        if self.positive and (self.season or self.trend or self.zeros or self._transform_name == "log"):
            raise DataError(
                "positive=True cannot keep a series above zero beside season, trend, zeros or a log. "
                "Use transform='log' without it."
            )
        if self.lags is not None and self.max_order != Specification.max_order:
            raise DataError("lags lists the candidate lags, so it replaces max_order. Give only one of them.")
        if self.lags is not None and np.max(self.orders or 0) > len(self._lags):
            raise DataError(
                f"With lags, an order counts how many of them are in, so it is at most {len(self._lags)}; "
                f"got orders={self.orders}."
            )

    def _check_spread_prior(self) -> None:
        names = set(self.priors) if isinstance(self.priors, Mapping) else set()
        if "sd" in names:
            raise DataError(
                "A TAR's sampler needs the prior on the noise's variance, not on its sd. For an sd near s, with the "
                "weight of n values, pass priors={'variance': bc.Prior('InverseGamma', alpha=n/2, beta=n*s**2/2)}."
            )
        if {"sigma", "variance"} <= names:
            raise DataError("In a TAR, the priors named sigma and variance are the same. Keep variance.")

    def _accepted_priors(self) -> dict[str, tuple[str, ...]]:
        coefficient = ("HalfNormal",) if self.positive else ("Normal",)
        accepted: dict[str, tuple[str, ...]] = {
            "intercept": coefficient,
            "ar": coefficient,
            "coef": ("Normal",),
        }
        accepted |= dict.fromkeys(("variance", "sigma"), ("InverseGamma",))
        if self._law.shape_name:
            accepted[self._law.shape_name] = ("Gamma", "LogNormal")
        if self.trend == DRIFT:
            accepted["drift"] = ("LogNormal",)
        fewest, most = self._regime_range
        inferred = {
            "regimes": fewest < most,
            "orders": self.orders is None,
            "delay": isinstance(self.delay, tuple),
        }
        accepted |= {name: ("Categorical",) for name, is_open in inferred.items() if is_open}
        return accepted | ({"thresholds": ("Uniform",)} if self.thresholds is None else {})

    @property
    def _law(self) -> NoiseLaw:
        return NOISE_LAWS[self.noise]

    @property
    def _transform_name(self) -> str | None:
        return "log" if self.noise == "lognormal" else self.transform

    @property
    def _priors(self) -> Mapping[str, Prior]:
        return self.priors or {}

    @property
    def _support(self) -> Support:
        return "positive" if self.positive or (self._transform_name == "log" and not self.zeros) else "real"

    @property
    def _lags(self) -> np.ndarray:
        """The candidates, in their order of entry."""
        if isinstance(self.lags, tuple):
            return np.array(self.lags)
        count = self.lags or (self.max_order if self.orders is None else np.max(self.orders))
        return np.arange(1, count + 1)  # type: ignore[operator]

    @property
    def _regime_range(self) -> tuple[int, int]:
        implied = {
            "regimes": self.regimes,
            "thresholds": None if self.thresholds is None else len(self.thresholds) + 1,
            "orders": len(self.orders) if isinstance(self.orders, tuple) else None,
        }
        counts = {name: count for name, count in implied.items() if count is not None}
        if len(set(counts.values())) > 1:
            claims = ", ".join(f"{name} implies {count}" for name, count in counts.items())
            raise DataError(f"The arguments disagree on the number of regimes: {claims}.")
        for name, count in counts.items():
            return (whole_number(f"The number of regimes that {name} implies", count, 1, MAX_REGIMES),) * 2
        return self.min_regimes, self.max_regimes

    def _delays(self, *, exogenous: bool) -> tuple[int, ...]:
        if self.delay is None:
            return (0 if exogenous else 1,)
        delays = (self.delay,) if isinstance(self.delay, int) else tuple(self.delay)
        if 0 in delays and not exogenous:
            raise DataError(
                "delay=0 needs a threshold_series: a value cannot decide its own regime. Use 1 or more."
            )
        return delays


def _whole_numbers(
    name: str, value: Any, low: int = 0, high: int = MAX_ORDER
) -> int | tuple[int, ...] | None:
    if value is None:
        return None
    if isinstance(value, Sequence | np.ndarray) and not isinstance(value, str) and len(value):
        return tuple(whole_number(f"Each of {name}", item, low, high) for item in value)
    return whole_number(name, value, low, MAX_ORDER)


def _checked_lags(value: Any) -> int | tuple[int, ...] | None:
    lags = _whole_numbers("lags", value, 1, _MAX_LAG)
    if isinstance(lags, tuple) and len(lags) > MAX_ORDER:
        raise DataError(f"lags may list at most {MAX_ORDER} candidates; it has {len(lags)}.")
    return lags


def _checked_thresholds(value: Any) -> tuple[float, ...] | None:
    if value is None:
        return None
    try:
        thresholds = np.atleast_1d(np.asarray(value, dtype=float))
    except (TypeError, ValueError):
        thresholds = np.array([np.nan])
    if thresholds.ndim != 1 or not np.isfinite(thresholds).all() or (np.diff(thresholds) <= 0).any():
        raise DataError(f"thresholds must be finite numbers in increasing order; got {value!r}.")
    return tuple(thresholds.tolist())
