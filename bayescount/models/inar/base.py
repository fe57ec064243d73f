"""What a thinning model supplies, and the verbs that follow from its transitions alone."""

from abc import abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.future import with_future
from bayescount.data.series import Data, as_data
from bayescount.data.support import Support
from bayescount.decided import Decided
from bayescount.errors import DataError, one_of, whole_number
from bayescount.inference.process import Draws
from bayescount.limits import MAX_HORIZON
from bayescount.models.base import Model, check_keys
from bayescount.models.inar import arrivals
from bayescount.models.inar.laws.propagation import NEGLIGIBLE, advance, conditional_moments
from bayescount.models.inar.laws.schedule import Schedule, Schedules, simulate
from bayescount.models.inar.laws.transition import Transition, moment_coefficients
from bayescount.terms.design import Terms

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

    def _terms(self, data: Data, decided: Decided) -> Terms | None:
        return None

    @abstractmethod
    def _read(self, params: Mapping[str, Any], terms: Terms | None = None) -> Params:
        """The user's parameters as arrays of the right shapes."""

    @abstractmethod
    def _limits(self, params: Params) -> Limits:
        """The closed range of each parameter. One that depends on others comes after them."""

    @abstractmethod
    def _schedules(self, draws: Draws, seasons: np.ndarray, length: int | None = None) -> Schedules:
        """Over times with these seasons, for a series that had `length` values when it was fitted.

        Under terms, `draws["arrivals"]` holds lam_t - floor for the last of those times, or for all.
        """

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

    def _one_draw(self, params: Mapping[str, Any], terms: Terms | None = None) -> dict[str, np.ndarray]:
        """The user's parameters, which must be admissible, as a posterior of one draw."""
        values = self._read(params, terms)
        if broken := self._violations(values):
            raise DataError(
                f"These params are outside the parameter space of {self!r}: {'; '.join(broken[:4])}."
            )
        return {name: np.asarray(value)[None] for name, value in self._nearest(values).items()}

    def _schedule_at(self, params: Mapping[str, Any], times: int) -> Schedule:
        """For a model with one season and no terms."""
        return next(self._schedules(self._one_draw(params), np.zeros(times, np.int64)).each())

    def _simulate(self, data: Data, params: Mapping[str, Any], rng: np.random.Generator) -> np.ndarray:
        terms, seasons = self._terms(data, Decided()), data.timeline.seasons(self._period).astype(np.int64)
        draw = self._one_draw(params, terms)
        seasons = np.append((seasons[0] + np.arange(-_BURN_IN, 0)) % self._period, seasons)
        if terms:  # before the first time, they stay as they are then
            found, centred = arrivals.by_time(terms, draw, data, 0, rng), draw["lam_centred"][:, seasons]
            draw["arrivals"] = centred / centred[0, _BURN_IN] * found[0, 0]
            draw["arrivals"][:, _BURN_IN:] = found
        schedules = self._schedules(draw, seasons)
        level = self._starting_level(schedules.transitions[0])
        return simulate(rng, schedules._replace(taus=schedules.taus + _BURN_IN), 0, level)[0, -len(data.y) :]

    def _starting_level(self, table: np.ndarray) -> int:
        """Where a simulation under these transitions begins, if one can be run at all."""
        low, high = (
            np.array([moment_coefficients(Transition(*row)) for row in rows.tolist()])
            for rows in (table[np.append(0, table[:, 0].argmax(axis=0)), 0], table[: self._period + 2, 1])
        )
        if not low[:, 2].max() <= _MAX_SIMULATED_SD**2:
            raise DataError(
                f"These params give the innovations an sd above {_MAX_SIMULATED_SD:,.0f}, too large "
                "to thin one count at a time. INGARCH and LatentSETAR suit counts of that size."
            )
        if np.abs(high[:, 1]).min() >= 1:
            raise DataError(
                f"With these params {self!r} never forgets a value, so it has no stationary law to start "
                "from. Move alpha inside its range."
            )
        return int(low[0, 0] / (1 - low[0, 1])) if low[0, 1] < 1 - 1e-6 else 0

    def point_forecast(
        self,
        y: Any,
        params: Mapping[str, Any],
        horizon: int,
        by: str = "mean",
        *,
        exog: Any = None,
        exposure: Any = None,
        future_exog: Any = None,
        future_exposure: Any = None,
    ) -> pd.Series:
        """The step-wise predictor: each step's conditional mean or mode is taken as the next step's start.

        With thresholds it differs from the mean and mode of the exact law, which `forecast` gives.

        Parameters
        ----------
        y, exog, exposure
            As in `fit`.
        params : dict
            As in `simulate`.
        horizon : int
            The number of steps ahead.
        by : {"mean", "mode"}
        future_exog, future_exposure
            Their values over the horizon.

        Returns
        -------
        Series
            By future time.

        Examples
        --------
        >>> bc.INAR().point_forecast([3, 8], {"alpha": 0.5, "lam": 2}, 2).round(6).tolist()
        [6.0, 5.0]
        """
        one_of("by", by, ("mean", "mode"))
        horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
        process = self._bind(as_data(y, None, exog, exposure))
        data, terms, last = process.data, process.terms, int(process.scored[-1])
        longer = with_future(data, horizon, {"exog": future_exog, "exposure": future_exposure})
        draw = self._one_draw(params, terms)
        seasons = data.timeline.seasons(self._period, horizon).astype(np.int64)
        if terms:
            if any(np.isnan(values[last + 1 :]).any() for values in longer.inputs.arrays().values()):
                raise DataError(
                    f"A point forecast needs the covariates and the exposure at every time after "
                    f"{data.timeline.label(last)}. Give them, or use forecast(), which can draw them."
                )
            draw["arrivals"] = arrivals.by_time(terms, draw, longer, last + 1, np.random.default_rng(0))
            arrivals.refuse_runaway(draw["arrivals"], repr(self))
        schedule, stop = next(self._schedules(draw, seasons, len(data.y)).each()), len(seasons) - 1
        if by == "mean":
            path = conditional_moments(schedule, last, stop, data.y[last])[:, 0]
        else:
            path = _stepwise_modes(schedule, last, stop, int(data.y[last]))
        return pd.Series(path[-horizon:], index=data.timeline.future(horizon).rename("time"), name=by)


def check_params(params: Any, known: Collection[str], latent: Collection[str]) -> None:
    """A posterior draw may be passed whole: its `latent` variables lie behind the parameters, and add nothing."""
    check_keys(
        {key: 0 for key in params if key not in latent} if isinstance(params, Mapping) else params, known
    )


def _stepwise_modes(schedule: Schedule, start: int, stop: int, value: int) -> np.ndarray:
    path = []
    for t in range(start, stop):
        lowest, masses = advance(schedule, t, t + 1, value, np.ones(1), NEGLIGIBLE)
        path.append(value := lowest + int(masses.argmax()))
    return np.array(path)
