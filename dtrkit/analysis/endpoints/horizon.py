"""A time to an event, as it stands at a horizon."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from dtrkit.analysis.amounts import finite_numbers, refusal
from dtrkit.analysis.endpoints.follow_up import (
    ENOUGH_AT_RISK,
    arm_of,
    check_follow_up,
    supported_horizon,
)
from dtrkit.analysis.endpoints.times import Timed
from dtrkit.arrays import Bools, Floats
from dtrkit.engine.censoring import Horizon
from dtrkit.engine.scales import Scale
from dtrkit.engine.unseen import Unseen
from dtrkit.errors import DataError, Notice
from dtrkit.wording import counted, listed

if TYPE_CHECKING:
    from dtrkit.analysis.models import Model
    from dtrkit.analysis.outcomes import Outcomes
    from dtrkit.analysis.rows import Rows
    from dtrkit.data.table import Table
    from dtrkit.engine.problem import Decision
    from dtrkit.plugin.treatment import Assignment


class AtHorizon(Timed):
    """Its time counts from the first decision, and a censored row's outcome is completed."""

    flag_reversed = "{other}: {flag}"

    def starts(self, rows: Rows) -> Floats:
        found, earlier = super().starts(rows), self.plan.decisions[:-1]
        for index, (decision, chosen) in enumerate(zip(earlier, rows.eligible, strict=False)):
            assert decision.duration is not None
            with self.plan.source.at(*decision.key, "duration"):
                duration = finite_numbers(decision.duration, table := rows.table.take(chosen))
                if (below := duration < 0).any():
                    raise refusal(decision.duration, table, below, "a duration cannot be negative")
            found[index + 1 :, chosen] += duration
        return found

    def in_time(self, rows: Rows) -> Rows:
        times, say = rows.outcomes.times.required(), self.plan.source.say
        horizon = _horizon(rows.outcomes)
        if not ((times.status == 1) & (times.time <= horizon)).any():
            fact = f"No event is seen by the horizon, {horizon:g}."
            raise DataError(say(("outcome",), f"{fact} Check it, and the event's coding."))
        eligible, notices, starts = [], list(rows.notices), self.starts(rows)
        for number, (start, chosen) in enumerate(zip(starts, rows.eligible, strict=True), 1):
            if len(ended := chosen[start[chosen] > times.time[chosen] * (1 + 1e-9)]):
                message = (
                    f"Decision {number} is made at {start[ended[0]]:g} for "
                    f"{rows.table.place(ended[0])}, after follow-up ended at "
                    f"{times.time[ended[0]]:g}. `time` counts from the first decision. Correct it, "
                    f"or `eligible`, in {counted(len(ended), 'such row')}."
                )
                raise DataError(say(("outcome", "time"), message))
            eligible.append(chosen[start[chosen] < horizon])
            if late := len(chosen) - len(eligible[-1]):
                message = (
                    f"Decision {number}: {counted(late, 'row')} faced it at or after the horizon, "
                    "and take no part in it. The rule says nothing of decisions made so late."
                )
                notices.append(Notice("decision_after_horizon", message))
        return replace(rows, eligible=tuple(eligible), notices=tuple(notices))

    def counted_twice(self, found: Notice) -> Notice:
        raise DataError(self.plan.source.say(("outcome",), found.message))

    def unseen(self, rows: Rows, index: int, model: Model | None, given: Assignment) -> Unseen:
        chosen, outcomes, begins = rows.eligible[index], rows.outcomes, self.starts(rows)
        assert outcomes.built.follow_up is not None
        time, censored = outcomes.built.follow_up.copy(), ~outcomes.seen
        check_follow_up(
            self.plan.source, time[chosen], ~censored[chosen], given, _horizon(outcomes)
        )
        for later in range(len(self.plan.decisions) - 1, index, -1):
            reached = rows.eligible[later]
            time[reached], censored[reached] = begins[later, reached], False
        if not censored[chosen].any():
            return Unseen()
        columns = np.empty((0, len(chosen))) if model is None else model.basis.columns
        return Horizon(
            start=np.minimum(begins[index], time)[chosen],
            time=time[chosen],
            censored=censored[chosen],
            group=arm_of(given),
            columns=columns[np.ptp(columns, axis=1) > 1e-9],
        )

    def notices(self, outcomes: Outcomes, arrays: Decision) -> Iterator[Notice]:
        time, arm = outcomes.times.required().time[arrays.rows], arm_of(arrays.assignment)
        left = np.bincount(arm, time >= _horizon(outcomes))
        censored = np.bincount(arm, ~outcomes.seen[arrays.rows])
        names = arrays.treatment.groups(arrays.assignment, "all")
        counts = zip(names, left, censored, strict=True)
        few = [f"{n:.0f} in {name}" for name, n, lost in counts if n < min(ENOUGH_AT_RISK, lost)]
        if few:
            yield Notice(
                "few_at_risk",
                f"Few are left at risk at the horizon: {listed(few)}. They stand for all who were "
                "censored, so the estimates are unsteady and their intervals too narrow. Lower "
                f"`outcome.horizon`, such as to {supported_horizon(time, arm):g}.",
            )

    def events(self, seen: Floats, scale: Scale) -> int | None:
        return int((seen != seen.max()).sum())

    def all_alike(self, value: float, table: Table, rows: Bools, scale: Scale) -> str:
        count = counted(int(rows.sum()), "row")
        return f"{'only' if value == 0 else 'no'} events in the {count} not censored"


def _horizon(outcomes: Outcomes) -> float:
    assert outcomes.built.horizon is not None
    return outcomes.built.horizon
