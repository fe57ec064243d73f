"""The sampler against quadrature, importance sampling and its own PyMC model."""

from itertools import product

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from hypothesis import given
from hypothesis import strategies as st
from latent.reference import DESIGNS, Cloud, design
from monte_carlo import assert_mean
from scipy import stats

import bayescount as bc
from bayescount.data.series import as_data
from bayescount.models.latent.layout import PRECISION, log_prior, to_natural, to_table
from bayescount.models.latent.process import SETTLING
from bayescount.models.latent.quadrature import QUICK, exact_scores
from bayescount.models.latent.sampler import density, whitening
from bayescount.models.latent.sampler.coordinates import convert
from bayescount.models.latent.sampler.information import _eliminate_band, _eliminate_chain, empty_stand_in

QUIET = {"cores": 1, "progressbar": False, "random_seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")


def by_chain(fit, values):
    return np.reshape(values, (fit._posterior.chains, -1))


def test_the_posterior_matches_quadrature():
    y = np.array([2, 0, 1, 5, 9, np.nan, 4, 1, 0, 3, 7, 2.0])
    priors = {
        "intercept": bc.Prior("Normal", mu=1, sigma=0.2),
        "slope": bc.Prior("Uniform", lower=-0.6, upper=0.8),
        "thresholds": bc.Prior("Uniform", lower=0.2, upper=1.6),
        "sigma": bc.Prior("Uniform", lower=0.3, upper=1.0),
    }
    model = bc.LatentSETAR(priors=priors)
    nodes, weights = np.polynomial.legendre.leggauss(5)
    normal_nodes, normal_weights = np.polynomial.hermite_e.hermegauss(5)
    axes = [
        1 + 0.2 * normal_nodes,
        0.1 + 0.7 * nodes,
        0.1 + 0.7 * nodes,
        0.9 + 0.7 * nodes,
        0.65 + 0.35 * nodes,
    ]
    points = np.array(list(product(*axes)))
    named = {
        "intercept": points[:, 0],
        "slope": points[:, 1:3],
        "thresholds": points[:, 3:4],
        "sigma": points[:, 4],
    }
    process = model._bind(as_data(y))
    tables = process.parameters.tables(named)

    def evidence(series):
        likelihoods = np.exp(
            [exact_scores(table, series, np.zeros(len(series)), QUICK).sum() for table in tables]
        )
        return np.prod(list(product(normal_weights, *[weights] * 4)), axis=1) * likelihoods

    masses = evidence(y)
    fit = model.fit(y, draws=2500, chains=2, **QUIET)
    for label, values in process.scalars(named).items():
        draws, mean = (
            by_chain(fit, process.scalars(fit._posterior.draws)[label]),
            np.average(values, weights=masses),
        )
        assert_mean(draws, mean, label=label)
        assert_mean((draws - mean) ** 2, np.average((values - mean) ** 2, weights=masses), label=label)
    gap, ahead = evidence(np.nan_to_num(y, nan=3)).sum(), evidence(np.r_[y, 0]).sum()
    assert_mean(by_chain(fit, fit.impute().draws.values) == 3, gap / masses.sum())
    assert_mean(by_chain(fit, fit.forecast(1).draws.values) == 0, ahead / masses.sum())


def prior_sample(model, process, count, rng):
    """The priors below, drawn without the package. They keep every regime stable."""
    sizes = {name: len(process.coords[dims[0]]) if dims else 1 for name, dims in process.dims.items()}
    laws = {
        "intercept": lambda n: np.repeat(rng.normal(0.8, 0.4, (count, 1)), n, axis=1),
        "slope": lambda n: rng.uniform(-0.5, 0.6, (count, n)),
        "thresholds": lambda n: np.sort(rng.normal(1, 0.5, (count, n))),
        "ar": lambda n: rng.uniform(-0.1, 0.2, (count, n)),
        "sigma": lambda n: rng.gamma(10, 1 / 14, (count, n)),
        "drift": lambda n: rng.lognormal(-1.2, 0.4, (count, n)),
        "dispersion": lambda n: 12 / rng.gamma(4, 1, (count, n)),
        "weights": lambda n: rng.dirichlet([3, 2], count),
    }
    params = {name: laws[name](size) for name, size in sizes.items()}
    if model.components > 1 and model.regimes == 1:
        params["slope"] = -np.sort(-params["slope"])
    return params


