"""Running a TAR forward: new series, replicates of the fitted one, and the histories that they start from."""

import numpy as np

from bayescount.data.series import Data
from bayescount.errors import DataError
from bayescount.inference.process import Draws, count_of
from bayescount.inference.recursion import run_forward
from bayescount.models.tar.laws.autoregression import Autoregression, Form
from bayescount.models.tar.laws.paths import History, fill_forward
from bayescount.models.tar.laws.problem import Problem, interpolated
from bayescount.models.tar.laws.recursion import TarRecursion
from bayescount.models.tar.laws.transform import CEILING

_BURN_IN = 500


def run(model: Autoregression, history: History, first: int, rng: np.random.Generator) -> int:
    """Simulate `history.x` from time `first`, in place, given the rest. Returns how many paths explode."""
    form, x = model.form, history.x
    if model.zero_logit is None:  # the recursion's own loop, compiled
        noise = form.law.draw(rng, model.shape, (len(x), max(x.shape[1] - first, 0)))
        fill_forward(model.equation, history, model.particles(history), noise, form.transform.ceiling)
    elif first < x.shape[1]:
        x[:, first:] = np.nan
        recursion = TarRecursion(model.given_level(), history, range(first, x.shape[1]))
        steps = range(int(np.sum(recursion.times < first)), len(recursion.times))
        x[:, first:] = run_forward(recursion, recursion.start(1, rng), steps, rng)
    return int((np.abs(x[:, first:]) >= form.transform.ceiling).any(axis=1).sum())


def wander(model: Autoregression, history: History, first: int, rng: np.random.Generator) -> History:
    """With a level that takes random steps from time `first`, if it drifts."""
    if model.drift is None:
        return history
    steps = model.drift[:, None] * rng.standard_normal((len(model.drift), len(history.shared)))
    steps[:, :first] = 0.0
    return history._replace(level=history.level + steps.cumsum(axis=1))


def observed_history(form: Form, data: Data) -> History:
    """One row, with NaN at the gaps and no level."""
    x, terms = np.array([form.transform.forward(data.y)]), form.terms
    covariates, shared = np.zeros((2, len(data.y), 0))
    if terms:
        covariates, shared = terms._scaled(terms._inputs(data))[:, :-1], terms.shared_columns(data)
    z = x if data.z is None else np.array([data.z])
    return History(x, z, np.zeros(x.shape), np.array([covariates], order="C"), np.ascontiguousarray(shared))


def window(history: History, times: np.ndarray | slice, rows: int = 1) -> History:
    """A copy of some times, with `rows` rows of x if it has one."""
    x, z, level, covariates = (np.array(part[:, times], order="C") for part in history[:-1])
    x = np.repeat(x, rows // len(x) or 1, axis=0)
    return History(x, x if history.z is history.x else z, level, covariates, np.array(history.shared[times]))


def completed_history(problem: Problem, draws: Draws, history: History, first: int = 0) -> History:
    """From time `first`, with each draw's own level and imputations. `history` may be longer than the fit."""
    count, length = count_of(draws), len(history.shared)

    def filled(part: np.ndarray, gaps: np.ndarray, values: np.ndarray) -> np.ndarray:
        inside, part = (first <= gaps) & (gaps < length), np.repeat(part, count // len(part), axis=0)
        part[:, gaps[inside] - first] = values[:, inside]
        return part

    x, z, level, covariates, shared = window(history, slice(first, None), count)
    if "y_missing" in draws:
        x = filled(x, problem.x_gaps, problem.gap_values(draws))
    if "z_missing" in draws:
        z = filled(z, problem.z_gaps, draws["z_missing"])
    if "exog_choice" in draws:
        gaps = problem.design.gaps
        covariates = filled(
            covariates, gaps, problem.design.candidates[np.arange(len(gaps)), draws["exog_choice"], :-1]
        )
    if "scaled_level" in draws:  # past the fitted times it stays where it was
        at = np.minimum(np.arange(first, length), len(problem.y) - 1) - problem.start
        level = np.array(
            np.where(at < 0, 0.0, problem.scale * draws["scaled_level"][:, np.maximum(at, 0)]), order="C"
        )
    return History(x, x if problem.z is None else z, level, covariates, shared)


def filled_history(problem: Problem, draws: Draws) -> History:
    """The fitted times, complete: where `draws` has no imputations, lines cross the gaps."""
    history = observed_history(Form.of(problem), problem.terms.data)
    history.x[0], history.covariates[0] = interpolated(problem.x), problem.design.covariates
    history.z[0] = interpolated(history.z[0])
    return completed_history(problem, draws, history)


def replicate(problem: Problem, draws: Draws, rng: np.random.Generator) -> np.ndarray:
    model, history = Form.of(problem).at(draws), filled_history(problem, draws)
    if "scaled_level" not in draws:
        history = wander(model, history, problem.start, rng)
    run(model, history, problem.start, rng)
    return problem.transform.backward(history.x)


def simulate(model: Autoregression, rng: np.random.Generator) -> np.ndarray:
    """After a burn-in, in which the terms repeat their first cycle and the threshold series is resampled."""
    form, data = model.form, model.form.terms.data
    burn_in = max(_BURN_IN, 10 * model.memory)
    cycle = min(round(max(form.terms.periods, default=1)), len(data.y))
    history = window(
        observed_history(form, data), np.append(np.arange(-burn_in, 0) % cycle, range(len(data.y)))
    )
    history.x[0, : model.memory] = 0.0
    if data.z is not None:
        history.z[0, :burn_in] = rng.choice(data.z, burn_in)
    if run(model, wander(model, history, burn_in + model.memory, rng), model.memory, rng):
        raise DataError(
            f"These params are explosive: the series passes {CEILING:g}. Use smaller ar coefficients."
        )
    return form.transform.backward(history.x[0, burn_in:])
