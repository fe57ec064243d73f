"""The kernel that `pm.sample` runs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescount.models.latent.laws.parameters import Parameters
from bayescount.models.latent.laws.table import to_natural
from bayescount.models.latent.moves.chain import Chain
from bayescount.models.latent.moves.guide import Series

SETTLING = 20  # unobserved steps between the path's starting law and the first count


def make_series(y: np.ndarray, span: int, start_mean: float, start_sd: float) -> Series:
    padded = np.concatenate([np.full(span + SETTLING, np.nan), y])
    values, repeats = np.unique(y[~np.isnan(y)], return_counts=True)
    peak = np.nan_to_num(padded * np.log(padded + 0.5) - padded)
    return Series(padded, peak, values, repeats.astype(float), start_mean, start_sd)


@dataclass(eq=False)
class LatentKernel:
    parameters: Parameters
    prior: np.ndarray
    series: Series
    sweeps: int = 1  # for each draw, times the effort that the chain finds it needs
    stats: tuple[str, ...] = ("path_acceptance", "parameter_acceptance")

    def chain(self, rng: np.random.Generator, tuning: Callable[[], bool]) -> Iterator[Mapping[str, Any]]:
        chain = Chain(self.parameters.layout, self.prior, self.series, rng)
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
