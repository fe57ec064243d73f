"""The rival to a threshold under Poisson counts: one regime, with negative-binomial counts.

Their extra noise is skewed, so low counts tell less of the next one than high counts do, which looks like a bend.
"""

import numpy as np
from scipy import optimize

from bayescount.models.latent.dynamics import InitialLaw
from bayescount.models.latent.layout import SHAPE, make_layout, to_natural, to_table
from bayescount.models.latent.quadrature import QUICK, exact_scores

_MOST_COUNTS = 2000


def rival_fits_as_well(tables: np.ndarray, y: np.ndarray, effect: np.ndarray, start: InitialLaw) -> bool:
    """Does its log-likelihood reach the mean under `tables`, which are posterior draws that suit quadrature?"""
    seen = np.flatnonzero(~np.isnan(y))[:_MOST_COUNTS]
    times, gamma = slice(seen[0], seen[-1] + 1), bool(tables[0, 0, 0, SHAPE] > 0)
    switches = {"gamma": gamma, "negbinomial": True, "drifts": False, "infers": False}
    layout = make_layout([(1, 1, 1)], regime_sigma=False, **switches)

    def loglik(table: np.ndarray) -> float:
        return exact_scores(table, y[times], effect[times], QUICK, start).sum()

    def of_rival(point: np.ndarray) -> float:
        """The level, the slope, and the logarithms of the two noises, in units of the log mean's spread."""
        level, slope, noises = point[0], point[1], point[2:] + np.log(start.sd)
        free = np.array([start.mean * (1 - slope) + start.sd * level, slope, noises[0], -2 * noises[1]])
        return loglik(to_table(layout, to_natural(layout, free)))

    bounds = [(-4, 4), (-0.98, 0.98), (-2, 1), (-4, 1)]
    # A maximum passes the posterior mean by a half for each parameter.
    needed = np.mean([loglik(table) for table in tables]) + len(bounds) / 2

    def stop_once_reached(intermediate_result: optimize.OptimizeResult) -> None:
        if intermediate_result.fun <= 0:
            raise StopIteration

    found = optimize.minimize(
        lambda point: (needed - of_rival(point)) / len(seen),
        [0, 0.5, -0.5, -0.7],
        method="L-BFGS-B",
        bounds=bounds,
        callback=stop_once_reached,
        options={"eps": 1e-3, "ftol": 0.02 / len(seen), "maxfun": 100},
    )
    return bool(found.fun <= 0)
