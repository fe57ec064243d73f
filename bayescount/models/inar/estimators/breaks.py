"""CLS and CML for the break model, profiled over the break (Popović, Ristić and Stojanović, 2024)."""

from dataclasses import replace

import numpy as np

from bayescount.calculus import maximise
from bayescount.models.inar.estimators.common import Solution, regression, require_variation
from bayescount.models.inar.estimators.families import family_loglik, free_limits, likelihood_estimate, named
from bayescount.models.inar.laws.families import BREAK, break_start, family_schedule
from bayescount.models.inar.laws.schedule import ALWAYS, NEVER
from bayescount.models.inar.laws.segments import Segments, log_probabilities

NAMES = ("alpha", "beta", "mu1", "mu2")
LEAST_STEPS = 3  # on each side of a break that is searched for: two would be fitted exactly
_ROUGH = 1e-8


def candidate_breaks(segments: Segments) -> np.ndarray:
    stops = segments.stops[segments.single]
    return np.arange(stops[LEAST_STEPS - 1] + 1, stops[-LEAST_STEPS])


def _least_squares_profile(steps: Segments, taus: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The least sum of squares at every tau at once, from running sums; and (alpha, beta, mu1, mu2) there.

    It is quadratic in the two means given the slopes, and in each slope given the means, so they alternate.
    """
    center = steps.y[steps.stops].mean()
    x, y = steps.y[steps.starts] - center, steps.y[steps.stops] - center
    sums = np.pad(np.cumsum([np.ones_like(x), x, y, x * x, x * y, y * y], axis=1), ((0, 0), (1, 0)))
    left = sums[:, np.searchsorted(steps.stops, taus)]
    through = sums[:, np.searchsorted(steps.stops, taus, side="right")]
    bridge, right = through - left, sums[:, -1:] - through

    def about(part: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        n, sx, sy, sxx, sxy, syy = part
        xy = sxy - before * sy - after * sx + n * before * after
        return np.array([sxx - 2 * before * sx + n * before**2, xy, syy - 2 * after * sy + n * after**2])

    mu1, mu2 = left[2] / left[0], right[2] / right[0]
    squares = np.full(len(taus), np.inf)
    for _ in range(500):
        first, second = about(left, mu1, mu1), about(bridge, mu1, mu2) + about(right, mu2, mu2)
        alpha, beta = first[1] / (first[0] + 1e-9), second[1] / (second[0] + 1e-9)
        previous, squares = squares, first[2] - alpha * first[1] + second[2] - beta * second[1]
        params = np.array([alpha, beta, mu1 + center, mu2 + center])
        if (previous - squares < 1e-12 * sums[5, -1]).all():
            break
        across = bridge[2] - beta * bridge[1]
        a11, a12 = left[0] * (1 - alpha) ** 2 + bridge[0] * beta**2 + 1e-9, -bridge[0] * beta
        a22 = right[0] * (1 - beta) ** 2 + bridge[0] + 1e-9
        b1 = (1 - alpha) * (left[2] - alpha * left[1]) - beta * across
        b2 = (1 - beta) * (right[2] - beta * right[1]) + across
        mu1, mu2 = np.array([a22 * b1 - a12 * b2, a11 * b2 - a12 * b1]) / (a11 * a22 - a12**2)
    return squares, params


def least_squares(segments: Segments, taus: np.ndarray) -> Solution:
    steps = segments[segments.single]
    squares, profile = _least_squares_profile(steps, taus)
    tau = int(taus[squares.argmin()])
    alpha, beta, mu1, mu2 = values = profile[:, squares.argmin()]
    x, y = steps.y[steps.starts], steps.y[steps.stops]
    require_variation(x)
    before, bridge, after = steps.stops < tau, steps.stops == tau, steps.stops > tau
    offsets = x - np.where(after, mu2, mu1)
    errors = y - np.where(before, alpha * offsets + mu1, beta * offsets + mu2)
    slopes = [
        before * offsets,
        ~before * offsets,
        before * (1 - alpha) - bridge * beta,
        bridge + after * (1 - beta),
    ]
    try:
        stderr = np.sqrt(np.diag(regression(np.column_stack(slopes), errors)[1]))
    except np.linalg.LinAlgError:  # one side is constant
        stderr = np.full(4, np.nan)
    return _with_break(Solution(named(NAMES, values), named(NAMES, stderr), 4), tau, taus)


def _with_break(found: Solution, tau: int, taus: np.ndarray) -> Solution:
    searched = len(taus) > 1
    return replace(
        found,
        params=found.params | {"tau": tau},
        stderr=found.stderr | {"tau": np.nan},
        n_params=4 + searched,
        boundary=found.boundary | {"tau": searched and tau in taus[[0, -1]]},
    )


class _Profile:
    """A lower bound on the profile log-likelihood, exact at each tau that was visited.

    The parameters that are best for one tau are nearly so for its neighbours, and their log-likelihood at
    every tau costs one pass. So a few dozen maximisations do the work of one for each tau.
    """

    def __init__(self, segments: Segments, taus: np.ndarray) -> None:
        self.segments, self.taus = segments, taus
        self.seasons = np.zeros(len(segments.y), np.int64)
        self.distinct, self.kinds = segments.distinct(self.seasons)
        self.heights, self.points = np.full(len(taus), -np.inf), np.zeros((len(taus), 4))
        self.visited = np.zeros(len(taus), bool)

    def visit(self, at: int, start: np.ndarray) -> None:
        loglik = family_loglik(BREAK, self.segments, int(self.taus[at]))
        free = maximise(loglik, start, *free_limits(NAMES), tolerance=_ROUGH)[0]
        curve = self._curve(free)
        better = curve > self.heights
        self.heights[better], self.points[better], self.visited[at] = curve[better], free, True

    def _curve(self, free: np.ndarray) -> np.ndarray:
        schedule = family_schedule(BREAK, free, NEVER, self.seasons)
        left, bridge, right = (
            log_probabilities(schedule._replace(transitions=laws, tau=tau), self.distinct)[self.kinds]
            for laws, tau in (
                (schedule.transitions, NEVER),
                (schedule.transitions[1:], NEVER),
                (schedule.transitions, ALWAYS),
            )
        )
        holder = np.searchsorted(self.segments.stops, self.taus)
        middle = bridge[holder]
        for i in np.flatnonzero(~self.segments.single[holder]):  # a break inside a gap
            middle[i] = log_probabilities(
                schedule._replace(tau=int(self.taus[i])), self.segments[holder[i : i + 1]]
            )[0]
        return (left.cumsum() - left)[holder] + middle + (right.sum() - right.cumsum())[holder]


def maximum_likelihood(segments: Segments, series: np.ndarray, taus: np.ndarray) -> Solution:
    profile = _Profile(segments, taus)
    near_ends = np.geomspace(1, len(taus), max(2, int(np.log(len(taus))))).astype(int) - 1
    spread = np.linspace(0, len(taus) - 1, 6).astype(int)
    for at in np.unique([*near_ends, *(len(taus) - 1 - near_ends), *spread]):
        profile.visit(at, break_start(series, taus[at]))
    for turn in range(60):
        waiting = np.where(profile.visited, -np.inf, profile.heights)
        at = int(waiting.argmax())
        if waiting[at] < profile.heights.max() - (1.0 if turn < 8 else 0.1):
            break
        profile.visit(at, profile.points[at])
    at = int(profile.heights.argmax())
    tau = int(taus[at])
    starts = [profile.points[at], break_start(series, tau)]
    return _with_break(
        likelihood_estimate(BREAK, NAMES, family_loglik(BREAK, segments, tau), starts), tau, taus
    )
