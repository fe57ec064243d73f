import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from bayescount.models.auto.blending import blend, fences


def walks(rng, mean, sd, count=4000):
    return mean + sd * rng.normal(size=(count, 4)).cumsum(axis=1)


def test_a_quantile_is_halfway_between_the_members_mean_and_their_mixture():
    rng, levels = np.random.default_rng(0), np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    pooled = blend([walks(rng, 0, 1), walks(rng, 2, 1.5)], np.array([0.5, 0.5]), rng)
    grid = np.linspace(-6, 9, 3001)
    mixture = np.interp(levels, (stats.norm.cdf(grid) + stats.norm(2, 1.5).cdf(grid)) / 2, grid)
    expected = (stats.norm(1, 1.25).ppf(levels) + mixture) / 2
    errors = (pooled[:, :1] < expected).mean(axis=0) - levels
    assert (np.abs(errors) < 4 * np.sqrt(levels * (1 - levels) / 4000)).all()


def test_the_paths_stay_joint():
    rng = np.random.default_rng(0)
    pooled = blend([walks(rng, 0, 2), walks(rng, 0, 2)], np.array([0.5, 0.5]), rng)
    # A walk with steps of sd 2 sums to a variance of 4 (1 + 4 + 9 + 16); unlinked times would give a third of it.
    assert pooled.sum(axis=1).var() == pytest.approx(120, rel=4 * np.sqrt(2 / 4000))


def test_weights_count_inside_the_trim():
    paths = [np.full((5, 1), value) for value in (0.0, 10.0, 40.0)]
    pooled = blend(paths, np.array([0.3, 0.4, 0.3]), np.random.default_rng(0))
    np.testing.assert_allclose(pooled, (0.1 * 0 + 0.4 * 10 + 0.1 * 40) / 0.6)


def test_fences_stop_a_few_wild_paths_but_not_a_forecast_that_grows():
    rng = np.random.default_rng(0)
    tame, y = walks(rng, 0, 1), rng.normal(size=50)
    wild, growing = np.where(np.arange(4000)[:, None] < 80, 1e9, tame), walks(rng, 1000, 10)
    low, high = fences(wild, [wild, tame], y)
    assert (low < tame).all() and (tame < high).all() and high.max() < 100
    assert (growing < fences(growing, [growing, tame], y)[1]).all()


def test_a_light_member_that_explodes_is_outvoted():
    rng = np.random.default_rng(0)
    sound = walks(rng, 0, 1, 50)
    pooled = blend([sound, np.full_like(sound, np.inf)], np.array([0.85, 0.15]), rng)
    assert (sound.min(axis=0) - 1e-9 <= pooled).all() and (pooled <= sound.max(axis=0) + 1e-9).all()


@given(arrays(int, (3, 12, 2), elements=st.integers(0, 6)), arrays(float, 3, elements=st.floats(0.01, 1)))
def test_every_draw_lies_among_the_members(paths, weights):
    pooled = blend(list(paths), weights, np.random.default_rng(0))
    assert (paths.min(axis=(0, 1)) - 1e-9 <= pooled).all() and (pooled <= paths.max(axis=(0, 1)) + 1e-9).all()
