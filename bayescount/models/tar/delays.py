"""Would another delay fit far better? A coarse evidence for each, as if the noise were normal."""

import numpy as np
from scipy import special

from bayescount.inference.process import Draws
from bayescount.models.tar.laws.autoregression import Form
from bayescount.models.tar.laws.problem import Problem, interpolated
from bayescount.models.tar.priors import regression_rows

_LONGEST = 6
_CUTS = 24
_FAR_BETTER = 20  # a Bayes factor


def better_delay(problem: Problem, draws: Draws) -> list[str]:
    """A sentence, if one that the model leaves out does."""
    delays = np.union1d(problem.delays, np.arange(problem.z is None, _LONGEST + 1))
    times = problem.explained[problem.explained >= delays.max()]
    if not problem.infers_thresholds or len(times) < 8 * len(problem.prior.mean):
        return []
    rows = regression_rows(Form.of(problem), problem.scaled(problem.x), times)
    if "scaled_level" in draws:
        rows[:, -1] -= draws["scaled_level"].mean(axis=0)[times - problem.start]
    # Skew or heavy tails would pass for regimes, so a linear fit's residuals give way to their normal scores.
    e = rows[:, -1] - rows[:, :-1] @ np.linalg.lstsq(rows[:, :-1], rows[:, -1])[0]
    ranks = (np.searchsorted(np.sort(e), e, "left") + np.searchsorted(np.sort(e), e, "right")) / 2
    rows[:, -1] += e.std() * special.ndtri(ranks / len(e)) - e
    switch = interpolated(problem.x if problem.z is None else problem.z)
    evidence = np.array([_log_evidence(problem, rows, switch[times - delay]) for delay in delays])
    gain, best = evidence.max() - evidence[np.isin(delays, problem.delays)].max(), delays[evidence.argmax()]
    if not gain > np.log(_FAR_BETTER):
        return []
    factor = f"about {float(f'{np.exp(gain):.1g}'):,.0f}" if gain < np.log(1000) else "over 1,000"
    return [
        f"A delay of {best} fits far better (a Bayes factor of {factor}), so this fit may miss the structure. "
        f"Refit with delay={np.union1d(problem.delays, delays[delays <= best]).tolist()}."
    ]


def _log_evidence(problem: Problem, rows: np.ndarray, switch: np.ndarray) -> float:
    """Summed over the orders, the numbers of regimes, and thresholds at a few quantiles."""
    order = np.argsort(switch, kind="stable")
    cuts = np.searchsorted(switch[order], np.quantile(switch, np.arange(1, _CUTS) / _CUTS), side="right")
    ends = np.unique([0, *cuts, len(rows)])
    sums = np.cumsum([part.T @ part for part in np.split(rows[order], ends[:-1])], axis=0)
    low, high = np.nonzero(ends - ends[:, None] >= 2 * rows.shape[1])
    links, ways = np.full((2, len(ends), len(ends)), -np.inf)
    links[low, high] = _log_segment_evidence(problem, sums[high] - sums[low], ends[high] - ends[low])
    ways[low, high] = 0.0
    reached, count, totals = links[0], ways[0], []
    for weight in problem.regimes_prior:
        totals += [np.log(weight) + reached[-1] - count[-1]] if weight and np.isfinite(count[-1]) else []
        reached = np.logaddexp.reduce(reached[:, None] + links)
        count = np.logaddexp.reduce(count[:, None] + ways)
    return float(np.logaddexp.reduce(totals))


def _log_segment_evidence(problem: Problem, grams: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The conjugate prior acts as one more row for each coefficient."""
    prior, fixed = problem.prior, problem.fixed_columns
    pseudo = np.sqrt(prior.precision)[:, None] * np.column_stack([np.eye(len(prior.mean)), prior.mean])
    grams = grams + pseudo.T @ pseudo
    lower = np.linalg.cholesky(grams + 1e-9 * grams * np.eye(grams.shape[-1]))
    left_out = (pseudo[:, -1] ** 2).sum() - (pseudo[:, -1] ** 2).cumsum()
    squares = grams[:, -1:, -1] - (lower[:, -1, :-1] ** 2).cumsum(axis=1) - left_out
    shrinkage = (0.5 * np.log(prior.precision) - np.log(np.diagonal(lower, axis1=1, axis2=2)[:, :-1])).cumsum(
        axis=1
    )
    power = prior.alpha + sizes[:, None] / 2
    fit = special.gammaln(power) - power * np.log(prior.beta + np.maximum(squares, 0) / 2) + shrinkage
    constant = prior.alpha * np.log(prior.beta) - special.gammaln(prior.alpha)
    return constant + special.logsumexp(fit[:, fixed - 1 :], b=problem.order_prior.mean(axis=0), axis=1)
