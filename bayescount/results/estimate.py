"""A classical estimate."""

from dataclasses import replace
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.series import Data
from bayescount.errors import ConvergenceWarning, EstimateWarning, warn
from bayescount.inference.point_estimate import PointEstimate
from bayescount.inference.posterior import Specification
from bayescount.inference.process import Paths, Process
from bayescount.inference.seeds import generator
from bayescount.results.prediction import Prediction, forecast

_FORECAST_PATHS = 4000


class Estimate:
    """Point estimates with standard errors, from `model.estimate`.

    Attributes
    ----------
    params, stderr : dict
        By parameter name.
    loglik, aic, bic, n_params, n_obs
        The likelihood is NaN for an inadmissible estimate. Two AICs compare only if their `n_obs` are equal.
    rms, ma, md : float
        The root mean square, mean absolute and median absolute one-step error.
    admissible : bool
        Whether the estimate lies in the parameter space.
    boundary, notes, details
        The labels on a boundary of that space; the warnings; and what else the method found.

    Examples
    --------
    >>> sorted(bc.INAR().estimate(y).params)
    ['alpha', 'lam']
    """

    def __init__(self, model: Specification, process: Process, method: str, found: PointEstimate) -> None:
        self.model = model
        self.method = method
        self.params = found.params
        self.stderr = found.stderr
        self.details = found.details
        self.loglik = float(found.loglik)
        self.n_params = found.n_params
        self.n_obs = found.n_obs
        self.aic = 2 * found.n_params - 2 * self.loglik
        self.bic = float(np.log(found.n_obs)) * found.n_params - 2 * self.loglik
        self.rms = float(np.sqrt(np.mean(found.errors**2)))
        self.ma = float(np.mean(np.abs(found.errors)))
        self.md = float(np.median(np.abs(found.errors)))
        self.admissible = not found.inadmissible
        self.boundary = found.boundary
        self._process = process
        doubts = _doubts(method.upper(), found)
        self.notes = tuple(message for message, _ in doubts)
        for message, category in doubts:
            warn(message, category)

    def summary(self) -> pd.DataFrame:
        """Each estimate, its standard error, and whether it lies on a boundary.

        Returns
        -------
        DataFrame
            By parameter.

        Examples
        --------
        >>> list(bc.INAR().estimate(y).summary())
        ['estimate', 'stderr', 'boundary']
        """
        values, errors = self._process.labelled(self.params), self._process.labelled(self.stderr)
        rows = [(float(v), float(errors.get(k, np.nan)), k in self.boundary) for k, v in values.items()]
        index = pd.Index(list(values), name="parameter")
        return pd.DataFrame(rows, index=index, columns=["estimate", "stderr", "boundary"])

    def forecast(
        self,
        horizon: int = 1,
        *,
        threshold_series: Any = None,
        exog: Any = None,
        exposure: Any = None,
        random_seed: Any = None,
    ) -> Prediction:
        """The plug-in forecast, which leaves out the uncertainty of the estimate.

        Parameters
        ----------
        horizon, threshold_series, exog, exposure, random_seed
            As in `Fit.forecast`.

        Returns
        -------
        Prediction

        Examples
        --------
        >>> y = bc.INAR().simulate(100, {"alpha": 0.5, "lam": 2}, random_seed=1)
        >>> list(bc.INAR().estimate(y).forecast(2).summary().index)
        [100, 101]
        """
        if not self.admissible:
            warn("The estimate is inadmissible; the forecast uses the nearest valid values.", EstimateWarning)
        process, rng = self._process, generator(random_seed)
        draws = process.as_draws(self.params, _FORECAST_PATHS)

        def predict(data: Data, steps: int) -> Paths:
            paths = process.forecast(draws, data, steps, rng)
            return replace(paths, doubts=(*process.misfit(draws), *paths.doubts))

        given = {"threshold_series": threshold_series, "exog": exog, "exposure": exposure}
        return forecast(
            process.data, horizon, given, predict, count=_FORECAST_PATHS, integer=self.model._integer
        )

    def _lines(self) -> list[str]:
        return [
            f"{self.model!r} by {self.method.upper()}, on {self.n_obs} values",
            f"log-likelihood {self.loglik:.3f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}",
            f"one-step errors: RMS {self.rms:.4g}, MA {self.ma:.4g}, MD {self.md:.4g}",
            *self.notes,
        ]

    def __repr__(self) -> str:
        return "\n".join([*self._lines(), "", self.summary().to_string(float_format="{:.4g}".format)])

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format="{:.4g}".format)
        return f"<p>{'<br>'.join(map(escape, self._lines()))}</p>{table}"


def _doubts(method: str, found: PointEstimate) -> list[tuple[str, Any]]:
    doubts: list[tuple[str, Any]] = []
    if found.inadmissible:
        message = (
            f"The {method} estimate is inadmissible, and is returned as it is: "
            f"{'; '.join(found.inadmissible)}. Maximum likelihood and fit() stay inside the parameter space."
        )
        doubts.append((message, EstimateWarning))
    if found.boundary:
        message = (
            f"On a boundary of the parameter space, where standard errors do not hold: "
            f"{', '.join(found.boundary)}. fit() gives intervals that do."
        )
        doubts.append((message, EstimateWarning))
    if not found.converged:
        doubts.append((f"The {method} search did not converge. Compare it with fit().", ConvergenceWarning))
    return doubts
