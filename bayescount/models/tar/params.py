"""A user's `params` dict, checked and turned into one draw."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayescount.errors import DataError, whole_number
from bayescount.limits import MAX_ORDER
from bayescount.models.base import parameter

if TYPE_CHECKING:
    from bayescount.models.tar.model import TAR


def as_draw(model: "TAR", params: Mapping[str, Any], *, exogenous: bool) -> dict[str, np.ndarray]:
    """What the model fixes may be left out of `params`."""
    law = model._law
    intercept = parameter(params, "intercept").ravel()
    regimes = len(intercept)
    draw = {
        "intercept": intercept,
        "sigma": parameter(params, "sigma", (regimes,)),
        "ar": _lags(model, params, regimes),
        "thresholds": _thresholds(model, params, regimes),
        "regimes": np.array(regimes),
        "delay": np.array(_delay(model, params, exogenous)),
    }
    floors = {"sigma": 0.0}
    if law.shape_name:
        draw[law.shape_name], floors[law.shape_name] = parameter(params, law.shape_name, ()), law.shape_floor
    for name, values in draw.items():
        if not np.isfinite(values).all():
            raise DataError(f"params[{name!r}] must be finite; got {values.tolist()}.")
        if name in floors and not (values > floors[name]).all():
            raise DataError(f"params[{name!r}] must be above {floors[name]:g}; got {values.tolist()}.")
    if model.positive and (
        (draw["ar"] < 0).any() or (intercept < draw["sigma"] * draw["shape"] ** 0.5 * (1 - 1e-12)).any()
    ):
        raise DataError(
            "positive=True needs ar >= 0 and intercept >= sigma * sqrt(shape) in every regime. "
            "Change params, or use positive=False."
        )
    return {name: values[None] for name, values in draw.items()}


def _lags(model: "TAR", params: Mapping[str, Any], regimes: int) -> np.ndarray:
    given = (
        params.get("ar", [[]] * regimes)
        if model.orders is not None and not np.any(model.orders)
        else params.get("ar")
    )
    if isinstance(given, list | tuple) and given and all(np.ndim(row) == 1 for row in given):
        width = max(map(len, given))  # each regime may list its own number of lags
        params = {"ar": [[*row, *[0.0] * (width - len(row))] for row in given]}
    ar = parameter(params, "ar")
    if ar.ndim < 2 and (regimes == 1 or ar.size == regimes):
        ar = ar.reshape(regimes, -1)
    if ar.ndim != 2 or len(ar) != regimes or ar.shape[1] > MAX_ORDER:
        raise DataError(
            f"params['ar'] must have a row of lags for each of the {regimes} regimes; got shape {ar.shape}."
        )
    if model.orders is None:
        return ar
    if np.ndim(model.orders) and np.size(model.orders) != regimes:
        raise DataError(f"params has {regimes} regimes, but the model has orders={model.orders}.")
    orders = np.broadcast_to(model.orders, regimes)
    if ar[np.arange(ar.shape[1]) >= orders[:, None]].any():
        raise DataError(
            f"params['ar'] has a coefficient past orders={orders.tolist()}. Set it to 0, or raise the order."
        )
    return np.pad(ar, ((0, 0), (0, orders.max())))[:, : orders.max()]


def _thresholds(model: "TAR", params: Mapping[str, Any], regimes: int) -> np.ndarray:
    if "thresholds" not in params and (model.thresholds is not None or regimes == 1):
        params = {"thresholds": model.thresholds or ()}
    thresholds = parameter(params, "thresholds").ravel()
    if len(thresholds) != regimes - 1 or (np.diff(thresholds) <= 0).any():
        raise DataError(
            f"{regimes} intercepts need {regimes - 1} increasing thresholds; got {thresholds.tolist()}."
        )
    return thresholds


def _delay(model: "TAR", params: Mapping[str, Any], exogenous: bool) -> int:
    if "delay" in params:
        return whole_number("params['delay']", params["delay"], 0 if exogenous else 1, MAX_ORDER)
    delays = model._delays(exogenous=exogenous)
    if len(delays) > 1:
        raise DataError(f"The model leaves the delay open among {list(delays)}; add 'delay' to params.")
    return delays[0]
