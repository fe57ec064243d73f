"""Hide known values, impute them, and score the result beside simple fills."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import rankdata

from bayescount.data.series import Data, as_data
from bayescount.errors import DataError, one_of, probability, whole_number
from bayescount.inference.seeds import as_seed
from bayescount.models.base import Model
from bayescount.workflows.arguments import check_model
from bayescount.workflows.executor import relay_doubts, run_all, sampling_options, task_seed
from bayescount.workflows.scores import Predictive, around, averaged, lower_bound, verdict
from bayescount.workflows.study import Study

_PATTERNS = {"random": "at random", "blocks": "in blocks", "threshold": "where the threshold series is high"}


@dataclass(frozen=True, repr=False, eq=False)
class ImputationStudy(Study):
    """`imputations` has a row for each method, repeat and hidden value."""

    imputations: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """The scores of the model, of a median fill and of linear interpolation.

        Returns
        -------
        DataFrame
            By method.

        Examples
        --------
        >>> study = bc.imputation_study(bc.INAR(), y, repeats=1, draws=50, tune=50, chains=1, progressbar=False)
        >>> study.summary()["n"].tolist()
        [10, 10, 10]
        """
        table = averaged(self.imputations, ["method"])
        return self._labelled(table)

    def plot(self, ax: Any = None) -> Any:
        """Draw the model's imputations and their intervals against the hidden values.

        Parameters
        ----------
        ax : matplotlib Axes, optional

        Returns
        -------
        matplotlib Axes

        Examples
        --------
        >>> study = bc.imputation_study(bc.INAR(), y, repeats=1, draws=50, tune=50, chains=1, progressbar=False)
        >>> ax = study.plot()
        """
        from bayescount.reporting.studies import plot_imputations

        return plot_imputations(self.imputations.query("method == 'model'"), self.prob, ax)

    def _verdict(self) -> list[str]:
        return verdict(self.imputations, self.prob)


@dataclass(frozen=True)
class _Hiding:
    pattern: str
    count: int
    block: int

    def positions(self, data: Data, rng: np.random.Generator) -> np.ndarray:
        eligible = _eligible(data)
        if self.pattern == "blocks":
            # Stars and bars: every placement of blocks that do not touch is equally likely.
            sizes = np.diff([*range(0, self.count, self.block), self.count])
            slots = np.sort(rng.choice(len(eligible) - self.count + 1, len(sizes), replace=False))
            return eligible[np.repeat(slots, sizes) + np.arange(self.count)]
        weights = np.ones(len(eligible))
        if self.pattern == "threshold":
            driver = data.y[eligible - 1] if data.z is None else data.z[eligible]
            weights = rankdata(np.where(np.isnan(driver), np.nanmedian(driver), driver)) ** 3
        return np.sort(rng.choice(eligible, self.count, replace=False, p=weights / weights.sum()))


def imputation_study(
    model: Model,
    y: Any,
    *,
    threshold_series: Any = None,
    exog: Any = None,
    exposure: Any = None,
    pattern: str = "random",
    fraction: float = 0.1,
    block: int = 5,
    repeats: int = 10,
    prob: float = 0.9,
    random_seed: Any = None,
    executor: Any = None,
    progressbar: bool = True,
    **sampling: Any,
) -> ImputationStudy:
    """Hide known values, refit, impute them, and score the result beside simple fills.

    Parameters
    ----------
    model : a model, such as ``bc.Auto()``
    y, threshold_series, exog, exposure
        As in `fit`. Only values of `y` are hidden.
    pattern : {"random", "blocks", "threshold"}
        Under "threshold", the chance of being hidden grows as the cube of the threshold series' rank, or of the
        previous value's.
    fraction : float
        The share of the known values to hide.
    block : int
        The length of a run, for "blocks".
    repeats : int
        How many times to hide and refit.
    prob, random_seed, executor, progressbar, **sampling
        As in `backtest`.

    Returns
    -------
    ImputationStudy

    Examples
    --------
    >>> study = bc.imputation_study(bc.INAR(), y, repeats=1, draws=50, tune=50, chains=1, progressbar=False)
    >>> list(study.summary().index)
    ['model', 'median', 'linear']
    """
    check_model(model)
    data = as_data(y, threshold_series, exog, exposure)
    model._check(data)
    prob, seed, options = probability("prob", prob), as_seed(random_seed), sampling_options(sampling)
    available = len(_eligible(data))
    count = max(round(probability("fraction", fraction) * available), 1)
    if 2 * count > available + 1:
        raise DataError(
            f"At most half of the {available} inner values can be hidden; fraction is {fraction}."
        )
    hiding = _Hiding(one_of("pattern", pattern, _PATTERNS), count, whole_number("block", block, 1))
    tasks = []
    for repeat in range(whole_number("repeats", repeats, 1)):
        hidden = hiding.positions(data, np.random.default_rng(task_seed(seed, "hide", repeat)))
        fitting = options | {"random_seed": task_seed(seed, "fit", repeat)}
        tasks.append(partial(_repeat, model, data, hidden, prob, fitting))
    outcomes = run_all(tasks, executor, "Imputation study" if progressbar else None, strict=True)
    rows = pd.DataFrame([{"repeat": at} | row for at, done in enumerate(outcomes) for row in done.value])
    rows["time"] = data.timeline.index[rows["time"]]
    title = (
        f"{model!r} on {data.name}: {count} values hidden {_PATTERNS[pattern]}, in each of {repeats} repeats"
    )
    return ImputationStudy(title, prob, relay_doubts(outcomes, "fits"), rows)


def _eligible(data: Data) -> np.ndarray:
    """The first and last known values stay, so that there is always something to interpolate between."""
    return np.flatnonzero(~np.isnan(data.y))[1:-1]


def _repeat(
    model: Model, data: Data, hidden: np.ndarray, prob: float, fitting: dict[str, Any]
) -> list[dict[str, Any]]:
    left = data.y.copy()
    left[hidden] = np.nan
    posterior = model._fit(replace(data, y=left), **fitting)._posterior
    paths = posterior.impute("series", posterior.rng("series"))
    columns = np.searchsorted(np.flatnonzero(np.isnan(left)), hidden)
    seen = np.flatnonzero(~np.isnan(left))
    median_fill = Predictive.of_draws(left[seen], point=float(np.median(left[seen])))
    rows = []
    for position, column in zip(hidden, columns, strict=True):
        laws = {
            "model": Predictive.of_paths(paths, column),
            "median": median_fill,
            "linear": _interpolated(left, seen, position, integer=posterior.model._integer),
        }
        for name, law in laws.items():
            scores = law.scored(data.y[position], prob, integer=posterior.model._integer)
            rows.append({"method": name, "time": position} | scores)
    return rows


def _interpolated(left: np.ndarray, seen: np.ndarray, position: int, *, integer: bool) -> Predictive:
    """The straight line across the gap, spread by its errors across equal gaps in the known values."""
    after = np.searchsorted(seen, position)
    back, span = position - seen[after - 1], seen[after] - seen[after - 1]
    lines = left[:-span] + (left[span:] - left[:-span]) * back / span
    law = around(lines[seen[after - 1]], left[back : back + len(lines)] - lines, lower_bound(left))
    return replace(law, values=np.round(law.values)) if integer else law
