"""The folder that a command writes to. The files' names are fixed: no text from the data reaches a path."""

from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from bayescount.errors import DataError
from bayescount.files import as_path, check_destination, write_csv


@dataclass
class Destination:
    paths: dict[str, Path]  # empty without --out
    overwrite: bool
    written: list[str] = field(default_factory=list)

    def table(self, name: str, table: pd.DataFrame) -> None:
        if name in self.paths:
            write_csv(table, self.paths[name], self.overwrite)
            self.done(name)

    def done(self, name: str) -> None:
        """Once one new file is in place the old ones go, so that two runs' results are never mixed."""
        if self.overwrite and not self.written:
            for other in self.paths.keys() - {name}:
                self.paths[other].unlink(missing_ok=True)
        self.written.append(str(self.paths[name]))


def names_a_file(options: Namespace) -> bool:
    return options.out is not None and as_path(options.out).suffix.lower() == ".csv"


@contextmanager
def destination(options: Namespace, names: Sequence[str]) -> Iterator[Destination]:
    """Check every file before the work starts. A folder made for a run that then fails is removed."""
    if options.out is None:
        yield Destination({}, False)
        return
    out = as_path(options.out)
    one_file = names_a_file(options)
    if one_file and len(names) > 1:
        raise DataError(f"This writes {', '.join(names)}, so --out must be a folder, not {out.name}.")
    folder = out.parent if one_file else out
    made: list[Path] = []
    try:
        try:
            made = [path for path in (folder, *folder.parents) if not path.exists()]
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise DataError(f"Cannot use {folder} as a folder: {cause}. Give another --out.") from None
        paths = {
            name: check_destination(out if one_file else out / name, options.overwrite) for name in names
        }
        yield Destination(paths, options.overwrite)
    except BaseException:
        for path in made:
            with suppress(OSError):  # it holds finished results
                path.rmdir()
        raise
