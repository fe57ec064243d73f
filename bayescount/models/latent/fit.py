"""What only a `LatentSETAR` fit can be asked."""

import numpy as np
import pandas as pd

from bayescount.errors import probability, whole_number
from bayescount.models.latent.moments import MOMENTS, stationary_moments
from bayescount.results.fit import Fit


class LatentFit(Fit):
    def latent_mean(self, prob: float = 0.9) -> pd.DataFrame:
        """The hidden mean of the counts at each time, given all of them, with its central `prob` band."""
        means = self._posterior.process.mean_path(self._posterior.draws, self._posterior.rng("mean_path"))
        table = _bands(means, self._posterior.process.data.timeline.index.rename("time"), prob)
        table.insert(0, "mean", means.mean(axis=0))
        return table

    def regime_probabilities(self, component: int | None = None) -> pd.DataFrame:
        """Each regime's probability at each time; by default, of the first component with most regimes."""
        if component is not None:
            component = whole_number(
                "component", component, 0, self._posterior.process.parameters.components - 1
            )
        shares = self._posterior.process.regime_probabilities(
            self._posterior.draws, self._posterior.rng("regimes"), component
        )
        return pd.DataFrame(shares, index=self.series.index).rename_axis(index="time", columns="regime")

    def moments(self, prob: float = 0.9) -> pd.DataFrame:
        """The counts' stationary mean, variance, dispersion index and lag-1 autocorrelation.

        They grow without bound as a slope nears 1, so they have a median but no useful posterior mean.
        """
        rng, tables = (
            self._posterior.rng("moments"),
            self._posterior.process.parameters.tables(self._posterior.thinned(400)),
        )
        values = np.array([stationary_moments(table, 50_000, rng) for table in tables])
        return _bands(values, pd.Index(MOMENTS, name="moment"), prob)


def _bands(draws: np.ndarray, index: pd.Index, prob: float) -> pd.DataFrame:
    tail = (1 - probability("prob", prob)) / 2
    quantiles = np.quantile(draws, [0.5, tail, 1 - tail], axis=0, method="inverted_cdf")
    return pd.DataFrame(quantiles.T, index=index, columns=["median", "lower", "upper"])
