"""Each command, called in this process."""

import io
import re
import signal
import time
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

import bayescount as bc
from bayescount.cli import descriptions
from bayescount.cli.model_flags import one_model
from bayescount.cli.parser import parse
from bayescount.models.catalog import MODELS

QUICK = "--draws 30 --tune 30 --chains 2 --cores 1 --seed 1"
FILES = {"summary.csv", "forecast.csv", "imputed.csv", "fit.nc", "report.html"}
pytestmark = pytest.mark.usefixtures("no_charts")


def test_fit_writes_everything_and_forecast_reads_it_back(run, tmp_path):
    done = run(
        "fit data.csv --column flow --model tar --noise lognormal --threshold-column rain --delay 1 "
        f"--max-regimes 2 --horizon 3 --out runs/out --json {QUICK}"
    )
    assert done.code == 0, done.err
    out, found = tmp_path / "runs/out", done.json
    assert {path.name for path in out.iterdir()} == FILES | {"imputed_threshold.csv"}
    assert "Sampling TAR" in done.err and "Warning:" in done.err
    assert found["converged"] is False and found["warnings"]
    assert found["checks"]["passed"] is False and found["checks"]["table"][0]["check"] == "pit"
    assert [row["time"] for row in found["forecast"]] == ["2023-01-01", "2023-02-01", "2023-03-01"]
    assert sum(row["probability"] for row in found["structure"]["regimes"]) == pytest.approx(1)
    assert list(pd.read_csv(out / "imputed.csv")["time"]) == ["2018-11-01"]
    fit = bc.load(out / "fit.nc")
    assert fit.model == bc.TAR(noise="lognormal", delay=1, max_regimes=2)
    np.testing.assert_allclose(pd.read_csv(out / "summary.csv")["mean"], fit.summary()["mean"])

    assert run("forecast runs/out --horizon 3 --out again.csv").code == 0
    assert (tmp_path / "again.csv").read_text() == (out / "forecast.csv").read_text()
    given = run("forecast runs/out/fit.nc --horizon 3 --future-threshold 9,,0 --seed 5 --json").json
    expected = fit.forecast(3, threshold_series=[9, None, 0], random_seed=5).summary()
    assert [row["mean"] for row in given["forecast"]] == list(expected["mean"])


def test_results_are_replaced_only_when_asked_and_a_name_steers_no_path(run, tmp_path):
    name = "../=cmd()<script>\x1b[2J"
    (tmp_path / "data.csv").write_text((tmp_path / "data.csv").read_text().replace("cases", name))
    (tmp_path / "out").mkdir()
    for stale in ("summary.csv", "imputed_threshold.csv"):
        (tmp_path / "out" / stale).write_text("old")
    line = f"fit data.csv --model inar --out out {QUICK} --column"
    refused = run(line, name)
    assert (refused.code, (tmp_path / "out/summary.csv").read_text()) == (1, "old")
    assert "--overwrite" in refused.err and "Sampling" not in refused.err
    done = run(line, name, "--overwrite")
    assert done.code == 0, done.err
    assert {path.name for path in tmp_path.rglob("*")} == FILES | {"out", "data.csv"}
    assert "../=cmd()<script>" in done.out and "\x1b" not in done.out + done.err


def test_the_answer_comes_first_and_the_parameters_only_when_asked_for(run):
    y = pd.read_csv("data.csv").assign(cases=lambda table: table["cases"] ** 2)
    y.loc[59, "cases"] = 200
    y.to_csv("data.csv", index=False)
    brief, whole = (run(f"{INAR} --above 40 {QUICK}{more}") for more in ("", " --details"))
    order = [
        "unusually high at 2022-12-01",
        "60 counts",
        "The next value",
        "above 40",
        "Doubts",
        "Forecast",
        "imputed",
    ]
    assert sorted(order, key=brief.out.index) == order and "unusually" in brief.out.splitlines()[0]
    assert "\nlam[0]" not in brief.out and whole.out.index("imputed") < whole.out.index("\nlam[0]")
    assert "--innovation negbinomial" in brief.out and "Nothing was saved" in brief.out
    assert not re.search(r"\w=|\(\)", brief.out + brief.err)


def test_fit_without_a_model_pools_and_recommends_no_other_model(run, tmp_path):
    done = run(f"fit data.csv --column cases --season 12 --out out --json {QUICK}")
    found = done.json
    assert {path.name for path in (tmp_path / "out").iterdir()} >= FILES
    assert (found["model"], found["arguments"]["season"]) == ("Auto", 12) and found["reasons"]
    assert found["chosen"] == max(found["weights"], key=lambda row: row["weight"])["member"]
    assert {"model", "rank", "elpd_loo", "dse"} <= set(found["comparison"][0])
    assert "--model" not in " ".join([*found["answer"], *found["doubts"], *found["warnings"]])
    said = " ".join(found["answer"])  # never that there is one regime because the leading member assumes so
    assert re.search("looks for regimes|does not say whether", said) and not re.search(
        "has one regime|assumed", said
    )
    page = (tmp_path / "out/report.html").read_text()
    assert page.index("<h2>Forecast") < page.index("How the models compared") < page.index("Parameters")


