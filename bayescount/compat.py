"""The differences between ArviZ 0.x (with PyMC 5) and ArviZ 1.x (with PyMC 6)."""

import atexit
import logging
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from bayescount.garbage import without_collection


@contextmanager
def _room_for_caches() -> Iterator[None]:
    """PyTensor and ArviZ write under the home folder as they are imported. If they cannot, they get a temporary one."""
    home = os.path.expanduser("~")
    try:
        tempfile.TemporaryFile(dir=home).close()
    except OSError:
        folder = tempfile.mkdtemp(prefix="bayescount-")
    else:
        yield
        return
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    os.environ.setdefault("XDG_CACHE_HOME", folder)
    if "compiledir" not in (flags := os.environ.get("PYTENSOR_FLAGS", "")):
        os.environ["PYTENSOR_FLAGS"] = f"base_compiledir={folder},{flags}"
    os.environ["HOME"] = folder  # ArviZ 0.23.0 looks nowhere else
    try:
        yield
    finally:
        os.environ["HOME"] = home


@cache
def arviz() -> Any:
    """ArviZ, imported without the 0.x series' daily notice of its coming refactor."""
    with _room_for_caches(), without_collection(), warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz as az
    return az


@cache
def import_pymc() -> None:
    """Without PyTensor's alarm at a missing C++ compiler: the kernels are compiled by Numba."""
    arviz()
    logger = logging.getLogger("pytensor.configdefaults")
    disabled, logger.disabled = logger.disabled, True
    try:
        with without_collection():
            import_module("pymc")
    finally:
        logger.disabled = disabled


def is_arviz_1() -> bool:
    return not arviz().__version__.startswith("0.")


def container(groups: Mapping[str, Any]) -> Any:
    """The installed ArviZ's own container, holding the given xarray Datasets."""
    if is_arviz_1():
        import xarray as xr

        return xr.DataTree.from_dict(dict(groups))
    return arviz().InferenceData(**groups)


def group(idata: Any, name: str) -> Any:
    """One group of a container, as an xarray Dataset."""
    return idata[name].to_dataset() if is_arviz_1() else idata[name]


def add_group(idata: Any, name: str, dataset: Any) -> None:
    if is_arviz_1():
        idata[name] = dataset
    else:
        idata.extend(container({name: dataset}), join="right")


def comparison_table(loos: list[Any]) -> Any:
    """ArviZ's comparison, in the order given and under its 0.x names."""
    options = {"round_to": "none"} if is_arviz_1() else {"ic": "loo", "scale": "log"}
    entries = loos * 2 if len(loos) == 1 else loos  # it insists on two
    table = arviz().compare({str(at): loo for at, loo in enumerate(entries)}, method="stacking", **options)
    table = table.rename(columns={"elpd": "elpd_loo", "p": "p_loo"}).loc[[str(at) for at in range(len(loos))]]
    table = table[["elpd_loo", "se", "p_loo", "elpd_diff", "dse", "weight"]].astype(float)
    weights = table["weight"].round(10).clip(lower=0) if len(loos) > 1 else np.ones(1)
    return table.assign(elpd_diff=table["elpd_diff"].abs(), weight=weights / weights.sum())


def ess_and_rhat(chains: np.ndarray) -> tuple[float, float]:
    """ArviZ's bulk effective sample size and rank-normalised R-hat of a (chain, draw) array."""
    az = arviz()
    with np.errstate(divide="ignore", invalid="ignore"):
        ess = float(az.ess(chains, method="bulk"))
        # R-hat splits each chain anyway; ArviZ only insists on being handed two.
        halves = chains if len(chains) > 1 else chains[0, : chains.size // 2 * 2].reshape(2, -1)
        rhat = float(az.rhat(halves))
        if np.isnan(rhat):  # folding a two-valued quantity about its median can leave a constant
            rhat = float(az.rhat(halves, method="z_scale"))
    return ess, rhat
