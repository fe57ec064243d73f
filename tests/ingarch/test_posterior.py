"""The sampler against quadrature and importance sampling, on series short enough for those."""

from itertools import product

import numpy as np
import pytest
from ingarch.reference import log_likelihood, normal_nodes, weighted_mean
from monte_carlo import assert_mean
from scipy.special import logsumexp, softmax

import bayescount as bc
from bayescount.data.series import as_data

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.BayescountWarning")
Y = np.array([3, 2, 1, 4, 8, 3, 5, 9, 2, 3, 6, 11, 4, 2, 1, 3, 7, 8, 3, 4.0])


def normal(mu, sigma):
    return bc.Prior("Normal", mu=mu, sigma=sigma)


def posterior(model, y, draws=2500, **inputs):
    fit = model.fit(y, **inputs, draws=draws, tune=100, chains=2, cores=1, random_seed=3, progressbar=False)
    return {name: v.values for name, v in fit._posterior.datasets["posterior"].items()}


def test_default_priors_with_a_gap():
    y, logs = Y.copy(), np.log1p(np.delete(Y, 7))
    y[7] = np.nan
    centre = np.log(np.expm1(logs.mean()) + 0.5 / len(logs))
    level, ar, feedback = normal_nodes(2**14, (centre, 1.5 + logs.std()), (0, 0.5), (0, 0.5))
    inside = (abs(ar + feedback) < 1) & (abs(feedback) < 1)
    level, ar, feedback, values = level[inside], ar[inside], feedback[inside], np.arange(22)
    joint = [log_likelihood(np.where(np.isnan(y), v, y), [level] * 20, ar, feedback)[0] for v in values]
    weights, drawn = softmax(np.array(joint)), posterior(bc.INGARCH("poisson", regimes=1), y)
    for name, nodes in {"level": level, "ar": ar, "feedback": feedback}.items():
        for power in (1, 2):
            exact = weights.sum(axis=0) @ nodes**power
            assert_mean(drawn[name].squeeze() ** power, exact, exact_error=0.002, label=name)
    assert_mean(drawn["y_missing"][..., 0], weights.sum(axis=1) @ values)
    assert_mean(drawn["y_missing"][..., 0] <= 2, weights[:3].sum())


@pytest.mark.parametrize("link", ["log", "identity"])
def test_threshold_probabilities(link):
    half = 0.3 / np.sqrt(2)
    nodes = np.array(normal_nodes(2**16, (1.4, 0.3), (0.2, 0.3), (0.2, 0.3), (0, half), (0, half), (0, 0.25)))
    _, a, b, da, db, shift = nodes
    if link == "log":
        one = (abs(a + b) < 1) & (abs(b) < 1)
        two = one & (abs(a + da + b + db) < 1) & (abs(b) + abs(db) < 1)
    else:
        one = (a > 0) & (b > 0) & (a + b < 1)
        two = one & (abs(da) < a) & (abs(db) < b) & (a + da + b + db < 1) & (b - db < 1)
        two &= a + b + abs(da + db - shift) < 1
    evidence, means, candidates = [], [], [2, 3, 4, 5, 6, 7]
    for threshold in [None, *candidates]:
        level, ar, feedback, *contrasts = nodes[:, one if threshold is None else two]
        regimes = {} if threshold is None else {"threshold": threshold, "contrasts": contrasts}
        found = log_likelihood(Y, [level] * 20, ar, feedback, log=link == "log", **regimes)[0]
        evidence.append(logsumexp(found) - np.log(len(found) * (len(candidates) if regimes else 1)))
        means.append(softmax(found) @ (ar + contrasts[0] * bool(regimes)))
    priors = {"level": normal(1.4, 0.3), "ar": normal(0.2, 0.3), "feedback": normal(0.2, 0.3)}
    drawn, exact = posterior(bc.INGARCH("poisson", link, priors=priors), Y), softmax(evidence)
    assert_mean(drawn["regimes"] == 1, exact[0], exact_error=0.003)
    for threshold, chance in zip(candidates, exact[1:], strict=True):
        assert_mean(
            (drawn["regimes"] == 2) & (drawn["thresholds"][..., 0] == threshold), chance, exact_error=0.002
        )
    assert_mean(drawn["ar"][..., 1, 0], exact @ means, exact_error=0.002)


