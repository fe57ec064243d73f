"""Counts at the edge of what the model is for."""

import numpy as np
import pytest

import bayescount as bc
from bayescount.models.latent.dynamics import count_constant

RUN = {"draws": 100, "tune": 150, "chains": 2, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")


@pytest.mark.parametrize("dispersion", [5.0, 999.0, 1001.0, 1e9, 1e20])
def test_the_count_constant_keeps_its_digits_at_any_dispersion(dispersion):
    exact = np.log1p(np.arange(3000) / dispersion).sum() - np.log(np.arange(1, 3001)).sum()
    assert count_constant(3000.0, dispersion) == pytest.approx(exact, abs=1e-8)


def test_a_trending_series_is_scored_from_where_its_path_starts():
    y = np.random.default_rng(0).poisson(np.exp(np.linspace(6, 1, 100)))
    first = bc.LatentSETAR(regimes=1).fit(y, **RUN).idata.log_likelihood["y"].values[..., 0]
    assert first.min() > -100 and first.max() < 0


def test_gamma_noise_moments_with_a_negative_slope():
    """ln mu is a sum of slope^k ln(noise), and E noise^q is Gamma(1 + q) for exponential noise."""
    from scipy.special import gamma

    model, powers = bc.LatentSETAR(regimes=1, noise="gamma"), (-0.45) ** np.arange(60)
    first, second = np.prod(gamma(1 + powers)), np.prod(gamma(1 + 2 * powers))
    moments = model.moments({"intercept": 0.0, "slope": [-0.45], "sigma": 1.0})
    assert moments["variance"] == pytest.approx(first + second - first**2, rel=1e-3)
    longer = bc.LatentSETAR(regimes=1, order=2, noise="gamma")
    assert (
        longer.moments({"intercept": 0.0, "slope": [-0.7], "ar": [0.0], "sigma": 1.0})["variance"] == np.inf
    )


@pytest.mark.filterwarnings("ignore::bayescount.EstimateWarning")
def test_a_single_large_count_puts_the_intercept_on_a_boundary():
    assert bc.LatentSETAR(regimes=1).estimate([0] * 20 + [1000] + [0] * 19, "ml").boundary


@pytest.mark.filterwarnings("ignore:On a boundary")
def test_qml_warns_of_its_bias_on_sparse_counts():
    model = bc.LatentSETAR(regimes=1)
    y = model.simulate(200, {"intercept": -1.2, "slope": [0.5], "sigma": 0.7}, random_seed=0)
    with pytest.warns(bc.EstimateWarning, match="QML estimate is biased"):
        model.estimate(y, "qml")
