"""The user's `params`, checked and turned into one draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayescount.errors import DataError
from bayescount.models.base import check_keys, parameter
from bayescount.models.ingarch.equations import level_and_shift
from bayescount.models.ingarch.layout import Layout


def _require(holds: Any, name: str, rule: str, params: Mapping[str, Any]) -> None:
    if not np.all(holds):
        raise DataError(f"params[{name!r}] must be {rule}; got {params.get(name)!r}.")


def _by_regime(params: Mapping[str, Any], name: str, shape: tuple[int, ...]) -> np.ndarray:
    given = parameter(params, name)
    values = given.reshape(shape) if given.size == np.prod(shape) else parameter(params, name, shape)
    _require(np.isfinite(values), name, "finite", params)
    return values


def _breaks(layout: Layout, params: Mapping[str, Any]) -> dict[str, np.ndarray]:
    found = {"break_times": np.zeros(layout.max_breaks, np.int64), "break_sizes": np.zeros(layout.max_breaks)}
    if not set(found).isdisjoint(params):
        times, last = parameter(params, "break_times").ravel(), len(layout.terms.data.y) - 1
        rule = (
            f"at most {layout.max_breaks} whole positions from 1 to {last}, each the first at its new level"
        )
        _require(
            len(times) <= layout.max_breaks and np.isin(times, range(1, last + 1)),
            "break_times",
            rule,
            params,
        )
        found["break_times"][: len(times)] = times
        found["break_sizes"][: len(times)] = _by_regime(params, "break_sizes", times.shape)
    return found


def read(layout: Layout, params: Mapping[str, Any], known: Any, regimes: int | None) -> dict[str, np.ndarray]:
    """Where the number of regimes is open, `thresholds` says that there are two."""
    check_keys(params, known)
    regimes = regimes or 1 + ("thresholds" in params)
    intercept, values = _by_regime(params, "intercept", (regimes,)), layout.terms.read(params)
    sums = {"ar": np.zeros(regimes), "feedback": np.zeros(regimes)}
    for name, lags in (("ar", layout.ar_lags), ("feedback", layout.feedback_lags)):
        if lags:
            own = _by_regime(params, name, (regimes, len(lags)))
            _require(layout.log_link or own >= 0, name, "at least 0 under the identity link", params)
            sums[name], values[name] = own.sum(axis=1), own.repeat(layout.regimes // regimes, axis=0)
    _require(layout.log_link or intercept > 0, "intercept", "above 0 under the identity link", params)
    if not max((total := sums["ar"] + sums["feedback"]).mean(), sums["feedback"].mean()) < 1:
        raise DataError(
            f"With these params the series has no level to start from: ar and feedback sum to {total.mean():.4g}"
            f"{', on average over the regimes' * (regimes - 1)}. That sum, and that of feedback, must be below 1."
        )
    level, shift = level_and_shift(layout.log_link, intercept, sums["ar"], sums["feedback"])
    values["level"] = level + layout.terms.level_shift(values)
    for name in layout.scalars:
        values[name] = value = parameter(params, name, ())
        if name == "dispersion":
            _require(0 < value < np.inf, name, "positive and finite", params)
        else:
            _require(0 <= value < 1, name, "at least 0 and below 1", params)
    if layout.regimes == 2:
        thresholds = _by_regime(params, "thresholds", (1,)) if regimes == 2 else np.zeros(1)
        values |= {"regimes": np.array(regimes), "thresholds": thresholds, "regime_shift": shift}
    return values | (_breaks(layout, params) if layout.max_breaks else {})
