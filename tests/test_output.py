import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtrkit import DtrkitError
from dtrkit.data.read import read_table
from dtrkit.output import csv_text, printable, write_files


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def test_formulas_are_inert_and_numbers_untouched():
    frame = pd.DataFrame(
        {
            "=h": ["=1+1", "@a", "\tb", "x\r=1"],
            "arm": pd.Categorical(["-1", "-drug", None, "+2.5"]),
            "y": [-0.1 - 0.2, 1e-300, None, -2],
        },
        index=[7, 7, 1, 0],
    )
    assert csv_text(frame) == (
        "'=h,arm,y\n'=1+1,-1,-0.30000000000000004\n'@a,'-drug,1e-300\n'\tb,,\n\"x\n=1\",+2.5,-2.0\n"
    )


@given(st.lists(st.text("=+-@'\",aé1", min_size=1, max_size=4), min_size=1, max_size=5))
def test_output_reads_back_the_same(tmp_path_factory, cells):
    path = tmp_path_factory.getbasetemp() / "out.csv"
    write_files({path: csv_text(pd.DataFrame({"n": 1, cells[0]: cells}))})
    table = read_table(path)
    assert [table.cell(cells[0], row) for row in range(len(table))] == cells


def test_printable():
    assert printable("é\x1b[2J\r\u202e\x9b\n[bold]") == "é\\x1b[2J\\r\\u202e\\x9b\n[bold]"


def test_files_are_utf8_with_a_mark_only_where_excel_needs_it(tmp_path):
    out = tmp_path / "new" / "folder"
    write_files({out / "a.csv": "é\n", out / "b.csv": "e\n", out / "c.json": "é", out / "d": b"\0"})
    assert contents(out) == {
        "a.csv": b"\xef\xbb\xbf\xc3\xa9\n",
        "b.csv": b"e\n",
        "c.json": b"\xc3\xa9",
        "d": b"\0",
    }


def test_permissions_are_the_usual_ones_or_the_earlier_ones(tmp_path):
    plain, private, new = (tmp_path / name for name in "abc")
    plain.touch()
    private.touch(0o600)
    mode = private.stat().st_mode
    write_files({new: "", private: ""})
    assert (new.stat().st_mode, private.stat().st_mode) == (plain.stat().st_mode, mode)


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_never_overwritten(tmp_path, link):
    (data := tmp_path / "data.csv").write_text("data")
    link(data, tmp_path / "out.csv")
    with pytest.raises(DtrkitError, match="overwrite the input"):
        write_files({tmp_path / "first": "", tmp_path / "out.csv": ""}, inputs=iter([data]))
    assert contents(tmp_path) == {"data.csv": b"data", "out.csv": b"data"}


@pytest.mark.parametrize("failing", "abc")
@pytest.mark.parametrize(
    ("fault", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (PermissionError, DtrkitError)]
)
def test_a_fault_while_swapping_leaves_the_earlier_set(
    tmp_path, monkeypatch, failing, fault, raised
):
    write_files({tmp_path / "a": "old", tmp_path / "c": "old"})
    replace = Path.replace

    def fail(source, target):
        if target.name == failing and source.suffix == ".new":
            raise fault
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", fail)
    with pytest.raises(raised):
        write_files({tmp_path / name: "new" for name in "abc"})
    assert contents(tmp_path) == {"a": b"old", "c": b"old"}


@pytest.mark.parametrize(("path", "message"), [("folder", "is a folder"), ("a/b", "is a file")])
def test_a_path_in_the_way(tmp_path, path, message):
    (tmp_path / "folder").mkdir()
    (tmp_path / "a").write_text("old")
    with pytest.raises(DtrkitError, match=message):
        write_files({tmp_path / "a": "new", tmp_path / path: "new"})
    assert contents(tmp_path) == {"a": b"old"}
