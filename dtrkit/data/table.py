"""The table that every later step reads its columns from."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from dtrkit.arrays import Bools, Floats, Ints, read_only
from dtrkit.data.columns.series import column_from
from dtrkit.data.columns.typed import BadCell, Column, LabelledColumn
from dtrkit.data.columns.vocabulary import Dialect
from dtrkit.data.joining import match_rows
from dtrkit.data.slots import Origin, Slot, row_positions, take_slots
from dtrkit.encoding import explained, explaining
from dtrkit.errors import DataError, Notice
from dtrkit.labels import tidy
from dtrkit.spec.files import FileOptions
from dtrkit.wording import counted, did_you_mean, quoted

T = TypeVar("T")

_COMPUTED = Dialect()  # computed columns have no missing codes and no decimal commas


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Rows of data, whose columns are typed as they are used. A table never changes.

    A reading that a cell does not allow raises `DataError` with the column, the line, the value
    and the cure. A fault in an unused column, or in a row that `take` left out, never matters.
    """

    _slots: dict[str, Slot]
    _length: int
    _origin: Origin
    options: FileOptions
    """How the data was read."""
    _notices: tuple[Notice, ...] = ()
    _index: "pd.Index[Any] | None" = None
    _digest: str | None = None
    _earlier_columns: tuple[str, ...] = ()
    _cache: dict[tuple[str, str], Any] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return self._length

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and tidy(name) in self._slots

    def __repr__(self) -> str:
        return f"<Table of {self.source}: {counted(len(self), 'row')}; {quoted(self.columns)}>"

    @property
    def columns(self) -> tuple[str, ...]:
        """The column names, in order."""
        return tuple(self._slots)

    @property
    def source(self) -> str:
        """The file's name, or "the data"."""
        return self._origin.source

    def numbers(self, name: str) -> Floats:
        """Read-only floats, NaN for missing. TRUE is 1; labelled codes give the codes."""
        return read_only(self._read(name, "numbers", lambda column: column.numbers()))

    def days(self, name: str) -> Floats:
        """Read-only floats: numbers as they are, dates as days since 1970-01-01."""
        return read_only(self._read(name, "days", lambda column: column.days()))

    def labels(self, name: str) -> pd.Categorical:
        """Text labels. The categories are those in these rows, in their own or natural order."""
        return self._read(name, "labels", lambda column: column.labels()).copy()

    def ids(self, name: str) -> Ints:
        """Codes from 0 in the ids' sorted order, -1 for missing. 007 and 7 are two ids."""
        return self._read(name, "ids", lambda column: column.ids()).copy()

    def missing(self, name: str) -> Bools:
        """The rows with no value, whatever the column's type."""
        return self._slot(name).column.missing.copy()

    def is_categorical(self, name: str) -> bool:
        """Whether a covariate is categories or numbers. Dates and spoilt numbers are refused."""
        self._slot(name)
        if tidy(name) in map(tidy, self.options.categorical):
            return True
        return self._read(name, "is_categorical", lambda column: column.is_categorical())

    def is_date(self, name: str) -> bool:
        """Whether the column holds dates."""
        return self._slot(name).column.is_date()

    def cell(self, name: str, row: int) -> str:
        """One cell, as written."""
        return self._slot(name).column.cell(row)

    def place(self, row: int) -> str:
        """Where a row came from, such as "line 12 of visits.csv"."""
        return self._origin.place(row)

    def take(self, rows: ArrayLike) -> "Table":
        """The rows at some positions, or under a mask. They remember where they came from."""
        positions = row_positions(rows, len(self))
        origin = self._origin.take(positions)
        return replace(
            self,
            _slots=take_slots(self._slots, positions, {self._origin: origin}),
            _length=len(positions),
            _origin=origin,
            _index=None if self._index is None else self._index[positions],
        )

    def select(self, names: Iterable[str]) -> "Table":
        """Only the named columns, in that order."""
        slots = {tidy(name): self._find(name) for name in names}
        return replace(self, _slots=slots, _earlier_columns=self._earlier_columns + self.columns)

    def with_columns(self, columns: Mapping[str, Any]) -> "Table":
        """Add or replace columns: arrays, Categoricals or Series, matched to rows by position."""
        slots = dict(self._slots)
        for name, values in columns.items():
            if np.shape(values) != (len(self),):
                raise DataError(
                    f"The new column {name!r} has shape {np.shape(values)}, but needs one value "
                    f"for each of {counted(len(self), 'row')}."
                )
            make = partial(column_from, name, pd.Series(values, copy=True), _COMPUTED)
            slots[tidy(name)] = Slot(make, self._origin)
        return replace(self, _slots=slots)

    def updated(self, other: Self) -> "Table":
        """Add or replace the columns of another table, as they are, matched to rows by position."""
        assert len(other) == len(self)
        return replace(self, _slots=self._slots | other._slots)

    def rename(self, names: Mapping[str, str], options: FileOptions) -> "Table":
        """Columns under new names, with the `options` that name them so."""
        slots = {names.get(name, name): slot for name, slot in self._slots.items()}
        added = options.missing_by_column.keys() - self.options.missing_by_column.keys()
        earlier = (*self._earlier_columns, *names, *added)
        return replace(self, options=options, _slots=slots, _earlier_columns=earlier)

    def relabel(self, name: str, labels: Mapping[float, str]) -> "Table":
        """Other labels for some codes of a column, if it has labelled codes."""
        if not isinstance(column := (slot := self._slot(name)).column, LabelledColumn):
            return self
        changed = replace(column, names={**column.names, **labels})
        return replace(self, _slots=self._slots | {tidy(name): Slot(lambda: changed, slot.origin)})

    def join(self, other: Self, on: str) -> "Table":
        """Add the columns of `other`, which has one row for each id in the column `on`."""
        with self.explaining(), other.explaining():
            rows, notices = match_rows(self, other, on)
        added = {name: slot for name, slot in other._slots.items() if name not in self._slots}
        merged = {
            "categorical": self.options.categorical + other.options.categorical,
            "missing_by_column": other.options.missing_by_column | self.options.missing_by_column,
        }
        return replace(
            self,
            options=self.options.model_copy(update=merged),
            _slots=self._slots | take_slots(added, rows, {}),
            _notices=(*self._notices, *other._notices, *notices),
        )

    def to_frame(self) -> pd.DataFrame:
        """Every column in its natural type; 007, long ids and stray text stay text."""
        frame = pd.DataFrame(
            {name: slot.column.natural() for name, slot in self._slots.items()},
            index=pd.RangeIndex(len(self)),
        )
        return frame if self._index is None else frame.set_axis(self._index)

    def notices(self, names: Iterable[str] = ()) -> tuple[Notice, ...]:
        """What the reader guessed, and what looks like a slip in the named columns."""
        found = (notice for name in names for notice in self._slot(name).column.notices(name))
        return tuple(dict.fromkeys([*self._notices, *self._unused_codes(), *found]))

    def explaining(self) -> AbstractContextManager[None]:
        """A context in which an error that shows accented letters names a guessed encoding."""
        return explaining(self._caveat())

    def sha256(self) -> str:
        """The hash of the file that was read. With no file, a hash of this table's contents."""
        if self._digest is not None:
            return self._digest
        digest = hashlib.sha256(repr((len(self), self.columns)).encode())
        for slot in self._slots.values():
            digest.update(slot.column.fingerprint())
        return digest.hexdigest()

    def _caveat(self) -> str:
        origins = (self._origin, *(slot.origin for slot in self._slots.values()))
        return " ".join(dict.fromkeys(origin.caveat for origin in origins if origin.caveat))

    def _unused_codes(self) -> Iterator[Notice]:
        # Not an error on reading, since the column may be in a table that is joined later.
        known = self._earlier_columns + self.columns
        for name in self.options.missing_by_column:
            if tidy(name) not in known:
                yield Notice(
                    "missing_codes_unused",
                    f"data.missing_by_column names {name!r}, which is not a column, so its codes "
                    f"were not applied.{did_you_mean(name, known)}",
                )

    def _find(self, name: str) -> Slot:
        slot = self._slots.get(name) or self._slots.get(tidy(name))
        if slot is not None:
            return slot
        hint = did_you_mean(name, self.columns)
        if not hint:
            hint = f" Its columns are {quoted(self.columns)}."
            if self._origin.unit == "line":
                hint += " If those are not the names, set data.header or data.delimiter."
        message = f"There is no column {name!r} in {self.source}.{hint}"
        raise DataError(explained(message, self._caveat()))

    def _slot(self, name: str) -> Slot:
        slot = self._find(name)
        if slot.repeated:
            raise DataError(
                f"More than one column of {slot.origin.source} is named {name!r}. "
                "Give each its own name."
            )
        return slot

    def _read(self, name: str, kind: str, reading: Callable[[Column], T]) -> T:
        if (name, kind) not in self._cache:
            slot = self._slot(name)
            try:
                self._cache[name, kind] = reading(slot.column)
            except BadCell as bad:
                raise DataError(explained(_describe(bad, name, slot), slot.origin.caveat)) from None
        result: T = self._cache[name, kind]
        return result


def _describe(bad: BadCell, name: str, slot: Slot) -> str:
    value = slot.column.cell(bad.row)
    shown = value if len(value) <= 60 else f"{value[:60]}..."
    more = f" The column has {bad.count:,} such cells." if bad.count > 1 else ""
    problem = bad.problem.replace("{name}", name)
    return f"Column {name!r}, {slot.origin.place(bad.row)}: {shown!r} {problem}{more}"
