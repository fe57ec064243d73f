"""What follows from a one-step law, on a Gaussian AR(1), where each has a closed form."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from monte_carlo import assert_mean
from scipy import stats

from bayescount.inference.recursion import Filter, Recursion, one_step_laws, quantile, run_forward

SLOPE, DRAWS = 0.8, 3000


class Normal:
    def __init__(self, mean):
        self.mean = mean

    def log_density(self, value):
        return stats.norm.logpdf(value, self.mean)

    def cdf(self, value):
        return stats.norm.cdf(value, self.mean)

    cdf_below = cdf

    def moments(self):
        return self.mean, np.ones_like(self.mean)

    def draw(self, rng):
        return rng.normal(self.mean)


class Autoregression(Recursion):
    """Of order 2 with the first lag zero, so that a gap still matters after the next value."""

    def start(self, particles, rng):
        return np.zeros((DRAWS, particles, 2))

    def law(self, state, t):
        return Normal(SLOPE * state[..., 1])

    def advance(self, state, t, values, rng):
        return np.stack([np.broadcast_to(values, state.shape[:2]), state[..., 0]], axis=-1)


Y = np.array([1.0, 0.5, np.nan, -0.3, 2.0])
AFTER_THE_GAP = stats.norm(SLOPE**2, np.sqrt(1 + SLOPE**2))


def test_a_gap_is_integrated_out_of_the_scores():
    densities = {t: d for t, _, d in Filter(Autoregression(), Y, np.random.default_rng(0)).steps()}
    assert list(densities) == [0, 1, 3, 4]
    np.testing.assert_allclose(densities[3], stats.norm.logpdf(-0.3, SLOPE * 0.5))
    assert_mean([np.exp(densities[4])], AFTER_THE_GAP.pdf(2.0))


def test_one_step_laws_have_their_closed_form():
    laws = one_step_laws(Filter(Autoregression(), Y, np.random.default_rng(0)), 0.99, integer=False)
    found = [laws.mean[-1], laws.variance[-1], laws.cdf[-1], laws.upper[-1]]
    exact = [*AFTER_THE_GAP.stats(), AFTER_THE_GAP.cdf(2.0), AFTER_THE_GAP.ppf(0.99)]
    np.testing.assert_allclose(found, exact, atol=4 * 2 / np.sqrt(16 * DRAWS))


def test_a_forecast_carries_the_uncertainty_of_a_gap():
    rng, recursion = np.random.default_rng(0), Autoregression()
    paths = run_forward(recursion, Filter(recursion, Y[:4], rng).last_state(), range(4, 6), rng)
    assert_mean([(paths[:, 0] - SLOPE**2) ** 2], AFTER_THE_GAP.var())
    assert_mean([paths[:, 1]], SLOPE * -0.3)


@given(st.floats(1e-3, 1e9), st.floats(0.01, 0.9999), st.floats(0, 1e4))
def test_a_quantile_is_found_from_any_guess(mean, level, guess):
    law = stats.poisson(mean)
    found = quantile(law.cdf, level, guess, 1.0, integer=True)
    assert law.cdf(found - 1) < level <= law.cdf(found) and found % 1 == 0
