"""ThresholdINAR bound to a series: what its thresholds add to INAR."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError, EstimateWarning, one_of, warn
from bayescount.inference.process import Draws, Process, count_of
from bayescount.inference.structure import Structure, frequencies
from bayescount.limits import MAX_THINNED_COUNT
from bayescount.models.base import parameter
from bayescount.models.inar.estimators.common import Solution, require_variation
from bayescount.models.inar.estimators.likelihood import likeliest_threshold
from bayescount.models.inar.estimators.moments import SEARCHES, SeasonSteps, least_in_regime
from bayescount.models.inar.estimators.rival import rival_fault
from bayescount.models.inar.moves.jumps import Thresholds
from bayescount.models.inar.periodic_base import PeriodicModel
from bayescount.models.inar.periodic_process import PeriodicProcess
from bayescount.models.inar.priors import widened
from bayescount.priors import Prior, arguments, distribution, draw, variable

_LEAST_STEPS = 8
_POOLING = ("alpha_center", "alpha_spread")


@cache
def _even_odds(seasons: int) -> float:
    """The a for which a Beta(a, 1) share gives even odds that no season at all has a threshold."""
    counts = np.arange(1, max(seasons, 1) + 1)
    return brentq(lambda a: np.log1p(a / counts).sum() - np.log(2), 0.01, 2)


class ThresholdProcess(PeriodicProcess):
    def __init__(self, model: PeriodicModel, data: Data, decided: Decided) -> None:
        super().__init__(model, data, decided)
        self.coords["regime"] = np.arange(2)
        self.dims |= {"alpha": ("season", "regime"), "thresholds": ("season",)}
        self.fixed = model._fixed
        lower, upper = decided.once("threshold_ranges", self._ranges)
        self.fixed[np.isnan(self.fixed) & (upper < lower)] = np.inf  # no value divides the season's steps
        self.inferred = np.isnan(self.fixed)
        # A posterior holds no infinity, so a season with one regime shows a count that none of the data pass.
        shown = np.where(np.isfinite(self.fixed), self.fixed, np.nanmax(data.y))
        self.lower, self.upper = (
            np.where(self.inferred, end, shown).astype(np.int64) for end in (lower, upper)
        )
        default = Prior("Beta", alpha=_even_odds(int(self.inferred.sum())), beta=1)
        self.priors.setdefault("threshold_share", default)
        for name in _POOLING if "alpha" in self.pooled else ("alpha",):
            self.priors[name] = widened(self.priors[name], np.array([1, decided.prior_width]))
        wider = "INGARCH" if model.innovation == "negbinomial" else "ThresholdINAR(innovation='negbinomial')"
        self.wider_law = f"Refit with {wider}, and compare."
        if self.inferred.sum() > 1:  # a season's threshold may exist in only a tenth of the draws
            self.default_draws = 2000

    def _ranges(self) -> np.ndarray:
        """The smallest and the largest threshold of each season."""
        if prior := self.priors.get("thresholds"):
            lower, upper = (np.broadcast_to(end, self.period) for end in arguments(prior))
            ends = np.array([np.ceil(lower), np.floor(upper)])
            if (ends[0] < 0).any() or (ends[0] > ends[1]).any() or (ends[1] > MAX_THINNED_COUNT).any():
                raise DataError(
                    f"The prior on thresholds must span counts from 0 to {MAX_THINNED_COUNT:,}; got {prior!r}."
                )
            return ends
        ends, previous = np.tile([[0.0], [-1.0]], self.period), self.data.y[: self.last]
        for s in range(self.period):
            x = np.sort(previous[(self.seasons[1 : self.last + 1] == s) & ~np.isnan(previous)])
            if len(x):
                least = least_in_regime(len(x))
                # Thinning 0 gives 0, so a low regime of zeros alone would be no threshold at all.
                ends[:, s] = max(x[least - 1], x[x > 0].min(initial=x[-1] + 1)), x[-least] - 1
        return ends

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        draws = dict(super().prior_draws(count, rng))
        share = draw(self.priors["threshold_share"], (count,), rng)
        split = np.where(
            self.inferred, rng.random((count, self.period)) < share[:, None], np.isfinite(self.fixed)
        )
        return draws | {
            "alpha": np.where(split[..., None], draws["alpha"], draws["alpha"][..., :1]),
            "thresholds": rng.integers(self.lower, self.upper + 1, split.shape),
            "split": split.astype(np.int64),
            "threshold_share": share,
        }

    def _survival_variables(self) -> dict[str, Any]:
        import pymc as pm
        import pytensor.tensor as pt

        both = self._seasonal_variable("alpha", "regime_alpha")
        given = np.isfinite(self.fixed).astype(np.int64)
        if self.inferred.any():
            self.require_steps(
                max(_LEAST_STEPS, 2 * self.period), f"Inferring the thresholds of {self.model!r}"
            )
            share = variable("threshold_share", self.priors["threshold_share"])
            split = pm.Bernoulli("split", pt.where(self.inferred, share, given), dims="season")
            thresholds = pm.DiscreteUniform("thresholds", self.lower, self.upper, dims="season")
        else:
            split = pm.Deterministic("split", pt.as_tensor(given), dims="season")
            thresholds = pm.Deterministic("thresholds", pt.as_tensor(self.lower), dims="season")
        alpha = pm.Deterministic(
            "alpha", pt.where(split[:, None], both, both[:, 0, None]), dims=self.dims["alpha"]
        )
        return {"alpha": alpha, "thresholds": thresholds}

    @property
    def _thresholds(self) -> Thresholds:
        sizes = (self.upper - self.lower + 1) * self.inferred
        return Thresholds(self.fixed, self.lower, sizes, np.array(arguments(self.priors["threshold_share"])))

    def log_prior(self, draws: Draws) -> np.ndarray:
        def high(name: str, values: np.ndarray) -> np.ndarray:
            return distribution(self.priors[name]).logpdf(values)[..., 1]

        if "alpha" in self.pooled:
            return sum(high(name, draws[name]) for name in _POOLING) * draws["split"].max(axis=1)
        return np.where(draws["split"], high("alpha", draws["alpha"]), 0.0).sum(axis=1)

    def regime_counts(self, draws: Draws) -> np.ndarray:
        return 1 + draws["split"].max(axis=1)

    def condition(self, draws: Draws) -> str:
        chances = draws["split"].mean(axis=0)[self.inferred]
        if not chances.any():
            return ""
        low, high = f"{chances.min():.2f}", f"{chances.max():.2f}"
        chance = low if low == high else f"{low} to {high}, by season"
        return f"a threshold (probability {chance}) in the rows of thresholds and of the high regime's alpha"

    def _mean_survival(self, draws: Draws) -> np.ndarray:
        x, seasons = self.segments.y[self.segments.starts], self.seasons[self.segments.starts + 1]
        low = np.empty(draws["thresholds"].shape)
        for s in range(self.period):
            ordered = np.sort(x[seasons == s])
            below = np.append(0, ordered.cumsum())[
                np.searchsorted(ordered, draws["thresholds"][:, s], "right")
            ]
            low[:, s] = below / max(ordered.sum(), 1)
        return low * draws["alpha"][..., 0] + (1 - low) * draws["alpha"][..., 1]

    def law_fault(self, draws: Draws) -> str:
        if self.model.innovation == "negbinomial":
            return ""
        few = self.with_arrivals(self._claiming(draws), self.data, 0, np.random.default_rng(0))
        alpha, lam, phases = self._mean_survival(few), few["lam"], self.seasons
        if self.terms:
            alpha, lam, phases = alpha[:, phases], self.floor + few["arrivals"], np.arange(len(phases))
        return rival_fault(
            self.schedules(few, self.seasons), self.segments[self.segments.single], phases, alpha, lam
        )

    def _search_thresholds(
        self, seasons: list[SeasonSteps], method: str, variance: str, options: dict[str, Any]
    ) -> np.ndarray:
        search = one_of("search", options.pop("search", method), SEARCHES)
        held = options.pop("search_lam", [season.y.mean() for season in seasons])
        lam, thresholds = parameter({"search_lam": held}, "search_lam", (self.period,)), self.model._fixed
        unknown = np.flatnonzero(np.isnan(thresholds)).tolist()
        holds_lam = search in ("cls", "mql")
        for s in unknown:
            if holds_lam:
                require_variation(seasons[s].x, f"season {s}")
            if search == "cml":
                steps = self.segments[self.segments.single & (self.seasons[self.segments.stops] == s)]
                thresholds[s] = likeliest_threshold(steps, seasons[s], self.innovation)
            else:
                thresholds[s] = seasons[s].search(search, variance, lam[s])
        if holds_lam and (poor := [s for s in unknown if seasons[s].rejects(thresholds[s])]):
            warn(
                f"The {search.upper()} threshold search holds lam fixed, and in season(s) {poor} another "
                "threshold fits far better once lam is free. Pass search='profile', or use fit().",
                EstimateWarning,
            )
        return thresholds

    def _shaped(self, found: Solution, thresholds: np.ndarray) -> Solution:
        return replace(
            found,
            params=found.params | {"thresholds": thresholds},
            stderr=found.stderr | {"thresholds": np.full(self.period, np.nan)},
            n_params=found.n_params + int(np.isnan(self.model._fixed).sum()),
        )

    def scalars(self, draws: Draws) -> dict[str, np.ndarray]:
        """A season's threshold and its high regime exist only in the draws that split it."""
        exists = np.where(draws["split"], 1.0, np.nan)
        alpha = draws["alpha"] * np.stack([np.ones_like(exists), exists], axis=-1)
        return super().scalars({**draws, "alpha": alpha, "thresholds": draws["thresholds"] * exists})

    def monitored(self, draws: Draws) -> dict[str, np.ndarray]:
        splits = {f"split[{s}]": draws["split"][:, s] for s in np.flatnonzero(self.inferred)}
        return super().monitored(draws) | splits

    def _split_draws(self, draws: Draws, season: int) -> np.ndarray:
        return draws["thresholds"][draws["split"][:, season] == 1, season]

    def conditioned(self, draws: Draws) -> Process:
        likely = [self._split_draws(draws, s) for s in range(self.period)]
        thresholds = [np.bincount(c).argmax() if 2 * len(c) > count_of(draws) else np.inf for c in likely]
        model = replace(self.model, thresholds=thresholds)  # type: ignore[call-arg]
        return ThresholdProcess(model, self.data, Decided(self.decided))

    def structure(self, draws: Draws) -> Structure:
        seasons = pd.Index(self.coords["season"], name="season")
        none = pd.Series(1 - draws["split"].mean(axis=0), index=seasons, name="probability")
        rows = {
            s: [
                thresholds.mean(),
                *np.quantile(thresholds, [0.05, 0.95], method="inverted_cdf"),
                np.bincount(thresholds).argmax(),
            ]
            for s in seasons
            if len(thresholds := self._split_draws(draws, s))
        }
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "lower", "upper", "mode"])
        regimes = frequencies(self.regime_counts(draws), [1, 2], "regimes")
        findings = self._findings(regimes[2], none, table)
        return Structure(findings, regimes, table.rename_axis("season"), more={"no_threshold": none})

    def _findings(self, any_split: float, none: pd.Series, table: pd.DataFrame) -> tuple[str, ...]:
        if not np.isnan(self.model._fixed).any():
            return ("The thresholds were given, not inferred.",)
        if not self.inferred.any():
            return ("No threshold could be looked for: the counts take too few values above zero.",)
        subject = "there is a threshold" if self.period == 1 else "at least one season has a threshold"
        findings = [f"The probability that {subject} is {any_split:.2f}."]
        likely = none[self.inferred & (none < 0.5)].nsmallest(6).sort_index()
        for s, chance in likely.items():
            where = (
                f"In season {s}{self._season_name(s)}, with probability {1 - chance:.2f}, survival"
                if self.period > 1
                else "Survival"
            )
            findings.append(f"{where} changes above a count most likely of {table.loc[s, 'mode']:.0f}.")
        return tuple(findings)

    def _season_name(self, season: int) -> str:
        """Seasons count from 0, so a reader would take season 3 for March."""
        index = self.data.timeline.index
        if not isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
            return ""
        times = index[self.seasons == season]
        names = (set(times.strftime(form)) for form in ("%B", "%A"))
        return next(
            (f" ({name.pop()})" for name in names if len(name) == 1 and self.period in (5, 7, 12)), ""
        )

    def regime_probabilities(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        y = self.data.y
        high = np.full(len(y), np.nan)
        for s in range(self.period):
            t = 1 + np.flatnonzero(self.seasons[1:] == s)
            high[t] = np.searchsorted(np.sort(self._split_draws(draws, s)), y[t - 1]) / count_of(draws)
        if (gaps := np.flatnonzero(np.isnan(y[:-1]))).size:
            previous = self.impute(draws, "series", rng).draws[:, : len(gaps)]
            seasons = self.seasons[gaps + 1]
            high[gaps + 1] = (
                (previous > draws["thresholds"][:, seasons]) & (draws["split"][:, seasons] == 1)
            ).mean(axis=0)
        return np.column_stack([1 - high, high])
