"""The thesis's simulated designs, and its two applications on the nearest public data.

BAYESCOUNT_DATA=... python models/zhang2014/reproduce.py [--series 20] [designs] [rivers] [returns]
"""

import argparse
import os
import warnings
from pathlib import Path

import numpy as np
from designs import DESIGNS

import bayescount as bc

QUIET = {"progressbar": False, "random_seed": 1}
PRINTED_PROBABILITY = {"t 1": 0.6, "t 2": 0.75, "log-normal 1": 1, "log-normal 2": 1, "Gamma": 0.67}


def with_error(values):
    return f"{np.mean(values):.2f} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.2f}"


def recovery(design, seed):
    """One series, with ten values hidden and the last eight held out, as in the thesis."""
    y, z = design.simulate(seed)
    hidden = np.sort(np.random.default_rng(seed).choice(np.arange(3, design.n - 8), 10, replace=False))
    seen = y[:-8].copy()
    seen[hidden] = np.nan
    fit = bc.TAR(design.noise).fit(seen, threshold_series=z[:-8], draws=500, chains=2, **QUIET)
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


def application(file, column, switch, models):
    if "BAYESCOUNT_DATA" not in os.environ:
        return print(f"{column} skipped: set BAYESCOUNT_DATA to the folder that holds {file}")
    y, z = (bc.read_series(Path(os.environ["BAYESCOUNT_DATA"], file), name) for name in (column, switch))
    fits = {name: model.fit(y, threshold_series=z, **QUIET) for name, model in models.items()}
    best = next(iter(fits.values()))
    print(best, best.structure(), best.check(), sep="\n\n")
    for name, fit in fits.items():
        print(
            f"\n{name}:", *fit.structure().findings, *fit.warnings, fit.structure().more.get("positivity", "")
        )
    print(bc.compare(fits).to_string())


def rivers(args):
    models = {noise: bc.TAR(noise, delay=1) for noise in ("lognormal", "gamma")}
    application(
        "colombia_rivers.csv", "bedon", "rainfall", models | {"linear": bc.TAR("lognormal", regimes=1)}
    )


def returns(args):
    application("index_returns.csv", "bovespa", "sp500", {noise: bc.TAR(noise) for noise in ("t", "normal")})


if __name__ == "__main__":
    parts = {"designs": designs, "rivers": rivers, "returns": returns}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--series", type=int, default=20, help="simulated series for each design")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", bc.ConvergenceWarning)  # the applications print theirs
    for part in arguments.parts or parts:
        parts[part](arguments)
