"""One chain: its start, its schedule of moves, and what it learns in warm-up. Nothing adapts afterwards."""

from collections import deque

import numpy as np

from bayescount.models.latent.dynamics import advance
from bayescount.models.latent.layout import (
    AR_AT,
    DELAY,
    DISPERSION,
    PRECISION,
    REGIMES,
    SLOPE_AT,
    THRESHOLD_AT,
    UPPER,
    WEIGHT,
    to_natural,
    to_table,
)
from bayescount.models.latent.priors import JointPrior
from bayescount.models.latent.sampler.coordinates import (
    AXIS,
    JOINT,
    MIRROR,
    SWAP,
    Coordinates,
    convert,
    hinge_table,
)
from bayescount.models.latent.sampler.moves import move_parameters, move_path
from bayescount.models.latent.sampler.whitening import Counts, Linearisation, backward_filter, forward_pass

_LESSON = 20  # sweeps between two fits of the coordinates, at the least
_JOINT_MOVES = 5
_LONG, _SCOUTING = 4000, 160  # past so many counts, a chain begins with so many sweeps on a part of them
_SWEEPS_PER_CORRELATION = 0.5  # a draw takes this share of the slowest parameter's autocorrelation time
_MOST_EFFORT = 10
_MOST_WORK = 12_000  # latent values times sweeps, for each draw: long series get no extra sweeps


