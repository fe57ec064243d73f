"""What could pass for a sound answer is refused, or said aloud."""

import numpy as np
import pandas as pd
import pytest
import tar_oracle as oracle
from scipy import signal, special

import bayescount as bc
from bayescount.data.series import as_data
from bayescount.models.tar import delays, priors
from bayescount.models.tar.laws.autoregression import Form

RUN = {"draws": 300, "tune": 100, "chains": 2, "cores": 1, "random_seed": 1, "progressbar": False}
NOISE = np.random.default_rng(0).standard_normal(400)
PARAMS = {"thresholds": [0.0], "intercept": [1.0, -1.0], "ar": [[0.5], [0.2]], "sigma": 0.5}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")


def rain(dry):
    rng = np.random.default_rng(0)
    wet = signal.lfilter([0.7], [1, -0.7], NOISE)
    return np.where(wet > np.quantile(wet, dry), np.round(rng.gamma(1.2, 6, 400), 1) + 0.1, 0.0)


@pytest.fixture(scope="module")
def lynx(data_dir):
    return np.log10(pd.read_csv(data_dir / "lynx.csv").iloc[:, -1])


def test_many_ties_are_refused_and_the_advice_works():
    y = rain(0.8)
    with pytest.raises(bc.DataError, match="tied at 0.*zeros=True"):
        bc.TAR().fit(y)
    paths = bc.TAR(zeros=True).fit(y, **RUN).forecast(30).draws.to_numpy()[:, 10:]
    assert paths.min() == 0 and np.mean(paths == 0) == pytest.approx(0.8, abs=0.06)
    assert paths.mean() == pytest.approx(y.mean(), rel=0.3)


@pytest.mark.parametrize("dry", [0.6, 0.8])
def test_maximum_likelihood_is_refused_where_ties_leave_it_no_bound(dry):
    with pytest.raises(bc.DataError, match="in regime 0 are tied at 0.*zeros=True"):
        bc.TAR(thresholds=[0.05]).estimate(rain(dry), "cml")


@pytest.mark.parametrize("noise", ["t", "gamma"])
@pytest.mark.filterwarnings("ignore::bayescount.BayescountWarning")
def test_a_collapse_onto_fewer_ties_is_named_and_stays_numbers(noise):
    fit = bc.TAR(noise).fit(rain(0.6), **RUN | {"draws": 100})
    assert any("has collapsed" in warning and "zeros=True" in warning for warning in fit.warnings)
    with pytest.warns(bc.ForecastWarning, match="collapsed"):
        assert np.isfinite(fit.forecast(3).summary().to_numpy()).all()
    assert not np.isnan(fit.idata.log_likelihood["y"]).any()


@pytest.mark.filterwarnings("ignore::bayescount.BayescountWarning")
def test_a_series_without_noise_is_refused_or_continued():
    line = 5.0 * np.arange(1, 61)
    for noise in ("t", "gamma"):
        with pytest.raises(bc.DataError, match="has no noise"):
            bc.TAR(noise).fit(line)
    fit = bc.TAR("normal").fit(line, **RUN)
    assert any("no noise" in warning for warning in fit.warnings)
    np.testing.assert_allclose(fit.forecast(3).summary()["median"], [305, 310, 315], atol=0.05)


@pytest.mark.parametrize("name", ["sigma", "variance"])
@pytest.mark.parametrize("arguments", [(0.001, 0.001), (2, 0.005)])
def test_a_prior_on_the_noise_does_not_rescale_the_others(name, arguments):
    y = signal.lfilter([0.01], [1, -0.7], NOISE)
    prior = bc.Prior("InverseGamma", alpha=arguments[0], beta=arguments[1])
    fit = bc.TAR("normal", orders=1, priors={name: prior}).fit(y, **RUN)
    assert fit.summary().loc["ar[0, 1]", "mean"] == pytest.approx(np.polyfit(y[:-1], y[1:], 1)[0], abs=0.01)
    assert all(np.isfinite(values).all() for values in fit.idata.posterior.data_vars.values())


@pytest.mark.parametrize("beta", [0.05, 2, 15])
def test_a_plausible_prior_on_the_noise_leaves_the_default_priors_alone(beta):
    given = {"variance": bc.Prior("InverseGamma", alpha=2, beta=beta)}
    plain, changed = (bc.TAR(priors=p)._bind(as_data(NOISE)).problem.prior for p in (None, given))
    np.testing.assert_array_equal(changed.precision, plain.precision)


def test_the_default_prior_is_the_one_on_the_page():
    for n, slices in ((40, 1), (80, 2), (400, 4)):
        y = NOISE[:n]
        rows = np.column_stack([np.ones(n - 3), y[2:-1], y[1:-2], y[:-3], y[3:]])[np.argsort(y[2:-1])]
        parts = np.array_split(rows, slices)
        s0 = min(np.sqrt(np.linalg.lstsq(p[:, :4], p[:, 4])[1][0] / (len(p) - 4)) for p in parts)
        prior = bc.TAR()._bind(as_data(y)).problem.prior
        assert (prior.alpha, prior.beta) == pytest.approx((1, (s0 / y.std()) ** 2))
        assert np.sqrt(prior.beta / prior.precision) == pytest.approx([1, 1, 2**-0.5, 3**-0.5])


