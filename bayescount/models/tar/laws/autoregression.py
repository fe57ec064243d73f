"""A TAR at many parameter draws: from the parameters that users read to the law of each next value."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayescount.models.tar.laws.hurdle import zero_logit
from bayescount.models.tar.laws.level import Mixture, filter_level
from bayescount.models.tar.laws.next_value import NextValue, normal_mixture
from bayescount.models.tar.laws.noise import NoiseLaw
from bayescount.models.tar.laws.paths import Equation, History, Particles, X, regimes_and_means
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.reporting import level_shift
from bayescount.models.tar.laws.transform import Transform
from bayescount.terms.design import Terms

_HURDLE_HARMONICS = 2  # of each period


class Form(NamedTuple):
    """All of the equation but its parameters."""

    law: NoiseLaw
    transform: Transform
    lags: np.ndarray
    terms: Terms

    @classmethod
    def of(cls, problem: Problem) -> "Form":
        return cls(problem.law, problem.transform, problem.lags, problem.terms)

    @property
    def hurdle_columns(self) -> np.ndarray:
        """Which of the shared columns the chance of a zero follows."""
        low = [multiple <= _HURDLE_HARMONICS for _, multiple, _ in self.terms.harmonics]
        return np.flatnonzero(np.array(low, bool)) + ("trend" in self.terms.dims)

    def columns(self, values: Mapping[str, Any]) -> tuple[list[Any], list[Any]]:
        """The parts of `Equation.coefficients` and of `Equation.shared`, in NumPy or in PyTensor."""
        own = [(values["intercept"] + level_shift(self.terms, values))[..., None]]
        own += [values["coef"] * self.terms.scale[:-1]] if "coef" in values else []
        own += [values["ar"]] if "ar" in values else []
        shared = [values["trend"][..., None] * self.terms.line[1]] if "trend" in values else []
        return own, shared + ([values["seasonal"]] if "seasonal" in values else [])

    def thresholds(self, thresholds: Any, ops: Any = np) -> Any:
        """On the scale of the series that sets the regime. Zeros lie below any threshold that is not negative."""
        if self.terms.data.z is not None:
            return thresholds
        values = self.transform.forward(thresholds, ops)
        if self.transform.zero is None:
            return values
        return ops.where(thresholds < 0, values, ops.maximum(values, self.transform.zero))

    def at(self, draws: Mapping[str, np.ndarray]) -> "Autoregression":
        count, regimes = draws["sigma"].shape
        nothing, (own, shared) = np.zeros((count, 0)), self.columns(draws)
        used = np.arange(1, regimes) < draws["regimes"][:, None]
        parts = (
            np.concatenate(own, axis=2),
            np.concatenate([nothing, *shared], axis=1),
            draws["sigma"],
            np.where(used, self.thresholds(draws.get("thresholds", nothing)), np.inf),
        )
        order = (
            draws["ar"].shape[2] if "ar" in draws else 0
        )  # params may have fewer lags than the model, or more
        lags = self.lags[:order] if order <= len(self.lags) else np.arange(1, order + 1)
        equation = Equation(
            *(np.array(part, float, order="C") for part in parts),
            *(np.array(part, np.int64) for part in (draws["delay"], lags)),
        )
        shape = draws[self.law.shape_name] if self.law.shape_name else np.ones(count)
        drift = np.array(draws["drift"]) if "drift" in draws else None
        return Autoregression(self, equation, shape[:, None], drift, draws.get("zero_logit"))


@dataclass(frozen=True)
class Autoregression:
    form: Form
    equation: Equation
    shape: np.ndarray  # a column; ones for a law without
    drift: np.ndarray | None  # the sd of a step of the level that is not in the history, and so is filtered
    zero_logit: np.ndarray | None

    @property
    def memory(self) -> int:
        """How many values come before the first that has a law."""
        return int(max(*self.equation.lags, *self.equation.delay, self.zero_logit is not None))

    @cached_property
    def mixture(self) -> Mixture:
        return normal_mixture(self.form.law, self.shape[:, 0])

    def particles(self, history: History) -> Particles:
        """One for each draw. It stands in for no value, and holds a level that is known to be zero."""
        return Particles(np.zeros((len(self.shape), 1, 2)), np.full((len(history.shared), 3), -1))

    def laws(
        self, history: History, particles: Particles, times: np.ndarray, values: Any = np.nan
    ) -> NextValue:
        """By particle at one time, or by time for one particle.

        With drift the times are consecutive, and the level in `particles` moves on past their `values`.
        """
        form, count = self.form, len(self.shape)
        regimes, mean = regimes_and_means(self.equation, history, particles, times)
        sigma = self.equation.sigma[np.arange(count)[:, None, None], regimes]
        parts = {"mean": mean, "sigma": sigma}
        if self.drift is not None:
            errors = (
                values if self.zero_logit is None else np.where(values == form.transform.zero, np.nan, values)
            ) - mean
            level, variance, density = filter_level(self.mixture, self.drift, errors, sigma, particles.state)
            parts |= {"mean": mean + level, "level_variance": variance, "level_density": density}
        if self.zero_logit is not None:
            slots = particles.slots[times - 1, X]
            previous = np.where(slots < 0, history.x[:, None, times - 1], particles.state[..., slots])
            season = history.shared[times][:, form.hurdle_columns]
            parts["zero_logit"] = zero_logit(
                self.zero_logit[:, None, None], previous, form.transform.zero, season
            )
        flat = {name: part.reshape(count, -1) for name, part in parts.items()}
        return NextValue(form.law, form.transform, shape=self.shape, **flat)

    def given_level(self) -> "Autoregression":
        """For a history that holds the whole level."""
        return replace(self, drift=None)
