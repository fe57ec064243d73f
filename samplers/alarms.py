"""How often `fit.surprises()` raises an alarm on series from the model itself, and what an update costs.

python samplers/alarms.py [--replications 20]

Each series has 300 values. The update adds the last two to a fit of the rest, and its CPU time is over that fit's.
"""

import argparse
import time
import warnings

import numpy as np

import bayescount as bc

CASES = {
    bc.TAR(): {
        "thresholds": [1.0],
        "intercept": [1.2, 0.3],
        "ar": [[0.3], [0.5]],
        "sigma": [0.5, 0.7],
        "df": 6,
    },
    bc.INAR(): {"alpha": 0.5, "lam": 5},
    bc.ThresholdINAR(): {"alpha": [[0.2, 0.6]], "lam": 5, "thresholds": [7]},
    bc.LatentSETAR(): {"intercept": 3.0, "slope": [0.6, -0.3], "thresholds": [3.0], "sigma": 0.5},
    bc.INGARCH(): {"intercept": 1.0, "ar": 0.4, "feedback": 0.3, "dispersion": 10},
}


def replication(model, params, seed):
    y = model.simulate(300, params, random_seed=seed)
    began = time.process_time()
    fit = model.fit(y[:-2], cores=1, random_seed=seed, progressbar=False)
    fitted = time.process_time()
    updated = fit.update(y[-2:])
    cost = (time.process_time() - fitted) / (fitted - began)
    return updated.surprises()["alarm"].mean(), cost


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--replications", type=int, default=20)
    count = parser.parse_args().replications
    warnings.simplefilter("ignore")
    print("| Model | Alarms, against 1% | Median cost of an update |\n|---|---|---|")
    for model, params in CASES.items():
        alarms, costs = np.transpose([replication(model, params, seed) for seed in range(count)])
        error = alarms.std(ddof=1) / np.sqrt(count)
        print(f"| `{model!r}` | {alarms.mean():.2%} ± {error:.2%} | {np.median(costs):.2f} |", flush=True)


if __name__ == "__main__":
    main()
