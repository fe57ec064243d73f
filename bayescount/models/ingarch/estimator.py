"""Conditional maximum likelihood. The threshold and the breaks are profiled out, and BIC decides on each."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from bayescount.calculus import hessian
from bayescount.errors import DataError, EstimateWarning, warn
from bayescount.inference.point_estimate import PointEstimate
from bayescount.models.ingarch.counts import Counts
from bayescount.models.ingarch.kernel import first_state, target_of
from bayescount.models.ingarch.layout import Layout
from bayescount.models.ingarch.modes import climb, height, round_axes, segmentations
from bayescount.models.ingarch.paths import MEAN, noise_of, run
from bayescount.models.ingarch.prior import EDGE, JointPrior
from bayescount.models.ingarch.target import State, Target, traced

_FLAT = 1e3  # the sd of a prior that does nothing but keep the search finite
_GRID = 40
_NEAR = 1e-4  # to a boundary


def _flat(target: Target) -> Target:
    normal = target.prior._replace(log_sd=np.full_like(target.prior.log_sd, np.log(_FLAT)))
    return target._replace(
        prior=normal._replace(loading=0 * normal.loading),
        others=target.others[:0],
        log_thresholds=np.zeros_like(target.log_thresholds),
        log_breaks=np.zeros_like(target.log_breaks),
    )


def _profiled(target: Target, state: State, slot: int) -> State:
    """The best choice for one part of the structure: on a grid, and then on finer ones about the best point."""
    (first, last), tried = target.ranges[slot], {}
    others = [time for at, time in enumerate(state.structure) if slot and 0 < at != slot and time]
    while True:
        step = (last - first) // _GRID + 1
        for choice in range(first, last + 1, step):
            if choice not in tried and all(abs(choice - time) >= EDGE for time in others):
                trial = state.copied()
                trial.structure[slot] = choice
                climb(target, trial)
                tried[choice] = height(target, trial), trial._replace(path=state.path, columns=state.columns)
        if not tried:
            return state
        best = max(tried, key=lambda choice: tried[choice][0])
        if step == 1:
            return tried[best][1]
        first, last = max(first, best - step), min(last, best + step)


def _searched(layout: Layout, target: Target, regimes: int | None, breaks: int | None, state: State) -> State:
    """Add the breaks, one by one and all at once, and then the threshold; and place each again, given the others.

    A break is charged as three parameters, as in Zhang and Siegmund's (2007) modified BIC.
    """

    def score(mode: State) -> float:
        added = 3 * np.count_nonzero(mode.structure[1:]) + (layout.lags + 2) * (mode.structure[0] > 0)
        return height(target, mode) - added * np.log(len(mode.y)) / 2

    neutral = state.theta.copy()
    for _ in range(2):
        climb(target, state)
    found = [state]
    if layout.max_breaks:
        for slot in range(1, 1 + (layout.max_breaks if breaks is None else breaks)):
            found.append(_profiled(target, found[-1], slot))
            if breaks is None and score(found[-1]) < score(found[-2]):
                break
        found += segmentations(target, state, neutral)
    suited = [mode for mode in found if breaks in (None, np.count_nonzero(mode.structure))]
    if not suited:
        raise DataError(f"{breaks} breaks cannot lie {EDGE} apart in {len(state.y)} values. Ask for fewer.")
    state = max(suited, key=score)
    if layout.regimes == 2 and regimes != 1:
        split = _profiled(target, state, 0)
        state = split if regimes else max(state, split, key=score)
    for slot in np.flatnonzero(state.structure)[: None if state.structure[1:].any() else 0]:
        state = max(state, _profiled(target, state, slot), key=partial(height, target))
    return state


def _laws(target: Target, state: State, y: np.ndarray) -> Counts:
    """Of the observed values. A gap stands at its expected value."""
    case, noise = traced(target, state._replace(y=y.copy())), noise_of(target.form, state.theta)
    for t in np.flatnonzero(np.isnan(y)):
        case.y[t] = (1 - noise.zero_probability) * state.path[t, MEAN]
        run(target.form, case, state.path, t, len(y))
    return Counts(state.path[: len(y), MEAN][~np.isnan(y)], noise)


def _reported(prior: JointPrior, theta: np.ndarray, structure: np.ndarray) -> dict[str, Any]:
    """As the user's `params`, with only the regimes and the breaks that are there."""
    layout, regimes = prior.layout, 1 + (structure[0] > 0)
    values = layout.named(theta) | {"threshold_choice": structure[0], "break_times": structure[1:]}
    terms = layout.terms.reported(theta[layout.places["terms"]])
    values |= prior.derived(values | terms)
    by_regime = [name for name in ("intercept", "ar", "feedback") if name in values]
    found: dict[str, Any] = {name: values[name][:regimes] for name in by_regime}
    found |= {name: values[name] for name in (*["thresholds"][: regimes - 1], *layout.scalars)}
    if len(slots := [slot for slot in np.argsort(structure[1:]) if structure[1 + slot]]):
        found |= {name: values[name][slots] for name in ("break_times", "break_sizes")}
    return found | terms


