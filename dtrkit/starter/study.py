"""The data, and what has been settled of its layout so far."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from dtrkit.arrays import Bools, Ints
from dtrkit.data.joining import combined
from dtrkit.data.renaming import sole_match
from dtrkit.data.table import Table
from dtrkit.errors import SpecError
from dtrkit.formulas.expression import parse_expression
from dtrkit.starter.columns import Column, columns_of, distinct


@dataclass(frozen=True)
class Given:
    """What the user has said."""

    id: tuple[str, ...] = ()
    time: str | None = None
    treatment: str | None = None
    outcome: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Study:
    table: Table
    """The rows that the spec will use, as far as that is settled."""
    id: tuple[str, ...] = ()
    time: str | None = None
    visit: str | None = None
    """The column that names each row's visit, where the layout has one."""
    visit_names: Mapping[str, str] = field(default_factory=dict)
    """The visit that each of that column's labels stands for."""
    baseline: tuple[str, Bools] | None = None
    """The condition for the visits before treatment, and the rows that meet it."""
    aside: frozenset[str] = field(default_factory=frozenset)
    """Columns that are the layout's own bookkeeping, and have no other role."""
    early: frozenset[str] = field(default_factory=frozenset)
    """Columns that the layout says are known before treatment."""
    is_open: bool = False
    """Whether a gap leaves it unknown which rows these should be."""

    @cached_property
    def columns(self) -> dict[str, Column]:
        return columns_of(self.table)

    @cached_property
    def patient(self) -> Ints:
        if not self.id:
            return np.arange(len(self.table))
        return combined(map(self.table.ids, self.id))

    @cached_property
    def n_patients(self) -> int:
        return distinct(self.patient)

    @cached_property
    def is_repeated(self) -> bool:
        return self.n_patients < int((self.patient >= 0).sum())

    @property
    def free(self) -> list[Column]:
        """The columns that could yet be a treatment, an outcome or a covariate."""
        taken = {*self.id, self.time, self.visit, *self.aside}
        return [
            each
            for each in self.columns.values()
            if each.name not in taken and each.size > 1 and each.kind != "dates"
        ]

    def find(self, name: str) -> Column | None:
        """In any letter case."""
        return self.columns.get(sole_match(name, self.columns) or "")

    def first_of(self, names: Iterable[str]) -> Column | None:
        return next(filter(None, map(self.find, names)), None)

    def require(self, name: str) -> Column:
        if (found := self.find(name)) is None:
            self.table.missing(name)  # raises, with the nearest name
        return found or self.columns[name]

    def require_all(self, texts: Iterable[str]) -> list[Column]:
        return [self.require(name) for name in self.split(texts)]

    def split(self, texts: Iterable[str]) -> Iterator[str]:
        """Names, which may be given with commas between them."""
        for text in texts:
            yield from [text] if self.find(text) else filter(None, map(str.strip, text.split(",")))

    def expression(self, text: str) -> str:
        """An answer that must be about the data: a bare 1 would hold for every row."""
        if not self.require_all(parse_expression(text, self.table, per_patient=True).columns):
            raise SpecError("That names no column. Choose a candidate, or write one like them.")
        return text

    def is_recorded_once(self, column: Column) -> bool:
        """Whether it is the patient's own, and left blank on some of that patient's rows."""
        if not self.is_repeated:
            return False
        blank = self.patient[~column.present]
        return column.is_fixed_in(self.patient) and bool(
            np.isin(blank, self.patient[column.present]).any()
        )

    def of_patient(self, column: Column) -> Ints:
        """A column's codes, with a patient's last one on all of that patient's rows."""
        own = np.full(self.patient.max() + 2, -1)
        own[self.patient[column.present]] = column.codes[column.present]
        return own[self.patient]

    def follows_from(self, column: Column, arm: Column | None) -> bool:
        """Whether a column only says the treatment again."""
        if arm is None or not arm.is_few:
            return column is arm
        return column.is_fixed_in(self.of_patient(arm) if self.is_recorded_once(arm) else arm.codes)

    def new_name(self, column: Column, suffix: str) -> str:
        """A name that is not yet taken, for a column made from another."""
        name = f"{column.name}_{suffix}"
        while self.find(name):
            name += "_"
        return name

    def having(self, **changes: object) -> Self:
        """With more settled, and the columns as they were described."""
        changed = replace(self, **changes)  # type: ignore[arg-type]
        if changed.table is self.table:
            vars(changed)["columns"] = self.columns
        return changed

    def only(self, rows: Bools) -> Self:
        baseline = self.baseline and (self.baseline[0], self.baseline[1][rows])
        return replace(self, table=self.table.take(rows), baseline=baseline)
