"""What a TAR posterior says of its structure."""

from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from bayescount.data.series import Data
from bayescount.inference.process import Draws
from bayescount.inference.structure import Structure, frequencies, interval_table
from bayescount.models.tar.delays import better_delay
from bayescount.models.tar.laws.problem import Problem
from bayescount.models.tar.specification import Specification

_PSI_WEIGHTS = 200

S = TypeVar("S", bound=Specification)


class Likeliest(NamedTuple):
    """The likeliest number of regimes; given it, the likeliest delay; given both, the likeliest orders."""

    regimes: int
    delay: int
    orders: tuple[int, ...]
    same_partition: np.ndarray  # the draws with that number of regimes and that delay
    same_structure: np.ndarray  # and with those orders


def _commonest(rows: np.ndarray) -> np.ndarray:
    """Rows are ranked one column at a time, which is many times quicker than sorting them whole."""
    ranks = np.zeros(len(rows), np.int64)
    for column in rows.reshape(len(rows), -1).T:
        ranks = np.unique(ranks * (column.max() + 1) + column, return_inverse=True)[1]
    return rows[np.argmax(ranks == np.bincount(ranks).argmax())]


def likeliest(draws: Draws) -> Likeliest:
    regimes = int(_commonest(draws["regimes"]))
    same = draws["regimes"] == regimes
    delay = int(_commonest(draws["delay"][same]))
    if regimes > 1:  # one regime has no use for a delay
        same = same & (draws["delay"] == delay)
    orders = _commonest(draws["orders"][same, :regimes])
    return Likeliest(
        regimes,
        delay,
        tuple(orders.tolist()),
        same,
        same & (draws["orders"][:, :regimes] == orders).all(axis=1),
    )


def fixed_at(model: S, draws: Draws, *, orders: bool) -> S:
    """`model` with its thresholds and delay, and perhaps its orders, fixed at the posterior's choice."""
    best = likeliest(draws)
    thresholds = [
        float(np.quantile(draws["thresholds"][best.same_partition, j], 0.5, method="inverted_cdf"))
        for j in range(best.regimes - 1)
    ]
    settled = {"regimes", "thresholds", "delay"} | ({"orders"} if orders else set())
    return replace(
        model,
        regimes=None,
        thresholds=thresholds,
        delay=best.delay,
        orders=best.orders if orders else model.orders,
        priors={name: prior for name, prior in model._priors.items() if name not in settled},
    )


def condition(problem: Problem, draws: Draws) -> str:
    if not (problem.infers_regimes or problem.infers_orders or len(problem.delays) > 1):
        return ""
    best = likeliest(draws)
    words = f"one regime of order {best.orders[0]}"
    if best.regimes > 1:
        words = (
            f"{best.regimes} regimes of orders {', '.join(map(str, best.orders))} and a delay of {best.delay}"
        )
    return f"{words} (probability {best.same_structure.mean():.2f})"


def structure(
    model: Specification, problem: Problem, draws: Draws, positivity: pd.Series | None
) -> Structure:
    best, data, most_asked = likeliest(draws), problem.terms.data, model._regime_range[1]
    fewest = int(np.flatnonzero(problem.regimes_prior)[0]) + 1
    regimes = frequencies(draws["regimes"], range(fewest, most_asked + 1), "regimes")
    delay = frequencies(draws["delay"], problem.delays, "delay")
    cuts = draws.get("thresholds", np.zeros((len(best.same_partition), 0)))[
        best.same_partition, : best.regimes - 1
    ]
    thresholds = interval_table(cuts, pd.RangeIndex(best.regimes - 1, name="threshold"))
    if problem.fixed_thresholds is not None:
        thresholds["mean"] = problem.fixed_thresholds  # exactly, not as a sum's rounding leaves them
    chosen = draws["orders"][best.same_partition, : best.regimes]
    orders = pd.DataFrame(
        (chosen[:, :, None] == np.arange(problem.max_order + 1)).mean(axis=0),
        index=pd.RangeIndex(best.regimes, name="regime"),
        columns=pd.RangeIndex(problem.max_order + 1, name="order"),
    )
    findings = [_regimes_sentence(problem, regimes, best.regimes)]
    if best.regimes > 1:
        findings.append(_thresholds_sentence(problem, data, best.delay, delay, cuts))
    findings.append(_orders_sentence(problem, best, orders))
    if model.lags is not None:
        findings.append(f"An order counts the lags that are in, from the first of {problem.lags.tolist()}.")
    top = orders[problem.max_order].max()
    if problem.infers_orders and top > min(0.9, max(0.5, 1.5 * problem.order_prior[0, -1])):
        fix = "raise max_order" if model.lags is None else "add to lags"
        findings.append(
            f"Order {problem.max_order} is the most that was allowed, and has probability {top:.2f}; {fix} to "
            "look for more."
        )
    if problem.max_regimes < most_asked:
        findings.append(
            f"The data leave room for at most {problem.max_regimes} of the {most_asked} regimes asked for."
        )
    elif problem.infers_regimes and regimes.iloc[-1] > min(0.5, max(0.25, 1.5 * problem.regimes_prior[-1])):
        findings.append(
            f"{most_asked} regimes is the most that was allowed, and has probability {regimes.iloc[-1]:.2f}; "
            "raise max_regimes to look for more."
        )
    findings += better_delay(problem, draws)
    more = {"delay": delay} | ({} if positivity is None else {"positivity": positivity})
    return Structure(tuple(findings), regimes, thresholds, orders, more)


