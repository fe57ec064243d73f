"""INGARCH beside tscount on the campylobacter series, and the effect of the British seat-belt law."""

import argparse
import os
import warnings
from pathlib import Path

import pandas as pd

import bayescount as bc

RUN = {"cores": 1, "random_seed": 1, "progressbar": False}
# Intercept, ar, feedback and log-likelihood of the Poisson INGARCH(1, 1), by tscount 1.4.3.
TSCOUNT = {"identity": (2.389, 0.518, 0.269, -436.73), "log": (0.292, 0.637, 0.228, -435.97)}


def campylobacter(y):
    rows, names = {}, ["intercept", "ar", "feedback"]
    for link, (*printed, loglik) in TSCOUNT.items():
        model = bc.INGARCH("poisson", link, regimes=1)
        found = model.estimate(y)
        rows[link, "tscount"] = [*printed, loglik]
        rows[link, "ours at those values"] = [
            *printed,
            model.loglik(y, dict(zip(names, printed, strict=True))),
        ]
        rows[link, "our CML"] = [*found.summary()["estimate"], found.loglik]
        rows[link, "its standard errors"] = [*found.summary()["stderr"], None]
    print(pd.DataFrame(rows, index=[*names, "loglik"]).T.round(3).to_string(), end="\n\n")
    found = bc.INGARCH(link="identity", regimes=1, max_breaks=1).fit(y, **RUN).structure()
    print(
        *found.findings, "Likeliest last values before a shift:", found.tau.nlargest(4).to_string(), sep="\n"
    )


def seat_belts(table):
    inputs = {"exog": table[["law", "petrol"]], "exposure": table["km"]}
    rows = {}
    for trend, given in (
        ("linear", {"exog": table[["law"]]}),
        ("drift", {"exog": table[["law"]]}),
        ("drift", inputs),
    ):
        fit = bc.INGARCH(regimes=1, season=12, trend=trend).fit(table["killed"], **given, **RUN)
        label = ", ".join([trend, *given["exog"], *["km as exposure"] * ("exposure" in given)])
        rows[label] = fit.effects().loc["law", ["mean", "lower", "upper"]]
    print(
        "\nThe law multiplies deaths by (90% interval):", pd.DataFrame(rows).T.round(2).to_string(), sep="\n"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.parse_args()
    if not (folder := os.environ.get("BAYESCOUNT_DATA")):
        parser.error("set BAYESCOUNT_DATA to the folder that holds campylobacter.csv and seatbelts.csv")
    warnings.showwarning = lambda message, *_: print("Warning:", message)
    campylobacter(pd.read_csv(Path(folder, "campylobacter.csv"))["cases"])
    seat_belts(bc.read_table(Path(folder, "seatbelts.csv")))
