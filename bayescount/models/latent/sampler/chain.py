"""One chain: its start, its schedule of moves, and what it learns in warm-up. Nothing adapts afterwards."""

from collections import deque

import numpy as np

from bayescount.models.latent.dynamics import continued, weighted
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
    stationary_part,
    to_natural,
    to_table,
)
from bayescount.models.latent.priors import JointPrior
from bayescount.models.latent.sampler.coordinates import (
    AXIS,
    JOINT,
    JUMP,
    MIRROR,
    SWAP,
    Coordinates,
    convert,
    convert_each,
    hinge_table,
)
from bayescount.models.latent.sampler.information import (
    Linearisation,
    backward_filter,
    empty_stand_in,
    release,
)
from bayescount.models.latent.sampler.moves import Schedule, State, Target, Tuning, sweep
from bayescount.models.latent.sampler.regression import Regression, move_coefficients, move_gaps, shift_of
from bayescount.models.latent.sampler.whitening import Whitening, forward_pass

_LESSON = 20  # sweeps between two fits of the coordinates, at the least
_EAGER, _STRIDE = 400, 5  # past so many sweeps, the running moments take in one path in so many
_LONG, _SCOUTING = 4000, 160  # past so many counts, a chain begins with so many sweeps on a part of them
_SWEEPS_PER_CORRELATION = 0.35  # a draw takes this share of the slowest parameter's autocorrelation time
_MOST_SWEEPS = 10
_MOST_WORK = 12_000  # latent values times sweeps, for each draw: long series get no extra sweeps
_IDLE_SPREAD = 2.0  # the sd of an idle slope, in standard errors of a bend


