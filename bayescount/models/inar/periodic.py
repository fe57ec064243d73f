"""INAR and ThresholdINAR: binomial thinning, with parameters that follow the season."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError
from bayescount.inference.process import Process
from bayescount.models.base import parameter
from bayescount.models.inar.base import Params
from bayescount.models.inar.periodic_base import PeriodicModel
from bayescount.models.inar.periodic_process import PeriodicProcess
from bayescount.models.inar.priors import UNIT
from bayescount.models.inar.threshold_process import ThresholdProcess
from bayescount.terms.design import Terms


@dataclass(frozen=True, repr=False)
class INAR(PeriodicModel):
    """Counts that are the survivors of the last count, plus new arrivals::

        X_t = alpha[s] o X_(t-1) + Z_t,    E Z_t = lam[s] exp(season_t + trend t + coef' x_t) exposure_t

    Here s is the season of t among `period`, and ``o`` is binomial thinning: each individual survives with
    probability alpha. Each term is there only if it is asked for, and `lam` is reported at zero covariates, an
    exposure of 1 and the first time. Under a zero-truncated law the terms multiply lam - 1.

    Parameters
    ----------
    innovation : str
        The law of Z_t: "poisson", "geometric", their zero-truncated forms "zt-poisson" and "zt-geometric",
        "poisson-geometric" (Poisson with chance `rho`), or "negbinomial" (variance lam + lam² / `dispersion`).
    period : int
        The number of seasons, each with its own alpha and lam.
    pooled : bool
        Whether those seasons share information. A prior on `alpha` or `lam` ends the pooling of that parameter.
    priors : dict, optional
        A `Prior` by parameter name. With terms, that of `lam` applies at their average values.
    season : float, list of float or "auto", optional
        The period of a smooth cycle in the arrivals, such as 12 or 52.18. It needs far fewer parameters than `period`.
    trend : "linear", optional
        A straight line in the logarithm of the arrivals. For a level that wanders, use `INGARCH`.

    Examples
    --------
    >>> heat = np.sin(np.arange(200) / 3)
    >>> y = bc.INAR().simulate(200, {"alpha": 0.4, "lam": 3, "coef": 0.5}, exog={"heat": heat}, random_seed=1)
    >>> fit = bc.INAR().fit(y, exog={"heat": heat}, draws=50, tune=50, chains=1, progressbar=False)
    >>> bool(fit.effects().loc["heat", "lower"] > 1)
    True
    """

    def _process(self, data: Data, decided: Decided) -> Process:
        return PeriodicProcess(self, data, decided)


@dataclass(frozen=True, repr=False)
class ThresholdINAR(PeriodicModel):
    """An `INAR` in which survival changes once the last count passes a threshold (Liu, Cheng and Wang 2021)::

        X_t = alpha[s, 0] o X_(t-1) + Z_t    if X_(t-1) <= thresholds[s]
        X_t = alpha[s, 1] o X_(t-1) + Z_t    otherwise

    Parameters
    ----------
    innovation, period, pooled, priors, season, trend
        As for `INAR`. The two regimes share the arrivals Z_t, and so their terms.
    thresholds : number or list, optional
        One entry for each season. A count fixes the threshold, infinity gives the season one regime, and None
        infers both where it is and whether there is one.

    Examples
    --------
    >>> y = bc.ThresholdINAR().simulate(500, {"alpha": [0.1, 0.7], "lam": 3, "thresholds": 4}, random_seed=1)
    >>> bc.ThresholdINAR().estimate(y).params["thresholds"].tolist()
    [4.0]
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
            given = self._read_thresholds(self.thresholds, "thresholds", inferable=True).tolist()
            self._set(thresholds=tuple(None if np.isnan(c) else c if np.isinf(c) else int(c) for c in given))

    def _read_thresholds(self, given: Any, name: str, inferable: bool = False) -> np.ndarray:
        """Counts are whole, so a threshold of 2.5 is the threshold 2."""
        try:
            values = np.broadcast_to(np.asarray(given, dtype=float), (self.period,))
        except (TypeError, ValueError):
            values = np.array([-1.0])
        if (values < 0).any() or (np.isnan(values).any() and not inferable):
            raise DataError(
                f"{name} must hold one count for each of the {self.period} season(s), or infinity for a "
                f"season with one regime; got {given!r}."
            )
        return np.where(values > 2**53, np.inf, np.floor(values))

    @property
    def _fixed(self) -> np.ndarray:
        return np.array(self.thresholds or [None] * self.period, dtype=float)

    def _read(self, params: Mapping[str, Any], terms: Terms | None = None) -> Params:
        values, fixed = super()._read(params, terms), self._fixed
        thresholds = fixed
        if "thresholds" in params or np.isnan(fixed).any():
            thresholds = self._read_thresholds(parameter(params, "thresholds"), "params['thresholds']")
        if (np.isfinite(fixed) & (thresholds != fixed)).any():
            raise DataError(
                f"params['thresholds'] contradicts {self!r}. Leave it out, or use ThresholdINAR()."
            )
        thresholds = np.where(np.isinf(fixed), np.inf, thresholds)
        values["alpha"][:, 1] = np.where(np.isinf(thresholds), *values["alpha"].T)
        return values | {"thresholds": thresholds}

    def _process(self, data: Data, decided: Decided) -> Process:
        return ThresholdProcess(self, data, decided)
