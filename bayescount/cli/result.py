"""What a command found, as text for people and as strict JSON for programs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.wording import written


@dataclass
class Result:
    blocks: list[str] = field(default_factory=list)
    values: dict[str, Any] = field(default_factory=dict)
    told: list[str] = field(default_factory=list)  # warnings that the text covers

    def add(self, text: str | None = None, **values: Any) -> None:
        self.blocks += [text] if text else []
        self.values |= values

    def text(self) -> str:
        return "\n\n".join(self.blocks)

    def fields(self) -> dict[str, Any]:
        return plain(self.values)


def plain(value: Any) -> Any:
    """In JSON's types. A table is a list of rows, NaN is null, and an infinity is the string "inf"."""
    if isinstance(value, pd.Series):
        value = value.to_frame(value.name or "value")
    if isinstance(value, pd.DataFrame):
        return plain(value.reset_index(allow_duplicates=True).to_dict("records"))
    if isinstance(value, Mapping):
        return {written(key): plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if isinstance(value, str | int | float | None) else written(value)