class Chain:
    """`level` is a guess at a drifting level, by padded time. Without `terms`, their effect stays as it is."""

    def __init__(
        self,
        prior: JointPrior,
        target: Target,
        level: np.ndarray,
        rng: np.random.Generator,
        terms: Regression | None = None,
        free: np.ndarray | None = None,
    ) -> None:
        self.prior, self.target, self.level, self.rng, self.terms = prior, target, level, rng, terms
        self.layout, self.counts = target.layout, target.counts
        self.components, self.seen = len(self.layout.forms), np.flatnonzero(~np.isnan(self.counts.y))
        self.cuts = np.arange(self.layout.forms[0, THRESHOLD_AT], self.layout.forms[0, AR_AT])
        if free is None or not prior.allows(free, target.shift):
            free = self._scout() if len(self.seen) > _LONG else self._start()
        self.free = free
        self.thinning = 1  # sweeps for each draw
        self.history: list[np.ndarray] = []
        self._start_moves(self._start_path())

    def _table(self, free: np.ndarray) -> np.ndarray:
        return to_table(self.layout, to_natural(self.layout, free))

    def _start(self) -> np.ndarray:
        """A draw from the prior, brought near enough to the data for the first path to be finite."""
        layout, start, shift = self.layout, self.counts.start, self.target.shift
        drawn = self.prior.centred(self.prior.draws(1, self.rng), shift)[0]
        tame = drawn.copy()
        tame[1 : layout.forms[0, THRESHOLD_AT]] *= 0.5
        tame[layout.forms[0, AR_AT] : layout.sigma_at] *= 0.5 / layout.span
        tame[layout.sigma_at :][: layout.sigmas] = np.log(min(start.sd, 1.5) * self.rng.uniform(0.5, 1.3))
        tables = np.array([stationary_part(self._table(tame))])
        tables[..., PRECISION] = np.inf
        states = np.full((1, layout.span * self.components), start.mean)
        tame[0] += start.mean - weighted(tables, continued(tables, states, 1, self.rng)).item()
        return tame if self.prior.allows(tame, shift) else drawn

    def _scout(self) -> np.ndarray:
        """A draw given the first eighth of a long series: still dispersed, but no longer far away."""
        end, counts = self.seen[len(self.seen) // 8], self.counts
        values, repeats = np.unique(counts.y[self.seen[self.seen < end]], return_counts=True)
        by_time = {name: getattr(counts, name)[:end] for name in ("y", "log_y", "effect")}
        head = counts._replace(**by_time, values=values, repeats=repeats * 1.0)
        scout = Chain(self.prior, self.target._replace(counts=head), self.level[:end], self.rng)
        for _ in range(_SCOUTING):
            scout.sweep(True)
        return scout.free

    def _start_path(self) -> Linearisation:
        """The running moments start at the log counts, shrunk as far as the noise in a count warrants."""
        counts, table, times = self.counts, self._table(self.free), len(self.counts.y)
        y, information, known = counts.y[self.seen] + 0.5, counts.start.sd**-2, counts.effect + self.level
        shrunk = (y * (np.log(y) - known[self.seen]) + information * counts.start.mean) / (y + information)
        latent = np.interp(np.arange(times), self.seen, shrunk)
        self.log_mean = latent + known
        self.path_mean = np.column_stack(
            [latent] * self.components + [self.level] * self.layout.drifts
        ).ravel()
        self.path_variance = np.full(len(self.path_mean), counts.start.sd**2 / 4)
        self.overdispersion = 1 / table[0, 0, DISPERSION]
        self.path, around = self.path_mean.copy(), self._linearisation()
        work = Whitening(
            empty_stand_in(times, len(table), self.layout.span),
            self.rng.normal(size=len(self.path)),
            np.zeros(times),
        )
        self.state = State(self.free, self.path, work)
        release(table, counts, work.stand_in.held)
        backward_filter(table, counts, around, self.path, work.stand_in)
        forward_pass(table, counts, self.path, work, True)
        return around

    def _start_moves(self, around: Linearisation) -> None:
        layout, size, sd = self.layout, len(self.free) - self.layout.infers, self.counts.start.sd
        units = np.ones(size)
        units[0] = units[self.cuts] = sd
        units[layout.sigma_at :][: layout.sigmas] = min(sd, 1.0)
        units[layout.weights_at - layout.negbinomial : layout.weights_at] = min(sd, 1.0)
        self.floor = np.diag(units**2 / len(self.seen))
        self.pool: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=24)
        self._sample_path()
        coordinates = self._coordinates(self.free, self.floor)
        coordinates = coordinates._replace(mean=convert(layout, coordinates, self.free, True)[0][:size])
        self.tuning = Tuning(around, coordinates, *self._schedules(size), np.log([8.0]))

    def _schedules(self, size: int) -> tuple[Schedule, tuple[Schedule, Schedule]]:
        """Given the path, the coefficients depend on each other but hardly on the rest, which move alone."""
        layout, linear, jump = self.layout, self.layout.sigma_at, [(JUMP, 0, 0)] * self.layout.infers
        mirrors, swaps = (
            [(kind, k, 0) for k in np.flatnonzero(layout.forms[:, REGIMES] == 2)] for kind in (MIRROR, SWAP)
        )
        centred = (
            [(AXIS, i, linear if i < linear else 0) for i in [*range(size), *self.cuts]]
            + jump
            + mirrors
            + swaps
        )
        joint, axes = [(JOINT, 0, size)] * 2, [(AXIS, i, size) for i in range(size)]
        # How the parameters go together changes with the drift.
        alone = [(AXIS, i, 0) for i in range(size)] * layout.drifts

        def schedule(moves: list) -> Schedule:
            rows = np.array(moves, np.int64)
            return Schedule(rows, np.where(rows[:, 0] == JOINT, -0.5, 0.5), moves is centred)

        return schedule(centred), (
            schedule(joint + jump + joint + mirrors + alone),
            schedule(axes + jump + joint + swaps),
        )

    def sweep(self, tuning: bool) -> tuple[float, float]:
        """Returns the acceptance rates of the path's blocks and of the parameters."""
        gain, terms = 2 / np.sqrt(len(self.history) + 10) if tuning else 0.0, self.terms
        rates = sweep(self.rng, self.target, self.state, self.tuning, gain)
        if terms is not None and len(terms.coefficients):
            move_coefficients(self.rng, self.target, self.state, self.tuning.around, terms, gain)
            self.target = self.target._replace(shift=shift_of(terms.shifts, terms.coefficients))
        if terms is not None and len(terms.gaps):
            move_gaps(self.rng, self._table(self.free), self.counts, self.path, terms)
        if tuning:
            self._learn()
        return rates

    def _learn(self) -> None:
        """Follow the later part of the warm-up so far."""
        self.history.append(np.append(self.free, () if self.terms is None else self.terms.coefficients))
        sweeps = len(self.history)
        stride = 1 if sweeps <= _EAGER else _STRIDE
        if sweeps % stride == 0:
            self._follow_path(3 * stride / (sweeps + 8))
        if sweeps < _LESSON or sweeps % _STRIDE == 0:
            self.tuning = self.tuning._replace(around=self._linearisation())
        if sweeps % (1 + sweeps // 40) == 0:
            self._sample_path()
        if sweeps % (_LESSON * (1 + sweeps // 150)) == 0:
            self._refit(np.array(self.history[sweeps // 3 :]))

    def _follow_path(self, rate: float) -> None:
        """Move the running moments towards the present path."""
        table, surprise = self._table(self.free), self.path - self.path_mean
        self.path_mean += rate * surprise
        self.path_variance += rate * ((1 - rate) * surprise**2 - self.path_variance)
        log_mean = self.path.reshape(-1, len(table)) @ table[:, 0, WEIGHT] + self.counts.effect
        self.log_mean += rate * (log_mean - self.log_mean)
        self.overdispersion += rate * (1 / table[0, 0, DISPERSION] - self.overdispersion)

    def _linearisation(self) -> Linearisation:
        moments = self.path_mean, 1 / np.sqrt(12 * self.path_variance + 1e-24)
        path, reach = (values.reshape(len(self.log_mean), -1).T.copy() for values in moments)
        return Linearisation(
            path, reach, self.log_mean.copy(), np.exp(self.log_mean), self.overdispersion, 1.0
        )

    def _sample_path(self) -> None:
        """Keep the delayed latent values, each weighted by how well the step that follows it is seen."""
        table, path = stationary_part(self._table(self.free)), self.path.reshape(len(self.counts.y), -1)
        times, each = self.seen[:: 1 + len(self.seen) // 20_000], np.arange(self.components)
        delayed = path[times[:, None] - self.layout.forms[:, DELAY], each]
        regimes = (delayed[..., None] > table[..., UPPER]).sum(axis=-1)
        blur = np.exp(-self.log_mean[times, None]) + self.overdispersion
        self.pool.append((delayed, 1 / (1 / table[each, regimes, PRECISION] + blur)))

    def _coordinates(self, mean: np.ndarray, covariance: np.ndarray) -> Coordinates:
        values, weights = (np.concatenate(part) for part in zip(*self.pool, strict=True))
        precisions = 1 / covariance.diagonal()[self.layout.forms[:, SLOPE_AT]]
        centres, hinges = zip(*map(hinge_table, values.T, weights.T, precisions), strict=True)
        middle, sd = self.prior.idle_slope_moments if self.layout.infers else (0.0, 1.0)
        idle = middle, _IDLE_SPREAD / sd
        return Coordinates(np.array(centres), np.array(hinges), idle, mean.copy(), *_roots(covariance))

    def _refit(self, recent: np.ndarray) -> None:
        old, frees = self.tuning.coordinates, recent[:, : len(self.free)].copy()
        new = self._coordinates(old.mean, old.root @ old.root.T)
        points = convert_each(self.layout, new, frees)[:, : len(self.floor)]
        covariance = np.cov(points.T)
        trust = len(points) / (len(points) + len(covariance))
        covariance = trust * covariance + (1 - trust) * (np.diag(covariance.diagonal()) + 1e-3 * self.floor)
        fitted = Coordinates(new.centres, new.hinges, new.idle, points.mean(axis=0), *_roots(covariance))
        self.tuning = self.tuning._replace(coordinates=fitted)
        if len(recent) >= 200:
            wanted = round(_SWEEPS_PER_CORRELATION * _correlation_time(recent))
            self.thinning = max(1, min(wanted, _MOST_SWEEPS, _MOST_WORK // len(self.path)))


def _correlation_time(draws: np.ndarray) -> float:
    """The longest integrated autocorrelation time of any column, summed up to the first negative lag."""
    power = np.abs(np.fft.rfft(draws - draws.mean(axis=0), 2 * len(draws), axis=0)) ** 2
    covariances = np.fft.irfft(power, axis=0)[: len(draws)]
    correlations = covariances / (covariances[0] + 1e-300)
    return float(2 * (correlations * np.cumprod(correlations > 0, axis=0)).sum(axis=0).max() - 1)


def _roots(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    root = np.linalg.cholesky(covariance)
    return np.ascontiguousarray(root), np.ascontiguousarray(np.linalg.inv(root))