PRIORS = {
    "intercept": bc.Prior("Normal", mu=0.8, sigma=0.4),
    "slope": bc.Prior("Uniform", lower=-0.5, upper=0.6),
    "thresholds": bc.Prior("Normal", mu=1, sigma=0.5),
    "ar": bc.Prior("Uniform", lower=-0.1, upper=0.2),
    "sigma": bc.Prior("Gamma", alpha=10, beta=14),
    "dispersion": bc.Prior("InverseGamma", alpha=4, beta=12),
    "drift": bc.Prior("LogNormal", mu=-1.2, sigma=0.4),
    "weights": bc.Prior("Beta", alpha=3, beta=2),
}
FORMS = {name: arguments for name, (arguments, _) in DESIGNS.items() if name != "sparse"}


@pytest.mark.parametrize(
    "arguments", [*FORMS.values(), {"components": 2, "regimes": 1}], ids=[*FORMS, "twins"]
)
def test_every_form_matches_importance_sampling_from_its_prior(arguments):
    names = bc.LatentSETAR(**arguments)._parameters().places
    model = bc.LatentSETAR(**arguments, priors={name: PRIORS[name] for name in names})
    y, rng = np.array([0, 0, 4, np.nan, 6, 1]), np.random.default_rng(1)
    process, count = model._bind(as_data(y)), 100_000
    params = prior_sample(model, process, count, rng)
    cloud, weights, means = Cloud(model, params, count, rng, steps=SETTLING), np.ones(count), []
    for value in y:
        means.append(cloud.step())
        weights *= 1.0 if np.isnan(value) else cloud.pmf(value, means[-1])
    weights /= weights.sum()

    fit = model.fit(y, draws=1500, tune=250, chains=2, **QUIET)
    exact = process.scalars({k: v if process.dims[k] else v[:, 0] for k, v in params.items()})
    drawn = process.scalars(fit._posterior.draws)
    for t in (1, 3, 4):
        exact[t], drawn[t] = np.log(means[t]), np.log(process.mean_path(fit._posterior.draws, rng)[:, t])
    for label, power in product(exact, (1, 2)):
        values, draws = ((v[label] - (power - 1) * weights @ exact[label]) ** power for v in (exact, drawn))
        error = np.sqrt(weights**2 @ (values - weights @ values) ** 2)
        assert_mean(by_chain(fit, draws), weights @ values, exact_error=error, label=f"{label}^{power}")


SHIFTED = {name: PRIORS[name] for name in ("intercept", "thresholds")}
GRAPHS = {name: design(name)[0] for name in DESIGNS} | {
    "three sigmas": bc.LatentSETAR(
        regimes=3, regime_sigma=True, priors={"sd": bc.Prior("HalfNormal", sigma=[1, 2, 3])}
    ),
    "inferred, terms": bc.LatentSETAR(
        regimes=None,
        regime_sigma=True,
        season=4,
        trend="linear",
        priors=SHIFTED | {"variance": PRIORS["dispersion"]},
    ),
    "mixture, terms": bc.LatentSETAR(components=2, order=2, season=4),
}


def warmed_chain(model):
    y, x = (
        design("sparse")[0].simulate(60, design("sparse")[1], random_seed=2).to_numpy(float),
        np.arange(60) % 7 + 1.0,
    )
    y[[0, 5, 6]], x[[6, 9]] = np.nan, np.nan
    inputs = {"exog": x, "exposure": x[::-1]} if model.season else {}
    kernel = model._bind(as_data(y, **inputs)).kernel()
    chain = kernel.started(np.random.default_rng(3))
    for _ in range(45):
        chain.sweep(True)
    return model.to_pymc(y, **inputs), kernel, chain


