import numpy as np
import pytest
from scipy import stats

import bayescount as bc
from bayescount import compat

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")


def test_the_true_model_comes_first_with_the_score_of_arviz(counts, quick):
    fits = {law: bc.INAR(innovation=law).fit(counts, **quick) for law in ("geometric", "poisson")}
    table = bc.compare(fits)
    assert list(table.index) == ["poisson", "geometric"]
    assert table["weight"].sum() == pytest.approx(1)
    assert table.loc["poisson", "weight"] > 0.5
    assert table["elpd_diff"].tolist() == pytest.approx([0, -table["elpd_loo"].diff().iloc[1]])
    loo = compat.arviz().loo(fits["poisson"].idata)
    expected = [loo.elpd if compat.is_arviz_1() else loo.elpd_loo, loo.se]
    assert table.loc["poisson", ["elpd_loo", "se"]].tolist() == pytest.approx(expected, abs=0.05)


def test_orders_and_noise_laws_are_scored_on_the_same_values_and_scale(quick):
    params = {"intercept": [2.0], "ar": [[0.5]], "sigma": [0.5]}
    y = bc.TAR(noise="lognormal").simulate(200, params, random_seed=1)
    fits = {
        (noise, order): bc.TAR(noise=noise, regimes=1, orders=[order]).fit(y, **quick)
        for noise, order in [("t", 1), ("lognormal", 3), ("lognormal", 1)]
    }
    table = bc.compare(fits)
    assert (table["n"] == 197).all()
    assert table.index[-1] == ("t", 1)
    exact = stats.lognorm(0.5, scale=np.exp(2 + 0.5 * np.log(y.shift()))).logpdf(y)[3:].sum()
    assert table["elpd_loo"].iloc[:2].tolist() == pytest.approx([exact] * 2, abs=8)  # a few parameters' worth


def test_the_rcparams_of_arviz_change_nothing(counts, quick):
    def results():
        fits = {law: bc.INAR(innovation=law).fit(counts, **quick) for law in ("geometric", "poisson")}
        return repr(bc.compare(fits)), repr(fits["poisson"].check()), repr(fits["poisson"].forecast(2))

    settings = {"stats.ci_prob": 0.5, "stats.ic_compare_method": "pseudo-bma"}
    settings |= {"stats.round_to": 1} if compat.is_arviz_1() else {"stats.ic_scale": "deviance"}
    before = results()
    with compat.arviz().rc_context(settings):
        assert results() == before


def test_a_high_pareto_k_is_warned_of_by_name(quick):
    y = np.append(np.random.default_rng(0).normal(size=40), 30)
    with pytest.warns(bc.EstimateWarning, match="thin tails: Pareto k"):
        table = bc.compare({"thin tails": bc.TAR(noise="normal", regimes=1).fit(y, **quick)})
    assert table["warning"].all()


def test_what_cannot_be_compared_is_refused(counts, quick):
    fit = bc.INAR().fit(counts, **quick)
    others = {
        "density": bc.TAR(regimes=1).fit(counts, **quick),
        "different values": bc.INAR().fit(counts + 1, **quick),
        "no times in common": bc.INAR().fit(counts.to_numpy(), **quick),
        "aic or bic": bc.INAR().estimate(counts),
    }
    for words, other in others.items():
        with pytest.raises(bc.DataError, match=words):
            bc.compare({"a": fit, "b": other})
    with pytest.raises(bc.DataError, match="dict of fits"):
        bc.compare([fit])
