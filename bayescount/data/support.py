"""Does a series lie in a model's support?"""

from typing import Literal

import numpy as np

from bayescount.data.series import Data
from bayescount.errors import DataError

Support = Literal["real", "positive", "count", "integer"]

_NEEDS = {
    "positive": "values above zero",
    "count": "counts (0, 1, 2, ...)",
    "integer": "whole numbers",
}
_SUITS = {
    "count": "INAR or LatentSETAR fits counts with zeros, and TAR(noise='t') fits any real values",
    "integer": "SkellamINAR fits signed whole numbers, and TAR(noise='t') any real values",
    "positive": "TAR(noise='lognormal') fits positive values, and TAR(noise='t') any real ones",
    "real": "TAR(noise='t') fits any real values",
}
_LARGEST_EXACT = 2.0**53  # past it, a float64 skips whole numbers


def _outside(y: np.ndarray, support: Support) -> np.ndarray:
    """Which values break `support`. A gap breaks none."""
    fractional = (np.abs(y - np.rint(y)) > 0) | (np.abs(y) > _LARGEST_EXACT)
    masks = {"real": np.isinf(y), "positive": y <= 0, "integer": fractional, "count": fractional | (y < 0)}
    return masks[support]


def narrowest_support(y: np.ndarray) -> Support:
    """The first of count, integer, positive and real that holds every value."""
    order: tuple[Support, ...] = ("count", "integer", "positive")
    return next((support for support in order if not _outside(y, support).any()), "real")


def check_support(data: Data, support: Support, model: str) -> None:
    """Raise a DataError that names the first value outside `support`, and a model that suits the data."""
    positions = np.flatnonzero(_outside(data.y, support))
    if positions.size:
        value = repr(float(data.y[positions[0]])).removesuffix(".0")
        more = f", and {positions.size - 1:,} more such values" if positions.size > 1 else ""
        raise DataError(
            f"{model} needs {_NEEDS[support]}, but {data.name} has {value} at "
            f"{data.timeline.place(int(positions[0]))}{more}. Correct it or mark it as missing, or use "
            f"another model: {_SUITS[narrowest_support(data.y)]}."
        )


def geometric_share(y: np.ndarray) -> float:
    """The variance of counts, over that of the geometric law with their mean."""
    mean = float(np.nanmean(y))
    return float(np.nanvar(y)) / (mean * (1 + mean)) if mean > 0 else 0.0
