"""Each kernel against quadrature: a Sobol grid on the prior, weighted by the reference likelihood."""

import numpy as np
import pytest
from inar import reference
from inar.reference import (
    binomial_step,
    both_moments,
    by_chain,
    check,
    ginar_step,
    grid,
    innovation,
    nginar_step,
    quick_fit,
)
from scipy import special, stats

import bayescount as bc

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")

BETA, GAMMA = bc.Prior("Beta", alpha=2, beta=3), bc.Prior("Gamma", alpha=3, beta=1.5)
as_beta, as_gamma = stats.beta(2, 3).ppf, stats.gamma(3, scale=1 / 1.5).ppf
Y = [2, 1, 3, 6, 5, 7, 6, 2, 1, 1, 2, 4, 5, 5, 3, 1, 2]
STEPS = list(zip(Y[:-1], Y[1:], strict=True))


@pytest.mark.parametrize("name", ["poisson", "zt-geometric", "poisson-geometric", "negbinomial"])
def test_inar(name):
    u = grid(3)
    alpha, lam = as_beta(u[0]), as_gamma(u[1]) + name.startswith("zt")
    extra = {"poisson-geometric": {"rho": as_beta(u[2])}, "negbinomial": {"dispersion": as_gamma(u[2])}}.get(
        name, {}
    )
    priors = {"alpha": BETA, "lam": GAMMA} | {key: BETA if key == "rho" else GAMMA for key in extra}
    arrivals = [innovation(name, lam, **extra)(k) for k in range(8)]
    weights = np.prod([binomial_step(x, y, alpha, arrivals.__getitem__) for x, y in STEPS], axis=0)
    fit = quick_fit(bc.INAR(name, priors=priors), Y, 2500)
    check(weights, **both_moments(fit, alpha=alpha, lam=lam, **extra))


def season_by_threshold(steps, low, high, lam, cuts):
    """The likelihood at each threshold in `cuts`."""
    arrivals = [reference.poisson(k, lam) for k in range(8)]
    both = [[binomial_step(x, y, alpha, arrivals.__getitem__) for alpha in (low, high)] for x, y in steps]
    return np.array(
        [np.prod([b[x > cut] for b, (x, _) in zip(both, steps, strict=True)], axis=0) for cut in cuts]
    )


def test_threshold_and_its_absence():
    u = grid(3)
    low, high, lam = as_beta(u[0]), as_beta(u[1]), as_gamma(u[2])
    cuts = np.array([1, 2, 3, 4, 5, 99])
    weights = (
        season_by_threshold(STEPS, low, high, lam, cuts.tolist()) * np.array([0.08] * 5 + [0.6])[:, None]
    )
    priors = {
        "alpha": BETA,
        "lam": GAMMA,
        "threshold_share": BETA,
        "thresholds": bc.Prior("Uniform", lower=1, upper=5),
    }
    fit = quick_fit(bc.ThresholdINAR(priors=priors), Y, 4000)
    alpha, cut = (
        by_chain(fit, "alpha")[:, :, 0],
        np.where(by_chain(fit, "split"), by_chain(fit, "thresholds"), 99),
    )
    check(
        weights,
        low=(alpha[..., 0], low),
        high=(alpha[..., 1], np.where(cuts[:, None] == 99, low, high)),
        **both_moments(fit, lam=lam),
        **{f"cut {c}": (cut[..., 0] == c, cuts[:, None] == c) for c in cuts},
    )
    assert fit.structure().no_threshold[0] == pytest.approx((cut == 99).mean())


