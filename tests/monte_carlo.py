"""Tolerances in Monte Carlo standard errors."""

import numpy as np

from bayescount import compat

MIN_ESS = 30


def mcse(draws):
    """The standard error of the mean of a (chain, draw) array."""
    draws = np.asarray(draws, dtype=float)
    if np.ptp(draws) == 0:
        return 0.0
    return draws.std() / np.sqrt(float(compat.arviz().ess(draws, method="mean")))


def assert_mean(draws, exact, *, exact_error=0.0, errors=4.0, label=""):
    """The mean of a (chain, draw) array is `exact`, to within `errors` standard errors."""
    draws = np.asarray(draws)
    error = mcse(draws)
    if error:  # frozen chains that disagree have so wide an error that they would pass against anything
        effective = draws.var() / error**2
        assert effective >= MIN_ESS, (
            f"{label}: only {effective:.0f} effective draws, too few to test anything"
        )
    if draws.dtype == bool:  # an event that was rarely or never drawn still has a binomial error
        error = max(error, np.sqrt(exact * (1 - exact) / draws.size), 1 / draws.size)
    tolerance = errors * np.hypot(error, exact_error)
    assert abs(draws.mean() - exact) <= tolerance, (
        f"{label}: {draws.mean():.5g} != {exact:.5g} ± {tolerance:.2g}"
    )
