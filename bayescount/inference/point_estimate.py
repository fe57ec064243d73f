"""What every classical estimator returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class PointEstimate:
    params: dict[str, Any]
    stderr: dict[str, Any]  # NaN where there is none
    loglik: float  # NaN where the estimate is outside the parameter space
    n_params: int
    n_obs: int
    errors: np.ndarray  # observed less one-step conditional mean
    inadmissible: tuple[str, ...] = ()  # a clause for each broken constraint: "mu2 is -3.5, not above 0"
    boundary: tuple[str, ...] = ()  # labels of estimates on a boundary: "alpha[0, 1]"
    converged: bool = True
    details: dict[str, Any] = field(default_factory=dict)  # what else the method found
