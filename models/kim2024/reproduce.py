"""The simulations of section 3.1 and the comparison of section 3.2 in Kim, Wongsart and Xia (2024).

    python models/kim2024/reproduce.py [--length 250] [--replications 50] [--jobs 1] [PART ...]

The parts are design1, design2, design3, bound, ericsson, polio and sampling. The last three need BAYESCOUNT_DATA.
"""

import argparse
import os
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.api as sm

import bayescount as bc

BENT = {"intercept": 0.0, "slope": [0.5, -0.5], "thresholds": [0.0], "sigma": 1.0}
# The model, the truth, and the mean and standard error that the paper prints for T = 250.
DESIGNS = {
    "design1": (bc.LatentSETAR(), BENT, {"slope[0]": "0.498 (0.038)", "slope[1]": "-0.495 (0.057)"}),
    "design2": (
        bc.LatentSETAR("negbinomial", noise="gamma"),
        BENT | {"slope": [0.2, -0.2], "dispersion": 1.0},
        {"slope[0]": "0.207 (0.075)", "slope[1]": "-0.212 (0.158)", "dispersion": "0.972 (0.236)"},
    ),
    "design3": (
        bc.LatentSETAR(components=2, regimes=(2, 1)),
        BENT | {"slope": [[0.5, -0.5], [0.2]], "weights": [0.5, 0.5]},
        {
            "slope[0, 0]": "0.486 (0.093)",
            "slope[0, 1]": "-0.483 (0.132)",
            "slope[1, 0]": "0.195 (0.112)",
            "weights[0]": "0.496 (0.049)",
        },
    ),
}
QUIET = {"cores": 1, "progressbar": False, "random_seed": 1}


def show(title, table):
    rows = [[table.index.name or "", *table.columns], ["---"] * (table.shape[1] + 1), *table.itertuples()]
    print(f"\n{title}\n", *("| " + " | ".join(map(str, row)) + " |" for row in rows), sep="\n", flush=True)


def simulate(name, args):
    model, params, printed = DESIGNS[name]
    study = bc.simulation_study(
        model,
        params,
        args.length,
        methods=["qml", "bayes"] if model.components > 1 else ["qml", "ml", "bayes"],
        replications=args.replications,
        executor=args.jobs,
        chains=1,
        draws=300,
        tune=200,
        random_seed=1,
        progressbar=False,
    )
    summary = study.summary()
    cells = summary.apply(lambda row: f"{row.bias:+.2f} ({row.sd:.2f}), {row.coverage:.0%}", axis=1)
    table = cells.unstack("method", sort=False)
    table.insert(0, "truth", summary.truth.groupby("parameter").first())
    table["printed mean (s.e.), T = 250"] = pd.Series(printed)
    outside = summary.inadmissible.groupby("method").first()["qml"]
    title = f"{name}: bias (sd), coverage of 90% intervals. Inadmissible QML estimates: {outside:.0%}"
    show(f"{title}; failed fits: {len(study.failures)}", table.fillna(""))


def bound(length=1000, replications=4000):
    """Least squares on design 1's true latent path, with the threshold and the intercept known."""
    rng, path = np.random.default_rng(1), np.zeros((length + 50, replications))
    for t in range(1, len(path)):
        path[t] = -0.5 * np.abs(path[t - 1]) + rng.standard_normal(replications)
    sides = np.minimum(path[49:-1], 0), np.maximum(path[49:-1], 0)
    errors = [((side * path[50:]).sum(axis=0) / (side**2).sum(axis=0)).std() for side in sides]
    table = pd.DataFrame({"least squares": np.round(errors, 3), "printed": [0.018, 0.026]}, ["low", "high"])
    show(f"Standard errors of design 1's slopes at T = {length}", table)


def series(name):
    return pd.read_csv(Path(os.environ["BAYESCOUNT_DATA"]) / f"{name}.csv").iloc[:, -1]


