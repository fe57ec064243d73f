"""The rival of regimes claimed under light-tailed noise: one regime, with t noise.

Tests of the residuals miss a few outliers, since a false regime with a large variance has absorbed them.
"""

import warnings
from dataclasses import replace

import numpy as np

from bayescount.errors import BayescountWarning, DataError
from bayescount.inference.process import Draws, Process, thinned
from bayescount.models.tar.specification import Specification

_DRAWS = 20


def rival_fits_as_well(model: Specification, process: Process, draws: Draws) -> bool:
    """Whether the rival's log-likelihood, as a posterior mean, reaches that of the draws with several regimes."""
    plain = replace(
        model,
        noise="t",
        transform=model._transform_name,
        regimes=1,
        thresholds=None,
        orders=None if model.orders is None else int(np.max(model.orders)),
        positive=False,
        priors=None,
    )
    try:
        with warnings.catch_warnings(action="ignore", category=BayescountWarning):
            rival = plain._bind(process.data)
            estimate = rival.estimate("cml")
    except DataError:  # it has no maximum, as with drift or many ties
        return False
    rng, several = np.random.default_rng(0), draws["regimes"] > 1
    _, ours, theirs = np.intersect1d(process.scored, rival.scored, return_indices=True)
    claimed = thinned({name: values[several] for name, values in draws.items()}, _DRAWS)
    own = process.log_likelihood(claimed, rng)[:, ours].sum(axis=1).mean()
    best = rival.log_likelihood(rival.as_draws(estimate.params, 1), rng)[:, theirs].sum()
    return bool(best - estimate.n_params / 2 >= own)  # a maximum passes the mean by a half for each parameter
