"""The completed data sets, and what there is to say of how they were made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from dtrkit.analysis.records import Records
from dtrkit.arrays import Floats, Ints
from dtrkit.data.table import Table
from dtrkit.errors import DataError, Notice

Values = Floats | pd.Categorical


@dataclass(frozen=True, eq=False)
class ImputedColumn:
    """A column of the data. A value that is fixed for a patient is counted once for each."""

    name: str
    observed: Values
    """Numbers or categories; dates as days since 1970."""
    imputed: tuple[Values, ...]
    """Each data set's, for the same gaps."""
    n_cells: int
    """The cells that were missing and are now filled."""
    is_date: bool = False
    is_outcome: bool = False
    """Whether the outcome is made from it."""
    is_fixed: bool = False
    """Whether a patient has one value for all their rows."""
    n_copied: int = 0
    """The cells that took the value in another of the patient's rows."""
    predictors: tuple[str, ...] = ()
    """Empty if nothing was drawn here."""
    small_arms: Mapping[str, int] = field(default_factory=dict)
    """The arms that shared a model with others, and how many observed values each has."""

    @property
    def n_imputed(self) -> int:
        return len(self.imputed[0])

    @property
    def is_categorical(self) -> bool:
        return isinstance(self.observed, pd.Categorical)


@dataclass(frozen=True)
class Unfilled:
    """A column for want of which rows are still dropped."""

    name: str
    n_rows: int
    reason: str
    """A clause, such as "it is a treatment"."""


@dataclass(frozen=True, eq=False)
class Imputed:
    datasets: tuple[Records, ...]
    """Each has the same rows in the same order, and gives the same columns of every model."""
    original: Records | None
    """The incomplete data, for the complete-rows estimate. A stacked file may not hold it."""
    with_gaps: Table
    """The first data set's table, without what was imputed or is derived from that."""
    columns: tuple[ImputedColumn, ...]
    n_rows: int
    """How many are analysed."""
    n_completed: int
    """How many of those had a gap."""
    n_dropped: int
    unfilled: tuple[Unfilled, ...]
    made_by: Literal["dtrkit", "file"]
    within: Literal["arms", "sequences", "doses"] | None = None
    """The strata of the models: arms, sequences of treatments, or bands of a dose."""
    iterations: int | None = None
    seed: int | None = None
    notices: tuple[Notice, ...] = ()


def shown(table: Table, name: str, rows: Ints) -> Values:
    """Some cells of a column, in the form that a figure needs."""
    if table.is_date(name):
        return table.days(name)[rows]
    try:
        return table.labels(name)[rows] if table.is_categorical(name) else table.numbers(name)[rows]
    except DataError:  # numbers among text, which an expression tells apart
        return table.labels(name)[rows]
