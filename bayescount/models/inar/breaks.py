"""BreakINAR: binomial thinning up to a break, and negative-binomial thinning after it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescount.data.series import Data
from bayescount.data.support import geometric_share
from bayescount.decided import Decided
from bayescount.errors import DataError, whole_number
from bayescount.inference.process import Draws, Process, count_of
from bayescount.inference.structure import Structure, frequencies
from bayescount.limits import MAX_HORIZON, MAX_LENGTH
from bayescount.models.base import parameter
from bayescount.models.inar.base import Limits, Params, by_lag
from bayescount.models.inar.estimators import breaks as estimators
from bayescount.models.inar.estimators.common import Found, observed_steps, require_variation
from bayescount.models.inar.family_process import FamilyProcess
from bayescount.models.inar.laws.families import BREAK, beta_bound, break_laws, break_start
from bayescount.models.inar.laws.rule import ALWAYS, NEVER, Rules, one_regime_rules
from bayescount.models.inar.moves.gaps import Completed
from bayescount.models.inar.stationary import LEAST_MEAN, FamilyModel

_LEAST_STEPS = 8
_TOO_STEADY = 0.4  # of the geometric variance
_WINDOWS = (
    0.04,
    0.2,
    0.5,
    0.8,
    0.96,
)  # shares of the series that divide the breaks, for the search for modes


@dataclass(frozen=True, repr=False)
class BreakINAR(FamilyModel):
    """X_t = alpha o X_(t-1) + e_t for the first `tau` values, and beta * X_(t-1) + e_t after them.

    The values are geometric with mean mu1, then mu2. It needs beta <= min(mu2 / (1 + mu2), mu2 / (1 + mu1));
    the prior named beta is that of beta as a share of this bound. An inferred `tau` may also be 0 or the
    series' length, which mean no break: NGINAR or GINAR throughout, and in the future too.
    """

    tau: int | None = None

    methods: ClassVar[tuple[str, ...]] = ("cml", "cls")
    _names: ClassVar[tuple[str, ...]] = estimators.NAMES
    _structure_priors: ClassVar[dict[str, tuple[str, ...]]] = {
        "tau": ("Uniform",),
        "regimes": ("Categorical",),
    }

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tau is not None:
            self._set(tau=whole_number("tau", self.tau, 1))

    def _read(self, params: Mapping[str, Any]) -> Params:
        values = super()._read(params)
        tau = (
            self.tau if self.tau is not None and "tau" not in params else parameter(params, "tau", ()).item()
        )
        if not (0 <= tau < 2**53 and tau == int(tau)):
            raise DataError(f"params['tau'] must be the number of values before the break; got {tau!r}.")
        if self.tau not in (None, tau):
            raise DataError(f"params['tau'] contradicts {self!r}. Leave it out, or use BreakINAR().")
        return values | {"tau": int(tau)}

    def _limits(self, params: Params) -> Limits:
        bound = beta_bound(*(max(float(params[name]), LEAST_MEAN) for name in ("mu1", "mu2")))
        return {"alpha": (0, 1), "mu1": (LEAST_MEAN, np.inf), "mu2": (LEAST_MEAN, np.inf), "beta": (0, bound)}

    def _rules(self, draws: Draws, length: int | None) -> Rules:
        tau = draws["tau"].astype(np.int64)
        taus = np.select([tau == 0, tau >= (length or NEVER)], [ALWAYS, NEVER], tau)
        return one_regime_rules(break_laws(*(draws[name] for name in self._names)), taus)

    def _process(self, data: Data, decided: Decided) -> Process:
        return BreakProcess(self, data, decided)

    def _by_time(self, params: Mapping[str, Any], positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean at each position, and the thinning parameter of the step into it."""
        self._rules_at(params)
        values = self._read(params)
        before = positions < values["tau"]
        mean = np.where(before, values["mu1"], values["mu2"])
        return np.asarray(mean), np.asarray(np.where(before, values["alpha"], values["beta"]))

    def moments(self, params: Mapping[str, Any]) -> pd.DataFrame:
        """The mean and the variance before the break and after it."""
        mean = self._by_time(params, np.array([ALWAYS, NEVER]))[0]
        return pd.DataFrame({"mean": mean, "variance": mean * (1 + mean)}, index=["before", "after"])

    def autocorrelation(self, params: Mapping[str, Any], lags: int = 10, *, time: int) -> pd.Series:
        """Corr(X_time, X_(time + lag)) for lags 1 to `lags`. Like `tau`, `time` counts from 1."""
        start = whole_number("time", time, 1) - 1
        mean, slopes = self._by_time(
            params, start + np.arange(whole_number("lags", lags, 1, MAX_HORIZON) + 1)
        )
        sd = np.sqrt(mean * (1 + mean))
        return by_lag(slopes[1:].cumprod() * sd[0] / sd[1:])

    def conditional_moments(
        self, params: Mapping[str, Any], value: int, steps: int = 1, *, time: int
    ) -> pd.DataFrame:
        """The mean and the variance 1 to `steps` steps after X_time = `value`."""
        return self._moments_ahead(params, value, steps, whole_number("time", time, 1, MAX_LENGTH) - 1)


