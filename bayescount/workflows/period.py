"""The period of a series, from its periodogram and from its calendar."""

from typing import Any

from bayescount.data.series import as_data
from bayescount.errors import probability, whole_number
from bayescount.limits import MAX_PERIOD
from bayescount.terms.detection import LEVEL, period_of


def find_period(y: Any, max_period: int = MAX_PERIOD, *, level: float = LEVEL) -> int:
    """The whole period with the strongest peaks in the periodogram.

    A linear trend and first-order autocorrelation are allowed for, so that neither passes for a
    long cycle. The series may have gaps, and must span three cycles.

    Parameters
    ----------
    y : Series, array or list
    max_period : int
        The longest period looked for.
    level : float
        The chance of finding a period where there is none.

    Returns
    -------
    int
        1 if no period is significant.

    Examples
    --------
    >>> bc.find_period(y + 10 * np.sin(2 * np.pi * y.index / 12))
    12
    """
    return period_of(as_data(y).y, whole_number("max_period", max_period, 2), probability("level", level))
