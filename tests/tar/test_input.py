"""Awkward series and mistaken arguments."""

import itertools

import numpy as np
import pytest
import tar_oracle as oracle
from hypothesis import given
from hypothesis import strategies as st

import bayescount as bc
from bayescount.models.tar.laws.grid import Grid

Y = np.random.default_rng(0).standard_normal(120)
RUN = {"draws": 60, "tune": 30, "chains": 2, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")


@given(st.lists(st.integers(0, 8), min_size=3, max_size=25), st.integers(1, 5))
def test_the_grid_counts_exactly_the_allowed_sets(values, min_size):
    samples = [np.array(values[1:], dtype=float), np.array(values[:-1], dtype=float)]
    grid = Grid.between_values(samples, min_size)
    for count, ways in itertools.islice(enumerate(grid.completions(3)[:, 0]), 1, None):
        allowed = oracle.allowed_cuts(samples, count, min_size)
        assert ways == len(allowed)
        if allowed:
            assert tuple(grid.low[grid.random_cuts(count, np.random.default_rng(0)) - 1]) in allowed


def test_ties_never_straddle_a_threshold():
    z = np.where(np.arange(120) % 5 > 0, 0.0, np.arange(120) + 1.0)
    fit = bc.TAR(min_regimes=2).fit(Y, threshold_series=z, **RUN)
    assert fit.idata.posterior["thresholds"].min() >= 0
    assert (fit.regime_probabilities()[0][3:][z[3:] == 0] == 1).all()
    assert "at most 3 of the 4" in str(fit.structure())


def test_a_constant_threshold_series_warns_that_no_threshold_was_looked_for():
    with pytest.warns(bc.DataWarning, match="No threshold can be looked for"):
        assert bc.TAR().fit(Y, threshold_series=np.ones(120), **RUN).structure().regimes[1] == 1


@pytest.mark.parametrize(
    "options",
    [
        {"max_order": 0},
        {"regimes": 1},
        {"thresholds": []},
        {"thresholds": 0.1, "delay": [1, 2]},
        {"orders": [0, 2]},
        {"orders": 0, "regimes": 1, "noise": "gamma"},
    ],
)
@pytest.mark.filterwarnings("ignore::bayescount.EstimateWarning")
def test_any_part_can_be_fixed(options):
    model = bc.TAR(**options)
    fit = model.fit(Y, **RUN)
    assert np.isfinite(fit.forecast(2).summary().to_numpy()).all()
    assert "sigma[0]" in fit.summary().index and str(fit.structure())
    assert fit.sample_predictive(5).prior["sigma"].shape[1] == 5
    assert np.isfinite(model.estimate(Y, "cml").forecast(2).summary().to_numpy()).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bc.TAR(regimes=3).fit(Y[:15]), "at least 33 values"),
        (lambda: bc.TAR(regimes=3).fit(Y, threshold_series=Y > 0), "allows at most 2"),
        (lambda: bc.TAR().fit(np.full(50, 7.0)), "every value is 7"),
        (lambda: bc.TAR("lognormal").fit(np.append(np.exp(Y), 0.0)), "120"),
        (lambda: bc.TAR(thresholds=[50]).fit(Y), "leave 0 observed values in regime 1"),
        (lambda: bc.TAR(delay=0).fit(Y), "needs a threshold_series"),
        (lambda: bc.TAR(regimes=3, orders=[1, 1]), "regimes implies 3, orders implies 2"),
        (lambda: bc.TAR(thresholds=[1, 0]), "increasing"),
        (lambda: bc.TAR(positive=True), "noise='gamma'"),
        (lambda: bc.TAR(max_order=500), "from 0 to 24"),
        (lambda: bc.TAR(noise="cauchy"), "'lognormal'"),
        (lambda: bc.TAR(priors={"shape": bc.Prior("Gamma", alpha=1, beta=1)}), "'df'"),
        (lambda: bc.TAR(priors={"ar": bc.Prior("Gamma", alpha=1, beta=1)}), "Normal"),
        (lambda: bc.TAR().simulate(9, {"intercept": [0], "ar": [[0.5]], "sigma": 1, "df": 2}), "above 2"),
        (lambda: bc.TAR("normal").simulate(9, {"intercept": [0], "ar": [[3.0]], "sigma": 1}), "explosive"),
        (lambda: bc.TAR("normal").simulate(9, {"intercept": [0, 1], "ar": [0, 0], "sigma": 1}), "thresholds"),
    ],
)
def test_mistakes_name_their_cause(make, message):
    with pytest.raises(bc.DataError, match=message):
        make()
