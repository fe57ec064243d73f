"""Print the tables of docs/evaluation.md. BAYESCOUNT_DATA names the folder of real series."""

import argparse
import os
import warnings
from pathlib import Path

import pandas as pd

import bayescount as bc

OPTIONS = {"draws": 500, "chains": 2, "random_seed": 1, "executor": 1}
LONG = 6  # the longer horizon, and the length of a hidden block
NEGBINOMIAL = bc.INAR(innovation="negbinomial")
LOGNORMAL = bc.TAR(noise="lognormal")
# File, column, threshold column, period of the seasonal baseline, models.
CASES = [
    ("wcb_cuts", "claims", None, 12, [bc.INAR(), bc.ThresholdINAR(period=12)]),
    ("polio", "cases", None, 12, [bc.INAR(), bc.LatentSETAR()]),
    ("campylobacter", "cases", None, 13, [bc.INAR(), bc.INAR(innovation="negbinomial", period=13)]),
    ("ecoli", "cases", None, 52, [bc.INAR(), NEGBINOMIAL]),
    ("earthquakes", "earthquakes", None, 1, [bc.INAR(), bc.LatentSETAR()]),
    ("ericsson_transactions", "transactions", None, 1, [bc.INAR(), bc.LatentSETAR()]),
    ("gold_particles", "particles", None, 1, [bc.INAR()]),
    ("wcb_claims_11", "claims1", None, 12, [bc.INAR()]),
    ("pittsburgh_burglary", "area_54", None, 12, [bc.INAR(), bc.LatentSETAR()]),
    ("pittsburgh_drugs_2206", "drugs", None, 12, [bc.GeometricINAR(), bc.BreakINAR()]),
    ("pittsburgh_beats", "sex_offences_beat21", None, 12, [bc.GeometricINAR()]),
    ("swedish_population", "increase", None, 1, [bc.SkellamINAR(), bc.TAR()]),
    ("lynx", "trapped", None, 10, [LOGNORMAL]),
    ("colombia_rivers", "bedon", "rainfall", 1, [bc.TAR(noise="lognormal", delay=1)]),
    ("iceland_rivers", "jokulsa", "temperature", 365, [bc.TAR()]),
    ("index_returns", "bovespa", "sp500", 1, [bc.TAR()]),
]


def backtests(model, y, z, period):
    """The last 30% of the series, from at most about 150 origins."""
    start = len(y) * 7 // 10
    step = -(-(len(y) - start) // 150)
    table = bc.backtest(
        model, y, threshold_series=z, start=start, horizon=LONG, step=step, period=period, **OPTIONS
    ).summary()
    baselines = table.filter(like="crps_").rename(columns=lambda name: name.removeprefix("crps_"))
    return [cells(table.loc[horizon], baselines.loc[horizon]) for horizon in (1, LONG)]


def imputations(model, y, z, _):
    """A tenth of the values, hidden often enough for about 100 in all, and at least twice."""
    options = OPTIONS | {"threshold_series": z, "block": LONG, "repeats": max(round(1000 / len(y)), 2)}
    tables = (bc.imputation_study(model, y, pattern=how, **options).summary() for how in ("random", "blocks"))
    return [cells(table.loc["model"], table["crps"].drop("model")) for table in tables]


def cells(scores, baselines):
    """Bold marks a loss to the best baseline, and a coverage under 80%."""
    ratio, coverage = scores["crps"] / baselines.min(), scores["coverage"]
    against = f"**{ratio:.2f}**" if round(ratio, 2) > 1 else f"{ratio:.2f}"
    covered = f"**{coverage:.0%}**" if round(coverage, 2) < 0.8 else f"{coverage:.0%}"
    return f"{scores['crps']:.3g} | {against} {baselines.idxmin().replace('_naive', '')} | {covered}"


def print_table(study, parts, only):
    print("| Series | Model |", *(f"{part}: CRPS | ratio | cover |" for part in parts))
    print("|---|---|" + "--:|---|--:|" * len(parts))
    for file, column, driver, period, models in CASES:
        if only and file not in only:
            continue
        # By position: the market's holidays are not missing values.
        frame = pd.read_csv(Path(os.environ["BAYESCOUNT_DATA"]) / f"{file}.csv")
        for model in models:
            found = study(model, frame[column], frame.get(driver), period)
            print(f"| {file} | `{model!r}` | {' | '.join(found)} |", flush=True)
    print()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", help="only these series, such as polio")
    parser.add_argument("--table", choices=["backtests", "imputations"], help="only this table")
    arguments = parser.parse_args()
    if "BAYESCOUNT_DATA" not in os.environ:
        parser.error("set BAYESCOUNT_DATA to the folder of real series")
    warnings.simplefilter("ignore", bc.ConvergenceWarning)  # these chains are a quarter of the default
    if arguments.table != "imputations":
        print_table(backtests, ["1 step", f"{LONG} steps"], arguments.files)
    if arguments.table != "backtests":
        print_table(imputations, ["Random", "Blocks"], arguments.files)
