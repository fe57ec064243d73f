"""A season, a trend and covariates with gaps, through every verb of every model that takes them."""

import numpy as np
import pandas as pd
import pytest

import bayescount as bc

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.BayescountWarning")
RUN = {"draws": 150, "tune": 150, "chains": 1, "random_seed": 1, "progressbar": False}
TERMS = {"season": 12, "trend": "linear"}
MODELS = {
    "TAR": bc.TAR(max_regimes=2, max_order=1, transform="sqrt", **TERMS),
    "TAR with drift": bc.TAR(regimes=1, lags=[1, 12], season=12, trend="drift"),
    "INAR": bc.INAR(**TERMS),
    "ThresholdINAR": bc.ThresholdINAR(**TERMS),
    "LatentSETAR": bc.LatentSETAR(regimes=None, season=12, trend="drift"),
    "INGARCH": bc.INGARCH(season=12, trend="drift"),
}
RNG, MONTHS = np.random.default_rng(0), pd.date_range("2001-01-01", periods=132, freq="MS")
X = pd.DataFrame({"price": RNG.normal(5, 1, 132), "strike": RNG.choice(["no", "yes"], 132)}, index=MONTHS)
SIZE = pd.Series(np.linspace(900, 1100, 132), index=MONTHS)
SEASON = 0.4 * np.cos(2 * np.pi * np.arange(132) / 12)
MEAN = SIZE / 50 * np.exp(0.2 * (X["price"] - 5) - 0.5 * (X["strike"] == "yes") + SEASON)
Y = pd.Series(RNG.poisson(MEAN), index=MONTHS, name="cases", dtype=float)
Y.iloc[[40, 41]], X.iloc[[0, 60], 0], X.iloc[70, 1] = np.nan, np.nan, None


def inputs(model, rows, x=X):
    return {"exog": x[rows]} | ({} if isinstance(model, bc.TAR) else {"exposure": SIZE[rows]})


@pytest.fixture(scope="module", params=MODELS)
def fit(request):
    model = MODELS[request.param]
    return model.fit(Y[:120], **inputs(model, slice(120)), **RUN)


def test_effects_and_components_are_found(fit):
    effects, parts = fit.effects().groupby("covariate").first(), fit.components()
    if isinstance(fit.model, bc.TAR):
        assert effects.loc["price", "lower"] > 0 > effects.loc["strike=yes", "upper"]
    else:
        assert np.allclose(np.log(effects["mean"]), [0.2, -0.5], atol=0.15)
    assert np.corrcoef(parts["season"], SEASON[:120])[0, 1] > 0.85
    assert np.corrcoef(parts.sum(axis=1), MEAN[:120])[0, 1] > 0.85
    assert any(sentence.startswith("strike=yes, against no,") for sentence in fit.structure().findings)


def test_a_forecast_uses_the_future_and_survives_saving(fit, tmp_path):
    future = inputs(fit.model, slice(None))
    table = fit.forecast(12, **future).summary()
    assert np.corrcoef(table["median"], MEAN[120:])[0, 1] > 0.85
    fit.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert loaded.forecast(12, **future).summary().equals(table) and loaded.effects().equals(fit.effects())
    with pytest.raises(bc.DataError, match="needs 'price', 'strike' for 12 steps"):
        fit.forecast(12)
    with pytest.warns(bc.ForecastWarning, match="'price', 'strike' is simulated"):
        assert np.isfinite(fit.forecast(12, **future | {"exog": "simulate"}).summary()).all(axis=None)


def test_the_other_verbs(fit):
    assert np.isfinite(fit.impute().summary()).all(axis=None) and fit.check().table["passed"].mean() > 0.8
    longer = fit.update(Y[120:122], **inputs(fit.model, slice(120, 122)))
    assert longer.surprises().index[-1] == MONTHS[121]
    test = bc.backtest(fit.model, Y, **inputs(fit.model, slice(None)), start=120, step=2, executor=1, **RUN)
    assert "the future of the covariates was known" in repr(test)
    assert test.summary().eval("crps < crps_seasonal_naive").all()


@pytest.mark.parametrize("unit", [1e-7, 1e9])
def test_a_covariates_unit_changes_no_conclusion(fit, unit):
    other = fit.model.fit(Y[:120], **inputs(fit.model, slice(120), X.assign(price=X["price"] * unit)), **RUN)
    ours, theirs = (f.summary().filter(regex=r"coef\[(0, )?price", axis=0).iloc[0] for f in (fit, other))
    assert abs(ours["mean"] - theirs["mean"] * unit) < 4 * ours["sd"] * np.sqrt(2 / ours["ess"])
    assert not any(word in sentence for sentence in other.structure().findings for word in ("nan", " inf "))


def test_rows_with_covariates_and_no_value_are_the_future():
    fit = bc.INAR(season=12).fit(Y.mask(MONTHS >= "2011"), exog=X, **RUN)
    table = fit.forecast(12).summary()
    assert table.index.equals(MONTHS[120:]) and np.corrcoef(table["median"], MEAN[120:])[0, 1] > 0.85


@pytest.mark.parametrize("model", [bc.SkellamINAR(), bc.GeometricINAR(), bc.BreakINAR()])
def test_a_model_without_terms_names_one_with_them(model):
    with pytest.raises(bc.DataError, match="takes no exog.*INGARCH"):
        model.fit(Y, exog=X)
