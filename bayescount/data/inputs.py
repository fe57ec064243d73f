"""What is known beside a series: its threshold series, covariates and exposure."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.containers import as_pandas
from bayescount.data.wording import listed, quoted
from bayescount.errors import DataError
from bayescount.limits import MAX_COVARIATES


@dataclass(frozen=True)
class Covariate:
    """One of the user's columns. A categorical one has `levels`, of which the first is the baseline."""

    name: str
    levels: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, values: Any) -> "Covariate":
        column = values if isinstance(values, pd.Series) else pd.Series(list(values))
        present = column.dropna()
        if isinstance(column.dtype, pd.CategoricalDtype):
            return cls(name, tuple(map(str, present.cat.remove_unused_categories().cat.categories)))
        if column.dtype.kind in "mM" or isinstance(column.dtype, pd.PeriodDtype):
            raise DataError(f"The covariate {quoted(name)} holds times. Leave it out, or use trend='linear'.")
        numeric = pd.to_numeric(present, errors="coerce").notna()
        # A few words among numbers are typing errors, and are refused as such when the column is read.
        if column.dtype.kind in "biuf" or present.empty or numeric.mean() > 0.8:
            return cls(name)
        return cls(name, tuple(sorted(set(map(str, present)))))

    @property
    def labels(self) -> list[str]:
        """A label for each of its coefficients."""
        return [f"{self.name}={level}" for level in self.levels[1:]] if self.levels else [self.name]

    def coded(self, values: Any) -> Any:
        """`values` under this name, with each level as its number."""
        if isinstance(values, pd.Series):
            values = values.rename(self.name)
        if not self.levels:
            return values
        column = pd.Series(values, dtype=object)
        codes = column.map(str).map({level: code for code, level in enumerate(self.levels)}).astype(float)
        if len(unseen := column[codes.isna() & column.notna()]):
            raise DataError(
                f"The covariate {quoted(self.name)} has the value {quoted(str(unseen.iloc[0]))}, which the fit "
                f"never saw, so its effect is unknown. Use one of {listed(list(map(quoted, self.levels)), 10)}."
            )
        return codes if isinstance(values, pd.Series) else codes.to_numpy()


@dataclass(frozen=True, eq=False)
class Inputs:
    """Float64 arrays along time, NaN where a value is unknown. `exog` has a column for each of `covariates`."""

    z: np.ndarray | None = None
    exog: np.ndarray | None = None
    exposure: np.ndarray | None = None
    threshold_name: str = "z"
    covariates: tuple[Covariate, ...] = ()

    def arrays(self) -> dict[str, np.ndarray]:
        """Those that are present, by field."""
        fields = {"z": self.z, "exog": self.exog, "exposure": self.exposure}
        return {name: values for name, values in fields.items() if values is not None}

    def mapped(self, change: Callable[[str, np.ndarray], np.ndarray]) -> "Inputs":
        changed: dict[str, Any] = {name: change(name, values) for name, values in self.arrays().items()}
        return replace(self, **changed)


def columns_of(exog: Any, expected: tuple[Covariate, ...] = ()) -> dict[str, Any]:
    """Each column of a frame, dict, Series or array by name. Nameless ones are `expected`, in order."""
    exog = as_pandas(exog)
    if isinstance(exog, pd.DataFrame | Mapping):
        columns = {str(name): values for name, values in exog.items()}
        if len(columns) < len(exog.keys()):
            raise DataError("Two columns of exog have the same name. Give each covariate its own.")
    elif isinstance(exog, pd.Series) and exog.name is not None:
        columns = {str(exog.name): exog}
    else:
        unnamed = [exog] if isinstance(exog, pd.Series) else _array_columns(exog, len(expected))
        names = [covariate.name for covariate in expected] or [f"x{at}" for at in range(len(unnamed))]
        if len(names) != len(unnamed):
            raise DataError(f"exog needs a column for each of {listed(names, 10)}; it has {len(unnamed)}.")
        columns = dict(zip(names, unnamed, strict=True))
    if not 0 < len(columns) <= MAX_COVARIATES:
        raise DataError(
            f"exog must have from 1 to {MAX_COVARIATES} columns, and a row for each time; it has {len(columns):,}."
        )
    if absent := [covariate.name for covariate in expected if covariate.name not in columns]:
        raise DataError(
            f"exog lacks the column {quoted(absent[0])}. The fit needs "
            f"{listed([quoted(c.name) for c in expected], 10)}; it has {listed(list(map(quoted, columns)), 10)}."
        )
    return columns


def _array_columns(exog: Any, width: int) -> list[np.ndarray]:
    array = np.asanyarray(exog, dtype=object) if isinstance(exog, list | tuple) else np.asanyarray(exog)
    if array.ndim not in (1, 2):
        raise DataError(
            f"exog must be a DataFrame, a Series or an array with a row for each time; got {exog!r:.60}."
        )
    if array.ndim == 1:
        array = array.reshape(1, -1) if len(array) == width > 1 else array[:, None]
    return list(array.T)
