"""The exact law of future values, and draws of the values before the first observed one."""

import numpy as np

from bayescount.models.inar.laws.propagation import NEGLIGIBLE, advance, log_joint
from bayescount.models.inar.laws.rule import Rule, Rules
from bayescount.models.inar.laws.transition import SIGNED, Law

_MAX_WORK = 3e7  # in squared ranges of the paths: about half a second
_LEAST_DRAWS = 400  # fewer would add more Monte Carlo error than the paths have
_MAX_CELLS = 20_000_000


def mixed_law(
    rules: Rules, seasons: np.ndarray, start: int, x: int, horizon: int, paths: np.ndarray
) -> tuple[np.ndarray, np.ndarray] | None:
    """The values, and their probabilities at the last `horizon` positions, averaged over draws.

    `paths` from the same rules show what it would cost. It is None if that is too much.
    """
    count, steps = paths.shape
    width = np.ptp(paths) + 20.0
    # A rare innovation with a long geometric tail may be in no path, and would still have to be summed.
    laws = Law(*np.moveaxis(rules.laws, -1, 0))
    tail = -np.log(NEGLIGIBLE) * max(np.max(laws.mean1 * laws.spread1), np.max(laws.mean2 * laws.spread2))
    if 4 * (width + tail + abs(x - paths.mean())) * steps > _MAX_CELLS or steps * width**1.5 > 2 * _MAX_WORK:
        return None
    if all((field == field[0]).all() for field in rules):
        chosen = np.zeros(1, int)
    else:
        affordable = min(count, int(_MAX_WORK / steps / width**2))
        if affordable < min(count, _LEAST_DRAWS):
            return None
        chosen = np.arange(affordable) * count // affordable
    base, table = x, np.zeros((steps, 1))
    for draw in chosen:
        rule, lowest, masses = rules.one(draw, seasons), x, np.ones(1)
        for step in range(steps):
            lowest, masses = advance(rule, start + step, start + step + 1, lowest, masses, NEGLIGIBLE)
            left, right = max(0, base - lowest), max(0, lowest + len(masses) - base - table.shape[1])
            if left or right:
                base, table = base - left, np.pad(table, ((0, 0), (left, right)))
            table[step, lowest - base : lowest - base + len(masses)] += masses
    table = table[-horizon:] / len(chosen)
    used = np.flatnonzero(table.max(axis=0) > 1e-16)
    return base + np.arange(used[0], used[-1] + 1), table[:, used[0] : used[-1] + 1]


def backcast(rng: np.random.Generator, rule: Rule, period: int, first: int, y: int, count: int) -> np.ndarray:
    """Draws of the values before position `first`, which holds y, under the stationary law."""
    alpha = rule.laws[:, :, 1].max(axis=1)
    if rule.laws[0, 0, 0] == SIGNED:
        alpha = 1 - 2 * alpha * (1 - alpha)
    memory = (
        np.log(np.clip(alpha, 0.1, 0.99)).mean() if period > 1 else np.log(np.clip(alpha.max(), 0.1, 0.99))
    )
    lead = int(np.log(1e-5) / memory) + period  # steps after which the start is forgotten
    earlier = (rule.seasons[0] + np.arange(-lead, 0)) % period
    rule = rule._replace(tau=rule.tau + lead, seasons=np.append(earlier, rule.seasons[: first + 1]))
    laws = [advance(rule, 0, lead, y, np.ones(1), NEGLIGIBLE)]
    for t in range(lead, lead + first - 1):
        laws.append(advance(rule, t, t + 1, *laws[-1], NEGLIGIBLE))
    values = np.full((count, first + 1), y)
    for t in reversed(range(first)):
        lowest, masses = laws[t]
        for following in np.unique(values[:, t + 1]):
            terms = log_joint(rule, lead + t + 1, lowest, masses, following)
            cumulative, which = np.exp(terms - terms.max()).cumsum(), values[:, t + 1] == following
            values[which, t] = lowest + np.searchsorted(cumulative, cumulative[-1] * rng.random(which.sum()))
    return values[:, :-1]
