"""Values after a gap are scored with the gap integrated out, never on an imputation made to fit them."""

import numpy as np
import pytest
from monte_carlo import assert_mean
from scipy import signal, stats

import bayescount as bc

RUN = {"draws": 500, "tune": 100, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.BayescountWarning")


def by_draw(fit, name):
    values = fit.idata.posterior[name].values
    return values.reshape(-1, *values.shape[2:])


def noise_law(fit):
    if fit.model.noise == "t":
        df = by_draw(fit, "df")[:, None]
        return stats.t(df, scale=np.sqrt(1 - 2 / df))
    if fit.model.noise == "gamma":
        shape = by_draw(fit, "shape")[:, None]
        return stats.gamma(shape, loc=-np.sqrt(shape), scale=shape**-0.5)
    return stats.norm()


@pytest.mark.parametrize("noise", ["t", "lognormal", "gamma"])
def test_a_gap_that_decides_the_regime_is_integrated_out(noise):
    scale = np.log if noise == "lognormal" else np.asarray
    model = bc.TAR(noise, thresholds=[1.0 if noise == "lognormal" else 0.0], orders=1)
    truth = {"intercept": [1.0, -1.0], "ar": [[0.5], [0.3]], "sigma": [0.6, 0.4], "df": 6.0, "shape": 6.0}
    y = model.simulate(200, truth, random_seed=0).to_numpy()
    t = np.flatnonzero(np.abs(scale(y[:-2]) + 1.7) < 0.5)[-1]  # either regime may follow
    y = y[: t + 3].copy()
    y[-2] = np.nan
    fit = model.fit(y, **RUN)
    intercept, ar, sigma = by_draw(fit, "intercept"), by_draw(fit, "ar")[..., 0], by_draw(fit, "sigma")

    def density(value, before):
        j = (before > 0).astype(int)
        return noise_law(fit).pdf((value - intercept[:, j] - ar[:, j] * before) / sigma[:, j]) / sigma[:, j]

    x, grid = scale(y), np.arange(-8, 8, 0.01) + 0.005
    exact = 0.01 * (density(grid, x[-3:-2]) * density(x[-1], grid)).sum(axis=1)
    exact /= y[-1] if noise == "lognormal" else 1.0
    found = np.exp(fit.idata.log_likelihood["y"].values[..., -1])
    assert_mean(exact.reshape(2, -1) / found, 1.0)
    assert np.std(np.log(exact) - np.log(found).ravel()) < 0.6


def test_the_values_after_a_long_gap_sum_to_the_gaussian_likelihood():
    model = bc.TAR("normal", regimes=1, orders=2)
    y = model.simulate(
        150, {"intercept": [1.0], "ar": [[0.5, 0.2]], "sigma": [1.0]}, random_seed=0
    ).to_numpy()
    y = np.where(np.isin(np.arange(150), [140, 141, 142, 143, 145]), np.nan, y)
    fit = model.fit(y, **RUN)
    seen, exact = ~np.isnan(y[140:]), []
    for intercept, (a, b), sigma in zip(
        *(by_draw(fit, k)[:, 0] for k in ("intercept", "ar", "sigma")), strict=True
    ):
        solve = np.linalg.inv(np.eye(10) - a * np.eye(10, k=-1) - b * np.eye(10, k=-2))
        mean = solve @ (intercept + np.r_[a * y[139] + b * y[138], b * y[139], np.zeros(8)])
        law = stats.multivariate_normal(mean[seen], sigma**2 * solve[seen] @ solve[seen].T)
        exact.append(law.logpdf(y[140:][seen]))
    found = fit.idata.log_likelihood["y"].values[..., -seen.sum() :].sum(axis=-1)
    error = np.reshape(exact, (2, -1)) - found
    assert_mean(np.exp(error), 1.0)
    assert error.std() < 0.35  # the imputations alone are unbiased too, but far noisier


def test_a_missing_threshold_value_does_not_give_the_regime_away():
    rng = np.random.default_rng(0)
    z, hidden = rng.standard_normal(300), rng.random(300) < 0.4
    model = bc.TAR("normal", thresholds=[0.0], orders=0)
    y = model.simulate(300, {"intercept": [-3, 3], "sigma": 0.5}, threshold_series=z, random_seed=1)
    fits = {"whole": z, "gappy": np.where(hidden, np.nan, z)}
    fits = {name: model.fit(y, threshold_series=series, **RUN) for name, series in fits.items()}
    table = bc.compare(fits)
    # Each hidden value leaves a fair coin to be called.
    assert table.loc["gappy", "elpd_diff"] == pytest.approx(hidden.sum() * np.log(2), rel=0.1)
    variance = fits["gappy"].check().residuals["variance"]
    assert variance[hidden].median() == pytest.approx(9.25, rel=0.1) and variance[~hidden].max() < 0.5


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_under_every_delay_a_missing_threshold_value_is_judged_from_both_neighbours(delay):
    z = signal.lfilter([1.0], [1.0, -0.9], np.random.default_rng(0).standard_normal(600))
    model = bc.TAR("normal", thresholds=[0.0], orders=0, delay=delay, threshold_process="ar")
    y = model.simulate(
        600, {"intercept": [-3, 3], "sigma": 0.5}, threshold_series=z, random_seed=1
    ).to_numpy()
    gaps = np.arange(8, 590, 6)
    fit = model.fit(y, threshold_series=np.where(np.isin(np.arange(600), gaps), np.nan, z), **RUN)
    low, high = (
        stats.norm.pdf(y[gaps + delay], by_draw(fit, "intercept")[:, [j]], by_draw(fit, "sigma")[:, [j]])
        for j in (0, 1)
    )
    found = np.exp(fit.idata.log_likelihood["y"].sel(time=gaps + delay).values.reshape(-1, len(gaps)))

    both = stats.norm.sf(0, 0.9 * (z[gaps - 1] + z[gaps + 1]) / 1.81, 1.81**-0.5)
    # All 16 particles can miss a regime that was unlikely, and the draw's own imputation then flatters it.
    reached = np.where(z[gaps] > 0, both, 1 - both) > 0.25

    def error(chance):
        return np.abs(np.log(np.mean((chance * high + (1 - chance) * low) / found, axis=0)))[reached].mean()

    assert reached.mean() > 0.9 and error(both) < 0.02  # what is left is the error in the fitted law of z
    assert error(stats.norm.sf(0, 0.9 * z[gaps - 1])) > 0.05  # from the past alone
