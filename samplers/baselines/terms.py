"""Every family that takes terms, on one kind of series: persistent counts with a season and three covariates."""

from functools import partial

import numpy as np
from scipy import signal

import bayescount as bc

FAMILIES = {
    "TAR": bc.TAR,
    "TAR, gamma": partial(bc.TAR, "gamma"),
    "INAR": bc.INAR,
    "ThresholdINAR": bc.ThresholdINAR,
    "LatentSETAR": bc.LatentSETAR,
    "INGARCH": bc.INGARCH,
}


def counts(n):
    rng = np.random.default_rng(1)
    exog, state = rng.standard_normal((n, 3)), signal.lfilter([0.15], [1.0, -0.5], rng.standard_normal(n))
    log_mean = 2.5 + state + exog @ [0.15, -0.1, 0.0] + 0.3 * np.cos(2 * np.pi * np.arange(n) / 12)
    return rng.poisson(np.exp(log_mean)), exog


def fit_call(name, n, *, terms=True, **arguments):
    y, exog = counts(n)
    model = FAMILIES[name](season=12 if terms else None, **arguments)
    return partial(model.fit, y, exog=exog if terms else None, cores=1, random_seed=1, progressbar=False)


def automatic(n):
    return partial(bc.Auto().fit, counts(n)[0], cores=1, random_seed=1, progressbar=False)


GROWTH = {
    **{f"{name}, with covariates and a season": (200, partial(fit_call, name)) for name in FAMILIES},
    "TAR, with covariates, a season and drift": (200, partial(fit_call, "TAR", trend="drift")),
    "Auto": (200, automatic),
}
