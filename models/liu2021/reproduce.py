"""Liu, Cheng and Wang (2021): our figures beside Tables 1-4, 7, 10, 13 and 22-25. `printed.csv` is theirs."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import bayescount as bc

sys.path.insert(0, str(Path(__file__).parents[1]))
from replication import estimates, real_series, replications, show

SERIES = {
    "A": {"alpha": [[0.2, 0.45], [0.2, 0.45], [0.8, 0.45]], "lam": [1, 2, 2], "thresholds": [3, 2, 2]},
    "B": {"alpha": [[0.65, 0.45], [0.65, 0.45], [0.35, 0.45]], "lam": [1, 2, 2], "thresholds": [2, 2, 3]},
    "C": {"alpha": [[0.2, 0.45], [0.2, 0.45], [0.8, 0.45]], "lam": [3, 7, 7], "thresholds": [12, 7, 9]},
}
TABLES = {1: "A", 2: "B", 3: "C", 4: "A", 7: "A", 10: "A", 13: "A"}
LAWS = {4: "geometric", 7: "poisson-geometric", 13: "geometric"}  # the others are Poisson
CUTS = [2, 3, np.inf, 4, 4, 5, np.inf, np.inf, 8, 5, 6, 4]
MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
NAN = np.nan


def simulations(count):
    printed, rows = pd.read_csv(Path(__file__).with_name("printed.csv")), []
    for (table, cycles, rho), part in printed.groupby(["table", "cycles", "rho"]):
        params, law = SERIES[TABLES[table]], LAWS.get(table, "poisson")
        known = None if table >= 10 else params["thresholds"]
        model = bc.ThresholdINAR(
            "poisson" if table == 7 else law, 3, known
        )  # Table 7's CML has the wrong law
        design = (
            bc.ThresholdINAR(law, 3),
            params | ({"rho": rho} if table == 7 else {}),
            3 * cycles + 1,
            model,
            part.method.unique(),
        )
        found = estimates(*design, count, [table, cycles])
        if table >= 10:  # the text holds lam at the season's mean; try the true lam too
            held = estimates(*design, count, [table, cycles], search_lam=params["lam"])
            found |= {f"{method}, true lam": values for method, values in held.items()}
            part = pd.concat([part, part.assign(method=part.method + ", true lam")])
        for row in part.itertuples(index=False):
            name, at = row.parameter.rstrip("]").split("[")
            errors = found[row.method][row.parameter] - np.array(params[name])[tuple(map(int, at.split(",")))]
            rows.append((*row, errors.mean(), errors.sem(), (errors**2).mean(), (errors**2).sem()))
    result = pd.DataFrame(rows, columns=[*printed.columns, "our bias", "bias error", "our mse", "mse error"])
    for table, part in result.groupby("table"):
        show(f"Table {table}", part.drop(columns="table").set_index(["cycles", "rho", "method", "parameter"]))
    both = np.sqrt(1 + count / 1000)  # the paper's 1,000 replications have an error too, and it rounds
    for name in ("bias", "mse"):
        gap = (result[name] - result[f"our {name}"]).abs() - 0.0005
        result[f"{name} agrees"] = gap < 3 * both * result[f"{name} error"]
    result["mse ratio"] = result["our mse"] / result.mse
    summary = {"bias agrees": "mean", "mse agrees": "mean", "mse ratio": "median"}
    show("Share within three Monte Carlo errors", result.groupby(["table", "method"]).agg(summary))


def thresholds_and_estimates(y):
    found = {m: bc.ThresholdINAR(period=12).estimate(y, m).params["thresholds"] for m in ("cls", "mql")}
    rows = {
        "cls": found["cls"],
        "cls printed, less one": np.array([3, 4, 7, 5, 5, 6, 10, 4, 9, 6, 7, 6]) - 1,
        "mql": found["mql"],
        "mql printed, less one": np.array([3, 4, 7, 5, 5, 6, 10, 4, 9, 6, 7, 5]) - 1,
    }
    show("Table 22", pd.DataFrame(rows, index=MONTHS).T.astype(int))
    printed = {"poisson": (586.63, 592.12), "zt-poisson": (581.65, 594.44)}
    printed |= {"geometric": (610.45, 605.56), "zt-geometric": (586.36, 595.15)}
    # The paper's simulations start from X_0 = 0. Doing so here too adds a step into the first January.
    padded = y.reindex(y.index.insert(0, y.index[0] - pd.DateOffset(months=1)), fill_value=0)
    rows = {}
    for law, aics in printed.items():
        for model, aic in zip((bc.ThresholdINAR(law, 12, CUTS), bc.INAR(law, 12)), aics, strict=True):
            fit = model.estimate(y, "cml")
            rows[type(model).__name__, law] = {
                "loglik": fit.loglik,
                "aic": fit.aic,
                "aic from X_0 = 0": model.estimate(padded, "cml").aic,
                "printed aic": aic,
                "bic": fit.bic,
            }
    show("Table 23", pd.DataFrame(rows).T)
    params = bc.ThresholdINAR("zt-poisson", 12, CUTS).estimate(y, "cml").params
    rows = {
        "alpha low": params["alpha"][:, 0],
        "printed low": [0, 0.032, 0.692, 0.240, 0, 0, 0.360, 0.390, 0, 0, 0, 0.222],
        "alpha high": np.where(np.isinf(CUTS), NAN, params["alpha"][:, 1]),
        "printed high": [0.112, 0.227, NAN, 0.999, 0.586, 0.265, NAN, NAN, 0.380, 0.502, 0.433, 0.508],
        "lam": params["lam"],
        "printed lam": [3.819, 3.060, 1.969, 2.048, 4.889, 5.507, 5.942, 4.186, 5.218, 4.044, 4.990, 1.000],
    }
    show("Table 24, with its two alpha columns exchanged", pd.DataFrame(rows, index=MONTHS).T)
    january = bc.ThresholdINAR("zt-poisson", 12, CUTS).estimate(padded, "cml").params
    print("January from X_0 = 0: alpha", january["alpha"][0].round(3), "lam", january["lam"][0].round(3))


def forecast_errors(y):
    threshold = bc.ThresholdINAR("zt-poisson", 12, CUTS)
    rows = {}
    for model, by, printed in (
        (threshold, "mean", [2.641, 3.019, 3.433, 2.929]),
        (bc.INAR("zt-poisson", 12), "mean", [2.753, 3.377, 3.567, 3.788]),
        (bc.INAR("poisson", 12), "mean", [2.724, 3.407, 3.704, 4.008]),
        (threshold, "mode", [2.814, 3.000, 3.109, 2.930]),
    ):
        label = f"{type(model).__name__}, {model.innovation}, {by}"
        for sample, length in (("fitted to all", 120), ("last year held out", 108)):
            params = model.estimate(y.iloc[:length], "cml").params
            errors = [
                [
                    y.iloc[t] - model.point_forecast(y.iloc[: t - h + 1], params, h, by).iloc[-1]
                    for t in range(108, 120)
                ]
                for h in (1, 2, 3, 12)
            ]
            rows[label, sample] = np.sqrt(np.mean(np.square(errors), axis=1))
        rows[label, "printed"] = printed
    show("Table 25: root mean squared error over the last year", pd.DataFrame(rows, index=[1, 2, 3, 12]).T)


if __name__ == "__main__":
    count = replications(__doc__, 1000)
    if (claims := real_series("wcb_cuts.csv")) is not None:
        thresholds_and_estimates(claims)
        forecast_errors(claims)
    if count:
        simulations(count)
