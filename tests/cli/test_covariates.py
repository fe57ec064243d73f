"""Covariates from a file, their future, and updates."""

import numpy as np
import pandas as pd
import pytest

import bayescount as bc

QUICK = "--draws 100 --tune 60 --chains 1 --cores 1 --seed 1"
TAR = f"--model tar --noise normal --regimes 1 --orders 0 {QUICK}"
FIT = f"fit river.csv --column flow --exog rain@1,day {TAR}"
pytestmark = pytest.mark.usefixtures("no_charts")


@pytest.fixture
def river(run):
    """The flow is ten times yesterday's rain, and 5 more when the gate is open. The last 3 rows are the future."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(
        {"rain": rng.uniform(0, 9, 63).round(1), "day": rng.choice(["closed", "open"], 63)},
        index=pd.date_range("2020-01-01", periods=63, name="date"),
    )
    table["truth"] = 10 * table["rain"].shift() + 5 * (table["day"] == "open")
    table["flow"] = (table["truth"] + rng.normal(0, 0.2, 63)).where(np.arange(63) < 60)
    table.to_csv("river.csv")
    return table


def medians(done):
    return [row["median"] for row in done.json["forecast"]]


def test_rows_without_a_value_are_the_future_of_a_lagged_and_a_categorical_covariate(run, river):
    done = run(f"{FIT} --out out --json")
    assert [row["time"] for row in done.json["forecast"]] == ["2020-03-01", "2020-03-02", "2020-03-03"]
    assert medians(done) == pytest.approx(list(river["truth"].iloc[60:]), abs=1)
    assert [row["time"] for row in done.json["imputed"]] == ["2020-01-01"]
    effects = pd.read_csv("out/effects.csv").set_index("covariate")["mean"]
    assert effects.to_dict() == pytest.approx({"rain@1": 10, "day=open": 5}, abs=0.5)
    assert len(pd.read_csv("out/components.csv")) == len(done.json["components"]) == 60
    assert medians(run("forecast out --json")) == medians(done)

    pd.DataFrame({"day": ["open", "open"], "rain": [1.5, 0]}).to_csv("plan.csv", index=False)
    planned = run("forecast out --future plan.csv --horizon 2 --json")
    assert medians(planned) == pytest.approx([10 * river["rain"].iloc[59] + 5, 20], abs=1)

    assert "first at 2020-03-04" in run("forecast out --horizon 4").err
    longer = run("forecast out --horizon 8 --simulate-exog --json")
    widths = [row["upper"] - row["lower"] for row in longer.json["forecast"]]
    assert max(widths[:3]) < 10 < 40 < min(widths[4:]) and "simulated" in longer.err


def test_without_a_future_a_lag_reaches_one_step_and_other_covariates_none(run, river):
    river.iloc[:60].to_csv("river.csv")
    lagged = run(f"fit river.csv --column flow --exog rain@1 {TAR} --json")
    assert medians(lagged) == pytest.approx([10 * river["rain"].iloc[59] + 2.5], abs=2)
    done = run(f"{FIT} --out out --json")
    assert done.json["forecast"] == [] and done.json["effects"]
    assert any("no forecast" in said and "--future FILE" in said for said in done.json["answer"])


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ("date,rain\n2020-03-01,1\n2020-03-02,1", "no column 'day'"),
        ("date,rain,day\n2031-03-01,1,open\n2031-03-02,1,open", "starts at 2020-03-01"),
        ("date,rain,day\n2020-03-01,1,ajar\n2020-03-02,1,open", "never saw"),
        ("date,rain,day\n2020-03-01,wet,open\n2020-03-02,1,open", "wet"),
    ],
)
def test_a_wrong_future_is_refused_before_sampling(run, river, tmp_path, plan, message):
    (tmp_path / "plan.csv").write_text(plan)
    done = run(f"{FIT} --future plan.csv")
    assert done.code == 1 and message in done.err and "Sampling" not in done.err


def test_an_update_takes_a_lag_from_the_old_file_and_leads_with_a_surprise(run, river):
    river.iloc[:58].to_csv("river.csv")
    run(f"{FIT} --out out --json")
    river.loc[river.index[59], "flow"] += 3
    river.iloc[58:].to_csv("new.csv")
    done = run("update out new.csv --out out --overwrite --cores 1 --json")
    assert done.json["added"] == 2 and "unusually high at 2020-02-29" in done.json["answer"][0]
    assert medians(done) == pytest.approx(list(river["truth"].iloc[60:]), abs=1)
    assert pd.read_csv("out/surprises.csv")["alarm"].iloc[-1]
    np.testing.assert_array_equal(
        bc.load("out/fit.nc")._posterior.data.inputs.exog[1:, 0], river["rain"][:59]
    )


def test_an_update_from_a_bare_list_continues_it_and_a_revision_is_reported(run):
    np.savetxt("old.txt", np.random.default_rng(0).poisson(4, 50), fmt="%d")
    np.savetxt("new.txt", [3, 5], fmt="%d")
    run(f"fit old.txt --model inar {QUICK} --out old --json")
    assert run("update old new.txt --cores 1 --out new --json").json["forecast"][0]["time"] == 52
    np.savetxt("all.txt", [9, *bc.load("new/fit.nc").series[1:], 4], fmt="%d")
    done = run("update new all.txt --cores 1 --json")
    assert done.json["added"] == 1 and "revised" in " ".join(done.json["doubts"])


def test_the_other_commands_take_covariates(run, river):
    line = (
        "river.csv --column flow --exog rain@1,day --model tar --noise normal --regimes 1 --orders 0 --json"
    )
    assert medians(run(f"estimate {line}")) == pytest.approx(list(river["truth"].iloc[60:]), abs=1)
    known, hidden = (
        run(f"backtest {line} --method cls --cores 1{flag}") for flag in ("", " --simulate-exog")
    )
    assert known.json["summary"][0]["crps"] < 1 < hidden.json["summary"][0]["crps"]
    assert "known" in known.json["answer"][-1] and "simulated" in hidden.json["answer"][-1]


def test_an_exposure_scales_the_forecast(run):
    people = np.append(np.tile([1.0, 3.0], 30), [10.0, 10.0])
    cases = np.append(np.random.default_rng(0).poisson(20 * people[:60]), [np.nan] * 2)
    pd.DataFrame({"cases": cases, "people": people}).to_csv("rates.csv", index=False)
    done = run(f"fit rates.csv --column cases --exposure people --model ingarch --regimes 1 {QUICK} --json")
    assert medians(done) == pytest.approx([200, 200], rel=0.1)