def ericsson():
    y, columns, fits = series("ericsson_transactions"), {}, {}
    for name, regimes in (("linear", 1), ("threshold", 2)):
        model = bc.LatentSETAR("negbinomial", regimes=regimes)
        for method in model.methods:
            estimate = model.estimate(y, method)
            cells = {k: f"{row.estimate:.3f} ({row.stderr:.3f})" for k, row in estimate.summary().iterrows()}
            cells |= {"log-likelihood": f"{estimate.loglik:.1f}", "AIC": f"{estimate.aic:.1f}"}
            if method == "qml":
                cells["log-scale MSE"] = f"{estimate.details['log_scale_mse']:.4f}"
            columns[f"{name}, {method}"] = cells
        fit = fits[name] = model.fit(y, draws=500, **QUIET)
        cells = {k: f"{row['mean']:.3f} ({row.sd:.3f})" for k, row in fit.summary().iterrows()}
        cells["cumulative periodogram p"] = f"{fit.check().table.p_value['periodogram']:.2f}"
        cells["largest R-hat"] = f"{fit.summary().r_hat.max():.3f}"
        columns[f"{name}, posterior"] = cells
    for name, row in bc.compare(fits).iterrows():
        columns[f"{name}, posterior"]["LOO elpd (s.e. of the difference)"] = (
            f"{row.elpd_loo:.1f} ({row.dse:.1f})"
        )
    table = pd.DataFrame(columns, index=list(columns["threshold, qml"] | columns["threshold, posterior"]))
    show("Negative-binomial fits to the Ericsson series", table.fillna(""))


def polio():
    """Zeger's (1988) question: did polio fall? The regression takes the months for independent."""
    y, rows = series("polio"), {}
    months = np.arange(len(y))
    waves = [wave(2 * np.pi * months / period) for period in (12, 6) for wave in (np.cos, np.sin)]
    regression = sm.GLM(
        y.to_numpy(), np.column_stack([months, months**0, *waves]), sm.families.Poisson()
    ).fit()

    def cells(trend, lower, upper):
        yearly = np.expm1(12 * np.array([trend, lower, upper]))
        return [
            f"{1000 * trend:.1f} ({1000 * lower:.1f} to {1000 * upper:.1f})",
            "{:+.1%} ({:+.1%} to {:+.1%})".format(*yearly),
        ]

    rows["Poisson regression"] = [*cells(regression.params[0], *regression.conf_int(0.1)[0]), "", ""]
    for regimes in (1, None):
        fit = bc.LatentSETAR(regimes=regimes, season=12, trend="linear").fit(y, **QUIET)
        trend, bent = fit.idata.posterior["trend"].values, fit.structure().regimes.get(2)
        rows[f"`regimes={regimes}`"] = [
            *cells(trend.mean(), *np.quantile(trend, [0.05, 0.95])),
            f"{np.mean(trend < 0):.2f}",
            "" if bent is None else f"{bent:.2f}",
        ]
    columns = ["trend per 1,000 months", "change in a year", "probability of a fall", "of a threshold"]
    show("The trend in polio, with 90% intervals", pd.DataFrame.from_dict(rows, "index", columns=columns))


def sampling():
    cases = {name: series(name) for name in ("ericsson_transactions", "polio", "earthquakes")}
    cases["design 1, T = 300"] = bc.LatentSETAR().simulate(300, BENT, random_seed=1)
    large = BENT | {"intercept": 11.5, "thresholds": 11.5, "sigma": 0.2}
    cases["counts near 100,000, T = 300"] = bc.LatentSETAR().simulate(300, large, random_seed=1)
    bc.LatentSETAR().fit(cases["polio"], draws=5, tune=5, **QUIET)  # loads the compiled code
    rows = {}
    for name, y in cases.items():
        started = time.process_time()
        summary = bc.LatentSETAR().fit(y, **QUIET).summary()
        seconds = time.process_time() - started
        rows[name] = [
            summary.ess.idxmin(),
            f"{summary.ess.min():.0f}",
            f"{summary.r_hat.max():.3f}",
            f"{seconds:.1f}",
        ]
    columns = ["slowest", "its ESS", "largest R-hat", "CPU seconds"]
    show("LatentSETAR() at its defaults", pd.DataFrame.from_dict(rows, "index", columns=columns))


def main():
    parts = {"bound": bound, "ericsson": ericsson, "polio": polio, "sampling": sampling}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=[*DESIGNS, *parts], metavar="PART")
    parser.add_argument("--length", type=int, default=250)
    parser.add_argument("--replications", type=int, default=50)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    if unknown := set(args.parts) - {*DESIGNS, *parts}:
        parser.error(f"no such part: {', '.join(unknown)}")
    warnings.simplefilter("ignore", bc.BayescountWarning)  # the tables count what they would say
    for name in args.parts:
        if name in DESIGNS:
            simulate(name, args)
        elif name == "bound" or os.environ.get("BAYESCOUNT_DATA"):
            parts[name]()
        else:
            print(f"\n{name} is skipped: set BAYESCOUNT_DATA to the folder of real series.")


if __name__ == "__main__":
    main()
