"""Whatever the user passes as a series becomes one `Data`."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Data:
    """A series `y` and its optional threshold series `z`: float64, NaN at gaps, on one timeline."""

    y: np.ndarray
    z: np.ndarray | None
    timeline: Timeline
    name: str = "y"
    threshold_name: str = "z"

    def head(self, length: int) -> "Data":
        """The first `length` points, as they were known at that time."""
        z = None if self.z is None else self.z[:length]
        return replace(self, y=self.y[:length], z=z, timeline=self.timeline.head(length))


def as_data(y: Any, threshold_series: Any = None) -> Data:
    series = pd.Series(y, dtype=float)
    z = None if threshold_series is None else np.array(threshold_series, dtype=float)
    return Data(series.to_numpy(copy=True), z, Timeline(series.index), str(series.name or "y"))


def future_values(values: Any, timeline: Timeline, horizon: int) -> np.ndarray:
    """The user's values for the `horizon` points after `timeline`; NaN where none is given."""
    given = np.array(values, dtype=float)[:horizon]
    return np.concatenate([given, np.full(horizon - len(given), np.nan)])
