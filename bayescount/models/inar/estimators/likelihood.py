"""CML for periodic and threshold INAR.

Seasons are maximised one at a time. Only gaps and the innovation's second parameter tie them together, and
then the round is repeated until nothing moves.
"""

import numpy as np

from bayescount.calculus import hessian, maximise
from bayescount.models.inar.estimators.common import (
    EDGE,
    Solution,
    best_threshold,
    difference_steps,
    inverse_information,
    on_boundary,
    placed,
)
from bayescount.models.inar.estimators.moments import SeasonSteps
from bayescount.models.inar.laws.innovations import InnovationLaw, inar
from bayescount.models.inar.laws.schedule import NEVER, Schedule
from bayescount.models.inar.laws.segments import Segments, log_probabilities
from bayescount.models.inar.laws.transition import FIELDS

_MAX_ROUNDS = 200
_LEAST_DISPERSION = 1e-3
_FEW_STEPS = 50  # in a season; with fewer, the likelihood often has a second mode


class _Likelihood:
    """The point is each season's (alpha low, alpha high, lam), and last the innovation's second parameter.

    That one is searched as 1 / (1 + value) if it is unbounded, so that its Poisson limit is an edge.
    """

    def __init__(
        self, segments: Segments, times: np.ndarray, thresholds: np.ndarray, innovation: InnovationLaw
    ) -> None:
        self.innovation, self.period = innovation, len(thresholds)
        self.schedule = Schedule(np.zeros((self.period, 2, FIELDS)), thresholds, NEVER, times)
        self.segments = segments.distinct(times)[0]
        self.touches = np.zeros((self.period + 1, len(self.segments)), bool)  # block by segment
        self.touches[times[self.segments.stops], np.arange(len(self.segments))] = self.touches[-1] = True
        for i in np.flatnonzero(~self.segments.single):
            self.touches[times[self.segments.starts[i] + 1 : self.segments.stops[i]], i] = True
        self.parts = [self.segments[touched] for touched in self.touches]
        self.lower = np.append(np.tile([0.0, 0.0, innovation.floor], self.period), 0.0) + EDGE
        self.upper = np.append(np.tile([1.0, 1.0, np.inf], self.period), 1.0) - EDGE
        self.point = np.full(len(self.lower), np.nan)

    def extra(self, value: float) -> float:
        return value if self.innovation.extra is None or self.innovation.extra.unit else 1 / value - 1

    def move_to(self, point: np.ndarray) -> None:
        changed = point != self.point
        self.point = point
        for s in range(self.period) if changed[-1] else {j // 3 for j in changed.nonzero()[0].tolist()}:
            low, high, lam = point[3 * s : 3 * s + 3].tolist()
            self.schedule.transitions[s] = inar(self.innovation.code, low, lam, self.extra(point[-1]))
            if self.schedule.thresholds[s] < np.inf:  # equal regimes let gaps be summed faster
                self.schedule.transitions[s, 1, 1] = high

    def at(self, block: int, point: np.ndarray) -> float:
        """The terms of the log-likelihood that depend on one block."""
        self.move_to(point)
        return log_probabilities(self.schedule, self.parts[block]) @ self.parts[block].counts

    def improve(self, block: int, free: np.ndarray, starts: list[np.ndarray]) -> tuple[float, bool]:
        """Maximise over one block's free coordinates. Returns the gain, and whether the search converged."""
        base = self.point
        before = self.at(block, base)
        limits = self.lower[free], self.upper[free]
        runs = [
            maximise(lambda values: self.at(block, placed(base, free, values)), start, *limits)
            for start in starts
        ]
        values, height, converged = max(runs, key=lambda run: run[1])
        self.move_to(placed(base, free, values))
        return height - before, converged

    def climb(self, blocks: list[np.ndarray], starts: list[list[np.ndarray]]) -> bool:
        """Improve each block in turn, trying each season's other `starts` once. Returns whether it converged."""
        if self.period == 1:  # few enough to search at once, which saves many rounds
            blocks = [np.concatenate(blocks)]
        tied = len(blocks) > 1 and (self.innovation.extra is not None or not self.segments.single.all())
        for turn in range(_MAX_ROUNDS):
            results = []
            for block, free in enumerate(blocks):
                others = starts[block][1:] if turn == 0 and block < self.period else []
                tries = [self.point[free], *(start[free % 3] for start in others)]
                results.append(self.improve(block, free, tries))
            if not tied or sum(gain for gain, _ in results) < 1e-8:
                return all(converged for _, converged in results)
        return False

    def approach_dispersion(self, blocks: list[np.ndarray], starts: list[list[np.ndarray]]) -> None:
        """Lower the least dispersion step by step until it does not bind. Near 0, a gap's law is too wide to hold."""
        least = min(self.extra(self.point[-1]), 1.0)
        while True:
            least /= 5
            self.upper[-1] = 1 / (1 + least)
            self.climb(blocks, starts)
            if self.extra(self.point[-1]) > 1.01 * least or least < _LEAST_DISPERSION:
                return

    def _curvature(self, block: int, point: np.ndarray, free: np.ndarray, steps: np.ndarray) -> np.ndarray:
        return hessian(lambda values: self.at(block, placed(point, free, values)), point[free], steps[free])

    def standard_errors(self, free: np.ndarray) -> np.ndarray:
        point, blocks = self.point, free // 3
        steps = difference_steps(point, self.lower, self.upper)
        tied = np.array([self.touches[:, touched].any(axis=1) for touched in self.touches])
        curvature = np.zeros((len(free), len(free)))
        for first, second in np.argwhere(np.triu(tied)):  # other pairs of blocks share no term
            own = np.flatnonzero((blocks == first) | (blocks == second))
            rows, columns = blocks[own] == first, blocks[own] == second
            part = self._curvature(first, point, free[own], steps)[np.ix_(rows, columns)]
            curvature[np.ix_(own[rows], own[columns])] = part
            curvature[np.ix_(own[columns], own[rows])] = part.T
        self.move_to(point)
        errors = np.full(len(point), np.nan)
        errors[free] = np.sqrt(np.diag(inverse_information(curvature)))
        return errors


def _starts(season: SeasonSteps, threshold: float, floor: int) -> list[np.ndarray]:
    alphas = [np.clip(season.fit(threshold)[0][:2], 0.05, 0.95) if np.ptp(season.x) else np.full(2, 0.5)]
    if len(season.x) < _FEW_STEPS:
        alphas += [np.array(pair) for pair in ((0.05, 0.05), (0.9, 0.9), (0.9, 0.3))]
    means = (np.mean(season.y - alpha[(season.x > threshold) * 1] * season.x) for alpha in alphas)
    return [np.append(alpha, max(mean, floor + 0.1)) for alpha, mean in zip(alphas, means, strict=True)]


def likeliest_threshold(segments: Segments, season: SeasonSteps, innovation: InnovationLaw) -> float:
    """The threshold that maximises the likelihood of one season's single steps, `segments`."""
    times, free = np.zeros(len(segments.y), np.int64), np.arange(3 + (innovation.extra is not None))

    def height(threshold: float) -> float:
        likelihood = _Likelihood(segments, times, np.array([threshold]), innovation)
        starts = [np.append(start, 0.5) for start in _starts(season, threshold, innovation.floor)]
        likelihood.move_to(starts[0])
        likelihood.improve(0, free, [start[free] for start in starts])
        return likelihood.at(0, likelihood.point)

    return best_threshold(season.allowed_thresholds(), height)


def likelihood_estimate(
    segments: Segments,
    times: np.ndarray,
    seasons: list[SeasonSteps],
    thresholds: np.ndarray,
    innovation: InnovationLaw,
) -> Solution:
    """`times` holds the season of each time."""
    sides = [
        (s.x[s.x <= threshold].any(), s.x[s.x > threshold].any())
        for s, threshold in zip(seasons, thresholds, strict=True)
    ]
    split = np.all(sides, axis=1)  # otherwise only zeros, or nothing, are thinned in one of the regimes
    likelihood = _Likelihood(segments, times, np.where(split, thresholds, np.inf), innovation)
    starts = [
        _starts(*pair, innovation.floor) for pair in zip(seasons, likelihood.schedule.thresholds, strict=True)
    ]
    likelihood.move_to(np.append([first for first, *_ in starts], 0.5))
    # After nothing but zeros, alpha is not in the likelihood. It is put at 0, and so flagged as on a boundary.
    thinned = np.array([season.x.any() for season in seasons])
    unknown = 3 * np.flatnonzero(~thinned)
    likelihood.move_to(
        np.where(np.isin(np.arange(len(likelihood.point)), unknown), likelihood.lower, likelihood.point)
    )
    blocks = [
        3 * s + np.flatnonzero([one, two, True])
        for s, (one, two) in enumerate(zip(thinned, split, strict=True))
    ]
    blocks += [np.array([3 * len(thresholds)])] * (innovation.extra is not None)
    if not segments.single.all():  # gaps are dear far from the maximum, so come close without them
        rough = _Likelihood(segments[segments.single], times, likelihood.schedule.thresholds, innovation)
        rough.move_to(likelihood.point)
        rough.climb(blocks, starts)
        likelihood.move_to(rough.point)
        if innovation.extra and not innovation.extra.unit:
            likelihood.approach_dispersion(blocks, starts)
    converged = likelihood.climb(blocks, starts)
    point, free = likelihood.point.copy(), np.concatenate(blocks)
    edge = on_boundary(point, likelihood.lower, likelihood.upper) & np.isin(np.arange(len(point)), free)
    edge[unknown] = True
    errors = likelihood.standard_errors(free[~edge[free]])
    point[1:-1:3] = np.where(split, point[1:-1:3], point[0:-1:3])
    if innovation.extra and not innovation.extra.unit:
        errors[-1] /= point[-1] ** 2
    point[-1] = likelihood.extra(point[-1])

    def named(values: np.ndarray) -> dict[str, np.ndarray]:
        table = values[:-1].reshape(-1, 3)
        extra = {innovation.extra.name: values[-1].item()} if innovation.extra else {}
        return {"alpha": table[:, :2], "lam": table[:, 2], **extra}

    return Solution(named(point), named(errors), len(free), named(edge), converged)
