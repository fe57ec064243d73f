"""The TAR as a PyMC model. Regimes, lags and thresholds that are not in use keep their priors."""

from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescount.models.tar.graph_series import JointLog, series_variables, threshold_series_variable
from bayescount.models.tar.laws.noise import GAMMA
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.reporting import parameters
from bayescount.models.tar.moves.kernel import CarlinChib
from bayescount.models.variables import CustomLaw, covariate_variables, custom_variable, term_variables
from bayescount.priors import variable
from bayescount.samplers.binding import bind


def build(problem: Problem, dims: dict[str, tuple[str, ...]], coords: dict[str, np.ndarray]) -> pm.Model:
    # PyTensor 2 tries each constant as a float32 first, and the transform's ceiling overflows that.
    with pm.Model(coords=coords) as model, np.errstate(over="ignore"):
        given = _structure(problem)
        if problem.max_regimes > 1:
            given["thresholds"] = pm.Deterministic(
                "thresholds", _thresholds(problem, given["regimes"]), dims="threshold"
            )
        free = _regime_variables(problem)
        given |= term_variables(problem.terms, with_covariates=False)[1]
        free["term_coefficients"] = model.named_vars.get("term_coefficients")
        if problem.drift_prior is not None:
            free["scaled_drift"] = variable("scaled_drift", problem.drift_prior)
            given["scaled_level"] = _level(problem, free["scaled_drift"])
        if problem.hurdle is not None:
            free["zero_coefficients"] = pm.Normal(
                "zero_coefficients", 0.0, problem.hurdle.prior_sd, dims="zero_term"
            )
        for name, value in parameters(problem, free, given.pop("orders")).items():
            if name not in given:
                given[name] = pm.Deterministic(name, value, dims=dims[name] or None)
        if problem.terms.labels:
            given["covariates"] = covariate_variables(problem.terms)[0]
        if problem.z is not None:
            given["z"] = threshold_series_variable(problem)
        series_variables(problem, given)
    return bind(model, CarlinChib(problem))


def _structure(problem: Problem) -> dict[str, Any]:
    if problem.infers_regimes:
        regimes = pm.Categorical("regimes", np.append(0.0, problem.regimes_prior))
    else:
        regimes = pm.Deterministic("regimes", pt.constant(problem.max_regimes, dtype="int64"))
    if problem.infers_orders:
        orders = pm.Categorical("orders", problem.order_prior, dims="regime")
    else:
        orders = pm.Deterministic("orders", pt.constant(problem.order_prior.argmax(axis=1)), dims="regime")
    choice = pm.Categorical("delay_choice", problem.delay_prior) if len(problem.delays) > 1 else 0
    delay = pm.Deterministic(
        "delay", pt.constant(problem.delays)[pt.clip(choice, 0, len(problem.delays) - 1)]
    )
    return {"regimes": regimes, "orders": orders, "delay": delay}


def _thresholds(problem: Problem, regimes: Any) -> Any:
    """In the data's units."""
    grid, slots = problem.grid, problem.max_regimes - 1
    if problem.fixed_thresholds is not None:
        return pt.constant(problem.fixed_thresholds)
    law = CustomLaw(
        "Thresholds",
        partial(_positions_log_density, problem),
        lambda rng, regimes: grid.random_positions(int(regimes) - 1, slots, rng),
    )
    start = grid.random_cuts(slots, np.random.default_rng(0)) - 0.5
    position = custom_variable("threshold_position", law, {"regimes": regimes}, start, dims="threshold")
    cell = pt.clip(pt.floor(position), 0, grid.size - 1).astype("int64")
    low, width = pt.constant(grid.low)[cell], pt.constant(grid.high - grid.low)[cell]
    values = pt.where(
        np.arange(1, slots + 1) < regimes, low + (position - cell) * width, problem.unused_threshold
    )
    return problem.transform.backward(values, pt) if problem.z is None else values


def _positions_log_density(problem: Problem, position: Any, regimes: Any) -> Any:
    """Those in use are uniform on the allowed sets of that many cells, and the others on the whole grid."""
    grid, slots = problem.grid, problem.max_regimes - 1
    cell = pt.clip(pt.floor(position), 0, grid.size - 1).astype("int64")
    spaced = (np.arange(2, slots + 1) >= regimes) | (cell[1:] + 1 >= pt.constant(grid.reach)[cell[:-1] + 1])
    allowed = pt.all(spaced) & pt.all((position >= 0) & (position <= grid.size))
    log_volumes = np.log(grid.completions(slots)[:, 0]) + np.arange(slots, -1, -1) * np.log(grid.size)
    return pt.where(allowed, -pt.constant(log_volumes)[pt.clip(regimes - 1, 0, slots)], -np.inf)


def _regime_variables(problem: Problem) -> dict[str, Any]:
    prior, x, free = problem.prior, problem.scaled(problem.x), {}
    size, dims = (problem.max_regimes, len(prior.mean)), ("regime", "term")
    if problem.shape_prior is not None:
        free["shape_excess"] = variable("shape_excess", problem.shape_prior)
    # Gamma noise has a lower bound, so PyMC's own samplers must start with every value above it.
    wide = 25 * np.nanmax(x**2) if problem.law.code == GAMMA else 1.0
    law = CustomLaw(
        "InverseGamma",
        lambda value: pm.logp(
            pm.InverseGamma.dist(np.float64(prior.alpha), np.float64(prior.beta)), value
        ).sum(),
        lambda rng: prior.draw(rng, size[0])[0],
    )
    options = {"default_transform": JointLog()}
    variance = custom_variable("scaled_variance", law, {}, np.full(size[0], wide), dims="regime", **options)
    sd = pt.sqrt(variance[:, None] / prior.precision)
    if prior.positive:
        law = CustomLaw(
            "HalfNormal",
            lambda value, sd: pm.logp(pm.HalfNormal.dist(sd), value).sum(),
            lambda rng, sd: np.abs(rng.normal(0, sd)),
        )
        small = np.full(size, np.nanmin(x) / (4 * size[1] * max(1.0, np.nanmax(x))))
        coefficients = custom_variable("scaled_coefficients", law, {"sd": sd}, small, dims=dims, **options)
    else:
        coefficients = pm.Normal("scaled_coefficients", prior.mean, sd, dims=dims)
    return free | {"scaled_variance": variance, "scaled_coefficients": coefficients}


def _level(problem: Problem, drift: Any) -> Any:
    length = len(problem.y) - problem.start
    law = CustomLaw(
        "RandomWalk",
        lambda value, sd: pm.logp(pm.Normal.dist(0.0, sd), pt.diff(pt.concatenate([[0.0], value]))).sum(),
        lambda rng, sd: rng.normal(0, sd, length).cumsum(),
    )
    return custom_variable("scaled_level", law, {"sd": drift}, np.zeros(length), dims="level_time")
