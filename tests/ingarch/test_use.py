"""INGARCH as people use it: hard series, its findings, and what it refuses."""

import numpy as np
import pandas as pd
import pytest
from monte_carlo import assert_mean

import bayescount as bc
from bayescount.models.ingarch.findings import matched_breaks

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")
PARAMS = {"intercept": 0.5, "ar": 0.4, "feedback": 0.3, "dispersion": 10}
PLAIN = bc.INGARCH(regimes=1)


def fitted(model, y, draws=200, **inputs):
    return model.fit(y, **inputs, draws=draws, tune=100, chains=2, cores=1, random_seed=1, progressbar=False)


@pytest.mark.parametrize("scale", [1, 10**6])
def test_two_breaks_are_found_dated_and_sized(scale):
    counts = np.random.default_rng(0).poisson(scale * np.repeat([5, 15, 5], 50))
    y = pd.Series(counts, pd.period_range("2000-01", periods=150, freq="M"))
    model = bc.INGARCH("poisson", regimes=1, max_breaks=3)
    fit = fitted(model, y)
    found = fit.structure()
    assert found.breaks.idxmax() == 2 and found.break_probability > 0.99
    shifts = found.level_shifts
    assert (shifts["earliest"] <= y.index[[50, 100]]).all() and (y.index[[50, 100]] <= shifts["latest"]).all()
    assert shifts["ratio"].tolist() == pytest.approx([3, 1 / 3], rel=0.2)
    assert fit.forecast(12).summary()["mean"].iloc[-1] == pytest.approx(5 * scale, rel=0.2)
    assert fit.summary().attrs["conditional_on"].startswith("2 breaks")
    assert model.estimate(y).params["break_times"].tolist() == pytest.approx([50, 100], abs=1)


def test_breaks_that_pass_for_a_long_memory_are_found_by_every_chain_and_by_cml():
    y = np.random.default_rng(1).poisson(np.repeat([5, 12, 4, 9], 60))
    model = bc.INGARCH(regimes=1, max_breaks=4)
    fit = model.fit(y, draws=100, tune=100, chains=6, cores=1, random_seed=1, progressbar=False)
    assert ((fit._posterior.datasets["posterior"]["breaks"] >= 3).mean("draw") > 0.9).all()
    assert model.estimate(y).params["break_times"].tolist() == pytest.approx([60, 120, 180], abs=3)


def test_a_doubtful_break_does_not_blur_a_sure_one():
    times = np.array([[50, 0, 10], [0, 90, 50], [51, 20, 0], [80, 50, 0], [0, 0, 7]])
    draws = {"break_times": times, "break_sizes": times / 10, "breaks": (times > 0).sum(axis=1)}
    found = matched_breaks(draws, 2)
    assert sorted(found["break_times"][:4].T.tolist()) == [[10, 90, 20, 80], [50, 50, 51, 50]]
    assert (found["break_sizes"] == found["break_times"] / 10).all()


def test_no_chain_stays_with_one_regime_where_two_fit_far_better():
    y = np.append(np.random.default_rng(3).poisson(5, 100), [200, 5000])
    fit = bc.INGARCH("poisson").fit(
        y, draws=20, tune=100, chains=8, cores=1, random_seed=1, progressbar=False
    )
    assert fit.structure().regimes[2] == 1


def test_a_threshold_series_is_found_and_its_future_is_used():
    z = np.random.default_rng(2).normal(size=200)
    params = PARAMS | {"intercept": [0.3, 1.3], "thresholds": 0.5}
    fit = fitted(
        bc.INGARCH(),
        bc.INGARCH().simulate(200, params, threshold_series=z, random_seed=2),
        threshold_series=z,
    )
    assert fit.structure().regimes[2] > 0.99
    assert fit.structure().thresholds["mean"].item() == pytest.approx(0.5, abs=0.1)
    assert np.mean((fit.regime_probabilities()[1] > 0.5) == (z > 0.5)) > 0.95
    low, high = (fit.forecast(1, threshold_series=[value]).summary()["mean"].item() for value in (-1, 1))
    assert high > 2 * low
    with pytest.warns(bc.ForecastWarning, match="simulated"):
        fit.forecast(2)


@pytest.mark.filterwarnings("ignore::bayescount.ForecastWarning")
@pytest.mark.parametrize("model", [bc.INGARCH(), bc.INGARCH("poisson", "identity", regimes=1, trend="drift")])
def test_an_outbreak_a_thousand_times_the_level(model):
    y = np.append(np.random.default_rng(3).poisson(5, 100), [50, 5000])
    fit = fitted(model, y)
    assert np.isfinite(fit.summary()["mean"]).all() and fit.surprises()["alarm"].iloc[-1]
    assert fit.forecast(20).summary()["median"].max() < 10 * y.max()


@pytest.mark.parametrize("level", [0, 0.02, 3e9])
def test_counts_of_any_size(level):
    y = np.random.default_rng(4).poisson(level, 100).astype(float)
    y[[0, 40, 41]] = np.nan
    fit = fitted(PLAIN, y)
    for prediction in (fit.forecast(3), fit.impute()):
        assert prediction.draws.dtype.kind == "i"
        assert prediction.summary()["median"].tolist() == pytest.approx([round(level)] * 3, rel=1e-4)


