"""Carrying draws to a longer series, restarting chains from them, and widening the priors."""

import numpy as np
import pytest
from inar.reference import EXAMPLES, quick_fit
from monte_carlo import assert_mean, mcse
from scipy import special

import bayescount as bc
from bayescount.data.series import as_data
from bayescount.decided import PRIOR_WIDTH
from bayescount.models.inar.priors import widened
from bayescount.priors import draw

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.BayescountWarning")
Y = np.array([2, 1, 3, 1, np.nan, 1, 2, 2, 1, 1, 2, 1, 1, 1, 3, 7, 6])
X = np.cos(np.arange(17.0))


@pytest.mark.parametrize(("model", "exog"), [(EXAMPLES["ThresholdINAR"][0], X), (bc.SkellamINAR(), None)])
def test_the_weight_of_a_carried_draw_is_the_likelihood_of_the_new_values(model, exog):
    old = quick_fit(model, Y[:15], 10, exog=None if exog is None else exog[:15])._posterior
    process, rng = model._bind(as_data(Y, exog=exog), old.process.decided), np.random.default_rng(0)
    weights = process.carry(old.draws, 15, rng)[1]
    np.testing.assert_allclose(weights, process.log_likelihood(old.draws, rng)[:, -2:].sum(axis=1))
    assert model._bind(as_data(np.append(Y, [np.nan, 2]))).carry(old.draws, 17, rng) is None


def test_carried_draws_find_a_break_among_the_new_values():
    model = bc.BreakINAR()
    old = quick_fit(model, Y[:15], 3000)._posterior
    new = model._sample(as_data(Y), decided=old.process.decided, draws=3000, chains=2, cores=1, random_seed=0)
    draws, weights = new.process.carry(old.draws, 15, np.random.default_rng(0))
    weights = special.softmax(weights)
    for tau in (0, 14, 15, 16, 17):
        share = weights @ (draws["tau"] == tau)
        error = np.sqrt(2 * weights**2 @ ((draws["tau"] == tau) - share) ** 2)
        assert_mean(new.draws["tau"].reshape(2, -1) == tau, share, exact_error=error, label=f"tau {tau}")
    assert weights @ (draws["tau"] == 15) > 0.05


def test_a_chain_begins_at_a_given_draw():
    source = bc.ThresholdINAR("negbinomial", 2, trend="linear")
    params = {"alpha": [0.2, 0.7], "lam": 4, "thresholds": 6, "dispersion": 3, "trend": 1e-3}
    y = source.simulate(800, params, random_seed=0) * 1.0
    y[[5, 9]] = np.nan
    old = quick_fit(source, y, 5, chains=1)._posterior
    start = {name: values[-1] for name, values in old.draws.items()}
    new = source._sample(old.data, starts=[start], draws=1, tune=0, chains=4, cores=1, random_seed=0)
    assert np.abs(new.draws["alpha"] - start["alpha"])[..., 1].max() < 0.1
    assert np.abs(np.log(new.draws["dispersion"] / start["dispersion"])).max() < 0.25


@pytest.mark.parametrize(("family", "link"), [("Beta", special.logit), ("Gamma", np.log)])
def test_widening_multiplies_the_sd_on_the_unbounded_scale(family, link):
    prior, rng = bc.Prior(family, alpha=3, beta=2), np.random.default_rng(0)
    narrow, wide = (link(draw(widened(prior, width), (40_000,), rng)).std() for width in (1, 2))
    assert wide / narrow == pytest.approx(2, rel=0.03)


@pytest.mark.parametrize("model", [bc.ThresholdINAR(), bc.ThresholdINAR(period=2), bc.BreakINAR()], ids=repr)
def test_reweighting_by_the_log_prior_agrees_with_a_run_under_a_narrower_one(model):
    y = [0, 1, 0, 0, 1, 1, 2, 0, 1, 6, 6, 6, 7, 7, 7, 7, 8, 1, 1, 2]
    old = quick_fit(model, y, 2000)._posterior
    decided = old.process.decided | {PRIOR_WIDTH: 1 / 3}
    new = model._sample(old.data, decided=decided, draws=2000, tune=200, chains=2, cores=1, random_seed=0)
    weights = special.softmax(new.process.log_prior(old.draws) - old.process.log_prior(old.draws))
    several = old.process.regime_counts(old.draws) > 1
    error = mcse((weights * (several - weights @ several)).reshape(2, -1)) * len(weights)
    assert_mean(new.process.regime_counts(new.draws).reshape(2, -1) > 1, weights @ several, exact_error=error)
    assert weights @ weights > 1.1 / len(weights)  # the prior did change
