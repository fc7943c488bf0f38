"""How well a rule treats new patients, whose true mean outcome under each arm is known."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from dtrkit.analysis.plan import Plan
from dtrkit.analysis.records import Records
from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.data.table import Table
from dtrkit.engine.treatments.arms import best_arm, gains
from dtrkit.errors import DataError
from dtrkit.formulas.encoder import Encoder
from dtrkit.formulas.evaluate import condition
from dtrkit.labels import label
from dtrkit.plugin.guard import calling, checked, fault
from dtrkit.plugin.sources import Simulator
from dtrkit.wording import quoted

Score = tuple[float, float]
"""The share of rows that are given a best arm, and their mean outcome."""
NO_SCORE = (math.nan, math.nan)


def true_outcomes(dataset: Simulator, rows: pd.DataFrame, arms: tuple[str, ...]) -> Floats | None:
    """(arms, rows), if the dataset knows them."""
    with calling(dataset):
        given = dataset.expected_outcomes(rows)
        if given is None:
            return None
        if not isinstance(given, pd.DataFrame) or not {*map(label, given.columns)} >= {*arms}:
            raise fault(dataset, f"gave expected outcomes without the columns {quoted(arms)}")
        values = given.rename(columns=label)[list(arms)].to_numpy(np.float64).T
    return checked(dataset, "expected outcomes", values, (len(arms), len(rows)))


@dataclass(frozen=True, eq=False)
class Population:
    """The new patients' rows that face the first decision and can be given a recommendation."""

    table: Table
    encoder: Encoder
    blip: Floats
    """(columns, rows), by `encoder`."""
    outcomes: Floats
    """(arms, rows)."""
    sign: int

    @classmethod
    def of(cls, plan: Plan, records: Records, encoder: Encoder, outcomes: Floats) -> Self:
        """`outcomes` has a column for each row that was drawn, which the table's index counts."""
        table = records.table
        if (eligible := plan.decisions[0].eligible) is not None:
            table = table.take(condition(eligible, table) == 1)
        blip = encoder.matrix(table)
        if not (usable := np.isfinite(blip).all(axis=0)).all():
            table, blip = table.take(usable), blip[:, usable]
        own = np.ascontiguousarray(outcomes[:, table.select([]).to_frame().index.to_numpy()])
        return cls(table, encoder, blip, own, 1 if plan.spec.goal == "maximize" else -1)

    def score(self, encoder: Encoder, coefficients: Floats) -> Score:
        """The score of a fitted blip; NaN if it has no answer for some of the rows."""
        blip = self.blip
        # Splines and centring learn from each run's data, and so encode the patients anew.
        if encoder != self.encoder:
            try:
                blip = encoder.matrix(self.table)
            except DataError:
                return NO_SCORE
            if not np.isfinite(blip).all():
                return NO_SCORE
        chosen = best_arm(gains(self.sign * coefficients, blip))
        places = chosen * len(chosen) + self._rows
        return float(self._is_best.take(places).mean()), float(self.outcomes.take(places).mean())

    def benchmarks(self, arms: tuple[str, ...]) -> dict[str, Score]:
        """The optimal policy, and each that gives one arm to everyone."""
        best = self.sign * (self.sign * self.outcomes).max(axis=0)
        return {"optimal": (1.0, float(best.mean()))} | {
            f"always {arm}": (float(is_best.mean()), float(outcomes.mean()))
            for arm, is_best, outcomes in zip(arms, self._is_best, self.outcomes, strict=True)
        }

    @cached_property
    def _rows(self) -> Ints:
        return np.arange(len(self.table))

    @cached_property
    def _is_best(self) -> Bools:
        """(arms, rows). Arms that tie for the best are all right."""
        benefits = self.sign * self.outcomes
        is_best: Bools = np.isclose(benefits, benefits.max(axis=0), rtol=1e-12, atol=0)
        return is_best
