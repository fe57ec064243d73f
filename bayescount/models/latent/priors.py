"""The default priors, and the joint prior that is cut to stable regimes and rising thresholds."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescount.errors import DataError
from bayescount.models.latent.layout import FAMILIES, is_ordered, is_stable, log_prior, to_natural, to_table
from bayescount.models.latent.parameters import Parameters
from bayescount.priors import Prior, arguments, check_shapes, distribution

_REAL = ("Normal", "Uniform")
_POSITIVE = ("Gamma", "LogNormal", "HalfNormal", "InverseGamma", "Uniform")
PRIOR_FAMILIES = {
    "intercept": ("Normal",),
    "slope": _REAL,
    "thresholds": _REAL,
    "ar": _REAL,
    "sigma": _POSITIVE,
    "dispersion": _POSITIVE,
    "weights": ("Beta",),
}


@dataclass(frozen=True)
class Scale:
    """Moment estimates for the log mean, with the Poisson part of the variance taken out."""

    centre: float
    spread: float
    local_spread: float  # from one count to the next

    @classmethod
    def of(cls, y: np.ndarray) -> "Scale":
        counts = y[~np.isnan(y)]
        mean = counts.mean()
        least = min(0.3, 0.5 / np.sqrt(mean)) ** 2  # a smaller variance would hardly show in the counts
        if np.mean(counts == 0) > 0.1:  # too sparse for logarithms
            values, poisson = counts / mean, 1 / mean
            variances = np.log1p(np.maximum([values.var() - poisson, np.diff(values).var() / 2 - poisson], 0))
            centre = np.log(mean) - variances[0] / 2
        else:
            values, poisson = np.log(counts + 0.5), np.mean(1 / (counts + 1))
            variances = np.array([values.var(), np.diff(values).var() / 2]) - poisson
            centre = values.mean()
        return cls(float(centre), *np.sqrt(np.maximum(variances, least)).tolist())


def default_priors(scale: Scale, components: int) -> dict[str, Prior]:
    spread = scale.spread * np.sqrt(components)  # of one component, if they are alike and equally weighted
    return {
        "intercept": Prior("Normal", mu=scale.centre, sigma=max(1.0, 2 * spread)),
        "slope": Prior("Normal", mu=0, sigma=1),
        "thresholds": Prior("Normal", mu=scale.centre, sigma=0.75 * spread),
        "ar": Prior("Normal", mu=0, sigma=0.5),
        "sigma": Prior("Gamma", alpha=3, beta=3 / spread),
        "dispersion": Prior("LogNormal", mu=np.log(2 / scale.local_spread**2), sigma=1.5),
        "weights": Prior("Beta", alpha=4, beta=4),
    }


class JointPrior:
    """`elements` has a prior for each element of the natural vector, up to the weights."""

    def __init__(self, parameters: Parameters, priors: Mapping[str, Prior]) -> None:
        self.layout = parameters.layout
        self.elements: list[Prior] = []
        for name, place in (parameters.places | {"intercept": 0}).items():
            if name == "weights":
                continue
            prior, shape = priors[name], (place.stop - place.start,) if isinstance(place, slice) else ()
            check_shapes({name: prior}, {name: shape})
            if name in ("sigma", "dispersion") and prior.family == "Uniform" and (prior["lower"] < 0).any():
                raise DataError(f"The prior on {name} must not reach below 0; got {prior!r}.")
            named = {k: np.broadcast_to(v, shape) for k, v in prior.to_dict().items() if k != "family"}
            self.elements += [
                Prior(prior.family, **{k: v[at] for k, v in named.items()}) for at in np.ndindex(shape)
            ]
        # Normalised, these Gamma laws are the Dirichlet law that is the given Beta for two components.
        check_shapes({"weights": priors["weights"]}, {})
        first, later = arguments(priors["weights"]) if parameters.components > 1 else (1.0, 1.0)
        shapes = [first, *[later] * (parameters.components - 1)]
        self.elements += [Prior("Gamma", alpha=shape, beta=1) for shape in shapes]
        self.coded = np.array([[FAMILIES.index(p.family), *arguments(p), 0.0][:3] for p in self.elements])

    @cached_property
    def _laws(self) -> list:
        return [distribution(prior) for prior in self.elements]

    def _unconstrained_draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        layout = self.layout
        values = np.column_stack([law.rvs(size=count, random_state=rng) for law in self._laws])
        values[:, layout.sigma_at :] = np.log(values[:, layout.sigma_at :])
        values[:, layout.weights_at :] -= values[:, [layout.weights_at]]
        return np.delete(values, layout.weights_at, axis=1)

    def allows(self, free: np.ndarray) -> bool:
        natural = to_natural(self.layout, free)
        allowed = is_ordered(self.layout, free) and is_stable(to_table(self.layout, natural))
        return allowed and log_prior(self.layout, self.coded, free, natural) > -np.inf

    def draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Free vectors (rows): by rejection, or by Gibbs sweeps where few draws are stable."""
        kept: list[np.ndarray] = []
        for _ in range(30):
            kept += filter(self.allows, self._unconstrained_draws(max(count, 20), rng))
            if len(kept) >= count:
                return np.array(kept[:count])
        current, end = kept[0].copy() if kept else self._stable_point(rng), self.layout.sigma_at
        while len(kept) < count:
            for fresh in self._unconstrained_draws(10, rng):
                for i in range(1, end):
                    old, current[i] = current[i], fresh[i]
                    if not self.allows(current):
                        current[i] = old
                current[0], current[end:] = fresh[0], fresh[end:]
            kept.append(current.copy())
        return np.array(kept)

    def _stable_point(self, rng: np.random.Generator) -> np.ndarray:
        free, end = self._unconstrained_draws(1, rng)[0], self.layout.sigma_at
        free[:end] = [law.mean() for law in self._laws[:end]]
        if not self.allows(free):
            raise DataError(
                "The priors leave almost no room for a stationary process with rising thresholds. "
                "Move the priors on slope and ar towards 0, and those on thresholds into rising order."
            )
        return free
