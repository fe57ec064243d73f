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
from bayescount.models.inar.estimators.common import Found, require_variation
from bayescount.models.inar.estimators.periodic_likelihood import likeliest_cut
from bayescount.models.inar.estimators.periodic_moments import SEARCHES, Season, least_in_regime
from bayescount.models.inar.moves.gaps import Completed
from bayescount.models.inar.moves.jumps import candidates
from bayescount.models.inar.moves.periodic import Thresholds
from bayescount.models.inar.periodic import ThresholdINAR
from bayescount.models.inar.periodic_process import PeriodicProcess
from bayescount.models.inar.priors import arguments, draw
from bayescount.priors import Prior

_LEAST_STEPS = 8


@cache
def _even_odds(seasons: int) -> float:
    """The a for which a Beta(a, 1) share gives even odds that no season at all has a threshold."""
    counts = np.arange(1, max(seasons, 1) + 1)
    return brentq(lambda a: np.log1p(a / counts).sum() - np.log(2), 0.01, 2)


class ThresholdProcess(PeriodicProcess):
    model: ThresholdINAR

    def __init__(self, model: ThresholdINAR, data: Data, decided: Decided) -> None:
        super().__init__(model, data, decided)
        self.coords["regime"] = np.arange(2)
        self.dims |= {"alpha": ("season", "regime"), "thresholds": ("season",)}
        self.fixed = model._fixed
        lower, upper = self._ranges()
        self.fixed[np.isnan(self.fixed) & (upper < lower)] = np.inf  # no value divides the season's steps
        self.inferred = np.isnan(self.fixed)
        # A posterior holds no infinity, so a season with one regime shows a count that none of the data pass.
        shown = np.where(np.isfinite(self.fixed), self.fixed, np.nanmax(data.y))
        self.lower, self.upper = (
            np.where(self.inferred, end, shown).astype(np.int64) for end in (lower, upper)
        )
        default = Prior("Beta", alpha=_even_odds(int(self.inferred.sum())), beta=1)
        self.priors.setdefault("threshold_share", default)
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

    def _step_alphas(self, x: Any, seasons: np.ndarray) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        from bayescount.models.inar.graph import variable

        both, given = (
            self._seasonal_variable("alpha", "regime_alpha"),
            np.isfinite(self.fixed).astype(np.int64),
        )
        if self.inferred.any():
            self.require_steps(
                max(_LEAST_STEPS, 2 * self.period), f"Inferring the thresholds of {self.model!r}"
            )
            share = variable("threshold_share", self.priors["threshold_share"])
            split = pm.Bernoulli("split", pt.where(self.inferred, share, given), dims="season")
            cuts = pm.DiscreteUniform("thresholds", self.lower, self.upper, dims="season")
        else:
            split = pm.Deterministic("split", pt.as_tensor(given), dims="season")
            cuts = pm.Deterministic("thresholds", pt.as_tensor(self.lower), dims="season")
        alpha = pm.Deterministic(
            "alpha", pt.where(split[:, None], both, both[:, 0, None]), dims=self.dims["alpha"]
        )
        return pt.where(x > cuts[seasons], alpha[seasons, 1], alpha[seasons, 0])

    def _thresholds(self, series: Completed) -> Thresholds:
        sizes = (self.upper - self.lower + 1) * self.inferred
        share = np.array(arguments(self.priors["threshold_share"]))
        return Thresholds(candidates(series, self.lower, sizes, share), self.fixed)

    def _cuts(self, seasons: list[Season], method: str, variance: str, options: dict[str, Any]) -> np.ndarray:
        search = one_of("search", options.pop("search", method), SEARCHES)
        held = options.pop("search_lam", [season.y.mean() for season in seasons])
        lam, cuts = parameter({"search_lam": held}, "search_lam", (self.period,)), self.model._fixed
        unknown = np.flatnonzero(np.isnan(cuts)).tolist()
        holds_lam = search in ("cls", "mql")
        for s in unknown:
            if holds_lam:
                require_variation(seasons[s].x, f"season {s}")
            if search == "cml":
                steps = self.spans[self.spans.single & (self.seasons[self.spans.stops] == s)]
                cuts[s] = likeliest_cut(steps, seasons[s], self.innovation)
            else:
                cuts[s] = seasons[s].search(search, variance, lam[s])
        if holds_lam and (poor := [s for s in unknown if seasons[s].rejects(cuts[s])]):
            warn(
                f"The {search.upper()} threshold search holds lam fixed, and in season(s) {poor} another "
                "threshold fits far better once lam is free. Pass search='profile', or use fit().",
                EstimateWarning,
            )
        return cuts

    def _shaped(self, found: Found, cuts: np.ndarray) -> Found:
        return replace(
            found,
            params=found.params | {"thresholds": cuts},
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
        cuts = [np.bincount(c).argmax() if 2 * len(c) > count_of(draws) else np.inf for c in likely]
        return ThresholdProcess(replace(self.model, thresholds=cuts), self.data, Decided())

    def structure(self, draws: Draws) -> Structure:
        seasons = pd.Index(self.coords["season"], name="season")
        none = pd.Series(1 - draws["split"].mean(axis=0), index=seasons, name="probability")
        rows = {
            s: [
                cuts.mean(),
                *np.quantile(cuts, [0.05, 0.95], method="inverted_cdf"),
                np.bincount(cuts).argmax(),
            ]
            for s in seasons
            if len(cuts := self._split_draws(draws, s))
        }
        table = pd.DataFrame.from_dict(rows, orient="index", columns=["mean", "lower", "upper", "mode"])
        regimes = frequencies(1 + draws["split"].max(axis=1), [1, 2], "regimes")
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
            previous, seasons = (
                self.impute(draws, "series", rng).draws[:, : len(gaps)],
                self.seasons[gaps + 1],
            )
            high[gaps + 1] = (
                (previous > draws["thresholds"][:, seasons]) & (draws["split"][:, seasons] == 1)
            ).mean(axis=0)
        return np.column_stack([1 - high, high])
