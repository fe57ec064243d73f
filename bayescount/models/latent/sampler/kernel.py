"""The kernel that `pm.sample` runs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescount.models.latent.layout import to_free, to_natural
from bayescount.models.latent.parameters import Parameters
from bayescount.models.latent.priors import JointPrior
from bayescount.models.latent.sampler.chain import Chain
from bayescount.models.latent.sampler.whitening import Counts

SETTLING = 20  # unobserved steps between the path's starting law and the first count


def make_series(y: np.ndarray, span: int, start_mean: float, start_sd: float) -> Counts:
    padded = np.concatenate([np.full(span + SETTLING, np.nan), y])
    values, repeats = np.unique(y[~np.isnan(y)], return_counts=True)
    peak = np.nan_to_num(padded * np.log(padded + 0.5) - padded)
    return Counts(padded, peak, values, repeats.astype(float), start_mean, start_sd)


@dataclass(eq=False)
class LatentKernel:
    parameters: Parameters
    prior: JointPrior
    series: Counts
    sweeps: int = 1  # for each draw, times the effort that the chain finds it needs
    stats: tuple[str, ...] = ("path_acceptance", "parameter_acceptance")

    def chain(
        self, rng: np.random.Generator, tuning: Callable[[], bool], start: Mapping[str, Any] | None = None
    ) -> Iterator[Mapping[str, Any]]:
        free = None
        if start is not None:
            natural = self.parameters.natural(
                {name: np.asarray(value)[None] for name, value in start.items()}
            )
            shift = self.parameters.layout.centre * self.parameters.linear_sums(natural)[0, 0]
            natural[0, 0] = natural[0, -self.parameters.components] + shift
            free = to_free(self.parameters.layout, natural[0])
        chain = Chain(self.prior, self.series, rng, free)
        while True:
            for _ in range(self.sweeps * chain.effort):
                rates = chain.sweep(tuning())
            draw = self.parameters.named(to_natural(chain.layout, chain.free))
            latent = chain.path.reshape(len(self.series.y), -1).copy()
            yield (
                draw | {"level": chain.free[0], "latent": latent} | dict(zip(self.stats, rates, strict=True))
            )

    def derived(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        if "level" not in draws:
            return {}
        return {"intercept": self.parameters.intercepts(draws)}
