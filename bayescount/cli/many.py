"""`fit --by` and `fit --all-columns`: a folder for each series, then tables and a page of them all.

A worker fits a series and makes its files, and sends them back as bytes, since a cluster may share no disk. Each
series' record is written last, so a series that has one is complete, and a rerun passes over it.
"""

import hashlib
import json
import re
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pandas as pd

from bayescount.cli import future, presenting, terminal
from bayescount.cli.destination import Destination, destination
from bayescount.cli.inputs import Case, columns_of, inputs_from, reading, rereadable
from bayescount.cli.result import Result, plain
from bayescount.cli.spelling import in_flags
from bayescount.errors import DataError, DataWarning, warn
from bayescount.files import as_path, atomic_path
from bayescount.io.reader import read_frame, read_groups
from bayescount.reporting import index
from bayescount.workflows.executor import attempt, finished, sampling_options, task_seed

_FILES = ("forecasts.csv", "failures.csv", "index.html")
_RECORD = "record.json"
_MOST_LISTED = 10


@dataclass(frozen=True, eq=False)
class _Job:
    name: str
    model: Any
    case: Case
    plan: future.Plan
    options: Namespace

    @property
    def folder(self) -> str:
        """The name's plain letters and its digest: no name can steer a path, and no two share one."""
        letters = re.sub(r"[^A-Za-z0-9]+", "_", self.name).strip("_")[:40] or "series"
        return f"series/{letters}-{_digest(self.name)[:10]}"

    @property
    def recipe(self) -> str:
        """A digest of all that decides the results."""
        settings = [
            getattr(self.options, name)
            for name in ("draws", "tune", "chains", "seed", "prob", "above", "details")
        ]
        columns = [[c.name, c.tolist()] for c in (self.case.y, *self.case.past.values())]
        model, times = presenting.model_fields(self.model), list(map(str, self.case.y.index))
        return _digest([model, settings, columns, times, repr(self.plan)])

    def run(self, settings: dict[str, Any]) -> dict[str, bytes]:
        """The series' files by name, with its record last."""
        fitted = attempt(partial(self.model.fit, self.case.y, **self.case.keywords, **settings))
        fit, noted = fitted.result(), [doubt for _, doubt in fitted.doubts]
        with TemporaryDirectory() as scratch:
            out = Destination({name: Path(scratch, name) for name in presenting.FIT_FILES}, False)
            presenting.save(fit, self.plan, out, log_likelihood=False)
            answer = presenting.answer_of(fit, self.plan, self.options, noted)
            fields = presenting.write_files(answer, self.options, out)
            files = {name: path.read_bytes() for name, path in out.paths.items() if path.exists()}
        record = {
            "recipe": self.recipe,
            "forecast": fields["forecast"],
            "sentence": (answer.news or answer.outlook)[0],
            "tail": answer.recent_tail,
            "doubts": len(answer.doubts),
            "converged": not fit._posterior.warnings,
        }
        return files | {_RECORD: json.dumps(plain(record)).encode()}


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, default=repr).encode()).hexdigest()


def _frames(options: Namespace) -> dict[str, pd.DataFrame | DataError]:
    """For each series, a frame as `Case.of` takes it."""
    inputs = inputs_from(options)
    beside, settings = columns_of(inputs), reading(options, inputs)
    if options.by and options.all_columns:
        raise DataError("Give --by for a column that names the series, or --all-columns; not both.")
    if options.by:
        groups = read_groups(options.file, [options.column, *beside], options.by, **settings)
        return {
            name: frame
            if isinstance(frame, DataError)
            else frame.set_axis([name, *frame.columns[1:]], axis=1)
            for name, frame in groups.items()
        }
    if options.column is not None:
        raise DataError("--all-columns fits every column, so it takes no --column.")
    file = rereadable(options.file)
    table = read_frame(file(), None, **settings)
    if settings["skipped"] == "zero":  # an absent covariate is unknown
        settings["skipped"] = None
    shared = read_frame(file(), beside, **settings).reindex(table.index) if beside else table.iloc[:, :0]
    if table.columns.has_duplicates:
        raise DataError(
            f"Two columns are named {table.columns[table.columns.duplicated()][0]!r}. Rename one."
        )
    return {str(name): pd.concat([table[name], shared], axis=1) for name in table if name not in shared}


def _jobs(options: Namespace, model: Any) -> tuple[list[_Job], dict[str, str]]:
    """The series that can be fitted, and why each other cannot."""
    inputs, jobs, failures = inputs_from(options), [], {}
    ahead = future.read_future(options, inputs, options.by)
    for name, frame in _frames(options).items():
        try:
            if isinstance(frame, DataError):
                raise frame
            case = Case.of(frame, inputs)
            plan = future.plan(
                options, case.data(), case.future, {**ahead.get(None, {}), **ahead.get(name, {})}
            )
            jobs.append(_Job(name, model, case, plan, options))
        except DataError as error:
            failures[name] = in_flags(str(error))
    return jobs, failures


