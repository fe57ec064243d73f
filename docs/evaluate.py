"""Print the table of docs/evaluation.md, from a folder of series and of other packages' scores on them."""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import bayescount as bc

HORIZON = 6
LEVELS = (np.arange(99) + 0.5) / 99
QUIET = {"random_seed": 1, "progressbar": False}


def forecast(table, case):
    """The mean CRPS and the coverage, from each origin that has a whole horizon after it."""
    y = table["value"]
    plan = {"start": case.start, "step": case.step, "horizon": HORIZON, "refit_every": 12}
    rows = bc.backtest(bc.Auto(), y, **plan, executor=1, **QUIET).forecasts.query("method == 'model'")
    rows = rows[rows["origin"] < y.index[-HORIZON]]
    return rows["crps"].mean(), rows["observed"].between(rows["lower"], rows["upper"]).mean()


def impute(table, _):
    y, hidden = table["value"], table["hidden"] == 1
    draws = bc.Auto().fit(y.mask(hidden), cores=1, **QUIET).impute().draws.transpose("sample", "time")
    errors = np.quantile(draws, LEVELS, axis=0, method="inverted_cdf") - y[hidden].to_numpy()
    return np.mean(2 * errors.T * ((errors.T > 0) - LEVELS)), np.mean((errors[4] <= 0) & (errors[94] >= 0))


def cells(ratio, coverage, peer=""):
    """Bold marks a loss."""
    return (
        f"{'**' * (round(ratio, 2) > 1)}{ratio:.2f}{'**' * (round(ratio, 2) > 1)} | {peer} | {coverage:.0%}"
    )


def print_table(folder, only):
    peers = pd.read_csv(folder / "peers.csv").sort_values("crps").groupby(["task", "series"]).first()
    found = {forecast: [], impute: []}
    print("| Series | Forecast ratio | Best peer | Cover | Imputation ratio | Best peer | Cover |")
    print("|---|--:|---|--:|--:|---|--:|")
    for case in pd.read_csv(folder / "index.csv").itertuples():
        if only and case.series not in only:
            continue
        table = pd.read_csv(folder / "series" / f"{case.series}.csv", index_col="date", parse_dates=True)
        row = [case.series]
        for task, results in found.items():
            (crps, coverage), best = task(table, case), peers.loc[task.__name__, case.series]
            results.append((float(crps / best["crps"]), coverage))
            row.append(cells(*results[-1], best["peer"]))
        print("|", " | ".join(row), "|", flush=True)
    columns = (np.transpose(results) for results in found.values())
    means = (cells(float(np.exp(np.log(ratios).mean())), coverages.mean()) for ratios, coverages in columns)
    print("| All |", " | ".join(means), "|")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="with index.csv, peers.csv and series/")
    parser.add_argument("series", nargs="*", help="only these, such as polio")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bc.BayescountWarning)  # the scores are the verdict here
    print_table(arguments.folder, arguments.series)
