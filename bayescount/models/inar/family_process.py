"""A model of a few scalar parameters bound to a series: what Skellam, geometric and break models share."""

from abc import abstractmethod
from typing import Any

import numpy as np

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.inference.process import Draws
from bayescount.models.inar.base import ThinningModel
from bayescount.models.inar.laws.families import BREAK, NGINAR, SKELLAM, family_laws, from_box
from bayescount.models.inar.moves.family import FamilyKernel
from bayescount.models.inar.moves.family_target import Target
from bayescount.models.inar.moves.gaps import Completed
from bayescount.models.inar.priors import UNIFORM, draw
from bayescount.models.inar.process import ThinningProcess
from bayescount.priors import Prior, Priors
from bayescount.samplers.metropolis import coded


class FamilyProcess(ThinningProcess):
    def __init__(
        self,
        model: ThinningModel,
        data: Data,
        decided: Decided,
        family: int,
        names: tuple[str, ...],
        priors: Priors,
    ) -> None:
        super().__init__(model, data, decided)
        self.family, self.names = family, names
        self.dims = dict.fromkeys(names, ())
        defaults = {name: self._mean_prior() if name.startswith("mu") else UNIFORM for name in names}
        self.priors = defaults | dict(priors)

    def _mean_prior(self) -> Prior:
        return Prior("LogNormal", mu=np.log(max(np.nanmean(self.data.y), 0.1)), sigma=1)

    @abstractmethod
    def _starts(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The kernel's `starts`."""

    def _log_breaks(self) -> np.ndarray:
        return np.zeros(1)

    def prior_draws(self, count: int, rng: np.random.Generator) -> Draws:
        box = [draw(self.priors[name], (count,), rng) for name in self.names]
        return dict(zip(self.names, from_box(self.family, box), strict=True))

    def _graph_loglik(self, series: Completed, log_steps: Any, laws: Any) -> Any:
        return (series.pairs.counts * log_steps(laws[0])).sum()

    def graph(self) -> Any:
        import pymc as pm

        from bayescount.models.inar import graph
        from bayescount.samplers.binding import bind

        self.require_steps(2, f"Fitting {self.model!r}")
        series = Completed(self.data.y, self.seasons, 1)
        bounded = {NGINAR: "alpha", BREAK: "beta"}.get(self.family)  # sampled as a share of its bound
        free = tuple(f"{name}_share" if name == bounded else name for name in self.names)
        with pm.Model() as model:
            x, y = graph.steps(series, signed=self.family == SKELLAM)
            box = [
                graph.variable(label, self.priors[name]) for label, name in zip(free, self.names, strict=True)
            ]
            if bounded:
                pm.Deterministic(bounded, from_box(self.family, box)[self.names.index(bounded)])
            laws = family_laws(self.family, box)
            pm.Potential(
                "likelihood", self._graph_loglik(series, lambda law: graph.log_step(law, x, y), laws)
            )
        target = Target(
            self.family, np.array([coded(self.priors[name]) for name in self.names]), self._log_breaks()
        )
        return bind(model, FamilyKernel(series, target, free, self._starts()))
