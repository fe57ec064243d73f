"""The parameters by name, and their places in the natural vector."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bayescount.errors import DataError, whole_number
from bayescount.models.base import parameter
from bayescount.models.latent.dynamics import has_stationary_law
from bayescount.models.latent.layout import (
    AR_AT,
    DELAY,
    ORDER,
    REGIMES,
    THRESHOLD_AT,
    Layout,
    linear_sum,
    to_free,
    to_table,
)

# With terms, the latent process is the log mean at their centre. Draws hold its parameters under these names.
CENTRED = {"intercept": "centred_intercept", "thresholds": "centred_thresholds"}


@dataclass(frozen=True, eq=False)
class Parameters:
    """In a mixture each of slope, thresholds and ar lists the components' values one after another."""

    layout: Layout

    @property
    def components(self) -> int:
        return len(self.layout.forms)

    @property
    def regimes(self) -> np.ndarray:
        return self.layout.forms[:, REGIMES]

    @cached_property
    def places(self) -> dict[str, int | slice]:
        """Each reported parameter's position, or run of positions."""
        layout, mixture, at = self.layout, self.components > 1, self.layout.weights_at
        cuts, ar, sigma = int(layout.forms[0, THRESHOLD_AT]), int(layout.forms[0, AR_AT]), layout.sigma_at
        places: dict[str, int | slice | None] = {
            "intercept": slice(at + self.components, at + 2 * self.components) if mixture else at + 1,
            "slope": slice(1, cuts),
            "thresholds": slice(cuts, ar) if ar > cuts else None,
            "ar": slice(ar, sigma) if sigma > ar else None,
            "sigma": slice(sigma, sigma + layout.sigmas) if layout.sigmas > 1 else sigma,
            "drift": sigma + layout.sigmas if layout.drifts else None,
            "dispersion": at - 1 if layout.negbinomial else None,
            "weights": slice(at, at + self.components) if mixture else None,
        }
        return {name: place for name, place in places.items() if place is not None}

    def lags(self, k: int) -> list[int]:
        """The lags of component k that have a coefficient in `ar`."""
        form = self.layout.forms[k]
        return [lag for lag in range(1, form[ORDER] + 1) if lag != form[DELAY]]

    def axes(self) -> dict[str, tuple[str, np.ndarray]]:
        """The dimension of each vector parameter, and its labels; in a mixture, ``"component, index"``."""
        inner: dict[str, tuple[str, list[Sequence[int]]]] = {
            "slope": ("regime", [range(m) for m in self.regimes]),
            "thresholds": ("threshold", [range(m - 1) for m in self.regimes]),
            "ar": ("lag", [self.lags(k) for k in range(self.components)]),
        }
        axes = {name: ("component", np.arange(self.components)) for name in ("intercept", "weights")}
        axes["sigma"] = "regime", np.arange(self.layout.sigmas)
        for name, (dim, indices) in inner.items():
            pairs = np.array([f"{k}, {i}" for k, own in enumerate(indices) for i in own])
            axes[name] = (f"component_{dim}", pairs) if self.components > 1 else (dim, np.array(indices[0]))
        return {name: axes[name] for name, place in self.places.items() if isinstance(place, slice)}

    def named(self, natural: np.ndarray) -> dict[str, np.ndarray]:
        """The parameters of one natural vector, or of a stack of them."""
        named = {name: natural[..., place] for name, place in self.places.items()}
        return named | {"regimes": natural[..., -1].astype(np.int64)} if self.layout.infers else named

    def natural(self, draws: Mapping[str, np.ndarray]) -> np.ndarray:
        """The natural vectors (rows) of stacked draws. The level is left at 1: a table does not read it."""
        natural = np.ones(
            (len(draws["slope"]), self.layout.weights_at + 2 * self.components + self.layout.infers)
        )
        for name, place in self.places.items():
            natural[:, place] = draws[CENTRED[name] if CENTRED.get(name) in draws else name]
        if self.layout.infers:
            natural[:, -1] = draws["regimes"]
        return natural

    def free(self, draw: Mapping[str, Any]) -> np.ndarray:
        """The free vector of one draw of a posterior."""
        natural = self.natural({name: np.asarray(value)[None] for name, value in draw.items()})
        natural[0, 0] = natural[0, self.layout.weights_at + self.components]
        natural[0, 0] += self.layout.centre * self.linear_sums(natural)[0, 0]
        return to_free(self.layout, natural[0])

    def raised(self, draws: Mapping[str, np.ndarray], shift: np.ndarray | float) -> dict[str, np.ndarray]:
        """The intercept and the thresholds of the same process, with `shift` added to each of its values."""
        natural, shifts = self.natural(draws), np.reshape(shift, (-1, 1))
        natural[:, self.layout.weights_at + self.components :][:, : self.components] += shifts * (
            1 - self.linear_sums(natural)
        )
        natural[:, self.places.get("thresholds", slice(0))] += shifts
        return {name: natural[:, self.places[name]] for name in CENTRED if name in self.places}

    def tables(self, draws: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.array([to_table(self.layout, natural) for natural in self.natural(draws)])

    def linear_sums(self, natural: np.ndarray) -> np.ndarray:
        """Draw by component: the level less the intercept, in units of the layout's centre."""
        return np.array(
            [[linear_sum(self.layout, row, k) for k in range(self.components)] for row in natural]
        )

    def intercepts(self, draws: Mapping[str, np.ndarray]) -> np.ndarray:
        """Each component's intercept, from draws of the level that they share."""
        level = draws["level"][:, None]
        return level - self.layout.centre * self.linear_sums(self.natural({**draws, "intercept": level}))

    def stabilised(self, natural: np.ndarray, centre: float) -> np.ndarray:
        """`natural`, its slopes and ar shrunk about the log mean `centre` until it has a stationary law."""
        natural = natural.copy()
        while not has_stationary_law(to_table(self.layout, natural)):
            natural[self.places["intercept"]] += 0.01 * centre * self.linear_sums(natural[None]).squeeze()
            for name in {"slope", "ar"} & set(self.places):
                natural[self.places[name]] *= 0.99
        return natural


def read_params(parameters: Parameters, params: Mapping[str, Any]) -> dict[str, np.ndarray]:
    """As one draw. A mixture's slope, thresholds and ar may be flat, or a list for each component."""
    values = {}
    if parameters.layout.infers:
        regimes = params.get(
            "regimes", 2 if "thresholds" in params or np.size(params.get("slope", 0)) > 1 else 1
        )
        values["regimes"] = np.array([whole_number("params['regimes']", regimes, 1, 2)])
        params = {"thresholds": 0.0, **params} if regimes == 1 else params
    for name, place in parameters.places.items():
        shape = (place.stop - place.start,) if isinstance(place, slice) else ()
        given = params
        if isinstance(params.get(name), list | tuple | np.ndarray):
            nested = params[name].tolist() if isinstance(params[name], np.ndarray) else params[name]
            given = {name: _flattened(nested)}
        values[name] = parameter(given, name, shape)[None]
        if not np.isfinite(values[name]).all():
            raise DataError(f"params[{name!r}] must be finite; got {params[name]!r}.")
        if name in ("sigma", "drift", "dispersion", "weights") and (values[name] <= 0).any():
            raise DataError(f"params[{name!r}] must be above 0; got {params[name]!r}.")
    if "weights" in values and abs(values["weights"].sum() - 1) > 1e-6:
        raise DataError(f"params['weights'] must sum to 1; got {params['weights']!r}.")
    natural = parameters.natural(values)[0]
    for form in parameters.layout.forms:
        if (np.diff(natural[form[THRESHOLD_AT] :][: form[REGIMES] - 1]) < 0).any():
            raise DataError(f"params['thresholds'] must rise; got {params['thresholds']!r}.")
    return values


def _flattened(value: Any) -> list[Any]:
    nested = isinstance(value, list | tuple) or np.ndim(value) > 0
    return [item for part in value for item in _flattened(part)] if nested else [value]


def checked_table(parameters: Parameters, draw: Mapping[str, np.ndarray]) -> np.ndarray:
    table = parameters.tables(draw)[0]
    if not has_stationary_law(table):
        raise DataError(
            f"The latent process has no stationary law with slope {draw['slope'][0].tolist()}: it drifts or "
            "explodes. In the lowest and the highest regime the slope, plus any ar, must be under 1 and "
            "not far below -1."
        )
    return table
