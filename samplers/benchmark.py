"""Speed and memory, as ratios within one run.

    python samplers/benchmark.py [PART ...] [--only REGEX] [--seeds 3] [--draws 1000] [--release c91f479] [--alone]

speed: effective draws of the slowest parameter per CPU second of the whole fit call, with a warm compile cache, as
the median over seeds, beside the baselines in `baselines/`. Every sampler spends half of its run on warm-up.
released: the work in `workloads.py`, under this code and under a release, given as a folder or a git reference.
terms: the CPU time of a fit with three covariates and a season, over that of the plain fit.
growth: CPU time and peak allocation at ten times the usual length.
first-run: CPU time with empty compile caches, and what a second data set then compiles.
pytensor: the parts of the TAR's engine that are compiled loops, beside the same parts as PyTensor graphs.

In the first three parts the contenders take turns, seed by seed, so that a machine's slow spell falls on them all.
"""

import argparse
import importlib
import json
import logging
import os
import pkgutil
import re
import subprocess
import sys
import tracemalloc
import warnings
from contextlib import nullcontext
from itertools import product

import baselines
import numpy as np
import workloads
from baselines import timed


def listed(kind):
    """The `ROWS` or the items of `GROWTH` of every module in `baselines/`."""
    for found in pkgutil.iter_modules(baselines.__path__):
        entries = getattr(importlib.import_module(f"baselines.{found.name}"), kind, ())
        yield from entries.items() if isinstance(entries, dict) else entries


def lengths(args):
    return nullcontext() if args.draws is None else baselines.drawing(args.draws)


def print_row(*cells, header=False):
    print("|", " | ".join(map(str, cells)), "|", flush=True)
    if header:
        print("|---" * len(cells) + "|")


def verdict(margin):
    """`margin` is how far the figure is on the good side of its target; NaN if there was nothing to compare with."""
    return "" if np.isnan(margin) else "met" if margin >= 0 else "MISSED"


def speed(args):
    print_row(
        "Work",
        "bayescount (slowest; draws)",
        "Baselines (draws)",
        "Ratio to the best",
        "Target",
        "",
        header=True,
    )
    for row in (row for row in listed("ROWS") if re.search(args.only, row.name)):
        contenders, runs, notes = {"ours": row.ours} | ({} if args.alone else row.baselines), {}, []
        for seed, name in product(range(1, args.seeds + 1), contenders):
            try:
                if seed == 1 or name in runs:
                    run = baselines.rate(contenders[name], seed, args.draws or 1000)
                    runs.setdefault(name, []).append(run)
            except baselines.Skipped as reason:
                notes.append(f"{name} skipped: {reason}")
        rates = {name: baselines.middle(found) for name, found in runs.items()}
        if "ours" not in rates:
            print_row(row.name, notes[0], "", "", row.target, "")
            continue
        ours, slowest, count = rates.pop("ours")
        ratio = ours / max((value for value, *_ in rates.values()), default=np.nan)
        others = ", ".join(
            [f"{name} {value:.3g} ({draws})" for name, (value, _, draws) in rates.items()] + notes
        )
        print_row(
            row.name,
            f"{ours:.0f} (`{slowest}`; {count})",
            others,
            f"{ratio:.3g}",
            row.target,
            verdict(ratio - row.target),
        )


def released(args):
    print_row("Work", "This code", "The release", "Times better", "Target", "", header=True)
    with workloads.source_of(args.release) as release:
        for name, work in workloads.WORK.items():
            if re.search(args.only, name):
                try:
                    sources = [workloads.ROOT] + [release] * (not args.alone)
                    runs = [
                        [workloads.measure(name, source, seed) for source in sources]
                        for seed in range(1, args.seeds + 1)
                    ]
                    ours, theirs, *_ = *np.median(runs, axis=0), np.nan
                except baselines.Skipped as reason:
                    print_row(name, f"skipped: {reason}", "", "", work.target, "")
                    continue
                ratio = theirs / ours if work.unit == "s" else ours / theirs
                figures = (f"{value:.3g} {work.unit}" for value in (ours, theirs))
                print_row(name, *figures, f"{ratio:.2f}", work.target, verdict(ratio - work.target))


def terms(args):
    from baselines.terms import FAMILIES, fit_call

    print_row("Model", "Plain", "Three covariates and a season", "Ratio", "Target", "", header=True)
    for name in (name for name in FAMILIES if re.search(args.only, name)):
        calls = [fit_call(name, 300, terms=given) for given in (False, True)]
        for call in calls:
            with baselines.warming_up():
                call()
        with lengths(args):
            plain, full = np.median([[timed(call)[1] for call in calls] for _ in range(args.seeds)], axis=0)
        print_row(
            name,
            f"{plain:.1f} s",
            f"{full:.1f} s",
            f"{full / plain:.1f}",
            "at most 3",
            verdict(3 * plain - full),
        )


def pytensor_parts(args):
    from baselines.graphs import comparisons

    print_row("Part", "Compiled loop", "PyTensor", "Ratio", header=True)
    for name, loop, graph in comparisons():
        print_row(name, f"{loop * 1e6:.1f} µs", f"{graph * 1e6:.1f} µs", f"{graph / loop:.1f}")


def cold_process(args):
    """Runs in a new process, whose caches are in an empty folder."""
    from baselines import tar

    result = {"seconds": timed(getattr(tar, args.cold_process)("t 2", 300, 1))[1]}
    if args.cold_process == "ours":
        from numba.core import event

        with event.install_recorder("numba:compile") as recorder:
            tar.ours("t 2", 457, 2)()
        result["compiled"] = len(recorder.buffer) // 2  # each compilation has a start and an end
    print(json.dumps(result))


def first_run(args):
    results = {}
    for contender in ("ours", "hand_written_pymc"):
        with workloads.empty_caches() as caches:
            command = [sys.executable, __file__, "--cold-process", contender]
            output = subprocess.run(
                command, env=os.environ | caches, capture_output=True, text=True, check=True
            )
        results[contender] = json.loads(output.stdout.splitlines()[-1])
    ours, theirs = results["ours"]["seconds"], results["hand_written_pymc"]["seconds"]
    compiled = results["ours"]["compiled"]
    print_row("Work", "bayescount", "PyMC", "Ratio", "Target", "", header=True)
    print_row(
        "First TAR fit, empty caches",
        f"{ours:.0f} s",
        f"{theirs:.0f} s",
        f"{ours / theirs:.2f}",
        "at most 3",
        verdict(3 * theirs - ours),
    )
    print_row(
        "Functions compiled for a second data set of another length",
        compiled,
        "",
        "",
        0,
        verdict(-compiled),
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
    for name, (length, fit_of_length) in listed("GROWTH"):
        if re.search(args.only, name):
            with baselines.warming_up():
                fit_of_length(length)()
                fit_of_length(10 * length)()
            with lengths(args):
                ratios = cost(fit_of_length, 10 * length) / cost(fit_of_length, length)
            print_row(
                name, length, *(f"{ratio:.1f}" for ratio in ratios), "at most 12", verdict(12 - ratios.max())
            )


PARTS = {
    "speed": speed,
    "released": released,
    "terms": terms,
    "growth": growth,
    "first-run": first_run,
    "pytensor": pytensor_parts,
}


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; all by default")
    parser.add_argument("--only", default="", help="the rows whose name matches this regular expression")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument(
        "--draws", type=int, help="for each chain; by default 1000 for speed, and else each model's own"
    )
    parser.add_argument("--release", default="c91f479", help="its folder, or a git reference")
    parser.add_argument("--alone", action="store_true", help="leave out the baselines and the release")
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
