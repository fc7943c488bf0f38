"""A value that was typed as 1.2 is not above 1.2, however it was stored."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtrkit import DataError
from dtrkit.data.columns.precision import untruncated
from dtrkit.data.read import read_table
from dtrkit.spec.files import FileOptions

TYPED = [1.2, -0.7, np.nan, 0.0, 99.9, 3.0]
SINGLE = pd.DataFrame({"x": np.float32(TYPED)})
DTYPES = ["float16", "float32", "Float32", "float[pyarrow]", "Sparse[float32]", "category"]


def numbers(values):
    return read_table(pd.DataFrame({"x": values})).numbers("x")


def decimals(digits):
    whole = st.integers(-(10**digits) + 1, 10**digits - 1)
    typed = st.builds(lambda n, places: float(Decimal(n).scaleb(-places)), whole, st.integers(0, 9))
    return st.lists(typed, min_size=1, max_size=30)


@pytest.mark.parametrize(
    "frame", [*(SINGLE.astype(t) for t in [*DTYPES, float, object]), pl.from_pandas(SINGLE)]
)
def test_frames(frame):
    table = read_table(frame)
    np.testing.assert_array_equal(table.numbers("x"), TYPED)
    np.testing.assert_array_equal(table.to_frame()["x"].astype(float), TYPED)
    assert table.labels("x")[0] == "1.2"


@pytest.mark.parametrize(
    "write",
    [pd.DataFrame.to_stata, pd.DataFrame.to_parquet, pyreadstat.write_sav, pyreadstat.write_xport],
)
def test_files(tmp_path, write):
    write(SINGLE, path := tmp_path / "t")
    np.testing.assert_array_equal(read_table(path).numbers("x"), TYPED)
    assert read_table(path, FileOptions(missing_values=[99.9])).missing("x").sum() == 2


@given(decimals(6))
def test_any_short_decimal_comes_back(typed):
    assert numbers(np.float32(typed)).tolist() == typed
    assert numbers(np.float32(typed).astype(float)).tolist() == typed


@given(decimals(15))
def test_doubles_are_left_alone(typed):
    assert numbers(typed).tolist() == typed


def test_binary_fractions_are_left_alone():
    exact = np.arange(1, 5000) / 1024
    np.testing.assert_array_equal(numbers(exact), exact)


def test_ids_that_single_precision_rounded_are_refused():
    with pytest.raises(DataError, match="run together"):
        read_table(pd.DataFrame({"x": np.float32([123456789])})).ids("x")


@given(decimals(5), st.integers(4, 7))
def test_any_short_sas_number_comes_back(typed, width):
    lost = 8 * (8 - width)
    stored = (np.array(typed).view(np.uint64) >> lost << lost).view(float)
    assert untruncated(stored, width).tolist() == typed


def test_a_transport_file_with_four_byte_numbers(tmp_path):
    typed = [1.2, -0.7, 99.9, 3.0]
    pyreadstat.write_xport(pd.DataFrame({"x": typed}), path := tmp_path / "t.xpt")
    content = bytearray(path.read_bytes())
    variable, rows = (content.index(b"*******" + word) + 67 for word in (b"NAM", b"OBS"))
    content[variable + 5] = 4
    short = b"".join(content[at : at + 4] for at in range(rows, rows + 32, 8))
    path.write_bytes(content[:rows] + short.ljust(80))
    assert pyreadstat.read_xport(path)[0]["x"][0] < 1.2
    assert read_table(path).numbers("x").tolist() == typed
