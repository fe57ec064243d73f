"""What the draws say of the threshold and the breaks."""

import numpy as np
import pandas as pd

from bayescount.data.series import Data
from bayescount.data.wording import counted
from bayescount.display import short
from bayescount.inference.process import Draws, count_of
from bayescount.inference.structure import Structure, frequencies, interval_table
from bayescount.models.ingarch.prior import MAX_BREAKS, JointPrior


def regimes_and_breaks(draws: Draws) -> tuple[np.ndarray, np.ndarray]:
    ones = np.ones(count_of(draws), np.int64)
    return draws.get("regimes", ones), draws.get("breaks", 0 * ones)


def likeliest(draws: Draws) -> tuple[int, int, np.ndarray]:
    """The likeliest numbers of regimes and of breaks together, and which draws have them."""
    regimes, breaks = regimes_and_breaks(draws)
    best = np.bincount(3 * breaks + regimes).argmax()
    return int(best % 3), int(best // 3), 3 * breaks + regimes == best


def matched_breaks(draws: Draws, count: int) -> dict[str, np.ndarray]:
    """The times and the sizes of the breaks, a column for each, in the draws that have `count` of them.

    The surest date takes each draw's nearest break, then the next, and so on. If they were only put in order, a
    doubtful break that falls on either side of a sure one would blur them both.
    """
    times, rows, own = draws["break_times"], np.arange(count_of(draws)), draws["breaks"] == count
    left, slots = times > 0, np.empty((len(times), count), np.int64)
    for column in slots.T:
        near = np.convolve(np.bincount(times[own][left[own]]), [1, 2, 3, 2, 1])[2:-2]
        column[:] = np.where(left, abs(times - near.argmax()), np.inf).argmin(axis=1)
        left[rows, column] = False
    slots = slots[:, np.median(np.take_along_axis(times, slots, axis=1)[own], axis=0).argsort()]
    return {name: np.take_along_axis(draws[name], slots, axis=1) for name in ("break_times", "break_sizes")}


def structure_of(prior: JointPrior, draws: Draws) -> Structure:
    data, (regimes, _) = prior.layout.terms.data, regimes_and_breaks(draws)
    findings, parts, more = [], {}, {}
    if prior.layout.regimes == 2 and not len(prior.thresholds):
        findings.append("No threshold could be looked for: none would leave enough values on each side.")
    elif prior.layout.regimes == 2:
        parts["regimes"] = frequencies(regimes, [1, 2] if prior.choices[0] else [2], "regimes")
        more["no_threshold"] = float(np.mean(regimes == 1))
        if prior.choices[0]:
            findings.append(f"The probability that there is a threshold is {1 - more['no_threshold']:.2f}.")
        if len(cuts := draws["thresholds"][regimes == 2]):
            parts["thresholds"] = interval_table(cuts, pd.RangeIndex(1, name="threshold"))
        if more["no_threshold"] < 0.5:
            middle, low, high = map(short, np.quantile(cuts, [0.5, 0.05, 0.95], method="inverted_cdf"))
            driver = f"the last value of {data.name}" if data.z is None else data.threshold_name
            findings.append(
                f"The regime changes when {driver} is above {middle} (90% interval {low} to {high})."
            )
    if prior.layout.max_breaks:
        sentences, tables = _breaks(data, draws, prior.layout.max_breaks)
        findings, more = findings + sentences, more | tables
    return Structure(tuple(findings) or ("One regime was assumed, and no break.",), **parts, more=more)


def _breaks(data: Data, draws: Draws, most: int) -> tuple[list[str], dict]:
    numbers, index = frequencies(draws["breaks"], range(most + 1), "breaks"), data.timeline.index
    count, chance = int(numbers.idxmax()), float(np.mean(draws["breaks"] > 0))
    sentences = [f"The probability that the level shifts is {chance:.2f}."]
    if most > 1 and count:
        sentences.append(
            f"Most likely there {'are' if count > 1 else 'is'} {counted(count, 'break')} ({numbers[count]:.2f})."
        )
    own = {name: values[draws["breaks"] == count] for name, values in matched_breaks(draws, count).items()}
    rows = []
    for times, sizes in zip(own["break_times"].T, own["break_sizes"].T, strict=True):
        at = [np.bincount(times).argmax(), *np.quantile(times, [0.05, 0.95], method="inverted_cdf")]
        ratio, (low, high) = np.exp(np.median(sizes)), np.exp(np.quantile(sizes, [0.05, 0.95]))
        rows.append([*index[at], ratio, low, high])
        date, earliest, latest = (data.timeline.label(int(t)) for t in at)
        sentences.append(
            f"{'From' if numbers[count] > 0.9 else 'If so, from'} {date} (90% interval {earliest} to {latest}), "
            f"the level is multiplied by {ratio:.3g} ({low:.3g} to {high:.3g})."
        )
    if count == most > 1:
        fix = f"max_breaks={min(most + 2, MAX_BREAKS)}" if most < MAX_BREAKS else "trend='drift'"
        sentences.append(f"That is all that max_breaks allows, so there may be more. Try {fix}.")
    by_time = np.bincount(draws["break_times"].ravel(), minlength=len(index)) / count_of(draws)
    columns = ["time", "earliest", "latest", "ratio", "lower", "upper"]
    return sentences, {
        "breaks": numbers,
        "break_probability": chance,
        "level_shifts": pd.DataFrame(rows, columns=columns).rename_axis("break"),
        "tau": pd.Series(by_time[1:], index=index[:-1].rename("time"), name="probability"),  # as BreakINAR's
    }