@pytest.mark.parametrize("model", ["", "--model tar"])
def test_dry_days_and_a_straight_line_give_a_forecast_or_a_reason(run, model):
    rng = np.random.default_rng(0)
    rain = rng.gamma(1, 7, 150) * (rng.random(150) < 0.2)
    pd.DataFrame({"rain": rain, "line": 5.0 * np.arange(150) + 0.5}).to_csv("odd.csv", index=False)
    for column, low, high in (("rain", 0, 5), ("line", 745, 756)):
        done = run(
            f"fit odd.csv --column {column} --time-column none {model} --horizon 1 --out {column} {QUICK}"
        )
        if done.code:
            assert done.code == 1 and re.search("noise|tie|zero", done.err), done.err
        else:
            assert low <= pd.read_csv(f"{column}/forecast.csv")["mean"].item() <= high


def test_demo_shows_the_truth_beside_each_imputation(run):
    done = run(f"demo --json {QUICK}")
    assert done.code == 0, done.err
    found = done.json
    assert (found["imputed"][0]["time"], found["imputed"][0]["truth"]) == (1730, 47)
    assert found["forecast"][0]["time"] == 2009


def test_estimate_from_standard_input_is_least_squares(run, monkeypatch):
    y = bc.INAR().simulate(200, {"alpha": 0.5, "lam": 2}, random_seed=0).to_numpy()
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(map(str, y))))
    found = run("estimate - --model inar --method cls --horizon 2 --json").json
    assert [row["estimate"] for row in found["summary"]] == pytest.approx(np.polyfit(y[:-1], y[1:], 1))
    assert [row["time"] for row in found["forecast"]] == [200, 201]


def test_estimate_writes_one_named_file_and_keeps_out_of_a_fits_folder(run, tmp_path):
    line = "estimate data.csv --column cases --model inar --overwrite --out"
    assert run(line, "table.csv").code == 0 and len(pd.read_csv("table.csv")) == 2
    (tmp_path / "out").mkdir()
    for name in FILES:
        (tmp_path / "out" / name).write_text("a fit's")
    assert "holds a fit's results" in run(line, "out").err
    assert all((tmp_path / "out" / name).read_text() == "a fit's" for name in FILES)


def test_infinities_are_strict_json(run):
    done = run("estimate data.csv --column cases --model threshold-inar --period 2 --thresholds 3,inf --json")
    assert done.json["arguments"]["thresholds"] == [3, "inf"]


def test_compare_models_and_saved_fits(run):
    line = f"compare data.csv --column cases --model inar --model inar:innovation=geometric --json {QUICK}"
    ranked = run(line).json["comparison"]
    assert [row["model"] for row in ranked] == ["inar", "inar:innovation=geometric"]
    y = bc.read_series("data.csv", "cases")
    for name in ("poisson", "geometric"):
        with pytest.warns(bc.ConvergenceWarning):
            fit = bc.INAR(innovation=name).fit(
                y, draws=30, tune=30, chains=2, cores=1, random_seed=1, progressbar=False
            )
        fit.save(f"{name}.nc")
    saved = run("compare geometric.nc poisson.nc --json").json["comparison"]
    assert [row["elpd_loo"] for row in saved] == pytest.approx([row["elpd_loo"] for row in ranked])


def test_backtest(run):
    done = run(
        "backtest data.csv --column cases --model inar --method cml --start 2022-07 --horizon 2 --out b"
    )
    assert done.code == 0, done.err
    assert list(pd.read_csv("b/backtest.csv")["horizon"]) == [1, 2]
    assert pd.read_csv("b/backtest_forecasts.csv")["time"].min() == "2022-07-01"


@pytest.mark.parametrize(
    ("flags", "model", "arguments"),
    [
        (
            "tar --thresholds -0.5,1 --orders 1,0,2 --delay 1,2",
            "tar",
            {"thresholds": [-0.5, 1], "orders": [1, 0, 2], "delay": [1, 2]},
        ),
        (
            "TAR --noise Gamma --positive --thresholds 2",
            "tar",
            {"noise": "gamma", "positive": True, "thresholds": [2]},
        ),
        (
            "tar --prior df=Gamma(alpha=2,beta=0.1)",
            "tar",
            {"priors": {"df": bc.Prior("Gamma", alpha=2, beta=0.1)}},
        ),
        (
            "ThresholdINAR:period=12 --innovation zt-poisson",
            "threshold-inar",
            {"period": 12, "innovation": "zt-poisson"},
        ),
        ("break-inar --tau 30", "break-inar", {"tau": 30}),
        ("latent-setar --components 2 --order 1,2", "latent-setar", {"components": 2, "order": [1, 2]}),
    ],
)
def test_flags_make_the_model(flags, model, arguments):
    assert one_model(parse(f"fit x --model {flags}".split())) == MODELS[model](**arguments)


