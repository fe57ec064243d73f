"""The TAR rows. The baselines are told the number of regimes and the orders, and start near the truth.

A threshold makes the likelihood a step function, so nutpie cannot sample these models.
"""

import runpy
from functools import partial
from pathlib import Path

import numpy as np

import bayescount as bc
from baselines import Row, jags_draws, pymc_draws

DESIGNS = runpy.run_path(str(Path(__file__).parents[2] / "models/zhang2014/designs.py"))["DESIGNS"]


def ours(name, n, seed):
    y, z = DESIGNS[name].simulate(seed, n)
    model = bc.TAR(DESIGNS[name].noise)
    return lambda: model.fit(y, threshold_series=z, cores=1, random_seed=seed, progressbar=False)


def regression(name, n, seed):
    """The design, its response, its lags and its threshold series."""
    design = DESIGNS[name]
    y, z = design.simulate(seed, n)
    x, k = np.log(y) if design.noise == "lognormal" else y, max(design.orders)
    return design, x[k:], np.column_stack([x[k - lag : -lag] for lag in range(1, k + 1)]), z[k:]


def hand_written_pymc(name, n, seed):
    """NUTS, with Metropolis on the thresholds."""
    design, x, lags, z = regression(name, n, seed)
    count = len(design.orders)
    used = np.nonzero(np.arange(lags.shape[1]) < np.array(design.orders)[:, None])

    def fit():
        import pymc as pm
        import pytensor.tensor as pt

        with pm.Model() as model:
            low, high = np.quantile(z, [0.05, 0.95])
            r = pm.Uniform("r", low, high, shape=count - 1, initval=np.array(design.params["thresholds"]))
            if count > 2:
                pm.Potential("ordered", pt.switch(pt.all(r[1:] > r[:-1]), 0.0, -np.inf))
            regime = (z[:, None] > r).sum(axis=1)
            ar = pm.Normal("ar", 0, 1, shape=len(used[0]), initval=np.array(design.params["ar"])[used])
            rest = x - (pt.zeros((count, lags.shape[1]))[used].set(ar)[regime] * lags).sum(axis=1)
            sigma = pm.HalfNormal("sigma", 3, shape=count)
            names = ["r", "ar", "sigma", "intercept"]
            if design.noise == "gamma":
                # The lower bound is set below the regime's smallest residual, so NUTS never leaves the support.
                c, gap = pm.LogNormal("c", 1, 1), pm.HalfFlat("gap", shape=count)
                bound = (
                    pt.stack([pt.switch(pt.eq(regime, j), rest, np.inf).min() for j in range(count)]) - gap
                )
                intercept = pm.Deterministic("intercept", bound + sigma * pt.sqrt(c))
                pm.Potential("prior", pm.logp(pm.Normal.dist(0, 3), intercept))
                pm.Potential("y", pm.logp(pm.Gamma.dist(c, pt.sqrt(c) / sigma[regime]), rest - bound[regime]))
                names.append("c")
            else:
                e = rest - pm.Normal("intercept", 0, 3, shape=count)[regime]
                law = pm.Normal.dist(0, sigma[regime])
                if design.noise == "t":
                    df = pm.Deterministic("df", 2 + pm.Gamma("excess", 2, 0.1))
                    law = pm.StudentT.dist(df, sigma=sigma[regime] * pt.sqrt((df - 2) / df))
                    names.append("df")
                pm.Potential("y", pm.logp(law, e))
            step = pm.Metropolis([r], scaling=0.1)
        return pymc_draws(model, names, seed, step=step)

    return fit


JAGS_NOISE = {
    "lognormal": ("x[t] ~ dnorm(mu[t], p[t])", "", []),
    "t": ("x[t] ~ dt(mu[t], p[t], df)", "excess ~ dgamma(2, 0.1)\n df <- 2 + excess", ["df"]),
    # JAGS has no shifted Gamma, so the density enters by the zeros trick; mu is the lower bound.
    "gamma": (
        "zeros[t] ~ dpois(ifelse(x[t] > mu[t], "
        "50 - logdensity.gamma(max(x[t] - mu[t], 1.0E-12), c, p[t]), 1.0E8))",
        "c ~ dlnorm(1, 1)",
        ["c"],
    ),
}


def hand_written_jags(name, n, seed):
    design, x, lags, z = regression(name, n, seed)
    count, (likelihood, shape_prior, shape) = len(design.orders), JAGS_NOISE[design.noise]
    slopes = "\n".join(
        f"ar[{j + 1}, {k + 1}] " + ("~ dnorm(0, 1)" if k < order else "<- 0")
        for j, order in enumerate(design.orders)
        for k in range(lags.shape[1])
    )
    means = [
        " + ".join([f"intercept[{j}]", *(f"ar[{j}, {k}] * lag{k}[t]" for k in range(1, order + 1))])
        for j, order in enumerate(design.orders, 1)
    ]

    def by_regime(choices, j=1):
        """Not by indexing with the regime: JAGS then takes minutes to build 3,000 mixture nodes."""
        first, *rest = choices
        return f"ifelse(z[t] <= r[{j}], {first}, {by_regime(rest, j + 1)})" if rest else first

    source = f"""model {{
        for (t in 1:n) {{
            mu[t] <- {by_regime(means)}
            p[t] <- {by_regime([f"precision[{j}]" for j in range(1, count + 1)])}
            {likelihood}
        }}
        for (j in 1:{count}) {{
            intercept[j] ~ dnorm(0, 0.1)
            precision[j] ~ dgamma(1, 1)
        }}
        r[1] ~ dunif(low, high)
        {"r[2] ~ dunif(r[1], high)" if count > 2 else ""}
        {slopes}
        {shape_prior}
    }}"""
    low, high = np.quantile(z, [0.05, 0.95])
    data = {"n": len(x), "x": x, "z": z, "low": low, "high": high}
    data |= {f"lag{k + 1}": column for k, column in enumerate(lags.T)}
    inits = {"r": design.params["thresholds"]}
    if design.noise == "gamma":
        data["zeros"] = np.zeros(len(x))
        inits |= {"intercept": np.full(count, -0.1), "ar": design.params["ar"], "c": 1.5}
    draws = 1000 if len(x) < 1000 else 150
    return lambda: jags_draws(
        source, data, inits, ["r", "intercept", "ar", "precision", *shape], seed, draws=draws
    )


def row(label, name, n, target):
    baselines = {"PyMC": partial(hand_written_pymc, name, n), "JAGS": partial(hand_written_jags, name, n)}
    return Row(f"{label}, n = {n}", target, partial(ours, name, n), baselines)


ROWS = [
    row("t TAR", "t 2", 300, 30),
    row("t TAR", "t 2", 3000, 5),
    row("log-normal TAR", "log-normal 2", 300, 20),
    row("Gamma TAR", "Gamma", 300, 40),
]
GROWTH = {
    f"TAR, {DESIGNS[name].noise}": (300, partial(ours, name, seed=1))
    for name in ("t 2", "log-normal 2", "Gamma")
}
