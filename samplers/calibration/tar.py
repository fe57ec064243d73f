"""TAR cases. The prior and the recursion are written out here afresh, from the model's page."""

from functools import partial
from unittest import mock

import numpy as np
from scipy import signal, special, stats

import bayescount as bc
from bayescount.data.series import as_data

N, HORIZON, ALPHA, BETA, AR_SD = 80, 3, 6.0, 5.0, 0.3
SHAPES = {"t": ("df", 2.0, 3.0, 0.5), "gamma": ("shape", 0.0, 4.0, 1.5)}  # name, floor, Gamma prior
RUN = {"draws": 400, "tune": 100, "chains": 1, "progressbar": False}
PERIOD, DRIFT, STAND_IN = 6, (np.log(0.15), 0.5), 0.1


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


def stated_priors(noise, max_regimes, max_order, positive=False):
    coefficient = partial(bc.Prior, "HalfNormal") if positive else partial(bc.Prior, "Normal", mu=0.0)
    priors = {
        "intercept": coefficient(sigma=1.0),
        "ar": coefficient(sigma=AR_SD / np.arange(1, max_order + 1)),
        "variance": bc.Prior("InverseGamma", alpha=ALPHA, beta=BETA),
        "regimes": bc.Prior("Categorical", p=np.ones(max_regimes)),  # so that each number is well tested
    }
    if noise in SHAPES:
        name, _, alpha, beta = SHAPES[noise]
        priors[name] = bc.Prior("Gamma", alpha=alpha, beta=beta)
    return priors


def draw_shape(rng, noise):
    _, floor, alpha, beta = SHAPES.get(noise, (None, 0.0, 1.0, 1.0))
    return floor + rng.gamma(alpha, 1 / beta)


def regime_quantities(draws, regimes, thresholds):
    rows, top = np.arange(len(draws["regimes"])), draws["regimes"] - 1
    first, last = (np.where(top > 0, draws["thresholds"][rows, at], np.inf) for at in (0, top - 1))
    return {
        "regimes": (len(regimes), draws["regimes"]),
        "first threshold": (np.append(thresholds, np.inf)[0], first),
        "last threshold": (np.append(np.inf, thresholds)[-1], last),
        "low order": (regimes[0]["order"], draws["orders"][:, 0]),
        "high order": (regimes[-1]["order"], draws["orders"][rows, top]),
        "low intercept": (regimes[0]["intercept"], draws["intercept"][:, 0]),
        "high ar": (regimes[-1]["ar"][0], draws["ar"][rows, top, 0]),
        "high sigma": (regimes[-1]["sigma"], draws["sigma"][rows, top]),
    }


def case(
    rng, noise, *, exogenous=True, gaps=False, rain=False, positive=False, max_order=2, max_regimes=3, n=N
):
    delays = [1, 2] if not exogenous or gaps else [1]
    start, priors = max(max_order, *delays), stated_priors(noise, max_regimes, max_order, positive)
    # The default prior on thresholds depends on the threshold series, so it is fixed only if that is.
    default_thresholds = exogenous and not gaps
    if not default_thresholds:
        priors["thresholds"] = bc.Prior("Uniform", lower=-1.0, upper=2.0)

    x = np.full(1, np.inf)
    while not np.abs(x).max() < 200:  # selecting on the data alone leaves every posterior as it is
        z = signal.lfilter([1.0], [1.0, -0.5], rng.standard_normal(n + HORIZON))
        z = np.round(np.maximum(z, 0.0), 1) if rain else z
        shape, delay = draw_shape(rng, noise), rng.choice(delays)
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
    fit = model.fit(seen, threshold_series=seen_z if exogenous else None, **RUN, random_seed=rng)

    draws, shapes = fit._posterior.draws, {SHAPES[noise][0]: shape} if noise in SHAPES else {}
    forecast = fit.forecast(HORIZON, threshold_series=z[n:] if default_thresholds else None).draws.values
    result = regime_quantities(draws, regimes, thresholds)
    result |= {f"forecast {h + 1}": (y[n + h], forecast[:, h]) for h in (0, 2)}
    result |= {name: (value, draws[name]) for name, value in shapes.items()}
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
        loglik = model.loglik(seen, truth | shapes, threshold_series=seen_z if exogenous else None)
        result["log-likelihood"] = (loglik, fit.idata.log_likelihood["y"].values[0].sum(axis=1))
    return result


