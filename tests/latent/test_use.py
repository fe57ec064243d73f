"""What users do with a LatentSETAR, and the series that break such tools."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from latent.reference import design
from scipy import stats

import bayescount as bc
from bayescount.data.series import as_data

SHORT = {"draws": 150, "tune": 100, "chains": 2, "cores": 1, "progressbar": False, "random_seed": 1}
PARAMS = {"intercept": 2.0, "slope": [0.7, -0.3], "thresholds": [2.0], "sigma": 0.4}
pytestmark = pytest.mark.filterwarnings(
    "ignore::bayescount.ConvergenceWarning", "ignore::bayescount.EstimateWarning", "error::RuntimeWarning"
)


@pytest.mark.parametrize("name", ["three sigmas", "mixture"])
def test_every_form_answers_every_question(name, tmp_path):
    model, params = design(name)
    y = model.simulate(60, params, random_seed=1).set_axis(pd.date_range("2020-01", periods=60, freq="MS"))
    y = y.mask(np.isin(np.arange(60), [0, 20, 21, 22, 59]))
    fit = model.fit(y, **SHORT | {"draws": 50})
    estimate = model.estimate(y, "qml")
    assert list(fit.summary().index) == list(estimate.summary().index)
    for source, horizon in ((fit, 1), (fit, 12), (estimate, 1), (estimate, 12)):
        forecast = source.forecast(horizon)
        assert forecast.draws.dtype == np.int64 and forecast.summary().index[0] == pd.Timestamp("2025-01")
        assert forecast.pmf().sum(axis=1).tolist() == pytest.approx([1] * horizon)
    assert fit.impute().summary().index.equals(y.index[y.isna()].rename("time"))
    assert fit.regime_probabilities().sum(axis=1).tolist() == pytest.approx([1] * 60)
    band = fit.latent_mean()
    assert ((band.lower < band["median"]) & (band["median"] < band.upper)).all()
    assert fit.moments().loc["dispersion_index", "lower"] > 1
    assert len(fit.structure().thresholds) == np.size(estimate.params["thresholds"])
    idata = fit.sample_predictive(10)
    assert idata.log_likelihood["y"].shape == (2, 50, 55) and np.isfinite(idata.log_likelihood["y"]).all()
    fit.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert loaded.model == model and loaded.latent_mean().equals(band)
    assert loaded.forecast(3).draws.equals(fit.forecast(3).draws)


def test_with_large_counts_the_latent_mean_and_the_regimes_are_plain_to_see():
    params = PARAMS | {"intercept": 9.0, "thresholds": [9.0]}
    y = bc.LatentSETAR().simulate(300, params, random_seed=2)
    fit = bc.LatentSETAR().fit(y, **SHORT)
    assert np.abs(fit.latent_mean()["mean"] / y - 1).max() < 0.01
    high, before = fit.regime_probabilities()[1], np.log(y.shift())
    shares = (before.to_numpy() > fit._posterior.draws["thresholds"]).mean(axis=0)  # the path is known to 1%
    assert np.abs(high - shares)[1:].mean() < 0.02 and high.min() == 0 and high.max() == 1
    assert "no clear change" not in str(fit.structure())
    draw = {name: fit._posterior.draws[name][0] for name in params}
    assert fit.idata.log_likelihood["y"][0, 0].sum() == pytest.approx(fit.model.loglik(y, draw), abs=0.02)


def test_a_threshold_that_is_not_there_is_said_to_be_unclear():
    y = bc.LatentSETAR().simulate(100, PARAMS | {"slope": [0.5, 0.5]}, random_seed=3)
    assert "no clear change" in str(bc.LatentSETAR().fit(y, **SHORT).structure())


@pytest.mark.parametrize("delay", [1, 2])
def test_a_better_delay_is_named(delay):
    params = {"intercept": 3.4, "slope": [0.6, -0.6], "thresholds": 4, "ar": 0.2, "sigma": 0.4}
    y = bc.LatentSETAR(delay=2).simulate(300, params, random_seed=1)
    said = str(bc.LatentSETAR(delay=delay).fit(y, **SHORT | {"chains": 1}).structure())
    assert "Refit with delay=2" in said if delay == 1 else "far better" not in said


@pytest.mark.parametrize("regimes", [2, None])
def test_a_bend_that_wider_counts_explain_is_doubted_and_a_real_one_is_not(regimes):
    wide = {"intercept": 0.5, "slope": 0.85, "sigma": 0.4, "dispersion": 1.5}
    false = bc.LatentSETAR("negbinomial", regimes=1).simulate(300, wide, random_seed=6)
    real = bc.LatentSETAR().simulate(200, PARAMS | {"intercept": 4, "thresholds": 4}, random_seed=1)
    fits = [bc.LatentSETAR(regimes=regimes).fit(y, **SHORT | {"chains": 1}) for y in (false, real)]
    assert all(fit.structure().regimes[2] > 0.5 and "no clear" not in str(fit.structure()) for fit in fits)
    for said in ([" ".join(fit.warnings) for fit in fits], [str(fit.structure()) for fit in fits]):
        assert ["Doubt the evidence" in words for words in said] == [True, False]


def test_a_prior_on_the_noise_means_what_its_name_says_and_leaves_the_slopes_alone():
    law, y, rng = bc.Prior("Uniform", lower=0.04, upper=0.09), np.arange(40) % 9, np.random.default_rng(1)
    slopes = bc.LatentSETAR()._bind(as_data(y)).prior_draws(500, rng)["slope"].ravel()
    for name, bounds in {"sigma": (0.04, 0.09), "sd": (0.04, 0.09), "variance": (0.2, 0.3)}.items():
        draws = bc.LatentSETAR(priors={name: law})._bind(as_data(y)).prior_draws(500, rng)
        assert (draws["sigma"].min(), draws["sigma"].max()) == pytest.approx(bounds, abs=0.002)
        assert stats.ks_2samp(draws["slope"].ravel(), slopes).pvalue > 1e-3


def test_a_long_gap_is_imputed_near_its_neighbours_and_mixes():
    y = np.random.default_rng(4).poisson(42, 180).astype(float)
    y[40:140] = np.nan
    fit = bc.LatentSETAR().fit(y, **SHORT | {"draws": 500})
    assert fit.impute().summary()["mean"].between(39, 45).all()
    middle = np.log(fit._posterior.process.mean_path(fit._posterior.draws, None)[:, 90])
    assert bc.compat.ess_and_rhat(middle.reshape(2, -1))[0] > 400


def test_billions_work_and_more_is_refused():
    y = bc.LatentSETAR().simulate(60, PARAMS | {"intercept": 21.8, "thresholds": 21.8}, random_seed=5)
    fit = bc.LatentSETAR().fit(y, **SHORT)
    assert y.max() > 3e9 and 0.25 < fit.summary().loc["sigma", "mean"] < 0.6
    for source in (fit, bc.LatentSETAR().estimate(y, "ml")):
        forecast = source.forecast(12, random_seed=1)
        assert forecast.draws.min() > 0 and forecast.summary()["median"].between(1e9, 5e9).all()
    with pytest.raises(bc.DataError, match="up to 100,000,000,000.*TAR"):
        bc.LatentSETAR().fit(y * 1000)


def test_a_long_series_keeps_fewer_draws_and_an_absurd_request_is_refused():
    y = bc.LatentSETAR().simulate(100_000, PARAMS, random_seed=6)
    process = bc.LatentSETAR()._bind(as_data(y))
    assert 4 * (process.default_draws + process.default_tune) * process.width() * 8 < 1.3e9
    with pytest.raises(bc.DataError, match="fewer draws"):
        bc.LatentSETAR().fit(y, draws=5000)


def test_a_long_series_reaches_its_posterior_in_a_short_warm_up():
    y = bc.LatentSETAR().simulate(8000, PARAMS, random_seed=6)
    means = bc.LatentSETAR().fit(y, **SHORT | {"chains": 1, "tune": 80, "draws": 30}).summary()["mean"]
    assert means.tolist() == pytest.approx(np.hstack(list(PARAMS.values())), abs=0.2)


def test_explosive_draws_are_reported():
    fit = bc.LatentSETAR().fit(bc.LatentSETAR().simulate(40, PARAMS, random_seed=7), **SHORT)
    fit._posterior.draws["slope"][:5] = -1.5
    with pytest.warns(bc.ForecastWarning) as caught:
        forecast = fit.forecast(3000)
    assert any("5 explosive paths" in str(warning.message) for warning in caught)
    assert forecast.draws.min() >= 0 and forecast.summary()["median"].max() < 20


@pytest.mark.parametrize(
    ("y", "doubt", "typical"),
    [
        (np.r_[np.zeros(30), 2, np.zeros(19)], "above 0 at only 1 of 50", 0),
        (np.full(50, 7), "varies less than Poisson", 7),
        (np.round(np.exp(np.linspace(2, 9, 50))), "no trend", None),
    ],
)
def test_degenerate_series_are_fitted_with_a_warning(y, doubt, typical):
    fit = bc.LatentSETAR().fit(y, **SHORT)
    assert any(doubt in warning for warning in fit.warnings)
    for source in (fit, *(bc.LatentSETAR().estimate(y, method) for method in ("qml", "ml"))):
        median = source.forecast(1, random_seed=1).summary()["median"].item()
        assert 4000 < median < 16_000 if typical is None else median == typical


@pytest.mark.parametrize(
    ("arguments", "y", "message"),
    [
        ({"regimes": 3}, np.arange(15), "at least 21 observed counts"),
        ({}, np.zeros(50), "Every value of y is 0"),
        ({}, np.full(50, np.nan), "missing"),
        ({}, [*range(30), 2.5], "2.5.*30.*TAR"),
        ({}, [*range(30), -1], "-1.*30.*SkellamINAR"),
        ({}, [*range(30), np.inf], "inf"),
    ],
)
@pytest.mark.parametrize("verb", ["fit", "estimate"])
def test_unusable_series_are_refused_with_the_cause(arguments, y, message, verb):
    with pytest.raises(bc.DataError, match=message):
        getattr(bc.LatentSETAR(**arguments), verb)(y)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "binomial"}, "family must be one of"),
        ({"regimes": None, "components": 2}, "does not infer it for a mixture"),
        ({"priors": dict.fromkeys(["sd", "variance"], bc.Prior("HalfNormal", sigma=1))}, "on one parameter"),
        ({"delay": [1, 2]}, "bc.compare"),
        ({"order": 0}, "from 1 to 24"),
        ({"priors": {"dispersion": bc.Prior("HalfNormal", sigma=1)}}, "name in priors"),
        ({"priors": {"slope": bc.Prior("Normal", mu=[0, 0, 0], sigma=1)}}, "shape .2,."),
        ({"priors": {"slope": bc.Prior("Uniform", lower=1.1, upper=2)}}, "stationary"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(bc.DataError, match=message):
        bc.LatentSETAR(**arguments).fit(np.arange(40) % 9, **SHORT)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"slope": [0.5, 1.0]}, "no stationary law"),
        ({"slope": [-2, -0.9]}, "no stationary law"),
        ({"slope": [0.1, 0.2, 0.3]}, "shape"),
        ({"sigma": 0}, "above 0"),
        ({"dispersion": 3}, "Each key of params"),
        ({"slopes": []}, "Each key of params"),
        ({"intercept": 500, "thresholds": 500}, "log scale"),
    ],
)
def test_bad_params_are_refused(change, message):
    with pytest.raises(bc.DataError, match=message):
        bc.LatentSETAR().simulate(10, PARAMS | change)


def test_the_classical_verbs_never_import_pymc():
    code = (
        f"import sys, bayescount as bc; m = bc.LatentSETAR(); y = m.simulate(40, {PARAMS}, random_seed=1);"
        f"m.loglik(y, {PARAMS}); m.estimate(y).forecast(2); sys.exit('pymc' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-W", "ignore", "-c", code], check=False).returncode == 0


def test_the_mode_of_large_counts_is_that_of_their_law():
    model, sigma = bc.LatentSETAR(regimes=1), 0.5
    y = model.simulate(300, {"intercept": 9.0, "slope": [0.0], "sigma": sigma}, random_seed=0)
    found = model.estimate(y, "ml")
    level, sigma = float(found.params["intercept"] / (1 - found.params["slope"][0])), found.params["sigma"]
    modes = found.forecast(30, random_seed=0).summary()["mode"][10:]
    np.testing.assert_allclose(modes, np.exp(level - sigma**2), rtol=0.15)
