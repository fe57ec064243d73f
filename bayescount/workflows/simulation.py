"""Bias, mean squared error and interval coverage of estimators, by simulation."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayescount.data.series import Data, Given, as_data
from bayescount.errors import DataError, EstimateWarning, probability, warn, whole_number
from bayescount.inference.seeds import as_seed
from bayescount.models.base import Model
from bayescount.workflows.arguments import BAYES, check_model, method_name
from bayescount.workflows.executor import relay_doubts, run_all, sampling_options, task_seed
from bayescount.workflows.study import Study


@dataclass(frozen=True, repr=False, eq=False)
class SimulationStudy(Study):
    """`estimates` has a row for each method, replication and parameter; `failures`, for each failed fit."""

    estimates: pd.DataFrame
    failures: pd.DataFrame

    def summary(self) -> pd.DataFrame:
        """Bias, mean squared error and coverage. Inadmissible estimates are kept.

        Returns
        -------
        DataFrame
            By method and parameter. `bias_se` and `mse_se` are Monte Carlo errors, and `coverage` is over the
            `intervals` replications that gave one.

        Examples
        --------
        >>> study = bc.simulation_study(bc.INAR(), {"alpha": 0.5, "lam": 2}, 100, methods="cls", replications=5)
        >>> study.summary()["n"].tolist()
        [5, 5]
        """
        rows = self.estimates
        error = rows["estimate"] - rows["truth"]
        covered = (
            rows["truth"].between(rows["lower"], rows["upper"]).astype(float).where(rows["lower"].notna())
        )
        parts = rows.assign(error=error, square=error**2, covered=covered, outside=~rows["admissible"])
        table = parts.groupby(["method", "parameter"], sort=False).agg(
            truth=("truth", "first"),
            mean=("estimate", "mean"),
            sd=("estimate", "std"),
            bias=("error", "mean"),
            bias_se=("error", "sem"),
            mse=("square", "mean"),
            mse_se=("square", "sem"),
            coverage=("covered", "mean"),
            inadmissible=("outside", "mean"),
            intervals=("covered", "count"),
            n=("estimate", "count"),
        )
        return self._labelled(table)


class _Plan(NamedTuple):
    model: Model
    params: Mapping[str, Any]
    simulate: Callable[..., pd.Series]
    given: Given
    prob: float
    sampling: dict[str, Any]


def simulation_study(
    model: Model,
    params: Mapping[str, Any],
    n: int,
    *,
    methods: str | Sequence[str] | None = None,
    replications: int = 100,
    threshold_series: Any = None,
    exog: Any = None,
    exposure: Any = None,
    prob: float = 0.9,
    random_seed: Any = None,
    executor: Any = None,
    progressbar: bool = True,
    **sampling: Any,
) -> SimulationStudy:
    """Measure the bias, error and interval coverage of estimators on simulated series.

    Parameters
    ----------
    model : a model, such as ``bc.INAR()``
    params, n, threshold_series, exog, exposure
        As in `simulate`.
    methods : str or sequence of str, optional
        Among `model.methods` (by default, all of them) and "bayes", the posterior mean with its central
        interval. A classical interval is the estimate ± z standard errors.
    replications : int
        How many series. Every method sees the same ones.
    prob, random_seed, executor, progressbar, **sampling
        As in `backtest`.

    Returns
    -------
    SimulationStudy

    Examples
    --------
    >>> study = bc.simulation_study(bc.INAR(), {"alpha": 0.5, "lam": 2}, 100, methods="cls", replications=5)
    >>> study.summary()["truth"].tolist()
    [0.5, 2.0]
    """
    check_model(model)
    asked = model.methods if methods is None else [methods] if isinstance(methods, str) else methods
    names = list(dict.fromkeys(method_name(model, method) for method in asked))
    if not names:
        raise DataError(f"methods is empty. Choose among {', '.join((BAYES, *model.methods))}.")
    prob, seed, options = probability("prob", prob), as_seed(random_seed), sampling_options(sampling)
    count = whole_number("replications", replications, 1)
    given = {"threshold_series": threshold_series, "exog": exog, "exposure": exposure}
    simulate = partial(model.simulate, n, params, **given)
    simulate(random_seed=seed)  # refuses bad params now
    plan = _Plan(model, params, simulate, given, prob, options)
    cases = [(method, replication) for method in names for replication in range(count)]
    tasks = [partial(_replicate, plan, method, task_seed(seed, at)) for method, at in cases]
    outcomes = run_all(tasks, executor, "Simulation study" if progressbar else None, strict=False)
    rows, failed = [], []
    for (method, at), outcome in zip(cases, outcomes, strict=True):
        if outcome.error is not None:
            failed.append((method, at, outcome.failure))
        rows += [{"method": method, "replication": at} | row for row in outcome.value or ()]
    if len(failed) == len(cases):
        outcomes[0].result()
    doubts = relay_doubts(outcomes, "fits")
    if failed:
        doubts += (f"{len(failed)} of {len(cases)} fits failed and are left out. The first: {failed[0][2]}",)
        warn(doubts[-1], EstimateWarning)
    failures = pd.DataFrame(failed, columns=["method", "replication", "error"])
    title = f"{model!r}: {count} series of {n} values, with {100 * prob:g}% intervals"
    return SimulationStudy(title, prob, doubts, pd.DataFrame(rows), failures)


def _replicate(plan: _Plan, method: str, seed: int) -> list[dict[str, Any]]:
    """Every method sees the same series in a replication, so their differences are paired."""
    model, params, simulate, given, prob, options = plan
    data = as_data(simulate(random_seed=seed), **given)
    if method == BAYES:
        fit = model._fit(data, random_seed=task_seed(seed, "fit"), **options)
        found = fit.summary(prob).rename(columns={"mean": "estimate"}).assign(admissible=True)
    else:
        estimate = model._estimate(model._bind(data), method)
        found = estimate.summary()
        margin = ndtri((1 + prob) / 2) * found["stderr"]
        found = found.assign(
            lower=found["estimate"] - margin, upper=found["estimate"] + margin, admissible=estimate.admissible
        )
    truth = _truth(model, data, params)
    found = found.loc[_among(found["estimate"], params).index, ["estimate", "lower", "upper", "admissible"]]
    if not set(truth.index[truth != 0]) <= set(found.index) <= set(truth.index):
        warn(
            f"The structure found by {method} is not the true one, and parameters are matched by label. "
            "Give the model its true structure to study the parameters alone.",
            EstimateWarning,
        )
    return found.join(truth.rename("truth"), how="inner").reset_index(names="parameter").to_dict("records")


def _truth(model: Model, data: Data, params: Mapping[str, Any]) -> pd.Series:
    """The true values under the labels of a summary."""
    process = model._bind(data)
    labelled = process.labelled(process.as_draws(params, 1), leading=1)
    return _among(pd.Series({label: draws[0] for label, draws in labelled.items()}), params)


def _among(values: pd.Series, params: Mapping[str, Any]) -> pd.Series:
    """The finite values of the parameters that were given."""
    return values[np.isfinite(values) & values.index.str.replace(r"\[.*", "", regex=True).isin(list(params))]
