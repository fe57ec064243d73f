"""What a posterior says of regimes and thresholds, in words and tables."""

import numpy as np
import pandas as pd

from bayescount.inference.process import Draws
from bayescount.inference.structure import Structure, interval_table
from bayescount.models.latent.layout import LAG, ORDER, SLOPE_AT, THRESHOLD_AT
from bayescount.models.latent.parameters import Parameters

_CLEAR = 0.95  # the probability at which a change of slope or of sigma counts as found
_FEWEST_EVENTS = 10


def describe(parameters: Parameters, draws: Draws, shares: pd.Series) -> Structure:
    """The number of regimes and the order are those of the first component with the most regimes."""
    layout, regimes, natural = parameters.layout, parameters.regimes, parameters.natural(draws)
    findings = []
    for k, form in enumerate(layout.forms):
        subject = "The log mean"
        if parameters.components > 1:
            subject = f"Component {k}, with weight {draws['weights'][:, k].mean():.2f},"
        kind = f"has {regimes[k]} regimes (as specified)" if regimes[k] > 1 else "is a linear autoregression"
        findings.append(f"{subject} {kind}, of order {form[ORDER]}.")
        for j in range(regimes[k] - 1):
            sigmas = draws["sigma"][:, j : j + 2] if layout.sigmas > 1 else None
            slopes = natural[:, form[SLOPE_AT] + j :][:, :2]
            findings.append(_threshold_sentence(natural[:, form[THRESHOLD_AT] + j], slopes, sigmas))
    widest, order = layout.widest, int(layout.forms[regimes.argmax(), ORDER])
    tables = {
        "regimes": pd.Series([1.0], index=pd.Index([widest], name="regimes"), name="probability"),
        "orders": pd.DataFrame(
            1.0, index=pd.RangeIndex(widest, name="regime"), columns=pd.Index([order], name="order")
        ),
    }
    if "thresholds" not in draws:
        return Structure(tuple(findings), **tables)
    index = pd.Index(parameters.axes()["thresholds"][1], name="threshold")
    more = {
        "thresholds_as_means": interval_table(np.exp(draws["thresholds"]), index),
        "time_in_each_regime": shares.rename("share").rename_axis("regime"),
    }
    return Structure(
        tuple(findings), thresholds=interval_table(draws["thresholds"], index), more=more, **tables
    )


def _threshold_sentence(cut: np.ndarray, slopes: np.ndarray, sigmas: np.ndarray | None) -> str:
    low, middle, high = np.exp(np.quantile(cut, [0.05, 0.5, 0.95]))
    changes, surest = [], 0.0
    for name, pair in (("the slope", slopes), ("sigma", sigmas)):
        if pair is not None:
            rises = float(np.mean(pair[:, 1] > pair[:, 0]))
            surest = max(surest, rises, 1 - rises)
            changes.append(
                f"{name} goes from {pair[:, 0].mean():.2g} to {pair[:, 1].mean():.2g} "
                f"(it {'rises' if rises > 0.5 else 'falls'} with probability {max(rises, 1 - rises):.2f})"
            )
    sentence = f"At a mean of {middle:.3g} (90% interval {low:.3g} to {high:.3g}) {' and '.join(changes)}."
    if surest < _CLEAR:
        sentence += " The data show no clear change there, so that threshold is mostly its prior."
    return sentence


def doubts(counts: np.ndarray, name: str, tables: np.ndarray) -> list[str]:
    """Counts that the model can be fitted to, but that cannot tell much about it."""
    length, events, mean, variance = len(counts), np.count_nonzero(counts), counts.mean(), counts.var()
    if length < _FEWEST_EVENTS:  # only ever fitted under the user's own priors
        return []
    if events < _FEWEST_EVENTS:
        return [
            f"{name} is above 0 at only {events} of {length} times, too few to identify slope, thresholds "
            "or sigma: they are mostly their priors. Sum it over longer periods."
        ]
    if variance < mean * max(1 - 3 * np.sqrt(2 / length), 0.1):
        return [
            f"{name} varies less than Poisson counts do (variance {variance:.3g}, mean {mean:.3g}), which "
            "no latent mean can give: the data cannot identify slope, thresholds or sigma, and forecast "
            "intervals will be too wide."
        ]
    outer = tables[:, :, [0, -1], LAG + 1 :].sum(axis=-1).max(axis=(1, 2))
    if length * (1 - np.median(outer)) < 1:
        return [
            f"The slope is pressed against 1: the log mean of {name} takes longer than the whole series to "
            "return to any level. The model has no trend, so its intercept, thresholds and stationary "
            "moments mean little here."
        ]
    return []
