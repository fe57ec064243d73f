import numpy as np
import pytest

from bayescount.models.auto.volatility import rescaled, spread_factors


def test_the_spread_follows_the_true_one_where_errors_cluster():
    sd = np.tile(np.repeat([1.0, 4.0], 100), 5)
    y = sd * np.random.default_rng(0).normal(size=1000)
    calm, rough = (
        np.mean([spread_factors(y[:n], (), 1) for n in range(end - 60, end)]) for end in (900, 1000)
    )
    assert rough == pytest.approx(4 / 2.5, rel=0.2) and calm == pytest.approx(np.sqrt(1 / 2.5), rel=0.2)
    assert spread_factors(y, (), 2000)[-1] == pytest.approx(1, abs=0.05)


def test_the_spread_is_left_alone_where_they_do_not():
    noises = np.random.default_rng(0).normal(size=(40, 200))
    noises[:, 50] = np.nan
    assert np.abs([spread_factors(y, (12,), 3) - 1 for y in noises]).mean() < 0.03
    for y in (np.ones(80), np.arange(-40.0, 40), noises[0, :3]):
        assert (spread_factors(y, (12,), 3) == 1).all()


def test_a_wider_forecast_keeps_its_median_its_order_and_its_sign():
    draws = np.array([[1.0], [2.0], [4.0], [5.0], [9.0]])
    assert rescaled(draws, np.array([2.0]), positive=True).ravel().tolist() == [0.25, 1, 4, 6, 14]
    assert rescaled(draws, np.array([2.0]), positive=False).ravel().tolist() == [-2, 0, 4, 6, 14]
