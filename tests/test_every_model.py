"""One table of models through every verb, and through the ways that a sampler is run."""

import ctypes
import dataclasses
import json
import random
import signal
import sys
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import pytest
from every_model import MODELS, SHORT, series_of

import bayescount as bc
from bayescount import compat

AS_JSON = {"sort_keys": True, "default": lambda value: value.tolist()}
pytestmark = pytest.mark.filterwarnings("ignore::bayescount.BayescountWarning")


@pytest.fixture(scope="module", params=MODELS)
def case(request):
    model, y = MODELS[request.param][0], series_of(request.param, gaps=[0, 30, 31, 89])
    return model, y, model.fit(y, **SHORT, cores=1, random_seed=0)


def same_draws(a, b):
    return all(np.array_equal(a[name], b[name]) for name in a.data_vars)


def test_forecasts_and_imputations(case):
    model, y, fit = case
    estimates = [model.estimate(y, method) for method in model.methods]
    for result in (fit, *estimates):
        for horizon in (1, 12):
            table = result.forecast(horizon).summary()
            assert list(table.index) == list(pd.date_range("2008-07-01", periods=horizon, freq="MS"))
            assert (table.lower <= table["median"]).all() and (table["median"] <= table.upper).all()
    imputed = fit.impute()
    assert list(imputed.summary().index) == list(y.index[y.isna()])
    assert (
        imputed.completed(3).notna().all(axis=None)
        and (imputed.completed(3)[0][y.notna()] == y.dropna()).all()
    )
    if not isinstance(model, bc.TAR):
        assert (imputed.draws == np.round(imputed.draws)).all()
        np.testing.assert_allclose(fit.forecast(2).pmf().sum(axis=1), 1, atol=1e-6)
    assert list(fit.beside().columns.unique(0)) == ["posterior", *model.methods]


def test_one_seed_gives_one_answer_on_any_number_of_cores(case):
    model, y, fit = case
    copy, numpy_state, python_state = y.copy(), np.random.get_state()[1].copy(), random.getstate()  # noqa: NPY002
    again = model.fit(y, **SHORT, cores=2, random_seed=0)
    assert same_draws(fit.idata.posterior, again.idata.posterior)
    assert np.array_equal(fit.forecast(3).draws, again.forecast(3).draws)
    assert not same_draws(*(compat.group(fit.idata, "posterior").isel(chain=chain) for chain in (0, 1)))
    assert np.array_equal(numpy_state, np.random.get_state()[1]) and python_state == random.getstate()  # noqa: NPY002
    pd.testing.assert_series_equal(y, copy)


def test_plain_pm_sample_picks_the_step_and_gives_the_fit(case):
    model, y, fit = case
    with model.to_pymc(y):
        options = {"compute_convergence_checks": False, "compile_kwargs": {"mode": "FAST_COMPILE"}}
        idata = pm.sample(**SHORT, cores=1, random_seed=0, **options)
    assert set(idata.posterior.data_vars) == set(fit.idata.posterior.data_vars)
    for name, values in idata.posterior.data_vars.items():
        np.testing.assert_allclose(values, fit.idata.posterior[name], rtol=1e-9, atol=1e-12, err_msg=name)


def test_compiled_code_gets_a_generator_only_where_ctrl_c_is_safe(case, monkeypatch, ctrl_c):
    model, y, _ = case
    callers = {True: set(), False: set()}

    def cast(*arguments, cast=ctypes.cast):
        caller = sys._getframe(1)
        if caller.f_globals["__name__"].startswith("bayescount"):
            callers[signal.getsignal(signal.SIGINT) is not ctrl_c].add(caller.f_code.co_qualname)
        return cast(*arguments)

    monkeypatch.setattr(ctypes, "cast", cast)
    fit = model.fit(y, **SHORT, cores=1, random_seed=0)
    for verb in (fit.sample_predictive, fit.impute, fit.regime_probabilities, fit.check):
        verb()
    fit.forecast(2)
    assert callers[True] and not callers[False]


def test_a_model_is_immutable_and_prints_as_it_is_written(case):
    model = case[0]
    with pytest.raises(dataclasses.FrozenInstanceError):
        model.priors = None
    assert eval(repr(model), vars(bc) | {type(model).__name__: type(model)}) == model
    assert hash(dataclasses.replace(model)) == hash(model)


def test_intervals_ignore_arviz_settings(case):
    fit, az = case[2], compat.arviz()
    before = fit.summary()
    with az.rc_context({"stats.ci_prob": 0.5}):
        pd.testing.assert_frame_equal(fit.summary(), before)
    assert before.attrs["interval"] == "central 90% interval" and "90%" in repr(fit)


@pytest.mark.parametrize("name", MODELS)
def test_an_unknown_key_of_params_is_refused(name):
    model, params = MODELS[name]
    for verb in (partial(model.simulate, 20), partial(model.loglik, series_of(name))):
        with pytest.raises(bc.DataError, match="'sigam'"):
            verb(params | {"sigam": 1.0})


def test_what_was_decided_is_saved_and_outranks_new_defaults(case, tmp_path):
    fit = case[2]
    fit.save(tmp_path / "fit.nc")
    before, after = (one._posterior.process.decided for one in (fit, bc.load(tmp_path / "fit.nc")))
    assert before and json.dumps(before, **AS_JSON) == json.dumps(after, **AS_JSON)
    longer = fit.update([fit.series.dropna().iloc[-1]] * 3)._posterior.process.decided
    assert json.dumps({name: longer[name] for name in before}, **AS_JSON) == json.dumps(before, **AS_JSON)
