"""Priors as plain data, so that they can be compared, printed and saved without running code."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayescount.errors import DataError, one_of

# Family and argument names are PyMC's. Only `mu`, `lower` and `upper` may be zero or negative.
_ARGUMENTS = {
    "Normal": ("mu", "sigma"),
    "LogNormal": ("mu", "sigma"),
    "HalfNormal": ("sigma",),
    "Gamma": ("alpha", "beta"),
    "InverseGamma": ("alpha", "beta"),
    "Beta": ("alpha", "beta"),
    "Uniform": ("lower", "upper"),
    "Categorical": ("p",),
}


class Prior:
    """A prior by PyMC's family and argument names, such as ``Prior("Gamma", alpha=2, beta=0.1)``."""

    def __init__(self, family: str, **arguments: Any) -> None:
        expected = _ARGUMENTS[one_of("A prior's family", family, _ARGUMENTS)]
        if set(arguments) != set(expected):
            raise DataError(f"A {family} prior takes {' and '.join(expected)}; got {sorted(arguments)}.")
        self._family = family
        self._arguments = {name: _checked(family, name, arguments[name]) for name in expected}
        if family == "Uniform" and np.any(self["lower"] >= self["upper"]):
            raise DataError(f"A Uniform prior needs lower < upper; got {self!r}.")

    @property
    def family(self) -> str:
        return self._family

    def __getitem__(self, argument: str) -> np.ndarray:
        return np.array(self._arguments[argument], dtype=float)

    def to_dict(self) -> dict[str, Any]:
        """The keyword arguments that rebuild this prior."""
        return {"family": self._family, **self._arguments}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments.items())
        return f"Prior({self._family!r}, {arguments})"


def _checked(family: str, name: str, value: Any) -> Any:
    try:
        array = np.asarray(value, dtype=float)
    except (TypeError, ValueError):
        array = np.array(np.nan)
    signed = name in ("mu", "lower", "upper")
    if array.size == 0 or not np.isfinite(array).all() or not (signed or (array > 0).all()):
        kind = "finite" if signed else "positive and finite"
        raise DataError(f"The {family} prior's {name} must be {kind}; got {value!r}.")
    return array.tolist()


class Priors(Mapping[str, Prior]):
    """The read-only priors that a user gave a model, by parameter name."""

    def __init__(self, given: Any, accepted: Mapping[str, tuple[str, ...]]) -> None:
        if given is not None and not isinstance(given, Mapping):
            raise DataError(f"priors must be a dict from parameter name to bc.Prior; got {given!r}.")
        self._priors: dict[str, Prior] = {}
        for name, prior in (given or {}).items():
            families = accepted[one_of("A name in priors", name, accepted)]
            if isinstance(prior, Mapping) and "family" in prior:
                prior = Prior(**prior)
            if not isinstance(prior, Prior) or prior.family not in families:
                forms = (", ".join([repr(f), *(f"{a}=..." for a in _ARGUMENTS[f])]) for f in families)
                allowed = " or ".join(f"bc.Prior({form})" for form in forms)
                raise DataError(f"The prior on {name} must be {allowed}; got {prior!r}.")
            self._priors[name] = prior

    def __getitem__(self, name: str) -> Prior:
        return self._priors[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._priors)

    def __len__(self) -> int:
        return len(self._priors)

    def __hash__(self) -> int:
        return hash(frozenset(self._priors.items()))

    def __repr__(self) -> str:
        return repr(self._priors)
