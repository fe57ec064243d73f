import base64
import io
import re
from functools import cache
from html import escape
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import bayescount as bc

QUICK = {"draws": 100, "tune": 100, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
NAME = "<script>$x^$ =cmd() ../x"
OWN_PLOTS = {
    "TAR": {"Number of regimes", "Threshold", "Probability of each order"},
    "INAR": {"alpha by season", "lam by season"},
    "ThresholdINAR": {"alpha by season", "thresholds by season"},
    "SkellamINAR": set(),
    "GeometricINAR": set(),
    "BreakINAR": {"Time of the break"},
    "LatentSETAR": {"Threshold"},
}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


@cache
def fitted(model):
    rng = np.random.default_rng(0)
    index = pd.period_range("2001Q1", periods=80, freq="Q")
    if model != "TAR":
        y = pd.Series(rng.poisson(np.repeat([2, 8], 40)), index, name=NAME, dtype=float)
        y.iloc[[10, 11, 50]] = np.nan
        return getattr(bc, model)(**({"period": 4} if model in ("INAR", "ThresholdINAR") else {})).fit(
            y, **QUICK
        )
    z = pd.Series(
        rng.normal(size=80), pd.date_range("2020-01-01", periods=80, tz="Asia/Tokyo"), name=NAME + "z"
    )
    y = (rng.normal(size=80) + 6 * (z > 0)).rename(NAME)
    y.iloc[10], z.iloc[20] = np.nan, np.nan
    return bc.TAR().fit(y, threshold_series=z, **QUICK)


def titles(figure):
    return {ax.get_title("left") for ax in figure.axes}


@pytest.mark.parametrize("model", OWN_PLOTS)
def test_the_overview_shows_what_the_model_infers(model):
    settings = dict(matplotlib.rcParams)
    figure = fitted(model).plot()
    assert isinstance(figure, Figure)
    assert OWN_PLOTS[model] <= titles(figure)
    assert figure.axes[0].get_ylabel() == NAME
    figure.savefig(io.BytesIO(), format="png", dpi=30)  # as mathematics, the name would not parse
    assert dict(matplotlib.rcParams) == settings


def test_points_are_coloured_by_their_regime():
    low, high = (line.get_ydata() for line in fitted("TAR").plot("series").lines[1:])
    assert np.nanmax(low) < 3.5 < np.nanmin(high) + 1


@pytest.mark.parametrize(
    "kind",
    [
        "series",
        "forecast",
        "pmf",
        "gaps",
        "lam",
        "pit",
        "cusumsq",
        "zeros",
        "components",
        "season",
        "surprises",
    ],
)
def test_a_plot_draws_on_the_axes_it_is_given(kind):
    ax = Figure().add_subplot()
    assert fitted("INAR").plot(kind, ax) is ax
    assert ax.has_data()
    assert not pyplot.get_fignums()


def test_a_plot_that_the_fit_lacks_is_refused_with_those_it_has():
    with pytest.raises(bc.DataError, match="'lam'.*got 'break'"):
        fitted("INAR").plot("break")


def test_the_bands_are_the_labelled_intervals():
    forecast, imputed = fitted("TAR").forecast(5), fitted("TAR").impute()
    band = forecast.plot().collections[0]
    assert band.get_label() == "central 90%"
    assert set(forecast.summary(0.9)[["lower", "upper"]].to_numpy().ravel()) <= set(
        band.get_paths()[0].vertices[:, 1]
    )
    bar = imputed.plot().collections[0].get_segments()[0]
    assert bar[:, 1].tolist() == imputed.summary(0.9)[["lower", "upper"]].iloc[0].tolist()


def test_the_plots_of_terms_show_their_tables():
    rng = np.random.default_rng(0)
    law = pd.Series(np.arange(80) >= 40, name=NAME)
    y = pd.Series(rng.poisson(np.where(law, 10, 20))).mask(np.arange(80) == 70, 40)
    fit = bc.INGARCH(regimes=1).fit(y, exog=law, **QUICK)
    ax = fit.plot("effects")
    assert list(ax.lines[0].get_xdata()) == list(fit.effects()[["lower", "upper"]].iloc[0])
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)
    _, expected, level = (line.get_ydata() for line in fit.plot("components").lines)
    np.testing.assert_allclose([expected, level], [fit.components().sum(axis=1), fit.components()["level"]])
    assert 70 in fit.plot("surprises").lines[2].get_xdata()


def test_the_break_of_an_ingarch_is_drawn_at_its_time():
    y = fitted("INAR").series
    bars = bc.INGARCH(regimes=1, max_breaks=1).fit(y, **QUICK).plot("break").collections[0].get_segments()
    when = matplotlib.dates.num2date(max(bars, key=lambda bar: bar[1, 1])[0, 0])
    assert abs(when.year - 2010.5) < 2


def test_a_failed_check_is_marked():
    assert "CUSUM: fails" in titles(
        bc.INAR().fit(np.repeat([2, 30], 100) + np.tile([0, 3], 100), **QUICK).check().plot()
    )


def test_studies_plot():
    y = fitted("INAR").series
    ax = bc.backtest(bc.INAR(), y, horizon=2, method="cls").plot()
    assert [line.get_label() for line in ax.lines] == ["model", "naive", "seasonal naive", "historical"]
    ax = bc.imputation_study(bc.INAR(), y, repeats=1, **QUICK).plot()
    assert sum(len(line.get_xdata()) for line in ax.lines[:2]) == 8


@pytest.mark.parametrize("model", ["TAR", "LatentSETAR"])
def test_the_report_is_one_offline_page_in_which_text_stays_text(model, tmp_path):
    fit, path = fitted(model), tmp_path / "report.html"
    fit.report(path)
    page = path.read_text(encoding="utf-8")
    assert list(tmp_path.iterdir()) == [path]
    assert not pyplot.get_fignums()
    assert f"<h1>{escape(NAME)}</h1>" in page
    assert "<script" not in page
    assert page.index(escape(fit.structure().findings[0])) < page.index("<img") < page.index("<table")
    assert all(escape(sentence) in page for sentence in fit.check().advice)
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) >= 5
    pictures = [base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")) for source in sources]
    assert NAME in list(ElementTree.fromstring(pictures[0]).itertext())
    with pytest.raises(bc.DataError, match="already exists"):
        fit.report(path)