class Chain:
    def __init__(
        self, prior: JointPrior, series: Counts, rng: np.random.Generator, start: np.ndarray | None = None
    ) -> None:
        layout = prior.layout
        self.layout, self.prior, self.series, self.rng = layout, prior, series, rng
        self.components, self.seen = len(layout.forms), np.flatnonzero(~np.isnan(series.y))
        self.cuts = np.arange(layout.forms[0, THRESHOLD_AT], layout.forms[0, AR_AT])
        self.free = start if start is not None else self._scout() if len(self.seen) > _LONG else self._start()
        self.effort = 1  # sweeps for each draw
        self.history: list[np.ndarray] = []
        self._start_path()
        self._start_moves()

    def _table(self, free: np.ndarray) -> np.ndarray:
        return to_table(self.layout, to_natural(self.layout, free))

    def _start(self) -> np.ndarray:
        """A draw from the prior, brought near enough to the data for the first path to be finite."""
        layout, series = self.layout, self.series
        drawn = self.prior.draws(1, self.rng)[0]
        tame = drawn.copy()
        tame[1 : layout.forms[0, THRESHOLD_AT]] *= 0.5
        tame[layout.forms[0, AR_AT] : layout.sigma_at] *= 0.5 / layout.span
        tame[layout.sigma_at :][: layout.sigmas] = np.log(
            min(series.start_sd, 1.5) * self.rng.uniform(0.5, 1.3)
        )
        table = self._table(tame)
        table[..., PRECISION] = np.inf
        state = np.full(layout.span * self.components, series.start_mean)
        tame[0] += series.start_mean - advance(table, state, 1, self.rng)[0]
        return tame if self.prior.allows(tame) else drawn

    def _scout(self) -> np.ndarray:
        """A draw given the first eighth of a long series: still dispersed, but no longer far away."""
        end = self.seen[len(self.seen) // 8]
        y = self.series.y[:end]
        values, repeats = np.unique(y[~np.isnan(y)], return_counts=True)
        head = self.series._replace(y=y, peak=self.series.peak[:end], values=values, repeats=repeats * 1.0)
        scout = Chain(self.prior, head, self.rng)
        for _ in range(_SCOUTING):
            scout.sweep(True)
        return scout.free

    def _start_path(self) -> None:
        """The running moments start at the log counts, shrunk as far as the noise in a count warrants."""
        series, table, times = self.series, self._table(self.free), len(self.series.y)
        counts, information = series.y[self.seen] + 0.5, series.start_sd**-2
        shrunk = (counts * np.log(counts) + information * series.start_mean) / (counts + information)
        self.log_mean = np.interp(np.arange(times), self.seen, shrunk)
        self.path_mean = np.repeat(self.log_mean, self.components)
        self.path_variance = np.full(len(self.path_mean), series.start_sd**2 / 4)
        self.overdispersion = 1 / table[0, 0, DISPERSION]
        self._refer()
        self.path, noise = self.path_mean.copy(), self.rng.normal(size=len(self.path_mean))
        self.messages = np.empty((len(self.path), self.layout.span * self.components + 2))
        backward_filter(table, series, self.references[0], np.zeros(times, bool), self.path, self.messages)
        forward_pass(table, series, self.messages, self.path, noise, (0, times, times), True)
        self.log_length = np.log(8.0)

    def _start_moves(self) -> None:
        size = len(self.free)
        units = np.ones(size)
        units[0] = units[self.cuts] = self.series.start_sd
        units[self.layout.sigma_at : self.layout.weights_at] = min(self.series.start_sd, 1.0)
        self.floor = np.diag(units**2 / len(self.seen))
        self.pool: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=24)
        self._sample_path()
        coordinates = self._coordinates(self.free, self.floor)
        self.coordinates = coordinates._replace(mean=convert(self.layout, coordinates, self.free, True)[0])
        mirrored = np.flatnonzero(self.layout.forms[:, REGIMES] == 2)
        moves = [(AXIS, i) for i in [*range(size), *self.cuts]] + [(JOINT, 0)] * _JOINT_MOVES
        moves += [(kind, k) for k in mirrored for kind in (MIRROR, SWAP)]
        self.moves = np.array(moves, np.int64)
        joint = self.moves[:, 0] == JOINT
        self.targets, self.largest = np.where(joint, 0.3, 0.35), np.log(np.where(joint, np.pi / 2, 30.0))
        self.log_sizes = np.tile(np.where(joint, -0.5, 0.9), (2, 1))

    def sweep(self, tuning: bool) -> tuple[float, float]:
        """Returns the acceptance rates of the path's blocks and of the parameters."""
        rng, table = self.rng, self._table(self.free)
        gain = 2 / np.sqrt(len(self.history) + 10) if tuning else 0.0
        for near in self.references:
            size, gaps, memory = rng.random(3)
            length = np.exp(self.log_length + 3 * (size - 0.5))
            block = length, 0.02 if gaps < 0.6 else 1.0, 0.0 if memory < 0.75 else 0.7
            path_rate = move_path(table, self.series, near, self.path, self.messages, *block, rng)
            self.log_length = min(max(self.log_length + gain * (path_rate - 0.6), 0.0), 5.0)
        near = self.references[rng.random() < 0.5]
        state = self.series, near, self.free, self.path, self.messages, self.coordinates, self.moves
        for non_centred in (False, True):
            sizes = self.log_sizes[int(non_centred)]
            taken = move_parameters(self.layout, self.prior.coded, *state, np.exp(sizes), non_centred, rng)
            if tuning:
                np.clip(sizes + gain * (taken - self.targets), -12, self.largest, out=sizes)
        if tuning:
            self._learn()
        return path_rate, taken.sum() / len(taken)

    def _learn(self) -> None:
        """Follow the later part of the warm-up so far."""
        self.history.append(self.free.copy())
        sweeps, table = len(self.history), self._table(self.free)
        rate = 3 / (sweeps + 8)
        surprise = self.path - self.path_mean
        self.path_mean += rate * surprise
        self.path_variance += rate * ((1 - rate) * surprise**2 - self.path_variance)
        self.log_mean += rate * (self.path.reshape(-1, self.components) @ table[:, 0, WEIGHT] - self.log_mean)
        self.overdispersion += rate * (1 / table[0, 0, DISPERSION] - self.overdispersion)
        if sweeps < _LESSON or sweeps % 5 == 0:
            self._refer()
        if sweeps % (1 + sweeps // 40) == 0:
            self._sample_path()
        if sweeps % (_LESSON * (1 + sweeps // 150)) == 0:
            self._refit(np.array(self.history[sweeps // 3 :]))

    def _refer(self) -> None:
        reach = 1 / np.sqrt(12 * self.path_variance + 1e-24)
        moments = self.path_mean, reach, self.log_mean, np.exp(self.log_mean), self.overdispersion
        # The first guides the usual path best; the second lets a run of zeros sink deep and come back.
        self.references = Linearisation(*moments, 1.0), Linearisation(*moments, 0.0)

    def _sample_path(self) -> None:
        """Keep the delayed latent values, each weighted by how well the step that follows it is seen."""
        table, path = self._table(self.free), self.path.reshape(-1, self.components)
        times, each = self.seen[:: 1 + len(self.seen) // 20_000], np.arange(self.components)
        delayed = path[times[:, None] - self.layout.forms[:, DELAY], each]
        regimes = (delayed[..., None] > table[..., UPPER]).sum(axis=-1)
        blur = np.exp(-self.log_mean[times, None]) + self.overdispersion
        self.pool.append((delayed, 1 / (1 / table[each, regimes, PRECISION] + blur)))

    def _coordinates(self, mean: np.ndarray, covariance: np.ndarray) -> Coordinates:
        values, weights = (np.concatenate(part) for part in zip(*self.pool, strict=True))
        precisions = 1 / covariance.diagonal()[self.layout.forms[:, SLOPE_AT]]
        centres, hinges = zip(*map(hinge_table, values.T, weights.T, precisions), strict=True)
        return Coordinates(np.array(centres), np.array(hinges), mean.copy(), *_roots(covariance))

    def _refit(self, recent: np.ndarray) -> None:
        coordinates = self._coordinates(
            self.coordinates.mean, self.coordinates.root @ self.coordinates.root.T
        )
        points = np.array([convert(self.layout, coordinates, free, True)[0] for free in recent])
        covariance = np.cov(points.T)
        trust = len(points) / (len(points) + len(covariance))
        covariance = trust * covariance + (1 - trust) * (np.diag(covariance.diagonal()) + 1e-3 * self.floor)
        self.coordinates = Coordinates(
            coordinates.centres, coordinates.hinges, points.mean(axis=0), *_roots(covariance)
        )
        if len(recent) >= 200:
            wanted = int(np.ceil(_SWEEPS_PER_CORRELATION * _correlation_time(recent)))
            self.effort = max(1, min(wanted, _MOST_EFFORT, _MOST_WORK // len(self.path)))


def _correlation_time(draws: np.ndarray) -> float:
    """The longest integrated autocorrelation time of any column, summed up to the first negative lag."""
    power = np.abs(np.fft.rfft(draws - draws.mean(axis=0), 2 * len(draws), axis=0)) ** 2
    covariances = np.fft.irfft(power, axis=0)[: len(draws)]
    correlations = covariances / (covariances[0] + 1e-300)
    return float(2 * (correlations * np.cumprod(correlations > 0, axis=0)).sum(axis=0).max() - 1)


def _roots(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    root = np.linalg.cholesky(covariance)
    return np.ascontiguousarray(root), np.ascontiguousarray(np.linalg.inv(root))
