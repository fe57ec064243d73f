"""INGARCH written afresh from its page, for many parameter values at once. It shares no code with the package."""

import numpy as np
from scipy import stats
from scipy.special import gammaln, softmax, xlogy


def log_pmf(y, mean, dispersion=None, zeros=0.0):
    if dispersion is None:
        density = xlogy(y, mean) - mean - gammaln(y + 1)
    else:
        density = stats.nbinom.logpmf(y, dispersion, dispersion / (dispersion + mean))
    return np.log(zeros * (y == 0) + (1 - zeros) * np.exp(density)) if np.any(zeros) else density


def log_likelihood(y, levels, ar=0.0, feedback=0.0, *, log=True, rng=None, **more):
    """Of INGARCH(1, 1), given ln baseline at each time. Also returns the series, with its gaps drawn forward.

    `more` may hold `dispersion`, `zeros`, `share`, and `threshold` with the `contrasts` in ar, feedback and shift
    (and `z`).
    """
    k, zeros, share = more.get("dispersion"), more.get("zeros", 0.0), more.get("share", 0.0)
    news = deviation = drift = total = 0.0
    if log:
        top = np.log1p(np.exp(levels[0]))
        gain = np.minimum((1 - feedback) / (1 - ar - feedback), 10)
        news = np.maximum(gain * (levels[0] - top), -top)
        deviation = ar * news / (1 - feedback)
    series = []
    for t, value in enumerate(y):
        side, (a, b, shift) = 0.0, more.get("contrasts", (0, 0, 0))
        if "threshold" in more and (t or "z" in more):
            side = np.where((more["z"][t] if "z" in more else series[-1]) > more["threshold"], 1, -1)
        baseline = np.exp(levels[t] + drift)
        deviation = side * shift + (ar + side * a) * news + (feedback + side * b) * deviation
        mean = baseline * (np.exp(deviation) if log else 1 + deviation)
        if np.isnan(value):
            rate = mean if k is None else mean * rng.gamma(k) / k
            value = rng.poisson(np.minimum(rate, 1e9)) * (rng.random(len(mean)) >= zeros)
        else:
            total = total + log_pmf(value, mean, k, zeros)
        news = np.log1p(value) - np.log1p(baseline) if log else value / baseline - 1
        error = (value - (1 - zeros) * mean) / ((1 - zeros) * mean + 1)
        drift = drift + share * np.where(error > 1, 1 + np.log(np.maximum(error, 1)), error)
        series.append(value)
    return total, series


def normal_nodes(count, *moments):
    """Equally weighted quadrature nodes (Sobol's) of independent normal laws, given as (mean, sd)."""
    uniforms = stats.qmc.Sobol(len(moments), seed=1).random(count)
    return [stats.norm.ppf(u, *own) for u, own in zip(uniforms.T, moments, strict=True)]


def weighted_mean(log_weights, values):
    """The importance-sampling mean, and its standard error."""
    weights = softmax(log_weights)
    mean = weights @ values
    return mean, np.sqrt(weights**2 @ (values - mean) ** 2)
