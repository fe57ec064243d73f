"""A specification and a data set become a `Problem`: the checks on size, and where thresholds may lie."""

import math

import numpy as np

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError, DataWarning, warn
from bayescount.models.tar import priors
from bayescount.models.tar.laws.autoregression import Form
from bayescount.models.tar.laws.grid import Grid
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.laws.threshold_process import threshold_process
from bayescount.models.tar.laws.transform import Transform
from bayescount.models.tar.specification import Specification
from bayescount.samplers.regression import ShrinkagePrior
from bayescount.terms.design import Terms


def make_problem(model: Specification, data: Data, decided: Decided) -> Problem:
    transform = transform_of(model, data, decided)
    x, delays = transform.forward(data.y), np.array(model._delays(exogenous=data.z is not None))
    order_prior = priors.order_prior(model)
    lags = model._lags[: order_prior.shape[1] - 1]
    start = int(max(*lags, *delays, model.zeros))
    explained = ~np.isnan(x) & (x != transform.zero)  # by the autoregression
    times = start + np.flatnonzero(explained[start:])
    _check_size(model, data, times, start, len(lags))

    mean, scale = decided.once("moments", lambda: [float(x[explained].mean()), float(x[explained].std())])
    # A prior on the intercept itself, or on the lower bound, is not a prior on a centred series.
    centre = 0.0 if model.positive or "intercept" in model._priors else mean
    terms = Terms.of(model, data, decided, scale)
    form, covariates = Form(model._law, transform, lags, terms), len(terms.labels)
    switch = x if data.z is None else data.z
    grid, regimes_prior = _partitions(model, form, [switch[times - delay] for delay in delays], decided)
    noise = decided.once(
        "reference_noise", lambda: priors.reference_noise(form, (x - mean) / scale, switch, delays, times)
    )
    return Problem(
        noise=model.noise,
        transform=transform,
        y=data.y,
        z=data.z,
        centre=centre,
        scale=scale,
        start=start,
        grid=grid,
        fixed_thresholds=None if model.thresholds is None else np.array(model.thresholds, dtype=float),
        delays=delays,
        delay_prior=priors.weights(model, "delay", len(delays)),
        regimes_prior=regimes_prior,
        order_prior=order_prior[: len(regimes_prior)],
        prior=priors.regime_prior(model, form, (mean - centre, scale), noise, decided),
        shape_prior=priors.shape_prior(model, decided),
        z_process=None if data.z is None else threshold_process(data.z, model.threshold_process, decided),
        lags=lags,
        terms=terms,
        design=terms.design._replace(shared=terms.design.shared / scale),
        shared_prior=ShrinkagePrior(*(part[covariates:] for part in terms.prior)),
        drift_prior=priors.drift_prior(model, scale, decided),
        hurdle=priors.hurdle(form, mean, scale, decided),
        first_values=priors.first_values(model, form, start, (mean, scale), decided),
    )


def transform_of(model: Specification, data: Data, decided: Decided | None = None) -> Transform:
    """Under a log, a zero stands as half the smallest value above it: a hair less, so that no later value does."""
    name = model._transform_name
    if (name or model.zeros) and len(negative := np.flatnonzero(data.y < 0)):
        option = "zeros=True" if model.zeros else f"transform={name!r}"
        raise DataError(
            f"{option} needs values that are not negative, but {data.name} has {data.y[negative[0]]:g} at "
            f"{data.timeline.place(int(negative[0]))}. Correct it or mark it as missing, or leave that option out."
        )
    step = float(min(data.y[data.y > 0], default=1.0)) if name else 1.0
    step = step if decided is None else decided.once("smallest_value", lambda: step)
    zero = (math.log(step / 2) - 1e-9 if name == "log" else 0.0) if model.zeros else None
    return Transform(name, zero, step)


def _smallest_regime(slopes: int) -> int:
    return 2 * (slopes + 2)


