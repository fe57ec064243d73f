"""Covariates as numeric columns, and the reasons that some cannot be used."""

import numpy as np

from bayescount.data.inputs import Covariate
from bayescount.data.wording import listed, quoted
from bayescount.errors import DataError, DataWarning, warn
from bayescount.limits import MAX_COVARIATES

_COLLINEAR, _NEARLY = 1e-10, 1e-3  # the share of a column's variance that the others leave


def expanded(values: np.ndarray, covariates: tuple[Covariate, ...]) -> np.ndarray:
    """Along the last axis, each categorical covariate becomes an indicator of each level but its first."""
    parts = [values[..., :0]]
    for at, covariate in enumerate(covariates):
        column = values[..., at, None]
        indicators = np.where(np.isnan(column), np.nan, column == np.arange(1, len(covariate.levels)))
        parts.append(indicators if covariate.levels else column)
    return np.concatenate(parts, axis=-1)


def check_covariates(values: np.ndarray, covariates: tuple[Covariate, ...], line: np.ndarray | None) -> None:
    """Name a covariate whose effect the data cannot tell apart. The rows are the times with an observed value."""
    for covariate, column in zip(covariates, values.T, strict=True):
        seen = column[~np.isnan(column)]
        if not len(seen) or np.ptp(seen) <= 1e-13 * np.abs(seen).max():
            raise DataError(
                f"The covariate {quoted(covariate.name)} is constant wherever the series is observed, so its effect "
                "cannot be told from the level. Leave it out of exog."
            )
    labels = [quoted(label) for covariate in covariates for label in covariate.labels]
    if len(labels) > MAX_COVARIATES:
        widest = max(covariates, key=lambda covariate: len(covariate.levels))
        raise DataError(
            f"The covariates need {len(labels):,} coefficients, past the limit of {MAX_COVARIATES}: "
            f"{quoted(widest.name)} has {len(widest.levels):,} different values. Merge its levels, or make it numeric."
        )
    columns = expanded(values, covariates)
    if line is not None:
        columns, labels = np.column_stack([line, columns]), ["the linear trend", *labels]
    _check_independent(columns[~np.isnan(columns).any(axis=1)], labels)


def _check_independent(columns: np.ndarray, labels: list[str]) -> None:
    if len(columns) <= len(labels) + 1:  # so few complete rows are collinear whatever they hold
        return
    varies = np.ptp(columns, axis=0) > 0
    columns, labels = columns[:, varies], [label for label, kept in zip(labels, varies, strict=True) if kept]
    columns = (columns - columns.mean(axis=0)) / columns.std(axis=0)
    for at in range(1, len(labels)):
        weights = np.linalg.lstsq(columns[:, :at], columns[:, at])[0]
        left = np.mean((columns[:, at] - columns[:, :at] @ weights) ** 2)
        others = listed([labels[k] for k in np.flatnonzero(np.abs(weights) > 0.01)], 10)
        if left < _COLLINEAR:
            raise DataError(
                f"The covariate {labels[at]} is collinear with {others}, so their effects cannot be told apart. "
                "Leave one of them out."
            )
        if left < _NEARLY:
            warn(
                f"The covariate {labels[at]} is nearly collinear with {others}. Forecasts are sound, but how the "
                "effect is shared among them is mostly the prior.",
                DataWarning,
            )
