"""Exact structure probabilities of a small TAR, from SciPy's densities and brute force.

No code is shared with the engine.
"""

import itertools
from collections import defaultdict

import numpy as np
from scipy import special, stats

import bayescount as bc

ALPHA, BETA, INTERCEPT, AR = 8.0, 7.0, (0.2, 0.8), (0.1, 0.4)
COEF = (0.1, 0.3)
REFERENCE = np.sqrt(BETA / ALPHA)
SHAPE_PRIORS = {"t": ("df", 2.0, 4.0, 1.0), "gamma": ("shape", 0.0, 12.0, 6.0)}


def priors(noise, positive=False, covariate=False):
    def coefficient(mu, sigma):
        return bc.Prior("HalfNormal", sigma=sigma) if positive else bc.Prior("Normal", mu=mu, sigma=sigma)

    given = {"intercept": coefficient(*INTERCEPT), "ar": coefficient(*AR)}
    if covariate:
        given["coef"] = coefficient(*COEF)
    given["sigma"] = bc.Prior("InverseGamma", alpha=ALPHA, beta=BETA)
    if noise in SHAPE_PRIORS:
        name, _, alpha, beta = SHAPE_PRIORS[noise]
        given[name] = bc.Prior("Gamma", alpha=alpha, beta=beta)
    return given


def noise_law(noise, shape, mean=0.0, sd=1.0):
    if noise == "t":
        return stats.t(shape, mean, sd / np.sqrt(shape / (shape - 2)))
    if noise == "gamma":
        return stats.gamma(shape, mean - sd * np.sqrt(shape), sd / np.sqrt(shape))
    return stats.norm(mean, sd)


def normal_evidence(x, times, order, covariate=None):
    """Under normal noise a regime's values are jointly multivariate t."""
    extra = [] if covariate is None else [covariate[times]]
    design = np.column_stack([np.ones(len(times)), *extra, *(x[times - lag] for lag in range(1, order + 1))])
    mean, sd = np.array([INTERCEPT, *[COEF] * len(extra), *[AR] * order]).T
    spread = REFERENCE**2 * np.eye(len(times)) + design * sd**2 @ design.T
    return stats.multivariate_t.logpdf(x[times], design @ mean, spread, 2 * ALPHA)


class Integrated:
    """A regime's evidence at each node of the shape's Gauss-Laguerre rule, by quasi-Monte Carlo over the prior."""

    def __init__(self, noise, x, start, positive, seed, covariate=None):
        _, floor, alpha, beta = SHAPE_PRIORS[noise]
        nodes, weights = special.roots_genlaguerre(9, alpha - 1)
        self.shapes, self.log_weights = floor + nodes / beta, np.log(weights / weights.sum())
        u = stats.qmc.Sobol(4, seed=seed).random_base2(14).T
        sigma = np.sqrt(stats.invgamma.ppf(u[0], ALPHA, scale=BETA))
        intercept, ar, coef = (
            stats.halfnorm.ppf(v, 0, sd * sigma / REFERENCE)
            if positive
            else stats.norm.ppf(v, mu, sd * sigma / REFERENCE)
            for v, (mu, sd) in zip(u[1:], (INTERCEPT, AR, COEF), strict=True)
        )
        shape = self.shapes[:, None]
        intercept = intercept + positive * sigma * np.sqrt(shape)
        effect = np.outer(np.zeros(len(x)) if covariate is None else covariate, coef)
        self.scores = {
            (t, order): noise_law(noise, shape, intercept + effect[t] + order * ar * x[t - 1], sigma).logpdf(
                x[t]
            )
            for t in range(start, len(x))
            for order in (0, 1)
        }

    def __call__(self, x, times, order):
        total = sum(self.scores[t, order] for t in times)
        return special.logsumexp(total, axis=1) - np.log(total.shape[1])


def allowed_cuts(samples, count, min_size):
    """Every allowed set of `count` cells, each cell named by the value at its lower edge."""
    values = np.unique(np.concatenate(samples))[:-1]
    return [
        cuts
        for cuts in itertools.combinations(values, count)
        if all(np.bincount(np.searchsorted(cuts, s), minlength=count + 1).min() >= min_size for s in samples)
    ]


def structure_probabilities(
    x, z, evidence, *, max_regimes, max_order, delays, log_weights=0.0, fixed_orders=None, covariates=0
):
    """The posterior of (delay, cuts, orders), under the default priors on them."""
    times = np.arange(max(max_order, *delays), len(x))
    samples = [z[times - delay] for delay in delays]
    known, scores = {}, {}
    for count in [len(fixed_orders) - 1] if fixed_orders else range(max_regimes):
        sets = allowed_cuts(samples, count, 2 * (max_order + covariates + 2))
        all_orders = (
            [fixed_orders]
            if fixed_orders
            else list(itertools.product(range(max_order + 1), repeat=count + 1))
        )
        for (delay, sample), cuts, orders in itertools.product(
            zip(delays, samples, strict=True), sets, all_orders
        ):
            total = log_weights - np.log(len(sets) * len(all_orders) * 2**count)
            for regime, order in enumerate(orders):
                rows = times[np.searchsorted(cuts, sample) == regime]
                if (key := (rows.tobytes(), order)) not in known:
                    known[key] = evidence(x, rows, order)
                total = total + known[key]
            scores[delay, cuts, orders] = special.logsumexp(total)
    return dict(zip(scores, special.softmax(list(scores.values())), strict=True))


def marginals(probabilities):
    events = defaultdict(float)
    for (delay, cuts, orders), probability in probabilities.items():
        for event in [
            ("regimes", len(orders)),
            ("delay", delay),
            ("low order", orders[0]),
            ("high order", orders[-1]),
        ]:
            events[event] += probability
        for cut in cuts:
            events["cut above", cut] += probability
    return events


def indicator(posterior, z, event):
    """The (chain, draw) array of whether `event` holds."""
    kind, value = event
    regimes, orders = posterior["regimes"].values, posterior["orders"].values
    if kind == "cut above":
        thresholds = posterior["thresholds"].values
        used = np.arange(1, orders.shape[2]) < regimes[..., None]
        return (used & (thresholds >= value) & (thresholds < z[z > value].min())).any(axis=2)
    high = np.take_along_axis(orders, regimes[..., None] - 1, axis=2)[..., 0]
    return {
        "regimes": regimes,
        "delay": posterior["delay"].values,
        "low order": orders[..., 0],
        "high order": high,
    }[kind] == value
