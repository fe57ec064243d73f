"""Auto through every verb and workflow, and on awkward series."""

import pickle

import numpy as np
import pandas as pd
import pytest

import bayescount as bc
from bayescount.models.auto import fitting

QUICK = {"draws": 60, "tune": 40, "chains": 1, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.BayescountWarning")


def monthly(values):
    index = pd.date_range("2001-01-01", periods=len(values), freq="MS")
    return pd.Series(values, index=index, name="cases", dtype=float)


@pytest.fixture(scope="module")
def fit():
    """A law halves counts that have a season and two gaps."""
    t = np.arange(96)
    y = monthly(
        np.random.default_rng(0).poisson(12 * np.exp(0.5 * np.sin(np.pi * t / 6)) / (1 + (t // 9 % 2)))
    )
    y.iloc[[30, 31]] = np.nan
    return bc.Auto().fit(y, exog={"law": t // 9 % 2}, **QUICK | {"draws": 150})


def test_it_says_what_it_pooled_and_answers_from_the_leader(fit, tmp_path):
    name, leader = next(iter(fit.members.items()))
    assert list(fit.weights.index) == list(fit.members) and len(fit.members) > 2
    assert fit.weights.is_monotonic_decreasing and fit.weights.sum() == pytest.approx(1)
    assert "season of 12" in repr(fit) and f"leading member, {name}" in repr(fit)
    assert isinstance(leader.model, bc.INGARCH) and fit.summary().attrs["member"] == name
    pd.testing.assert_frame_equal(fit.summary(), leader.summary())
    assert fit.effects().loc["law", "lower"] < 0.5 < fit.effects().loc["law", "upper"] < 0.7
    assert np.corrcoef(fit.components()["season"], np.sin(np.pi * np.arange(96) / 6))[0, 1] > 0.9
    assert len(fit.check().table) and len(fit.sensitivity([1])) == 1
    plain = bc.INAR().fit(fit.series, **QUICK)
    assert bc.compare({"plain": plain, "pool": fit}).index[0] == "pool"
    fit.report(tmp_path / "report.html", exog={"law": 1})
    assert name in (tmp_path / "report.html").read_text()


def test_predictions_are_counts_near_the_truth(fit):
    without, under = (fit.forecast(12, exog={"law": law}) for law in (0, 1))
    for draws in (without.draws, fit.impute().draws):
        assert (draws >= 0).all() and (draws == np.round(draws)).all()
    truth = (12 * np.exp(0.5 * np.sin(np.pi * np.arange(12) / 6))).sum()
    for prediction, total in ((without, truth), (under, truth / 2)):
        lower, upper = prediction.total().summary()[["lower", "upper"]].iloc[0]
        assert 0.5 * total < lower < total < upper < 2 * total


def test_a_saved_pool_predicts_the_same(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    for again in (bc.load(tmp_path / "fit.nc"), pickle.loads(pickle.dumps(fit))):
        assert again.model == bc.Auto() and again.reasons == fit.reasons
        assert again.forecast(3, exog={"law": 0}).draws.equals(fit.forecast(3, exog={"law": 0}).draws)
        assert again.impute().draws.equals(fit.impute().draws)


def test_an_update_leads_with_an_outbreak_and_doubts_its_forecast(fit):
    newer = fit.update([45, 110], exog={"law": [0, 0]})
    assert {len(member.series) for member in newer.members.values()} == {98} and len(fit.series) == 96
    assert newer.surprises()["alarm"].tail(2).all() and "unusually high" in newer.structure().findings[0]
    with pytest.warns(bc.ForecastWarning, match="begin an outbreak"):
        newer.forecast(1, exog={"law": 0})


def test_the_leader_gets_a_long_run_and_a_member_that_does_not_converge_is_named(monkeypatch):
    monkeypatch.setattr(fitting, "_SHORT", {"draws": 20, "tune": 20, "chains": 1, "cores": 1})
    monkeypatch.setattr(fitting, "_LONG", {"draws": 40, "tune": 20, "chains": 1, "cores": 1})
    monkeypatch.setattr(fitting, "converged", lambda member: member.model.trend != "linear")
    rng = np.random.default_rng(0)
    pool = bc.Auto().fit(np.arange(40) + rng.normal(-9, 3, 40), random_seed=1, progressbar=False)
    counts = [member._posterior.count for member in pool.members.values()]
    assert counts[0] == 40 and set(counts[1:]) == {20} and pool.forecast(2).draws.sizes["sample"] == 40
    assert not any("trend" in name for name in pool.members)
    assert any("trend" in reason and "did not converge" in reason for reason in pool.reasons)


def test_a_threshold_series_decides_the_forecast():
    rng = np.random.default_rng(0)
    z = rng.normal(size=80)
    pool = bc.Auto().fit(np.where(z > 0, 20, 10) + rng.normal(size=80), threshold_series=z, **QUICK)
    assert pool.structure().regimes.idxmax() == 2
    np.testing.assert_allclose(
        pool.forecast(2, threshold_series=[-1, 1]).summary()["median"], [10, 20], atol=1
    )


rng = np.random.default_rng(0)
AWKWARD = {  # a series, and where its next mean must lie
    "short": ([3, 1, 4], 1, 8),
    "all zeros": ([0] * 30, 0, 0.2),
    "line": (5.0 * np.arange(1, 31), 154, 156),
    "billions": (rng.poisson(3e9, 30), 2.99e9, 3.01e9),
    "signed": (rng.integers(-9, -2, 30), -9, -3),
    "dry days": (rng.gamma(2, 3, 100) * (rng.random(100) < 0.25), 0.5, 3),
}


@pytest.mark.parametrize("case", AWKWARD)
def test_an_awkward_series_gets_a_sensible_forecast(case):
    y, low, high = AWKWARD[case]
    draws = bc.Auto().fit(y, **QUICK).forecast(12).draws.transpose("sample", "time").values
    assert np.isfinite(draws).all() and low <= draws[:, 0].mean() <= high
    assert (draws.min() >= 0) == (min(y) >= 0) and (draws == np.round(draws)).all() == (case != "dry days")


def test_what_no_member_can_fit_is_refused_with_the_cause():
    with pytest.raises(bc.DataError, match=r"none of its models.*constant"):
        bc.Auto().fit([2.5] * 30, **QUICK)
    with pytest.raises(bc.DataError, match="no parameters of its own"):
        bc.Auto().estimate([1, 2, 3])


def test_workflows():
    y, quick = monthly(np.random.default_rng(0).normal(size=30).cumsum() + 20), QUICK | {"executor": 1}
    changed = y.mask(y.index >= y.index[27], 0.0)  # the first zero, which a member on logs cannot read
    before, after = (
        bc.backtest(bc.Auto(), each, start=26, refit_every=9, **quick).forecasts.query("method == 'model'")
        for each in (y, changed)
    )
    assert before["upper"].head(2).equals(after["upper"].head(2)) and np.isfinite(after["crps"]).all()
    signed = y - 20
    assert np.isfinite(bc.imputation_study(bc.Auto(), signed, repeats=1, **quick).summary()["crps"]).all()
    assert bc.fit_many(bc.Auto(), {"a": signed}, **quick)["a"].weights.sum() == pytest.approx(1)
