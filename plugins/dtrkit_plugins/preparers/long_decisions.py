"""From one row for each patient and decision to one row for each patient."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from dtrkit import DataError, Ints, Prepared, Preparer, SpecError, Table
from dtrkit_plugins.preparers.records import refuse, refuse_repeats, require_values

MOST_DECISIONS = 50  # beyond this, the index is surely a time and not a decision's number


class LongDecisions(Preparer):
    """Turns one row for each patient and decision into one row for each patient.

    Each column x becomes x_1, x_2, ..., by the decision's number, so that a later decision can use
    earlier values. A column with at most one value for each patient also keeps its plain name.
    reached_1, reached_2, ... are 1 where the patient has a row for that decision, for `eligible`.
    """

    name = "long_decisions"

    index: str | None = None
    """The column that numbers the decisions, in whole numbers; by default `data.time`."""

    def columns(self) -> Mapping[str, str]:
        return {} if self.index is None else {"index": self.index}

    def prepare(self, records: Table, id: str | None, time: str | None) -> Prepared:
        index = time if self.index is None else self.index
        if id is None or index is None:
            raise SpecError(
                "long_decisions needs to know whose row each is, and for which decision. "
                "Name those columns with `id` under `data`, and `index` under `prepare`."
            )
        if not len(records):
            raise DataError("long_decisions got no records. Check the data and its `where`.")
        require_values(records, id, index)
        numbers, grid = _grid(records, id, index)
        made: dict[str, Any] = {}
        for name, values in _wide_columns(records, {id, index}, numbers, grid):
            if name in made or name == id:
                raise DataError(
                    f"long_decisions would make two columns named {name!r}. "
                    "Rename the column of the data that it comes from."
                )
            made[name] = values
        rows = records.take(grid.max(axis=0)).select([id]).with_columns(made)
        known_at = {
            f"{name}_{number}": place
            for place, number in enumerate(numbers, 1)
            for name in (*records.columns, "reached")
        }
        return Prepared(rows, known_at=known_at)

    def example_records(self) -> pd.DataFrame:
        decisions = [1, 2, 1, 1, 2]
        return pd.DataFrame(
            {
                "patient": [1, 1, 2, 3, 3],
                "time": decisions,
                self.index or "time": decisions,
                "arm": ["a", "b", "b", "a", "a"],
                "y": [np.nan, 3.5, 2.0, np.nan, 4.1],
            }
        )


def _grid(records: Table, id: str, index: str) -> tuple[list[int], Ints]:
    """The decisions' numbers, and the (decisions, patients) rows; -1 where there is none."""
    cure = "Set `index` to a column that numbers each patient's decisions 1, 2, ..."
    if records.is_date(index):
        raise DataError(f"{index!r} holds dates, not the numbers of decisions. {cure}")
    values = records.numbers(index)
    whole = (values >= 0) & (values == np.floor(values))
    refuse(records, index, ~whole, "is not the number of a decision", cure)
    numbers, decision = np.unique(values, return_inverse=True)
    if len(numbers) > MOST_DECISIONS:
        raise DataError(f"{index!r} has {len(numbers):,} values, too many for decisions. {cure}")
    patients, patient = np.unique(records.ids(id), return_inverse=True)
    cell = patient * len(numbers) + decision
    order = np.argsort(cell)
    fault = "are for the same decision. Keep one row for each patient and decision."
    refuse_repeats(records, (id, index), order, cell[order], fault)
    grid = np.full((len(numbers), len(patients)), -1)
    grid[decision, patient] = np.arange(len(records))
    return [int(number) for number in numbers], grid


def _wide_columns(
    records: Table, keys: set[str], numbers: list[int], grid: Ints
) -> Iterator[tuple[str, Any]]:
    for number, rows in zip(numbers, grid, strict=True):
        yield f"reached_{number}", (rows >= 0).astype(np.intp)
    frame = records.to_frame()
    for name in records.columns:
        if name in keys:
            continue
        # Codes declared categorical must stay so under their new names.
        values = records.labels(name) if name in records.options.categorical else frame[name].array
        if (rows := _sole_values(frame[name], grid)) is not None:
            yield name, values.take(rows, allow_fill=True)
        for number, rows in zip(numbers, grid, strict=True):
            yield f"{name}_{number}", values.take(rows, allow_fill=True)


def _sole_values(column: pd.Series, grid: Ints) -> Ints | None:
    """A row with each patient's only value (-1 if there is none), or None if someone has two."""
    codes = np.where(grid >= 0, pd.factorize(column)[0][grid], -1)
    if ((codes >= 0) & (codes != codes.max(axis=0))).any():
        return None
    rows: Ints = np.where(codes >= 0, grid, -1).max(axis=0)
    return rows
