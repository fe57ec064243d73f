"""The recursion, compiled: one pass gives the means, and a second their derivatives."""

import math
from typing import NamedTuple

import numpy as np

from bayescount.jit import compiled, compiled_with, inner
from bayescount.models.ingarch.counts import Noise, draw_count, log_density_from_mean
from bayescount.models.ingarch.equations import before_start, drift_error, mean_of, news_of

# The columns of a path. It has a row for each time, and then those before the start, which negative times reach.
NEWS, DEVIATION, DRIFT, MEAN, BASELINE, SIDE, DENSITY = range(7)


class Form(NamedTuple):
    """The lags, and where each parameter is in the vector `theta`. A place of 0 means that there is none.

    `theta` holds the level; the terms; `ar` and `feedback`, averaged over the regimes; logit drift share, ln
    dispersion and logit zero probability; half the regimes' differences in ar, feedback and shift; the breaks' sizes.
    """

    log_link: bool
    ar_lags: np.ndarray
    feedback_lags: np.ndarray
    depth: int  # the longest lag
    ar_at: int
    drift_at: int
    dispersion_at: int
    zero_at: int
    contrast_at: int
    breaks_at: int


class Case(NamedTuple):
    """One value of every parameter, and the series that they act on."""

    theta: np.ndarray
    threshold: float  # NaN where there is one regime
    break_times: np.ndarray  # the first time at each new level; 0 for a break that is not there
    y: np.ndarray
    effect: np.ndarray  # of the terms and the exposure
    z: np.ndarray  # empty where the last count sets the regime


@inner
def _chance(theta: np.ndarray, at: int) -> float:
    return 1 / (1 + math.exp(-theta[at])) if at else 0.0


@compiled
def noise_of(form: Form, theta: np.ndarray) -> Noise:
    return Noise(
        math.exp(theta[form.dispersion_at]) if form.dispersion_at else np.inf, _chance(theta, form.zero_at)
    )


@inner
def _side(threshold: float, y: np.ndarray, z: np.ndarray, t: int) -> float:
    driver = z[t] if len(z) else y[t - 1] if t else np.nan
    return 1.0 * (driver > threshold) - 1.0 * (driver <= threshold)


@inner
def _start(form: Form, case: Case) -> tuple[float, float, float]:
    """The arguments of `before_start`."""
    ar, feedback, p = 0.0, 0.0, len(form.ar_lags)
    for i in range(p):
        ar += case.theta[form.ar_at + i]
    for i in range(len(form.feedback_lags)):
        feedback += case.theta[form.ar_at + p + i]
    return case.theta[0] + case.effect[0], ar, feedback


@compiled
def run(form: Form, case: Case, path: np.ndarray, start: int, stop: int) -> int:
    """Carry `path` from `start` to `stop`, or to the mean of the first unknown count. Returns the time reached."""
    theta, threshold, break_times, y, effect, z = case
    ar_lags, feedback_lags, base, contrast = form.ar_lags, form.feedback_lags, form.ar_at, form.contrast_at
    p, q = len(ar_lags), len(feedback_lags)
    share, kept = _chance(theta, form.drift_at), 1 - _chance(theta, form.zero_at)
    if start == 0:
        news, deviation = before_start(form.log_link, *_start(form, case))
        for lag in range(1, form.depth + 1):
            path[-lag, NEWS], path[-lag, DEVIATION], path[-lag, DRIFT] = news, deviation, 0.0
    for t in range(start, stop):
        level, side = theta[0] + effect[t] + path[t - 1, DRIFT], _side(threshold, y, z, t)
        for b in range(len(break_times)):
            level += theta[form.breaks_at + b] * (0 < break_times[b] <= t)
        deviation = side * theta[contrast + p + q]
        for i in range(p):
            deviation += (theta[base + i] + side * theta[contrast + i]) * path[t - ar_lags[i], NEWS]
        for i in range(p, p + q):
            deviation += (theta[base + i] + side * theta[contrast + i]) * path[
                t - feedback_lags[i - p], DEVIATION
            ]
        baseline = math.exp(level)
        mean = mean_of(form.log_link, baseline, deviation)
        path[t, DEVIATION], path[t, MEAN], path[t, BASELINE], path[t, SIDE] = deviation, mean, baseline, side
        if math.isnan(y[t]):
            return t
        path[t, NEWS] = news_of(form.log_link, baseline, y[t])
        path[t, DRIFT] = path[t - 1, DRIFT] + share * drift_error(y[t], kept * mean) if share else 0.0
    return stop


@compiled
def fill(rng: np.random.Generator, form: Form, case: Case, path: np.ndarray, start: int, stop: int) -> None:
    """As `run`, drawing each unknown count into `case.y` from its law given the past."""
    noise = noise_of(form, case.theta)
    t = run(form, case, path, start, stop)
    while t < stop:
        case.y[t] = draw_count(rng, path[t, MEAN], noise)
        t = run(form, case, path, t, stop)


