"""TAR cases. The prior and the recursion are written out here afresh, from the model's page."""

from functools import partial
from unittest import mock

import numpy as np
from scipy import signal, stats

import bayescount as bc

N, HORIZON, ALPHA, BETA, AR_SD = 80, 3, 6.0, 5.0, 0.3
SHAPES = {"t": ("df", 2.0, 3.0, 0.5), "gamma": ("shape", 0.0, 4.0, 1.5)}  # name, floor, Gamma prior


def draw_thresholds(rng, count, z, min_size):
    """Uniform over the allowed sets of cells, by rejection, then uniform within each cell."""
    edges = np.linspace(-1, 2, 101) if z is None else np.unique(z)
    while True:
        cells = np.sort(rng.integers(len(edges) - 1, size=count))
        thresholds = rng.uniform(edges[cells], edges[cells + 1])
        if z is None and (np.diff(cells) >= 5).all():
            return thresholds
        if (
            z is not None
            and np.bincount(np.searchsorted(thresholds, z), minlength=count + 1).min() >= min_size
        ):
            return thresholds


def draw_regime(rng, max_order, shape, positive):
    sigma = np.sqrt(BETA / rng.gamma(ALPHA))
    order, relative = rng.integers(max_order + 1), sigma / np.sqrt(BETA / ALPHA)
    ar = (
        relative
        * AR_SD
        / np.arange(1, max_order + 1)
        * rng.standard_normal(max_order)
        * (np.arange(max_order) < order)
    )
    intercept = relative * rng.standard_normal()
    if positive:
        ar, intercept = np.abs(ar), abs(intercept) + sigma * np.sqrt(shape)
    return {"order": order, "intercept": intercept, "ar": ar, "sigma": sigma}


def draw_noise(rng, noise, shape, size):
    if noise == "t":
        return stats.t.rvs(shape, size=size, random_state=rng) / stats.t.std(shape)
    return (
        (rng.gamma(shape, size=size) - shape) / np.sqrt(shape)
        if noise == "gamma"
        else rng.standard_normal(size)
    )


