import struct
from datetime import date

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from dtrkit import DataError
from dtrkit.data.read import read_table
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
        ("xport", "DTDATE9.", 86_400),
        ("xport", "YYMMDDN8.", 1),
        ("sav", "DATETIME22", 86_400),
        ("sav", "EDATE10", 86_400),
    ],
)
def test_dates_in_any_display_format(tmp_path, writer, display, ticks):
    days = (date(1970, 1, 3) - (date(1582, 10, 14) if writer == "sav" else date(1960, 1, 1))).days
    frame, path = pd.DataFrame({"x": [days * ticks, np.nan], "n": 1}), tmp_path / "t"
    getattr(pyreadstat, f"write_{writer}")(frame, path, variable_format={"x": display})
    np.testing.assert_array_equal(read_table(path).days("x"), [2, np.nan])


def test_a_crash_of_the_parser_is_an_error(read, monkeypatch):
    monkeypatch.setattr("dtrkit.data.readers.readstat._CHILD", "import os; os._exit(139)")
    with pytest.raises(DataError, match=r"t\.sav cannot be read as an SPSS file"):
        read(b"$FL2@", "t.sav")


def sas_catalog(name, labels):
    """The least of a catalog that pyreadstat reads: a header, an index page and one format."""
    page = 4096
    content = bytearray(1024 + 4 * page)

    def put(at, layout, *values):
        struct.pack_into(layout, content, at, *values)

    put(12, "20s", bytes.fromhex("c2ea8163b31411cfbd92080009c7318c181f1011"))
    put(37, "B32xB", 1, 20)  # little-endian, UTF-8
    put(196, "<3I8x8s", 1024, page, 4, b"9.0401M0")
    put(1024 + page + 856, "<4sIH40xc", b"XLSR", 4, 16, b"O")
    codes = [
        struct.pack("<2xH6xI8x", 24, i) + struct.pack(">d", -float(c)) for i, c in enumerate(labels)
    ]
    texts = [struct.pack("<8xH", len(text)) + text.encode() + b"\0" for text in labels.values()]
    block = struct.pack("<8x8s22x2I60x", name.ljust(8).encode(), len(labels), len(labels))
    block += b"".join(codes + texts)
    put(1024 + 3 * page + 16, f"<6xH8x{len(block)}s", len(block), block)
    return content


def test_a_sas_catalog_beside_the_data(tmp_path):
    # The format's name starts as that of a time does.
    pyreadstat.write_xport(FRAME, path := tmp_path / "t.xpt", variable_format={"arm": "TIMEF8."})
    (tmp_path / "formats.sas7bcat").write_bytes(b"damaged")
    with pytest.raises(DataError, match=r"formats\.sas7bcat.*data\.value_labels"):
        read_table(path)
    (tmp_path / "formats.sas7bcat").write_bytes(sas_catalog("TIMEF", LABELS["arm"]))
    assert list(read_table(path).labels("arm")) == ["High", "Placebo", "Low"]


def test_a_missing_code_may_be_given_by_its_label(labelled):
    for value_labels in (True, False):
        table = labelled(missing_by_column={"age": ["unknown"]}, value_labels=value_labels)
        np.testing.assert_array_equal(table.numbers("age"), [30.5, np.nan, np.nan])
    table = labelled(missing_values=["Low", "1970-01-04"])
    assert list(table.labels("arm").categories) == ["Placebo", "High"]
    assert table.missing("seen").tolist() == [False, True, True]


def test_a_missing_number_is_a_code_before_it_is_a_label(labelled):
    labels = {"arm": {0: "1", 1: "2", 2: "-99"}}
    assert labelled(labels, missing_values=[1]).missing("arm").tolist() == [False, False, True]
    assert labelled(labels, missing_values=[-99]).missing("arm").tolist() == [True, False, False]


