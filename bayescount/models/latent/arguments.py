"""The user's `params` and `priors`, checked and put in the compiled code's shapes; and the default priors."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescount.errors import DataError
from bayescount.models.base import parameter
from bayescount.models.latent.laws.dynamics import has_stationary_law
from bayescount.models.latent.laws.parameters import Parameters
from bayescount.models.latent.laws.priors import FAMILIES
from bayescount.models.latent.laws.table import REGIMES, THRESHOLD_AT, to_table
from bayescount.priors import Prior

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


def prior_rows(parameters: Parameters, priors: Mapping[str, Prior]) -> np.ndarray:
    """The family and the two arguments of each element of the natural vector, up to the weights."""
    rows = np.zeros((parameters.layout.weights_at + parameters.components, 3))
    rows[-1] = FAMILIES.index("Gamma"), 1.0, 1.0  # a lone component's weight, which is 1 under any law
    for name, place in (parameters.places | {"intercept": 0}).items():
        family, *arguments = priors[name].to_dict().values()
        try:
            if name == "weights":  # the Dirichlet law that is this Beta when there are two components
                rows[place] = FAMILIES.index("Gamma"), arguments[1], 1.0
                rows[parameters.layout.weights_at, 1] = arguments[0]
                continue
            for column, value in enumerate([FAMILIES.index(family), *arguments]):
                rows[place, column] = value
        except ValueError:
            size = 1 if name == "weights" else rows[place, 0].size
            raise DataError(
                f"The prior on {name} takes {size} of each argument; got {priors[name]!r}."
            ) from None
        if name in ("sigma", "dispersion") and family == "Uniform" and (rows[place, 1] < 0).any():
            raise DataError(f"The prior on {name} must not reach below 0; got {priors[name]!r}.")
    return rows


def natural_vector(parameters: Parameters, params: Mapping[str, Any]) -> np.ndarray:
    """A mixture's slope, thresholds and ar may be flat, or a list for each component."""
    values = {}
    for name, place in parameters.places.items():
        shape = (place.stop - place.start,) if isinstance(place, slice) else ()
        given = params
        if isinstance(params, Mapping) and isinstance(params.get(name), list | tuple | np.ndarray):
            nested = params[name].tolist() if isinstance(params[name], np.ndarray) else params[name]
            given = {name: _flattened(nested)}
        values[name] = parameter(given, name, shape)[None]
        if not np.isfinite(values[name]).all():
            raise DataError(f"params[{name!r}] must be finite; got {params[name]!r}.")
        if name in ("sigma", "dispersion", "weights") and (values[name] <= 0).any():
            raise DataError(f"params[{name!r}] must be above 0; got {params[name]!r}.")
    if "weights" in values and abs(values["weights"].sum() - 1) > 1e-6:
        raise DataError(f"params['weights'] must sum to 1; got {params['weights']!r}.")
    natural = parameters.natural(values)[0]
    for form in parameters.layout.forms:
        if (np.diff(natural[form[THRESHOLD_AT] :][: form[REGIMES] - 1]) < 0).any():
            raise DataError(f"params['thresholds'] must rise; got {params['thresholds']!r}.")
    return natural


def _flattened(value: Any) -> list[Any]:
    nested = isinstance(value, list | tuple) or np.ndim(value) > 0
    return [item for part in value for item in _flattened(part)] if nested else [value]


def checked_table(parameters: Parameters, params: Mapping[str, Any]) -> np.ndarray:
    table = to_table(parameters.layout, natural_vector(parameters, params))
    if not has_stationary_law(table):
        raise DataError(
            f"The latent process has no stationary law with slope {params['slope']!r}: it drifts or "
            "explodes. In the lowest and the highest regime the slope, plus any ar, must be under 1 and "
            "not far below -1."
        )
    return table
