"""What Auto finds before it fits anything."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import bayescount as bc
from bayescount.data.series import as_data
from bayescount.models.auto.members import candidates
from bayescount.models.auto.survey import Survey


def dated(values, freq="MS"):
    return pd.Series(values, index=pd.date_range("2001-01-01", periods=len(values), freq=freq))


def seasons(y):
    return Survey.of(as_data(y)).seasons


def models(y, **inputs):
    data = as_data(y, **inputs)
    return list(candidates(Survey.of(data), data).values())


def test_three_years_of_intermittent_demand_have_no_strange_cycle():
    rng = np.random.default_rng(0)
    demands = rng.poisson(4, (100, 36)) * (rng.random((100, 36)) < 0.3)
    found = [seasons(dated(demand)) for demand in demands]
    assert set(found) <= {(), (12,)} and found.count((12,)) <= stats.binom(100, 0.05).ppf(0.999)
    assert not any(seasons(demand) for demand in demands)


@pytest.mark.parametrize(
    ("freq", "period"), [("MS", 12), ("QS", 4), ("D", 7), ("W", 52), (None, 7), (None, 17)]
)
def test_a_season_is_found_beside_a_wandering_level(freq, period):
    rng, t = np.random.default_rng(0), np.arange(220)
    y = rng.poisson(np.exp(3 + 0.5 * np.sin(2 * np.pi * t / period) + rng.normal(0, 0.03, 220).cumsum()))
    assert seasons(dated(y, freq) if freq else y) == (period,)


def test_a_cycle_that_loses_its_phase_is_no_season():
    noises = np.random.default_rng(0).normal(size=(20, 150))
    assert sum(bool(seasons(signal.lfilter([1], [1, -1.4, 0.75], e))) for e in noises) <= 1


def test_the_members_suit_the_values():
    rng = np.random.default_rng(0)
    wet = rng.random(120) < 0.4
    assert {model.transform for model in models(rng.normal(size=120))} == {None}
    assert {model.transform for model in models(rng.lognormal(size=120))} == {None, "sqrt", "log"}
    assert all(model.zeros for model in models(rng.lognormal(size=120) * wet))
    lumpy, rare = models(rng.poisson(20, 120) * wet), models(rng.poisson(0.5, 120))
    assert lumpy[0].zero_inflated and lumpy[-1].zeros and not (rare[0].zero_inflated or rare[-1].zeros)
    assert {type(model) for model in models(rng.poisson(9, 120), exposure=np.ones(120))} == {bc.INGARCH}
    with pytest.raises(bc.DataError, match="Divide the series"):
        models(rng.lognormal(size=120), exposure=np.ones(120))
