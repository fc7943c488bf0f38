"""An outcome that is measured once, and is lost if the patient drops out."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from dtrkit.arrays import Bools, Floats, Ints, read_only
from dtrkit.engine.measures import Measure
from dtrkit.engine.scales import SCALES, Scale
from dtrkit.engine.unseen import Dropout, SeenOutcomes, Step, Unseen
from dtrkit.errors import DataError, Notice, SpecError
from dtrkit.formulas.derived import ancestry
from dtrkit.formulas.evaluate import condition
from dtrkit.wording import counted

if TYPE_CHECKING:
    from dtrkit.analysis.models import Model
    from dtrkit.analysis.outcomes import Outcomes
    from dtrkit.analysis.plan import DecisionPlan, Plan
    from dtrkit.analysis.rows import Rows
    from dtrkit.data.table import Table
    from dtrkit.engine.problem import Decision
    from dtrkit.plugin.treatment import Assignment


@dataclass(frozen=True)
class Endpoint:
    """The times to an event depart from it. Its methods are in the order of an analysis."""

    plan: Plan
    sounder: ClassVar[str] = ""
    """What to suggest beside a censoring model."""
    flag_reversed: ClassVar[str] = "event: {flag} == 0"
    """How to write a flag that belongs under the `other` key."""

    def dropouts(self, lacking: Bools) -> Bools:
        """The rows whose missing outcome a censoring model is to weight for."""
        return lacking & any("censoring" in each.formulas for each in self.plan.decisions)

    def check_later(
        self, decision: DecisionPlan, table: Table, passing: Bools, untreated: Bools
    ) -> None:
        """Of the rows that pass a later decision by, and those that may face it untreated."""

    def check_built(self, seen: Floats) -> None:
        """Of the builder's values."""

    def in_time(self, rows: Rows) -> Rows:
        """Without the decisions that come too late to change the outcome."""
        return rows

    def counted_twice(self, found: Notice) -> Notice:
        """The older outcomes keep their numbers, and only warn."""
        return found

    def unseen(self, rows: Rows, index: int, model: Model | None, given: Assignment) -> Unseen:
        """`model` is the censoring formula's."""
        seen = rows.outcomes.seen[rows.eligible[index]]
        return Unseen() if seen.all() else self._weighted(rows, index, model, seen)

    def scale(self, measure: Measure) -> Scale:
        labels = self.plan.labels
        builder = labels.with_unit(self.plan.toolkit.outcome)
        column = builder.inputs().get("column", "") if builder.name == "column" else ""
        unit = builder.measured_in() or labels.unit(column)
        return SCALES[self.plan.spec.effect](measure, builder.name_of_gain(), unit)

    def duration(self, decision: DecisionPlan, table: Table, seen: Bools) -> Floats | None:
        """The part of the outcome that is spent before the next decision."""
        return None

    def check_varies(self, rows: Rows) -> None:
        outcomes = rows.outcomes
        varied = outcomes.values[outcomes.seen] if outcomes.ends is None else outcomes.ends
        if not np.ptp(varied, axis=-1).any():
            dropped = (each.message for each in rows.notices if each.code == "rows_dropped")
            raise DataError(
                "The outcome is the same in every row, so no treatment is better. "
                + next(dropped, "Check it.")
            )

    def starts(self, rows: Rows) -> Floats:
        """(decisions, rows): where each decision stands on the clock of `Outcomes.times`."""
        return np.zeros((len(self.plan.decisions), len(rows.table)))

    def notices(self, outcomes: Outcomes, arrays: Decision) -> Iterator[Notice]:
        """What a decision's follow-up gives cause for."""
        return iter(())

    def events(self, seen: Floats, scale: Scale) -> int | None:
        """How many of these values are an event; None if they are not of that sort."""
        return scale.measure.events(seen)

    def all_alike(self, value: float, table: Table, rows: Bools, scale: Scale) -> str:
        """In words, that these rows have one value."""
        count, names = counted(int(rows.sum()), "row"), self.plan.outcome_columns
        cell = table.cell(names[0], int(rows.argmax())) if len(names) == 1 else f"{value:.4g}"
        return f"{scale.measure.extremes.get(value, f'only the outcome {cell}')} in {count}"

    def is_column(self) -> bool:
        """Whether the builder passes its inputs on as they are."""
        return self.plan.toolkit.outcome.name == "column"

    def follow_up(self, outcomes: Outcomes, table: Table) -> Floats | None:
        """The time for which each row was followed, where its builder gives no `times`."""
        return outcomes.built.follow_up

    def predictors(self, time: Floats, status: Ints) -> list[Floats]:
        """What else of a censored time tells of a missing covariate."""
        return []

    def _weighted(self, rows: Rows, index: int, model: Model | None, seen: Bools) -> Unseen:
        chances = [(at, stays) for at, stays in self._chances(rows, index) if (at & ~stays).any()]
        left = np.any([at & ~stays for at, stays in chances], axis=0)
        steps = tuple(self._step(index, model, left, *each) for each in chances)
        return Dropout(seen, steps, leaves_later=bool((~seen & ~left).any()))

    def _step(
        self, index: int, model: Model | None, left: Bools, present: Bools, stays: Bools
    ) -> Step:
        if model is None:
            message = (
                f"{counted(int(left.sum()), 'row')} of this decision have a censored or missing "
                "outcome. Add `censoring`, listing what that depends on (1 for nothing)."
            )
            key = (*self.plan.decisions[index].key, "models")
            raise SpecError(self.plan.source.say(key, message + self.sounder))
        assert self.plan.toolkit.censoring_model is not None
        design, labels = read_only(model.basis.columns.T), ("not seen", "seen")
        data = SeenOutcomes(design, stays.astype(np.intp), labels)
        return Step(self.plan.toolkit.censoring_model, data, present)

    def _chances(self, rows: Rows, index: int) -> Iterator[tuple[Bools, Bools]]:
        """Each chance to drop out before what comes next: who had it, and who stayed.

        What comes next (a later decision, or the outcome) is itself a later covariate. So those
        who left before it was known are one step, and those bound for each destination another.
        """
        plan, chosen = self.plan, rows.eligible[index]
        seen = rows.outcomes.seen[chosen]
        table, passing = rows.table.take(chosen), np.ones(len(chosen), bool)
        bound, is_told = [], True
        for decision, faced in list(zip(plan.decisions, rows.eligible, strict=True))[index + 1 :]:
            eligible, faces = decision.eligible, np.isin(chosen, faced)
            truth = np.ones(len(chosen)) if eligible is None else condition(eligible, table)
            bound.append((passing & (truth == 1), faces | seen))
            passing &= truth == 0
            if eligible is not None:
                # A condition on what was recorded takes one who left for one who passed by.
                derived = map(plan.derived.get, ancestry(eligible.columns, plan.derived))
                is_told &= not any(e.uses("is_missing") for e in [eligible, *filter(None, derived)])
        bound.append((passing & (seen | is_told), seen))
        bound = [(present, stays) for present, stays in bound if (present & stays).any()]
        yield np.ones(len(chosen), bool), np.logical_or.reduce([seen, *(each for each, _ in bound)])
        yield from bound
