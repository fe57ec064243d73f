"""Priors as plain data, so that they can be compared, printed and saved without running code."""

from collections.abc import Callable, Iterator, Mapping
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from bayescount.errors import DataError, one_of


class _Family(NamedTuple):
    arguments: tuple[str, ...]  # PyMC's names. Only `mu`, `lower` and `upper` may be zero or negative.
    law: Callable[..., Any]  # from scipy.stats and the arguments, SciPy's law


_FAMILIES = {
    "Normal": _Family(("mu", "sigma"), lambda stats, mu, sigma: stats.norm(mu, sigma)),
    "LogNormal": _Family(("mu", "sigma"), lambda stats, mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
    "HalfNormal": _Family(("sigma",), lambda stats, sigma: stats.halfnorm(scale=sigma)),
    "Gamma": _Family(("alpha", "beta"), lambda stats, alpha, beta: stats.gamma(alpha, scale=1 / beta)),
    "InverseGamma": _Family(("alpha", "beta"), lambda stats, alpha, beta: stats.invgamma(alpha, scale=beta)),
    "Beta": _Family(("alpha", "beta"), lambda stats, alpha, beta: stats.beta(alpha, beta)),
    "Uniform": _Family(("lower", "upper"), lambda stats, lower, upper: stats.uniform(lower, upper - lower)),
    "Categorical": _Family(("p",), lambda stats, p: stats.rv_discrete(values=(range(len(p)), p / p.sum()))),
}


class Prior:
    """A prior distribution, by PyMC's names for its family and arguments.

    Parameters
    ----------
    family : str
        "Normal", "LogNormal", "HalfNormal", "Gamma", "InverseGamma", "Beta", "Uniform" or "Categorical".
    **arguments
        The family's arguments: numbers or, where the model allows it, arrays.

    Examples
    --------
    >>> bc.INAR(priors={"lam": bc.Prior("Gamma", alpha=30, beta=10)})
    INAR(priors={'lam': Prior('Gamma', alpha=30.0, beta=10.0)})
    """

    def __init__(self, family: str, **arguments: Any) -> None:
        expected = _FAMILIES[one_of("A prior's family", family, _FAMILIES)].arguments
        if set(arguments) != set(expected):
            raise DataError(f"A {family} prior takes {' and '.join(expected)}; got {sorted(arguments)}.")
        self._family = family
        self._arguments = {name: _checked(family, name, arguments[name]) for name in expected}
        try:
            np.broadcast_shapes(*map(np.shape, self._arguments.values()))
        except ValueError:
            raise DataError(
                f"A prior's arguments must be numbers, or arrays of one shape; got {self!r}."
            ) from None
        if family == "Uniform" and np.any(self["lower"] >= self["upper"]):
            raise DataError(f"A Uniform prior needs lower < upper; got {self!r}.")

    @property
    def family(self) -> str:
        """The name of the family."""
        return self._family

    def __getitem__(self, argument: str) -> np.ndarray:
        return np.array(self._arguments[argument], dtype=float)

    def to_dict(self) -> dict[str, Any]:
        """The keyword arguments that rebuild this prior.

        Returns
        -------
        dict

        Examples
        --------
        >>> bc.Prior("HalfNormal", sigma=2).to_dict()
        {'family': 'HalfNormal', 'sigma': 2.0}
        """
        return {"family": self._family, **self._arguments}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Prior) and self.to_dict() == other.to_dict()

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        arguments = ", ".join(f"{name}={value!r}" for name, value in self._arguments.items())
        return f"Prior({self._family!r}, {arguments})"


def arguments(prior: Prior) -> list[np.ndarray]:
    """In PyMC's order."""
    return [prior[name] for name in _FAMILIES[prior.family].arguments]


def distribution(prior: Prior) -> Any:
    """SciPy's frozen law, for its density, draws and quantiles."""
    return _FAMILIES[prior.family].law(import_module("scipy.stats"), *arguments(prior))


def draw(prior: Prior, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    return distribution(prior).rvs(size=shape, random_state=rng)


def variable(name: str, prior: Prior, dims: Any = None) -> Any:
    """The PyMC variable. Arguments are arrays, because PyTensor would take a plain 6.0 for a float32."""
    named = dict(zip(_FAMILIES[prior.family].arguments, arguments(prior), strict=True))
    if prior.family == "Uniform":  # the step method knows no interval transform
        named["default_transform"] = None  # type: ignore[assignment]
    return getattr(import_module("pymc"), prior.family)(name, **named, dims=dims)


def check_shapes(priors: Mapping[str, Prior], shapes: Mapping[str, tuple[int, ...]]) -> None:
    """Each prior's arguments are single numbers, or broadcast to the shape given here."""
    for name, prior in priors.items():
        shape = shapes.get(name, ())
        for argument in arguments(prior):
            try:
                np.broadcast_to(argument, shape)
            except ValueError:
                allowed = f"single numbers or arrays of shape {shape}" if shape else "single numbers"
                raise DataError(
                    f"The arguments of the prior on {name} must be {allowed}; got {prior!r}."
                ) from None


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
                forms = (
                    ", ".join([repr(f), *(f"{a}=..." for a in _FAMILIES[f].arguments)]) for f in families
                )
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