def test_break_probabilities():
    y, times = np.array([2, 3, 1, 2, 7, 9, 6, 8, 3, 4, 2.0]), range(3, 9)
    level, ar, *sizes = normal_nodes(2**13, (1, 0.5), (0, 0.2), (0, 1), (0, 1))
    sets, evidence, last = [(), *product(times), *product(times, times)], [], []
    for own in sets:
        levels = [
            level + sum(size * (at <= t) for size, at in zip(sizes, own, strict=False)) for t in range(11)
        ]
        found = log_likelihood(y, levels, ar)[0]
        evidence.append(logsumexp(found) + np.log([1 / 2, 1 / 3 / 6, 1 / 6 / 36][len(own)]))
        last.append(softmax(found) @ levels[-1])
    model = bc.INGARCH(
        "poisson", q=0, regimes=1, max_breaks=2, priors={"level": normal(1, 0.5), "ar": normal(0, 0.2)}
    )
    drawn, exact = posterior(model, y), softmax(evidence)
    for count in range(3):
        assert_mean(drawn["breaks"] == count, exact @ [len(own) == count for own in sets], exact_error=0.002)
    for time in times:
        chance = exact @ [time in own for own in sets]
        assert_mean((drawn["break_times"] == time).any(axis=-1), chance, exact_error=0.002)
    shifts = (drawn["break_sizes"] * (drawn["break_times"] > 0)).sum(axis=-1)
    assert_mean(drawn["level"] + shifts, exact @ last, exact_error=0.002)


def test_everything_at_once():
    """Drift, a shrunken season, extra zeros and dispersion; with gaps in the counts and in both kinds of input."""
    rng, size, gaps = np.random.default_rng(0), 100_000, [0, 5, 6, 7, 11]
    y = np.array([np.nan, 9, 0, 2, 12, np.nan, np.nan, np.nan, 14, 0, 3, np.nan])
    x = np.array([0, 1, 0, 0, np.nan, 1, 0, 1, 1, 0, 0, 1])
    z = np.array([0, 1, 0, 0, 1, 1, 0, 1, np.nan, 0, 1, 0])
    priors = {
        "level": normal(1.5, 0.4),
        "ar": normal(0.4, 0.1),
        "feedback": normal(0, 0.1),
        "coef": normal(0.8, 0.4),
    }
    priors |= {"dispersion": bc.Prior("Gamma", alpha=4, beta=0.5), "regime_shift": normal(0.3, 0.2)}
    model = bc.INGARCH(regimes=2, zero_inflated=True, season=4, trend="drift", priors=priors)
    process = model._bind(as_data(y, z, x))
    terms, z_candidates = process.terms, process.z_candidates()[0]
    shrinkage = rng.standard_normal((size, 2))
    seasonal = np.exp(terms.prior.log_sd + shrinkage @ terms.prior.loading.T)[:, 1:] * rng.standard_normal(
        (size, 3)
    )
    level, coef, ar, feedback = rng.normal([1.5, 0.8, 0.4, 0], [0.4, 0.4, 0.1, 0.1], (size, 4)).T
    contrasts = rng.normal([0, 0, 0.3], [0.1 / np.sqrt(2), 0.1 / np.sqrt(2), 0.2], (size, 3)).T
    x_on = terms.design.candidates[0, :, 0] > 0
    x_drawn, z_drawn = rng.choice(x_on, size), rng.choice(z_candidates, size)
    season = np.clip(terms.design.shared @ seasonal.T, -20, 20)
    levels = [level + coef * ((x_drawn if t == 4 else x[t]) - np.nanmean(x)) + season[t] for t in range(12)]
    noise = {
        "dispersion": rng.gamma(4, 2, size),
        "zeros": rng.beta(1, 2, size),
        "share": rng.beta(1.5, 12, size),
    }
    regimes = {"threshold": 0, "contrasts": contrasts, "z": [*z[:8], z_drawn, *z[9:]]}
    found, series = log_likelihood(y, levels, ar, feedback, rng=rng, **noise, **regimes)
    drawn = posterior(model, y, threshold_series=z, exog=x)
    pairs = {
        "coef": (drawn["coef"][..., 0], coef),
        "dispersion": (drawn["dispersion"], noise["dispersion"]),
        "zeros": (drawn["zero_probability"], noise["zeros"]),
        "drift": (drawn["drift_share"], noise["share"]),
        "season": (drawn["seasonal"][..., 0], seasonal[:, 0]),
        "shrinkage": (drawn["term_shrinkage"][..., 0], shrinkage[:, 0]),
        "x": (x_on[drawn["exog_choice"][..., 0]], x_drawn),
        "z": (drawn["z_missing"][..., 0], z_drawn),
    }
    pairs |= {
        f"gap {t}": (np.log1p(drawn["y_missing"][..., g]), np.log1p(series[t])) for g, t in enumerate(gaps)
    }
    for label, (ours, theirs) in pairs.items():
        exact, error = weighted_mean(found, theirs)
        assert_mean(ours, exact, exact_error=error, label=label)
