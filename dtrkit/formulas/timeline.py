"""Each patient's rows in time order, and what the per-patient functions compute along them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.data.columns.typed import rank
from dtrkit.data.joining import combined
from dtrkit.data.table import Table
from dtrkit.errors import DataError
from dtrkit.labels import natural_order
from dtrkit.wording import quoted


@dataclass(frozen=True, eq=False)
class Timeline:
    """Every array, here and in the methods, is in the order of the table's rows."""

    patient: Ints
    """-1 for a row that is nobody's."""
    moment: Ints
    """The rank of each row's time; -1 if it is missing."""
    place: Ints
    """It grows with patient and time. Ties stand as in the file, and rows with no time last."""
    time: str | None
    fault: str | None = None
    """Why the times have no order."""

    @classmethod
    def of(cls, table: Table, keys: Sequence[str], time: str | None) -> Self:
        patient, moment, fault = combined(map(table.ids, keys)), np.arange(len(table)), None
        try:
            moment = moment if time is None else _moments(table, time)
        except DataError as error:
            fault = str(error)
        after = moment.max(initial=0) + 1
        order = np.argsort(patient * (after + 1) + moment % (after + 1), kind="stable")
        return cls(patient, moment, _inverse(order), time, fault)

    def take(self, rows: Bools) -> Self:
        parts = {name: getattr(self, name)[rows] for name in ("patient", "moment", "place")}
        return replace(self, **parts)

    @cached_property
    def mirrored(self) -> Self | None:
        """With the rows that share a time in the opposite order; None if there are none."""
        order = self._order
        differs = np.diff(self.patient[order], prepend=-2) != 0
        differs |= np.diff(self.moment[order], prepend=-2) != 0
        if differs.all():
            return None
        starts = np.flatnonzero(differs)
        mirror = (starts + np.append(starts[1:], len(order)) - 1)[differs.cumsum() - 1]
        return replace(self, place=(mirror - np.arange(len(order)))[self._rank])

    def shifted(self, steps: int) -> Ints:
        """The patient's row that is `steps` later, or -1."""
        wanted = np.arange(len(self._order)) + steps
        return self._rows(np.where((wanted >= self._start) & (wanted <= self._end), wanted, -1))

    def first(self, marked: Bools) -> Ints:
        """The patient's first marked row, or -1."""
        count = len(marked)
        found = self._reduced(np.minimum, np.where(marked[self._order], np.arange(count), count))
        return self._rows(np.where(found < count, found, -1))

    def latest(self, marked: Bools) -> Ints:
        """The patient's last marked row so far, or -1."""
        found = np.maximum.accumulate(np.where(marked[self._order], np.arange(len(marked)), -1))
        return self._rows(np.where(found >= self._start, found, -1))

    def last(self, marked: Bools) -> Ints:
        """The patient's last marked row, or -1."""
        found = np.where(marked[self._order], np.arange(len(marked)), -1)
        return self._rows(self._reduced(np.maximum, found))

    def overall(self, operation: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """The patient's values, reduced to one."""
        return self._reduced(operation, values[self._order])[self._rank]

    def running_sum(self, values: Floats) -> Floats:
        # Each patient's sum starts afresh, so that another's large values cost it no digits.
        sums = pd.Series(values[self._order]).groupby(self._start).cumsum()
        return np.asarray(sums, np.float64)[self._rank]

    def running_max(self, values: Ints) -> Ints:
        highest = pd.Series(values[self._order]).groupby(self._start).cummax()
        return highest.to_numpy()[self._rank]

    @cached_property
    def _order(self) -> Ints:
        rows = np.full(self.place.max(initial=0) + 1, -1, np.intp)
        rows[self.place] = np.arange(len(self.place))
        return rows[rows >= 0]

    @cached_property
    def _rank(self) -> Ints:
        return _inverse(self._order)

    @cached_property
    def _starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.patient[self._order], prepend=-2))

    @cached_property
    def _sizes(self) -> Ints:
        return np.diff(self._starts, append=len(self._order))

    @cached_property
    def _start(self) -> Ints:
        return np.repeat(self._starts, self._sizes)

    @cached_property
    def _end(self) -> Ints:
        return np.repeat(self._starts + self._sizes - 1, self._sizes)

    def _reduced(self, operation: np.ufunc, ordered: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(operation.reduceat(ordered, self._starts), self._sizes)

    def _rows(self, ranks: Ints) -> Ints:
        """From ranks that are listed by rank to rows that are listed by row."""
        rows = np.append(self._order, -1)[ranks][self._rank]
        return np.where(self.patient >= 0, rows, -1)


def _inverse(order: Ints) -> Ints:
    ranks = np.empty(len(order), np.intp)
    ranks[order] = np.arange(len(order))
    return ranks


def _moments(table: Table, time: str) -> Ints:
    try:
        days = table.days(time)
    except DataError:
        if table.is_date(time) or not table.is_categorical(time):
            raise
    else:
        return rank(days, np.isnan(days))[0]
    labels = table.labels(time)
    texts = list(labels.categories)
    # The alphabet says nothing of time, unless the labels differ in a number alone, as V1 and V2.
    if texts == natural_order(texts) and len({re.sub(r"\d+", "", text) for text in texts}) > 1:
        raise DataError(
            f"The order of {time!r} is not known, as it holds {quoted(texts, 4)}. Give a column "
            "of numbers or dates as `time`, or leave `time` out if the rows are in order."
        )
    return labels.codes.astype(np.intp)
