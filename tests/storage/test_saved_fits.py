"""A saved fit opens as the same fit; anything else gets a message."""

import json
import pickle
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescount as bc
from bayescount import compat
from bayescount.io.index_codec import decode_index, encode_index
from bayescount.models.catalog import MODELS

pytestmark = pytest.mark.filterwarnings("ignore::bayescount.ConvergenceWarning")

KEPT = Path(__file__).parent / "kept"
QUICK = {"draws": 20, "tune": 10, "chains": 2, "cores": 1, "random_seed": 2**70, "progressbar": False}
N = 36
COUNTS = pd.Series(np.random.default_rng(0).poisson(4, N), dtype="Int64", name="=cmd() <ü>").mask(
    np.arange(N) == 7
)
INDEXES = {
    "range": pd.RangeIndex(5, 5 + 2 * N, 2),
    "years": pd.Index(np.arange(1900, 1900 + N), name="year"),
    "decimal years": pd.Index(1990 + np.arange(N) / 13),
    "periods": pd.period_range("2019Q3", periods=N, freq="Q-MAR"),
    "zone": pd.date_range("2021-03-01", periods=N, tz="America/New_York", name="día"),
    "seconds since 1500": pd.date_range("1500-01-01", periods=N, freq="YS", unit="s"),
    "holidays": pd.bdate_range("2020-12-01", periods=N, freq="C", holidays=["2020-12-25", "2021-01-20"]),
    "durations": pd.timedelta_range(0, periods=N, freq="5min"),
}
RARER_INDEXES = {
    "no freq": pd.DatetimeIndex(list(pd.date_range("2020-01-04", periods=N, freq="7D"))),
    "nanoseconds": pd.date_range("2020", periods=N, freq="h", unit="ns", tz="UTC"),
    "offset": pd.date_range("2020-01-01T00:00+05:30", periods=N),
    "mid-month": pd.date_range("2020-01-15", periods=N, freq=pd.DateOffset(months=1)),
    **{
        freq: pd.date_range("2020", periods=N, freq=freq)
        for freq in ("W-SAT", "B", "bh", "QE-NOV", "WOM-2TUE", "SME")
    },
}
with suppress(AttributeError):  # pandas 2 cannot make one from some systems' zone files
    RARER_INDEXES["dateutil"] = pd.date_range("2020-03-01", periods=N, tz="dateutil/Europe/Oslo")


@pytest.fixture(scope="module")
def fit():
    return bc.INAR(period=2).fit(COUNTS.set_axis(INDEXES["zone"]), **QUICK)


