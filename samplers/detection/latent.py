"""The posterior probability of a latent threshold at the default priors, with and without a real one."""

from dataclasses import replace
from functools import partial

import bayescount as bc
from bayescount.checks.claims import claim_doubts
from bayescount.data.series import as_data

N, LINEAR = 200, {"intercept": 1.2, "slope": 0.5, "sigma": 0.4}


def probability(rng, params, family="poisson", judged=False, **terms):
    """The counts are of `family`; the model takes them for Poisson. If `judged`, any doubt is given too."""
    model, exog = bc.LatentSETAR(regimes=None, **terms), rng.normal(size=N) if "coef" in params else None
    y = replace(model, family=family).simulate(N, params, exog=exog, random_seed=rng)
    run = {"draws": 300, "tune": 100, "chains": 1, "cores": 1, "random_seed": rng, "progressbar": False}
    posterior = model._sample(as_data(y, exog=exog), **run)
    chance = posterior.structure().regimes[2]
    return (chance, bool(claim_doubts(posterior))) if judged else chance


def case(params, **arguments):
    return partial(probability, params=LINEAR | params, **arguments)


CASES = {
    "LatentSETAR, no threshold, n = 200": case({}),
    "LatentSETAR, no threshold, given a season": case({"seasonal": [0.6, 0.3, 0.2]}, season=12),
    "LatentSETAR, no threshold, given a trend": case({"trend": 0.005}, trend="linear"),
    "LatentSETAR, no threshold, given a covariate": case({"coef": 0.5}),
    "LatentSETAR, slope 0.8 then -0.4": case(
        {"intercept": 2.8, "slope": [0.8, -0.4], "thresholds": 2.6}, judged=True
    ),
    "LatentSETAR, no threshold, dispersion 2": case(
        {"intercept": 0.9, "slope": 0.8, "dispersion": 2}, family="negbinomial", judged=True
    ),
}
