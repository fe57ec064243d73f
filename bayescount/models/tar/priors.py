"""A TAR's priors: the defaults, which follow the data's scale; the user's; their draws and their density."""

import math

import numpy as np

from bayescount.decided import Decided
from bayescount.errors import DataError
from bayescount.inference.process import Draws
from bayescount.models.tar.laws.autoregression import Form
from bayescount.models.tar.laws.hurdle import Hurdle
from bayescount.models.tar.laws.problem import Problem, interpolated
from bayescount.models.tar.laws.regression import RegimePrior
from bayescount.models.tar.laws.reporting import reported
from bayescount.models.tar.specification import Specification
from bayescount.priors import Prior, draw

NO_NOISE = 1e-4  # a residual sd, over the series' own, that counts as an exact fit
_SLICES = 4
_REGIME_DECAY = 0.5  # each further regime is half as likely, so the odds on any threshold are about even
_DRIFT = Prior("LogNormal", mu=math.log(0.05), sigma=1.0)  # of a step's sd, over the series' own
_HURDLE_SD, _HURDLE_SEASON_SD = (2.5, 2.5, 1.0), 1.0


def weights(model: Specification, name: str, size: int) -> np.ndarray:
    prior, decay = model._priors.get(name), _REGIME_DECAY if name == "regimes" else 1.0
    values = decay ** np.arange(size) if prior is None else np.atleast_1d(prior["p"])
    if values.shape != (size,):
        raise DataError(
            f"The prior on {name} needs one weight for each of its {size} candidates; got {prior}."
        )
    return values / values.sum()


def order_prior(model: Specification) -> np.ndarray:
    """Regime by order."""
    regimes = model._regime_range[1]
    if model.orders is None:
        return np.tile(weights(model, "orders", len(model._lags) + 1), (regimes, 1))
    orders = np.broadcast_to(model.orders, regimes)
    return np.eye(orders.max() + 1)[orders]