@pytest.fixture
def path(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


@pytest.mark.parametrize("name", INDEXES | RARER_INDEXES)
def test_an_index_survives_as_numbers_and_json(name):
    index = (INDEXES | RARER_INDEXES)[name]
    numbers, described = encode_index(index)
    restored = decode_index(numbers, json.loads(json.dumps(described)))
    assert (type(restored), restored.name, list(map(str, restored))) == (
        type(index),
        index.name,
        list(map(str, index)),
    )
    assert getattr(restored, "freq", None) == getattr(index, "freq", None)


@pytest.mark.parametrize("name", INDEXES)
def test_a_loaded_fit_is_the_same_fit(name, tmp_path):
    fit = bc.INAR(period=2).fit(COUNTS.set_axis(INDEXES[name]), **QUICK)
    fit.sample_predictive(5)
    fit.save(tmp_path / "fit.nc")
    loaded = bc.load(tmp_path / "fit.nc")
    assert (loaded.model, loaded.random_seed) == (fit.model, 2**70)
    pd.testing.assert_series_equal(loaded.series, fit.series, check_index_type=True)
    for ask in (lambda f: f.forecast(3, random_seed=1), lambda f: f.impute()):
        xr.testing.assert_identical(ask(loaded).draws, ask(fit).draws)
    for group in ("posterior", "log_likelihood", "observed_data", "prior", "posterior_predictive"):
        xr.testing.assert_equal(compat.group(loaded.idata, group), compat.group(fit.idata, group))


def test_a_new_process_gives_the_same_forecast_without_pymc(fit, path):
    code = (
        "import sys, bayescount as bc; forecast = bc.load(sys.argv[1]).forecast(3, random_seed=4);"
        "print(forecast.draws.to_pandas().to_csv(), 'pymc' in sys.modules, sep='')"
    )
    printed = subprocess.run([sys.executable, "-c", code, path], capture_output=True, text=True, check=True)
    assert printed.stdout == fit.forecast(3, random_seed=4).draws.to_pandas().to_csv() + "False\n"


def test_priors_thresholds_and_the_threshold_series_are_saved(tmp_path):
    z = pd.Series(np.random.default_rng(1).normal(size=N), name="rain").mask(np.arange(N) == 9)
    priors = {"df": bc.Prior("Gamma", alpha=2, beta=0.1)}
    for fit in (
        bc.ThresholdINAR(period=2, thresholds=[3, np.inf]).fit(COUNTS, **QUICK),
        bc.TAR(max_regimes=2, max_order=1, priors=priors).fit(COUNTS, threshold_series=z, **QUICK),
    ):
        fit.save(tmp_path / "fit.nc", overwrite=True)
        loaded = bc.load(tmp_path / "fit.nc")
        assert loaded.model == fit.model
        pd.testing.assert_frame_equal(loaded.summary(), fit.summary())
    xr.testing.assert_identical(loaded.impute("threshold_series").draws, fit.impute("threshold_series").draws)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_arviz_opens_the_file(fit, path):
    az = compat.arviz()
    idata = az.from_netcdf(str(path))
    assert az.loo(idata).se == pytest.approx(az.loo(fit.idata).se)
    assert "alpha[1]" in az.summary(idata).index


def test_a_huge_log_likelihood_is_left_out_and_computed_again(fit, tmp_path, monkeypatch):
    monkeypatch.setattr("bayescount.inference.posterior._MAX_SAVED_LOG_LIKELIHOOD", 100)
    fit.save(path := tmp_path / "fit.nc")
    with h5py.File(path) as file:
        assert "log_likelihood" not in file
        assert {"bayescount", "pymc", "arviz"} <= set(json.loads(file.attrs["library_versions"]))
    xr.testing.assert_equal(*(compat.group(f.idata, "log_likelihood") for f in (bc.load(path), fit)))


def test_an_existing_file_is_replaced_only_when_asked(fit, path):
    loaded = bc.load(path)
    with pytest.raises(bc.DataError, match="already exists"):
        fit.save(path)
    loaded.save(path, overwrite=True)
    assert bc.load(path).model == fit.model
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("share", [0.0001, 0.1, 0.5, 0.999])
def test_a_truncated_file(path, share):
    whole = path.read_bytes()
    path.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(bc.DataError, match="damaged"):
        bc.load(path)


def test_one_changed_bit_in_the_draws_is_noticed(fit, path):
    content = bytearray(path.read_bytes())
    content[content.index(fit._posterior.draws["lam"][0].tobytes())] ^= 1
    path.write_bytes(content)
    with pytest.raises(bc.DataError, match="damaged"):
        bc.load(path)


def test_foreign_files(tmp_path):
    xr.Dataset({"x": ("t", [1.0])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    (tmp_path / "fit.pkl").write_bytes(pickle.dumps({"posterior": 1}))
    (tmp_path / "empty.nc").touch()
    for path in tmp_path.iterdir():
        with pytest.raises(bc.DataError, match="not a bayescount fit"):
            bc.load(path)
    with pytest.raises(bc.DataError, match="Cannot read"):
        bc.load(tmp_path / "absent.nc")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("bayescount_format", 99, "newer bayescount, in format 99"),
        ("model", "load", "'load', that this release does not have"),
        ("model_arguments", '{"memory": 2}', "'memory', that this release does not have"),
        ("model_arguments", "print(1)", "damaged"),
    ],
)
def test_a_newer_or_edited_file(path, name, value, message):
    with h5py.File(path, "r+") as file:
        file.attrs[name] = value
    with pytest.raises(bc.DataError, match=message):
        bc.load(path)


def test_an_array_past_the_limit_is_refused_unread(path):
    with h5py.File(path, "r+") as file:
        file["posterior"].create_dataset("huge", shape=(10**6, 10**6), chunks=(10, 10), dtype="f8")
    with pytest.raises(bc.DataError, match="too large"):
        bc.load(path)


@pytest.mark.parametrize("name", MODELS)
def test_fits_from_earlier_releases_still_open(name):
    """The files in kept/ were written by keep_fits.py, under both PyMC generations. Never remake one."""
    paths = sorted(KEPT.glob(f"{name}.*.nc"))
    assert paths
    for path in paths:
        fit = bc.load(path)
        assert type(fit.model) is MODELS[name]
        expected = pd.read_csv(path.with_suffix(".csv"), index_col=0)["mean"]
        np.testing.assert_allclose(fit.summary()["mean"][expected.index], expected, rtol=1e-9)
        future = {"exog": {"rain": 2.0}} if "coef" in fit._posterior.draws else {}
        forecast = fit.forecast(2, **future).summary()
        assert list(forecast.index) == list(pd.to_datetime(["2023-05-01", "2023-06-01"]))
        assert np.isfinite(forecast["median"]).all()
        assert list(fit.impute().summary().index) == [pd.Timestamp("2020-11-01")]
        assert fit.structure().findings
