"""The ArviZ groups that stand beside a posterior."""

import numpy as np
import xarray as xr

from bayescount.data.series import Data
from bayescount.inference.process import Draws, count_of


def stacked(posterior: xr.Dataset) -> Draws:
    count = posterior.sizes["chain"] * posterior.sizes["draw"]
    return {str(name): v.values.reshape(count, *v.shape[2:]) for name, v in posterior.items()}


def by_time(data: Data, scored: np.ndarray, values: np.ndarray, chains: int = 1) -> xr.Dataset:
    values, times = values.reshape(chains, -1, len(scored)), data.timeline.index[scored].rename("time")
    coords = {"chain": np.arange(chains), "draw": np.arange(values.shape[1]), "time": times}
    return xr.Dataset({"y": (("chain", "draw", "time"), values)}, coords=coords)


def observed(data: Data, scored: np.ndarray, *, integer: bool) -> xr.Dataset:
    values = data.y[scored].astype(np.int64 if integer else float)
    return xr.Dataset({"y": ("time", values)}, coords={"time": data.timeline.index[scored].rename("time")})


def like(posterior: xr.Dataset, draws: Draws) -> xr.Dataset:
    """`draws` as one chain, with the dimensions and labels of `posterior`."""
    shared = {
        name: (posterior[name].dims, values[None]) for name, values in draws.items() if name in posterior
    }
    dataset = xr.Dataset(shared, coords={"chain": [0], "draw": np.arange(count_of(draws))})
    return dataset.assign_coords(
        {dim: posterior[dim].values for dim in dataset.dims if dim not in ("chain", "draw")}
    )
