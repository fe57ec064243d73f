"""The arguments and the parameters that INAR and ThresholdINAR share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError, one_of, whole_number
from bayescount.inference.process import Draws
from bayescount.limits import MAX_PERIOD
from bayescount.models.base import parameter
from bayescount.models.inar import arrivals
from bayescount.models.inar.base import Limits, Params, ThinningModel, check_params
from bayescount.models.inar.laws.innovations import INNOVATIONS, InnovationLaw, inar
from bayescount.models.inar.laws.schedule import NEVER, Schedules, as_table
from bayescount.models.inar.priors import POSITIVE, UNIT
from bayescount.priors import Priors, check_shapes
from bayescount.terms.design import Terms
from bayescount.terms.detection import detect_seasons
from bayescount.terms.season import AUTO, checked_season
from bayescount.terms.trend import DRIFT, checked_trend

_LARGE_EFFECT = 1.0  # on the logarithm of the arrivals
_LATENT = (
    *("missing", "split", "threshold_share", "regime_alpha", "lam_excess", "lam_centred"),
    *("alpha_center", "alpha_spread", "lam_center", "lam_spread"),
    *("term_coefficients", "term_shrinkage", "exog_choice"),
)


@dataclass(frozen=True, repr=False)
class PeriodicModel(ThinningModel):
    innovation: str = "poisson"
    period: int = 1
    pooled: bool = field(default=True, kw_only=True)
    priors: Any = field(default=None, kw_only=True)
    season: Any = field(default=None, kw_only=True)
    trend: str | None = field(default=None, kw_only=True)

    methods: ClassVar[tuple[str, ...]] = ("cml", "cls", "mql")
    _inputs: ClassVar[tuple[str, ...]] = ("exog", "exposure")
    _regimes: ClassVar[tuple[int, ...]] = ()  # the shape of one season's alpha
    _structure_priors: ClassVar[dict[str, tuple[str, ...]]] = {}

    def __post_init__(self) -> None:
        one_of("innovation", self.innovation, INNOVATIONS)
        if not isinstance(self.pooled, bool | np.bool_):
            raise DataError(f"pooled must be True or False; got {self.pooled!r}.")
        self._set(period=whole_number("period", self.period, 1, MAX_PERIOD), pooled=bool(self.pooled))
        self._set(season=checked_season(self.season), trend=checked_trend(self.trend))
        self._check_terms()
        accepted: dict[str, tuple[str, ...]] = {"alpha": UNIT, "lam": POSITIVE, **self._structure_priors}
        if extra := self._innovation.extra:
            accepted[extra.name] = UNIT if extra.unit else POSITIVE
        for name in self._pooled:
            accepted |= {f"{name}_center": ("Normal",), f"{name}_spread": ("HalfNormal",)}
        self._set(priors=Priors(self.priors, accepted | {"coef": ("Normal",)}))
        by_season = dict.fromkeys(("lam", "thresholds"), (self.period,))
        by_regime = dict.fromkeys(("alpha_center", "alpha_spread"), self._regimes)
        own = {name: prior for name, prior in self.priors.items() if name != "coef"}
        check_shapes(own, {"alpha": (self.period, *self._regimes), **by_season, **by_regime})

    def _check_terms(self) -> None:
        if self.trend == DRIFT:
            raise DataError(
                f"{type(self).__name__} has no level that wanders. Use trend='linear', or INGARCH(trend='drift')."
            )
        for length in () if self.season in (None, AUTO) else np.atleast_1d(self.season):
            if self.period % length == 0:
                raise DataError(
                    f"period={self.period} gives each season its own lam already, so season={length:g} could add "
                    "nothing. Keep season= for a smooth cycle in the arrivals, or period= for an alpha in each season."
                )

    @property
    def _pooled(self) -> list[str]:
        """The parameters whose seasons share a center and a spread."""
        own = self.priors if isinstance(self.priors, Mapping) else ()
        return [name for name in ("alpha", "lam") if self.pooled and self.period > 1 and name not in own]

    @property
    def _period(self) -> int:
        return self.period

    @property
    def _innovation(self) -> InnovationLaw:
        return INNOVATIONS[self.innovation]

    @property
    def _fixed(self) -> np.ndarray:
        """Each season's threshold: NaN where it is inferred, and infinite where there is one regime."""
        return np.full(self.period, np.inf)

    def _terms(self, data: Data, decided: Decided) -> Terms | None:
        if not (self.season or self.trend or data.inputs.arrays() or "coef" in self.priors):
            return None
        if self.season == AUTO:
            if np.isnan(data.y).all():
                raise DataError("season='auto' needs a series to look at. To simulate one, give the period.")
            decided.once(
                "periods", lambda: [length for length in detect_seasons(data) if self.period % length]
            )
        return Terms.of(self, data, decided, _LARGE_EFFECT) or None

    def _read(self, params: Mapping[str, Any], terms: Terms | None = None) -> Params:
        extras = [self._innovation.extra.name] if self._innovation.extra else []
        known = [
            "alpha",
            "lam",
            *extras,
            *["thresholds"] * len(self._regimes),
            *(("log_lam", *terms.dims) if terms else ()),
        ]
        check_params(params, known, _LATENT)
        values = {"alpha": parameter(params, "alpha", (self.period, *self._regimes))}
        values |= (
            self._read_arrivals(params, terms) if terms else {"lam": parameter(params, "lam", (self.period,))}
        )
        return values | {name: parameter(params, name, (self.period,)) for name in extras}

    def _read_arrivals(self, params: Mapping[str, Any], terms: Terms) -> Params:
        values, floor = terms.read(params), self._innovation.floor
        if "log_lam" in params:
            log_lam = parameter(params, "log_lam", (self.period,))
            values["lam"] = floor + arrivals.exp(log_lam)
            if "lam" in params and not np.allclose(parameter(params, "lam", (self.period,)), values["lam"]):
                raise DataError("params['lam'] contradicts params['log_lam']. Give one of them.")
        else:
            values["lam"] = parameter(params, "lam", (self.period,))
            with np.errstate(divide="ignore"):
                log_lam = np.log(np.maximum(values["lam"] - floor, 0))
        return values | {"lam_centred": arrivals.exp(log_lam + terms.level_shift(values))}

    def _limits(self, params: Params) -> Limits:
        limits: Limits = {"alpha": (0, 1), "lam": (self._innovation.floor, np.inf)}
        if extra := self._innovation.extra:
            limits[extra.name] = (0, 1) if extra.unit else (1e-9, np.inf)
        return {name: ends for name, ends in limits.items() if name in params}

    def _nearest(self, params: Params) -> Params:
        if (extra := self._innovation.extra) and not extra.unit:
            # A negative dispersion lies beyond the Poisson limit, which is at infinity and not at 0.
            params = params | {extra.name: np.where(params[extra.name] < 0, np.inf, params[extra.name])}
        return super()._nearest(params)

    def _schedules(self, draws: Draws, seasons: np.ndarray, length: int | None = None) -> Schedules:
        law, shape = self._innovation, (len(draws["alpha"]), self.period)
        own, phases = np.arange(self.period), seasons  # the season of each phase, and the phase of each time
        if "arrivals" in draws:
            start = len(seasons) - draws["arrivals"].shape[1]
            own, phases = seasons[start:], np.maximum(np.arange(len(seasons)) - start, 0)
        lam = law.floor + draws["arrivals"] if "arrivals" in draws else draws["lam"]
        alpha = np.broadcast_to(draws["alpha"].reshape(*shape, -1), (*shape, 2))[:, own]
        extra = (
            np.broadcast_to(draws[law.extra.name].reshape(shape[0], -1), shape)[:, own, None]
            if law.extra
            else 0.0
        )
        thresholds = np.array(
            np.broadcast_to(draws.get("thresholds", np.inf), shape)[:, own], float, order="C"
        )
        table = as_table(inar(law.code, alpha, lam[..., None], extra))
        return Schedules(table, thresholds, np.full(shape[0], NEVER), phases)
