import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from bayescount.models.auto.blending import blend


def walks(rng, mean, sd, count=4000):
    return mean + sd * rng.normal(size=(count, 4)).cumsum(axis=1)


def test_normal_laws_blend_to_the_normal_law_of_their_mean_parameters():
    rng = np.random.default_rng(0)
    pooled = blend([walks(rng, 0, 1), walks(rng, 10, 3)], np.array([0.5, 0.5]), rng)
    assert stats.kstest(pooled[:, 0], stats.norm(5, 2).cdf).pvalue > 0.01  # a mixture would have two modes


def test_the_paths_stay_joint():
    rng = np.random.default_rng(0)
    pooled = blend([walks(rng, 0, 1), walks(rng, 10, 3)], np.array([0.5, 0.5]), rng)
    # A walk with steps of sd 2 sums to a variance of 4 (1 + 4 + 9 + 16); unlinked times would give a third of it.
    assert pooled.sum(axis=1).var() == pytest.approx(120, rel=4 * np.sqrt(2 / 4000))


def test_weights_count_inside_the_trim():
    paths = [np.full((5, 1), value) for value in (0.0, 10.0, 40.0)]
    pooled = blend(paths, np.array([0.3, 0.4, 0.3]), np.random.default_rng(0))
    np.testing.assert_allclose(pooled, (0.1 * 0 + 0.4 * 10 + 0.1 * 40) / 0.6)


def test_a_light_member_that_explodes_is_outvoted():
    rng = np.random.default_rng(0)
    sound = walks(rng, 0, 1, 50)
    pooled = blend([sound, np.full_like(sound, np.inf)], np.array([0.85, 0.15]), rng)
    np.testing.assert_allclose(np.sort(pooled, axis=0), np.sort(sound, axis=0))


@given(arrays(int, (3, 12, 2), elements=st.integers(0, 6)), arrays(float, 3, elements=st.floats(0.01, 1)))
def test_every_quantile_lies_among_the_members(paths, weights):
    pooled, ordered = (
        np.sort(blend(list(paths), weights, np.random.default_rng(0)), axis=0),
        np.sort(paths, axis=1),
    )
    assert (ordered.min(axis=0) - 1e-9 <= pooled).all() and (pooled <= ordered.max(axis=0) + 1e-9).all()
