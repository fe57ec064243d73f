"""The papers' transition laws, written out term by term with none of the package's code."""

from math import comb, factorial

import numpy as np
from monte_carlo import assert_mean
from scipy import optimize, stats

import bayescount as bc

INNOVATIONS = ["poisson", "geometric", "zt-poisson", "zt-geometric", "poisson-geometric", "negbinomial"]
EXTRAS = {"rho": 0.6, "dispersion": 0.4}
BREAK = {"alpha": 0.4, "beta": 0.5, "mu1": 1.0, "mu2": 3.0, "tau": 6}
EXAMPLES = {
    "INAR": (bc.INAR(), {"alpha": 0.5, "lam": 2.0}),
    "ThresholdINAR": (
        bc.ThresholdINAR("zt-poisson", 2),
        {"alpha": [[0.2, 0.6], [0.7, 0.3]], "lam": [2.0, 3.0], "thresholds": [4, 3]},
    ),
    "SkellamINAR": (bc.SkellamINAR(), {"alpha": 0.7, "mu1": 2.0, "mu2": 1.0}),
    "GINAR": (bc.GeometricINAR(), {"alpha": 0.4, "mu": 2.0}),
    "NGINAR": (bc.GeometricINAR("negbinomial"), {"alpha": 0.4, "mu": 2.0}),
    "BreakINAR": (bc.BreakINAR(), BREAK),
}


def own_params(model, params):
    """Without the second parameters of other innovation laws."""
    extra = {"poisson-geometric": "rho", "negbinomial": "dispersion"}.get(model.innovation)
    return {name: value for name, value in params.items() if name not in EXTRAS or name == extra}


def quick_fit(model, y, draws=1000, chains=2, seed=1, **inputs):
    return model.fit(
        y, **inputs, draws=draws, tune=200, chains=chains, cores=1, random_seed=seed, progressbar=False
    )


def by_chain(fit, name):
    return fit._posterior.datasets["posterior"][name].values


def poisson(k, mean):
    return np.exp(-mean) * mean**k / float(factorial(k))


def geometric(k, mean):
    return (mean / (1 + mean)) ** k / (1 + mean)


def innovation(name, lam, rho=None, dispersion=None):
    if name == "zt-poisson":
        rate = optimize.brentq(lambda r: r / -np.expm1(-r) - lam, 1e-12, lam, xtol=1e-15)
        return lambda k: (k > 0) * poisson(k, rate) / -np.expm1(-rate)
    return {
        "poisson": lambda k: poisson(k, lam),
        "geometric": lambda k: geometric(k, lam),
        "zt-geometric": lambda k: geometric(k - 1, lam - 1) if k else 0.0,
        "poisson-geometric": lambda k: rho * poisson(k, lam) + (1 - rho) * geometric(k, lam),
        "negbinomial": lambda k: stats.nbinom.pmf(k, dispersion, dispersion / (dispersion + lam)),
    }[name]


def binomial_step(x, y, alpha, arrivals):
    return sum(comb(x, i) * alpha**i * (1 - alpha) ** (x - i) * arrivals(y - i) for i in range(min(x, y) + 1))


def ginar_step(x, y, alpha, mu):
    return binomial_step(x, y, alpha, lambda k: alpha * (k == 0) + (1 - alpha) * geometric(k, mu))


def nginar_step(x, y, beta, before, mu):
    weight = beta * before / (mu - beta)
    return sum(
        (float(comb(x + i - 1, i)) * beta**i / (1 + beta) ** (x + i) if x else 1.0)
        * (weight * geometric(y - i, beta) + (1 - weight) * geometric(y - i, mu))
        for i in range(y + 1 if x else 1)
    )


def skellam_step(x, y, alpha, mu1, mu2):
    signs = {-1: (1 - alpha) ** 2, 0: 2 * alpha * (1 - alpha), 1: alpha**2}
    return sum(chance * stats.skellam.pmf(y - sign * x, mu1, mu2) for sign, chance in signs.items())


def step(model, p, x, y, t):
    """P(y | x) into position t, which counts from 0."""
    if isinstance(model, bc.SkellamINAR):
        return skellam_step(x, y, p["alpha"], p["mu1"], p["mu2"])
    if isinstance(model, bc.GeometricINAR):
        if model.thinning == "binomial":
            return ginar_step(x, y, p["alpha"], p["mu"])
        return nginar_step(x, y, p["alpha"], p["mu"], p["mu"])
    if isinstance(model, bc.BreakINAR):
        if t + 1 <= p["tau"]:
            return ginar_step(x, y, p["alpha"], p["mu1"])
        return nginar_step(x, y, p["beta"], p["mu1"] if t == p["tau"] else p["mu2"], p["mu2"])
    s = t % model.period
    alpha = np.atleast_1d(p["alpha"])[s]
    if isinstance(model, bc.ThresholdINAR):
        alpha = alpha[int(x > p["thresholds"][s])]
    extras = {name: p[name] for name in EXTRAS if name in p}
    return binomial_step(x, y, alpha, innovation(model.innovation, np.atleast_1d(p["lam"])[s], **extras))


def states(model, top=45):
    return np.arange(-top if isinstance(model, bc.SkellamINAR) else 0, top + 1)


def matrix(model, p, t, top=45):
    values = states(model, top)
    if isinstance(model, bc.SkellamINAR):
        return step(model, p, values[:, None], values, t)
    return np.array([[step(model, p, x, y, t) for y in values.tolist()] for x in values.tolist()])


def grid(dimensions, power=14):
    return stats.qmc.Sobol(dimensions, seed=0).random_base2(power).T


def check(weights, **quantities):
    """Each quantity is its draws, and its value at each point of the grid."""
    weights = weights / weights.sum()
    for label, (draws, values) in quantities.items():
        exact = np.sum(weights * values)
        error = np.sqrt(
            np.sum(weights**2 * (values - exact) ** 2)
        )  # as if the grid were random: it is better
        assert_mean(draws, exact, exact_error=error / 2, label=label)


def both_moments(fit, **values):
    named = {name: (by_chain(fit, name).squeeze(), value) for name, value in values.items()}
    return named | {f"{name}²": (draws**2, value**2) for name, (draws, value) in named.items()}
