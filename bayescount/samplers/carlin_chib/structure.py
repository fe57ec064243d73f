"""What the engine works on.

A threshold lies in one of a grid's cells, and its *cut* is that cell's number, from 1. A row's *bin* is the number
of cells below the value that decides its regime. A regime is then a *segment* of bins, ``low <= bin < high``.
"""

from typing import NamedTuple

import numpy as np


class Regression(NamedTuple):
    """Rows of the columns that are always in, the optional ones in their order of entry, and the response."""

    rows: np.ndarray
    weights: np.ndarray  # a row's precision, as a multiple of its regime's; 0 leaves it out
    bins: np.ndarray  # candidate delay by row


class Partition(NamedTuple):
    delay: int  # an index into the candidate delays
    bounds: (
        np.ndarray
    )  # 0, the cuts, and the upper end: regime j has the bins from bounds[j] to bounds[j + 1]


class PartitionPrior(NamedTuple):
    reach: np.ndarray  # by cut, and first for the lower end: the first cut allowed after it
    log_probability: np.ndarray  # delay by number of cuts: that of any one allowed partition


class Regimes(NamedTuple):
    """The parameters of each regime in use."""

    sizes: np.ndarray  # how many columns are in: those that always are, plus the order
    coefficients: np.ndarray  # regime by column, and zero past its size
    variance: np.ndarray
