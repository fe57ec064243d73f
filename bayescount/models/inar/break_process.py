"""BreakINAR bound to a series: the prior of its break, and what a fit says of it."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayescount.data.series import Data
from bayescount.data.support import geometric_share
from bayescount.decided import Decided
from bayescount.errors import DataError
from bayescount.inference.process import Components, Draws, OneStep, count_of, thinned
from bayescount.inference.structure import Structure, frequencies
from bayescount.models.inar.estimators import breaks as estimators
from bayescount.models.inar.estimators.common import Solution, observed_steps, require_variation
from bayescount.models.inar.estimators.rival import rival_fault
from bayescount.models.inar.family import FamilyModel, FamilyProcess
from bayescount.models.inar.laws.families import break_start
from bayescount.models.inar.laws.segments import Segments, log_probabilities
from bayescount.models.inar.priors import widened
from bayescount.priors import distribution

_LEAST_STEPS = 8
_TOO_STEADY = 0.4  # of the geometric variance
_WINDOWS = (0.04, 0.2, 0.5, 0.8, 0.96)  # shares of the series, between which modes are sought
_MOST_CARRIED = 8  # new values, at each of which a draw without a break must try one


class BreakProcess(FamilyProcess):
    wider_law = "Refit with INGARCH(max_breaks=1), whose spread is free of its mean, and compare."

    def __init__(self, model: FamilyModel, data: Data, decided: Decided, tau: int | None) -> None:
        super().__init__(model, data, decided)
        self.fixed = tau
        self.priors |= {name: widened(self.priors[name], decided.prior_width) for name in self.names}
        self.dims["tau"] = ()
        self.length = len(data.y)
        if tau is not None and not self.first < tau <= self.last:
            raise DataError(
                f"tau must leave an observed value on each side of the break, so for {data.name} it is from "
                f"{self.first + 1} to {self.last}; got {tau}. GeometricINAR has no break."
            )
        self._kernel_taus = np.array([*range(self.first + 1, self.last + 1), self.length, 0])
        self.taus = np.arange(self.first + 1, self.last + 1) if tau is None else np.array([tau])
        if tau is None and (prior := self.priors.get("tau")):
            self.taus = self.taus[(self.taus >= prior["lower"]) & (self.taus <= prior["upper"])]
            if not len(self.taus):
                raise DataError(
                    f"The prior on tau allows no break from {self.first + 1} to {self.last}: {prior!r}."
                )

    def _tau_prior(self) -> np.ndarray:
        """The probability of each tau from 0 to the length."""
        weights = np.broadcast_to(self.priors["regimes"]["p"] if "regimes" in self.priors else 1.0, 2)
        none = weights[0] / weights.sum() if self.fixed is None else 0.0
        chances = np.zeros(self.length + 1)
        chances[[0, -1]], chances[self.taus] = none / 2, (1 - none) / len(self.taus)
        return chances

    def _log_breaks(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(self._tau_prior()[self._kernel_taus])

    def _starts(self) -> list[tuple[np.ndarray, np.ndarray]]:
        steps, possible = self.last - self.first, self._log_breaks() > -np.inf
        windows = np.append(np.searchsorted(_WINDOWS, np.arange(steps) / steps), [-1, -2])
        masks = [(windows == window) & possible for window in np.unique(windows[possible])]
        return [(mask, break_start(self.data.y, int(np.median(self._kernel_taus[mask])))) for mask in masks]

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        return {
            **super().prior_draws(count, rng),
            "tau": rng.choice(self.length + 1, count, p=self._tau_prior()),
        }

    def _break_variables(self) -> dict[str, Any]:
        import pymc as pm

        if self.fixed is None:
            self.require_steps(_LEAST_STEPS, "Inferring a break")
        return {"tau": pm.Categorical("tau", p=self._tau_prior())}

    def log_prior(self, draws: Draws) -> np.ndarray:
        """mu1 bounds beta, so it is always in use."""
        first, second = draws["tau"] > 0, draws["tau"] < self.length
        uses = zip(self.names, self.model._free_names, (first, second, first | second, second), strict=True)
        return np.sum(
            [
                np.where(used, distribution(self.priors[name]).logpdf(draws[free]), 0.0)
                for name, free, used in uses
            ],
            axis=0,
        )

    def carry(self, draws: Draws, known: int, rng: np.random.Generator) -> tuple[Draws, np.ndarray] | None:
        """A draw that is GINAR to the old end may stay so, or break at any new value; it takes one at random."""
        new = self.segments[self.segments.stops >= known]
        if not new.single.all() or len(new) > _MOST_CARRIED:
            return None
        before = BreakProcess(self.model, self.data.head(known), self.decided, self.fixed)._tau_prior()
        tau, prior = draws["tau"].copy(), self._tau_prior()

        def weights(rows: np.ndarray, taus: np.ndarray) -> np.ndarray:
            moved = {name: draws[name][rows] for name in self.names} | {"tau": taus}
            logliks = [
                log_probabilities(schedule, new).sum() for schedule in self.schedules(moved, self.seasons)
            ]
            with np.errstate(divide="ignore"):
                return logliks + np.log(prior[taus] / before[draws["tau"][rows]])

        result, unbroken, dates = np.empty(len(tau)), tau == known, np.append(new.stops, self.length)
        result[~unbroken] = weights(~unbroken, tau[~unbroken])
        table = np.array([weights(unbroken, np.full(unbroken.sum(), date)) for date in dates])
        result[unbroken] = np.logaddexp.reduce(table, axis=0)
        tau[unbroken] = dates[(table + rng.gumbel(size=table.shape)).argmax(axis=0)]
        return {**draws, "tau": tau}, result

    def one_step(self, draws: Draws, rng: np.random.Generator, level: float | None = None) -> OneStep:
        """A late break can explain an outbreak away, so the last value is judged by draws that are weighted as if
        they had not seen it.
        """
        law, few = super().one_step(draws, rng, level), thinned(draws, 400)
        last = [log_probabilities(one, self.segments[-1:])[0] for one in self.schedules(few, self.seasons)]
        weights = softmax(-np.array(last))
        if not weights @ weights > 2 / len(weights):  # it hardly moved them
            return law
        rows = np.searchsorted(weights.cumsum(), (np.arange(200) + 0.5) / 200)
        unseen = super().one_step({name: values[rows] for name, values in few.items()}, rng, level)
        for name in ("mean", "variance", "cdf", "cdf_below", *["upper"] * (level is not None)):
            getattr(law, name)[-1] = getattr(unseen, name)[-1]
        return law

    @property
    def _alike(self) -> tuple[Segments, np.ndarray]:
        return self.segments, np.arange(len(self.segments))

    def _solve(self, method: str, options: dict[str, Any]) -> Solution:
        require_variation(observed_steps(self.segments, _LEAST_STEPS)[0])
        taus = estimators.candidate_breaks(self.segments)
        if self.fixed is not None:
            if self.fixed not in taus:
                raise DataError(
                    f"An estimate needs {estimators.LEAST_STEPS} observed steps on each side of the "
                    f"break, so tau must be from {taus[0]} to {taus[-1]}; got {self.fixed}. Use fit()."
                )
            taus = self.taus
        if method == "cls":
            return estimators.least_squares(self.segments, taus)
        return estimators.maximum_likelihood(self.segments, self.data.y, taus)

    def regime_counts(self, draws: Draws) -> np.ndarray:
        return 1 + self._has_break(draws)

    def condition(self, draws: Draws) -> str:
        if self.fixed is not None:
            return ""
        chance = self._has_break(draws).mean()
        return f"a break (probability {chance:.2f}) in the row of tau, and given that a part exists in its own rows"

    def law_fault(self, draws: Draws) -> str:
        claimed, half = self.schedules(self._claiming(draws), self.seasons), np.full((1, 1), 0.5)
        return rival_fault(
            claimed, self.segments[self.segments.single], self.seasons, half, half * np.nanmean(self.data.y)
        )

    def components(self, draws: Draws, rng: np.random.Generator) -> Components:
        before = np.arange(self.length) < draws["tau"][:, None]
        return Components.of(
            lambda mean: mean, np.where(before, draws["mu1"][:, None], draws["mu2"][:, None]), 0, 0
        )

    def _has_break(self, draws: Draws) -> np.ndarray:
        return (draws["tau"] > 0) & (draws["tau"] < self.length)

    def scalars(self, draws: Draws) -> dict[str, np.ndarray]:
        """With no break, one half's parameters do not exist, nor does the date."""
        first, second = draws["tau"] > 0, draws["tau"] < self.length
        exists = {"alpha": first, "beta": second, "mu1": first, "mu2": second, "tau": first & second}
        return {name: np.where(mask, draws[name], np.nan) for name, mask in exists.items()}

    def monitored(self, draws: Draws) -> dict[str, np.ndarray]:
        sides = {"break": self._has_break(draws), "negative-binomial thinning": draws["tau"] < self.length}
        return super().monitored(draws) | {name: values.astype(float) for name, values in sides.items()}

    def structure(self, draws: Draws) -> Structure:
        """`tau` is indexed by the last time before the break, and sums to the probability of a break."""
        broken, timeline = self._has_break(draws), self.data.timeline
        chances = np.bincount(draws["tau"], minlength=self.length + 1)[self.taus] / count_of(draws)
        index = (
            timeline.index[self.taus - 1].rename("last before the break")
            if self._has_times
            else pd.Index(self.taus, name="tau")
        )
        more = {
            "tau": pd.Series(chances, index=index, name="probability"),
            "break_probability": float(broken.mean()),
        }
        return Structure(
            self._findings(draws["tau"][broken], draws), frequencies(1 + broken, [1, 2], "regimes"), more=more
        )

    @property
    def _has_times(self) -> bool:
        return not self.data.timeline.index.equals(pd.RangeIndex(self.length))

    def doubts(self, draws: Draws) -> list[str]:
        share = geometric_share(self.data.y)
        if self.fixed is not None or share > _TOO_STEADY:
            return []
        return [
            f"{self.data.name} has only {share:.0%} of the variance of the geometric law that BreakINAR assumes, so "
            "the probability of a break is unreliable: a plain shift in level can be missed. "
            "INGARCH(max_breaks=1) finds such a shift."
        ]

    def _findings(self, taus: np.ndarray, draws: Draws) -> tuple[str, ...]:
        label = self.data.timeline.label
        if self.fixed is not None:
            return (f"The break was given, not inferred: it follows {label(self.fixed - 1)}.",)
        findings = [f"The probability that there is a break is {len(taus) / count_of(draws):.2f}."]
        if len(taus):
            likeliest = int(np.bincount(taus).argmax())
            lower, upper = np.quantile(taus, [0.05, 0.95], method="inverted_cdf")
            where = f"the first {likeliest} values (90% interval {lower} to {upper})"
            if self._has_times:
                first, last = label(lower - 1), label(upper - 1)
                where = f"{label(likeliest - 1)} (tau = {likeliest}; 90% interval {first} to {last})"
            findings.append(f"If there is one, it most likely follows {where}.")
        if 2 * len(taus) < count_of(draws):
            thinning = (
                "negbinomial"
                if (draws["tau"] == 0).sum() > (draws["tau"] == self.length).sum()
                else "binomial"
            )
            findings.append(f"Without one, the likelier model is GeometricINAR(thinning={thinning!r}).")
        if self.doubts(draws):
            findings.append(
                "These counts are too steady for this model, so it may miss a shift in their level."
            )
        return tuple(findings)

    def regime_probabilities(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        after = np.bincount(draws["tau"], minlength=self.length + 1).cumsum()[:-1] / count_of(draws)
        return np.column_stack([1 - after, after])
