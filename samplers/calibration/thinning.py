"""Thinning-model cases. The priors and the recursions are written out here afresh, from the models' pages."""

from functools import partial
from unittest import mock

import numpy as np
from scipy import special

import bayescount as bc

N, HORIZON, START = 48, 3, 3  # the likelihood is conditional on the first value, so that is held fixed
GAPS = [9, 20, 21, 22, 23, 24, 33, N - 1]
UNIT, RATE = bc.Prior("Beta", alpha=2, beta=2), bc.Prior("Gamma", alpha=4, beta=2)


def unit(rng):
    return rng.beta(2, 2)


def rate(rng):
    return rng.gamma(4, 1 / 2)


def geometric(rng, mean):
    return rng.geometric(1 / (1 + mean)) - 1


def ranked(rng, model, step, truths, gaps):
    """Simulate by `step(t, x)`, fit, and pair each truth with its draws."""
    path = [START]
    for t in range(1, N + HORIZON):
        path.append(step(t, path[-1]))
    y = np.array(path[:N], dtype=float)
    y[GAPS if gaps else []] = np.nan
    fit = model.fit(y, draws=396, tune=100, chains=1, cores=1, random_seed=rng, progressbar=False)
    pairs = {}
    for name, truth in truths.items():
        for at in np.ndindex(np.shape(truth)):
            pairs[f"{name}{list(at) or ''}"] = np.asarray(truth)[at], fit._posterior.draws[name][(..., *at)]
    future = fit._posterior.process.forecast(
        fit._posterior.thinned(99), fit._posterior.process.data, HORIZON, None, rng
    ).draws
    pairs |= {f"forecast {h}": (path[N + h - 1], future[:, h - 1]) for h in (1, HORIZON)}
    if gaps:
        imputed = fit.impute().draws
        pairs |= {f"gap {t}": (path[t], imputed.sel(time=t).values) for t in (9, 20, 22, N - 1)}
    return pairs


def inar(rng, gaps=False):
    alpha, lam = unit(rng), rate(rng)
    model = bc.INAR(priors={"alpha": UNIT, "lam": RATE})
    truths = {"alpha": [alpha], "lam": [lam]}
    return ranked(rng, model, lambda t, x: rng.binomial(x, alpha) + rng.poisson(lam), truths, gaps)


def threshold(rng, period, gaps):
    """Pooled seasons with negative-binomial innovations, and thresholds that may be absent."""
    centers, spreads = rng.normal([0, 0, 0.7], [1, 1, 0.3]), np.abs(rng.normal(0, 0.5, 3))
    seasons = rng.normal(centers, spreads, (period, 3))
    alpha, lam, dispersion = special.expit(seasons[:, :2]), np.exp(seasons[:, 2]), rate(rng)
    share = unit(rng)
    split, cuts = rng.random(period) < share, rng.integers(2, 7, period)
    alpha[~split, 1] = alpha[~split, 0]

    def step(t, x):
        s = t % period
        arrivals = rng.poisson(rng.gamma(dispersion, lam[s] / dispersion))
        return rng.binomial(x, alpha[s, int(x > cuts[s])]) + arrivals

    priors = {
        "alpha_center": bc.Prior("Normal", mu=0, sigma=1),
        "lam_center": bc.Prior("Normal", mu=0.7, sigma=0.3),
        **dict.fromkeys(["alpha_spread", "lam_spread"], bc.Prior("HalfNormal", sigma=0.5)),
        "dispersion": RATE,
        "thresholds": bc.Prior("Uniform", lower=2, upper=6),
        "threshold_share": UNIT,
    }
    truths = {"alpha": alpha, "lam": lam, "dispersion": dispersion, "thresholds": cuts, "split": split}
    truths |= {"alpha_center": centers[:2], "alpha_spread": spreads[:2], "threshold_share": share}
    truths |= {"lam_center": centers[2], "lam_spread": spreads[2]}
    return ranked(rng, bc.ThresholdINAR("negbinomial", period, priors=priors), step, truths, gaps)


def skellam(rng, gaps):
    alpha, mu1, mu2 = unit(rng), rate(rng), rate(rng)

    def step(t, x):
        return (rng.binomial(2, alpha) - 1) * x + rng.poisson(mu1) - rng.poisson(mu2)

    model = bc.SkellamINAR(priors={"alpha": UNIT, "mu1": RATE, "mu2": RATE})
    return ranked(rng, model, step, {"alpha": alpha, "mu1": mu1, "mu2": mu2}, gaps)


def nginar_step(rng, x, beta, before, mu):
    arrivals = geometric(rng, beta if rng.random() < beta * before / (mu - beta) else mu)
    return sum(geometric(rng, beta) for _ in range(x)) + arrivals


def nginar(rng, gaps):
    mu = rate(rng)
    alpha = unit(rng) * mu / (1 + mu)
    model = bc.GeometricINAR("negbinomial", priors={"alpha": UNIT, "mu": RATE})
    return ranked(
        rng, model, lambda t, x: nginar_step(rng, x, alpha, mu, mu), {"alpha": alpha, "mu": mu}, gaps
    )


def broken(rng, gaps):
    alpha, mu1, mu2 = unit(rng), rate(rng), rate(rng)
    beta = unit(rng) * min(mu2 / (1 + mu2), mu2 / (1 + mu1))
    last = N - 2 if gaps else N - 1  # a break has an observed value after it
    tau = rng.integers(1, last + 1) if rng.random() < 0.5 else rng.choice([0, N])

    def step(t, x):
        if t < tau or tau == N:
            return rng.binomial(x, alpha) + (rng.random() > alpha) * geometric(rng, mu1)
        return nginar_step(rng, x, beta, mu1 if t == tau else mu2, mu2)

    model = bc.BreakINAR(priors={"alpha": UNIT, "beta": UNIT, "mu1": RATE, "mu2": RATE})
    return ranked(rng, model, step, {"alpha": alpha, "beta": beta, "mu1": mu1, "mu2": mu2, "tau": tau}, gaps)


def frozen_gaps(rng):
    """The gaps keep their interpolated starting values."""
    with mock.patch("bayescount.models.inar.moves.periodic.redraw_gaps", lambda *_: None):
        return inar(rng, gaps=True)


CASES = {
    "INAR, gaps": partial(inar, gaps=True),
    "ThresholdINAR, three pooled seasons, gaps": partial(threshold, period=3, gaps=True),
    "BreakINAR, gaps": partial(broken, gaps=True),
    "SkellamINAR, gaps": partial(skellam, gaps=True),
    "GeometricINAR, gaps": partial(nginar, gaps=True),
    "INAR, no gaps": inar,
    "ThresholdINAR, two pooled seasons": partial(threshold, period=2, gaps=False),
    "BreakINAR, no gaps": partial(broken, gaps=False),
    "SkellamINAR, no gaps": partial(skellam, gaps=False),
    "GeometricINAR, no gaps": partial(nginar, gaps=False),
}
FAULTS = {"INAR, gaps filled once": frozen_gaps}