def _record(folder: Path) -> dict[str, Any]:
    """Empty, unless the series is complete."""
    try:
        whole = (folder / "report.html").exists() and (folder / "fit.nc").exists()
        return dict(json.loads((folder / _RECORD).read_bytes())) if whole else {}
    except (OSError, ValueError, TypeError):
        return {}


def _store(files: dict[str, bytes], folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name in (_RECORD, *presenting.FIT_FILES):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise DataError(f"Cannot write in {folder}: {error.strerror}. Give another --out.") from None
    for name, content in files.items():
        with atomic_path(folder / name) as temporary:
            temporary.write_bytes(content)


@contextmanager
def _executor(options: Namespace) -> Iterator[Any]:
    if options.scheduler is None:
        yield options.cores
        return
    try:
        from distributed import Client
    except ImportError:
        raise DataError("--scheduler needs Dask: pip install 'bayescount[dask]'.") from None
    try:
        client = Client(options.scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(
            f"Cannot reach a Dask scheduler at {options.scheduler}: {error}. Give its address, as in tcp://HOST:8786."
        ) from None
    with closing(client):
        yield client


def _resumed(jobs: list[_Job], root: Path, overwrite: bool) -> set[str]:
    """The series that an earlier run of the same work has finished."""
    earlier = {
        f"series/{path.parent.name}": _record(path.parent).get("recipe")
        for path in root.glob(f"series/*/{_RECORD}")
    }
    same = {job.folder: job.name for job in jobs if earlier.get(job.folder) == job.recipe}
    if not overwrite and any(recipe and folder not in same for folder, recipe in earlier.items()):
        raise DataError(
            f"{root} holds results for other data or options. Give another --out, or add --overwrite, which still "
            "keeps the series that have not changed."
        )
    return set(same.values())


def fit_all(options: Namespace, model: Any) -> Result:
    if options.out is None:
        raise DataError("Many series need a folder for their results. Add --out DIR.")
    if options.sensitivity:
        raise DataError(
            "--sensitivity is for one series. Leave it out, or choose one with --where or --column."
        )
    settings = presenting.sampling(options)
    seed, root = settings.pop("random_seed"), as_path(options.out)
    settings = sampling_options({name: settings[name] for name in ("draws", "tune", "chains", "cores")})
    jobs, failures = _jobs(options, model)
    resumed = _resumed(jobs, root, options.overwrite)
    waiting = [job for job in jobs if job.name not in resumed]
    tasks = [
        partial(
            job.run, settings | {"cores": 1, "random_seed": task_seed(seed, job.name), "progressbar": False}
        )
        for job in waiting
    ]
    again = Namespace(out=options.out, overwrite=options.overwrite or any(root.glob(f"series/*/{_RECORD}")))
    with destination(again, _FILES) as out, _executor(options) as executor:
        with closing(finished(tasks, executor, f"fitting {len(tasks):,} series")) as arrivals:
            for position, outcome in arrivals:
                if outcome.error is None:
                    _store(outcome.value, root / waiting[position].folder)
                else:
                    failures[waiting[position].name] = in_flags(outcome.failure)
        done = [job for job in jobs if job.name not in failures]
        if not done:
            name, why = next(iter(failures.items()), ("The file", "It has no series."))
            raise DataError(f"None of the {len(failures):,} series could be fitted. {name}: {why}")
        result = _gathered(done, failures, root, out)
    result.add(
        f"{len(resumed):,} were kept from an earlier run." if resumed else None,
        **presenting.model_fields(model),
        seed=seed,
        resumed=[job.name for job in done if job.name in resumed],
        files=out.written,
    )
    result.add(f"Wrote {', '.join(out.written)}, and a folder for each series in {root / 'series'}")
    return result


def _gathered(done: list[_Job], failures: dict[str, str], root: Path, out: Destination) -> Result:
    records = {job.name: _record(root / job.folder) for job in done}
    rows = [{"series": name} | row for name, record in records.items() for row in record["forecast"]]
    forecasts = pd.DataFrame(rows, columns=None if rows else ["series", "time"], dtype=object).set_index(
        "series"
    )
    failed = pd.Series(failures, name="reason", dtype=object).rename_axis("series").to_frame()
    entries = [
        index.Entry(
            job.name,
            f"{job.folder}/report.html",
            *(records[job.name][k] for k in ("sentence", "tail", "doubts")),
        )
        for job in done
    ]
    out.table("forecasts.csv", forecasts)
    out.table("failures.csv", failed)
    index.write_index(out.paths["index.html"], entries, failures)
    out.done("index.html")
    if failures:
        name, why = next(iter(failures.items()))
        warn(f"{len(failures):,} series could not be fitted; see failures.csv. {name}: {why}", DataWarning)
    first, result = index.surprising(entries), Result()
    result.add(terminal.bullets([entry.sentence for entry in first[:_MOST_LISTED]], "Unusually high lately"))
    result.add(
        terminal.paragraph(index.tally(entries, failures)),
        series=[entry._asdict() | {"converged": records[entry.name]["converged"]} for entry in entries],
        surprising=[entry.name for entry in first],
        forecasts=forecasts,
        failures=failed,
    )
    return result
