"""A user's `params` dict, checked and turned into one draw."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError, DataWarning, warn, whole_number
from bayescount.limits import MAX_ORDER
from bayescount.models.base import check_keys, parameter
from bayescount.models.tar.laws.autoregression import Autoregression, Form
from bayescount.models.tar.laws.hurdle import OWN_TERMS
from bayescount.models.tar.laws.noise import NOISE_LAWS
from bayescount.models.tar.setup import transform_of
from bayescount.models.tar.specification import Specification
from bayescount.terms.design import Terms
from bayescount.terms.season import AUTO

_STAND_IN = "zero_stand_in"


def read_params(model: Specification, params: Mapping[str, Any], data: Data) -> Autoregression:
    """For a series that is not fitted, and may have no values yet."""
    simulated = np.isnan(data.y).all()
    if simulated and model.season == AUTO:
        raise DataError("season='auto' needs a series to look at. To simulate, give the period.")
    form = Form(model._law, transform_of(model, data), model._lags, Terms.of(model, data, Decided(), 1.0))
    draw = as_draw(model, params, form)
    if model.zeros and form.transform.name == "log" and (simulated or _STAND_IN in params):
        if not 0 < (stand_in := parameter(params, _STAND_IN, ()).item()) < np.inf:
            raise DataError(
                f"params[{_STAND_IN!r}] is what a zero counts as in a lag, so it must be above 0."
            )
        form = form._replace(transform=replace(form.transform, zero=float(np.log(stand_in))))
    return form.at(draw)


def as_draw(model: Specification, params: Mapping[str, Any], form: Form) -> dict[str, np.ndarray]:
    """What the model fixes may be left out of `params`, but not contradicted."""
    law = model._law
    _check_names(model, params, form)
    intercept = parameter(params, "intercept").ravel()
    regimes = len(intercept)
    if model.regimes not in (None, regimes):
        raise DataError(f"params has {regimes} intercepts, but the model has regimes={model.regimes}.")
    draw = {
        "intercept": intercept,
        "sigma": parameter(params, "sigma", (regimes,)),
        "ar": _ar(model, params, regimes),
        "thresholds": _thresholds(model, params, regimes),
        "regimes": np.array(regimes),
        "delay": np.array(_delay(model, params, exogenous=form.terms.data.z is not None)),
        **_terms(form.terms, params, regimes),
    }
    floors = {"sigma": 0.0}
    if law.shape_name:
        draw[law.shape_name], floors[law.shape_name] = parameter(params, law.shape_name, ()), law.shape_floor
    if form.terms.drifts:
        draw["drift"], floors["drift"] = parameter(params, "drift", ()), 0.0
    if model.zeros:
        draw["zero_logit"] = _zero_logit(params, len(OWN_TERMS) + len(form.hurdle_columns))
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


def _check_names(model: Specification, params: Mapping[str, Any], form: Form) -> None:
    known = ["intercept", "ar", "sigma", "thresholds", "delay", *form.terms.dims]
    known += ["drift"] * form.terms.drifts + ["zero_logit"] * model.zeros
    known += [_STAND_IN] * (model.zeros and form.transform.name == "log")
    shapes = [law.shape_name for law in NOISE_LAWS.values() if law.shape_name]
    check_keys(params, known + shapes)
    for name in shapes:  # one dict may serve a study of several laws
        if name in params and name != model._law.shape_name:
            warn(f"noise={model.noise!r} has no {name}, so params[{name!r}] is not used.", DataWarning)


def _ar(model: Specification, params: Mapping[str, Any], regimes: int) -> np.ndarray:
    given = params.get("ar", None if len(model._lags) and model.orders != 0 else [[]] * regimes)
    if isinstance(given, list | tuple) and given and all(np.ndim(row) == 1 for row in given):
        width = max(map(len, given))  # each regime may list its own number of lags
        params = {"ar": [[*row, *[0.0] * (width - len(row))] for row in given]}
    ar, most = parameter(params, "ar"), MAX_ORDER if model.lags is None else len(model._lags)
    if ar.ndim < 2 and (regimes == 1 or ar.size == regimes):
        ar = ar.reshape(regimes, -1)
    if ar.ndim != 2 or len(ar) != regimes or ar.shape[1] > most:
        raise DataError(
            f"params['ar'] must have a row of lags for each of the {regimes} regimes, with at most {most} in "
            f"a row; got shape {ar.shape}."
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


def _thresholds(model: Specification, params: Mapping[str, Any], regimes: int) -> np.ndarray:
    if "thresholds" not in params and (model.thresholds is not None or regimes == 1):
        params = {"thresholds": model.thresholds or ()}
    thresholds = parameter(params, "thresholds").ravel()
    if len(thresholds) != regimes - 1 or (np.diff(thresholds) <= 0).any():
        raise DataError(
            f"{regimes} intercepts need {regimes - 1} increasing thresholds; got {thresholds.tolist()}."
        )
    if model.thresholds is not None and thresholds.tolist() != list(model.thresholds):
        raise DataError(
            f"params has the thresholds {thresholds.tolist()}, but the model fixes "
            f"thresholds={list(model.thresholds)}. Leave them out of one of the two."
        )
    return thresholds


def _delay(model: Specification, params: Mapping[str, Any], *, exogenous: bool) -> int:
    delays = model._delays(exogenous=exogenous)
    if "delay" not in params:
        if len(delays) > 1:
            raise DataError(f"The model leaves the delay open among {list(delays)}; add 'delay' to params.")
        return delays[0]
    delay = whole_number("params['delay']", params["delay"], 0 if exogenous else 1, MAX_ORDER)
    if model.delay is not None and delay not in delays:
        raise DataError(
            f"params has the delay {delay}, but the model has delay={model.delay}. Leave it out of one of the two."
        )
    return delay


def _terms(terms: Terms, params: Mapping[str, Any], regimes: int) -> dict[str, np.ndarray]:
    """`coef` is a row for each regime, one row for all, or a dict by covariate of either."""
    if not terms.labels or "coef" not in params:
        return terms.read(params)
    given, shape = params["coef"], (regimes, len(terms.labels))
    if hasattr(given, "keys"):
        check_keys(dict(given), terms.labels)
        coef = np.column_stack([parameter(dict(given), label, (regimes,)) for label in terms.labels])
    else:
        coef = parameter(params, "coef")
        coef = parameter({"coef": coef[:, None] if coef.ndim == shape[1] == 1 else coef}, "coef", shape)
    return terms.read({**params, "coef": coef[0]}) | {"coef": coef}


def _zero_logit(params: Mapping[str, Any], size: int) -> np.ndarray:
    given = parameter(params, "zero_logit").ravel()
    if not 0 < len(given) <= size:
        raise DataError(
            f"params['zero_logit'] lists up to {size} numbers: {', '.join(OWN_TERMS)}, and then any harmonics; "
            f"got {len(given)}."
        )
    return np.pad(given, (0, size - len(given)))
