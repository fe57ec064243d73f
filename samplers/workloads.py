"""What people wait for, measured under any version of bayescount in a process of its own.

`benchmark.py released` runs it. So it may use only what the release has, apart from `baselines`.
"""

import logging
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import NamedTuple

import baselines
import numpy as np
import pandas as pd
from baselines import data_file, timed

import bayescount as bc

ROOT = Path(__file__).parents[1].resolve()
QUIET = {"random_seed": 1, "progressbar": False}
SKIPPED, UNCONVERGED = 3, 4  # exit statuses: of this script, and of a command that finished with doubts


class Work(NamedTuple):
    run: Callable[[int], float]  # from a seed to the figure
    unit: str
    target: float  # times better than the release


@contextmanager
def empty_caches():
    with tempfile.TemporaryDirectory() as folder:
        yield {"PYTENSOR_FLAGS": f"base_compiledir={folder}", "NUMBA_CACHE_DIR": str(Path(folder, "numba"))}


@contextmanager
def source_of(release):
    """The folder that holds a release's package."""
    if Path(release, "bayescount").is_dir():
        yield Path(release).resolve()
        return
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(["git", "archive", release], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        yield Path(folder)


def measure(name, source, seed):
    command = [sys.executable, __file__, name, str(seed)]
    done = subprocess.run(
        command, env=os.environ | {"PYTHONPATH": str(source)}, stdout=subprocess.PIPE, text=True
    )
    if done.returncode == SKIPPED:
        raise baselines.Skipped(done.stdout.strip())
    done.check_returncode()
    return float(done.stdout.splitlines()[-1])


def rate(contender, seed):
    return baselines.rate(contender, seed, 1000)[0]


def with_gaps(seed):
    from baselines.tar import DESIGNS

    y, z = (np.array(series) for series in DESIGNS["t 2"].simulate(seed, 300))
    y[np.random.default_rng(seed).choice(300, 60, replace=False)] = np.nan
    return partial(bc.TAR().fit, y, threshold_series=z, cores=1, **QUIET)


def thinning(name, seed):
    from baselines.thinning import ROWS

    return next(row for row in ROWS if row.name == name).ours(seed)


def backtest(model, series, _):
    if series == "polio":
        y, origins = pd.read_csv(data_file("polio.csv"))["cases"], {"start": 126, "step": 2}
    else:
        from statsmodels.datasets import nile

        y, origins = nile.load_pandas().data["volume"], {"start": 75}
    call = partial(
        bc.backtest, getattr(bc, model)(), y, horizon=6, refit_every=12, executor=1, **origins, **QUIET
    )
    call(draws=20, tune=20, chains=1)
    return timed(call)[1]


def command(*arguments, caches=()):
    """The CPU seconds of one command, in a folder of its own."""
    with tempfile.TemporaryDirectory() as folder:
        line, environment = [sys.executable, "-m", "bayescount", *arguments], os.environ | dict(caches)
        done, seconds = timed(partial(subprocess.run, line, cwd=folder, env=environment, capture_output=True))
    if done.returncode not in (0, UNCONVERGED):
        raise RuntimeError(done.stderr.decode())
    return seconds


def automatic_fit(_):
    arguments = "fit", str(data_file("ecoli.csv").resolve()), "--column", "cases", "--horizon", "52"
    command(*arguments, "--draws", "20", "--tune", "20", "--chains", "1")  # to fill the compile caches
    return command(*arguments)


def first_demo(_):
    with empty_caches() as caches:
        return command("demo", caches=caches)


WORK = {
    "t TAR, n = 300, a fifth missing at random": Work(partial(rate, with_gaps), "draws/s", 3),
    **{
        name: Work(partial(rate, partial(thinning, name)), "draws/s", 1)
        for name in ("Poisson INAR, n = 1000", "ThresholdINAR, wcb_cuts.csv", "BreakINAR, n = 500")
    },
    "`bayescount fit ecoli.csv --column cases --horizon 52`": Work(automatic_fit, "s", 6),
    **{
        f"Backtest of `{model}()` on {series}": Work(partial(backtest, model, series), "s", 4)
        for model in ("TAR", "LatentSETAR")
        for series in ("polio", "nile")
    },
    "`bayescount demo` with empty caches": Work(first_demo, "s", 1.67),
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    try:
        print(WORK[sys.argv[1]].run(int(sys.argv[2])))
    except baselines.Skipped as reason:
        print(reason)
        sys.exit(SKIPPED)
