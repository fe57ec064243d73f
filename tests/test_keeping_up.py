"""Updates, surprises, totals and peaks, on every model."""

import numpy as np
import pandas as pd
import pytest
from every_model import MODELS, SHORT, series_of
from monte_carlo import assert_mean, mcse
from scipy import stats

import bayescount as bc

pytestmark = pytest.mark.filterwarnings(
    "ignore::bayescount.ConvergenceWarning", "ignore::bayescount.ForecastWarning"
)
RUN = {"draws": 500, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}


@pytest.fixture(scope="module", params=MODELS)
def case(request):
    model, y = MODELS[request.param][0], series_of(request.param, 122, gaps=[30])
    return y, model.fit(y[:120], **RUN)


def test_a_reweighted_update_is_the_fresh_fit_under_the_same_priors(case, monkeypatch):
    y, fit = case
    with monkeypatch.context() as patch:
        patch.setattr(type(fit.model), "_sample", None)  # two ordinary values need no sampling
        patch.setattr("bayescount.inference.updating._is_sound", lambda *_: True)
        patch.setattr("bayescount.inference.updating._LEAST_EFFICIENCY", 0.2)  # one lies at the Gamma edge
        updated = fit.update(y[120:])
    fresh = fit.update(y[120:], draws=1000)
    pd.testing.assert_series_equal(updated.series, y, check_freq=False)
    ours, theirs = (
        np.tanh((f.forecast(1).draws.values - y.mean()) / y.std()).reshape(2, -1) for f in (updated, fresh)
    )
    assert_mean(ours, theirs.mean(), exact_error=mcse(theirs))
    ours, theirs = (f.summary().query("ess > 50") for f in (updated, fresh))
    error = np.hypot(ours["sd"] / np.sqrt(ours["ess"]), theirs["sd"] / np.sqrt(theirs["ess"]))
    assert ((ours["mean"] - theirs["mean"]).abs() <= 4.5 * error)[error.notna()].all()


def test_reweighting_moves_the_posterior_to_the_exact_one():
    y = bc.INAR().simulate(16, {"alpha": 0.5, "lam": 2}, random_seed=3).to_list()
    model = bc.INAR(priors={"lam": bc.Prior("Gamma", alpha=2, beta=1)})
    fit = model.fit(y, **RUN | {"draws": 4000})
    new, (alpha, lam) = [y[-1] + 3], np.meshgrid(np.linspace(0.005, 0.995, 100), np.linspace(0.01, 9, 300))
    weights = stats.gamma.pdf(lam, 2)
    for x, following in zip(y, y[1:] + new, strict=True):
        weights *= sum(
            stats.binom.pmf(k, x, alpha) * stats.poisson.pmf(following - k, lam) for k in range(x + 1)
        )
    exact = np.average(lam, weights=weights)
    updated = fit.update(new).idata.posterior["lam"].values[..., 0]
    assert len(np.unique(updated)) < len(np.unique(fit.idata.posterior["lam"]))
    assert_mean(updated, exact)
    with pytest.raises(AssertionError):
        assert_mean(fit.idata.posterior["lam"].values[..., 0], exact)


def test_revisions_and_new_gaps_are_reported_and_used(case):
    y, fit = case
    revised = y.copy()
    revised.iloc[[30, 118, 120]] = y.iloc[29], y.iloc[118] + 1, np.nan
    with pytest.warns(bc.DataWarning, match=r"revised at 2 earlier times: 2003-07-01 \(missing to"):
        updated = fit.update(revised, draws=30, tune=30)
    pd.testing.assert_series_equal(updated.series, revised, check_freq=False)
    assert list(updated.impute().summary().index) == [y.index[120]]


def test_values_that_do_not_continue_the_series_are_refused():
    fit = bc.INAR().fit(series_of("INAR"), **SHORT, cores=1)
    with pytest.raises(bc.DataError, match="same kind of index"):
        fit.update(pd.Series([1, 2], index=[90, 91]))
    with pytest.raises(bc.DataError, match="fitted without exog"):
        fit.update([1], exog=[1])


def test_an_outbreak_raises_an_alarm_and_leads_the_findings(case):
    y, fit = case
    ordinary = fit.surprises(0.9)
    assert stats.binom.sf(ordinary["alarm"].sum() - 1, len(ordinary), 0.1) > 1e-3
    agree = ordinary["alarm"] == (ordinary["observed"] > ordinary["upper"])
    assert agree[(ordinary["tail"] - 0.1).abs() > 1e-3].all()
    struck = fit.update([round(y.max() + 8 * y.std())], draws=100, tune=100)
    assert struck.surprises()["alarm"].iloc[-1]
    assert "unusually high at 2011-01-01" in struck.structure().findings[0]


def test_a_total_and_a_peak_follow_the_joint_paths():
    forecast = bc.INAR().estimate(y := series_of("INAR")).forecast(2, random_seed=1)
    alpha, lam = (bc.INAR().estimate(y).params[name].item() for name in ("alpha", "lam"))
    first, second = forecast.draws.values.T
    variance = alpha * (1 - alpha) * y.iloc[-1] + lam
    mean = alpha * y.iloc[-1] + lam
    exact = (1 + alpha) ** 2 * variance + alpha * (1 - alpha) * mean + lam
    assert_mean((forecast.total().draws.values.T - (1 + alpha) * mean - lam) ** 2, exact)
    assert forecast.peak().probability_above(5).item() == np.mean((first > 5) | (second > 5))
    assert "total of cases from 2008-07-01 to 2008-08-01" in repr(forecast.total())