@compiled
def score_path(y: np.ndarray, noise: Noise, path: np.ndarray, start: int, stop: int) -> float:
    """Keep each `log_density_from_mean` in the path, and return their sum."""
    total = 0.0
    for t in range(start, stop):
        path[t, DENSITY] = log_density_from_mean(y[t], path[t, MEAN], noise)
        total += path[t, DENSITY]
    return total


@compiled
def completed_paths(rng: np.random.Generator, form: Form, cases: Case, column: int, first: int) -> np.ndarray:
    """Draw by time from `first`: a column of the path, or for -1 the series, with unknown counts drawn.

    Each part of `cases` has a row for each draw, or one row for all.
    """
    length = cases.y.shape[1]
    path, found = np.zeros((length + form.depth, DENSITY + 1)), np.empty((len(cases.theta), length - first))
    for s in range(len(found)):
        y, effect, z = (
            cases.y[s % len(cases.y)].copy(),
            cases.effect[s % len(cases.effect)],
            cases.z[s % len(cases.z)],
        )
        case = Case(cases.theta[s], cases.threshold[s], cases.break_times[s], y, effect, z)  # type: ignore[index]
        fill(rng, form, case, path, np.int64(0), length)
        for t in range(first, length):
            found[s, t - first] = y[t] if column < 0 else path[t, column]
    return found


@inner
def _start_derivatives(
    form: Form, case: Case, first_row: np.ndarray, news: np.ndarray, past: np.ndarray
) -> None:
    """Those of `before_start`, by differences, in every row of `news` and `past`."""
    (level, ar, feedback), link, h = _start(form, case), form.log_link, 1e-7
    at, p = before_start(link, level, ar, feedback), len(form.ar_lags)
    for c in range(form.ar_at + p + len(form.feedback_lags)):
        if c < form.ar_at:
            moved = before_start(link, level - h * (first_row[c - 1] if c else 1.0), ar, feedback)
        else:
            moved = before_start(
                link, level, ar - h * (c < form.ar_at + p), feedback - h * (c >= form.ar_at + p)
            )
        for row in range(len(news)):
            news[row, c], past[row, c] = (at[0] - moved[0]) / h, (at[1] - moved[1]) / h


@compiled_with(fastmath={"contract"})
def jacobian(form: Form, case: Case, path: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Time by parameter: the derivatives of ln mean along `path`. `columns` are those of the terms.

    The path may be that of another threshold and other breaks: this is then what those of `case` would add to it.
    """
    theta, threshold, break_times, y, _, z = case
    ar_lags, feedback_lags, base, contrast = form.ar_lags, form.feedback_lags, form.ar_at, form.contrast_at
    p, q, size, ring = len(ar_lags), len(feedback_lags), len(theta), form.depth + 1
    at = 0  # the row of time t in the rings
    share, extra = _chance(theta, form.drift_at), _chance(theta, form.zero_at)
    # The derivatives of the recent news and deviations, of this deviation, of ln baseline, and of the drift.
    news, past, now = np.zeros((ring, size)), np.zeros((ring, size)), np.zeros(size)
    level, drift, found = np.zeros(size), np.zeros(size), np.empty((len(y), size))
    _start_derivatives(form, case, columns[0], news, past)
    for t in range(len(y)):
        at, side = at + 1 if at + 1 < ring else 0, _side(threshold, y, z, t)
        for c in range(size):
            level[c], now[c] = drift[c], 0.0
        level[0] += 1
        for c in range(columns.shape[1]):
            level[1 + c] += columns[t, c]
        for b in range(len(break_times)):
            level[form.breaks_at + b] += 0 < break_times[b] <= t
        for i in range(p + q):
            lag, weight = ar_lags[i] if i < p else feedback_lags[i - p], theta[base + i]
            weight += path[t, SIDE] * theta[contrast + i]
            row, value = at - lag + ring * (at < lag), path[t - lag, NEWS if i < p else DEVIATION]
            earlier = news[row] if i < p else past[row]
            for c in range(size):
                now[c] += weight * earlier[c]
            now[base + i] += value
            now[contrast + i] += side * value
        now[contrast + p + q] += side
        pull = 1 / (1 + path[t, BASELINE]) - 1 if form.log_link else -1 - path[t, NEWS]
        gain = 1.0 if form.log_link else 1 / (1 + path[t, DEVIATION])
        for c in range(size):
            news[at, c], past[at, c], found[t, c] = pull * level[c], now[c], level[c] + gain * now[c]
        if share:
            expected = (1 - extra) * path[t, MEAN]
            slope = -share * expected * (y[t] + 1) / (expected + 1) / max(expected + 1, y[t] - expected)
            for c in range(size):
                drift[c] += slope * found[t, c]
            drift[form.drift_at] += (1 - share) * (path[t, DRIFT] - path[t - 1, DRIFT])
            drift[form.zero_at] -= slope * extra
    return found
