"""Whatever the user passes as a series, and beside it, becomes one `Data`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.alignment import aligned
from bayescount.data.containers import unwrap
from bayescount.data.inputs import Covariate, Inputs, columns_of
from bayescount.data.regular import regular, shuffled_row_numbers
from bayescount.data.timeline import Timeline
from bayescount.errors import DataError, DataWarning, warn

Given = Mapping[str, Any]
"""The user's `threshold_series`, `exog` and `exposure`, under those names, as they were passed."""


@dataclass(frozen=True, eq=False)
class Data:
    """A series `y` (float64, NaN at gaps and in the future) and its inputs, on one timeline."""

    y: np.ndarray
    timeline: Timeline
    name: str = "y"
    inputs: Inputs = field(default_factory=Inputs)

    @property
    def z(self) -> np.ndarray | None:
        return self.inputs.z

    @property
    def threshold_name(self) -> str:
        return self.inputs.threshold_name

    def head(self, length: int) -> "Data":
        """The first `length` points, as they were known at that time."""
        inputs = self.inputs.mapped(lambda _, values: values[:length])
        return replace(self, y=self.y[:length], timeline=self.timeline.head(length), inputs=inputs)

    def extended(self, horizon: int, known: Mapping[str, np.ndarray] | None = None) -> "Data":
        """With `horizon` more times, at which only the inputs in `known` (by field of `Inputs`) have values."""

        def longer(name: str, values: np.ndarray) -> np.ndarray:
            unknown = np.full((horizon, *values.shape[1:]), np.nan)
            return np.concatenate([values, (known or {}).get(name, unknown)])

        index = self.timeline.index.append(self.timeline.future(horizon))
        return Data(
            longer("y", self.y), Timeline(index, self.timeline), self.name, self.inputs.mapped(longer)
        )

    def planned_rows(self) -> int:
        """How many rows after the last value have covariates or an exposure. They are the future."""
        last = np.flatnonzero(~np.isnan(self.y))[-1]
        known = np.zeros(len(self.y), bool)
        for name, values in self.inputs.arrays().items():
            known |= (name != "z") & ~np.isnan(values.reshape(len(known), -1)).all(axis=1)
        return len(known) - 1 - last if known[last + 1 :].any() else 0

    def series(self, which: str = "series") -> pd.Series:
        values, name = (self.y, self.name) if which == "series" else (self.z, self.threshold_name)
        return pd.Series(values, index=self.timeline.index, name=name, copy=True)


def as_data(y: Any, threshold_series: Any = None, exog: Any = None, exposure: Any = None) -> Data:
    """Indexed series are matched by their index; a list or an array is matched by position."""
    series, indexed = unwrap(y, "y")
    beside, covariates = _beside(threshold_series, exog, exposure)
    data = _on_one_timeline(series, indexed, beside, covariates)
    for name, values in [(data.name, data.y), *_named_inputs(data)]:
        if np.isnan(values).all():
            raise DataError(f"All {len(values):,} values of {name} are missing, so there is nothing to fit.")
    return data


def without_values(length: int, threshold_series: Any = None, exog: Any = None, exposure: Any = None) -> Data:
    """The times and the inputs of a series that is yet to be simulated."""
    beside, covariates = _beside(threshold_series, exog, exposure)
    index = next((column.index for column, indexed in beside.values() if indexed), pd.RangeIndex(length))
    if not beside:
        return Data(np.full(length, np.nan), Timeline(index))
    data = _on_one_timeline(pd.Series(np.nan, index=index, name="y"), True, beside, covariates)
    for name, values in _named_inputs(data):
        if len(values) != length or np.isnan(values).any():
            raise DataError(
                f"To simulate {length} values, {name} needs {length} values and no gap; "
                f"it has {len(values)}, with {np.isnan(values).sum()} missing."
            )
    return data


_Beside = dict[str | int, tuple[pd.Series, bool]]


def _beside(threshold_series: Any, exog: Any, exposure: Any) -> tuple[_Beside, tuple[Covariate, ...]]:
    """Each input column, and whether it has an index of its own. Covariates go by their number."""
    beside: _Beside = {}
    if threshold_series is not None:
        beside["z"] = unwrap(threshold_series, "threshold_series")
    if exposure is not None:
        beside["exposure"] = unwrap(exposure, "exposure")
    covariates = []
    for at, (name, values) in enumerate({} if exog is None else columns_of(exog).items()):
        if np.ndim(values) != 1:
            raise DataError(f"The covariate {name!r} must have one value for each time; got {values!r:.60}.")
        covariates.append(Covariate.of(name, values))
        beside[at] = unwrap(covariates[-1].coded(values), name)
    return beside, tuple(covariates)


def _on_one_timeline(
    series: pd.Series, indexed: bool, beside: _Beside, covariates: tuple[Covariate, ...]
) -> Data:
    frame, name = series.to_frame("y"), str(series.name)
    for key, (column, has_index) in beside.items():
        if not (indexed and has_index) or column.index.equals(frame.index):
            if len(column) != len(series):
                raise DataError(
                    f"{name} has {len(series):,} values and {column.name} has {len(column):,}. Give them the "
                    "same length, with NaN for missing values, or pass two Series to match them by index."
                )
            frame[key] = column.to_numpy()
            if has_index and not indexed:
                frame, indexed = frame.set_axis(column.index), True

    def align_the_rest() -> None:
        for key, (column, _) in beside.items():
            if key not in frame:
                frame[key] = aligned(column, frame.index, name)

    if shuffled_row_numbers(frame.index):
        align_the_rest()
        warn(
            f"The index of {name} looks like row numbers out of order, so the values are taken in the "
            "order given. If the index is the time, pass the series' .sort_index().",
            DataWarning,
        )
        frame = frame.reset_index(drop=True)
    frame = regular(frame, name)
    align_the_rest()
    arrays = {key: np.array(frame[key], dtype=float) for key in frame}
    threshold_name = str(beside["z"][0].name) if "z" in beside else "z"
    inputs = Inputs(
        arrays.get("z"),
        np.column_stack([arrays[at] for at in range(len(covariates))]) if covariates else None,
        arrays.get("exposure"),
        "z" if threshold_name == "threshold_series" else threshold_name,
        covariates,
    )
    data = Data(arrays["y"], Timeline(frame.index), name, inputs)
    check_exposure(data)
    return data


def _named_inputs(data: Data) -> list[tuple[str, np.ndarray]]:
    inputs = data.inputs
    named = [("threshold_series" if data.threshold_name == "z" else data.threshold_name, inputs.z)]
    named.append(("exposure", inputs.exposure))
    if inputs.exog is not None:
        named += zip((covariate.name for covariate in inputs.covariates), inputs.exog.T, strict=True)
    return [(name, values) for name, values in named if values is not None]


def check_exposure(data: Data) -> None:
    exposure = data.inputs.exposure
    if exposure is not None and (at := np.flatnonzero(exposure <= 0)).size:
        raise DataError(
            f"exposure multiplies the mean, so it must be above zero; it is {exposure[at[0]]:g} at "
            f"{data.timeline.place(int(at[0]))}. Where nothing was at risk, mark both it and {data.name} as missing."
        )
