"""What the results of backtests and studies share."""

from abc import abstractmethod
from dataclasses import dataclass

import pandas as pd

from bayescount.display import Displayed


@dataclass(frozen=True, repr=False, eq=False)
class Study(Displayed):
    """`prob` is that of the central intervals, and `warnings` sums up what the fits warned of."""

    _title: str
    prob: float
    warnings: tuple[str, ...]

    @abstractmethod
    def summary(self) -> pd.DataFrame: ...

    def _verdict(self) -> list[str]:
        return []

    def _labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        table.attrs["interval"] = f"central {100 * self.prob:g}% interval"
        return table

    def _blocks(self) -> list[str | pd.DataFrame]:
        return [
            self._title,
            self.summary(),
            *self._verdict(),
            *(f"Warning: {doubt}" for doubt in self.warnings),
        ]
