"""The ArviZ groups that stand beside a posterior."""

import numpy as np
import pandas as pd
import xarray as xr

from bayescount.inference.process import Draws, Process, thinned
from bayescount.limits import check_stored_values


def stacked(posterior: xr.Dataset) -> Draws:
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    return {str(name): v.values.reshape(count, *v.shape[2:]) for name, v in posterior.items()}


def _scored_times(process: Process) -> pd.Index:
    return process.data.timeline.index[process.scored].rename("time")


def _by_time(process: Process, values: np.ndarray, chains: int) -> xr.Dataset:
    values = values.reshape(chains, -1, len(process.scored))
    coords = {"chain": np.arange(chains), "draw": np.arange(values.shape[1]), "time": _scored_times(process)}
    return xr.Dataset({"y": (("chain", "draw", "time"), values)}, coords=coords)


def data_groups(process: Process) -> dict[str, xr.Dataset]:
    observed = {"y": ("time", process.data.y[process.scored])}
    return {"observed_data": xr.Dataset(observed, coords={"time": _scored_times(process)})}


def log_likelihood(process: Process, posterior: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    fix = "Refit with fewer draws to use idata; the fit's other methods work as they are."
    check_stored_values("The pointwise log-likelihood", chains * draws, len(process.scored), fix)
    return _by_time(process, process.log_likelihood(stacked(posterior), rng), chains)


def predictive(
    process: Process, posterior: xr.Dataset, count: int, rng: np.random.Generator
) -> dict[str, xr.Dataset]:
    prior = process.prior_draws(count, rng)
    shared = {
        name: (posterior[name].dims, values[None]) for name, values in prior.items() if name in posterior
    }
    dataset = xr.Dataset(shared, coords={"chain": [0], "draw": np.arange(count)})
    labels = {dim: posterior[dim].values for dim in dataset.dims if dim not in ("chain", "draw")}
    sources = {"prior_predictive": prior, "posterior_predictive": thinned(stacked(posterior), count)}
    return {"prior": dataset.assign_coords(labels)} | {
        name: _by_time(process, process.replicate(draws, rng)[:, process.scored], 1)
        for name, draws in sources.items()
    }
