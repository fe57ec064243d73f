"""The rival of every claimed threshold or break: one regime, with negative-binomial arrivals of any spread.

Tests of the residuals miss a law that is a little too narrow, since the false regime has absorbed the misfit.
"""

from collections.abc import Iterable

import numpy as np

from bayescount.calculus import maximise
from bayescount.models.inar.laws.schedule import NEVER, Schedule, as_table
from bayescount.models.inar.laws.segments import Segments, log_probabilities
from bayescount.models.inar.laws.transition import binomial, negbinomial, transition

DRAWS = 20  # of the posterior, over which both likelihoods are averaged
_FAULT = "one regime with negative-binomial arrivals fits them at least as well"


def rival_fault(
    claimed: Iterable[Schedule], steps: Segments, phases: np.ndarray, alpha: np.ndarray, lam: np.ndarray
) -> str:
    """A clause, if the rival's log-likelihood of the `steps` reaches the mean under the `claimed` schedules.

    The rival keeps the shape of `alpha` and `lam` (draw by phase), and fits the level of each and a dispersion.
    """
    if not len(steps):
        return ""
    own = np.mean([log_probabilities(schedule, steps).sum() for schedule in claimed])
    distinct, never = steps.distinct(phases)[0], np.full(alpha.shape[1], np.inf)

    def loglik(point: np.ndarray) -> float:
        power, factor, dispersion = np.exp(point)
        law = transition(
            binomial(np.stack([alpha**power] * 2, axis=-1)), negbinomial(factor * lam[..., None], dispersion)
        )
        logliks = [
            log_probabilities(Schedule(table, never, NEVER, phases), distinct) for table in as_table(law)
        ]
        return np.mean(logliks, axis=0) @ distinct.counts

    rival = maximise(loglik, np.array([0.0, 0.0, 1.0]), np.full(3, -4.0), np.array([4.0, 4.0, 12.0]), 1e-6)[1]
    # A maximum passes the posterior mean by a half for each parameter that the draws do not vary.
    return _FAULT if rival - (1.5 if len(alpha) == 1 else 0.5) >= own else ""
