"""The prior: its defaults, the walls that keep the recursion stable, and its draws."""

from collections.abc import Mapping
from functools import cached_property
from math import comb
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from bayescount import priors
from bayescount.data.series import Data
from bayescount.decided import Decided
from bayescount.errors import DataError
from bayescount.models.ingarch.layout import SCALES, Layout
from bayescount.priors import Prior

FAMILIES = {
    **dict.fromkeys(("level", "ar", "feedback", "regime_shift", "break_sizes", "coef"), ("Normal",)),
    **dict.fromkeys(("zero_probability", "drift_share"), ("Beta",)),
    **dict.fromkeys(("regimes", "breaks"), ("Categorical",)),
    "dispersion": ("LogNormal", "Gamma"),
}
_LEAST_SHARE, _LEAST_IN_REGIME, _MAX_THRESHOLDS = 0.1, 4, 200
EDGE = 3  # the fewest values before a break, and from it on
MAX_BREAKS = 10
_POOL = 2**14


def defaults(layout: Layout, data: Data) -> dict[str, Prior]:
    logs = np.log1p(data.y[~np.isnan(data.y)])
    first = logs[: int(max((10, *layout.terms.periods)))] if layout.terms.drifts else logs
    level = np.log(np.expm1(first.mean()) + 0.5 / len(first))

    halving = 0.5 ** np.arange(1, layout.max_breaks + 1)

    def shrunk(lags: tuple[int, ...]) -> Prior:
        ranks = np.arange(1, max(len(lags), 1) + 1)
        return Prior(
            "Normal", mu=0, sigma=0.5 / np.sqrt(ranks) if layout.log_link else 1 / max(layout.lags, 2)
        )

    return {
        "level": Prior("Normal", mu=level, sigma=1.5 + logs.std()),
        "ar": shrunk(layout.ar_lags),
        "feedback": shrunk(layout.feedback_lags),
        "dispersion": Prior("LogNormal", mu=max(2.0, logs.mean() / 2), sigma=2),
        "zero_probability": Prior("Beta", alpha=1, beta=2),
        "drift_share": Prior("Beta", alpha=1.5, beta=12),
        "regime_shift": Prior("Normal", mu=0, sigma=0.25),
        "regimes": Prior("Categorical", p=[1, 1]),
        "break_sizes": Prior("Normal", mu=0, sigma=1),
        "breaks": Prior("Categorical", p=[max(halving.sum(), 0.5), *halving]),
    }


