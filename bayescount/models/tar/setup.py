"""A specification and a data set become a `Problem`: the checks on size, and the default priors."""

import math
from typing import TYPE_CHECKING

import numpy as np

from bayescount.data.series import Data
from bayescount.errors import DataError, DataWarning, warn
from bayescount.models.tar.laws.grid import Grid
from bayescount.models.tar.laws.problem import Problem, RegimePrior, interpolated
from bayescount.models.tar.laws.regression import lagged
from bayescount.models.tar.laws.threshold_process import threshold_process
from bayescount.models.tar.laws.transform import TRANSFORMS
from bayescount.priors import Prior
from bayescount.samplers.regression import ShrinkagePrior
from bayescount.terms.design import Design

if TYPE_CHECKING:
    from bayescount.models.tar.model import TAR

_SLICES = 4
_REGIME_DECAY = 0.5  # each further regime is half as likely, so the odds on any threshold are about even


def make_problem(model: "TAR", data: Data) -> Problem:
    law, priors = model._law, model._priors
    x = law.forward(data.y)
    delays = np.array(model._delays(exogenous=data.z is not None))
    fewest, most = model._regime_range
    order_prior = _order_prior(model, most)
    order = order_prior.shape[1] - 1
    start = int(max(order, delays.max()))
    _check_size(model, data, start, fewest, order)

    switch = x if data.z is None else data.z
    scored = start + np.flatnonzero(~np.isnan(x[start:]))
    samples = [values[~np.isnan(values)] for values in (switch[scored - delay] for delay in delays)]
    grid = _grid(model, data, samples, order)
    regimes_prior = _regimes_prior(model, data, grid, _min_size(model, samples, order))

    # A prior on the intercept itself, or on the lower bound, is not a prior on a centred series.
    centre = 0.0 if model.positive or "intercept" in priors else float(np.nanmean(x))
    scale = float(np.nanstd(x))
    noise = _reference_noise((x - np.nanmean(x)) / scale, switch, delays, order, start)
    return Problem(
        noise=model.noise,
        transform=TRANSFORMS["log" if law.logarithmic else None],
        lags=np.arange(1, order + 1),
        design=Design(
            *np.zeros((2, len(x), 0)), np.zeros(len(x)), np.zeros(0, np.int64), np.zeros((0, 1, 1))
        ),
        shared_prior=ShrinkagePrior(np.zeros(0), np.zeros(0), np.zeros((0, 0))),
        drift_prior=None,
        hurdle=None,
        first_values=np.tile([np.nanmean(x), scale], (start, 1)),
        y=data.y,
        z=data.z,
        centre=centre,
        scale=scale,
        start=start,
        grid=grid,
        fixed_thresholds=None if model.thresholds is None else np.array(model.thresholds, dtype=float),
        delays=delays,
        delay_prior=_weights(model, "delay", len(delays)),
        regimes_prior=regimes_prior,
        order_prior=order_prior[: len(regimes_prior)],
        prior=_regime_prior(
            model, order, scale, noise, float(np.sqrt(np.nanmean((x - centre) ** 2))) / scale
        ),
        shape_prior=priors.get(law.shape_name or "", law.shape_prior),
        z_process=None if data.z is None else threshold_process(data.z, model.threshold_process),
    )


def _smallest_regime(order: int) -> int:
    return 2 * (order + 2)


def _min_size(model: "TAR", samples: list[np.ndarray], order: int) -> int:
    return max(_smallest_regime(order), math.ceil(model.min_share * min(map(len, samples))))


def _check_size(model: "TAR", data: Data, start: int, regimes: int, order: int) -> None:
    observed = int(np.sum(~np.isnan(data.y[start:])))
    if observed < regimes * _smallest_regime(order):
        raise DataError(
            f"Too little data: {regimes} regime{'s' * (regimes > 1)} of order up to {order} need"
            f"{'s' * (regimes == 1)} at least {start + regimes * _smallest_regime(order)} values "
            f"({_smallest_regime(order)} observed in each regime, after the first {start}); {data.name} has "
            f"{np.sum(~np.isnan(data.y))}. Bring more data, or ask for fewer regimes or a lower max_order."
        )
    values = data.y[~np.isnan(data.y)]
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        raise DataError(
            f"{data.name} is constant: every value is {values[0]:g}, so there is no noise for a TAR to describe. "
            "Check that this is the right column."
        )
    if not 1e-100 < np.abs(values).max() < 1e100:
        raise DataError(
            f"{data.name} reaches {np.abs(values).max():g}, too far from 1 to square. Change its units."
        )
    if data.z is not None and np.isnan(data.z).all():
        raise DataError(f"Every value of {data.threshold_name} is missing. Leave threshold_series out.")


