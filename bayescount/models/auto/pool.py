"""Several posteriors that predict as one."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescount.data.series import Data
from bayescount.data.support import narrowest_support
from bayescount.errors import DataError
from bayescount.inference.comparison import loo_table
from bayescount.inference.posterior import Posterior, Specification
from bayescount.inference.process import Paths
from bayescount.inference.recursion import OneStep
from bayescount.inference.structure import Structure
from bayescount.io.storage import Saved
from bayescount.models.auto.blending import blend, fences
from bayescount.models.auto.members import FAMILIES, seen_by
from bayescount.models.auto.survey import has_small_counts
from bayescount.models.auto.volatility import rescaled, spread_factors

_OUTBREAK_VALUES = 2
_MAX_RHAT, _RHAT_NOISE = 1.1, 50


def converged(member: Posterior) -> bool:
    """Well enough for a share in a forecast. In a very short run, R-hat is too noisy to drop a member by."""
    table, limit = member.convergence, max(_MAX_RHAT, 1 + _RHAT_NOISE / member.count)
    return bool((table["r_hat"][table["share"] > 0.5] <= limit).all())


@dataclass(frozen=True)
class Verdict:
    """What was decided of the members, in JSON's types."""

    weights: dict[str, float]  # heaviest first
    left_out: dict[str, str]  # by name, the clause that says why
    findings: list[str]
    candidates: list[str]  # every model that was tried, as it prints
    weighed_at: int  # the length of the series then

    @property
    def reasons(self) -> tuple[str, ...]:
        faults = {
            why: [name for name in self.left_out if self.left_out[name] == why]
            for why in self.left_out.values()
        }
        return (
            *self.findings,
            *(f"Left out {'; '.join(names)}, {why}." for why, names in faults.items()),
            f"The structure, parameters and checks are those of the leading member, {next(iter(self.weights))}.",
        )


