"""BreakINAR: binomial thinning up to a break, and negative-binomial thinning after it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError, whole_number
from bayescount.inference.process import Draws, Process
from bayescount.limits import MAX_HORIZON, MAX_LENGTH
from bayescount.models.base import parameter
from bayescount.models.inar.base import Limits, Params
from bayescount.models.inar.break_process import BreakProcess
from bayescount.models.inar.estimators import breaks as estimators
from bayescount.models.inar.family import LEAST_MEAN, FamilyModel, by_lag
from bayescount.models.inar.laws.families import BREAK, beta_bound, family_transitions
from bayescount.models.inar.laws.schedule import ALWAYS, NEVER, Schedules, without_thresholds
from bayescount.terms.design import Terms


@dataclass(frozen=True, repr=False)
class BreakINAR(FamilyModel):
    """Geometric counts whose mean and kind of thinning change at a break (Popović, Ristić and Stojanović 2024)::

        X_t = alpha o X_(t-1) + e_t    for the first tau values, which have mean mu1
        X_t = beta * X_(t-1) + e_t     after them, with mean mu2

    ``o`` is binomial thinning and ``*`` negative-binomial thinning, which needs
    beta <= min(mu2 / (1 + mu2), mu2 / (1 + mu1)).

    Parameters
    ----------
    tau : int, optional
        The number of values before the break. An inferred one may also be 0 or the series' length, which mean no
        break: NGINAR or GINAR throughout, and in the future too.
    priors : dict, optional
        A `Prior` by name: Beta for `alpha`, and for `beta` as a share of its bound; Gamma or LogNormal for `mu1`
        and `mu2`; Uniform for `tau`; and Categorical for `regimes`, the odds of no break and of one.

    Examples
    --------
    >>> truth = {"alpha": 0.3, "beta": 0.3, "mu1": 1, "mu2": 20, "tau": 60}
    >>> y = bc.BreakINAR().simulate(120, truth, random_seed=1)
    >>> fit = bc.BreakINAR().fit(y, draws=50, tune=50, chains=1, progressbar=False)
    >>> fit.structure().break_probability
    1.0
    """

    tau: int | None = None

    methods: ClassVar[tuple[str, ...]] = ("cml", "cls")
    _names: ClassVar[tuple[str, ...]] = estimators.NAMES
    _structure_priors: ClassVar[dict[str, tuple[str, ...]]] = {
        "tau": ("Uniform",),
        "regimes": ("Categorical",),
    }

    def __post_init__(self, season: Any, trend: Any) -> None:
        super().__post_init__(season, trend)
        if self.tau is not None:
            self._set(tau=whole_number("tau", self.tau, 1))

    def _read(self, params: Mapping[str, Any], terms: Terms | None = None) -> Params:
        values = super()._read(params)
        tau = (
            self.tau if self.tau is not None and "tau" not in params else parameter(params, "tau", ()).item()
        )
        if not (0 <= tau < 2**53 and tau == int(tau)):
            raise DataError(f"params['tau'] must be the number of values before the break; got {tau!r}.")
        if self.tau not in (None, tau):
            raise DataError(f"params['tau'] contradicts {self!r}. Leave it out, or use BreakINAR().")
        return values | {"tau": int(tau)}

    def _limits(self, params: Params) -> Limits:
        bound = beta_bound(*(max(float(params[name]), LEAST_MEAN) for name in ("mu1", "mu2")))
        return {"alpha": (0, 1), "mu1": (LEAST_MEAN, np.inf), "mu2": (LEAST_MEAN, np.inf), "beta": (0, bound)}

    @property
    def _family(self) -> int:
        return BREAK

    def _schedules(self, draws: Draws, seasons: np.ndarray, length: int | None = None) -> Schedules:
        tau = draws["tau"].astype(np.int64)
        taus = np.select([tau == 0, tau >= (length or NEVER)], [ALWAYS, NEVER], tau)
        return without_thresholds(
            family_transitions(BREAK, [draws[name] for name in self._names]), seasons, taus
        )

    def _step_means(self, params: Params, x: np.ndarray, t: np.ndarray) -> np.ndarray:
        alpha, beta, mu1, mu2, tau = (params[name] for name in (*self._names, "tau"))
        return np.where(t < tau, alpha * (x - mu1) + mu1, beta * (x - np.where(t == tau, mu1, mu2)) + mu2)

    def _process(self, data: Data, decided: Decided) -> Process:
        return BreakProcess(self, data, decided, self.tau)

    def _by_time(self, params: Mapping[str, Any], positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean at each position, and the thinning parameter of the step into it."""
        self._one_draw(params)
        values = self._read(params)
        before = positions < values["tau"]
        mean = np.where(before, values["mu1"], values["mu2"])
        return np.asarray(mean), np.asarray(np.where(before, values["alpha"], values["beta"]))

    def moments(self, params: Mapping[str, Any]) -> pd.DataFrame:
        """The mean and the variance before the break and after it.

        Parameters
        ----------
        params : dict
            As in `simulate`.

        Returns
        -------
        DataFrame

        Examples
        --------
        >>> truth = {"alpha": 0.5, "beta": 0.25, "mu1": 1, "mu2": 3, "tau": 10}
        >>> bc.BreakINAR().moments(truth)["variance"].tolist()
        [2.0, 12.0]
        """
        mean = self._by_time(params, np.array([ALWAYS, NEVER]))[0]
        return pd.DataFrame({"mean": mean, "variance": mean * (1 + mean)}, index=["before", "after"])

    def autocorrelation(self, params: Mapping[str, Any], lags: int = 10, *, time: int) -> pd.Series:  # type: ignore[override]
        """Corr(X_time, X_(time + lag)), which depends on where the break falls between them.

        Parameters
        ----------
        params : dict
            As in `simulate`.
        lags : int
            The longest lag.
        time : int
            Like `tau`, it counts from 1.

        Returns
        -------
        Series
            By lag, from 1.

        Examples
        --------
        >>> truth = {"alpha": 0.5, "beta": 0.25, "mu1": 1, "mu2": 3, "tau": 10}
        >>> bc.BreakINAR().autocorrelation(truth, 2, time=9).round(3).tolist()
        [0.5, 0.051]
        """
        start = whole_number("time", time, 1) - 1
        mean, slopes = self._by_time(
            params, start + np.arange(whole_number("lags", lags, 1, MAX_HORIZON) + 1)
        )
        sd = np.sqrt(mean * (1 + mean))
        return by_lag(slopes[1:].cumprod() * sd[0] / sd[1:])

    def conditional_moments(  # type: ignore[override]
        self, params: Mapping[str, Any], value: int, steps: int = 1, *, time: int
    ) -> pd.DataFrame:
        """The mean and the variance of the values that follow X_time = `value`.

        Parameters
        ----------
        params : dict
            As in `simulate`.
        value : int
            The known value.
        steps : int
            How far ahead to go.
        time : int
            Like `tau`, it counts from 1.

        Returns
        -------
        DataFrame
            `mean` and `variance` by step, from 1.

        Examples
        --------
        >>> truth = {"alpha": 0.5, "beta": 0.25, "mu1": 1, "mu2": 3, "tau": 10}
        >>> bc.BreakINAR().conditional_moments(truth, 5, time=10)["mean"].round(6).tolist()
        [4.0]
        """
        return self._moments_ahead(params, value, steps, whole_number("time", time, 1, MAX_LENGTH) - 1)
