"""The model's arithmetic, for numbers in compiled code, for arrays and for tensors alike.

The recursion acts on the series relative to a baseline, exp(level + terms + breaks + drift):

    deviation_t = side_t shift + sum_l ar_l news_(t-l) + sum_l feedback_l deviation_(t-l)

`side` is -1 in the low regime, 1 in the high one, and 0 where there is one regime. With a constant baseline this is
the papers' recursion, and `intercepts` gives its intercepts.
"""

from typing import Any

import numpy as np

from bayescount.jit import inner


@inner
def _positive_part(x: Any) -> Any:
    return (x + abs(x)) / 2


@inner
def _softplus(x: Any) -> Any:
    return _positive_part(x) + np.log1p(np.exp(-abs(x)))


@inner
def mean_of(log_link: bool, baseline: Any, deviation: Any) -> Any:
    return baseline * (np.exp(deviation) if log_link else 1 + deviation)


@inner
def news_of(log_link: bool, baseline: Any, count: Any) -> Any:
    return np.log((1 + count) / (1 + baseline)) if log_link else count / baseline - 1


@inner
def drift_error(count: Any, expected: Any) -> Any:
    """The relative error, damped above 1 so that one outbreak cannot carry the level away."""
    error = (count - expected) / (expected + 1)
    excess = _positive_part(error - 1)
    return error - excess + np.log1p(excess)


@inner
def before_start(log_link: bool, level: Any, ar: Any, feedback: Any) -> tuple[Any, Any]:
    """The news and the deviation before the first time, from the sums of the coefficients.

    As in tscount, past values and means are at intercept / (1 - ar - feedback). That runs away for small counts and
    near a unit root, so no past count is below zero, and the feedback magnifies the start at most ten times.
    """
    if not log_link:
        return 0 * level, 0 * level
    at_zero, gain = -_softplus(level), 1 / (0.1 + _positive_part(0.9 - ar / (1 - feedback)))
    news = at_zero + _positive_part(-gain * _softplus(-level) - at_zero)
    return news, ar * news / (1 - feedback)


def intercepts(log_link: bool, level: Any, shifts: Any, ar: Any, feedback: Any) -> Any:
    """By regime, from each regime's signed shift and the sums of its coefficients."""
    if log_link:
        return level * (1 - feedback) - ar * _softplus(level) + shifts
    return np.exp(level) * (1 - ar - feedback + shifts)


def level_and_shift(log_link: bool, intercept: Any, ar: Any, feedback: Any) -> tuple[Any, Any]:
    """The inverse of `intercepts`. The level is where the average of the regimes would settle without noise."""
    c, a, b = intercept.mean(), ar.mean(), feedback.mean()
    level = c / (1 - a - b) if log_link else np.log(c / (1 - a - b))
    for _ in range(16 * log_link):  # Newton's method, on a monotone function that bends one way
        level = level - (intercepts(True, level, 0, a, b) - c) / (1 - b - a * np.exp(-_softplus(-level)))
    shift = (intercept - intercepts(log_link, level, 0, ar, feedback))[-1]
    return level, shift if log_link else shift / np.exp(level)
