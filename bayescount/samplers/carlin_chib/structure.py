"""A structure, and its prior."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


class Partition(NamedTuple):
    delay: int  # an index into the candidate delays
    bounds: (
        np.ndarray
    )  # 0, the cuts, and the upper end: regime j is the bins from bounds[j] up to bounds[j + 1]


@dataclass
class Parameters:
    """A row for each regime in use. Coefficients past a regime's order are zero."""

    orders: np.ndarray
    coefficients: np.ndarray
    variance: np.ndarray


class PartitionPrior(NamedTuple):
    reach: np.ndarray
    log_set_prior: np.ndarray
    delay_prior: np.ndarray
    infers_regimes: bool
