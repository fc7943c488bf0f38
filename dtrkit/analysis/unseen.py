"""Choosing what a decision does about outcomes that were not seen."""

from collections.abc import Iterator

import numpy as np

from dtrkit.analysis.models import Model
from dtrkit.analysis.plan import Plan
from dtrkit.analysis.records import condition
from dtrkit.analysis.rows import Rows
from dtrkit.arrays import Bools, read_only
from dtrkit.engine.unseen import Dropout, EventsSeen, KaplanMeierWeights, SeenOutcomes, Step, Unseen
from dtrkit.errors import DataError, SpecError
from dtrkit.formulas.derived import ancestry
from dtrkit.plugin.treatment import Assignment
from dtrkit.wording import counted


def handle_unseen(
    plan: Plan, rows: Rows, index: int, model: Model | None, given: Assignment
) -> Unseen:
    """`model` is the censoring formula's."""
    chosen, outcomes = rows.eligible[index], rows.outcomes
    seen = outcomes.seen[chosen]
    if outcomes.follow_up is not None:
        _check_kaplan_meier(plan)
        arm = (np.arange(len(given.arms)) @ given.indicators).astype(np.intp)  # 0 for any dose
        weights = KaplanMeierWeights(seen, time=outcomes.follow_up[chosen], group=arm)
        _check_horizon(weights, seen, given.arms)
        return Unseen() if seen.all() else weights
    if seen.all():
        return Unseen()
    is_survival = plan.toolkit.outcome.is_survival_time
    chances = [(np.ones(len(seen), bool), seen)] if is_survival else _chances(plan, rows, index)
    steps, left = [], np.zeros(len(seen), bool)
    for present, stays in chances:
        left |= present & ~stays
        if (present & ~stays).any() and model is not None:
            assert plan.toolkit.censoring_model is not None
            design, labels = read_only(model.basis.columns.T), ("not seen", "seen")
            data = SeenOutcomes(design, stays.astype(np.intp), labels)
            steps.append(Step(plan.toolkit.censoring_model, data, present))
    if left.any() and model is None:
        raise SpecError(
            f"{counted(int(left.sum()), 'row')} of this decision have a censored or missing "
            "outcome. Add `censoring`, listing what that depends on (1 for nothing)."
        )
    if is_survival:
        return EventsSeen(seen, tuple(steps))
    return Dropout(seen, tuple(steps), leaves_later=bool((~seen & ~left).any()))


def _chances(plan: Plan, rows: Rows, index: int) -> Iterator[tuple[Bools, Bools]]:
    """Each chance to drop out before what the patient faces next: who had it, and who stayed.

    What comes next (a later decision, or the outcome) is itself a later covariate. So those who
    left before it was known are one step, and those bound for each destination another.
    """
    chosen, seen = rows.eligible[index], rows.outcomes.seen[rows.eligible[index]]
    table, passing = rows.table.take(chosen), np.ones(len(chosen), bool)
    bound, is_told = [], True
    for decision, faced in list(zip(plan.decisions, rows.eligible, strict=True))[index + 1 :]:
        eligible, faces = decision.eligible, np.isin(chosen, faced)
        truth = np.ones(len(chosen)) if eligible is None else condition(eligible, table)
        bound.append((passing & (truth == 1), faces | seen))
        passing &= truth == 0
        if eligible is not None:
            # A condition on what was recorded takes a patient who left for one who passed by.
            derived = (plan.derived.get(name) for name in ancestry(eligible.columns, plan.derived))
            is_told &= not any(
                each.uses("is_missing") for each in [eligible, *filter(None, derived)]
            )
    bound.append((passing & (seen | is_told), seen))
    bound = [(present, stays) for present, stays in bound if (present & stays).any()]
    yield np.ones(len(chosen), bool), np.logical_or.reduce([seen, *(each for each, _ in bound)])
    yield from bound


def _check_kaplan_meier(plan: Plan) -> None:
    toolkit = plan.toolkit
    weighted = f"{toolkit.outcome.name!r} has Kaplan-Meier censoring weights"
    if any("censoring" in each.formulas for each in plan.decisions):
        raise SpecError(f"{weighted} of its own. Remove `censoring`.")
    if len(plan.decisions) > 1:
        raise SpecError(f"{weighted}, which serve one decision only. Use the outcome `survival`.")
    if toolkit.variance.needs_nuisances:
        raise SpecError(
            f"{weighted}, which have no equations to stack. Use the variance `bootstrap`."
        )


def _check_horizon(follow_up: KaplanMeierWeights, seen: Bools, arms: tuple[str, ...]) -> None:
    """If a group's longest follow-up is censored, no row stands in for those who last longer."""
    for group in np.unique(follow_up.group):
        own = follow_up.group == group
        if (longest := follow_up.time[own].max()) > follow_up.time[own & seen].max(initial=-1):
            where = "".join(f" of arm {arm!r}" for arm in arms[group : group + 1])
            raise DataError(
                f"No patient{where} is followed to the horizon: the longest follow-up is "
                f"{longest:g}, and is censored. Lower `outcome.horizon` to that or less."
            )
