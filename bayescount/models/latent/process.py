"""`LatentSETAR` bound to one series."""

from collections.abc import Mapping
from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError
from bayescount.inference.point_estimate import PointEstimate
from bayescount.inference.process import Draws, OneStep, Paths, Process, count_of, thinned
from bayescount.inference.structure import Structure
from bayescount.limits import MAX_LATENT_COUNT
from bayescount.models.latent import filtering
from bayescount.models.latent.dynamics import (
    LARGEST_MEAN,
    InitialLaw,
    advance,
    draw_counts,
    stationary_log_means,
)
from bayescount.models.latent.estimators.search import SearchSpace
from bayescount.models.latent.findings import describe, doubts
from bayescount.models.latent.layout import DELAY, UPPER, to_natural
from bayescount.models.latent.parameters import Parameters, checked_table, natural_vector
from bayescount.models.latent.priors import JointPrior, Scale, default_priors
from bayescount.models.latent.sampler.kernel import SETTLING, LatentKernel, make_series
from bayescount.priors import Prior

_COUNTS_PER_PARAMETER = 3
_LONG_PATH = 20_000  # latent values, past which the chain keeps one sweep in `_THINNING`
_THINNING = 4


class LatentProcess(Process):
    def __init__(
        self, data: Data, decided: Decided, parameters: Parameters, priors: Mapping[str, Prior]
    ) -> None:
        super().__init__(data, decided)
        _check_size(data)
        self.scored = np.flatnonzero(~np.isnan(data.y))
        counts = data.y[self.scored]
        informative = len(counts) > 1 and counts.any()
        self.scale = Scale(
            *decided.once("scale", lambda: astuple(Scale.of(data.y)) if informative else (0.0, 1.0, 1.0))
        )
        # The default prior is on the level at the data's centre; a user's is on the intercept itself.
        centre = 0.0 if "intercept" in priors else self.scale.centre
        self.parameters = Parameters(parameters.layout._replace(centre=centre))
        self.layout = self.parameters.layout
        self.own_level = "intercept" in priors
        self.priors = decided.priors(lambda: default_priors(self.scale, parameters.components)) | dict(priors)
        self.prior = JointPrior(self.parameters, self.priors)
        axes = parameters.axes()
        self.dims = {name: (axes[name][0],) if name in axes else () for name in parameters.places}
        self.coords = dict(axes.values())
        self.lead = self.layout.span + SETTLING
        self.sweeps = _THINNING if len(data.y) * parameters.components > _LONG_PATH else 1
        self.default_draws //= self.sweeps
        self.default_tune //= self.sweeps
        # Filters start where the sampled path does. Near a unit root the stationary law can lie far from it.
        self.start = InitialLaw(
            float(self.scale.centre), float(self.scale.spread * np.sqrt(parameters.components)), SETTLING
        )

    def _check_enough(self, *, bayesian: bool) -> None:
        """`loglik` scores any series. A fit needs enough to scale its priors, or the user's own level."""
        size, name = self.layout.weights_at + self.parameters.components - 1, self.data.name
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
        series = make_series(self.data.y, self.layout.span, self.start.mean, self.start.sd)
        return LatentKernel(self.parameters, self.prior, series, self.sweeps)

    def graph(self) -> Any:
        self._check_enough(bayesian=True)
        from bayescount.models.latent.graph import build

        return build(self.kernel(), self.priors)

    def width(self) -> int:
        return super().width() + (self.lead + len(self.data.y)) * self.parameters.components

    def estimate(self, method: str, /, **options: Any) -> PointEstimate:
        from bayescount.models.latent.estimators.ml import maximum_likelihood
        from bayescount.models.latent.estimators.qml import quasi_maximum_likelihood

        if unknown := set(options) - ({"offset"} if method == "qml" else set()):
            raise DataError(f"estimate(y, {method!r}) does not take {', '.join(sorted(unknown))}.")
        self._check_enough(bayesian=False)
        parameters = Parameters(self.layout._replace(centre=self.scale.centre))
        labels = self.labelled(
            parameters.named(np.arange(self.layout.weights_at + 2 * parameters.components))
        )
        space = SearchSpace(
            self.data.y, parameters, self.scale.spread, {int(i): k for k, i in labels.items()}
        )
        return (quasi_maximum_likelihood if method == "qml" else maximum_likelihood)(space, **options)

    def loglik(self, params: Mapping[str, Any]) -> float:
        return filtering.log_likelihood(checked_table(self.parameters, params), self.data.y)

    def as_draws(self, params: Mapping[str, Any], count: int) -> Draws:
        natural = self.parameters.stabilised(natural_vector(self.parameters, params), self.scale.centre)
        return self.parameters.named(np.tile(natural, (count, 1)))

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        drawn = self.prior.draws(count, rng)
        return self.parameters.named(np.array([to_natural(self.layout, free) for free in drawn]))

    def log_likelihood(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        return filtering.pointwise(self.parameters.tables(draws), self.data.y, self.start, rng)

    def one_step(self, draws: Draws, rng: np.random.Generator, level: float | None = None) -> OneStep:
        samples = int(np.clip(4e6 / len(self.data.y), 200, 8000))
        tables = self.parameters.tables(thinned(draws, samples // 20))
        return OneStep(*filtering.one_step_laws(tables, self.data.y, self.start, samples, rng))

    def replicate(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        tables = self.parameters.tables(draws)
        return draw_counts(tables, stationary_log_means(tables, len(self.data.y), rng), rng)

    def forecast(self, draws: Draws, data: Data, horizon: int, rng: np.random.Generator) -> Paths:
        history = data.head(len(data.y) - horizon)
        tables = self.parameters.tables(draws)
        if "latent" in draws and len(history.y) == len(self.data.y):
            states = draws["latent"][:, -self.layout.span :].reshape(len(tables), -1)
        else:
            _check_size(history)
            states = filtering.last_states(tables, history.y, self.start, rng)
        log_means = np.array(
            [advance(t, s.copy(), horizon, rng) for t, s in zip(tables, states, strict=True)]
        )
        capped = (~(log_means < np.log(LARGEST_MEAN))).any(axis=1).sum()
        notes = (f"The means of {capped} explosive paths are held at {LARGEST_MEAN:g}.",) if capped else ()
        return Paths(draw_counts(tables, log_means, rng), doubts=notes)

    def _log_means(self, draws: Draws, times: np.ndarray | slice) -> np.ndarray:
        weights = draws.get("weights", np.ones((count_of(draws), 1)))
        return np.einsum("stk,sk->st", draws["latent"][:, self.lead :][:, times], weights)

    def impute(self, draws: Draws, which: str, rng: np.random.Generator) -> Paths:
        log_means = self._log_means(draws, np.isnan(self.data.y))
        return Paths(draw_counts(self.parameters.tables(draws), log_means, rng))

    def mean_path(self, draws: Draws, rng: np.random.Generator) -> np.ndarray:
        log_means = self._log_means(draws, slice(None))
        return np.exp(log_means, out=log_means)

    def regime_probabilities(
        self, draws: Draws, rng: np.random.Generator, component: int | None = None
    ) -> np.ndarray:
        """Of one component; by default the first that has the most regimes."""
        k = int(self.parameters.regimes.argmax()) if component is None else component
        delay = self.layout.forms[k, DELAY]
        delayed = draws["latent"][:, self.lead - delay : -delay, k]
        uppers = self.parameters.tables(draws)[:, k, : self.parameters.regimes[k], UPPER]
        below = np.array([(delayed <= upper[:, None]).mean(axis=0) for upper in uppers.T])
        return np.diff(below, axis=0, prepend=0).T

    def structure(self, draws: Draws) -> Structure:
        shares = pd.Series(self.regime_probabilities(draws, np.random.default_rng(0)).mean(axis=0))
        return describe(self.parameters, draws, shares)

    def doubts(self, draws: Draws) -> list[str]:
        return doubts(self.data.y[self.scored], self.data.name, self.parameters.tables(thinned(draws, 200)))


def _check_size(data: Data) -> None:
    if (large := data.y > MAX_LATENT_COUNT).any():
        raise DataError(
            f"LatentSETAR takes counts up to {MAX_LATENT_COUNT:,}, but {data.name} has {data.y[large][0]:,.0f} at "
            f"{data.timeline.place(int(large.argmax()))}. TAR(noise='lognormal') suits such values."
        )
