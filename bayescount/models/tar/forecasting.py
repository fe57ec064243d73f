"""Forecasts: for each draw a path of the threshold series, then one regime and one value at each step."""

from dataclasses import replace

import numpy as np

from bayescount.data.series import Data
from bayescount.inference.process import Draws, Paths, count_of
from bayescount.inference.recursion import Filter
from bayescount.models.tar.laws.autoregression import Autoregression, Form
from bayescount.models.tar.laws.noise import GAMMA
from bayescount.models.tar.laws.paths import History, X
from bayescount.models.tar.laws.problem import Problem, interpolated
from bayescount.models.tar.laws.recursion import TarRecursion
from bayescount.models.tar.laws.transform import CEILING
from bayescount.models.tar.simulation import completed_history, observed_history, run, wander

_COMPLETIONS = 20  # of the threshold series, given which its own parameters are drawn
_MATTERS = 0.01  # the probability of a threshold, from which the threshold series' future matters


def forecast(problem: Problem, draws: Draws, data: Data, horizon: int, rng: np.random.Generator) -> Paths:
    """The times before the horizon may be fewer than the fitted ones, or more."""
    model, start, known = Form.of(problem).at(draws), problem.start, len(data.y) - horizon
    data = replace(data, y=np.append(data.y[:known], np.full(horizon, np.nan)))
    settled, earlier = ~np.isnan(data.y), known < len(problem.y)
    if "y_missing" in draws:  # but from an earlier origin, the last gaps would tell what followed them
        settled[: np.flatnonzero(settled).max(initial=0) if earlier else len(problem.y)] = True
    settled[:start] = True
    origin, begin = int(np.flatnonzero(settled).max(initial=-1)) + 1, _last_complete(settled, start)
    if model.drift is not None:  # the draws' own level has seen all the fitted values
        begin, draws = (
            (start, {k: v for k, v in draws.items() if k != "scaled_level"})
            if earlier
            else (len(problem.y), draws)
        )
    first = begin - start
    history = completed_history(problem, draws, observed_history(model.form, data), first)
    history.x[:, ~settled[first:]] = np.nan
    history = _with_inputs(problem, draws, data, history, rng)
    if origin > begin:
        history = _filtered(model, history, range(start, origin - first), rng)
    exploded = run(model, wander(model, history, origin - first, rng), origin - first, rng)
    paths = problem.transform.backward(history.x[:, -horizon:])
    doubts = [*_negative_values(problem, data, paths), *_simulated_thresholds(draws, data, horizon)]
    if exploded:
        doubts.insert(0, f"{exploded} explosive paths are held where they change by a factor of {CEILING:g}.")
    return Paths(paths, doubts=tuple(doubts))


def _last_complete(settled: np.ndarray, start: int) -> int:
    """The end of the last `start` settled values in a row."""
    ends = np.append(np.flatnonzero(~settled), len(settled))
    return int(ends[np.diff(ends, prepend=-1) > start].max(initial=start))


