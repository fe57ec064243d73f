"""Run `pm.sample` with a model's own kernel, without compiling anything that the kernel does not need."""

import logging
import multiprocessing
import platform
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from types import ModuleType
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from pymc.backends.ndarray import NDArray

from bayescount import compat
from bayescount.garbage import without_collection
from bayescount.interrupts import interruptible
from bayescount.progress import stage
from bayescount.samplers.binding import Draw
from bayescount.samplers.step import TRANSFORMS, GibbsStep, next_draw, transform_name


class _FreeTrace(NDArray):
    """Records the free variables alone, still transformed, and lets one Ctrl-C stop every chain."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.cut_short: list[int] = []  # PyMC copies the trace for each chain; the copies share this list

    def setup(self, *args: Any, **kwargs: Any) -> None:
        self.samples: dict[str, np.ndarray] = {}
        super().setup(*args, **kwargs)

    def record(self, *args: Any, **kwargs: Any) -> None:
        if self.cut_short:
            raise KeyboardInterrupt
        super().record(*args, **kwargs)

    def close(self) -> None:
        if self.draw_idx != self.draws:
            self.cut_short.append(self.chain)
        super().close()


def _free_trace(model: pm.Model, first_draw: dict[str, Any]) -> _FreeTrace:
    return _FreeTrace(
        model=model,
        vars=model.free_RVs,
        fn=lambda *values: values,
        var_shapes={v.name: np.shape(first_draw[v.name]) for v in model.free_RVs},
        var_dtypes={v.name: v.dtype for v in model.free_RVs},
    )


@contextmanager
def _quiet_pymc() -> Iterator[None]:
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        # All that PyMC evaluates is one initial point, for which it would first build a C++ module.
        with pytensor.config.change_flags(cxx=""), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # no kernel uses it
            warnings.filterwarnings("ignore", "More chains")
            yield
    finally:
        logger.setLevel(level)


def _forks() -> bool:
    method = multiprocessing.get_start_method(allow_none=True) or multiprocessing.get_all_start_methods()[0]
    return method == "fork" and platform.system() != "Darwin"  # there PyMC chooses for itself


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A spawned process runs the user's script again, which never ends without a `__main__` guard."""
    script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


def sample(model: pm.Model, starts: Sequence[Draw] = (), **options: Any) -> tuple[xr.Dataset, xr.Dataset]:
    """The posterior and the sampler's statistics. `options` go to `pm.sample`."""
    step = GibbsStep(model=model, starts=starts)
    if not _forks():  # each new process would import PyMC, which takes longer than most fits
        options.setdefault("cores", 1)
    spawns = not _forks() and options["cores"] > 1
    with _quiet_pymc(), model, _script_hidden() if spawns else nullcontext():
        # One throwaway draw gives the shapes, and compiles once for all forked chains.
        with stage("compiling"), without_collection():
            first_draw = next_draw(step.kernels[0].chain(np.random.default_rng(0), lambda: True, *starts[:1]))
        trace = _free_trace(model, dict(first_draw))
        try:
            with stage(
                "sampling", total=options["chains"] * (options["tune"] + options["draws"])
            ) as progress:
                idata = interruptible(pm.sample)(
                    model=model,
                    step=step,
                    trace=trace,
                    callback=lambda **_: progress.advance(),
                    progressbar=False,
                    compute_convergence_checks=False,
                    blas_cores=None,
                    **options,
                )
        except ValueError as error:
            if "Not enough samples" in str(error):  # PyMC's answer to Ctrl-C during warm-up
                raise KeyboardInterrupt from None
            raise
    if trace.cut_short:
        raise KeyboardInterrupt
    posterior = compat.group(idata, "posterior")
    for variable in model.free_RVs:
        values = posterior[variable.name]
        values.data = TRANSFORMS[transform_name(model, variable)][1](values.data)
    stats = compat.group(idata, "sample_stats") if step.kernels[0].stats else xr.Dataset()
    return _with_deterministics(posterior, model, step), stats


def _with_deterministics(posterior: xr.Dataset, model: pm.Model, step: GibbsStep) -> xr.Dataset:
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    stacked = {str(k): v.values.reshape(chains * draws, *v.shape[2:]) for k, v in posterior.items()}
    for name, values in step.kernels[0].derived(stacked).items():
        dims = model.named_vars_to_dims.get(name, ())
        posterior = posterior.assign_coords({dim: np.array(model.coords[dim]) for dim in dims})
        posterior[name] = (("chain", "draw", *dims), values.reshape(chains, draws, *values.shape[1:]))
    return posterior
