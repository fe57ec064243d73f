"""The kernel that `pm.sample` runs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescount.models.latent.dynamics import InitialLaw
from bayescount.models.latent.layout import to_natural
from bayescount.models.latent.parameters import CENTRED
from bayescount.models.latent.pilot import Pilot
from bayescount.models.latent.priors import JointPrior
from bayescount.models.latent.sampler.chain import Chain
from bayescount.models.latent.sampler.density import padded_counts
from bayescount.models.latent.sampler.moves import Target
from bayescount.models.latent.sampler.regression import Regression, fill_effect, shift_of
from bayescount.terms.design import CANDIDATES, Terms

Draw = Mapping[str, Any]


@dataclass(eq=False)
class LatentKernel:
    prior: JointPrior
    terms: Terms
    pilot: Pilot
    start: InitialLaw
    sweeps: int = 1  # for each draw, times those that the chain finds it needs
    stats: tuple[str, ...] = ("path_acceptance", "parameter_acceptance")

    def started(self, rng: np.random.Generator, start: Draw | None = None) -> Chain:
        """Only parameters are taken from `start`: a path is quickly drawn afresh."""
        layout = self.prior.layout
        counts = padded_counts(self.terms.data.y, self.start, layout.span)
        terms = self._regression(counts.lead, rng, start or {})
        fill_effect(terms.columns, terms.coefficients, counts.effect)
        target = Target(layout, self.prior.coded, counts, shift_of(terms.shifts, terms.coefficients))
        level = np.pad(self.pilot.level, (counts.lead, 0))
        free = None if start is None else self.prior.parameters.free(start)
        return Chain(self.prior, target, level, rng, terms if self.terms else None, free)

    def _regression(self, lead: int, rng: np.random.Generator, start: Draw) -> Regression:
        terms, design, size = self.terms, self.terms.design, len(self.pilot.coefficients)
        choices = rng.integers(CANDIDATES, size=len(design.gaps))
        covariates = np.column_stack([design.covariates, design.offset])
        covariates[design.gaps] = design.candidates[np.arange(len(choices)), choices]
        columns = np.vstack([covariates.T[:-1], design.shared.T, covariates.T[-1:]])
        shifts = np.zeros(size + 1) + terms.level_shift(terms.reported(np.eye(size + 1, size)))
        shifts[:-1] -= shifts[-1]
        return Regression(
            terms.prior,
            design.gaps + lead,
            design.candidates,
            shifts,
            np.ascontiguousarray(np.pad(columns, ((0, 0), (lead, 0)))),
            np.array(start.get("term_coefficients", self.pilot.coefficients), dtype=float),
            np.array(
                start.get("term_shrinkage", terms.prior.loading.max(axis=0, initial=0) > 0), dtype=float
            ),
            choices,
            np.zeros(1),
        )

    def chain(
        self, rng: np.random.Generator, tuning: Callable[[], bool], start: Draw | None = None
    ) -> Iterator[Draw]:
        chain = self.started(rng, start)
        while True:
            for _ in range(self.sweeps * chain.thinning):
                rates = chain.sweep(tuning())
            yield self.draw(chain) | dict(zip(self.stats, rates, strict=True))

    def draw(self, chain: Chain) -> dict[str, Any]:
        """Every variable that the graph may have made free."""
        draw: dict[str, Any] = self.prior.parameters.named(to_natural(chain.layout, chain.free))
        path = chain.path.reshape(len(chain.counts.y), -1).copy()
        draw |= {
            "level": chain.free[0],
            "latent": path[:, : chain.components],
            "drift_path": path[chain.counts.lead :, -1],
        }
        if self.prior.on_variance:
            draw["variance"] = draw["sigma"] ** 2
        if (terms := chain.terms) is not None:
            draw |= {centred: draw.get(name) for name, centred in CENTRED.items()}
            draw |= {
                "term_coefficients": terms.coefficients.copy(),
                "term_shrinkage": terms.shrinkage.copy(),
                "exog_choice": terms.choices.copy(),
            }
        return draw

    def derived(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        parameters, values = self.prior.parameters, dict(draws)
        if "variance" in draws:
            values["sigma"] = np.sqrt(draws["variance"])
        if "level" in draws:
            values[CENTRED["intercept"] if self.terms else "intercept"] = parameters.intercepts(values)
        if "term_coefficients" in draws:
            values |= self.terms.reported(draws["term_coefficients"])
        if self.terms:
            values |= parameters.raised(values, -self.terms.level_shift(values))
        return {name: value for name, value in values.items() if name not in draws}
