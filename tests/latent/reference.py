"""The model straight from its equations, sharing no code with the package, and designs to try it on."""

import numpy as np
from scipy import stats

import bayescount as bc

DESIGNS = {
    "sparse": ({}, {"intercept": 0, "slope": [0.5, -0.5], "thresholds": 0, "sigma": 1}),
    "negbinomial gamma": (
        {"family": "negbinomial", "noise": "gamma"},
        {"intercept": 1, "slope": [0.6, -0.2], "thresholds": 0.8, "sigma": 0.8, "dispersion": 3},
    ),
    "three sigmas": (
        {"regimes": 3, "regime_sigma": True},
        {"intercept": 1.2, "slope": [0.8, -0.3, 0.4], "thresholds": [1, 1.6], "sigma": [0.3, 0.7, 0.4]},
    ),
    "order 3, delay 2": (
        {"order": 3, "delay": 2, "noise": "gamma", "regime_sigma": True},
        {"intercept": 1, "slope": [0.3, -0.4], "thresholds": 1.4, "ar": [0.5, -0.2], "sigma": [0.4, 0.6]},
    ),
    "delay past order": (
        {"delay": 2, "family": "negbinomial"},
        {"intercept": 1, "slope": [0.3, -0.4], "thresholds": 1.4, "ar": [0.4], "sigma": 0.5, "dispersion": 6},
    ),
    "drift": (
        {"trend": "drift", "order": 2},
        {"intercept": 1.5, "slope": [0.4, -0.4], "thresholds": 1.4, "ar": 0.1, "sigma": 0.3, "drift": 0.15},
    ),
    "mixture": (
        {"components": 2, "regimes": (2, 1), "order": (1, 2)},
        {
            "intercept": [1, 0.3],
            "slope": [[0.7, -0.5], [0.4]],
            "thresholds": [[0.8], []],
            "ar": [[], [0.3]],
            "sigma": 0.9,
            "weights": [0.6, 0.4],
        },
    ),
}


def design(name):
    arguments, params = DESIGNS[name]
    return bc.LatentSETAR(**arguments), params


def as_rows(params):
    """Each parameter as a flat row, so that it lines up with stacked draws."""
    return {name: np.hstack(value)[None] if np.ndim(np.array(value, object)) else np.array([[value]], float)
            for name, value in params.items()}  # fmt: skip


class Cloud:
    """Independent copies of the latent process. `params` are arrays with one row, or one for each copy."""

    def __init__(self, model, params, copies, rng, *, start=(0.0, 1.0), steps=60):
        self.model, self.params, self.rng = model, params, rng
        self.forms = np.column_stack(
            [np.broadcast_to(v, model.components) for v in (model.order, model.delay, model.regimes)]
        )
        self.level = np.zeros(copies)
        self.past = rng.normal(*start, (self.forms[:, :2].max(), model.components, copies))  # latest first
        for _ in range(steps):
            self.step()
        self.level[:] = 0

    def step(self):
        """Move on, and return the new mean of the counts."""
        p = self.params
        slopes, cuts, ars = (iter(p.get(name, np.empty((1, 0))).T) for name in ("slope", "thresholds", "ar"))
        new = np.empty(self.past.shape[1:])
        for k, (order, delay, regimes) in enumerate(self.forms):
            x = self.past[delay - 1, k]
            b, r = [next(slopes) for _ in range(regimes)], [next(cuts) for _ in range(regimes - 1)]
            value = b[0] * np.minimum(x - r[0], 0) if r else b[0] * x
            sigma = p["sigma"][:, 0] + 0 * x
            for j, (low, high) in enumerate(zip(r, [*r[1:], np.inf], strict=False), 1):
                value = value + b[j] * (np.clip(x, low, high) - low)
                sigma = np.where(x > low, p["sigma"][:, j], sigma) if self.model.regime_sigma else sigma
            value += sum(next(ars) * self.past[lag - 1, k] for lag in range(1, order + 1) if lag != delay)
            if self.model.noise == "gamma":
                value += np.log(self.rng.gamma(sigma**-2, sigma**2))
            else:
                value += sigma * self.rng.standard_normal(len(x))
            new[k] = p["intercept"][:, k] + value
        self.past = np.concatenate([new[None], self.past[:-1]])
        if "drift" in p:
            self.level += p["drift"][:, 0] * self.rng.standard_normal(len(x))
        return np.exp((new * p.get("weights", np.ones((1, 1))).T).sum(axis=0) + self.level)

    def pmf(self, count, means):
        if self.model.family == "poisson":
            return stats.poisson.pmf(count, means)
        size = self.params["dispersion"][:, 0]
        return stats.nbinom.pmf(count, size, size / (size + means))

    def filter(self, y, effect=0.0):
        """The bootstrap filter's ln p(y_t | past) at each observed time."""
        scores = []
        for count, factor in np.broadcast(y, np.exp(effect)):
            means = self.step() * factor
            if not np.isnan(count):
                weights = self.pmf(count, means)
                scores.append(np.log(weights.mean()))
                points = (np.arange(len(weights)) + self.rng.random()) / len(weights)
                kept = np.searchsorted(weights.cumsum() / weights.sum(), points)
                self.past, self.level = self.past[..., kept], self.level[kept]
        return np.array(scores)


def riemann_filter(y, params, low, high, points, effect=0.0):
    """For two regimes and Poisson counts: the log-likelihood, on one fine grid."""
    x = np.linspace(low, high, points)
    above = x - params["thresholds"]
    ahead = params["intercept"] + np.where(above > 0, params["slope"][1], params["slope"][0]) * above
    moves = stats.norm.pdf(x, ahead[:, None], params["sigma"]) * (x[1] - x[0])
    law, total = np.full(points, 1 / points), 0.0
    for _ in range(200):
        law = law @ moves
        law /= law.sum()
    for count, shift in np.broadcast(y, effect):
        law = law if np.isnan(count) else law * stats.poisson.pmf(count, np.exp(x + shift))
        total += np.log(law.sum())
        law = law / law.sum() @ moves
    return total
