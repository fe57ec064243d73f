"""The posterior probability of a threshold or a break at the default priors, with and without a real one."""

from functools import partial

import bayescount as bc


def probability(rng, *, source, params, n, model):
    y = source.simulate(n, params, random_seed=rng)
    fit = model.fit(y, draws=400, tune=100, chains=1, cores=1, random_seed=rng, progressbar=False)
    return fit.structure().regimes[2]


def case(source, n, model=None, **params):
    return partial(probability, source=source, params=params, n=n, model=model or source)


THRESHOLD, BREAK = bc.ThresholdINAR(), bc.BreakINAR()
CASES = {
    "ThresholdINAR, no threshold, n = 200": case(bc.INAR(), 200, THRESHOLD, alpha=0.5, lam=3),
    "ThresholdINAR, no threshold in 12 seasons, n = 120": case(
        bc.INAR(period=12), 120, bc.ThresholdINAR(period=12), alpha=0.5, lam=[2, 2, 3, 4, 4, 3] * 2
    ),
    "ThresholdINAR, alpha 0.2 then 0.6, n = 200": case(THRESHOLD, 200, alpha=[0.2, 0.6], lam=3, thresholds=4),
    "BreakINAR, no break (GINAR), n = 200": case(bc.GeometricINAR(), 200, BREAK, alpha=0.3, mu=2),
    "BreakINAR, no break (NGINAR), n = 200": case(
        bc.GeometricINAR("negbinomial"), 200, BREAK, alpha=0.3, mu=2
    ),
    "BreakINAR, mean 1 then 2, n = 200": case(BREAK, 200, alpha=0.2, beta=0.3, mu1=1, mu2=2, tau=100),
    "BreakINAR, mean 4 then 10, n = 200": case(BREAK, 200, alpha=0.4, beta=0.8, mu1=4, mu2=10, tau=100),
}
