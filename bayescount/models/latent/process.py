"""`LatentSETAR` bound to one series."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError
from bayescount.inference.point_estimate import PointEstimate
from bayescount.inference.process import Components, Draws, Paths, Process, count_of, thinned
from bayescount.inference.recursion import OneStep
from bayescount.inference.structure import Structure
from bayescount.interrupts import interruptible
from bayescount.limits import MAX_LATENT_COUNT
from bayescount.models.base import check_keys
from bayescount.models.latent.delays import better_delay
from bayescount.models.latent.dynamics import (
    LARGEST_MEAN,
    InitialLaw,
    continued,
    draw_counts,
    stationary_log_means,
    weighted,
)
from bayescount.models.latent.filtering import Filters, log_likelihood
from bayescount.models.latent.findings import describe, doubts, likeliest, shows_change, wider_law
from bayescount.models.latent.layout import DELAY, ORDER, UPPER, to_natural
from bayescount.models.latent.parameters import CENTRED, Parameters, checked_table, read_params
from bayescount.models.latent.particles import lengthen
from bayescount.models.latent.pilot import Pilot, Scale
from bayescount.models.latent.priors import JointPrior, default_priors
from bayescount.models.latent.quadrature import suits_quadrature
from bayescount.models.latent.rival import rival_fits_as_well
from bayescount.models.latent.sampler.kernel import LatentKernel
from bayescount.priors import distribution
from bayescount.terms.design import Terms

SETTLING = 20  # unobserved steps between the path's starting law and the first count
_COUNTS_PER_PARAMETER = 3
_LONG_PATH = 20_000  # latent values, past which the chain keeps one sweep in `_THINNING`
_THINNING = 4
_FILTERS, _DRIFT_FILTERS = 250, 50  # draws that filter a new history; each then starts several paths
_RIVALLED = 20  # draws whose likelihood is set against a rival law's
_PATHS = ("latent", "drift_path")


class LatentProcess(Process):
    def __init__(self, model: Any, data: Data, decided: Decided) -> None:
        super().__init__(data, decided)
        _check_size(data)
        self.model, self.scored = model, np.flatnonzero(~np.isnan(data.y))
        self.terms: Terms = Terms.of(model, data, decided, unit=1.0)
        self.scale = Scale(
            *decided.once("scale", lambda: list(Scale.of(data.y, self.pilot.effect + self.pilot.level)))
        )
        # The default prior is on the level at the data's centre; a user's is on the intercept itself.
        self.own_level = "intercept" in model.priors
        self.parameters = parameters = model._parameters(0.0 if self.own_level else float(self.scale.centre))
        self.layout = parameters.layout
        defaults = decided.priors(lambda: default_priors(data.y, self.pilot, self.scale, self.layout))
        self.prior = JointPrior(parameters, defaults, model.priors, decided.prior_width)
        self.lead, axes = self.layout.span + SETTLING, parameters.axes()
        self.dims = {
            name: (axes[name][0],) if name in axes else () for name in parameters.places
        } | self.terms.dims
        times = {"step": np.arange(-self.lead, len(data.y)), "position": np.arange(len(data.y))}
        self.coords = dict(axes.values()) | self.terms.coords | times
        self.sweeps = _THINNING if len(data.y) * parameters.components > _LONG_PATH else 1
        self.default_draws //= self.sweeps
        self.default_tune //= self.sweeps
        # Filters start where the sampled path does. Near a unit root the stationary law can lie far from it.
        spread = self.scale.spread * np.sqrt(parameters.components)
        self.start = InitialLaw(float(self.scale.centre), float(spread), SETTLING)
        self.wider_law = wider_law(self.layout)

    @cached_property
    def pilot(self) -> Pilot:
        return Pilot.of(self.terms)

    def _check_enough(self, *, bayesian: bool) -> None:
        """`loglik` scores any series. A fit needs enough to scale its priors, or the user's own level."""
        size, name = self.layout.weights_at + self.parameters.components - 1, self.data.name
        size += 0 if bayesian else len(self.terms.prior.mean)
        if len(self.scored) < (needed := _COUNTS_PER_PARAMETER * size) and not (bayesian and self.own_level):
            raise DataError(
                f"This LatentSETAR has {size} parameters and needs at least {needed} observed counts; {name} "
                f"has {len(self.scored)}. Use fewer regimes, a lower order, or a longer series."
            )
        if not self.data.y[self.scored].any() and not (bayesian and self.own_level):
            raise DataError(
                f"Every value of {name} is 0, so its log mean has no level to estimate. "
                "Sum it over longer periods, or give fit() a prior on the intercept."
            )

    def kernel(self) -> LatentKernel:
        return LatentKernel(self.prior, self.terms, self.pilot, self.start, self.sweeps)

    def graph(self) -> Any:
        self._check_enough(bayesian=True)
        from bayescount.models.latent.graph import build

        return build(self.kernel())

    def width(self) -> int:
        paths = self.parameters.components + self.layout.drifts
        return super().width() + paths * (self.lead + len(self.data.y))

    def estimate(self, method: str, /, **options: Any) -> PointEstimate:
        from bayescount.models.latent.estimators.ml import maximum_likelihood
        from bayescount.models.latent.estimators.qml import quasi_maximum_likelihood
        from bayescount.models.latent.estimators.search import SearchSpace

        if unknown := set(options) - ({"offset"} if method == "qml" else set()):
            raise DataError(f"estimate(y, {method!r}) does not take {', '.join(sorted(unknown))}.")
        if self.layout.infers:
            raise DataError(
                "A classical estimate needs the number of regimes. Give regimes=1 or regimes=2, or use fit()."
            )
        if self.layout.drifts:
            raise DataError(
                "There is no classical estimate with trend='drift'. Use fit(), or trend='linear'."
            )
        self._check_known_covariates("A classical estimate")
        self._check_enough(bayesian=False)
        parameters = Parameters(self.layout._replace(centre=float(self.scale.centre)))
        space = SearchSpace(self.terms, parameters, self.scale.spread, self.pilot.coefficients, self.labelled)
        return (quasi_maximum_likelihood if method == "qml" else maximum_likelihood)(space, **options)

    def _check_known_covariates(self, verb: str) -> None:
        if len(gaps := np.intersect1d(self.terms.design.gaps, self.scored)):
            raise DataError(
                f"{verb} needs the covariates and the exposure wherever there is a count, but one is missing at "
                f"{self.data.timeline.place(int(gaps[0]))}. Use fit(), which draws such gaps."
            )

    def read(self, params: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """The user's `params` as one draw."""
        known = [*self.dims, *["regimes"] * self.layout.infers]
        if isinstance(params, Mapping):  # a model without thresholds or ar may be given an empty list of them
            absent = {"thresholds", "ar"} - set(known)
            params = {k: v for k, v in params.items() if k not in absent or np.size(np.array(v, object))}
        check_keys(params, known)
        draw = read_params(self.parameters, params) | {
            name: v[None] for name, v in self.terms.read(params).items()
        }
        centred = self.parameters.raised(draw, self.terms.level_shift(draw)) if self.terms else {}
        return draw | {CENTRED[name]: value for name, value in centred.items()}

    def _effects(
        self, draws: Draws, data: Data | None = None, rng: np.random.Generator | None = None
    ) -> np.ndarray:
        """The terms' centred part in the log mean. `rng` draws the inputs that the fit has not."""
        return self.terms.effect(draws, data or self.data, rng or np.random.default_rng(0))

    def _filters(self, draws: Draws) -> Filters:
        return Filters(self.parameters.tables(draws), self._effects(draws), self.data.y, self.start)

    def loglik(self, params: Mapping[str, Any]) -> float:
        self._check_known_covariates("loglik")
        draw = self.read(params)
        return log_likelihood(checked_table(self.parameters, draw), self.data.y, self._effects(draw)[0])

    def simulate(self, params: Mapping[str, Any], rng: np.random.Generator) -> np.ndarray:
        draw = self.read(params)
        tables = checked_table(self.parameters, draw)[None]
        log_means = stationary_log_means(tables, len(self.data.y), rng) + self._effects(draw)
        if log_means.max() > np.log(LARGEST_MEAN):
            raise DataError(
                f"These params give a log mean of {log_means.max():.3g}, too large for a count. "
                "The intercept, the thresholds and the terms are on the log scale."
            )
        return draw_counts(tables, log_means, rng)[0]

    def as_draws(self, params: Mapping[str, Any], count: int) -> Draws:
        draw = self.read(params)
        natural = self.parameters.stabilised(self.parameters.natural(draw)[0], self.scale.centre)
        return self._reported(
            np.tile(natural, (count, 1)), {k: np.repeat(draw[k], count, 0) for k in self.terms.dims}
        )

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        frees, terms = self.prior.draws(count, rng), self.terms.prior_draws(count, rng)
        frees = self.prior.centred(frees, self.terms.level_shift(terms))
        return self._reported(np.array([to_natural(self.layout, free) for free in frees]), terms)

    def _reported(self, natural: np.ndarray, terms: Draws) -> Draws:
        draws = self.parameters.named(natural) | dict(terms)
        reported = self.parameters.raised(draws, -self.terms.level_shift(terms)) if self.terms else {}
        return draws | {CENTRED[name]: draws[name] for name in reported} | reported

    def log_prior(self, draws: Draws) -> np.ndarray:
        """An idle slope counts too: the constant of the cut to stability is then the same for all draws."""
        return distribution(self.prior.named["slope"]).logpdf(draws["slope"]).sum(axis=1)

    def regime_counts(self, draws: Draws) -> np.ndarray:
        return draws.get("regimes", np.full(count_of(draws), self.layout.widest))

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return self._filters(draws).pointwise(rng)

    def one_step(self, draws: Draws, rng: np.random.Generator, level: float | None = None) -> OneStep:
        samples = int(np.clip(4e6 / len(self.data.y), 200, 4000 if level is None else 8000))
        few = thinned(draws, min(100, samples // (80 if self.layout.drifts else 20)))
        return self._filters(few).one_step(samples, level, rng)

    def replicate(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        tables = self.parameters.tables(draws)
        log_means = stationary_log_means(tables, len(self.data.y), rng)
        return draw_counts(tables, log_means + self._effects(draws, rng=rng), rng)

    def _last_states(self, draws: Draws) -> np.ndarray:
        states = draws["latent"][:, -self.layout.span :]
        if self.layout.drifts:
            levels = np.pad(draws["drift_path"][:, -self.layout.span :], ((0, 0), (self.layout.span, 0)))
            states = np.dstack([states, levels[:, -self.layout.span :]])
        return np.array(states).reshape(len(states), -1)

    def forecast(self, draws: Draws, data: Data, horizon: int, rng: np.random.Generator) -> Paths:
        known, count = len(data.y) - horizon, count_of(draws)
        if "latent" in draws and known == len(self.data.y):
            tables, states = self.parameters.tables(draws), self._last_states(draws)
            effects = self._effects(draws, data, rng)
        else:  # a sampled path has seen another history, so the state is filtered afresh
            _check_size(data)
            draws = {name: values for name, values in draws.items() if name not in _PATHS}
            alike = all((values == values[0]).all() for values in draws.values())
            few = thinned(draws, 1 if alike else _DRIFT_FILTERS if self.layout.drifts else _FILTERS)
            tables, each = self.parameters.tables(few), -(-count // count_of(few))
            effects = self._effects({name: np.repeat(v, each, axis=0) for name, v in few.items()}, data, rng)
            states = Filters(tables, effects[::each], data.y[:known], self.start).last_states(each, rng)
            kept = np.arange(count) * len(states) // count
            tables, effects, states = tables[kept // each], effects[kept % len(effects), known:], states[kept]
        log_means = weighted(tables, continued(tables, states, horizon, rng)) + effects[:, -horizon:]
        capped = (~(log_means < np.log(LARGEST_MEAN))).any(axis=1).sum()
        notes = (f"The means of {capped} explosive paths are held at {LARGEST_MEAN:g}.",) if capped else ()
        return Paths(draw_counts(tables, log_means, rng), doubts=notes)

    def carry(self, draws: Draws, known: int, rng: np.random.Generator) -> tuple[Draws, np.ndarray]:
        tables, states, new = self.parameters.tables(draws), self._last_states(draws), self.data.y[known:]
        effects = np.broadcast_to(self._effects(draws, rng=rng)[:, known:], (len(tables), len(new)))
        paths = np.pad(states, ((0, 0), (0, len(new) * tables.shape[1])))
        log_weights = interruptible(lengthen)(tables, new, np.array(effects, order="C"), paths, rng)
        added = paths.reshape(len(tables), -1, tables.shape[1])[:, self.layout.span :]
        parts = {"latent": added[..., : self.parameters.components], "drift_path": added[..., -1]}
        longer = {
            name: np.concatenate([draws[name], part], axis=1) for name, part in parts.items() if name in draws
        }
        return {**draws, **longer}, log_weights

    def _latent_sum(self, draws: Draws, times: np.ndarray | slice = slice(None)) -> np.ndarray:
        weights = draws.get("weights", np.ones((count_of(draws), 1)))
        return np.einsum("stk,sk->st", draws["latent"][:, self.lead :][:, times], weights)

    def _log_means(self, draws: Draws, times: np.ndarray | slice = slice(None)) -> np.ndarray:
        log_means = self._latent_sum(draws, times)
        log_means += self._effects(draws)[:, times]
        log_means += draws["drift_path"][:, times] if self.layout.drifts else 0.0
        return log_means

    def impute(self, draws: Draws, which: str, rng: np.random.Generator) -> Paths:
        log_means = self._log_means(draws, np.isnan(self.data.y))
        return Paths(draw_counts(self.parameters.tables(draws), log_means, rng))

    def mean_path(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        log_means = self._log_means(draws)
        return np.exp(log_means, out=log_means)

    def components(self, draws: Draws, rng: np.random.Generator) -> Components:
        """The level holds the trend, and the average of the autoregression's part in the mean."""
        parts = self.terms.parts(draws, self.data, rng)
        average = logsumexp(self._latent_sum(draws), axis=1, keepdims=True)
        level = average - np.log(len(self.data.y)) + parts["trend"] + draws.get("drift_path", 0.0)
        return Components.of(np.exp, level, parts["season"], parts["covariates"] + parts["exposure"])

    def regime_probabilities(
        self, draws: Draws, rng: np.random.Generator, component: int | None = None
    ) -> np.ndarray:
        """Of one component, by default the first that has the most regimes; within the likeliest number of them."""
        k = int(self.parameters.regimes.argmax()) if component is None else component
        delay, (number, chosen) = self.layout.forms[k, DELAY], likeliest(self.parameters, draws)
        delayed = draws["latent"][:, self.lead - delay : -delay, k]
        uppers = self.parameters.tables(draws)[:, k, : min(number, self.parameters.regimes[k]), UPPER]
        below = np.array(
            [(delayed <= upper[:, None]).mean(axis=0, where=chosen[:, None]) for upper in uppers.T]
        )
        return np.diff(below, axis=0, prepend=0).T

    def scalars(self, draws: Draws) -> dict[str, np.ndarray]:
        rows, (number, chosen) = super().scalars(draws), likeliest(self.parameters, draws)
        idle = ("slope[1]", "thresholds[0]", "sigma[1]") if self.layout.infers and number == 1 else ()
        labels = {
            label: "sigma" if idle and label == "sigma[0]" else label for label in rows if label not in idle
        }
        return {new: np.where(chosen, rows[label], np.nan) for label, new in labels.items()}

    def monitored(self, draws: Draws) -> dict[str, np.ndarray]:
        return self.scalars(draws) | ({"regimes": draws["regimes"]} if self.layout.infers else {})

    def condition(self, draws: Draws) -> str:
        number, chosen = likeliest(self.parameters, draws)
        words = "one regime" if number == 1 else "two regimes"
        return f"{words} (probability {chosen.mean():.2f})" if self.layout.infers else ""

    def conditioned(self, draws: Draws) -> Process:
        if not self.layout.infers:
            return self
        model = replace(self.model, regimes=likeliest(self.parameters, draws)[0], priors=None)
        return LatentProcess(model, self.data, self.decided)

    def structure(self, draws: Draws) -> Structure:
        shares = pd.Series(self.regime_probabilities(draws, np.random.default_rng(0)).mean(axis=0))
        found, form = describe(self.parameters, draws, shares), self.layout.forms[0]
        if self.parameters.components > 1 or self.layout.widest == 1:
            return found
        paths = thinned(draws, 8)["latent"][:, self.lead :, 0]
        return replace(found, findings=(*found.findings, *better_delay(paths, form[ORDER], form[DELAY])))

    def finds_change(self, draws: Draws) -> bool:
        return not self.layout.infers and shows_change(self.parameters, draws)

    def law_fault(self, draws: Draws) -> str:
        several = self.regime_counts(draws) > 1
        few = thinned({name: v[several] for name, v in draws.items() if name not in _PATHS}, _RIVALLED)
        tables = self.parameters.tables(few)
        if self.layout.negbinomial or not suits_quadrature(tables[0]):
            return ""
        rivalled = rival_fits_as_well(tables, self.data.y, self._effects(few).mean(axis=0), self.start)
        return "one regime with negative-binomial counts fits as well" * rivalled

    def doubts(self, draws: Draws) -> list[str]:
        tables = self.parameters.tables(thinned(draws, 200))
        return doubts(self.data.y[self.scored], self.data.name, tables, self.terms.trend)


def _check_size(data: Data) -> None:
    if (large := data.y > MAX_LATENT_COUNT).any():
        raise DataError(
            f"LatentSETAR takes counts up to {MAX_LATENT_COUNT:,}, but {data.name} has {data.y[large][0]:,.0f} at "
            f"{data.timeline.place(int(large.argmax()))}. TAR(noise='lognormal') suits such values."
        )
