"""Each statistic against an independent one, and its p-value against white noise."""

import numpy as np
import pytest
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox, breaks_cusumolsresid

from bayescount.checks import statistics
from bayescount.terms.periodicity import strongest_period


@pytest.fixture
def noise():
    return np.random.default_rng(1).normal(size=201)


def test_ljung_box_is_that_of_statsmodels(noise):
    test, expected = statistics.ljung_box(noise, 10), acorr_ljungbox(noise, [10]).iloc[0]
    assert [test.statistic, test.p_value] == pytest.approx([expected.lb_stat, expected.lb_pvalue])


def test_ljung_box_keeps_lags_across_gaps():
    values = signal.lfilter([1], [1, 0, -0.7], np.random.default_rng(2).normal(size=600))
    values[1::2] = np.nan  # closing the gaps would move the dependence to lag 1
    assert statistics.ljung_box(values, 6).detail == 2


def test_cusum_is_that_of_statsmodels(noise):
    test = statistics.cusum(noise, 0.05)
    assert [test.statistic, test.p_value] == pytest.approx(breaks_cusumolsresid(noise - noise.mean())[:2])
    assert test.curve.margin[0] == pytest.approx(1.358, abs=1e-3)


def test_cusum_of_squares_is_the_running_share(noise):
    curve = statistics.cusum_of_squares(noise, 0.05).curve
    assert curve.y == pytest.approx(np.cumsum(noise**2) / np.sum(noise**2))


def test_cumulative_periodogram_is_that_of_scipy(noise):
    frequencies, power = signal.periodogram(noise)
    curve = statistics.cumulative_periodogram(noise, 0.05).curve
    assert curve.x == pytest.approx(frequencies[1:])
    assert curve.y == pytest.approx(power[1:].cumsum() / power[1:].sum())


def test_the_discrete_pit_of_exact_frequencies_is_flat():
    counts, law = np.repeat([0, 1, 2], [25, 50, 25]), stats.binom(2, 0.5)
    test = statistics.uniformity(law.cdf(counts - 1), law.cdf(counts), law.cdf(counts))
    assert test.curve.y == pytest.approx(np.ones(10))


@pytest.mark.parametrize("gaps", [0, 0.2])
def test_p_values_are_small_no_more_often_than_they_say(gaps):
    rng, rounds, level = np.random.default_rng(3), 300, 0.05
    p_values = []
    for _ in range(rounds):
        values = np.where(rng.random(100) < gaps, np.nan, rng.normal(size=100))
        pit = stats.norm.cdf(values[~np.isnan(values)])
        tests = [
            statistics.ljung_box(values, 12),
            statistics.cusum(values, level),
            statistics.cusum_of_squares(values, level),
            statistics.cumulative_periodogram(values, level),
            statistics.uniformity(pit, pit, pit),
            statistics.outlier(values),
            statistics.dependence(values, [rng.normal(size=100)]),
            statistics.predictive(rng.normal(), rng.normal(size=200)),
        ]
        p_values.append([*(test.p_value for test in tests), strongest_period(values, 12)[1]])
    rates = np.mean(np.array(p_values) < level, axis=0)
    assert (rates < level + 3 * np.sqrt(level * (1 - level) / rounds)).all(), rates
    assert (rates > 0).all(), rates


def test_a_predictive_p_value_goes_beyond_the_replicates(noise):
    assert statistics.predictive(10.0, noise).p_value < 1e-10
    assert statistics.predictive(0.2, np.zeros(50), resolution=0.01).p_value < 1e-10
    assert statistics.predictive(0.0, np.zeros(50)).p_value == 1
