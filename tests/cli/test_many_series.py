"""`fit --by` and `fit --all-columns`."""

import re
from html import escape

import numpy as np
import pandas as pd
import pytest

from bayescount.cli import many

MODEL = "--model inar --horizon 2 --draws 30 --tune 30 --chains 1 --seed 1"
BY = f"fit long.csv --column cases --by region {MODEL} --out out"
NAMES = ["007", "../../=up<b>", "North"]
pytestmark = pytest.mark.usefixtures("no_charts")


@pytest.fixture
def long(run):
    """North ends in an outbreak, and the values of "broken" are no counts."""
    rng, dates = np.random.default_rng(0), pd.date_range("2020-01-06", periods=40, freq="7D")
    wide = pd.DataFrame(rng.poisson(4.0, (40, 3)), dates.rename("date"), NAMES).assign(broken=rng.random(40))
    wide.iloc[-4:, :3] = 4
    wide.loc[dates[-1], "North"] = 30
    table = wide.melt(var_name="region", value_name="cases", ignore_index=False)
    table.to_csv("long.csv")
    return table


def test_every_series_is_fitted_and_the_surprising_one_is_first(run, long, tmp_path):
    done, out = run(f"{BY} --cores 1 --json"), tmp_path / "out"
    assert done.json["surprising"] == ["North"]
    assert [row["series"] for row in done.json["forecasts"]] == list(np.repeat(NAMES, 2))
    assert (out / "forecasts.csv").read_text().splitlines()[1].startswith("007,2020-10-12,")
    failures = pd.read_csv(out / "failures.csv")
    assert list(failures["series"]) == ["broken"] and "needs counts" in failures["reason"][0]
    page = (out / "index.html").read_text()
    links = re.findall(r'<a href="([^"]*)">([^<]*)</a>', page)
    assert [name for _, name in links] == ["North", "007", escape(NAMES[1])] and "<b>" not in page
    assert {out / link for link, _ in links} == set(out.glob("series/*/report.html"))
    assert {path.name for path in tmp_path.iterdir()} == {"data.csv", "long.csv", "out"}
    again = run(f"forecast out/{links[1][0].removesuffix('report.html')} --horizon 2 --json")
    assert [{"series": "007"} | row for row in again.json["forecast"]] == done.json["forecasts"][:2]


def test_a_rerun_fits_only_what_is_unfinished_or_changed(run, long, monkeypatch):
    store = many._store

    def store_and_stop(files, folder):
        store(files, folder)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(many, "_store", store_and_stop)
        assert run(f"{BY} --cores 1").code == 130
    resumed = run(f"{BY} --cores 1 --json")
    assert resumed.json["resumed"] == ["007"] and len(resumed.json["forecasts"]) == 6
    long.iloc[0, 1] += 1
    long.to_csv("long.csv")
    assert "--overwrite" in run(f"{BY} --cores 1").err
    assert run(f"{BY} --cores 1 --overwrite --json").json["resumed"] == NAMES[1:]


def test_columns_on_a_dask_cluster_give_what_groups_do_here(run, long):
    distributed = pytest.importorskip("distributed")
    long = long[long["region"].isin(["007", "North"])]
    long.to_csv("long.csv")
    long.pivot(columns="region", values="cases").add_prefix("r").to_csv("wide.csv")
    long.assign(region="r" + long["region"]).to_csv("long.csv")
    private = {
        "host": "127.0.0.1",
        "protocol": "tcp",
        "scheduler_port": 0,
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **private) as cluster:
        there = run(
            f"fit wide.csv --all-columns {MODEL} --scheduler {cluster.scheduler_address} --out w --json"
        )
        assert sum(worker.state.executed_count for worker in cluster.workers.values()) == 2
    assert there.json["forecasts"] == run(f"{BY} --cores 1 --json").json["forecasts"]


def test_each_group_takes_its_own_future(run, tmp_path):
    x = np.random.default_rng(0).normal(size=80)
    dates = np.tile(pd.date_range("2020-01-01", periods=40), 2)
    noise = np.random.default_rng(1).normal(0, 0.1, 80)
    pd.DataFrame({"date": dates, "site": np.repeat(["a", "b"], 40), "x": x, "y": 5 * x + noise}).to_csv(
        "xy.csv", index=False
    )
    (tmp_path / "plan.csv").write_text(
        "date,site,x\n2020-02-10,b,-1\n2020-02-11,b,0\n2020-02-10,a,1\n2020-02-11,a,2\n"
    )
    model = (
        "--model tar --noise normal --regimes 1 --orders 0 --draws 50 --tune 30 --chains 1 --cores 1 --seed 1"
    )
    done = run(f"fit xy.csv --column y --by site --exog x --future plan.csv {model} --out out --json")
    assert [row["median"] for row in done.json["forecasts"]] == pytest.approx([5, 10, -5, 0], abs=0.5)
