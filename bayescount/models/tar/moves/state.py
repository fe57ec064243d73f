"""The parameters that a chain carries from move to move. All of them are on the scaled series."""

from typing import NamedTuple

import numpy as np

from bayescount.models.tar.laws.noise import Noise
from bayescount.samplers.carlin_chib.structure import Partition, Regimes


class Shared(NamedTuple):
    """The terms that all regimes share. An array is empty if the model has no such part."""

    coefficients: np.ndarray
    shrinkage: np.ndarray
    level: np.ndarray  # by row
    drift: float  # the sd of the level's steps
    effect: np.ndarray  # by row: the sum of the terms and the level


class State(NamedTuple):
    partition: Partition
    regimes: Regimes
    noise: Noise
    shared: Shared
    zero_coefficients: np.ndarray
