from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtrkit import DataError
from dtrkit.data.read import read_table
from dtrkit.spec.files import FileOptions

CODES = [10, None, 2, 10]
DTYPES = ["float64", "float32", "Int8", "UInt64", "Float64", "int64[pyarrow]", "Sparse[float]"]
NUMERIC = [
    *(pd.DataFrame({"x": pd.Series(CODES, dtype=dtype)}) for dtype in [*DTYPES, object]),
    pd.DataFrame({"x": [Decimal("10.0"), None, Decimal(2), 10]}),
    pd.DataFrame({"x": ["10", pd.NA, 2.0, " 10"]}),
    pd.DataFrame({"x": pd.array(["10", None, "2", "10"], pd.ArrowDtype(pa.string()))}),
    pd.DataFrame({"x": pd.to_timedelta(CODES, unit="D")}),
    pd.DataFrame({"x": [timedelta(10), None, timedelta(2), timedelta(10)]}),
    pd.DataFrame({"x": np.array([10, np.nan, 2, 10], ">f8")}),
    pd.DataFrame(index=pd.Index(CODES, name="x")),
    pd.DataFrame(index=pd.MultiIndex.from_arrays([list("abcd"), CODES], names=[None, "x"])),
    *(pl.DataFrame({"x": CODES}).cast(t) for t in (pl.Int16, pl.Int128, pl.Float64, pl.String)),
]


def table_of(values, **options):
    return read_table(pd.DataFrame({"x": values}), FileOptions(**options))


@pytest.mark.parametrize("frame", NUMERIC)
def test_every_numeric_type_reads_alike(frame):
    table = read_table(frame)
    np.testing.assert_array_equal(table.numbers("x"), [10, np.nan, 2, 10])
    assert list(table.labels("x").categories) == ["2", "10"]
    assert table.labels("x").codes.tolist() == table.ids("x").tolist() == [1, -1, 0, 1]
    assert table.to_frame()["x"].tolist() == [10, pd.NA, 2, 10]
    assert not table.is_categorical("x")


@given(st.sampled_from(["int8", "int64", "uint8", "uint64"]), st.data())
def test_integer_ids_are_ranks(dtype, data):
    limits = np.iinfo(dtype)
    values = data.draw(st.lists(st.integers(limits.min, limits.max), min_size=1, max_size=99))
    table, distinct = table_of(np.array(values, dtype)), sorted(set(values))
    assert table.ids("x").tolist() == [distinct.index(value) for value in values]
    assert list(table.labels("x")) == [str(value) for value in values]


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"x": pd.Categorical(["high", "low", None], ["none", "low", "high"])}),
        pl.DataFrame({"x": pl.Series(["high", "low", None], dtype=pl.Enum(["low", "high"]))}),
    ],
)
def test_categories_keep_their_order_and_lose_the_unused(frame):
    labels = read_table(frame).labels("x")
    assert (list(labels.categories), labels.codes.tolist()) == (["low", "high"], [1, 0, -1])


def test_numeric_categories_are_categories():
    table = table_of(pd.Categorical([1.0, 0.125]))
    assert table.is_categorical("x")
    assert (list(table.labels("x")), table.numbers("x").tolist()) == (["1", "0.125"], [1, 0.125])


@pytest.mark.parametrize("dtype", [bool, "boolean", object, "bool[pyarrow]"])
def test_booleans(dtype):
    table = table_of(pd.Series([True, False], dtype=dtype))
    assert (table.numbers("x").tolist(), list(table.labels("x"))) == ([1, 0], ["True", "False"])


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"x": [date(1970, 1, 3), None]}),
        pd.DataFrame({"x": pd.to_datetime(["1970-01-03", None])}),
        pd.DataFrame({"x": pd.to_datetime(["1970-01-03T01:00+01:00", None])}),
        pl.DataFrame({"x": [date(1970, 1, 3), None]}),
    ],
)
def test_dates(frame):
    table = read_table(frame)
    np.testing.assert_array_equal(table.days("x"), [2, np.nan])
    assert table.cell("x", 0) == "1970-01-03"
    with pytest.raises(DataError, match=r"days\(x\)"):
        table.is_categorical("x")


def test_dates_stored_as_integers():
    assert table_of([19700103], date_format="%Y%m%d").days("x") == [2]


def test_long_ids():
    ids = [2**62 + 1, None, 2**62]
    for frame in (pl.DataFrame({"x": ids}), pd.DataFrame({"x": ids}, dtype=object)):
        assert read_table(frame).ids("x").tolist() == [1, -1, 0]
    assert table_of([10**30 + 1, 10**30]).ids("x").tolist() == [1, 0]
    with pytest.raises(DataError, match="run together"):
        table_of(ids).ids("x")


def test_infinity_is_refused():
    with pytest.raises(DataError, match="row 2 of the data: '-inf'"):
        table_of([1, -np.inf]).numbers("x")


def test_a_frame_has_no_missing_codes_unless_given():
    assert not table_of(["NA", "EU"]).missing("x").any()
    assert table_of([-99, 1], missing_values=[-99]).missing("x").tolist() == [True, False]


def test_any_heading_names_a_column():
    frame = pd.DataFrame([[1, 2, 3, 4, 5]], columns=[0, " e\u0301", ("cd4", "mean"), "a", "a"])
    assert read_table(frame).columns == ("0", "é", "cd4_mean", "a", "a (2)")


def test_the_frame_and_the_table_leave_each_other_alone():
    frame = pd.DataFrame({"x": [1.0, -99.0]}, index=["b", "a"])
    table = read_table(frame, FileOptions(missing_values=[-99]))
    frame.loc["b", "x"] = 5
    np.testing.assert_array_equal(table.numbers("x"), [1, np.nan])
    assert frame["x"].tolist() == [5, -99]
    assert not table.numbers("x").flags.writeable
    assert table.take([1, 0]).to_frame().index.tolist() == ["a", "b"]


def test_the_hash_follows_the_contents():
    columns = [[1, 2], [2, 1], [1, None], [1, 0], ["a", "b"], ["b", "a"], ["a", "c"]]
    hashes = [table_of(values).sha256() for values in columns]
    assert len(set(hashes)) == len(columns)
    assert hashes == [table_of(values).sha256() for values in columns]


def test_a_date_can_mean_missing():
    table = table_of(pd.to_datetime(["1970-01-03", "1900-01-01"]), missing_values=["1900-01-01"])
    np.testing.assert_array_equal(table.days("x"), [2, np.nan])
