"""LatentSETAR cases. The prior is written out here afresh; the series start from the stationary law."""

from functools import partial

import numpy as np

import bayescount as bc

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


def case(rng, level, gaps=(), **form):
    params = draw_params(rng, bc.LatentSETAR(**form), level)
    priors = {
        "intercept": bc.Prior("Normal", mu=level, sigma=0.3),
        "slope": bc.Prior("Uniform", lower=-0.5, upper=0.7),
        "thresholds": bc.Prior("Normal", mu=level, sigma=0.4),
        "ar": bc.Prior("Uniform", lower=-0.2, upper=0.2),
        "sigma": bc.Prior("Gamma", alpha=10, beta=16),
        "dispersion": bc.Prior("LogNormal", mu=2, sigma=0.6),
        "weights": bc.Prior("Beta", alpha=5, beta=5),
    }
    model = bc.LatentSETAR(**form, priors={name: priors[name] for name in params})
    truth = model.simulate(N + HORIZON, params, random_seed=rng).to_numpy(float)
    y = truth[:N].copy()
    y[list(gaps)] = np.nan
    fit = model.fit(y, draws=600, tune=150, chains=1, cores=1, random_seed=rng, progressbar=False)
    quantities = {
        f"{name}[{i}]": (value, fit._posterior.draws[name].reshape(600, -1)[:, i])
        for name, values in params.items()
        for i, value in enumerate(values[:1] if name == "intercept" else values)
    }
    imputed, forecast = fit.impute().draws.values, fit.forecast(HORIZON).draws.values
    quantities |= {f"gap {t}": (truth[t], imputed[:, gaps.index(t)]) for t in (0, 9, 21, N - 1) if t in gaps}
    return quantities | {f"forecast {h + 1}": (truth[N + h], forecast[:, h]) for h in range(HORIZON)}


CASES = {
    "latent poisson, sparse, gaps": partial(case, level=0.0, gaps=GAPS),
    "latent poisson, thousands, sigma by regime": partial(case, level=8.0, regime_sigma=True),
    "latent negbinomial, gamma noise, gaps": partial(
        case, level=2.0, gaps=GAPS, family="negbinomial", noise="gamma"
    ),
    "latent three regimes, sigma by regime": partial(case, level=2.0, regimes=3, regime_sigma=True),
    "latent order 2, delay 2, gaps": partial(case, level=1.5, gaps=GAPS, order=2, delay=2),
    "latent mixture": partial(case, level=2.0, components=2, regimes=(2, 1)),
}
