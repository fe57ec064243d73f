import loky
import numpy as np
import pandas as pd
import pytest

import bayescount as bc

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")
AR1 = {"intercept": [0.0], "ar": [[0.5]], "sigma": [1.0]}


def test_imputations_reach_the_exact_conditional_law(quick):
    model = bc.TAR(noise="normal", regimes=1, orders=[1])
    y = model.simulate(1000, AR1, random_seed=1)
    table = bc.imputation_study(model, y, fraction=0.05, repeats=5, **quick).summary()
    sd = 1 / np.sqrt(1 + 0.5**2)  # of a value given both neighbours
    assert table.loc["model", "width"] == pytest.approx(2 * 1.645 * sd, rel=0.1)
    assert table.loc["model", "rmse"] == pytest.approx(sd, rel=4 / np.sqrt(2 * 250))
    assert table["coverage"].tolist() == pytest.approx([0.9] * 3, abs=4 * np.sqrt(0.09 / 250))
    assert table.loc["model", "crps"] < table.loc["median", "crps"]


def test_blocks_are_hidden_and_the_baselines_are_those_of_pandas(counts, quick):
    counts.iloc[[0, 30]] = np.nan
    study = bc.imputation_study(bc.INAR(), counts, pattern="blocks", block=4, repeats=1, **quick)
    rows = study.imputations.set_index(["method", "time"]).sort_index()
    hidden = rows.loc["model"].index
    left = counts.mask(counts.index.isin(hidden))
    assert rows.loc["model", "observed"].tolist() == counts[hidden].tolist()
    assert rows.loc["linear", "mean"].tolist() == pytest.approx(left.interpolate()[hidden].tolist())
    assert (rows.loc["median", "mean"] == left.median()).all()
    places = counts.dropna().index.get_indexer(hidden)
    assert (len(places), np.sum(np.diff(places) > 1)) == (12, 2)
    assert "in blocks" in repr(study)


def test_values_are_hidden_where_the_threshold_series_is_high(driven, quick):
    y, z = driven
    model = bc.TAR(noise="lognormal", regimes=2)
    study = bc.imputation_study(model, y, threshold_series=z, pattern="threshold", repeats=2, **quick)
    assert z.rank(pct=True)[study.imputations["time"]].mean() > 0.7
    assert study.summary()["crps"].idxmin() == "model"


@pytest.mark.parametrize(
    ("options", "words"), [({"fraction": 0.9}, "At most half"), ({"pattern": "x"}, "blocks")]
)
def test_mistaken_imputation_studies_are_refused(counts, options, words):
    with pytest.raises(bc.DataError, match=words):
        bc.imputation_study(bc.INAR(), counts, **options)


def test_least_squares_has_its_known_bias_and_variance():
    model = bc.TAR(noise="normal", regimes=1, orders=[1])
    study = bc.simulation_study(model, AR1, 100, methods="cls", replications=120, random_seed=1, executor=1)
    row = study.summary().loc["cls", "ar[0, 1]"]
    assert row["bias"] == pytest.approx(-(1 + 3 * 0.5) / 100, abs=4 * row["bias_se"])  # Kendall's
    assert row["mse"] == pytest.approx(0.75 / 100 + 0.025**2, abs=4 * row["mse_se"])
    assert row["coverage"] == pytest.approx(0.9, abs=4 * np.sqrt(0.09 / 120))


def test_methods_are_paired_and_the_posterior_is_one(quick):
    params = {"alpha": 0.5, "lam": 2}
    study = bc.simulation_study(bc.INAR(), params, 300, methods=["cml", "bayes"], replications=6, **quick)
    estimates = study.estimates.pivot(index=["parameter", "replication"], columns="method", values="estimate")
    assert estimates["bayes"].to_numpy() == pytest.approx(estimates["cml"].to_numpy(), rel=0.06)
    assert study.summary().loc["bayes", "truth"].tolist() == [0.5, 2]


def test_failed_replications_are_counted_not_hidden():
    with pytest.warns(bc.EstimateWarning) as caught:
        study = bc.simulation_study(
            bc.INAR(), {"alpha": 0.2, "lam": 0.03}, 30, methods="cls", replications=20, random_seed=1
        )
    assert any("failed and are left out" in str(warning.message) for warning in caught)
    assert len(study.failures) + study.estimates["replication"].nunique() == 20


def test_results_do_not_depend_on_the_executor(counts):
    def results(executor):
        options = {"random_seed": 0, "executor": executor}
        study = bc.simulation_study(
            bc.INAR(), {"alpha": 0.5, "lam": 2}, 100, methods="cls", replications=3, **options
        )
        return study.estimates, bc.backtest(bc.TAR(regimes=1), counts, method="cls", **options).forecasts

    with loky.ProcessPoolExecutor(1) as pool:
        elsewhere = results(pool)
    for here, there in zip(results(1), elsewhere, strict=True):
        pd.testing.assert_frame_equal(here, there)
