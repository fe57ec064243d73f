"""The innovation laws of INAR and ThresholdINAR. A new one needs a row and a branch here, no more."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescount.jit import inner
from bayescount.models.inar.laws.transition import (
    Innovation,
    Transition,
    binomial,
    geometric,
    mixture,
    negbinomial,
    poisson,
    transition,
    zero_truncated,
)


@dataclass(frozen=True)
class Extra:
    """An innovation law's second parameter, shared by all seasons."""

    name: str
    unit: bool  # it lies in [0, 1]; otherwise it is positive
    from_excess: Callable[[float], float]  # its moment estimate, from (variance - lam) / lam²


@dataclass(frozen=True)
class InnovationLaw:
    code: int  # its branch of `_innovation`
    floor: int = 0  # the smallest value
    extra: Extra | None = None


INNOVATIONS = {
    "poisson": InnovationLaw(0),
    "geometric": InnovationLaw(1),
    "zt-poisson": InnovationLaw(2, floor=1),
    "zt-geometric": InnovationLaw(3, floor=1),
    "poisson-geometric": InnovationLaw(4, extra=Extra("rho", True, lambda excess: 1 - excess)),
    "negbinomial": InnovationLaw(5, extra=Extra("dispersion", False, lambda excess: 1 / (excess or 1e-12))),
}


@inner
def _innovation(code: int, lam: Any, extra: Any) -> Innovation:
    """Each has the mean `lam`."""
    if code == 0:
        return poisson(lam)
    if code == 1:
        return geometric(lam)
    if code == 2:
        return zero_truncated(poisson(_untruncated_rate(lam)))
    if code == 3:
        return zero_truncated(geometric(lam - 1))
    if code == 4:
        return mixture(extra, poisson(lam), geometric(lam))
    if code == 5:
        return negbinomial(lam, extra)
    raise ValueError("No innovation law has this code.")


@inner
def inar(code: int, alpha: Any, lam: Any, extra: Any) -> Transition:
    return transition(binomial(alpha), _innovation(code, lam, extra))


@inner
def _untruncated_rate(mean: Any) -> Any:
    """The r with r / (1 - exp(-r)) = mean. From this start, four Newton steps reach full precision."""
    mean = mean + 1e-13  # the root is double at a mean of exactly 1
    rate = mean - 1 / mean
    for _ in range(4):
        lost = mean * np.expm1(-rate)
        rate = rate - (rate + lost) / (1 - mean - lost)
    return rate
