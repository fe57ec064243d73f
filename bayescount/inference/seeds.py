"""One reading of `random_seed` for every verb. Global random state is never touched."""

from typing import Any

import numpy as np

from bayescount.errors import whole_number


def as_seed(random_seed: Any) -> int:
    """An int that can be saved and shown: the user's own, one drawn from their Generator, or a fresh one."""
    if random_seed is None or isinstance(random_seed, np.random.Generator | np.random.SeedSequence):
        return int(np.random.default_rng(random_seed).integers(2**63))
    return whole_number("random_seed (or a numpy Generator)", random_seed, 0)


def generator(random_seed: Any) -> np.random.Generator:
    return np.random.default_rng(as_seed(random_seed))
