"""The posterior given a longer series: by reweighting the draws, and where that fails by running the chains on."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import softmax

from bayescount.data.series import Data
from bayescount.inference.posterior import Posterior
from bayescount.inference.process import Draws

_LEAST_EFFICIENCY = 0.5  # the weights' effective share of the draws
_LEAST_DISTINCT = 0.3  # of the draws, which repeated updates wear down
_STARTS = 16


def updated(old: Posterior, data: Data, *, revised: bool, seed: int, **options: Any) -> Posterior:
    """`data` begins with the old series, unless that was `revised`. `options` are those of `fit`."""
    model, decided, known = old.process_model, old.process.decided, len(old.data.y)
    if not revised and not {"draws", "tune", "chains"} & set(options):
        process, rng = model._bind(data, decided), np.random.default_rng(seed)
        same_gaps = process.terms is None or (process.terms.design.gaps < known).all()
        carried = process.carry(old.draws, known, rng) if same_gaps else None
        if carried is not None and (chosen := _resampled(carried[1], rng)) is not None:
            new = Posterior(
                model, process, {"posterior": _dataset(old, carried[0], chosen, process.coords)}, seed
            )
            if _is_sound(new, old):
                return new
    few = old.thinned(_STARTS)
    starts = [{name: values[at] for name, values in few.items()} for at in range(min(_STARTS, old.count))]
    sizes = {"draws": old.count // old.chains, "chains": old.chains}
    return model._sample(data, decided=decided, starts=starts, random_seed=seed, **sizes | options)


def _resampled(log_weights: np.ndarray, rng: np.random.Generator) -> np.ndarray | None:
    """Systematic resampling keeps each chain's order, so that repeats count against the effective sample size."""
    if np.isnan(log_weights).any() or not np.isfinite(log_weights.max()):
        return None
    weights = softmax(log_weights)
    if 1 / (weights @ weights) < _LEAST_EFFICIENCY * len(weights):
        return None
    levels = (np.arange(len(weights)) + rng.random()) / len(weights)
    return np.minimum(np.searchsorted(weights.cumsum(), levels), len(weights) - 1)


def _dataset(old: Posterior, draws: Draws, chosen: np.ndarray, coords: dict[str, np.ndarray]) -> xr.Dataset:
    before = old.datasets["posterior"]
    dataset = xr.Dataset(
        {
            name: (before[name].dims, v[chosen].reshape(old.chains, -1, *v.shape[1:]))
            for name, v in draws.items()
        }
    )
    same = {dim for dim, size in dataset.sizes.items() if size == before.sizes[dim]}
    return dataset.assign_coords(
        {dim: before[dim].values if dim in same else coords[dim] for dim in dataset.dims}
    )


def _is_sound(new: Posterior, old: Posterior) -> bool:
    columns = (values.reshape(new.count, -1)[:, :1] for values in new.draws.values())
    distinct = len(np.unique(np.column_stack(list(columns)), axis=0))
    return distinct >= _LEAST_DISTINCT * new.count and not (
        new.convergence_doubts and not old.convergence_doubts
    )
