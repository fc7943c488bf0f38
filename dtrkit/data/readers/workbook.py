"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from dtrkit.data.columns.series import column_from, spell
from dtrkit.data.columns.text import TextColumn
from dtrkit.data.columns.typed import Column
from dtrkit.data.columns.vocabulary import Dialect, Vocabulary
from dtrkit.data.readers.file import File, unreadable
from dtrkit.data.readers.header import (
    SAMPLE_ROWS,
    Record,
    column_names,
    find_header,
    skipped_notice,
    totals_notice,
)
from dtrkit.data.readers.xlsx import Package, unpack
from dtrkit.data.slots import Origin, named_slots
from dtrkit.data.table import Table
from dtrkit.errors import DataError, DtrkitError, Notice
from dtrkit.labels import BLANKS, tidy
from dtrkit.wording import did_you_mean, quoted

_DAY_ZERO = datetime(1899, 12, 31)

Grid = dict[int, list[Any]]
"""Rows of cells from column A, by their position from 0."""


def read_workbook(file: File) -> Table:
    """One sheet: the one in `options`, or the first visible one that is more than a note."""
    options, source = file.options, file.source
    try:
        grid, notices = _open_sheet(file.content, options.sheet, source)
    except (DtrkitError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # a panic in the library's Rust is not an Exception
        raise unreadable(source, "a workbook", error) from None
    origin = Origin(source)
    start = (options.header or 1) - 1
    used = [i for i, row in grid.items() if i >= start and not all(map(_is_empty, row))]
    sample = [_record(grid, i) for i in used[:SAMPLE_ROWS]]
    position = find_header(sample, options.header, origin)
    header, body = sample[position], used[position + 1 :]
    notices += skipped_notice(sample[:position], header, origin)
    notices += totals_notice(_record(grid, used[-1]), origin)
    dialect, makers = Dialect(options, from_cells=True), []
    for i, name in enumerate(column_names(header.cells)):
        cells = [grid[row][i] for row in body]
        if not _is_empty(header.cells[i]) or not all(map(_is_empty, cells)):
            makers.append((name, _maker(name, cells, dialect)))
    origin = replace(origin, numbers=np.array(body, np.intp) + 1)
    return Table(named_slots(makers, origin), len(body), origin, options, tuple(notices))


def _open_sheet(content: bytes, wanted: str | int | None, source: str) -> tuple[Grid, list[Notice]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    package = unpack(content, source)
    book = CalamineWorkbook.from_filelike(io.BytesIO(package.content))
    names = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
    ]
    if wanted is not None:
        names = [_sheet_name(wanted, book.sheet_names, source)]
    for name in names:
        package.check_extent(name, source)
    sheets = [sheet for sheet in map(book.get_sheet_by_name, names) if sheet.height]
    if not sheets:
        return {}, []
    largest = max(sheet.height * sheet.width for sheet in sheets)
    chosen = next(sheet for sheet in sheets if 10 * sheet.height * sheet.width >= largest)
    grid = _grid(chosen, package)
    others = [sheet.name for sheet in sheets if sheet is not chosen]
    message = (
        f"Sheet {chosen.name!r} of {source} was read, and not {quoted(others, last='or')}. "
        "Set data.sheet to confirm or change that."
    )
    return grid, [Notice("other_sheets", message)] if others else []


def _sheet_name(wanted: str | int, names: Sequence[str], source: str) -> str:
    text = str(wanted)
    if same := [name for name in names if name == text] or [
        n for n in names if tidy(n) == tidy(text)
    ]:
        return same[0]
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return names[int(text) - 1]
    raise DataError(
        f"data.sheet is {wanted!r}, but {source} has only {quoted(names)}."
        + did_you_mean(text, names)
    )


def _grid(sheet: Any, package: Package) -> Grid:
    """The sheet's cells. One that is merged down over several rows belongs to each of them."""
    cells = sheet.to_python(skip_empty_area=False)
    grid: Grid = dict(zip(package.row_positions(sheet.name), cells, strict=False))
    faults = package.faulty_cells(sheet.name)
    width = max([len(cells[0]), *(column + 1 for _, column in faults)])
    grid |= {line: [] for line, _ in faults if line not in grid}
    for row in grid.values():
        row += [""] * (width - len(row))
    for (line, column), fault in faults.items():
        grid[line][column] = fault
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in filter(None, map(grid.get, range(top + 1, bottom + 1))):
            if top in grid and left < width and not all(map(_is_empty, row)):
                row[left] = grid[top][left]
    return dict(sorted(grid.items()))


def _is_empty(cell: object) -> bool:
    return isinstance(cell, str) and not cell.strip(BLANKS)


def _record(grid: Grid, row: int) -> Record:
    return Record(row + 1, [spell(cell) for cell in grid[row]])


def _in_days(cells: list[Any]) -> list[Any]:
    """Durations as the days that the sheet holds.

    Under a format such as h:mm the library gives a time, and past 24 hours a date early in 1900.
    """
    kinds = set(map(type, cells))
    dates = [cell for cell in cells if isinstance(cell, date)]
    overran = time in kinds and dates and all(cell.year <= 1900 for cell in dates)
    if timedelta not in kinds and not overran:
        return cells

    def days(cell: Any) -> Any:
        if isinstance(cell, time):
            cell = datetime.combine(_DAY_ZERO, cell) - _DAY_ZERO
        elif isinstance(cell, date) and cell.year <= 1900:
            cell = datetime.fromisoformat(cell.isoformat()) - _DAY_ZERO
            cell += timedelta(cell.days >= 60)  # Excel counts a 29 February 1900
        return cell / timedelta(days=1) if isinstance(cell, timedelta) else cell

    return list(map(days, cells))


def _maker(name: str, cells: list[Any], dialect: Dialect) -> Callable[[], Column]:
    cells = _in_days(cells)
    if all(type(cell) in (int, float) or _is_empty(cell) for cell in cells):
        numbers = np.array([np.nan if _is_empty(cell) else cell for cell in cells], float)
        return partial(column_from, name, numbers, dialect)
    # True numbers among text must survive whichever decimal mark the text is read with.
    options = dialect.options
    mark = "," if options.decimal == "," or options.thousands == "." else "."
    words = [spell(c).replace(".", mark) if isinstance(c, float) else spell(c) for c in cells]
    dialect.columns.append(Vocabulary(name, pa.array(words, pa.large_string()), dialect))
    return partial(TextColumn.of, dialect.columns[-1])
