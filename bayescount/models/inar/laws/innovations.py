"""The innovation laws of INAR and ThresholdINAR. A new one needs a row and a branch here, no more."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescount.jit import inner
from bayescount.models.inar.laws.transition import BINOMIAL, Law


@dataclass(frozen=True)
class Extra:
    """An innovation law's second parameter, shared by all seasons."""

    name: str
    unit: bool  # it lies in [0, 1]; otherwise it is positive
    from_excess: Callable[[float], float]  # its moment estimate, from (variance - lam) / lam²


@dataclass(frozen=True)
class Innovation:
    code: int
    floor: int = 0  # the smallest value
    extra: Extra | None = None


INNOVATIONS = {
    "poisson": Innovation(0),
    "geometric": Innovation(1),
    "zt-poisson": Innovation(2, floor=1),
    "zt-geometric": Innovation(3, floor=1),
    "poisson-geometric": Innovation(4, extra=Extra("rho", True, lambda excess: 1 - excess)),
    "negbinomial": Innovation(5, extra=Extra("dispersion", False, lambda excess: 1 / (excess or 1e-12))),
}


@inner
def innovation_law(code: int, alpha: Any, lam: Any, extra: Any) -> Law:
    """Binomial thinning with an innovation of mean `lam`. Arithmetic only: PyMC's graph uses it too."""
    if code == 0:
        return Law(BINOMIAL, alpha, 1.0, lam, 0.0, 0.0, 0.0, 0.0)
    if code == 1:
        return Law(BINOMIAL, alpha, 1.0, lam, 1.0, 0.0, 0.0, 0.0)
    if code == 2:
        return Law(BINOMIAL, alpha, 1.0, _untruncated_rate(lam), 0.0, 0.0, 0.0, 1.0)
    if code == 3:
        return Law(BINOMIAL, alpha, 1.0, lam - 1, 1.0, 0.0, 0.0, 1.0)
    if code == 4:
        return Law(BINOMIAL, alpha, extra, lam, 0.0, lam, 1.0, 0.0)
    return Law(BINOMIAL, alpha, 1.0, lam, 1 / extra, 0.0, 0.0, 0.0)


@inner
def _untruncated_rate(mean: Any) -> Any:
    """The r with r / (1 - exp(-r)) = mean. From this start, four Newton steps reach full precision."""
    mean = mean + 1e-13  # the root is double at a mean of exactly 1
    rate = mean - 1 / mean
    for _ in range(4):
        lost = mean * np.expm1(-rate)
        rate = rate - (rate + lost) / (1 - mean - lost)
    return rate
