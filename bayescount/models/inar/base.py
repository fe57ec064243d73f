"""What a thinning model supplies, and the verbs that follow from its transition law alone."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.series import Data, as_data
from bayescount.data.support import Support
from bayescount.errors import DataError, one_of, whole_number
from bayescount.inference.process import Draws
from bayescount.limits import MAX_HORIZON
from bayescount.models.base import Model
from bayescount.models.inar.laws.propagation import NEGLIGIBLE, advance
from bayescount.models.inar.laws.rule import Rule, Rules, simulate
from bayescount.models.inar.laws.spans import conditional_moments
from bayescount.models.inar.laws.transition import Law, moment_coefficients

Params = dict[str, Any]
Limits = dict[str, tuple[Any, Any]]

_BURN_IN = 500  # steps that a simulation discards
_MAX_SIMULATED_SD = 1e5  # a draw costs about one standard deviation of steps


@dataclass(frozen=True, repr=False)
class ThinningModel(Model):
    @property
    def _support(self) -> Support:
        return "count"

    @property
    def _period(self) -> int:
        return 1

    @abstractmethod
    def _read(self, params: Mapping[str, Any]) -> Params:
        """The user's parameters as arrays of the right shapes."""

    @abstractmethod
    def _limits(self, params: Params) -> Limits:
        """The closed range of each parameter. One that depends on others comes after them."""

    @abstractmethod
    def _rules(self, draws: Draws, length: int | None) -> Rules:
        """The transition laws of each draw, for a series of `length` values."""

    def _violations(self, params: Params) -> tuple[str, ...]:
        clauses = []
        for name, (lower, upper) in self._limits(params).items():
            values = np.asarray(params[name], dtype=float)
            slack = 1e-12 * np.abs(values)  # a value on its bound may have been rounded past it
            for at in np.argwhere(
                ~((values + slack >= lower) & (values - slack <= upper) & np.isfinite(values))
            ):
                allowed = f"at least {lower:.4g}" if upper == np.inf else f"from {lower:.4g} to {upper:.4g}"
                clauses.append(f"{name}{at.tolist() or ''} is {values[tuple(at)]:.4g}, but must be {allowed}")
        return tuple(clauses)

    def _nearest(self, params: Params) -> Params:
        """The admissible point nearest to `params`."""
        params = dict(params)
        for name in self._limits(params):
            params[name] = np.clip(np.nan_to_num(params[name], posinf=1e9), *self._limits(params)[name])
        return params

    def _rules_at(self, params: Mapping[str, Any], length: int | None = None) -> Rules:
        values = self._read(params)
        if broken := self._violations(values):
            raise DataError(
                f"These params are outside the parameter space of {self!r}: {'; '.join(broken[:4])}."
            )
        return self._rules(
            {name: np.asarray(value)[None] for name, value in self._nearest(values).items()}, length
        )

    def _simulate(self, data: Data, params: Mapping[str, Any], rng: np.random.Generator) -> np.ndarray:
        n, rules = len(data.y), self._rules_at(params)
        moments = np.array([moment_coefficients(Law(*row)) for row in rules.laws[0, :, 0].tolist()])
        if moments[:, 2].max() > _MAX_SIMULATED_SD**2:
            raise DataError(
                f"These params give the innovations an sd above {_MAX_SIMULATED_SD:,.0f}, too large "
                "to thin one count at a time. LatentSETAR suits counts of that size."
            )
        slopes = [moment_coefficients(Law(*row))[1] for row in rules.laws[0, :, 1].tolist()]
        if np.abs(slopes).min() >= 1:
            raise DataError(
                f"With these params {self!r} never forgets a value, so it has no stationary law to start "
                "from. Move alpha inside its range."
            )
        level = moments[0, 0] / (1 - moments[0, 1]) if moments[0, 1] < 1 - 1e-6 else 0
        seasons = np.arange(-_BURN_IN, n) % self._period
        return simulate(rng, rules._replace(taus=rules.taus + _BURN_IN), seasons, 0, int(level))[0, -n:]

    def point_forecast(self, y: Any, params: Mapping[str, Any], horizon: int, by: str = "mean") -> pd.Series:
        """The step-wise predictor: each step's conditional mean or mode is taken as the next step's start.

        With thresholds it differs from the mean and mode of the exact law, which `forecast` gives.
        """
        one_of("by", by, ("mean", "mode"))
        horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
        data = self._bind(as_data(y)).data
        rule = self._rules_at(params, len(data.y)).one(0, data.timeline.seasons(self._period, horizon))
        last = int(np.flatnonzero(~np.isnan(data.y))[-1])
        stop = len(data.y) + horizon - 1
        if by == "mean":
            path = conditional_moments(rule, last, stop, data.y[last])[:, 0]
        else:
            path = _stepwise_modes(rule, last, stop, int(data.y[last]))
        return pd.Series(path[-horizon:], index=data.timeline.future(horizon).rename("time"), name=by)

    def _moments_ahead(
        self, params: Mapping[str, Any], value: int, steps: int, start: int = 0
    ) -> pd.DataFrame:
        value = whole_number("value", value, 0 if self._support == "count" else -(2**53), 2**53)
        steps = whole_number("steps", steps, 1, MAX_HORIZON)
        rule = self._rules_at(params).one(0, np.zeros(start + steps + 1, np.int64))
        moments = conditional_moments(rule, start, start + steps, float(value))
        return pd.DataFrame(
            moments, columns=["mean", "variance"], index=pd.RangeIndex(1, steps + 1, name="step")
        )


def _stepwise_modes(rule: Rule, start: int, stop: int, value: int) -> np.ndarray:
    path = []
    for t in range(start, stop):
        lowest, masses = advance(rule, t, t + 1, value, np.ones(1), NEGLIGIBLE)
        path.append(value := lowest + int(masses.argmax()))
    return np.array(path)


def by_lag(values: np.ndarray) -> pd.Series:
    return pd.Series(values, index=pd.RangeIndex(1, len(values) + 1, name="lag"), name="autocorrelation")
