"""Popović, Ristić and Stojanović (2024): four designs of Tables 3.1-3.3, and its three-model comparison."""

import sys
from pathlib import Path

import pandas as pd

import bayescount as bc

sys.path.insert(0, str(Path(__file__).parents[1]))
from replication import estimates, real_series, replications, show

CASES = {
    "a": {"alpha": 0.2, "beta": 0.3, "mu1": 1, "mu2": 2},
    "b": {"alpha": 0.4, "beta": 0.8, "mu1": 4, "mu2": 10},
}
NAMES = ["tau", "alpha", "beta", "mu1", "mu2"]
# The printed mean and median of each estimate, by case, length, break and method.
PRINTED = {
    ("a", 200, 50): {
        "cml": [(68.376, 54), (0.1895, 0.1748), (0.2980, 0.2990), (0.9489, 0.8727), (2.1757, 2.0817)],
        "cls": [(104.191, 86), (0.2222, 0.2080), (0.2703, 0.2590), (1.2340, 1.1950), (2.8910, 2.2823)],
    },
    ("a", 500, 250): {
        "cml": [(255.23, 253), (0.1952, 0.1935), (0.2954, 0.2923), (0.9742, 0.9713), (2.0509, 2.0371)],
        "cls": [(289.542, 262), (0.1991, 0.1945), (0.2893, 0.2838), (1.0360, 1.0127), (2.3906, 2.1054)],
    },
    ("b", 200, 100): {
        "cml": [(100.343, 100), (0.3977, 0.3990), (0.7944, 0.7996), (3.9851, 3.9772), (10.0778, 9.65)],
        "cls": [(88.594, 72), (0.5060, 0.4450), (0.6658, 0.7230), (3.6213, 2.5677), (6.9571, 6.756)],
    },
    ("b", 200, 150): {
        "cml": [(147.603, 150), (0.3990, 0.3994), (0.7810, 0.7943), (3.9524, 3.9663), (10.2504, 9.6642)],
        "cls": [(105.155, 108.5), (0.4139, 0.3896), (0.6495, 0.6914), (3.5984, 3.5848), (None, 6.0226)],
    },
}
SERIES = [
    ("pittsburgh_drugs_2206.csv", "drugs"),
    ("pittsburgh_burglary.csv", "area_54"),
    ("pittsburgh_beats.csv", "sex_offences_beat21"),
    ("pittsburgh_beats.csv", "family_violence_beat11"),
]
MODELS = {"GINAR": bc.GeometricINAR(), "NGINAR": bc.GeometricINAR("negbinomial"), "break": bc.BreakINAR()}


def simulations(count):
    for (case, n, tau), printed in PRINTED.items():
        model = MODELS["break"]
        found = estimates(model, CASES[case] | {"tau": tau}, n, model, printed, count, [n, tau])
        tables = {
            method: pd.DataFrame(
                printed[method], index=NAMES, columns=["printed mean", "printed median"]
            ).assign(mean=values.mean(), error=values.sem(), median=values.median())
            for method, values in found.items()
        }
        show(f"Case ({case}), n = {n}, tau = {tau}", pd.concat(tables))


def comparison(y):
    rows = {}
    for name, model in MODELS.items():
        fit = model.estimate(y, "cml")
        rows[name] = {"AIC": fit.aic, "BIC": fit.bic, "RMS": fit.rms, **fit.params}
    show(str(y.name), pd.DataFrame(rows).T)
    print(*MODELS["break"].fit(y, cores=1, random_seed=1, progressbar=False).structure().findings)


if __name__ == "__main__":
    count = replications(__doc__, 1000)
    for file, column in SERIES:
        if (series := real_series(file, column)) is not None:
            comparison(series)
    if count:
        simulations(count)
