"""Each check fires on a wrong model, and all are quiet on a right one."""

import warnings

import numpy as np
import pytest
from scipy import signal, stats

import bayescount as bc
from bayescount import compat

QUICK = {"draws": 200, "tune": 100, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
AR1 = {"noise": "normal", "regimes": 1, "orders": [1]}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")


def failed(checks):
    return set(checks.table.index[~checks.table["passed"]])


def autoregression(noise, slopes=(0.5,)):
    return signal.lfilter([1], [1, *(-np.array(slopes))], noise)


def arch(noise):
    values = noise.copy()
    for t in range(1, len(values)):
        values[t] *= np.sqrt(0.3 + 0.7 * values[t - 1] ** 2)
    return values


def folded(noise):
    values = noise.copy()
    for t in range(1, len(values)):
        values[t] += 1 - 0.8 * abs(values[t - 1])
    return values


def spread_by_level(noise):
    values = noise.copy()
    for t in range(1, len(values)):
        values[t] = 0.5 * values[t - 1] + noise[t] * (2.0 if values[t - 1] > 0 else 0.5)
    return values


TIME = np.arange(400)
WRONG_SERIES = {
    "acf": (lambda e: autoregression(e, (0.2, 0.6)), "autocorrelated"),
    "periodogram": (lambda e: autoregression(e, (0.9, -0.7)), "max_order"),
    "acf_squares": (arch, "clusters"),
    "cusum": (lambda e: e + 1.0 * (TIME >= 200), "level shifts near"),
    "cusumsq": (lambda e: e * np.where(TIME < 200, 1, 2.5), "variance shifts near"),
    "season": (lambda e: e + np.cos(2 * np.pi * TIME / 12), "period of 12"),
    "pit": (lambda e: autoregression(np.exp(e)), "noise='gamma'"),
    "outlier": (lambda e: e + 7 * (TIME == 123), "value at 123"),
    "linearity": (folded, "more regimes"),
    "variance": (spread_by_level, "conditional variance"),
}


@pytest.mark.parametrize("check", WRONG_SERIES)
def test_a_check_fires_on_the_fault_it_is_for(check):
    make, words = WRONG_SERIES[check]
    checks = bc.TAR(**AR1).fit(make(np.random.default_rng(0).normal(size=400)), **QUICK).check()
    assert check in failed(checks)
    assert not checks.passed
    assert words in " ".join(checks.advice)


def test_overdispersed_counts_fail_under_poisson_innovations():
    y = bc.INAR(innovation="geometric").simulate(300, {"alpha": 0.3, "lam": 3}, random_seed=1)
    checks = bc.INAR().fit(y, **QUICK).check()
    assert {"dispersion", "zeros", "pit"} <= failed(checks)
    assert "negbinomial" in repr(checks).splitlines()[-1] + " ".join(checks.advice)


def test_negative_autocorrelation_is_beyond_thinning():
    latent = autoregression(np.random.default_rng(0).normal(size=300), (-0.6,))
    y = stats.poisson(5).ppf(stats.norm.cdf(0.8 * latent))
    assert "autocorrelation" in failed(bc.INAR().fit(y, **QUICK).check())


RIGHT = {
    "TAR": (
        {"noise": "t", "regimes": 2, "orders": [1, 1]},
        {"thresholds": [0.0], "intercept": [0.5, -0.5], "ar": [[0.6], [-0.3]], "sigma": [0.5, 1.5], "df": 5},
    ),
    "INAR": ({}, {"alpha": 0.5, "lam": 0.6}),
    "ThresholdINAR": ({}, {"alpha": [[0.7, 0.2]], "lam": 3, "thresholds": [5]}),
    "SkellamINAR": ({}, {"alpha": 0.8, "mu1": 3, "mu2": 2}),
    "GeometricINAR": ({}, {"alpha": 0.4, "mu": 3}),
    "BreakINAR": ({}, {"alpha": 0.4, "beta": 0.4, "mu1": 1, "mu2": 6, "tau": 100}),
    "LatentSETAR": ({}, {"intercept": 1.5, "slope": [0.3, 0.7], "thresholds": [1.5], "sigma": 0.3}),
}


@pytest.mark.parametrize("name", RIGHT)
def test_all_checks_are_quiet_on_a_right_model_with_gaps(name):
    arguments, params = RIGHT[name]
    model = getattr(bc, name)(**arguments)
    y = model.simulate(200, params, random_seed=2).astype(float)
    y.iloc[[20, 50, 51, 52, 199]] = np.nan
    checks = model.fit(y, **QUICK).check()
    assert not failed(checks)
    assert "passes all" in repr(checks).splitlines()[-1]
    for column in ("standardized", "pearson", "quantile"):
        assert checks.residuals[column].std() == pytest.approx(1, abs=0.25)


def test_rounding_error_in_a_constant_mean_is_no_pattern():
    y = np.random.default_rng(0).normal(size=300)
    assert not failed(bc.TAR(noise="normal", regimes=1, orders=[0]).fit(y, **QUICK).check())


def test_the_conditional_variance_of_a_tar_is_that_of_its_regime():
    arguments, params = RIGHT["TAR"]
    model = bc.TAR(**arguments | {"noise": "normal"})
    y = model.simulate(600, {k: v for k, v in params.items() if k != "df"}, random_seed=3)
    variance = model.fit(y, **QUICK).check().residuals["variance"]
    by_regime = variance.groupby(y.shift().loc[variance.index] > 0).median()
    assert by_regime.to_numpy() == pytest.approx([0.25, 2.25], rel=0.3)  # 3.5 standard errors


def test_poor_convergence_is_a_failure_and_comes_first():
    y = bc.INAR().simulate(100, {"alpha": 0.5, "lam": 2}, random_seed=1)
    checks = bc.INAR().fit(y, **QUICK | {"draws": 20}).check()
    assert not checks.passed
    assert "Refit with draws" in checks.advice[0]


def test_a_short_series_says_that_it_was_not_checked():
    checks = bc.INAR().fit([3, 1, 4, 1, 5, 2, 2, 6, 5, 3], **QUICK).check()
    assert checks.table.empty
    assert "none was run" in repr(checks)


@pytest.mark.parametrize("model", ["INAR", "TAR"])
def test_arviz_works_on_idata_after_a_check(model):
    from matplotlib import pyplot

    y = bc.INAR().simulate(80, {"alpha": 0.5, "lam": 20}, random_seed=1)
    fit = getattr(bc, model)().fit(y, **QUICK)
    assert fit.check().table.equals(fit.check().table)
    az, idata = compat.arviz(), fit.idata
    for group in ("prior_predictive", "posterior_predictive"):
        assert compat.group(idata, group)["y"].sizes["time"] == len(fit.check().residuals)
    name = "alpha" if model == "INAR" else "sigma"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        assert any(label.startswith(name) for label in az.summary(idata).index)
        assert np.isfinite(az.loo(idata, pointwise=True).pareto_k).all()
        az.plot_trace(idata, var_names=[name])
        az.plot_ppc_dist(idata, num_samples=5) if compat.is_arviz_1() else az.plot_ppc(
            idata, num_pp_samples=5
        )
    assert len(pyplot.get_fignums()) >= 2
    pyplot.close("all")
