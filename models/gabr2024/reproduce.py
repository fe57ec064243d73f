"""Gabr, Darwish, Hashem and Fatehy (2024): our figures beside Tables 1, 2 and 4. `printed.csv` is theirs."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayescount as bc

sys.path.insert(0, str(Path(__file__).parents[1]))
from replication import estimates, real_series, replications, show

MODEL = bc.SkellamINAR()


def simulations(count):
    printed, rows = pd.read_csv(Path(__file__).with_name("printed.csv")), []
    for (table, n, alpha), part in printed.groupby(["table", "n", "true_alpha"]):
        truth = {"alpha": alpha, "mu1": {1: 0.8, 2: 2.0}[table], "mu2": 1.0}
        found = estimates(MODEL, truth, n, MODEL, MODEL.methods, count, [table, n, int(10 * alpha)])
        for row in part.itertuples(index=False):
            values = found[row.method][row.parameter]
            sd_error = ((values - values.mean()) ** 2).sem() / (2 * values.std())
            rows.append((*row, truth[row.parameter], values.mean(), values.sem(), values.std(), sd_error))
    ours = ["truth", "our mean", "mean error", "our sd", "sd error"]
    result = pd.DataFrame(rows, columns=[*printed.columns, *ours])
    for table, part in result.groupby("table"):
        show(
            f"Table {table}", part.drop(columns="table").set_index(["n", "true_alpha", "method", "parameter"])
        )
    error = np.hypot(result["mean error"], result.sd / np.sqrt(500))
    summary = pd.DataFrame(
        {
            "means within three errors": (result["mean"] - result["our mean"]).abs() < 3 * error,
            "our absolute bias": (result["our mean"] - result.truth).abs(),
            "printed absolute bias": (result["mean"] - result.truth).abs(),
            "our sd": result["our sd"],
            "printed sd": result.sd,
        }
    )
    show("Averages over both tables", summary.groupby(result.method).mean())


def swedish(y):
    rows, z = {}, y.to_numpy()
    for method in MODEL.methods:
        fit = MODEL.estimate(y, method)
        rows[f"SkellamINAR, {method}"] = [*fit.params.values(), fit.rms, fit.ma, fit.md, fit.loglik]
    printed = {"alpha": 0.73, "mu1": 6.1762, "mu2": 2.5636}
    rows["SkellamINAR, printed"] = [*printed.values(), 5.1814, 3.3976, 2.4126, MODEL.loglik(y, printed)]
    # Both rivals have the conditional mean alpha z + (1 - alpha) mean, so they share their errors.
    alpha, mean = np.polyfit(z[:-1], z[1:], 1)[0], z.mean()
    errors = np.abs(z[1:] - alpha * z[:-1] - (1 - alpha) * mean)
    scores = [np.sqrt(np.mean(errors**2)), errors.mean(), np.median(errors)]
    # STINAR is a difference of geometric laws: E|Z| = (mu1 (1 + mu1) + mu2 (1 + mu2)) / (1 + mu1 + mu2).
    size = np.abs(z).mean()
    total = size - 1 + np.sqrt(1 + size**2 - mean**2)
    rows["STINAR, moments"] = [alpha, (total + mean) / 2, (total - mean) / 2, *scores]
    rows["STINAR, printed"] = [0.465, 8.883, 2.193, 5.2064, 3.4200, 2.4381]
    # TINAR is a difference of Poisson INARs, with mean and variance (mu1 -+ mu2) / (1 - alpha).
    rows["TINAR, moments"] = [alpha, *(1 - alpha) * (z.var(ddof=1) + np.array([mean, -mean])) / 2, *scores]
    rows["TINAR, printed"] = [0.465, 11.03, 7.449, 5.2064, 3.4201, 2.4379]
    columns = ["alpha", "mu1", "mu2", "RMS", "MA", "MD", "loglik"]
    show("Table 4", pd.DataFrame({k: dict(zip(columns, v, strict=False)) for k, v in rows.items()}).T)


if __name__ == "__main__":
    count = replications(__doc__, 500)
    if (population := real_series("swedish_population.csv")) is not None:
        swedish(population)
    if count:
        simulations(count)