def threshold_candidates(data: Data) -> np.ndarray:
    """Values that leave enough times on each side. Ties stay together."""
    driver = data.y[:-1] if data.z is None else data.z
    values, counts = np.unique(driver[~np.isnan(driver)], return_counts=True)
    below, least = counts.cumsum(), max(_LEAST_IN_REGIME, _LEAST_SHARE * counts.sum())
    values = values[(below >= least) & (counts.sum() - below >= least)]
    kept = min(len(values), _MAX_THRESHOLDS)
    return values[np.arange(kept) * len(values) // max(kept, 1)]


def walls_of(layout: Layout) -> tuple[np.ndarray, np.ndarray, int]:
    """The rows and bounds of rows @ dynamics < bounds, and how many of them hold with one regime too.

    The average of the regimes is stable, and so is the high one. The low one may grow, as an epidemic does, unless
    a threshold series could hold it there.
    """
    lags, p = layout.lags, len(layout.ar_lags)
    unit, rows = np.eye(len(layout.places["dynamics"])), []
    for side in (0, -1, 1)[: 2 * layout.regimes - 1]:
        own = unit[:lags] + side * unit[lags:-1] if side else unit[:lags]
        total, feedback = own.sum(axis=0), [*own[p:], *([own[p:].sum(axis=0)] if lags - p > 1 else [])]
        stable = [total] * (lags > 0 and (side >= 0 or layout.terms.data.z is not None))
        if layout.log_link:
            rows.append([(sign * row, 1) for row in (*stable, *feedback) for sign in (1, -1)])
        else:
            below_one = [*stable, *feedback[-1:], total - side * unit[-1]] if side else stable
            rows.append([*((-row, 0) for row in own), *((row, 1) for row in below_one)])
    every = [wall for walls in rows for wall in walls]
    matrix = np.reshape([row for row, _ in every], (len(every), len(unit)))
    return matrix, np.array([bound for _, bound in every], dtype=float), len(rows[0])


class JointPrior:
    """`stated` holds each parameter's prior. That of `dynamics` is normal, cut at the walls."""

    def __init__(
        self, layout: Layout, given: Mapping[str, Prior], regimes: int | None, decided: Decided
    ) -> None:
        data, self.layout = layout.terms.data, layout
        self.stated = decided.priors(lambda: defaults(layout, data)) | dict(given)
        self.walls, self.bounds, self.shared_walls = walls_of(layout)
        self.mean, self.sd = self._normal_moments(decided.prior_width)
        self.thresholds = np.empty(0)
        if layout.regimes == 2:
            self.thresholds = np.array(
                decided.once("thresholds", lambda: threshold_candidates(data)), dtype=float
            )
        count = len(self.thresholds)
        if regimes == 2 and not count:
            raise DataError(
                f"Two regimes need a threshold with at least {_LEAST_IN_REGIME} values, and {_LEAST_SHARE:.0%} of "
                f"all, on each side, and {data.name if data.z is None else data.threshold_name} has none. "
                "Use regimes=1."
            )
        one, two = self.stated["regimes"]["p"] * [regimes != 2, count > 0]
        self.choices = np.array([one, *[two / max(count, 1)] * count]) / (one + two)
        self.breaks = self.stated["breaks"]["p"] / self.stated["breaks"]["p"].sum()
        self.break_range = EDGE, len(data.y) - EDGE

    def _normal_moments(self, width: float) -> tuple[np.ndarray, np.ndarray]:
        """Of all of `theta`. Two regimes differ as much as two draws of the prior would."""
        layout, places = self.layout, self.layout.places
        moments, average = np.zeros((2, layout.size)), places["average"]
        own = {
            "level": places["level"],
            "ar": average[: len(layout.ar_lags)],
            "break_sizes": places["break_sizes"],
        }
        own |= {"feedback": average[len(layout.ar_lags) :], "regime_shift": places["contrast"][-1:]}
        for name, at in own.items():
            moments[0, at], moments[1, at] = priors.arguments(self.stated[name])
        if layout.regimes == 2:
            moments[1, places["contrast"][:-1]] = moments[1, average] / np.sqrt(2)
        moments[1, np.append(places["contrast"], places["break_sizes"])] *= width
        moments[:, places["terms"]] = layout.terms.prior.mean, np.exp(layout.terms.prior.log_sd)
        for name in layout.scalars:
            ends = SCALES[name][0](priors.distribution(self.stated[name]).ppf([0.16, 0.84]))
            low, high = np.clip(ends, -12, 30)
            moments[:, places[name][0]] = (low + high) / 2, min(max((high - low) / 2, 1e-4), 3.0)
        return moments[0], moments[1]

    @cached_property
    def _pools(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """For one regime and for two: weighted draws of `dynamics`, each coordinate drawn within the room that
        those before it leave (the GHK simulator). The mean weight is the normal law's mass inside the walls.
        """
        from scipy.stats import qmc

        at, pools = self.layout.places["dynamics"], []
        uniforms = qmc.Sobol(len(at), seed=0).random(_POOL)
        for count in (self.shared_walls, len(self.walls))[: self.layout.regimes]:
            walls, bounds = self.walls[:count], self.bounds[:count]
            points, weights = 0 * uniforms, np.ones(_POOL)
            for i, (mean, sd) in enumerate(zip(self.mean[at], self.sd[at], strict=True)):
                own = (walls[:, i] != 0) & ~walls[:, i + 1 :].any(axis=1)
                ends = ndtr(((bounds[own] - points @ walls[own].T) / walls[own, i] - mean) / sd)
                low = ends[:, walls[own, i] < 0].max(axis=1, initial=0)
                room = np.maximum(ends[:, walls[own, i] > 0].min(axis=1, initial=1) - low, 0)
                points[:, i] = mean + sd * ndtri(np.clip(low + room * uniforms[:, i], 1e-300, 1 - 1e-16))
                weights *= room
            if not weights.mean() > 1e-200:
                raise DataError(
                    "The priors on ar and feedback leave no stable values. Centre them on a sum below 1."
                )
            pools.append((points, weights))
        return pools

    @property
    def log_masses(self) -> np.ndarray:
        """For one regime and for two."""
        return np.log([weights.mean() for _, weights in self._pools]) if len(self.walls) else np.zeros(2)

    def draw_dynamics(self, rng: np.random.Generator, regimes: int, count: int | None = None) -> np.ndarray:
        points, weights = self._pools[regimes - 1]
        return points[rng.choice(_POOL, count, p=weights / weights.sum())]

    @property
    def log_breaks(self) -> np.ndarray:
        """By the number of breaks: the log probability of any one `break_times`."""
        times, most = max(self.break_range[1] - self.break_range[0] + 1, 1), self.layout.max_breaks
        return np.log([self.breaks[m] / comb(most, m) / float(times) ** m for m in range(most + 1)])

    def draw_break_times(self, rng: np.random.Generator) -> np.ndarray:
        most = self.layout.max_breaks
        present = rng.permutation(most) < rng.choice(most + 1, p=self.breaks)
        return rng.integers(*self.break_range, size=most, endpoint=True) * present

    def draws(self, count: int, rng: np.random.Generator) -> dict[str, Any]:
        layout, choice = self.layout, rng.choice(len(self.choices), count, p=self.choices)
        values = layout.named(rng.normal(self.mean, self.sd, (count, layout.size)))
        values |= {name: priors.draw(self.stated[name], (count,), rng) for name in layout.scalars}
        values.pop("term_coefficients", None)
        for regimes in range(layout.regimes if "dynamics" in values else 0):
            rows = (choice > 0) == regimes
            values["dynamics"][rows] = self.draw_dynamics(rng, regimes + 1, rows.sum())
        if layout.regimes == 2:
            values["threshold_choice"] = choice
        if layout.max_breaks:
            values["break_times"] = np.array([self.draw_break_times(rng) for _ in range(count)])
        values |= layout.terms.prior_draws(count, rng)
        return values | self.derived(values)

    @property
    def shown_thresholds(self) -> np.ndarray:
        """By choice. A posterior holds no NaN, so one regime shows a threshold that none of the data pass."""
        data = self.layout.terms.data
        return np.append(np.nanmax(data.y if data.z is None else data.z), self.thresholds)

    def derived(self, draws: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """What follows from draws of the free variables and of the reported terms."""
        layout, found = self.layout, {}
        if layout.regimes == 2:
            choice = draws["threshold_choice"]
            found = {"regimes": 1 + np.sign(choice), "thresholds": self.shown_thresholds[choice, None]}
        if layout.max_breaks:
            found["breaks"] = (draws["break_times"] > 0).sum(axis=-1)
        found |= layout.by_regime({**draws, **found})
        with np.errstate(over="ignore"):
            return found | {"intercept": layout.intercept({**draws, **found})}
