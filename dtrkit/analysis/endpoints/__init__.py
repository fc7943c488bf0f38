"""The kinds of endpoint. Each says how it is followed, and what is done where it is not seen.

This module chooses among them, by what the outcome's builder declares and returns.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dtrkit.analysis.compatibility import FOLLOWED, KAPLAN_MEIER, Feature
from dtrkit.analysis.endpoints.base import Endpoint
from dtrkit.analysis.endpoints.event_times import EventTimes, Times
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


def features_of(plan: Plan, built: Outcome) -> list[Feature]:
    """Those that no spec shows."""
    is_followed = built.follow_up is not None or built.exposure is not None
    found = {FOLLOWED: is_followed, KAPLAN_MEIER: _is_weighted(plan, built)}
    return [feature for feature, holds in found.items() if holds]


def _is_weighted(plan: Plan, built: Outcome) -> bool:
    return built.follow_up is not None and not plan.toolkit.outcome.is_time_to_event


def unseen_of(plan: Plan, rows: Rows, index: int, model: Model | None, given: Assignment) -> Unseen:
    if _is_weighted(plan, rows.outcomes.built):
        return kaplan_meier(plan, rows, index, given)
    return plan.endpoint.unseen(rows, index, model, given)


def measure_of(plan: Plan, outcomes: Outcomes) -> Measure:
    """A plain outcome that is 0 or 1 is a risk."""
    builder = plan.labels.with_unit(plan.toolkit.outcome)
    is_plain = builder.kind_of_mean == "mean" and builder.name_of_gain() is None
    is_flag = is_plain and outcomes.ends is None and is_binary(outcomes.values)
    return MEASURES["risk" if is_flag else builder.kind_of_mean]


def times_of(given: tuple[Floats, Ints] | None) -> Times:
    return Times() if given is None else EventTimes(*given)


def times_to_impute_by(plan: Plan, outcomes: Outcomes, table: Table) -> Times:
    """The builder's times, or else what stands in for them, of the `table` that has its inputs."""
    if isinstance(outcomes.built_times, EventTimes):
        return outcomes.built_times
    time = plan.endpoint.follow_up(outcomes, table)
    return Times() if time is None else EventTimes(time, outcomes.built.seen.astype(np.intp))
