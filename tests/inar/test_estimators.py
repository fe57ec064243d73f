import numpy as np
import pandas as pd
import pytest
from inar.reference import EXAMPLES, INNOVATIONS, own_params, quick_fit, step
from scipy import optimize

import bayescount as bc

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.EstimateWarning")
ONE = np.inf
WCB_THRESHOLDS = [2, 3, ONE, 4, 4, 5, ONE, ONE, 8, 5, 6, 4]
SERIES_C = {"alpha": [[0.2, 0.45], [0.2, 0.45], [0.8, 0.45]], "lam": [3, 7, 7], "thresholds": [12, 7, 9]}


def read(data_dir, name):
    return pd.read_csv(data_dir / name).iloc[:, -1].to_numpy()


def test_liu_table_24(data_dir):
    model = bc.ThresholdINAR("zt-poisson", 12, thresholds=WCB_THRESHOLDS)
    with pytest.warns(bc.EstimateWarning, match="standard errors do not hold"):
        found = model.estimate(read(data_dir, "wcb_cuts.csv"), "cml")
    assert (found.loglik, found.n_obs, found.n_params) == (pytest.approx(-254.625, abs=1e-3), 119, 33)
    low = [1, 0.032, 0.692, 0.240, 0, 0, 0.360, 0.390, 0, 0, 0, 0.222]
    high = [0.388, 0.227, 0.692, 1, 0.586, 0.265, 0.360, 0.390, 0.382, 0.500, 0.433, 0.508]
    lam = [1.978, 3.060, 1.970, 2.048, 4.890, 5.507, 5.942, 4.186, 5.213, 4.051, 4.992, 1.000]
    np.testing.assert_allclose([*found.params["alpha"].T, found.params["lam"]], [low, high, lam], atol=2e-3)
    assert "alpha[0, 0]" in found.boundary and np.isnan(found.stderr["alpha"][0, 0])
    assert found.bic == pytest.approx(33 * np.log(119) + 2 * 254.625, abs=0.01)


def test_liu_table_23_follows_from_a_zero_before_the_series(data_dir):
    y = np.append([np.nan] * 11 + [0], read(data_dir, "wcb_cuts.csv"))
    assert bc.ThresholdINAR("poisson", 12, WCB_THRESHOLDS).estimate(y).aic == pytest.approx(586.63, abs=0.01)
    assert bc.INAR("geometric", 12).estimate(y).aic == pytest.approx(605.56, abs=0.01)


def test_liu_threshold_search_and_one_regime(data_dir):
    y = read(data_dir, "wcb_cuts.csv")
    found = bc.ThresholdINAR(period=12).estimate(y, "cls")
    assert found.params["thresholds"].tolist() == [2, 3, 6, 4, 4, 5, 9, 3, 8, 5, 6, 5]
    assert not found.admissible and np.isnan(found.loglik)
    model = bc.INAR(period=12)
    found = model.estimate(y, "cml")
    steps = [step(model, found.params, int(y[t - 1]), int(y[t]), t) for t in range(1, 120)]
    assert found.loglik == pytest.approx(np.log(steps).sum())
    assert 0 <= found.loglik + 269.566 < 0.003  # at least what an independent search reached


def test_gabr_swedish_population(data_dir):
    y, model = read(data_dir, "swedish_population.csv"), bc.SkellamINAR()
    assert model.loglik(y, {"alpha": 0.73, "mu1": 6.1762, "mu2": 2.5636}) == pytest.approx(-347.79, abs=0.01)
    best = model.estimate(y, "cml")
    assert [*best.params.values(), best.loglik] == pytest.approx(
        [0.9779, 9.9005, 10.1279, -297.748], abs=2e-3
    )
    with pytest.warns(bc.EstimateWarning, match="inadmissible.*mu2 is -3.526"):
        least = model.estimate(y, "cls")
    assert list(least.params.values()) == pytest.approx([0.7327, 0.057, -3.526], abs=1e-3)
    assert least.rms == pytest.approx(5.21, abs=0.005) and not least.admissible
    moments = model.estimate(y, "yw")
    assert moments.params["alpha"] == pytest.approx(0.73, abs=0.005) and not moments.admissible
    assert least.forecast(2).pmf().sum(axis=1).tolist() == pytest.approx([1, 1])


