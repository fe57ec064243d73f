"""The model that needs no choices, and its fit."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NoReturn

import numpy as np
import pandas as pd

from bayescount.data.series import Data
from bayescount.data.support import Support, check_support, narrowest_support
from bayescount.decided import Decided
from bayescount.errors import DataError, one_of
from bayescount.inference.seeds import as_seed
from bayescount.io.storage import Saved
from bayescount.models.auto.fitting import fit_pool, update_pool
from bayescount.models.auto.members import candidates
from bayescount.models.auto.pool import Pool
from bayescount.models.auto.survey import Survey, has_small_counts
from bayescount.models.base import Model
from bayescount.progress import stage
from bayescount.results.fit import Fit
from bayescount.terms.season import AUTO, checked_season
from bayescount.terms.trend import DRIFT, LINEAR


class AutoFit(Fit):
    """The fit of `Auto`. Forecasts and imputations are the pool's; the rest is its leading member's.

    Examples
    --------
    >>> pool = bc.Auto().fit(y, draws=50, tune=50, chains=1, progressbar=False)
    >>> pool.summary().attrs["member"] == pool.weights.idxmax()
    True
    """

    _posterior: Pool

    @cached_property
    def members(self) -> dict[str, Fit]:
        """The fit of each member by its name, heaviest first."""
        return {name: m.process_model._fit_type(m) for name, m in self._posterior.members.items()}

    @property
    def weights(self) -> pd.Series:
        """The weight of each member by its name, heaviest first. They sum to 1."""
        return self._posterior.weights

    @property
    def reasons(self) -> tuple[str, ...]:
        """In sentences: what was found in the series, what was pooled, and what was left out."""
        return self._posterior.verdict.reasons

    @cached_property
    def comparison(self) -> pd.DataFrame:
        """The members' leave-one-out scores, as `bc.compare` gives them, but in the pool's order and weights.

        For small counts it holds only the models of counts, since a density cannot stand for their probability.
        """
        return self._posterior.comparison(counts_only=has_small_counts(self._posterior.data))

    def summary(self, prob: float = 0.9) -> pd.DataFrame:
        """As `Fit.summary`, for the leading member, which ``attrs["member"]`` names."""
        table = super().summary(prob)
        table.attrs["member"] = self.weights.index[0]
        return table

    def _updated(self, data: Data, **options: Any) -> Pool:
        return update_pool(self.model._for(data), self._posterior, data, **options)


@dataclass(frozen=True, repr=False)
class Auto(Model):
    """A pool of the models that suit the series, with no choices to make.

    It finds the series' support and seasons, and fits a few autoregressions and count models that differ in scale,
    drift, memory and regimes. Each quantile of a forecast or an imputation is::

        Q(p) = (trimmed mean of the members' Q_k(p) + Q(p) of their mixture) / 2,  with weights w_k ~ S_k^-8

    where S_k is member k's CRPS in forecasting the series' own past, one to six steps ahead. Draws are joint paths.
    Whole numbers stay whole, and a series that is never negative stays so.

    Its fit has `members` (name to fit) and `weights`, and its findings say what was pooled and what was left out.
    `summary`, `structure`, `effects`, `components`, `surprises`, `check` and `idata` are those of the leading member.
    Each member gets a short run and the leader a long one, unless `draws`, `tune` or `chains` is given to them all.
    Having no parameters of its own, it has no `estimate`, `simulate`, `loglik` or `to_pymc`.

    Parameters
    ----------
    season : float, list of float, None or "auto"
        The period or periods, if you know them; None for no season.
    trend : {"auto", "linear", "drift", None}
        By default the members differ in it. Anything else is given to them all.

    Examples
    --------
    >>> pool = bc.Auto().fit(y, draws=50, tune=50, chains=1, progressbar=False)
    >>> round(float(pool.weights.sum()), 6), len(pool.forecast(3).summary())
    (1.0, 3)
    """

    _: KW_ONLY
    season: float | Sequence[float] | str | None = AUTO
    trend: str | None = AUTO

    methods: ClassVar[tuple[str, ...]] = ()
    _fit_type: ClassVar[type[Fit]] = AutoFit
    _inputs: ClassVar[tuple[str, ...]] = ("z", "exog", "exposure")
    _brief_run: ClassVar[dict[str, Any]] = {"brief": True}

    def __post_init__(self) -> None:
        self._set(season=checked_season(self.season))
        if self.trend is not None:
            one_of("trend", self.trend, (AUTO, LINEAR, DRIFT))

    @property
    def _support(self) -> Support:
        return vars(self).get("_found_support", "real")

    def _for(self, data: Data) -> "Auto":
        """An equal model that knows the support of `data`, as a fit's model must."""
        model = replace(self)
        model._set(_found_support=narrowest_support(data.y))
        return model

    def _check(self, data: Data) -> None:
        check_support(data, "real", repr(self))
        candidates(Survey.of(data, self.season), data)

    def _sample(self, data: Data, *, random_seed: Any = None, **options: Any) -> Pool:
        check_support(data, "real", repr(self))
        given = {name: value for name, value in options.items() if value is not None}
        with stage("Auto", show=given.pop("progressbar", False)):
            return fit_pool(self._for(data), data, as_seed(random_seed), **given)

    def _restore(self, saved: Saved) -> Fit:
        return AutoFit(Pool.restored(self._for(saved.data), saved))

    def _process(self, data: Data, decided: Decided) -> NoReturn:
        raise _no_parameters()

    def _simulate(self, data: Data, params: Mapping[str, Any], rng: np.random.Generator) -> NoReturn:
        raise _no_parameters()


def _no_parameters() -> DataError:
    return DataError(
        "Auto() is a pool of several models, so it has no parameters of its own to estimate or simulate from, and no "
        "single likelihood or PyMC model. Fit it, and use a member's model: fit.members[name].model."
    )
