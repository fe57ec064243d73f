"""Compiled moves on runs of missing values, under any noise law, also where a gap decides a later regime."""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import inner, without_allocation
from bayescount.models.tar.laws.noise import GAMMA, STANDARD, draw_noise
from bayescount.models.tar.laws.threshold_process import Transition
from bayescount.models.tar.moves.dynamics import (
    Dynamics,
    draw_x,
    draw_z,
    in_range,
    regime_and_mean,
    x_log_density,
    z_log_density,
)

_FORWARD_TRIES = 3
_LENGTH_RATIO = 3


class Runs(NamedTuple):
    spans: np.ndarray  # rows: the first time of a run, and one past its last
    missing: np.ndarray  # like the series; trailing values of x do not count
    next_lag: np.ndarray  # entry k: the shortest distance from k up at which one value bears on another
    saved: np.ndarray  # room for a copy of the series


@inner
def _log_weight(
    series: np.ndarray,
    runs: Runs,
    law: Dynamics,
    process: Transition | None,
    block: tuple[int, int],
    forward: bool,
) -> float:
    """The densities that the block's gaps enter, less those that a `forward` proposal draws from."""
    first, stop = block
    total = 0.0
    for t in range(first, min(stop + len(runs.next_lag) - 1, series.shape[1])):
        if t >= stop and runs.next_lag[t - stop + 1] > t - first:
            continue
        drawn = t < stop and runs.missing[0, t]
        if drawn and not in_range(law.support, series[0, t], t):
            return -np.inf
        if not (drawn and forward):
            total += x_log_density(law, series, t)
        if process is not None and not (t < stop and runs.missing[-1, t]):
            total += z_log_density(process, series, t)
    return total


@without_allocation
def update_runs(
    rng: np.random.Generator, series: np.ndarray, runs: Runs, law: Dynamics, process: Transition | None
) -> None:
    """Metropolis moves on blocks of every length, from one value to the whole run.

    A block is simulated forward in both series, which can change its regimes and its zeros. Then a smooth bump is
    added to its x, which suits a series so persistent that a simulation rarely meets the values that follow.
    Without gaps in z, `process` is None, and the code for them is not compiled.
    """
    for run in range(len(runs.spans)):
        begin, end, length = runs.spans[run, 0], runs.spans[run, 1], 1
        while length < _LENGTH_RATIO * (end - begin):
            for offset in range(begin - int(length * rng.random()) * (length < end - begin), end, length):
                first, stop, weight = max(offset, begin), min(offset + length, end), 0.0
                for attempt in range(_FORWARD_TRIES + 1):
                    forward = attempt < _FORWARD_TRIES
                    if attempt == 0 or not forward:
                        weight = _log_weight(series, runs, law, process, (first, stop), forward)
                    bump = 0.0
                    if not forward:
                        bump = (
                            0.2
                            * law.sigma[0]
                            * draw_noise(rng, STANDARD)
                            * (10 * length**1.5) ** rng.random()
                        )
                    for t in range(first, stop):
                        runs.saved[0, t], runs.saved[-1, t] = series[0, t], series[-1, t]
                        if forward and process is not None and runs.missing[-1, t]:
                            series[-1, t] = draw_z(rng, process, series, t)
                        if forward and runs.missing[0, t]:
                            series[0, t] = draw_x(rng, law, series, t)
                        elif runs.missing[0, t] and series[0, t] != law.support.zero:
                            series[0, t] += (
                                bump * math.sin(math.pi * (t - first + 1) / (stop - first + 1)) ** 2.0
                            )
                    reached = _log_weight(series, runs, law, process, (first, stop), forward)
                    if math.log(1 - rng.random()) < reached - weight:
                        weight = reached
                    else:
                        for t in range(first, stop):
                            series[0, t], series[-1, t] = runs.saved[0, t], runs.saved[-1, t]
            length *= _LENGTH_RATIO


@without_allocation
def carry_noise(
    series: np.ndarray,
    moved: np.ndarray,
    carried: np.ndarray,
    times: np.ndarray,
    old: Dynamics,
    new: Dynamics,
) -> float:
    """Rebuild the `carried` gaps in `moved` from the same noise under `new`; return the other values' log ratio."""
    gain = 0.0
    for i in range(len(times)):
        t = times[i]
        if carried[t]:
            regime, mean = regime_and_mean(old, series, t)
            noise = (series[0, t] - mean) / old.sigma[regime]
            regime, mean = regime_and_mean(new, moved, t)
            moved[0, t] = mean + new.sigma[regime] * noise
            if not in_range(new.support, moved[0, t], t):
                return -np.inf
        else:
            gain += x_log_density(new, moved, t) - x_log_density(old, series, t)
    return gain


@without_allocation
def run_on(rng: np.random.Generator, series: np.ndarray, law: Dynamics, low: float, high: float) -> None:
    """Simulate x after its last observed value."""
    for t in range(law.support.stop, series.shape[1]):
        series[0, t] = min(max(draw_x(rng, law, series, t), low), high)


class Ellipse(NamedTuple):
    """About the mean of the gaps' normal law given the present regimes. Both moves are by time, and 0 off the gaps."""

    step: np.ndarray  # from x to the mean
    deviate: np.ndarray  # a draw about zero
    regimes: np.ndarray  # by row
    saved: np.ndarray  # room for a copy of x


@inner
def _log_correction(series: np.ndarray, law: Dynamics, ellipse: Ellipse, first: int, stop: int) -> float:
    """The true density over the normal one, up to a constant, as long as no regime changes."""
    total = 0.0
    for t in range(first, stop):
        if ellipse.deviate[t] != 0 and not in_range(law.support, series[0, t], t):
            return -np.inf
        if t >= law.support.start:
            regime, mean = regime_and_mean(law, series, t)
            if regime != ellipse.regimes[t - law.support.start]:
                return -np.inf
            if law.noise.code == GAMMA:
                total += (
                    x_log_density(law, series, t) + 0.5 * ((series[0, t] - mean) / law.sigma[regime]) ** 2.0
                )
    return total


@without_allocation
def slice_ellipse(
    rng: np.random.Generator, series: np.ndarray, stretches: np.ndarray, law: Dynamics, ellipse: Ellipse
) -> None:
    """An elliptical slice move (Murray, Adams and MacKay 2010) on each stretch of gaps and of what leans on them."""
    before = ellipse.saved
    for stretch in range(len(stretches)):
        first, stop = stretches[stretch, 0], stretches[stretch, 1]
        for t in range(first, stop):
            before[t] = series[0, t]
        level = _log_correction(series, law, ellipse, first, stop) + math.log(1 - rng.random())
        angle = 2 * math.pi * rng.random()
        low, high = angle - 2 * math.pi, angle
        while True:
            inward, sideways = 1 - math.cos(angle), math.sin(angle)
            for t in range(first, stop):
                series[0, t] = before[t] + inward * ellipse.step[t] + sideways * ellipse.deviate[t]
            if angle == 0 or _log_correction(series, law, ellipse, first, stop) > level:
                break
            low, high = (angle, high) if angle < 0 else (low, angle)
            angle = low + (high - low) * rng.random() if high - low > 1e-6 else 0.0
