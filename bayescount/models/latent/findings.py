"""What a posterior says of regimes and thresholds, in words and tables."""

import numpy as np
import pandas as pd

from bayescount.inference.process import Draws
from bayescount.inference.structure import Structure, frequencies, interval_table
from bayescount.models.latent.layout import LAG, ORDER, SLOPE_AT, THRESHOLD_AT, Layout, stationary_part
from bayescount.models.latent.parameters import CENTRED, Parameters

_CLEAR = 0.95  # the probability at which a change of slope or of sigma counts as found
_FEWEST_EVENTS = 10


def likeliest(parameters: Parameters, draws: Draws) -> tuple[int, np.ndarray]:
    """The number of regimes, and which draws have it."""
    counts = draws.get("regimes", np.full(len(draws["slope"]), parameters.layout.widest))
    number = int(np.bincount(counts).argmax())
    return number, counts == number


def describe(parameters: Parameters, draws: Draws, shares: pd.Series) -> Structure:
    """The number of regimes and the order are those of the first component with the most regimes."""
    layout, (number, chosen) = parameters.layout, likeliest(parameters, draws)
    chances = frequencies(
        draws.get("regimes", np.array(number)), [1, 2] if layout.infers else [number], "regimes"
    )
    draws = {
        name: draws[name][chosen]
        for name in (*parameters.places, *CENTRED.values(), "regimes")
        if name in draws
    }
    natural, findings = parameters.natural(draws), []
    for k, (form, regimes) in enumerate(
        zip(layout.forms, np.minimum(parameters.regimes, number), strict=True)
    ):
        subject = "The log mean"
        if parameters.components > 1:
            subject = f"Component {k}, with weight {draws['weights'][:, k].mean():.2f},"
        kind = f"to have {regimes} regimes" if regimes > 1 else "to be a linear autoregression"
        if layout.infers:
            findings.append(_inferred_sentence(chances[2], form[ORDER]))
        else:
            findings.append(f"{subject} is assumed {kind}, of order {form[ORDER]}.")
        for j in range(regimes - 1):
            cut = natural[:, form[THRESHOLD_AT] + j]
            findings.append(_threshold_sentence(cut, _sides(layout, natural, k, j)))
    order = pd.Index([int(layout.forms[parameters.regimes.argmax(), ORDER])], name="order")
    tables = {"regimes": chances, "orders": pd.DataFrame(1.0, pd.RangeIndex(number, name="regime"), order)}
    if number == 1:
        return Structure(tuple(findings), **tables)
    if CENTRED["thresholds"] in draws:
        findings.append("That mean is the hidden one, with the terms at their average.")
    if not layout.infers and parameters.components == 1:
        findings.append("Whether there is a threshold at all is what regimes=None infers.")
    index = pd.Index(parameters.axes()["thresholds"][1], name="threshold")
    more = {
        "thresholds_as_means": interval_table(np.exp(natural[:, parameters.places["thresholds"]]), index),
        "time_in_each_regime": shares.rename("share").rename_axis("regime"),
    }
    return Structure(
        tuple(findings), thresholds=interval_table(draws["thresholds"], index), more=more, **tables
    )


def _inferred_sentence(chance: float, order: int) -> str:
    verdict = "the data do not settle it"
    if not 0.25 <= chance <= 0.75:
        verdict = "the data favour " + ("two regimes" if chance > 0.5 else "a linear autoregression")
    return f"The log mean, of order {order}, has a threshold with probability {chance:.2f} (0.5 beforehand): {verdict}."


def _sides(layout: Layout, natural: np.ndarray, k: int, j: int) -> dict[str, np.ndarray]:
    """Draws of what may change at threshold j of component k: below it and above it."""
    sides = {"the slope": natural[:, layout.forms[k, SLOPE_AT] + j :][:, :2]}
    return sides | {"sigma": natural[:, layout.sigma_at + j :][:, :2]} if layout.sigmas > 1 else sides


def _is_clear(sides: dict[str, np.ndarray]) -> bool:
    rises = np.array([np.mean(pair[:, 1] > pair[:, 0]) for pair in sides.values()])
    return bool(np.maximum(rises, 1 - rises).max() >= _CLEAR)


def shows_change(parameters: Parameters, draws: Draws) -> bool:
    """Does a slope or sigma clearly change at any of the thresholds that the model assumes?"""
    natural = parameters.natural(draws)
    cuts = ((k, j) for k, regimes in enumerate(parameters.regimes) for j in range(regimes - 1))
    return any(_is_clear(_sides(parameters.layout, natural, k, j)) for k, j in cuts)


def _threshold_sentence(cut: np.ndarray, sides: dict[str, np.ndarray]) -> str:
    low, middle, high = np.exp(np.quantile(cut, [0.05, 0.5, 0.95]))
    changes = []
    for name, pair in sides.items():
        rises = float(np.mean(pair[:, 1] > pair[:, 0]))
        changes.append(
            f"{name} goes from {pair[:, 0].mean():.2g} to {pair[:, 1].mean():.2g} "
            f"(it {'rises' if rises > 0.5 else 'falls'} with probability {max(rises, 1 - rises):.2f})"
        )
    sentence = f"At a mean of {middle:.3g} (90% interval {low:.3g} to {high:.3g}) {' and '.join(changes)}."
    if not _is_clear(sides):
        sentence += " The data show no clear change there, so that threshold is mostly its prior."
    return sentence


def wider_law(layout: Layout) -> str:
    """What to try when regimes may stand in for a wrong law."""
    untried = ["family='negbinomial'"] * (not layout.negbinomial) + ["noise='gamma'"] * (not layout.gamma)
    return f"Refit with {' or '.join(untried)}, and compare." if untried else "Compare it with INGARCH()."


def doubts(counts: np.ndarray, name: str, tables: np.ndarray, trend: str | None) -> list[str]:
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
    outer = stationary_part(tables)[:, :, [0, -1], LAG + 1 :].sum(axis=-1).max(axis=(1, 2))
    if length * (1 - np.median(outer)) < 1:
        advice = " The model has no trend: try trend='linear' or trend='drift'." * (trend is None)
        return [
            f"The slope is pressed against 1: the log mean of {name} takes longer than the whole series to "
            f"return to any level, so its intercept, thresholds and stationary moments mean little here.{advice}"
        ]
    return []
