"""The error and the warnings that users see, and the argument checks that raise them."""

import operator
import os
import sys
import warnings
from collections.abc import Collection
from typing import Any


class DataError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the fix.

    Examples
    --------
    >>> bc.INAR(period=0)
    Traceback (most recent call last):
    bayescount.errors.DataError: period must be a whole number from 1 to 366; got 0.
    """


class BayescountWarning(UserWarning):
    """Base of every warning that bayescount gives.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=bc.BayescountWarning):
    ...     forecast = fit.forecast(3)
    """


class ConvergenceWarning(BayescountWarning):
    """A sampler or optimiser may not have found the answer.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=bc.ConvergenceWarning):
    ...     forecast = fit.forecast(3)
    """


class DataWarning(BayescountWarning):
    """The data were rearranged, or could be used only in part.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=bc.DataWarning):
    ...     forecast = fit.forecast(3)
    """


class EstimateWarning(BayescountWarning):
    """An estimate or score is outside its valid range, or its standard error does not hold.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=bc.EstimateWarning):
    ...     forecast = fit.forecast(3)
    """


class ForecastWarning(BayescountWarning):
    """Predicted paths explode or leave the series' range, or the model misses the spread of the data.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=bc.ForecastWarning):
    ...     forecast = fit.forecast(3)
    """


def warn(message: str, category: type[BayescountWarning]) -> None:
    """Warn at the user's own line, however deep in the package the cause was found."""
    package = os.path.dirname(__file__) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def whole_number(name: str, value: Any, lowest: int, highest: int | None = None) -> int:
    """`value` as an int, or an error that gives the allowed range and the received value."""
    try:
        number = None if isinstance(value, bool) else operator.index(value)
    except TypeError:
        number = None
    if number is None or number < lowest or (highest is not None and number > highest):
        allowed = f"of at least {lowest:,}" if highest is None else f"from {lowest:,} to {highest:,}"
        raise DataError(f"{name} must be a whole number {allowed}; got {value!r}.")
    return number


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    """`value` if it is among `choices`, or an error that lists them."""
    if not isinstance(value, str) or value not in choices:
        raise DataError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}.")
    return value


def probability(name: str, value: Any) -> float:
    """`value` as a float strictly between 0 and 1."""
    if not isinstance(value, int | float) or not 0 < value < 1:
        raise DataError(f"{name} must be between 0 and 1, such as 0.9; got {value!r}.")
    return float(value)
