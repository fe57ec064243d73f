"""How much each member counts: by how well it forecasts the series' own past, several steps ahead."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayescount.data.series import Data
from bayescount.inference.posterior import Posterior

HORIZON = 6  # one step ahead, a season and a drift hardly show
_ORIGINS, _PATHS = 30, 100
_RECENCY = 5.0  # origins are e to this power denser at the end of the series than at its start
_SHARPNESS = 8.0  # a score 9% worse halves a weight; the scores are too noisy to be trusted further
# The parameters are the whole fit's, so a fixed level or a line has seen the values that it forecasts, where a
# drifting level has not. As in AIC, its score is raised by this much, over the length of the series.
_HINDSIGHT = {"drift": 0, None: HORIZON, "linear": 2 * HORIZON}
_LEVELS = (np.arange(20) + 0.5) / 20


def scores_of(members: Mapping[str, Posterior], data: Data) -> dict[str, float]:
    """Lower is better. It is not finite for a member whose forecasts are not."""
    origins = _origins(data, max(member.scored[0] for member in members.values()) + 1)
    if not len(origins):
        return dict.fromkeys(members, 1.0)
    losses = np.array([_losses(member, origins) for member in members.values()])
    # Origins that were hard for all count for less, so that one outbreak does not settle the weights.
    hardness = np.median(np.nan_to_num(losses, nan=np.inf), axis=0)
    hardness = np.where(np.isfinite(hardness), hardness, 0.0)
    scores = (losses / np.sqrt(hardness + (0.1 * hardness.mean() or 1.0))).mean(axis=1)
    observed = np.sum(~np.isnan(data.y))
    return {
        name: float(score * (1 + _HINDSIGHT[member.process_model.trend] / observed))
        for (name, member), score in zip(members.items(), scores, strict=True)
    }


def weights_of(scores: np.ndarray) -> np.ndarray:
    """They sum to 1. Members that make no error share all the weight."""
    scores = np.nan_to_num(scores, nan=np.finfo(float).max)
    best = scores.min()
    weights = (best / scores) ** _SHARPNESS if best > 0 else 1.0 * (scores == 0)
    return weights / weights.sum()


def _origins(data: Data, known: int) -> np.ndarray:
    """Lengths of history to forecast from, of at least `known` and a third of the series. Some may repeat."""
    seen = np.flatnonzero(~np.isnan(data.y))
    usable = seen[max(len(seen) // 3, np.searchsorted(seen, known)) :]
    if not len(usable):
        return usable
    density = np.exp(_RECENCY * np.arange(len(usable)) / len(seen)).cumsum()
    return usable[np.searchsorted(density, (np.arange(_ORIGINS) + 0.5) / _ORIGINS * density[-1])]


def _losses(member: Posterior, origins: np.ndarray) -> np.ndarray:
    """By origin, the mean CRPS: from quantiles, so that one wild path does not decide it."""
    data, rng, losses = member.data, member.rng("weights"), []
    floor = 0.0 if np.nanmin(data.y) >= 0 else -np.inf
    distinct, repeats = np.unique(origins, return_counts=True)
    for origin in distinct:
        # The other inputs are known ahead, so a member that reads them well gets the credit.
        head = data.head(min(origin + HORIZON, len(data.y)))
        observed = head.y[origin:]
        hidden = replace(head, y=np.append(head.y[:origin], np.full(len(observed), np.nan)))
        paths = member.forecast(hidden, len(observed), rng, _PATHS).draws
        quantiles = np.maximum(np.quantile(paths, _LEVELS, axis=0, method="inverted_cdf").T, floor)
        errors = (quantiles - observed[:, None])[~np.isnan(observed)]
        losses.append(np.mean(2 * errors * ((errors > 0) - _LEVELS)))
    return np.repeat(losses, repeats)
