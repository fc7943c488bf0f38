"""A patient's other rows, as predictors. Every matrix is (columns, rows), with NaN for missing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtrkit.arrays import Bools, Floats, Ints

TURNS = 3


@dataclass(frozen=True, eq=False)
class Visits:
    patient: Ints
    """Each row's, numbered from 0 and in order."""
    is_timed: bool
    """Whether a patient's rows are in time order."""

    @cached_property
    def starts(self) -> Ints:
        return np.flatnonzero(np.diff(self.patient, prepend=-1))

    @property
    def are_repeated(self) -> bool:
        return len(self.starts) < len(self.patient)

    @cached_property
    def position(self) -> Ints:
        return np.arange(len(self.patient)) - self.starts[self.patient]

    def turns(self) -> list[Bools]:
        """Rows to impute together. Neighbours drawn at once would lose their correlation."""
        return [self.position % TURNS == turn for turn in range(TURNS)]

    def first(self, rows: Bools) -> Ints:
        """Each patient's first row among `rows`, or -1."""
        places = np.where(rows, np.arange(len(rows)), len(rows))
        found = np.minimum.reduceat(places, self.starts)
        return np.where(found < len(rows), found, -1)

    def having(self, rows: Bools) -> Bools:
        """The patients who have one of `rows`."""
        return np.logical_or.reduceat(rows, self.starts)

    def means(self, columns: Floats) -> Floats:
        """(columns, patients)."""
        return _ratio(*self._totals(columns))

    def others(self, columns: Floats) -> Floats:
        """The mean of the patient's other rows and, in time order, the last row and the next."""
        sums, counts = (each[:, self.patient] for each in self._totals(columns))
        found = [_ratio(sums - np.nan_to_num(columns), counts - ~np.isnan(columns))]
        if self.is_timed:
            is_first = self.position == 0
            found.append(np.where(is_first, np.nan, np.roll(columns, 1, axis=1)))
            found.append(np.where(np.roll(is_first, -1), np.nan, np.roll(columns, -1, axis=1)))
        return np.concatenate(found)

    def _totals(self, columns: Floats) -> tuple[Floats, Floats]:
        counts = np.add.reduceat(1.0 * ~np.isnan(columns), self.starts, axis=1)
        return np.add.reduceat(np.nan_to_num(columns), self.starts, axis=1), counts


def _ratio(sums: Floats, counts: Floats) -> Floats:
    return sums / np.where(counts > 0, counts, np.nan)
