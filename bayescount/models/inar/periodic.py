"""INAR and ThresholdINAR: binomial thinning, with parameters that follow the season."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError, one_of, whole_number
from bayescount.inference.process import Draws, Process
from bayescount.limits import MAX_PERIOD
from bayescount.models.base import parameter
from bayescount.models.inar.base import Limits, Params, ThinningModel
from bayescount.models.inar.laws.innovations import INNOVATIONS, Innovation, innovation_law
from bayescount.models.inar.laws.rule import NEVER, Rules, law_array
from bayescount.models.inar.priors import POSITIVE, UNIT, check_shapes
from bayescount.priors import Priors


@dataclass(frozen=True, repr=False)
class PeriodicModel(ThinningModel):
    innovation: str = "poisson"
    period: int = 1
    pooled: bool = field(default=True, kw_only=True)
    priors: Any = field(default=None, kw_only=True)

    methods: ClassVar[tuple[str, ...]] = ("cml", "cls", "mql")
    _regimes: ClassVar[tuple[int, ...]] = ()  # the shape of one season's alpha
    _structure_priors: ClassVar[dict[str, tuple[str, ...]]] = {}

    def __post_init__(self) -> None:
        one_of("innovation", self.innovation, INNOVATIONS)
        if not isinstance(self.pooled, bool | np.bool_):
            raise DataError(f"pooled must be True or False; got {self.pooled!r}.")
        self._set(period=whole_number("period", self.period, 1, MAX_PERIOD), pooled=bool(self.pooled))
        accepted: dict[str, tuple[str, ...]] = {"alpha": UNIT, "lam": POSITIVE, **self._structure_priors}
        if extra := self._innovation.extra:
            accepted[extra.name] = UNIT if extra.unit else POSITIVE
        for name in ("alpha", "lam"):
            if (
                self.pooled
                and self.period > 1
                and not (isinstance(self.priors, Mapping) and name in self.priors)
            ):
                accepted |= {f"{name}_center": ("Normal",), f"{name}_spread": ("HalfNormal",)}
        self._set(priors=Priors(self.priors, accepted))
        by_season = dict.fromkeys(("lam", "thresholds"), (self.period,))
        by_regime = dict.fromkeys(("alpha_center", "alpha_spread"), self._regimes)
        check_shapes(self.priors, {"alpha": (self.period, *self._regimes), **by_season, **by_regime})

    @property
    def _period(self) -> int:
        return self.period

    @property
    def _innovation(self) -> Innovation:
        return INNOVATIONS[self.innovation]

    def _read(self, params: Mapping[str, Any]) -> Params:
        values = {
            "alpha": parameter(params, "alpha", (self.period, *self._regimes)),
            "lam": parameter(params, "lam", (self.period,)),
        }
        if extra := self._innovation.extra:
            values[extra.name] = parameter(params, extra.name, (self.period,))
        return values

    def _limits(self, params: Params) -> Limits:
        limits: Limits = {"alpha": (0, 1), "lam": (self._innovation.floor, np.inf)}
        if extra := self._innovation.extra:
            limits[extra.name] = (0, 1) if extra.unit else (1e-9, np.inf)
        return limits

    def _nearest(self, params: Params) -> Params:
        if (extra := self._innovation.extra) and not extra.unit:
            # A negative dispersion lies beyond the Poisson limit, which is at infinity and not at 0.
            params = params | {extra.name: np.where(params[extra.name] < 0, np.inf, params[extra.name])}
        return super()._nearest(params)

    def _rules(self, draws: Draws, length: int | None) -> Rules:
        count, extra = len(draws["lam"]), self._innovation.extra
        alpha = np.broadcast_to(draws["alpha"].reshape(count, self.period, -1), (count, self.period, 2))
        second = draws[extra.name].reshape(count, -1, 1) if extra else 0.0
        laws = law_array(innovation_law(self._innovation.code, alpha, draws["lam"][..., None], second))
        cuts = np.array(
            np.broadcast_to(draws.get("thresholds", np.inf), alpha.shape[:2]), dtype=float, order="C"
        )
        return Rules(laws, cuts, np.full(count, NEVER))


@dataclass(frozen=True, repr=False)
class INAR(PeriodicModel):
    """X_t = alpha_s o X_(t-1) + Z_t: binomial thinning, and an innovation of mean lam_s, in t's season s.

    `innovation` is "poisson", "geometric", their zero-truncated forms "zt-poisson" and "zt-geometric",
    "poisson-geometric" (Poisson with chance `rho`), or "negbinomial" (variance lam + lam² / `dispersion`).
    Seasons are partially pooled, unless `pooled=False` or `priors` gives `alpha` or `lam` its own prior.
    """

    def _process(self, data: Data, decided: Decided) -> Process:
        from bayescount.models.inar.periodic_process import PeriodicProcess

        return PeriodicProcess(self, data, decided)


@dataclass(frozen=True, repr=False)
class ThresholdINAR(PeriodicModel):
    """INAR whose alpha is `alpha[s, 0]` while X_(t-1) <= `thresholds[s]`, and `alpha[s, 1]` above that.

    `thresholds` has one entry for each season: a count fixes it, infinity gives the season one regime, and
    None infers both where it is and whether there is one. The other arguments are INAR's.
    """

    thresholds: Any = None

    _regimes: ClassVar[tuple[int, ...]] = (2,)
    _structure_priors: ClassVar[dict[str, tuple[str, ...]]] = {
        "thresholds": ("Uniform",),
        "threshold_share": UNIT,
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.thresholds is not None:
            cuts = self._read_cuts(self.thresholds, "thresholds", inferable=True)
            plain = [None if np.isnan(cut) else cut if np.isinf(cut) else int(cut) for cut in cuts.tolist()]
            self._set(thresholds=tuple(plain))

    def _read_cuts(self, given: Any, name: str, inferable: bool = False) -> np.ndarray:
        """Counts are whole, so a threshold of 2.5 is the threshold 2."""
        try:
            cuts = np.broadcast_to(np.asarray(given, dtype=float), (self.period,))
        except (TypeError, ValueError):
            cuts = np.array([-1.0])
        if (cuts < 0).any() or (np.isnan(cuts).any() and not inferable):
            raise DataError(
                f"{name} must hold one count for each of the {self.period} season(s), or infinity for a "
                f"season with one regime; got {given!r}."
            )
        return np.where(cuts > 2**53, np.inf, np.floor(cuts))

    @property
    def _fixed(self) -> np.ndarray:
        """By season; NaN where the threshold is inferred."""
        return (
            np.full(self.period, np.nan)
            if self.thresholds is None
            else np.array(self.thresholds, dtype=float)
        )

    def _read(self, params: Mapping[str, Any]) -> Params:
        values, fixed = super()._read(params), self._fixed
        cuts = fixed
        if "thresholds" in params or np.isnan(fixed).any():
            cuts = self._read_cuts(parameter(params, "thresholds"), "params['thresholds']")
        if (np.isfinite(fixed) & (cuts != fixed)).any():
            raise DataError(
                f"params['thresholds'] contradicts {self!r}. Leave it out, or use ThresholdINAR()."
            )
        cuts = np.where(np.isinf(fixed), np.inf, cuts)
        values["alpha"][:, 1] = np.where(np.isinf(cuts), *values["alpha"].T)
        return values | {"thresholds": cuts}

    def _process(self, data: Data, decided: Decided) -> Process:
        from bayescount.models.inar.threshold_process import ThresholdProcess

        return ThresholdProcess(self, data, decided)