def _on_boundary(layout: Layout, params: Mapping[str, Any]) -> dict[str, Any]:
    shares = {name: min(params[name], 1 - params[name]) for name in layout.scalars if name != "dispersion"}
    found = {name: share < 10 * _NEAR for name, share in shares.items()}
    if "dispersion" in params:  # the Poisson
        found["dispersion"] = np.nanmean(layout.terms.data.y) / params["dispersion"] < 100 * _NEAR
    parts = {name: params[name] for name in ("ar", "feedback") if name in params}
    total = sum(part.sum(axis=1, keepdims=True) for part in parts.values())
    for name, part in parts.items():
        edge = (abs(part) > 1 - _NEAR) & (name == "feedback") if layout.log_link else part < _NEAR
        found[name] = edge | (abs(abs(total) - 1) < _NEAR) | (abs(abs(np.mean(total)) - 1) < _NEAR)
    return found


def maximum_likelihood(
    prior: JointPrior, regimes: int | None, breaks: int | None, labelled: Any
) -> PointEstimate:
    """With the given numbers of regimes and breaks, or else the best. `labelled` is `Process.labelled`."""
    layout, data, target = prior.layout, prior.layout.terms.data, _flat(target_of(prior))
    seen = data.y[~np.isnan(data.y)]
    if any(np.isnan(values).any() for values in data.inputs.arrays().values()):
        raise DataError(
            "CML needs complete covariates, exposure and threshold series. fit() draws their gaps."
        )
    if np.ptp(seen) == 0 or len(seen) <= layout.size:
        raise DataError(
            f"CML needs more than {layout.size} observed values here, not all equal; {data.name} has {len(seen)}, "
            f"from {seen.min():.0f} to {seen.max():.0f}. fit() can work with these."
        )
    if len(seen) < len(data.y):
        warn(
            "CML sets each gap at its expected value, which is an approximation. fit() is exact.",
            EstimateWarning,
        )
    state = _searched(layout, target, regimes, breaks, first_state(prior))

    def loglik(theta: np.ndarray) -> float:
        return _laws(target, state._replace(theta=theta), data.y).log_density(seen).sum()

    converged = climb(target, state, loglik)
    params = _reported(prior, state.theta, state.structure)
    boundary, used = _on_boundary(layout, params), np.ones(layout.size, bool)
    used[layout.places["contrast"]] = state.structure[0]
    used[layout.places["break_sizes"]] = state.structure[1:]
    count = int(used.sum() + np.count_nonzero(state.structure))
    for name in layout.scalars:
        used[layout.places[name]] = not boundary[name]
    stderr = _standard_errors(prior, state, round_axes(target, state)[:, used], loglik)
    return PointEstimate(
        params,
        stderr,
        loglik(state.theta),
        count,
        len(seen),
        seen - _laws(target, state, data.y).moments()[0],
        boundary=tuple(label for label, on in labelled(boundary).items() if on),
        converged=converged
        and bool(np.isfinite(stderr["intercept"]).all() or any(map(np.any, boundary.values()))),
    )


def _standard_errors(prior: JointPrior, state: State, axes: np.ndarray, loglik: Any) -> dict[str, Any]:
    """From the observed information along `axes`, by the delta method. NaN for what they do not move."""
    size, axes = axes.shape[1], axes / np.maximum(1, 10 * abs(axes).max(axis=0))
    information = -hessian(
        lambda point: loglik(state.theta + axes @ point), np.zeros(size), np.full(size, 0.02)
    )
    curvatures, turn = np.linalg.eigh(np.nan_to_num(information))
    at = _reported(prior, state.theta, state.structure)
    if curvatures.min() <= 0:
        return {name: np.full(np.shape(value), np.nan) for name, value in at.items()}
    steps = 1e-6 * axes @ turn / np.sqrt(curvatures)
    moved = [_reported(prior, state.theta + step, state.structure) for step in steps.T]
    errors = {name: 1e6 * np.linalg.norm([one[name] - at[name] for one in moved], axis=0) for name in at}
    return {name: np.where(error > 0, error, np.nan) for name, error in errors.items()}
