"""Thinning models against hand-written PyMC and JAGS, with the same priors.

The PyMC models are written as a careful user would: the sums over survivors are vectorised, their constant
parts are computed beforehand, and equal steps are counted once.
"""

from functools import partial

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import gammaln

import bayescount as bc
from baselines import Row, data_file, jags_draws, pymc_draws

DESIGNS = {
    "INAR": (bc.INAR(), 1000, lambda n: {"alpha": 0.5, "lam": 3}),
    "ThresholdINAR": (
        bc.ThresholdINAR(period=3),
        300,
        lambda n: {
            "alpha": [[0.2, 0.45], [0.2, 0.45], [0.8, 0.45]],
            "lam": [3, 7, 7],
            "thresholds": [12, 7, 9],
        },
    ),
    "SkellamINAR": (bc.SkellamINAR(), 300, lambda n: {"alpha": 0.7, "mu1": 2, "mu2": 1}),
    "GeometricINAR": (bc.GeometricINAR(), 300, lambda n: {"alpha": 0.4, "mu": 4}),
    "BreakINAR": (
        bc.BreakINAR(),
        500,
        lambda n: {"alpha": 0.2, "beta": 0.3, "mu1": 1, "mu2": 2, "tau": n // 2},
    ),
}
IMPOSSIBLE = -1e30

JAGS_INAR = """model {
  for (t in 1:n) {
    survivors[t] ~ dbin(alpha, x[t])
    arrivals[t] ~ dpois(lam)
    y[t] ~ dsum(survivors[t], arrivals[t])
  }
  alpha ~ dbeta(1, 1)
  lam ~ dgamma(1, 1 / level)
}"""
# The survivors summed out, over distinct steps: the PyMC model, by the zeros trick.
JAGS_INAR_SUMMED = """model {
  for (m in 1:pairs) {
    for (i in 1:(most[m] + 1)) {
      term[m, i] <- exp(constant[m, i] + (i - 1) * odds)
    }
    loglik[m] <- log(sum(term[m, 1:(most[m] + 1)])) + x[m] * log(1 - alpha) + y[m] * log(lam) - lam
  }
  odds <- logit(alpha) - log(lam)
  zero ~ dpois(-inprod(counts, loglik))
  alpha ~ dbeta(1, 1)
  lam ~ dgamma(1, 1 / level)
}"""


def simulated(name, n=None, seed=1):
    model, usual, params = DESIGNS[name]
    return model.simulate(n or usual, params(n or usual), random_seed=seed).to_numpy()


def cuts():
    return bc.read_series(data_file("wcb_cuts.csv"), None).to_numpy().astype(int)


def ours(model, y, seed):
    return partial(model.fit, y, cores=1, random_seed=seed, progressbar=False)


def distinct_steps(y):
    (x, z), kinds, counts = np.unique([y[:-1], y[1:]], axis=1, return_inverse=True, return_counts=True)
    return x, z, kinds.ravel(), counts


def survivor_grid(x, z):
    """Each number of survivors i, and ln C(x, i) for each step and i."""
    i = np.arange(np.minimum(x, z).max() + 1)
    ways = gammaln(x[:, None] + 1) - gammaln(i + 1) - gammaln(np.maximum(x[:, None] - i, 0) + 1)
    return i, np.where(i <= np.minimum(x, z)[:, None], ways, IMPOSSIBLE)


def poisson_constants(x, z):
    i, ways = survivor_grid(x, z)
    return i, ways - gammaln(np.maximum(z[:, None] - i, 0) + 1)


def poisson_steps(x, z, alpha, lam):
    i, constant = poisson_constants(x, z)
    odds = pt.shape_padright(pm.math.logit(alpha) - pt.log(lam))
    return pt.logsumexp(constant + i * odds, axis=1) + x * pt.log1p(-alpha) + z * pt.log(lam) - lam


def pymc_inar(y, seed, **options):
    x, z, _, counts = distinct_steps(y)
    with pm.Model() as model:
        alpha, lam = pm.Beta("alpha", 1, 1), pm.Gamma("lam", 1, 1 / y.mean())
        pm.Potential("likelihood", (counts * poisson_steps(x, z, alpha, lam)).sum())
    return pymc_draws(model, ["alpha", "lam"], seed, **options)


def jags_inar(y, seed):
    data = {"n": len(y) - 1, "x": y[:-1], "y": y[1:], "level": y.mean()}
    survivors = np.minimum(y[:-1], y[1:]) // 2
    inits = {"alpha": 0.5, "lam": y.mean() / 2, "survivors": survivors, "arrivals": y[1:] - survivors}
    return jags_draws(JAGS_INAR, data, inits, ["alpha", "lam"], seed)


def jags_inar_summed(y, seed):
    x, z, _, counts = distinct_steps(y)
    data = {"pairs": len(x), "x": x, "y": z, "counts": counts, "most": np.minimum(x, z), "zero": 0}
    data |= {"constant": poisson_constants(x, z)[1], "level": y.mean()}
    return jags_draws(JAGS_INAR_SUMMED, data, {"alpha": 0.5, "lam": y.mean() / 2}, ["alpha", "lam"], seed)


def pymc_threshold(y, seed):
    """Non-centred pooling. It is told that every season has a threshold, which spares it that choice."""
    x, z, season = y[:-1], y[1:], np.arange(1, len(y)) % 12
    lower, upper = np.array([[x[season == s].min(), x[season == s].max() - 1] for s in range(12)]).T
    with pm.Model() as model:
        centers = pm.Normal("centers", [0, 0, np.log(y.mean() / 2)], 1.5)
        seasons = centers + pm.HalfNormal("spreads", 1, shape=3) * pm.Normal("offsets", shape=(12, 3))
        alpha = pm.Deterministic("alpha", pm.math.invlogit(seasons[:, :2]))
        lam = pm.Deterministic("lam", pt.exp(seasons[:, 2]))
        high = x > pm.DiscreteUniform("thresholds", lower, upper)[season]
        steps = poisson_steps(x, z, pt.where(high, alpha[season, 1], alpha[season, 0]), lam[season])
        pm.Potential("likelihood", steps.sum())
    return pymc_draws(model, ["alpha", "lam", "thresholds"], seed)


def pymc_break(y, seed):
    """It is told that there is a break."""
    x, z, kinds, _ = distinct_steps(y)
    i, ways = survivor_grid(x, z)
    j = np.arange(z.max() + 1)
    size = np.maximum(x, 1)[:, None]
    multisets = np.where(
        j <= (z * (x > 0))[:, None], gammaln(size + j) - gammaln(size) - gammaln(j + 1), IMPOSSIBLE
    )

    def geometric(k, mean):
        return k * pt.log(mean) - (k + 1) * pt.log1p(mean)

    with pm.Model() as model:
        alpha, mu = pm.Beta("alpha", 1, 1), pm.LogNormal("mu", np.log(y.mean()), 1, shape=2)
        beta = pm.Deterministic("beta", pm.Beta("share", 1, 1) * mu[1] / (1 + mu.max()))
        tau = pm.DiscreteUniform("tau", 1, len(y) - 1)
        new = z[:, None] - i
        arrivals = pt.log(alpha * (new == 0) + (1 - alpha) * pt.exp(geometric(np.maximum(new, 0), mu[0])))
        before = pt.logsumexp(ways + i * pm.math.logit(alpha) + arrivals, axis=1) + x * pt.log1p(-alpha)
        offspring = multisets + j * pt.log(beta) - (x[:, None] + j) * pt.log1p(beta)
        small, large = (pt.logsumexp(offspring + geometric(z[:, None] - j, m), axis=1) for m in (beta, mu[1]))
        weights = beta * mu[:, None] / (mu[1] - beta)
        later = pt.logaddexp(pt.log(weights) + small, pt.log1p(-weights) + large)[:, kinds]
        t = np.arange(1, len(y))
        steps = pt.where(tau > t, before[kinds], pt.where(tau < t, later[1], later[0]))
        pm.Potential("likelihood", steps.sum())
    return pymc_draws(model, ["alpha", "beta", "mu", "tau"], seed)


def row(name, target, model, series, baselines):
    """`series` maps a seed to the data."""
    others = {label: lambda seed, f=f: partial(f, series(seed), seed) for label, f in baselines.items()}
    return Row(name, target, lambda seed: ours(model, series(seed), seed), others)


ROWS = [
    row(
        "Poisson INAR, n = 1000",
        10,
        bc.INAR(),
        partial(simulated, "INAR", None),
        {
            "PyMC": pymc_inar,
            "nutpie": partial(pymc_inar, nuts_sampler="nutpie"),
            "JAGS": jags_inar,
            "JAGS, survivors summed out": jags_inar_summed,
        },
    ),
    row(
        "ThresholdINAR, wcb_cuts.csv",
        5,
        bc.ThresholdINAR(period=12),
        lambda _: cuts(),
        {"PyMC": pymc_threshold},
    ),
    row("BreakINAR, n = 500", 5, bc.BreakINAR(), partial(simulated, "BreakINAR", None), {"PyMC": pymc_break}),
]
GROWTH = {
    name: (usual, lambda n, name=name, model=model: ours(model, simulated(name, n), 1))
    for name, (model, usual, _) in DESIGNS.items()
}
