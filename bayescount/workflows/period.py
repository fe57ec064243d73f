"""The period of a series, from its periodogram and from its calendar."""

from typing import Any

from bayescount.data.series import as_data
from bayescount.errors import probability, whole_number
from bayescount.limits import MAX_PERIOD
from bayescount.terms.detection import LEVEL, period_of


def find_period(y: Any, max_period: int = MAX_PERIOD, *, level: float = LEVEL) -> int:
    """The whole period with the strongest peaks in the periodogram, or 1 if none is significant at `level`.

    A linear trend and first-order autocorrelation are allowed for, so that neither passes for a
    long cycle. The series may have gaps, and must span three cycles.
    """
    return period_of(as_data(y).y, whole_number("max_period", max_period, 2), probability("level", level))