def test_wider_priors_by_reweighting_agree_with_a_new_run(lynx):
    model = bc.TAR("normal", delay=2, max_regimes=2)
    fit = model.fit(lynx, **RUN | {"draws": 2000})
    posterior, table = fit._posterior, fit.sensitivity()
    assert table[2][1.0] > 0.95 and table[2][10.0] < 0.5
    wide = model._bind(posterior.data, posterior.process.decided | {"prior_width": 3.0})
    weights = special.softmax(wide.log_prior(posterior.draws) - posterior.process.log_prior(posterior.draws))
    assert weights @ (posterior.draws["regimes"] == 2) == pytest.approx(table[2][3.0], abs=0.1)


def test_a_better_delay_is_named_and_only_then(lynx):
    assert "delay=[1, 2, 3]" in str(bc.TAR().fit(lynx, **RUN).structure())
    assert "far better" not in str(bc.TAR(delay=[1, 2, 3]).fit(lynx, **RUN).structure())
    rng = np.random.default_rng(0)
    linear = (signal.lfilter([1], [1, -0.6], rng.gamma(2, size=200)) for _ in range(40))
    assert sum(bool(delays.better_delay(bc.TAR()._bind(as_data(y)).problem, {})) for y in linear) <= 1


def test_the_delays_evidence_is_the_multivariate_t():
    problem = bc.TAR("normal", max_order=1, priors=oracle.priors("normal"))._bind(as_data(NOISE[:30])).problem
    exact, found = [], []
    for times in (np.arange(1, 15), np.arange(10, 24)):
        rows = priors.regression_rows(Form.of(problem), problem.scaled(problem.x), times)
        found.append(delays._log_segment_evidence(problem, (rows.T @ rows)[None], np.array([14]))[0])
        exact.append(np.logaddexp(*(oracle.normal_evidence(NOISE, times, order) for order in (0, 1))))
    assert np.diff(found) == pytest.approx(np.diff(exact), abs=1e-6)


def test_a_posterior_that_leans_on_a_limit_says_so():
    y = signal.lfilter([1], [1, -0.3, 0, -0.3], NOISE)
    fit = bc.TAR("normal", max_regimes=3).fit(y, **RUN)
    process, draws, share = fit._posterior.process, dict(fit._posterior.draws), np.arange(600) / 600
    draws |= {
        "orders": np.where(share < 0.6, 3, 1)[:, None].repeat(3, axis=1),
        "regimes": np.where(share < 0.7, 1, 3),
    }
    findings = " ".join(process.structure(draws).findings)
    assert (
        "probability 0.86; raise max_order" in findings and "probability 0.30; raise max_regimes" in findings
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: bc.TAR("normal").simulate(9, PARAMS | {"threshold": [1]}), "'thresholds'"),
        (lambda: bc.TAR("normal").loglik(NOISE, PARAMS | {"coef": [1]}), "'coef'"),
        (lambda: bc.TAR("normal", thresholds=[1]).simulate(9, PARAMS), "the model fixes"),
        (lambda: bc.TAR("normal", delay=2).loglik(NOISE, PARAMS | {"delay": 1}), "delay=2"),
        (lambda: bc.TAR("normal", regimes=3).simulate(9, PARAMS), "regimes=3"),
        (lambda: bc.TAR(priors={"sd": bc.Prior("HalfNormal", sigma=1)}), "'variance'"),
        (lambda: bc.TAR(priors={"df": bc.Prior("Gamma", alpha=[1, 2], beta=1)}), "single numbers"),
        (lambda: bc.TAR(priors={"thresholds": bc.Prior("Uniform", lower=[0, 1], upper=2)}), "single numbers"),
        (
            lambda: bc.TAR(priors={"variance": bc.Prior("InverseGamma", alpha=[1, 2], beta=1)}).fit(NOISE),
            "one number",
        ),
        (
            lambda: bc.TAR(priors={"ar": bc.Prior("Normal", mu=[[0, 1]], sigma=1)}).fit(NOISE),
            "each of 3 lags",
        ),
    ],
)
def test_nothing_is_ignored_in_silence(make, message):
    with pytest.raises(bc.DataError, match=message):
        make()


def test_another_laws_shape_is_not_used_and_says_so():
    with pytest.warns(bc.DataWarning, match="has no df"):
        bc.TAR("normal").simulate(9, PARAMS | {"df": 5})


def test_regimes_that_stand_in_for_outliers_are_doubted_and_true_ones_are_not():
    heavy = bc.TAR().simulate(
        200, {"intercept": [1.0], "ar": [[0.5]], "sigma": 1.0, "df": 3.0}, random_seed=3
    )
    switching = bc.TAR("normal").simulate(200, PARAMS, random_seed=0).mask(np.arange(200) == 50)
    fits = [bc.TAR("normal").fit(y, **RUN) for y in (heavy, switching)]
    assert all(fit.structure().regimes[1] < 0.1 for fit in fits)
    assert [any("one regime with t noise" in doubt for doubt in fit.warnings) for fit in fits] == [
        True,
        False,
    ]