def test_the_forecast_mean_has_its_closed_form():
    model = bc.INGARCH(link="identity", regimes=1)
    found = model.estimate(model.simulate(200, PARAMS | {"intercept": 3}, random_seed=5))
    intercept, ar, feedback = (found.params[name].item() for name in ("intercept", "ar", "feedback"))
    mean = level = intercept / (1 - ar - feedback)
    for count in found._process.data.y:
        mean = intercept + ar * count + feedback * mean
    for step, draws in enumerate(found.forecast(3, random_seed=1).draws.values.T):
        assert_mean(draws[None], level + (ar + feedback) ** step * (mean - level))


def test_units_and_origins_change_nothing():
    rng = np.random.default_rng(6)
    x, exposure = rng.normal(size=100), rng.uniform(1, 3, 100)
    y = PLAIN.simulate(100, PARAMS | {"coef": [0.3]}, exog=x, exposure=exposure, random_seed=rng)
    plain, moved = (
        fitted(PLAIN, y, exog=x, exposure=exposure),
        fitted(PLAIN, y, exog=1e9 + 1e3 * x, exposure=1e6 * exposure),
    )
    ours, theirs = (fit._posterior.datasets["posterior"] for fit in (plain, moved))
    assert_mean(ours["coef"][..., 0] - 1e3 * theirs["coef"][..., 0], 0, exact_error=1e-4)
    assert_mean(ours["ar"][..., 0, 0] - theirs["ar"][..., 0, 0], 0, exact_error=1e-4)
    effect = plain.effects().iloc[0]
    assert effect["lower"] < np.exp(0.3) < effect["upper"]


def test_an_update_reweights_to_the_posterior_of_the_longer_series():
    y = PLAIN.simulate(30, PARAMS, random_seed=7).to_numpy()
    fit = fitted(PLAIN, y, draws=1500)
    quick, rerun = fit.update([9, 9]), fit.update([9, 9], draws=1500)
    assert "sample_stats" not in quick._posterior.datasets
    for name in ("ar", "dispersion"):
        first, second = (one._posterior.datasets["posterior"][name].squeeze() for one in (quick, rerun))
        assert_mean(first - second, 0, label=name)


def test_the_prior_ratio_reweights_to_another_width():
    fit = fitted(bc.INGARCH("poisson", q=0), np.random.default_rng(8).poisson(5, 30), draws=1500)
    posterior = fit._posterior
    narrow = fit.model._bind(posterior.data, posterior.process.decided | {"prior_width": 0.5})
    weights = np.exp(narrow.log_prior(posterior.draws) - posterior.process.log_prior(posterior.draws))
    rerun = fit.sensitivity([0.5]).loc[0.5, 2]
    assert rerun > fit.structure().regimes[2] + 0.05
    assert np.average(posterior.draws["regimes"] == 2, weights=weights) == pytest.approx(rerun, abs=0.05)


def test_a_break_is_not_taken_for_a_second_regime_when_the_prior_changes():
    fit = fitted(bc.INGARCH(q=0, max_breaks=1), np.random.default_rng(0).poisson(np.repeat([5, 15], 50)))
    assert fit.structure().regimes[2] < 0.3 and "prior" not in " ".join(fit.structure().findings)
    assert fit.sensitivity([3], draws=20, cores=1).loc[3, "break"] == 1


def test_a_threshold_bought_by_a_wrong_law_is_doubted():
    y = PLAIN.simulate(200, PARAMS | {"dispersion": 1}, random_seed=9)
    with pytest.warns(bc.ConvergenceWarning, match="Doubt.*family='negbinomial'"):
        fitted(bc.INGARCH("poisson", max_breaks=2), y)


def test_cml_names_a_boundary():
    with pytest.warns(bc.EstimateWarning, match="boundary"):
        found = bc.INGARCH(link="identity", q=0, regimes=1).estimate([4, 6] * 30)
    assert set(found.boundary) == {"ar[0, 1]", "dispersion"}
    assert found.params["intercept"].item() == pytest.approx(5, abs=0.01)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bc.INGARCH(p=0), "q=0"),
        (lambda: bc.INGARCH(p=[1, 1]), "each once"),
        (lambda: bc.INGARCH(regimes=3), "from 1 to 2"),
        (lambda: bc.INGARCH(priors={"ar": bc.Prior("Normal", mu=[0, 0, 0], sigma=1)}), "shape"),
        (lambda: bc.INGARCH("poisson", priors={"dispersion": bc.Prior("Gamma", alpha=1, beta=1)}), "one of"),
        (lambda: bc.INGARCH(regimes=2).fit([7] * 50), "regimes=1"),
        (lambda: bc.INGARCH(p=[52]).fit([1, 2, 3]), "at least 53"),
        (lambda: PLAIN.fit([1, 2, 3], threshold_series=[1, 2, 3]), "would do nothing"),
        (lambda: PLAIN.fit([1, 2, 1e13]), "TAR"),
        (lambda: PLAIN.estimate([7] * 50), "not all equal"),
        (lambda: PLAIN.simulate(9, PARAMS | {"thresholds": 3}), "Each key"),
        (lambda: PLAIN.simulate(9, PARAMS | {"ar": 0.8}), "below 1"),
        (lambda: PLAIN.simulate(9, PARAMS | {"intercept": 50}), "passes"),
        (lambda: bc.INGARCH(link="identity").simulate(9, PARAMS | {"ar": -0.1}), "at least 0"),
        (
            lambda: bc.INGARCH(max_breaks=1).simulate(9, PARAMS | {"break_times": 9, "break_sizes": 1}),
            "1 to 8",
        ),
    ],
)
def test_errors_name_the_fix(call, words):
    with pytest.raises(bc.DataError, match=words):
        call()