def _regimes_sentence(problem: Problem, regimes: pd.Series, count: int) -> str:
    named = "one regime (no threshold)" if count == 1 else f"{count} regimes"
    if not problem.infers_regimes:
        return f"The model has {named}."
    sentence = f"Most probably {named}, with probability {regimes[count]:.2f}"
    if count > 1 and 1 in regimes.index:
        return f"{sentence}; the probability of no threshold at all is {regimes[1]:.2f}."
    return f"{sentence}."


def _thresholds_sentence(
    problem: Problem, data: Data, delay: int, delays: pd.Series, cuts: np.ndarray
) -> str:
    """It quotes the median: between two modes, the mean is a value that the posterior rules out."""
    name = data.name if data.z is None else data.threshold_name
    when = "at the same time" if delay == 0 else f"{delay} step{'s' * (delay > 1)} earlier"
    if len(delays) > 1:
        when += f" (a delay with probability {delays[delay]:.2f})"
    places = [
        f"{median:.4g}" + (f" (90% interval {lower:.4g} to {upper:.4g})" if problem.infers_thresholds else "")
        for median, lower, upper in np.quantile(cuts, [0.5, 0.05, 0.95], axis=0).T
    ]
    return f"The regime changes when {name}, {when}, passes {' and '.join(places)}."


def _orders_sentence(problem: Problem, best: Likeliest, table: pd.DataFrame) -> str:
    listed = [
        f"{order}" + (f" (probability {table.iloc[j, order]:.2f})" if problem.infers_orders else "")
        for j, order in enumerate(best.orders)
    ]
    subject = (
        "The autoregressive order is"
        if best.regimes == 1
        else "From the low regime up, the autoregressive orders are"
    )
    return f"{subject} {', '.join(listed)}."


def positivity_conditions(draws: Draws) -> dict[str, float]:
    """The posterior probability of the thesis's condition for a positive series, and of one that suffices."""
    ar = draws.get("ar", np.zeros((*draws["sigma"].shape, 0)))
    unused = np.arange(ar.shape[1]) >= draws["regimes"][:, None]
    bounded = draws["intercept"] >= draws["sigma"] * np.sqrt(draws["shape"])[:, None]
    plain = (ar >= 0).all(axis=2)
    undecided = (bounded | unused).all(axis=1, keepdims=True) & ~unused & ~plain
    psi_positive = plain.copy()
    psi_positive[undecided] = _psi_positive(ar[undecided])
    conditions = {
        "thesis condition (does not survive switching)": psi_positive,
        "sufficient condition": plain,
    }
    return {name: float((bounded & met | unused).all(axis=1).mean()) for name, met in conditions.items()}


def _psi_positive(ar: np.ndarray) -> np.ndarray:
    """For each row of coefficients, whether no weight of its moving-average form is negative."""
    recent, positive = np.zeros(ar.shape), np.ones(len(ar), bool)
    recent[:, :1] = 1.0
    for _ in range(_PSI_WEIGHTS):
        psi = (ar * recent).sum(axis=1)
        positive &= psi >= 0
        if not positive.any():
            break
        recent = np.column_stack([psi, recent])[:, :-1]
        recent /= np.abs(recent).max(axis=1, keepdims=True, initial=1e-300)  # only the signs matter
    return positive
