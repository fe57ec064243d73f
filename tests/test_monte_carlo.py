import numpy as np
import pytest
from monte_carlo import assert_mean


def test_frozen_chains_pass_against_nothing():
    with pytest.raises(AssertionError, match="effective draws"):
        assert_mean(np.repeat([[0.0], [1.0]], 500, axis=1), 0.9)
