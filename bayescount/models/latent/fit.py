"""What only a `LatentSETAR` fit can be asked."""

import numpy as np
import pandas as pd

from bayescount.errors import probability, whole_number
from bayescount.models.latent.moments import MOMENTS, stationary_moments
from bayescount.models.latent.process import LatentProcess
from bayescount.results.fit import Fit


class LatentFit(Fit):
    """A `Fit` that also tells of the hidden mean."""

    @property
    def _latent(self) -> LatentProcess:
        assert isinstance(self._posterior.process, LatentProcess)
        return self._posterior.process

    def latent_mean(self, prob: float = 0.9) -> pd.DataFrame:
        """The hidden mean of the counts at each time, terms included, given all the counts.

        Parameters
        ----------
        prob : float
            The probability of the central band.

        Returns
        -------
        DataFrame
            By time: `mean`, `median`, `lower` and `upper`.

        Examples
        --------
        >>> fit = bc.LatentSETAR().fit(y, draws=50, tune=50, chains=1, progressbar=False)
        >>> fit.latent_mean().shape
        (100, 4)
        """
        means = self._latent.mean_path(self._posterior.draws, self._posterior.rng("mean_path"))
        table = _bands(means, self._posterior.data.timeline.index.rename("time"), prob)
        table.insert(0, "mean", means.mean(axis=0))
        return table

    def regime_probabilities(self, component: int | None = None) -> pd.DataFrame:
        """Each regime's probability at each time, within the likeliest number of regimes.

        Parameters
        ----------
        component : int, optional
            Of a mixture. By default, the first of those with the most regimes.

        Returns
        -------
        DataFrame
            Time by regime.

        Examples
        --------
        >>> fit = bc.LatentSETAR().fit(y, draws=50, tune=50, chains=1, progressbar=False)
        >>> fit.regime_probabilities().shape
        (100, 2)
        """
        if component is not None:
            component = whole_number("component", component, 0, self._latent.parameters.components - 1)
        shares = self._latent.regime_probabilities(
            self._posterior.draws, self._posterior.rng("regimes"), component
        )
        return pd.DataFrame(shares, index=self.series.index).rename_axis(index="time", columns="regime")

    def moments(self, prob: float = 0.9) -> pd.DataFrame:
        """The counts' stationary moments, with the terms at their average.

        They grow without bound as a slope nears 1, so they have a median but no useful posterior mean.

        Parameters
        ----------
        prob : float
            The probability of the central interval.

        Returns
        -------
        DataFrame
            The `median`, `lower` and `upper` of each.

        Examples
        --------
        >>> fit = bc.LatentSETAR().fit(y, draws=50, tune=50, chains=1, progressbar=False)
        >>> list(fit.moments().index)
        ['mean', 'variance', 'dispersion_index', 'autocorrelation']
        """
        rng, tables = (
            self._posterior.rng("moments"),
            self._latent.parameters.tables(self._posterior.thinned(400)),
        )
        values = np.array([stationary_moments(table, 50_000, rng) for table in tables])
        return _bands(values, pd.Index(MOMENTS, name="moment"), prob)


def _bands(draws: np.ndarray, index: pd.Index, prob: float) -> pd.DataFrame:
    tail = (1 - probability("prob", prob)) / 2
    quantiles = np.quantile(draws, [0.5, tail, 1 - tail], axis=0, method="inverted_cdf")
    return pd.DataFrame(quantiles.T, index=index, columns=["median", "lower", "upper"])
