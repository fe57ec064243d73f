"""Run every check of a fit, at one overall rate of false alarms."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayescount.checks import statistics
from bayescount.checks.advice import advise
from bayescount.checks.statistics import Test
from bayescount.display import Displayed
from bayescount.inference.posterior import Posterior
from bayescount.limits import MAX_PERIOD
from bayescount.terms.periodicity import strongest_period

DESCRIPTIONS = {
    "pit": "PIT is uniform",
    "outlier": "largest residual",
    "acf": "Ljung-Box, residuals",
    "acf_squares": "Ljung-Box, squared residuals",
    "periodogram": "cumulative periodogram",
    "season": "period left in the residuals",
    "cusum": "CUSUM",
    "cusumsq": "CUSUM of squares",
    "linearity": "dependence left in the residuals",
    "variance": "conditional variance",
    "dispersion": "replicated dispersion",
    "zeros": "replicated share of zeros",
    "autocorrelation": "replicated lag-1 autocorrelation",
}
FALSE_ALARMS = 0.02  # for all the checks together, shared equally (Bonferroni)
LEVEL = FALSE_ALARMS / len(DESCRIPTIONS)
_MIN_RESIDUALS = 15
_BUDGET = 4_000_000  # draws times values, for the residuals and for the replicates


class Checks(Displayed):
    """The checks of a fit, from `fit.check()`.

    Attributes
    ----------
    table, residuals, convergence : DataFrame
        A row for each test, for each time, and for each parameter.
    advice : tuple of str
        What is wrong, and what to try.
    passed : bool
        Whether nothing is wrong.

    Examples
    --------
    >>> fit.check().advice
    ('The model passes all 13 residual and predictive checks.',)
    """

    def __init__(self, posterior: Posterior, residuals: pd.DataFrame, tests: dict[str, Test]) -> None:
        self.residuals = residuals
        self.convergence = posterior.convergence[["ess", "r_hat"]]
        failed = {name: test for name, test in tests.items() if test.p_value < LEVEL}
        self.table = pd.DataFrame(
            [
                (DESCRIPTIONS[k], float(t.statistic), float(t.p_value), k not in failed)
                for k, t in tests.items()
            ],
            index=pd.Index(list(tests), name="check"),
            columns=["test", "statistic", "p_value", "passed"],
        )
        faults = advise(posterior, failed) or posterior.misfit()
        self.passed = not faults and not posterior.warnings
        if not tests:
            verdict = [f"The residual checks need {_MIN_RESIDUALS} scored values, so none was run.", *faults]
        else:
            verdict = faults or [f"The model passes all {len(tests)} residual and predictive checks."]
        self.advice = (*posterior.warnings, *verdict)
        self.verdict = tuple(verdict)
        self.posterior = posterior
        self.plotter: Any = None  # the fit's own `plot`
        self._faults = faults
        self._tests = tests

    def summary(self) -> pd.DataFrame:
        """The table of tests.

        Returns
        -------
        DataFrame
            By check: `test`, `statistic`, `p_value` and `passed`.

        Examples
        --------
        >>> len(fit.check().summary())
        13
        """
        return self.table.copy()

    def plot(self, kind: str | None = None, ax: Any = None) -> Any:
        """Draw all the checks, or one.

        Parameters
        ----------
        kind : str, optional
            Such as "pit", "acf" or "qq".
        ax : matplotlib Axes, optional

        Returns
        -------
        A Figure of all, or the Axes of one.

        Examples
        --------
        >>> ax = fit.check().plot("acf")
        """
        return self.plotter(kind or "checks", ax)

    def _blocks(self) -> list[str | pd.DataFrame]:
        r_hat, ess = self.convergence["r_hat"].max(), self.convergence["ess"].min()
        worst = f"largest R-hat {r_hat:.3f}, smallest ESS {ess:.0f}"
        heading = f"Checks of {self.posterior.model!r} on {self.posterior.data.name}: {worst}"
        tests = [
            self.table,
            f"Each test is held to p ≥ {LEVEL:.4f}, for {FALSE_ALARMS:.0%} false alarms in all.",
        ]
        return [heading, *(tests if self._tests else []), *self.advice]


def checks_of(posterior: Posterior) -> Checks:
    """Computed once for a fit, from its own seed, so that the text and every plot agree."""
    kept = posterior.kept
    if "checks" not in kept:
        count = int(np.clip(_BUDGET // len(posterior.data.y), 100, 1000))
        residuals = _residuals(posterior)
        enough = len(residuals) >= _MIN_RESIDUALS
        tests = _residual_tests(posterior, residuals) | _predictive_tests(posterior, count) if enough else {}
        kept["checks"] = Checks(posterior, residuals, tests)
    return kept["checks"]


def _residuals(posterior: Posterior) -> pd.DataFrame:
    """Quantile residuals are independent standard normals under a right model, whatever its law."""
    law, rng = posterior.residual_laws(), posterior.rng("residuals")
    observed = posterior.data.y[posterior.scored]
    error = observed - law.mean
    pit = law.cdf_below + rng.random(len(observed)) * (law.cdf - law.cdf_below)
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = {
            "observed": observed,
            "mean": law.mean,
            "variance": law.variance,
            "standardized": error / error.std(),
            "pearson": error / np.sqrt(law.variance),
            "quantile": ndtri(np.clip(pit, 1e-15, 1 - 1e-15)),
            "pit": pit,
            "cdf_below": law.cdf_below,
            "cdf": law.cdf,
        }
    return pd.DataFrame(columns, index=posterior.data.timeline.index[posterior.scored].rename("time"))


def _residual_tests(posterior: Posterior, residuals: pd.DataFrame) -> dict[str, Test]:
    process, data = posterior.process, posterior.data

    def in_time(column: str) -> np.ndarray:
        values = np.full(len(data.y), np.nan)
        values[posterior.scored] = residuals[column]
        return values

    quantile = in_time("quantile")
    # One wild value is the outlier test's business; it must not hide or mimic a pattern.
    tamed = np.clip(quantile, -4, 4)
    lags = min(max(12, min(process.period, 24)), len(residuals) // 5)
    period, p_value = strongest_period(tamed, MAX_PERIOD)
    drivers = [np.append(np.nan, data.y[:-1]), *([] if data.z is None else [data.z])]
    # Rounded, because the last digits of a constant moment can follow the observed value.
    unit = np.nanstd(data.y) or 1.0
    moments = [np.round(moment / unit, 6) for moment in (in_time("mean"), np.sqrt(in_time("variance")))]
    return {
        "pit": statistics.uniformity(*(residuals[k].to_numpy() for k in ("cdf_below", "cdf", "pit"))),
        "outlier": statistics.outlier(quantile),
        "acf": statistics.ljung_box(tamed, lags),
        "acf_squares": statistics.ljung_box(tamed**2, lags),
        "periodogram": statistics.cumulative_periodogram(tamed, LEVEL),
        "season": Test(period, p_value, period),
        "cusum": statistics.cusum(tamed, LEVEL),
        "cusumsq": statistics.cusum_of_squares(tamed, LEVEL),
        "linearity": statistics.dependence(tamed, drivers),
        "variance": statistics.dependence(np.abs(tamed), moments),
    }


def _predictive_tests(posterior: Posterior, count: int) -> dict[str, Test]:
    """Statistics of the data among those of replicated series that have the same gaps."""
    replicates = posterior.replicate(count, posterior.rng("replicates"))
    series = np.vstack([posterior.data.y, replicates])[:, posterior.scored]
    adjacent = np.diff(posterior.scored) == 1
    with np.errstate(all="ignore"):
        centred = series - series.mean(axis=1, keepdims=True)
        variance = (centred**2).mean(axis=1)
        lagged = (centred[:, 1:] * centred[:, :-1])[:, adjacent].sum(axis=1) / adjacent.sum()
        spread = variance / series.mean(axis=1) if posterior.model._support == "count" else np.sqrt(variance)
        # A replicate that overflowed is more dispersed than anything.
        found = {"dispersion": np.where(np.isfinite(variance), spread, np.inf)}
        if posterior.model._integer:
            found["zeros"] = (series == 0).mean(axis=1)
        found["autocorrelation"] = lagged / variance
    steps = {"zeros": 1 / len(posterior.scored)}
    return {name: statistics.predictive(v[0], v[1:], steps.get(name, 0.0)) for name, v in found.items()}
