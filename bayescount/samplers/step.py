"""The PyMC step method. It is a thin adapter: each model's kernel does the sampling."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep, Competence
from pytensor.graph.traversal import ancestors

from bayescount.errors import DataError
from bayescount.interrupts import interruptible


class Kernel(Protocol):
    """A Markov chain on all the free variables of one PyMC model. It must pickle."""

    @property
    def stats(self) -> tuple[str, ...]:
        """The names of the statistics that each draw holds."""

    def chain(self, rng: np.random.Generator, tuning: Callable[[], bool]) -> Iterator[Mapping[str, Any]]:
        """Start at a random, dispersed point and yield draws for ever.

        A draw holds each free variable, untransformed, and each of `stats`, by name. All state
        lives in the generator, so a kernel can be reused. Adapt only while `tuning()` is true.
        """

    def derived(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The model's Deterministics, for draws stacked along a first axis."""


@interruptible
def next_draw(chain: Iterator[Mapping[str, Any]]) -> Mapping[str, Any]:
    return next(chain)


def _logit(p: Any) -> Any:
    return np.log(p) - np.log1p(-p)


def _expit(x: Any) -> Any:
    return 1 / (1 + np.exp(-x))


# PyMC's transforms in NumPy, forward and backward: compiling PyMC's own would cost more than most fits.
TRANSFORMS: dict[str | None, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    None: (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "logodds": (_logit, _expit),
}


def transform_name(model: pm.Model, variable: Any) -> str | None:
    transform = model.rvs_to_transforms[variable]
    return None if transform is None else transform.name


@dataclass(eq=False)
class Binding:
    """A kernel, with the variables and the terms of the log-density that it knows of."""

    kernel: Kernel
    model: pm.Model
    variables: list[Any]
    terms: list[Any]

    def foreign_terms(self) -> list[str]:
        """Terms added later that bear on the kernel's variables, and so change their posterior."""
        added = [term for term in self.model.basic_RVs + self.model.potentials if term not in self.terms]
        return [term.name for term in added if not set(self.variables).isdisjoint(ancestors([term]))]


def bind(model: pm.Model, kernel: Kernel) -> pm.Model:
    """Make `kernel` the sampler of a finished model's free variables."""
    binding = Binding(kernel, model, list(model.free_RVs), model.basic_RVs + model.potentials)
    for variable in model.free_RVs:
        variable.tag.bayescount = binding
    return model


def _binding_of(variable: Any) -> Binding | None:
    binding = getattr(variable.tag, "bayescount", None)
    # A model transformation (pm.do, pm.observe) copies the tag to variables of another posterior.
    return binding if binding is not None and variable in binding.variables else None


class GibbsStep(BlockedStep):
    """Samples the variables of a model from `to_pymc`. `pm.sample` picks it by itself.

    Each chain starts from its own random structure, so `initvals` do not apply to these variables.
    """

    name = "bayescount_gibbs"

    def __init__(self, vars: Any = None, *, model: pm.Model | None = None, rng: Any = None, **_: Any) -> None:
        model = pm.modelcontext(model)
        binding = next(filter(None, map(_binding_of, model.free_RVs)), None)
        if binding is None:
            raise DataError("GibbsStep samples only models made by a bayescount model's to_pymc().")
        if foreign := binding.foreign_terms():
            raise DataError(
                f"GibbsStep cannot sample this model: the added terms {foreign} change the posterior of "
                "its variables. Call pm.sample() without step=, and PyMC's own samplers take over."
            )
        self.kernel = binding.kernel
        self.vars = [model.rvs_to_values[variable] for variable in binding.variables]
        if vars is not None and {model.rvs_to_values.get(v, v) for v in vars} != set(self.vars):
            raise DataError(
                f"GibbsStep samples {[v.name for v in binding.variables]} together. "
                "Give it all of them, or give all of them to other steps."
            )
        self._slots = [
            (variable.name, value.name, TRANSFORMS[transform_name(model, variable)][0], value.dtype)
            for variable, value in zip(binding.variables, self.vars, strict=True)
        ]
        self.stats_dtypes_shapes: dict[str, Any] = {name: (np.float64, []) for name in self.kernel.stats}
        self.stats_dtypes = [dict.fromkeys(self.kernel.stats, np.float64)]
        self.set_rng(rng)

    def set_rng(self, rng: Any) -> None:
        """Begin a new chain (PyMC 5)."""
        self.rng = np.random.default_rng(rng)
        self.tune = True  # parallel sampling does not reset it on a step that has been used
        self._chain: Iterator[Mapping[str, Any]] | None = None

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """Begin a new chain (PyMC 6)."""
        self.set_rng(rng)

    def step(self, point: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], list[dict[str, Any]]]:
        if self._chain is None:
            self._chain = self.kernel.chain(self.rng, lambda: self.tune)
        draw = next_draw(self._chain)
        point = dict(point)
        for name, value_name, forward, dtype in self._slots:
            point[value_name] = np.array(forward(draw[name]), dtype=dtype)
        return point, [{name: draw[name] for name in self.kernel.stats}]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_chain": None}

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Competence:
        binding = _binding_of(var)
        return Competence.IDEAL if binding and not binding.foreign_terms() else Competence.INCOMPATIBLE


# First in the list, because PyMC gives a tie with NUTS to the earlier method.
STEP_METHODS.insert(0, GibbsStep)