def _grid(model: "TAR", data: Data, samples: list[np.ndarray], order: int) -> Grid:
    def on_scale(values: np.ndarray) -> np.ndarray:
        return model._law.forward(values) if data.z is None else values

    if model.thresholds is not None:
        thresholds = on_scale(np.array(model.thresholds, dtype=float))
        sizes = np.min(
            [np.bincount(np.searchsorted(thresholds, s), minlength=len(thresholds) + 1) for s in samples],
            axis=0,
        )
        if len(thresholds) and sizes.min() < order + 2:
            raise DataError(
                f"thresholds={list(model.thresholds)} leave {sizes.min()} observed values in regime {sizes.argmin()}; "
                f"at least {order + 2} are needed. Thresholds are in the units of "
                f"{data.name if data.z is None else data.threshold_name}: move them, or let them be inferred."
            )
        return Grid.fixed(thresholds)
    if prior := model._priors.get("thresholds"):
        lower, upper = on_scale(np.array([prior["lower"], prior["upper"]]))
        if not np.isfinite(lower):
            raise DataError(
                f"A log-normal series is positive, so its thresholds' prior must be too; got {prior}."
            )
        return Grid.uniform(lower, upper, model.min_share)
    return Grid.between_values(samples, _min_size(model, samples, order))


def _weights(model: "TAR", name: str, size: int, decay: float = 1.0) -> np.ndarray:
    prior = model._priors.get(name)
    weights = decay ** np.arange(size) if prior is None else np.atleast_1d(prior["p"])
    if weights.shape != (size,):
        raise DataError(
            f"The prior on {name} needs one weight for each of its {size} candidates; got {prior}."
        )
    return weights / weights.sum()


def _order_prior(model: "TAR", regimes: int) -> np.ndarray:
    if model.orders is None:
        return np.tile(_weights(model, "orders", model.max_order + 1), (regimes, 1))
    orders = np.broadcast_to(model.orders, regimes)
    return np.eye(orders.max() + 1)[orders]


def _regimes_prior(model: "TAR", data: Data, grid: Grid, min_size: int) -> np.ndarray:
    fewest, most = model._regime_range
    room = int(np.count_nonzero(grid.completions(most - 1)[:, 0]))
    name = data.name if data.z is None else data.threshold_name
    cause = (
        f"each regime needs {min_size} observed values, equal values must share a regime, "
        f"and so {name} allows at most {room}"
    )
    fix = "Bring more data, or lower max_order or min_share."
    if room < fewest:
        raise DataError(f"Too little data for {fewest} regimes: {cause}. {fix}")
    if room == 1 < most:
        warn(f"No threshold can be looked for: {cause}. {fix}", DataWarning)
    weights = np.concatenate(
        [np.zeros(fewest - 1), _weights(model, "regimes", most - fewest + 1, _REGIME_DECAY)]
    )[:room]
    return weights / weights.sum()


def _reference_noise(x: np.ndarray, switch: np.ndarray, delays: np.ndarray, order: int, start: int) -> float:
    """The smallest residual sd of a linear autoregression, over a few slices of the threshold variable.

    A conjugate prior acts as a few observations of this size. One autoregression for all the data
    would take the differences between regimes for noise, and the prior would swamp a quiet regime.
    """
    times = start + np.flatnonzero(~np.isnan(x[start:]))
    design, switch = lagged(interpolated(x), order, start)[times - start], interpolated(switch)
    slices = int(np.clip(len(times) // (8 * (order + 1)), 1, _SLICES))
    sds = []
    for delay in delays:
        for rows in np.array_split(design[np.argsort(switch[times - delay], kind="stable")], slices):
            residuals = rows[:, -1] - rows[:, :-1] @ np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
            sds.append(math.sqrt(residuals @ residuals / (len(rows) - order - 1)))
    # A slice that is fitted exactly, such as a run of zeros, says nothing of the noise elsewhere.
    return min((sd for sd in sds if sd > 1e-4), default=1e-4)


def _regime_prior(model: "TAR", order: int, scale: float, noise: float, level: float) -> RegimePrior:
    priors = model._priors
    alpha, beta = 1.0, noise**2
    if prior := priors.get("sigma"):
        alpha, beta = _values(prior, "alpha", 1).item(), _values(prior, "beta", 1).item() / scale**2
    mean, sd = np.zeros(order + 1), np.concatenate([[level], np.arange(1, order + 1) ** -0.5])
    for name, part, unit in (("intercept", slice(1), scale), ("ar", slice(1, None), 1.0)):
        if prior := priors.get(name):
            sd[part] = _values(prior, "sigma", len(sd[part]), name == "ar") / unit
            mean[part] = 0.0 if model.positive else _values(prior, "mu", len(sd[part]), name == "ar") / unit
    return RegimePrior(mean, beta / alpha / sd**2, alpha, beta, model.positive)


def _values(prior: Prior, argument: str, size: int, lags: bool = False) -> np.ndarray:
    values = prior[argument]
    if values.ndim == 1 and lags and len(values) > size:  # fixed orders may leave the later lags out
        values = values[:size]
    if values.size != 1 and values.shape != (size,):
        expected = "one number" if size == 1 else f"one number, or one for each of {size} lags"
        raise DataError(f"All regimes share a prior, so {argument} must be {expected}; got {prior}.")
    return np.broadcast_to(values.ravel(), size)
