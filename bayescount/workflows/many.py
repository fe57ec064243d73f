"""Fit one model to many series, saving each fit as it ends."""

import hashlib
import json
import os
import re
from collections.abc import Hashable, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayescount.data.series import Data, as_data
from bayescount.display import Displayed
from bayescount.errors import DataError, DataWarning, warn
from bayescount.files import check_destination
from bayescount.inference.seeds import as_seed
from bayescount.models.base import Model
from bayescount.results.fit import Fit
from bayescount.workflows.arguments import check_model
from bayescount.workflows.executor import (
    Outcome,
    attempt,
    finished,
    relay_doubts,
    sampling_options,
    task_seed,
)
from bayescount.workflows.loading import load


class Fits(Displayed, Mapping[Hashable, Fit]):
    """The fits by name. `failures` says why a series has none, and `paths` where each one is saved."""

    def __init__(
        self, outcomes: dict[Hashable, Outcome], paths: dict[Hashable, Path], resumed: tuple[Hashable, ...]
    ) -> None:
        self._names = list(outcomes)
        self._fits = {name: done.value for name, done in outcomes.items() if done.error is None}
        self.failures = {name: done.failure for name, done in outcomes.items() if done.error is not None}
        self.paths = {name: path for name, path in paths.items() if name in self._fits}
        self.resumed = resumed

    def __getitem__(self, name: Hashable) -> Fit:
        if name in self.failures:
            raise KeyError(f"{name!r} could not be fitted. {self.failures[name]}")
        return self._fits[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._fits)

    def __len__(self) -> int:
        return len(self._fits)

    def summary(self) -> pd.DataFrame:
        """By series: fitted, resumed or failed; the worst ESS and R-hat; and any warning or error."""
        index = pd.Index(self._names, name="series", tupleize_cols=False)
        return pd.DataFrame(
            map(self._row, self._names), index=index, columns=["status", "ess", "r_hat", "note"]
        )

    def parameters(self, prob: float = 0.9) -> pd.DataFrame:
        """Every fit's `summary`, by series and parameter."""
        if not self:
            raise DataError("No series could be fitted; `failures` says why.")
        return pd.concat({name: fit.summary(prob) for name, fit in self.items()}, names=["series"])

    def _row(self, name: Hashable) -> tuple[str, float, float, str]:
        if name in self.failures:
            return "failed", float("nan"), float("nan"), self.failures[name]
        fit = self[name]
        status = "resumed" if name in self.resumed else "fitted"
        return (
            status,
            fit._posterior.convergence["ess"].min(),
            fit._posterior.convergence["r_hat"].max(),
            " ".join(fit.warnings),
        )

    def _blocks(self) -> list[str | pd.DataFrame]:
        table = self.summary()
        return [
            f"{len(self)} of {len(table)} series fitted, {len(self.resumed)} of them by an earlier run",
            table.drop(columns="note"),
            *(f"{name}: {note}" for name, note in table["note"].items() if note),
        ]


def fit_many(
    model: Model,
    series: pd.DataFrame | Mapping[Hashable, Any],
    *,
    threshold_series: Any = None,
    out: str | os.PathLike[str] | None = None,
    random_seed: Any = None,
    executor: Any = None,
    progressbar: bool = True,
    **sampling: Any,
) -> Fits:
    """Fit `model` to each column of a DataFrame, or each value of a dict. A failure does not stop the rest.

    `threshold_series` is one series for all, or a DataFrame or dict with the same names. Each fit is
    saved in the folder `out` as it ends, and a rerun loads those of the same model, data, seed and options.
    """
    check_model(model)
    model._refuse_inputs(["z"] * (threshold_series is not None))
    named = _named(series)
    seed, options = as_seed(random_seed), sampling_options(sampling)
    recipe = [type(model).__name__, model._arguments(), None if random_seed is None else seed]
    recipe.append({name: value for name, value in options.items() if name != "cores"})
    outcomes: dict[Hashable, Outcome] = {}
    paths, tasks, resumed = {}, {}, []
    for name, y in named.items():
        read = outcomes[name] = attempt(partial(_data, name, y, threshold_series))
        if read.error is not None:
            continue
        if out is not None:
            paths[name] = _prepared(Path(out)) / _file_name(name, read.value, recipe)
            if (earlier := _saved(paths[name])) is not None:
                outcomes[name] = Outcome(earlier, doubts=read.doubts)
                resumed.append(name)
                continue
            check_destination(paths[name], overwrite=True)
        tasks[name] = partial(model._fit, read.value, random_seed=task_seed(seed, name), **options)
    waiting = list(tasks)
    with closing(finished(list(tasks.values()), executor, "Fitting" if progressbar else None)) as arrivals:
        for position, done in arrivals:
            name = waiting[position]
            outcomes[name] = Outcome(done.value, done.error, outcomes[name].doubts + done.doubts)
            if done.error is None and name in paths:
                done.value.save(paths[name], overwrite=True)
    relay_doubts(outcomes.values(), "series")
    fits = Fits(outcomes, paths, tuple(resumed))
    if fits.failures:
        name, why = next(iter(fits.failures.items()))
        warn(
            f"{len(fits.failures)} of {len(named)} series failed; see `failures`. {name}: {why}", DataWarning
        )
    return fits


def _named(series: Any) -> dict[Hashable, Any]:
    if not isinstance(series, pd.DataFrame | Mapping) or not len(series.keys()):
        raise DataError(
            "series must be a DataFrame with a column for each series, or a dict of them by name."
        )
    if isinstance(series, pd.DataFrame) and series.columns.has_duplicates:
        repeated = series.columns[series.columns.duplicated()][0]
        raise DataError(f"Two columns are named {repeated!r}. Give each series its own name.")
    return dict(series.items())


def _data(name: Hashable, y: Any, z: Any) -> Data:
    if isinstance(z, Mapping) or (isinstance(z, pd.DataFrame) and z.shape[1] > 1):
        if name not in z:
            raise DataError(f"threshold_series has none named {name!r}.")
        z = z[name]
    return replace(as_data(y, z), name=str(name))


def _prepared(folder: Path) -> Path:
    try:
        folder.expanduser().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"Cannot use {folder} as a folder: {error.strerror}. Choose another `out`.") from None
    return folder.expanduser()


def _file_name(name: Hashable, data: Data, recipe: list[Any]) -> str:
    """The name's plain letters, then a digest of all that decides the fit: other work gets another file."""
    values = [None if part is None else list(map(repr, part.tolist())) for part in (data.y, data.z)]
    times = list(map(str, data.timeline.index))
    whole = json.dumps([repr(name), recipe, values, times, data.threshold_name], sort_keys=True, default=repr)
    letters = re.sub(r"[^A-Za-z0-9]+", "_", str(name)).strip("_")[:40] or "series"
    return f"{letters}-{hashlib.sha256(whole.encode()).hexdigest()[:16]}.nc"


def _saved(path: Path) -> Fit | None:
    if not path.exists():
        return None
    try:
        return load(path)
    except DataError as error:
        warn(f"{path.name} cannot be opened, so its series is fitted again. {error}", DataWarning)
        return None
