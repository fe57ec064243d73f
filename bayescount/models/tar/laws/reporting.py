"""From the variables that are sampled to those that users read."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.threshold_process import MarkovChain
from bayescount.terms.design import Terms


def level_shift(terms: Terms, values: Mapping[str, Any]) -> Any:
    """By regime: the intercept at the covariates' means and the middle time, less the one that is reported."""
    trend = {"trend": values["trend"][..., None]} if "trend" in values else {}
    return terms.level_shift({**values, **trend})


def parameters(problem: Problem, free: Mapping[str, Any], orders: Any) -> dict[str, Any]:
    """In the units of x and of the covariates, from NumPy arrays or PyTensor tensors."""
    law, terms, fixed = problem.law, problem.terms, problem.fixed_columns
    coefficients, variance = free["scaled_coefficients"], free["scaled_variance"]
    values = terms.reported(free.get("term_coefficients"), with_covariates=False)
    if law.shape_name:
        values[law.shape_name] = law.shape_floor + free["shape_excess"]
    ar = coefficients[..., fixed:] * (orders[..., None] >= np.arange(1, problem.max_order + 1))
    level = coefficients[..., 0]
    if problem.prior.positive:
        level = level + (variance * values["shape"][..., None]) ** 0.5
    if terms.labels:
        values["coef"] = coefficients[..., 1:fixed] * (problem.scale / terms.scale[:-1])
    values["intercept"] = (
        problem.scale * level + problem.centre * (1 - ar.sum(axis=-1)) - level_shift(terms, values)
    )
    values["sigma"] = problem.scale * variance**0.5
    if problem.max_order:
        values["ar"] = ar
    if problem.drift_prior is not None:
        values["drift"] = problem.scale * free["scaled_drift"]
    if problem.hurdle is not None:
        values["zero_logit"] = problem.hurdle.reported(free["zero_coefficients"])
    return values


def reported(problem: Problem, free: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The structure, the parameters and the gaps, for draws along a first axis."""
    count = len(free["scaled_variance"])
    regimes = free.get("regimes", np.full(count, problem.max_regimes))
    orders = free.get("orders", np.tile(problem.order_prior.argmax(axis=1), (count, 1)))
    delay = problem.delays[free.get("delay_choice", np.zeros(count, np.int64))]
    values = {"regimes": regimes, "orders": orders, "delay": delay} | parameters(problem, free, orders)
    if problem.infers_thresholds:
        used = np.arange(1, problem.max_regimes) < regimes[:, None]
        thresholds = np.where(used, problem.grid.values(free["threshold_position"]), problem.unused_threshold)
        values["thresholds"] = problem.transform.backward(thresholds) if problem.z is None else thresholds
    elif problem.fixed_thresholds is not None and problem.max_regimes > 1:
        values["thresholds"] = np.tile(problem.fixed_thresholds, (count, 1))
    if "x_missing" in free:
        values["y_missing"] = problem.transform.backward(problem.gap_values(free))
    if isinstance(problem.z_process, MarkovChain) and "z_choice" in free:
        values["z_missing"] = problem.z_process.distinct[free["z_choice"]]
    return values
