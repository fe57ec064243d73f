"""Run every check of a fit, at one overall rate of false alarms."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayescount.checks import statistics
from bayescount.checks.advice import advise
from bayescount.checks.periodicity import strongest_period
from bayescount.checks.statistics import Test
from bayescount.display import Displayed
from bayescount.limits import MAX_PERIOD

if TYPE_CHECKING:
    from bayescount.results.fit import Fit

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
_IDATA_BUDGET = 50_000_000  # past it, idata's pointwise log-likelihood is left until it is asked for


class Checks(Displayed):
    """`table` has a row for each test, `residuals` for each time, `convergence` for each parameter.

    `advice` says what is wrong and what to try, and `passed` is true when nothing is.
    """

    def __init__(self, fit: "Fit", residuals: pd.DataFrame, tests: dict[str, Test]) -> None:
        self.residuals = residuals
        self.convergence = fit._convergence[["ess", "r_hat"]]
        failed = {name: test for name, test in tests.items() if test.p_value < LEVEL}
        self.table = pd.DataFrame(
            [
                (DESCRIPTIONS[k], float(t.statistic), float(t.p_value), k not in failed)
                for k, t in tests.items()
            ],
            index=pd.Index(list(tests), name="check"),
            columns=["test", "statistic", "p_value", "passed"],
        )
        faults = advise(fit, failed) or fit._process.misfit(fit._draws)
        self.passed = not faults and not fit.warnings
        if not tests:
            verdict = [f"The residual checks need {_MIN_RESIDUALS} scored values, so none was run.", *faults]
        else:
            verdict = faults or [f"The model passes all {len(tests)} residual and predictive checks."]
        self.advice = (*fit.warnings, *verdict)
        self._fit = fit
        self._faults = faults
        self._tests = tests

    def summary(self) -> pd.DataFrame:
        """The table of tests."""
        return self.table.copy()

    def plot(self, kind: str | None = None, ax: Any = None) -> Any:
        """A figure of all the checks; or one `kind`, on `ax` if given, returning the axes."""
        return self._fit.plot(kind or "checks", ax)

    def _blocks(self) -> list[str | pd.DataFrame]:
        r_hat, ess = self.convergence["r_hat"].max(), self.convergence["ess"].min()
        worst = f"largest R-hat {r_hat:.3f}, smallest ESS {ess:.0f}"
        heading = f"Checks of {self._fit.model!r} on {self._fit._process.data.name}: {worst}"
        tests = [
            self.table,
            f"Each test is held to p ≥ {LEVEL:.4f}, for {FALSE_ALARMS:.0%} false alarms in all.",
        ]
        return [heading, *(tests if self._tests else []), *self.advice]


def check(fit: "Fit") -> Checks:
    """The checks; `fit.idata` then holds prior and posterior predictive draws too."""
    sizes = fit._datasets["posterior"].sizes
    cells = sizes["chain"] * sizes["draw"] * len(fit._process.scored)
    if "posterior_predictive" not in fit._datasets and cells <= _IDATA_BUDGET:
        fit.sample_predictive()
    return checks_of(fit)


def checks_of(fit: "Fit") -> Checks:
    """Computed once for a fit, from its own seed, so that the text and every plot agree."""
    kept = vars(fit)
    if "_checks" not in kept:
        count = int(np.clip(_BUDGET // len(fit._process.data.y), 100, 1000))
        residuals = _residuals(fit, min(count, 400))
        enough = len(residuals) >= _MIN_RESIDUALS
        tests = _residual_tests(fit, residuals) | _predictive_tests(fit, count) if enough else {}
        kept["_checks"] = Checks(fit, residuals, tests)
    return kept["_checks"]


def _residuals(fit: "Fit", count: int) -> pd.DataFrame:
    """Quantile residuals are independent standard normals under a right model, whatever its law."""
    process, rng = fit._process, fit._rng("residuals")
    law = process.one_step(fit._thinned(count), rng)
    observed = process.data.y[process.scored]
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
    return pd.DataFrame(columns, index=process.data.timeline.index[process.scored].rename("time"))


def _residual_tests(fit: "Fit", residuals: pd.DataFrame) -> dict[str, Test]:
    process, data = fit._process, fit._process.data

    def in_time(column: str) -> np.ndarray:
        values = np.full(len(data.y), np.nan)
        values[process.scored] = residuals[column]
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


def _predictive_tests(fit: "Fit", count: int) -> dict[str, Test]:
    """Statistics of the data among those of replicated series that have the same gaps."""
    process = fit._process
    replicates = process.replicate(fit._thinned(count), fit._rng("replicates"))
    series = np.vstack([process.data.y, replicates])[:, process.scored]
    adjacent = np.diff(process.scored) == 1
    with np.errstate(all="ignore"):
        centred = series - series.mean(axis=1, keepdims=True)
        variance = (centred**2).mean(axis=1)
        lagged = (centred[:, 1:] * centred[:, :-1])[:, adjacent].sum(axis=1) / adjacent.sum()
        spread = variance / series.mean(axis=1) if fit.model._support == "count" else np.sqrt(variance)
        # A replicate that overflowed is more dispersed than anything.
        found = {"dispersion": np.where(np.isfinite(variance), spread, np.inf)}
        if fit.model._integer:
            found["zeros"] = (series == 0).mean(axis=1)
        found["autocorrelation"] = lagged / variance
    steps = {"zeros": 1 / len(process.scored)}
    return {name: statistics.predictive(v[0], v[1:], steps.get(name, 0.0)) for name, v in found.items()}
