"""The PyMC model is the target that the engine samples."""

import numpy as np
import pymc as pm
import pytest
import tar_oracle as oracle
from hypothesis import given
from hypothesis import strategies as st
from monte_carlo import assert_mean, mcse
from scipy import stats

import bayescount as bc
from bayescount.jit import compiled
from bayescount.models.tar.laws.noise import NOISE_LAWS, Noise, log_constant, log_kernel, log_likelihood

PARAMS = {
    "thresholds": [0.0],
    "intercept": [1.8, 2.6],
    "ar": [[0.5], [0.1]],
    "sigma": [0.5, 0.9],
    "df": 5.0,
    "shape": 6.0,
}
QUIET = {"chains": 2, "cores": 1, "progressbar": False, "random_seed": 1}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning", "ignore:.*is not used")


def series(noise, n):
    z = np.random.default_rng(0).standard_normal(n)
    return bc.TAR(noise, delay=1).simulate(n, PARAMS, threshold_series=z, random_seed=1).to_numpy().copy(), z


def evaluator(model, outputs):
    function = model.compile_fn(
        outputs, inputs=model.value_vars, mode="FAST_COMPILE", on_unused_input="ignore"
    )

    def at(draw):
        logged = {rv.name: model.rvs_to_transforms[rv] is not None for rv in model.free_RVs}
        return function(
            {
                model.rvs_to_values[model[k]].name: np.log(draw[k]) if log else draw[k]
                for k, log in logged.items()
            }
        )

    return at


def joint_log_density(noise, positive, y, z, draw):
    """Up to a constant, on the scale of the free variables; written from the model's page."""
    x, scale = y.copy(), np.nanstd(np.log(y) if noise == "lognormal" else y)
    x[np.isnan(y)] = draw["y_missing"]
    x = np.log(x) if noise == "lognormal" else x
    sigma = scale * np.sqrt(draw["scaled_variance"])
    total = stats.invgamma.logpdf(sigma**2, oracle.ALPHA, scale=oracle.BETA).sum()
    mean, sd = np.array([oracle.INTERCEPT, oracle.AR]).T
    coefficients = draw["scaled_coefficients"] * [scale, 1.0]
    total += stats.norm.logpdf(
        coefficients, mean * (not positive), sd * sigma[:, None] / oracle.REFERENCE
    ).sum()
    name, floor, alpha, beta = oracle.SHAPE_PRIORS.get(noise, (None,) * 4)
    total += stats.gamma.logpdf(draw[name] - floor, alpha, scale=1 / beta) if name else 0.0
    times, count = np.arange(2, len(y)), int(draw["regimes"]) - 1
    samples = [z[times[~np.isnan(y[times])] - delay] for delay in (1, 2)]
    cells = len(oracle.allowed_cuts(samples, 1, 6))
    total -= np.log(len(oracle.allowed_cuts(samples, count, 6)) * 2**count) + (2 - count) * np.log(cells)
    regime = np.searchsorted(draw["thresholds"][:count], z[times - draw["delay"]])
    expected = draw["intercept"][regime] + draw["ar"][regime, 0] * x[times - 1]
    total += oracle.noise_law(noise, draw.get(name), expected, sigma[regime]).logpdf(x[times]).sum()
    observed = np.log(y) if noise == "lognormal" else y
    total += stats.norm.logpdf(x[0], np.nanmean(observed), np.nanstd(observed))
    return total - (x.sum() if noise == "lognormal" else 0.0)


@pytest.mark.parametrize(
    ("noise", "positive"), [("t", False), ("lognormal", False), ("gamma", False), ("gamma", True)]
)
def test_log_density_and_deterministics(noise, positive):
    y, z = series(noise, 32)
    z, y[[0, 9, 10]] = np.round(2 * z), np.nan
    spec = bc.TAR(
        noise,
        max_regimes=3,
        max_order=1,
        delay=[1, 2],
        positive=positive,
        priors=oracle.priors(noise, positive),
    )
    posterior = spec.fit(y, threshold_series=z, draws=600, tune=20, **QUIET).idata.posterior
    model = spec.to_pymc(y, threshold_series=z)
    at = evaluator(model, [model.logp(jacobian=False), *model.replace_rvs_by_values(model.deterministics)])
    offsets, seen = [], set()
    regimes = posterior["regimes"].values[0]
    for index in np.concatenate([np.flatnonzero(regimes == count)[::7][:5] for count in (1, 2, 3)]):
        draw = {name: values.values[0, index] for name, values in posterior.items()}
        logp, *derived = at(draw)
        for variable, value in zip(model.deterministics, derived, strict=True):
            np.testing.assert_allclose(draw[variable.name], value, err_msg=variable.name)
        offsets.append(logp - joint_log_density(noise, positive, y, z, draw))
        seen.add(int(draw["regimes"]))
    assert len(seen) > 1 and np.ptp(offsets) < 1e-8
    assert np.isfinite(model.compile_logp(mode="FAST_COMPILE")(model.initial_point()))


