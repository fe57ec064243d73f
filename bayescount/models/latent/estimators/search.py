"""What both estimators are given, and how both report."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescount.inference.point_estimate import PointEstimate
from bayescount.models.latent import filtering
from bayescount.models.latent.dynamics import from_rest, has_stationary_law, settling_steps
from bayescount.models.latent.layout import AR_AT, THRESHOLD_AT, Layout, persistence, to_natural, to_table
from bayescount.models.latent.parameters import Parameters


@dataclass(frozen=True, eq=False)
class SearchSpace:
    y: np.ndarray
    parameters: Parameters  # its layout's centre is the typical log mean
    spread: float  # the log mean's rough standard deviation
    labels: dict[int, str]  # by position in the natural vector

    @property
    def layout(self) -> Layout:
        return self.parameters.layout

    @property
    def cuts(self) -> np.ndarray:
        """The thresholds' positions."""
        return np.arange(self.layout.forms[0, THRESHOLD_AT], self.layout.forms[0, AR_AT])

    @property
    def units(self) -> np.ndarray:
        """The size of a large change in each element of the free vector."""
        units = np.ones(self.layout.weights_at + self.parameters.components - 1)
        units[0] = units[self.cuts] = self.spread
        return units

    def table(self, free: np.ndarray) -> np.ndarray:
        return to_table(self.layout, to_natural(self.layout, free))

    def result(
        self, free: np.ndarray, covariance: np.ndarray, edges: np.ndarray, **more: Any
    ) -> PointEstimate:
        """`covariance` is the free vector's; `edges` marks its elements that lie on a boundary."""
        natural, table = to_natural(self.layout, free), self.table(free)
        steps = np.diag(1e-6 * self.units)
        jacobian = np.array([to_natural(self.layout, free + s) - natural for s in steps]).T / steps.diagonal()
        with np.errstate(invalid="ignore"):
            errors = np.sqrt(np.diag(jacobian @ covariance @ jacobian.T))
        positions = [i + (i >= self.layout.weights_at) for i in np.flatnonzero(edges).tolist()]
        # The level is reported as the intercept.
        positions = [i or self.layout.weights_at + self.parameters.components for i in positions]
        errors[positions] = np.nan
        stationary = has_stationary_law(table)
        stable = to_table(self.layout, self.parameters.stabilised(natural, self.layout.centre))
        samples, seen = int(np.clip(2e6 / len(self.y), 50, 2000)), ~np.isnan(self.y)
        start = from_rest(settling_steps(stable[None], 300)[0])
        _, means, _ = next(
            filtering.predicted_means(stable[None], self.y, start, samples, np.random.default_rng(0))
        )
        fault = f"the latent process is not stationary (a regime has a root of {persistence(table):.3g})"
        return PointEstimate(
            params=self._plain(natural),
            stderr=self._plain(errors),
            loglik=filtering.log_likelihood(table, self.y) if stationary else np.nan,
            n_params=len(free),
            n_obs=int(seen.sum()),
            errors=(self.y - means.mean(axis=1))[seen],
            inadmissible=() if stationary else (fault,),
            boundary=tuple(self.labels[i] for i in positions),
            **more,
        )

    def _plain(self, natural: np.ndarray) -> dict[str, Any]:
        return {name: v if v.ndim else float(v) for name, v in self.parameters.named(natural).items()}
