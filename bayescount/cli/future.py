"""How far to forecast, and with which future inputs: those of the data file, of --future, or simulated."""

from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import zip_longest
from typing import Any

import pandas as pd

from bayescount.cli.inputs import Input, Known, by_step, columns_of, keywords, reading, rereadable
from bayescount.data.alignment import positions_in, span_of
from bayescount.data.future import SIMULATE, with_future
from bayescount.data.series import Data
from bayescount.data.timeline import Timeline
from bayescount.data.wording import quoted, written
from bayescount.errors import DataError, probability, whole_number
from bayescount.io.reader import read_frame, read_groups
from bayescount.limits import MAX_HORIZON

HORIZON = 12

FutureColumns = Mapping[str, pd.Series]


@dataclass(frozen=True)
class Plan:
    """`horizon` is None if nothing can be forecast. `keywords` are those of `forecast`."""

    horizon: int | None
    keywords: dict[str, Any]
    known: Known


def read_future(
    options: Namespace, inputs: Sequence[Input], by: Sequence[str] = ()
) -> dict[str | None, dict[str, pd.Series]]:
    """The columns of --future, by group; under None if they are for every series. An input may be absent."""
    if options.future is None:
        return {}
    if not inputs:
        raise DataError(
            "--future gives covariates, an exposure or a threshold column, and this fit has none."
        )
    found: dict[str | None, dict[str, pd.Series]] = {}
    file = rereadable(options.future)
    for name in columns_of(inputs):
        own = [given for given in inputs if given.column == name]
        settings = reading(options, own) | {"count": None, "sheet": None, "skipped": None, "where": None}
        if options.future == getattr(options, "file", None):
            settings |= {"sheet": options.sheet, "where": options.where}
        for group, frame in _future_column(file, name, by, settings).items():
            found.setdefault(group, {})[name] = frame.iloc[:, 0]
        needed = any(given.role != "threshold_series" for given in own) and not options.simulate_exog
        if (needed or len(columns_of(inputs)) == 1) and not any(
            name in columns for columns in found.values()
        ):
            raise DataError(
                f"{options.future} has no column {quoted(name)}. It needs the future of "
                f"{', '.join(map(quoted, columns_of(inputs)))}; with --simulate-exog, those it lacks are simulated."
            )
    return found


def _future_column(
    file: Callable[[], Any], name: str, by: Sequence[str], settings: dict[str, Any]
) -> dict[Any, pd.DataFrame]:
    try:
        if not by:
            return {None: read_frame(file(), [name], **settings)}
        groups = read_groups(file(), [name], by, **settings)
    except DataError as error:
        if "has no column" not in str(error):
            raise DataError(f"In --future: {error}") from None
        return _future_column(file, name, (), settings) if by else {}
    for group, frame in groups.items():
        if isinstance(frame, DataError):
            raise DataError(f"In --future, for {quoted(group)}: {frame}")
    return dict(groups)


def _steps_of(column: pd.Series, timeline: Timeline, lag: int) -> list[Any]:
    """By its times, which may begin in the past; or without any, from the first step on."""
    index = timeline.index
    numbered = column.index.equals(pd.RangeIndex(len(column)))
    if numbered and not (len(column) > len(index) and column.index[: len(index)].equals(index)):
        return by_step([None] * lag + column.tolist())
    times = index[len(index) - lag :].append(timeline.future(len(column)))
    positions, values = positions_in(column, times), column.tolist()
    if (positions < 0).all():
        raise DataError(
            f"The forecast starts at {written(times[lag])}, but {column.name} in --future {span_of(column.index)}. "
            "Give it the forecast's times, or no times at all."
        )
    return by_step([None if at < 0 else values[at] for at in positions])


def _overlaid(below: list[Any], above: list[Any]) -> list[Any]:
    return [old if new is None else new for old, new in zip_longest(below, above)]


def after(known: Known, steps: int, newer: Known) -> Known:
    """What is known `steps` later, with what has been learnt since."""
    return {given: _overlaid(values[steps:], newer.get(given, [])) for given, values in known.items()}


def _all_known(options: Namespace, data: Data, known: Known, columns: FutureColumns) -> Known:
    known = dict(known)
    for given in known:
        if given.column in columns:
            known[given] = _overlaid(known[given], _steps_of(columns[given.column], data.timeline, given.lag))
        if given.role == "threshold_series" and options.future_threshold is not None:
            items = options.future_threshold.split(",")
            known[given] = _overlaid(
                known[given], [None if v.strip().lower() in ("", "na") else v for v in items]
            )
    return known


def _default_horizon(needed: Known, simulate: bool, default: int | None) -> int | None:
    if (rows := max((len(values) - given.lag for given, values in needed.items()), default=0)) > 0:
        return rows
    if not needed or simulate or default is None:
        return default
    return min(map(len, needed.values())) or None  # as far as the lags reach


def plan(
    options: Namespace, data: Data, known: Known, columns: FutureColumns, default: int | None = HORIZON
) -> Plan:
    """Finds now whatever would otherwise stop the forecast after all the sampling."""
    probability("--prob", options.prob)
    if options.future_threshold is not None and data.z is None:
        raise DataError("--future-threshold needs a --threshold-column. Name one, or leave it out.")
    known = _all_known(options, data, known, columns)
    needed = {given: values for given, values in known.items() if given.role != "threshold_series"}
    if options.simulate_exog and not needed:
        raise DataError("--simulate-exog needs --exog or --exposure. Name one, or leave it out.")
    horizon = options.horizon
    if horizon is None:
        horizon = data.planned_rows() or _default_horizon(needed, options.simulate_exog, default)
    if horizon is None and options.above is None:
        return Plan(None, {}, known)
    horizon = whole_number("--horizon", HORIZON if horizon is None else horizon, 1, MAX_HORIZON)
    told: dict[Input, Any] = {}
    for given, values in known.items():
        values = (values + [None] * horizon)[:horizon]
        if given in needed and options.simulate_exog:
            told[given] = [SIMULATE if v is None else v for v in values] if by_step(values) else SIMULATE
        elif by_step(values) or (given in needed and any(needed.values())):
            told[given] = values
    if told or not data.planned_rows():  # a fit from Python may hold its own future rows
        with_future(data, horizon, keywords(told))
    return Plan(horizon, keywords(told), known)
