"""The gap sampler against exact conditionals, and gaps from the user's side."""

import numpy as np
import pytest
import tar_oracle as oracle
from monte_carlo import assert_mean, mcse
from scipy import special, stats

import bayescount as bc
from bayescount.data.series import as_data
from bayescount.models.tar.laws.noise import Noise
from bayescount.models.tar.moves.completed import CompletedData
from bayescount.models.tar.moves.gaps import GapSampler
from bayescount.models.tar.moves.state import Shared, State
from bayescount.samplers.carlin_chib.structure import Partition, Regimes

PARAMS = {
    "thresholds": [2.0],
    "intercept": [1.5, 0.6],
    "ar": [[0.5, -0.2], [0.3, 0.3]],
    "sigma": [0.6, 1.1],
    "df": 4.0,
    "shape": 2.0,
}
RUN = {"chains": 2, "random_seed": 1, "progressbar": False}


def imputations(model, y, z, draws=6000):
    """Chains of the gaps alone, with the parameters held at PARAMS."""
    problem = model._bind(as_data(y, z)).problem
    rng = np.random.default_rng(0)
    ar = np.array(PARAMS["ar"])
    level = (np.array(PARAMS["intercept"]) - problem.centre * (1 - ar.sum(axis=1))) / problem.scale
    nothing = np.zeros(0)
    state = State(
        Partition(0, np.arange(3)),
        Regimes(
            np.array([3, 3]), np.column_stack([level, ar]), (np.array(PARAMS["sigma"]) / problem.scale) ** 2
        ),
        Noise(problem.law.code, PARAMS.get(problem.law.shape_name, 1.0)),
        Shared(nothing, nothing, nothing, 0.0, nothing),
        nothing,
    )
    data, sampler, kept = CompletedData(problem, rng), GapSampler(problem, None), []
    for _ in range(draws + 100):
        sampler.update(rng, data, state)
        kept.append([*(problem.centre + problem.scale * data.x[problem.x_gaps]), *data.z[problem.z_gaps]])
    return np.array(kept)[None, 100:]


def step_log_density(noise, now, lag1, lag2, switch):
    high = (switch > PARAMS["thresholds"][0]).astype(int)
    intercept, ar, sigma = (np.array(PARAMS[name])[high] for name in ("intercept", "ar", "sigma"))
    shape = PARAMS["df" if noise == "t" else "shape"]
    return oracle.noise_law(noise, shape, intercept + ar[..., 0] * lag1 + ar[..., 1] * lag2, sigma).logpdf(
        now
    )


@pytest.mark.parametrize("left_out", ["update_runs", "slice_ellipse"])
@pytest.mark.parametrize("noise", ["normal", "t", "gamma"])
def test_two_self_exciting_gaps_match_quadrature(noise, left_out, monkeypatch):
    """A move that redraws everything would hide a fault in the other."""
    monkeypatch.setattr(f"bayescount.models.tar.moves.gaps.{left_out}", lambda *_: None)
    y = bc.TAR(noise).simulate(60, PARAMS, random_seed=3).to_numpy().copy()
    nodes = np.arange(-6, 10, 0.02) + 0.01
    x = [np.full((1, 1), value) for value in y]
    x[30], x[31] = nodes[:, None], nodes[None, :]
    mass = special.softmax(
        sum(step_log_density(noise, x[t], x[t - 1], x[t - 2], x[t - 1]) for t in range(30, 34))
    )
    y[30:32] = np.nan
    first, second = np.moveaxis(imputations(bc.TAR(noise, thresholds=[2.0], orders=2), y, None), 2, 0)
    if left_out == "update_runs":  # the move that is left keeps the regimes that it began with
        mass = mass * ((x[30] > 2) == (first[0, 0] > 2)) * ((x[31] > 2) == (second[0, 0] > 2))
        mass /= mass.sum()
    else:
        assert_mean(first > 2, np.sum(mass * (x[30] > 2)))
    assert_mean(first, np.sum(mass * x[30]))
    assert_mean(second, np.sum(mass * x[31]))
    assert_mean(first * second, np.sum(mass * x[30] * x[31]))


@pytest.mark.parametrize("bridged", [True, False])
def test_a_long_run_matches_the_gaussian_bridge(bridged, monkeypatch):
    if not bridged:  # the moves on blocks must get there alone
        monkeypatch.setattr("bayescount.models.tar.moves.gaps.Bridge", lambda _: None)
    z = np.random.default_rng(1).normal(2, 1, 120)
    y = bc.TAR("normal").simulate(120, PARAMS, threshold_series=z, random_seed=3).to_numpy().copy()
    high = (z > 2).astype(int)
    operator = np.zeros((118, 120))
    for t in range(2, 120):
        operator[t - 2, t - 2 : t + 1] = (
            np.array([*(-np.array(PARAMS["ar"][high[t]][::-1])), 1]) / PARAMS["sigma"][high[t]]
        )
    target = (np.array(PARAMS["intercept"]) / PARAMS["sigma"])[high[2:]]
    gaps = np.arange(40, 80)
    y[gaps] = np.nan
    covariance = np.linalg.inv(operator[:, gaps].T @ operator[:, gaps])
    mean = covariance @ operator[:, gaps].T @ (target - operator @ np.nan_to_num(y))
    draws = imputations(bc.TAR("normal", thresholds=[2.0], orders=2), y, z, draws=3000)
    for i in (0, 20, 38, 39):
        assert_mean(draws[..., i], mean[i])
        assert_mean((draws[..., i] - mean[i]) ** 2, covariance[i, i])


