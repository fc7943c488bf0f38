import io
from datetime import datetime

import numpy as np
import openpyxl
import pytest

from dtrkit import DataError

ROWS = [
    ["id", "arm", "cd4", "seen"],
    ["007", 1, 1.234, datetime(1970, 1, 3)],
    [7, 2.0, "NA", datetime(1970, 1, 4, 12)],
    [8, "None", 5, None],
]


def workbook(edit=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if edit:
        edit(sheet)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("options", [{}, {"decimal": ","}])
def test_a_sheet_with_a_title_and_a_margin(read, options):
    rows = [["Trial 12"], [], *([None, *row] for row in ROWS)]
    table = read(workbook(data=rows), "t.xlsx", **options)
    assert table.columns == ("id", "arm", "cd4", "seen")
    assert table.ids("id").tolist() == [0, 1, 2]
    assert list(table.labels("arm")) == ["1", "2", "None"]
    np.testing.assert_array_equal(table.numbers("cd4"), [1.234, np.nan, 5])
    np.testing.assert_array_equal(table.days("seen"), [2, 3.5, np.nan])
    assert table.place(0) == "row 4 of t.xlsx"


def test_sheets(read):
    content = workbook(notes=[["Read me"]], visits=ROWS, sites=[["site"], [1]])
    table = read(content, "t.xlsx")
    assert (len(table), [notice.code for notice in table.notices([])]) == (3, ["other_sheets"])
    for sheet in ("sites", 3):
        table = read(content, "t.xlsx", sheet=sheet)
        assert (table.columns, table.notices([])) == (("site",), ())
    with pytest.raises(DataError, match="Did you mean 'visits'"):
        read(content, "t.xlsx", sheet="visit")


def test_an_error_cell_is_not_missing(read):
    table = read(workbook(data=[["x", "y"], [1, 2], [3, "#DIV/0!"]]), "t.xlsx")
    with pytest.raises(DataError, match=r"row 3 of t\.xlsx: '#DIV/0!'"):
        table.numbers("y")


def test_an_id_merged_over_visits_belongs_to_each(read):
    rows = [["id", "y"], [1, 5], [None, 6], [2, 7]]
    table = read(workbook(lambda sheet: sheet.merge_cells("A2:A3"), data=rows), "t.xlsx")
    assert table.numbers("id").tolist() == [1, 1, 2]


def test_a_far_stray_cell_is_refused(read):
    with pytest.raises(DataError, match="column ZZ and row 200000"):
        read(workbook(lambda sheet: sheet.cell(200_000, 702, "x"), data=ROWS), "t.xlsx")


def test_a_damaged_workbook(read):
    with pytest.raises(DataError, match="cannot be read as a workbook"):
        read(workbook(data=ROWS)[:-40], "t.xlsx")