def kernel_density(chain):
    natural, table, terms = (
        to_natural(chain.layout, chain.free),
        chain._table(chain.free),
        np.zeros(len(chain.level)),
    )
    density.add_path_terms(table, chain.counts, chain.path, terms)
    density.add_count_terms(table, chain.counts, chain.path, terms)
    total = terms.sum() + log_prior(chain.layout, chain.prior.coded, chain.free, natural, chain.target.shift)
    if chain.terms is not None:
        prior, shrinkage = chain.terms.prior, chain.terms.shrinkage
        sds = np.exp(prior.log_sd + prior.loading @ shrinkage)
        total += (
            stats.norm.logpdf(chain.terms.coefficients, prior.mean, sds).sum() - shrinkage @ shrinkage / 2
        )
    return (
        total
        + density.constant_terms(chain.counts, natural[chain.layout.weights_at - 1])
        * chain.layout.negbinomial
    )


@pytest.mark.parametrize("name", GRAPHS)
def test_the_pymc_model_has_the_density_that_the_kernel_samples(name):
    graph, kernel, chain = warmed_chain(GRAPHS[name])
    logp, differences = graph.compile_logp(mode="FAST_COMPILE"), []

    def point():
        draw = kernel.draw(chain)
        draw |= {
            f"{k}_log__": np.log(draw[k]) for k in ("sigma", "variance", "drift", "dispersion") if k in draw
        }
        return {value.name: np.array(draw[value.name]) for value in graph.value_vars}

    for turn in range(4):
        chain.sweep(False)
        chain.free[-1] = 1 + turn % 2 if chain.layout.infers else chain.free[-1]
        # The kernel moves the weights' log odds; the PyMC model leaves the weights untransformed.
        differences.append(logp(point()) + np.log(point().get("weights", 1)).sum() - kernel_density(chain))
    assert np.ptp(differences) < 1e-8
    inputs, names = graph.value_vars, [variable.name for variable in graph.deterministics]
    derived = kernel.derived({v.name: np.array(kernel.draw(chain)[v.name])[None] for v in graph.free_RVs})
    outputs = graph.replace_rvs_by_values(graph.deterministics)
    theirs = graph.compile_fn(outputs, inputs=inputs, on_unused_input="ignore", mode="FAST_COMPILE")(point())
    assert set(derived) == set(names)
    for label, values in zip(names, theirs, strict=True):
        assert derived[label][0] == pytest.approx(values)
    chain.free[2 if chain.layout.infers else 1] = 2.5
    assert logp(point()) == -np.inf == kernel_density(chain)


@pytest.mark.parametrize("name", GRAPHS)
def test_the_coordinates_are_one_to_one_with_the_jacobian_they_state(name):
    chain = warmed_chain(GRAPHS[name])[2]
    layout, coordinates, size = chain.layout, chain.tuning.coordinates, len(chain.floor)
    for free in [np.r_[chain.free[:-1], last] for last in ((1, 2) if layout.infers else chain.free[-1:])]:
        point, log_jacobian = convert(layout, coordinates, free, True)
        back, same = convert(layout, coordinates, point, False)
        assert back == pytest.approx(free) and same == pytest.approx(log_jacobian)
        moved = [
            convert(layout, coordinates, free + step, True)[0] for step in 1e-7 * np.eye(size, len(free))
        ]
        assert np.linalg.slogdet((moved - point)[:, :size] / 1e-7)[1] == pytest.approx(log_jacobian, abs=1e-4)


