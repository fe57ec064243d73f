"""Forecasts, gaps, awkward series and bad input."""

import numpy as np
import pandas as pd
import pytest
from inar.reference import EXAMPLES, by_chain, matrix, quick_fit, states, step
from monte_carlo import assert_mean
from scipy import stats

import bayescount as bc
from bayescount.data.series import as_data

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.BayescountWarning")
every_model = pytest.mark.parametrize("name", EXAMPLES)


def example(name, n=60):
    model, params = EXAMPLES[name]
    return model, model.simulate(
        n, params | ({"tau": n // 2} if "tau" in params else {}), random_seed=3
    ) * 1.0


@pytest.mark.parametrize("lam", [2.0, 2000.0])
@pytest.mark.parametrize("method", bc.INAR.methods)
def test_poisson_forecast_mean_is_its_closed_form(method, lam):
    y = bc.INAR().simulate(200, {"alpha": 0.6, "lam": lam}, random_seed=0)
    found = bc.INAR().estimate(y, method)
    alpha, lam, power = found.params["alpha"][0], found.params["lam"][0], np.arange(1, 13)
    exact = alpha**power * y.iloc[-1] + lam * (1 - alpha**power) / (1 - alpha)
    np.testing.assert_allclose(found.forecast(12).summary()["mean"], exact, rtol=1e-9)
    np.testing.assert_allclose(bc.INAR().point_forecast(y, found.params, 12), exact, rtol=1e-9)


@every_model
def test_forecast_law_is_the_matrix_product_and_agrees_with_the_paths(name):
    model, y = example(name)
    y.iloc[-1] = np.nan
    found, values = model.estimate(y), states(model)
    forecast = found.forecast(2, random_seed=0)
    law = (values == y.iloc[-2]) @ matrix(model, found.params, 59) @ matrix(model, found.params, 60)
    np.testing.assert_allclose(forecast.pmf().iloc[0].reindex(values, fill_value=0), law, atol=1e-4)
    forecast = quick_fit(model, y, 500).forecast(12)
    for h in (0, 11):
        assert_mean(forecast.draws.values[:, h].reshape(2, -1), forecast.summary()["mean"].iloc[h])
    assert forecast.draws.dtype.kind == "i" and len(found.forecast(1).summary()) == 1


def test_stepwise_predictors_feed_each_step_into_the_next():
    model, params = EXAMPLES["ThresholdINAR"]
    assert model.point_forecast([3, 5], params, 2).tolist() == pytest.approx([0.6 * 5 + 2, 0.3 * 5 + 3])
    first = matrix(model, params, 2, 20)[5].argmax()
    second = matrix(model, params, 3, 20)[first].argmax()
    assert model.point_forecast([3, 5], params, 2, by="mode").tolist() == [first, second]


@every_model
def test_gaps_at_either_end_and_in_a_row(name):
    model, y = example(name)
    y.iloc[[0, 1, 20, 21, 22, 59]] = np.nan
    fit = quick_fit(model, y, 100)
    imputed = fit.impute()
    assert imputed.summary().index.tolist() == [0, 1, 20, 21, 22, 59] and imputed.draws.dtype.kind == "i"
    pointwise = fit.idata.log_likelihood["y"]
    assert pointwise.time.values.tolist() == y.dropna().index[1:].tolist()
    draw = {key: values[7] for key, values in fit._posterior.draws.items()}
    assert pointwise.values[0, 7].sum() == pytest.approx(model.loglik(y, draw))
    assert fit.regime_probabilities().iloc[1:].sum(axis=1).tolist() == pytest.approx([1] * 59)
    assert set(fit.beside().columns.get_level_values(0)) == {"posterior", *model.methods}
    assert np.isfinite(fit.sample_predictive(5).prior_predictive["y"]).all()
    with pytest.raises(bc.DataError):
        model.fit(y * np.nan)


@every_model
def test_one_step_laws_match_the_reference(name):
    model, y = example(name, 40)
    found = model.estimate(y)
    summary = found._process.one_step(found._process.as_draws(found.params, 2), None, 0.9)
    for t in (5, found.params.get("tau", 6), 39):
        values = states(model, 70)
        law = np.array([step(model, found.params, int(y[t - 1]), v, t) for v in values.tolist()])
        exact = [
            law @ values,
            law @ values**2 - (law @ values) ** 2,
            law @ (values <= y[t]),
            law @ (values < y[t]),
            values[np.searchsorted(law.cumsum(), 0.9)],
        ]
        ours = [summary.mean, summary.variance, summary.cdf, summary.cdf_below, summary.upper]
        np.testing.assert_allclose([column[t - 1] for column in ours], exact, rtol=1e-3, atol=1e-8)


def test_a_leading_gap_is_a_forecast_backwards_when_the_process_is_reversible():
    process = bc.INAR().estimate([np.nan, np.nan, 9, 3, 4, 2, 5])._process
    draws = process.impute(
        process.as_draws({"alpha": 0.6, "lam": 1}, 4000), "series", np.random.default_rng(0)
    ).draws
    for t, exact in ((1, 0.6 * 9 + 1), (0, 0.36 * 9 + 1.6)):
        assert_mean(draws[None, :, t], exact)


@every_model
def test_a_long_gap_stays_near_its_neighbours_and_mixes(name):
    y = bc.INAR().simulate(220, {"alpha": 0.5, "lam": 21}, random_seed=0) * 1.0
    y.iloc[60:160] = np.nan
    model = EXAMPLES[name][0]
    fit = quick_fit(model, y, 200)
    middle = fit.impute().draws.values[:, 50]
    memory = np.corrcoef(middle[1:], middle[:-1])[0, 1]
    if isinstance(model, bc.INAR | bc.ThresholdINAR):
        assert abs(middle.mean() - 42) < 3 and 4 < middle.std() < 9 and memory < 0.3
    elif name == "GINAR":  # it reads the small rises as a small mu, and deep in a gap it returns to that mean
        assert_mean(middle.reshape(2, -1) - by_chain(fit, "mu"), 0.0)
        assert memory < 0.85
    else:  # these can fit such counts only as a near random walk, which wanders widely in a gap
        assert np.quantile(middle, 0.05) < 42 < np.quantile(middle, 0.95) and memory < 0.85


def test_tied_values_never_straddle_a_threshold_and_equal_thresholds_are_visited_equally():
    y = np.repeat([0, 1, 0, 5, 6, 5, 1, 0], 6)  # nothing lies between 1 and 5
    fit = quick_fit(bc.ThresholdINAR(), y)
    cuts, split = by_chain(fit, "thresholds")[..., 0], by_chain(fit, "split")[..., 0]
    for cut in (2, 3, 4):
        assert_mean(split * ((cuts == cut) * 1.0 - (cuts == 1)), 0.0)
    assert (split * (cuts == 3)).mean() > 0.02
    assert (fit.regime_probabilities().iloc[1:].groupby(y[:-1]).nunique() == 1).all().all()


def test_seasons_follow_the_calendar():
    dates = pd.date_range("2001-04-01", periods=96, freq="MS")
    y = pd.Series(np.random.default_rng(0).poisson(np.where(dates.month == 1, 60, 3)), dates)
    fit = quick_fit(bc.INAR(period=12), y, 200)
    assert fit.summary()["mean"].idxmax() == "lam[0]"
    assert fit.forecast(12).summary()["mean"].idxmax() == pd.Timestamp("2010-01-01")


def test_weekly_seasons_keep_their_phase_across_a_53rd_week():
    dates = pd.date_range("2018-01-01", "2023-12-25", freq="W-MON")
    y = pd.Series(np.random.default_rng(0).poisson(np.where(dates.isocalendar().week == 10, 80, 4)), dates)
    found = bc.INAR(period=52).estimate(y)
    assert found.n_obs == len(y) - 1 and found.forecast(20).summary()["mean"].idxmax().week == 10


@every_model
@pytest.mark.parametrize("count", [100_000, 3_000_000_000])
def test_huge_counts_are_refused_by_name(name, count):
    with pytest.raises(bc.DataError, match=r"position 2.*LatentSETAR"):
        EXAMPLES[name][0].fit([5, 6, count, 7])


def test_counts_in_the_thousands():
    y = bc.INAR().simulate(60, {"alpha": 0.6, "lam": 2000}, random_seed=0)
    fit, found = quick_fit(bc.INAR(), y, 200), bc.INAR().estimate(y)
    row = fit.summary().loc["alpha[0]"]
    assert row.ess > 100 and abs(row["mean"] - found.params["alpha"][0]) < found.stderr["alpha"][0]


@every_model
@pytest.mark.parametrize("y", [[0] * 30, [0] * 14 + [3] + [0] * 15, [7] * 30], ids=["zeros", "one", "sevens"])
def test_degenerate_series(name, y):
    model = bc.ThresholdINAR() if name == "ThresholdINAR" else EXAMPLES[name][0]
    fit = quick_fit(model, y, 100)
    assert abs(fit.forecast(1).summary()["median"].item() - y[-1]) <= (name == "NGINAR")  # its law is skewed
    assert np.isfinite(fit.summary()["mean"]).all()
    for method in model.methods:
        if np.ptp(y):
            assert model.estimate(y, method).forecast(1).summary()["median"].item() == 0
        else:
            with pytest.raises(bc.DataError, match="constant"):
                model.estimate(y, method)


def test_the_longest_period_and_a_long_series():
    y = stats.poisson.rvs(3, size=100_000, random_state=0)
    assert bc.INAR(period=366).estimate(y, "mql").params["lam"].mean() == pytest.approx(3, abs=0.05)
    assert quick_fit(bc.INAR(), y, 100).summary().loc["lam[0]", "mean"] == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: bc.INAR().fit([1, 2.5, 3]), "position 1"),
        (lambda: bc.BreakINAR().fit([1, -1, 3]), "position 1.*SkellamINAR"),
        (lambda: bc.SkellamINAR().fit([1, np.inf, 3]), "position 1"),
        (lambda: bc.INAR("zt-poisson").fit([1, 0, 3]), "position 1.*'poisson'"),
        (lambda: bc.INAR(period=12).fit([1, 2, 3]), "at least 13"),
        (lambda: bc.ThresholdINAR(period=12).fit([1, 2, 3, 4, 5] * 3), "at least 25"),
        (lambda: bc.BreakINAR().fit([1, 2, 3, 0]), "at least 9"),
        (lambda: bc.INAR(period=2).estimate([1, 2, 3, 4]), "at least 3 pairs.*season 0"),
        (lambda: bc.BreakINAR(tau=9).fit([1, 2, 3]), "from 1 to 2"),
        (lambda: bc.INAR().loglik([1, 2], {"alpha": 0.2, "lam": 1, "rho": 0.5}), "key of params.*'rho'"),
        (lambda: bc.GeometricINAR().simulate(5, {"alpha": 0.2, "mu": 1, "tau": 2}), "key of params.*'tau'"),
        (lambda: bc.SkellamINAR(priors={"mu1": bc.Prior("Gamma", alpha=[1, 2], beta=1)}), "single numbers"),
        (lambda: bc.ThresholdINAR(trend="drift"), "INGARCH"),
        (lambda: bc.INAR(period=12, season=6), "its own lam"),
        (lambda: bc.BreakINAR(season=12), "INAR or INGARCH"),
        (lambda: bc.SkellamINAR(trend="linear"), "use TAR"),
        (lambda: bc.GeometricINAR().fit([1, 2, 3], exposure=[1, 2, 1]), "no exposure.*INGARCH"),
        (lambda: bc.INAR(season=12).estimate([1, 2, 0, 4, 3] * 2), "harmonics=2"),
        (lambda: bc.INAR(period=367), "from 1 to 366"),
        (lambda: bc.INAR("binomial"), "innovation must be one of"),
        (lambda: bc.ThresholdINAR(period=3, thresholds=[1, 2]), "each of the 3"),
        (lambda: bc.INAR(priors={"lam": bc.Prior("Gamma", alpha=[1, 2], beta=1)}), "shape"),
        (lambda: bc.INAR().simulate(5, {"alpha": 1.2, "lam": 1}), r"alpha\[0\] is 1.2"),
        (lambda: bc.INAR("negbinomial").simulate(5, {"alpha": 0.2, "lam": 1}), "dispersion"),
        (lambda: bc.INAR().simulate(5, {"alpha": 0.2, "lam": 1e18}), "LatentSETAR"),
        (
            lambda: bc.BreakINAR().simulate(5, EXAMPLES["BreakINAR"][1] | {"beta": 0.8}),
            "beta is 0.8.* to 0.75",
        ),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(bc.DataError, match=message):
        call()


@pytest.mark.parametrize(
    ("model", "dispersion", "harm"),
    [
        (bc.INAR(), 3, "too narrow"),
        (bc.GeometricINAR(), 1e9, "too wide"),
        (bc.SkellamINAR(), 1e9, "too wide"),
    ],
)
def test_a_law_that_misses_the_spread_warns_with_each_prediction(model, dispersion, harm):
    y = np.random.default_rng(0).negative_binomial(dispersion, dispersion / (dispersion + 42), 150) * 1.0
    y[70] = np.nan
    fit = quick_fit(model, y, 100)
    for predict in (fit.impute, lambda: fit.forecast(1), lambda: model.estimate(y, "cml").forecast(1)):
        with pytest.warns(bc.ForecastWarning, match=harm):
            predict()


@every_model
@pytest.mark.filterwarnings("error::bayescount.ForecastWarning")
def test_the_right_law_predicts_without_a_warning(name):
    model, y = example(name)
    assert len(quick_fit(model, y, 100).forecast(2).summary()) == 2


def test_a_break_in_steady_counts_is_doubted_and_not_recommended():
    y = np.random.default_rng(0).poisson(np.repeat([10, 20], 100))
    fit = quick_fit(bc.BreakINAR(), y, 100)
    assert "probability of a break is unreliable" in fit.warnings[-1] and "too steady" in repr(
        fit.structure()
    )
    advice = " ".join(quick_fit(bc.INAR(), y, 100).check().advice)
    assert "level shifts" in advice and "BreakINAR" not in advice


def test_a_break_and_a_season_are_named_by_the_series_own_times():
    truth = {"alpha": 0.4, "beta": 0.3, "mu1": 1.0, "mu2": 30.0, "tau": 50}
    y = bc.BreakINAR().simulate(100, truth, random_seed=0).set_axis(range(1901, 2001))
    fit = quick_fit(bc.BreakINAR(), y, 200)
    assert fit.structure().tau.idxmax() == 1950 and "unreliable" not in " ".join(fit.warnings)
    months = y.set_axis(pd.date_range("2001-03", periods=100, freq="MS"))
    assert bc.ThresholdINAR(period=12)._bind(as_data(months))._season_name(3) == " (April)"


def test_a_random_walk_has_no_law_to_start_a_simulation_from():
    with pytest.raises(bc.DataError, match="no stationary law"):
        bc.INAR().simulate(5, {"alpha": 1, "lam": 3}, random_seed=0)
