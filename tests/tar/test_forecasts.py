"""Forecasts, likelihoods and simulation against closed forms."""

import numpy as np
import pytest
import tar_oracle as oracle
from monte_carlo import assert_mean
from scipy import signal, stats

import bayescount as bc
from bayescount.data.series import as_data

APART = {
    "thresholds": [0.0],
    "intercept": [-5.0, 5.0],
    "ar": [[0.2], [0.1]],
    "sigma": [0.3, 0.5],
    "df": 6.0,
    "shape": 3.0,
}
RUN = {"draws": 1000, "tune": 100, "chains": 2, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning", "ignore:.*is not used")


@pytest.fixture(scope="module")
def delayed():
    z = signal.lfilter([1.0], [1.0, -0.7], np.random.default_rng(0).standard_normal(1500))
    z[-2:] = [-0.5, 1.0]
    model = bc.TAR("normal", delay=2, thresholds=[0.0], orders=1)
    return model.fit(
        model.simulate(1500, APART, threshold_series=z, random_seed=1), threshold_series=z, **RUN
    ), z


def test_known_thresholds_decide_up_to_the_delay_and_later_ones_are_simulated(delayed):
    fit, z = delayed
    with pytest.warns(bc.ForecastWarning, match="future of z is simulated.*from step 3"):
        high = fit.forecast(3).draws.values > 0
    assert fit.forecast(2).probability_above(0).tolist() == [0, 1]
    line = stats.linregress(z[:-1], z[1:])
    spread = np.std(z[1:] - line.intercept - line.slope * z[:-1])
    assert_mean(high[None, :, 2], stats.norm.sf(0, line.intercept + line.slope, spread))


def test_the_users_future_thresholds_replace_simulation(delayed):
    high = delayed[0].forecast(5, threshold_series=[-1.0, 2.0, -1.0]).draws.values > 0
    assert (high == [False, True, False, True, False]).all()


def test_one_step_forecast_is_the_conjugate_t():
    y = (
        bc.TAR("normal")
        .simulate(14, {"intercept": [1.0], "ar": [[0.5]], "sigma": 1.0}, random_seed=0)
        .to_numpy()
    )
    fit = bc.TAR("normal", regimes=1, orders=1, priors=oracle.priors("normal")).fit(
        y, **RUN | {"draws": 5000}
    )
    nodes = np.linspace(-8, 12, 201)
    mass = np.exp([oracle.normal_evidence(np.append(y, node), np.arange(1, 15), 1) for node in nodes])
    draws = fit.forecast(1).draws.values.reshape(2, -1)
    for power in (1, 2):
        assert_mean(draws**power, mass @ nodes**power / mass.sum())


def test_a_longer_history_is_continued_from_its_own_end(delayed):
    fit, z = delayed
    history = as_data(np.append(fit.series, [5.0, 100.0, np.nan]), np.append(z, [1.0, 1.0, np.nan]))
    paths = fit._posterior.process.forecast(
        fit._posterior.draws, history.extended(2), 2, np.random.default_rng(0)
    ).draws
    a0, a1 = fit._posterior.draws["intercept"][:, 1], fit._posterior.draws["ar"][:, 1, 0]
    assert_mean(paths[None, :, 0], np.mean(a0 + a1 * (a0 + a1 * 100)))
    assert 0.5 < np.mean(paths[:, 1] > 0) < 0.95


def test_explosive_draws_are_reported_and_stay_numbers():
    y = 1.06 ** np.arange(60) + np.random.default_rng(0).standard_normal(60)
    for noise, series in (("t", y), ("lognormal", np.exp(y))):
        fit = bc.TAR(noise, regimes=1, orders=1).fit(series, **RUN | {"draws": 50})
        with pytest.warns(bc.ForecastWarning, match="explosive"):
            assert np.isfinite(fit.forecast(8000).summary().to_numpy()).all()


def test_gamma_without_the_constraint_reports_negative_forecasts():
    params = {"intercept": [1.6], "ar": [[0.0]], "sigma": 1.0, "shape": 20.0}
    y = bc.TAR("gamma").simulate(200, params, random_seed=0)
    fit = bc.TAR("gamma", regimes=1, orders=1).fit(y[y > 0].to_numpy(), **RUN | {"draws": 200})
    with pytest.warns(bc.ForecastWarning, match="turns negative with probability"):
        fit.forecast(12)
    thesis, sufficient, negative = fit.structure().positivity
    assert thesis == sufficient < 0.5 and negative > 0  # at order 1 the two conditions coincide


def test_the_thesis_condition_does_not_survive_switching():
    from bayescount.models.tar.findings import positivity_conditions

    params = {
        "thresholds": [0.0],
        "intercept": [1.05, 1.05],
        "ar": [[1.2, -0.35], [0.05]],
        "sigma": 1.0,
        "shape": 1.0,
    }
    model, coin = bc.TAR("gamma"), np.random.default_rng(0).standard_normal(100_000)
    draw = model._bind(as_data(coin[:100])).as_draws(params, 1)
    assert list(positivity_conditions(draw).values()) == [1.0, 0.0]
    negative = np.mean(model.simulate(len(coin), params, threshold_series=coin, random_seed=1) < 0)
    assert round(negative, 2) == 0.03


@pytest.mark.parametrize("noise", ["t", "lognormal", "gamma", "normal"])
@pytest.mark.parametrize("exogenous", [True, False])
def test_simulation_and_likelihood_follow_the_equation(noise, exogenous):
    params = APART | {"thresholds": [1.0], "intercept": [0.9, -0.2], "ar": [[0.3, -0.2], [0.4, 0.0]]}
    z = 1 + np.random.default_rng(0).standard_normal(3000) if exogenous else None
    model = bc.TAR(noise, delay=3)
    y = model.simulate(3000, params, threshold_series=z, random_seed=1).to_numpy()
    x = np.log(y) if noise == "lognormal" else y
    regime = ((z if exogenous else y)[:-3] > 1.0).astype(int)
    intercept, ar, sigma = (np.array(params[name])[regime] for name in ("intercept", "ar", "sigma"))
    law = oracle.noise_law(
        noise, 6.0 if noise == "t" else 3.0, intercept + ar[:, 0] * x[2:-1] + ar[:, 1] * x[1:-2], sigma
    )
    assert 0.1 < regime.mean() < 0.9 and stats.kstest(law.cdf(x[3:]), "uniform").pvalue > 0.001
    jacobian = x[3:].sum() if noise == "lognormal" else 0.0
    assert model.loglik(y, params, threshold_series=z) == pytest.approx(law.logpdf(x[3:]).sum() - jacobian)


def test_pointwise_log_likelihood_sums_to_loglik():
    y = bc.TAR("lognormal").simulate(
        80, APART | {"thresholds": [1.0], "intercept": [0.4, -0.3]}, random_seed=1
    )
    model = bc.TAR("lognormal", regimes=2, max_order=2)
    idata = model.fit(y, **RUN | {"draws": 5}).idata
    draw = {name: idata.posterior[name].values[1, 3] for name in ("thresholds", "intercept", "ar", "sigma")}
    assert idata.log_likelihood["y"].values[1, 3].sum() == pytest.approx(model.loglik(y, draw))


def test_a_fit_that_runs_away_warns_and_fails_its_check():
    rng, y = np.random.default_rng(0), [10.0]
    for _ in range(150):  # it is stable only while it stays positive, which the noise does not ensure
        y.append(abs(1.6 * y[-1] + rng.normal(0, 4)) if y[-1] < 40 else rng.uniform(1, 6))
    fit = bc.TAR("normal", regimes=2, orders=1).fit(y, **RUN)
    with pytest.warns(bc.ForecastWarning) as caught:
        fit.forecast(20)
    said = " ".join(str(warning.message) for warning in caught)
    assert "simulated from this" in said and "never negative" in said and "ten times" in said
    assert not fit.check().passed


@pytest.mark.filterwarnings("error::bayescount.ForecastWarning")
def test_a_stable_fit_forecasts_far_ahead_without_a_warning(delayed):
    assert np.abs(delayed[0].forecast(200, threshold_series=list(delayed[1][:198])).draws).max() < 15


def test_a_threshold_with_two_modes_is_quoted_at_one_of_them():
    z = np.random.default_rng(0).uniform(0, 10, 60)
    fit = bc.TAR("normal", regimes=2, orders=0).fit(z**2, threshold_series=z, **RUN)
    draws = dict(fit._posterior.draws) | {"thresholds": np.where(np.arange(2000) < 1200, 1.0, 9.0)[:, None]}
    assert "passes 1 (90% interval 1 to 9)" in fit._posterior.process.structure(draws).findings[1]


def test_future_thresholds_past_the_horizon_are_not_dropped_in_silence(delayed):
    fit, z = delayed
    with pytest.warns(bc.DataWarning, match="1,500 values, and only the first 3"):
        fit.forecast(3, threshold_series=z)
