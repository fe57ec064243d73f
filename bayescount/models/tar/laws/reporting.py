"""From the variables that are sampled to those that users read, and on to the recursion's arrays."""

from collections.abc import Mapping

import numpy as np

from bayescount.models.tar.laws.noise import NoiseLaw
from bayescount.models.tar.laws.paths import Equations
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.threshold_process import MarkovChain


def reported(problem: Problem, free: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The structure and the parameters in the data's units, for draws along a first axis."""
    count, law = len(free["scaled_variance"]), problem.law
    regimes = free.get("regimes", np.full(count, problem.max_regimes))
    orders = free.get("orders", np.tile(problem.order_prior.argmax(axis=1), (count, 1)))
    delay = problem.delays[free.get("delay_choice", np.zeros(count, np.int64))]
    values = {"regimes": regimes, "orders": orders, "delay": delay}
    shape = None
    if law.shape_name:
        shape = values[law.shape_name] = law.shape_floor + free["shape_excess"]
    values |= problem.natural(free["scaled_coefficients"], free["scaled_variance"], orders, shape)
    if problem.infers_thresholds:
        used = np.arange(1, problem.max_regimes) < regimes[:, None]
        thresholds = np.where(used, problem.grid.values(free["threshold_position"]), problem.unused_threshold)
        values["thresholds"] = law.backward(thresholds) if problem.z is None else thresholds
    elif problem.fixed_thresholds is not None and problem.max_regimes > 1:
        values["thresholds"] = np.tile(problem.fixed_thresholds, (count, 1))
    if isinstance(problem.z_process, MarkovChain) and "z_choice" in free:
        values["z_missing"] = problem.z_process.distinct[free["z_choice"]]
    return values


def equations(draws: Mapping[str, np.ndarray], law: NoiseLaw, self_exciting: bool) -> Equations:
    count, regimes = draws["sigma"].shape
    lags = draws.get("ar", np.zeros((count, regimes, 0)))
    thresholds = draws.get("thresholds", np.zeros((count, 0)))
    used = np.arange(1, regimes) < draws["regimes"][:, None]
    return Equations(
        np.ascontiguousarray(np.concatenate([draws["intercept"][..., None], lags], axis=2)),
        np.array(draws["sigma"], order="C"),
        np.ascontiguousarray(
            np.where(used, law.forward(thresholds) if self_exciting else thresholds, np.inf)
        ),
        np.array(draws["delay"], dtype=np.int64),
    )


def shapes(draws: Mapping[str, np.ndarray], law: NoiseLaw) -> np.ndarray:
    """The law's shape as a column; ones for a law without."""
    return (draws[law.shape_name] if law.shape_name else np.ones(len(draws["sigma"])))[:, None]
