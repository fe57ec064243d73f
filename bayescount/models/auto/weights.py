"""How much each member counts: by how well it forecasts the series' own past, several steps ahead."""

from dataclasses import replace

import numpy as np

from bayescount.data.series import Data
from bayescount.inference.posterior import Posterior

HORIZON = 6  # one step ahead, a season and a drift hardly show
_ORIGINS, _PATHS = 30, 100
_RECENCY = 3.0  # origins are e to this power denser at the end of the series than at its start
_SHARPNESS = 6.0  # a score 12% worse halves a weight; the scores are too noisy to be trusted further
_LEVELS = (np.arange(20) + 0.5) / 20


def origins_of(data: Data, known: int) -> np.ndarray:
    """Lengths of history to forecast from, of at least `known` and a third of the series. Some may repeat."""
    seen = np.flatnonzero(~np.isnan(data.y))
    usable = seen[max(len(seen) // 3, np.searchsorted(seen, known)) :]
    if not len(usable):
        return usable
    density = np.exp(_RECENCY * np.arange(len(usable)) / len(seen)).cumsum()
    return usable[np.searchsorted(density, (np.arange(_ORIGINS) + 0.5) / _ORIGINS * density[-1])]


def score(member: Posterior, origins: np.ndarray, *, negative: bool) -> float:
    """The mean CRPS, from quantiles so that one wild path does not decide it. The parameters are the whole fit's."""
    data, rng, losses = member.data, member.rng("weights"), []
    for origin, repeats in zip(*np.unique(origins, return_counts=True), strict=True):
        observed = data.y[origin : origin + HORIZON]
        paths = member.forecast(_known_at(data, origin, len(observed)), len(observed), rng, _PATHS).draws
        quantiles = np.quantile(paths, _LEVELS, axis=0, method="inverted_cdf").T
        errors = (quantiles if negative else np.maximum(quantiles, 0)) - observed[:, None]
        losses += repeats * list((2 * errors * ((errors > 0) - _LEVELS)).mean(axis=1)[~np.isnan(observed)])
    return float(np.mean(losses)) if losses else 0.0


def weights_of(scores: np.ndarray) -> np.ndarray:
    """They sum to 1. Members that make no error share all the weight."""
    best = scores.min()
    weights = (best / scores) ** _SHARPNESS if best > 0 else 1.0 * (scores == 0)
    return weights / weights.sum()


def _known_at(data: Data, origin: int, horizon: int) -> Data:
    """What a forecast from `origin` is given: the covariates and exposure ahead, but neither series."""

    def hidden(values: np.ndarray) -> np.ndarray:
        return np.append(values[:origin], np.full(horizon, np.nan))

    head = data.head(origin + horizon)
    inputs = head.inputs.mapped(lambda name, values: hidden(values) if name == "z" else values)
    return replace(head, y=hidden(head.y), inputs=inputs)
