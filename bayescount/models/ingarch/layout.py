"""The parameters under their names, and as the vector `theta` that compiled code takes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit, logit

from bayescount.models.ingarch.equations import intercepts
from bayescount.models.ingarch.paths import Case, Form
from bayescount.terms.design import Terms

Values = Mapping[str, Any]

# Each parameter that `theta` holds on another scale: the way there, and back.
SCALES = {"drift_share": (logit, expit), "dispersion": (np.log, np.exp), "zero_probability": (logit, expit)}


@dataclass(frozen=True, eq=False)
class Layout:
    log_link: bool
    ar_lags: tuple[int, ...]
    feedback_lags: tuple[int, ...]
    regimes: int  # the most that there can be
    max_breaks: int
    scalars: tuple[str, ...]  # those of SCALES that the model has
    terms: Terms

    @property
    def lags(self) -> int:
        return len(self.ar_lags) + len(self.feedback_lags)

    @cached_property
    def places(self) -> dict[str, np.ndarray]:
        """The positions in `theta` of each of its parts."""
        sizes = {"level": 1, "terms": len(self.terms.prior.mean), "average": self.lags}
        sizes |= {name: int(name in self.scalars) for name in SCALES}
        sizes |= {"contrast": (self.lags + 1) * (self.regimes - 1), "break_sizes": self.max_breaks}
        ends = np.cumsum(list(sizes.values()))
        places = {
            name: np.arange(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)
        }
        return places | {"dynamics": np.append(places["average"], places["contrast"])}

    @property
    def size(self) -> int:
        return sum(len(at) for name, at in self.places.items() if name != "dynamics")

    @cached_property
    def form(self) -> Form:
        lags = (np.array(lags, dtype=np.int64) for lags in (self.ar_lags, self.feedback_lags))
        firsts = (int(self.places[name][:1].sum()) for name in (*SCALES, "contrast"))
        depth, ar_at = max((1, *self.ar_lags, *self.feedback_lags)), 1 + len(self.places["terms"])
        return Form(self.log_link, *lags, depth, ar_at, *firsts, self.size - self.max_breaks)  # type: ignore[call-arg, arg-type]

    def named(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        """The model's continuous free variables, apart from the shrinkage."""
        parts = {"term_coefficients": "terms", "dynamics": "dynamics", "break_sizes": "break_sizes"}
        values = {
            name: theta[..., self.places[part]] for name, part in parts.items() if len(self.places[part])
        }
        values |= {name: SCALES[name][1](theta[..., self.places[name][0]]) for name in self.scalars}
        return {"level": theta[..., 0]} | values

    def by_regime(self, values: Values) -> dict[str, Any]:
        """`ar`, `feedback` and `regime_shift` from `dynamics` and `regimes`, as arrays or as tensors."""
        if not len(self.places["dynamics"]):
            return {}
        dynamics, p = values["dynamics"][..., None, :], len(self.ar_lags)
        coefficients, found = dynamics[..., : self.lags], {}
        if self.regimes == 2:
            contrasts = self.sides(values)[..., None] * dynamics[..., self.lags :]
            coefficients, found = coefficients + contrasts[..., :-1], {"regime_shift": contrasts[..., 1, -1]}
        parts = {"ar": coefficients[..., :p], "feedback": coefficients[..., p:]}
        return {name: parts[name] for name in list(parts)[: bool(p) + bool(self.feedback_lags)]} | found

    def sides(self, values: Values) -> Any:
        return (values["regimes"][..., None] - 1) * np.array([-1.0, 1.0])

    def intercept(self, values: Values) -> Any:
        """By regime, at zero covariates and unit exposure, before any break or drift."""
        level = (values["level"] - self.terms.level_shift(values))[..., None]
        shifts = self.sides(values) * values["regime_shift"][..., None] if self.regimes == 2 else 0.0
        sums = (values[name].sum(axis=-1) if name in values else 0.0 for name in ("ar", "feedback"))
        return intercepts(self.log_link, level, shifts, *sums)

    def theta(self, draws: Values) -> np.ndarray:
        """Draw by parameter, from what is reported. The terms are left at zero."""
        theta, places = np.zeros((len(draws["level"]), self.size)), self.places
        theta[:, 0] = draws["level"]
        parts = [draws[name] for name in ("ar", "feedback") if name in draws]
        coefficients = np.concatenate([np.zeros((len(theta), self.regimes, 0)), *parts], axis=-1)
        theta[:, places["average"]] = coefficients.mean(axis=1)
        if self.regimes == 2:
            contrasts = (coefficients[:, 1] - coefficients[:, 0]) / 2
            theta[:, places["contrast"]] = np.column_stack([contrasts, draws["regime_shift"]])
        for name in self.scalars:
            theta[:, places[name][0]] = SCALES[name][0](draws[name])
        theta[:, places["break_sizes"]] = draws.get("break_sizes", 0.0)
        return theta

    def cases(self, draws: Values, y: np.ndarray, effect: np.ndarray, z: np.ndarray | None) -> Case:
        """For `completed_paths`. `y`, `effect` and `z` have one row, or one for each draw."""
        theta = self.theta(draws)
        thresholds = np.full(len(theta), np.nan)
        if self.regimes == 2:
            thresholds = np.where(draws["regimes"] == 2, draws["thresholds"][:, 0], np.nan)
        times = np.array(draws.get("break_times", theta[:, :0]), dtype=np.int64, order="C")
        series = (y, effect, np.empty((1, 0)) if z is None else z)
        return Case(theta, thresholds, times, *(np.require(part, float, "CW") for part in series))  # type: ignore[arg-type]
