"""One way for results to print, in a terminal and in Jupyter."""

from abc import ABC, abstractmethod
from html import escape

import pandas as pd


def short(value: float) -> str:
    """Four significant digits, without an exponent for everyday sizes."""
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


class Displayed(ABC):
    @abstractmethod
    def _blocks(self) -> list[str | pd.DataFrame]:
        """Sentences and tables, in reading order."""

    def __repr__(self) -> str:
        return "\n".join(
            block if isinstance(block, str) else f"\n{block.to_string(float_format=short)}\n"
            for block in self._blocks()
        ).rstrip()

    def _repr_html_(self) -> str:
        # The classes stop Jupyter from reading dollar signs in a name as mathematics.
        parts = (
            f"<p>{escape(block)}</p>" if isinstance(block, str) else block.to_html(float_format=short)
            for block in self._blocks()
        )
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
