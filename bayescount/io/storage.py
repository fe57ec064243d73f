"""The saved-fit format: one netCDF file of numbers and JSON. docs/saved-fits.md describes it."""

import json
import platform
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescount._version import __version__
from bayescount.data.inputs import Covariate, Inputs
from bayescount.data.series import Data
from bayescount.data.timeline import Timeline
from bayescount.errors import DataError
from bayescount.files import PathLike, as_path, atomic_path
from bayescount.io.index_codec import decode_index, encode_index
from bayescount.limits import MAX_STORED_VALUES

FORMAT = 2  # raise it when an older release would misread a new file
_LIBRARIES = ("pymc", "pytensor", "arviz", "numba", "numpy", "scipy", "pandas", "xarray")
_INPUTS = {"z": "threshold_series", "exog": "exog", "exposure": "exposure"}
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_POSITIONS = "_position"


@dataclass(frozen=True)
class Saved:
    """What a file holds. Turning the model's name into a class is left to the caller."""

    model: str
    arguments: dict[str, Any]
    data: Data
    datasets: dict[str, xr.Dataset]
    seed: int
    decided: dict[str, Any]  # empty in format 1, whose defaults are still those of today


def write_saved(saved: Saved, path: PathLike, *, overwrite: bool = False) -> None:
    data = saved.data
    with atomic_path(path, overwrite) as temporary:
        tree = xr.DataTree.from_dict(
            {name: _storable(dataset, data.timeline.index) for name, dataset in saved.datasets.items()}
            | {"constant_data": _data_group(data), "decided": _decided_group(saved.decided)}
        )
        tree.attrs = {
            "bayescount_format": FORMAT,
            "model": saved.model,
            "model_arguments": _json(saved.arguments),
            "random_seed": str(saved.seed),  # it may not fit in 64 bits
            "library_versions": _json(_versions()),
        }
        encoding = {
            f"/{name}": {key: _encoding(array) for key, array in node.data_vars.items()}
            for name, node in tree.children.items()
        }
        # Built in memory: HDF5 can crash the process when the disk fills up under it.
        with _without_dask_locks():
            temporary.write_bytes(tree.to_netcdf(engine="h5netcdf", encoding=encoding))


def _without_dask_locks() -> Any:
    """While a Dask client is open, xarray would ask its cluster for a lock on the file, and fail."""
    dask = sys.modules.get("dask")
    return nullcontext() if dask is None else dask.config.set(scheduler="synchronous")


def _json(value: Any) -> str:
    return json.dumps(value, default=lambda item: item.tolist())


def _versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in _LIBRARIES}
    return {"bayescount": __version__, "python": platform.python_version()} | libraries


def _encoding(array: xr.DataArray) -> dict[str, Any]:
    """A checksum, so that a damaged file is refused instead of giving a wrong posterior."""
    if array.size == 0 or array.ndim == 0:
        return {}
    return {"fletcher32": True} | ({"zlib": True, "complevel": 1} if array.size > 1000 else {})


def _data_group(data: Data) -> xr.Dataset:
    numbers, described = encode_index(data.timeline.index)
    columns = {"series": data.y, "index": numbers} | {_INPUTS[k]: v for k, v in data.inputs.arrays().items()}
    attrs = {
        "index": _json(described),
        "names": _json([data.name, data.threshold_name]),
        "covariates": _json([[covariate.name, covariate.levels] for covariate in data.inputs.covariates]),
    }
    return xr.Dataset({k: (("position", "column")[: v.ndim], v) for k, v in columns.items()}, attrs=attrs)


def _decided_group(decided: dict[str, Any]) -> xr.Dataset:
    arrays = {name: v for name, v in decided.items() if isinstance(v, np.ndarray) and v.ndim}
    return xr.Dataset(
        {name: ([f"{name}_{axis}" for axis in range(v.ndim)], v) for name, v in arrays.items()},
        attrs={"values": _json({name: v for name, v in decided.items() if name not in arrays})},
    )


