"""The engine's structure probabilities against exact ones, under every noise law."""

from functools import partial

import numpy as np
import pytest
import tar_oracle as oracle
from monte_carlo import assert_mean
from scipy import special, stats

import bayescount as bc

RUN = {"chains": 2, "tune": 200, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")


@pytest.fixture(autouse=True)
def wide_blocks(monkeypatch):
    """On so few cells the engine would list them all, and never draw within a block or leave one out."""
    monkeypatch.setattr("bayescount.models.tar.moves.kernel._FEW_CANDIDATES", 2)
    monkeypatch.setattr("bayescount.models.tar.moves.kernel._MANY_CANDIDATES", 4)
    monkeypatch.setattr("bayescount.models.tar.moves.kernel._EVERY_CUT_SHARE", 0.25)


def small_series(noise, n, levels, seed):
    rng = np.random.default_rng(seed)
    z = rng.permutation(np.arange(n) % levels).astype(float)
    params = {"thresholds": [levels / 2], "intercept": [1.3, 1.7], "ar": [[0.3], [0.1]], "sigma": [0.8, 1.1]}
    y = bc.TAR(noise, delay=1).simulate(
        n, params | {"df": 5, "shape": 2}, threshold_series=z, random_seed=rng
    )
    return y.to_numpy(), z


def assert_marginals(fit, z, exact, other=None):
    assert sum(0.03 < p < 0.97 for p in exact.values()) >= 4, "the problem must leave the structure in doubt"
    for event, probability in exact.items():
        error = 0.0 if other is None else abs(probability - other[event]) / 2
        mean = probability if other is None else (probability + other[event]) / 2
        assert_mean(
            oracle.indicator(fit.idata.posterior, z, event), min(mean, 1.0), exact_error=error, label=event
        )


@pytest.mark.parametrize(("noise", "listed"), [("normal", True), ("normal", False), ("lognormal", True)])
def test_normal_and_lognormal_match_enumeration(noise, listed, monkeypatch):
    if not listed:  # the moves that long series and series with gaps use
        monkeypatch.setattr("bayescount.models.tar.moves.kernel._MAX_LATTICE", 0)
    y, z = small_series(noise, 44, 22, seed=3)
    x = np.log(y) if noise == "lognormal" else y
    space = {"max_regimes": 4, "max_order": 1}
    exact = oracle.structure_probabilities(x, z, oracle.normal_evidence, delays=[0, 1], **space)
    fit = bc.TAR(noise, delay=[0, 1], priors=oracle.priors(noise), **space).fit(
        y, threshold_series=z, draws=5000, **RUN
    )
    assert_marginals(fit, z, oracle.marginals(exact))


@pytest.mark.parametrize(("noise", "positive"), [("t", False), ("gamma", False), ("gamma", True)])
def test_t_and_gamma_match_integration(noise, positive):
    y, z = small_series(noise, 25, 8, seed=2)
    space = {"max_regimes": 3, "max_order": 1}
    both = []
    for seed in (0, 1):  # two scrambles give the integration's own error
        evidence = oracle.Integrated(noise, y, 1, positive, seed)
        exact = oracle.structure_probabilities(
            y, z, evidence, delays=[1], log_weights=evidence.log_weights, **space
        )
        both.append(oracle.marginals(exact))
    model = bc.TAR(noise, delay=1, positive=positive, priors=oracle.priors(noise, positive), **space)
    assert_marginals(model.fit(y, threshold_series=z, draws=4000, **RUN), z, *both)


@pytest.mark.parametrize("noise", ["normal", "lognormal", "t", "gamma"])
def test_a_covariate_matches_enumeration(noise, monkeypatch):
    if noise == "normal":
        monkeypatch.setattr("bayescount.models.tar.moves.kernel._MAX_LATTICE", 0)
    y, z = small_series(noise, 29, 14, seed=2)
    covariate = np.random.default_rng(0).standard_normal(29)
    covariate -= covariate.mean()  # the intercept's prior holds at the covariate's mean
    x = (np.log(y) if noise == "lognormal" else y) + np.where(z > 7, 0.4, -0.1) * covariate
    space, both = {"max_regimes": 3, "max_order": 1}, []
    for seed in (0, 1):
        evidence, weights = partial(oracle.normal_evidence, covariate=covariate), 0.0
        if noise in oracle.SHAPE_PRIORS:
            evidence = oracle.Integrated(noise, x, 1, False, seed, covariate)
            weights = evidence.log_weights
        exact = oracle.structure_probabilities(
            x, z, evidence, delays=[1], log_weights=weights, covariates=1, **space
        )
        both.append(oracle.marginals(exact))
    model = bc.TAR(noise, delay=1, priors=oracle.priors(noise, covariate=True), **space)
    y = np.exp(x) if noise == "lognormal" else x
    assert_marginals(model.fit(y, threshold_series=z, exog=covariate + 50, draws=2000, **RUN), z, *both)


def test_the_default_priors_match_enumeration():
    """The priors are written out from the model's page."""
    rng = np.random.default_rng(3)
    z = rng.permutation(np.arange(44) % 22).astype(float)
    y = 300 + 40 * (rng.standard_normal(44) + np.where(np.roll(z, 1) > 11, 1.1, 0.0))
    x, times = (y - y.mean()) / y.std(), np.arange(1, 44)
    halves = np.array_split(times[np.argsort(z[times - 1], kind="stable")], 2)
    noise = min(np.polyfit(x[t - 1], x[t], 1, full=True)[1][0] / (len(t) - 2) for t in halves)

    def evidence(x, times, order):
        design = np.column_stack([np.ones(len(times)), x[times - 1]])[:, : order + 1]
        return stats.multivariate_t.logpdf(
            x[times], shape=noise * np.eye(len(times)) + design @ design.T, df=2
        )

    exact = oracle.structure_probabilities(x, z, evidence, delays=[1], max_regimes=4, max_order=1)
    fit = bc.TAR("normal", delay=1, max_order=1).fit(y, threshold_series=z, draws=2500, **RUN)
    assert_marginals(fit, z, oracle.marginals(exact))


def test_fixed_orders_stay_with_their_regimes(monkeypatch):
    monkeypatch.setattr("bayescount.models.tar.moves.kernel._MAX_LATTICE", 0)
    y, z = small_series("normal", 44, 22, seed=3)
    space = {"max_regimes": 3, "max_order": 2, "delays": [1], "fixed_orders": (2, 0, 1)}
    exact = oracle.structure_probabilities(y, z, oracle.normal_evidence, **space)
    model = bc.TAR("normal", delay=1, orders=[2, 0, 1], priors=oracle.priors("normal"))
    assert_marginals(model.fit(y, threshold_series=z, draws=2500, **RUN), z, oracle.marginals(exact))


def test_order_twelve_and_five_regimes_match_enumeration(monkeypatch):
    monkeypatch.setattr("bayescount.models.tar.moves.kernel._MAX_LATTICE", 0)
    rng = np.random.default_rng(5)
    z = np.arange(180.0) % 6
    ar = np.zeros((5, 12))
    ar[:, 0], ar[1, 11], ar[3, 6] = [0.5, -0.4, 0.3, 0.0, -0.5], 0.7, 0.5
    params = {"thresholds": [0.5, 1.5, 2.5, 3.5], "intercept": [1, -1, 0.6, 0, 0.3], "ar": ar, "sigma": 1.0}
    y = bc.TAR("normal").simulate(180, params, threshold_series=z, random_seed=rng).to_numpy()
    times = np.arange(12, 180)
    scores, last_orders = {}, {}
    for count in range(5):  # orders are summed out regime by regime: there are too many to list
        sets = oracle.allowed_cuts([z[times]], count, 28)
        for cuts in sets:
            regime = np.searchsorted(cuts, z[times])
            each = np.array(
                [
                    [oracle.normal_evidence(y, times[regime == j], k) for k in range(13)]
                    for j in range(count + 1)
                ]
            )
            scores[cuts] = special.logsumexp(each - np.log(13), axis=1).sum() - np.log(len(sets) * 2**count)
            last_orders[cuts] = special.softmax(each[-1])
    exact = {}
    for cuts, probability in zip(scores, special.softmax(list(scores.values())), strict=True):
        for order, share in enumerate(last_orders[cuts]):
            exact[0, cuts, (order,) * (len(cuts) + 1)] = probability * share
    events = {event: p for event, p in oracle.marginals(exact).items() if event[0] != "low order"}
    assert events["regimes", 5] > 0.1
    model = bc.TAR("normal", max_regimes=5, max_order=12, priors=oracle.priors("normal"))
    assert_marginals(model.fit(y, threshold_series=z, draws=2000, **RUN), z, events)


def test_two_equally_likely_thresholds_are_visited_equally(monkeypatch):
    monkeypatch.undo()  # this is a test of the default moves
    rng = np.random.default_rng(0)
    outer = rng.standard_t(5, 40)
    y, z = np.concatenate([outer, 4 + rng.standard_t(5, 40), outer]), np.arange(120.0)
    y[80:] = 8 - outer[::-1]
    y[60:80] = 8 - y[40:60][::-1]  # the series is its own mirror image, so the posterior is symmetric
    fit = bc.TAR("t", regimes=2, orders=0).fit(y, threshold_series=z, draws=2000, **RUN)
    thresholds = fit.idata.posterior["thresholds"].values[..., 0]
    assert np.mean(np.abs(thresholds - 59.5) < 10) < 0.01
    assert_mean(thresholds < 59.5, 0.5)
    assert (np.abs((thresholds < 59.5).mean(axis=1) - 0.5) < 0.2).all()


def test_a_gap_that_decides_a_regime_matches_integration():
    """Self-exciting, so the missing value chooses the next regime, and the threshold's place in its cell matters."""
    rng = np.random.default_rng(4)
    params = {"thresholds": [0.4], "intercept": [1.2, -0.6], "ar": [[0.2], [0.1]], "sigma": [0.7, 0.7]}
    y = np.round(bc.TAR("normal").simulate(26, params, random_seed=rng).to_numpy() * 1.5) / 1.5
    gap, times = 12, np.arange(1, 26)
    y[gap] = np.nan
    deciding = y[times[~np.isnan(y[times])] - 1]
    deciding = deciding[~np.isnan(deciding)]
    cells = [cuts[0] for cuts in oracle.allowed_cuts([deciding], 1, 6)]
    values, weights = np.linspace(-5, 5, 301)[1:] - 1 / 60, {}
    for value in values:
        x = np.where(np.isnan(y), value, y)
        weights[value, None, 0] = np.exp(oracle.normal_evidence(x, times, 1))
        for low in cells:
            high = deciding[deciding > low].min()
            edges = [low, *([value] if low < value < high else []), high]
            for left, right in zip(edges[:-1], edges[1:], strict=True):
                below = x[times - 1] <= (left + right) / 2
                both = oracle.normal_evidence(x, times[below], 1) + oracle.normal_evidence(
                    x, times[~below], 1
                )
                weights[value, (left + right) / 2, 1] = (
                    np.exp(both) * (right - left) / (high - low) / len(cells) / 2
                )
    mass = np.array(list(weights.values())) / sum(weights.values())
    value, threshold, split = np.array(list(weights), dtype=float).T

    fit = bc.TAR("normal", max_regimes=2, orders=1, priors=oracle.priors("normal")).fit(y, draws=5000, **RUN)
    posterior = fit.idata.posterior
    imputed, two = posterior["y_missing"].values[..., 0], posterior["regimes"].values == 2
    drawn = posterior["thresholds"].values[..., 0]
    assert_mean(two, mass @ split)
    assert_mean(imputed, mass @ value)
    assert_mean(imputed**2, mass @ value**2)
    assert_mean(two & (imputed > drawn), mass @ (value > threshold))
    assert_mean(two * drawn, mass @ np.nan_to_num(threshold))
