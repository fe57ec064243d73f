"""The PyMC step method. It is a thin adapter: each model's kernel does the sampling."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numba
import numpy as np
import pymc as pm
from pymc.step_methods import STEP_METHODS
from pymc.step_methods.compound import BlockedStep, Competence
from scipy.special import expit, logit

from bayescount.errors import DataError
from bayescount.interrupts import interruptible
from bayescount.samplers.binding import Binding, Draw, binding_of

# PyMC's transforms in NumPy, forward and backward: compiling PyMC's own would cost more than most fits.
TRANSFORMS: dict[str | None, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    None: (np.asarray, np.asarray),
    "log": (np.log, np.exp),
    "logodds": (logit, expit),
}
# Where PyMC's own steps report whether they are tuning, it asks that of whichever step comes first.
_TUNE: dict[str, Any] = {"tune": (bool, [])} if "tune" in pm.NUTS.stats_dtypes_shapes else {}
_OWN_SAMPLERS = "Call pm.sample() without step=, and PyMC's own samplers take over."


class _Generator(np.random.Generator):
    """Numba works out a plain generator's type in Python at every call, which can cost more than the call."""

    _numba_type_ = numba.typeof(np.random.default_rng())


@interruptible
def next_draw(chain: Iterator[Draw]) -> Draw:
    return next(chain)


def transform_name(model: pm.Model, variable: Any) -> str | None:
    transform = model.rvs_to_transforms[variable]
    return None if transform is None else transform.name


def _variables(binding: Binding, model: pm.Model) -> dict[str, Any]:
    """The kernel's variables in `model`, or an error that says why their posterior is no longer the kernel's."""
    variables = binding.variables_in(model)
    if variables is None or any(transform_name(model, v) not in TRANSFORMS for v in variables.values()):
        raise DataError(
            f"GibbsStep cannot sample this model: it was changed after to_pymc(). {_OWN_SAMPLERS}"
        )
    if foreign := binding.foreign_terms(model):
        raise DataError(
            f"GibbsStep cannot sample this model: the added terms {foreign} change the posterior of "
            f"its variables. {_OWN_SAMPLERS}"
        )
    return variables


class GibbsStep(BlockedStep):
    """The step method for the variables of a model from `to_pymc`. `pm.sample` picks it by itself.

    It refuses, or stands aside, when a term has been added or changed that bears on those variables. Each chain
    starts from its own random structure, so `initvals` do not apply to them.

    Parameters
    ----------
    vars : list, optional
        All the variables of one or more such models. By default, of every one.
    model : pymc.Model, optional
        By default, the model in context.
    rng : int or numpy.random.Generator, optional
        `pm.sample` sets its own for each chain.
    starts : sequence of dict, optional
        Posterior draws by variable name. Each chain starts from one of them, chosen at random.

    Examples
    --------
    >>> import pymc as pm
    >>> with bc.INAR().to_pymc([3, 1, 4, 1, 5, 9, 2, 6, 5, 3]):
    ...     step = bc.GibbsStep()
    >>> len(step.vars)
    2
    """

    name = "bayescount_gibbs"

    def __init__(
        self,
        vars: Any = None,
        *,
        model: pm.Model | None = None,
        rng: Any = None,
        starts: Sequence[Draw] = (),
        **_: Any,
    ) -> None:
        model = pm.modelcontext(model).root
        asked = model.free_RVs if vars is None else [model.values_to_rvs.get(v, v) for v in vars]
        self._bindings = list(dict.fromkeys(filter(None, map(binding_of, asked))))
        if not self._bindings:
            raise DataError("GibbsStep samples only models made by a bayescount model's to_pymc().")
        found = [_variables(binding, model) for binding in self._bindings]
        own = [variable for variables in found for variable in variables.values()]
        if vars is not None and set(asked) != set(own):
            raise DataError(
                f"GibbsStep samples {[v.name for v in own]} together. "
                "Give it all of them, or give all of them to other steps."
            )
        self.kernels = [binding.kernel for binding in self._bindings]
        self._model, self._starts = model, starts
        self._vars = [model.rvs_to_values[variable] for variable in own]
        self._slots = [
            (
                at,
                name,
                model.rvs_to_values[v].name,
                TRANSFORMS[transform_name(model, v)][0],
                np.dtype(v.dtype),
            )
            for at, variables in enumerate(found)
            for name, v in variables.items()
        ]
        self._stats = {
            f"{name}_{at}" if at else name: (at, name)
            for at, kernel in enumerate(self.kernels)
            for name in kernel.stats
        }
        self.stats_dtypes_shapes: dict[str, Any] = {name: (np.float64, []) for name in self._stats} | _TUNE
        self.stats_dtypes = [{name: dtype for name, (dtype, _) in self.stats_dtypes_shapes.items()}]
        self.set_rng(rng)

    @property
    def vars(self) -> list[Any]:
        """The value variables. `pm.sample` asks before it starts, so a term added since is found here."""
        for binding in self._bindings:
            _variables(binding, self._model)
        return self._vars

    def set_rng(self, rng: Any) -> None:
        """Begin a new chain (PyMC 5)."""
        self.rng = _Generator(np.random.default_rng(rng).bit_generator)
        self.tune = True  # parallel sampling does not reset it on a step that has been used
        self._chains: list[Iterator[Draw]] = []

    def setup_chain(self, rng: Any, tune: int, draws: int) -> None:
        """Begin a new chain (PyMC 6)."""
        self.set_rng(rng)

    def step(self, point: dict[str, np.ndarray]) -> tuple[dict[str, np.ndarray], list[dict[str, Any]]]:
        """The next point and its statistics, as PyMC asks of every step method."""
        if not self._chains:
            start = [self._starts[int(self.rng.integers(len(self._starts)))]] if self._starts else []
            self._chains = [kernel.chain(self.rng, lambda: self.tune, *start) for kernel in self.kernels]
        draws, point = [next_draw(chain) for chain in self._chains], dict(point)
        for at, name, value_name, forward, dtype in self._slots:
            point[value_name] = np.array(forward(draws[at][name]), dtype)
        stats = {label: draws[at][name] for label, (at, name) in self._stats.items()}
        return point, [stats | {"tune": self.tune} if _TUNE else stats]

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_chains": [], "_bindings": [], "_model": None}

    @staticmethod
    def competence(var: Any, has_grad: bool) -> Competence:
        """Ideal for a variable whose posterior is still the one that its kernel samples."""
        if (binding := binding_of(var)) is None:
            return Competence.INCOMPATIBLE
        for model in (pm.Model.get_context(error_if_none=False), binding.model):
            if model is not None and var in model.root.free_RVs:
                try:
                    _variables(binding, model.root)
                except DataError:
                    break
                return Competence.IDEAL
        return Competence.INCOMPATIBLE


# First in the list, because PyMC gives a tie with NUTS to the earlier method.
STEP_METHODS.insert(0, GibbsStep)
