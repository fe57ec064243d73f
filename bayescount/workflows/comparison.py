"""Leave-one-out comparison of fits, on the same values."""

import warnings
from collections.abc import Hashable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescount import compat
from bayescount.errors import DataError, DataWarning, EstimateWarning, warn
from bayescount.inference.posterior import Posterior
from bayescount.results.fit import Fit

_MAX_CELLS = 40_000_000  # of one fit's pointwise log-likelihood; past it, the draws are thinned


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
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # ArviZ's do not name the fit; ours follow
        loos = [_loo(name, fit._posterior, times) for name, fit in fits.items()]
        table = compat.comparison_table(loos)
    table["high_k"] = [int(np.sum(~(np.asarray(loo.pareto_k) <= loo.good_k))) for loo in loos]
    for name, loo, high in zip(fits, loos, table["high_k"], strict=True):
        if high:
            warn(
                f"{name}: Pareto k is above {loo.good_k:.2f} at {high} of {len(times)} values, so its LOO "
                "score may be too good. The fit leans on those values; confirm with bc.backtest.",
                EstimateWarning,
            )
    table.index = pd.Index(list(fits), name="model", tupleize_cols=False)
    table = table.assign(warning=table["high_k"] > 0, n=len(times))
    table = table.sort_values("elpd_loo", ascending=False, kind="stable")
    table.insert(0, "rank", range(len(table)))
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
    kinds: dict[bool, Hashable] = {fit.model._integer: name for name, fit in fits.items()}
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


def _loo(name: Hashable, posterior: Posterior, times: pd.Index) -> Any:
    if posterior.count * len(posterior.scored) <= _MAX_CELLS:
        posterior.add_log_likelihood()
        values = posterior.datasets["log_likelihood"]["y"].values.reshape(posterior.count, -1)
    else:
        values = posterior.log_likelihood(max(_MAX_CELLS // len(posterior.scored), 200))
    values = values[None, :, posterior.data.timeline.index[posterior.scored].get_indexer(times)]
    if (broken := ~np.isfinite(values).all(axis=(0, 1))).any():
        raise DataError(
            f"{name!r} has no finite score at {times[broken][0]}: its fit has collapsed, or rules that value out. "
            "Read its warnings, and leave it out of the comparison."
        )
    group = xr.Dataset({"y": (("chain", "draw", "time"), values)})
    efficiency = np.clip(
        np.nan_to_num(posterior.convergence["ess"].median() / values.shape[1], nan=1), 0.05, 1
    )
    scale = {} if compat.is_arviz_1() else {"scale": "log"}
    return compat.arviz().loo(
        compat.container({"log_likelihood": group}), pointwise=True, reff=float(efficiency), **scale
    )
