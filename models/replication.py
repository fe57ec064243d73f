"""What the count papers' scripts share: their options, the real series, and Monte Carlo replication."""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayescount as bc


def replications(description, default):
    """Read the command line. Inadmissible estimates are part of these studies, so they do not warn."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replications", type=int, default=default, help="0 skips the simulations")
    warnings.simplefilter("ignore", bc.EstimateWarning)
    return parser.parse_args().replications


def real_series(name, column=None):
    """None, with a note, if the folder of real series is not given."""
    if folder := os.environ.get("BAYESCOUNT_DATA"):
        return bc.read_series(Path(folder) / name, column)
    print(f"\nSet BAYESCOUNT_DATA to the folder that holds {name} for the tables on real data.")
    return None


def estimates(source, params, n, model, methods, count, seed, **options):
    """By method: a frame of replication by parameter. Every method sees the same series."""
    rng = np.random.default_rng(seed)
    series = [source.simulate(n, params, random_seed=rng) for _ in range(count)]
    return {
        m: pd.DataFrame([model.estimate(y, m, **options).summary()["estimate"] for y in series])
        for m in methods
    }


def show(title, table):
    print(f"\n{title}\n{table.to_string(float_format='{:.3f}'.format)}", flush=True)
