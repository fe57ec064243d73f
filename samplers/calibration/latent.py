"""LatentSETAR cases. The prior is written out here afresh; the series start from the stationary law."""

from functools import partial

import numpy as np

import bayescount as bc
from bayescount.data.series import as_data

N, HORIZON = 40, 2
GAPS = [0, 9, *range(18, 26), N - 1]


def draw_params(rng, model, level):
    regimes = np.broadcast_to(model.regimes, model.components)
    params = {
        "intercept": np.full(model.components, rng.normal(level, 0.3)),
        "slope": rng.uniform(-0.5, 0.7, regimes.sum()),
        "thresholds": np.hstack([np.sort(rng.normal(level, 0.4, count - 1)) for count in regimes]),
        "ar": rng.uniform(-0.2, 0.2, model.order - 1),
        "sigma": rng.gamma(10, 1 / 16, regimes.max() if model.regime_sigma else 1),
        "dispersion": rng.lognormal(2, 0.6, int(model.family == "negbinomial")),
        "weights": rng.dirichlet([5, 5]) if model.components > 1 else np.empty(0),
    }
    return {name: values for name, values in params.items() if len(values)}


def priors_of(level, *names):
    priors = {
        "intercept": bc.Prior("Normal", mu=level, sigma=0.3),
        "slope": bc.Prior("Uniform", lower=-0.5, upper=0.7),
        "thresholds": bc.Prior("Normal", mu=level, sigma=0.4),
        "ar": bc.Prior("Uniform", lower=-0.2, upper=0.2),
        "sigma": bc.Prior("Gamma", alpha=10, beta=16),
        "dispersion": bc.Prior("LogNormal", mu=2, sigma=0.6),
        "weights": bc.Prior("Beta", alpha=5, beta=5),
        "coef": bc.Prior("Normal", mu=0, sigma=0.3),
    }
    return {name: priors[name] for name in names}


def fitted(model, truth, gaps, rng, inputs, future):
    """The fit, and its imputations and forecasts beside the truth."""
    y = truth[:N].copy()
    y[list(gaps)] = np.nan
    fit = model.fit(y, **inputs, draws=400, tune=150, chains=1, cores=1, random_seed=rng, progressbar=False)
    imputed, forecast = fit.impute().draws.values, fit.forecast(HORIZON, **future).draws.values
    quantities = {f"gap {t}": (truth[t], imputed[:, gaps.index(t)]) for t in (0, 9, 21, N - 1) if t in gaps}
    return fit, quantities | {f"forecast {h + 1}": (truth[N + h], forecast[:, h]) for h in range(HORIZON)}


def ranked(params, draws):
    """Only what every replication has: the second slope and the threshold only with a fixed number of regimes."""
    shown = {"intercept": 1} | ({"slope": 1, "thresholds": 0} if "regimes" in draws else {})
    return {
        f"{name}[{i}]": (value, draws[name].reshape(len(draws[name]), -1)[:, i])
        for name, values in params.items()
        for i, value in enumerate(np.ravel(values)[: shown.get(name)])
    }


def case(rng, level, gaps=(), **form):
    params = draw_params(rng, bc.LatentSETAR(**form), level)
    model = bc.LatentSETAR(**form, priors=priors_of(level, *params))
    truth = model.simulate(N + HORIZON, params, random_seed=rng).to_numpy(float)
    fit, quantities = fitted(model, truth, gaps, rng, {}, {})
    return quantities | ranked(params, fit._posterior.draws)


def case_with_terms(rng, level, trend, regimes):
    """A season, two covariates and an exposure, with gaps in all. The terms' own priors are the package's."""
    number = regimes or int(rng.integers(1, 3))
    params = draw_params(rng, bc.LatentSETAR(regimes=number), level) | {"coef": rng.normal(0, 0.3, 2)}
    priors = priors_of(level, "intercept", "slope", "sigma", "coef", *["thresholds"] * (regimes != 1))
    if trend == "drift":
        params["drift"], priors["drift"] = rng.lognormal(-2.5, 0.5), bc.Prior("LogNormal", mu=-2.5, sigma=0.5)
    model = bc.LatentSETAR(regimes=regimes, season=6, trend=trend, priors=priors)
    y, exog, exposure = np.ones(N), rng.normal(1, 1, (N + HORIZON, 2)), rng.lognormal(0.5, 0.3, N + HORIZON)
    seen = {"exog": exog[:N].copy(), "exposure": exposure[:N].copy()}
    seen["exog"][[4, 20], 0] = seen["exposure"][30] = np.nan
    terms = model._bind(as_data(y, **seen)).terms
    params = {name: values[0] for name, values in terms.prior_draws(1, rng).items()} | params
    for t, candidates in zip(terms.design.gaps, terms.design.candidates, strict=True):
        *exog[t], offset = rng.choice(candidates) * terms.scale + terms.centre
        exposure[t] = np.exp(offset)
    truth = model.simulate(N + HORIZON, params, exog=exog, exposure=exposure, random_seed=rng).to_numpy(float)
    fit, quantities = fitted(model, truth, GAPS, rng, seen, {"exog": exog[N:], "exposure": exposure[N:]})
    draws = fit._posterior.draws
    if regimes is None:
        quantities["regimes"] = number, draws["regimes"]
    return quantities | ranked(params, draws)


CASES = {
    "latent poisson, sparse, gaps": partial(case, level=0.0, gaps=GAPS),
    "latent poisson, thousands, sigma by regime": partial(case, level=8.0, regime_sigma=True),
    "latent negbinomial, gamma noise, gaps": partial(
        case, level=2.0, gaps=GAPS, family="negbinomial", noise="gamma"
    ),
    "latent three regimes, sigma by regime": partial(case, level=2.0, regimes=3, regime_sigma=True),
    "latent order 2, delay 2, gaps": partial(case, level=1.5, gaps=GAPS, order=2, delay=2),
    "latent mixture": partial(case, level=2.0, components=2, regimes=(2, 1)),
    "latent terms, linear trend, gaps": partial(case_with_terms, level=1.0, trend="linear", regimes=2),
    "latent terms, drift, gaps, regimes inferred": partial(
        case_with_terms, level=1.5, trend="drift", regimes=None
    ),
}
