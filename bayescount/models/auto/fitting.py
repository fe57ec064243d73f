"""Fit the members, leave out those that fail, weigh the rest, and say what was done."""

import warnings
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from bayescount.checks.claims import claim_doubts
from bayescount.data.series import Data
from bayescount.errors import DataError
from bayescount.inference.posterior import Posterior
from bayescount.inference.updating import updated
from bayescount.models.auto.members import candidates, has_regimes, seen_by
from bayescount.models.auto.pool import Pool, Verdict, converged
from bayescount.models.auto.survey import Survey
from bayescount.models.auto.weights import scores_of, weights_of
from bayescount.progress import stage

# A short run is enough to forecast from. The leader's parameters are reported, so it gets a long one.
_SHORT: dict[str, Any] = {"draws": 250, "tune": 100, "chains": 2, "cores": 1}
_LONG = {"draws": 1000, "tune": 150, "chains": 4, "cores": 1}
_SIZES = {"draws", "tune", "chains"}
_WORTH_A_LONG_RUN = 0.1  # the weight from which a member that has not converged gets one
_GROWTH = 1.1  # an update weighs the members again once the series is so much longer
_FAILURES = (DataError, ArithmeticError, np.linalg.LinAlgError)


def fit_pool(model: Any, data: Data, seed: int, *, brief: bool = False, **options: Any) -> Pool:
    """`options` are those of `fit`. If `brief`, the pool is only to forecast."""
    survey = Survey.of(data, model.season)
    models = candidates(survey, data, model.trend)
    members, failures, seeds = {}, {}, _seeds(seed, len(models))
    for at, (name, member) in enumerate(models.items()):
        try:
            with stage(name, place=(at + 1, len(models))), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "No threshold can be looked for")  # none was asked for
                members[name] = member._sample(
                    seen_by(member, data), random_seed=seeds[at], **_SHORT | options
                )
        except _FAILURES as failure:
            failures[name] = failure
    if not members:
        raise DataError(f"{model!r} could fit none of its models. {next(iter(failures.values()))}")
    left_out = {
        name: f"which could not be fitted. {error}".removesuffix(".") for name, error in failures.items()
    }
    long_run = None if _SIZES & set(options) else _LONG | options
    weights = _settle(members, left_out, survey, data, long_run, brief=brief)
    verdict = Verdict(weights, left_out, _findings(survey, members, weights), _printed(models), len(data.y))
    return Pool(model, data, members, verdict, seed)


def update_pool(model: Any, old: Pool, data: Data, seed: int, *, revised: bool, **options: Any) -> Pool:
    """Each member is updated under its own priors, unless one fails or the longer series calls for others."""
    survey, verdict = Survey.of(data, model.season), old.verdict
    by_default = old.count == _LONG["draws"] * _LONG["chains"] and not _SIZES & set(options)
    members = None
    if _printed(candidates(survey, data, model.trend)) == verdict.candidates:
        with suppress(*_FAILURES):
            members = {
                name: updated(
                    member, seen_by(member.model, data), revised=revised, seed=own, **{"cores": 1} | options
                )
                for (name, member), own in zip(
                    old.members.items(), _seeds(seed, len(old.members)), strict=True
                )
            }
    if members is None:
        sizes: dict[str, Any] = {} if by_default else {"draws": old.count // old.chains, "chains": old.chains}
        return fit_pool(model, data, seed, **sizes | options)
    if revised or len(data.y) > _GROWTH * verdict.weighed_at:
        left_out = dict(verdict.left_out)
        weights = _settle(members, left_out, survey, data, _LONG | options if by_default else None)
        verdict = Verdict(
            weights, left_out, _findings(survey, members, weights), verdict.candidates, len(data.y)
        )
    return Pool(model, data, members, verdict, seed)


def _printed(models: Mapping[str, Any]) -> list[str]:
    return list(map(repr, models.values()))


def _seeds(seed: int, count: int) -> list[int]:
    return np.random.default_rng(seed).integers(2**62, size=count).tolist()


def _settle(
    members: dict[str, Posterior],
    left_out: dict[str, str],
    survey: Survey,
    data: Data,
    long_run: Mapping[str, Any] | None,
    *,
    brief: bool = False,
) -> dict[str, float]:
    """The weights, heaviest first. Members are run again in place, or moved to `left_out` with the reason.

    The last member is never left out; if it is unsound, its warnings tell.
    """

    def leave_out(names: list[str], fault: str) -> bool:
        names = names[len(names) == len(members) :]
        for name in names:
            del members[name]
            left_out[name] = fault
        return bool(names)

    with stage("weighing"):
        scores = scores_of(members, data)
    leave_out([name for name in members if not np.isfinite(scores[name])], "whose forecasts explode")
    while True:
        weights = _weights(members, scores, survey, data)
        for at, (name, weight) in enumerate(weights.items()):
            leads, doubtful = not (at or brief), weight >= _WORTH_A_LONG_RUN and not converged(members[name])
            if long_run and (leads or doubtful):
                with stage(name):
                    members[name] = _run_long(members[name], long_run)
        unsettled = [name for name in weights if not converged(members[name])]
        if len(unsettled) == len(members) or not leave_out(unsettled, "whose chains did not converge"):
            return weights


def _run_long(member: Posterior, run: Mapping[str, Any]) -> Posterior:
    if member.count < run["draws"] * run["chains"]:
        with suppress(*_FAILURES):  # too long a series for so many draws: the short run stands
            return member.process_model._sample(
                member.data, decided=member.process.decided, random_seed=member.seed + 1, **run
            )
    return member


def _weights(
    members: Mapping[str, Posterior], scores: Mapping[str, float], survey: Survey, data: Data
) -> dict[str, float]:
    """Heaviest first. Where only some members can answer what will be asked of the fit, the best of them leads."""
    shares, may_lead = weights_of(np.array([scores[name] for name in members])), np.ones(len(members), bool)
    needs = (  # a likelihood of counts and effects that are rate ratios; the regimes of a threshold series
        (survey.small_counts or data.inputs.covariates, [m.process.integer for m in members.values()]),
        (data.z is not None, [has_regimes(m.model) for m in members.values()]),
    )
    for needed, able in needs:
        if needed and (may_lead & able).any():
            may_lead &= able
    leader = np.where(may_lead, shares, -1).argmax()
    shares[leader] = max(shares[leader], 1.01 * shares[~may_lead].max(initial=0))
    return {list(members)[at]: float(shares[at] / shares.sum()) for at in np.argsort(-shares, kind="stable")}


def _findings(survey: Survey, members: Mapping[str, Posterior], weights: Mapping[str, float]) -> list[str]:
    listed = "; ".join(f"{name} ({weight:.0%})" for name, weight in weights.items())
    sentences = [*survey.sentences(), f"Pooled, with weights from their forecasts of past values: {listed}."]
    drifting = sum(weight for name, weight in weights.items() if members[name].process_model.trend == "drift")
    if 0 < drifting < 0.999:
        sentences.append(f"Members whose level drifts have {drifting:.0%} of the weight.")
    for name in list(weights)[1:]:
        member = members[name]
        if has_regimes(member.model) and (chance := 1 - member.structure().regimes.get(1, 0)) > 0.9:
            doubt = ", but its law misses the data, which can pass for a threshold" * bool(
                claim_doubts(member)
            )
            sentences.append(
                f"The member {name!r} finds more than one regime (probability {chance:.2f}){doubt}."
            )
    return sentences
