"""What a fit says of regimes, thresholds and orders."""

from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np
import pandas as pd


def _one_regime() -> pd.Series:
    return pd.Series([1.0], index=pd.Index([1], name="regimes"), name="probability")


def interval_table(draws: np.ndarray, index: pd.Index) -> pd.DataFrame:
    """The mean and the central 90% interval of each column of `draws`."""
    lower, upper = np.quantile(draws, [0.05, 0.95], axis=0)
    return pd.DataFrame({"mean": draws.mean(axis=0), "lower": lower, "upper": upper}, index=index)


def frequencies(draws: np.ndarray, values: Any, name: str) -> pd.Series:
    """The share of `draws` equal to each of `values`."""
    shares = [float(np.mean(draws == value)) for value in values]
    return pd.Series(shares, index=pd.Index(values, name=name), name="probability")


@dataclass(frozen=True, repr=False, eq=False)
class Structure:
    """What a fit says of regimes, thresholds and orders.

    Attributes
    ----------
    findings : tuple of str
        The conclusions and the doubts, in sentences.
    regimes : Series
        The probability of each number of regimes.
    thresholds, orders : DataFrame
        Within the likeliest number: each threshold with its 90% interval, and each regime's probability of each order.
    more : dict
        What else this model infers, such as `delay` or `break_probability`. Each item is an attribute too.

    Examples
    --------
    >>> fit.structure().regimes.to_dict()
    {1: 1.0}
    """

    findings: tuple[str, ...]
    regimes: pd.Series = field(default_factory=_one_regime)
    thresholds: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=["mean", "lower", "upper"]))
    orders: pd.DataFrame = field(default_factory=pd.DataFrame)
    more: dict[str, Any] = field(default_factory=dict)

    def __getattr__(self, name: str) -> Any:
        try:
            return self.__dict__["more"][name]
        except KeyError:
            raise AttributeError(f"This model's structure has no {name!r}.") from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self.more]

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables worth showing. A long list of probabilities is cut to its ten largest.

        Returns
        -------
        dict of DataFrame
            By title.

        Examples
        --------
        >>> fit.structure().tables()
        {}
        """
        shown = {
            "Number of regimes": self.regimes,
            "Thresholds (90% intervals)": self.thresholds,
            "Probability of each order": self.orders,
            **{name.replace("_", " ").capitalize(): value for name, value in self.more.items()},
        }
        tables = {}
        for title, table in shown.items():
            if isinstance(table, pd.Series) and len(table) > 12:
                tables[f"{title} (ten most probable)"] = table.nlargest(10).sort_index().to_frame()
            elif isinstance(table, pd.Series) and len(table) > 1:
                tables[title] = table.to_frame()
            elif isinstance(table, pd.DataFrame) and table.size > 1:
                tables[title] = table
        return tables

    def __repr__(self) -> str:
        blocks = [f"{title}\n{t.to_string(float_format=_short)}" for title, t in self.tables().items()]
        return "\n\n".join(["\n".join(self.findings), *blocks])

    def _repr_html_(self) -> str:
        blocks = [
            f"<h4>{escape(title)}</h4>{t.to_html(float_format=_short)}" for title, t in self.tables().items()
        ]
        return "".join([f"<p>{escape(' '.join(self.findings))}</p>", *blocks])


def _short(value: float) -> str:
    return f"{value:.4g}"
