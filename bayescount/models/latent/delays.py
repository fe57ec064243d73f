"""Whether the hidden mean bends at another delay than the model's.

A path drawn from the posterior of a right model is a path of that model, however little the counts say. So a bend
that shows in such paths at another lag comes from the data.
"""

import numpy as np
from scipy.special import logsumexp

_LONGEST, _MOST_VALUES, _VALUES_PER_LAG = 3, 2000, 10
_FAR_BETTER = np.log(20)


def better_delay(paths: np.ndarray, order: int, delay: int) -> list[str]:
    """A sentence, if there is one. `paths` is draw by time."""
    longest = max(_LONGEST, order, delay)
    if paths.shape[1] < _VALUES_PER_LAG * longest:
        return []
    evidence = np.mean([_log_bayes_factors(path[-_MOST_VALUES:], longest) for path in paths], axis=0)
    if not evidence.max() - max(evidence[delay - 1], 0) > _FAR_BETTER:
        return []
    best = evidence.argmax() + 1
    return [
        f"A delay of {best} fits far better, so this fit may miss the structure. Refit with delay={best}."
    ]


def _log_bayes_factors(path: np.ndarray, longest: int) -> np.ndarray:
    """For each lag: a bend at one of its deciles against a linear autoregression, by Schwarz's approximation."""
    windows = np.lib.stride_tricks.sliding_window_view(path - path.mean(), longest + 1)
    now, lags, count = windows[:, -1], windows[:, -2::-1], len(windows)
    hinges = np.maximum(lags[:, None] - np.quantile(path - path.mean(), np.arange(1, 10) / 10)[:, None], 0)
    linear, columns = (
        np.column_stack([np.ones(count), lags]),
        np.column_stack([now, hinges.reshape(count, -1)]),
    )
    left = columns - linear @ np.linalg.lstsq(linear, columns)[0]
    squares = (left**2).sum(axis=0) + 1e-300
    explained = np.minimum((left[:, 0] @ left[:, 1:]) ** 2 / squares[0] / squares[1:], 1 - 1e-12)
    factors = -0.5 * (count * np.log1p(-explained) + np.log(count)).reshape(-1, longest)
    return logsumexp(factors, axis=0) - np.log(len(factors))
