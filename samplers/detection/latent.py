"""The posterior probability of a latent threshold at the default priors, with and without a real one."""

from dataclasses import replace
from functools import partial

import bayescount as bc

N, LINEAR = 200, {"intercept": 1.2, "slope": 0.5, "sigma": 0.4}


def probability(rng, params, family="poisson", **terms):
    """The counts are of `family`; the model always takes them for Poisson."""
    model, exog = bc.LatentSETAR(regimes=None, **terms), rng.normal(size=N) if "coef" in params else None
    y = replace(model, family=family).simulate(N, params, exog=exog, random_seed=rng)
    fit = model.fit(y, exog=exog, draws=300, tune=100, chains=1, cores=1, random_seed=rng, progressbar=False)
    return fit.structure().regimes[2]


def case(params, **arguments):
    return partial(probability, params=LINEAR | params, **arguments)


CASES = {
    "LatentSETAR, no threshold, n = 200": case({}),
    "LatentSETAR, no threshold, a season": case({"seasonal": [0.6, 0.3, 0.2]}, season=12),
    "LatentSETAR, no threshold, a trend": case({"trend": 0.005}, trend="linear"),
    "LatentSETAR, no threshold, a covariate": case({"coef": 0.5}),
    "LatentSETAR, no threshold, negative-binomial counts": case({"dispersion": 3}, family="negbinomial"),
    "LatentSETAR, slope 0.8 then -0.4": case({"intercept": 2.8, "slope": [0.8, -0.4], "thresholds": 2.6}),
}
