"""The chance that a value is exactly zero, given the value before it and the season."""

from typing import Any, NamedTuple

import numpy as np


class Hurdle(NamedTuple):
    """logit P(y[t] = 0) = columns(x[t-1], ...) @ zero_coefficients, which are independent Normal(0, `prior_sd`).

    A zero is not scored by the autoregression, but it serves as a lag and as a threshold value.
    """

    zero: float  # what stands for a zero on the scale of x
    mean: float  # of x over the values above zero
    sd: float
    season: np.ndarray  # time by harmonic
    prior_sd: np.ndarray

    def logit(self, coefficients: Any, previous: Any, season: Any) -> Any:
        """The columns are 1, whether the last value was zero, its size if it was not, and the season.

        It takes NumPy arrays and PyTensor tensors alike. `previous` is on the scale of x.
        """
        was_zero = abs(previous - self.zero) <= 0
        size = (1 - was_zero) * (previous - self.mean) / self.sd
        seasonal = (coefficients[..., 3:] * season).sum(axis=-1)
        return coefficients[..., 0] + coefficients[..., 1] * was_zero + coefficients[..., 2] * size + seasonal
