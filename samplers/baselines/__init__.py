"""The rows of `benchmark.py`, one module for each family of models, and the tools they share.

A module may hold `ROWS`, a list of `Row`, and `GROWTH`: by model name, the usual length and a function from
a length to a ready fit call.
"""

import importlib.util
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from unittest import mock

import numpy as np

from bayescount import compat


class Skipped(Exception):
    """A contender cannot run on this machine."""


@dataclass(frozen=True)
class Row:
    """Each contender maps a seed to a call that does the whole fit and returns its (chain, draw, ...) arrays.

    Only that call is timed: making the data before it, and counting effective draws after it, are not.
    """

    name: str
    target: float
    ours: Callable
    baselines: dict[str, Callable]


@contextmanager
def drawing(draws):
    """Within this, every chain under `pm.sample`, ours too, takes `draws` draws after as many of warm-up."""
    import pymc as pm

    sample = pm.sample

    def as_told(*_, **options):
        return sample(**(options | {"draws": draws, "tune": draws}))

    with mock.patch("pymc.sample", as_told):
        yield


@contextmanager
def warming_up():
    """Within this, every sampler takes only a few draws: enough to fill the compile caches."""
    run = subprocess.run

    def without_jags(command, **options):
        if command[0] == "jags":
            raise Skipped("JAGS compiles nothing that it keeps")
        return run(command, **options)

    with drawing(20), mock.patch("subprocess.run", without_jags), suppress(Skipped):
        yield


def timed(call):
    """The result, and the CPU seconds of this process and its children."""
    before = sum(os.times()[:4])
    result = call()
    return result, sum(os.times()[:4]) - before


def data_file(name):
    folder = os.environ.get("BAYESCOUNT_DATA")
    if not folder:
        raise Skipped("BAYESCOUNT_DATA is not set")
    return Path(folder) / name


def slowest(result):
    """The name and bulk ESS of the slowest quantity of any version's Fit, or of (chain, draw, ...) arrays."""
    if not isinstance(result, dict):
        # The same rule as the fit's own warning: quantities that hardly ever exist have no ESS to speak of.
        table = result._posterior.convergence if hasattr(result, "_posterior") else result._convergence
        table = table[table.share >= 0.05]
        return table.ess.idxmin(), table.ess.min()
    sizes = {}
    for name, values in result.items():
        for at in np.ndindex(values.shape[2:]):
            chains = np.asarray(values[(..., *at)], dtype=float)
            if np.ptp(chains) > 0:
                sizes[f"{name}{list(at) or ''}"] = float(compat.arviz().ess(chains, method="bulk"))
    return min(sizes.items(), key=lambda item: item[1])


def draws_of(result):
    """How many draws were kept, over all chains."""
    if isinstance(result, dict):
        return int(np.prod(next(iter(result.values())).shape[:2]))
    return (
        result._posterior.count if hasattr(result, "_posterior") else len(next(iter(result._draws.values())))
    )


def rate(contender, seed, draws):
    """The effective draws per CPU second, the slowest parameter and the number of draws."""
    with warming_up():  # at every seed, because a baseline compiles its data into its graph
        contender(seed)()
    with drawing(draws):
        result, seconds = timed(contender(seed))
    name, ess = slowest(result)
    return ess / seconds, name, draws_of(result)


def middle(runs):
    return sorted(runs)[len(runs) // 2]


def pymc_draws(model, names, seed, nuts_sampler="pymc", **options):
    """Four chains of a hand-written PyMC model, by PyMC's own NUTS or by "nutpie"."""
    import pymc as pm

    if importlib.util.find_spec(nuts_sampler) is None:
        raise Skipped(f"{nuts_sampler} is not installed")
    idata = pm.sample(
        model=model,
        chains=4,
        cores=1,
        random_seed=seed,
        quiet=True,
        nuts_sampler=nuts_sampler,
        compute_convergence_checks=False,
        **options,
    )
    return {name: idata.posterior[name].values for name in names}


def _r_dump(values):
    def literal(array):
        array = np.asarray(array, dtype=float)
        flat = ", ".join(map(repr, array.ravel(order="F").tolist()))
        if array.ndim < 2:
            return f"c({flat})" if array.ndim else flat
        return f"structure(c({flat}), .Dim = c({', '.join(map(str, array.shape))}))"

    return "".join(f'"{name}" <- {literal(value)}\n' for name, value in values.items())


def jags_draws(source, data, inits, names, seed, *, draws=1000, modules=()):
    """Four chains of a JAGS model, through its command line. Like the others, it spends half of its run on warm-up."""
    if shutil.which("jags") is None:
        raise Skipped("JAGS is not installed")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.bug").write_text(source)
        (folder / "data.R").write_text(_r_dump(data))
        script = [
            *(f"load {m}" for m in modules),
            'model in "model.bug"',
            'data in "data.R"',
            "compile, nchains(4)",
        ]
        for chain in range(1, 5):
            start = (
                _r_dump(inits | {".RNG.seed": 4 * seed + chain}) + '".RNG.name" <- "base::Mersenne-Twister"\n'
            )
            (folder / f"start{chain}.R").write_text(start)
            script.append(f'parameters in "start{chain}.R", chain({chain})')
        script += [
            "initialize",
            f"adapt {draws}",
            *(f"monitor {n}" for n in names),
            f"update {draws}",
            "coda *",
        ]
        (folder / "run.cmd").write_text("\n".join([*script, "exit\n"]))
        run = subprocess.run(["jags", "run.cmd"], cwd=folder, capture_output=True, text=True, check=False)
        if not (folder / "CODAindex.txt").exists():
            raise RuntimeError(f"JAGS failed:\n{run.stdout}\n{run.stderr}")
        chains = np.array([np.loadtxt(folder / f"CODAchain{chain}.txt")[:, 1] for chain in range(1, 5)])
        index = [line.split() for line in (folder / "CODAindex.txt").read_text().splitlines()]
    return {label: chains[:, int(first) - 1 : int(last)] for label, first, last in index}
