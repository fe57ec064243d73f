import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from inar.reference import BREAK, EXAMPLES, EXTRAS, INNOVATIONS, matrix, own_params, states, step
from scipy import special, stats

import bayescount as bc
from bayescount.models.inar.laws.generating import log_coefficient
from bayescount.models.inar.laws.propagation import NEGLIGIBLE, advance
from bayescount.models.inar.laws.schedule import simulate

shares, means = st.floats(0.02, 0.98), st.floats(0.1, 6)


@st.composite
def any_model(draw):
    kind = draw(st.sampled_from([*INNOVATIONS, "skellam", "binomial", "nginar", "break"]))
    alpha, share, mu1, mu2 = draw(shares), draw(shares), draw(means), draw(means)
    if kind == "skellam":
        return bc.SkellamINAR(), {"alpha": alpha, "mu1": mu1, "mu2": mu2}
    if kind == "binomial":
        return bc.GeometricINAR(), {"alpha": alpha, "mu": mu1}
    if kind == "nginar":
        return bc.GeometricINAR("negbinomial"), {"alpha": share * mu1 / (1 + mu1), "mu": mu1}
    if kind == "break":
        beta = share * min(mu2 / (1 + mu2), mu2 / (1 + mu1))
        return bc.BreakINAR(), {"alpha": alpha, "beta": beta, "mu1": mu1, "mu2": mu2, "tau": 1}
    return bc.INAR(kind), own_params(
        bc.INAR(kind), {"alpha": alpha, "lam": 1 + mu1, "rho": share, "dispersion": mu2}
    )


@given(any_model(), st.integers(0, 30), st.integers(1, 40))
def test_a_step_has_the_papers_probability(case, x, y):
    model, params = case
    assert model.loglik([x, y], params) == pytest.approx(np.log(step(model, params, x, y, 1)), abs=1e-8)


@given(any_model(), st.integers(0, 60))
def test_a_step_sums_to_one_and_matches_simulation(case, x):
    model, params = case
    lowest, masses = advance(model._schedule_at(params, 2), 0, 1, x, np.ones(1), NEGLIGIBLE)
    assert masses.sum() == pytest.approx(1, abs=1e-11)
    likeliest = lowest + masses.argmax()
    assert np.log(masses.max()) == pytest.approx(model.loglik([x, likeliest], params), abs=1e-9)
    many = {name: np.repeat(value, 4000, axis=0) for name, value in model._one_draw(params).items()}
    draws = simulate(np.random.default_rng(x), model._schedules(many, np.zeros(2, np.int64)), 0, x)[:, 0]
    found = np.bincount(draws - lowest, minlength=len(masses)).cumsum() / len(draws)
    assert np.abs(found - masses.cumsum()).max() < stats.kstwo.isf(1e-4, len(draws))


@pytest.mark.parametrize("name", INNOVATIONS)
def test_lam_is_the_mean_of_every_innovation(name):
    model, params = bc.INAR(name), {"alpha": 0.0, "lam": 1.7} | EXTRAS
    lowest, masses = advance(
        model._schedule_at(own_params(model, params), 2), 0, 1, 5, np.ones(1), NEGLIGIBLE
    )
    assert masses @ (lowest + np.arange(len(masses))) == pytest.approx(1.7, abs=1e-9)


@pytest.mark.parametrize(("x", "y"), [(5000, 5100), (5000, 100), (40, 9000), (9000, 9000)])
@pytest.mark.parametrize("dispersion", [0.01, 1.0, 300.0])
def test_the_window_misses_nothing_at_large_counts_or_in_the_tails(x, y, dispersion):
    i = np.arange(min(x, y) + 1)
    arrivals = stats.nbinom.logpmf(y - i, dispersion, dispersion / (dispersion + 2000))
    exact = special.logsumexp(stats.binom.logpmf(i, x, 0.6) + arrivals)
    found = bc.INAR("negbinomial").loglik([x, y], {"alpha": 0.6, "lam": 2000, "dispersion": dispersion})
    assert found == pytest.approx(exact, abs=1e-7)


def test_certain_survival_makes_a_fall_impossible():
    assert bc.INAR().loglik([3, 2], {"alpha": 1, "lam": 1}) == -np.inf
    assert bc.INAR().loglik([3, 5], {"alpha": 1, "lam": 1}) == pytest.approx(stats.poisson.logpmf(2, 1))


@pytest.mark.parametrize("name", EXAMPLES)
def test_gaps_are_summed_out_exactly(name):
    model, params = EXAMPLES[name]
    params = params | ({"tau": 3} if "tau" in params else {})
    values = states(model, 45).tolist()
    through = np.linalg.multi_dot([matrix(model, params, t, 45) for t in (2, 3, 4)])
    exact = through[values.index(2), values.index(4)] * step(model, params, 4, 1, 5)
    found = model.loglik([np.nan, 2, np.nan, np.nan, 4, 1, np.nan], params)
    assert found == pytest.approx(np.log(exact), abs=1e-6)


