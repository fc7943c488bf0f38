"""A time to an event, and DWSurv's, whose logarithm is modelled."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from dtrkit.analysis.amounts import finite_numbers, refusal
from dtrkit.analysis.endpoints.base import Endpoint
from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.engine.measures import Measure
from dtrkit.engine.scales import LogTime, Scale
from dtrkit.engine.unseen import EventsSeen, Unseen
from dtrkit.errors import DataError, Notice
from dtrkit.formulas.evaluate import Evaluator
from dtrkit.formulas.expression import parse_expression
from dtrkit.plugin.guard import checked
from dtrkit.wording import counted

if TYPE_CHECKING:
    from dtrkit.analysis.models import Model
    from dtrkit.analysis.outcomes import Outcomes
    from dtrkit.analysis.plan import DecisionPlan
    from dtrkit.analysis.rows import Rows
    from dtrkit.data.table import Table
    from dtrkit.engine.problem import Decision

LATE_SHARE, FEW_LATE = 0.25, 5


class Timed(Endpoint):
    """What the times to an event share."""

    def dropouts(self, lacking: Bools) -> Bools:
        """None: `models.censoring` is about a time's censoring, and not its being missing."""
        return np.zeros_like(lacking)

    def check_later(
        self, decision: DecisionPlan, table: Table, passing: Bools, untreated: Bools
    ) -> None:
        duration = Evaluator(table).numbers(written := decision.duration or parse_expression("0"))
        if (lost := passing & (duration > 0)).any():
            raise DataError(
                f"{written.text} is above 0 in {counted(int(lost.sum()), 'row')} not eligible, "
                f"such as {table.place(int(lost.argmax()))}, and that time would not be counted. "
                "Derive durations that add it to the earlier decision's."
            )
        # Dropping these as incomplete would drop the early deaths.
        if (ended := untreated & ~(duration > 0)).any():
            raise DataError(
                f"There is no treatment and no duration in {counted(int(ended.sum()), 'row')} that "
                f"may be eligible, such as {table.place(int(ended.argmax()))}. If their follow-up "
                f"ended earlier, write `eligible: not is_missing({decision.treatment.column})`."
            )


class SurvivalTime(Timed):
    """The builder gives the time."""

    sounder = " For a censored time, the outcome `restricted_mean` is sounder."

    def check_built(self, seen: Floats) -> None:
        checked(self.plan.toolkit.outcome, "survival times", seen, (None,), "positive")

    def scale(self, measure: Measure) -> Scale:
        return LogTime()

    def notices(self, outcomes: Outcomes, arrays: Decision) -> Iterator[Notice]:
        if arrays.index == 0 and not (seen := outcomes.seen).all():
            yield Notice(
                "censoring_time_ignored",
                f"{int((~seen).sum()):,} of {len(seen):,} times are censored, and the weights of "
                "`survival` ignore when. Even censoring at random then shrinks the effects, by a "
                "third or more. Use the outcome `restricted_mean`, with a horizon.",
            )
        if arrays.index == len(self.plan.decisions) - 1 and arrays.seen is not None:
            whole = outcomes.built.values[arrays.rows]
            times = whole if arrays.duration is None else arrays.duration
            yield from _late_censoring(times, arrays.seen)

    def is_column(self) -> bool:
        return True

    def follow_up(self, outcomes: Outcomes, table: Table) -> Floats | None:
        built = outcomes.built
        return built.values if built.follow_up is None else built.follow_up

    def predictors(self, time: Floats, status: Ints) -> list[Floats]:
        """A censored time says less than a seen one, so each has slopes of its own."""
        kinds = (status > 0, status == 0) if time.min() > 0 else ()
        return [np.where(own, np.log(time), np.nan) for own in kinds]

    def _weighted(self, rows: Rows, index: int, model: Model | None, seen: Bools) -> Unseen:
        return EventsSeen(seen, (self._step(index, model, ~seen, np.ones_like(seen), seen),))


class Durations(SurvivalTime):
    """The decisions' durations add up to the time, and the builder says only who was seen."""

    def check_built(self, seen: Floats) -> None:
        pass

    def check_varies(self, rows: Rows) -> None:
        pass

    def duration(self, decision: DecisionPlan, table: Table, seen: Bools) -> Floats | None:
        assert decision.duration is not None
        with self.plan.source.at(*decision.key, "duration"):
            duration = finite_numbers(decision.duration, table)
            if (invalid := (duration < 0) | (seen & (duration == 0))).any():
                raise refusal(decision.duration, table, invalid, "a duration must be above 0")
        return duration

    def follow_up(self, outcomes: Outcomes, table: Table) -> Floats | None:
        written = filter(None, (each.duration for each in self.plan.decisions))
        return np.asarray(np.nansum([*map(Evaluator(table).numbers, written)], axis=0))


def _late_censoring(times: Floats, seen: Bools) -> Iterator[Notice]:
    """Were being censored unrelated to the time, at most a tenth would be censored so late."""
    late = times[~seen] > np.quantile(times[seen], 0.9)
    if late.mean() > LATE_SHARE and late.sum() >= FEW_LATE:
        yield Notice(
            "late_censoring",
            f"{late.mean():.0%} of the censored rows outlast nine in ten of the events, so long "
            "times are the ones not seen. The censoring weights cannot make up for that, and the "
            "blip describes only the events that were seen. Use the outcome `restricted_mean`.",
        )
