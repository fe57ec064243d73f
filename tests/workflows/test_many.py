import itertools
import pickle
import time

import numpy as np
import pandas as pd
import pytest

import bayescount as bc
from bayescount.workflows import many

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")


@pytest.fixture
def table(counts):
    return pd.DataFrame({"a": counts, "b": counts[::-1].to_numpy(), "c": counts + 1})


def test_one_failure_does_not_stop_the_rest(table, quick):
    with pytest.warns(bc.DataWarning, match="2 of 4 series failed"):
        fits = bc.fit_many(bc.INAR(), table.assign(b=table["b"] + 0.5, d="text"), **quick)
    assert list(fits) == ["a", "c"]
    assert fits.summary()["status"].tolist() == ["fitted", "failed", "fitted", "failed"]
    assert fits.failures["b"] in repr(fits)
    with pytest.raises(KeyError, match="could not be fitted"):
        fits["b"]


def test_a_fit_depends_on_its_name_and_the_seed_alone(table, quick):
    together = bc.fit_many(bc.INAR(), table.assign(twin=table["c"]), **quick)
    alone = bc.fit_many(bc.INAR(), {"c": table["c"]}, **quick)
    assert alone["c"].summary().equals(together["c"].summary())
    assert not together["twin"].summary().equals(together["c"].summary())


def test_an_interrupted_run_keeps_its_fits_and_resumes(table, quick, tmp_path, monkeypatch):
    fit = bc.INAR._fit

    def interrupted_at_c(model, data, **options):
        if data.name == "c":
            raise KeyboardInterrupt
        return fit(model, data, **options)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(bc.INAR, "_fit", interrupted_at_c)
        bc.fit_many(bc.INAR(), table, out=tmp_path, executor=1, **quick)
    assert len(list(tmp_path.iterdir())) == 2
    resumed = bc.fit_many(bc.INAR(), table, out=tmp_path, **quick)
    assert resumed.resumed == ("a", "b")
    assert resumed.parameters().equals(bc.fit_many(bc.INAR(), table, **quick).parameters())


def test_other_work_is_never_resumed_from_or_overwritten(counts, quick, tmp_path):
    first = bc.fit_many(bc.INAR(), {"a": counts}, out=tmp_path, **quick).paths["a"]
    saved = first.read_bytes()
    for model, y, options in [
        (bc.INAR(innovation="geometric"), counts, {}),
        (bc.INAR(), counts.mask(counts.index == counts.index[5]), {}),
        (bc.INAR(), counts.shift(1, "MS"), {}),
        (bc.INAR(), counts, {"random_seed": 2}),
        (bc.INAR(), counts, {"draws": 100}),
    ]:
        assert not bc.fit_many(model, {"a": y}, out=tmp_path, **quick | options).resumed
    assert first.read_bytes() == saved
    first.write_bytes(saved[:500])
    with pytest.warns(bc.DataWarning, match="fitted again"):
        bc.fit_many(bc.INAR(), {"a": counts}, out=tmp_path, **quick)
    assert bc.load(first).series.name == "a"


def test_names_cannot_steer_the_path(counts, quick, tmp_path):
    names = ["../x", "x", "X", "<script>"]
    fits = bc.fit_many(bc.INAR(), dict.fromkeys(names, counts), out=tmp_path / "fits", **quick)
    assert {path.parent for path in tmp_path.rglob("*.nc")} == {tmp_path / "fits"}
    assert len({path.name.lower() for path in fits.paths.values()}) == 4
    assert "<script>" not in fits._repr_html_()


def test_an_unusable_folder_is_found_before_sampling(table, tmp_path, monkeypatch):
    monkeypatch.setattr(bc.INAR, "_fit", lambda *_, **__: pytest.fail("sampled"))
    (tmp_path / "file").touch()
    with pytest.raises(bc.DataError, match="as a folder"):
        bc.fit_many(bc.INAR(), table, out=tmp_path / "file")


def test_a_dask_cluster_that_loses_a_worker_gives_the_same_fits(quick, tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    series = dict(enumerate(np.random.default_rng(0).poisson(3, (8, 60))))
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, local_directory=tmp_path
    )
    save, unfinished, stopped = many.write_saved, [], tmp_path / "stopped"

    def wait_for(condition):
        deadline = time.monotonic() + 300
        while not condition():
            assert time.monotonic() < deadline
            time.sleep(0.05)

    def hold_all_but_the_first_fit():  # so that a worker is sure to be stopped with work in hand
        fit, calls = bc.INAR._fit, itertools.count()

        def held(*args, **kwargs):
            if next(calls):
                wait_for(stopped.exists)
            return fit(*args, **kwargs)

        bc.INAR._fit = held

    with cluster, distributed.Client(cluster) as client:
        client.run(hold_all_but_the_first_fit)

        def save_then_stop_a_busy_worker(fit, *args, **kwargs):
            save(fit, *args, **kwargs)
            if not stopped.exists():
                address, keys = max(client.processing().items(), key=lambda item: len(item[1]))
                unfinished.extend(keys)
                name = client.scheduler_info()["workers"][address]["name"]
                cluster.sync(cluster.workers[name].close)
                wait_for(lambda: len(client.nthreads()) == 1)
                stopped.touch()

        monkeypatch.setattr(many, "write_saved", save_then_stop_a_busy_worker)
        remote = bc.fit_many(bc.INAR(), series, out=tmp_path / "fits", executor=client, **quick)
        assert unfinished
        assert len(client.nthreads()) == 1
    assert not remote.failures
    assert remote.parameters().equals(bc.fit_many(bc.INAR(), series, executor=1, **quick).parameters())


def test_saved_fits_are_small_and_leave_memory(tmp_path):
    y = bc.INAR().simulate(900, {"alpha": 0.5, "lam": 2}, random_seed=1)
    fits = bc.fit_many(bc.INAR(), {"a": y, "b": y + 1}, out=tmp_path, random_seed=1, executor=1)
    assert max(path.stat().st_size for path in fits.paths.values()) < 300_000
    assert len(pickle.dumps(fits)) < 5000
    assert fits["b"].series.sum() == y.sum() + 900 and fits["a"].idata.log_likelihood["y"].shape == (
        4,
        1000,
        899,
    )


def test_covariates_in_a_dict_of_arrays_serve_every_dated_series(table, quick):
    dated = table.set_axis(pd.date_range("2020", periods=len(table), freq="MS"))[["a", "b"]]
    fits = bc.fit_many(bc.INAR(), dated, exog={"rain": np.sin(np.arange(len(table)))}, **quick)
    assert [list(fit.effects().index) for fit in fits.values()] == [["rain"], ["rain"]]
