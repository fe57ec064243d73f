"""The chain: its start, its schedule of moves, and what it learns in warm-up."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescount.laws.latent.parameters import Parameters
from bayescount.laws.latent.priors import constrained_draws, in_support
from bayescount.laws.latent.table import (
    DISPERSION,
    SLOPE_AT,
    THRESHOLD_AT,
    WEIGHT,
    Layout,
    to_natural,
    to_table,
)
from bayescount.samplers.latent.guide import Reference, Series, look_ahead, walk
from bayescount.samplers.latent.moves import move_parameters, move_path, shear

SETTLING = 20  # unobserved steps between the path's starting law and the first count
_LESSON = 20  # sweeps between two updates of the proposals' covariance
OPT = dict(joint=1.0, single=1.0, centred=0, paths=2, rounds=1, accept=0.6)


def make_series(y: np.ndarray, span: int, start_mean: float, start_sd: float) -> Series:
    padded = np.concatenate([np.full(span + SETTLING, np.nan), y])
    values, repeats = np.unique(y[~np.isnan(y)], return_counts=True)
    peak = np.nan_to_num(padded * np.log(padded + 0.5) - padded)
    return Series(padded, peak, values, repeats.astype(float), start_mean, start_sd)


@dataclass(frozen=True, eq=False)
class LatentKernel:
    parameters: Parameters
    prior: np.ndarray
    series: Series
    sweeps: int = 1  # for each draw
    stats: tuple[str, ...] = ("path_acceptance", "parameter_acceptance")

    def chain(self, rng: np.random.Generator, tuning: Callable[[], bool]) -> Iterator[Mapping[str, Any]]:
        chain = _Chain(self.parameters.layout, self.prior, self.series, rng)
        while True:
            for _ in range(self.sweeps):
                rates = chain.sweep(tuning())
            draw = self.parameters.named(to_natural(chain.layout, chain.free))
            latent = chain.path.reshape(len(self.series.y), -1).copy()
            yield (
                draw | {"level": chain.free[0], "latent": latent} | dict(zip(self.stats, rates, strict=True))
            )

    def derived(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        if "level" not in draws:
            return {}
        return {"intercept": self.parameters.intercepts(draws)}


class _Chain:
    def __init__(self, layout: Layout, prior: np.ndarray, series: Series, rng: np.random.Generator) -> None:
        self.layout, self.prior, self.series, self.rng = layout, prior, series, rng
        self.components, seen = len(layout.forms), np.flatnonzero(~np.isnan(series.y))
        self.free = self._start()
        table, times = self._table(), len(series.y)

        # The running moments start at the log counts, shrunk as far as the noise in a count warrants.
        counts, information = series.y[seen], series.start_sd**-2
        shrunk = (counts + 0.5) * np.log(counts + 0.5) + information * series.start_mean
        self.log_mean = np.interp(np.arange(times), seen, shrunk / (counts + 0.5 + information))
        self.path_mean = np.repeat(self.log_mean, self.components)
        self.path_variance = np.full(len(self.path_mean), series.start_sd**2 / 4)
        self.overdispersion = 1 / table[0, 0, DISPERSION]
        self._refer()

        self.path = self.path_mean.copy()
        self.guide = np.empty((len(self.path), layout.span * self.components + 2))
        look_ahead(table, series, self.near, np.zeros(times, bool), self.path, self.guide)
        walk(table, series, self.guide, self.path, rng.normal(size=len(self.path)), (0, times, times), True)

        size = len(self.free)
        units = np.ones(size)
        cuts = slice(layout.forms[0, THRESHOLD_AT], layout.forms[0, THRESHOLD_AT] + self._cuts())
        units[0] = units[cuts] = series.start_sd
        self.floor = np.diag(units**2 / len(seen))
        self._shape_steps(self.floor)
        # Kind i < size steps along parameter i and its regression on the others; kind `size` steps at random.
        self.kinds = np.concatenate(
            [
                np.tile(np.arange(size), int(OPT["single"])),
                np.full(int(OPT["joint"] * size), size),
                np.arange(size)[cuts],
            ]
        )
        self.targets = np.where(self.kinds < size, 0.35, 0.25)
        self.repeats = np.bincount(self.kinds)[self.kinds]
        self.log_scales = np.zeros((2, size + 1))
        self.log_length = np.log(8.0)
        self.history: list[np.ndarray] = []

    def _cuts(self) -> int:
        return int(self.layout.forms[0, THRESHOLD_AT] - self.layout.forms[0, SLOPE_AT]) - self.components

    def _table(self) -> np.ndarray:
        return to_table(self.layout, to_natural(self.layout, self.free))

    def _start(self) -> np.ndarray:
        """A draw from the prior, brought near enough to the data for the first path to be finite."""
        layout, series = self.layout, self.series
        drawn = constrained_draws(layout, self.prior, 1, self.rng)[0]
        tame = drawn.copy()
        tame[1 : 1 + self._cuts() + self.components] *= 0.5
        tame[1 + 2 * self._cuts() + self.components : layout.sigma_at] *= 0.5 / layout.span
        sigmas = slice(layout.sigma_at, layout.sigma_at + layout.sigmas)
        tame[sigmas] = np.log(min(series.start_sd, 1.5)) + self.rng.uniform(-0.7, 0.3, layout.sigmas)
        flat = np.full(self.components, series.start_mean), np.full(self.components, series.start_sd)
        near = Reference(*[np.empty(0)] * 4, 0.0, *flat)
        tame[0] += series.start_mean - shear(layout, near, tame, True)[0]
        return tame if in_support(layout, self.prior, tame) else drawn

    def _refer(self) -> None:
        means = self.path_mean.reshape(-1, self.components)
        spreads = np.sqrt(means.var(axis=0) + self.path_variance.reshape(means.shape).mean(axis=0))
        reach = 1 / np.sqrt(12 * self.path_variance + 1e-24)
        self.near = Reference(
            self.path_mean,
            reach,
            self.log_mean,
            np.exp(self.log_mean),
            self.overdispersion,
            means.mean(axis=0),
            spreads,
        )

    def _shape_steps(self, covariance: np.ndarray) -> None:
        self.root = np.linalg.cholesky(covariance).T * 2.4 / np.sqrt(len(covariance))
        self.axes = 2.4 * covariance / np.sqrt(np.diag(covariance))[:, None]

    def _steps(self, log_scales: np.ndarray) -> np.ndarray:
        size = len(self.free)
        normals = self.rng.standard_normal((len(self.kinds), size))
        along = self.axes[self.kinds % size] * normals[:, :1]
        steps = np.where((self.kinds < size)[:, None], along, normals @ self.root)
        return steps * np.exp(log_scales[self.kinds])[:, None]

    def sweep(self, tuning: bool) -> tuple[float, float]:
        rng, gain = self.rng, 2 / np.sqrt(len(self.history) + 10)
        for _ in range(OPT["rounds"]):
            table = self._table()
            for _ in range(OPT["paths"]):
                size, gaps, memory = rng.random(3)
                length = np.exp(self.log_length + 3 * (size - 0.5))
                block = length, 0.02 if gaps < 0.6 else 1.0, 0.0 if memory < 0.75 else 0.7
                path_rate = move_path(table, self.series, self.near, self.path, self.guide, *block, rng)
                if tuning:
                    self.log_length = min(max(self.log_length + gain * (path_rate - OPT["accept"]), 0.0), 5.0)
            for carry in [False, True] if OPT["centred"] else [True]:
                scales = self.log_scales[int(carry)]
                state = self.series, self.near, self.free, self.path, self.guide
                taken = move_parameters(self.layout, self.prior, *state, self._steps(scales), carry, rng)
                if tuning:
                    np.add.at(scales, self.kinds, gain * (taken - self.targets) / np.sqrt(self.repeats))
        if tuning:
            self._learn()
        return path_rate, taken.mean()

    def _learn(self) -> None:
        """Update the reference and the proposals from the later part of the warm-up so far."""
        self.history.append(self.free.copy())
        sweeps, table = len(self.history), self._table()
        rate = 3 / (sweeps + 8)
        surprise = self.path - self.path_mean
        self.path_mean += rate * surprise
        self.path_variance += rate * ((1 - rate) * surprise**2 - self.path_variance)
        self.log_mean += rate * (self.path.reshape(-1, self.components) @ table[:, 0, WEIGHT] - self.log_mean)
        self.overdispersion += rate * (1 / table[0, 0, DISPERSION] - self.overdispersion)
        if sweeps < _LESSON or sweeps % 5 == 0:
            self._refer()
        if sweeps % max(_LESSON, _LESSON * (sweeps // 400)) == 0:
            recent = np.array([shear(self.layout, self.near, v, True) for v in self.history[sweeps // 3 :]])
            covariance = np.cov(recent.T)
            trust = len(recent) / (len(recent) + len(covariance))
            diagonal = np.diag(np.diag(covariance)) + 1e-3 * self.floor
            self._shape_steps(trust * covariance + (1 - trust) * diagonal)
