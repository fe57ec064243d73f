"""Fit one model to many series, saving each fit as it ends."""

import hashlib
import json
import os
import re
from collections.abc import Hashable, Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayescount.data.containers import as_pandas
from bayescount.data.series import Data, as_data
from bayescount.display import Displayed
from bayescount.errors import DataError, DataWarning, warn
from bayescount.files import check_destination
from bayescount.inference.seeds import as_seed
from bayescount.io.storage import write_saved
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


@dataclass(frozen=True)
class _Fitted:
    """A fit, or the file that holds it, with what the summary needs. A thousand fits would not stay in memory."""

    source: Fit | Path
    ess: float
    r_hat: float
    note: str

    @classmethod
    def of(cls, fit: Fit) -> "_Fitted":
        table = fit._posterior.convergence
        return cls(fit, table["ess"].min(), table["r_hat"].max(), " ".join(fit.warnings))


class Fits(Displayed, Mapping[Hashable, Fit]):
    """The fits of `fit_many`, by name. One that was saved is read from its file when it is asked for.

    Attributes
    ----------
    failures : dict
        Why each series that has no fit has none.
    paths : dict
        Where each fit is saved.
    resumed : tuple
        The series that an earlier run had fitted.

    Examples
    --------
    >>> fits = bc.fit_many(bc.INAR(), {"north": y, "south": -y}, draws=50, tune=50, chains=1)
    >>> list(fits), list(fits.failures)
    (['north'], ['south'])
    """

    def __init__(self, outcomes: dict[Hashable, Outcome], resumed: tuple[Hashable, ...]) -> None:
        self._names = list(outcomes)
        self._fitted = {name: done.value for name, done in outcomes.items() if done.error is None}
        self._last_read: dict[Hashable, Fit] = {}
        self.failures = {name: done.failure for name, done in outcomes.items() if done.error is not None}
        self.paths = {name: v.source for name, v in self._fitted.items() if isinstance(v.source, Path)}
        self.resumed = resumed

    def __getitem__(self, name: Hashable) -> Fit:
        if name in self.failures:
            raise KeyError(f"{name!r} could not be fitted. {self.failures[name]}")
        if name not in self.paths:
            return self._fitted[name].source
        if name not in self._last_read:
            self._last_read = {name: load(self.paths[name])}
        return self._last_read[name]

    def __contains__(self, name: object) -> bool:
        return name in self._fitted

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self._fitted)

    def __len__(self) -> int:
        return len(self._fitted)

    def summary(self) -> pd.DataFrame:
        """How each series fared.

        Returns
        -------
        DataFrame
            By series: `status` (fitted, resumed or failed), the worst `ess` and `r_hat`, and any warning or error.

        Examples
        --------
        >>> bc.fit_many(bc.INAR(), {"north": y}, draws=50, tune=50, chains=1).summary()["status"].tolist()
        ['fitted']
        """
        index = pd.Index(self._names, name="series", tupleize_cols=False)
        return pd.DataFrame(
            map(self._row, self._names), index=index, columns=["status", "ess", "r_hat", "note"]
        )

    def parameters(self, prob: float = 0.9) -> pd.DataFrame:
        """Every fit's `summary`, in one table.

        Parameters
        ----------
        prob : float
            The probability of the central intervals.

        Returns
        -------
        DataFrame
            By series and parameter.

        Examples
        --------
        >>> len(bc.fit_many(bc.INAR(), {"north": y}, draws=50, tune=50, chains=1).parameters())
        2
        """
        if not self:
            raise DataError("No series could be fitted; `failures` says why.")
        return pd.concat({name: fit.summary(prob) for name, fit in self.items()}, names=["series"])

    def _row(self, name: Hashable) -> tuple[str, float, float, str]:
        if name in self.failures:
            return "failed", float("nan"), float("nan"), self.failures[name]
        fitted = self._fitted[name]
        return "resumed" if name in self.resumed else "fitted", fitted.ess, fitted.r_hat, fitted.note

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
    exog: Any = None,
    exposure: Any = None,
    out: str | os.PathLike[str] | None = None,
    random_seed: Any = None,
    executor: Any = None,
    progressbar: bool = True,
    **sampling: Any,
) -> Fits:
    """Fit one model to many series. A failure does not stop the rest.

    Parameters
    ----------
    model : a model, such as ``bc.Auto()``
    series : DataFrame or dict
        A column, or a value, for each series.
    threshold_series, exposure : optional
        One series for all, or a DataFrame or dict with the names of `series`.
    exog : optional
        The covariates of all, as in `fit`; or a dict of them with the names of `series`.
    out : str or path, optional
        A folder where each fit is saved as it ends, so that none stays in memory. A rerun takes from it those
        of the same model, data, seed and options.
    random_seed, executor, progressbar, **sampling
        As in `backtest`.

    Returns
    -------
    Fits

    Examples
    --------
    >>> fits = bc.fit_many(bc.INAR(), {"north": y, "south": y + 1}, out="fits", draws=50, tune=50, chains=1)
    >>> len(fits["south"].series)
    100
    """
    check_model(model)
    inputs = {"z": as_pandas(threshold_series), "exog": as_pandas(exog), "exposure": as_pandas(exposure)}
    model._refuse_inputs([name for name, given in inputs.items() if given is not None])
    named = _named(as_pandas(series))
    if isinstance(exog, Mapping) and set(exog).isdisjoint(named):  # its keys name covariates, not series
        inputs["exog"] = dict.fromkeys(named, exog)
    seed, options = as_seed(random_seed), sampling_options(sampling)
    recipe = [type(model).__name__, model._arguments(), None if random_seed is None else seed]
    recipe.append({name: value for name, value in options.items() if name != "cores"})
    outcomes: dict[Hashable, Outcome] = {}
    paths, tasks, resumed = {}, {}, []
    for name, y in named.items():
        read = outcomes[name] = attempt(partial(_data, name, y, inputs))
        if read.error is not None:
            continue
        if out is not None:
            paths[name] = _prepared(Path(out)) / file_name(name, read.value, recipe)
            if (earlier := _saved(paths[name])) is not None:
                outcomes[name] = Outcome(replace(_Fitted.of(earlier), source=paths[name]), doubts=read.doubts)
                resumed.append(name)
                continue
            check_destination(paths[name], overwrite=True)
        tasks[name] = partial(_fit, model, read.value, random_seed=task_seed(seed, name), **options)
    waiting = list(tasks)
    with closing(finished(list(tasks.values()), executor, "Fitting" if progressbar else None)) as arrivals:
        for position, done in arrivals:
            name = waiting[position]
            fitted = done.value
            if done.error is None and name in paths:
                write_saved(fitted.source._posterior.saved(log_likelihood=False), paths[name], overwrite=True)
                fitted = replace(fitted, source=paths[name])
            outcomes[name] = Outcome(fitted, done.error, outcomes[name].doubts + done.doubts)
    relay_doubts(outcomes.values(), "series")
    fits = Fits(outcomes, tuple(resumed))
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


