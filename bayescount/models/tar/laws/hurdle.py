"""The chance that a value is exactly zero, given the value before it and the season."""

from typing import Any, NamedTuple

import numpy as np

OWN_TERMS = ("intercept", "after zero", "previous")  # the season's harmonics follow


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
        """`previous` is on the scale of x."""
        return zero_logit(self.reported(coefficients), previous, self.zero, season)

    def reported(self, coefficients: Any) -> Any:
        """For x itself, not centred and scaled. It takes NumPy arrays and PyTensor tensors alike."""
        change = np.zeros(len(self.prior_sd))
        change[:3] = -self.mean / self.sd, self.mean / self.sd, 1 / self.sd - 1
        return coefficients + coefficients[..., 2, None] * change


def zero_logit(coefficients: Any, previous: Any, zero: Any, season: Any) -> Any:
    """The columns are 1, whether the last value was zero, its size if it was not, and the season."""
    was_zero = 1.0 * (abs(previous - zero) <= 0)
    own = coefficients[..., 1] * was_zero + coefficients[..., 2] * (1 - was_zero) * previous
    return coefficients[..., 0] + own + (coefficients[..., 3:] * season).sum(axis=-1)