def test_labelled_text_may_be_missing_by_its_label(tmp_path):
    pyreadstat.write_sav(FRAME, path := tmp_path / "t", variable_value_labels={"id": {"8": "Lost"}})
    table = read_table(path, FileOptions(missing_values=["Lost"]))
    assert table.missing("id").tolist() == [False, False, True]


@pytest.mark.parametrize(
    ("writer", "display", "an_hour"),
    [
        ("sav", "TIME8", 3600),
        ("sav", "DTIME11", 3600),
        ("xport", "TIME8.", 3600),
        ("xport", "HHMM5.", 3600),
        ("dta", "%tcHH:MM:SS", 3_600_000),
    ],
)
def test_durations_keep_their_days(tmp_path, writer, display, an_hour):
    frame = pd.DataFrame({"x": [6, 30, np.nan, -0.5], "dosed": [8, 20, 8, 8]}) * float(an_hour)
    write = getattr(pyreadstat, f"write_{writer}")
    write(frame, path := tmp_path / "t", variable_format=dict.fromkeys(frame, display))
    table = read_table(path)
    np.testing.assert_array_equal(table.numbers("x"), frame["x"])
    np.testing.assert_array_equal(table.days("x") * 24, [6, 30, np.nan, -0.5])
    assert list(table.labels("x").categories) == ["-00:30:00", "06:00:00", "30:00:00"]
    assert table.is_categorical("dosed") and not table.is_categorical("x")


def test_an_impossible_date_matters_only_when_it_is_used(tmp_path):
    frame = pd.DataFrame({"seen": [3655, 99_999_999.0], "y": [1, 2]})
    pyreadstat.write_xport(frame, path := tmp_path / "t.xpt", variable_format={"seen": "DATE9."})
    assert read_table(path).numbers("y").tolist() == [1, 2]
    with pytest.raises(DataError, match=r"row 2 .*thousands of years"):
        read_table(path).days("seen")
    table = read_table(path, FileOptions(missing_values=[99_999_999]))
    np.testing.assert_array_equal(table.days("seen"), [2, np.nan])


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        *((name, "é") for name in ("latin-1", "L1", "iso8859_15", "windows_1252", "mac_roman")),
        *((name, "薬") for name in ("sjis", "euc_jp", "utf_8", "utf-8-sig")),
        ("koi8_r", "ж"),
    ],
)
def test_an_encoding_by_any_of_pythons_names(tmp_path, encoding, word):
    pd.DataFrame({"site": ["@@@@"]}).to_stata(path := tmp_path / "t.dta", version=114)
    written = word.encode(encoding.removesuffix("-sig")).ljust(4, b"\0")
    path.write_bytes(path.read_bytes().replace(b"@@@@", written))
    assert list(read_table(path, FileOptions(encoding=encoding)).labels("site")) == [word]


@pytest.mark.parametrize("version", [5, 8])
@pytest.mark.parametrize(
    "pad",
    [
        lambda content: content + bytes(160),
        lambda content: content + bytes(-len(content) % 512),
        lambda content: content.rstrip(b" ").ljust(len(content), b"\0"),
    ],
)
def test_nul_padding_adds_no_rows(tmp_path, version, pad):
    frame = pd.DataFrame({"a": [1.0, 0, 1], "y": [0.5, 2, 0]})
    pyreadstat.write_xport(frame, path := tmp_path / "t.xpt", file_format_version=version)
    path.write_bytes(pad(path.read_bytes()))
    table = read_table(path)
    assert table.numbers("y").tolist() == [0.5, 2, 0]


def test_a_last_row_of_zeros_that_could_be_real_is_kept(tmp_path):
    frame = pd.DataFrame({"a": [1.0, 0, 1, 1, 0], "y": [1.0, 0, 1, 1, 0]})
    pyreadstat.write_xport(frame, path := tmp_path / "t.xpt")
    table = read_table(path)
    assert (len(table), [notice.code for notice in table.notices()]) == (5, ["nul_padding"])
