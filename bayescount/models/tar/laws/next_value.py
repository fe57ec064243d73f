"""The law of a TAR's next value."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from bayescount.inference.recursion import quantile
from bayescount.models.tar.laws.level import Mixture
from bayescount.models.tar.laws.noise import GAMMA, NORMAL, STUDENT, NoiseLaw
from bayescount.models.tar.laws.transform import Transform

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(5)
_BY_COLUMN = ("mean", "sigma", "zero_logit", "level_variance", "level_density")


def normal_mixture(law: NoiseLaw, shape: np.ndarray) -> Mixture:
    """The noise law for each `shape`, by the trapezoid rule over the Gamma variable behind it."""
    if law.code == NORMAL:
        return Mixture(*np.repeat([1.0, 0.0, 1.0], len(shape)).reshape(3, -1, 1))
    alpha = {STUDENT: shape / 2, GAMMA: shape}[law.code][:, None]
    low, high = special.gammaincinv(alpha, [1e-5, 1 - 1e-5]).T
    if law.code == STUDENT:  # the variable is the precision, and is nearly normal in its log
        nodes = np.geomspace(low, high, 12, axis=1)
        weights = special.softmax(alpha * np.log(nodes) - nodes, axis=1)
        return Mixture(weights, np.zeros(nodes.shape), np.ascontiguousarray((alpha - 1) / nodes))
    edges = np.linspace(np.cbrt(low), np.cbrt(high), 25, axis=1) ** 3  # here it is so in its cube root
    weights = np.maximum(np.diff(special.gammainc(alpha, edges)), 1e-300)
    weights /= weights.sum(axis=1, keepdims=True)
    means, variances = (edges[:, 1:] + edges[:, :-1]) / 2, 0.3 * np.diff(edges) ** 2
    means -= (weights * means).sum(axis=1, keepdims=True)
    total = (weights * (means**2 + variances)).sum(axis=1, keepdims=True)
    return Mixture(*map(np.ascontiguousarray, (weights, means / np.sqrt(total), variances / total)))


@dataclass(frozen=True)
class NextValue:
    """x = mean + level error + sigma e, or else a zero. Arrays are draw by particle, or draw by time.

    Values are on the scale of x, except for the moments and the quantile, which are those of the data.
    """

    law: NoiseLaw
    transform: Transform
    mean: np.ndarray
    sigma: np.ndarray
    shape: np.ndarray  # a column
    zero_logit: np.ndarray | None = None
    level_variance: np.ndarray | None = None
    level_density: np.ndarray | None = None  # of the value, in logs, as the level's filter found it

    def _columns(self) -> dict[str, np.ndarray]:
        return {name: values for name in _BY_COLUMN if (values := getattr(self, name)) is not None}

    def at(self, rows: Any, columns: Any) -> "NextValue":
        """The part that NumPy's indexing picks."""
        parts: dict[str, Any] = {name: values[rows, columns] for name, values in self._columns().items()}
        return replace(self, **parts)

    @staticmethod
    def joined(laws: Sequence["NextValue"]) -> "NextValue":
        """Laws of the same draws, side by side."""
        names = laws[0]._columns()
        parts: dict[str, Any] = {name: np.hstack([getattr(law, name) for law in laws]) for name in names}
        return replace(laws[0], **parts)

    @property
    def zero_chance(self) -> Any:
        return 0.0 if self.zero_logit is None else special.expit(self.zero_logit)

    def log_density(self, value: Any) -> np.ndarray:
        density = self.level_density
        if density is None:
            density = self.law.log_density((value - self.mean) / self.sigma, self.shape) - np.log(self.sigma)
        if self.zero_logit is None:
            return density
        zero = special.log_expit(self.zero_logit)
        return np.where(value == self.transform.zero, zero, zero - self.zero_logit + density)

    def _continuous_cdf(self, value: Any) -> np.ndarray:
        error = value - self.mean
        if self.level_variance is None:
            return (1 - self.zero_chance) * self.law.cdf(error / self.sigma, self.shape)
        components = np.transpose(normal_mixture(self.law, self.shape[:, 0]))[:, :, None]
        return (1 - self.zero_chance) * sum(
            part[..., 0]
            * special.ndtr(
                (error - self.sigma * part[..., 1])
                / np.sqrt(self.level_variance + self.sigma**2 * part[..., 2])
            )
            for part in components
        )

    def cdf(self, value: Any) -> np.ndarray:
        if self.transform.name == "log" and self.zero_logit is not None:  # no other value stands for a zero
            value = np.where(value == self.transform.zero, -np.inf, value)
        return self.zero_chance + self._continuous_cdf(value)

    def cdf_below(self, value: Any) -> np.ndarray:
        return np.where(self.transform.is_zero(value), 0.0, self.cdf(value))

    def _sd(self) -> np.ndarray:
        return self.sigma if self.level_variance is None else np.sqrt(self.sigma**2 + self.level_variance)

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Past a transform they come from five quantiles, and so stay finite for the exponential of a t."""
        sd = self._sd()
        if self.transform.name is None and self.zero_logit is None:
            return self.mean, sd**2
        if self.transform.name == "log" and self.law.code == NORMAL:
            mean = self.transform.backward(self.mean + sd**2 / 2)
            variance = self.transform.backward(sd**2) * -np.expm1(-(sd**2)) * mean**2
        else:
            levels, origin = special.ndtr(_NODES), np.zeros((len(self.shape), len(_NODES)))
            nodes = quantile(lambda e: self.law.cdf(e, self.shape), levels, origin, 1.0, integer=False)
            values = self.transform.backward(self.mean[..., None] + sd[..., None] * nodes[:, None])
            mean = np.average(values, axis=-1, weights=_WEIGHTS)
            variance = np.average((values - mean[..., None]) ** 2, axis=-1, weights=_WEIGHTS)
        chance = self.zero_chance
        return (1 - chance) * mean, (1 - chance) * (variance + chance * mean**2)

    def quantile(self, level: float) -> np.ndarray:
        """By column, of the law averaged over the draws."""
        left: Any = level - np.broadcast_to(self.zero_chance, self.mean.shape).mean(axis=0)
        guess = np.median(self.mean, axis=0), np.median(self._sd(), axis=0)
        x = quantile(lambda x: self._continuous_cdf(x).mean(axis=0), left.clip(1e-9), *guess, integer=False)
        return np.where(left > 0, self.transform.backward(x), 0.0)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        values = self.mean + self.sigma * self.law.draw(rng, self.shape, self.mean.shape)
        if self.level_variance is not None:
            values += np.sqrt(self.level_variance) * rng.standard_normal(values.shape)
        values = np.clip(values, -self.transform.ceiling, self.transform.ceiling)
        if self.zero_logit is None:
            return values
        return np.where(rng.random(values.shape) < self.zero_chance, np.float64(self.transform.zero), values)
