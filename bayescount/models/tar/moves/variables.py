"""Between a chain's state and the free variables of the PyMC model."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bayescount.jit import compiled
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.threshold_process import MarkovChain
from bayescount.models.tar.moves.completed import CompletedData
from bayescount.models.tar.moves.gaps import GapSampler
from bayescount.models.tar.moves.state import Shared, State
from bayescount.samplers.carlin_chib.structure import Partition, Regimes

_BATCH = 64


def _idle_draws(rng: np.random.Generator, problem: Problem) -> Iterator[tuple[np.ndarray, ...]]:
    """From the prior: variances, coefficients about their mean at unit variance, orders, and uniform numbers."""
    size = _BATCH, problem.max_regimes
    while True:
        variance, coefficients = problem.prior.draw(rng, size)
        deviations = (coefficients - problem.prior.mean) / np.sqrt(variance)[..., None]
        orders = problem.order_prior[0, :-1].cumsum().searchsorted(rng.random(size))
        yield from zip(variance, deviations, orders, rng.random(size)[:, 1:], strict=True)


class FreeVariables:
    """One chain's draws. The variables that a structure leaves idle come from their prior."""

    def __init__(self, rng: np.random.Generator, data: CompletedData, gaps: GapSampler | None) -> None:
        self._rng, self._data, self._gaps, self._idle = rng, data, gaps, _idle_draws(rng, data.problem)
        self._floor = data.problem.law.shape_floor

    def of(self, state: State) -> dict[str, Any]:
        rng, data, problem, shared = self._rng, self._data, self._data.problem, state.shared
        draw = self._structure_and_regimes(state)
        if len(shared.effect):
            if problem.stop < len(problem.x):
                state = state._replace(shared=_continued(rng, data, shared))
            draw["term_coefficients"], draw["term_shrinkage"] = shared.coefficients, shared.shrinkage
            draw["scaled_drift"], draw["scaled_level"] = shared.drift, state.shared.level
        draw["exog_choice"], draw["zero_coefficients"] = data.covariate_choice, state.zero_coefficients
        if self._gaps is not None and len(problem.x_gaps):
            draw |= problem.gap_variables(self._gaps.values(rng, data, state), rng)
        if len(problem.z_gaps):
            draw["z_missing"] = data.z[problem.z_gaps]
            if isinstance(problem.z_process, MarkovChain):
                draw["z_choice"] = problem.z_process.distinct.searchsorted(draw["z_missing"])
        return draw

    def _structure_and_regimes(self, state: State) -> dict[str, Any]:
        data, prior, now = self._data, self._data.problem.prior, state.regimes
        used, (variance, coefficients, orders, position) = len(now.variance), next(self._idle)
        _fill_regimes(variance, coefficients, orders, now, prior.mean, data.fixed.shape[1])
        if prior.positive:
            coefficients[:used, 0] -= np.sqrt(now.variance * state.noise.shape)
        # Where no value can lie inside a cell, a threshold's place within it is uniform.
        _fill_positions(position, state.partition.bounds, data.positions, not len(data.loose))
        return {
            "regimes": used,
            "delay_choice": state.partition.delay,
            "threshold_position": position,
            "orders": orders,
            "scaled_variance": variance,
            "scaled_coefficients": coefficients,
            "shape_excess": state.noise.shape - self._floor,
        }


@compiled
def _fill_regimes(
    variance: np.ndarray,
    deviations: np.ndarray,
    orders: np.ndarray,
    now: Regimes,
    mean: np.ndarray,
    fixed: int,
) -> None:
    """Put the regimes in use into a draw from the prior, whose `deviations` become coefficients."""
    for j in range(len(variance)):
        size = 0
        if j < len(now.sizes):
            size, variance[j], orders[j] = now.sizes[j], now.variance[j], now.sizes[j] - fixed
        for k in range(len(mean)):
            idle = mean[k] + deviations[j, k] * math.sqrt(variance[j])
            deviations[j, k] = now.coefficients[j, k] if k < size else idle


@compiled
def _fill_positions(uniforms: np.ndarray, bounds: np.ndarray, shares: np.ndarray, redraw: bool) -> None:
    """`uniforms` become each threshold's cell, from 0, plus its share of the way across. Idle ones lie anywhere."""
    for j in range(len(uniforms)):
        if j < len(bounds) - 2:
            cell = bounds[j + 1] - 1
            if redraw:
                shares[cell] = uniforms[j]
            uniforms[j] = cell + shares[cell]
        else:
            uniforms[j] *= len(shares)