@pytest.mark.parametrize("process", ["ar", "markov"])
def test_the_threshold_series_conditional_is_the_engines(process):
    y, z = series("normal", 40)
    z = np.round(z) if process == "markov" else z
    z[20] = np.nan
    spec = bc.TAR("normal", regimes=1, orders=1, threshold_process=process)
    posterior = spec.fit(y, threshold_series=z, draws=2000, tune=20, **QUIET).idata.posterior
    model = spec.to_pymc(y, threshold_series=z)
    at, draw = (
        evaluator(model, model.logp()),
        {name: values.values[0, 0] for name, values in posterior.items()},
    )
    nodes = np.unique(np.delete(z, 20)) if process == "markov" else np.linspace(-6, 6, 49)
    mass = np.exp(
        [at(draw | {"z_missing": np.array([v]), "z_choice": np.array([i])}) for i, v in enumerate(nodes)]
    )
    for power in (1, 2):
        assert_mean(posterior["z_missing"].values[..., 0] ** power, mass @ nodes**power / mass.sum())


@pytest.mark.parametrize("noise", ["t", "lognormal", "gamma"])
def test_with_the_structure_fixed_it_agrees_with_nuts(noise):
    y, z = series(noise, 80)
    y[[30, 31]] = np.nan
    priors = (
        {"shape": bc.Prior("Gamma", alpha=40, beta=5)} if noise == "gamma" else None
    )  # smooth enough for NUTS
    spec = bc.TAR(noise, thresholds=[0.0], orders=[1, 1], delay=1, priors=priors)
    ours = spec.fit(y, threshold_series=z, draws=1500, **QUIET).idata.posterior
    with spec.to_pymc(y, threshold_series=z):
        theirs = pm.sample(
            800, tune=600, step=pm.NUTS(target_accept=0.9), compute_convergence_checks=False, **QUIET
        ).posterior
    for name in {"intercept", "ar", "sigma", "y_missing", "df", "shape"} & set(ours.data_vars):
        for at in np.ndindex(ours[name].shape[2:]):
            a, b = ours[name].values[(..., *at)], theirs[name].values[(..., *at)]
            assert_mean(a, b.mean(), exact_error=mcse(b), label=name)
            spread = np.abs(b - b.mean())
            assert_mean(
                np.abs(a - b.mean()), spread.mean(), exact_error=mcse(spread), label=f"spread of {name}"
            )


compiled_likelihood = compiled(log_likelihood)


@given(st.sampled_from(["t", "gamma", "normal"]), st.floats(2.1, 60), st.floats(-1.4, 8))
def test_each_law_agrees_with_scipy_in_all_its_forms(noise, shape, e):
    law, exact = NOISE_LAWS[noise], oracle.noise_law(noise, shape)
    assert (exact.mean(), exact.var()) == pytest.approx((0, 1), abs=1e-9)
    assert law.log_density(e, shape) == pytest.approx(exact.logpdf(e))
    held = Noise(law.code, shape)
    assert log_constant(held) + log_kernel(held, e) == pytest.approx(exact.logpdf(e))
    assert compiled_likelihood(held, np.full(400, 2 * e), 0.5) == pytest.approx(400 * exact.logpdf(e))
    assert law.cdf(e, shape) == pytest.approx(exact.cdf(e))


@pytest.mark.parametrize(("name", "noise"), [("StandardizedT", "t"), ("StandardizedGamma", "gamma")])
def test_pymc_distributions(name, noise):
    exact, values = oracle.noise_law(noise, 5.0, 1.0, 2.0), np.array([-9.0, -1.0, 0.5, 7.0])
    variable = getattr(bc, name).dist(5.0, mu=1.0, sigma=2.0)
    np.testing.assert_allclose(pm.logp(variable, values).eval(mode="FAST_COMPILE"), exact.logpdf(values))
    np.testing.assert_allclose(pm.logcdf(variable, values).eval(mode="FAST_COMPILE"), exact.logcdf(values))
    draws = pm.draw(getattr(bc, name).dist(5.0, 1.0, 2.0, shape=5000), random_seed=1, mode="FAST_COMPILE")
    assert stats.kstest(draws, exact.cdf).pvalue > 0.001
    with pytest.raises(pm.logprob.utils.ParameterValueError):
        pm.logp(getattr(bc, name).dist(-1.0), 0.0).eval(mode="FAST_COMPILE")
    with pm.Model() as model:
        getattr(bc, name)("x", 5.0, mu=3.0, shape=2)
    assert model.initial_point()["x"].tolist() == [3.0, 3.0]