def draw_terms(rng, model):
    """The true values by name, each time's part in the mean, and each time's part in the logit of a zero."""
    t, truth = np.arange(N + HORIZON), {}
    mean, logit = np.zeros((2, len(t)))
    if model.season:
        multiples = np.array([1, 1, 2, 2, 3])
        waves = np.cos(2 * np.pi * multiples * t[:, None] / PERIOD - np.pi / 2 * (np.arange(5) % 2))
        sd = 0.3 * np.exp(1.2 * rng.standard_normal()) * multiples ** -(1.2 + 0.5 * rng.standard_normal())
        truth["seasonal"] = rng.normal(0, sd)
        mean += waves @ truth["seasonal"]
    if model.trend == "linear":
        truth["trend"] = rng.standard_normal() * np.sqrt(12) / N
        mean += truth["trend"] * (t - (N - 1) / 2)
    if model.trend == "drift":
        truth["drift"] = rng.lognormal(*DRIFT)
        level = rng.normal(0, truth["drift"], len(t) - max(model.lags)).cumsum()
        truth["scaled_level"] = level[:-HORIZON]
        mean[max(model.lags) :] += level
    if model.zeros:
        truth["zero_logit"] = rng.normal(0, [2.5, 2.5, 1.0] + [1.0] * 4 * bool(model.season))
        logit += truth["zero_logit"][0] + (waves[:, :4] @ truth["zero_logit"][3:] if model.season else 0.0)
    return truth, mean, logit


def case_with_terms(rng, noise, *, lags=(1, 2), exogenous=True, covariate=False, **terms):
    """With gaps in the series, and in the covariate. What the priors take from the data is pinned."""
    priors = stated_priors(noise, 3, len(lags)) | {"thresholds": bc.Prior("Uniform", lower=-1.0, upper=2.0)}
    if terms.get("trend") == "drift":
        priors["drift"] = bc.Prior("LogNormal", mu=DRIFT[0], sigma=DRIFT[1])
    transform = "log" if terms.get("zeros") else None
    model = bc.TAR(noise, max_regimes=3, delay=1, lags=lags, transform=transform, priors=priors, **terms)
    decided = {"moments": [0.0, 1.0], "reference_noise": [1.0, 1.0], "smallest_value": 2 * STAND_IN}
    gaps, exog_gaps = np.r_[15, 30:38, 60, 61, N - 1], [20, 21, 33, 50]
    exog = rng.standard_normal(N + HORIZON)
    if covariate:  # its true value at a gap is one of the candidates
        candidates = rng.standard_normal((len(exog_gaps), 200, 2)) * [1, 0]
        exog[exog_gaps] = candidates[:, 0, 0]
        decided |= {"covariate_moments": np.array([[0.0, 0.0], [1, 1]]), "covariate_candidates": candidates}

    seen = np.zeros(1)
    while np.sum(np.abs(seen) > 0) < 30 or np.nanmax(np.abs(seen)) > (1e15 if transform else 200):
        z = signal.lfilter([1.0], [1.0, -0.5], rng.standard_normal(N + HORIZON))
        shape, (truth, shared, logit) = draw_shape(rng, noise), draw_terms(rng, model)
        regimes = [draw_regime(rng, len(lags), shape, False) for _ in range(rng.integers(1, 4))]
        coef = [rng.normal(0, regime["sigma"]) * covariate for regime in regimes]
        thresholds = draw_thresholds(rng, len(regimes) - 1, None, 0)
        x, e = rng.standard_normal(N + HORIZON), draw_noise(rng, noise, shape, N + HORIZON)
        zero = np.zeros(len(x), bool)
        for t in range(max(lags), len(x)):
            j = np.searchsorted(thresholds, (z if exogenous else x)[t - 1])
            x[t] = regimes[j]["intercept"] + regimes[j]["ar"] @ x[t - np.array(lags)]
            x[t] += coef[j] * exog[t] + shared[t] + regimes[j]["sigma"] * e[t]
            if model.zeros:
                past = truth["zero_logit"][1] if zero[t - 1] else truth["zero_logit"][2] * x[t - 1]
                if rng.random() < special.expit(logit[t] + past):
                    x[t], zero[t] = np.log(STAND_IN), True
        y = np.exp(x) * ~zero if transform else x
        seen = np.where(np.isin(np.arange(N), gaps), np.nan, y[:N])

    seen_exog = np.where(np.isin(np.arange(N), exog_gaps), np.nan, exog[:N])
    data = as_data(seen, z[:N] if exogenous else None, seen_exog if covariate else None)
    fit = model._fit(data, decided=decided, **RUN, random_seed=rng)
    future = {"threshold_series": z[N:] if exogenous else None, "exog": exog[N:] if covariate else None}
    draws, forecast = fit._posterior.draws, fit.forecast(HORIZON, **future).draws.values
    regimes[0]["intercept"] -= truth.get("trend", 0.0) * (N - 1) / 2  # it is reported at the first time
    truth |= {SHAPES[noise][0]: shape} if noise in SHAPES else {}
    result = regime_quantities(draws, regimes, thresholds)
    for name, values in truth.items():
        values, columns = np.ravel(values), draws[name].reshape(len(forecast), -1)
        for at in {"zero_logit": range(min(len(values), 4))}.get(name, {0, len(values) - 1}):
            result[f"{name}[{at}]"] = (values[at], columns[:, at])
    if covariate:
        result["low coef"] = (coef[0], draws["coef"][:, 0, 0])
        for at in (0, 2):
            chosen = candidates[at, draws["exog_choice"][:, at], 0]
            result[f"imputed exog[{exog_gaps[at]}]"] = (exog[exog_gaps[at]], chosen)
    imputed = fit.impute().draws.values
    result |= {f"imputed y[{gaps[i]}]": (y[gaps[i]], imputed[:, i]) for i in (0, 4, 8, -1)}
    return result | {f"forecast {h + 1}": (y[N + h], forecast[:, h]) for h in (0, 2)}


