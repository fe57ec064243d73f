"""The default priors, and the joint prior that is cut to stable regimes and rising thresholds."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from bayescount.errors import DataError
from bayescount.models.latent.layout import (
    FAMILIES,
    POWER,
    REGIMES,
    SLOPE_AT,
    UNCENTRED,
    Layout,
    is_allowed,
    is_stable,
    log_prior,
    to_natural,
)
from bayescount.models.latent.parameters import Parameters
from bayescount.models.latent.pilot import Pilot, Scale
from bayescount.priors import Prior, arguments, check_shapes, distribution

SIGMA_SPELLINGS = ("sigma", "sd", "variance")
_REAL = ("Normal", "Uniform")
_POSITIVE = ("Gamma", "LogNormal", "HalfNormal", "InverseGamma", "Uniform")
PRIOR_FAMILIES = {
    "intercept": ("Normal",),
    "slope": _REAL,
    "thresholds": _REAL,
    "ar": _REAL,
    "sigma": _POSITIVE,
    "drift": _POSITIVE,
    "dispersion": _POSITIVE,
    "weights": ("Beta",),
}


_NO_ROOM = (
    "The priors leave almost no room for a stationary process with rising thresholds. "
    "Move the priors on slope and ar towards 0, and those on thresholds into rising order."
)


def default_priors(y: np.ndarray, pilot: Pilot, scale: Scale, layout: Layout) -> dict[str, Prior]:
    # Of one component, if they are alike and equally weighted.
    spread = scale.spread * np.sqrt(len(layout.forms))
    return {
        "intercept": Prior("Normal", mu=scale.centre, sigma=max(1.0, 2 * spread)),
        # A slope near 1 would imitate a drift, and split the posterior in two.
        "slope": Prior("Normal", mu=0, sigma=0.4 if layout.drifts else 1),
        "thresholds": Prior("Normal", mu=scale.centre, sigma=0.75 * spread),
        "ar": Prior("Normal", mu=0, sigma=0.5),
        "sigma": Prior("Gamma", alpha=3, beta=3 / spread),
        "drift": Prior("LogNormal", mu=np.log(0.05 * Scale.of(y, pilot.effect).spread), sigma=1),
        "dispersion": Prior("LogNormal", mu=np.log(2 / scale.local_spread**2), sigma=1.5),
        "weights": Prior("Beta", alpha=4, beta=4),
    }


def widened(prior: Prior, width: float) -> Prior:
    """A normal or a uniform prior, with its spread multiplied by `width`."""
    if width == 1:
        return prior
    if prior.family == "Normal":
        return Prior("Normal", mu=prior["mu"], sigma=width * prior["sigma"])
    margin = (width - 1) * (prior["upper"] - prior["lower"]) / 2
    return Prior("Uniform", lower=prior["lower"] - margin, upper=prior["upper"] + margin)


class JointPrior:
    """The `defaults`, but for those `given`. These are on the parameters as reported, not as centred by the terms."""

    def __init__(
        self, parameters: Parameters, defaults: Mapping[str, Prior], given: Mapping[str, Prior], width: float
    ) -> None:
        self.parameters, self.layout, self.on_variance = parameters, parameters.layout, "variance" in given
        self.named = {
            **defaults,
            **{"sigma" if name in SIGMA_SPELLINGS else name: p for name, p in given.items()},
        }
        self.named["slope"] = widened(self.named["slope"], width)
        self.uncentred = {"intercept", "thresholds"} & set(given)
        self.elements: list[Prior] = []  # one for each element of the natural vector, up to the intercepts
        rows = []
        for name, place in (parameters.places | {"intercept": 0}).items():
            for element in self._elements(
                name, (place.stop - place.start,) if isinstance(place, slice) else ()
            ):
                law = [FAMILIES.index(element.family), *arguments(element), 0.0][:3]
                rows.append([*law, 1 + (name == "sigma" and self.on_variance), name in self.uncentred])
                self.elements.append(element)
        self.coded = np.array(rows, dtype=float)

    def _elements(self, name: str, shape: tuple[int, ...]) -> list[Prior]:
        prior = self.named[name]
        check_shapes({name: prior}, {name: () if name == "weights" else shape})
        if name == "weights":  # normalised, these are the Dirichlet law that is this Beta for two components
            return [Prior("Gamma", alpha=prior["beta" if k else "alpha"], beta=1) for k in range(shape[0])]
        if PRIOR_FAMILIES[name] == _POSITIVE and prior.family == "Uniform" and (prior["lower"] < 0).any():
            raise DataError(f"The prior on {name} must not reach below 0; got {prior!r}.")
        named = {
            key: np.broadcast_to(value, shape) for key, value in prior.to_dict().items() if key != "family"
        }
        return [
            Prior(prior.family, **{key: value[at] for key, value in named.items()})
            for at in np.ndindex(shape)
        ]

    @cached_property
    def _laws(self) -> list:
        return [distribution(prior) for prior in self.elements]

    @cached_property
    def idle_slope_moments(self) -> tuple[float, float]:
        """Roughly the mean and the sd of the second slope, within (-1, 1)."""
        law = self._laws[2]
        values = np.nan_to_num(law.ppf(np.linspace(law.cdf(-1), law.cdf(1), 41)[1::2])).clip(-1, 1)
        return float(values.mean()), float(values.std()) or float(law.std())

    def _unconstrained_draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        layout, at = self.layout, self.layout.weights_at
        values = np.column_stack([law.rvs(size=count, random_state=rng) for law in self._laws])
        with np.errstate(divide="ignore"):  # a vague prior's draws underflow, and are then refused
            values[:, layout.sigma_at :] = (
                np.log(values[:, layout.sigma_at :]) / self.coded[layout.sigma_at :, POWER]
            )
        regimes = rng.integers(1, 3, (count, int(layout.infers)))
        return np.column_stack([values[:, :at], values[:, at + 1 :] - values[:, at : at + 1], regimes])

    def allows(self, free: np.ndarray, shift: float = 0.0) -> bool:
        return log_prior(self.layout, self.coded, free, to_natural(self.layout, free), shift) > -np.inf

    def centred(self, frees: np.ndarray, shift: np.ndarray | float) -> np.ndarray:
        """`draws`, which are for terms that shift nothing, moved to terms with this `level_shift`."""
        moved, at = frees.copy(), self.layout.weights_at
        moved[:, :at] += np.reshape(shift, (-1, 1)) * self.coded[:at, UNCENTRED]
        moved[:, 0] -= shift * self.coded[0, UNCENTRED] * self.parameters.linear_sums(frees)[:, 0]
        return moved

    def slopes_given(self, ar: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """A draw of the slopes that are stable with this `ar`."""
        layout, places, free = self.layout, self.parameters.places, np.zeros(self.layout.weights_at)
        free[places.get("ar", slice(0))] = ar
        for _ in range(200):
            for k, form in enumerate(layout.forms):
                for i in range(form[SLOPE_AT], form[SLOPE_AT] + form[REGIMES]):
                    tried = self._laws[i].rvs(size=2000 if len(ar) else 200, random_state=rng)
                    free[i] = next((slope for slope in tried if is_stable(layout, free, k, slope)), np.inf)
            if is_allowed(layout, free):
                return free[places["slope"]]
        raise DataError(_NO_ROOM)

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
        for free in self._unconstrained_draws(200, rng):
            free[: self.layout.sigma_at] = self._middle
            if self.allows(free):
                return free
        raise DataError(_NO_ROOM)

    @cached_property
    def _middle(self) -> np.ndarray:
        return np.array([law.mean() for law in self._laws[: self.layout.sigma_at]])

    def support_point(self) -> np.ndarray:
        """The level, slopes, thresholds and ar at which PyMC's own samplers begin."""
        return (
            self._middle
            if is_allowed(self.layout, self._middle)
            else self.draws(1, np.random.default_rng(0))[0]
        )
