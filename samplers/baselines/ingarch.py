"""INGARCH against the same model written by hand in PyMC, with `scan` and NUTS."""

from functools import partial

import numpy as np
import pandas as pd

import bayescount as bc
from baselines import Row, data_file, pymc_draws
from bayescount.data.series import as_data

MODEL = bc.INGARCH(regimes=1, season=52)
NAMES = ("level", "ar", "feedback", "dispersion", "seasonal")
PARAMS = {"intercept": 0.3, "ar": 0.3, "feedback": 0.6, "dispersion": 18, "seasonal": [-0.1, -0.2]}


def cases():
    return pd.read_csv(data_file("ecoli.csv"))["cases"].to_numpy(float)


def fit_call(y, seed, model=MODEL):
    return lambda: model.fit(y, cores=1, random_seed=seed, progressbar=False)


def by_hand(y):
    """The same priors, without the walls, which these data never reach, and with a simpler start. Only the
    feedback is inside the scan, and the season is not centred on its prior, as a careful user would have it."""
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    process = MODEL._bind(as_data(y))
    stated, season, columns = process.prior.stated, process.terms.prior, process.terms.design.shared
    with pm.Model() as model:
        level = pm.Normal("level", stated["level"]["mu"], stated["level"]["sigma"])
        ar, feedback = pm.Normal("ar", 0, 0.5), pm.TruncatedNormal("feedback", 0, 0.5, lower=-1, upper=1)
        dispersion = pm.LogNormal("dispersion", stated["dispersion"]["mu"], 2)
        spread = pt.exp(season.log_sd + season.loading @ pm.Normal("shrinkage", shape=2))
        seasonal = pm.Deterministic("seasonal", spread * pm.Normal("standard", shape=columns.shape[1]))
        baseline = level + pt.dot(columns, seasonal)
        pushes = pt.concatenate([pt.zeros(1), ar * (np.log1p(y) - pt.softplus(baseline))[:-1]])
        deviations = pytensor.scan(
            lambda push, last, weight: push + weight * last,
            [pushes],
            [pt.zeros(())],
            [feedback],
            return_updates=False,
        )
        pm.NegativeBinomial("y", mu=pt.exp(baseline + deviations), alpha=dispersion, observed=y)
    return model


def nuts(seed, **options):
    y = cases()
    return lambda: pymc_draws(by_hand(y), NAMES, seed, **options)


def with_gaps(n):
    y = MODEL.simulate(n, PARAMS, random_seed=1)
    return fit_call(y.mask(y.index % 20 == 7), 1, bc.INGARCH(season=52, max_breaks=1))


BASELINES = {
    "PyMC": partial(nuts, compile_kwargs={"mode": "NUMBA"}),
    "nutpie": partial(nuts, nuts_sampler="nutpie"),
}
ROWS = [Row("INGARCH, E. coli with a season", 20, lambda seed: fit_call(cases(), seed), BASELINES)]
GROWTH = {
    "INGARCH": (646, lambda n: fit_call(MODEL.simulate(n, PARAMS, random_seed=1), 1)),
    "INGARCH, threshold, break and gaps": (200, with_gaps),
}