@settings(max_examples=100)
@given(any_model(), st.integers(0, 300), st.integers(1, 6), st.sampled_from([1, 40]), shares)
def test_the_generating_function_gives_the_carried_law(case, x, steps, scale, level):
    model, params = case
    assume(not isinstance(model, bc.SkellamINAR))
    params = {name: value * scale if name[:2] in ("mu", "la") else value for name, value in params.items()}
    schedule = model._schedule_at(params | ({"tau": 3} if "tau" in params else {}), 7)
    lowest, masses = advance(schedule, 0, steps, x, np.ones(1), NEGLIGIBLE)
    at = int(np.searchsorted(masses.cumsum(), level))
    assert log_coefficient(schedule, 0, steps, x, lowest + at) == pytest.approx(np.log(masses[at]), abs=1e-9)


@pytest.mark.parametrize("last", [0, 35, 70])  # the first is too unlikely for the generating function
def test_a_gap_between_large_counts_is_summed_out_exactly(last):
    model, params = bc.INAR("poisson-geometric", 2), {"alpha": [0.8, 0.7], "lam": [9.0, 12.0], "rho": 0.6}
    exact = sum(step(model, params, 50, x, 1) * step(model, params, x, last, 2) for x in range(150))
    assert model.loglik([50, np.nan, last], params) == pytest.approx(np.log(exact), abs=1e-9)


def test_an_outlier_after_a_gap_keeps_its_exact_probability():
    # Two equal regimes are Poisson INAR, but for a difference that sends the sum down the general path.
    params = {"alpha": [0.9, 0.9 + 1e-13], "lam": 1.0, "thresholds": 3}
    exact = stats.poisson.logpmf(120, 1.9)
    assert bc.ThresholdINAR().loglik([0, np.nan, 120], params) == pytest.approx(exact, abs=1e-6)


def test_the_break_model_keeps_its_geometric_marginals():
    model, values = bc.BreakINAR(), np.arange(46)
    law = stats.geom.pmf(values + 1, 1 / (1 + BREAK["mu1"]))
    schedule = model._schedule_at(BREAK, 10)
    for t in range(1, 10):
        law = advance(schedule, t - 1, t, 0, law, NEGLIGIBLE)[1]
        mean = BREAK["mu1" if t < BREAK["tau"] else "mu2"]
        np.testing.assert_allclose(law[:46], stats.geom.pmf(values + 1, 1 / (1 + mean)), atol=1e-12)


@pytest.mark.parametrize("name", ["SkellamINAR", "NGINAR", "BreakINAR"])
def test_conditional_moments_match_matrix_powers(name):
    model, params = EXAMPLES[name]
    values, when = states(model, 60), {"time": 5} if "tau" in params else {}
    table, law = model.conditional_moments(params, 4, 3, **when), (values == 4) * 1.0
    for k in (1, 2, 3):
        law = law @ matrix(model, params, 4 + k, 60)
        exact = [law @ values, law @ values**2 - (law @ values) ** 2]
        np.testing.assert_allclose(table.loc[k], exact, rtol=1e-4)


def test_skellam_stationary_law_matches_the_matrix_limit():
    model, params = EXAMPLES["SkellamINAR"]
    values, transition = states(model, 90), matrix(model, params, 1, 90)
    law = np.linalg.matrix_power(transition, 256)[90]
    mean = law @ values
    m2, m3, m4 = (law @ (values - mean) ** k for k in (2, 3, 4))
    np.testing.assert_allclose(model.moments(params), [mean, m2, m3 / m2**1.5, m4 / m2**2 - 3], rtol=1e-6)
    assert model.characteristic_function(params, 0.3) == pytest.approx(law @ np.exp(0.3j * values))
    second = (law * (values - mean)) @ transition @ transition @ values / m2
    assert model.autocorrelation(params, 2)[2] == pytest.approx(second)


def test_correlation_across_the_break_is_theorem_3():
    found = bc.BreakINAR().autocorrelation(BREAK, 4, time=4)
    np.testing.assert_allclose(
        found, [0.4, 0.16, 0.16 * 0.5 * (2 / 12) ** 0.5, 0.16 * 0.25 * (2 / 12) ** 0.5]
    )
    assert bc.BreakINAR().moments(BREAK)["variance"].tolist() == [2, 12]


def test_simulation_puts_the_break_after_tau_values_and_starts_in_season_zero():
    params = {"alpha": 0.1, "beta": 0.01, "mu1": 1e-9, "mu2": 1e4, "tau": 7}
    assert (bc.BreakINAR().simulate(10, params, random_seed=0) > 0).tolist() == [False] * 7 + [True] * 3
    y = bc.INAR(period=3).simulate(6, {"alpha": 0, "lam": [100, 0, 0]}, random_seed=0)
    assert (y > 0).tolist() == [True, False, False] * 2
