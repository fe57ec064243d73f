"""What the Skellam, geometric and break models share: a few scalar parameters, one kernel, and no terms."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import InitVar, dataclass, field
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError, whole_number
from bayescount.inference.process import Draws, Process
from bayescount.limits import MAX_HORIZON
from bayescount.models.base import parameter
from bayescount.models.inar.base import Params, ThinningModel, check_params
from bayescount.models.inar.estimators import families as estimators
from bayescount.models.inar.estimators.common import Solution, observed_steps, require_variation
from bayescount.models.inar.laws.families import BOUNDED, constrained, family_transitions
from bayescount.models.inar.laws.propagation import conditional_moments
from bayescount.models.inar.laws.schedule import NEVER, Schedules, transition_at, without_thresholds
from bayescount.models.inar.laws.transition import moment_coefficients
from bayescount.models.inar.moves.family import FamilyKernel, FamilyTarget
from bayescount.models.inar.moves.gaps import Augmented
from bayescount.models.inar.priors import POSITIVE, UNIFORM, UNIT
from bayescount.models.inar.process import ThinningProcess
from bayescount.priors import Prior, Priors, check_shapes, draw, variable
from bayescount.samplers.metropolis import coded
from bayescount.terms.design import Terms

LEAST_MEAN = 1e-12  # of a geometric law


@dataclass(frozen=True, repr=False)
class FamilyModel(ThinningModel):
    priors: Any = field(default=None, kw_only=True)
    # Not fields: they are here only to be refused with advice.
    season: InitVar[Any] = field(default=None, kw_only=True)
    trend: InitVar[Any] = field(default=None, kw_only=True)

    _names: ClassVar[tuple[str, ...]]
    _structure_priors: ClassVar[dict[str, tuple[str, ...]]] = {}

    def __post_init__(self, season: Any, trend: Any) -> None:
        if season is not None or trend is not None:
            raise DataError(
                f"{type(self).__name__} is defined by its stationary law, so it takes no season or trend. "
                f"Leave them out, or use {'INAR or INGARCH' if self._support == 'count' else 'TAR'}."
            )
        accepted = {name: POSITIVE if name.startswith("mu") else UNIT for name in self._names}
        self._set(priors=Priors(self.priors, {**accepted, **self._structure_priors}))
        check_shapes(self.priors, {"regimes": (2,)})

    @property
    @abstractmethod
    def _family(self) -> int: ...

    @property
    def _free_names(self) -> tuple[str, ...]:
        return tuple(
            name + "_share" * (at == BOUNDED.get(self._family)) for at, name in enumerate(self._names)
        )

    @abstractmethod
    def _step_means(self, params: Params, x: np.ndarray, t: np.ndarray) -> np.ndarray:
        """E[X_t | X_(t-1) = x]."""

    def _mean_prior(self, y: np.ndarray) -> Prior:
        return Prior("LogNormal", mu=np.log(max(np.nanmean(y), 0.1)), sigma=1)

    def _process(self, data: Data, decided: Decided) -> Process:
        return FamilyProcess(self, data, decided)

    def _read(self, params: Mapping[str, Any], terms: Terms | None = None) -> Params:
        check_params(
            params, [*self._names, *{"tau"} & set(self._structure_priors)], ("missing", *self._free_names)
        )
        return {name: parameter(params, name, ()) for name in self._names}

    def _schedules(self, draws: Draws, seasons: np.ndarray, length: int | None = None) -> Schedules:
        return without_thresholds(
            family_transitions(self._family, [draws[n] for n in self._names])[:1], seasons
        )

    def autocorrelation(self, params: Mapping[str, Any], lags: int = 10) -> pd.Series:
        """The stationary autocorrelation: a power of the conditional mean's slope.

        Parameters
        ----------
        params : dict
            As in `simulate`.
        lags : int
            The longest lag.

        Returns
        -------
        Series
            By lag, from 1.

        Examples
        --------
        >>> bc.GeometricINAR().autocorrelation({"alpha": 0.5, "mu": 2}, 2).tolist()
        [0.5, 0.25]
        """
        slope = moment_coefficients(transition_at(self._schedule_at(params, 1), 0, 0))[1]
        return by_lag(slope ** np.arange(1, whole_number("lags", lags, 1, MAX_HORIZON) + 1))

    def conditional_moments(self, params: Mapping[str, Any], value: int, steps: int = 1) -> pd.DataFrame:
        """The mean and the variance of the values that follow a known one.

        Parameters
        ----------
        params : dict
            As in `simulate`.
        value : int
            The known value.
        steps : int
            How far ahead to go.

        Returns
        -------
        DataFrame
            `mean` and `variance` by step, from 1.

        Examples
        --------
        >>> bc.GeometricINAR().conditional_moments({"alpha": 0.5, "mu": 2}, 6, 2)["mean"].tolist()
        [4.0, 3.0]
        """
        return self._moments_ahead(params, value, steps, 0)

    def _moments_ahead(self, params: Mapping[str, Any], value: int, steps: int, start: int) -> pd.DataFrame:
        value = whole_number("value", value, 0 if self._support == "count" else -(2**53), 2**53)
        steps = whole_number("steps", steps, 1, MAX_HORIZON)
        moments = conditional_moments(
            self._schedule_at(params, start + steps + 1), start, start + steps, float(value)
        )
        return pd.DataFrame(
            moments, columns=["mean", "variance"], index=pd.RangeIndex(1, steps + 1, name="step")
        )


def by_lag(values: np.ndarray) -> pd.Series:
    return pd.Series(values, index=pd.RangeIndex(1, len(values) + 1, name="lag"), name="autocorrelation")


class FamilyProcess(ThinningProcess):
    model: FamilyModel

    def __init__(self, model: FamilyModel, data: Data, decided: Decided) -> None:
        super().__init__(model, data, decided)
        self.family, self.names = model._family, model._names
        self.dims = dict.fromkeys(self.names, ())
        defaults = {
            name: model._mean_prior(data.y) if name.startswith("mu") else UNIFORM for name in self.names
        }
        self.priors = decided.priors(lambda: defaults) | dict(model.priors)

    def _starts(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The kernel's `starts`."""
        return [(np.ones(1, bool), free) for free in estimators.starts(self.family, self.data.y)]

    def _log_breaks(self) -> np.ndarray:
        return np.zeros(1)

    def _break_variables(self) -> dict[str, Any]:
        return {}

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        free = [draw(self.priors[name], (count,), rng) for name in self.names]
        return dict(zip(self.names, constrained(self.family, free), strict=True))

    def graph(self) -> Any:
        import pymc as pm

        from bayescount.models.inar import graph
        from bayescount.samplers.binding import bind

        self.require_steps(2, f"Fitting {self.model!r}")
        series, labels = Augmented(self.data.y, self.seasons, 1), self.model._free_names
        with pm.Model() as model:
            free = [
                variable(label, self.priors[name]) for label, name in zip(labels, self.names, strict=True)
            ]
            parents = {
                name: value if name in labels else pm.Deterministic(name, value)
                for name, value in zip(self.names, constrained(self.family, free), strict=True)
            } | self._break_variables()
            log_steps = partial(graph.family_steps, self.family, self.names)
            graph.declare_series(type(self.model).__name__, series, log_steps, self.draw_series, parents)
        priors = np.array([coded(self.priors[name]) for name in self.names])
        target = FamilyTarget(self.family, priors, self._log_breaks())
        widest = 2 * max(1, self.decided.prior_width)
        return bind(model, FamilyKernel(series, target, labels, self._starts(), widest))

    def _solve(self, method: str, options: dict[str, Any]) -> Solution:
        x, y = observed_steps(self.segments, len(self.names) + 1)
        require_variation(x)
        if method == "cml":
            loglik, starts = estimators.family_loglik(self.family, self.segments, NEVER), self._starts()
            return estimators.likelihood_estimate(
                self.family, self.names, loglik, [free for _, free in starts]
            )
        values, errors = estimators.LEAST_SQUARES[self.family](x, y)
        if method == "yw":
            values = estimators.skellam_yule_walker(self.data.y)
        return Solution(
            estimators.named(self.names, values), estimators.named(self.names, errors), len(self.names)
        )

    def _expected(self, params: Params) -> np.ndarray:
        return self.model._step_means(params, self.segments.y[self.segments.starts], self.scored)
