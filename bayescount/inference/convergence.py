"""ArviZ's diagnostics for each reported quantity, and what to tell the user about them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescount import compat

MAX_RHAT = 1.01
MIN_ESS = 400
_MIN_DRAWS = 8  # in a chain, for a diagnostic to exist


def _diagnose(values: np.ndarray, chains: int) -> tuple[float, float, float]:
    """ESS, R-hat, and the share of draws in which the quantity exists."""
    exists = ~np.isnan(values)
    rows = [row[~np.isnan(row)] for row in values.reshape(chains, -1)]
    present = values[exists]
    if present.size and (present == present[0]).all():
        return float(present.size), 1.0, exists.mean()  # certain, not stuck: every chain agrees
    length = min(map(len, rows))
    if length < _MIN_DRAWS:
        return np.nan, np.nan, exists.mean()
    # Thin the longer chains evenly rather than cut them, so that a late drift still shows.
    even = np.array([row[np.arange(length) * len(row) // length] for row in rows])
    if (even == even[:, :1]).all():
        return (
            (float(even.size), 1.0, exists.mean()) if np.ptp(even) == 0 else (chains, np.inf, exists.mean())
        )
    return *compat.ess_and_rhat(even), exists.mean()


def convergence_table(scalars: Mapping[str, np.ndarray], chains: int) -> pd.DataFrame:
    rows = [_diagnose(np.asarray(values, dtype=float), chains) for values in scalars.values()]
    return pd.DataFrame(
        rows, index=pd.Index(list(scalars), name="parameter"), columns=["ess", "r_hat", "share"]
    )


def convergence_doubts(table: pd.DataFrame, draws: int) -> list[str]:
    """Sentences on poor convergence. A quantity that exists in few draws is held to a lower standard."""
    common = table[table.share >= 0.05]
    # R-hat's own noise is about 1 / ESS, so its allowance grows as the quantity gets rarer.
    split = common[~(common.r_hat <= 1 + (MAX_RHAT - 1) / common.share)].r_hat.sort_values(ascending=False)
    scarce = common[common.ess < MIN_ESS * common.share].ess.sort_values()
    longer = f"Refit with draws={4 * draws} or more"
    doubts = []
    if len(split):
        doubts.append(
            f"The chains disagree on {_listed(split, 'R-hat {:.3f}')}; R-hat should be under {MAX_RHAT}. "
            f"{longer} and a longer tune. If that does not help, the data may not identify it: "
            "fix that part of the structure, or give it a tighter prior."
        )
    if len(scarce):
        doubts.append(
            f"Too few effective draws of {_listed(scarce, 'ESS {:.0f}')}; {MIN_ESS} are needed. {longer}."
        )
    return doubts


def _listed(values: pd.Series, form: str) -> str:
    named = [
        f"{name} ({'too few draws' if np.isnan(value) else form.format(value)})"
        for name, value in values.iloc[:4].items()
    ]
    return ", ".join(named) + (f" and {len(values) - 4} more" if len(values) > 4 else "")
