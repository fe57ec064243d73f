"""The scale on which the autoregression holds: x = transform(y)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

CEILING = 1e100  # where an explosive path is held, so that its summaries stay numbers


class _Formulas(NamedTuple):
    """Each takes `ops`, which is NumPy or `pytensor.tensor`."""

    forward: Callable[[Any, Any], Any]
    backward: Callable[[Any, Any], Any]
    log_slope: Callable[[Any, Any], Any]  # ln dx/dy, as a function of x


TRANSFORMS = {
    None: _Formulas(lambda y, _: y, lambda x, _: x, lambda x, _: 0.0 * x),
    "log": _Formulas(lambda y, ops: ops.log(y), lambda x, ops: ops.exp(x), lambda x, _: -x),
    "log1p": _Formulas(lambda y, ops: ops.log1p(y), lambda x, ops: ops.expm1(x), lambda x, _: -x),
    "sqrt": _Formulas(lambda y, ops: ops.sqrt(y), lambda x, _: x**2, lambda x, ops: -ops.log(2 * x)),
}


@dataclass(frozen=True)
class Transform:
    name: str | None
    zero: float | None = None  # with a point mass at zero, what stands for it on the scale of x
    step: float = 1.0  # the smallest y above zero

    @property
    def cut(self) -> bool:
        """Whether every x below zero stands for a y of zero, so that y does not tell x."""
        return self.name in ("sqrt", "log1p") or (self.name is None and self.zero is not None)

    @property
    def ceiling(self) -> float:
        return CEILING if self.name is None else float(TRANSFORMS[self.name].forward(CEILING, math))

    def is_zero(self, x: Any) -> Any:
        """Whether x is at a point mass of y."""
        return np.less_equal(x, 0) if self.cut else np.asarray(x) == self.zero

    def forward(self, y: Any, ops: Any = np) -> Any:
        """A value below the range of y goes below the range of x."""
        if self.name is None:
            return y
        with np.errstate(divide="ignore", invalid="ignore"):
            x = ops.where(ops.maximum(y, 0.0) > y, -np.inf, TRANSFORMS[self.name].forward(y, ops))
        return x if self.zero is None else ops.where(abs(y) <= 0, self.zero, x)

    def backward(self, x: Any, ops: Any = np) -> Any:
        y = TRANSFORMS[self.name].backward(ops.clip(x, 0.0 if self.cut else -CEILING, self.ceiling), ops)
        return y if self.zero is None else ops.where(abs(x - self.zero) <= 0, 0.0, y)

    def log_slope(self, x: Any, ops: Any = np) -> Any:
        """ln dx/dy. The root is vertical at zero, so there the slope is that of its chord to `step`."""
        at = ops.where(x > 0, x, math.sqrt(self.step) / 2) if self.name == "sqrt" else x
        slope = TRANSFORMS[self.name].log_slope(at, ops)
        return slope if self.zero is None else ops.where(abs(x - self.zero) <= 0, 0.0, slope)
