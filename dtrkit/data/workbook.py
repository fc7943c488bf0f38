"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from dtrkit.data.columns import Column
from dtrkit.data.formats import unreadable
from dtrkit.data.header import (
    SAMPLE_ROWS,
    Record,
    column_names,
    find_header,
    skipped_notice,
    totals_notice,
)
from dtrkit.data.series import column_from, spell
from dtrkit.data.slots import Origin, named_slots
from dtrkit.data.table import Table
from dtrkit.data.text import TextColumn
from dtrkit.data.vocabulary import Dialect, Vocabulary
from dtrkit.data.xlsx import check_extent, error_cells, sheet_parts
from dtrkit.errors import DataError, DtrkitError, Notice
from dtrkit.labels import BLANKS
from dtrkit.spec.files import FileOptions
from dtrkit.wording import did_you_mean, quoted

Grid = list[list[Any]]


def read_workbook(content: bytes, options: FileOptions, source: str) -> Table:
    """One sheet: the one in `options`, or the first visible one that is more than a note."""
    try:
        grid, notices = _open_sheet(content, options.sheet, source)
    except (DtrkitError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in the library's Rust is not an Exception
        raise unreadable(source, "a workbook", error) from None
    origin = Origin(source)
    start = (options.header or 1) - 1
    used = [i for i in range(start, len(grid)) if not all(map(_is_empty, grid[i]))]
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

    parts = sheet_parts(content, source)
    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    names = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.visible == SheetVisibleEnum.Visible and sheet.typ == SheetTypeEnum.WorkSheet
    ]
    if wanted is not None:
        names = [_sheet_name(wanted, book.sheet_names, source)]
    for name in names:
        check_extent(parts.get(name, b""), name, source)
    sheets = [sheet for sheet in map(book.get_sheet_by_name, names) if sheet.height]
    if not sheets:
        return [], []
    largest = max(sheet.height * sheet.width for sheet in sheets)
    chosen = next(sheet for sheet in sheets if 10 * sheet.height * sheet.width >= largest)
    grid = _grid(chosen, parts.get(chosen.name, b""))
    others = [sheet.name for sheet in sheets if sheet is not chosen]
    message = (
        f"Sheet {chosen.name!r} of {source} was read, and not {quoted(others, last='or')}. "
        "Set data.sheet to confirm or change that."
    )
    return grid, [Notice("other_sheets", message)] if others else []


def _sheet_name(wanted: str | int, names: Sequence[str], source: str) -> str:
    text = str(wanted)
    if text in names:
        return text
    if text.isdecimal() and 1 <= int(text) <= len(names):
        return names[int(text) - 1]
    raise DataError(
        f"data.sheet is {wanted!r}, but {source} has only {quoted(names)}."
        + did_you_mean(text, names)
    )


def _grid(sheet: Any, xml: bytes) -> Grid:
    """The cells from A1. One that is merged down over several rows belongs to each of them."""
    grid: Grid = sheet.to_python(skip_empty_area=False)
    for (line, column), error in error_cells(xml).items():
        grid[line][column] = error
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        for row in grid[top + 1 : bottom + 1]:
            if left < len(row) and not all(map(_is_empty, row)):
                row[left] = grid[top][left]
    return grid


def _is_empty(cell: object) -> bool:
    return isinstance(cell, str) and not cell.strip(BLANKS)


def _record(grid: Grid, row: int) -> Record:
    return Record(row + 1, [spell(cell) for cell in grid[row]])


def _maker(name: str, cells: list[Any], dialect: Dialect) -> Callable[[], Column]:
    cells = [cell / timedelta(days=1) if isinstance(cell, timedelta) else cell for cell in cells]
    if all(type(cell) in (int, float) or _is_empty(cell) for cell in cells):
        numbers = np.array([np.nan if _is_empty(cell) else cell for cell in cells], float)
        return partial(column_from, name, numbers, dialect)
    # True numbers among text must survive whichever decimal mark the text is read with.
    options = dialect.options
    mark = "," if options.decimal == "," or options.thousands == "." else "."
    words = [spell(c).replace(".", mark) if isinstance(c, float) else spell(c) for c in cells]
    dialect.columns.append(Vocabulary(name, pa.array(words, pa.large_string()), dialect))
    return partial(TextColumn.of, dialect.columns[-1])
