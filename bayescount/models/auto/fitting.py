"""Fit the members, leave out those that fail, weigh the rest, and say what was done."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayescount.checks.claims import claim_doubts
from bayescount.data.series import Data
from bayescount.errors import DataError
from bayescount.inference.posterior import Posterior
from bayescount.inference.updating import updated
from bayescount.models.auto import weights
from bayescount.models.auto.members import candidates, has_regimes, seen_by
from bayescount.models.auto.pool import Pool, Verdict
from bayescount.models.auto.survey import Survey
from bayescount.progress import stage

_SAMPLING = {"draws": 500, "tune": 250, "chains": 2, "cores": 1}
_MAX_RHAT = 1.1
_GROWTH = 1.1  # an update weighs the members again once the series is so much longer


def fit_pool(model: Any, data: Data, seed: int, **options: Any) -> Pool:
    survey = Survey.of(data, model.season)
    models, sampling = candidates(survey, data, model.trend), _SAMPLING | options
    members, failures, seeds = {}, {}, _seeds(seed, len(models))
    for at, (name, member) in enumerate(models.items()):
        try:
            with stage("member", place=(at + 1, len(models))):
                members[name] = member._sample(seen_by(member, data), random_seed=seeds[at], **sampling)
        except (DataError, ArithmeticError, np.linalg.LinAlgError) as failure:
            failures[name] = failure
    if not members:
        raise next(iter(failures.values()))
    notes = [f"Left out {name}, which could not be fitted. {error}" for name, error in failures.items()]
    with stage("weighing"):
        verdict = _weigh(members, survey, data, notes)
    return Pool(model, data, members, replace(verdict, candidates=list(map(repr, models.values()))), seed)


def update_pool(model: Any, old: Pool, data: Data, seed: int, **options: Any) -> Pool:
    """Each member is updated under its own priors, unless the longer series calls for other members."""
    survey, revised = Survey.of(data, model.season), options.pop("revised")
    if list(map(repr, candidates(survey, data, model.trend).values())) != old.verdict.candidates:
        return fit_pool(model, data, seed, **options)
    members = {
        name: updated(
            member, seen_by(member.process_model, data), revised=revised, seed=own, **{"cores": 1} | options
        )
        for (name, member), own in zip(old.members.items(), _seeds(seed, len(old.members)), strict=True)
    }
    verdict = old.verdict
    if revised or len(data.y) > _GROWTH * verdict.weighed_at:
        notes = [reason for reason in verdict.reasons if reason.startswith("Left out")]
        verdict = replace(_weigh(members, survey, data, notes), candidates=verdict.candidates)
    return Pool(model, data, members, verdict, seed)


def _seeds(seed: int, count: int) -> list[int]:
    return np.random.default_rng(seed).integers(2**62, size=count).tolist()


def _weigh(members: Mapping[str, Posterior], survey: Survey, data: Data, notes: list[str]) -> Verdict:
    members, unsettled = _sifted(
        members, lambda _, member: _converged(member), "whose chains did not converge"
    )
    origins = weights.origins_of(data, max(member.scored[0] for member in members.values()) + 1)
    scores = {name: weights.score(m, origins, negative=survey.negative) for name, m in members.items()}
    members, wild = _sifted(members, lambda name, _: np.isfinite(scores[name]), "whose forecasts explode")
    shares = weights.weights_of(np.nan_to_num([scores[name] for name in members], nan=np.inf))
    counting = np.array([member.process.integer for member in members.values()])
    if counting.any() and (survey.small_counts or data.inputs.covariates):
        # Only a model of counts has their likelihood, and effects that are rate ratios, so one must lead.
        best = np.where(counting, shares, -1).argmax()
        shares[best] = max(shares[best], 1.01 * shares[~counting].max(initial=0))
    order = np.argsort(-shares, kind="stable")
    weighed = {list(members)[at]: float(shares[at] / shares.sum()) for at in order}
    reasons = [*survey.sentences(), *_described(members, weighed), *notes, *unsettled, *wild]
    leading = f"The structure, parameters and checks are those of the leading member, {next(iter(weighed))}."
    return Verdict(weighed, [*reasons, leading], [], len(data.y))


def _sifted(
    members: Mapping[str, Posterior], passes: Callable[[str, Posterior], bool], fault: str
) -> tuple[Mapping[str, Posterior], list[str]]:
    """Those that pass, and a sentence on each other. If none does, all stay, and the leader's warnings tell."""
    kept = {name: member for name, member in members.items() if passes(name, member)} or members
    return kept, [f"Left out {name}, {fault}." for name in members if name not in kept]


def _converged(member: Posterior) -> bool:
    table = member.convergence
    return bool((table["r_hat"][table["share"] > 0.5] <= _MAX_RHAT).all())


def _described(members: Mapping[str, Posterior], weighed: Mapping[str, float]) -> list[str]:
    def share(holds: Callable[[Any], bool]) -> float:
        return sum(weight for name, weight in weighed.items() if holds(members[name].model))

    listed = "; ".join(f"{name} ({weight:.0%})" for name, weight in weighed.items())
    sentences = [f"Pooled, with weights from their forecasts of past values: {listed}."]
    if 0 < (drifting := share(lambda model: model.trend == "drift")) < 0.999:
        sentences.append(f"Members whose level drifts have {drifting:.0%} of the weight.")
    for name in list(weighed)[1:]:
        member = members[name]
        if (
            has_regimes(member.model)
            and member.structure().regimes.get(1, 0) < 0.1
            and not claim_doubts(member)
        ):
            sentences.append(f"The member {name!r} finds more than one regime; see its own structure().")
    return sentences
