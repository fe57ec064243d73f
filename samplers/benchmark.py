"""Speed and memory, as ratios within one run.

    python samplers/benchmark.py [speed] [first-run] [growth] [--only TEXT] [--seeds 3]

speed: effective draws of the slowest parameter per CPU second of the whole fit call, with a warm
compile cache, as the median over seeds, beside the baselines in `baselines/`.
first-run: wall time with empty compile caches, and what a second data set then compiles.
growth: CPU time and peak allocation at ten times the usual length.
"""

import argparse
import importlib
import json
import logging
import os
import pkgutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import baselines
import numpy as np


def modules():
    return [importlib.import_module(f"baselines.{m.name}") for m in pkgutil.iter_modules(baselines.__path__)]


def timed(call):
    """The result, and the CPU seconds of this process and its children."""
    before = sum(os.times()[:4])
    result = call()
    return result, sum(os.times()[:4]) - before


def print_row(*cells, header=False):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    if header:
        print("|---" * len(cells) + "|")


def verdict(met):
    return "met" if met else "MISSED"


def rate(contender, seeds):
    """The median rate, and the slowest parameter in that run."""
    rates = []
    for seed in range(1, seeds + 1):
        with baselines.warming_up():
            contender(seed)()
        result, seconds = timed(contender(seed))
        name, ess = baselines.slowest(result)
        rates.append((ess / seconds, name))
    return sorted(rates)[len(rates) // 2]


def speed(args):
    print_row("Work", "bayescount (slowest)", "Baselines", "Ratio to the best", "Target", "", header=True)
    for row in (row for module in modules() for row in module.ROWS if args.only in row.name):
        rates, notes = {}, []
        for name, contender in {"ours": row.ours, **row.baselines}.items():
            try:
                rates[name] = rate(contender, args.seeds)
            except baselines.Skipped as reason:
                notes.append(f"{name} skipped: {reason}")
        if "ours" not in rates:
            print_row(row.name, notes[0], "", "", row.target, "")
            continue
        ours, slowest = rates.pop("ours")
        ratio = ours / max(value for value, _ in rates.values())
        others = ", ".join([f"{name} {value:.3g}" for name, (value, _) in rates.items()] + notes)
        print_row(
            row.name,
            f"{ours:.0f} (`{slowest}`)",
            others,
            f"{ratio:.3g}",
            row.target,
            verdict(ratio >= row.target),
        )


def cold_process(args):
    """Runs in a new process, whose caches are in an empty folder."""
    from baselines import tar

    started = time.monotonic()
    getattr(tar, args.cold_process)("t 2", 300, 1)()
    result = {"seconds": time.monotonic() - started}
    if args.cold_process == "ours":
        from numba.core import event

        with event.install_recorder("numba:compile") as recorder:
            tar.ours("t 2", 457, 2)()
        result["compiled"] = len(recorder.buffer) // 2  # each compilation has a start and an end
    print(json.dumps(result))


def first_run(args):
    results = {}
    for contender in ("ours", "hand_written_pymc"):
        with tempfile.TemporaryDirectory() as folder:
            caches = {
                "PYTENSOR_FLAGS": f"base_compiledir={folder}",
                "NUMBA_CACHE_DIR": str(Path(folder, "numba")),
            }
            command = [sys.executable, __file__, "--cold-process", contender]
            output = subprocess.run(
                command, env=os.environ | caches, capture_output=True, text=True, check=True
            )
        results[contender] = json.loads(output.stdout.splitlines()[-1])
    ours, theirs, compiled = (
        results["ours"]["seconds"],
        results["hand_written_pymc"]["seconds"],
        results["ours"]["compiled"],
    )
    print_row("Work", "bayescount", "PyMC", "Ratio", "Target", "", header=True)
    print_row(
        "First TAR fit, empty caches",
        f"{ours:.0f} s",
        f"{theirs:.0f} s",
        f"{ours / theirs:.2f}",
        "at most 3",
        verdict(ours <= 3 * theirs),
    )
    print_row(
        "Functions compiled for a second data set of another length",
        compiled,
        "",
        "",
        0,
        verdict(compiled == 0),
    )


def cost(fit_of_length, length):
    seconds = timed(fit_of_length(length))[1]
    call = fit_of_length(length)
    tracemalloc.start()  # in a run of its own, because tracing slows Python down
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([seconds, peak])


def growth(args):
    print_row("Model", "Usual length", "Time at 10 times", "Memory at 10 times", "Target", "", header=True)
    for name, (length, fit_of_length) in (item for module in modules() for item in module.GROWTH.items()):
        if args.only in name:
            with baselines.warming_up():
                fit_of_length(length)()
                fit_of_length(10 * length)()
            ratios = cost(fit_of_length, 10 * length) / cost(fit_of_length, length)
            print_row(
                name, length, *(f"{ratio:.1f}" for ratio in ratios), "at most 12", verdict(ratios.max() <= 12)
            )


PARTS = {"speed": speed, "first-run": first_run, "growth": growth}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--only", default="", help="the rows whose name holds this text")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--cold-process", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    if args.cold_process:
        return cold_process(args)
    for part in args.parts or PARTS:
        PARTS[part](args)
        print()


if __name__ == "__main__":
    main()
