"""The thesis's five simulated designs are recovered, in any units."""

import runpy
from pathlib import Path

import numpy as np
import pytest

import bayescount as bc

DESIGNS = runpy.run_path(str(Path(__file__).parents[2] / "models/zhang2014/designs.py"))["DESIGNS"]
RUN = {"draws": 400, "tune": 150, "chains": 2, "random_seed": 1, "progressbar": False}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")


@pytest.mark.parametrize("name", DESIGNS)
def test_design_is_recovered(name):
    """Over series of 1,500 values in all, because any one of them may honestly favour another order."""
    design, found, right_orders, inside = DESIGNS[name], 0, [], []
    count = 1500 // design.n
    for seed in range(count):
        y, z = design.simulate(seed)
        fit = bc.TAR(design.noise).fit(y, threshold_series=z, **RUN | {"chains": 1})
        structure = fit.structure()
        if structure.regimes.idxmax() == len(design.orders):
            found += 1
            right = structure.orders.idxmax(axis=1).to_numpy() == design.orders
            right_orders += list(right)
            table, truth = fit.summary(prob=0.9), fit._posterior.process.labelled(design.params)
            if right.all():  # under other orders the coefficients are other quantities
                inside.append([row.lower <= truth[label] <= row.upper for label, row in table.iterrows()])
            assert (table.sd.filter(like="thresholds") < 0.25).all()
    assert found >= 0.8 * count and np.mean(right_orders) >= 0.8
    # One series' intervals miss together, so the error comes from the spread between series.
    variance = max(np.mean(inside, axis=1).var(ddof=1) / len(inside), 0.09 / np.size(inside))
    assert np.mean(inside) > 0.9 - 3 * np.sqrt(variance)


@pytest.mark.parametrize(
    ("name", "shift", "options"),
    [("t 1", 1e6, {}), ("log-normal 1", 0.0, {}), ("Gamma", 0.0, {"positive": True})],
)
@pytest.mark.parametrize("exogenous", [True, False])
def test_units_change_no_probability(name, shift, options, exogenous):
    """With one seed the two chains take the same steps, so the match is far closer than Monte Carlo error."""
    y, z = DESIGNS[name].simulate(seed=2, n=80)
    y = np.where(np.isin(np.arange(80), [20, 41]), np.nan, y)
    model, run = bc.TAR(DESIGNS[name].noise, **options), RUN | {"draws": 40, "tune": 0, "chains": 1}
    plain = model.fit(y, threshold_series=z if exogenous else None, **run)
    other = model.fit(1e4 * y + shift, threshold_series=1e-3 * z + 5 if exogenous else None, **run)
    for variable in ("regimes", "orders"):
        np.testing.assert_array_equal(plain.idata.posterior[variable], other.idata.posterior[variable])
    np.testing.assert_allclose(1e4 * plain.impute().draws + shift, other.impute().draws, rtol=1e-4)


def test_three_stages_fix_one_part_after_another():
    y, z = DESIGNS["log-normal 2"].simulate(seed=0)
    stages = bc.TAR("lognormal").fit_stages(y, threshold_series=z, **RUN)
    assert stages.orders.model.thresholds == pytest.approx([-0.6, 0.6], abs=0.1)
    assert stages.orders.model.orders is None and stages.parameters.model.orders == (1, 2, 1)
    assert stages.parameters.summary().sd["thresholds[0]"] == pytest.approx(0, abs=1e-12)


def test_the_delay_is_found_and_a_linear_series_has_one_regime():
    params = {"thresholds": [0.0], "intercept": [1.0, -1.0], "ar": [[0.5], [-0.3]], "sigma": 1.0, "df": 6.0}
    y = bc.TAR(delay=3).simulate(250, params, random_seed=0)
    assert bc.TAR(delay=[1, 2, 3, 4]).fit(y, **RUN).structure().delay[3] > 0.99
    y = bc.TAR().simulate(250, {"intercept": [1.0], "ar": [[0.5]], "sigma": 1.0, "df": 6.0}, random_seed=0)
    assert bc.TAR().fit(y, **RUN).structure().regimes[1] > 0.8


def test_the_default_prior_does_not_swamp_quiet_regimes_far_apart():
    params = {"thresholds": [0.0], "intercept": [10.0, -10.0], "ar": [[0.0], [0.0]], "sigma": [0.01, 0.05]}
    z = np.random.default_rng(0).standard_normal(300)
    y = bc.TAR("normal").simulate(300, params, threshold_series=z, random_seed=1)
    table = bc.TAR("normal").fit(y, threshold_series=z, **RUN).summary()
    assert table["mean"][["sigma[0]", "sigma[1]"]].tolist() == pytest.approx(
        [0.01, 0.05], rel=4 / np.sqrt(300)
    )


def test_the_rivers(data_dir):
    flow, rain = (bc.read_series(data_dir / "colombia_rivers.csv", name) for name in ("bedon", "rainfall"))
    fit = bc.TAR("lognormal", delay=1).fit(flow, threshold_series=rain, **RUN | {"draws": 150})
    assert fit.structure().regimes[1] == 0
    flows, rains, forecast = fit.impute(), fit.impute("threshold_series"), fit.forecast(14)
    assert (flows.draws.sizes["time"], rains.draws.sizes["time"]) == (214, 57)
    assert flows.draws.min() > 0 and forecast.draws.min() > 0 and rains.draws.min() == 0
    assert str(forecast.summary().index[-1].date()) == "2009-04-28"
