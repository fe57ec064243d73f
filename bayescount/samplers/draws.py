"""Two elementary draws that the compiled moves share."""

import math
from typing import Any

import numpy as np

from bayescount.jit import inner

_MAX_STEPS_OUT = 16


@inner
def choose(log_weights: np.ndarray, uniform: float) -> int:
    """An index with probability proportional to exp(log_weights), by inversion of `uniform`."""
    top = -np.inf
    for i in range(len(log_weights)):
        top = log_weights[i] if log_weights[i] > top else top
    running, total = np.empty(len(log_weights)), 0.0
    for i in range(len(log_weights)):
        if log_weights[i] > top - 40:  # anything smaller is lost in the rounding of the sum
            total += math.exp(log_weights[i] - top)
        running[i] = total
    for i in range(len(running)):
        if running[i] > uniform * total:
            return i
    return len(running) - 1


@inner
def log_sum(log_weights: np.ndarray) -> float:
    top, total = -np.inf, 0.0
    for i in range(len(log_weights)):
        top = log_weights[i] if log_weights[i] > top else top
    for i in range(len(log_weights)):
        if log_weights[i] > top - 40:
            total += math.exp(log_weights[i] - top)
    return top + math.log(total) if total > 0 else -np.inf


@inner
def slice_shift(log_density: Any, arguments: Any, width: float, rng: np.random.Generator) -> float:
    """One slice-sampling move (Neal 2003) from 0, under `log_density(shift, arguments)`."""
    level = log_density(0.0, arguments) + math.log(1 - rng.random())
    left = -width * rng.random()
    right = left + width
    steps_left = int(_MAX_STEPS_OUT * rng.random())
    steps_right = _MAX_STEPS_OUT - 1 - steps_left
    for _ in range(_MAX_STEPS_OUT + 100):  # one loop, so that the density is compiled into it once
        shift = left if steps_left else right if steps_right else left + (right - left) * rng.random()
        inside = log_density(shift, arguments) > level
        if steps_left:
            left, steps_left = (left - width, steps_left - 1) if inside else (left, 0)
        elif steps_right:
            right, steps_right = (right + width, steps_right - 1) if inside else (right, 0)
        elif inside:
            return shift
        else:
            left, right = (shift, right) if shift < 0 else (left, shift)
    return 0.0
