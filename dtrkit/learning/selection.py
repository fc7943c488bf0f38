"""Forward selection of a blip's terms. A term's columns enter together, for every arm."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dtrkit.arrays import Floats, Ints
from dtrkit.learning.residuals import least_squares, places, whitening

MOST_TERMS = 20
# A term that the spec did not write must gain this many times more. Otherwise the luckiest of them
# would crowd out true terms that are many and weak.
HANDICAP = 4


@dataclass(frozen=True, eq=False)
class Terms:
    columns: Floats
    """(rows, columns): the intercept, and then standardized columns."""
    groups: list[Ints]
    """Each term's columns. An interaction's include those of the terms within it."""
    unasked: tuple[int, ...] = ()
    """The terms that the spec did not write."""


@dataclass(frozen=True, eq=False)
class Score:
    """A blip that is linear in some terms."""

    terms: tuple[int, ...]
    columns: Ints
    coefficients: Floats
    loss: float

    def effect(self, columns: Floats) -> Floats:
        return columns[:, self.columns] @ self.coefficients


def select(products: Floats, terms: Terms, exposures: int) -> Iterator[Score]:
    """The intercept alone, and then one more term at a time: the one that gains most surely."""
    groups = terms.groups
    handicaps = np.where(np.isin(np.arange(len(groups)), terms.unasked), HANDICAP, 1)
    left, sizes = products.copy(), np.sqrt(np.diag(products).clip(0))
    left /= np.outer(*[np.where(sizes > 0, sizes, 1)] * 2)
    columns, entering = np.empty(0, np.intp), np.zeros(1, np.intp)
    chosen: tuple[int, ...] = ()
    while True:
        at = places(entering, exposures)
        swept = whitening(left[np.ix_(at, at)]).T @ left[at]
        left -= swept.T @ swept
        columns = np.union1d(columns, entering)
        loss = max(left[-1, -1], 0) * products[-1, -1]
        yield Score(chosen, columns, least_squares(products, columns, exposures), loss)
        if len(chosen) == MOST_TERMS or left[-1, -1] < 1e-9:
            return
        merits = np.array([_merit(left, places(each, exposures)) for each in groups]) / handicaps
        if merits.max(initial=0) < 1e-9:
            return
        # Of terms that tie but for rounding, the first written enters.
        best = int(np.argmax(merits >= merits.max() * (1 - 1e-9)))
        chosen, entering = (*chosen, best), groups[best]


def _merit(left: Floats, at: Ints) -> float:
    """The loss that a term removes, over about the most that as many idle columns would."""
    if len(at) == 1:
        gram = left[at[0], at[0]]
        return float(left[at[0], -1] ** 2 / gram / _by_chance(1)) if gram > 1e-9 else 0.0
    moments = left[at, -1] @ whitening(left[np.ix_(at, at)])
    return float(moments @ moments / _by_chance(len(moments))) if len(moments) else 0.0


def _by_chance(columns: int) -> float:
    return float(columns + 3 * np.sqrt(2 * columns))
