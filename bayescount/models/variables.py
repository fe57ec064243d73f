"""The PyMC variables that every family's graph is made from.

None has an `initval`, which would stop `pm.do`, `pm.observe` and `model.copy()`; a start is a support point instead.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable

from bayescount.terms.design import CANDIDATES, Terms


@dataclass(frozen=True, eq=False)
class CustomLaw:
    """`logp(value, **parameters)` is a PyTensor graph, and `draw(rng, **parameters)` one draw in NumPy."""

    name: str  # as the model's diagram shows it
    logp: Callable[..., Any]
    draw: Callable[..., Any]


class _CustomRV(RandomVariable):
    """Its first parameter is the support point, which also gives the shape."""

    __props__ = (*RandomVariable.__props__, "law", "keywords")

    def __init__(self, law: CustomLaw, keywords: tuple[str, ...], **properties: Any) -> None:
        self.law, self.keywords, self._print_name = law, keywords, (law.name, rf"\operatorname{{{law.name}}}")
        super().__init__(**properties)

    def __str__(self) -> str:
        return f"{self.name}_rv"

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        *values, size = arguments
        cores = [
            np.shape(value)[np.ndim(value) - ndim :]
            for value, ndim in zip(values, self.ndims_params, strict=True)
        ]
        batches = (
            np.shape(value)[: np.ndim(value) - len(core)] for value, core in zip(values, cores, strict=True)
        )
        batch = np.broadcast_shapes(*batches) if size is None else tuple(size)
        values = [np.broadcast_to(value, (*batch, *core)) for value, core in zip(values, cores, strict=True)]
        drawn = [
            self.law.draw(
                rng, **{name: np.array(v[at]) for name, v in zip(self.keywords, values[1:], strict=True)}
            )
            for at in np.ndindex(batch)
        ]
        return np.reshape(drawn, (*batch, *cores[0])).astype(self.dtype)


@_logprob.register(_CustomRV)
def _custom_logprob(
    op: _CustomRV, values: Any, rng: Any, size: Any, start: Any, *parameters: Any, **_: Any
) -> Any:
    return op.law.logp(values[0], **dict(zip(op.keywords, parameters, strict=True)))


@_support_point.register(_CustomRV)
def _custom_support_point(op: _CustomRV, rv: Any, rng: Any, size: Any, start: Any, *parameters: Any) -> Any:
    return start


def custom_variable(
    name: str, law: CustomLaw, parameters: Mapping[str, Any], start: Any, **options: Any
) -> Any:
    """A variable of the model in context, with the shape and dtype of `start`, where PyMC's own samplers begin.

    `start` may depend on other variables. `options` are `dims`, `observed` and `default_transform`.
    """
    tensors = [pt.as_tensor(value) for value in (start, *parameters.values())]
    cores = [f"({','.join(f'd{at}_{axis}' for axis in range(t.ndim))})" for at, t in enumerate(tensors)]
    signature = f"{','.join(cores)}->{cores[0]}"
    op = _CustomRV(law, tuple(parameters), name=law.name, signature=signature, dtype=tensors[0].dtype)
    variable = op.make_node(pytensor.shared(np.random.default_rng()), None, *tensors).outputs[1]
    if isinstance(options.get("dims"), str):
        options["dims"] = (options["dims"],)
    return pm.modelcontext(None).register_rv(variable, name, **{"default_transform": None} | options)


@dataclass(frozen=True, eq=False)
class Sampled:
    """The gaps that are variables of the model."""

    positions: np.ndarray
    name: str = "y_missing"
    dim: str = "y_gap"
    transform: Any = None


def observed_series(
    law: CustomLaw, parameters: Mapping[str, Any], filled: np.ndarray, scored: np.ndarray, gaps: Sampled
) -> Any:
    """Declare the gaps, and the observed variable `y` of the values at `scored`. Returns the completed series.

    Here `law.logp` gives each time's log density given the values before it, for a whole series, and `law.draw` a
    whole series. `filled` is the data, of the right dtype, with a possible value at each gap.
    """
    model, at = pm.modelcontext(None), gaps.positions
    model.add_coord("time", scored)
    series, given = pt.as_tensor(filled), dict(parameters)
    if len(at):
        model.add_coord(gaps.dim, at)
        alone = CustomLaw(
            law.name,
            lambda value, **values: law.logp(series[at].set(value), **values)[at].sum(),
            lambda rng, **values: law.draw(rng, **values)[at],
        )
        options = {"dims": gaps.dim, "default_transform": gaps.transform}
        given["gaps"] = custom_variable(gaps.name, alone, parameters, filled[at], **options)

    def logp(value: Any, gaps: Any = None, **values: Any) -> Any:
        completed = series if gaps is None else series[at].set(gaps)
        densities = law.logp(completed[scored].set(value), **values)
        if gaps is None:
            return densities[scored]
        # The gaps' own density took the data for their neighbours. This is zero unless pm.observe has changed them.
        return densities[scored][0].inc(densities[at].sum() - law.logp(completed, **values)[at].sum())

    observed = CustomLaw(law.name, logp, lambda rng, gaps=None, **values: law.draw(rng, **values)[scored])
    custom_variable("y", observed, given, filled[scored], observed=filled[scored], dims="time")
    return series[at].set(given["gaps"]) if len(at) else series


def covariate_variables(terms: Terms) -> tuple[Any, Any]:
    """The scaled covariates and the offset by time. Gaps in them declare `exog_choice`."""
    design = terms.design
    columns = pt.as_tensor(np.column_stack([design.covariates, design.offset]))
    if len(design.gaps):
        pm.modelcontext(None).add_coord("exog_gap", design.gaps)
        choice = pm.DiscreteUniform("exog_choice", 0, CANDIDATES - 1, dims="exog_gap")
        chosen = pt.as_tensor(design.candidates)[
            np.arange(len(design.gaps)), pt.clip(choice, 0, CANDIDATES - 1)
        ]
        columns = columns[design.gaps].set(chosen)
    return columns[:, :-1], columns[:, -1]


def term_variables(terms: Terms, *, with_covariates: bool = True) -> tuple[Any, dict[str, Any]]:
    """Declare `term_coefficients` and `term_shrinkage`. Returns the centred effect by time, and what is reported.

    Without covariates, for a family that gives each regime its own, the coefficients are those of `design.shared`.
    """
    model, first = pm.modelcontext(None), 0 if with_covariates else len(terms.labels)
    mean, log_sd, loading = (part[first:] for part in terms.prior)
    covariates, effect = (
        covariate_variables(terms) if with_covariates else (None, pt.zeros(len(terms.data.y)))
    )
    if not len(mean):
        return effect, {}
    model.add_coords({dim: labels for dim, labels in terms.coords.items() if dim != "exog_gap"})
    model.add_coord("term_column", range(len(mean)))
    if loading.size:
        model.add_coord("shrinkage", range(loading.shape[1]))
        log_sd = log_sd + (loading * pm.Normal("term_shrinkage", dims="shrinkage")).sum(axis=1)
    coefficients = pm.Normal("term_coefficients", mean, pt.exp(log_sd), dims="term_column")
    columns = (
        pt.concatenate([covariates, terms.design.shared], axis=1) if with_covariates else terms.design.shared
    )
    reported = {
        name: pm.Deterministic(name, value, dims=terms.dims[name] or None)
        for name, value in terms.reported(coefficients, with_covariates=with_covariates).items()
    }
    # Through what is reported, so that pm.do on `coef`, `trend` or `seasonal` reaches the series.
    units = {"coef": terms.scale[:-1], "trend": terms.line[1], "seasonal": 1.0}
    scaled = pt.concatenate([pt.atleast_1d(value * units[name]) for name, value in reported.items()])
    return effect + (columns * scaled).sum(axis=1), reported
