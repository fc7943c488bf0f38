"""The kinds of endpoint. Each says how it is followed, and what is done where it is not seen.

This module chooses among them, by what the outcome's builder declares and returns.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dtrkit.analysis.compatibility import FOLLOWED, KAPLAN_MEIER, Feature
from dtrkit.analysis.endpoints.base import Endpoint
from dtrkit.analysis.endpoints.event_times import EventTimes, Untimed
from dtrkit.analysis.endpoints.follow_up import kaplan_meier
from dtrkit.analysis.endpoints.horizon import AtHorizon
from dtrkit.analysis.endpoints.times import Durations, SurvivalTime
from dtrkit.engine.balance import is_binary
from dtrkit.engine.measures import MEASURES, Measure

if TYPE_CHECKING:
    from dtrkit.analysis.models import Model
    from dtrkit.analysis.outcomes import Outcomes
    from dtrkit.analysis.plan import Plan
    from dtrkit.analysis.rows import Rows
    from dtrkit.arrays import Floats, Ints
    from dtrkit.data.table import Table
    from dtrkit.engine.unseen import Unseen
    from dtrkit.plugin.outcome import Outcome
    from dtrkit.plugin.treatment import Assignment


def endpoint_of(plan: Plan) -> Endpoint:
    builder = plan.toolkit.outcome
    if builder.is_survival_time:
        return SurvivalTime(plan) if plan.decisions[0].duration is None else Durations(plan)
    return AtHorizon(plan) if builder.is_time_to_event else Endpoint(plan)


def features_of(plan: Plan, built: Outcome) -> tuple[Feature, ...]:
    """Those that no spec shows."""
    if built.follow_up is None:
        return () if built.exposure is None else (FOLLOWED,)
    return (FOLLOWED,) if plan.toolkit.outcome.is_time_to_event else (FOLLOWED, KAPLAN_MEIER)


def unseen_of(plan: Plan, rows: Rows, index: int, model: Model | None, given: Assignment) -> Unseen:
    if KAPLAN_MEIER in rows.outcomes.features:
        return kaplan_meier(plan, rows, index, given)
    return plan.endpoint.unseen(rows, index, model, given)


def measure_of(plan: Plan, outcomes: Outcomes) -> Measure:
    """A plain outcome that is 0 or 1 is a risk."""
    builder = plan.labels.with_unit(plan.toolkit.outcome)
    is_plain = builder.kind_of_mean == "mean" and builder.name_of_gain() is None
    is_flag = is_plain and outcomes.ends is None and is_binary(outcomes.values)
    return MEASURES["risk" if is_flag else builder.kind_of_mean]


def times_of(built: Outcome, given: tuple[Floats, Ints] | None) -> Untimed:
    horizons = () if built.horizon is None else (built.horizon,)
    return Untimed() if given is None else EventTimes(*given, horizons)


def followed_for(plan: Plan, outcomes: Outcomes, table: Table) -> Untimed:
    """The builder's times, or else what stands in for them, of the `table` that has its inputs."""
    if isinstance(outcomes.built_times, EventTimes):
        return outcomes.built_times
    time, endpoint = outcomes.built.follow_up, plan.endpoint
    if isinstance(endpoint, Durations):
        time = endpoint.total(table)
    elif isinstance(endpoint, SurvivalTime) and time is None:
        time = outcomes.built.values
    return Untimed() if time is None else EventTimes(time, outcomes.built.seen.astype(np.intp))
