"""Linear autoregressions, and two-regime ones with a modest change, of 200 values each."""

from functools import partial

from scipy import signal

import bayescount as bc

LINEAR = {"intercept": [1.0], "ar": [[0.5]], "sigma": [1.0]}
SWITCHING = {"thresholds": [0.0], "intercept": [1.0, 1.5], "ar": [[0.6], [0.1]], "sigma": [1.0, 1.3]}


def case(rng, noise, params, *, exogenous=True, truth=None):
    z = signal.lfilter([1.0], [1.0, -0.5], rng.standard_normal(200)) if exogenous else None
    params = params | {"df": 5.0, "shape": 3.0}
    y = bc.TAR(truth or noise).simulate(200, params, threshold_series=z, random_seed=rng)
    fit = bc.TAR(noise).fit(
        y, threshold_series=z, draws=300, tune=100, chains=1, random_seed=rng, progressbar=False
    )
    return 1 - fit.structure().regimes[1]


CASES = {
    f"TAR {noise}, {label}": partial(case, noise=noise, params=params)
    for noise in ("t", "lognormal", "gamma")
    for label, params in (("no threshold", LINEAR), ("one threshold", SWITCHING))
} | {
    "TAR t, self-exciting, no threshold": partial(case, noise="t", params=LINEAR, exogenous=False),
    "TAR normal on t noise, no threshold": partial(case, noise="normal", params=LINEAR, truth="t"),
}
