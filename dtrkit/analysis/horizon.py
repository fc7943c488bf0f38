"""A time to an event over a spec's decisions: when each is made, and who is followed from it."""

from dataclasses import replace

import numpy as np

from dtrkit.analysis.models import Model
from dtrkit.analysis.outcomes import finite_numbers, refusal
from dtrkit.analysis.plan import Plan
from dtrkit.analysis.rows import Rows
from dtrkit.arrays import Floats, Ints
from dtrkit.engine.censoring import Horizon
from dtrkit.engine.unseen import Unseen
from dtrkit.errors import DataError, Notice
from dtrkit.wording import counted

ENOUGH_AT_RISK = 10


def starts(plan: Plan, rows: Rows) -> Floats:
    """(decisions, rows): the time at which each decision is made."""
    found = np.zeros((len(plan.decisions), len(rows.table)))
    for index, (decision, chosen) in enumerate(
        zip(plan.decisions[:-1], rows.eligible, strict=False)
    ):
        assert decision.duration is not None
        with plan.source.at(*decision.key, "duration"):
            duration = finite_numbers(decision.duration, table := rows.table.take(chosen))
            if (duration < 0).any():
                raise refusal(
                    decision.duration, table, duration < 0, "a duration cannot be negative"
                )
        found[index + 1 :, chosen] += duration
    return found


def before_horizon(plan: Plan, rows: Rows) -> Rows:
    """A decision that is made at or after the horizon cannot change the outcome."""
    horizon, times = rows.outcomes.horizon, rows.outcomes.times
    if horizon is None or times is None:
        return rows
    if not ((times[1] == 1) & (times[0] <= horizon)).any():
        message = f"No event is seen by the horizon, {horizon:g}. Check it, and the event's coding."
        raise DataError(plan.source.say(("outcome",), message))
    eligible, notices = [], list(rows.notices)
    for number, (start, chosen) in enumerate(
        zip(starts(plan, rows), rows.eligible, strict=True), 1
    ):
        if len(ended := chosen[start[chosen] > times[0][chosen] * (1 + 1e-9)]):
            message = (
                f"Decision {number} is made at {start[ended[0]]:g} for "
                f"{rows.table.place(ended[0])}, after follow-up ended at {times[0][ended[0]]:g}. "
                "`time` counts from the first decision. Correct it, or `eligible`, in "
                f"{counted(len(ended), 'such row')}."
            )
            raise DataError(plan.source.say(("outcome", "time"), message))
        eligible.append(chosen[start[chosen] < horizon])
        if late := len(chosen) - len(eligible[-1]):
            message = (
                f"Decision {number}: {counted(late, 'row')} faced it at or after the horizon, and "
                "take no part in it. The rule says nothing of decisions made so late."
            )
            notices.append(Notice("decision_after_horizon", message))
    return replace(rows, eligible=tuple(eligible), notices=tuple(notices))


def to_horizon(plan: Plan, rows: Rows, index: int, model: Model | None, arm: Ints) -> Unseen:
    chosen, outcomes, begins = rows.eligible[index], rows.outcomes, starts(plan, rows)
    assert outcomes.follow_up is not None
    time, censored = outcomes.follow_up.copy(), ~outcomes.seen
    for later in range(len(plan.decisions) - 1, index, -1):
        reached = rows.eligible[later]
        time[reached], censored[reached] = begins[later, reached], False
    if not censored[chosen].any():
        return Unseen()
    columns = np.empty((0, len(chosen))) if model is None else model.basis.columns
    return Horizon(
        start=np.minimum(begins[index], time)[chosen],
        time=time[chosen],
        censored=censored[chosen],
        group=arm,
        columns=columns[np.ptp(columns, axis=1) > 1e-9],
    )


def supported_horizon(time: Floats, arm: Ints) -> float:
    """A round time at which every arm still has enough patients at risk."""
    arms = (np.sort(time[arm == each]) for each in np.unique(arm))
    latest = min(
        own[-min(max(ENOUGH_AT_RISK, len(own) // 10), (len(own) + 1) // 2)] for own in arms
    )
    step = 10.0 ** (np.floor(np.log10(latest or 1)) - 1)
    return float(f"{np.floor(latest / step + 1e-9) * step:.2g}")
