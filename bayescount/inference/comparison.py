"""ArviZ's leave-one-out scores of several posteriors, on the same values."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescount import compat
from bayescount.errors import DataError
from bayescount.inference.posterior import Posterior

_MAX_CELLS = 40_000_000  # of one fit's pointwise log-likelihood; past it, the draws are thinned


def loo_table(posteriors: Mapping[Any, Posterior], times: pd.Index) -> pd.DataFrame:
    """The table of `bc.compare`, over `times`, which every posterior must score."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # ArviZ's do not name the fit
        loos = [_loo(name, posterior, times) for name, posterior in posteriors.items()]
        table = compat.comparison_table(loos)
    table["high_k"] = [int(np.sum(~(np.asarray(loo.pareto_k) <= loo.good_k))) for loo in loos]
    table.index = pd.Index(list(posteriors), name="model", tupleize_cols=False)
    table = table.assign(warning=table["high_k"] > 0, n=len(times))
    table = table.sort_values("elpd_loo", ascending=False, kind="stable")
    table.insert(0, "rank", range(len(table)))
    return table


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