def case(
    rng, noise, *, exogenous=True, gaps=False, rain=False, positive=False, max_order=2, max_regimes=3, n=N
):
    delays = [1, 2] if not exogenous or gaps else [1]
    start = max(max_order, *delays)
    priors = {
        "intercept": bc.Prior("HalfNormal", sigma=1.0) if positive else bc.Prior("Normal", mu=0.0, sigma=1.0),
        "sigma": bc.Prior("InverseGamma", alpha=ALPHA, beta=BETA),
    }
    priors["regimes"] = bc.Prior("Categorical", p=np.ones(max_regimes))  # so that each number is well tested
    ar_sd = AR_SD / np.arange(1, max_order + 1)
    priors["ar"] = (
        bc.Prior("HalfNormal", sigma=ar_sd) if positive else bc.Prior("Normal", mu=0.0, sigma=ar_sd)
    )
    shape_name, floor, *shape_prior = SHAPES.get(noise, (None, 0.0, 1.0, 1.0))
    if shape_name:
        priors[shape_name] = bc.Prior("Gamma", alpha=shape_prior[0], beta=shape_prior[1])
    # The default prior on thresholds depends on the threshold series, so it is fixed only if that is.
    default_thresholds = exogenous and not gaps
    if not default_thresholds:
        priors["thresholds"] = bc.Prior("Uniform", lower=-1.0, upper=2.0)

    x = np.full(1, np.inf)
    while not np.abs(x).max() < 200:  # selecting on the data alone leaves every posterior as it is
        z = signal.lfilter([1.0], [1.0, -0.5], rng.standard_normal(n + HORIZON))
        z = np.round(np.maximum(z, 0.0), 1) if rain else z
        shape, delay = floor + rng.gamma(shape_prior[0], 1 / shape_prior[1]), rng.choice(delays)
        regimes = [
            draw_regime(rng, max_order, shape, positive) for _ in range(rng.integers(1, max_regimes + 1))
        ]
        deciding = z[start - delay : n - delay] if default_thresholds else None
        min_size = max(2 * (max_order + 2), np.ceil(0.05 * (n - start)))
        thresholds = draw_thresholds(rng, len(regimes) - 1, deciding, min_size)
        x, e = np.abs(rng.standard_normal(n + HORIZON)), draw_noise(rng, noise, shape, n + HORIZON)
        for t in range(start, n + HORIZON):
            regime = regimes[np.searchsorted(thresholds, (z if exogenous else x)[t - delay])]
            x[t] = regime["intercept"] + regime["ar"] @ x[t - max_order : t][::-1] + regime["sigma"] * e[t]

    y = np.exp(x) if noise == "lognormal" else x
    seen, seen_z = y[:n].copy(), z[:n].copy()
    y_gaps, z_gaps = np.r_[10, 30:42, 60, 61, n - 1], np.r_[9, 20, 33:37, n - 1]
    if gaps:
        seen[y_gaps], seen_z[z_gaps] = np.nan, np.nan
    model = bc.TAR(
        noise, max_regimes=max_regimes, max_order=max_order, delay=delays, positive=positive, priors=priors
    )
    options = {"draws": 600, "tune": 150, "chains": 1, "random_seed": rng, "progressbar": False}
    fit = model.fit(seen, threshold_series=seen_z if exogenous else None, **options)

    draws = {name: values.values[0] for name, values in fit.idata.posterior.items()}
    rows, top = np.arange(len(draws["regimes"])), draws["regimes"] - 1
    forecast = fit.forecast(HORIZON, threshold_series=z[n:] if default_thresholds else None).draws.values
    result = {
        "regimes": (len(regimes), draws["regimes"]),
        "first threshold": (
            np.append(thresholds, np.inf)[0],
            np.where(top > 0, draws["thresholds"][:, 0], np.inf),
        ),
        "last threshold": (
            np.append(np.inf, thresholds)[-1],
            np.where(top > 0, draws["thresholds"][rows, top - 1], np.inf),
        ),
        "low order": (regimes[0]["order"], draws["orders"][:, 0]),
        "high order": (regimes[-1]["order"], draws["orders"][rows, top]),
        "low intercept": (regimes[0]["intercept"], draws["intercept"][:, 0]),
        "high ar": (regimes[-1]["ar"][0], draws["ar"][rows, top, 0]),
        "high sigma": (regimes[-1]["sigma"], draws["sigma"][rows, top]),
        "forecast 1": (y[n], forecast[:, 0]),
        "forecast 3": (y[n + 2], forecast[:, 2]),
    }
    if shape_name:
        result[shape_name] = (shape, draws[shape_name])
    if len(delays) > 1:
        result["delay"] = (delay, draws["delay"])
    if gaps:
        imputed = fit.impute().draws.values
        result |= {f"imputed y[{y_gaps[i]}]": (y[y_gaps[i]], imputed[:, i]) for i in (0, 6, 12, -1)}
        if exogenous:
            imputed = fit.impute("threshold_series").draws.values
            result |= {f"imputed z[{z_gaps[i]}]": (z[z_gaps[i]], imputed[:, i]) for i in (0, 3)}
    else:  # a quantity that depends on the data too catches what each parameter's own rank can miss
        truth = {name: [regime[name] for regime in regimes] for name in ("intercept", "ar", "sigma")}
        truth |= {
            "thresholds": thresholds if exogenous or noise != "lognormal" else np.exp(thresholds),
            "delay": delay,
        }
        loglik = model.loglik(
            seen, truth | {shape_name: shape}, threshold_series=seen_z if exogenous else None
        )
        result["log-likelihood"] = (loglik, fit.idata.log_likelihood["y"].values[0].sum(axis=1))
    return result


CASES = {
    **{f"TAR {noise}": partial(case, noise=noise) for noise in ("normal", "lognormal", "t", "gamma")},
    "TAR gamma, positive": partial(case, noise="gamma", positive=True),
    "TAR t, order 12, five regimes": partial(case, noise="t", max_order=12, max_regimes=5, n=250),
    "TAR t, gaps in both series": partial(case, noise="t", gaps=True),
    "TAR lognormal, gaps in both, rain": partial(case, noise="lognormal", gaps=True, rain=True),
    "TAR normal, self-exciting, gaps": partial(case, noise="normal", exogenous=False, gaps=True),
    "TAR gamma, self-exciting, gaps": partial(case, noise="gamma", exogenous=False, gaps=True),
}


def unnormalised_threshold_prior(rng):
    """The prior on thresholds is not normalised for each number of regimes."""
    from bayescount.models.tar.laws.problem import Problem

    with mock.patch.object(Problem, "log_set_prior", property(lambda problem: np.log(problem.regimes_prior))):
        return case(rng, "normal")


def unstandardized_t_weights(rng):
    """The scale-mixture weights are those of the plain t, not of the standardized one."""

    def weights(code, e, df, rng):
        return 2 * rng.standard_gamma((df + 1) / 2, len(e)) / (df + e * e)

    with mock.patch("bayescount.models.tar.moves.kernel.draw_precisions", weights):
        return case(rng, "t")


FAULTS = {
    "TAR, unnormalised threshold prior": unnormalised_threshold_prior,
    "TAR, plain t weights": unstandardized_t_weights,
}
