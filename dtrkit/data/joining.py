"""Matching a table's rows to a table with one row for each id."""

from typing import TYPE_CHECKING

import numpy as np

from dtrkit.arrays import Ints
from dtrkit.errors import DataError, Notice
from dtrkit.wording import counted, quoted

if TYPE_CHECKING:
    from dtrkit.data.table import Table


def match_rows(table: "Table", other: "Table", on: str) -> tuple[Ints, list[Notice]]:
    """For each row of `table`, the row of `other` with its id as written, or -1."""
    known = _row_of_each_id(other, on)
    codes = table.ids(on)
    distinct, firsts = np.unique(codes, return_index=True)
    wanted = [table.cell(on, row) for row in firsts[distinct >= 0]]
    rows = np.array([*(known.get(key, -1) for key in wanted), -1], np.intp)[codes]
    unknown = [key for key in wanted if key not in known]
    if not known or (wanted and len(unknown) == len(wanted)):
        raise DataError(
            f"No {on!r} of {table.source} ({quoted(wanted, 3)}) is in {other.source} "
            f"({quoted(known, 3) or 'none'}). Write the ids alike in both."
        )
    for name in other.columns:
        if name != on and name in table.columns:
            _check_agreement(table, other, name, rows)
    if not unknown:
        return rows, []
    message = (
        f"{other.source} has no row for {counted(len(unknown), 'id')} of {table.source} "
        f"({quoted(unknown, 5)}), so its columns are missing for them."
    )
    return rows, [Notice("ids_not_found", message)]


def _row_of_each_id(table: "Table", on: str) -> dict[str, int]:
    rows: dict[str, int] = {}
    for row in np.flatnonzero(table.ids(on) >= 0).tolist():
        key = table.cell(on, row)
        if rows.setdefault(key, row) != row:
            raise DataError(
                f"Column {on!r} has {key!r} on both {table.place(rows[key])} and "
                f"{table.place(row)}. Keep one row for each id there."
            )
    return rows


def _check_agreement(table: "Table", other: "Table", name: str, rows: Ints) -> None:
    """The first table's column is the one kept, so it must hold all that the other one says."""
    try:
        differs = table.days(name) != other.days(name)[rows]
    except DataError:
        ours, theirs = (np.asarray(each.labels(name), dtype=object) for each in (table, other))
        differs = ours != theirs[rows]
    conflicts = np.flatnonzero(differs & (rows >= 0) & ~other.missing(name)[rows])
    if len(conflicts):
        row = int(conflicts[0])
        raise DataError(
            f"Column {name!r} is in both tables and differs: {table.cell(name, row)!r} on "
            f"{table.place(row)}, but {other.cell(name, rows[row])!r} on "
            f"{other.place(rows[row])}. Rename or remove one of the two columns."
        )
