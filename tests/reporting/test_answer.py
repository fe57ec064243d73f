"""The plain answer, the advice and the progress line."""

import io
import re
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescount as bc
from bayescount import progress
from bayescount.checks import advice, statistics
from bayescount.checks.suite import DESCRIPTIONS
from bayescount.data.series import as_data
from bayescount.reporting import sentences
from bayescount.reporting.answer import OLD_RULES, Answer
from bayescount.reporting.seasons import cycle_name, season_names

QUICK = {"draws": 200, "tune": 100, "chains": 1, "cores": 1, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")


def test_the_answer_leads_with_the_news_and_names_the_seasons():
    months = pd.period_range("2001-01", periods=144, freq="M")
    mean = np.select([months.month == 7, months.month == 2], [30, 2], 10)
    y = pd.Series(np.random.default_rng(0).poisson(mean), months, name="cases")
    y.iloc[-1] = 40
    answer = Answer(bc.INAR(period=12).fit(y, **QUICK), 12, {}, prob=0.8)
    news, kind, season, outlook, peak, *_ = answer.findings
    assert "unusually high at 2012-12" in news and "144 counts from 2001-01 to 2012-12" in kind
    assert "highest in July" in season and "lowest in February" in season and "2013-07" in peak
    assert "yearly cycle" in season and "12 months ahead" in outlook and OLD_RULES in answer.findings
    low, high = answer.forecast.summary(0.8)[["lower", "upper"]].iloc[0]
    assert f"80% chance of lying between {low} and {high}." in outlook
    parameters = answer.details()["parameters"]
    assert parameters.tables[""]["mean"].idxmax() == "lam[July]" and {"lam", "ESS"} <= set(
        parameters.jargon()
    )


def test_an_effect_is_shown_for_a_usual_change_and_the_jargon_comes_last():
    rng = np.random.default_rng(0)
    price = pd.Series(rng.normal(0.1, 0.01, 200), name="price")
    y = 300 * price + rng.normal(0, 0.1, 200)
    fit = bc.TAR(noise="normal", regimes=1).fit(y, exog=price, **QUICK | {"draws": 20})
    answer = Answer(fit, None, {})
    assert float(answer.sections()["effects"].tables[""].loc["price + 0.01", "effect"]) == pytest.approx(
        3, abs=0.05
    )
    plain, details = " ".join([*answer.findings, *answer.doubts]), answer.details()
    assert "did not converge" in plain and not re.search("ESS|R-hat|autoregressive order", plain)
    assert (
        "ESS" in details["parameters"].notes[-1] and "autoregressive order" in details["structure"].notes[0]
    )


@pytest.mark.parametrize(
    ("step", "period", "name"),
    [
        ("7D", 52, "yearly cycle"),
        ("h", 24, "daily cycle"),
        ("YS", 11, "cycle of 11 years"),
        ("B", 9, "cycle of 9 steps"),
    ],
)
def test_a_cycle_is_named_by_its_length(step, period, name):
    assert cycle_name(pd.date_range("1900-01-01", periods=120, freq=step), period) == name


def test_the_chance_of_passing_a_level_is_that_of_any_time():
    y = np.random.default_rng(0).normal(size=400)
    forecast = bc.TAR(noise="normal", regimes=1, orders=[0]).fit(y, **QUICK | {"draws": 1000}).forecast(10)
    level = y.mean() + 1.645 * y.std()
    assert sentences.chance_above(forecast, level) == pytest.approx(
        1 - 0.95**10, abs=0.06
    )  # 4 standard errors
    assert "is under 1%." in sentences.risk(forecast, 50)


@pytest.mark.parametrize(
    ("start", "step", "period", "last"),
    [
        ("2020-03-01", "MS", 12, "December"),
        ("2020-04-01", "QS", 4, "Q4"),
        ("2020-03-02", "7D", 52, "week 52"),
        ("2020-03-04", "D", 7, "Sunday"),
        ("2020-03-04", "B", 5, "Friday"),
        ("2020-03-04 05:00", "h", 24, "23:00"),
        ("2020-03-01", "MS", 5, None),
    ],
)
def test_seasons_have_the_calendars_names(start, step, period, last):
    timeline = as_data(pd.Series(1.0, pd.date_range(start, periods=120, freq=step))).timeline
    assert (season_names(timeline, period) or [None])[-1] == last


@given(st.floats(-1e9, 1e9), st.floats(1e-4, 1e9))
def test_rounding_is_small_beside_the_uncertainty(value, spread):
    assert abs(float(sentences.rounded(value, spread).replace(",", "")) - value) <= 0.051 * spread


def recommended(model, y):
    """Every model that the advice names when every check fails, in each way that it can."""
    data = as_data(y)
    posterior = SimpleNamespace(model=model, process_model=model, data=data, process=model._bind(data))
    failed = {name: statistics.Test(0, 0, 12) for name in DESCRIPTIONS} | {
        "zeros": statistics.Test(0, 0, "more")
    }
    names = {name: getattr(bc, name) for name in bc.__all__}
    for sentence in advice.advise(posterior, failed):
        for step in sentence.partition("Try ")[2].removesuffix(".").split(", or "):
            if re.match(r"[A-Z]", step):
                yield eval(step, names)
            elif change := re.search(r"\w+=.*", step):
                yield type(model)(**model._arguments() | eval(f"dict({change[0]})"))


@pytest.mark.parametrize("name", ["TAR", "INAR", "ThresholdINAR", "SkellamINAR", "BreakINAR", "LatentSETAR"])
def test_following_the_advice_never_comes_back(name):
    y, finished = np.random.default_rng(0).poisson(2, 120), set()

    def follow(model, path):
        assert repr(model) not in path, path
        if repr(model) not in finished and not isinstance(model, bc.Auto):
            for other in recommended(model, y):
                follow(other, [*path, repr(model)])
        finished.add(repr(model))

    follow(getattr(bc, name)(), [])
    assert "Auto()" in finished


@pytest.mark.parametrize(
    ("doubt", "left"),
    [
        ("Its intervals are too narrow. Try LatentSETAR, or INAR.", "Its intervals are too narrow."),
        ("Order 3 is the most allowed; raise max_order to look for more.", "Order 3 is the most allowed."),
        ("The law misses. Refit with noise='t', and compare.", "The law misses."),
        ("Too few draws. Refit with draws=4000 or more.", None),
    ],
)
def test_models_that_were_weighed_are_not_recommended(doubt, left):
    assert advice.without_other_models(doubt) == (left or doubt)


@pytest.mark.parametrize(("terminal", "show"), [(True, True), (True, False), (False, True)])
def test_stages_share_one_line_which_only_a_terminal_that_asks_sees(monkeypatch, terminal, show):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr("sys.stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    with progress.stage("model [b]", place=(2, 5), show=show), progress.stage("sampling", total=4) as inner:
        inner.advance(2)
        with progress.stage("last", show=show):
            pass
    written = screen.getvalue()
    assert (
        ("Model [b], 2 of 5: sampling: last" in written and "50%" in written)
        if terminal and show
        else not written
    )
