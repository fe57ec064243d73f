"""Forecasts: for each draw a path of the threshold series, then one regime and one value at each step."""

import numpy as np

from bayescount.data.series import Data
from bayescount.errors import DataError
from bayescount.inference.process import Draws, Paths, count_of
from bayescount.models.tar.laws.noise import CEILING, GAMMA
from bayescount.models.tar.laws.problem import Problem, interpolated
from bayescount.models.tar.simulation import run_forward

_COMPLETIONS = 20  # of the threshold series, given which its own parameters are drawn


def with_imputations(
    draws: Draws, name: str, values: np.ndarray, gaps: np.ndarray, first: int = 0
) -> np.ndarray:
    """`values` from position `first`, once for each draw, with that draw's imputations if it has any."""
    result = np.tile(values[first:], (count_of(draws), 1))
    if name in draws:
        result[:, gaps[gaps >= first] - first] = draws[name][:, gaps >= first]
    return result


def forecast(
    problem: Problem,
    draws: Draws,
    history: Data,
    horizon: int,
    future_z: np.ndarray | None,
    rng: np.random.Generator,
) -> Paths:
    """Gaps that the draws have not imputed, late in `history`, are simulated forward like the future."""
    law, unknown = problem.law, np.full(horizon, np.nan)
    first = _last_known_stretch(problem, draws, history) - problem.start
    x = law.forward(
        with_imputations(draws, "y_missing", np.append(history.y, unknown), problem.x_gaps, first)
    )
    z = None
    if history.z is not None:
        z = _threshold_paths(
            problem, draws, np.append(history.z, unknown if future_z is None else future_z), first, rng
        )
    exploded = run_forward(law, draws, x, z, problem.start, rng)
    paths = law.backward(x[:, -horizon:])
    doubts = []
    if exploded:
        doubts.append(f"{exploded} explosive paths are held where they change by a factor of {CEILING:g}.")
    return Paths(paths, doubts=(*doubts, *_negative_values(problem, history, paths)))


def _negative_values(problem: Problem, history: Data, paths: np.ndarray) -> list[str]:
    """Under Gamma noise any negative value is news; under a symmetric law, only one inside the 90% interval."""
    least, negative = np.nanmin(history.y), paths < 0
    if least < 0 or negative.mean(axis=0).max() <= (0 if problem.law.code == GAMMA else 0.05):
        return []
    fix = "noise='lognormal', or noise='gamma' with positive=True, rules that out."
    if least == 0:
        fix = "Read such values as zero, or fit the series' square root."
    return [
        f"The series is never negative, but its forecast turns negative with probability "
        f"{negative.any(axis=1).mean():.2g}. {fix}"
    ]


def _last_known_stretch(problem: Problem, draws: Draws, history: Data) -> int:
    """The end of the last `start` values in a row that are observed or imputed."""
    unknown = np.isnan(history.y)
    if "y_missing" in draws:
        unknown[: len(problem.y)] = False
    ends = np.append(np.flatnonzero(unknown), len(unknown))
    ends = ends[np.diff(ends, prepend=-1) > problem.start]
    if not len(ends):
        raise DataError(
            f"A forecast needs {problem.start} observed values in a row to start from, and {history.name} has "
            "none. fit() imputes the gaps, and can forecast."
        )
    return int(ends[-1])


def _threshold_paths(
    problem: Problem, draws: Draws, z: np.ndarray, first: int, rng: np.random.Generator
) -> np.ndarray:
    assert problem.z is not None and problem.z_process is not None
    imputed = "z_missing" in draws
    # A point estimate has no imputations: its threshold series is simulated from its last value on.
    known = len(problem.z) if imputed else int(np.flatnonzero(~np.isnan(problem.z))[-1]) + 1
    past = interpolated(problem.z)[:known]
    paths = with_imputations(draws, "z_missing", np.append(past, z[known:]), problem.z_gaps, first)
    groups = _COMPLETIONS if imputed else 1
    if imputed and problem.z_gaps[-1] >= known - problem.z_process.order:
        groups = len(paths)  # the last values decide where the path goes, so each draw continues its own
    for group in np.array_split(np.arange(len(paths)), min(groups, len(paths))):
        if imputed:
            past[problem.z_gaps] = draws["z_missing"][group[0]]
        ahead = problem.z_process.continued(past, z[known:], len(group), rng)
        paths[group, max(known - first, 0) :] = ahead[:, max(first - known, 0) :]
    return paths
