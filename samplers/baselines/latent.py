"""LatentSETAR against a hand-written PyMC model with NUTS on the latent path."""

import numpy as np
import pandas as pd

import bayescount as bc
from baselines import Row, data_file, pymc_draws
from bayescount.models.latent.pilot import Scale

NAMES = ("intercept", "slope", "thresholds", "sigma")
PARAMS = {"intercept": 2.3, "slope": [0.4, 0.8], "thresholds": [2.3], "sigma": 0.33}


def transactions():
    return pd.read_csv(data_file("ericsson_transactions.csv"))["transactions"].to_numpy(float)


def fit_call(y, seed):
    return lambda: bc.LatentSETAR().fit(y, cores=1, random_seed=seed, progressbar=False)


def by_hand(y):
    """The same priors. The path is centred, which suits counts near 10 and needs no scan; it has no
    unobserved steps before the first count, which only makes it cheaper."""
    import pymc as pm

    scale = Scale.of(y)
    with pm.Model() as model:
        intercept = pm.Normal("intercept", scale.centre, max(1.0, 2 * scale.spread))
        slope = pm.TruncatedNormal("slope", 0, 1, lower=-1, upper=1, shape=2)
        threshold = pm.Normal("thresholds", scale.centre, 0.75 * scale.spread)
        sigma = pm.Gamma("sigma", 3, 3 / scale.spread)
        path = pm.Flat("path", shape=len(y), initval=np.log(y + 0.5))
        above = path[:-1] - threshold
        mean = intercept + pm.math.switch(above > 0, slope[1], slope[0]) * above
        pm.Potential("first", pm.logp(pm.Normal.dist(scale.centre, scale.spread), path[0]))
        pm.Potential("later", pm.logp(pm.Normal.dist(mean, sigma), path[1:]).sum())
        pm.Poisson("y", pm.math.exp(path), observed=y)
    return model


def nuts(sampler, **options):
    def contender(seed):
        y = transactions()
        return lambda: pymc_draws(by_hand(y), NAMES, seed, nuts_sampler=sampler, **options)

    return contender


def plain(n, seed=1):
    return fit_call(bc.LatentSETAR().simulate(n, PARAMS, random_seed=1), seed)


ROWS = [
    Row(
        "LatentSETAR, Ericsson transactions",
        15,
        lambda seed: fit_call(transactions(), seed),
        {"PyMC": nuts("pymc", compile_kwargs={"mode": "NUMBA"}), "nutpie": nuts("nutpie")},
    )
]
GROWTH = {"LatentSETAR": (460, plain)}