def _check_size(model: Specification, data: Data, times: np.ndarray, start: int, order: int) -> None:
    covariates = sum(len(covariate.labels) for covariate in data.inputs.covariates)
    if covariates and model.positive:
        raise DataError(
            "positive=True cannot keep a series above zero beside exog. Use transform='log' instead."
        )
    regimes, each = model._regime_range[0], _smallest_regime(order + covariates)
    values = data.y[data.y > 0 if model.zeros else ~np.isnan(data.y)]
    above = " above zero" * model.zeros
    if len(times) < regimes * each:
        raise DataError(
            f"Too little data: {regimes} regime{'s' * (regimes > 1)} of order up to {order}"
            f"{f', with {covariates} coef,' * bool(covariates)} need{'s' * (regimes == 1)} at least "
            f"{start + regimes * each} values ({each} observed{above} in each regime, after the first {start}); "
            f"{data.name} has {len(values)}{above}. Bring more data, or ask for fewer regimes or "
            f"{'a lower max_order' if model.lags is None else 'fewer or shorter lags'}."
        )
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        raise DataError(
            f"{data.name} is constant: every value{above} is {values[0]:g}, so there is no noise for a TAR to "
            "describe. Check that this is the right column."
        )
    if not 1e-100 < np.abs(values).max() < 1e100:
        raise DataError(
            f"{data.name} reaches {np.abs(values).max():g}, too far from 1 to square. Change its units."
        )
    if data.z is not None and np.isnan(data.z).all():
        raise DataError(f"Every value of {data.threshold_name} is missing. Leave threshold_series out.")


def _partitions(
    model: Specification, form: Form, switches: list[np.ndarray], decided: Decided
) -> tuple[Grid, np.ndarray]:
    """The grid, and the prior of each number of regimes that it has room for. `switches` are by delay."""
    data, samples = form.terms.data, [values[~np.isnan(values)] for values in switches]
    name, slopes = (
        data.name if data.z is None else data.threshold_name,
        len(form.lags) + len(form.terms.labels),
    )
    min_size = max(_smallest_regime(slopes), math.ceil(model.min_share * min(map(len, samples))))

    def first_grid() -> Grid:
        if model.thresholds is not None:
            thresholds = form.thresholds(np.array(model.thresholds, dtype=float))
            _check_fixed_thresholds(model, thresholds, samples, slopes + 2, name)
            return Grid.fixed(thresholds)
        if prior := model._priors.get("thresholds"):
            lower, upper = form.thresholds(np.array([prior["lower"], prior["upper"]]))
            if not np.isfinite(lower):
                raise DataError(f"The prior on thresholds must lie within what {name} can be; got {prior}.")
            return Grid.uniform(lower, upper, model.min_share)
        return Grid.between_values(samples, min_size)

    grid = Grid.from_table(decided.once("grid", lambda: first_grid().table()))
    return grid, decided.once("regimes_prior", lambda: _regimes_prior(model, name, grid, min_size))


def _check_fixed_thresholds(
    model: Specification, thresholds: np.ndarray, samples: list[np.ndarray], least: int, name: str
) -> None:
    counts = [np.bincount(np.searchsorted(thresholds, s), minlength=len(thresholds) + 1) for s in samples]
    sizes = np.min(counts, axis=0)
    if len(thresholds) and sizes.min() < least:
        raise DataError(
            f"thresholds={list(model.thresholds or ())} leave {sizes.min()} observed values in regime "
            f"{sizes.argmin()}; at least {least} are needed. Thresholds are in the units of {name}: move them, "
            "or let them be inferred."
        )


def _regimes_prior(model: Specification, name: str, grid: Grid, min_size: int) -> np.ndarray:
    fewest, most = model._regime_range
    room = int(np.count_nonzero(grid.completions(most - 1)[:, 0]))
    cause = (
        f"each regime needs {min_size} observed values, equal values must share a regime, "
        f"and so {name} allows at most {room}"
    )
    fix = "Bring more data, or lower max_order or min_share."
    if room < fewest:
        raise DataError(f"Too little data for {fewest} regimes: {cause}. {fix}")
    if room == 1 < most:
        warn(f"No threshold can be looked for: {cause}. {fix}", DataWarning)
    weights = np.concatenate([np.zeros(fewest - 1), priors.weights(model, "regimes", most - fewest + 1)])[
        :room
    ]
    return weights / weights.sum()
