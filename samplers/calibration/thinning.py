"""Thinning-model cases. The priors and the recursions are written out here afresh, from the models' pages."""

from functools import partial
from unittest import mock

import numpy as np
from scipy import special

import bayescount as bc
from bayescount.data.future import with_future
from bayescount.data.series import as_data
from bayescount.terms import season

N, HORIZON, START = 48, 3, 3  # the likelihood is conditional on the first value, so that is held fixed
GAPS = [9, 20, 21, 22, 23, 24, 33, N - 1]
COVARIATE_GAPS = [0, 5, 21, 30, 31]
LARGEST = 300  # a series past it is drawn again, to save time; a choice by the data leaves the ranks uniform
UNIT, RATE = bc.Prior("Beta", alpha=2, beta=2), bc.Prior("Gamma", alpha=4, beta=2)


def unit(rng):
    return rng.beta(2, 2)


def rate(rng):
    return rng.gamma(4, 1 / 2)


def geometric(rng, mean):
    return rng.geometric(1 / (1 + mean)) - 1


def ranked(rng, model, step, truths, gaps, inputs=None):
    """Simulate by `step(t, x)`, fit, and pair each truth with its draws. `inputs` run to the end of the horizon."""
    path = [START]
    for t in range(1, N + HORIZON):
        path.append(step(t, path[-1]))
    y = np.array(path[:N], dtype=float)
    y[GAPS if gaps else []] = np.nan
    if inputs and np.nanmax(y) > LARGEST:
        return None
    past, future = ({k: v[part] for k, v in (inputs or {}).items()} for part in (slice(N), slice(N, None)))
    data = as_data(y, **past)
    posterior = model._sample(data, draws=396, tune=100, chains=1, cores=1, random_seed=rng)
    pairs = {}
    for name, truth in truths.items():
        for at in np.ndindex(np.shape(truth)):
            pairs[f"{name}{list(at) or ''}"] = np.asarray(truth)[at], posterior.draws[name][(..., *at)]
    ahead = posterior.forecast(with_future(data, HORIZON, future), HORIZON, rng, 99).draws
    pairs |= {f"forecast {h}": (path[N + h - 1], ahead[:, h - 1]) for h in (1, HORIZON)}
    if gaps:
        imputed = posterior.impute("series", rng).draws
        pairs |= {f"gap {t}": (path[t], imputed[:, GAPS.index(t)]) for t in (9, 20, 22, N - 1)}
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


def with_terms(rng, split):
    """A season of 4, a trend, a covariate with gaps, and an exposure. With `split`, a threshold that may be absent."""
    priors = {"alpha": UNIT, "lam": RATE, "coef": bc.Prior("Normal", mu=0.1, sigma=0.2)}
    if split:
        priors |= {
            "dispersion": RATE,
            "thresholds": bc.Prior("Uniform", lower=2, upper=6),
            "threshold_share": UNIT,
        }
    kind = partial(bc.ThresholdINAR, "negbinomial") if split else bc.INAR
    model, t = kind(season=4, trend="linear", priors=priors), np.arange(N + HORIZON)
    x, exposure = rng.normal(3, 2, len(t)), rng.lognormal(1, 0.3, len(t))
    given = np.where(np.isin(t, COVARIATE_GAPS), np.nan, x)
    centre, sd = np.nanmean(given[:N]), np.nanstd(given[:N])
    # The prior of a gap in a covariate is a set of candidates, which the covariate's other values decide.
    candidates = model._bind(as_data(t[:N], exog=given[:N])).terms.design.candidates[..., 0]
    choices = rng.integers(candidates.shape[1], size=len(candidates))
    x[COVARIATE_GAPS] = centre + sd * candidates[np.arange(len(choices)), choices]
    u, v = rng.normal(size=2)
    decay = (season.DECAY + season.DECAY_SPREAD * v) * np.log([1, 1, 2])
    seasonal = rng.normal(0, season.SCALE * np.exp(season.SCALE_SPREAD * u - decay))
    centred, coef, trend = rate(rng), rng.normal(0.1, 0.2), rng.normal(0, np.sqrt(12) / N)
    log_lam = np.log(centred) - coef * centre - trend * (N - 1) / 2 - np.log(exposure[:N]).mean()
    waves = np.array([np.cos(np.pi * t / 2), np.sin(np.pi * t / 2), np.cos(np.pi * t)])
    lam = exposure * np.exp(np.minimum(log_lam + coef * x + trend * t + seasonal @ waves, 20))
    truths = {"lam": [np.exp(log_lam)], "lam_centred": [centred], "coef": [coef], "trend": trend}
    truths |= {"seasonal": seasonal, "term_shrinkage": [u, v], "exog_choice": choices}
    alpha, cut, dispersion, present = (
        [unit(rng), unit(rng)],
        rng.integers(2, 7),
        rate(rng),
        rng.random() < 0.5,
    )
    alpha[1] = alpha[int(split and present)]
    truths["alpha"] = [alpha] if split else alpha[:1]
    if split:
        truths |= {"thresholds": [cut], "split": [present], "dispersion": dispersion}

    def step(t, x):
        mean = rng.gamma(dispersion, lam[t] / dispersion) if split else lam[t]
        return rng.binomial(x, alpha[int(x > cut)]) + rng.poisson(mean)

    return ranked(rng, model, step, truths, True, {"exog": given, "exposure": exposure}) or with_terms(
        rng, split
    )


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


def frozen_covariate(rng):
    """Each gap in the covariate keeps the candidate that it began with."""
    with mock.patch("bayescount.models.inar.moves.periodic.move_choices", lambda *_: None):
        return with_terms(rng, split=False)


CASES = {
    "INAR, gaps": partial(inar, gaps=True),
    "ThresholdINAR, three pooled seasons, gaps": partial(threshold, period=3, gaps=True),
    "BreakINAR, gaps": partial(broken, gaps=True),
    "SkellamINAR, gaps": partial(skellam, gaps=True),
    "GeometricINAR, gaps": partial(nginar, gaps=True),
    "INAR, terms and gaps": partial(with_terms, split=False),
    "ThresholdINAR, terms and gaps": partial(with_terms, split=True),
    "INAR, no gaps": inar,
    "ThresholdINAR, two pooled seasons": partial(threshold, period=2, gaps=False),
    "BreakINAR, no gaps": partial(broken, gaps=False),
    "SkellamINAR, no gaps": partial(skellam, gaps=False),
    "GeometricINAR, no gaps": partial(nginar, gaps=False),
}
FAULTS = {"INAR, gaps filled once": frozen_gaps, "INAR, a covariate filled once": frozen_covariate}
