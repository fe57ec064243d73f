"""A model's terms on one series: their columns, their prior, and their part in the mean.

Samplers see centred and scaled columns, so no unit or origin of a covariate changes the posterior. Users see
`coef`, `trend` and `seasonal` in their own units.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError
from bayescount.priors import Prior, check_shapes
from bayescount.samplers.regression import ShrinkagePrior
from bayescount.terms.covariates import check_covariates, expanded
from bayescount.terms.detection import detect_seasons
from bayescount.terms.own_law import draw_missing
from bayescount.terms.season import AUTO, Harmonic, harmonic_label, harmonics_of, season_columns, season_prior
from bayescount.terms.trend import DRIFT, LINE_SCALE, LINEAR, line_moments

CANDIDATES = 200  # values that each gap in the covariates can take

Draws = Mapping[str, np.ndarray]


class Design(NamedTuple):
    """Centred, scaled columns by time. A row with a gap holds the mean of its candidates.

    At time `gaps[g]`, the covariates and the offset are one of `candidates[g]`, all equally likely beforehand.
    """

    covariates: np.ndarray
    shared: np.ndarray  # the line, then the harmonics
    offset: np.ndarray  # the log of the exposure, centred; zeros without one
    gaps: np.ndarray
    candidates: np.ndarray  # gap by candidate by column: the covariates, and last the offset

    @property
    def matrix(self) -> np.ndarray:
        """The covariates and the shared columns side by side."""
        return np.ascontiguousarray(np.column_stack([self.covariates, self.shared]))


@dataclass(frozen=True, eq=False)
class Terms:
    """`unit` is the size of a large effect on the model's own scale, and sets the priors."""

    data: Data
    decided: Decided
    periods: tuple[float, ...]
    harmonics: tuple[Harmonic, ...]
    trend: str | None
    centre: np.ndarray  # of each covariate, and last of the log exposure
    scale: np.ndarray
    line: tuple[float, float]  # the centre and the scale of time
    prior: ShrinkagePrior  # of the coefficients of `design.matrix`

    @classmethod
    def of(cls, model: Any, data: Data, decided: Decided, unit: float) -> "Terms":
        """The terms that `model.season`, `model.trend` and the inputs of `data` ask for."""
        season, trend = model.season, model.trend
        given = () if season is None else np.atleast_1d(season).tolist()
        periods = tuple(decided.once("periods", lambda: detect_seasons(data) if season == AUTO else given))
        harmonics = tuple(tuple(row) for row in decided.once("harmonics", lambda: harmonics_of(periods)))
        centre, scale = decided.once("covariate_moments", lambda: _moments(data, trend))
        line = tuple(decided.once("line_moments", lambda: line_moments(len(data.y))))

        def stated() -> np.ndarray:
            coef = (model.priors or {}).get("coef")
            return _prior_table(scale[:-1], coef, trend, season_prior(harmonics, periods), unit)

        table = decided.once("term_prior", stated)
        prior = ShrinkagePrior(
            *(np.array(part, order="C") for part in (table[:, 0], table[:, 1], table[:, 2:]))
        )
        return cls(data, decided, periods, harmonics, trend, centre, scale, line, prior)

    def __bool__(self) -> bool:
        """Whether anything enters the mean through the design. Drift alone does not."""
        return bool(len(self.prior.mean)) or self.data.inputs.exposure is not None

    @property
    def drifts(self) -> bool:
        return self.trend == DRIFT

    @property
    def labels(self) -> list[str]:
        return [label for covariate in self.data.inputs.covariates for label in covariate.labels]

    @property
    def switches(self) -> list[str]:
        """For each label that is on or off, the words for its being on; otherwise an empty string."""
        words = []
        for covariate, column in zip(self.data.inputs.covariates, self._inputs(self.data).T, strict=False):
            binary = set(column[~np.isnan(column)]) <= {0, 1}
            own = [
                f"{label}, against {covariate.levels[0]}," for label in covariate.labels if covariate.levels
            ]
            words += own or [f"Having {covariate.name}" * binary]
        return words

    @property
    def dims(self) -> dict[str, tuple[str, ...]]:
        """The reported parameters, for `Process.dims`."""
        present = {"coef": self.labels, "trend": self.trend == LINEAR, "seasonal": self.harmonics}
        dims = {"coef": ("covariate",), "trend": (), "seasonal": ("harmonic",)}
        return {name: dims[name] for name in dims if present[name]}

    @property
    def coords(self) -> dict[str, np.ndarray]:
        coords = {
            "covariate": np.array(self.labels),
            "harmonic": np.array([harmonic_label(harmonic) for harmonic in self.harmonics]),
            "exog_gap": self.design.gaps,
        }
        return {dim: labels for dim, labels in coords.items() if len(labels)}

    def _inputs(self, data: Data) -> np.ndarray:
        """Time by the user's covariates, and last the log exposure."""
        exog, exposure = data.inputs.exog, data.inputs.exposure
        offset = np.zeros(len(data.y)) if exposure is None else np.log(exposure)
        return np.column_stack([*(() if exog is None else exog.T), offset])

    def _scaled(self, inputs: np.ndarray) -> np.ndarray:
        columns = [expanded(inputs[..., :-1], self.data.inputs.covariates), inputs[..., -1:]]
        return (np.concatenate(columns, axis=-1) - self.centre) / self.scale

    def _drawn(self, inputs: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw by row with a gap by column."""
        rows = np.isnan(inputs).any(axis=1)
        drawn = np.tile(inputs[rows], (count, 1, 1))
        discrete = [bool(covariate.levels) for covariate in self.data.inputs.covariates] + [False]
        for at in np.flatnonzero(np.isnan(inputs).any(axis=0)):
            drawn[:, np.isnan(inputs[rows, at]), at] = draw_missing(
                inputs[:, at], count, rng, discrete=discrete[at]
            )
        return self._scaled(drawn)

    def shared_columns(self, data: Data) -> np.ndarray:
        line = (np.arange(len(data.y)) - self.line[0]) / self.line[1]
        return np.column_stack(
            [line[:, None][:, : self.trend == LINEAR], season_columns(self.harmonics, data.timeline)]
        )

    @cached_property
    def design(self) -> Design:
        """At the fitted times."""
        inputs = self._inputs(self.data)
        columns, gaps = self._scaled(inputs), np.flatnonzero(np.isnan(inputs).any(axis=1))
        candidates = self.decided.get("covariate_candidates", ())
        if len(candidates) != len(gaps) or not len(gaps):  # an update may bring new gaps
            candidates = self._drawn(inputs, CANDIDATES, np.random.default_rng(0)).transpose(1, 0, 2)
            self.decided["covariate_candidates"] = candidates
        columns[gaps] = candidates.mean(axis=1)
        parts = columns[:, :-1], self.shared_columns(self.data), columns[:, -1], gaps, candidates
        return Design(*(np.array(part, order="C") for part in parts))

    def covariates_at(self, draws: Draws, data: Data, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        """For `data`, which begins with the fitted times: the scaled covariates with the offset last (time by
        column), the times with a gap, and each draw's own values there (draw by gap by column).
        """
        inputs, count = self._inputs(data), len(next(iter(draws.values())))
        gaps = np.flatnonzero(np.isnan(inputs).any(axis=1))
        drawn = self._drawn(inputs, count, rng)
        if "exog_choice" in draws:
            # A forecast from within the fitted times has other gaps after its origin.
            _, fitted, here = np.intersect1d(self.design.gaps, gaps, return_indices=True)
            drawn[:, here] = self.design.candidates[fitted, draws["exog_choice"][:, fitted]]
        return self._scaled(inputs), gaps, drawn

    def parts(self, draws: Draws, data: Data, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Each term's centred part in the mean, as an array that broadcasts to draw by time.

        Covariates whose coefficients differ by regime are left to the family.
        """
        columns, gaps, drawn = self.covariates_at(draws, data, rng)
        shared, linear = self.shared_columns(data), int(self.trend == LINEAR)
        parts = dict.fromkeys(("covariates", "exposure", "trend", "season"), np.zeros((1, len(data.y))))
        if self.labels and draws["coef"].ndim == 2:
            scaled = draws["coef"] * self.scale[:-1]
            parts["covariates"] = scaled @ columns[:, :-1].T
            parts["covariates"][:, gaps] = np.einsum("sgc,sc->sg", drawn[..., :-1], scaled)
        if data.inputs.exposure is not None:
            parts["exposure"] = np.tile(columns[:, -1], (len(drawn) if len(gaps) else 1, 1))
            parts["exposure"][:, gaps] = drawn[: len(parts["exposure"]), :, -1]
        if linear:
            parts["trend"] = draws["trend"][:, None] * self.line[1] * shared[:, 0]
        if self.harmonics:
            parts["season"] = draws["seasonal"] @ shared[:, linear:].T
        return parts

    def effect(self, draws: Draws, data: Data, rng: np.random.Generator) -> np.ndarray:
        """The sum of `parts`."""
        return sum(self.parts(draws, data, rng).values(), np.zeros((1, len(data.y))))

    def reported(self, coefficients: Any, *, with_covariates: bool = True) -> dict[str, Any]:
        """`coef`, `trend` and `seasonal` from the coefficients of `design.matrix`, or else of `design.shared`.

        It takes NumPy arrays and PyTensor tensors alike.
        """
        count, linear = len(self.labels) * with_covariates, int(self.trend == LINEAR)
        values = {
            "coef": lambda: coefficients[..., :count] / self.scale[:-1],
            "trend": lambda: coefficients[..., count] / self.line[1],
            "seasonal": lambda: coefficients[..., count + linear :],
        }
        return {name: values[name]() for name in self.dims if with_covariates or name != "coef"}

    def level_shift(self, values: Mapping[str, Any]) -> Any:
        """The level at the centre of the data, less that at zero covariates, unit exposure and the first time."""
        shift = self.centre[-1] + (values["trend"] * self.line[0] if self.trend == LINEAR else 0.0)
        return shift + (values["coef"] * self.centre[:-1]).sum(axis=-1) if self.labels else shift

    def prior_draws(self, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        shrinkage = rng.standard_normal((count, self.prior.loading.shape[1]))
        sd = np.exp(self.prior.log_sd + shrinkage @ self.prior.loading.T)
        return self.reported(self.prior.mean + sd * rng.standard_normal(sd.shape))

    def read(self, params: Mapping[str, Any]) -> dict[str, np.ndarray]:
        """The user's `coef` (a list, or a dict by label), `trend` and `seasonal` (padded with zeros)."""
        shapes = {"coef": (len(self.labels),), "trend": (), "seasonal": (len(self.harmonics),)}
        found = {}
        for name in self.dims:
            labels = self.coords[self.dims[name][0]].tolist() if self.dims[name] else []
            try:
                given = params[name]
                if hasattr(given, "keys") and set(given.keys()) == set(labels):
                    given = [given[label] for label in labels]
                values = np.asarray(given, dtype=float)
                if name == "seasonal":
                    values = np.pad(values.ravel(), (0, len(labels) - values.size))
                found[name] = np.asarray_chkfinite(values).reshape(shapes[name])
            except (KeyError, TypeError, ValueError):
                needed = f"a finite number for each of {labels}" if labels else "one finite number"
                raise DataError(f"params[{name!r}] must be {needed}; got {params.get(name)!r}.") from None
        return found


def _moments(data: Data, trend: str | None) -> np.ndarray:
    inputs, seen = data.inputs, ~np.isnan(data.y)
    centre = 0.0 if inputs.exposure is None else np.nanmean(np.log(inputs.exposure))
    if inputs.exog is None:
        return np.array([[centre], [1.0]])
    if seen.any():  # a series that is to be simulated has no effects to tell apart
        check_covariates(
            inputs.exog[seen], inputs.covariates, np.flatnonzero(seen) if trend == LINEAR else None
        )
    columns = expanded(inputs.exog, inputs.covariates)
    spread = np.nanstd(columns, axis=0)
    return np.array([[*np.nanmean(columns, axis=0), centre], [*np.where(spread > 0, spread, 1.0), 1.0]])


def _prior_table(
    scale: np.ndarray,
    coef: Prior | None,
    trend: str | None,
    season: tuple[np.ndarray, np.ndarray],
    unit: float,
) -> np.ndarray:
    """A row for each column of the design: the mean, the ln sd, and its loadings."""
    plain = len(scale) + (trend == LINEAR)
    table = np.zeros((plain + len(season[0]), 2 + season[1].shape[1]))
    table[len(scale) : plain, 1] = np.log(LINE_SCALE)
    table[plain:, 1], table[plain:, 2:] = season
    table[:, 1] += np.log(unit)
    if coef is not None:
        if not len(scale):
            raise DataError(
                "priors has one on coef, but there are no covariates. Pass exog, or leave it out."
            )
        check_shapes({"coef": coef}, {"coef": scale.shape})
        table[: len(scale), 0], table[: len(scale), 1] = coef["mu"] * scale, np.log(coef["sigma"] * scale)
    return table
