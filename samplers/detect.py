"""At the default priors, how often is a threshold or a break claimed, in series with one and without?

    python samplers/detect.py [--replications 200] [--jobs 2] [CASE_PREFIX ...]

Each module in `detection/` holds `CASES`: by name, a function from a Generator to the posterior
probability of a threshold or a break in one simulated series. It may return a pair: that probability, and whether
the fit warns that its law misses the data.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from studies import cases_in, replicate


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("prefixes", nargs="*", default=[""], help="run the cases whose names start so")
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    print("| Series | Probability above 0.5 | Above 0.9 | Claims that carry a doubt |\n|---|---|---|---|")
    with ProcessPoolExecutor(args.jobs) as pool:
        for name in cases_in("detection", "CASES"):
            if name.startswith(tuple(args.prefixes)):
                one = partial(replicate, "detection", "CASES", name, args.seed)
                probabilities, *doubts = np.vstack(list(pool.map(one, range(args.replications)))).T
                claims = probabilities > 0.5
                doubted = f"{doubts[0][claims].sum():.0f} of {claims.sum()}" if doubts else ""
                shares = f"{claims.mean():.0%} | {np.mean(probabilities > 0.9):.0%}"
                print(f"| {name} | {shares} | {doubted} |", flush=True)


if __name__ == "__main__":
    main()
