"""A study's fits as tidy tables. Each starts with a column for each axis."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dtrkit.arrays import Floats
from dtrkit.simulation import measures, sampling
from dtrkit.simulation.fits import Attempt, Cell

Row = tuple[Any, ...]


def _with_errors(*names: str) -> tuple[str, ...]:
    return tuple(column for name in names for column in (name, f"{name}_mcse"))


_COEFFICIENT = ("decision", "arm", "term", "truth")
HEADINGS = {
    "performance": (
        *(*_COEFFICIENT, "runs", "failed", "withheld"),
        *_with_errors("bias", "sd", "mean_se", "coverage"),
    ),
    "policies": ("policy", "scored", *_with_errors("agreement", "mean_outcome")),
    "incidents": ("kind", "reason", "fits", "first_run", "message"),
    "fits": ("run", "data_seed", "variance_seed", "failure", "agreement", "mean_outcome"),
    "estimates": ("run", *_COEFFICIENT, "estimate", "se", "ci_low", "ci_high"),
}
COLUMNS = frozenset(column for columns in HEADINGS.values() for column in columns)


@dataclass(frozen=True)
class CellRuns:
    """A cell with its attempts, in order. Each table's rows come from the method of its name."""

    cell: Cell
    attempts: Sequence[Attempt]
    seed: int

    @cached_property
    def fitted(self) -> list[Attempt]:
        return [each for each in self.attempts if each.failure is None]

    @cached_property
    def numbers(self) -> Floats:
        """(coefficients, 4, fitted runs)."""
        numbers = np.array([each.numbers for each in self.fitted], np.float64)
        return numbers.reshape(len(self.fitted), len(self.cell.truth), 4).transpose(1, 2, 0)

    @property
    def arms_differ(self) -> bool:
        """Whether rules were scored and could be wrong, which under a null they cannot."""
        return any(agreement < 1 for agreement, _ in self.cell.benchmarks.values())

    def table(self, name: str) -> pd.DataFrame:
        return pd.DataFrame(list(getattr(self, name)()), columns=list(HEADINGS[name]))

    def performance(self) -> Iterator[Row]:
        runs, cell = len(self.attempts), self.cell
        for label, truth, numbers in zip(cell.coefficients, cell.truth, self.numbers, strict=True):
            estimates, given = numbers[0], np.isfinite(numbers[1:]).all(axis=0)
            se, low, high = numbers[1:, given]
            yield (
                *(*label, truth, runs, runs - len(estimates), int((~given).sum())),
                *measures.mean(estimates - truth),
                *measures.spread(estimates),
                *measures.mean(se),
                *measures.coverage(low, high, truth),
            )

    def policies(self) -> Iterator[Row]:
        if not self.cell.benchmarks:
            return
        scores = np.array([each.score for each in self.attempts])
        agreement, outcome = scores[np.isfinite(scores).all(axis=1)].T
        yield "fitted", len(outcome), *measures.mean(agreement), *measures.mean(outcome)
        for name, (share, mean) in self.cell.benchmarks.items():
            yield name, None, share, math.nan, mean, math.nan

    def incidents(self) -> Iterator[Row]:
        counts, first = Counter[tuple[str, str]](), dict[tuple[str, str], tuple[int, str]]()
        for attempt in self.attempts:
            for reason, message in attempt.messages.items():
                key = ("failure" if attempt.failure else "warning", reason)
                counts[key] += 1
                first.setdefault(key, (attempt.run, message))
        return ((*key, counts[key], *first[key]) for key in sorted(counts))

    def fits(self) -> Iterator[Row]:
        for each in self.attempts:
            seeds = sampling.run_seeds(self.seed, self.cell.dataset, each.run)
            yield each.run, *seeds, each.failure, *each.score

    def estimates(self) -> Iterator[Row]:
        cell = self.cell
        for each in self.fitted:
            for label, truth, found in zip(
                cell.coefficients, cell.truth, each.numbers, strict=True
            ):
                yield each.run, *label, truth, *found


def stack(name: str, cells: Sequence[CellRuns]) -> pd.DataFrame:
    """The table of that name, for all the cells."""
    rows = [(*each.cell.levels.values(), *row) for each in cells for row in getattr(each, name)()]
    table = pd.DataFrame(rows, columns=[*cells[0].cell.levels, *HEADINGS[name]])
    return table.astype({"scored": "Int64"}) if "scored" in table else table
