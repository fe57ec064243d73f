"""Whatever holds the values, they become the same data; and the caller's objects are left alone."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayescount as bc
from bayescount.data.continuation import continued
from bayescount.data.future import future_values, with_future
from bayescount.data.series import as_data
from bayescount.data.support import check_support
from bayescount.limits import MAX_LENGTH

pytestmark = pytest.mark.filterwarnings("error::bayescount.DataWarning")

VALUES = [3, np.nan, 0, 3_000_000_000]
MONTHS = pd.date_range("2020-11-01", periods=4, freq="MS")
DATED = pd.Series(VALUES, index=MONTHS, name="cases")


@pytest.mark.parametrize(
    "given",
    [
        VALUES,
        (3, None, False, 3_000_000_000),
        [Decimal(3), pd.NA, "0", np.uint32(3_000_000_000)],
        np.array(VALUES, dtype=">f8"),
        np.array(VALUES)[:, None],
        np.ma.array([3, -1, 0, 3_000_000_000], mask=[0, 1, 0, 0]),
        pd.array([3, None, 0, 3_000_000_000], dtype="Int64"),
        *(pd.Series(VALUES).astype(dtype) for dtype in ("Int64", "UInt32", "Float64", "category", object)),
        pd.DataFrame({"cases": VALUES}),
        xr.DataArray(VALUES),
        dict(enumerate(VALUES)),
    ],
    ids=lambda given: type(given).__name__,
)
def test_containers(given):
    data = as_data(given)
    assert data.y.dtype == np.float64
    np.testing.assert_array_equal(data.y, VALUES)
    assert list(data.timeline.future(1)) == [4]


@pytest.mark.parametrize(
    "given",
    [
        DATED.to_frame(),
        xr.DataArray([VALUES], dims=("site", "time"), coords={"time": MONTHS}, name="cases"),
        DATED.set_axis(MONTHS.date),
        DATED.set_axis(MONTHS.strftime("%Y-%m")),
        DATED.set_axis(MONTHS.strftime("%Y%m").rename("month")),
        DATED.set_axis(MONTHS.strftime("%Y%m%d").astype(int)),
        DATED.set_axis(pd.CategoricalIndex(MONTHS)),
        DATED.set_axis(pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=["year", "month"])),
    ],
)
def test_dates_in_other_forms(given):
    data = as_data(given)
    assert (data.name, list(data.timeline.index)) == ("cases", list(MONTHS))


def test_labels_that_are_no_times_become_positions():
    with pytest.warns(bc.DataWarning, match="no times"):
        assert list(as_data(DATED.set_axis(list("dcba"))).timeline.index) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([np.nan, None], "All 2 values of y are missing"),
        ([], "empty"),
        (7, "one series"),
        ({1, 2}, "one series"),
        ("cases.csv", "read_series"),
        (np.ones((3, 2)), r"shape \(3, 2\)"),
        ([[1, 2], [3]], "position 0"),
        (pd.DataFrame({"a": [1], "b": [2]}), "columns 'a', 'b'"),
        ([1, "two"], "'two' at position 1"),
        (np.array([1j]), "not a real number"),
        (pd.Series(MONTHS), "not a real number"),
        (DATED.replace(0, np.inf), r"inf at position 2 \(2021-01-01\)"),
        (DATED.set_axis([*MONTHS[:3], pd.NaT]), "no time at position 3"),
        (DATED.set_axis([0, 1, 2, np.inf]), "no time at position 3"),
        (DATED.set_axis(["01/02/2020", "01/03/2020", "01/04/2020", "01/05/2020"]), "dayfirst=True"),
        (np.zeros(MAX_LENGTH + 1), "more than 250,000"),
        (range(10**12), "more than 250,000"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(given, message):
    with pytest.raises(bc.DataError, match=message):
        as_data(given)


@pytest.mark.parametrize(
    ("support", "value", "suggested"),
    [
        ("count", 2.5, "TAR"),
        ("count", -1, "SkellamINAR"),
        ("count", 1e19, "TAR"),
        ("integer", 0.5, "TAR"),
        ("positive", 0, "LatentSETAR"),
    ],
)
def test_a_value_outside_the_support_is_named_with_a_model_that_suits(support, value, suggested):
    series = pd.Series([2.0, np.nan, 3e9, 2.0], index=MONTHS)
    check_support(as_data(series), support, "M()")
    series.iloc[3] = value
    with pytest.raises(bc.DataError, match=rf"M\(\) needs .* position 3 \(2021-02-01\).*{suggested}"):
        check_support(as_data(series), support, "M()")


def test_the_callers_series_is_neither_changed_nor_shared():
    y = DATED.iloc[[3, 2, 0]].rename_axis("month")
    z, before = y.rename("rain"), y.copy(deep=True)
    with pytest.warns(bc.DataWarning):
        data = as_data(y, z)
    data.y[:] = data.z[:] = -1
    pd.testing.assert_series_equal(y, before)
    array = np.array(VALUES)
    assert not np.shares_memory(as_data(array).y, array)


def test_a_list_is_matched_by_position_and_a_series_by_index():
    np.testing.assert_array_equal(as_data(DATED[::-1], [4, 3, 2, 1]).z, [1, 2, 3, 4])
    z = pd.Series([1, 2, 3, 4], index=MONTHS, name="rain")
    data = as_data(DATED, z.iloc[[2, 0, 3, 1]])
    assert (list(data.z), data.threshold_name) == ([1, 2, 3, 4], "rain")
    assert list(as_data(VALUES, z).timeline.index) == list(MONTHS)
    with pytest.warns(bc.DataWarning, match="rain lacks 1 .*2020-11-01"), pytest.warns(match="not used"):
        np.testing.assert_array_equal(as_data(DATED, z.shift(1, freq="MS")).z, [np.nan, 1, 2, 3])


@pytest.mark.parametrize(
    ("z", "message"),
    [
        ([1, 2, 3], "4 values and threshold_series has 3"),
        (pd.Series([1, 2, 3, 4]), "over dates from 2020-11-01 .* over numbers from 0 to 3"),
        (DATED.shift(12, freq="MS"), "share 0 times"),
        (DATED.tz_localize("UTC"), "time zone"),
        (DATED.to_period(), "periods"),
        (pd.Series(1.0, index=pd.date_range("2020-11-01", "2021-02-28")), "in 4 steps.* in 120"),
        (DATED * np.nan, "All 4 values"),
    ],
)
def test_a_mismatch_is_explained(z, message):
    with pytest.raises(bc.DataError, match=message):
        as_data(DATED, z)


def test_future_threshold_values():
    timeline = as_data(DATED).timeline
    longer = pd.Series(np.arange(6.0), index=pd.date_range("2020-11-01", periods=6, freq="MS"))
    for given in ([4, 5], pd.Series([4, 5]), longer, longer[::-1]):
        np.testing.assert_array_equal(future_values(given, timeline, 3), [4, 5, np.nan])
    np.testing.assert_array_equal(future_values(pd.Series(range(6)), as_data(VALUES).timeline, 1), [4])
    with pytest.raises(bc.DataError, match="forecast runs over dates from 2021-03-01"):
        future_values(DATED, timeline, 3)


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_polars_and_arrow(library):
    module = pytest.importorskip(library)
    table = module.DataFrame if library == "polars" else module.table
    counts = [3, None, 0, 3_000_000_000]
    zoned = MONTHS.tz_localize("Europe/Berlin")
    for times, expected in (
        (MONTHS.date, MONTHS),
        (MONTHS.strftime("%Y-%m"), MONTHS),
        (zoned.to_pydatetime(), zoned),
    ):
        data = as_data(table({"cases": counts, "month": list(times)}))
        np.testing.assert_array_equal(data.y, VALUES)
        assert (data.name, list(data.timeline.index)) == ("cases", list(expected))
    undated = table({"rain": counts, "kind": ["a", "b", None, "a"]})
    bare = module.Series(counts) if library == "polars" else module.array(counts)
    for column in (undated["rain"], bare):  # with no index, they are matched by position
        np.testing.assert_array_equal(as_data(DATED, column).z, VALUES)
        np.testing.assert_array_equal(as_data(DATED, exog=column).inputs.exog[:, 0], VALUES)
    data = as_data(DATED, exog=undated)
    np.testing.assert_array_equal(data.inputs.exog.T, [VALUES, [0, 1, np.nan, 0]])
    assert [covariate.labels for covariate in data.inputs.covariates] == [["rain"], ["kind=b"]]
    assert as_data(undated["rain"], exog=undated).timeline.index.name is None
    later = {"exog": table({"kind": ["b", "a"], "rain": [7, 8]})}
    for longer in (with_future(data, 2, later), continued(data, [1, 2], later)[0]):
        assert longer.inputs.exog[4:].tolist() == [[7, 1], [8, 0]]


def test_newer_values_in_another_zone_keep_the_local_clock():
    y = pd.Series(np.arange(30.0), pd.date_range("2021-03-01", periods=30, freq="h", tz="Europe/Berlin"))
    longer, _ = continued(as_data(y[:20]), y[20:].tz_convert("UTC"), {})
    assert list(longer.y) == list(y)
    assert list(longer.timeline.seasons(24)) == list(y.index.hour)


def test_the_first_level_of_a_polars_enum_is_the_baseline():
    polars = pytest.importorskip("polars")
    size = polars.Series("size", ["small", "large", None, "small"], polars.Enum(["small", "large"]))
    assert as_data(DATED, exog=size).inputs.covariates[0].labels == ["size=large"]
