"""Draws from the priors that the thinning models accept."""

import numpy as np

from bayescount.errors import DataError
from bayescount.priors import Prior, Priors

UNIT, POSITIVE = ("Beta",), ("Gamma", "LogNormal")
UNIFORM = Prior("Beta", alpha=1, beta=1)


def arguments(prior: Prior) -> list[np.ndarray]:
    return [prior[name] for name in prior.to_dict() if name != "family"]


def check_shapes(priors: Priors, shapes: dict[str, tuple[int, ...]]) -> None:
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


def draw(prior: Prior, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    first, *rest = arguments(prior)
    if prior.family == "HalfNormal":
        return np.abs(rng.normal(0, first, shape))
    if prior.family == "Gamma":
        return rng.gamma(first, 1 / rest[0], shape)
    return getattr(rng, prior.family.lower())(first, rest[0], shape)
