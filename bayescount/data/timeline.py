"""A series' regular time index: how it continues, and the season of each point."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Timeline:
    index: pd.Index

    def future(self, horizon: int) -> pd.Index:
        """The `horizon` labels after the last."""
        index = self.index
        if isinstance(index, pd.DatetimeIndex):
            return pd.date_range(index[-1], periods=horizon + 1, freq=pd.infer_freq(index))[1:]
        return pd.Index([index[-1] + step for step in range(1, horizon + 1)])

    def seasons(self, period: int, horizon: int = 0) -> np.ndarray:
        """The season, from 0, of each point and of `horizon` points after the last."""
        first = self.index[0].month - 1 if isinstance(self.index, pd.DatetimeIndex) else 0
        return (first + np.arange(len(self.index) + horizon)) % period

    def label(self, position: int) -> str:
        """The time at `position`, as a person would write it."""
        return str(self.index[position]).removesuffix(" 00:00:00")

    def head(self, length: int) -> "Timeline":
        return Timeline(self.index[:length])
