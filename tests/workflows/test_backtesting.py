import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescount as bc

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")
FORECAST = ["mean", "median", "lower", "upper"]


def test_classical_scores_are_those_of_the_exact_transition_law(counts):
    test = bc.backtest(bc.INAR(), counts, start=100, method="cml", refit_every=20, random_seed=1)
    params = bc.INAR().estimate(counts[:100], "cml").params
    alpha, lam, grid = np.ravel(params["alpha"])[0], np.ravel(params["lam"])[0], np.arange(60)
    before, after = counts[99:-1].to_numpy(int), counts[100:].to_numpy(int)
    laws = np.array(
        [np.convolve(stats.binom.pmf(grid, x, alpha), stats.poisson.pmf(grid, lam))[:60] for x in before]
    )
    row = test.summary().loc[1]
    assert row["log_score"] == pytest.approx(-np.log(laws[np.arange(20), after]).mean(), rel=1e-5)
    assert row["crps"] == pytest.approx(
        ((laws.cumsum(1) - (grid >= after[:, None])) ** 2).sum(1).mean(), rel=1e-5
    )
    assert row["rmse"] == pytest.approx(np.sqrt(np.mean((alpha * before + lam - after) ** 2)), rel=1e-5)


def test_the_baselines_are_what_their_names_say(counts):
    test = bc.backtest(bc.INAR(), counts, start=100, horizon=2, method="cls", random_seed=0)
    mae = test.scores()["mae"]
    assert mae["naive", 2] == pytest.approx(counts.diff(2)[101:].abs().mean())
    assert mae["seasonal_naive", 1] == pytest.approx(counts.diff(12)[100:].abs().mean())
    expected = np.sqrt(((counts.expanding().mean().shift() - counts)[100:] ** 2).mean())
    assert test.scores()["rmse"]["historical", 1] == pytest.approx(expected)
    assert test.summary()["n"].to_dict() == {1: 20, 2: 19}
    assert {"crps", "coverage", "crps_naive", "crps_historical"} <= set(test.summary())
    assert "best baseline" in repr(test)
    assert "<table" in test._repr_html_()


def test_a_right_model_covers_and_beats_the_baselines(quick):
    y = bc.TAR(noise="normal").simulate(500, {"intercept": [0], "ar": [[0.6]], "sigma": [1]}, random_seed=4)
    model = bc.TAR(noise="normal", regimes=1, orders=[1])
    row = bc.backtest(model, y, start=200, refit_every=300, **quick).summary().loc[1]
    assert row["coverage"] == pytest.approx(0.9, abs=4 * np.sqrt(0.09 / 300))
    assert row["log_score"] == pytest.approx(stats.norm.entropy(), abs=4 * np.sqrt(0.5 / 300))
    assert row["crps"] < min(row["crps_naive"], row["crps_historical"])


@pytest.mark.parametrize("case", ["TAR", "classical TAR", "ThresholdINAR", "BreakINAR", "LatentSETAR"])
def test_no_forecast_sees_the_future(case, counts, driven, quick):
    """Changing everything after an origin changes nothing forecast from it, even across a gap."""
    y, z = driven if "TAR" in case.split() else (counts, None)
    model = bc.TAR(noise="lognormal", regimes=2) if z is not None else getattr(bc, case)()
    cut = len(y) - 5
    later = np.arange(len(y)) >= cut
    y = y.mask(np.isin(np.arange(len(y)), [cut - 4, cut - 1]))
    options = quick | {"start": cut - 3, "horizon": 2, "method": "cls" if "classical" in case else None}
    first = bc.backtest(model, y, threshold_series=z, **options).forecasts
    second = bc.backtest(
        model, y + 9 * later, threshold_series=None if z is None else z - 9 * later, **options
    ).forecasts
    early = first["origin"] < y.index[cut]
    pd.testing.assert_frame_equal(first.loc[early, FORECAST], second.loc[early, FORECAST])
    model_later = ~early & (first["method"] == "model")
    assert (first.loc[model_later, "mean"] != second.loc[model_later, "mean"]).any()
    assert first["observed"].notna().all()


@pytest.mark.parametrize("start", [108, -12, "2019-01-01", "2019", 2019, pd.Timestamp("2018-12-15")])
@pytest.mark.parametrize("periods", [False, True])
def test_start_is_a_position_or_a_date(counts, start, periods):
    if periods and isinstance(start, pd.Timestamp):
        start = pd.Period("2019-01")
    y = counts.to_period() if periods else counts
    assert bc.backtest(bc.INAR(), y, start=start, method="cls").forecasts["time"].iloc[0] == y.index[108]


def test_a_start_that_is_both_a_position_and_a_time_is_a_position_and_says_so(counts):
    y, options = counts.set_axis(range(21, 141)), {"method": "cls", "random_seed": 0}
    with pytest.warns(bc.DataWarning, match="position, which is 131.*pass start=89"):
        assert bc.backtest(bc.INAR(), y, start=110, **options).forecasts["time"].iloc[0] == 131
    assert bc.backtest(bc.INAR(), y, start="110", **options).forecasts["time"].iloc[0] == 110


def test_start_may_be_a_year_of_a_yearly_series(counts):
    test = bc.backtest(bc.INAR(), counts.set_axis(range(1900, 2020)), start=1990, method="cls", step=2)
    assert test.forecasts["time"].unique().tolist() == list(range(1990, 2020, 2))
    assert test.refits.tolist() == [1989, 1999, 2009]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": 120}, "start must be"),
        ({"start": "soon"}, "start must be"),
        ({"start": 0.5}, "start must be"),
        ({"start": 118, "horizon": 5}, "only 2 values follow"),
        ({"method": "magic"}, "'bayes'"),
        ({"drwas": 10}, "Unknown option 'drwas'"),
        ({"threshold_series": range(120)}, "threshold_series"),
    ],
)
def test_mistakes_are_named(counts, options, words):
    with pytest.raises(bc.DataError, match=words):
        bc.backtest(bc.INAR(), counts, **options)
