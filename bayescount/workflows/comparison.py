"""Leave-one-out comparison of fits, on the same values."""

from collections.abc import Hashable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd

from bayescount.errors import DataError, DataWarning, EstimateWarning, warn
from bayescount.inference.comparison import loo_table
from bayescount.results.fit import Fit


def compare(fits: Mapping[Any, Fit]) -> pd.DataFrame:
    """Rank fits of one series by ArviZ's leave-one-out score (PSIS-LOO), over the times that all of them score.

    Parameters
    ----------
    fits : dict of Fit
        By name. All must give probabilities of integers, or all densities.

    Returns
    -------
    DataFrame
        Best first. `elpd_loo` is the expected log predictive density, on the scale of the data, and `se` its
        standard error; `elpd_diff` is the shortfall from the best and `dse` its standard error; `weight` is the
        stacking weight; `high_k` counts the values whose Pareto k is too large for the score to be trusted.

    Examples
    --------
    >>> geometric = bc.INAR("geometric").fit(y, random_seed=1, progressbar=False)
    >>> list(bc.compare({"geometric": geometric, "poisson": fit}).index)
    ['poisson', 'geometric']
    """
    _check_comparable(fits)
    times = _common_times(fits)
    table = loo_table({name: fit._posterior for name, fit in fits.items()}, times)
    for name, high in table["high_k"][table["warning"]].items():
        warn(
            f"{name}: Pareto k is too high at {high} of {len(times)} values, so its LOO "
            "score may be too good. The fit leans on those values; confirm with bc.backtest.",
            EstimateWarning,
        )
    return table


def _check_comparable(fits: Any) -> None:
    if not isinstance(fits, Mapping) or not fits:
        raise DataError('compare takes a dict of fits by name, such as {"poisson": fit1, "geometric": fit2}.')
    for name, fit in fits.items():
        if not isinstance(fit, Fit):
            raise DataError(
                f"{name!r} is a {type(fit).__name__}, not the result of model.fit(). "
                "Compare classical estimates by their aic or bic, or with bc.backtest."
            )
    kinds: dict[bool, Hashable] = {fit._posterior.model._integer: name for name, fit in fits.items()}
    if len(kinds) > 1:
        raise DataError(
            f"{kinds[True]!r} gives probabilities of integers and {kinds[False]!r} a density, so their "
            "log scores cannot be compared. Compare them by the CRPS of bc.backtest."
        )


def _scored(fit: Fit) -> pd.Series:
    return fit.series.iloc[fit._posterior.scored]


def _common_times(fits: Mapping[Any, Fit]) -> pd.Index:
    scored = {name: _scored(fit) for name, fit in fits.items()}
    times = reduce(
        lambda kept, series: kept[kept.isin(series.index)], scored.values(), next(iter(scored.values())).index
    )
    if len(times) < 2:
        raise DataError("These fits score no times in common. Fit every model to the same series.")
    (first, reference), *others = scored.items()
    for name, series in others:
        differs = ~np.isclose(series.loc[times], reference.loc[times], rtol=1e-9, atol=0)
        if differs.any():
            raise DataError(
                f"{first!r} and {name!r} were fitted to different values, first at {times[differs][0]}. Fit "
                "every model to the same series; for a model of logarithms, use TAR(noise='lognormal')."
            )
    if len({int(fit.series.count()) for fit in fits.values()}) > 1:
        warn(
            f"The fits saw different amounts of data; they are scored on the {len(times)} times they share.",
            DataWarning,
        )
    return times
