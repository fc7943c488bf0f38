"""Refusals that point to the record at fault."""

import numpy as np

from dtrkit import Bools, DataError, Ints, Table


def refuse(records: Table, name: str, faulty: Bools, fault: str, cure: str) -> None:
    """Raise a DataError that names the first faulty row of column `name`, if there is one."""
    rows = np.flatnonzero(faulty)
    if not len(rows):
        return
    row = int(rows[0])
    value = "" if records.missing(name)[row] else f" ({records.cell(name, row)})"
    others = f" ({len(rows):,} rows in all)" if len(rows) > 1 else ""
    raise DataError(f"{name!r}{value} {fault} at {records.place(row)}{others}. {cure}")


def require_values(records: Table, *names: str) -> None:
    """Refuse records that cannot be placed, for want of a patient or a time."""
    for name in names:
        cure = "Fill it in, or remove the row: without it the record cannot be placed."
        refuse(records, name, records.missing(name), "is missing", cure)


def refuse_repeats(
    records: Table, keys: tuple[str, str], rows: Ints, groups: Ints, fault: str
) -> None:
    """Refuse two of `rows` in one group. `groups` is sorted; the `keys` columns form it."""
    repeats = np.flatnonzero(groups[1:] == groups[:-1])
    if not len(repeats):
        return
    first, second = sorted(rows[repeats[0] : repeats[0] + 2].tolist())
    shared = " and ".join(f"{name} {records.cell(name, first)}" for name in keys)
    places = f"{records.place(first)} and {records.place(second)}"
    raise DataError(f"The rows for {shared} at {places} {fault}")
