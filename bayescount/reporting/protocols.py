"""What plots and reports read of a fit and of a prediction."""

from typing import Any, Protocol, runtime_checkable

import pandas as pd

from bayescount.inference.posterior import Posterior
from bayescount.inference.structure import Structure


class Predicted(Protocol):
    draws: Any
    _times: pd.Index
    _observed: pd.Series
    _integer: bool

    def summary(self, prob: float = ...) -> pd.DataFrame: ...

    def pmf(self) -> pd.DataFrame: ...

    def probability_above(self, value: float) -> pd.Series: ...

    def total(self) -> "Predicted": ...

    def peak(self) -> "Predicted": ...


class Fitted(Protocol):
    @property
    def _posterior(self) -> Posterior: ...

    @property
    def warnings(self) -> tuple[str, ...]: ...

    def summary(self, prob: float = ...) -> pd.DataFrame: ...

    def structure(self) -> Structure: ...

    def forecast(
        self, horizon: int, *, threshold_series: Any = ..., exog: Any = ..., exposure: Any = ...
    ) -> Predicted: ...

    def impute(self, which: str = ...) -> Predicted: ...


@runtime_checkable
class Pooled(Protocol):
    """A fit of several models. Its parameters and checks are those of the heaviest."""

    @property
    def weights(self) -> pd.Series: ...

    @property
    def members(self) -> dict[str, Any]: ...

    @property
    def reasons(self) -> tuple[str, ...]: ...
