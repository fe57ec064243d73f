"""The thesis's simulated designs, and applications on the nearest public data.

BAYESCOUNT_DATA=... python models/zhang2014/reproduce.py [--series 20] [designs] [rivers] [returns] [weather] [gaps]
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from designs import DESIGNS

import bayescount as bc

RUN = {"chains": 2, "cores": 1, "progressbar": False, "random_seed": 1}
PRINTED_PROBABILITY = {"t 1": 0.6, "t 2": 0.75, "log-normal 1": 1, "log-normal 2": 1, "Gamma": 0.67}


def with_error(values):
    return f"{np.mean(values):.2f} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.2f}"


def recovery(design, seed):
    """One series, with ten values hidden and the last eight held out, as in the thesis."""
    y, z = design.simulate(seed)
    hidden = np.sort(np.random.default_rng(seed).choice(np.arange(3, design.n - 8), 10, replace=False))
    seen = y[:-8].copy()
    seen[hidden] = np.nan
    fit = bc.TAR(design.noise).fit(seen, threshold_series=z[:-8], draws=500, **RUN)
    structure, count = fit.structure(), len(design.orders)

    def coverage(prediction, truth):
        table = prediction.summary(0.95)
        return np.mean((table.lower <= truth) & (truth <= table.upper))

    found = structure.regimes.idxmax() == count
    return (
        found,
        structure.regimes[count],
        np.mean(structure.orders.idxmax(axis=1).to_numpy() == design.orders) if found else np.nan,
        coverage(fit.impute(), y[hidden]),
        coverage(fit.forecast(8), y[-8:]),
    )


def designs(args):
    print(
        "| Design | Right regimes | Their probability (thesis) | Right orders | Gaps covered | Forecasts covered |"
    )
    print("|---|---|---|---|---|---|")
    for name, design in DESIGNS.items():
        found, probability, *shares = np.array([recovery(design, seed) for seed in range(args.series)]).T
        cells = [
            f"{found.sum():.0f} of {args.series}",
            f"{with_error(probability)} ({PRINTED_PROBABILITY[name]})",
        ]
        print(
            f"| {name} |",
            " | ".join(cells + [with_error(share[~np.isnan(share)]) for share in shares]),
            "|",
            flush=True,
        )


def real_table(file):
    if "BAYESCOUNT_DATA" not in os.environ:
        print(f"For the applications, set BAYESCOUNT_DATA to the folder that holds {file}.")
        raise SystemExit
    return bc.read_table(Path(os.environ["BAYESCOUNT_DATA"], file))


def application(y, switch, cases):
    """Each case is a model and its covariates. The first is shown in full."""
    fits = {
        name: model.fit(y, threshold_series=switch, exog=exog, draws=1000, **RUN)
        for name, (model, exog) in cases.items()
    }
    best = next(iter(fits.values()))
    print(best, best.structure(), best.check(), sep="\n\n")
    for name, fit in fits.items():
        structure = fit.structure()
        print(
            f"\n{name}:",
            *dict.fromkeys((*structure.findings, *fit.warnings)),
            structure.more.get("positivity", ""),
        )
        if cases[name][1] is not None:
            print(fit.effects().to_string())
    print(bc.compare(fits).to_string(), flush=True)


def rivers(args):
    table = real_table("colombia_rivers.csv")
    cases = {noise: (bc.TAR(noise, delay=1), None) for noise in ("lognormal", "gamma")}
    application(table["bedon"], table["rainfall"], cases | {"linear": (bc.TAR("lognormal", regimes=1), None)})


def returns(args):
    table = real_table("index_returns.csv")
    cases = {"slope": (bc.TAR(), table["sp500"]), "t": (bc.TAR(), None), "normal": (bc.TAR("normal"), None)}
    application(table["bovespa"], table["sp500"], cases)


def weather(args):
    table = real_table("iceland_rivers.csv")
    exog = table[["precipitation", "temperature"]]
    # Under tails so heavy, chains seldom pass between two regimes and three, so each number has a fit of its own.
    cases = {f"regimes={count}": (bc.TAR(transform="log", regimes=count), exog) for count in (3, 2, 1)}
    cases["no covariates"] = (cases["regimes=3"][0], None)
    application(table["jokulsa"], table["temperature"], cases)


def gaps(args):
    """Every fourth fortnight is hidden in turn, so each day but the first and the last few is filled once."""
    table = real_table("iceland_rivers.csv")
    y, neighbour = table["vatnsdalsa"], np.log(table["jokulsa"])
    fortnight, model = np.arange(len(y)) // 14, bc.TAR(transform="log")
    inner = (fortnight > 0) & (fortnight < fortnight[-1] - 1)
    cases = {"Alone": None, "With the Jökulsá": {"today": neighbour, "yesterday": neighbour.shift(1)}}
    rows = {name: [] for name in ("Straight lines", *cases)}
    for turn in range(4):
        hidden = inner & (fortnight % 4 == turn)
        truth, seen = y[hidden], y.mask(hidden)
        error = (seen.interpolate()[hidden] - truth).abs()
        rows["Straight lines"].append(pd.DataFrame({"error": error, "crps": error}))
        for name, exog in cases.items():
            fit = model.fit(seen, exog=exog, draws=400, tune=200, **RUN)
            print(f"{name}, turn {turn}: largest R-hat {fit.summary()['r_hat'].max():.2f}", flush=True)
            filled = fit.impute()
            summary, draws = filled.summary(), filled.draws.to_numpy()
            one, other = np.split(draws, 2)  # the chains
            crps = np.abs(draws - truth.to_numpy()).mean(axis=0) - np.abs(one - other).mean(axis=0) / 2
            covered = truth.between(summary["lower"], summary["upper"])
            columns = {"error": (summary["median"] - truth).abs(), "crps": crps, "covered": covered}
            rows[name].append(pd.DataFrame(columns | {"width": summary["upper"] - summary["lower"]}))
    days = {name: pd.concat(parts).sort_index() for name, parts in rows.items()}
    print(pd.DataFrame({name: scores.mean() for name, scores in days.items()}).T.round(2).to_string())
    alone, helped = (days[name]["crps"].groupby(fortnight[inner]).mean() for name in cases)
    print(f"CRPS gained in each of {len(alone)} gaps: {with_error(alone - helped)}")


if __name__ == "__main__":
    parts = {"designs": designs, "rivers": rivers, "returns": returns, "weather": weather, "gaps": gaps}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--series", type=int, default=20, help="simulated series for each design")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bc.ConvergenceWarning)  # the applications print theirs
    warnings.filterwarnings("ignore", "The future of")  # the designs forecast without it, as the thesis does
    for part in arguments.parts or parts:
        parts[part](arguments)
