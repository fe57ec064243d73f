"""Moves on the structure under normal noise, and under a scale mixture, which given its weights is normal."""

import numpy as np

from bayescount.jit import compiled
from bayescount.models.tar.laws.noise import Noise
from bayescount.models.tar.moves.conditional import ConditionalPrior, mixture_weights, update_cuts_and_shape
from bayescount.samplers.carlin_chib.candidates import Search, draw_candidates
from bayescount.samplers.carlin_chib.evidence import ConjugatePrior
from bayescount.samplers.carlin_chib.lattice import Lattice, along, draw_path, draw_regimes, weigh
from bayescount.samplers.carlin_chib.structure import Partition, PartitionPrior, Regimes, Regression

Priors = tuple[PartitionPrior, ConjugatePrior, ConditionalPrior]


@compiled
def draw_structure(
    rng: np.random.Generator,
    regression: Regression,
    partition: Partition,
    regimes: Regimes,
    noise: Noise,
    priors: Priors,
    search: Search,
    settle: bool,
    passes: int,
) -> tuple[Partition, Regimes, float]:
    """`passes` of a reversible move and, to `settle`, those given the coefficients.

    The last result is the noise's shape. Without `regimes` to begin from, it takes the noise as normal.
    """
    (rows, scored, bins), (partitions, conjugate, conditional), shape = regression, priors, noise.shape
    for _ in range(passes):
        weights = (
            mixture_weights(rng, regression, partition, regimes, noise) if len(regimes.sizes) else scored
        )
        candidates = draw_candidates(rng, partitions, partition, search)
        lattice = weigh(conjugate, Regression(rows, weights, bins), candidates, 1.0)
        partition, path = draw_path(rng, lattice)
        regimes = draw_regimes(rng, conjugate, along(lattice.segments, path))
    if settle:
        shape = update_cuts_and_shape(rng, regression, partition, regimes, noise, conditional)
    return partition, regimes, shape


@compiled
def whole_lattice(
    rng: np.random.Generator, regression: Regression, partition: Partition, priors: Priors, search: Search
) -> Lattice:
    return weigh(priors[1], regression, draw_candidates(rng, priors[0], partition, search), 1.0)


@compiled
def draw_from(rng: np.random.Generator, prior: ConjugatePrior, lattice: Lattice) -> tuple[Partition, Regimes]:
    partition, path = draw_path(rng, lattice)
    return partition, draw_regimes(rng, prior, along(lattice.segments, path))