class BreakProcess(FamilyProcess):
    model: BreakINAR

    def __init__(self, model: BreakINAR, data: Data, decided: Decided) -> None:
        super().__init__(model, data, decided, BREAK, model._names, model.priors)
        self.dims["tau"] = ()
        self.length = len(data.y)
        if model.tau is not None and not self.first < model.tau <= self.last:
            raise DataError(
                f"tau must leave an observed value on each side of the break, so for {data.name} it is from "
                f"{self.first + 1} to {self.last}; got {model.tau}. GeometricINAR has no break."
            )
        self.taus = np.arange(self.first + 1, self.last + 1) if model.tau is None else np.array([model.tau])
        if model.tau is None and (prior := self.priors.get("tau")):
            self.taus = self.taus[(self.taus >= prior["lower"]) & (self.taus <= prior["upper"])]
            if not len(self.taus):
                raise DataError(
                    f"The prior on tau allows no break from {self.first + 1} to {self.last}: {prior!r}."
                )

    def _tau_prior(self) -> np.ndarray:
        """The probability of each tau from 0 to the length."""
        weights = np.broadcast_to(self.priors["regimes"]["p"] if "regimes" in self.priors else 1.0, 2)
        none = weights[0] / weights.sum() if self.model.tau is None else 0.0
        chances = np.zeros(self.length + 1)
        chances[[0, -1]], chances[self.taus] = none / 2, (1 - none) / len(self.taus)
        return chances

    def _log_breaks(self) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(self._tau_prior()[[*range(self.first + 1, self.last + 1), self.length, 0]])

    def _starts(self) -> list[tuple[np.ndarray, np.ndarray]]:
        steps, possible = self.last - self.first, self._log_breaks() > -np.inf
        taus = np.array([*range(self.first + 1, self.last + 1), self.length, 0])
        windows = np.append(np.searchsorted(_WINDOWS, np.arange(steps) / steps), [-1, -2])
        masks = [(windows == window) & possible for window in np.unique(windows[possible])]
        return [(mask, break_start(self.data.y, int(np.median(taus[mask])))) for mask in masks]

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        return {
            **super().prior_draws(count, rng),
            "tau": rng.choice(self.length + 1, count, p=self._tau_prior()),
        }

    def _graph_loglik(self, series: Completed, log_steps: Any, laws: Any) -> Any:
        import pymc as pm
        import pytensor.tensor as pt

        if self.model.tau is None:
            self.require_steps(_LEAST_STEPS, "Inferring a break")
        tau = pm.Categorical("tau", p=self._tau_prior())
        t = np.arange(self.first + 1, self.last + 1)
        before, bridge, after = (log_steps(law)[series.pairs.kinds] for law in laws)
        return pt.where(tau > t, before, pt.where(tau < t, after, bridge)).sum()

    def _search(self, method: str, options: dict[str, Any]) -> Found:
        require_variation(observed_steps(self.spans, _LEAST_STEPS)[0])
        taus = estimators.candidate_breaks(self.spans)
        if self.model.tau is not None:
            if self.model.tau not in taus:
                raise DataError(
                    f"An estimate needs {estimators.LEAST_STEPS} observed steps on each side of the "
                    f"break, so tau must be from {taus[0]} to {taus[-1]}; got {self.model.tau}. Use fit()."
                )
            taus = self.taus
        if method == "cls":
            return estimators.least_squares(self.spans, taus)
        return estimators.maximum_likelihood(self.spans, self.data.y, taus)

    def _step_means(self, params: Params, x: np.ndarray, t: np.ndarray) -> np.ndarray:
        alpha, beta, mu1, mu2, tau = (params[name] for name in self.dims)
        return np.where(t < tau, alpha * (x - mu1) + mu1, beta * (x - np.where(t == tau, mu1, mu2)) + mu2)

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
        if self.model.tau is not None or share > _TOO_STEADY:
            return []
        return [
            f"{self.data.name} has only {share:.0%} of the variance of the geometric law that BreakINAR assumes, so "
            "the probability of a break is unreliable: a plain shift in level can be missed. Fit INAR and read "
            "check(), whose CUSUM finds such a shift; or fit LatentSETAR, whose latent mean follows it."
        ]

    def _findings(self, taus: np.ndarray, draws: Draws) -> tuple[str, ...]:
        label = self.data.timeline.label
        if self.model.tau is not None:
            return (f"The break was given, not inferred: it follows {label(self.model.tau - 1)}.",)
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
