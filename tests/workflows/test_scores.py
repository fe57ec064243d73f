import numpy as np
import pytest
from scipy import stats

from bayescount.workflows.scores import Predictive


@pytest.mark.parametrize("observed", [0, 3, 40])
def test_crps_of_a_law_is_the_ranked_probability_score(observed):
    values, law = np.arange(60.0), stats.poisson(4)
    expected = np.sum((law.cdf(values) - (values >= observed)) ** 2)
    assert Predictive(values, law.pmf(values), exact=True).crps(observed) == pytest.approx(expected)


def test_crps_of_normal_draws_has_its_closed_form():
    draws, x = stats.norm.ppf((np.arange(2000) + 0.5) / 2000), 0.7
    expected = x * (2 * stats.norm.cdf(x) - 1) + 2 * stats.norm.pdf(x) - 1 / np.sqrt(np.pi)
    assert Predictive.of_draws(draws).crps(x) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(5, 1e-3),
        stats.t(4),
        stats.lognorm(0.5),
        stats.poisson(0.3),
        stats.poisson(5),
        stats.poisson(5000),
    ],
)
def test_the_log_score_from_draws_is_on_average_within_three_hundredths_of_the_exact_one(law):
    rng, integer = np.random.default_rng(0), hasattr(law, "pmf")
    observed = law.ppf((np.arange(300) + 0.5) / 300)
    draws = law.rvs((300, 1000), random_state=rng)
    found = [
        Predictive.of_draws(row).log_score(x, integer=integer) for row, x in zip(draws, observed, strict=True)
    ]
    exact = -(law.logpmf if integer else law.logpdf)(observed)
    assert abs(np.mean(found - exact)) < 0.03


@pytest.mark.parametrize("integer", [True, False])
def test_a_miss_beyond_every_draw_is_finite_and_grows(integer):
    law = Predictive.of_draws(np.random.default_rng(0).poisson(3, 1000))
    near, far = (law.log_score(x, integer=integer) for x in (20, 200))
    assert 7 < near < far < np.inf


def test_an_overflowed_path_spoils_the_crps():
    assert Predictive.of_draws(np.array([1.0, 2.0, np.inf])).crps(1.0) == np.inf