def _continued(rng: np.random.Generator, data: CompletedData, shared: Shared) -> Shared:
    """Through the gaps after the last observed value."""
    ahead, level = data.problem.design.shared[data.problem.stop :] @ shared.coefficients, shared.level
    if len(level):
        walk = level[-1] + shared.drift * rng.standard_normal(len(ahead)).cumsum()
        ahead, level = ahead + walk, np.append(level, walk)
    return shared._replace(level=level, effect=np.append(shared.effect, ahead))


def restored(data: CompletedData, state: State, draw: Mapping[str, Any]) -> State:
    """`state`, and the gaps of `data`, with whatever fits of a draw given this series or its beginning."""
    problem = data.problem

    def fitting(name: str, present: Any) -> Any:
        given = np.array(draw.get(name, np.nan), dtype=float, order="C")
        return given[()] if given.shape == np.shape(present) and np.isfinite(given).all() else present

    _restore_gaps(data, draw)
    old = state.shared
    level = np.asarray(draw.get("scaled_level", [0.0]), dtype=float)
    level = level[np.minimum(np.arange(len(old.level)), len(level) - 1)]
    coefficients, effect = fitting("term_coefficients", old.coefficients), old.effect
    if len(effect):
        effect = problem.design.shared[data.times] @ coefficients + (level if len(level) else 0.0)
    drift = fitting("scaled_drift", old.drift) if old.drift else 0.0
    floor = problem.law.shape_floor
    state = state._replace(
        noise=state.noise._replace(shape=floor + fitting("shape_excess", state.noise.shape - floor)),
        shared=Shared(coefficients, fitting("term_shrinkage", old.shrinkage), level, drift, effect),
        zero_coefficients=fitting("zero_coefficients", state.zero_coefficients),
    )
    structure = _restored_structure(data, draw, state.noise.shape)
    return state if structure is None else state._replace(partition=structure[0], regimes=structure[1])


def _restore_gaps(data: CompletedData, draw: Mapping[str, Any]) -> None:
    problem = data.problem
    names = ("x_missing", "zero_missing")[: 1 + (problem.hurdle is not None)]
    if all(name in draw for name in (names if problem.hurdle or problem.transform.cut else ["y_missing"])):
        values = problem.gap_values(draw)[: len(problem.inner_gaps)]
        mean, sd = problem.first_value_prior
        usable = np.flatnonzero(np.abs(values - mean) < 10 * sd)  # a trailing gap may have exploded
        data.x[problem.inner_gaps[usable]] = problem.scaled(values[usable])
    if "z_missing" in draw and not isinstance(problem.z_process, MarkovChain):
        values = draw["z_missing"][: len(problem.z_gaps)]
        data.z[problem.z_gaps[: len(values)]] = values
    if np.shape(draw.get("exog_choice", 0)) == data.covariate_choice.shape:
        data.choose_covariates(np.array(draw["exog_choice"], np.int64))
    data.refresh()


def _restored_structure(
    data: CompletedData, draw: Mapping[str, Any], shape: float
) -> tuple[Partition, Regimes] | None:
    """None if this problem's prior does not allow the draw's structure."""
    problem, grid = data.problem, data.problem.grid
    used, delay = int(draw.get("regimes", problem.max_regimes)), int(draw.get("delay_choice", 0))
    coefficients = np.array(draw.get("scaled_coefficients", np.zeros((0, 0))), dtype=float, order="C")[:used]
    if used > problem.max_regimes or coefficients.shape != (used, len(problem.prior.mean)):
        return None
    cuts = np.arange(1, used)
    if problem.infers_thresholds and used > 1:
        if "thresholds" not in draw:
            return None
        values = np.asarray(draw["thresholds"])[: used - 1]  # a longer series may have other cells
        cuts = np.maximum(
            grid.low.searchsorted(problem.transform.forward(values) if problem.z is None else values), 1
        )
    bounds = np.concatenate([[0], cuts, [grid.size + 1]])
    orders = np.asarray(draw.get("orders", problem.order_prior.argmax(axis=1)))[:used]
    allowed = problem.regimes_prior[used - 1] and problem.order_prior[np.arange(used), orders].all()
    if not allowed or delay >= len(problem.delays) or (grid.reach[bounds[:-1]] > bounds[1:]).any():
        return None
    sizes, variance = (
        problem.fixed_columns + orders.astype(np.int64),
        np.array(draw["scaled_variance"][:used]),
    )
    coefficients *= np.arange(coefficients.shape[1]) < sizes[:, None]
    if problem.prior.positive:
        coefficients[:, 0] += np.sqrt(variance * shape)
    return Partition(delay, bounds), Regimes(sizes, coefficients, variance)
