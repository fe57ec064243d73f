"""Slice moves along straight lines, under Gamma noise and a standard normal prior."""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, inner
from bayescount.models.tar.laws.gamma_regression import log_kernel_sum
from bayescount.models.tar.laws.noise import SUPPORT_MARGIN
from bayescount.samplers.draws import slice_shift


class Position(NamedTuple):
    """Moves change both arrays in place."""

    variates: np.ndarray  # by row: the Gamma(shape, 1) value that its residual stands for
    normals: np.ndarray  # the parameters, standardized by their prior
    shape: float


@inner
def _height(shift: float, line: tuple) -> float:
    variates, along, trial, shape, slope, curvature = line
    for t in range(len(variates)):
        trial[t] = variates[t] + shift * along[t]
    return log_kernel_sum(trial, shape - 1, SUPPORT_MARGIN) - shift * (slope + 0.5 * curvature * shift)


@inner
def _slide(rng: np.random.Generator, position: Position, variates: np.ndarray, normals: np.ndarray) -> None:
    """Along the line on which `position` changes by multiples of `variates` and `normals`."""
    slope, curvature, information = 0.0, 0.0, 0.0
    for k in range(len(normals)):
        slope += position.normals[k] * normals[k]
        curvature += normals[k] * normals[k]
    for t in range(len(variates)):
        information += variates[t] * variates[t] / position.shape
    line = position.variates, variates, np.zeros(len(variates)), position.shape, slope, curvature
    shift = slice_shift(_height, line, 3 / math.sqrt(curvature + information), rng)
    for k in range(len(normals)):
        position.normals[k] += shift * normals[k]
    for t in range(len(variates)):
        position.variates[t] += shift * variates[t]


@compiled
def slide_each(
    rng: np.random.Generator, position: Position, variates: np.ndarray, normals: np.ndarray
) -> None:
    """Along one line after another, with a row of `variates` and of `normals` for each."""
    for line in range(len(variates)):
        _slide(rng, position, variates[line], normals[line])


@compiled
def slide_tents(rng: np.random.Generator, position: Position, response: np.ndarray) -> None:
    """Raise or lower a random walk by tents of every width. `normals` are its steps, in units of their sd.

    A row's variate changes by `response` for each such unit.
    """
    count, half = len(response), 1
    while half < count:
        for peak in range(int(half * rng.random()), count, half):
            first, stop = max(peak - half + 1, 0), min(peak + half + 1, count)
            variates, steps, before = np.zeros(stop - first), np.zeros(stop - first), 0.0
            for t in range(first, stop):
                height = 1 - abs(t - peak) / half
                variates[t - first], steps[t - first], before = height * response[t], height - before, height
            part = Position(position.variates[first:stop], position.normals[first:stop], position.shape)
            _slide(rng, part, variates, steps)
        half *= 3
