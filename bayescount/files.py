"""Writing results: whole or not at all, and never over an earlier result unasked."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd

from bayescount.errors import DataError

PathLike = str | os.PathLike[str]


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise DataError(f"Expected the path of a file; got {path!r:.80}.")
    return Path(os.path.expanduser(path))


def check_destination(path: PathLike, overwrite: bool = False) -> Path:
    """`path`, once it is known that a file can be written there."""
    target = as_path(path)
    with _writing(target):
        if target.exists() and not target.is_file():
            raise DataError(f"{target} is a folder or a device. Give the name of a file.")
        if target.exists() and not overwrite:
            raise _exists(target)
        if not target.parent.is_dir():
            raise DataError(f"Cannot write {target}: there is no folder {target.parent}. Create it first.")
        _new_file_beside(target.resolve()).unlink()  # permissions can mislead; only a trial is sure
    return target


@contextmanager
def atomic_path(path: PathLike, overwrite: bool = False) -> Iterator[Path]:
    """A temporary file with `path`'s suffix, which becomes `path` if the block succeeds."""
    target = check_destination(path, overwrite).resolve()
    with _writing(target):
        temporary = _new_file_beside(target)
        try:
            yield temporary
            with temporary.open("rb+") as written:
                os.fsync(written.fileno())
            if target.exists() and not overwrite:  # another run got there while this one was writing
                raise _exists(target)
            temporary.replace(target)
        finally:
            temporary.unlink(missing_ok=True)


def write_csv(frame: pd.DataFrame, path: PathLike, overwrite: bool = False) -> None:
    """Write `frame` with its index, so that a spreadsheet runs none of its text as a formula."""
    safe = frame.copy()
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            safe.isetitem(position, frame.iloc[:, position].map(_inert))
    safe.index, safe.columns = _inert_labels(frame.index), _inert_labels(frame.columns)
    with atomic_path(path, overwrite) as temporary:
        safe.to_csv(temporary, encoding="utf-8", lineterminator="\n")


def _inert(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def _inert_labels(labels: pd.Index) -> pd.Index:
    if isinstance(labels, pd.MultiIndex):
        return pd.MultiIndex.from_arrays(
            [_inert_labels(labels.get_level_values(level)) for level in range(labels.nlevels)]
        )
    return (labels.map(_inert) if labels.dtype.kind == "O" else labels).rename(_inert(labels.name))


def _new_file_beside(target: Path) -> Path:
    temporary = target.with_name(f".partial-{secrets.token_hex(6)}{target.suffix}")
    temporary.touch(exist_ok=False)
    return temporary


def _exists(target: Path) -> DataError:
    return DataError(f"{target} already exists. Choose another name, or pass overwrite=True (--overwrite).")


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise DataError(f"Cannot write {target}: {error.strerror or error}. Choose another place.") from error
