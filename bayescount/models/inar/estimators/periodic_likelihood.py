"""CML for periodic and threshold INAR.

Seasons are maximised one at a time. Only gaps and the innovation's second parameter tie them together, and
then the round is repeated until nothing moves.
"""

from functools import cache

import numpy as np

from bayescount.calculus import hessian, maximise
from bayescount.models.inar.estimators.common import (
    EDGE,
    Found,
    difference_steps,
    inverse_information,
    on_boundary,
    placed,
)
from bayescount.models.inar.estimators.periodic_moments import Season
from bayescount.models.inar.laws.innovations import Innovation, innovation_law
from bayescount.models.inar.laws.rule import NEVER, Rule
from bayescount.models.inar.laws.spans import Spans, log_probabilities

_MAX_ROUNDS = 200
_CUTS_AT_ONCE = 40
_LEAST_DISPERSION = 1e-3
_FEW_STEPS = 50  # in a season; with fewer, the likelihood often has a second mode


class _Likelihood:
    """The point is each season's (alpha low, alpha high, lam), and last the innovation's second parameter.

    That one is searched as 1 / (1 + value) if it is unbounded, so that its Poisson limit is an edge.
    """

    def __init__(self, spans: Spans, times: np.ndarray, cuts: np.ndarray, innovation: Innovation) -> None:
        self.innovation, self.period = innovation, len(cuts)
        self.rule = Rule(np.zeros((self.period, 2, 8)), cuts, NEVER, times)
        self.spans = spans.distinct(times)[0]
        self.touches = np.zeros((self.period + 1, len(self.spans)), bool)  # block by span
        self.touches[times[self.spans.stops], np.arange(len(self.spans))] = self.touches[-1] = True
        for i in np.flatnonzero(~self.spans.single):
            self.touches[times[self.spans.starts[i] + 1 : self.spans.stops[i]], i] = True
        self.parts = [self.spans[touched] for touched in self.touches]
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
            self.rule.laws[s] = innovation_law(self.innovation.code, low, lam, self.extra(point[-1]))
            if self.rule.cuts[s] < np.inf:  # with equal regimes, gaps are summed over by a quicker way
                self.rule.laws[s, 1, 1] = high

    def at(self, block: int, point: np.ndarray) -> float:
        """The terms of the log-likelihood that depend on one block."""
        self.move_to(point)
        return log_probabilities(self.rule, self.parts[block]) @ self.parts[block].counts

    def improve(self, block: int, free: np.ndarray, starts: list[np.ndarray]) -> tuple[float, bool]:
        """Maximise over one block's free coordinates. Returns the gain, and whether the search converged."""
        base = self.point
        before = self.at(block, base)
        box = self.lower[free], self.upper[free]
        runs = [
            maximise(lambda values: self.at(block, placed(base, free, values)), start, *box)
            for start in starts
        ]
        values, height, converged = max(runs, key=lambda run: run[1])
        self.move_to(placed(base, free, values))
        return height - before, converged

    def climb(self, blocks: list[np.ndarray], starts: list[list[np.ndarray]]) -> bool:
        """Improve each block in turn, trying each season's other `starts` once. Returns whether it converged."""
        if self.period == 1:  # few enough to search at once, which saves many rounds
            blocks = [np.concatenate(blocks)]
        tied = len(blocks) > 1 and (self.innovation.extra is not None or not self.spans.single.all())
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


def _starts(season: Season, cut: float, floor: int) -> list[np.ndarray]:
    alphas = [np.clip(season.fit(cut)[0][:2], 0.05, 0.95) if np.ptp(season.x) else np.full(2, 0.5)]
    if len(season.x) < _FEW_STEPS:
        alphas += [np.array(pair) for pair in ((0.05, 0.05), (0.9, 0.9), (0.9, 0.3))]
    means = (np.mean(season.y - alpha[(season.x > cut) * 1] * season.x) for alpha in alphas)
    return [np.append(alpha, max(mean, floor + 0.1)) for alpha, mean in zip(alphas, means, strict=True)]


def likeliest_cut(spans: Spans, season: Season, innovation: Innovation) -> float:
    """The threshold that maximises the likelihood of one season's single steps, `spans`.

    Up to `_CUTS_AT_ONCE` candidates, all are tried; past that, ever finer grids around the best so far.
    """
    times, free = np.zeros(len(spans.y), np.int64), np.arange(3 + (innovation.extra is not None))

    @cache
    def height(cut: float) -> float:
        likelihood = _Likelihood(spans, times, np.array([cut]), innovation)
        starts = [np.append(start, 0.5) for start in _starts(season, cut, innovation.floor)]
        likelihood.move_to(starts[0])
        likelihood.improve(0, free, [start[free] for start in starts])
        return round(likelihood.at(0, likelihood.point), 6)  # so that the smallest of tied thresholds wins

    cuts = season.allowed_cuts()
    while len(cuts) > _CUTS_AT_ONCE:
        stride = -(-2 * len(cuts) // _CUTS_AT_ONCE)
        best = stride * int(np.argmax([height(cut) for cut in cuts[::stride]]))
        cuts = cuts[max(best - stride + 1, 0) : best + stride]
    return float(max(cuts, key=height))


def likelihood_estimate(
    spans: Spans, times: np.ndarray, seasons: list[Season], cuts: np.ndarray, innovation: Innovation
) -> Found:
    """`times` holds the season of each time."""
    sides = [(s.x[s.x <= cut].any(), s.x[s.x > cut].any()) for s, cut in zip(seasons, cuts, strict=True)]
    split = np.all(sides, axis=1)  # otherwise only zeros, or nothing, are thinned in one of the regimes
    likelihood = _Likelihood(spans, times, np.where(split, cuts, np.inf), innovation)
    starts = [_starts(*pair, innovation.floor) for pair in zip(seasons, likelihood.rule.cuts, strict=True)]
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
    blocks += [np.array([3 * len(cuts)])] * (innovation.extra is not None)
    if not spans.single.all():  # gaps are dear to sum over far from the maximum, so come close without them
        rough = _Likelihood(spans[spans.single], times, likelihood.rule.cuts, innovation)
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

    return Found(named(point), named(errors), len(free), named(edge), converged)
