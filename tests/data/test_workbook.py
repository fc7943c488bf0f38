import io
import zipfile
from datetime import datetime, timedelta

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


def repacked(content, name=str, xml=bytes):
    """The workbook with its parts' names or contents changed."""
    stream = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(stream, "w") as new:
        for part in old.namelist():
            new.writestr(name(part), xml(old.read(part)))
    return stream.getvalue()


def test_a_far_stray_cell_keeps_its_place_and_the_empty_rows_are_not_read(read):
    def edit(sheet):
        sheet.merge_cells("A5000:A5001")
        for address, value in {"A5000": 9, "C5001": "#REF!", "XFD1048576": "x"}.items():
            sheet[address] = value

    table = read(workbook(edit, data=ROWS), "t.xlsx")  # in full, 17 billion cells
    assert [table.cell("id", row) for row in range(len(table))] == ["007", "7", "8", "9", "9", ""]
    assert (table.place(5), table.cell("column_16384", 5)) == ("row 1048576 of t.xlsx", "x")
    with pytest.raises(DataError, match=r"row 5001 of t\.xlsx: '#REF!'"):
        table.numbers("cd4")


def test_a_stray_cell_far_beside_a_long_table_is_refused(read):
    content = workbook(lambda sheet: sheet.cell(2, 16_384, "x"), data=[["y"], *[[1]] * 1000])
    with pytest.raises(DataError, match="column XFD and row 1001"):
        read(content, "t.xlsx")


def test_backslashes_in_the_names_of_parts(read):
    content = workbook(data=[["x", "y"], [1, 2], [3, "#N/A"]])
    table = read(repacked(content, name=lambda part: part.replace("/", "\\")), "t.xlsx")
    assert (table.numbers("x").tolist(), table.cell("y", 1)) == ([1, 3], "#N/A")


def with_results(*results):
    """A workbook that asks to be calculated, whose column y has formulas with these results."""
    rows = [["x", "y"], *([i, f"={i}+0"] for i in range(len(results)))]

    def store(xml):
        for i, result in enumerate(results):
            xml = xml.replace(b"%d+0</f><v />" % i, b"%d+0</f><v>%s</v>" % (i, result))
        return xml

    return repacked(workbook(data=rows), xml=lambda xml: store(xml.replace(b"<v></v>", b"<v />")))


@pytest.mark.parametrize("results", [(b"", b""), (b"0", b"0"), (b"7", b"")])
def test_formulas_that_were_never_calculated(read, results):
    table = read(with_results(*results), "t.xlsx")
    for reading in (table.numbers, table.labels, table.is_categorical, table.ids, table.days):
        with pytest.raises(DataError, match=r"Column 'y', row .* never calculated"):
            reading("y")
    assert table.numbers("x").tolist() == [0, 1]
    assert table.to_frame().shape == (2, 2)


def test_formulas_that_were_calculated(read):
    assert read(with_results(b"0", b"1"), "t.xlsx").numbers("y").tolist() == [0, 1]
    saved = repacked(with_results(b"0", b"0"), xml=lambda x: x.replace(b'fullCalcOnLoad="1"', b""))
    assert read(saved, "t.xlsx").numbers("y").tolist() == [0, 0]
    blank = repacked(with_results(b"1", b""), xml=lambda x: x.replace(b'"B3"', b'"B3" t="str"'))
    assert read(blank, "t.xlsx").missing("y").tolist() == [False, True]


@pytest.mark.parametrize("options", [{}, {"date_order": "dmy"}, {"date_format": "%d/%m/%Y"}])
def test_dates_that_a_spreadsheet_half_converted(read, options):
    def born(*cells):
        rows = [["n", "born"], *enumerate(["14/07/1959", "29/04/1984", *cells])]
        return read(workbook(data=rows), "t.xlsx", **options)

    with pytest.raises(DataError, match=r"row 4 of t\.xlsx: '1954-06-04' may have its day and"):
        born(datetime(1954, 6, 4), datetime(1991, 2, 9)).days("born")
    assert born(datetime(1970, 1, 3), datetime(1970, 1, 21)).days("born")[2:].tolist() == [2, 20]


@pytest.mark.parametrize("display", ["[h]:mm:ss", "h:mm"])
def test_durations_keep_their_days(read, display):
    def edit(sheet):
        for cell in sheet["A"][1:]:
            cell.number_format = display

    hours = [6, 24, 30, 60]
    rows = [["delay"], *([timedelta(hours=each)] for each in hours)]
    assert (read(workbook(edit, data=rows), "t.xlsx").numbers("delay") * 24).tolist() == hours


def test_a_damaged_workbook(read):
    with pytest.raises(DataError, match="cannot be read as a workbook"):
        read(workbook(data=ROWS)[:-40], "t.xlsx")
