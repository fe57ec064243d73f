"""Trends. A straight line is a column of the design; a level that wanders is part of each family's state."""

from typing import Any

import numpy as np

from bayescount.errors import one_of

LINEAR, DRIFT = "linear", "drift"
LINE_SCALE = 1.0  # the prior sd of the line's own sd over the fitted times


def checked_trend(trend: Any) -> str | None:
    return None if trend is None else one_of("trend", trend, (LINEAR, DRIFT))


def line_moments(length: int) -> tuple[float, float]:
    """The mean and the sd of the positions 0 to `length` - 1."""
    return (length - 1) / 2, max(length, 2) / np.sqrt(12)