def test_mql_is_equations_5_to_7():
    y = (
        bc.ThresholdINAR()
        .simulate(400, {"alpha": [0.3, 0.6], "lam": 3, "thresholds": 5}, random_seed=1)
        .to_numpy()
    )
    x, z, low = y[:-1], y[1:], y[:-1] <= 5
    design = np.column_stack([x * low, x * ~low, np.ones(len(x))])
    first = np.linalg.lstsq(design, z)[0]
    alphas, p = first[:2], low.mean()
    thinning = design[:, :2] @ (alphas * (1 - alphas))
    means, variances = np.array([[side.mean(), side.var()] for side in (x[low], x[~low])]).T
    within = np.array([p, 1 - p]) @ (alphas**2 * variances + alphas * (1 - alphas) * means)
    for variance, value in {
        "conditional": np.mean((z - design @ first) ** 2 - thinning),
        "marginal": z.var() - within - p * (1 - p) * np.diff(alphas * means)[0] ** 2,
    }.items():
        weighted = design.T / (thinning + value)
        found = bc.ThresholdINAR(thresholds=5).estimate(y, "mql", variance=variance).summary().iloc[:3]
        np.testing.assert_allclose(found.estimate, np.linalg.solve(weighted @ design, weighted @ z))
        np.testing.assert_allclose(found.stderr**2, np.diag(np.linalg.inv(weighted @ design)))


@pytest.mark.parametrize("method", ["cls", "mql", "cml"])
def test_thresholds_are_found(method):
    model = bc.ThresholdINAR(period=3)
    y = model.simulate(6000, SERIES_C, random_seed=0)
    for options in [{}] if method == "cml" else [{"search": "profile"}, {"search_lam": SERIES_C["lam"]}]:
        found = model.estimate(y, method, **options)
        assert found.params["thresholds"].tolist() == SERIES_C["thresholds"] and found.n_params == 12
    if method != "cml":  # the paper's search, with lam at the season's mean, is not consistent
        with pytest.warns(bc.EstimateWarning, match=r"season\(s\) \[2\].*search='profile'"):
            model.estimate(y, method)


@pytest.mark.parametrize(
    ("name", "method"),
    [(name, method) for name, (model, _) in EXAMPLES.items() for method in model.methods],
)
def test_standard_errors_match_the_spread_of_estimates(name, method):
    model, params = EXAMPLES[name]
    if name == "ThresholdINAR":
        model = bc.ThresholdINAR("zt-poisson", 2, thresholds=params["thresholds"])
    if name == "BreakINAR":
        model, params = bc.BreakINAR(tau=1000), params | {"tau": 1000}
    count, scores = 25 if method == "cml" else 100, []
    for seed in range(count):
        found = model.estimate(model.simulate(2000, params, random_seed=seed), method)
        scores.append(
            np.hstack([np.ravel((found.params[k] - np.array(params[k])) / found.stderr[k]) for k in params])
        )
    scores = np.array(scores)[:, np.isfinite(scores[0])]
    assert scores.shape[1] == found.n_params
    assert np.abs(scores.mean(axis=0)).max() < 4 / np.sqrt(count)
    assert np.abs(scores.std(axis=0) - 1).max() < 4 / np.sqrt(2 * count)


@pytest.mark.parametrize("name", INNOVATIONS)
def test_cml_with_gaps_is_the_maximum(name):
    model = bc.INAR(name, 2)
    y = (
        model.simulate(
            300,
            own_params(model, {"alpha": [0.3, 0.6], "lam": [2, 3], "rho": 0.5, "dispersion": 2}),
            random_seed=2,
        )
        * 1.0
    )
    y.iloc[[20, 21, 90, 131]] = np.nan
    found = model.estimate(y)
    assert model.loglik(y, found.params) == pytest.approx(found.loglik)
    for key, value in found.params.items():
        for move in np.vstack([np.eye(np.size(value)), -np.eye(np.size(value))]):
            moved = value + 0.01 * move * found.stderr[key]
            assert model.loglik(y, found.params | {key: moved}) < found.loglik


@pytest.mark.parametrize("seed", range(3))
def test_the_break_search_finds_the_best_of_all_breaks(seed):
    params = {"alpha": 0.2, "beta": 0.3, "mu1": 1, "mu2": 2, "tau": 25}
    y = bc.BreakINAR().simulate(50, params, random_seed=seed) * 1.0
    y.iloc[[20] * (seed == 2)] = np.nan
    found = bc.BreakINAR().estimate(y, "cml")
    each = {tau: bc.BreakINAR(tau=tau).estimate(y, "cml").loglik for tau in range(4, 47)}
    assert found.loglik >= max(each.values()) - 1e-5 and found.n_params == 5


