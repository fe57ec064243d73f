"""What ties a kernel to the variables of a PyMC model, and notices when that model has become another."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pymc as pm
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

Draw = Mapping[str, Any]


class Kernel(Protocol):
    """A Markov chain on all the free variables of one PyMC model. It must pickle."""

    @property
    def stats(self) -> tuple[str, ...]:
        """The names of the statistics that each draw holds."""

    def chain(
        self, rng: np.random.Generator, tuning: Callable[[], bool], start: Draw | None = None
    ) -> Iterator[Draw]:
        """Yield draws for ever, from a random, dispersed point or else from `start`.

        A draw holds each free variable, untransformed, and each of `stats`, by name. `start` is one draw of a
        posterior, perhaps given a shorter series. All state lives in the generator, so a kernel can be reused.
        Adapt only while `tuning()` is true.
        """

    def derived(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The model's Deterministics, for draws stacked along a first axis."""


@dataclass(eq=False)
class Binding:
    """A kernel, and the terms of the log-density that it knows of, under its own names for them."""

    kernel: Kernel
    model: pm.Model
    free: dict[str, Any]
    terms: list[Any]
    observed: dict[Any, Any]  # by term, its data

    def variables_in(self, model: pm.Model) -> dict[str, Any] | None:
        """The kernel's variables in `model`, which may be a copy; None if it has changed any of the terms."""
        twins, matched = {}, set[tuple[Any, Any]]()
        for term in self.terms:
            twin = twins[term] = model.named_vars.get(term.name)
            if twin is None or (twin in model.observed_RVs) != (term in self.observed):
                return None
            if not _alike(term, twin, matched):
                return None
            if term in self.observed and not _alike(self.observed[term], model.rvs_to_values[twin], matched):
                return None
        return {name: twins[variable] for name, variable in self.free.items()}

    def foreign_terms(self, model: pm.Model) -> list[str]:
        """Terms added later that bear on the kernel's variables, and so change their posterior."""
        known, own = {term.name for term in self.terms}, {variable.name for variable in self.free.values()}
        added = [term for term in model.basic_RVs + model.potentials if term.name not in known]
        return [term.name for term in added if not own.isdisjoint(v.name for v in ancestors([term]))]


def _alike(first: Any, second: Any, matched: set[tuple[Any, Any]]) -> bool:
    """Whether two graphs compute the same. A copy of a model has new generators, and wraps its Deterministics."""
    waiting = [(first, second)]
    while waiting:
        a, b = pair = tuple(map(_unwrapped, waiting.pop()))
        if a is b or pair in matched:
            continue
        matched.add(pair)
        if a.owner is not None and b.owner is not None:
            if a.owner.op != b.owner.op or a.index != b.index or len(a.owner.inputs) != len(b.owner.inputs):
                return False
            waiting += zip(a.owner.inputs, b.owner.inputs, strict=True)
        elif isinstance(a, Constant) and isinstance(b, Constant):
            if not a.equals(b):
                return False
        elif not _same_shared(a, b):
            return False
    return True


def _same_shared(a: Any, b: Any) -> bool:
    """Two generators, or two equal lengths of a dimension."""
    if not (isinstance(a, SharedVariable) and isinstance(b, SharedVariable) and a.type == b.type):
        return False
    return not hasattr(a, "ndim") or np.array_equal(a.get_value(), b.get_value())


def _unwrapped(variable: Any) -> Any:
    while variable.owner is not None:
        op = variable.owner.op
        if type(getattr(op, "scalar_op", op)).__name__ not in ("Identity", "ViewOp"):
            break
        variable = variable.owner.inputs[0]
    return variable


def bind(model: pm.Model, kernel: Kernel) -> pm.Model:
    """Make `kernel` the sampler of a finished model's free variables."""
    binding = Binding(
        kernel,
        model,
        {variable.name: variable for variable in model.free_RVs},
        model.basic_RVs + model.potentials,
        {term: model.rvs_to_values[term] for term in model.observed_RVs},
    )
    for variable in model.free_RVs:
        variable.tag.bayescount = binding
    return model


def binding_of(variable: Any) -> Binding | None:
    return getattr(variable.tag, "bayescount", None)


def placed_in_context(model: pm.Model) -> pm.Model:
    """Inside another model, a submodel of it with the variables of `model`. Dimensions get its prefix too."""
    if (outer := pm.Model.get_context(error_if_none=False)) is None:
        return model
    with (
        outer if outer.prefix else pm.Model() as inner
    ):  # PyMC would give a nameless one the prefix "name::::"
        inner.add_coords({inner.name_for(dim): labels for dim, labels in model.coords.items()})
        for name, variable in model.named_vars.items():
            dims = tuple(map(inner.name_for, model.named_vars_to_dims.get(name, ()))) or None
            if variable in model.basic_RVs:
                observed = model.rvs_to_values[variable] if variable in model.observed_RVs else None
                transform = model.rvs_to_transforms[variable]
                inner.register_rv(variable, name, observed=observed, dims=dims, default_transform=transform)
            else:
                variable.name = inner.name_for(name)
                (inner.potentials if variable in model.potentials else inner.deterministics).append(variable)
                inner.add_named_variable(variable, dims)
    binding = binding_of(model.free_RVs[0])
    assert binding is not None
    binding.model, binding.observed = inner, {term: inner.rvs_to_values[term] for term in binding.observed}
    return inner