@pytest.mark.parametrize("process", ["ar", "markov"])
def test_a_threshold_gap_matches_its_exact_conditional(process):
    rng = np.random.default_rng(2)
    z = 2 + np.convolve(rng.standard_normal(37), [1, 0.8, 0.5], "valid")
    z = np.maximum(np.round(z), 1.0) if process == "markov" else z
    model = bc.TAR("t", thresholds=[2.0], orders=2, threshold_process=process)
    y = model.simulate(35, PARAMS, threshold_series=z, random_seed=rng).to_numpy()
    z[20] = np.nan
    observed = np.delete(z, 20)
    nodes = np.unique(observed) if process == "markov" else np.arange(-5, 9, 0.02) + 0.01
    chain = model._bind(as_data(y, z)).problem.z_process
    scores = []
    for node in nodes:
        filled = np.where(np.isnan(z), node, z)
        if process == "ar":  # too short for BIC, so of order 1
            s = (filled - observed.mean()) / observed.std()
            design = np.column_stack([np.ones(34), s[:-1]])
            scores.append(
                stats.multivariate_t.logpdf(s[1:], shape=0.01 * (np.eye(34) + 100 * design @ design.T), df=2)
            )
        else:  # the Pólya urn, one transition at a time
            states, known = chain.states(filled), chain.states(observed)
            urn = np.tile(2 * np.bincount(known) / 34, (known.max() + 1, 1))
            score = np.log(np.sum(observed == node) / np.sum(known == states[20]))
            for before, after in zip(states[:-1], states[1:], strict=True):
                score += np.log(urn[before, after] / urn[before].sum())
                urn[before, after] += 1
            scores.append(score)
    mass = special.softmax(scores + step_log_density("t", y[20], y[19], y[18], nodes))
    draws = imputations(model, y, z)[..., 0]
    assert_mean(draws, mass @ nodes)
    assert_mean(draws > 2, mass @ (nodes > 2))


@pytest.mark.parametrize("noise", ["t", "gamma"])
@pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")
def test_a_hundred_missing_values_stay_near_the_level_and_mix(noise):
    params = {"intercept": [4.2], "ar": [[0.9]], "sigma": [1.0], "df": 6.0, "shape": 4.0}
    y = bc.TAR(noise).simulate(300, params, random_seed=1).to_numpy().copy()
    y[100:200] = np.nan
    fit = bc.TAR(noise, max_regimes=1, max_order=1).fit(y, draws=600, **RUN)
    table = fit.impute().summary()
    assert (np.abs(table["median"] - 42) < 6).all()
    assert table.upper[150] - table.lower[150] > 1.5 * (table.upper[100] - table.lower[100])
    assert fit._posterior.convergence.ess["y_missing at 150"] > 200


@pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")
@pytest.mark.parametrize("options", [{"noise": "lognormal"}, {"noise": "gamma", "positive": True}])
def test_first_last_and_consecutive_gaps_keep_both_series_in_range(options):
    rng = np.random.default_rng(0)
    rain = np.round(rng.exponential(5, 150) * (rng.random(150) < 0.6), 1)
    params = {
        "thresholds": [2.0],
        "intercept": [0.31, 1.0],
        "ar": [[0.3], [0.5]],
        "sigma": [0.3, 0.9],
        "shape": 1.0,
    }
    flow = (
        bc.TAR(delay=1, **options)
        .simulate(150, params, threshold_series=rain, random_seed=rng)
        .to_numpy()
        .copy()
    )
    flow[[0, 1, 50, 51, 52, 149]], rain[[0, 50, 51, 149]] = np.nan, np.nan
    fit = bc.TAR(delay=1, max_order=1, **options).fit(flow, threshold_series=rain, draws=200, tune=100, **RUN)
    assert list(fit.impute().summary().index) == [0, 1, 50, 51, 52, 149]
    assert (fit.impute().draws > 0).all() and (fit.forecast(20).draws > 0).all()
    imputed_rain = fit.impute("threshold_series").draws.values
    assert np.isin(imputed_rain, rain).all() and 0.1 < np.mean(imputed_rain == 0) < 0.8


@pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")
def test_gaps_after_the_last_value_change_nothing_even_when_they_explode():
    y = 1.05 ** np.arange(40) + 0.1 * np.random.default_rng(0).standard_normal(40)
    model = bc.TAR("normal", regimes=1, orders=1)
    plain, padded = (
        model.fit(series, draws=600, **RUN) for series in (y, np.append(y, np.full(400, np.nan)))
    )
    ar, step = (
        plain.idata.posterior["ar"].values[..., 0, 0],
        plain.forecast(2).draws.values[:, 1].reshape(2, -1),
    )
    assert_mean(padded.idata.posterior["ar"].values[..., 0, 0], ar.mean(), exact_error=mcse(ar))
    assert_mean(padded.idata.posterior["y_missing"].values[..., 1], step.mean(), exact_error=mcse(step))


@pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")
def test_a_long_gap_in_a_smooth_series_mixes():
    params = {"intercept": [0.0], "ar": [[1.85, -0.86]], "sigma": 1.0, "df": 5.0}
    y = bc.TAR().simulate(400, params, random_seed=1).to_numpy().copy()
    y[200:260] = np.nan
    fit = bc.TAR(regimes=1, orders=2).fit(y, draws=500, tune=100, **RUN)
    assert fit._posterior.convergence.ess["y_missing at 230"] > 400
