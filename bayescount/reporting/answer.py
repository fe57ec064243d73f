"""All that is told of a fit, computed once and put in reading order, for the terminal and the report alike."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayescount.checks.advice import without_other_models
from bayescount.checks.claims import claim_doubts
from bayescount.checks.suite import Checks, checks_of
from bayescount.display import short
from bayescount.errors import BayescountWarning, ForecastWarning
from bayescount.inference import sensitivity, tables
from bayescount.inference.posterior import Posterior
from bayescount.reporting import sections, sentences
from bayescount.reporting.protocols import Fitted, Pooled, Predicted
from bayescount.reporting.seasons import periods_of
from bayescount.reporting.sections import Section

NO_FUTURE = (
    "There is no forecast, because the future of the covariates or the exposure was not given. Pass it as "
    "exog= (--future FILE), or pass exog='simulate' (--simulate-exog) to draw it from their past."
)
OLD_RULES = (
    "The forecast assumes that the series keeps to its old rules. If the latest value is the start of something new, "
    "such as an outbreak, the forecast will be too low."
)
_ON_ORDERS = re.compile(r"\bautoregressive orders? (?:is|are) \d|^An order counts")


def has_components(posterior: Posterior) -> bool:
    terms = posterior.process.terms
    return bool(terms) or (terms is not None and terms.drifts) or bool(periods_of(posterior.process))


def kept_table(posterior: Posterior, compute: Callable[[Posterior], pd.DataFrame]) -> pd.DataFrame:
    """The sentences, the plots and the files share one computation."""
    if (key := f"{compute.__name__} table") not in posterior.kept:
        posterior.kept[key] = compute(posterior)
    return posterior.kept[key]


def own_horizon(posterior: Posterior, horizon: int) -> int | None:
    """How much of `horizon` can be forecast with no more inputs than the fit has."""
    data = posterior.data
    if planned := data.planned_rows():
        return min(horizon, planned)
    return None if data.inputs.covariates or data.inputs.exposure is not None else horizon


@dataclass(eq=False)
class Answer:
    """`future` holds the keywords of `forecast`; without a `horizon` there is no forecast.

    `noted` are doubts from before the fit, `truth` the values that were hidden, and `spell` rewrites advice.
    """

    fit: Fitted
    horizon: int | None
    future: Mapping[str, Any]
    prob: float = 0.9
    above: float | None = None
    noted: Sequence[str] = ()
    truth: pd.Series | None = None
    spell: Callable[[str], str] = str

    def __post_init__(self) -> None:
        self.posterior = self.fit._posterior
        which = ("series", "threshold_series")[: 1 + (self.posterior.process.data.z is not None)]
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", ForecastWarning)
            self.forecast = None if self.horizon is None else self.fit.forecast(self.horizon, **self.future)
            self.imputed: dict[str, Predicted] = {name: self.fit.impute(name) for name in which}
        self.prediction_doubts = [str(w.message) for w in caught if issubclass(w.category, BayescountWarning)]

    @property
    def checks(self) -> Checks:
        return checks_of(self.posterior)

    @cached_property
    def summary(self) -> pd.DataFrame:
        return self.fit.summary(self.prob)

    @cached_property
    def effects(self) -> pd.DataFrame | None:
        return tables.effects(self.posterior, self.prob) if self.posterior.data.inputs.covariates else None

    @property
    def components(self) -> pd.DataFrame | None:
        return kept_table(self.posterior, tables.components) if has_components(self.posterior) else None

    @property
    def surprises(self) -> pd.DataFrame:
        return kept_table(self.posterior, tables.surprises)

    @cached_property
    def gaps(self) -> dict[str, pd.DataFrame]:
        """The imputations of the series, and of any threshold series. Rows that are the future are no gaps."""
        found = {which: prediction.summary(self.prob) for which, prediction in self.imputed.items()}
        found["series"] = found["series"].iloc[: len(found["series"]) - self.posterior.data.planned_rows()]
        if self.truth is not None:
            found["series"].insert(0, "truth", self.truth)
        return found

    @property
    def news(self) -> list[str]:
        return tables.surprise_sentences(self.posterior)

    @property
    def _news_rows(self) -> np.ndarray:
        """Among the scored values, those that are news, the latest first."""
        return np.flatnonzero(self.posterior.residual_laws().cdf_below >= 0.99)[::-1][: len(self.news)]

    @property
    def recent_tail(self) -> float | None:
        """The chance of the most surprising of the values that are news."""
        return (
            float(1 - self.posterior.residual_laws().cdf_below[self._news_rows].max()) if self.news else None
        )

    def _headline(self) -> list[str]:
        """The latest unusual value in full, and any before it in brief."""
        data, times = self.posterior.data, self.posterior.scored[self._news_rows[1:]]
        earlier = " and at ".join(f"{data.timeline.label(time)} ({short(data.y[time])})" for time in times)
        return [f"{self.news[0]} It was also unusually high at {earlier}."] if earlier else self.news

    @cached_property
    def outlook(self) -> list[str]:
        if self.forecast is None:
            return [self.spell(NO_FUTURE)]
        risk = [] if self.above is None else [sentences.risk(self.forecast, self.above)]
        alarmed = len(self.posterior.scored) - 1 in self._news_rows
        warned = any(
            "unusually high" in doubt for doubt in self.prediction_doubts
        )  # as a pool's forecast may
        return [*sentences.outlook(self.forecast, self.prob), *risk, *[OLD_RULES] * (alarmed and not warned)]

    @property
    def all_findings(self) -> list[str]:
        """Those of `structure()`. News and effects hold no advice, and many of the user's own names."""
        own = {*self.news, *tables.effect_sentences(self.posterior)}
        return [found if found in own else self.advice(found) for found in self.fit.structure().findings]

    def advice(self, sentence: str) -> str:
        """A pool has weighed the other models already, so none of them is recommended."""
        return self.spell(without_other_models(sentence) if isinstance(self.fit, Pooled) else sentence)

    @cached_property
    def findings(self) -> list[str]:
        """The answer itself: an unusual value first, then the series, its future, its causes and its regimes."""
        posterior = self.posterior
        found = [*self._headline(), sentences.kind_of_series(posterior.data)]
        if self.components is not None:
            found += sentences.level_and_season(posterior.process, self.components)
        found += self.outlook
        if not self.news:
            found.append("The latest values are not unusually high, given those before them.")
        found += tables.effect_sentences(posterior)
        found += [self.advice(finding) for finding in self._on_regimes() if not _ON_ORDERS.search(finding)]
        if len(self.checks.table) and not self.checks._faults:
            found.append(
                f"The model passes all {len(self.checks.table)} checks of whether it suits the data."
            )
        return list(filter(None, found))

    def _on_regimes(self) -> list[str]:
        """Of a pool, what the member that looks for regimes finds. That the others assume one says nothing."""
        if not isinstance(self.fit, Pooled):
            elsewhere = {*self.news, *tables.effect_sentences(self.posterior), *self.fit.warnings}
            return [finding for finding in self.fit.structure().findings if finding not in elsewhere]
        for name, member in self.fit.members.items():
            posterior = member._posterior
            if len((found := posterior.structure()).regimes) > 1:
                share = sentences.percent(self.fit.weights[name])
                doubts = [d for d in claim_doubts(posterior) if d not in self.fit.warnings]
                said = [s for s in found.findings if not (_ON_ORDERS.search(s) or s.startswith("Order "))]
                opening = f"One of the pooled models, with {share} of the weight, looks for regimes."
                return [" ".join([opening, *said, *sensitivity.reversal(posterior)]), *doubts]
        return ["None of the pooled models has regimes, so this fit does not say whether the series has any."]

    @property
    def diagnostics(self) -> list[str]:
        """The warnings on R-hat and ESS, which `doubts` puts in plain words."""
        return list(map(self.advice, self.posterior.convergence_doubts))

    @cached_property
    def doubts(self) -> list[str]:
        checks = self.checks
        faults = () if len(checks.table) and not checks._faults else checks.verdict
        found = (*self.noted, *self.fit.warnings, *self.prediction_doubts, *faults)
        plain = dict.fromkeys(self.diagnostics, self.spell(sentences.unsettled(self.posterior)))
        return list(dict.fromkeys(plain.get(doubt, doubt) for doubt in map(self.advice, found) if doubt))

    def sections(self) -> dict[str, Section]:
        """What follows the answer, by key."""
        data, found = self.posterior.data, {}
        if self.forecast is not None:
            found["forecast"] = sections.forecast(self.forecast, self.prob, self.above)
        if self.effects is not None:
            found["effects"] = sections.effects(self.posterior, self.prob)
        if gaps := {str(data.series(which).name): table for which, table in self.gaps.items() if len(table)}:
            found["gaps"] = sections.imputations(gaps, self.prob)
        if self.surprises["alarm"].any():
            found["surprises"] = sections.surprises(self.surprises)
        if isinstance(self.fit, Pooled):
            found["pool"] = sections.pool(self.fit, self.advice)
        return found

    def details(self) -> dict[str, Section]:
        """What specialists ask for, by key."""
        structure = self.fit.structure()
        orders = list(filter(_ON_ORDERS.search, structure.findings))
        return {
            "structure": sections.structure(structure, self.posterior, orders),
            "parameters": sections.parameters(self.summary, self.posterior, self.diagnostics),
            "checks": sections.checks(self.checks),
        }
