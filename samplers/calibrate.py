"""Simulation-based calibration: draw from the prior, simulate, fit, and test the ranks of the truth.

    python samplers/calibrate.py [--replications 200] [--jobs 2] [--fault] [--quick] [CASE_PREFIX ...]

Each module in `calibration/` holds `CASES`: by name, a function from a Generator to
``{quantity: (true value, posterior draws)}``. It may hold `FAULTS`, cases with a planted fault that
must be caught.
"""

import argparse
import sys
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scipy import stats
from studies import cases_in, generator, replicate

KEPT = 99  # draws a fit is thinned to, so that they are close to independent
LEVEL = 0.01  # of each case's test, over all its quantities
QUICK = ("TAR t, gaps", "INAR, terms", "latent poisson, sparse", "INGARCH identity")


def scaled_ranks(kind, name, seed, replication):
    """Each quantity's rank as a number that is uniform on (0, 1) if the sampler is right."""
    rng = generator(name, seed, replication)
    quantities = replicate("calibration", kind, name, seed, replication, rng)
    ranks = {}
    for quantity, (truth, draws) in quantities.items():
        draws = np.ravel(draws)
        draws = draws[np.arange(min(KEPT, len(draws))) * len(draws) // min(KEPT, len(draws))]
        ties = np.sum(draws == truth)
        ranks[quantity] = (np.sum(draws < truth) + rng.random() * (ties + 1)) / (len(draws) + 1)
    return ranks


def uniformity(ranks):
    """A p-value that answers to a shift, to a wrong spread, and to any other shape."""
    ranks = np.asarray(ranks)
    scores = stats.norm.ppf(ranks)
    shift = 2 * stats.norm.sf(abs(scores.sum()) / np.sqrt(len(scores)))
    below = stats.chi2.cdf(np.sum(scores**2), len(scores))
    return min(1.0, 3 * min(shift, 2 * min(below, 1 - below), stats.kstest(ranks, "uniform").pvalue))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("prefixes", nargs="*", default=[""], help="run the cases whose names start so")
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--fault", action="store_true", help="run the planted faults, which must be caught")
    parser.add_argument("--quick", action="store_true", help="40 replications of one case from each family")
    args = parser.parse_args()
    if args.quick:
        args.prefixes, args.replications = QUICK, 40
    kind = "FAULTS" if args.fault else "CASES"
    known = cases_in("calibration", kind)
    cases = [name for name in known if name.startswith(tuple(args.prefixes))]
    if not cases:
        parser.error(f"no such case; choose from {', '.join(known)}")
    print("| Case | Replications | Quantities | Least uniform | Adjusted p | Verdict | Seconds |")
    print("|---|---|---|---|---|---|---|")
    surprises = 0
    with ProcessPoolExecutor(args.jobs) as pool:
        for name in cases:
            started, count = time.monotonic(), args.replications
            ranks = defaultdict(list)
            for replication in pool.map(partial(scaled_ranks, kind, name, args.seed), range(count)):
                for quantity, rank in replication.items():
                    ranks[quantity].append(rank)
            p_values = {quantity: uniformity(values) for quantity, values in ranks.items()}
            worst = min(p_values, key=p_values.get)
            adjusted = min(1.0, p_values[worst] * len(p_values))
            rejected = adjusted < LEVEL
            surprises += rejected != args.fault
            row = [
                name,
                count,
                len(ranks),
                worst,
                f"{adjusted:.2g}",
                "REJECTED" if rejected else "calibrated",
            ]
            print("|", " | ".join(map(str, [*row, round(time.monotonic() - started)])), "|", flush=True)
    return 1 if surprises else 0


if __name__ == "__main__":
    sys.exit(main())
