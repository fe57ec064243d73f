"""The step method under `pm.sample`, and the convergence warnings."""

import multiprocessing

import numpy as np
import pymc as pm
import pytest

import bayescount as bc
from bayescount.inference.convergence import convergence_doubts, convergence_table
from bayescount.models.tar.moves.kernel import CarlinChib

Y = np.random.default_rng(0).standard_normal(60)
MODEL = bc.TAR(max_regimes=2, max_order=1)
SHORT = {"draws": 20, "tune": 10, "chains": 2}
RAW = SHORT | {"random_seed": 3, "compute_convergence_checks": False, "var_names": ["scaled_variance"]}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")


def test_a_used_step_gives_what_a_fresh_one_does_under_every_start_method():
    with MODEL.to_pymc(Y):
        step = bc.GibbsStep()
        first = pm.sample(step=step, cores=1, progressbar=True, **RAW).posterior["scaled_variance"]
        for method in multiprocessing.get_all_start_methods():
            again = pm.sample(step=step, cores=2, mp_ctx=method, progressbar=False, **RAW)
            assert np.array_equal(again.posterior["scaled_variance"], first), method


def test_it_runs_beside_nuts_with_a_progress_bar():
    with MODEL.to_pymc(Y):
        pm.Normal("other", 5.0, 0.1)
        options = {"chains": 1, "random_seed": 1, "progressbar": True, "compute_convergence_checks": False}
        idata = pm.sample(100, tune=100, step=bc.GibbsStep(), **options)  # ours first, then NUTS
    assert "step_size" in idata.sample_stats and abs(idata.posterior["other"].mean() - 5) < 0.1
    assert idata.posterior["df"].std() > 0


def test_it_refuses_an_extension_that_changes_its_posterior():
    with MODEL.to_pymc(Y) as model:
        pm.Potential("shrink", -(model["ar"] ** 2).sum())
        with pytest.raises(bc.DataError, match="shrink"):
            bc.GibbsStep()
        assert bc.GibbsStep.competence(model["scaled_variance"], True) == 0


def test_a_generator_is_a_seed():
    first, second = (
        MODEL.fit(Y, **SHORT, random_seed=np.random.default_rng(5), progressbar=False) for _ in range(2)
    )
    assert first.summary().equals(second.summary())
    assert (
        MODEL.fit(Y, **SHORT, random_seed=first.random_seed, progressbar=False)
        .summary()
        .equals(first.summary())
    )


@pytest.mark.parametrize("after", [5, 25, 45])
def test_one_interrupt_stops_the_whole_fit(after, monkeypatch):
    chain, taken = CarlinChib.chain, []

    def interrupted(kernel, rng, tuning):
        for draw in chain(kernel, rng, tuning):
            taken.append(draw)
            if len(taken) == after:
                raise KeyboardInterrupt
            yield draw

    monkeypatch.setattr(CarlinChib, "chain", interrupted)
    with pytest.raises(KeyboardInterrupt):
        MODEL.fit(Y, **SHORT, cores=1, progressbar=False)
    assert len(taken) <= after + 1


def test_agreeing_constants_are_quiet_and_stuck_chains_warn():
    noise = np.random.default_rng(0).standard_normal(4000)
    quiet = convergence_table({"regimes": np.full(4000, 2), "x": noise, "rare": np.arange(4000) == 7}, 4)
    assert quiet.notna().all(axis=None) and not convergence_doubts(quiet, 1000)
    stuck = {"regimes": np.repeat([2, 2, 3, 2], 1000), "x": np.where(np.arange(4000) < 3000, noise, np.nan)}
    message = convergence_doubts(convergence_table(stuck, 4), 1000)[0]
    assert "disagree on regimes" in message and "x (too few draws)" in message and "draws=4000" in message


def test_a_short_run_warns():
    with pytest.warns(bc.ConvergenceWarning, match="Too few effective draws"):
        assert MODEL.fit(Y, **SHORT, random_seed=0, progressbar=False).warnings
