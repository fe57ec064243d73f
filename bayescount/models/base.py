"""The verbs that every model shares."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescount import compat
from bayescount.data.series import Data, as_data, without_values
from bayescount.data.support import Support, check_support
from bayescount.decided import Decided
from bayescount.errors import DataError, one_of, whole_number
from bayescount.inference.posterior import Posterior
from bayescount.inference.process import Draws, Process
from bayescount.inference.seeds import as_seed, generator
from bayescount.io.storage import Saved
from bayescount.limits import MAX_LENGTH, check_stored_values
from bayescount.priors import Priors
from bayescount.progress import stage
from bayescount.results.estimate import Estimate
from bayescount.results.fit import Fit

_TAKEN_BY = {
    "z": ("threshold_series", "TAR or INGARCH"),
    "exog": ("exog", "INGARCH, INAR, LatentSETAR or TAR"),
    "exposure": ("exposure", "INGARCH, INAR or LatentSETAR"),
}


@dataclass(frozen=True, repr=False)
class Model(ABC):
    """An immutable specification. Subclasses are frozen dataclasses whose fields are plain data."""

    methods: ClassVar[tuple[str, ...]]  # of `estimate`; the first is the default
    _fit_type: ClassVar[type[Fit]] = Fit
    _brief_run: ClassVar[dict[str, Any]] = {"chains": 2, "draws": 500}  # all that a backtest's paths can use
    _inputs: ClassVar[tuple[str, ...]] = ()  # the fields of `Inputs` that it takes

    @property
    @abstractmethod
    def _support(self) -> Support: ...

    @abstractmethod
    def _process(self, data: Data, decided: Decided) -> Process: ...

    @abstractmethod
    def _simulate(self, data: Data, params: Mapping[str, Any], rng: np.random.Generator) -> np.ndarray:
        """A value for each time of `data`, which has complete inputs and no values."""

    @property
    def _integer(self) -> bool:
        return self._support in ("count", "integer")

    def _set(self, **values: Any) -> None:
        """Store arguments in their checked form, from `__post_init__`."""
        for name, value in values.items():
            object.__setattr__(self, name, value)

    def _arguments(self) -> dict[str, Any]:
        """The arguments, in JSON's types, that rebuild this model."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {
            name: {k: prior.to_dict() for k, prior in value.items()} if isinstance(value, Priors) else value
            for name, value in values.items()
        }

    def _refuse_inputs(self, given: Collection[str]) -> None:
        for keyword, others in (_TAKEN_BY[name] for name in given if name not in self._inputs):
            raise DataError(f"{type(self).__name__} takes no {keyword}. Leave it out, or use {others}.")

    def _check(self, data: Data) -> None:
        """Refuse unsuitable data, before any long work."""
        self._bind(data)

    def _bind(self, data: Data, decided: Mapping[str, Any] | None = None) -> Process:
        self._refuse_inputs(data.inputs.arrays())
        check_support(data, self._support, repr(self))
        return self._process(data, Decided(decided or {}))

    def fit(
        self,
        y: Any,
        *,
        threshold_series: Any = None,
        exog: Any = None,
        exposure: Any = None,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        cores: int | None = None,
        random_seed: Any = None,
        progressbar: bool = True,
    ) -> Fit:
        """Sample the posterior of the parameters, the structure and the missing values.

        Parameters
        ----------
        y : Series, array or list
            The series, with NaN where a value is missing. Dates that its index skips are missing too.
        threshold_series : Series, array or list, optional
            The series that sets the regime, for a model that takes one. By default, the past of `y`.
        exog : DataFrame, dict, Series or array, optional
            Covariates, with a row for each time. They may be categorical, on any scale, and have gaps.
            For a lagged one, pass ``x.shift(1)``.
        exposure : Series, array or list, optional
            For counts: positive values that multiply the mean, such as the population at risk.
        draws, tune : int, optional
            The draws kept from each chain, and those of its warm-up. Each model has its own defaults.
        chains : int, optional
            Four by default, each from its own random start.
        cores : int, optional
            How many processes run the chains. The draws do not depend on it.
        random_seed : int or numpy.random.Generator, optional
            Makes the fit repeatable. Without it a seed is drawn, and kept as `fit.random_seed`.
        progressbar : bool
            Whether to show progress.

        Returns
        -------
        Fit

        Examples
        --------
        >>> y = bc.INAR().simulate(100, {"alpha": 0.5, "lam": 2}, random_seed=1)
        >>> fit = bc.INAR().fit(y, random_seed=1, progressbar=False)
        >>> list(fit.summary().index)
        ['alpha[0]', 'lam[0]']
        """
        data = as_data(y, threshold_series, exog, exposure)
        options = {"draws": draws, "tune": tune, "chains": chains, "cores": cores}
        return self._fit(data, **options, random_seed=random_seed, progressbar=progressbar)

    def _fit(self, data: Data, **options: Any) -> Fit:
        return self._fit_type(self._sample(data, **options))._announced()

    def _sample(
        self,
        data: Data,
        *,
        decided: Mapping[str, Any] | None = None,
        starts: Sequence[Draws] = (),
        random_seed: Any = None,
        progressbar: bool = False,
        **options: Any,
    ) -> Posterior:
        """The posterior, without a word of its doubts. Each chain begins at one of `starts`, if there are any."""
        process = self._bind(data, decided)
        defaults = {"draws": process.default_draws, "tune": process.default_tune, "chains": 4}
        given = {name: value for name, value in options.items() if value is not None}
        options = {k: whole_number(k, v, 0 if k == "tune" else 1) for k, v in (defaults | given).items()}
        kept = options["chains"] * (options["draws"] + options["tune"])
        check_stored_values("The posterior", kept, process.width(), "Ask for fewer draws or chains.")
        seed = as_seed(random_seed)
        with stage(type(self).__name__, show=progressbar):
            graph = _graph(process)
            from bayescount.samplers.run import sample

            posterior, stats = sample(graph, starts, **options, random_seed=seed)
        datasets = {"posterior": posterior} | ({"sample_stats": stats} if len(stats) else {})
        return Posterior(self, process, datasets, seed)

    def _restore(self, saved: Saved) -> Fit:
        return self._fit_type(
            Posterior(self, self._bind(saved.data, saved.decided), saved.datasets, saved.seed)
        )

    def to_pymc(self, y: Any, *, threshold_series: Any = None, exog: Any = None, exposure: Any = None) -> Any:
        """The PyMC model that `fit` samples. Inside another model, it is a submodel of that one.

        Parameters
        ----------
        y, threshold_series, exog, exposure
            As in `fit`.

        Returns
        -------
        pymc.Model
            The series is its observed variable ``y``.

        Examples
        --------
        >>> model = bc.INAR().to_pymc([3, 1, 4, 1, 5, 9, 2, 6, 5, 3])
        >>> [variable.name for variable in model.free_RVs]
        ['alpha', 'lam']
        """
        graph = _graph(self._bind(as_data(y, threshold_series, exog, exposure)))
        from bayescount.samplers.binding import placed_in_context

        return placed_in_context(graph)

    def estimate(
        self,
        y: Any,
        method: str | None = None,
        *,
        threshold_series: Any = None,
        exog: Any = None,
        exposure: Any = None,
        **options: Any,
    ) -> Estimate:
        """A classical estimate, with standard errors and without sampling.

        Parameters
        ----------
        y, threshold_series, exog, exposure
            As in `fit`.
        method : str, optional
            One of the model's `methods`, such as "cls" (conditional least squares) or "cml" (conditional
            maximum likelihood). By default, the first.
        **options
            Those of the method, listed on the model's page.

        Returns
        -------
        Estimate

        Examples
        --------
        >>> y = bc.INAR().simulate(500, {"alpha": 0.5, "lam": 2}, random_seed=1)
        >>> bc.INAR().estimate(y, "cls").admissible
        True
        """
        return self._estimate(self._bind(as_data(y, threshold_series, exog, exposure)), method, **options)

    def _estimate(self, process: Process, method: str | None, /, **options: Any) -> Estimate:
        method = self.methods[0] if method is None else one_of("method", str(method).lower(), self.methods)
        return Estimate(self, process, method, process.estimate(method, **options))

    def simulate(
        self,
        n: int,
        params: Mapping[str, Any],
        *,
        threshold_series: Any = None,
        exog: Any = None,
        exposure: Any = None,
        random_seed: Any = None,
    ) -> pd.Series:
        """Simulate a series at given parameters.

        Parameters
        ----------
        n : int
            Its length.
        params : dict
            The parameters, under the names of a summary. Covariates take ``coef``, a linear trend ``trend``
            (for each step), and a season ``seasonal``: the cosine and the sine of each harmonic in turn.
        threshold_series, exog, exposure
            As in `fit`, with `n` values and no gap.
        random_seed : int or numpy.random.Generator, optional

        Returns
        -------
        Series
            On the index of the inputs, if there are any.

        Examples
        --------
        >>> len(bc.INAR().simulate(50, {"alpha": 0.5, "lam": 2}, random_seed=1))
        50
        """
        data = without_values(whole_number("n", n, 1, 40 * MAX_LENGTH), threshold_series, exog, exposure)
        self._refuse_inputs(data.inputs.arrays())
        return pd.Series(
            self._simulate(data, params, generator(random_seed)), index=data.timeline.index, name="y"
        )

    def loglik(
        self,
        y: Any,
        params: Mapping[str, Any],
        *,
        threshold_series: Any = None,
        exog: Any = None,
        exposure: Any = None,
    ) -> float:
        """The log-likelihood at given parameters, on the scale of the data.

        Parameters
        ----------
        y, threshold_series, exog, exposure
            As in `fit`. An autoregression takes its first values as given.
        params : dict
            As in `simulate`.

        Returns
        -------
        float

        Examples
        --------
        >>> round(bc.INAR().loglik([0, 0, 0], {"alpha": 0.5, "lam": 2}), 6)
        -4.0
        """
        return float(self._loglik(as_data(y, threshold_series, exog, exposure), params))

    def _loglik(self, data: Data, params: Mapping[str, Any]) -> float:
        return self._bind(data).loglik(params)

    def __repr__(self) -> str:
        changed = [
            f"{field.name}={value!r}"
            for field in fields(self)
            if (value := getattr(self, field.name)) != field.default and value != {}
        ]
        return f"{type(self).__name__}({', '.join(changed)})"


def _graph(process: Process) -> Any:
    compat.import_pymc()
    import pymc as pm

    with pm.Model(model=None) as root:  # apart from any model that the user has open
        process.graph()
    return root


def check_keys(params: Any, known: Collection[str]) -> None:
    """Refuse a key that would be ignored: it is a typing error, or belongs to another model."""
    if not isinstance(params, Mapping):
        raise DataError(f"params must be a dict that holds {', '.join(map(repr, known))}.")
    for key in params:
        one_of("Each key of params", key, known)


def parameter(params: Mapping[str, Any], name: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """One of the user's `params` as a float array, broadcast to `shape` if given."""
    if not isinstance(params, Mapping) or name not in params:
        raise DataError(f"params must be a dict that holds {name!r}.")
    try:
        array = np.asarray(params[name], dtype=float)
    except (TypeError, ValueError):
        raise DataError(
            f"params[{name!r}] must be numbers in a regular array; got {params[name]!r}."
        ) from None
    if shape is None:
        return array
    if array.size == 1:
        return np.full(shape, array.item())
    try:
        return np.broadcast_to(array, shape).copy()
    except ValueError:
        raise DataError(f"params[{name!r}] must have shape {shape}; got {array.shape}.") from None
