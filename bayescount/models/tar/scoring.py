"""The law of each observed value, given only what was observed before it.

A draw's imputations and its level were made to fit the next values, so scoring those values on them would flatter
the model: an imputed threshold value even gives the regime away. Filters integrate them out instead.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from bayescount.errors import DataError, DataWarning, warn
from bayescount.inference.process import Draws, count_of
from bayescount.inference.recursion import Filter, OneStep
from bayescount.models.tar.laws.autoregression import Autoregression, Form
from bayescount.models.tar.laws.next_value import NextValue
from bayescount.models.tar.laws.paths import COVARIATES, History, X, Z
from bayescount.models.tar.laws.problem import Problem, interpolated
from bayescount.models.tar.laws.recursion import GapLaws, TarRecursion
from bayescount.models.tar.simulation import completed_history, observed_history, wander

_BLOCK_VALUES = 250_000
_BATCH_DRAWS = 1000

# Times; and draw by time, their law and the log density of x.
Block = tuple[np.ndarray, NextValue, np.ndarray]


def _blocks(model: Autoregression, history: History, times: np.ndarray) -> Iterator[Block]:
    """At `times`, with nothing integrated out but the level."""
    particles, size = model.particles(history), max(1, _BLOCK_VALUES // len(model.shape))
    for first in range(0, len(times), size):
        block = times[first : first + size]
        law = model.laws(history, particles, block, history.x[:, None, block])
        yield block, law, law.log_density(history.x[:, block])


def _predictive(problem: Problem, draws: Draws, rng: np.random.Generator, *, keep: bool) -> Iterator[Block]:
    """Every scored value."""
    model, history = Form.of(problem).at(draws), observed_history(Form.of(problem), problem.terms.data)
    plain = ~np.isnan(problem.x) & (np.arange(len(problem.x)) >= problem.start)
    if len(problem.inner_gaps) or len(problem.z_gaps) or (problem.design.gaps >= problem.start).any():
        steps = _filtered(_gap_recursion(problem, draws, rng, keep=keep), rng)
        while block := list(islice(steps, max(1, _BLOCK_VALUES // count_of(draws)))):
            times, laws, densities = zip(*block, strict=True)
            plain[list(times)] = False
            yield np.array(times), NextValue.joined(laws), np.column_stack(densities)
    yield from _blocks(model, history, np.flatnonzero(plain))


def _gap_recursion(problem: Problem, draws: Draws, rng: np.random.Generator, *, keep: bool) -> TarRecursion:
    z_step, kept = None, None
    if problem.z is not None and problem.z_process is not None and len(problem.z_gaps):
        z = interpolated(problem.z)
        z[problem.z_gaps] = draws.get("z_missing", [z[problem.z_gaps]])[0]
        z_step = problem.z_process.step(z, rng)
    if keep and "scaled_variance" in draws:  # a point estimate has no imputations
        x = problem.gap_values(draws) if len(problem.x_gaps) else None
        kept = {X: x, Z: draws.get("z_missing"), COVARIATES: draws.get("exog_choice")}
    gaps = GapLaws(problem.first_values, z_step, problem.design.candidates[..., :-1])
    model, history = Form.of(problem).at(draws), observed_history(Form.of(problem), problem.terms.data)
    return TarRecursion(model, history, range(problem.start, problem.stop), gaps, kept)  # type: ignore[arg-type]


def _filtered(
    recursion: TarRecursion, rng: np.random.Generator
) -> Iterator[tuple[int, NextValue, np.ndarray]]:
    """Each value that leans on a gap: its time, its law at one random particle, and its log density over them all."""
    run = Filter(recursion, recursion.values, rng)
    rows = np.arange(len(run.state))[:, None]
    for step, law, density in run.steps():
        if recursion.series[step] == X:
            picked = law.at(rows, rng.integers(run.particles, size=rows.shape))  # type: ignore[attr-defined]
            yield recursion.times[step], picked, density


def log_likelihood(
    problem: Problem, draws: Draws, scored: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    result = np.empty((count_of(draws), len(scored)))
    for first in range(0, len(result), _BATCH_DRAWS):
        rows = slice(first, first + _BATCH_DRAWS)
        batch = {name: values[rows] for name, values in draws.items()}
        for times, _, density in _predictive(problem, batch, rng, keep=True):
            result[rows, np.searchsorted(scored, times)] = density
    result += problem.transform.log_slope(problem.x[scored])
    return result


def one_step(
    problem: Problem, draws: Draws, scored: np.ndarray, rng: np.random.Generator, level: float | None
) -> OneStep:
    table = np.empty((4 + (level is not None), len(scored)))
    for times, law, _ in _predictive(problem, draws, rng, keep=False):
        x, (means, variances) = problem.x[times], law.moments()
        cdf = law.cdf(x).mean(axis=0)
        below = np.where(problem.transform.is_zero(x), 0.0, cdf)
        rows = [means.mean(axis=0), variances.mean(axis=0) + means.var(axis=0), cdf, below]
        table[:, np.searchsorted(scored, times)] = rows if level is None else [*rows, law.quantile(level)]
    return OneStep(*table)


def total_log_likelihood(model: Autoregression) -> float:
    """At one draw. Values that lean on a gap are left out."""
    data, start = model.form.terms.data, model.memory
    history, times = observed_history(model.form, data), np.arange(start, len(data.y))
    x, law = (
        history.x[0, start:],
        model.laws(history, model.particles(history), times, history.x[:, None, start:]),
    )
    seen = ~np.isnan(x)
    complete = seen & ~np.isnan(law.mean + law.zero_chance)[0]
    if not complete.any():
        raise DataError(f"No value of {data.name} has the {start} observed values that must precede it.")
    if unused := int(np.sum(seen & ~complete)):
        warn(
            f"The log-likelihood leaves out {unused} observed values whose lags, covariates or threshold value "
            "are missing. fit() uses them all.",
            DataWarning,
        )
    return float((law.log_density(x)[0] + model.form.transform.log_slope(x))[complete].sum())


def carry(
    problem: Problem, draws: Draws, known: int, rng: np.random.Generator
) -> tuple[Draws, np.ndarray] | None:
    """The draws with their level lengthened from its prior, and the log density of the values after `known`."""
    z_order = 0 if problem.z_process is None else problem.z_process.order
    if (problem.x_gaps >= known).any() or (problem.z_gaps >= known - z_order).any():
        return None
    model, start, new = Form.of(problem).at(draws), problem.start, len(problem.y) - known
    if "scaled_level" in draws:
        draws = {**draws, "scaled_level": np.pad(draws["scaled_level"], ((0, 0), (0, new)), mode="edge")}
    history = completed_history(
        problem, draws, observed_history(model.form, problem.terms.data), known - start
    )
    history = wander(model, history, start, rng)
    if "scaled_level" in draws:
        draws["scaled_level"][:, known - start :] = history.level[:, start:] / problem.scale
    blocks = _blocks(model.given_level(), history, np.arange(start, start + new))
    return draws, sum((density.sum(axis=1) for _, _, density in blocks), np.zeros(count_of(draws)))
