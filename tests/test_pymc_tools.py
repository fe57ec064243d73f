"""Every model is one that PyMC and ArviZ can work with, and GibbsStep samples no posterior but its own."""

import numpy as np
import pymc as pm
import pytensor
import pytest
from every_model import MODELS, SHORT, series_of
from monte_carlo import assert_mean
from scipy import stats

import bayescount as bc
from bayescount import compat

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.BayescountWarning")
RAW = SHORT | {"cores": 1, "random_seed": 0, "compute_convergence_checks": False}
Y = bc.INAR().simulate(100, {"alpha": 0.5, "lam": 2}, random_seed=1)


@pytest.fixture(autouse=True)
def uncompiled_graphs():
    with pytensor.config.change_flags(mode="FAST_COMPILE"):
        yield


@pytest.fixture(scope="module", params=[(name, gaps) for name in MODELS for gaps in ((), (20, 21))], ids=str)
def case(request):
    name, gaps = request.param
    model, y = MODELS[name][0], series_of(name, 60, gaps)
    return model.to_pymc(y), y, model.fit(y, draws=40, tune=150, chains=1, random_seed=0, progressbar=False)


def test_predictive_draws_are_those_of_the_model(case):
    graph, y, fit = case
    posterior = compat.container({"posterior": compat.group(fit.idata, "posterior")})
    with graph:
        prior = pm.sample_prior_predictive(40, random_seed=0)
        ours = fit.sample_predictive(40).posterior_predictive["y"].values[0]
        theirs = pm.sample_posterior_predictive(posterior, random_seed=0, progressbar=False)
    theirs = theirs.posterior_predictive["y"].values[0]
    assert theirs.shape == ours.shape and not np.isnan(prior.prior_predictive["y"]).any()
    for statistic in (np.median, lambda values, axis: np.median(np.abs(np.diff(values)), axis=axis)):
        assert stats.mannwhitneyu(statistic(theirs, axis=1), statistic(ours, axis=1)).pvalue > 1e-4
    for name in {"y_missing", "missing"} & set(prior.prior.data_vars):
        assert abs(np.median(prior.prior[name]) - y.median()) < 5 * y.std()
    if isinstance(fit.model, bc.TAR):
        used = np.arange(1, 3) < prior.prior["regimes"].values[0, :, None] - 1
        assert (np.diff(prior.prior["thresholds"].values[0]) > 0)[used].all()


def test_the_pointwise_likelihood_is_the_fits(case):
    graph, y, fit = case
    posterior = compat.container({"posterior": compat.group(fit.idata, "posterior").isel(draw=[0, 20])})
    theirs = pm.compute_log_likelihood(posterior, model=graph, extend_inferencedata=False, progressbar=False)[
        "y"
    ]
    ours = fit.idata.log_likelihood["y"].isel(draw=[0, 20])
    assert theirs.shape == ours.shape and np.isfinite(theirs).all()
    if not isinstance(
        fit.model, bc.LatentSETAR
    ):  # PyMC's is given the latent path, and given the imputations
        before = slice(15 if y.hasnans else None)
        np.testing.assert_allclose(theirs[..., before], ours[..., before], rtol=1e-6)


def test_the_model_can_be_copied_changed_and_drawn(case):
    graph, _, fit = case
    first, values = graph.free_RVs[0], fit.idata.observed_data["y"].values
    fixed = pm.do(
        graph, {first: compat.group(fit.idata, "posterior")[first.name].values[0, 0].astype(first.dtype)}
    )
    for changed in (fixed, pm.observe(graph, {"y": values[::-1].copy()})):
        with changed, pytest.raises(bc.DataError, match="changed after|only models"):
            bc.GibbsStep()
    with graph.copy():
        assert [v.name for v in bc.GibbsStep().vars] == [v.name for v in graph.value_vars]
    assert "y [label" in pm.model_to_graphviz(graph).source


def test_arviz_works_after_check(case):
    fit, az = case[2], compat.arviz()
    fit.check()
    pit = az.loo_pit(fit.idata)["y"] if compat.is_arviz_1() else az.loo_pit(fit.idata, y="y")
    assert np.shape(pit) == fit.idata.observed_data["y"].shape and 0.3 < np.mean(pit) < 0.7
    if compat.is_arviz_1() and type(fit.model) is bc.INAR:
        az.plot_ppc_rootogram(fit.idata)


def test_observing_other_values_gives_their_likelihood_across_gaps():
    gaps, other = Y.index.isin([5, 6]), Y[::-1].to_numpy()
    priors = {"lam": bc.Prior("Gamma", alpha=2, beta=1)}
    first, second = (
        bc.INAR(priors=priors).to_pymc(np.where(gaps, np.nan, [Y[0], *y[1:]])) for y in (Y, other)
    )
    point = second.initial_point()
    observed = pm.observe(first, {"y": other[~gaps][1:]})
    assert observed.compile_logp()(point) == pytest.approx(second.compile_logp()(point))


def expert(graph):
    pm.Normal("expert", graph["alpha"][0], 0.01, observed=0.1)


def test_a_term_added_after_the_step_is_refused():
    with bc.INAR().to_pymc(Y) as graph:
        step = bc.GibbsStep()
        expert(graph)
        with pytest.raises(bc.DataError, match="expert"):
            pm.sample(step=step, **RAW)


def test_it_stands_aside_for_a_term_in_an_outer_model():
    with pm.Model():
        expert(bc.INAR().to_pymc(Y[:30]))
        idata = pm.sample(**RAW | {"tune": 100, "chains": 1}, nuts_sampler="pymc")
    assert abs(idata.posterior["alpha"].mean() - 0.1) < 0.02


def test_fit_leaves_an_open_model_alone():
    with pm.Model() as outer:
        fit = bc.INAR().fit(Y, **SHORT, cores=1, random_seed=0)
    assert not outer.named_vars and not outer.coords
    assert fit.summary().equals(bc.INAR().fit(Y, **SHORT, cores=1, random_seed=0).summary())


def test_two_series_in_named_submodels():
    series = {"north": Y.mask(Y.index == 9), "south": Y[:60] + 20}
    with pm.Model():
        for name, y in series.items():
            with pm.Model(name):
                bc.INAR().to_pymc(y)
        assert len(bc.GibbsStep().kernels) == 2
        posterior = pm.sample(**RAW | {"draws": 400, "tune": 200}).posterior
    for name, y in series.items():
        alone = bc.INAR().fit(y, cores=1, random_seed=1, progressbar=False).summary().loc["lam[0]"]
        error = alone["sd"] / np.sqrt(alone["ess"])
        assert_mean(posterior[f"{name}::lam"].values[..., 0], alone["mean"], exact_error=error, label=name)