def test_break_least_squares_minimises_the_papers_sum():
    y = bc.BreakINAR().simulate(40, EXAMPLES["BreakINAR"][1] | {"tau": 20}, random_seed=3).to_numpy()

    def errors(p, tau):
        alpha, beta, mu1, mu2 = p
        before = y[1:tau] - alpha * y[: tau - 1] - (1 - alpha) * mu1
        after = y[tau + 1 :] - beta * y[tau:-1] - (1 - beta) * mu2
        return np.hstack([before, y[tau] - beta * y[tau - 1] - mu2 + beta * mu1, after])

    each = {tau: optimize.least_squares(errors, [0.3, 0.3, 1, 2], args=(tau,)) for tau in range(4, 37)}
    tau = min(each, key=lambda tau: each[tau].cost)
    found = bc.BreakINAR().estimate(y, "cls")
    assert list(found.params.values()) == pytest.approx([*each[tau].x, tau], abs=1e-3)
    assert found.rms == pytest.approx(np.sqrt(np.mean(each[tau].fun ** 2)))


def test_an_unknown_option_is_refused():
    with pytest.raises(bc.DataError, match="takes no option 'search'"):
        bc.INAR().estimate([1, 2, 0, 3, 1], "cls", search="mql")


@pytest.mark.parametrize("innovation", ["poisson", "negbinomial"])
def test_cml_maximises_over_the_threshold_too(innovation):
    truth = {"alpha": [[0.3, 0.5]], "lam": 5.0, "thresholds": [8], "dispersion": 3.0}
    y = bc.ThresholdINAR(innovation).simulate(100, own_params(bc.INAR(innovation), truth), random_seed=2)
    cuts = [cut for cut in np.unique(y[:-1]) if 10 <= (y[:-1] <= cut).sum() <= 89]
    heights = [bc.ThresholdINAR(innovation, thresholds=cut).estimate(y, "cml").loglik for cut in cuts]
    assert bc.ThresholdINAR(innovation).estimate(y, "cml").loglik == pytest.approx(max(heights), abs=1e-4)


def test_a_long_series_may_have_a_rare_regime():
    y = bc.ThresholdINAR().simulate(
        3000, {"alpha": [[0.2, 0.7]], "lam": 3.3, "thresholds": [4]}, random_seed=0
    )
    assert 0.01 < (y <= 4).mean() < 0.1
    assert bc.ThresholdINAR().estimate(y, "cml").params["thresholds"] == [4]
    assert quick_fit(bc.ThresholdINAR(), y, 200).structure().thresholds.loc[0, "mode"] == 4


def test_the_threshold_search_among_large_counts_finds_a_clear_one():
    y = bc.ThresholdINAR().simulate(
        300, {"alpha": [[0.5, 0.4]], "lam": 400, "thresholds": [730]}, random_seed=0
    )
    found = bc.ThresholdINAR().estimate(y, "cml").params["thresholds"][0]
    assert y.nunique() > 100 and found == y[y <= 730].max()


def test_an_inadmissible_skellam_estimate_forecasts_its_own_conditional_mean(data_dir):
    y = bc.read_series(data_dir / "swedish_population.csv")
    found = bc.SkellamINAR().estimate(y, "cls")
    alpha, mu1, mu2 = (found.params[name] for name in ("alpha", "mu1", "mu2"))
    mean = found.forecast(1).summary()["mean"].item()
    assert mu2 < 0 and mean == pytest.approx((2 * alpha - 1) * y.iloc[-1] + mu1 - mu2)


@pytest.mark.parametrize("model", [bc.INAR("negbinomial"), bc.ThresholdINAR("negbinomial", 2)])
@pytest.mark.parametrize("dispersion", [0.3, 50.0])
def test_cml_with_gaps_keeps_away_from_a_dispersion_of_zero(model, dispersion):
    truth = {"alpha": 0.6, "lam": 2.0, "dispersion": dispersion}
    y = bc.INAR("negbinomial").simulate(60, truth, random_seed=0) * 1.0
    y[[5, 9, 10]] = np.nan
    assert model.estimate(y, "cml").loglik >= bc.INAR("negbinomial").loglik(y, truth)


def test_cml_finds_a_small_dispersion_that_only_the_gaps_reveal():
    model = bc.INAR("negbinomial")
    y = model.simulate(150, {"alpha": 0.5, "lam": 1.5, "dispersion": 0.08}, random_seed=0) * 1.0
    y.iloc[14::2] = y.iloc[15] = np.nan
    found = model.estimate(y, "cml")
    for factor in (0.9, 1.1):
        assert (
            model.loglik(y, found.params | {"dispersion": factor * found.params["dispersion"]}) < found.loglik
        )
