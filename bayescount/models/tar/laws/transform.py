"""The scale on which the autoregression holds: x = transform(y)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

CEILING = 1e100  # where an explosive path is held, so that its summaries stay numbers


@dataclass(frozen=True)
class Transform:
    """The functions take `ops`, which is NumPy or `pytensor.tensor`."""

    name: str | None
    apply: Callable[[Any, Any], Any]
    invert: Callable[[Any, Any], Any]
    log_slope: Callable[[Any, Any], Any]  # ln dx/dy, as a function of x
    ceiling: float = CEILING  # of x
    cut: bool = False  # whether an x below zero stands for a y of zero, so that y does not tell x

    def forward(self, y: Any) -> np.ndarray:
        """A value below the range of y goes below the range of x."""
        if self.name is None:
            return y
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(np.less(y, 0), -np.inf, self.apply(y, np))

    def backward(self, x: Any) -> np.ndarray:
        return self.invert(np.clip(x, -CEILING, self.ceiling), np)


TRANSFORMS = {
    None: Transform(None, lambda y, _: y, lambda x, _: x, lambda x, _: 0.0 * x),
    "log": Transform(
        "log", lambda y, ops: ops.log(y), lambda x, ops: ops.exp(x), lambda x, _: -x, math.log(CEILING)
    ),
    "log1p": Transform(
        "log1p",
        lambda y, ops: ops.log1p(y),
        lambda x, ops: ops.expm1(ops.maximum(x, 0.0)),
        lambda x, _: -x,
        math.log(CEILING),
        cut=True,
    ),
    "sqrt": Transform(
        "sqrt",
        lambda y, ops: ops.sqrt(y),
        lambda x, ops: ops.maximum(x, 0.0) ** 2,
        lambda x, ops: -ops.log(2 * x),
        math.sqrt(CEILING),
        cut=True,
    ),
}
