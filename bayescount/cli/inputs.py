"""From a file's columns to a series, its inputs, and what the file knows of their future."""

import csv
import io
import json
import re
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import astuple, dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from bayescount.data.series import Data, as_data
from bayescount.data.wording import counted, quoted, written
from bayescount.errors import DataError, whole_number
from bayescount.files import as_path
from bayescount.io.options import OPTIONS
from bayescount.io.reader import read_frame
from bayescount.limits import MAX_FILE_BYTES, MAX_HORIZON
from bayescount.results.fit import Fit

_SAVED_AS = "command_line_inputs"


@dataclass(frozen=True)
class Input:
    """A column beside the series. `role` is its keyword in `fit`."""

    role: str
    column: str
    lag: int = 0

    @classmethod
    def covariate(cls, spelled: str) -> "Input":
        """`rain@1` is the rain one step earlier."""
        if (lagged := re.fullmatch(r"(.+)@(-?\d+)", spelled)) is None:
            return cls("exog", spelled)
        return cls("exog", lagged[1], whole_number(f"The lag of {lagged[1]}", int(lagged[2]), 0, MAX_HORIZON))

    @property
    def name(self) -> str:
        return f"{self.column}@{self.lag}" if self.lag else self.column


Known = dict[Input, list[Any]]
"""Each input's values from the first step of the forecast on; None where one is not known."""


def keywords(values: dict[Input, Any]) -> dict[str, Any]:
    """As `fit` and `forecast` take them."""
    exog = {given.name: column for given, column in values.items() if given.role == "exog"}
    others = {given.role: column for given, column in values.items() if given.role != "exog"}
    return others | ({"exog": exog} if exog else {})


def by_step(values: Sequence[Any]) -> list[Any]:
    steps = [None if pd.isna(value) else value for value in values]
    while steps and steps[-1] is None:
        steps.pop()
    return steps


@dataclass(frozen=True, eq=False)
class Case:
    """A series to be fitted."""

    y: pd.Series
    past: dict[Input, pd.Series]
    future: Known

    @classmethod
    def of(cls, frame: pd.DataFrame, inputs: Sequence[Input]) -> "Case":
        """The series is the first column, and then come `columns_of(inputs)`.

        Rows that have a covariate or an exposure, after the last value, are the future.
        """
        y, names = frame.iloc[:, 0], columns_of(inputs)
        if not y.notna().any():
            raise DataError(f"All values of {quoted(str(y.name))} are missing, so there is nothing to fit.")
        columns = [(given, frame.iloc[:, 1 + names.index(given.column)]) for given in inputs]
        end = len(by_step(y.tolist()))
        if not any(v.iloc[end:].notna().any() for k, v in columns if k.role != "threshold_series"):
            end = len(y)
        past, future = {}, {}
        for given, column in columns:
            given = replace(given, column=str(column.name))  # it may have been asked for by its number
            if given in past:
                raise DataError(f"--exog has {given.name} twice. Give each covariate once.")
            if given.column == y.name and given.role == "exog":
                raise DataError(
                    f"{y.name} is the series itself, whose past the model uses. Leave it out of --exog."
                )
            past[given] = column.shift(given.lag).iloc[:end].rename(given.name)
            future[given] = by_step(([None] * given.lag + column.tolist())[end:])
        return cls(y.iloc[:end], past, future)

    @property
    def keywords(self) -> dict[str, Any]:
        return keywords(self.past)

    def data(self) -> Data:
        return as_data(self.y, **self.keywords)

    def notes(self) -> list[str]:
        span = f"{written(self.y.index[0])} to {written(self.y.index[-1])}"
        return [
            f"Read {column.name}: {counted(len(column), 'value')}, {span}, {column.isna().sum():,} missing."
            for column in (self.y, *self.past.values())
        ]


def inputs_from(options: Namespace) -> list[Input]:
    spelled = [name.strip() for names in csv.reader(options.exog) for name in names]
    if "" in spelled or (options.exog and not spelled):
        raise DataError("--exog needs the names of columns, as in --exog law,rain@1.")
    others = {"threshold_series": options.threshold_column, "exposure": options.exposure}
    return [
        *(Input(role, name) for role, name in others.items() if name is not None),
        *map(Input.covariate, spelled),
    ]


def columns_of(inputs: Sequence[Input]) -> list[str]:
    return list(dict.fromkeys(given.column for given in inputs))


def rereadable(path: str) -> Callable[[], Any]:
    """What gives the reader `path` each time that it is called, though a pipe can be read only once."""
    if path != "-" and not as_path(path).is_fifo():
        return lambda: path
    with nullcontext(sys.stdin.buffer) if path == "-" else as_path(path).open("rb") as stream:
        content = stream.read(MAX_FILE_BYTES + 1)
    return partial(io.BytesIO, content)


def reading(options: Namespace, inputs: Sequence[Input]) -> dict[str, Any]:
    """The reader's keywords. Only a covariate may be text."""
    numeric = {given.column for given in inputs if given.role != "exog"}
    text = [name for name in columns_of(inputs) if name not in numeric]
    return {name: getattr(options, name, None) for name in OPTIONS} | {"text": text}


def newer_case(options: Namespace, old: Data, known: Known) -> Case:
    """The rows of an update. A file without dates that is shorter than the old series holds the values after it."""
    inputs, timeline, file = list(known), old.timeline, rereadable(options.file)
    name, settings = options.column or (None if options.count else old.name), reading(options, inputs)
    try:
        frame = read_frame(file(), [name, *columns_of(inputs)], **settings)
    except DataError:
        if options.column or name != "y":  # the name of a series whose file has no header
            raise
        frame = read_frame(file(), [None, *columns_of(inputs)], **settings)
    if frame.index.equals(pd.RangeIndex(len(frame))) and len(frame) < len(old.y):
        frame = frame.set_axis(timeline.future(len(frame)))
    case = Case.of(frame, inputs)
    for given, column in case.past.items():
        if first := known.get(given, [])[: given.lag]:  # a lag's first new values were in the old file
            case.past[given] = column.fillna(pd.Series(first, timeline.future(len(first))))
    return case


def remember(fit: Fit, future: Known) -> None:
    """Saved with the fit, so that `forecast` and `update` know its columns, and a lag's first future values."""
    if any(given.role != "threshold_series" for given in future):
        described = [[*astuple(given), values] for given, values in future.items()]
        fit._posterior.datasets["posterior"].attrs[_SAVED_AS] = json.dumps(described)


def remembered(fit: Fit) -> Known:
    """For a fit that was made in Python, the inputs go by their own names, and nothing is known of their future."""
    if (described := fit._posterior.datasets["posterior"].attrs.get(_SAVED_AS)) is not None:
        return {Input(*given): values for *given, values in json.loads(described)}
    inputs = fit._posterior.data.inputs
    found = [Input("threshold_series", inputs.threshold_name)] * (inputs.z is not None)
    found += [Input("exposure", "exposure")] * (inputs.exposure is not None)
    return {given: [] for given in (*found, *(Input.covariate(c.name) for c in inputs.covariates))}
