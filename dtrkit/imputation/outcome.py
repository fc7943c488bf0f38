"""The outcome as a predictor of what is missing."""

import numpy as np

from dtrkit.analysis.outcomes import Outcomes, build_outcomes
from dtrkit.analysis.plan import Plan
from dtrkit.arrays import Bools, Floats, Ints
from dtrkit.data.table import Table
from dtrkit.formulas.evaluate import Evaluator
from dtrkit.formulas.gaps import gaps
from dtrkit.plugin.guard import calling


def outcome_columns(plan: Plan, table: Table, arm: Ints) -> Floats:
    """(columns, rows): the outcome as built and its inputs, NaN in the rows that lack one.

    A censored time adds each kind of event's flag and its cumulative hazard within the arm, which
    is how a covariate depends on it under proportional hazards (White and Royston, 2009).
    """
    outcomes, present = _built(plan, table)
    found = [outcomes.as_built, outcomes.values[present], *outcomes.inputs.values()]
    if (times := _event_times(plan, table, outcomes, present)) is not None:
        time, status = times
        for cause in np.unique(status[status > 0]):
            hazard = np.empty(len(time))
            for own in (arm[present] == each for each in np.unique(arm[present])):
                hazard[own] = nelson_aalen(time[own], status[own] == cause)
            found += [1.0 * (status == cause), hazard]
        if plan.toolkit.outcome.is_survival_time and time.min() > 0:
            # A censored time says less than a seen one, so each has slopes of its own.
            found += [np.where(own, np.log(time), np.nan) for own in (status > 0, status == 0)]
    columns = np.full((len(found), len(table)), np.nan)
    columns[:, present] = found
    return columns


def has_event_times(plan: Plan, table: Table) -> bool:
    return _event_times(plan, table, *_built(plan, table)) is not None


def nelson_aalen(time: Floats, event: Bools) -> Floats:
    """The cumulative hazard at each row's own time."""
    _, place, leaving = np.unique(time, return_inverse=True, return_counts=True)
    at_risk = leaving[::-1].cumsum()[::-1]
    return np.asarray((np.bincount(place, event) / at_risk).cumsum()[place])


def _built(plan: Plan, table: Table) -> tuple[Outcomes, Bools]:
    everyone = np.ones(len(table), bool)
    lacking = ~everyone
    with plan.source.at("outcome"):
        for expression in plan.outcome.values():
            for rows in gaps(expression, table, everyone).values():
                lacking |= rows
    return build_outcomes(plan, table, lacking), ~lacking


def _event_times(
    plan: Plan, table: Table, outcomes: Outcomes, present: Bools
) -> tuple[Floats, Ints] | None:
    builder, status = plan.toolkit.outcome, outcomes.seen[present].astype(np.intp)
    with calling(builder):
        if (times := builder.times(outcomes.inputs)) is not None:
            return times
    if outcomes.follow_up is not None:
        return outcomes.follow_up, status
    if not builder.is_survival_time:
        return None
    numbers = Evaluator(table.take(present)).numbers
    durations = [numbers(each.duration) for each in plan.decisions if each.duration is not None]
    return np.nansum(durations or [outcomes.as_built], axis=0), status
