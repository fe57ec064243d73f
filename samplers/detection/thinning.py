"""The posterior probability of a threshold or a break at the default priors, with and without a real one."""

from functools import partial

import numpy as np

import bayescount as bc
from bayescount.checks.claims import claim_doubts
from bayescount.data.series import as_data


def probability(rng, *, source, params, n, model):
    """Of a threshold or a break; and whether the fit doubts its own law."""
    inputs = {"exog": persistent(rng, n)} if "coef" in params else {}
    y = source.simulate(n, params, **inputs, random_seed=rng)
    posterior = model._sample(as_data(y, **inputs), draws=400, tune=100, chains=1, cores=1, random_seed=rng)
    return posterior.structure().regimes[2], bool(claim_doubts(posterior))


def persistent(rng, n):
    """A covariate with an autocorrelation of 0.9 and an sd of 1."""
    x = rng.normal(size=n)
    for t in range(1, n):
        x[t] = 0.9 * x[t - 1] + np.sqrt(0.19) * x[t]
    return x


def case(source, n, model=None, **params):
    return partial(probability, source=source, params=params, n=n, model=model or source)


def linear(terms, **params):
    return case(bc.INAR(**terms), 200, bc.ThresholdINAR(**terms), alpha=0.5, **{"lam": 3} | params)


THRESHOLD, BREAK, WIDE = bc.ThresholdINAR(), bc.BreakINAR(), bc.INAR("negbinomial")
WRONG_LAWS = {
    "ThresholdINAR, no threshold, dispersion 2": case(WIDE, 200, THRESHOLD, alpha=0.5, lam=3, dispersion=2),
    "ThresholdINAR, no threshold, dispersion 6": case(WIDE, 200, THRESHOLD, alpha=0.5, lam=3, dispersion=6),
    "BreakINAR, no break, dispersion 0.3": case(WIDE, 200, BREAK, alpha=0.3, lam=2, dispersion=0.3),
}
CASES = {
    "ThresholdINAR, no threshold, n = 200": case(bc.INAR(), 200, THRESHOLD, alpha=0.5, lam=3),
    "ThresholdINAR, no threshold in 12 seasons, n = 120": case(
        bc.INAR(period=12), 120, bc.ThresholdINAR(period=12), alpha=0.5, lam=[2, 2, 3, 4, 4, 3] * 2
    ),
    "ThresholdINAR, no threshold, given a season": linear({"season": 12}, seasonal=[0.6, 0.3, 0.2]),
    "ThresholdINAR, no threshold, given a trend": linear({"trend": "linear"}, lam=1.5, trend=0.007),
    "ThresholdINAR, no threshold, given a covariate": linear({}, coef=0.5),
    "ThresholdINAR, alpha 0.2 then 0.6, n = 200": case(THRESHOLD, 200, alpha=[0.2, 0.6], lam=3, thresholds=4),
    "BreakINAR, no break (GINAR), n = 200": case(bc.GeometricINAR(), 200, BREAK, alpha=0.3, mu=2),
    "BreakINAR, no break (NGINAR), n = 200": case(
        bc.GeometricINAR("negbinomial"), 200, BREAK, alpha=0.3, mu=2
    ),
    "BreakINAR, mean 1 then 2, n = 200": case(BREAK, 200, alpha=0.2, beta=0.3, mu1=1, mu2=2, tau=100),
    "BreakINAR, mean 4 then 10, n = 200": case(BREAK, 200, alpha=0.4, beta=0.8, mu1=4, mu2=10, tau=100),
}
CASES |= WRONG_LAWS