def _data(name: Hashable, y: Any, inputs: dict[str, Any]) -> Data:
    own = {}
    for keyword, given in zip(("threshold_series", "exog", "exposure"), inputs.values(), strict=True):
        wide = keyword != "exog" and isinstance(given, pd.DataFrame) and given.shape[1] > 1
        if (isinstance(given, Mapping) or wide) and name not in given:
            raise DataError(f"{keyword} has none named {name!r}.")
        own[keyword] = given[name] if isinstance(given, Mapping) or wide else given
    return replace(as_data(y, **own), name=str(name))


def _fit(model: Model, data: Data, **options: Any) -> _Fitted:
    return _Fitted.of(model._fit(data, **options))


def _prepared(folder: Path) -> Path:
    try:
        folder.expanduser().mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise DataError(f"Cannot use {folder} as a folder: {error.strerror}. Choose another `out`.") from None
    return folder.expanduser()


def file_name(name: Hashable, data: Data, recipe: list[Any]) -> str:
    """The name's plain letters, then a digest of all that decides the fit: other work gets another file."""
    values: list[Any] = [
        None if part is None else list(map(repr, part.tolist())) for part in (data.y, data.z)
    ]
    values += [
        [name, part.tolist(), data.inputs.covariates]
        for name, part in data.inputs.arrays().items()
        if name != "z"
    ]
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
