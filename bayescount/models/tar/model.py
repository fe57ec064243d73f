"""The TAR, as users meet it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayescount.data.series import Data
from bayescount.data.support import check_support
from bayescount.decided import Decided
from bayescount.inference.seeds import as_seed
from bayescount.models.tar import collapse, scoring, simulation
from bayescount.models.tar.findings import fixed_at
from bayescount.models.tar.params import read_params
from bayescount.models.tar.process import TarProcess
from bayescount.models.tar.specification import Specification
from bayescount.results.fit import Fit


class Stages(NamedTuple):
    """The three fits of `TAR.fit_stages`, each named for what it settles.

    Attributes
    ----------
    regimes : Fit
        Everything is inferred. It gives the number of regimes, the thresholds and the delay.
    orders : Fit
        Given those, it gives the orders.
    parameters : Fit
        Given the whole structure, it gives the parameters.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=80)
    >>> stages = bc.TAR(regimes=2).fit_stages(x, draws=50, tune=50, chains=1, progressbar=False)
    >>> len(stages.parameters.model.orders)
    2
    """

    regimes: Fit
    orders: Fit
    parameters: Fit


@dataclass(frozen=True, repr=False)
class TAR(Specification):
    """Threshold autoregression (Zhang 2014), for a series of real values.

    With X the series after `transform`, and in regime j, which is when r[j-1] < Z[t - delay] <= r[j]::

        X[t] = intercept[j] + sum(ar[j, lag] X[t - lag]) + exog[t] @ coef[j] + season[t] + trend[t] + sigma[j] e[t]

    The noise e has mean 0 and variance 1. Z is `threshold_series`, or else the series itself. The number of
    regimes, the thresholds r and each regime's order are inferred in one run, unless they are given.

    Parameters
    ----------
    noise : {"t", "lognormal", "gamma", "normal"}
        The law of e. "lognormal" is normal noise with ``transform="log"``.
    min_regimes, max_regimes : int
        The range of the number of regimes. One regime means no threshold.
    max_order : int
        Each regime's order is from 0 to this.
    regimes : int, optional
        Fixes the number of regimes.
    thresholds : list of float, optional
        Fixes the thresholds, in the units of Z.
    orders : int or list of int, optional
        Fixes the orders: one for each regime from the lowest up, or a single one for all.
    delay : int or list of int, optional
        A list of candidates is inferred. By default 0 with a threshold series, and otherwise 1.
    positive : bool
        With Gamma noise, keep to coefficients under which the series is always positive.
    min_share : float
        The least share of the observations in a regime.
    threshold_process : {"auto", "ar", "markov"}
        The model of the threshold series' gaps and future.
    priors : dict of Prior, optional
        By name: "intercept", "ar", "coef", "variance" (of the noise; also spelled "sigma"), "df" or "shape",
        "drift", "regimes", "orders", "delay" and "thresholds". The defaults follow the scale of the data.
    season : float, list of float or "auto", optional
        The period of a smooth season that all regimes share.
    trend : {"linear", "drift"}, optional
        A straight line, or a level that wanders as a random walk whose steps have the sd `drift`.
    transform : {"log", "log1p", "sqrt"}, optional
        The scale of X. Parameters are on that scale; thresholds, forecasts, effects and likelihoods are on the
        data's. "log1p", which is ln(1 + y), and "sqrt" accept zeros, and never forecast below zero.
    lags : list of int or int, optional
        The candidate lags in their order of entry, such as ``[1, 2, 12]``, in place of 1 to `max_order`. A
        regime of order k has the first k of them. A single number n means 1 to n.
    zeros : bool
        Give exact zeros a chance of their own, which is logistic in the previous value and the season. The
        equation then describes the other values. It suits rain and dry streams.

    Examples
    --------
    >>> params = {"thresholds": [0], "intercept": [1, -1], "ar": [[0.5], [0.2]], "sigma": 0.5, "df": 5}
    >>> x = bc.TAR().simulate(200, params, random_seed=1)
    >>> fit = bc.TAR(max_regimes=2).fit(x, draws=50, tune=50, chains=1, progressbar=False)
    >>> int(fit.structure().regimes.idxmax())
    2
    >>> bc.TAR(transform="log", season=12, trend="drift", lags=[1, 2, 12])
    TAR(season=12, trend='drift', transform='log', lags=(1, 2, 12))
    """

    methods: ClassVar[tuple[str, ...]] = ("cls", "cml")
    _inputs: ClassVar[tuple[str, ...]] = ("z", "exog")

    def _process(self, data: Data, decided: Decided) -> TarProcess:
        return TarProcess(self, data, decided)

    def _check(self, data: Data) -> None:
        collapse.refuse_degenerate(self._bind(data).problem, data.name)  # type: ignore[attr-defined]

    def _simulate(self, data: Data, params: Mapping[str, Any], rng: np.random.Generator) -> np.ndarray:
        return simulation.simulate(read_params(self, params, data), rng)

    def _loglik(self, data: Data, params: Mapping[str, Any]) -> float:
        """Not bound: a likelihood needs no room to look for thresholds."""
        self._refuse_inputs(data.inputs.arrays())
        check_support(data, self._support, repr(self))
        return scoring.total_log_likelihood(read_params(self, params, data))

    def fit_stages(self, y: Any, *, random_seed: Any = None, **options: Any) -> Stages:
        """The thesis's procedure: regimes and thresholds; then orders, given them; then the parameters.

        Each stage takes the one before as certain, so the last one's intervals are narrower than `fit`'s.

        Parameters
        ----------
        y, random_seed, **options
            As in `fit`.

        Returns
        -------
        Stages

        Examples
        --------
        >>> x = np.random.default_rng(0).normal(size=80)
        >>> stages = bc.TAR(regimes=2).fit_stages(x, draws=50, tune=50, chains=1, progressbar=False)
        >>> len(stages.orders.model.thresholds)
        1
        """
        seed = as_seed(random_seed)
        first = self.fit(y, random_seed=seed, **options)
        placed = fixed_at(self, first._posterior.draws, orders=False)
        second = placed.fit(y, random_seed=seed + 1, **options)
        ordered = fixed_at(placed, second._posterior.draws, orders=True)
        return Stages(first, second, ordered.fit(y, random_seed=seed + 2, **options))
