"""Linear autoregressions, and two-regime ones with a modest change, of 200 values each."""

from functools import partial

from scipy import signal

import bayescount as bc

N = 200
LINEAR = {"intercept": [1.0], "ar": [[0.5]], "sigma": [1.0]}
SWITCHING = {"thresholds": [0.0], "intercept": [1.0, 1.5], "ar": [[0.6], [0.1]], "sigma": [1.0, 1.3]}
SHAPES = {"t": {"df": 5.0}, "gamma": {"shape": 3.0}}
TERMS = {
    "a season": ({"season": 12}, {"seasonal": [1.0, 0.5, 0.4]}),
    "a trend": ({"trend": "linear"}, {"trend": 0.02}),
    "a drifting level": ({"trend": "drift"}, {"drift": 0.2}),
    "a covariate": ({}, {"coef": [1.0]}),
}


def case(rng, noise, params=LINEAR, *, exogenous=False, truth=None, **terms):
    """The probability of a threshold, and whether the fit doubts its own law."""
    z, x = (signal.lfilter([1.0], [1.0, -slope], rng.standard_normal(N)) for slope in (0.5, 0.9))
    inputs = {"threshold_series": z if exogenous else None, "exog": 0.44 * x if "coef" in params else None}
    source = bc.TAR(truth or noise, **terms)
    y = source.simulate(N, params | SHAPES.get(source.noise, {}), **inputs, random_seed=rng)
    model = bc.TAR(noise, **terms)
    fit = model.fit(y, **inputs, draws=300, tune=100, chains=1, random_seed=rng, progressbar=False)
    doubted = any(warning.startswith("Doubt the evidence") for warning in fit.warnings)
    return (fit._posterior.draws["regimes"] > 1).mean(), doubted


CASES = {
    **{
        f"TAR {noise}, {label}": partial(case, noise=noise, params=params, exogenous=True)
        for noise in ("t", "lognormal", "gamma")
        for label, params in (("no threshold", LINEAR), ("one threshold", SWITCHING))
    },
    "TAR t, self-exciting, no threshold": partial(case, noise="t"),
    **{
        f"TAR t, self-exciting, no threshold, given {label}": partial(
            case, noise="t", params=LINEAR | params, **terms
        )
        for label, (terms, params) in TERMS.items()
    },
    **{
        f"TAR wrong law, {noise} on {truth} noise, no threshold": partial(case, noise=noise, truth=truth)
        for noise, truth in (("normal", "t"), ("t", "gamma"), ("gamma", "t"), ("t", "lognormal"))
    },
}
