from datetime import date

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from dtrkit import DataError
from dtrkit.data.read import read_table
from dtrkit.data.readstat import Parsed, parse
from dtrkit.spec.files import FileOptions

FRAME = pd.DataFrame(
    {
        "id": ["007", "7", "8"],
        "arm": [2, 0, 1],
        "age": [30.5, 99, np.nan],
        "seen": [date(1970, 1, 3), date(1970, 1, 4), None],
    }
)
LABELS = {"arm": {0: "Placebo", 1: "Low", 2: "High", 3: "Unused"}, "age": {99: "unknown"}}


@pytest.fixture(params=["dta", "sav"])
def labelled(request, tmp_path):
    def labelled(labels=LABELS, **options):
        path = tmp_path / f"trial.{request.param}"
        getattr(pyreadstat, f"write_{request.param}")(FRAME, path, variable_value_labels=labels)
        return read_table(path, FileOptions(**options))

    return labelled


def test_labels_keep_the_order_of_their_codes(labelled):
    table = labelled()
    assert table.is_categorical("arm")
    assert list(table.labels("arm")) == ["High", "Placebo", "Low"]
    assert list(table.labels("arm").categories) == ["Placebo", "Low", "High"]
    assert table.numbers("arm").tolist() == [2, 0, 1]
    assert list(table.labels("id")) == ["007", "7", "8"]
    np.testing.assert_array_equal(table.days("seen"), [2, 3, np.nan])
    assert list(labelled(value_labels=False).labels("arm")) == ["2", "0", "1"]


def test_a_partly_labelled_measurement_is_asked_about(labelled):
    table = labelled()
    for reading in (table.numbers, table.is_categorical):
        with pytest.raises(DataError, match=r"row 2 .*'unknown'.*missing_by_column: {age: \[99]}"):
            reading("age")
    settled = labelled(missing_by_column={"age": [99]})
    np.testing.assert_array_equal(settled.numbers("age"), [30.5, np.nan, np.nan])
    assert not settled.is_categorical("age")
    assert list(labelled(categorical=["age"]).labels("age").categories) == ["30.5", "unknown"]


def test_codes_that_share_a_label_stay_apart(labelled):
    table = labelled({"arm": {0: "None", 1: "Drug", 2: "Drug"}})
    assert list(table.labels("arm")) == ["Drug (2)", "None", "Drug (1)"]


def test_spss_missing_codes_and_labelled_text(tmp_path):
    pyreadstat.write_sav(
        FRAME,
        path := tmp_path / "t.sav",
        missing_ranges={"age": [{"lo": 98, "hi": 99}], "id": ["8"]},
        variable_value_labels={"id": {"007": "first"}},
    )
    table = read_table(path)
    assert table.missing("age").tolist() == [False, True, True]
    assert table.missing("id").tolist() == [False, False, True]
    assert list(table.labels("id"))[:2] == ["first", "7"]


def test_stata_missing_codes_and_single_precision(tmp_path):
    path = tmp_path / "t.dta"
    pyreadstat.write_dta(pd.DataFrame({"x": [1.0, "a"]}), path, missing_user_values={"x": ["a"]})
    np.testing.assert_array_equal(read_table(path).numbers("x"), [1, np.nan])
    pd.DataFrame({"dose": np.float32([0.1, 2])}).to_stata(path)
    assert list(read_table(path).labels("dose")) == ["0.1", "2"]


@pytest.mark.parametrize("version", [5, 8])
def test_sas_transport(tmp_path, version):
    pyreadstat.write_xport(FRAME, path := tmp_path / "t.xpt", file_format_version=version)
    table = read_table(path)
    assert list(table.labels("arm")) == ["2", "0", "1"]
    np.testing.assert_array_equal(table.days("seen"), [2, 3, np.nan])
    content = path.read_bytes()
    for damaged, message in [(content[:-50], "cut short"), (content + content[240:], "several")]:
        path.write_bytes(damaged)
        with pytest.raises(DataError, match=message):
            read_table(path)


@pytest.mark.parametrize(
    ("writer", "display", "ticks"),
    [
        ("dta", "%tdDD/NN/CCYY", 1),
        ("dta", "%tcDDmonCCYY_HH:MM", 86_400_000),
        ("xport", "WORDDATE18.", 1),
        ("xport", "DATEAMPM22.", 86_400),
    ],
)
def test_dates_in_any_display_format(tmp_path, writer, display, ticks):
    days = (date(1970, 1, 3) - date(1960, 1, 1)).days
    frame, path = pd.DataFrame({"x": [days * ticks, np.nan], "n": 1}), tmp_path / "t"
    getattr(pyreadstat, f"write_{writer}")(frame, path, variable_format={"x": display})
    np.testing.assert_array_equal(read_table(path).days("x"), [2, np.nan])


def test_a_crash_of_the_parser_is_an_error(read, monkeypatch):
    monkeypatch.setattr("dtrkit.data.readstat._CHILD", "import os; os._exit(139)")
    with pytest.raises(DataError, match=r"t\.sav cannot be read as an SPSS file"):
        read(b"$FL2@", "t.sav")


def test_a_sas_catalog_beside_the_data(tmp_path, monkeypatch):
    pyreadstat.write_xport(FRAME, path := tmp_path / "t.xpt", variable_format={"arm": "ARMF8."})
    (tmp_path / "formats.sas7bcat").write_bytes(b"damaged")
    with pytest.raises(DataError, match=r"formats\.sas7bcat.*data\.value_labels"):
        read_table(path)
    # Only SAS can write a catalog, so the parsed one is a stand-in.
    catalog = Parsed({}, {}, {"ARMF": LABELS["arm"]}, {}, {})
    monkeypatch.setattr(
        "dtrkit.data.labelled.parse",
        lambda reader, *rest: catalog if reader == "read_sas7bcat" else parse(reader, *rest),
    )
    assert list(read_table(path).labels("arm")) == ["High", "Placebo", "Low"]
