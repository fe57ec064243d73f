"""The space that both estimators search, and how both report a point of it.

A point is the free vector, followed by the coefficients of the terms' design.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from statsmodels.tools.numdiff import approx_fprime

from bayescount.inference.point_estimate import PointEstimate
from bayescount.models.latent.dynamics import from_rest, has_stationary_law, settling_steps
from bayescount.models.latent.filtering import Filters, log_likelihood
from bayescount.models.latent.layout import AR_AT, THRESHOLD_AT, Layout, persistence, to_natural, to_table
from bayescount.models.latent.parameters import Parameters
from bayescount.terms.design import Terms


@dataclass(frozen=True, eq=False)
class SearchSpace:
    terms: Terms
    parameters: Parameters  # its layout's centre is the typical log mean
    spread: float  # the log mean's rough standard deviation
    pilot: np.ndarray  # rough coefficients
    labelled: Callable[[dict[str, Any]], dict[str, np.ndarray]]

    @property
    def y(self) -> np.ndarray:
        return self.terms.data.y

    @property
    def layout(self) -> Layout:
        return self.parameters.layout

    @property
    def cuts(self) -> np.ndarray:
        """The thresholds' positions."""
        return np.arange(self.layout.forms[0, THRESHOLD_AT], self.layout.forms[0, AR_AT])

    @property
    def coefficients(self) -> slice:
        """Their positions."""
        first = self.layout.weights_at + self.parameters.components - 1
        return slice(first, first + len(self.pilot))

    @property
    def units(self) -> np.ndarray:
        """The size of a large change in each element of a point."""
        units = np.ones(self.coefficients.stop)
        units[0] = units[self.cuts] = units[self.coefficients] = self.spread
        return units

    @cached_property
    def columns(self) -> np.ndarray:
        return self.terms.design.matrix

    def table(self, point: np.ndarray) -> np.ndarray:
        return to_table(self.layout, to_natural(self.layout, point))

    def effect(self, point: np.ndarray) -> np.ndarray:
        return self.terms.design.offset + self.columns @ point[self.coefficients]

    def _reported(self, point: np.ndarray) -> dict[str, np.ndarray]:
        draw = self.parameters.named(to_natural(self.layout, point)[None])
        draw |= self.terms.reported(point[None, self.coefficients])
        draw |= self.parameters.raised(draw, -self.terms.level_shift(draw))
        return {name: values[0] for name, values in draw.items()}

    def _on_boundary(self, edges: np.ndarray) -> dict[str, np.ndarray]:
        at, components = self.layout.weights_at, self.parameters.components
        natural = np.zeros(at + 2 * components)
        natural[:at], natural[at + 1 : at + components] = edges[:at], edges[at : at + components - 1]
        natural[at + components] = edges[0]  # the level is reported as the intercept
        marks = self.parameters.named(natural) | self.terms.reported(edges[self.coefficients] * 1.0)
        return {name: values != 0 for name, values in marks.items()}

    def result(
        self, point: np.ndarray, covariance: np.ndarray, edges: np.ndarray, **more: Any
    ) -> PointEstimate:
        """`covariance` is the point's; `edges` marks its elements that lie on a boundary."""
        table, effect, marks, errors = self.table(point), self.effect(point), self._on_boundary(edges), {}
        for name, marked in marks.items():
            slopes = approx_fprime(
                point, lambda v, name=name: self._reported(v)[name], 1e-6 * self.units, centered=True
            )
            slopes = slopes.reshape(*np.shape(marked), len(point))
            with np.errstate(invalid="ignore"):
                errors[name] = np.where(marked, np.nan, np.sqrt((slopes @ covariance * slopes).sum(axis=-1)))
        stationary, counts = has_stationary_law(table), self.y[~np.isnan(self.y)]
        natural = self.parameters.stabilised(to_natural(self.layout, point), self.layout.centre)
        stable = to_table(self.layout, natural)[None]
        filters = Filters(stable, effect[None], self.y, from_rest(settling_steps(stable, 300)[0]))
        _, means, _ = next(
            filters.predicted(int(np.clip(2e6 / len(self.y), 50, 2000)), np.random.default_rng(0))
        )
        fault = f"the latent process is not stationary (a regime has a root of {persistence(table):.3g})"
        return PointEstimate(
            params=_plain(self._reported(point)),
            stderr=_plain(errors),
            loglik=log_likelihood(table, self.y, effect) if stationary else np.nan,
            n_params=len(point),
            n_obs=len(counts),
            errors=counts - means.mean(axis=1),
            inadmissible=() if stationary else (fault,),
            boundary=tuple(label for label, marked in self.labelled(marks).items() if marked),
            **more,
        )


def _plain(values: dict[str, np.ndarray]) -> dict[str, Any]:
    return {name: v if v.ndim else float(v) for name, v in values.items()}
