"""A TAR posterior as plain arrays: all that the engine, the PyMC graph and the estimators need to know."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayescount.models.tar.laws.grid import Grid
from bayescount.models.tar.laws.hurdle import Hurdle
from bayescount.models.tar.laws.noise import NOISE_LAWS, NoiseLaw
from bayescount.models.tar.laws.regression import RegimePrior
from bayescount.models.tar.laws.threshold_process import ThresholdProcess
from bayescount.models.tar.laws.transform import Transform
from bayescount.priors import Prior
from bayescount.samplers.regression import ShrinkagePrior
from bayescount.terms.design import Design, Terms

# A missing value between observed ones lies within this many sds of their mean. A path that exploded
# inside a gap would otherwise leave the running sums without a correct digit.
GAP_RANGE = 1e4


@dataclass(frozen=True, eq=False)
class Problem:
    """For the scaled series, with j the regime of time t:

        x[t] = (1, covariates[t], x[t - lags]) @ scaled_coefficients[j] + shared[t] @ term_coefficients
               + scaled_level[t - start] + sqrt(scaled_variance[j]) e[t]

    A regime of order k uses the first k of `lags`. The level is a random walk that is 0 before `start`.
    """

    noise: str
    transform: Transform
    y: np.ndarray  # NaN at gaps
    z: np.ndarray | None  # None when self-exciting
    centre: float  # the engine works with (x - centre) / scale: running sums lose digits otherwise
    scale: float
    start: int  # the values before this one are conditioned on
    grid: Grid
    fixed_thresholds: np.ndarray | None  # in the data's units
    delays: np.ndarray
    delay_prior: np.ndarray
    regimes_prior: np.ndarray  # of 1, 2, ... regimes, up to the most that the data allow
    order_prior: np.ndarray  # regime by order
    prior: RegimePrior
    shape_prior: Prior | None
    z_process: ThresholdProcess | None
    lags: np.ndarray  # the candidates, in their order of entry
    terms: Terms
    design: Design  # its shared columns are divided by `scale`; there is no offset
    shared_prior: ShrinkagePrior  # of the coefficients of `design.shared`
    drift_prior: Prior | None  # a LogNormal, on the sd of a step of the scaled level; None without drift
    hurdle: Hurdle | None
    first_values: np.ndarray  # time by (mean, sd): the normal prior of x at a gap before `start`

    @property
    def law(self) -> NoiseLaw:
        return NOISE_LAWS[self.noise]

    @cached_property
    def x(self) -> np.ndarray:
        """The series on the scale of the autoregression."""
        return self.transform.forward(self.y)

    @property
    def fixed_columns(self) -> int:
        """How many of a regime's coefficients are always in: the intercept and the covariates."""
        return 1 + self.design.covariates.shape[1]

    def gap_variables(self, x: np.ndarray, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """The free variables for `x`, the unscaled values at `x_gaps`, where a zero is exactly `hurdle.zero`."""
        if self.hurdle is not None:  # behind a zero x is idle, and has a pseudo-prior
            zero = x == self.hurdle.zero
            idle = rng.normal(*self.first_value_prior, len(x))
            return {"x_missing": np.where(zero, idle, x), "zero_missing": zero.astype(np.int64)}
        return {"x_missing": x} if self.transform.cut else {"y_missing": self.transform.backward(x)}

    def gap_values(self, draws: Mapping[str, np.ndarray]) -> np.ndarray:
        """The inverse of `gap_variables`, for one draw or many."""
        if self.hurdle is not None:
            return np.where(draws["zero_missing"], self.hurdle.zero, draws["x_missing"])
        return draws["x_missing"] if self.transform.cut else self.transform.forward(draws["y_missing"])

    @property
    def max_regimes(self) -> int:
        return len(self.regimes_prior)

    @property
    def max_order(self) -> int:
        return self.order_prior.shape[1] - 1

    @cached_property
    def explained(self) -> np.ndarray:
        """The times whose value is observed and scored by the autoregression: with a hurdle, the zeros are not."""
        return self.start + np.flatnonzero(
            (~np.isnan(self.x) & (self.x != self.transform.zero))[self.start :]
        )

    @cached_property
    def x_gaps(self) -> np.ndarray:
        return np.flatnonzero(np.isnan(self.x))

    @cached_property
    def stop(self) -> int:
        """One past the last observed value. Gaps after it are a forecast: they say nothing of the model."""
        return int(np.flatnonzero(~np.isnan(self.y))[-1]) + 1

    @cached_property
    def inner_gaps(self) -> np.ndarray:
        return self.x_gaps[self.x_gaps < self.stop]

    @cached_property
    def z_gaps(self) -> np.ndarray:
        return np.zeros(0, np.int64) if self.z is None else np.flatnonzero(np.isnan(self.z))

    @cached_property
    def infers_regimes(self) -> bool:
        return bool(np.count_nonzero(self.regimes_prior) > 1)

    @cached_property
    def infers_thresholds(self) -> bool:
        return self.fixed_thresholds is None and self.max_regimes > 1

    @cached_property
    def infers_orders(self) -> bool:
        return bool(np.count_nonzero(self.order_prior) > self.max_regimes)

    @cached_property
    def log_set_prior(self) -> np.ndarray:
        """Entry m: the log prior of any one allowed set of m cuts, normalised for each m."""
        with np.errstate(divide="ignore"):
            return np.log(self.regimes_prior) - np.log(self.grid.completions(self.max_regimes - 1)[:, 0])

    @cached_property
    def log_order_prior(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(self.order_prior)

    @cached_property
    def first_value_prior(self) -> tuple[float, float]:
        """The mean and the sd of the observed x."""
        return float(np.nanmean(self.x)), float(np.nanstd(self.x))

    def scaled(self, values: Any) -> Any:
        return (values - self.centre) / self.scale

    @cached_property
    def unused_threshold(self) -> float:
        """What the posterior holds for a threshold that is not in use: the largest value there is."""
        return float(max(np.nanmax(self.x if self.z is None else self.z), self.grid.high[-1]))


def interpolated(x: np.ndarray) -> np.ndarray:
    """A copy with straight lines across the gaps: a place to start from, never a result."""
    known = np.flatnonzero(~np.isnan(x))
    return np.where(np.isnan(x), np.interp(np.arange(len(x)), known, x[known]), x)