def regression_rows(form: Form, x: np.ndarray, times: np.ndarray) -> np.ndarray:
    """(1, covariates, lags, x) at `times`, with lines across the gaps. The shared terms' least-squares part is out."""
    design, x = form.terms.design, interpolated(x)
    own = np.column_stack([np.ones(len(times)), design.covariates[times], x[times[:, None] - form.lags]])
    shared, response = design.shared[times, : len(times) // 4], x[times]
    if shared.size:
        response = (
            response - shared @ np.linalg.lstsq(np.hstack([shared, own]), response)[0][: shared.shape[1]]
        )
    return np.column_stack([own, response])


def residual_sd(rows: np.ndarray) -> float:
    residuals = rows[:, -1] - rows[:, :-1] @ np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
    return math.sqrt(residuals @ residuals / (len(rows) - rows.shape[1] + 1))


def reference_noise(
    form: Form, x: np.ndarray, switch: np.ndarray, delays: np.ndarray, times: np.ndarray
) -> list[float]:
    """The least and the greatest residual sd of a linear regression, over a few slices of the threshold variable.

    A conjugate prior acts as a few observations of the least size. One regression for all the data would take
    the differences between regimes for noise, and the prior would swamp a quiet regime.
    """
    rows, switch = regression_rows(form, x, times), interpolated(switch)
    slices = int(np.clip(len(times) // (8 * (rows.shape[1] - 1)), 1, _SLICES))
    orders = (np.argsort(switch[times - delay], kind="stable") for delay in delays)
    sds = [residual_sd(part) for order in orders for part in np.array_split(rows[order], slices)]
    # A slice that is fitted exactly, such as a run of zeros, says nothing of the noise elsewhere.
    noisy = [sd for sd in sds if sd > NO_NOISE] or [NO_NOISE]
    return [min(noisy), max(noisy)]


def regime_prior(
    model: Specification, form: Form, moments: tuple[float, float], noise: list[float], decided: Decided
) -> RegimePrior:
    """`moments` are the mean and the sd of the centred x."""

    def stated() -> dict:
        offset, scale = moments
        alpha, beta, reference = _variance_prior(model, scale, noise)
        count, order = len(form.terms.labels), len(form.lags)
        mean = np.concatenate([[0.0], form.terms.prior.mean[:count] / scale, np.zeros(order)])
        covariates = np.exp(form.terms.prior.log_sd[:count]) / scale
        sd = np.concatenate([[math.hypot(1, offset / scale)], covariates, np.arange(1, order + 1) ** -0.5])
        for name, part, unit in (("intercept", slice(1), scale), ("ar", slice(1 + count, None), 1.0)):
            if prior := model._priors.get(name):
                sd[part] = _values(prior, "sigma", len(sd[part]), name == "ar") / unit
                mean[part] = (
                    0.0 if model.positive else _values(prior, "mu", len(sd[part]), name == "ar") / unit
                )
        # A default prior is the same whatever the prior on the variance.
        own = np.repeat([name in model._priors for name in ("intercept", "coef", "ar")], [1, count, order])
        return {
            "mean": mean.tolist(),
            "precision": (np.where(own, reference, noise[0] ** 2) / sd**2).tolist(),
            "alpha": alpha,
            "beta": beta,
        }

    plain = decided.once("regime_prior", stated)
    precision = np.array(plain["precision"]) / decided.prior_width**2
    return RegimePrior(np.array(plain["mean"]), precision, plain["alpha"], plain["beta"], model.positive)


def _variance_prior(model: Specification, scale: float, noise: list[float]) -> tuple[float, float, float]:
    """alpha, beta, and the variance at which the user's priors on coefficients have their stated spread.

    That is beta / alpha only if the prior is informative and the data bear it out. Otherwise it would rescale them.
    """
    least, most = noise[0] ** 2, noise[1] ** 2
    if not (prior := model._priors.get("variance") or model._priors.get("sigma")):
        return 1.0, least, least
    alpha, beta = _values(prior, "alpha", 1).item(), _values(prior, "beta", 1).item() / scale**2
    return alpha, beta, beta / alpha if alpha >= 1 and least / 100 <= beta / alpha <= 10 * most else least


def _values(prior: Prior, argument: str, size: int, lags: bool = False) -> np.ndarray:
    values = prior[argument]
    if values.ndim == 1 and lags and len(values) > size:  # fixed orders may leave the later lags out
        values = values[:size]
    if values.size != 1 and values.shape != (size,):
        expected = "one number" if size == 1 else f"one number, or one for each of {size} lags"
        raise DataError(f"All regimes share a prior, so {argument} must be {expected}; got {prior}.")
    return np.broadcast_to(values.ravel(), size)


def shape_prior(model: Specification, decided: Decided) -> Prior | None:
    name, default = model._law.shape_name, model._law.shape_prior
    if name is None or default is None:
        return None
    return model._priors.get(name) or Prior(**decided.once("shape_prior", default.to_dict))


def drift_prior(model: Specification, scale: float, decided: Decided) -> Prior | None:
    if given := model._priors.get("drift"):
        return Prior("LogNormal", mu=given["mu"] - math.log(scale), sigma=given["sigma"])
    return Prior(**decided.once("drift_prior", _DRIFT.to_dict)) if model.trend == "drift" else None


def hurdle(form: Form, mean: float, sd: float, decided: Decided) -> Hurdle | None:
    if form.transform.zero is None:
        return None
    season = np.ascontiguousarray(form.terms.design.shared[:, form.hurdle_columns])
    spread = decided.once(
        "hurdle_prior", lambda: np.append(_HURDLE_SD, [_HURDLE_SEASON_SD] * season.shape[1])
    )
    return Hurdle(form.transform.zero, mean, sd, season, spread)


def first_values(
    model: Specification, form: Form, start: int, moments: tuple[float, float], decided: Decided
) -> np.ndarray:
    """The mean and the sd of a gap among the values that the likelihood takes as given.

    They are the series' own. With terms or `lags` they come from a regression on the terms and on the nearest
    observed ones among those values.
    """
    table, x = np.tile(moments, (start, 1)), form.transform.forward(form.terms.data.y)
    gaps = np.flatnonzero(np.isnan(x[:start]))
    if not len(gaps) or not (model.lags or form.terms or form.terms.drifts):
        return table

    def backcast() -> np.ndarray:
        terms, seen = form.terms.design.matrix, np.flatnonzero(~np.isnan(x[:start]))
        for gap in gaps:
            offsets = np.concatenate([seen[seen < gap][-2:], seen[seen > gap][:2]]) - gap
            times = np.arange(-offsets.min(initial=0), len(x) - offsets.max(initial=0))
            rows = np.column_stack([np.ones(len(times)), x[times[:, None] + offsets], terms[times], x[times]])
            own, rows = rows[gap - times[0], :-1], rows[~np.isnan(rows).any(axis=1)]
            if len(rows) >= 2 * rows.shape[1]:
                mean = own @ np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
                table[gap] = (
                    mean,
                    max(residual_sd(rows) * (1 + len(own) / len(rows)) ** 0.5, NO_NOISE * moments[1]),
                )
        return table

    return decided.once("first_values", backcast)


def prior_draws(problem: Problem, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
    most = problem.max_regimes
    variance, coefficients = problem.prior.draw(rng, (count, most))
    free = {
        "regimes": 1 + rng.choice(most, count, p=problem.regimes_prior),
        "delay_choice": rng.choice(len(problem.delays), count, p=problem.delay_prior),
        "orders": np.column_stack([rng.choice(len(row), count, p=row) for row in problem.order_prior]),
        "scaled_variance": variance,
        "scaled_coefficients": coefficients,
    }
    free["threshold_position"] = np.array(
        [problem.grid.random_positions(regimes - 1, most - 1, rng) for regimes in free["regimes"]]
    )
    for name, prior in (("shape_excess", problem.shape_prior), ("scaled_drift", problem.drift_prior)):
        if prior is not None:
            free[name] = draw(prior, (count,), rng)
    mean, log_sd, loading = problem.shared_prior
    sd = np.exp(log_sd + rng.standard_normal((count, loading.shape[1])) @ loading.T)
    free["term_coefficients"] = rng.normal(mean, sd)
    if problem.hurdle is not None:
        free["zero_coefficients"] = rng.normal(
            0, problem.hurdle.prior_sd, (count, len(problem.hurdle.prior_sd))
        )
    return reported(problem, free)


def log_coefficient_prior(problem: Problem, draws: Draws) -> np.ndarray:
    """Of the coefficients in use, up to terms that do not depend on their prior's width."""
    prior, columns = problem.prior, np.arange(len(problem.prior.mean))
    used = (np.arange(problem.max_regimes) < draws["regimes"][:, None])[..., None]
    used = used & (columns < problem.fixed_columns + draws["orders"][..., None])
    squares = (draws["scaled_coefficients"] - prior.mean) ** 2 / draws["scaled_variance"][..., None]
    return 0.5 * np.where(used, np.log(prior.precision) - prior.precision * squares, 0.0).sum(axis=(1, 2))