class Pool(Posterior):
    """It forecasts and imputes with all its members. Whatever needs parameters or a likelihood is the leader's."""

    def __init__(
        self, model: Specification, data: Data, members: Mapping[str, Posterior], verdict: Verdict, seed: int
    ) -> None:
        self.members = {name: members[name] for name in verdict.weights}
        self.verdict, self._data = verdict, data
        self.leader = next(iter(self.members.values()))
        super().__init__(model, self.leader.process, self.leader.datasets, seed)

    @property
    def process_model(self) -> Any:
        return self.leader.model

    @property
    def data(self) -> Data:
        return self._data

    @property
    def weights(self) -> pd.Series:
        return pd.Series(self.verdict.weights, name="weight").rename_axis("member")

    def forecast(self, data: Data, horizon: int, rng: np.random.Generator, count: int | None = None) -> Paths:
        found = {
            name: member.process.forecast(
                _cycled(member.draws, count or self.count), seen_by(member.model, data), horizon, rng
            )
            for name, member in self._able(data).items()
        }
        # A member's explosions are outvoted. That the threshold series is made up is for the user to know.
        doubts = [
            d for paths in found.values() for d in paths.doubts if data.z is not None and "simulated" in d
        ]
        pooled = self._pooled({name: paths.draws for name, paths in found.items()}, data, rng, ahead=True)
        return replace(pooled, doubts=(*pooled.doubts, *doubts[:1], *([] if count else self._outbreak())))

    def _outbreak(self) -> list[str]:
        if (
            len(self.scored) < _OUTBREAK_VALUES
            or min(self.residual_laws().cdf_below[-_OUTBREAK_VALUES:]) < 0.99
        ):
            return []
        return [
            f"The last {_OUTBREAK_VALUES} values of {self.data.name} were both unusually high. The forecast has only "
            "the usual past to go on, so it is too low if they begin an outbreak or a new level."
        ]

    def impute(self, which: str, rng: np.random.Generator) -> Paths:
        if which == "series":
            found = {name: member.impute(which, rng).draws for name, member in self.members.items()}
            return self._pooled(_cycled(found, self.count), self.data, rng)
        for member in self.members.values():
            if member.data.z is not None:
                return Paths(_cycled({which: member.impute(which, rng).draws}, self.count)[which])
        raise DataError("No member of this pool uses the threshold_series. To impute it, fit TAR() instead.")

    def has_mixed(self) -> bool:
        return converged(self.leader)  # if it has, so have all that were kept

    def _able(self, data: Data) -> dict[str, Posterior]:
        """The members that can read `data`: a backtest may bring the first zero, fraction or negative value."""
        if _kind(data) == _kind(self.data):
            return self.members
        able, refusals = {}, []
        for name, member in self.members.items():
            try:
                member.process_model._check(seen_by(member.process_model, data))
                able[name] = member
            except DataError as refusal:
                refusals.append(refusal)
        if not able:
            raise refusals[0]
        return able

    def _pooled(
        self, paths: Mapping[str, np.ndarray], data: Data, rng: np.random.Generator, *, ahead: bool = False
    ) -> Paths:
        each, least = list(paths.values()), np.nanmin(data.y)
        draws = blend(each, self.weights[list(paths)].to_numpy(), rng)
        if ahead and least != 0 and not has_small_counts(data):  # near zero, the level sets the spread
            periods, horizon = getattr(self.process.terms, "periods", ()), draws.shape[1]
            draws = rescaled(draws, spread_factors(data.y[:-horizon], periods, horizon), positive=least > 0)
        held = np.clip(draws, *fences(draws, each, data.y))
        share = (held != draws).mean(axis=0).max()
        doubt = (
            f"Up to {share:.0%} of the draws run away from all that {data.name} has shown, and are held back. "
            "The median and the 90% interval are unchanged; the mean and the far tails are unsure."
        )
        return Paths(_on_support(held, data), doubts=(doubt,) if share >= 0.01 else ())

    def replicate(self, count: int | None, rng: np.random.Generator) -> np.ndarray:
        return _on_support(super().replicate(count, rng), self.data)

    def predictive_groups(
        self, count: int, rng: np.random.Generator, *, every_draw: bool
    ) -> dict[str, xr.Dataset]:
        return self.leader.predictive_groups(count, rng, every_draw=every_draw)

    def one_step(self, count: int, rng: np.random.Generator, level: float | None = None) -> OneStep:
        law = super().one_step(count, rng, level)
        whole = self.model._integer and law.upper is not None
        return replace(law, upper=np.floor(law.upper)) if whole else law  # type: ignore[arg-type]

    def misfit(self) -> list[str]:
        """None: what one member cannot describe, the others and the weights make up for."""
        return []

    def structure(self) -> Structure:
        found = self.leader.structure()
        findings = (*self.verdict.reasons, *found.findings)
        return replace(found, findings=findings, more={"weights": self.weights} | found.more)

    def comparison(self, *, counts_only: bool) -> pd.DataFrame:
        members = {
            k: m for k, m in self.members.items() if m.process.integer or not counts_only
        } or self.members
        common = reduce(np.intersect1d, (member.scored for member in members.values()))
        table = loo_table(members, self.data.timeline.index[common]).loc[list(members)]
        weights = self.weights[list(members)].to_numpy()
        return table.assign(rank=range(len(table)), weight=weights / weights.sum())

    def saved(self, *, log_likelihood: bool = True) -> Saved:
        """The leader's groups keep their names, so that ArviZ opens the file. Other members' take a prefix."""
        datasets: dict[str, xr.Dataset] = {}
        decided: dict[str, Any] = {}
        described = []
        for at, member in enumerate(self.members.values()):
            part = member.saved(log_likelihood=log_likelihood and not at)
            datasets |= {_prefix(at) * bool(at) + name: group for name, group in part.datasets.items()}
            decided |= {_prefix(at) + name: value for name, value in part.decided.items()}
            described.append([part.model, part.arguments, str(part.seed)])
        decided |= {"members": described, "verdict": vars(self.verdict)}
        return Saved(
            type(self.model).__name__, self.model._arguments(), self.data, datasets, self.seed, decided
        )

    @classmethod
    def restored(cls, model: Specification, saved: Saved) -> "Pool":
        verdict, members = Verdict(**saved.decided["verdict"]), []
        for at, (family, arguments, seed) in enumerate(saved.decided["members"]):
            member = FAMILIES[family](**arguments)
            process = member._bind(seen_by(member, saved.data), _with_prefix(saved.decided, _prefix(at)))
            own = {name: group for name, group in saved.datasets.items() if not name.startswith("member")}
            datasets = _with_prefix(saved.datasets, _prefix(at)) if at else own
            datasets.pop("observed_data", None)
            members.append(Posterior(member, process, datasets, int(seed)))
        return cls(model, saved.data, dict(zip(verdict.weights, members, strict=True)), verdict, saved.seed)


def _cycled(arrays: Mapping[str, np.ndarray], count: int) -> dict[str, np.ndarray]:
    """`count` rows of each, evenly spread, and repeated if there are too few."""
    return {name: rows[np.arange(count) * len(rows) // count] for name, rows in arrays.items()}


def _prefix(position: int) -> str:
    return f"member{position}_"


def _with_prefix(items: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    return {name.removeprefix(prefix): item for name, item in items.items() if name.startswith(prefix)}


def _kind(data: Data) -> tuple[str, float]:
    return narrowest_support(data.y), np.sign(np.nanmin(data.y))


def _on_support(draws: np.ndarray, data: Data) -> np.ndarray:
    """Whole numbers if the series has no others, and none below zero if it has none."""
    support, sign = _kind(data)
    draws = draws if sign < 0 else np.maximum(draws, 0.0)
    return np.rint(draws) if support in ("count", "integer") else draws
