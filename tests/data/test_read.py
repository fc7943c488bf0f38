import gzip
import hashlib
import io
from contextlib import suppress
from typing import get_args

import numpy as np
import pandas as pd
import polars as pl
import pydantic
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dtrkit import DataError, DtrkitError
from dtrkit.data.read import read_table
from dtrkit.data.readers.formats import FORMATS
from dtrkit.spec.files import FileOptions, Format

PIECES = [*",,,;\t\n\n\n\r\" .-'=e019aé\xa0", "NA", "1.234", "2,5", "01/02/03", "TRUE", "sep="]
STARTS = [b"", b"", b"\xff\xfe", b"PAR1", b"PK\x03\x04xl/workbook", b"\xd0\xcf\x11\xe0"]
TEXTS = st.lists(st.sampled_from(PIECES), max_size=40).map("".join)
CELLS = st.lists(st.sampled_from([p for p in PIECES if p not in '\n\r";']), max_size=3).map("".join)
CONTENTS = st.one_of(
    st.tuples(st.sampled_from(STARTS), st.binary(max_size=200)).map(b"".join),
    TEXTS,
    st.lists(st.tuples(CELLS, CELLS).map(";".join)).map(lambda rows: "\n".join(["a;b", *rows])),
)


@settings(max_examples=300)
@given(CONTENTS)
def test_any_bytes_give_a_table_or_a_clear_error(read, content):
    try:
        table = read(content)
    except DtrkitError as error:
        assert "visits.csv" in str(error)
        return
    assert table.to_frame().shape == (len(table), len(table.columns))
    for name in table.columns:
        for reading in (table.numbers, table.days, table.labels, table.ids):
            with suppress(DtrkitError):
                values = reading(name)
                gaps = values < 0 if reading == table.ids else pd.isna(values)
                assert gaps.tolist() == table.missing(name).tolist()
        with suppress(DtrkitError):
            table.notices([name])
            table.is_categorical(name)


def test_parquet(read):
    frame = pd.DataFrame(
        {
            "id": pd.array([2**62 + 1, 2**62, None]),
            "arm": pd.Categorical(["high", "low", "low"], ["low", "high"]),
            "seen": pd.to_datetime(["1970-01-03", None, "1970-01-01"]),
            "notes": [[1, 2], None, []],
        },
        index=[5, 3, 9],
    )
    table = read(frame.to_parquet(), "named-wrongly.csv")
    assert table.to_frame().columns.tolist() == ["id", "arm", "seen", "notes"]
    assert table.ids("id").tolist() == [1, 0, -1]
    assert list(table.labels("arm").categories) == ["low", "high"]
    np.testing.assert_array_equal(table.days("seen"), [2, np.nan, 0])


@pytest.mark.parametrize("codes", [[10, 7, None], [0.5, 0.25, None]])
def test_parquet_keeps_numbers_as_categories(read, codes):
    table = read(pd.DataFrame({"site": pd.Categorical(codes)}).to_parquet(), "t.parquet")
    assert table.is_categorical("site")
    assert list(table.labels("site").categories) == [str(codes[1]), str(codes[0])]


@pytest.mark.parametrize("rows", [["z", "a", "m"], ["m", "z", "a"]])
def test_the_order_of_categories_does_not_follow_the_rows(read, rows):
    kinds = {"found": pl.Categorical, "declared": pl.Enum(["m", "z", "a"])}
    frame = pl.DataFrame(dict.fromkeys(kinds, rows), schema=kinds)
    frame.write_parquet(stream := io.BytesIO())
    for table in (read_table(frame), read(stream.getvalue(), "t.parquet")):
        assert list(table.labels("found")) == list(table.labels("declared")) == rows
        assert list(table.labels("found").categories) == ["a", "m", "z"]
        assert list(table.labels("declared").categories) == ["m", "z", "a"]


def test_parquet_keeps_a_named_range_index(read):
    frame = pd.DataFrame({"y": [5, 6]}, index=pd.RangeIndex(1, 3, name="id"))
    assert read(frame.to_parquet(), "t.parquet").numbers("id").tolist() == [1, 2]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("trial.rds", gzip.compress(b"X\n\0\0\0\3", mtime=0), "as an R file"),
        ("trial.csv.gz", gzip.compress(b"a,b\n1,2\n", mtime=0), "Unpack"),
        ("trial.xls", b"<html><table>", "web page"),
        ("trial.json", b'[{"a": 1}]', "JSON"),
        ("trial.bin", bytes(range(256)), "not text"),
        ("trial.dta", b"<stata_dta> cut short", "as a Stata file"),
        ("trial.sas7bdat", bytes(12) + b"\xc2\xea\x81\x60 cut short", "as a SAS file"),
        ("trial.parquet", b"PAR1\x15 cut short", "as Parquet"),
    ],
)
def test_other_files_are_named(read, name, content, message):
    with pytest.raises(DataError, match=message):
        read(content, name)


def test_every_format_that_a_spec_can_name_has_a_reader():
    assert set(get_args(Format)) == set(FORMATS)


def test_what_is_not_a_data_file(tmp_path):
    (tmp_path / "visits.csv").touch()
    for source, message in [
        (tmp_path / "visit.csv", "Did you mean 'visits.csv'"),
        (tmp_path, "not a file"),
        ("a\0b", "not a valid path"),
        ([1, 2], "not a list"),
        (pl.LazyFrame({"x": [1]}), "collect"),
    ]:
        with pytest.raises(DataError, match=message):
            read_table(source)


def test_the_hash_is_of_the_file(read):
    assert read(b"a,b\r\n1,2").sha256() == hashlib.sha256(b"a,b\r\n1,2").hexdigest()


def test_a_table_takes_more_categorical_columns(read):
    table = read_table(read("a,b\n1,2", categorical=["a"]), FileOptions(categorical=["b"]))
    assert table.is_categorical("a") and table.is_categorical("b")


@pytest.mark.parametrize(
    "options",
    [{"encoding": "hex"}, {"delimiter": ";;"}, {"decimal": ",", "thousands": ","}, {"header": 0}],
)
def test_bad_options(options):
    with pytest.raises(pydantic.ValidationError):
        FileOptions(**options)
