"""Proper scores of a predictive distribution. Lower is better for every one."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from bayescount.inference.process import Paths

_SMALLEST_MASS = 1e-12  # exact laws are cut off in the far tails
_KERNEL_DF = 5
_PRIOR_HITS = 10.0


@dataclass(frozen=True)
class Predictive:
    """Sorted `values` with their `masses`: an exact law on the integers, or equally weighted draws."""

    values: np.ndarray
    masses: np.ndarray
    exact: bool = False
    point: float | None = None  # a baseline's own point forecast, in place of the mean and the median

    @classmethod
    def of_draws(cls, draws: np.ndarray, point: float | None = None) -> "Predictive":
        return cls(np.sort(draws.astype(float)), np.full(len(draws), 1 / len(draws)), point=point)

    @classmethod
    def of_paths(cls, paths: Paths, column: int) -> "Predictive":
        if paths.law is None:
            return cls.of_draws(paths.draws[:, column])
        values, masses = paths.law
        return cls(values.astype(float), masses[column] / masses[column].sum(), exact=True)

    def quantiles(self, levels: list[float]) -> np.ndarray:
        at = np.searchsorted(self.masses.cumsum(), np.array(levels) - 1e-12)
        return self.values[np.minimum(at, len(self.values) - 1)]

    def crps(self, observed: float) -> float:
        """The integral of (F(x) - 1[x >= observed])², which is E|X - observed| - E|X - X'| / 2."""
        if not np.isfinite(self.values).all():
            return np.inf
        midpoints = self.masses.cumsum() - self.masses / 2
        errors = self.values - observed
        return float(2 * np.sum(self.masses * errors * ((errors > 0) - midpoints)))

    def log_score(self, observed: float, *, integer: bool) -> float:
        """Minus the log probability or density of `observed`.

        From draws, it is a kernel estimate. The kernel is a t, so that a value beyond every draw
        has a finite score. For integers that estimate is the prior mean of the cell's frequency.
        """
        mass = self.masses[self.values == observed].sum()
        if self.exact:
            return float(-np.log(max(mass, _SMALLEST_MASS)))
        count = len(self.values)
        low, high = self.quantiles([0.1, 0.9])
        floor = 0.2 if integer else 1e-9 * (abs(observed) or 1.0)
        with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
            width = max(0.7 * (high - low) / 2.563 * count**-0.2, floor)
            distance = np.abs(self.values - observed) / width
            if not integer:
                kernel = (1 + distance**2 / _KERNEL_DF) ** (-(_KERNEL_DF + 1) / 2)
                return float(
                    -np.log(kernel.mean() / (width * _KERNEL_DF**0.5 * special.beta(0.5, _KERNEL_DF / 2)))
                )
            half = 0.5 / width
            cell = special.stdtr(_KERNEL_DF, half - distance) - special.stdtr(_KERNEL_DF, -half - distance)
            return float(-np.log((count * mass + _PRIOR_HITS) / (count + _PRIOR_HITS / cell.mean())))

    def scored(self, observed: float, prob: float, *, integer: bool) -> dict[str, float]:
        """One row of a study."""
        median, lower, upper = self.quantiles([0.5, (1 - prob) / 2, (1 + prob) / 2])
        with np.errstate(over="ignore", invalid="ignore"):
            mean = float(self.masses @ self.values)
        if self.point is not None:
            mean = median = self.point
        return {
            "observed": observed,
            "mean": mean,
            "median": median,
            "lower": lower,
            "upper": upper,
            "crps": self.crps(observed),
            "log_score": self.log_score(observed, integer=integer),
        }


def around(centre: float, errors: np.ndarray, lowest: float) -> Predictive:
    """A baseline's point forecast, with its own past errors in both directions as its spread."""
    errors = errors[~np.isnan(errors)]
    spread = np.concatenate([errors, -errors]) if errors.size else np.zeros(1)
    return Predictive.of_draws(np.maximum(centre + spread, lowest), point=centre)


def lower_bound(known: np.ndarray) -> float:
    """Zero for a series that has never been negative."""
    return 0.0 if np.nanmin(known) >= 0 else -np.inf


def averaged(rows: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Mean scores by group. RMSE is that of the mean and MAE that of the median: each one's best guess."""
    parts = {
        "crps": rows["crps"],
        "log_score": rows["log_score"],
        "rmse": (rows["mean"] - rows["observed"]) ** 2,
        "mae": (rows["median"] - rows["observed"]).abs(),
        "coverage": rows["observed"].between(rows["lower"], rows["upper"]),
        "width": rows["upper"] - rows["lower"],
    }
    # A path that overflowed must spoil its mean, not be skipped.
    groups = pd.DataFrame(parts).fillna(np.inf).groupby([rows[key] for key in by], sort=False)
    table = groups.mean().assign(n=groups.size())
    return table.assign(rmse=np.sqrt(table["rmse"]))


def verdict(rows: pd.DataFrame, prob: float) -> list[str]:
    """The model against its best baseline, and its intervals against their promise."""
    table = averaged(rows, ["method"])
    model, baselines = table.loc["model"], table["crps"].drop("model")
    best = baselines.idxmin()
    sentences = [
        f"CRPS is {model['crps']:.4g}, {'better' if model['crps'] < baselines[best] else 'no better'} than "
        f"the best baseline's {baselines[best]:.4g} ({best.replace('_', ' ')}).",
        f"The central {100 * prob:g}% intervals hold {model['coverage']:.0%} of {model['n']:.0f} values.",
    ]
    if model["coverage"] < prob - max(0.1, 2 * np.sqrt(prob * (1 - prob) / model["n"])):
        sentences.append("They are too narrow: fit.check() may say why.")
    return sentences
