"""How far each arm's follow-up reaches, and the weights that rest on it."""

from typing import TYPE_CHECKING

import numpy as np

from dtrkit.analysis.compatibility import KAPLAN_MEIER, refusals
from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.engine.unseen import KaplanMeierWeights, Unseen
from dtrkit.errors import DataError, SpecError
from dtrkit.plugin.treatment import Assignment
from dtrkit.spec.problems import Source

if TYPE_CHECKING:
    from dtrkit.analysis.plan import Plan
    from dtrkit.analysis.rows import Rows

ENOUGH_AT_RISK = 10


def kaplan_meier(plan: "Plan", rows: "Rows", index: int, given: Assignment) -> Unseen:
    for place, message in refusals(plan.spec, plan.toolkit, KAPLAN_MEIER):
        raise SpecError(plan.source.say(place, message))
    assert rows.outcomes.built.follow_up is not None
    chosen = rows.eligible[index]
    time, seen = rows.outcomes.built.follow_up[chosen], rows.outcomes.seen[chosen]
    check_follow_up(plan.source, time, seen, given)
    return Unseen() if seen.all() else KaplanMeierWeights(seen, time=time, group=arm_of(given))


def check_follow_up(
    source: Source, time: Floats, seen: Bools, given: Assignment, horizon: float = 0
) -> None:
    """If an arm's follow-up stops short, no row stands in for the censored who last longer."""
    for group in np.unique(arm := arm_of(given)):
        own, ended = time[arm == group], seen[arm == group]
        longest = own.max()
        if not ended.all() and (longest < horizon or longest > own[ended].max(initial=-1)):
            where = "".join(f" of arm {each!r}" for each in given.arms[group : group + 1])
            message = (
                f"No patient{where} is followed to the horizon: the longest follow-up is "
                f"{longest:g}. Lower `outcome.horizon`: the data supports "
                f"{supported_horizon(time, arm):g}."
            )
            raise DataError(source.say(("outcome", "horizon"), message))


def supported_horizon(time: Floats, arm: Ints) -> float:
    """A round time at which every arm still has enough patients at risk."""
    arms = (np.sort(time[arm == each]) for each in np.unique(arm))
    latest = min(
        own[-min(max(ENOUGH_AT_RISK, len(own) // 10), (len(own) + 1) // 2)] for own in arms
    )
    step = 10.0 ** (np.floor(np.log10(latest or 1)) - 1)
    return float(f"{np.floor(latest / step + 1e-9) * step:.2g}")


def arm_of(given: Assignment) -> Ints:
    """Each row's arm; 0 for any dose."""
    return np.asarray(np.arange(len(given.arms)) @ given.indicators, np.intp)