def _storable(dataset: xr.Dataset, index: pd.Index) -> xr.Dataset:
    """netCDF has no periods or zones. Other programs get plain dates; `load` goes by the positions."""
    dataset = dataset.drop_encoding()
    dataset.attrs = {k: v for k, v in dataset.attrs.items() if isinstance(v, str | int | float | np.number)}
    for dim, times in dict(dataset.indexes).items():
        if isinstance(times, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
            plain = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
            plain = plain if getattr(plain, "tz", None) is None else plain.tz_convert(None)
            dataset = dataset.assign_coords(
                {dim: plain.to_numpy(), f"{dim}{_POSITIONS}": (dim, index.get_indexer(times))}
            )
    return dataset


def _restored(dataset: xr.Dataset, index: pd.Index) -> xr.Dataset:
    for dim in list(dataset.dims):
        if (name := f"{dim}{_POSITIONS}") in dataset.coords:
            dataset = dataset.drop_vars(name).assign_coords({dim: index[dataset[name].values].rename(dim)})
    return dataset.drop_encoding()


@contextmanager
def reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (DataError, MemoryError):
        raise
    except Exception as error:  # HDF5, xarray, JSON and pandas each have their own
        cause = (
            "it is cut short (truncated)" if "truncated" in str(error) else f"{type(error).__name__}: {error}"
        )
        raise DataError(f"{path} is damaged: {cause}. Copy it again from its source, or refit.") from error


def read_saved(path: PathLike) -> Saved:
    source = as_path(path)
    try:
        with source.open("rb") as stream:
            signature = stream.read(len(_HDF5_SIGNATURE))
    except OSError as error:
        raise DataError(f"Cannot read {source}: {error.strerror}. Give the path of a saved fit.") from None
    foreign = DataError(
        f"{source} is not a bayescount fit. Give a file from fit.save() or from `bayescount fit`."
    )
    if not signature or not _HDF5_SIGNATURE.startswith(signature):
        raise foreign
    options = {"engine": "h5netcdf", "decode_times": False, "decode_timedelta": False}
    with reading(source):
        attrs = _root_attributes(source)
        if "bayescount_format" not in attrs:
            raise foreign
        if (version := int(attrs["bayescount_format"])) > FORMAT:
            raise DataError(
                f"{source} was written by a newer bayescount, in format {version}; this release "
                f"({__version__}) reads up to format {FORMAT}. Upgrade: pip install --upgrade bayescount."
            )
        _check_contents(source)
        with xr.open_datatree(source, **options) as tree:
            stored = {name: node.to_dataset().load() for name, node in tree.children.items()}
        data = _data_from(stored.pop("constant_data"))
        group = stored.pop("decided", xr.Dataset())
        decided = json.loads(group.attrs.get("values", "{}")) | {name: v.values for name, v in group.items()}
        stored = {"posterior": stored["posterior"]} | stored
        datasets = {k: _restored(v, data.timeline.index) for k, v in stored.items() if k != "observed_data"}
        arguments = json.loads(attrs["model_arguments"])
        return Saved(str(attrs["model"]), arguments, data, datasets, int(attrs["random_seed"]), decided)


def _root_attributes(path: Path) -> dict[str, Any]:
    import h5py

    with h5py.File(path, "r") as file:
        values = {name: np.asarray(value).ravel() for name, value in file.attrs.items()}
    firsts = {name: value[0] for name, value in values.items() if value.size}
    return {name: value.decode() if isinstance(value, bytes) else value for name, value in firsts.items()}


def _check_contents(path: Path) -> None:
    """A few bytes of HDF5 can declare any size of array, or point into other files."""
    import h5py

    with h5py.File(path, "r") as file:
        for name in [*file, *(f"{group}/{key}" for group in file for key in file[group])]:
            if not isinstance(file.get(name, getlink=True), h5py.HardLink):
                raise ValueError(f"{name} is a link")
            item = file[name]
            if "/" in name and (item.size > MAX_STORED_VALUES or item.external or item.is_virtual):
                raise ValueError(f"{name} is too large, or lies in another file")


def _data_from(group: xr.Dataset) -> Data:
    index = decode_index(group["index"].values, json.loads(group.attrs["index"]))
    name, threshold_name = json.loads(group.attrs["names"])
    covariates = tuple(
        Covariate(n, tuple(levels)) for n, levels in json.loads(group.attrs.get("covariates", "[]"))
    )
    arrays = {field: group[stored].values for field, stored in _INPUTS.items() if stored in group}
    inputs = Inputs(**arrays, threshold_name=threshold_name, covariates=covariates)
    return Data(group["series"].values, Timeline(index), name, inputs)
