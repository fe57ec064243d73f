"""The verbs that every model shares."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescount import compat
from bayescount.data.series import Data, as_data
from bayescount.data.support import Support, check_support
from bayescount.errors import ConvergenceWarning, DataError, one_of, warn, whole_number
from bayescount.inference.process import Process
from bayescount.inference.seeds import as_seed, generator
from bayescount.limits import MAX_LENGTH, check_stored_values
from bayescount.priors import Priors
from bayescount.results.estimate import Estimate
from bayescount.results.fit import Fit


@dataclass(frozen=True, repr=False)
class Model(ABC):
    """An immutable specification. Subclasses are frozen dataclasses whose fields are plain data."""

    methods: ClassVar[tuple[str, ...]]  # of `estimate`; the first is the default
    _fit_type: ClassVar[type[Fit]] = Fit
    _estimate_type: ClassVar[type[Estimate]] = Estimate
    _takes_threshold_series: ClassVar[bool] = False

    @property
    @abstractmethod
    def _support(self) -> Support: ...

    @abstractmethod
    def _process(self, data: Data) -> Process: ...

    @abstractmethod
    def _simulate(
        self, n: int, params: Mapping[str, Any], z: Data | None, rng: np.random.Generator
    ) -> np.ndarray:
        """`n` values; `z.y` is the threshold series, if any."""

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

    def _refuse_threshold_series(self, threshold_series: Any) -> None:
        if threshold_series is not None and not self._takes_threshold_series:
            raise DataError(f"{type(self).__name__} takes no threshold_series. Leave it out, or use TAR.")

    def _bind(self, data: Data) -> Process:
        self._refuse_threshold_series(data.z)
        check_support(data, self._support, repr(self))
        return self._process(data)

    def fit(
        self,
        y: Any,
        *,
        threshold_series: Any = None,
        draws: int | None = None,
        tune: int | None = None,
        chains: int | None = None,
        cores: int | None = None,
        random_seed: Any = None,
        progressbar: bool = True,
    ) -> Fit:
        """Sample the posterior. The arguments are `pm.sample`'s; there are four chains unless told."""
        data = as_data(y, threshold_series)
        options = {"draws": draws, "tune": tune, "chains": chains, "cores": cores}
        return self._fit(data, **options, random_seed=random_seed, progressbar=progressbar)

    def _fit(self, data: Data, *, random_seed: Any = None, progressbar: bool = False, **options: Any) -> Fit:
        process = self._bind(data)
        defaults = {"draws": process.default_draws, "tune": process.default_tune, "chains": 4}
        given = {name: value for name, value in options.items() if value is not None}
        options = {k: whole_number(k, v, 0 if k == "tune" else 1) for k, v in (defaults | given).items()}
        kept = options["chains"] * (options["draws"] + options["tune"])
        check_stored_values("The posterior", kept, process.width(), "Ask for fewer draws or chains.")
        seed = as_seed(random_seed)
        graph = _graph(process)
        from bayescount.samplers.run import sample

        posterior, stats = sample(graph, **options, random_seed=seed, progressbar=progressbar)
        datasets = {"posterior": posterior} | ({"sample_stats": stats} if len(stats) else {})
        fit = self._fit_type(self, process, datasets, seed)
        for doubt in fit.warnings:
            warn(doubt, ConvergenceWarning)
        return fit

    def to_pymc(self, y: Any, *, threshold_series: Any = None) -> Any:
        """The `pm.Model` that `fit` samples."""
        return _graph(self._bind(as_data(y, threshold_series)))

    def estimate(
        self, y: Any, method: str | None = None, *, threshold_series: Any = None, **options: Any
    ) -> Estimate:
        """A classical estimate, by one of `methods`."""
        return self._estimate(self._bind(as_data(y, threshold_series)), method, **options)

    def _estimate(self, process: Process, method: str | None, /, **options: Any) -> Estimate:
        method = self.methods[0] if method is None else one_of("method", str(method).lower(), self.methods)
        return self._estimate_type(self, process, method, process.estimate(method, **options))

    def simulate(
        self, n: int, params: Mapping[str, Any], *, threshold_series: Any = None, random_seed: Any = None
    ) -> pd.Series:
        """A series of length `n`, on the index of `threshold_series` if there is one."""
        n = whole_number("n", n, 1, 40 * MAX_LENGTH)
        self._refuse_threshold_series(threshold_series)
        z = None if threshold_series is None else as_data(threshold_series)
        values = self._simulate(n, params, z, generator(random_seed))
        return pd.Series(values, index=None if z is None else z.timeline.index, name="y")

    def loglik(self, y: Any, params: Mapping[str, Any], *, threshold_series: Any = None) -> float:
        """The log-likelihood of `y` at `params`."""
        return float(self._bind(as_data(y, threshold_series)).loglik(params))

    def __repr__(self) -> str:
        changed = [
            f"{field.name}={value!r}"
            for field in fields(self)
            if (value := getattr(self, field.name)) != field.default and value != {}
        ]
        return f"{type(self).__name__}({', '.join(changed)})"


def _graph(process: Process) -> Any:
    compat.import_pymc()
    return process.graph()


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