def test_help_lists_every_model_and_argument(run):
    text = run("fit --help").out
    for name, kind in MODELS.items():
        assert name in text
        assert all(f"--{f.name.replace('_', '-').replace('priors', 'prior')}" in text for f in fields(kind))
        assert {field.name for field in fields(kind)} <= {"priors", *descriptions.ARGUMENTS}
    assert "exit codes" in run("").out


INAR = "fit data.csv --column cases --model inar"


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("fitt", 2, "invalid choice"),
        ("fit", 2, "FILE"),
        (f"{INAR} --draws many", 2, "--draws"),
        (f"{INAR} --colum x", 2, "--colum"),
        (f"{INAR} --horizon 3 --horizon=4", 2, "--horizon is given twice"),
        (f"{INAR} --pooled --no-pooled", 2, "--pooled is given twice"),
        (f"{INAR} --model inar", 1, "inar is given twice"),
        (f"{INAR}:period=2 --period 3", 1, "period is given twice"),
        (f"{INAR}:period=2:period=3", 1, "period is given twice"),
        (f"{INAR} --above nan", 2, "--above"),
        (f"{INAR} --exog rain,rain", 1, "rain twice"),
        (f"{INAR} --exog cases@1", 1, "the series itself"),
        (f"{INAR} --exog rain@-1", 1, "The lag of rain"),
        (f"{INAR} --exog rain --horizon 3", 1, "--future FILE"),
        (f"{INAR} --simulate-exog", 1, "needs --exog"),
        (f"{INAR} --future data.csv", 1, "has none"),
        (f"{INAR} --all-columns", 1, "no --column"),
        ("fit absent.csv", 1, "No such file"),
        ("fit data.csv", 1, "Say which column"),
        ("fit data.csv --column case", 1, "'date', 'cases', 'flow', 'rain'"),
        ("fit data.csv --column flow --model inar", 1, "needs counts"),
        ("fit data.csv --column cases --model arima", 1, "'threshold-inar'"),
        ("fit data.csv --column cases --noise t", 1, "needs a model"),
        (f"{INAR} --noise t", 1, "--noise does not apply to inar"),
        (f"{INAR}:lag=2", 1, "'period'"),
        (f"{INAR} --period 1e3", 1, "period must be"),
        (f"{INAR} --prior alpha=exit()+1", 1, "--prior must look like"),
        (f"{INAR} --threshold-column rain", 1, "takes no threshold"),
        (f"{INAR} --horizon 1000000000", 1, "10,000"),
        (f"{INAR} --prob 90", 1, "between 0 and 1"),
        (f"{INAR} --seed -1", 1, "--seed must"),
        (f"{INAR} --draws 1000000000", 1, "fewer draws"),
        (f"{INAR} --future-threshold 1", 1, "needs a --threshold-column"),
        (f"{INAR} --out all.csv", 1, "must be a folder"),
        (f"{INAR} --encoding idna", 1, "another encoding"),
        ("estimate data.csv --column cases --model inar --option method=1", 1, "no option 'method'"),
        (f"{INAR} --out data.csv/out", 1, "Cannot use"),
        ("estimate data.csv --column cases", 1, "one --model"),
        ("estimate data.csv --column cases --model inar --method ols", 1, "'cls'"),
        ("estimate data.csv --column cases --model inar --option speed=9", 1, "speed"),
        ("forecast data.csv", 1, "not a bayescount fit"),
        ("backtest data.csv --column cases --model inar --start never", 1, "start must be"),
    ],
)
def test_a_mistake_is_one_message_and_leaves_nothing(run, tmp_path, line, code, message):
    done = run(
        line, *(["--quiet"] if " " in line else []), *([] if "--out" in line else ["--out", "new/out"])
    )
    assert (done.code, done.out) == (code, "")
    assert done.err.startswith("Error: ") and done.err.count("\n") == 1 and message in done.err
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


@pytest.mark.parametrize(
    ("failure", "code"), [(RuntimeError("broken"), 4), (MemoryError(), 3), (KeyboardInterrupt(), 130)]
)
def test_the_fit_is_kept_when_a_later_step_fails(run, monkeypatch, failure, code):
    def fail(*_, **__):
        raise failure

    monkeypatch.setattr(bc.Fit, "summary", fail)
    done = run(f"{INAR} --out out {QUICK}")
    assert done.code == code and "Traceback" not in done.err
    assert bc.load("out/fit.nc").model == bc.INAR()


class InterruptedWhenDropped:
    def __del__(self):
        signal.raise_signal(signal.SIGTERM)


def swallowed(*_, **__):
    InterruptedWhenDropped()
    for _ in range(1000):
        time.sleep(0.01)


def disguised(*_, **__):
    try:
        signal.raise_signal(signal.SIGTERM)
    except KeyboardInterrupt:
        raise SystemError from None


@pytest.mark.parametrize("library", [swallowed, disguised])
def test_an_interrupt_that_a_library_mishandles_still_stops_the_run(run, monkeypatch, library):
    monkeypatch.setattr(bc.INAR, "fit", library)
    assert run(INAR).code == 130
