"""The design matrix, the inputs that feed it, and its prior."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from monte_carlo import assert_mean
from scipy import stats

import bayescount as bc
from bayescount.data.future import with_future
from bayescount.data.series import as_data
from bayescount.decided import Decided
from bayescount.interrupts import interruptible
from bayescount.samplers.regression import ShrinkagePrior, draw_coefficients
from bayescount.terms.design import Terms
from bayescount.terms.own_law import draw_missing

MONTHS = pd.date_range("2020-01-01", periods=48, freq="MS")
RNG = np.random.default_rng(0)
Y = pd.Series(RNG.poisson(5, 48), index=MONTHS, name="cases")
X = pd.DataFrame(
    {"rain": RNG.gamma(2, size=48), "day": RNG.choice(["calm", "gale", "wet"], 48)}, index=MONTHS
)
AHEAD = pd.date_range("2024-01-01", periods=3, freq="MS")


def terms_of(data, season=None, trend=None, decided=None):
    model = SimpleNamespace(season=season, trend=trend, priors=None)
    return Terms.of(model, data, Decided() if decided is None else decided, 1.0)


@given(st.floats(-12, 12), st.floats(-1e4, 1e4))
def test_no_unit_or_origin_changes_the_design(log_unit, origin):
    moved = X.assign(rain=(X["rain"] + origin) * 10**log_unit)
    first, second = (terms_of(as_data(Y, exog=x)).design.matrix for x in (X, moved))
    np.testing.assert_allclose(first, second, atol=1e-9)


def test_the_centred_effect_and_the_level_shift_give_the_equation():
    exposure = np.linspace(10, 90, 48)
    terms = terms_of(data := as_data(Y, exog=X, exposure=exposure), 12, "linear")
    params = {
        "coef": {"day=wet": -1, "rain": 0.3, "day=gale": 2},
        "trend": 0.01,
        "seasonal": [0.5, 0, 0, 0.2],
    }
    draws = {name: value[None] for name, value in terms.read(params).items()}
    angle = 2 * np.pi * (MONTHS.month - 1) / 12
    expected = 0.3 * X["rain"] + X["day"].map({"calm": 0, "gale": 2, "wet": -1}) + 0.01 * np.arange(48)
    expected += 0.5 * np.cos(angle) + 0.2 * np.sin(2 * angle) + np.log(exposure)
    np.testing.assert_allclose(terms.effect(draws, data, RNG)[0] + terms.level_shift(draws), expected)


@pytest.mark.parametrize("season", [2, 7, 12, 52.18, (7, 28), (24, 168)])
def test_harmonics_are_independent_and_continue_into_the_future(season):
    data = as_data(np.arange(1700.0))
    columns = terms_of(data, season).design.shared
    assert np.linalg.matrix_rank(np.column_stack([np.ones(1700), columns]), tol=1) == columns.shape[1] + 1
    short = data.head(1000)
    np.testing.assert_allclose(terms_of(short, season).shared_columns(short.extended(700)), columns)


def test_what_was_decided_outlasts_the_data():
    data, decided = as_data(Y, exog=X), Decided()
    early = terms_of(data.head(30), 12, "linear", decided).design.matrix
    np.testing.assert_allclose(terms_of(data, 12, "linear", decided).design.matrix[:30], early)


@pytest.mark.parametrize(
    ("extra", "trend", "message"),
    [
        (3.0, None, "'extra' is constant"),
        (2 * X["rain"] + 1, None, "'extra' is collinear with 'rain'"),
        (X["day"] == "calm", None, "'extra' is collinear with 'day=gale', 'day=wet'"),
        (MONTHS.year + MONTHS.month / 12, "linear", "collinear with the linear trend"),
        (MONTHS, None, "'extra' holds times"),
        ([*range(47), "n/a"], None, "'n/a' at position 47"),
    ],
)
def test_a_covariate_that_cannot_be_used_is_named(extra, trend, message):
    with pytest.raises(bc.DataError, match=message):
        terms_of(as_data(Y, exog=X.assign(extra=extra)), trend=trend)


def test_future_values_are_matched_by_index_and_by_name():
    plan = pd.DataFrame({"other": 0, "day": ["wet", "calm", "gale"], "rain": [3, 2, 1.0]}, index=AHEAD[::-1])
    data = as_data(Y, exog=X, exposure=Y + 1)
    inputs = with_future(data, 3, {"exog": pd.concat([X, plan]), "exposure": 7}).inputs
    assert inputs.exog[-3:].tolist() == [[1, 1], [2, 0], [3, 2]] and inputs.exposure[-3:].tolist() == [7] * 3
    inputs = with_future(
        data, 2, {"exog": {"rain": [1, "simulate"], "day": "wet"}, "exposure": [1, 2]}
    ).inputs
    np.testing.assert_array_equal(inputs.exog[-2:], [[1, 2], [np.nan, 2]])


@pytest.mark.parametrize(
    ("exog", "message"),
    [
        (None, "needs 'rain', 'day' for 3 steps, from 2024-01-01 to 2024-03-01"),
        ({"rain": [1, 2, 3]}, "lacks the column 'day'"),
        ({"rain": [1, 2], "day": "wet"}, "1 of those values are missing, the first at 2024-03-01"),
        (X, "The forecast runs over dates from 2024-01-01"),
        ({"rain": 1, "day": "snow"}, "'snow', which the fit never saw"),
    ],
)
def test_wrong_future_values_say_what_is_needed(exog, message):
    with pytest.raises(bc.DataError, match=message):
        with_future(as_data(Y, exog=X), 3, {"exog": exog})


def test_an_exposure_must_be_positive():
    with pytest.raises(bc.DataError, match=r"is 0 at position 0 \(2020-01-01\)"):
        as_data(Y, exposure=np.arange(48))


@pytest.mark.parametrize("discrete", [False, True])
def test_a_covariates_gaps_are_drawn_from_both_sides_with_the_right_spread(discrete):
    rng, x = np.random.default_rng(1), np.zeros(6000)
    for t in range(1, len(x)):
        x[t] = (
            (1 - x[t - 1] if rng.random() < 0.1 else x[t - 1]) if discrete else 0.8 * x[t - 1] + rng.normal()
        )
    hidden = np.isin(np.arange(len(x)) % 10, [4, 5, 6])
    drawn = draw_missing(np.where(hidden, np.nan, x), 400, rng, discrete=discrete)[:, 1::3]
    errors = x[hidden][1::3] - drawn.mean(axis=0)
    assert_mean([errors**2 - drawn.var(axis=0)], 0.0)
    if not discrete:  # two steps from a value on each side
        assert_mean([errors**2], (1 - 0.8**4) / (1 - 0.8**2) / (1 + 0.8**4))


def test_shrunken_coefficients_match_quadrature():
    rng = np.random.default_rng(2)
    columns, y = rng.normal(size=(8, 2)), rng.normal(size=8)
    prior = ShrinkagePrior(np.array([0.5, 0.0]), np.log([0.7, 0.3]), np.array([[0.5], [1.2]]))
    grid, heights, means = np.linspace(-6, 6, 241), [], []
    for u in grid:
        covariance = np.diag(np.exp(2 * (prior.log_sd + prior.loading[:, 0] * u)))
        marginal = columns @ covariance @ columns.T + np.eye(8)
        heights.append(stats.norm.pdf(u) * stats.multivariate_normal(columns @ prior.mean, marginal).pdf(y))
        means.append(
            [*(prior.mean + covariance @ columns.T @ np.linalg.solve(marginal, y - columns @ prior.mean)), u]
        )

    @interruptible
    def run():
        state, rows = (None, np.zeros(1)), []
        for _ in range(20_000):
            state = draw_coefficients(rng, prior, columns.T @ columns, columns.T @ y, state[1])
            rows.append(np.concatenate(state))
        return np.transpose(rows)

    for draws, exact in zip(run(), np.average(means, axis=0, weights=heights), strict=True):
        assert_mean([draws], exact)
