"""INGARCH at its default priors: the probability of a threshold or a break, with and without a real one."""

from functools import partial

import numpy as np

import bayescount as bc
from bayescount.data.series import as_data
from detection.thinning import persistent

N = 200
PLAIN = {"intercept": 0.4, "ar": 0.4, "feedback": 0.3, "dispersion": 3}


def simulated(params, **form):
    return lambda rng, **inputs: bc.INGARCH(**form).simulate(N, params, **inputs, random_seed=rng)


def probability(rng, series, covariate=False, **form):
    """Of a break if the model looks for one, or of a threshold; whichever is larger."""
    inputs = {"exog": persistent(rng, N)} if covariate else {}
    model, y = bc.INGARCH(**form), series(rng, **inputs)
    data = as_data(y, **inputs)
    found = model._sample(data, draws=300, tune=100, chains=1, cores=1, random_seed=rng).structure()
    return max(found.regimes.get(2, 0.0), found.more.get("break_probability", 0.0))


def case(series, **form):
    return partial(probability, series=series, **form)


CASES = {
    "INGARCH, no threshold, overdispersed, n = 200": case(simulated(PLAIN)),
    "INGARCH, no threshold or break, overdispersed, n = 200": case(simulated(PLAIN), max_breaks=2),
    "INGARCH, no threshold or break, negative-binomial INAR, n = 200": case(
        lambda rng: bc.INAR("negbinomial").simulate(
            N, {"alpha": 0.5, "lam": 3, "dispersion": 2}, random_seed=rng
        ),
        max_breaks=2,
    ),
    "INGARCH, no threshold, given a season": case(
        simulated(PLAIN | {"seasonal": [0.6, 0.3]}, season=12), season=12
    ),
    "INGARCH, no threshold, given a trend": case(
        simulated(PLAIN | {"intercept": 0.2, "trend": 0.007}, trend="linear"), trend="linear"
    ),
    "INGARCH, no threshold, given a covariate": case(simulated(PLAIN | {"coef": [0.5]}), covariate=True),
    "INGARCH, break, Poisson mean 5 then 10, n = 200": case(
        lambda rng: rng.poisson(np.repeat([5, 10], N // 2)), regimes=1, max_breaks=2
    ),
    "INGARCH, threshold, ar 0.7 then 0.1, n = 200": case(
        simulated(
            {"intercept": [0.6, 1.2], "ar": [0.7, 0.1], "feedback": 0.1, "thresholds": 7, "dispersion": 10}
        )
    ),
}
