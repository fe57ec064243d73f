"""The five simulated designs of Zhang (2014), sections 2.7, 3.6 and 4.7."""

from typing import NamedTuple

import numpy as np
from scipy import signal

import bayescount as bc


class Design(NamedTuple):
    noise: str
    n: int
    orders: tuple
    params: dict

    def simulate(self, seed, n=None):
        """The series and its threshold series, Z_t = 0.5 Z_{t-1} + N(0, 1)."""
        rng, n = np.random.default_rng(seed), n or self.n
        z = signal.lfilter([1.0], [1.0, -0.5], rng.standard_normal(n + 100))[100:]
        return bc.TAR(noise=self.noise).simulate(
            n, self.params, threshold_series=z, random_seed=rng
        ).to_numpy(), z


_TWO = {"thresholds": [0.0], "intercept": [1.0, -0.5], "ar": [[0.5, -0.3], [-0.7, 0.0]]}
_THREE = {"thresholds": [-0.6, 0.6], "ar": [[0.5, 0.0], [0.2, 0.5], [-0.7, 0.0]], "sigma": [1.0, 1.5, 2.0]}
_GAMMA = {
    "thresholds": [0.0],
    "intercept": [1.2, 2.0],
    "ar": [[0.8], [0.3]],
    "sigma": [1.0, 1.5],
    "shape": 1.0,
}

DESIGNS = {
    "t 1": Design("t", 100, (2, 1), _TWO | {"sigma": [1.0, 1.5], "df": 5.0}),
    "t 2": Design("t", 300, (1, 2, 1), _THREE | {"intercept": [1.0, 0.5, -0.5], "df": 5.0}),
    "log-normal 1": Design("lognormal", 300, (2, 1), _TWO | {"sigma": [1.0, 1.3]}),
    "log-normal 2": Design("lognormal", 300, (1, 2, 1), _THREE | {"intercept": [0.1, 0.5, -0.5]}),
    "Gamma": Design("gamma", 300, (1, 1), _GAMMA),
}