@pytest.mark.parametrize("name", ["order 3, delay 2", "mixture, terms", "inferred, terms"])
def test_pymc_draws_forwards_from_the_same_prior(name):
    graph, kernel, _ = warmed_chain(GRAPHS[name])
    with graph:
        drawn = pm.sample_prior_predictive(150, random_seed=1, compile_kwargs={"mode": "FAST_COMPILE"})
    theirs, rng = {k: v.values[0] for k, v in drawn.prior.data_vars.items()}, np.random.default_rng(2)
    process = GRAPHS[name]._bind(kernel.terms.data)
    ours = process.prior_draws(1000, rng)
    assert all(
        kernel.prior.allows(process.parameters.free({k: v[s] for k, v in theirs.items()})) for s in range(150)
    )
    pairs = [(values, process.labelled(ours, 1)[k]) for k, values in process.labelled(theirs, 1).items()]
    pairs.append((drawn.prior_predictive["y"].values[0, :, 0], process.replicate(ours, rng)[:, 1]))
    assert min(stats.ks_2samp(*pair, method="asymp").pvalue for pair in pairs) > 1e-4


@given(st.floats(-12, 12), st.floats(0.02, 1.5))
def test_the_skewing_is_one_to_one_with_the_derivative_it_states(normal, skew):
    score, stretch = whitening._skewed(normal, skew)
    assert whitening._unskewed(score, skew) == pytest.approx((normal, stretch), abs=1e-9)
    assert (whitening._skewed(normal + 1e-6, skew)[0] - score) / 1e-6 == pytest.approx(stretch, rel=1e-4)


def assert_sound(fit):
    summary = fit.summary()
    assert (summary.r_hat < 1.01).all() and (summary.ess > 400).all() and not fit.warnings


@pytest.mark.parametrize("name", ["ericsson_transactions", "polio"])
def test_the_defaults_converge_on_real_series(data_dir, name):
    assert_sound(bc.LatentSETAR().fit(pd.read_csv(data_dir / f"{name}.csv").iloc[:, -1], **QUIET))


@pytest.mark.parametrize(("level", "sigma"), [(0.0, 1.0), (11.5, 0.2)], ids=["half zeros", "100,000"])
def test_the_defaults_converge_on_sparse_and_on_large_counts(level, sigma):
    params = {"intercept": level, "slope": [0.5, -0.5], "thresholds": [level], "sigma": sigma}
    fit = bc.LatentSETAR().fit(bc.LatentSETAR().simulate(150, params, random_seed=4), **QUIET)
    assert_sound(fit)
    summary = fit.summary()
    assert (np.abs(summary["mean"] - np.hstack(list(params.values()))) < 3.5 * summary["sd"]).all()


@given(st.integers(0, 2**32), st.integers(2, 40), st.sampled_from([1e-8, 1.0, 1e12]), st.booleans())
def test_the_default_models_own_recursions_match_the_general_ones(seed, times, information, build):
    rng, layout = np.random.default_rng(seed), bc.LatentSETAR()._bind(as_data([1, 4, 2] * 9)).prior.layout
    table = to_table(layout, to_natural(layout, rng.uniform(-0.9, 0.9, 5)))
    path, noise, general = rng.normal(size=times), rng.normal(size=times), empty_stand_in(times, 1, 1)
    general.held[:], general.counts[1] = rng.random(times) < 0.2, information * rng.random(times)
    general.counts[0], general.steps[0, :2] = general.counts[1] * path, rng.normal(size=(2, times))
    general.steps[0, 2] = table[0, 0, PRECISION]
    own = general._make(part.copy() for part in general)
    _eliminate_band(table, path, general)
    _eliminate_chain(path, own)
    np.testing.assert_allclose(own.messages[:2], general.messages[:2], rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(own.factor[:2], general.factor[:2], rtol=1e-6, atol=1e-15)
    paths, noises = np.array([path, path]), np.array([noise, noise])
    whitening._forward_band(
        table, paths[0], whitening.Whitening(own, noises[0], np.zeros(times)), build, True
    )
    whitening._forward_chain(table, paths[1], whitening.Whitening(own, noises[1], np.zeros(times)), build)
    np.testing.assert_allclose(*paths, atol=1e-9)
    np.testing.assert_allclose(*noises[:, ~own.held], atol=1e-6)
