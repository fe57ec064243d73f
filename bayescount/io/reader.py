"""Read series from CSV, TSV, plain text, xlsx or standard input."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from bayescount.errors import DataError
from bayescount.io import agencies, long_format, wide_format
from bayescount.io.frames import Reading
from bayescount.io.options import OPTIONS, Options, typed, words
from bayescount.io.selection import select_columns
from bayescount.io.source import open_table

Columns = Sequence[str | int | None] | None


def read_series(
    path: Any,
    column: str | int | None = None,
    *,
    time_column: str | Sequence[str] | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    missing: str | float | Sequence[str | float] = (),
    skipped: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    where: Mapping[str, Any] | None = None,
    weeks: str | None = None,
    count: bool = False,
) -> pd.Series:
    """Read one series from a CSV, text or xlsx file.

    The layout is found from the file. Anything left out or filled in is reported in a `DataWarning`, and a
    file that cannot be read for certain raises a `DataError` that names the option to pass.

    Parameters
    ----------
    path : str, path or open file
        The file, or "-" for standard input.
    column : str or int, optional
        The column's name, or its number counted from 1; a row's name if time runs across the file. It may be
        left out if the file has one series.
    time_column : str or list of str, optional
        The column or columns that tell the time. "none" numbers the rows from 0.
    dayfirst : bool, optional
        Whether 01/02/2020 is the first of February.
    decimal : {".", ","}, optional
        The decimal mark. The other one then separates thousands.
    missing : str, float or list of them
        More words or numbers that stand for a missing value.
    skipped : {"missing", "closed", "zero"}, optional
        What a time without a row is: a gap, a time when the source was closed, or a zero. With "zero", blank
        cells are zeros too.
    sheet : str, optional
        The sheet of a workbook.
    encoding : str, optional
        The encoding of a text file.
    where : dict, optional
        Read only the rows that have these values, as in ``{"region": "North"}``. A list allows several.
    weeks : {"iso", "mmwr"}, optional
        Whether numbered weeks are ISO weeks, which start on Monday, or MMWR weeks, which start on Sunday.
    count : bool
        Count the rows of each day, in a file with one row for each case or event. If `column` holds each
        row's number of cases, those are added up.

    Returns
    -------
    pandas.Series
        Floats in time order on a regular index, with NaN at gaps.

    Examples
    --------
    >>> from io import StringIO
    >>> file = StringIO("date,region,cases\\n2024-03-01,North,4\\n2024-03-01,South,7\\n2024-03-03,North,2\\n")
    >>> bc.read_series(file, "cases", where={"region": "North"}, skipped="zero").tolist()
    [4.0, 0.0, 2.0]
    """
    options = Options(time_column, dayfirst, decimal, missing, skipped, sheet, encoding, where, weeks, count)
    return _opened(path, [column], [], (), options).together()[""].iloc[:, 0]


def read_table(
    path: Any,
    column: str | int | Sequence[str | int] | None = None,
    *,
    by: str | Sequence[str] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Read all the series of a file, on one index.

    The series are the file's columns, the groups of the column `by`, or the rows of a file whose time runs
    across. Columns of text stay text, and rows after a column's last value are kept, so that the table can
    hold covariates and their future values.

    Parameters
    ----------
    path : str, path or open file
        The file, or "-" for standard input.
    column : str, int or list of them, optional
        Read only these columns. With `by`, the column of values.
    by : str or list of str, optional
        The column whose values name the series of a long file. The names stay text, such as "007".
    **options
        Those of `read_series`.

    Returns
    -------
    pandas.DataFrame
        A column for each series, in time order on a regular index, with NaN at gaps. With `by` and several
        columns of values, the columns have two levels, and ``table["cases"]`` has a column for each group.

    Examples
    --------
    >>> from io import StringIO
    >>> file = StringIO("year,region,cases\\n2023,North,4\\n2023,South,7\\n2024,North,2\\n2024,South,5\\n")
    >>> bc.read_table(file, by="region").to_dict("list")
    {'North': [4.0, 2.0], 'South': [7.0, 5.0]}
    """
    if unknown := [name for name in options if name not in OPTIONS]:
        raise TypeError(f"read_table() got an unexpected keyword argument {unknown[0]!r}")
    groups = words(by)
    reading = _opened(path, words(column) or None, groups, not groups, Options(**options))
    if reading.selection.zeroed:  # here, no column is a covariate of the first
        reading.selection = replace(reading.selection, zeroed=reading.selection.values)
    read, names = reading.together(), reading.selection.names
    if not groups:
        return read[""]
    wide = pd.concat(read, axis=1, names=[", ".join(groups), None]).swaplevel(axis=1)
    return wide[names if len(names) > 1 else names[0]]


def read_frame(
    path: Any, columns: Columns, *, text: Collection[str] | bool = (), **options: Any
) -> pd.DataFrame:
    """Several columns in one pass, since standard input can be read only once.

    None stands for the only column of values, and `columns=None` for all of them. Those named in `text`, or
    any if it is True, may be text. `skipped="zero"` applies to the first: the others are its covariates.
    """
    return _opened(path, columns, [], text, Options(**options)).together()[""]


def read_groups(
    path: Any, columns: Columns, by: str | Sequence[str], *, text: Collection[str] | bool = (), **options: Any
) -> dict[str, pd.DataFrame | DataError]:
    """What `read_frame` gives, for each group of `by` on its own times; or the error that stops that group."""
    return _opened(path, columns, words(by), text, Options(**options)).apart()


def _opened(path: Any, columns: Columns, by: list[str], text: Any, options: Options) -> Reading:
    """The stages that `bayescount.io` lists, up to the last."""
    asked = ["" if column is None else typed(column) for column in columns or []]
    wanted = list(filter(None, asked))
    table = open_table(path, [*wanted, *by, *options.conditions], options)
    options = agencies.with_conventions(options, table.names)
    table = long_format.select(table, options.conditions)
    if options.time_column is None and not options.count:
        table = wide_format.time_down(table, wanted, by)
    return Reading(table, select_columns(table, asked, by, text, options), options)
