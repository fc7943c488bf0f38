"""Telling patients apart: an id of several columns, and the column that an id seems to lack."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
import pandas as pd

from dtrkit.arrays import Ints
from dtrkit.data.joining import combined, first_rows
from dtrkit.data.table import Table
from dtrkit.errors import DataError
from dtrkit.spec.models import Data


def id_name(columns: Sequence[str]) -> str | None:
    """The one column that `with_id` leaves to tell patients apart."""
    return " and ".join(columns) or None


def with_id(table: Table, columns: Sequence[str]) -> Table:
    """Several columns become one hidden one, with cells such as `centre 2, subject 14`."""
    if len(columns) < 2:
        return table
    if (name := id_name(columns) or "") in table:
        raise DataError(f"{table.source} has a column {name!r}. Use that as the id, or rename it.")
    codes = combined(map(table.ids, columns))
    rows = first_rows(codes, int(codes.max()) + 1)[:-1].tolist()

    def spelt(column: str, row: int) -> str:
        cell = table.cell(column, row)
        return f"{column} {cell!r}" if "," in cell or "'" in cell else f"{column} {cell}"

    texts = pd.Index([", ".join(spelt(column, row) for column in columns) for row in rows])
    return table.with_columns({name: pd.Categorical.from_codes(codes, texts)}).hide(name)


def history_keys(data: Data, table: Table) -> tuple[str, ...]:
    """What the rows of one history share. A patient has one in each stacked data set.

    One data set may have some rows numbered 0, as Stata's mlong style stores complete rows once.
    """
    if data.imputation is None or data.imputation not in table:
        return data.id_columns
    numbers = table.numbers(data.imputation)
    is_stack = len(np.unique(numbers[numbers > 0])) > 1
    return (data.imputation, *data.id_columns) if is_stack else data.id_columns


def telling_apart(table: Table, keys: Sequence[str], time: str) -> str | None:
    """Advice that names a column which, beside the id, leaves no patient two rows at one time."""
    patient = combined(map(table.ids, keys))
    visit = combined([patient, table.ids(time)])
    table, patient, visit = table.take(visit >= 0), patient[visit >= 0], visit[visit >= 0]
    # An id that has some time thrice stands for three patients, at the least.
    copies = np.zeros(patient.max(initial=0) + 1, np.intp)
    np.maximum.at(copies, patient, np.bincount(visit)[visit])
    known, found = np.count_nonzero(copies), []
    for position, name in enumerate(table.columns):
        with suppress(DataError):
            codes = table.ids(name)
            if codes.max(initial=0) < len(table) / 4 and _count(visit, codes) == len(table):
                found.append((_count(patient, codes), codes.max(), position))
    # A measurement tells the rows apart too, but splits many more patients than need be.
    if not found or min(found)[0] - known > 2 * (copies.sum() - known):
        return None
    count, _, position = min(found)
    name = table.columns[position]
    return (
        f"The column {name!r} tells such rows apart. If they are different patients, write "
        f"`id: [{', '.join([name, *keys])}]`, which makes {count:,} patients of {known:,}. If they "
        "are different kinds of record, choose one kind with `where`."
    )


def _count(*codes: Ints) -> int:
    return int(combined(codes).max(initial=-1)) + 1