def test_pooled_seasons_with_thresholds():
    u = grid(13, 16)
    normal, half = stats.norm.ppf(u), stats.halfnorm.ppf(u)
    centers, spreads = normal[:3] * np.array([[1], [1], [0.5]]) + np.array([[0], [0], [0.5]]), 0.7 * half[3:6]
    low, high, log_lam = centers[:, None] + spreads[:, None] * normal[6:12].reshape(3, 2, -1)
    low, high, lam, share = special.expit(low), special.expit(high), np.exp(log_lam), as_beta(u[12])
    split, whole = [], []
    for s in (0, 1):  # the first step is into season 1
        table = season_by_threshold(STEPS[1 - s :: 2], low[s], high[s], lam[s], [2, 3, 4, 99])
        split.append(share * table[:3].mean(axis=0))
        whole.append(split[s] + (1 - share) * table[3])
    priors = {
        "alpha_center": bc.Prior("Normal", mu=0, sigma=1),
        "lam_center": bc.Prior("Normal", mu=0.5, sigma=0.5),
        **dict.fromkeys(["alpha_spread", "lam_spread"], bc.Prior("HalfNormal", sigma=0.7)),
        "thresholds": bc.Prior("Uniform", lower=2, upper=4),
        "threshold_share": BETA,
    }
    fit = quick_fit(bc.ThresholdINAR(period=2, priors=priors), Y, 4000)
    check(
        whole[0] * whole[1],
        low=(by_chain(fit, "alpha")[..., 1, 0], low[1]),
        high=(by_chain(fit, "regime_alpha")[..., 0, 1], high[0]),
        lam=(by_chain(fit, "lam")[..., 0], lam[0]),
        split=(by_chain(fit, "split")[..., 1], split[1] / (whole[1] + 1e-300)),
        **{f"center {k}": (by_chain(fit, "alpha_center")[..., k], centers[k]) for k in (0, 1)},
        **{f"spread {k}": (by_chain(fit, "alpha_spread")[..., k], spreads[k]) for k in (0, 1)},
        **both_moments(fit, lam_center=centers[2], lam_spread=spreads[2], threshold_share=share),
    )


@pytest.mark.parametrize("name", ["INAR", "SkellamINAR", "GINAR", "NGINAR"])
def test_parameters_and_a_single_gap(name):
    model, names = reference.EXAMPLES[name]
    priors = {key: BETA if key == "alpha" else GAMMA for key in names}
    p = {
        key: (as_beta if key == "alpha" else as_gamma)(u) for key, u in zip(names, grid(3, 11), strict=False)
    }
    if name == "NGINAR":
        p["alpha"] *= p["mu"] / (1 + p["mu"])
    y = [2, -1, 3, np.nan, -4, 0, 1, 2] if name == "SkellamINAR" else [2, 1, 3, np.nan, 6, 4, 1, 2]

    def step(x, y):
        return reference.step(model, {k: [v] for k, v in p.items()} if name == "INAR" else p, x, y, 0)

    values = reference.states(model, 18 if name == "SkellamINAR" else 25)
    weights = np.array([step(y[2], v) * step(v, y[4]) for v in values.tolist()])
    weights *= np.prod([step(y[t - 1], y[t]) for t in (1, 2, 5, 6, 7)], axis=0)
    fit = quick_fit(type(model)(**model._arguments() | {"priors": priors}), y, 2500)
    gap = fit.impute().draws.values.reshape(2, -1)
    chances = {f"P({v})": (gap == v, values[:, None] == v) for v in (0, 2, 4, 6)}
    check(weights, gap=(gap, values[:, None]), **chances, **both_moments(fit, **p))


def test_break_its_date_and_its_absence():
    y, u = [0, 1, 0, 0, 1, 1, 4, 6, 3, 5, 7, 2], grid(4)
    alpha, mu1, mu2 = as_beta(u[0]), as_gamma(u[2]), as_gamma(u[3])
    beta = as_beta(u[1]) * np.minimum(mu2 / (1 + mu2), mu2 / (1 + mu1))
    laws = [
        (ginar_step(a, b, alpha, mu1), nginar_step(a, b, beta, mu1, mu2), nginar_step(a, b, beta, mu2, mu2))
        for a, b in zip(y[:-1], y[1:], strict=True)
    ]
    taus = np.arange(13)[:, None]
    weights = np.array(
        [np.prod([law[1 + np.sign(t - tau)] for t, law in enumerate(laws, 1)], axis=0) for tau in range(13)]
    )
    weights *= np.where(taus % 12 == 0, 0.25, 0.5 / 11)
    fit = quick_fit(bc.BreakINAR(priors={"alpha": BETA, "beta": BETA, "mu1": GAMMA, "mu2": GAMMA}), y, 4000)
    tau = by_chain(fit, "tau")
    dates = {f"tau {k}": (tau == k, taus == k) for k in range(13)}
    check(weights, **dates, **both_moments(fit, alpha=alpha, beta=beta, mu1=mu1, mu2=mu2))
    structure = fit.structure()
    assert structure.break_probability == pytest.approx((tau % 12 > 0).mean()) == structure.tau.sum()
    assert structure.tau[6] == (tau == 6).mean()