def _with_inputs(
    problem: Problem, draws: Draws, data: Data, history: History, rng: np.random.Generator
) -> History:
    """Draw what the draws have not imputed of the first values, the threshold series and the covariates."""
    first, count = len(data.y) - len(history.shared), count_of(draws)
    for t in np.flatnonzero(np.isnan(history.x[0, : max(problem.start - first, 0)])):
        history.x[:, t] = rng.normal(*problem.first_values[first + t], size=count)
    if data.z is not None and np.isnan(history.z).any():
        history = history._replace(z=_threshold_paths(problem, draws, data.z, history.z, rng))
    if np.isnan(history.covariates).any():
        covariates = np.repeat(history.covariates, count // len(history.covariates), axis=0)
        _, gaps, drawn = problem.terms.covariates_at({"sigma": draws["sigma"]}, data, rng)
        open_gaps = np.isin(gaps - first, np.flatnonzero(np.isnan(covariates[0]).any(axis=1)))
        covariates[:, gaps[open_gaps] - first] = drawn[:, open_gaps, :-1]
        history = history._replace(covariates=covariates)
    return history


def _filtered(model: Autoregression, history: History, times: range, rng: np.random.Generator) -> History:
    """With one draw of the latest gaps and of the last level, given the values at `times`."""
    if not np.isnan(history.x[0, times.start : times.stop]).any():
        particles, at = model.particles(history), np.array(times)
        model.laws(history, particles, at, history.x[:, None, at])
        state = particles.state[:, 0]
    else:
        recursion = TarRecursion(model, history, times)
        state = Filter(recursion, recursion.values, rng).last_state()[:, 0]
        gaps = np.flatnonzero(np.isnan(history.x[0, : times.stop]))
        history.x[:, gaps] = state[:, recursion.slots[gaps, X]]  # right for those that are still lags
    if model.drift is None:
        return history
    return history._replace(level=history.level + rng.normal(state[:, :1], np.sqrt(state[:, 1:2])))


def _threshold_paths(
    problem: Problem, draws: Draws, z: np.ndarray, paths: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """`paths`, which are the last times of `z`, with each NaN simulated."""
    assert problem.z is not None and problem.z_process is not None
    imputed, first = "z_missing" in draws, len(z) - paths.shape[1]
    paths = np.repeat(paths, count_of(draws) // len(paths), axis=0)
    fitted = problem.z[: len(z)]
    # What has no imputation is simulated from the last fitted value before it.
    known = (
        int(np.flatnonzero(~np.isnan(z[: len(fitted)]) | (np.isnan(fitted) & imputed)).max(initial=-1)) + 1
    )
    known = max(known, problem.z_process.order)
    past, gaps = interpolated(problem.z)[:known], problem.z_gaps[problem.z_gaps < known]
    if not imputed:
        paths[:, : max(known - first, 0)] = past[first:]
    groups = _COMPLETIONS if imputed else 1
    if imputed and gaps.max(initial=-1) >= known - problem.z_process.order:
        groups = len(paths)  # the last values decide where the path goes, so each draw continues its own
    for group in np.array_split(np.arange(len(paths)), min(groups, len(paths))):
        if imputed:
            past[gaps] = draws["z_missing"][group[0], : len(gaps)]
        ahead = problem.z_process.continued(past, z[known:], len(group), rng)
        paths[group, max(known - first, 0) :] = ahead[:, max(first - known, 0) :]
    return paths


def _simulated_thresholds(draws: Draws, data: Data, horizon: int) -> list[str]:
    if data.z is None:
        return []
    known = len(data.y) - horizon
    unknown = np.flatnonzero(np.isnan(data.z[known:]))
    if not len(unknown):
        return []
    reads = (draws["regimes"] > 1) & (unknown[0] + draws["delay"] < horizon)
    if reads.mean() < _MATTERS:
        return []
    return [
        f"The future of {data.threshold_name} is simulated from its past, and it sets the regime from step "
        f"{unknown[0] + draws['delay'][reads].min() + 1} of the forecast. If you know it, or want a scenario, "
        "pass it as threshold_series= (--future FILE)."
    ]


def _negative_values(problem: Problem, data: Data, paths: np.ndarray) -> list[str]:
    """Under Gamma noise any negative value is news; under a symmetric law, only one inside the 90% interval."""
    least, negative = np.nanmin(data.y, initial=np.inf), paths < 0
    if least < 0 or negative.mean(axis=0).max() <= (0 if problem.law.code == GAMMA else 0.05):
        return []
    fix = (
        "transform='log' or transform='sqrt'" if least else "transform='sqrt', or zeros=True for many zeros,"
    )
    return [
        f"The series is never negative, but its forecast turns negative with probability "
        f"{negative.any(axis=1).mean():.2g}. {fix} rules that out."
    ]
