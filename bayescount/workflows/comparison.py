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
from bayescount.results.fit import Fit

_MAX_CELLS = 40_000_000  # of one fit's pointwise log-likelihood; past it, the draws are thinned


def compare(fits: Mapping[Any, Fit]) -> pd.DataFrame:
    """ArviZ's PSIS-LOO of each fit, best first, over the times that all of them score.

    `elpd_loo` is the expected log predictive density, on the scale of the data, and `se` its standard
    error; `elpd_diff` is the shortfall from the best and `dse` its standard error; `weight` is the
    stacking weight; `high_k` counts the values whose Pareto k is too large for LOO to be trusted.
    """
    _check_comparable(fits)
    times = _common_times(fits)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # ArviZ's do not name the fit; ours follow
        loos = {name: _loo(fit, times) for name, fit in fits.items()}
        weights = _stacking_weights(list(loos.values()))
    pointwise = {
        name: np.asarray(loo.elpd_i if compat.is_arviz_1() else loo.loo_i) for name, loo in loos.items()
    }
    best = max(pointwise.values(), key=np.sum)
    rows = []
    for (name, loo), weight in zip(loos.items(), weights, strict=True):
        shortfall = best - pointwise[name]
        high = int(np.sum(~(np.asarray(loo.pareto_k) <= loo.good_k)))
        rows.append(
            {
                "elpd_loo": pointwise[name].sum(),
                "se": np.sqrt(len(times) * pointwise[name].var()),
                "p_loo": float(loo.p if compat.is_arviz_1() else loo.p_loo),
                "elpd_diff": shortfall.sum(),
                "dse": np.sqrt(len(times) * shortfall.var()),
                "weight": weight,
                "high_k": high,
                "warning": high > 0,
                "n": len(times),
            }
        )
        if high:
            warn(
                f"{name}: Pareto k is above {loo.good_k:.2f} at {high} of {len(times)} values, so its LOO "
                "score may be too good. The fit leans on those values; confirm with bc.backtest.",
                EstimateWarning,
            )
    table = pd.DataFrame(rows, index=pd.Index(list(fits), name="model", tupleize_cols=False))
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
    return fit.series.iloc[fit._posterior.process.scored]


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


def _loo(fit: Fit, times: pd.Index) -> Any:
    posterior, process = fit._posterior.datasets["posterior"], fit._posterior.process
    total = posterior.sizes["chain"] * posterior.sizes["draw"]
    if total * len(process.scored) <= _MAX_CELLS:
        values = compat.group(fit.idata, "log_likelihood")["y"].values.reshape(total, -1)
    else:
        draws = fit._posterior.thinned(max(_MAX_CELLS // len(process.scored), 200))
        values = process.log_likelihood(draws, fit._posterior.rng("log_likelihood"))
    values = values[None, :, _scored(fit).index.get_indexer(times)]
    group = xr.Dataset({"y": (("chain", "draw", "time"), values)})
    efficiency = float(
        np.clip(np.nan_to_num(fit._posterior.convergence["ess"].median() / values.shape[1], nan=1), 0.05, 1)
    )
    scale = {} if compat.is_arviz_1() else {"scale": "log"}
    return compat.arviz().loo(
        compat.container({"log_likelihood": group}), pointwise=True, reff=efficiency, **scale
    )


def _stacking_weights(loos: list[Any]) -> np.ndarray:
    if len(loos) == 1:
        return np.ones(1)
    options = {"round_to": "none"} if compat.is_arviz_1() else {"ic": "loo", "scale": "log"}
    names = [str(at) for at in range(len(loos))]
    table = compat.arviz().compare(dict(zip(names, loos, strict=True)), method="stacking", **options)
    weights = np.maximum(table.loc[names, "weight"].to_numpy(dtype=float).round(10), 0)
    return weights / weights.sum()