WITH_TERMS = {
    "season, line, covariate, gaps": {"season": PERIOD, "trend": "linear", "covariate": True},
    "drift, lags 1 and 6, self-exciting, gaps": {"trend": "drift", "lags": (1, 6), "exogenous": False},
    "zeros, log, season, gaps": {"zeros": True, "season": PERIOD},
}
CASES = {
    **{f"TAR {noise}": partial(case, noise=noise) for noise in ("normal", "lognormal", "t", "gamma")},
    "TAR gamma, positive": partial(case, noise="gamma", positive=True),
    "TAR t, order 12, five regimes": partial(case, noise="t", max_order=12, max_regimes=5, n=250),
    "TAR t, gaps in both series": partial(case, noise="t", gaps=True),
    "TAR lognormal, gaps in both, rain": partial(case, noise="lognormal", gaps=True, rain=True),
    "TAR normal, self-exciting, gaps": partial(case, noise="normal", exogenous=False, gaps=True),
    "TAR gamma, self-exciting, gaps": partial(case, noise="gamma", exogenous=False, gaps=True),
} | {
    f"TAR terms, {noise}, {label}": partial(case_with_terms, noise=noise, **options)
    for noise in ("t", "gamma")
    for label, options in WITH_TERMS.items()
}


def unnormalised_threshold_prior(rng):
    """The prior on thresholds is not normalised for each number of regimes."""
    from bayescount.models.tar.laws.problem import Problem

    with mock.patch.object(Problem, "log_set_prior", property(lambda problem: np.log(problem.regimes_prior))):
        return case(rng, "normal")


def unstandardized_t_weights(rng):
    """The scale-mixture weights are those of the plain t, not of the standardized one."""
    from bayescount.models.tar.moves import mixture

    move = mixture.draw_structure

    def faulty(rng, regression, partition, regimes, noise, priors, search, settle, _):
        # The move draws (df + 1) / (df - 2 + e^2); these two factors make that (df + 1) / (df + e^2).
        factor = (noise.shape - 2) / noise.shape
        regression = regression._replace(weights=factor * regression.weights)
        regimes = regimes._replace(variance=regimes.variance / factor)
        return move(rng, regression, partition, regimes, noise, priors, search, settle, 1)

    with mock.patch.object(mixture, "draw_structure", faulty):
        return case(rng, "t")


FAULTS = {
    "TAR, unnormalised threshold prior": unnormalised_threshold_prior,
    "TAR, plain t weights": unstandardized_t_weights,
}
