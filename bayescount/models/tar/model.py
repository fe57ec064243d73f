"""The TAR specification."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayescount.data.series import Data
from bayescount.data.support import Support, check_support
from bayescount.decided import Decided
from bayescount.errors import DataError, one_of, whole_number
from bayescount.inference.seeds import as_seed
from bayescount.limits import MAX_ORDER, MAX_REGIMES
from bayescount.models.base import Model
from bayescount.models.tar import simulation
from bayescount.models.tar.findings import likeliest
from bayescount.models.tar.laws.noise import GAMMA, NOISE_LAWS, NoiseLaw
from bayescount.models.tar.params import as_draw
from bayescount.models.tar.process import TarProcess
from bayescount.priors import Prior, Priors
from bayescount.results.fit import Fit


class Stages(NamedTuple):
    """The three fits of `TAR.fit_stages`, each named for what it settles."""

    regimes: Fit
    orders: Fit
    parameters: Fit


@dataclass(frozen=True, repr=False)
class TAR(Model):
    """Threshold autoregression (Zhang 2014).

        X_t = a0_j + a1_j X_{t-1} + ... + ak_j X_{t-k_j} + sigma_j e_t    when r_{j-1} < Z_{t-delay} <= r_j

    The noise e has mean 0 and variance 1. Z is `threshold_series`, or X itself. Of `regimes`, `thresholds`
    and `orders`, one left at None is inferred; `delay` is inferred when it is a list of candidates.

    noise: "t", "lognormal" (the equation holds for ln X), "gamma" or "normal".
    orders: one order for each regime, or a single one for all.
    positive: with Gamma noise, keep to coefficients under which X is always positive.
    min_share: the least share of the observations in a regime.
    threshold_process: the model of Z's gaps and future: "ar", "markov" or "auto".
    """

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

    methods: ClassVar[tuple[str, ...]] = ("cls", "cml")
    _inputs: ClassVar[tuple[str, ...]] = ("z",)

    def __post_init__(self) -> None:
        one_of("noise", self.noise, NOISE_LAWS)
        one_of("threshold_process", self.threshold_process, ("auto", "ar", "markov"))
        if self.positive not in (True, False) or (self.positive and self._law.code != GAMMA):
            raise DataError("positive=True goes with noise='gamma'. Log-normal noise is always positive.")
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
            orders=_lag_counts("orders", self.orders),
            delay=_lag_counts("delay", self.delay),
            positive=bool(self.positive),
        )
        if isinstance(self.delay, tuple) and len(set(self.delay)) < len(self.delay):
            raise DataError(f"delay lists a candidate twice: {list(self.delay)}.")
        self._set(priors=Priors(self.priors, self._accepted_priors()))

    def _accepted_priors(self) -> dict[str, tuple[str, ...]]:
        coefficient = ("HalfNormal",) if self.positive else ("Normal",)
        accepted: dict[str, tuple[str, ...]] = {
            "intercept": coefficient,
            "ar": coefficient,
            "sigma": ("InverseGamma",),
        }
        if self._law.shape_name:
            accepted[self._law.shape_name] = ("Gamma", "LogNormal")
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
    def _priors(self) -> Mapping[str, Prior]:
        return self.priors or {}

    @property
    def _support(self) -> Support:
        return "positive" if self._law.logarithmic or self.positive else "real"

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

    def _process(self, data: Data, decided: Decided) -> TarProcess:
        return TarProcess(self, data, decided)

    def _simulate(self, data: Data, params: Mapping[str, Any], rng: np.random.Generator) -> np.ndarray:
        draw = as_draw(self, params, exogenous=data.z is not None)
        return simulation.simulate(self._law, draw, len(data.y), data.z, rng)

    def _loglik(self, data: Data, params: Mapping[str, Any]) -> float:
        """Not bound: a likelihood needs no room to look for thresholds."""
        self._refuse_inputs(data.inputs.arrays())
        check_support(data, self._support, repr(self))
        return simulation.log_likelihood(self._law, as_draw(self, params, exogenous=data.z is not None), data)

    def fit_stages(self, y: Any, *, random_seed: Any = None, **options: Any) -> Stages:
        """The thesis's procedure: regimes and thresholds; then orders, given them; then the parameters.

        Each stage takes the one before as certain, so the last one's intervals are narrower than `fit`'s.
        `options` are those of `fit`.
        """
        seed = as_seed(random_seed)
        first = self.fit(y, random_seed=seed, **options)
        placed = self._fixed_at(first._posterior.draws, orders=False)
        second = placed.fit(y, random_seed=seed + 1, **options)
        return Stages(
            first,
            second,
            placed._fixed_at(second._posterior.draws, orders=True).fit(y, random_seed=seed + 2, **options),
        )

    def _fixed_at(self, draws: Mapping[str, np.ndarray], *, orders: bool) -> "TAR":
        """This model with its thresholds and delay, and perhaps its orders, fixed at the posterior's choice."""
        best = likeliest(draws)
        thresholds = [
            float(np.quantile(draws["thresholds"][best.same_partition, j], 0.5, method="inverted_cdf"))
            for j in range(best.regimes - 1)
        ]
        settled = {"regimes", "thresholds", "delay"} | ({"orders"} if orders else set())
        return replace(
            self,
            regimes=None,
            thresholds=thresholds,
            delay=best.delay,
            orders=best.orders if orders else self.orders,
            priors={name: prior for name, prior in self._priors.items() if name not in settled},
        )


def _lag_counts(name: str, value: Any) -> int | tuple[int, ...] | None:
    if value is None:
        return None
    if isinstance(value, Sequence | np.ndarray) and not isinstance(value, str) and len(value):
        return tuple(whole_number(f"Each of {name}", item, 0, MAX_ORDER) for item in value)
    return whole_number(name, value, 0, MAX_ORDER)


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
